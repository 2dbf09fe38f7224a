"""Writing the results of a deck's run into a folder: tables, raw files and plots."""

import os
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ..decibels import amplitude_db
from ..decks.result import Measurement, NetlistResult, Presentation
from ..decks.steady_state import SteadyState
from ..errors import InputError, note
from ..formats.results.write_tables import (
    Columns,
    csv_text,
    scale_of,
    write_columns,
    write_raw,
    write_rows,
)
from ..netlists.freeda.plot_expressions import Labels
from ..support.files import Path, check_output, name_of, replacing, require_distinct, shown
from .plots.deck import plot_analysis, plot_output
from .plots.drive_curve import plot_drive_curve
from .plots.figures import save

Writers = dict[str, Callable[[str], object]]
"""For the name of each file within the folder, a function that writes it to a given path."""
# An earlier run may have left one of these in the folder, where it would look like a new result.
_USUAL_FILES = (
    "tran.csv",
    "envelope.csv",
    "ac.csv",
    "measurements.csv",
    "spectrum.csv",
    "steady.csv",
)


def save_netlist_result(
    result: NetlistResult, presentation: Presentation, folder: Path
) -> list[str]:
    """Write every file of a result, and return their paths. All are checked before the first."""
    folder = name_of(folder)
    writers = _all_writers(result, presentation)
    paths = {name: _prepared_path(folder, name) for name in writers}
    require_distinct(result.path, *paths.values())
    for name, write in writers.items():
        write(paths[name])
    for name in _USUAL_FILES:
        if name not in writers and os.path.exists(os.path.join(folder, name)):
            note(f"{shown(os.path.join(folder, name))} is not from this run, and is left as it was")
    return list(paths.values())


def _all_writers(result: NetlistResult, presentation: Presentation) -> Writers:
    writers = _data_writers(result)
    for name, (x, y) in result.outputs.items():
        writers[name] = partial(_write_output, x, y)
        writers[f"{name}.png"] = partial(_draw_output, name, x, y, presentation.labels[name])
    for number, step in enumerate(result.steps, 1):
        for name, write in _data_writers(step).items():
            writers[os.path.join(_step_folder(number), name)] = write
    if result.steps:
        writers["steps.csv"] = partial(_write_steps, result.steps)
    first_run = result.steps[0] if result.steps else result
    for analysis, table in first_run.analyses.items():
        if scale_of(table) and presentation.featured[analysis] and not result.outputs:
            writers[f"{analysis}.png"] = partial(plot_analysis, result, presentation, analysis)
    if any(run.steady and run.steady.waveforms for run in result.steps or [result]):
        writers["steady.png"] = partial(plot_analysis, result, presentation, "steady")
    return writers


def _data_writers(result: NetlistResult) -> Writers:
    """Return the writers for the analyses, the measurements and the spectrum of one run."""
    writers: Writers = {}
    # A fREEDA netlist that names its own output files gets those in place of the analyses.
    analyses = {} if result.outputs else result.analyses
    for name, table in analyses.items():
        if scale_of(table):
            writers[f"{name}.csv"] = partial(_write_sweep, table)
            writers[f"{name}.raw"] = partial(_write_raw, result.title, table)
        else:
            writers[f"{name}.csv"] = partial(_write_values, table)
    if result.measurements:
        writers["measurements.csv"] = partial(_write_measurements, result.measurements)
    if result.spectrum:
        writers |= {"spectrum.csv": result.spectrum.save, "spectrum.png": result.spectrum.plot}
    if result.steady:
        writers["steady.csv"] = partial(_write_steady, result.steady)
    if result.steady and result.steady.drive_curve:
        writers["negative_resistance.png"] = partial(plot_drive_curve, result.title, result.steady)
    return writers


def _prepared_path(folder: str, name: str) -> str:
    """Return the path of a file in the folder, after making sure that it can be written there."""
    path = os.path.join(folder, name)
    intended = os.path.normpath(os.path.join(os.path.realpath(folder), os.path.dirname(name)))
    if os.path.dirname(os.path.realpath(path)) != intended:
        raise InputError(f"{shown(path)} is a link that leaves the folder; remove it")
    parent = os.path.dirname(path)
    try:
        os.makedirs(parent, exist_ok=True)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot make the folder {shown(parent)}: {error}; choose another"
        ) from None
    check_output(path)
    return path


def _step_folder(number: int) -> str:
    return f"step-{number}"


def _write_sweep(table: Columns, path: str) -> None:
    """Write a sweep as CSV. A complex signal becomes its magnitude, its dB and its phase."""
    columns = {}
    for name, values in table.items():
        if np.iscomplexobj(values):
            columns[name] = abs(values)
            columns[f"{name}_db"] = amplitude_db(values, at_least=0)
            columns[f"{name}_deg"] = np.angle(values, deg=True)
        else:
            columns[name] = values
    write_columns(path, columns)


def _write_raw(title: str, table: Columns, path: str) -> None:
    spice_names = {"time_s": "time", "frequency_hz": "frequency"}
    write_raw(path, title, {spice_names.get(name, name): each for name, each in table.items()})


def _write_values(table: Columns, path: str) -> None:
    """Write an analysis that has no sweep, such as the operating point, with one value a row."""
    values = {name: each[0].item() for name, each in table.items()}
    if any(isinstance(value, complex) for value in values.values()):
        rows = [(name, value.real, value.imag) for name, value in values.items()]
        write_rows(path, [("name", "real", "imag"), *rows])
    else:
        write_rows(path, [("name", "value"), *values.items()])


def _write_measurements(measurements: list[Measurement], path: str) -> None:
    write_rows(path, [Measurement._fields, *measurements])


def _write_steady(state: SteadyState, path: str) -> None:
    rows = [(name, *figure) for name, figure in state.values.items()]
    write_rows(path, [("name", "value", "error"), *rows])


def _write_steps(steps: list[NetlistResult], path: str) -> None:
    """Write one row for each run of a .step, with its parameters, error and measurements."""
    measured = [
        {f"{each.analysis} {each.name}": each.value for each in step.measurements} for step in steps
    ]
    for step, found in zip(steps, measured):
        figures = step.steady.values if step.steady else {}
        found |= {f"steady {name}": each.value for name, each in figures.items()}
    names = list(dict.fromkeys(name for each in measured for name in each))
    rows: list[list[object]] = [["folder", *steps[0].parameters, "error", *names]]
    for number, (step, found) in enumerate(zip(steps, measured), 1):
        values = [*step.parameters.values(), step.error_estimate, *map(found.get, names)]
        rows.append([_step_folder(number), *values])
    write_rows(path, rows)


def _write_output(x: NDArray, y: NDArray, path: str) -> None:
    """Write one output of a fREEDA netlist, as two columns with no headings."""
    with replacing(path) as file:
        file.writelines(text.encode() for text in csv_text({"x": x, "y": y}, " ", header=False))


def _draw_output(name: str, x: NDArray, y: NDArray, labels: Labels, path: str) -> None:
    save(plot_output(name, x, y, labels), path)
