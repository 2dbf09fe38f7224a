"""Turn an orbit into spectral lines, whose errors come from a second, coarser orbit."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...envelope.burst.tables import waveform_size
from ...signals.error_estimate import MAX_CHANGE
from ...steady_state import SteadyValue
from ..lines import Remainder, SignalLines, merged
from ..waveform import sum_of_lines
from .orbit import Orbit
from .separation import holds_every_product

# A table is resampled at this many points for each of its own, if the lines do not get too many.
_OVERSAMPLING = 4
_MAX_LINES = 60_000
# The finer orbit has a third of the difference as its error, or all of it at a waveform's corners.
_MARGIN = 1.3
# Two orbits may agree on a line by chance. So a line also gets this percentile of the differences
# of its neighbours, and this share of the waveform's relative error.
_NEIGHBOURS, _PERCENTILE = 9, 60
_SHARE_OF_WAVEFORM = 0.3
# The waveform sums the first of these numbers of lines that leaves out no more than a share of its
# error, or of the tolerance.
_SUMMED_LINES = (10, 30, 100, 300, 1000, 3000)
_SHARE_OF_ERROR, _SHARE_OF_TOLERANCE = 0.15, 0.03
# ngspice's own iteration leaves noise of about this fraction of a signal's peak.
_NOISE = 1e-9
_LAST_FAMILIES = 2
_SHARE_OF_TAIL = 0.5
# A line whose error is unknown is listed if it has this fraction of the strongest.
_LEAST_UNCHECKED, _MAX_UNCHECKED = 1e-3, 1000


class _Lines(NamedTuple):
    """Each array is shaped (harmonics of the pump, families, slow terms)."""

    frequency: NDArray
    phasor: NDArray


def relative_errors(fine: Orbit, coarse: Orbit) -> NDArray:
    """Return the error of each target's waveform, divided by its scale."""
    targets = fine.bursts.subject.targets
    departure = np.maximum(coarse.departure(fine), fine.departure(fine))
    return np.asarray((departure / fine.sizes.scale)[targets] + fine.unsettled)


def signal_lines(fine: Orbit, coarse: Orbit | None, tol: float) -> dict[str, SignalLines]:
    """Return the lines of each target. Without a coarser orbit, their errors are unknown."""
    names = fine.bursts.subject.circuit.targets
    errors = relative_errors(fine, coarse) if coarse else np.full(len(names), math.inf)
    signals = {}
    for column, (name, error) in enumerate(zip(names, errors.tolist())):
        if coarse and error <= MAX_CHANGE:
            signals[name] = _with_errors(fine, coarse, column, error, tol)
        else:
            signals[name] = _without_errors(fine, column)
    return signals


def _lines_of(orbit: Orbit, column: int) -> _Lines:
    layout, terms = orbit.bursts.layout, orbit.grid.frequencies
    offsets, points = layout.families.offsets, len(layout.phases)
    count = int(np.clip(_MAX_LINES / (len(offsets) * len(terms)), points, _OVERSAMPLING * points))
    count += 1 - count % 2
    tables = layout.wrapped(layout.tables(orbit.coefficients)[:, :, column])
    even = layout.stencil(np.arange(count) * layout.tick / count).of(tables)
    harmonics = (np.arange(count) - count // 2) * orbit.bursts.subject.separation.bases[0]
    frequency = np.add.outer(np.add.outer(harmonics, offsets), terms)
    return _Lines(frequency, np.fft.fftshift(np.fft.fft(even, axis=0), axes=0) / count)


def _joined(*parts: _Lines) -> SignalLines:
    frequency, phasor = (np.concatenate([each.ravel() for each in both]) for both in zip(*parts))
    return merged(SignalLines(frequency, phasor, np.zeros(len(frequency))))


def _with_errors(
    fine: Orbit, coarse: Orbit, column: int, relative: float, tol: float
) -> SignalLines:
    from scipy.ndimage import percentile_filter

    own, other = _lines_of(fine, column), _lines_of(coarse, column)
    absent = other._replace(phasor=0 * other.phasor)
    lines = _joined(own, absent)
    change = abs(_joined(own, other._replace(phasor=-other.phasor)).phasor)
    size, scale = abs(lines.phasor), float(fine.sizes.scale[column])
    nearby = percentile_filter(change, _PERCENTILE, _NEIGHBOURS, mode="mirror")
    error = _MARGIN * (change + nearby) + _SHARE_OF_WAVEFORM * relative * np.minimum(size, scale)
    error += _missing_products(fine, own, lines.frequency)
    error += abs(_joined(_missing_terms(fine, own), absent).phasor)
    floor = fine.unsettled * scale + _NOISE * float(size.max())
    negligible = max(_SHARE_OF_ERROR * relative, _SHARE_OF_TOLERANCE * tol)
    whole = _waveform(fine, own, relative * scale, negligible * scale)
    return lines._replace(
        error=error, floor=floor, relative_error=whole.error / scale, remainder=whole
    )


def _waveform(orbit: Orbit, lines: _Lines, error: float, negligible: float) -> Remainder:
    """Return the sum of the strongest lines. What the others add is counted as an error."""
    size, terms = abs(lines.phasor), orbit.grid.terms(orbit.grid.times).T

    def peak(phasor: NDArray) -> float:
        return float(waveform_size(np.fft.fft(phasor @ terms, axis=0)).max())

    ranked = np.sort(size.ravel())[::-1]
    for count in _SUMMED_LINES:
        is_kept = size >= ranked[min(count, len(ranked)) - 1]
        if (neglected := peak(np.where(is_kept, 0, lines.phasor))) <= negligible:
            break
    # The harmonics beyond the last one add up to about as much as the last eighth of them does.
    last = max(len(size) // 16, 1)
    beyond = peak(np.r_[lines.phasor[:last], lines.phasor[-last:]])
    kept = _joined(_Lines(lines.frequency[is_kept], lines.phasor[is_kept]))
    waveform = sum_of_lines(kept.frequency, kept.phasor)
    return Remainder(waveform, error + neglected + beyond, SteadyValue(0.0, 0.0))


def _without_errors(orbit: Orbit, column: int) -> SignalLines:
    lines = _joined(_lines_of(orbit, column))
    size = abs(lines.phasor)
    kept = np.argsort(-size)[: min((size >= _LEAST_UNCHECKED * size.max()).sum(), _MAX_UNCHECKED)]
    return SignalLines(lines.frequency[kept], lines.phasor[kept], np.full(len(kept), math.inf))


def _missing_terms(orbit: Orbit, lines: _Lines) -> _Lines:
    """Return a level for the terms beyond the series, at each of its last terms."""
    is_tail = orbit.grid.tails().any(axis=0)
    level = abs(lines.phasor[..., is_tail]).max(axis=-1, keepdims=True, initial=0)
    return lines._replace(phasor=_SHARE_OF_TAIL * level * is_tail)


def _missing_products(orbit: Orbit, lines: _Lines, frequency: NDArray) -> NDArray:
    """Return a level for the mixing products that no family holds: that of the last families."""
    from scipy.ndimage import maximum_filter1d

    if holds_every_product(orbit.bursts):
        return np.zeros(len(frequency))
    first = max(lines.phasor.shape[1] - _LAST_FAMILIES, 1)
    level = abs(lines.phasor[:, first:]).max(axis=(1, 2), initial=0)
    level = maximum_filter1d(np.maximum(level, level[::-1]), 3)[len(level) // 2 :]
    return np.asarray(np.interp(frequency * orbit.bursts.tick, np.arange(len(level)), level))
