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
from .separation import SteadySeparation

MAX_TERMS = 401
_MAX_RATES = 3
# The first series reaches these multiples of a tone's offset and of a beat of the carriers. For the
# edges of a slow pulse it goes no further than the third number.
_TONE_REACH, _BEAT_REACH, _EDGE_REACH = 5, 2, 150
# Two rates share a fundamental if their ratio is a fraction of numbers up to this.
_SIMPLE = 12
# A rate below this fraction of the highest carrier is only rounding.
_ROUNDING = 2e-14
_CANDIDATES_PER_TERM = 8
# A tail begins at this fraction of the order. A symmetric circuit may lack every second term.
_TAIL = 0.75


class Rate(NamedTuple):
    frequency: float
    """The fundamental, in Hz."""
    order: int
    """The highest multiple that the series holds."""

    def raised(self, factor: float) -> "Rate":
        return self._replace(order=math.ceil(factor * self.order))


def rates_of(tones: Sequence[Tone], bursts: Bursts, known: Sequence[Rate] = ()) -> list[Rate]:
    """Return the slow rates of these bursts. A rate that is ``known`` keeps its order."""
    bases = bursts.subject.separation.bases
    rounding = _ROUNDING * max(bases)
    offsets = [min(abs(math.remainder(tone.frequency, f)) for f in bases) for tone in tones]
    # Each slow frequency that the envelope has, with the multiple of it that the series must reach.
    needs = sorted((offset, _reach(tone, offset)) for tone, offset in zip(tones, offsets))
    needs = [each for each in [*needs, *_beats(bursts)] if each[0] > rounding]
    fundamentals: list[float] = []
    for frequency, _ in needs:
        fundamentals = _including(fundamentals, frequency, _SIMPLE * rounding)
    if len(fundamentals) > _MAX_RATES:
        raise NotSolvable(f"its tones have more than {_MAX_RATES} unrelated slow beats")
    rates = []
    for each in fundamentals:
        orders = [reach * round(f / each) for f, reach in needs if _is_simple_multiple(f, each)]
        orders += [
            rate.order * round(rate.frequency / each)
            for rate in known
            if _is_simple_multiple(rate.frequency, each)
        ]
        orders += [
            tone.spread / each + _TONE_REACH
            for tone in tones
            if tone.spread and each < tone.frequency
        ]
        rates.append(Rate(each, math.ceil(max(orders))))
    return rates


def _is_simple_multiple(frequency: float, fundamental: float) -> bool:
    multiple = frequency / fundamental
    return 0.5 < multiple < _SIMPLE + 0.5 and abs(multiple - round(multiple)) < 1e-6


def _reach(tone: Tone, offset: float) -> float:
    """Return a number of harmonics with which no part of this tone can hide between the bursts."""
    if math.isinf(tone.edge) or offset != tone.frequency:
        return _TONE_REACH
    if tone.edge * tone.frequency * _EDGE_REACH < 1:
        raise NotSolvable(
            f"{tone.source} repeats at only {engineering(tone.frequency, 'Hz', 3)}, and its edges "
            f"are shorter than 1/{_EDGE_REACH} of that period"
        )
    return max(1 / (tone.edge * tone.frequency), _TONE_REACH)


def _beats(bursts: Bursts) -> list[tuple[float, float]]:
    """Return the slow mixing products of the carriers, by rising order, each with its reach."""
    slow = SteadySeparation(*bursts.subject.separation).beats(bursts.settings.resolution.periods)
    # A family at half of the pump's frequency turns at half of the beat.
    parts = 2 if bursts.families.is_real[1:].any() else 1
    return [(each / parts, _BEAT_REACH * parts) for each in slow]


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
        is_far = np.linalg.norm(shares, axis=1)[:, None] >= _TAIL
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
