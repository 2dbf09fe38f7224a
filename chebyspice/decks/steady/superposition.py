"""Add up the settled responses of a linear circuit to its sources, and multiply two into a power.

A response to polylines has endless harmonics. Only some of them become lines, but its waveform is
known exactly. Parseval's theorem then gives the mean square of the harmonics that were left out.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...solver.periodic import PeriodicWaveform
from ..steady_state import SteadyValue
from .lines import Remainder, SignalLines, mean_square, merged
from .waveform import EndlessWaveform, Landmarks, common_period, sum_of_lines

# The harmonics of a power come from integrals, whose work is limited to this many terms.
_POWER_HARMONICS = 256
_MOST_TERMS = 2e7
# In the product of two unrelated polylines, this many of the strongest lines of each are taken.
_MOST_MIXED = 100
_MOST_LANDMARKS = 2**18


class PeriodicPart(NamedTuple):
    """The response to one group of polylines, without its mean."""

    lines: SignalLines
    waveform: PeriodicWaveform


class Response(NamedTuple):
    """A voltage or a current, as the sum of its parts."""

    mean: SignalLines
    sines: SignalLines
    parts: list[PeriodicPart]


class Factors(NamedTuple):
    voltage: Response
    current: Response


def lines_of_sum(response: Response) -> SignalLines:
    """Return the lines of a voltage or a current."""
    mean, sines, parts = response
    lines = _joined([mean, sines, *(each.lines for each in parts)])
    if not parts:
        return lines
    tails = [_left_out(each) for each in parts]
    # The harmonics that two groups have left out may coincide.
    overlap = sum(2 * math.sqrt(a.value * b.value) for a, b in itertools.combinations(tails, 2))
    left_out = SteadyValue(
        sum(each.value for each in tails), sum(each.error for each in tails) + overlap
    )
    return lines._replace(remainder=Remainder(_waveform(response), _error(response), left_out))


def lines_of_power(products: list[Factors]) -> SignalLines:
    """Return the lines of a sum of products of a voltage and a current."""
    pieces = [_mixed(_joined([v.mean, v.sines]), _joined([i.mean, i.sines])) for v, i in products]
    groups = range(len(products[0].voltage.parts))
    if not groups:
        return _joined(pieces)
    error = sum(_peak(v) * _error(i) + (_peak(i) + _error(i)) * _error(v) for v, i in products)
    own = [_own_power(products, k, error) for k in groups]
    crossed = [each for factors in products for each in _cross_terms(factors)]
    lines = _joined([*pieces, *(each.lines for each in own + crossed)])
    left_out = sum(each.left_out for each in own + crossed)
    doubt = 2 * error * math.sqrt(mean_square(lines) + left_out)
    factors = [(_waveform(v), _waveform(i)) for v, i in products]
    first = factors[0][0]
    if crossed:
        doubt += 4 * left_out
    if crossed and common_period(first.frequencies, math.inf):
        # A product that was left out may then fall on one of the lines.
        stray = sum(each.largest_left_out for each in own + crossed)
        overlap = sum(each.mean_left_out for each in crossed)
        lines = lines._replace(error=lines.error + np.where(lines.frequency, stray, overlap))

    def at(starts: NDArray, offsets: NDArray) -> NDArray:
        return np.sum([v.at(starts, offsets) * i.at(starts, offsets) for v, i in factors], axis=0)

    remainder = Remainder(first._replace(at=at), error, SteadyValue(left_out, doubt))
    return lines._replace(remainder=remainder)


class _Term(NamedTuple):
    """Some of the lines of a power, and the size of the others that belong with them."""

    lines: SignalLines
    left_out: float
    """Their mean square."""
    largest_left_out: float
    """The amplitude of the strongest, as far as the last lines that were kept show it."""
    mean_left_out: float = 0.0
    """The most that they can add to the mean."""


def _own_power(products: list[Factors], group: int, error: float) -> _Term:
    """Return the part of a power that has the period of one group of polylines."""
    cells = products[0].voltage.parts[group].waveform
    count = int(np.clip(_MOST_TERMS / cells.series.size, 8, _POWER_HARMONICS))
    times, weights = cells.quadrature(count)
    power = np.zeros(len(times))
    for voltage, current in products:
        v, i = (each.parts[group].waveform.at(times) for each in (voltage, current))
        power += v * i + voltage.mean.phasor[0].real * i + current.mean.phasor[0].real * v
    period = float(cells.edges[-1])
    rotation = np.exp(-2j * np.pi * times / period)
    turned = itertools.accumulate([weights * power + 0j, *[rotation] * count], np.multiply)
    phasor = np.array([each.sum() for each in turned]) * np.r_[1, np.full(count, 2)]
    frequency = np.arange(count + 1) * float(f"{1 / period:.15g}")
    lines = SignalLines(frequency, phasor, np.full(count + 1, 2 * error))
    left_out = max(float(weights @ power**2) - mean_square(lines), 0.0)
    return _Term(lines, left_out, float(abs(phasor[count // 2 :]).max()))


def _cross_terms(factors: Factors) -> Iterator[_Term]:
    """Yield the products of a voltage and a current that come from different sources."""
    voltage, current = factors
    for one, other in (factors, (current, voltage)):
        for part in other.parts if one.sines.phasor.any() else []:
            last = abs(part.lines.phasor[len(part.lines.phasor) // 2 :]).max()
            left_out = mean_square(one.sines) * _left_out(part).value
            yield _Term(_mixed(one.sines, part.lines), left_out, last * abs(one.sines.phasor).sum())
    for j, k in itertools.permutations(range(len(voltage.parts)), 2):
        v, i = voltage.parts[j], current.parts[k]
        kept_v, kept_i = _strongest(v.lines), _strongest(i.lines)
        whole_v, whole_i = _mean_square_of(v.waveform), _mean_square_of(i.waveform)
        left_out = max(whole_v * whole_i - mean_square(kept_v) * mean_square(kept_i), 0.0)
        bound = math.sqrt(left_out)
        yield _Term(_mixed(kept_v, kept_i), left_out, bound, bound)


def _joined(pieces: list[SignalLines]) -> SignalLines:
    columns = zip(*((each.frequency, each.phasor, each.error) for each in pieces))
    frequency, phasor, error = map(np.concatenate, columns)
    return merged(SignalLines(frequency, phasor, error))


def _mixed(a: SignalLines, b: SignalLines) -> SignalLines:
    """Return the lines of a product, at the sums and the differences of the frequencies."""
    frequency = np.add.outer(a.frequency, np.r_[b.frequency, -b.frequency])
    phasor = np.outer(a.phasor, np.r_[b.phasor, b.phasor.conj()]) / 2
    error = np.outer(a.error, abs(b.phasor) + b.error) + np.outer(abs(a.phasor), b.error)
    return SignalLines(frequency.ravel(), phasor.ravel(), np.tile(error, 2).ravel() / 2)


def _strongest(lines: SignalLines) -> SignalLines:
    kept = np.argsort(abs(lines.phasor))[-_MOST_MIXED:]
    return SignalLines(lines.frequency[kept], lines.phasor[kept], lines.error[kept])


def _mean_square_of(waveform: PeriodicWaveform) -> float:
    times, weights = waveform.quadrature()
    return float(weights @ waveform.at(times) ** 2)


def _left_out(part: PeriodicPart) -> SteadyValue:
    """Return the mean square of the harmonics that are in the waveform, but not among the lines."""
    whole, error = _mean_square_of(part.waveform), part.waveform.error
    difference = whole - mean_square(part.lines)
    # A negative difference shows that one of the two is wrong by at least that much.
    doubt = error * (2 * math.sqrt(whole) + error) + max(-difference, 0.0)
    return SteadyValue(max(difference, 0.0), doubt)


def _waveform(response: Response) -> EndlessWaveform:
    smooth = _joined([response.mean, response.sines])
    of_lines = sum_of_lines(smooth.frequency, smooth.phasor)
    cells = [each.waveform for each in response.parts]

    def at(starts: NDArray, offsets: NDArray) -> NDArray:
        periodic = (each.at(np.add.outer(starts % each.edges[-1], offsets)) for each in cells)
        return sum(periodic, of_lines.at(starts, offsets))

    landmarks = []
    for each in cells:
        times = each.quadrature().times
        landmarks.append(
            Landmarks(float(each.edges[-1]), times[:: len(times) // _MOST_LANDMARKS + 1])
        )
    rates = [1 / each.period for each in landmarks]
    return EndlessWaveform(at, np.r_[of_lines.frequencies, rates], landmarks)


def _error(response: Response) -> float:
    periodic = sum(each.waveform.error for each in response.parts)
    return float(response.mean.error.sum() + response.sines.error.sum() + periodic)


def _peak(response: Response) -> float:
    """Return a bound on the size of a response."""
    periodic = sum(abs(each.waveform.series).sum(axis=0).max() for each in response.parts)
    return float(abs(response.mean.phasor).sum() + abs(response.sines.phasor).sum() + periodic)
