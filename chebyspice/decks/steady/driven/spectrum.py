"""Turn an orbit into spectral lines, whose errors come from a second, coarser orbit."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...signals.error_estimate import MAX_CHANGE
from ..lines import SignalLines, merged
from .orbit import Orbit

# A table is resampled at this many points for each of its own, if the lines do not get too many.
_OVERSAMPLING = 4
_MAX_LINES = 60_000
# The finer orbit has a third of the difference as its error, or all of it at a waveform's corners.
_MARGIN = 1.3
# Two orbits may agree on a line by chance. So a line also gets this percentile of the differences
# of its neighbours, and this share of the waveform's relative error.
_NEIGHBOURS, _PERCENTILE = 9, 60
_SHARE_OF_WAVEFORM = 0.3
# The weakest lines are left out of the waveform while their sum is below this share of its error.
_NEGLECTED_SHARE = 0.1
# ngspice's own iteration leaves noise of about this fraction of a signal's peak.
_NOISE = 1e-9
_LAST_FAMILIES = 2


class _Lines(NamedTuple):
    """Each array is shaped (harmonics of the pump, families, slow terms)."""

    frequency: NDArray
    phasor: NDArray


def relative_errors(fine: Orbit, coarse: Orbit) -> NDArray:
    """Return the error of each target's waveform, divided by its scale."""
    targets = fine.bursts.subject.targets
    departure = np.maximum(coarse.departure(fine), fine.departure(fine))
    return np.asarray((departure / fine.sizes.scale)[targets] + fine.unsettled)


def signal_lines(fine: Orbit, coarse: Orbit | None) -> dict[str, SignalLines]:
    """Return the lines of each target. Without a coarser orbit, their errors are unknown."""
    names = fine.bursts.subject.circuit.targets
    errors = relative_errors(fine, coarse) if coarse else np.full(len(names), math.inf)
    signals = {}
    for column, (name, error) in enumerate(zip(names, errors.tolist())):
        if coarse and error <= MAX_CHANGE:
            signals[name] = _with_errors(fine, coarse, column, error)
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


def _with_errors(fine: Orbit, coarse: Orbit, column: int, relative: float) -> SignalLines:
    from scipy.ndimage import percentile_filter

    own, other = _lines_of(fine, column), _lines_of(coarse, column)
    lines = _joined(own, other._replace(phasor=0 * other.phasor))
    change = abs(_joined(own, other._replace(phasor=-other.phasor)).phasor)
    size, scale = abs(lines.phasor), float(fine.sizes.scale[column])
    nearby = percentile_filter(change, _PERCENTILE, _NEIGHBOURS, mode="mirror")
    error = _MARGIN * (change + nearby) + _SHARE_OF_WAVEFORM * relative * np.minimum(size, scale)
    error += _missing_products(fine, own, lines.frequency)
    # The harmonics beyond the last one add up to about as much as the last eighth of them does.
    last = max(len(own.phasor) // 16, 1)
    beyond = np.r_[own.phasor[:last], own.phasor[-last:]] @ fine.grid.terms(fine.grid.times).T
    relative += float(abs(beyond).sum(axis=(0, 1)).max()) / scale
    is_neglected = _weakest(size, _NEGLECTED_SHARE * relative * scale) & (size < error)
    return lines._replace(
        phasor=np.where(is_neglected, 0, lines.phasor),
        error=error + np.where(is_neglected, size, 0),
        floor=fine.unsettled * scale + _NOISE * float(size.max()),
        relative_error=relative + float(size[is_neglected].sum()) / scale,
    )


def _without_errors(orbit: Orbit, column: int) -> SignalLines:
    lines = _joined(_lines_of(orbit, column))
    size = abs(lines.phasor)
    kept = size >= 1e-4 * size.max()
    return SignalLines(lines.frequency[kept], lines.phasor[kept], np.full(kept.sum(), math.inf))


def _weakest(sizes: NDArray, total: float) -> NDArray:
    """Return which sizes are the smallest ones that add up to no more than a total."""
    order = np.argsort(sizes)
    is_weak = np.zeros(len(sizes), bool)
    is_weak[order] = np.cumsum(sizes[order]) <= total
    return is_weak


def _missing_products(orbit: Orbit, lines: _Lines, frequency: NDArray) -> NDArray:
    """Return a level for the mixing products that no family holds: that of the last families."""
    from scipy.ndimage import maximum_filter1d

    bursts = orbit.bursts
    pump, *others = bursts.subject.separation.bases
    cycles = np.array(others) * bursts.period
    if not others or (abs(cycles - cycles.round()) < 0.01).all():
        return np.zeros(len(frequency))  # a burst repeats, so its families hold every product
    first = max(lines.phasor.shape[1] - _LAST_FAMILIES, 1)
    level = abs(lines.phasor[:, first:]).max(axis=(1, 2), initial=0)
    level = maximum_filter1d(np.maximum(level, level[::-1]), 3)[len(level) // 2 :]
    return np.asarray(np.interp(frequency / pump, np.arange(len(level)), level))
