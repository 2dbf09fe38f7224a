"""Divide a deck's tones into fast and slow ones, and choose how finely a burst resolves them.

The strongest fast tone is called the pump. The mixing products that differ only by harmonics of the
pump form a family. A burst of n periods of the pump sees the other tones at n phases, so it tells
about n / 2 families apart. Any closer products share a family, and appear as a slow change of its
envelope.

If two tones are nearly in a simple ratio, a longer burst only sees the same phases again. It is
then repeated in several views, in each of which the second tone is delayed a little.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....netlists.sources.schedule import Tone
from ....units import engineering
from .limits import NotSeparable

# In cycles for each period of a burst: two families are at least the first number apart, and a
# frequency is slow if it is below the second.
_MIN_SPACING = 0.75
_SLOW = 0.02
STEPS_PER_CYCLE = 48
# A step is no longer than a source's edge, unless that takes more steps in a period than this.
_MAX_STEPS_FOR_EDGES = 300
_MAX_BASE_TONES = 4
# The most cycles of the fastest tone in one period.
_MAX_CYCLES = 3000
# The highest order of the products that are listed, by the number of tones beside the pump.
_MAX_ORDER = {0: 0, 1: 120, 2: 14, 3: 7}
# The first resolution separates all the products whose orders differ by less than this.
_FIRST_ORDER = 5
_GROWTH = 1.5
_MAX_PHASES = 100
# Views are of no use if the phases move by less than this many cycles in the whole run.
_LEAST_TURNS = 0.5
# For the cost of a run, in steps of ngspice: the start of a burst, and the number of bursts.
STEPS_TO_START = 300
_BURSTS_IN_ANY_RUN = 100
_BURSTS_PER_SLOW_CYCLE = 30


class Resolution(NamedTuple):
    """How many phases of the other tones a burst sees."""

    periods: int
    """The number of the pump's periods in one period of the burst."""
    views: int = 1


class Families(NamedTuple):
    """The families of mixing products that a burst tells apart. The first holds the harmonics."""

    offsets: NDArray
    """The frequency in Hz of each family's product that is nearest to zero. It may be negative."""
    multiples: NDArray
    """The multiple of the second tone in each family."""
    is_real: NDArray
    """Whether the family holds the negative of each of its frequencies too."""
    in_one_view: int
    """The number of families, from the first, that a single view tells apart."""

    def rotations(self, times: NDArray | float, turn: float = 0.0) -> NDArray:
        """Return exp(j w t), shaped (times, families), with the second tone advanced by ``turn``.

        ``turn`` is in cycles of that tone.
        """
        cycles = np.multiply.outer(times, self.offsets) + turn * self.multiples
        return np.exp(2j * math.pi * (cycles % 1))


class Separation(NamedTuple):
    """The division of a deck's tones into fast and slow ones. Frequencies are in Hz."""

    bases: tuple[float, ...]
    """The fast frequencies. The first is the pump."""
    slowest_fast: float
    """The lowest frequency, or difference of two, that a burst has to separate."""
    fastest_slow: float
    """The highest modulation or beat frequency that the envelope has to follow."""
    step: float
    """The step that a first burst takes, in seconds. It divides the period of the pump."""
    duration: float
    """The length of the run, in seconds."""
    has_steady_pump: bool
    """False if the pump's phase wanders, as it does with FM or with two close tones."""
    delayable: frozenset[str] = frozenset()
    """The sources of the second of two fast tones, unless one of them has the pump too."""

    def resolutions(self) -> Iterator[Resolution]:
        """Yield ever finer resolutions."""
        pump = self.bases[0]
        count = math.ceil(_MIN_SPACING * pump / self.slowest_fast)
        if len(self.bases) == 1:
            yield Resolution(count)
            return
        offsets, multiples = _products(self.bases)
        orders = abs(multiples).sum(axis=1)
        most = min(
            _MAX_CYCLES * pump / max(self.bases), _SLOW * pump / (self.fastest_slow or 1e-30)
        )
        wanted: float = _FIRST_ORDER
        for periods in range(count, max(math.floor(most), count) + 1):
            cycles = abs(offsets) * periods / pump
            # A product that is slow is harmless, because the envelope follows it.
            is_confused = (cycles < _MIN_SPACING) & (cycles > _SLOW / 2)
            order = orders[is_confused].min(initial=_MAX_ORDER[1] + 1)
            if order >= wanted or (periods + 1 > most and wanted == _FIRST_ORDER):
                repeat = int(orders[cycles <= _SLOW / 2].min(initial=_MAX_CYCLES))
                if len(self.bases) == 2 and _MIN_SPACING * repeat <= periods:
                    yield from self._in_views(repeat)
                    return
                yield Resolution(periods)
                if order > _MAX_ORDER[len(self.bases) - 1]:
                    return
                wanted = _GROWTH * order

    def _in_views(self, periods: int) -> Iterator[Resolution]:
        """Yield the resolutions for two tones whose phases repeat after this many periods."""
        views = 1
        while views == 1 or (self.can_turn(periods) and views * periods <= _MAX_PHASES):
            yield Resolution(periods, views)
            views += 1 + views // 3

    def finer_than(self, resolution: Resolution, steps: int = 1) -> Resolution | None:
        """Return the resolution this many steps finer, or the finest, or None if there is none."""
        finer = (each for each in self.resolutions() if each > resolution)
        return max(itertools.islice(finer, steps), default=None)

    def can_turn(self, periods: int) -> bool:
        """Return whether the phases repeat after this many periods, so that views are of use."""
        if not self.delayable:
            return False
        pump, other = self.bases
        beat = abs(math.remainder(periods * other, pump))
        return beat * periods / pump <= _SLOW / 2 and beat * self.duration > _LEAST_TURNS

    def families(self, resolution: Resolution) -> Families:
        pump = self.bases[0]
        offsets, multiples = _products(self.bases)
        spacing = _MIN_SPACING * pump / resolution.periods
        chosen, kept = [0.0], []
        for index, offset in enumerate(offsets.tolist()):
            # A product at half of the pump's frequency cannot be told from its own mirror image.
            to_mirror = pump - 2 * abs(offset)
            if to_mirror * resolution.periods <= _SLOW * pump:
                offset = pump / 2
            elif to_mirror < spacing:
                continue
            if min(abs(abs(offset) - abs(each)) for each in chosen) >= spacing:
                chosen.append(offset)
                kept.append(index)
        in_one_view = len(chosen)
        if resolution.views > 1:
            kept = list(range((resolution.periods * resolution.views - 1) // 2))
            chosen, in_one_view = [0.0, *offsets[kept]], (resolution.periods + 1) // 2
        frequencies = np.array(chosen)
        second = np.r_[0, multiples[kept, 0]] if kept else np.zeros(1)
        return Families(frequencies, second, np.isin(frequencies, [0, pump / 2]), in_one_view)


def _products(bases: Sequence[float]) -> tuple[NDArray, NDArray]:
    """Return the offset and the multiples of each family but the first, by rising order."""
    pump, *others = bases
    most = _MAX_ORDER[len(others)]
    rows = itertools.product(range(-most, most + 1), repeat=len(others))
    # Of a product and its negative, only one is listed.
    listed = [row for row in rows if row > (0,) * len(row) and sum(map(abs, row)) <= most]
    listed.sort(key=lambda row: sum(map(abs, row)))
    multiples = np.array(listed, float).reshape(len(listed), len(others))
    frequencies = multiples @ np.array(others)
    return frequencies - pump * np.round(frequencies / pump), multiples


def separation_of(tones: Sequence[Tone], duration: float) -> Separation:
    """Return the division that should need the least work, for a run of this many seconds."""
    frequencies = [tone.frequency for tone in tones]
    differences = [abs(first - second) for first, second in itertools.combinations(frequencies, 2)]
    rates = sorted({*frequencies, *differences, *(tone.spread for tone in tones)} - {0.0})
    costs = {}
    for slow, fast in itertools.pairwise([0.0, *rates]):
        if slow <= _SLOW * fast and (found := _divided(tones, slow, fast, duration)):
            steps = STEPS_TO_START + 4 / (fast * found.step)
            costs[found] = steps * (_BURSTS_IN_ANY_RUN + _BURSTS_PER_SLOW_CYCLE * slow * duration)
    if not costs:
        span = f"{engineering(rates[0], 'Hz', 3)} to {engineering(rates[-1], 'Hz', 3)}"
        raise NotSeparable(
            f"its tones, beats and sweeps, from {span}, do not divide into a few carriers and "
            "their slow modulation"
        )
    return min(costs, key=costs.__getitem__)


def _divided(tones: Sequence[Tone], slow: float, fast: float, duration: float) -> Separation | None:
    """Return the division in which the rates up to ``slow`` are slow, or None if it cannot work."""
    clusters: list[list[Tone]] = []
    for tone in sorted(each for each in tones if each.frequency >= fast):
        if clusters and tone.frequency - clusters[-1][-1].frequency <= slow:
            clusters[-1].append(tone)
        else:
            clusters.append([tone])
    if not clusters or any(tone.spread > slow for tone in tones):
        return None
    top = clusters[-1][-1].frequency
    clusters.sort(key=_strength, reverse=True)
    bases = _independent([(each[0].frequency + each[-1].frequency) / 2 for each in clusters])
    if len(bases) > _MAX_BASE_TONES or top > _MAX_CYCLES * fast:
        return None
    step = 1 / (STEPS_PER_CYCLE * top)
    for tone in itertools.chain(*clusters):
        step = min(step, max(tone.edge, 1 / (_MAX_STEPS_FOR_EDGES * tone.frequency)))
    steps = math.ceil(1 / (bases[0] * step) - 1e-6)
    is_steady = all(len(each) == 1 and not each[0].spread for each in clusters[:1])
    step = 1 / (bases[0] * steps)
    return Separation(tuple(bases), min(fast, *bases), slow, step, duration, is_steady)


def _strength(cluster: list[Tone]) -> tuple[bool, float]:
    """Return a key by which a pulse comes before any sine, and a large sine before a small one."""
    return any(math.isfinite(tone.edge) for tone in cluster), sum(t.amplitude for t in cluster)


def _independent(frequencies: list[float]) -> list[float]:
    """Leave out each frequency that is a harmonic of another one."""

    def is_harmonic(high: float, low: float) -> bool:
        return high > 1.5 * low and abs(high / low - round(high / low)) < 1e-9

    return [f for f in frequencies if not any(is_harmonic(f, other) for other in frequencies)]
