"""Run the analyses of one plan in order, and collect their results."""

import contextlib
import math
import time
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import ChebyspiceError, about, abridged, note, warn
from ..netlists.failures import card_at_fault
from ..netlists.freeda.plot_expressions import Output
from ..netlists.plan import Plan, Task
from ..numerics.drives import Drive
from ..numerics.spectra import Excitation, spectrum_of
from ..numerics.timing import Grid
from ..results import Lines, Spectrum, WaveformPoints
from ..support.threads import one_blas_thread
from .engine_choice import transient_of
from .meas.curves import Detail, SweepCurves, TransientCurves
from .meas.evaluate import measured
from .ngspice.budget import Goal
from .ngspice.digital import digital_transient
from .ngspice.other_analyses import tables_of
from .ngspice.runner import HUGE_CURRENT_WARNING, STAND_IN_WARNING, NoAnalogNodes, Runner
from .ngspice.step_advisor import MIN_STEPS_PER_CYCLE, StepAdvisor
from .opening import OpenedNetlist
from .result import Measurement, NetlistResult, Presentation
from .shown_names import with_shown_names
from .signals.brief_events import ZOOMED_CORNERS
from .signals.coarse_output import hidden_peak, note_of_hidden_carrier, warn_of_hidden
from .signals.error_estimate import MAX_CHANGE, format_error
from .signals.selection import Signals, featured_signals
from .signals.true_waveform import PLOTTED_SIGNALS, Activity, for_plot, true_signals
from .signals.waveforms import Waveforms, output_grid, spectrum_signals
from .steady.solve import steady_state
from .steady_state import SteadyState

_MAX_LOG_WARNINGS = 5
# The error of cubic interpolation of a sine, divided by the fourth power of the angle of a step.
_IMAGE_LEVEL = 3 / 128
# The briefest detail of an envelope's waveform spans this many steps of its bursts.
_STEPS_PER_DETAIL = 4
# A measurement gets a warning if its relative error is above this many times the tolerance.
_MEASUREMENT_TOL_FACTOR = 10


class RunOptions(NamedTuple):
    """The checked values of these keywords of `run`."""

    tol: float
    engine: str
    spectrum: bool
    steady: bool


class PlanRunner:
    """Runs one plan, and holds the results so far."""

    def __init__(self, opened: OpenedNetlist, plan: Plan, options: RunOptions) -> None:
        self.opened = opened
        self.plan = plan
        self.options = options
        self.tables: dict[str, Signals] = {}
        self.measurements: list[Measurement] = []
        self.transients: list[Waveforms] = []
        self.spectrum: Spectrum | None = None
        self.steady: SteadyState | None = None
        self.waveforms: dict[str, dict[str, WaveformPoints]] = {}
        labels = {output.name: output.labels for output in opened.outputs}
        self.presentation = Presentation({}, {}, labels, (self.waveforms,))
        self.log_warnings: dict[str, None] = {}

    def result(self, deadline: float) -> NetlistResult:
        """Run every analysis. The transients should end by ``deadline``, on time.monotonic."""
        self._run_all(deadline)
        deck = self.plan.deck
        for message in (STAND_IN_WARNING, HUGE_CURRENT_WARNING):
            if message in self.log_warnings:
                del self.log_warnings[message]
                warn(f"{deck.path}: {message}")
        for message in list(self.log_warnings)[:_MAX_LOG_WARNINGS]:
            card = card_at_fault(deck, [message.lower()])
            warn(f"{card.place if card else deck.path}: ngspice says: {message}")
        transient = None if self.steady else next(iter(self.transients), None)
        first = self.steady or transient
        errors = [each.errors[each.worst] for each in self.transients]
        errors += self.steady.errors.values() if self.steady else []
        outputs = [each for each in self.opened.outputs if each.analysis in self.tables]
        result = NetlistResult(
            path=self.opened.path,
            title=deck.title,
            analyses=self.tables,
            measurements=self.measurements,
            outputs={o.name: _curve(o, self.tables[o.analysis]) for o in outputs},
            error_estimate=max(errors, default=None),
            errors=first.errors if first else {},
            step=transient.step if transient else None,
            engine=first.engine if first else "ngspice",
            spectrum=self.spectrum,
            _presentation=self.presentation,
            parameters=self.plan.values,
            steady=self.steady,
        )
        names = {
            own: shown for task in self.plan.tasks for own, shown in task.deck.shown_names.items()
        }
        return with_shown_names(result, self.presentation, names) if names else result

    def _run_all(self, deadline: float) -> None:
        """Run the analyses in order. Unless a transient or an AC sweep fails, the others go on."""
        totals = Counter(task.kind for task in self.plan.tasks)
        seen: Counter[str] = Counter()
        failures: dict[str, ChebyspiceError] = {}
        for task in self.plan.tasks:
            # The transients that are still to run divide the remaining time equally.
            remaining = max(totals["tran"] - seen["tran"], 1)
            budget = max(deadline - time.monotonic(), 1e-3) / remaining
            seen[task.kind] += 1
            name = task.kind if seen[task.kind] == 1 else f"{task.kind}-{seen[task.kind]}"
            try:
                with about(name if totals[task.kind] > 1 else ""):
                    self._run(task, name, budget)
            except ChebyspiceError as failure:
                if task.kind in ("tran", "ac"):
                    raise
                failures[name] = failure
        if failures and not (self.tables or self.steady):
            raise next(iter(failures.values()))
        for name, error in failures.items():
            warn(f"{name} is left out: {error}")

    def _run(self, task: Task, name: str, budget: float) -> None:
        runner = self.opened.runner(task.deck)
        steady = None
        if name == "tran" and self.options.steady:
            steady = self._steady_state(task, runner, budget)
        elif task.kind == "tran":
            self._transient(task, name, runner, budget)
        else:
            self._other_analysis(task, name, runner)
        self.log_warnings |= runner.log_warnings
        # An oscillator that does not start has no waveforms, so it shows no name to be wrong.
        found = (steady.waveforms or task.deck.requested) if steady else self.tables.get(name, ())
        missing = [each for each in task.deck.requested if each not in found]
        if missing and task.kind in ("tran", "ac", "dc"):
            listed = abridged(list(dict.fromkeys(missing)), 6)
            warn(f"{task.deck.path}: the circuit has no {listed}; check that name")

    def _other_analysis(self, task: Task, name: str, runner: Runner) -> None:
        for suffix, table in tables_of(task, runner).items():
            self.tables[name + suffix] = table
            self.presentation.featured[name + suffix] = featured_signals(task.deck, list(table))
        if task.measures.cards and name in self.tables:
            # An operating point and a transfer function have one row, and no swept value.
            single = {"point": np.zeros(1)} if task.kind in ("op", "tf") else {}
            (_, x), *signals = (single | self.tables[name]).items()
            sweep = SweepCurves(x.real, dict(signals))
            # Two points cannot be thinned, so nothing shows the error between them.
            is_known = len(x) != 2
            self.measurements += measured(
                name, task.measures, sweep, [sweep.thinned()], error_is_known=is_known, tol=math.inf
            )

    def _steady_state(self, task: Task, runner: Runner, budget: float) -> SteadyState:
        left_out = [card.place for card in task.measures.cards if card.word != ".let"]
        left_out += [each.place for each in self.opened.outputs if each.analysis == "tran"]
        if left_out:
            note(
                f"{left_out[0]}: each measurement or plot of the transient is left out, as "
                "--steady takes its place; see steady.csv and spectrum.csv"
            )
        goal = Goal(self.options.tol, budget, time.monotonic())
        state = steady_state(StepAdvisor(runner, runner.flat()), goal, self.options.engine)
        self.steady, self.spectrum = state, state.spectrum
        if state.waveforms:
            error = format_error(max(state.errors.values(), default=math.inf))
            self.waveforms["steady"] = state.waveforms
            self.presentation.featured["steady"] = list(state.waveforms)
            self.presentation.captions["steady"] = f"{state.engine}, error {error}"
        return state

    def _transient(self, task: Task, name: str, runner: Runner, budget: float) -> None:
        goal = Goal(self.options.tol, budget, time.monotonic())
        advisor = StepAdvisor(runner, runner.flat())
        grid = output_grid(task.deck, advisor.max_frequency)
        try:
            found = transient_of(advisor, grid, goal, self.options.engine)
        except NoAnalogNodes:
            if not (levels := digital_transient(runner, grid)):
                raise
            self.tables[name] = {"time_s": grid.time} | levels
            self.presentation.featured[name] = list(levels)
            return
        error = found.errors[found.worst]
        self.tables[name] = {"time_s": grid.time} | found.signals
        self.presentation.featured[name] = found.targets
        self.presentation.captions[name] = f"{found.engine}, error {format_error(error)}"
        if found.envelope:
            self._add_envelope(name.replace("tran", "envelope"), found.envelope, name)
        # The envelope is sampled with many small products, which more threads only slow down.
        with one_blas_thread() if found.envelope else contextlib.nullcontext():
            self.waveforms[name] = _between_the_points(found, advisor, grid)
            if self.options.spectrum and not (self.transients or self.steady):
                self.spectrum = _spectrum(found, advisor, goal.tol)
        if any(card.word != ".let" for card in task.measures.cards):
            self._measure(task, name, found, advisor, grid.start)
        # The sampler holds ngspice's runs, which can be large. Free them before the next transient.
        self.transients.append(
            found._replace(sample=lambda times, names: {}, own_times=None, at_own_times=None)
        )

    @one_blas_thread()
    def _measure(
        self, task: Task, name: str, found: Waveforms, advisor: StepAdvisor, start: float
    ) -> None:
        if task.measures.by_ltspice and start:
            note("as in LTspice, the times in .meas count from TSTART; the tables count from zero")
        briefest = _briefest_detail(advisor)
        if found.envelope:
            # Only the engine knows the carrier of a behavioural source, and its step follows that.
            briefest = min(briefest, _STEPS_PER_DETAIL * found.sample_step)
        detail = Detail(briefest, advisor.flat.drives, _frequencies(found, advisor))
        best = TransientCurves(found, start, advisor.tstop, detail, perturbed=False)
        perturbed = TransientCurves(found, start, advisor.tstop, detail, perturbed=True)
        self.measurements += measured(
            name,
            task.measures,
            best,
            [perturbed, *best.distorted()],
            error_is_known=math.isfinite(found.errors[found.worst]),
            tol=_MEASUREMENT_TOL_FACTOR * self.options.tol,
        )

    def _add_envelope(self, name: str, table: Signals, transient: str) -> None:
        self.tables[name] = table
        self.presentation.featured[name] = self.presentation.featured[transient]
        self.presentation.captions[name] = self.presentation.captions[transient]


def _frequencies(found: Waveforms, advisor: StepAdvisor) -> list[float]:
    """Return the frequencies of the sources, of the resonances and of the carriers, in Hz."""
    columns = (found.envelope or {}).items()
    carriers = [float(values[0]) for name, values in columns if name.endswith("_carrier_hz")]
    return [*advisor.tones, advisor.max_frequency, *carriers]


def _between_the_points(
    found: Waveforms, advisor: StepAdvisor, grid: Grid
) -> dict[str, WaveformPoints]:
    """Warn of signals that the output points hide, and return the true waveforms to draw."""
    if grid.points < 2:
        return {}
    flat = advisor.flat
    states = sum(each.kind in "LC" for each in flat.circuit)
    activity = Activity(flat.drives, _frequencies(found, advisor), states)
    # No TSTEP helps with transient noise, or if ngspice's own step was too long for the carrier.
    is_too_long = found.step * advisor.max_frequency * MIN_STEPS_PER_CYCLE > 1
    is_wrong = is_too_long and math.isinf(found.errors[found.worst])
    is_meaningful = not (flat.is_noisy or is_wrong)
    to_draw, hidden = {}, []
    for signal in true_signals(found, activity, grid):
        if signal.name in found.targets[:PLOTTED_SIGNALS]:
            to_draw[signal.name] = for_plot(signal.points)
        if is_meaningful and (peak := hidden_peak(signal, found, grid)):
            hidden.append(peak)
    if hidden and found.envelope:
        note_of_hidden_carrier(hidden, grid)
    elif hidden:
        warn_of_hidden(hidden, found, grid)
    return to_draw


def _spectrum(found: Waveforms, advisor: StepAdvisor, tol: float) -> Spectrum:
    flat = advisor.flat
    drives = Excitation(list(flat.shapes.values()), not flat.obstacles, advisor.settling_poles)
    names = spectrum_signals(found.targets)
    spectrum = spectrum_of(
        lambda times: found.sample(times, names),
        drives,
        advisor.tstop,
        found.sample_step,
        tol,
        advisor.deck.title,
    )
    if unknown := [name for name in names if math.isinf(found.errors[name])]:
        note(
            f"the error in {abridged(unknown, 4)} is unknown, so the floor of each spectral line "
            f"is set to at least {MAX_CHANGE:.0%} of that line; the true error may be larger"
        )
    # The error waveform of an envelope leaves out some causes, which its stated error includes.
    doubted = names if found.envelope else unknown
    raised = {
        name: _with_least_floor(spectrum.lines[name], min(found.errors[name], MAX_CHANGE))
        for name in doubted
    }
    if found.envelope:
        # Interpolation between the entries of a table adds weak images of the carrier.
        images = _IMAGE_LEVEL * (2 * math.pi * advisor.max_frequency * found.step) ** 4
        raised = {name: _with_broad_floor(lines, images) for name, lines in raised.items()}
    return replace(spectrum, lines=spectrum.lines | raised)


def _with_broad_floor(lines: Lines, fraction: float) -> Lines:
    """Raise the whole floor to this fraction of the strongest line, and drop the lines in it."""
    least = fraction * abs(lines.amplitude[lines.frequency > 0]).max(initial=0)
    kept = abs(lines.amplitude) > 3 * least
    floor, curve = np.maximum(lines.floor[kept], least), np.maximum(lines.floor_curve, least)
    return Lines(lines.frequency[kept], lines.amplitude[kept], floor, lines.floor_frequency, curve)


def _with_least_floor(lines: Lines, fraction: float) -> Lines:
    """Raise the floor of each line to at least this fraction of the line."""
    floor, curve = (
        np.maximum(lines.floor, fraction * abs(lines.amplitude)),
        lines.floor_curve.copy(),
    )
    bins = np.interp(lines.frequency, lines.floor_frequency, np.arange(len(curve)))
    np.maximum.at(curve, bins.round().astype(int), floor)
    return lines._replace(floor=floor, floor_curve=curve)


def _briefest_detail(advisor: StepAdvisor) -> float:
    """Return the shorter of an eighth of a cycle and the briefest of many pulses, in seconds."""

    def count_corners(drive: Drive) -> float:
        return len(drive.knots) * max(np.ceil((advisor.tstop - drive.start) / drive.period), 1)

    # A few pulses need no close scan, because each of their corners is sampled separately.
    drives = [drive for drive in advisor.flat.drives if len(drive.knots) > 2]
    has_few = sum(map(count_corners, drives)) <= ZOOMED_CORNERS
    corners = [] if has_few else [drive.knots for drive in drives]
    pulses = [np.min(times[2:] - times[:-2]) for times in corners]
    return float(min([1 / (8 * advisor.max_frequency), *pulses]))


def _curve(output: Output, table: Signals) -> tuple[NDArray, NDArray]:
    """Return the x and the y of one of a fREEDA netlist's plots."""
    x = next(iter(table.values()))
    x, y = output.evaluate(x, table | {"v(0)": 0 * x})
    if not np.isfinite(y).all():
        warn(f"{output.place}: {output.name} is infinite or undefined at some points")
    return x, y
