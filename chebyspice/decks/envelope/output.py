"""Turn an envelope into waveforms at any times, and into a table of amplitudes and phases."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ...numerics.resampling import resample_uneven
from ...numerics.timing import Grid
from ..signals.error_estimate import Range, range_of, scales
from ..signals.selection import Signals
from .burst.demodulation import Waves
from .burst.tables import Layout, Line
from .solver.gauge import Sizes
from .solver.march import Envelope
from .solver.panels import Panel
from .solver.series import Series

# A signal's extremes are looked for at this many phases of the tones beside the pump.
_PHASES = 12
# The carrier of a signal is looked for up to this many times the highest tone.
_HIGHEST_CARRIER = 16
_SIZING_POINTS = 3000
_STRIDES = (1, 7, 31, 173, 1009, 10_007, 100_003)
_MIN_ROWS, _MAX_ROWS = 2001, 200_001
_ROWS_PER_PANEL = 16
_ROWS_PER_TURN = 24


def parts_of(envelope: Envelope) -> list[Series | Waves]:
    return [each.series if isinstance(each, Panel) else each.waves for each in envelope.segments]


def sampled(
    envelope: Envelope,
    parts: Sequence[Series | Waves],
    grid: Grid,
    columns: list[int],
    neglect: NDArray,
) -> NDArray:
    """Return the signals of these parts, one for each segment, shaped (signals, times).

    Terms that add up to less than each signal's ``neglect`` may be left out.
    """
    values = np.empty((len(columns), grid.points))
    for number, rows in _rows_by_segment(envelope, grid):
        part = parts[number]
        own = Grid(grid.start + rows.start * grid.step, grid.step, rows.stop - rows.start)
        if isinstance(part, Series):
            values[:, rows] = part.waveforms(own, envelope.bursts.layout, columns, neglect)
        else:
            wanted = own.time - part.start
            for row, column in zip(values, columns):
                row[rows] = resample_uneven(part.time, part.values[:, column], wanted)
    return values


def _rows_by_segment(envelope: Envelope, grid: Grid) -> Iterator[tuple[int, slice]]:
    starts = np.array([each.start for each in envelope.segments[1:]])
    firsts = np.ceil((starts - grid.start) / (grid.step or 1e-300)).clip(0, grid.points)
    edges = np.r_[0, firsts, grid.points].astype(int)
    for number in np.flatnonzero(np.diff(edges)):
        yield int(number), slice(int(edges[number]), int(edges[number + 1]))


def ranges_of(envelope: Envelope) -> dict[str, Range]:
    """Return the lowest and the highest value of each signal, to within about a percent."""
    bursts = envelope.bursts
    layout = bursts.layout
    phases = _PHASES if len(layout.families.offsets) > 1 else 1
    ticks = np.random.default_rng(0).integers(0, 10**6, phases)
    rotations = layout.families.rotations(np.add.outer(layout.phases, ticks * layout.tick))
    low, high = np.full((2, len(bursts.subject.shown)), math.inf) * [[1], [-1]]
    for segment in envelope.segments:
        if isinstance(segment, Panel):
            series = segment.series
            tables = layout.tables(series.coefficients)
            terms = (rotations @ tables.reshape(*tables.shape[:2], -1)).real
            values = terms.reshape(-1, tables.shape[-1]) @ series.survey[::2].T
            values = values.reshape(-1, len(low), values.shape[-1])
            values = np.vstack([values.min(axis=(0, 2)), values.max(axis=(0, 2))])
        else:
            true_time = segment.waves.time + segment.waves.start
            values = segment.waves.values[
                (true_time >= segment.start) & (true_time <= segment.stop)
            ]
        low, high = np.minimum(low, values.min(axis=0)), np.maximum(high, values.max(axis=0))
    return dict(zip(bursts.subject.shown, map(Range, low.tolist(), high.tolist())))


def sizes_of(envelope: Envelope, output: Grid) -> Sizes:
    """Return the sizes that the errors are divided by, which depend on the output's points."""
    ranges = ranges_of(envelope)
    peak = np.maximum(-envelope.extremes.low, envelope.extremes.high)
    covered = min(output.points, int((envelope.segments[-1].stop - output.start) / output.step))
    shown = ranges
    if covered > _SIZING_POINTS / 10:
        # Unless every point is in step with a carrier, a prime stride is not in step with it.
        stride = next(each for each in _STRIDES if covered / each <= _SIZING_POINTS)
        grid = Grid(output.start, stride * output.step, covered // stride)
        swings = np.array([each.swing for each in ranges.values()])
        values = sampled(envelope, parts_of(envelope), grid, list(range(len(swings))), swings / 100)
        shown = dict(zip(ranges, map(range_of, values)))
    return Sizes(np.array(list(scales(shown, ranges).values())), peak)


def envelope_table(envelope: Envelope, start: float, stop: float) -> Signals:
    """Return the amplitude and the phase of each target's strongest carrier, and its mean.

    A signal is about mean + amplitude sin(2 pi carrier t + phase), plus its other carriers.
    """
    bursts = envelope.bursts
    names = bursts.subject.circuit.targets
    rows = _row_count(envelope, stop - start)
    grid = Grid(start, (stop - start) / (rows - 1), rows)
    table = {"time_s": grid.time}
    for column, name in enumerate(names):
        carrier = _strongest_line(envelope, column)
        mean, phasor = (_phasors(envelope, grid, column, line) for line in (Line(0.0, 0), carrier))
        table[f"{name}_amplitude"] = abs(phasor)
        table[f"{name}_phase_deg"] = np.angle(1j * phasor, deg=True)
        table[f"{name}_carrier_hz"] = np.full(rows, carrier.frequency)
        table[f"{name}_mean"] = mean.real
    return table


def _row_count(envelope: Envelope, span: float) -> int:
    """Return enough rows for the usual panel, and for the fastest ringing."""
    lengths = [each.stop - each.start for each in envelope.panels]
    rate = _ROWS_PER_PANEL / float(np.median(lengths))
    for panel in envelope.panels:
        poles = np.linalg.eigvals(panel.about.jacobian)
        lasting = poles[-poles.real * span < _MIN_ROWS]
        rate = max(rate, _ROWS_PER_TURN * abs(lasting.imag).max(initial=0) / (2 * math.pi))
    return int(np.clip(1000 * math.ceil(rate * span / 1000) + 1, _MIN_ROWS, _MAX_ROWS))


def lines_of(layout: Layout, highest: float) -> list[Line]:
    """Return the lines of all families above 0 Hz, up to a frequency in Hz."""
    families, pump = layout.families, 1 / layout.tick
    count = math.ceil(highest / pump)
    lines = []
    for family, (offset, is_real) in enumerate(zip(families.offsets.tolist(), families.is_real)):
        frequencies = (offset + pump * k for k in range(0 if is_real else -count, count + 1))
        lines += [Line(abs(f), family, f < 0) for f in frequencies if 0 < abs(f) <= highest]
    return lines


def _strongest_line(envelope: Envelope, column: int) -> Line:
    bursts, layout = envelope.bursts, envelope.bursts.layout
    series = [each.series for each in envelope.panels]
    tables = np.concatenate(
        [layout.tables(each.coefficients)[:, :, [column]] @ each.survey[::6].T for each in series],
        axis=-1,
    )
    lines = lines_of(layout, _HIGHEST_CARRIER * max(bursts.subject.separation.bases))
    lines = [each for each in lines if each.family < layout.families.in_one_view]
    return max(lines, key=lambda line: abs(layout.phasors(line, tables)).max())


def _phasors(envelope: Envelope, grid: Grid, column: int, line: Line) -> NDArray:
    """Return the complex amplitude of one line of one signal, at the times of a grid."""
    bursts, layout = envelope.bursts, envelope.bursts.layout
    found = np.empty(grid.points, complex)
    for number, rows in _rows_by_segment(envelope, grid):
        segment = envelope.segments[number]
        own = Grid(grid.start + rows.start * grid.step, grid.step, rows.stop - rows.start)
        if isinstance(segment, Panel):
            terms = layout.phasors(line, layout.tables(segment.series.coefficients)[:, :, column])
            found[rows] = segment.series.even_states(own) @ terms
            continue
        waves = segment.waves._replace(values=segment.waves.values[:, column : column + 1])
        # Each window must lie inside the run, which matters only in its first few cycles.
        for row, time in enumerate(own.time.clip(bursts.half_window), rows.start):
            tables = bursts.one_view.tables([waves], bursts.on_tick(time), layout.phases)
            found[row] = layout.phasors(line, tables)[0]
    return found
