"""Look at a transient between its output points, for the plot and for the check of TSTEP."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...numerics.drives import Drive
from ...numerics.timing import Grid
from ...results import WaveformPoints
from .brief_events import MAX_ZOOMS, Piece, around_events
from .waveforms import Waveforms

PLOTTED_SIGNALS = 4
# A plot keeps the lowest and the highest point in each of this many columns.
_COLUMNS = 2000
_MAX_SCAN_POINTS = 2**17
_USUAL_SCAN_POINTS = 2**15
_MIN_SCAN_POINTS = 2**13
_MAX_SCANNED_VALUES = 2**22
# The work of the exact solver for a point grows as the square of the number of states, and its work
# for a new grid as the cube. These limits keep each to about a second.
_MAX_WORK_FOR_POINTS = 2e9
_MAX_WORK_FOR_GRIDS = 1e8
# A scan that cannot follow every cycle should meet all phases of a tone within this many points.
_POINTS_FOR_ALL_PHASES = 64
_CANDIDATE_STEPS = 200
_MAX_TONES = 12


class Activity(NamedTuple):
    """What makes a waveform change quickly, and how costly it is to sample."""

    drives: list[Drive]
    frequencies: list[float]
    """The frequencies of the sources and of the resonances, in Hz."""
    states: int
    """The number of inductors and capacitors."""


class TrueSignal(NamedTuple):
    name: str
    points: WaveformPoints


def true_signals(found: Waveforms, activity: Activity, grid: Grid) -> Iterator[TrueSignal]:
    """Yield each target signal across the output's ``grid``, at points that show its extremes."""
    start, stop = grid.start, float(grid.time[-1])
    if found.own_times is None or not found.at_own_times:
        cycles = (stop - start) * max(activity.frequencies)
        needed = max(math.ceil(_POINTS_FOR_ALL_PHASES * cycles), _USUAL_SCAN_POINTS)
        yield from _scanned(found, found.targets, activity, grid, needed)
        return
    # The points of ngspice cost nothing. Where they are few, a scan gives a smoother plot.
    needed = math.ceil((stop - start) / found.sample_step) + 1
    smoothed = found.targets[:PLOTTED_SIGNALS] if needed <= _MAX_SCAN_POINTS else []
    if smoothed:
        yield from _scanned(found, smoothed, activity, grid, needed)
    shown = slice(*np.searchsorted(found.own_times, [start, stop]))
    for name in found.targets[len(smoothed) :]:
        points = WaveformPoints(found.own_times[shown], found.at_own_times(name)[shown])
        yield TrueSignal(name, points)


def _scanned(
    found: Waveforms, names: list[str], activity: Activity, grid: Grid, needed: int
) -> Iterator[TrueSignal]:
    start, stop = grid.start, float(grid.time[-1])
    states = max(activity.states, 1) if found.engine == "builtin" else 1
    affordable = min(_MAX_WORK_FOR_POINTS / states**2, _MAX_SCANNED_VALUES / len(names))
    count = int(np.clip(min(needed, affordable), _MIN_SCAN_POINTS, _MAX_SCAN_POINTS))
    step = (stop - start) / (count - 1)
    if count < needed:
        step = _out_of_phase(step, activity.frequencies)
    times = Grid(start, step, math.floor((stop - start) / step * (1 + 1e-12)) + 1)
    scan = Piece(times, found.sample(times, names))
    max_zooms = int(np.clip(_MAX_WORK_FOR_GRIDS / states**3, 1, MAX_ZOOMS))
    events = around_events(found, activity.drives, scan, max_zooms)
    pieces = [scan, *events.zooms, *events.peaks]
    time = np.concatenate([each.grid.time for each in pieces])
    order = np.argsort(time, kind="stable")
    # A waveform may jump at the very start, so that point is taken from the output.
    order = order[time[order] > start]
    for name in names:
        values = np.concatenate([each.signals[name].values for each in pieces])
        values = np.r_[found.signals[name][0], values[order]]
        yield TrueSignal(name, WaveformPoints(np.r_[start, time[order]], values))


def _out_of_phase(step: float, frequencies: list[float]) -> float:
    """Return a step near this one whose points spread evenly over the cycle of every tone.

    As in a sampling oscilloscope, a few dozen points then find the crest of a carrier, however many
    cycles lie between them.
    """
    fast = [frequency for frequency in frequencies if frequency * step > 1 / _POINTS_FOR_ALL_PHASES]
    if not fast:
        return step
    candidates = step * np.random.default_rng(0).uniform(0.8, 1, _CANDIDATE_STEPS)
    cycles = np.multiply.outer(
        np.outer(candidates, fast[:_MAX_TONES]), range(_POINTS_FOR_ALL_PHASES)
    )
    gaps = np.diff(np.sort(cycles % 1), append=1)
    return float(candidates[gaps.max(axis=(1, 2)).argmin()])


def for_plot(points: WaveformPoints) -> WaveformPoints:
    """Keep the lowest and the highest point of each column. Unlike thinning, this cannot alias."""
    time, values = points
    if len(time) <= 2 * _COLUMNS:
        # Copies, because a view would keep the whole run in memory.
        return WaveformPoints(time.copy(), values.copy())
    edges = np.searchsorted(time, np.linspace(time[0], time[-1], _COLUMNS, endpoint=False))
    starts = np.unique(edges)
    kept = [0, len(time) - 1]
    for first, column in zip(starts, np.split(values, starts[1:])):
        kept += [first + column.argmin(), first + column.argmax()]
    indices: NDArray = np.unique(kept)
    return WaveformPoints(time[indices], values[indices])
