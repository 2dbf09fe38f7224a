"""Find the slow frequencies of a steady envelope, and the times at which bursts sample it.

The envelope is a Fourier series in one or more slow rates. A rate is a modulation, the distance of
a tone from its carrier, or the beat of two carriers that are nearly in a simple ratio.
"""

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....circuit import NotSolvable
from ....netlists.sources.schedule import Tone
from ....units import engineering
from ...envelope.burst.bursts import Bursts
from ...envelope.burst.carriers import Separation, separation_of

MAX_TERMS = 401
_MAX_RATES = 3
# The first order of each rate, by the number of rates.
_FIRST_ORDER = {1: 5, 2: 4, 3: 3}
# Two rates share a fundamental if their ratio is a fraction of numbers up to this.
_SIMPLE = 12
# A rate below this fraction of the highest carrier is only rounding.
_ROUNDING = 2e-14
# A mixing product is a beat if it has fewer cycles than this in one period of a burst.
_BEAT_CYCLES = 0.01
# With three or more carriers, beats are looked for up to this order.
_BEAT_ORDER = 6
# The series corrects for the window, so a window may be this many times longer than in a transient.
_LONGER_WINDOW = 3
_CANDIDATES_PER_TERM = 8
_TAIL = 0.75


class Rate(NamedTuple):
    frequency: float
    """The fundamental, in Hz."""
    order: int
    """The highest multiple that the series holds."""

    def raised(self, factor: float) -> "Rate":
        return self._replace(order=max(math.ceil(factor * self.order), self.order + 2))


def steady_separation(tones: Sequence[Tone], origin: float) -> Separation:
    """Divide the tones into carriers and slow rates, for bursts after ``origin`` seconds."""
    separation = separation_of(tones, 0.0)
    if any(_has_edges(tone) and tone.frequency < separation.slowest_fast for tone in tones):
        # A Fourier series is poor at edges. An endless run leaves the most to the bursts.
        separation = separation_of(tones, 1e30)
    slow = separation.fastest_slow / _LONGER_WINDOW
    return separation._replace(duration=2 * origin, fastest_slow=slow)


def _has_edges(tone: Tone) -> bool:
    return math.isfinite(tone.edge)


def rates_of(tones: Sequence[Tone], bursts: Bursts, known: Sequence[Rate] = ()) -> list[Rate]:
    """Return the slow rates of these bursts. A rate that is ``known`` keeps its order."""
    separation = bursts.subject.separation
    rounding = _ROUNDING * max(separation.bases)
    offsets = [min(abs(math.remainder(t.frequency, f)) for f in separation.bases) for t in tones]
    beats = _beats(bursts)
    fundamentals: list[float] = []
    for each in [*sorted(offsets), *beats]:
        if each > rounding:
            fundamentals = _including(fundamentals, each, _SIMPLE * rounding)
    if len(fundamentals) > _MAX_RATES:
        raise NotSolvable(f"its tones have more than {_MAX_RATES} unrelated slow beats")
    rates = []
    for frequency in fundamentals:
        orders = [_least_order(*pair, frequency) for pair in zip(tones, offsets)]
        orders += [math.ceil(each.order) for each in known if each.frequency == frequency]
        rates.append(Rate(frequency, max(_FIRST_ORDER[len(fundamentals)], *orders)))
    return rates


def _beats(bursts: Bursts) -> list[float]:
    """Return the mixing products of the carriers that are too slow for a burst, by rising order."""
    pump, *others = bursts.subject.separation.bases
    most = 2 * bursts.settings.resolution.periods if len(others) == 1 else _BEAT_ORDER
    rows = itertools.product(range(-most, most + 1), repeat=len(others))
    products = [row for row in rows if 0 < sum(map(abs, row)) <= most]
    products.sort(key=lambda row: sum(map(abs, row)))
    beats = (abs(math.remainder(float(np.dot(row, others)), pump)) for row in products)
    return [each for each in beats if each * bursts.period <= _BEAT_CYCLES]


def _including(fundamentals: list[float], rate: float, rounding: float) -> list[float]:
    """Return fundamentals of which this rate, too, is a simple combination."""
    for row in itertools.product(range(-_SIMPLE, _SIMPLE + 1), repeat=min(len(fundamentals), 3)):
        if abs(np.dot(row, fundamentals[:3]) - rate) <= rounding:
            return fundamentals
    for k, each in enumerate(fundamentals):
        ratio = Fraction(rate / each).limit_denominator(_SIMPLE)
        if ratio.numerator <= _SIMPLE and abs(float(ratio) * each - rate) <= rounding:
            return [*fundamentals[:k], each / ratio.denominator, *fundamentals[k + 1 :]]
    return [*fundamentals, rate]


def _least_order(tone: Tone, offset: float, fundamental: float) -> int:
    """Return an order at which no part of this tone can hide between the bursts."""
    multiple = offset / fundamental
    order = tone.spread / fundamental + 3 if tone.spread else 0.0
    if 0.5 < multiple < _SIMPLE**2 and abs(multiple - round(multiple)) < 1e-6:
        order = max(order, 3 * round(multiple))
        if _has_edges(tone) and offset == tone.frequency:
            order = max(order, 1 / max(tone.edge * fundamental, 1e-9))
            if 2 * order > MAX_TERMS:
                rate = engineering(tone.frequency, "Hz", 3)
                raise NotSolvable(
                    f"{tone.source} repeats at only {rate}, and its edges are shorter than "
                    f"1/{MAX_TERMS // 2} of that period"
                )
    return math.ceil(order)


def multiples_of(rates: Sequence[Rate]) -> NDArray:
    """Return the multiples of the rates in each term, shaped (terms, rates), lowest order first."""
    orders = np.array([each.order for each in rates])
    rows = list(itertools.product(*(range(-order, order + 1) for order in orders)))
    multiples = np.array(rows, float).reshape(len(rows), len(rates))
    reach = np.linalg.norm(multiples / orders, axis=1)
    return multiples[np.argsort(reach, kind="stable")[: (reach <= 1 + 1e-9).sum()]]


class SlowGrid:
    """The terms of the series, with the time of one burst for each of them.

    The times are multiples of ``tick`` after ``origin``. Each ``variant`` has other times.
    """

    def __init__(self, rates: Sequence[Rate], origin: float, tick: float, variant: int) -> None:
        self.rates = list(rates)
        multiples = multiples_of(rates)
        if len(multiples) > MAX_TERMS:
            raise NotSolvable(f"its slow modulation needs more than {MAX_TERMS} spectral lines")
        fundamentals = np.array([each.frequency for each in rates])
        frequencies = multiples @ fundamentals
        # Rates that have a common period give some frequencies twice.
        steps = np.round(frequencies / (1e-4 * fundamentals.min(initial=1 / tick)))
        distinct = np.sort(np.unique(steps, return_index=True)[1])
        self.frequencies: NDArray = frequencies[distinct]
        """The frequency of each term in Hz. The first is zero, and each has its negative too."""
        self.multiples: NDArray = multiples[distinct]
        random = np.random.default_rng(variant)
        self.times: NDArray = self._chosen_times(origin, tick, random)
        self.analysis: NDArray = np.linalg.inv(self.terms(self.times))
        """Gives the coefficients of the terms from the values at the times."""
        slopes = self.terms(self.times) * 2j * math.pi * self.frequencies
        self.derivative: NDArray = (slopes @ self.analysis).real
        """Gives the slopes at the times from the values there."""

    def terms(self, times: NDArray | float) -> NDArray:
        """Return exp(j w t), shaped (times, terms)."""
        return np.exp(2j * math.pi * (np.multiply.outer(times, self.frequencies) % 1))

    def tails(self) -> NDArray:
        """Return which terms are the last ones of each rate, shaped (rates, terms)."""
        orders = np.array([each.order for each in self.rates])
        shares = abs(self.multiples) / orders
        # A symmetric circuit may lack every second term, so a tail is at least two terms long.
        is_far = np.linalg.norm(shares, axis=1)[:, None] >= np.minimum(_TAIL, 1 - 1.01 / orders)
        return np.asarray((is_far & (shares >= 0.7 * shares.max(axis=1, initial=0)[:, None])).T)

    def nearest(self, times: NDArray, wanted: NDArray) -> NDArray:
        """Return, for each wanted time, the index of the time whose slow phases are most alike."""
        cycles = np.multiply.outer(
            np.subtract.outer(wanted, times), [each.frequency for each in self.rates]
        )
        return np.asarray(np.cos(2 * math.pi * cycles).sum(axis=2).argmax(axis=1))

    def _chosen_times(self, origin: float, tick: float, random: np.random.Generator) -> NDArray:
        from scipy.linalg import qr

        count = len(self.frequencies)
        if not self.rates:
            times = np.array([random.integers(100) * tick])
        elif len(self.rates) == 1:
            # Each burst is in another period, so that a product which the series lacks looks like
            # noise, and not like a line.
            periods = (np.arange(count) + random.random()) / count + random.integers(0, 8, count)
            times = periods / self.rates[0].frequency
        else:
            horizon = 4 / np.diff(np.sort(self.frequencies)).min()
            times = horizon * random.random(_CANDIDATES_PER_TERM * count)
        times = np.round((origin + times) / tick) * tick
        if len(times) == count:
            return times
        # The pivots are the candidates at which the terms are the most independent.
        return np.asarray(times[qr(self.terms(times).T, mode="r", pivoting=True)[1][:count]])
