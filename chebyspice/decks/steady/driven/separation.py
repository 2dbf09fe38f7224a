"""Divide steady tones into carriers and slow rates, and choose the length of a burst's window.

Two carriers are always near some ratio p / q. A window of q periods of the pump then holds every
mixing product, in q families, and the rest of the ratio is one more slow rate of the envelope.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ....netlists.sources.schedule import Tone
from ...envelope.burst.bursts import Bursts
from ...envelope.burst.carriers import Families, Resolution, Separation, separation_of

# A mixing product can be a slow beat if it has no more cycles than this in one period of a burst.
_BEAT_CYCLES = 0.2
# The series corrects for the window, so a window may be this many times longer than in a transient.
_LONGER_WINDOW = 3
_SLOW_CYCLES = 0.02
# In periods of the pump: the longest window that repeats, and the range of the longest one that is
# spent on a beat.
_MAX_REPEAT, _WINDOW_FOR_A_BEAT = 60, (12, 30)
# A resolution is skipped if its window is longer than this fraction of one that repeats.
_NEARLY = 0.7
# With three or more carriers, beats are looked for up to this order.
_BEAT_ORDER = 6


class SteadySeparation(Separation):
    """A separation without views, because the times of the bursts meet every phase of the tones."""

    def can_turn(self, periods: int) -> bool:
        return False

    def repeats_after(self, periods: int) -> bool:
        """Return whether the phases of two carriers first come back after this many periods."""
        if len(self.bases) != 2:
            return False
        cycles = periods * self.bases[1] / self.bases[0]
        is_first = math.gcd(round(cycles), periods) == 1 and round(cycles) > 0
        beat = abs(math.remainder(cycles, 1))
        # A quick beat is better left to a longer window, which tells its products apart.
        longest = np.clip(self._longest_window(), *_WINDOW_FOR_A_BEAT)
        return bool(is_first and beat * periods <= _BEAT_CYCLES and beat * longest < _NEARLY)

    def beats(self, periods: int) -> list[float]:
        """Return the mixing products in Hz that are slow for this window, by rising order."""
        pump, *others = self.bases
        if self.repeats_after(periods):
            return [abs(math.remainder(periods * others[0], pump))]
        most = 2 * periods if len(others) == 1 else _BEAT_ORDER
        rows = itertools.product(range(-most, most + 1), repeat=len(others))
        products = [row for row in rows if 0 < sum(map(abs, row)) <= most]
        products.sort(key=lambda row: sum(map(abs, row)))
        beats = (abs(math.remainder(float(np.dot(row, others)), pump)) for row in products)
        slow = [each for each in beats if each * periods <= _SLOW_CYCLES / 2 * pump]
        return slow[:1] if len(others) == 1 else slow

    def _longest_window(self) -> float:
        return _SLOW_CYCLES * self.bases[0] / (self.fastest_slow or 1e-30)

    def resolutions(self) -> Iterator[Resolution]:
        pump = self.bases[0]
        least = math.ceil(_NEARLY * pump / self.slowest_fast)
        most = math.floor(min(2 * self._longest_window(), _MAX_REPEAT))
        repeat = next(filter(self.repeats_after, range(least, most + 1)), None)
        for each in super().resolutions():
            if repeat and each.periods >= _NEARLY * repeat:
                break
            yield each
        if repeat:
            yield Resolution(repeat)

    def families(self, resolution: Resolution) -> Families:
        if not self.repeats_after(resolution.periods):
            return super().families(resolution)
        pump, other = self.bases
        multiples = np.arange(resolution.periods // 2 + 1.0)
        offsets = multiples * other - pump * np.round(multiples * other / pump)
        is_half = 2 * multiples == resolution.periods
        offsets[is_half] = pump / 2
        return Families(offsets, multiples, is_half | (multiples == 0), len(offsets))


def steady_separation(tones: Sequence[Tone], origin: float) -> SteadySeparation:
    """Return the separation for bursts that run after ``origin`` seconds."""
    found = separation_of(tones, 0.0)
    if any(math.isfinite(each.edge) and each.frequency < found.slowest_fast for each in tones):
        # A Fourier series is poor at edges. An endless run leaves the most to the bursts.
        found = separation_of(tones, 1e30)
    slow = found.fastest_slow / _LONGER_WINDOW
    return SteadySeparation(*found._replace(duration=2 * origin, fastest_slow=slow))


def holds_every_product(bursts: Bursts) -> bool:
    """Return whether each mixing product belongs to one of the families of these bursts."""
    separation = SteadySeparation(*bursts.subject.separation)
    periods = bursts.settings.resolution.periods
    return len(separation.bases) == 1 or separation.repeats_after(periods)
