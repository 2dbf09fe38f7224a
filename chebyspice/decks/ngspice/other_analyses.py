"""Run the analyses other than a transient. They have no time step, so ngspice runs each once."""

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError, note, warn
from ...netlists.flatten import expanded_lines
from ...netlists.plan import Task
from ...netlists.syntax.analyses import sweep_for_ngspice
from ...netlists.syntax.words import words_of
from ...spice.job import Plot
from ..signals.selection import Signals
from .runner import Runner

# Some analyses give several tables. These suffixes are added to the tables' names.
_SUFFIXES = {"noise": ("", "-total"), "disto": ("-2nd", "-3rd", "-more")}
# An impedance above this is an open circuit.
_OPEN_OHMS = 1e13
# How far the total noise may exceed the integral of its spectrum, or of a part of that spectrum.
_NOISE_MARGIN = 1.001
_THINNED_NOISE_MARGIN = 10
# ngspice's names for the swept variable of a DC analysis.
_SCALES = ("v(v-sweep)", "v(i-sweep)", "v(temp-sweep)", "v(res-sweep)")


def tables_of(task: Task, runner: Runner) -> dict[str, Signals]:
    """Return each table of the analysis, under the suffix for its name. That is usually empty."""
    if task.kind in ("ac", "noise", "sp"):
        _warn_of_switches(runner, task.kind)
    if task.kind == "ac" and task.deck.frequencies is not None:
        return {"": runner.ac()}
    arguments, rows = sweep_for_ngspice(task.kind, task.arguments)
    tables = {
        suffix: {name: values[rows][: task.points] for name, values in table.items()}
        for suffix, table in _whole_tables(task, arguments, runner).items()
    }
    if task.further_frequencies:
        further = _at_further_frequencies(task, runner)
        tables[""] = {name: np.r_[values, further[name]] for name, values in tables[""].items()}
        if "-total" in tables:
            tables["-total"] = _integrated_noise(tables[""], task)
    return tables


def _warn_of_switches(runner: Runner, kind: str) -> None:
    # The first test is quick. The second one ignores the subcircuits that are not used.
    if any(card.word[0] in "sw" for card in runner.deck.cards):
        lines = expanded_lines(runner.deck, runner.folder, runner.timeout)
        if switch := next((line for line in lines if line.startswith(("s", "w"))), None):
            warn(
                f"ngspice takes the switch {switch.split()[0][:30]} for open in .{kind}, even if "
                "it is closed; replace a closed switch by a resistor"
            )


def _at_further_frequencies(task: Task, runner: Runner) -> Signals:
    frequencies = np.array(task.further_frequencies)
    if task.kind == "ac":
        return runner.ac_at(task.deck, frequencies) | {"frequency_hz": frequencies}
    # The sweep stands between the input source and an optional last value.
    output, source, _, _, _, _, *last = task.arguments.split()
    commands = [
        " ".join(["noise", output, source, "lin 1", repr(each), repr(each), *last])
        for each in task.further_frequencies
    ]
    tables = [_table(plot, task.kind) for plot in runner.run([], commands=commands)]
    return {name: np.concatenate([each[name] for each in tables]) for name in tables[0]}


def _whole_tables(task: Task, arguments: str, runner: Runner) -> dict[str, Signals]:
    if task.kind == "ac":
        return {"": runner.ac()}
    card = f".{task.kind} {arguments}"
    if task.kind in ("op", "dc"):
        signals = runner.signals(runner.run([*runner.saves(), card])[-1].vectors)
        return {"": _dc_table(signals, words_of(task.arguments)) if task.kind == "dc" else signals}
    plots = [plot for plot in runner.run([card]) if plot.name.startswith(task.kind)]
    suffixes = _SUFFIXES.get(task.kind, ("",))
    tables = {
        suffix: _table(plot, task.kind) for suffix, plot in zip(suffixes, plots) if plot.vectors
    }
    if "-total" in tables:
        _check_total_noise(tables[""], tables["-total"], task)
    return tables


def _check_total_noise(spectra: Signals, totals: Signals, task: Task) -> None:
    """Replace totals that are larger than the spectra allow, as ngspice 46 gives with a diode.

    ngspice integrates each source of noise as a power law between two frequencies. By Holder's
    inequality, the result cannot exceed the same integral of their sum.
    """
    frequency = spectra["frequency_hz"]
    # After the sweep, the card may ask for only every nth point of the spectra.
    *_, spacing, _, _, last = task.arguments.split()
    is_thinned = spacing not in ("lin", "dec", "oct") and float(last) > 1
    margin = _THINNED_NOISE_MARGIN if is_thinned else _NOISE_MARGIN
    if len(frequency) < 2 or frequency[0] <= 0:
        return
    integrated = _integrated_noise(spectra, task)
    if not totals["onoise_total"][0].real <= margin * integrated["onoise_total"][0]:
        note("ngspice's total noise contradicts its own spectra, so those are integrated instead")
        totals |= integrated


def _integrated_noise(spectra: Signals, task: Task) -> Signals:
    """Return the total noise at the input and at the output, with power laws between the points."""
    exponent = 1 if "sqrnoise" in task.deck.variables else 2
    frequency = spectra["frequency_hz"]

    def total(name: str) -> float:
        # Against log f, the product of f and the power density is an exponential.
        heights = np.maximum(frequency * spectra[name].real ** exponent, 1e-300)
        low, high = heights[:-1], heights[1:]
        growth = np.log(high / low)
        is_level = abs(growth) < 1e-9
        means = np.where(is_level, low, (high - low) / np.where(is_level, 1, growth))
        return float(means @ np.diff(np.log(frequency))) ** (1 / exponent)

    return {f"{side}noise_total": np.array([total(f"{side}noise_spectrum")]) for side in "io"}


def _dc_table(signals: Signals, words: list[str]) -> Signals:
    """Put the swept values in front of the signals. ``words`` are the arguments of .dc."""
    source, _, _, _, *outer_sweep = words
    scale = next((name for name in _SCALES if name in signals), None)
    if scale is None:
        raise InputError(f"ngspice did not sweep {source}; check that name")
    inner = signals.pop(scale)
    table = {f"sweep_{source}": inner}
    if outer_sweep:
        # ngspice does not return the outer sweep. It moves on whenever the inner one starts again.
        outer_source, start, _, step = outer_sweep
        steps_taken = np.cumsum(inner == inner[0]) - 1
        table[f"sweep_{outer_source}"] = float(start) + float(step) * steps_taken
    return table | signals


def _table(plot: Plot, kind: str) -> Signals:
    vectors: dict[str, NDArray] = {n.lower(): plot.vectors[n] for n in sorted(plot.vectors)}
    scale = {"frequency_hz": vectors.pop("frequency").real} if "frequency" in vectors else {}
    if kind == "sp":
        # The node voltages are left out, because they show only the run that drives the last port.
        matrices = ("s_", "y_", "z_", "cy_")
        kept = [n for n in vectors if n.startswith(matrices) or n in ("nf", "nfmin", "rn", "sopt")]
        vectors = {name: vectors[name] for name in sorted(kept, key=lambda n: n[:2] != "s_")}
        _drop_false_admittances(vectors)
    return scale | vectors


def _drop_false_admittances(vectors: Signals) -> None:
    """Set Y to NaN where Z is infinite, as it is for a part in series.

    ngspice finds Y by inverting Z, so its Y is wrong there.
    """
    if "z_1_1" in vectors and (is_singular := ~(abs(vectors["z_1_1"]) < _OPEN_OHMS)).any():
        note("where Z is infinite ngspice's Y is wrong, so Y is nan there")
        for name in vectors:
            if name.startswith("y_"):
                vectors[name] = np.where(is_singular, np.nan, vectors[name])
