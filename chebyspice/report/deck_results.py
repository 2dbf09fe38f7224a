"""The files and plots of a netlist's run."""

import math
import os

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ..decks.run import NetlistResult, Presentation
from ..errors import InputError
from ..formats.postfix import Labels
from ..formats.tables import Columns, csv_text, write_columns, write_raw
from ..support.files import Path, check_output, name_of, replacing, require_distinct, shown
from .drawing import BLUE, COLOURS, draw_waveform, new_figure, plain_text, save, time_axis
from .plots import draw_curve, limit_depth

_MOST_CURVES = 4


def save_netlist_result(
    result: NetlistResult, presentation: Presentation, folder: Path
) -> list[str]:
    folder = name_of(folder)
    tables = {} if result.outputs else {"tran": result.tran, "ac": result.ac}
    names = [name + suffix for name in result.outputs for suffix in ("", ".png")]
    names += [
        f"{k}.{suffix}" for k, table in tables.items() if table for suffix in ("csv", "raw", "png")
    ]
    if result.spectrum:
        names += ["spectrum.csv", "spectrum.png"]
    try:
        os.makedirs(folder, exist_ok=True)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot make the folder {shown(folder)}: {error}; choose another"
        ) from None
    paths = {name: os.path.join(folder, name) for name in names}
    require_distinct(result.path, *paths.values())
    for path in paths.values():
        check_output(path)
        if os.path.dirname(os.path.realpath(path)) != os.path.realpath(folder):
            raise InputError(f"{shown(path)} is a link that leaves the folder; remove it")

    for name, (x, y) in result.outputs.items():
        with replacing(paths[name]) as file:
            file.writelines(text.encode() for text in csv_text({"x": x, "y": y}, " ", header=False))
        save(_plot_output(name, x, y, presentation.labels[name]), paths[name + ".png"])
    for analysis, table in tables.items():
        if table:
            (_, scale), *signals = table.items()
            write_columns(paths[f"{analysis}.csv"], _polar(table) if analysis == "ac" else table)
            vectors = {"frequency" if analysis == "ac" else "time": scale} | dict(signals)
            write_raw(paths[f"{analysis}.raw"], result.title, vectors)
            _plot_signals(result, presentation.featured, analysis, paths[f"{analysis}.png"])
    if result.spectrum:
        result.spectrum.save(paths["spectrum.csv"])
        result.spectrum.plot(paths["spectrum.png"])
    return list(paths.values())


def plot_netlist_result(
    result: NetlistResult, presentation: Presentation, path: Path | None
) -> Figure:
    return _plot_signals(result, presentation.featured, "tran" if result.tran else "ac", path)


def _plot_signals(
    result: NetlistResult, featured: list[str], analysis: str, path: Path | None
) -> Figure:
    table = result.ac if analysis == "ac" else result.tran
    assert table
    (_, x), *signals = table.items()
    names = [name for name in featured if name in table] or [name for name, _ in signals]
    names = list(dict.fromkeys(names))[:_MOST_CURVES]
    title = result.title.lstrip("* ")[:100]
    if analysis == "ac":
        figure, (magnitude, phase) = new_figure(2, 1, title=title, sharex=True)
        for name, colour in zip(names, COLOURS):
            draw_curve(magnitude, x, _decibels(table[name]), colour, plain_text(name))
            draw_curve(phase, x, np.degrees(np.unwrap(np.angle(table[name]))), colour)
        limit_depth(magnitude, np.concatenate([_decibels(table[name]) for name in names]))
        magnitude.set_ylabel("Magnitude (dB)")
        magnitude.legend(loc="best")
        magnitude.label_outer()
        phase.set_ylabel("Phase (degrees)")
        return save(figure, path)
    is_known = math.isfinite(result.error_estimate or 0)
    title += f"\n{result.engine}, error " + (
        f"{result.error_estimate:.1e}" if is_known else "unknown"
    )
    figure, axes = new_figure(len(names), 1, (9, 1.6 + 2.2 * len(names)), title, sharex=True)
    for panel, name in zip(axes, names):
        draw_waveform(panel, time_axis(panel, x), table[name], BLUE, name)
        panel.set_ylabel(f"{plain_text(name)} ({'V' if name[0] == 'v' else 'A'})")
        panel.label_outer()
    return save(figure, path)


def _plot_output(name: str, x: NDArray, y: NDArray, labels: Labels) -> Figure:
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


def _polar(table: Columns) -> Columns:
    (scale, frequency), *signals = table.items()
    columns = {scale: frequency}
    for name, values in signals:
        columns[name], columns[f"{name}_db"] = abs(values), _decibels(values)
        columns[f"{name}_deg"] = np.angle(values, deg=True)
    return columns


def _decibels(values: NDArray) -> NDArray:
    with np.errstate(divide="ignore"):
        return 20 * np.log10(abs(values))
