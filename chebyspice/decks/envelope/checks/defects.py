"""Measure the error of an envelope with bursts that it was not made from.

Each such burst runs between the points of a panel, with half the step and twice the settling time.
What it finds beyond the envelope is the defect. The defect of the slope drives the
linearised circuit, which shows what it does to the signals for the rest of the run. The waveform is
compared at ngspice's own points, so that it also shows any frequency that the carriers lack.
"""

import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....numerics.resampling import resample_uneven
from ....numerics.timing import Grid
from ..burst.bursts import Burst, Bursts
from ..burst.demodulation import Waves, Window
from ..burst.tables import Layout, waveform_size
from ..solver.gauge import Sizes
from ..solver.march import Envelope
from ..solver.panels import Panel
from ..solver.series import Series, forced, polynomial_fit
from ..solver.stretches import Stretch, stretch_until

# Where a panel is checked, as fractions of its length. No panel has a point near these.
_CHECKED_AT = {2: (0.79,), 4: (0.29, 0.74), 8: (0.22, 0.78)}
# The finer burst has a quarter of the error, or half of it where the waveform has corners.
_MARGIN = 1.6
# The last terms of a polynomial are larger than its error. This fraction of them is counted.
_SHARE_OF_DOUBT = 0.3
_PROPAGATED_POINTS = 24


class Defect(NamedTuple):
    """What one burst finds beyond the envelope."""

    slope: NDArray
    waves: Waves
    """The difference of each shown signal, at the burst's own points around its middle."""

    @property
    def waveform(self) -> NDArray:
        """The largest difference of each shown signal."""
        return np.asarray(abs(self.waves.values).max(axis=0))


class Errors(NamedTuple):
    """The estimated errors of an envelope, in the units of the shown signals."""

    largest: NDArray
    """The largest error of each signal."""
    segments: list[Series | Waves]
    """For each segment of the envelope, a waveform with the size and the shape of its error."""
    defects: dict[float, Defect]
    """The defects, by their times."""


class _PanelError(NamedTuple):
    series: Series
    largest: NDArray
    """The largest error of each shown signal."""
    at_end: NDArray
    """The error of z at the end."""


def defect_of(panel: Panel, burst: Burst, bursts: Bursts) -> Defect:
    """Compare a burst with a panel, which was made from ``bursts``."""
    series, size = panel.series, bursts.modes.size
    (states,) = series.states([burst.time])
    rates = series.matrix @ states
    beside = burst.state - states[:size]
    slope = burst.slope - panel.jacobian_at(burst.time) @ beside - rates[:size]
    return Defect(slope, _departure(panel, middle_of(burst, bursts), bursts, burst))


def _departure(panel: Panel, waves: Waves, bursts: Bursts, burst: Burst | None = None) -> Waves:
    """Subtract a panel from the middle of a burst, or else from a run around the panel's start."""
    series, time = panel.series, burst.time if burst else panel.start
    (states,) = series.states([time])
    rates = series.matrix @ states
    if burst:
        states[: len(burst.state)] = burst.state
    terms = series.coefficients @ np.array([states, rates, series.matrix @ rates / 2]).T
    return difference(waves, time, bursts.layout, terms)


def middle_of(burst: Burst, bursts: Bursts) -> Waves:
    """Return the shown signals in the middle period of a burst's first view."""
    waves = _around(burst.views[0], burst.time, bursts)
    return waves._replace(values=waves.values[:, bursts.subject.shown_columns])


def _around(waves: Waves, time: float, bursts: Bursts) -> Waves:
    half = (bursts.settings.resolution.periods // 2 + 1) * bursts.tick
    rows = slice(*np.searchsorted(waves.time, time - waves.start + np.array([-half, half])))
    return waves._replace(time=waves.time[rows], values=waves.values[rows])


def difference(waves: Waves, centre: float, layout: Layout, terms: NDArray) -> Waves:
    """Subtract an envelope from the shown signals. Its columns are a power series in time."""
    times = waves.start + waves.time
    values = layout.values(layout.tables(terms), times, waves.turn)
    powers = (times - centre)[:, None] ** np.arange(terms.shape[1])
    return waves._replace(values=waves.values - np.einsum("tsk,tk->ts", values, powers))


def measure_errors(envelope: Envelope, sizes: Sizes, report: Callable[[float], None]) -> Errors:
    bursts, targets = envelope.bursts, envelope.bursts.subject.targets
    checking = bursts.in_one_view(bursts.settings.finer().longer())
    finer = bursts.in_one_view(bursts.settings.finer())
    errors = Errors(np.zeros(len(bursts.subject.shown)), [], {})
    carried = np.zeros(bursts.modes.size)
    for number, segment in enumerate(envelope.segments):
        if isinstance(segment, Panel):
            series, largest, carried = _error_of_panel(
                envelope, segment, checking, carried, errors.defects
            )
            doubt = max(_SHARE_OF_DOUBT * segment.doubt, segment.unseen)
            largest[targets] += doubt * sizes.scale[targets]
            errors.segments.append(series)
            if isinstance(before := envelope.segments[number - 1], Stretch):
                # What a corner has set off is largest where the panel begins.
                seam = _departure(segment, _around(before.waves, before.stop, bursts), bursts)
                largest = np.maximum(largest, abs(seam.values).max(axis=0))
        else:
            other = stretch_until(finer, segment.entry, segment.stop)
            waves = _difference_of_stretches(segment, other)
            largest = abs(waves.values).max(axis=0)
            carried = _carried_through(segment, carried) + _MARGIN * (other.state - segment.state)
            errors.segments.append(waves)
        np.maximum(errors.largest, largest, out=errors.largest)
        report((number + 1) / len(envelope.segments))
    return errors


def _error_of_panel(
    envelope: Envelope,
    panel: Panel,
    checking: Bursts,
    carried: NDArray,
    defects: dict[float, Defect],
) -> _PanelError:
    start, stop = panel.start, panel.stop
    times = [checking.on_tick(start + each * (stop - start)) for each in _CHECKED_AT[panel.degree]]
    bursts, layout = envelope.bursts, envelope.bursts.layout
    aims = [envelope.aim(panel, time, checking.lead) for time in times]
    found = [defect_of(panel, burst, bursts) for burst in checking.run(aims)]
    defects |= zip(times, found)
    fit = _MARGIN * polynomial_fit(np.array(times), start, stop)
    forcing = (fit @ np.array([each.slope for each in found])).T
    series = forced(start, stop, panel.about.jacobian, carried, forcing)
    window = Window(bursts.families, bursts.tick, bursts.settings.resolution.periods, 1, [0.0])
    tables = [window.tables([each.waves], when, layout.phases) for when, each in zip(times, found)]
    direct = np.zeros((len(panel.about.gains), len(times)), complex)
    layout.tables(direct)[:] = np.stack(tables, axis=-1) @ fit.T
    series = replace(series, coefficients=np.hstack([panel.about.gains, direct]))
    states = _propagated(panel, series)
    changes = layout.tables(panel.about.gains @ states.T)
    followed = waveform_size(changes).max(axis=1)
    largest = followed + _MARGIN * np.max([each.waveform for each in found], axis=0)
    return _PanelError(series, largest, states[-1])


def _propagated(panel: Panel, error: Series) -> NDArray:
    """Return the error of z at some times up to the panel's end, with the Jacobian of each time."""
    size = len(panel.about.jacobian)
    states = [error.initial]
    for (start, first), (stop, second) in itertools.pairwise(panel.jacobians.items()):
        matrix = error.matrix.copy()
        matrix[:size, :size] = (first + second) / 2
        part = replace(error, start=start, stop=stop, matrix=matrix, initial=states[-1])
        count = _PROPAGATED_POINTS // panel.degree
        states += list(part.even_states(Grid(start, (stop - start) / count, count + 1))[1:])
    return np.array(states)[:, :size]


def _difference_of_stretches(stretch: Stretch, finer: Stretch) -> Waves:
    """Return the error of a stretch, at the points of a finer run."""
    own, other = stretch.waves, finer.waves
    wanted = other.time + other.start
    kept = (wanted >= max(stretch.start, own.start + own.time[0])) & (wanted <= stretch.stop)
    wanted = wanted[kept] - own.start
    values = np.array([resample_uneven(own.time, each, wanted) for each in own.values.T]).T
    return Waves(own.start, wanted, _MARGIN * (other.values[kept] - values))


def _carried_through(stretch: Stretch, error: NDArray) -> NDArray:
    from scipy.linalg import expm

    if not stretch.entry or not error.size:
        return error
    return np.asarray(expm(stretch.entry.jacobian * (stretch.stop - stretch.start)) @ error)
