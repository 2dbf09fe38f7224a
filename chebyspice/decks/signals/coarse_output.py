"""Warn if the output points are too far apart to show a signal."""

import math
from typing import NamedTuple

import numpy as np

from ...errors import abridged, note, warn
from ...numerics.timing import Grid
from ...units import engineering, round_down
from .brief_events import excursions
from .true_waveform import TrueSignal
from .waveforms import Waveforms

# A signal is hidden if it goes beyond both of the output points beside it by this fraction of its
# swing. A sine does that at fewer than 3.4 points per cycle. The edge of a pulse never does.
_HIDDEN = 0.2
# A swing is only noise if it is below these fractions of the signal's own peak, or of the largest
# signal of its kind, or if it is not this many times the RMS error.
_CONSTANT = 1e-7
_ZERO = 1e-10
_ABOVE_ERROR = 10
_ZOOM_POINTS = 513
_ZOOM_FACTOR = 32
_MAX_ZOOM_LEVELS = 4
_POINTS_PER_PEAK = 4
# For more output points than this, the advice is also to write only a part of the run.
_MANY_POINTS = 1e6
_UNITS = {"v": "V", "i": "A", "p": "W"}


class Hidden(NamedTuple):
    """A peak of a signal that lies between two output points."""

    name: str
    time: float
    value: float
    excursion: float
    """How far the peak is above both points, or (if negative) below them."""
    is_extreme: bool
    """True if no output point at all comes near the peak's value."""


def hidden_peak(signal: TrueSignal, found: Waveforms, grid: Grid) -> Hidden | None:
    """Return the peak that shows best how the output points hide a signal, if they do."""
    name, (time, values) = signal
    if not values.size:
        return None
    shown = found.signals[name]
    swing = max(values.max(), shown.max()) - min(values.min(), shown.min())
    beyond = excursions(time, values, grid, shown)
    if abs(beyond).max() <= _HIDDEN * swing or _is_noise(name, swing, found, grid):
        return None
    above, below = values.max() - shown.max(), shown.min() - values.min()
    is_extreme = max(above, below) > _HIDDEN / 2 * swing
    # Of two peaks that are about equal, as in a sine, the positive one is named.
    if is_extreme:
        k = values.argmax() if above > 0.9 * below else values.argmin()
    else:
        k = beyond.argmax() if beyond.max() > -0.9 * beyond.min() else beyond.argmin()
    return Hidden(name, float(time[k]), float(values[k]), float(beyond[k]), bool(is_extreme))


def _is_noise(name: str, swing: float, found: Waveforms, grid: Grid) -> bool:
    peaks = {n: abs(values).max() for n, values in found.signals.items() if n[0] == name[0]}
    if swing <= max(_CONSTANT * peaks[name], _ZERO * max(peaks.values())):
        return True
    if math.isinf(found.errors[name]):
        return False  # the runs of an oscillator differ in phase, but its swing is real
    scattered = Grid(grid.start, grid.step * (grid.points - 1) / (999 + math.pi / 7), 1000)
    error = found.sample(scattered, [name])[name].error_waveform
    return bool(swing <= _ABOVE_ERROR * np.sqrt(np.mean(error**2)))


def note_of_hidden_carrier(hidden: list[Hidden], grid: Grid) -> None:
    """Point to the envelope's table. With that engine, a TSTEP of many cycles is the normal use."""
    names = abridged([each.name for each in hidden], 4)
    note(
        f"a TSTEP of {engineering(grid.step, 's', 3)} hides the cycles of {names} in the output "
        "table; envelope.csv has the amplitude and the phase"
    )


def warn_of_hidden(hidden: list[Hidden], found: Waveforms, grid: Grid) -> None:
    """Describe the first hidden signal, name the others, and advise a TSTEP."""
    first, *others = hidden
    name, unit = first.name, _UNITS.get(first.name[0], "")
    value, width = _measured(first, found, grid)
    reaches = f"reaches {engineering(value, unit, 3).strip()}"
    when = f"near {engineering(first.time, 's', 4)}"
    if first.is_extreme:
        shown = found.signals[name]
        limit, side = (shown.max(), "highest") if first.excursion > 0 else (shown.min(), "lowest")
        limit = limit if abs(limit) > _CONSTANT * abs(value) else 0
        how = (
            f"the {side} output point is {engineering(limit, unit, 3).strip()}, but the waveform "
            f"{reaches} between the points, {when}"
        )
    else:
        how = (
            f"the waveform {reaches} {when}, far beyond the output points on both sides, so the "
            "table misses peaks or shows a false slow beat"
        )
    step = round_down(min(width, grid.step) / _POINTS_PER_PEAK)
    remedy = f"shorten TSTEP to {engineering(step, 's')}"
    if grid.points * grid.step / step > _MANY_POINTS:
        remedy += ", and set TSTART to write only the end of the run"
    also = f" (and also {abridged([each.name for each in others], 4)})" if others else ""
    warn(
        f"a TSTEP of {engineering(grid.step, 's', 3)} hides {name}{also} in the output table: "
        f"{how}; {remedy}"
    )


class _Peak(NamedTuple):
    value: float
    width: float
    """The time for which the signal stays above half of the peak's height, in seconds."""


def _measured(peak: Hidden, found: Waveforms, grid: Grid) -> _Peak:
    """Look at a peak in ever wider spans, until one holds both of its flanks."""
    sign, stop = math.copysign(1, peak.excursion), float(grid.time[-1])
    half_height = sign * peak.value - abs(peak.excursion) / 2
    for level in range(_MAX_ZOOM_LEVELS, -1, -1):
        reach = grid.step / _ZOOM_FACTOR**level
        start, end = max(peak.time - reach, grid.start), min(peak.time + reach, stop)
        near = Grid(start, (end - start) / (_ZOOM_POINTS - 1), _ZOOM_POINTS)
        values = sign * found.sample(near, [peak.name])[peak.name].values
        middle = round((peak.time - start) / near.step)
        low = np.flatnonzero(values < half_height)
        before, after = low[low < middle], low[low > middle]
        if (before.size or start == grid.start) and (after.size or end == stop):
            first, last = int(before.max(initial=0)), int(after.min(initial=_ZOOM_POINTS - 1))
            return _Peak(sign * values[first : last + 1].max(), max(last - first, 1) * near.step)
    return _Peak(peak.value, grid.step)
