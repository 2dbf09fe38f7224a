"""Sample a transient closely around the events that an even scan steps over.

In a linear circuit, a brief event can only follow a corner of a source, or the start of the run. In
a result of ngspice, its own time points show where the events are. This method is our own.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...numerics.drives import Drive
from ...numerics.spectra import Sampled
from ...numerics.timing import Grid
from .waveforms import Waveforms

MAX_ZOOMS = 48
"""The most grids that are sampled around the corners of the sources."""
ZOOMED_CORNERS = 12
"""The number of corners that those grids can be relied on to cover."""
# Each zoom is this many times closer than the one before, and spans this many of its steps.
_ZOOM_FACTOR = 64
_ZOOM_SPAN = 16
_ZOOM_POINTS = _ZOOM_FACTOR * _ZOOM_SPAN + 1
_MAX_LEVELS = 5
# A piece of a source's waveform is resolved when it holds this many points.
_POINTS_PER_PIECE = 16
# Nothing says how brief the start of a run is, so it gets this many levels of zoom.
_LEVELS_AT_START = 2
# The peak after a periodic corner is sampled in up to this many periods, for this many signals.
_MAX_REPEATS = 8000
_MAX_REPEATED_SIGNALS = 4
# The scan has missed an event if the event leaves it by this fraction of the signal's swing.
_MISSED = 1e-3
_MAX_EVENTS = 200


class Piece(NamedTuple):
    """Some signals at the times of one grid."""

    grid: Grid
    signals: dict[str, Sampled]


class Events(NamedTuple):
    zooms: list[Piece]
    """Close samples that show the shape of an event."""
    peaks: list[Piece]
    """One point at the peak of a periodic event, in each of many periods."""


class _Corner(NamedTuple):
    time: float
    duration: float
    """The duration of the shorter piece of the waveform next to the corner."""
    height: float
    """About how far the source turns away from its course within one step of the scan."""
    period: float


def around_events(
    found: Waveforms, drives: list[Drive], scan: Piece, max_zooms: int = MAX_ZOOMS
) -> Events:
    """Return closer samples of the scan's signals, wherever it may miss a brief event.

    The pieces may reach beyond the ends of the scan, but not beyond the end of the run.
    """
    names, stop = list(scan.signals), float(scan.grid.time[-1])

    def piece(grid: Grid) -> Piece:
        points = min(grid.points, math.floor((stop - grid.start) / grid.step) + 1)
        grid = grid._replace(points=max(points, 1))
        return Piece(grid, found.sample(grid, names))

    if found.own_times is not None:
        return Events([piece(grid) for grid in dict.fromkeys(_around_own_points(found, scan))], [])
    zooms = _after_corners(drives, scan.grid, max_zooms)
    pieces = [piece(grid) for grid in zooms]
    repeats: list[Grid] = []
    for period in sorted(set(zooms.values()) - {math.inf}):
        periodic = [each for each, own in zip(pieces, zooms.values()) if own == period]
        repeats += _in_every_period(periodic, period, scan.grid)
    return Events(pieces, [piece(grid) for grid in list(dict.fromkeys(repeats))[:max_zooms]])


def excursions(time: NDArray, values: NDArray, grid: Grid, on_grid: NDArray) -> NDArray:
    """Return how far each value is above both grid points beside it, or (if negative) below."""
    before = _interval(time, grid)
    first, second = on_grid[before], on_grid[np.minimum(before + 1, grid.points - 1)]
    return values - values.clip(np.minimum(first, second), np.maximum(first, second))


def _interval(time: NDArray, grid: Grid) -> NDArray:
    return ((time - grid.start) / grid.step).astype(int).clip(0, max(grid.points - 2, 0))


def _around_own_points(found: Waveforms, scan: Piece) -> Iterator[Grid]:
    """Yield grids around the largest events that ngspice's points show, and the scan does not."""
    assert found.own_times is not None and found.at_own_times
    grid = scan.grid
    first, last = np.searchsorted(found.own_times, [grid.start, grid.time[-1]])
    spacing = np.diff(found.own_times[first : last + 1])
    crowded = np.flatnonzero(spacing < grid.step / 2)
    time, spacing = found.own_times[first + crowded], spacing[crowded]
    for name, (on_grid, _) in scan.signals.items():
        values = found.at_own_times(name)[first + crowded]
        size = abs(excursions(time, values, grid, on_grid))
        missed = np.flatnonzero(size > _MISSED * np.ptp(np.r_[on_grid, values]))
        missed = missed[np.argsort(-size[missed])]
        _, largest_in_each = np.unique(_interval(time[missed], grid), return_index=True)
        for k in missed[np.sort(largest_in_each)[:_MAX_EVENTS]]:
            for step in _zoom_steps(grid.step, spacing[k]):
                yield Grid(max(time[k] - step * (_ZOOM_POINTS // 2), 0), step, _ZOOM_POINTS)


def _zoom_steps(scan_step: float, wanted: float) -> list[float]:
    """Return ever shorter steps, until one is as short as ``wanted``."""
    levels = math.ceil(math.log(scan_step / wanted, _ZOOM_FACTOR))
    return [scan_step / _ZOOM_FACTOR**level for level in range(1, min(levels, _MAX_LEVELS) + 1)]


def _after_corners(drives: list[Drive], scan: Grid, max_zooms: int) -> dict[Grid, float]:
    """Return grids that follow the sharpest corners, each with the period of its corner."""
    corners = [corner for drive in drives for corner in _corners(drive, scan)]
    corners.sort(key=lambda corner: -corner.height)
    if scan.start == 0:
        duration = _POINTS_PER_PIECE * scan.step / _ZOOM_FACTOR**_LEVELS_AT_START
        corners.insert(0, _Corner(0, 1.01 * duration, 0, math.inf))
    zooms: dict[Grid, float] = {}
    for corner in corners:
        for step in _zoom_steps(scan.step, corner.duration / _POINTS_PER_PIECE):
            is_covered = any(
                each.step == step
                and 0 <= corner.time - each.start <= step * _ZOOM_POINTS / 2
                and period == corner.period
                for each, period in zooms.items()
            )
            if not is_covered and len(zooms) < max_zooms:
                zooms[Grid(corner.time, step, _ZOOM_POINTS)] = corner.period
    return zooms


def _corners(drive: Drive, scan: Grid) -> list[_Corner]:
    """Return a drive's sharpest corners. Of many periods, only the first and the last count."""
    after = np.diff(drive.knots, append=drive.period)
    duration = np.minimum(after, np.roll(after, 1))
    if drive.rate.real:
        duration = np.minimum(duration, 1 / abs(drive.rate.real))
    turn = abs(drive.slope - np.roll(drive.slope, 1)) + abs(drive.amplitude * drive.rate)
    height = turn * np.minimum(duration, scan.step)
    earliest, stop = max(scan.start - _ZOOM_SPAN * scan.step, 0), scan.time[-1]
    starts = np.array([drive.start])
    if math.isfinite(drive.period):
        first, last = (max((t - drive.start) // drive.period, 0) for t in (earliest, stop))
        has_few = (last - first) * len(drive.knots) <= MAX_ZOOMS
        periods = np.arange(first, last + 1) if has_few else [first, first + 1, last - 1, last]
        starts = drive.start + np.unique(periods).clip(0) * drive.period
    time = (starts[:, None] + drive.knots).ravel()
    duration, height = np.tile(duration, len(starts)), np.tile(height, len(starts))
    is_brief = duration < _POINTS_PER_PIECE * scan.step
    chosen = np.flatnonzero(is_brief & (time >= earliest) & (time < stop))
    chosen = chosen[np.argsort(-height[chosen], kind="stable")[: 4 * MAX_ZOOMS]]
    return [_Corner(float(time[k]), duration[k], height[k], drive.period) for k in chosen]


def _in_every_period(pieces: list[Piece], period: float, scan: Grid) -> Iterator[Grid]:
    """Yield grids that repeat the largest rise and the largest fall of each signal."""
    stop = scan.time[-1]
    step = period * math.ceil((stop - scan.start) / period / _MAX_REPEATS)
    time = np.concatenate([each.grid.time for each in pieces])
    for name in list(pieces[0].signals)[:_MAX_REPEATED_SIGNALS]:
        zoomed = [each.signals[name].values for each in pieces]
        change = np.concatenate([values - np.median(values) for values in zoomed])
        for peak in time[[change.argmax(), change.argmin()]]:
            yield Grid(float(scan.start + (peak - scan.start) % step), step, _MAX_REPEATS + 1)
