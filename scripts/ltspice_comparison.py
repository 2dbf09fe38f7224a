"""Give a verdict on `run` for a netlist that has LTspice's own results beside it."""

import cmath
import csv
import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from deck_runs import BUDGET, TIMEOUT, our_vectors, run_deck
from ltspice_differences import (
    SHIFT_TOL,
    SWING_TOL,
    Difference,
    fourier_difference,
    is_same_grid,
    measurement_difference,
    signal_difference,
    unit_of,
)
from ltspice_results import decoded

# The first letters of the linear elements, and the words that can make one of them nonlinear.
LINEAR_ELEMENTS = "rlckviefghtx"
NONLINEAR_WORDS = ("table", "value", "poly", "flux", "q=", "hc=", "v(", "i(", "load")
OUR_NOISE_NAMES = {"v(onoise)": "onoise_spectrum", "v(inoise)": "inoise_spectrum"}
OUR_NOISE_NAMES |= {"i(inoise)": "inoise_spectrum", "inoise": "inoise_spectrum"}
# Warnings with these words are about speed or about the output table. They explain no difference.
ROUTINE_WORDS = ("will take about", "in the output table", "needs a far shorter step")
# The number in a warning such as "the error in v(out) may reach 2.0e-02, above --tol 0.001".
STATED_ERROR = re.compile(r"may reach ([\d.]+(?:e[-+]?\d+)?)")
# The log gives the values of a step with six digits.
STEP_TOL = 1e-5


class Step(NamedTuple):
    """The folder with our results for one step. The label is empty if there is no .step."""

    folder: Path
    label: str
    parameters: dict[str, float]


def verdict_against_ltspice(deck, ltspice, budget=BUDGET):
    """Run the copy of a netlist. Return the verdict, and a detail that explains it."""
    mark_as_ltspice(deck)
    folder = deck.with_name(f"{deck.name}.ours")
    failure, messages = run_deck(deck, folder, budget, TIMEOUT + 2 * len(ltspice.log.steps))
    if failure:
        return failure, messages[-1]
    return judge(folder, ltspice, is_linear_netlist(decoded(deck.read_bytes())), messages)


def mark_as_ltspice(deck):
    """Add .backanno to a netlist that was written by hand, as the manual tells its user to."""
    text = decoded(deck.read_bytes())
    if ".backanno" not in text.lower():
        title, _, rest = text.partition("\n")
        deck.write_text(f"{title}\n.backanno\n{rest}", encoding="utf-8", newline="")


def judge(folder, ltspice, is_linear, messages):
    """Compare the results in our folder with LTspice's. Return the verdict and a detail."""
    found = list(all_differences(folder, ltspice, is_linear))
    grid = next((each.detail for each in found if each.source == "grid"), "")
    found = [each for each in found if each.source != "grid"]
    if not found:
        return "runs, with nothing to compare", grid
    wrong = [each for each in found if not each.excess <= 1]
    if not wrong:
        return "agrees, on another grid" if grid else "agrees", grid
    warnings = [line.partition("warning: ")[2] for line in messages if "warning: " in line]
    unexplained = [each for each in wrong if not any(explains(w, each) for w in warnings)]
    reported = unexplained or wrong
    # A missing result is listed beside the worst value, so that it does not hide that value.
    values = [each for each in reported if math.isfinite(each.excess)]
    worst = sorted(values, key=lambda each: -each.excess)[:1]
    worst += [each for each in reported if not math.isfinite(each.excess)][:1]
    lines = [f"in {len(wrong)} of {len(found)} results", *map(str, worst), grid]
    if not unexplained:
        reasons = [w for w in warnings if any(explains(w, each) for each in worst)]
        lines += [f"warning: {reason}" for reason in dict.fromkeys(reasons)]
    word = "DIFFERS SILENTLY" if unexplained else "differs, and says why"
    return word, "\n    ".join(filter(None, lines))


def explains(warning, difference):
    """Return whether a warning can be the reason for a difference. A reader has the last word."""
    if any(words in warning for words in ROUTINE_WORDS):
        return False
    if "is not measured" in warning or "measurements may be off" in warning:
        # These warnings name their measurements, and say nothing about the others.
        words = warning.lower().replace(",", " ").replace(";", " ").split()
        return difference.source == "meas" and difference.name.split()[0] in words
    if ".meas" in warning or "measure" in warning:
        return difference.source == "meas"
    if "singular matrix" in warning:
        # A node without a DC path has no definite DC voltage. That does not change an AC sweep.
        return difference.source in ("op", "dc", "tran")
    if "other signals" in warning:
        return difference.source == "tran" and f"{difference.name} " in warning
    if "the error in" in warning:
        stated = STATED_ERROR.search(warning)
        error = float(stated[1]) if stated else math.inf
        # The error is of the transient, and it must be of about the size of the difference.
        is_large_enough = 2 * error >= SWING_TOL["v"] * min(difference.excess, 1 / SWING_TOL["v"])
        is_of_a_value = math.isfinite(difference.excess)
        return difference.source in ("tran", "meas") and is_of_a_value and is_large_enough
    return True


def is_linear_netlist(text):
    """Return whether a netlist is certainly linear. An included file may hold anything."""
    for line in map(str.strip, text.lower().splitlines()[1:]):
        if line.startswith((".lib", ".inc")) and "standard." not in line:
            return False
        if line and line[0] not in "*.;":
            is_linear = line[0] in f"+{LINEAR_ELEMENTS}"
            if not is_linear or any(word in line for word in NONLINEAR_WORDS):
                return False
    return True


def all_differences(folder, ltspice, is_linear):
    """Yield the worst point of each result. A difference of the grids has the source ``grid``."""
    steps = in_order_of(our_steps(folder), ltspice.log.steps)
    if ltspice.log.steps and len(ltspice.log.steps) != len(steps):
        counts = f"ours has {len(steps)}, LTspice {len(ltspice.log.steps)}"
        yield Difference(math.inf, "step", "count", counts)
        return
    if ltspice.plot:
        yield from plot_differences(steps, ltspice.plot, is_linear)
    # A stepped run may save only one operating point, and does not say of which step.
    if ltspice.bias and len(ltspice.bias.sweeps) == len(steps):
        for step, theirs in zip(steps, ltspice.bias.sweeps):
            if ours := our_bias(step.folder):
                yield from labelled(step, sweep_differences("op", "", ours, theirs, is_linear))
    for index, step in enumerate(steps):
        yield from labelled(step, log_differences(step.folder, ltspice.log, index, len(steps)))


def labelled(step, differences):
    for each in differences:
        yield each._replace(detail=f"[{step.label}] {each.detail}") if step.label else each


def read_rows(path):
    if not path.exists():
        return []
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def our_steps(folder):
    steps = []
    for row in read_rows(folder / "steps.csv"):
        # The stepped parameters are in the columns between "folder" and "error".
        names = list(row)[1 : list(row).index("error")] if "error" in row else []
        parameters = {name.lower(): float(row[name]) for name in names}
        label = " ".join(f"{name}={value:g}" for name, value in parameters.items())
        steps.append(Step(folder / row["folder"], label or row["folder"], parameters))
    return steps or [Step(folder, "", {})]


def in_order_of(steps, their_steps):
    """Sort our steps into LTspice's order. Keep our order if the values cannot be matched."""
    remaining, ordered = list(steps), []
    for theirs in their_steps:
        matches = (
            step
            for step in remaining
            if all(
                math.isclose(step.parameters.get(name, math.nan), value, rel_tol=STEP_TOL)
                for name, value in theirs.items()
            )
        )
        if not (match := next(matches, None)):
            return steps
        remaining.remove(match)
        ordered.append(match)
    return ordered + remaining


def our_bias(folder):
    """Return our operating point. Without .op, it is the transient at time zero, if we have it."""
    if point := our_vectors(folder, "op"):
        return point
    transient = our_vectors(folder, "tran")
    if transient and transient["time"][0] == 0:
        return {name: values[:1] for name, values in transient.items()}
    return {}


def our_sweeps(folder, analysis):
    """Return one table, or one for each pass of the inner source of a .dc card."""
    table = our_vectors(folder, analysis)
    if analysis != "dc" or not table:
        return [table]
    along = next(iter(table.values()))
    starts = np.flatnonzero(along == along[0])[1:]
    parts = zip(*(np.split(values, starts) for values in table.values()))
    return [dict(zip(table, part)) for part in parts]


def plot_differences(steps, plot, is_linear):
    sweeps = [(step, each) for step in steps for each in our_sweeps(step.folder, plot.analysis)]
    if len(sweeps) != len(plot.sweeps):
        counts = f"ours has {len(sweeps)}, LTspice {len(plot.sweeps)}"
        yield Difference(math.inf, plot.analysis, "count of sweeps", counts)
        return
    for (step, ours), theirs in zip(sweeps, plot.sweeps):
        found = sweep_differences(plot.analysis, plot.axis, ours, theirs, is_linear)
        yield from labelled(step, found)


def sweep_differences(analysis, axis, ours, theirs, is_linear):
    """Compare every voltage outside the subcircuits, and every other signal that both have."""
    if not ours:
        yield Difference(math.inf, analysis, "result", "is missing")
        return
    at = along = np.zeros(1)
    if axis:
        at, along = next(iter(ours.values())).real, theirs[axis]
        yield from grid_differences(analysis, at, along)
    signals = {name: values for name, values in theirs.items() if name != axis}
    if analysis == "noise":
        signals = {new: signals[old] for old, new in OUR_NOISE_NAMES.items() if old in signals}
    largest = {"v": 0.0, "i": 0.0}
    for name, values in signals.items():
        if name.endswith(")"):
            peak = abs(values[np.isfinite(values)]).max(initial=0)
            largest[unit_of(name)] = max(largest[unit_of(name)], peak)
    for name, values in signals.items():
        if name in ours:
            pairs = (at, ours[name][: len(at)]), (along, values)
            found = signal_difference(analysis, name, *pairs, largest[unit_of(name)], is_linear)
            if found:
                yield found
        elif is_required(analysis, name):
            yield Difference(math.inf, analysis, name, "is missing")


def is_required(analysis, name):
    if analysis == "tf":
        return "transfer" in name or "impedance" in name
    # LTspice puts a colon or a hash sign in the name of a node inside a subcircuit or a device.
    return analysis == "noise" or (name.startswith("v(") and not set(name) & set(":#"))


def grid_differences(analysis, ours, theirs):
    spans = (f"{len(each)} points from {each[0]:.7g} to {each[-1]:.7g}" for each in (ours, theirs))
    detail = "ours has {}, LTspice {}".format(*spans)
    # A sweep may end one step early. Outside the common part, nothing is compared.
    step = abs(np.diff(ours if analysis == "tran" else theirs)).max(initial=0)
    slack = 1.001 * step + SHIFT_TOL * abs(theirs).max()
    if max(abs(ours.min() - theirs.min()), abs(ours.max() - theirs.max())) > slack:
        yield Difference(math.inf, analysis, "span", detail)
    elif analysis != "tran" and not is_same_grid(ours, theirs):
        yield Difference(0, "grid", analysis, f"the {analysis} grids differ: {detail}")


def log_differences(folder, log, index, step_count):
    """Compare the results of the .meas and .four cards in one step."""
    rows = read_rows(folder / "measurements.csv")
    ours = {row["name"].lower(): float(row["value"]) for row in rows}
    transient = our_vectors(folder, "tran") if log.measurements else {}

    def our_value(name):
        if name not in ours or math.isnan(ours[name]):
            return None
        if f"{name} phase" in ours:
            return cmath.rect(ours[name], math.radians(ours[f"{name} phase"]))
        return ours[name]

    # With a stepped .op, LTspice measures once across all steps. That has no counterpart here.
    for name, readings in log.measurements.items():
        is_across_steps = len(readings) == 1 and step_count > 1
        if index < len(readings) and not is_across_steps:
            yield measurement_difference(name, our_value(name), readings[index], transient)
    for signal, tables in log.fourier.items():
        for entry, true in (tables[index] if index < len(tables) else {}).items():
            name = f"{signal} {entry}"
            if cmath.isfinite(true):
                yield fourier_difference(name, our_value(name), true, tables[index])
