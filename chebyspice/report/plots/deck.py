"""The plots of a deck's run. With .step, every step is drawn on the same axes."""

from collections.abc import Iterator
from typing import NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ...decibels import amplitude_db
from ...decks.result import NetlistResult, Presentation
from ...decks.signals.true_waveform import PLOTTED_SIGNALS
from ...errors import InputError
from ...formats.results.write_tables import Columns, scale_of
from ...netlists.freeda.plot_expressions import Labels
from ...results import WaveformPoints
from ...support.files import Path
from ...units import engineering
from .bench import limit_depth
from .envelope import Trace, envelope_panels
from .figures import (
    BLUE,
    COLOURS,
    deck_title,
    draw_line,
    draw_waveform,
    frequency_axis,
    new_figure,
    plain_text,
    save,
    time_axis,
)

_MOST_LEGEND_ENTRIES = 12
# The unit of a signal, by the start of its name.
_UNITS = {"v(": " (V)", "i(": " (A)", "p(": " (W)"}


class _Run(NamedTuple):
    """One analysis of one step, and how to draw it. An empty label is left out of the legend."""

    table: Columns
    label: str
    colour: str
    waveforms: dict[str, WaveformPoints]
    """The true waveforms of a transient, which may differ from the lines between its points."""


def plot_netlist_result(
    result: NetlistResult, presentation: Presentation, path: Path | None
) -> Figure:
    """Plot the first of these: the steady state, the transient, the AC analysis, another sweep."""
    first_run = result.steps[0] if result.steps else result
    tables = first_run.analyses
    drawable = [name for name in ("tran", "ac", *tables) if scale_of(tables.get(name, {}))]
    if any(run.steady and run.steady.waveforms for run in result.steps or [result]):
        return plot_analysis(result, presentation, "steady", path)
    if not drawable:
        raise InputError("this result has no sweep to draw; its numbers are in .analyses")
    return plot_analysis(result, presentation, drawable[0], path)


def plot_analysis(
    result: NetlistResult, presentation: Presentation, analysis: str, path: Path | None
) -> Figure:
    """Plot the featured signals of one analysis. With a path, also save the figure there."""
    runs = list(_runs(result, presentation, analysis))
    # The first step may be an oscillator that does not start, and so has no featured signals.
    names = list(presentation.featured.get(analysis) or runs[0].waveforms)[:PLOTTED_SIGNALS]
    title = deck_title(result.title)
    if caption := presentation.captions.get(analysis):
        title += f"\n{caption}"
    if analysis.startswith("envelope"):
        traces = [Trace(run.table, run.label, run.colour) for run in runs]
        figure, axes = envelope_panels(traces, names, title)
        if result.steps:
            _add_legend_of_steps(figure, axes[0])
        return save(figure, path)
    if any(np.iscomplexobj(runs[0].table.get(name, 0)) for name in names):
        return save(_bode_plot(runs, names[:1] if result.steps else names, title), path)
    figure, axes = new_figure(len(names), 1, (9, 1.6 + 2.2 * len(names)), title, sharex=True)
    whole = _whole_axis(runs)
    for panel, name in zip(axes, names):
        for run in runs:
            _draw_signal(panel, run, name, whole)
        panel.set_ylabel(plain_text(name) + _UNITS.get(name[:2], ""))
        panel.label_outer()
    if result.steps:
        _add_legend_of_steps(figure, axes[0])
    return save(figure, path)


def plot_output(name: str, x: NDArray, y: NDArray, labels: Labels) -> Figure:
    """Plot one output of a fREEDA netlist, with the labels and axes that the netlist asks for."""
    figure, (axes,) = new_figure(1, 1, (8, 4.8), labels.title or name)
    finite = np.isfinite(x) & np.isfinite(y)
    if "x" in labels.logarithmic and (x > 0).any():
        axes.set_xscale("log")
    if "y" in labels.logarithmic and (y[finite] > 0).any():
        axes.set_yscale("log")
    draw_waveform(axes, x[finite], y[finite], BLUE, name)
    axes.set(xlabel=plain_text(labels.x or "x"), ylabel=plain_text(labels.y or "y"))
    axes.margins(x=0)
    return figure


def _runs(result: NetlistResult, presentation: Presentation, analysis: str) -> Iterator[_Run]:
    waveforms = {
        run: each.get(analysis, {})
        for run, each in zip(result.steps or [result], presentation.waveforms)
    }
    if not result.steps:
        yield _Run(result.analyses.get(analysis, {}), "", BLUE, waveforms.get(result, {}))
    steps = [step for step in result.steps if analysis in step.analyses or waveforms.get(step)]
    labelled = set(np.linspace(0, len(steps) - 1, _MOST_LEGEND_ENTRIES).round())
    for k, step in enumerate(steps):
        settings = step.parameters.items()
        label = ", ".join(f"{name} = {engineering(value, '', 4)}" for name, value in settings)
        # The last tenth of this colour map is too pale to see on white.
        shade = matplotlib.colors.to_hex(matplotlib.colormaps["viridis"](0.9 * k / len(steps)))
        colour = COLOURS[k] if len(steps) <= len(COLOURS) else shade
        label = label if k in labelled else ""
        yield _Run(step.analyses.get(analysis, {}), label, colour, waveforms.get(step, {}))


def _whole_axis(runs: list[_Run]) -> NDArray:
    """Return rising x values that cover all the runs. The steps may each have another span."""
    spans = [each.time[[0, -1]] for run in runs for each in run.waveforms.values()]
    for run in runs:
        if scale := scale_of(run.table):
            spans.append(run.table[scale][[0, -1]] if scale == "time_s" else run.table[scale])
    return np.unique(np.concatenate(spans))


def _draw_sweep(
    axes: Axes, frequency: NDArray, y: NDArray, whole: NDArray, colour: str, label: str = ""
) -> None:
    order = np.argsort(frequency)
    positions = np.interp(frequency[order], whole, frequency_axis(axes, whole))
    draw_line(axes, positions, y[order], colour, label)


def _draw_signal(axes: Axes, run: _Run, name: str, whole: NDArray) -> None:
    # A steady state has waveforms, but no table.
    scale = scale_of(run.table) or "time_s"
    x, y = run.waveforms.get(name) or (run.table[scale], run.table[name])
    if scale == "time_s":
        draw_waveform(axes, np.interp(x, whole, time_axis(axes, whole)), y, run.colour, run.label)
    elif scale == "frequency_hz":
        _draw_sweep(axes, x, y, whole, run.colour, run.label)
        if (y > 0).all():
            axes.set_yscale("log")
    else:
        # In a nested sweep, NaN breaks the line each time that the inner sweep starts again.
        restarts = np.flatnonzero(x == x[0])[1:]
        x, y = np.insert(x, restarts, np.nan), np.insert(y, restarts, np.nan)
        draw_line(axes, x, y, run.colour, run.label)
        axes.set_xlabel(plain_text(scale.removeprefix("sweep_")))


def _bode_plot(runs: list[_Run], names: list[str], title: str) -> Figure:
    """Plot magnitude and phase. The colours tell the steps apart, or else the signals."""
    figure, (magnitude, phase) = new_figure(2, 1, title=title, sharex=True)
    is_stepped, whole = bool(runs[0].label), _whole_axis(runs)
    for run in runs:
        for name, signal_colour in zip(names, COLOURS):
            x, y = run.table["frequency_hz"], run.table[name]
            colour = run.colour if is_stepped else signal_colour
            label = run.label if is_stepped else plain_text(name)
            _draw_sweep(magnitude, x, amplitude_db(y, at_least=0), whole, colour, label)
            _draw_sweep(phase, x, np.degrees(np.unwrap(np.angle(y))), whole, colour)
    levels = np.concatenate(
        [amplitude_db(run.table[name], at_least=0) for run in runs for name in names]
    )
    limit_depth(magnitude, levels)
    if (finite := levels[np.isfinite(levels)]).size and finite.max() > 0:
        magnitude.set_ylim(top=finite.max() + 5)
    magnitude.set_ylabel(f"{plain_text(names[0]) if is_stepped else 'Magnitude'} (dB)")
    if is_stepped:
        _add_legend_of_steps(figure, magnitude)
    else:
        magnitude.legend(loc="best")
    magnitude.label_outer()
    phase.set_ylabel("Phase (degrees)")
    return figure


def _add_legend_of_steps(figure: Figure, axes: Axes) -> None:
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", fontsize=8)
