"""Choose the engine for a deck's transient, and report how accurate the result is."""

import contextlib
import itertools
import math

from ..circuit import NotSolvable
from ..errors import SimulationError, abridged, note, warn
from ..numerics.timing import Grid
from ..spice.cost import duration, ngspice_seconds
from ..synthesis.optimise.design_warnings import warn_outside_measurements
from ..units import engineering
from .envelope.burst.limits import NotSeparable
from .envelope.burst.subject import schedule_of
from .envelope.transient import envelope_transient
from .exact.transient import ExactRun, refusal_of_builtin
from .ngspice.budget import Goal
from .ngspice.step_advisor import StepAdvisor
from .ngspice.transient.fixed import COST_OF_THREE_RUNS
from .ngspice.transient.search import Search
from .ngspice.transient.setup import FIRST_STEPS_PER_CYCLE, Setup, first_step
from .signals.error_estimate import format_error, range_of, scales, warn_if_above
from .signals.waveforms import Waveforms

ENGINES = ("auto", "ngspice", "builtin", "envelope")
# A linear deck goes to ngspice only if ngspice should need less time than this.
_QUICK_SECONDS = 1.0
# For any other deck, the envelope is tried if ngspice should need more time than this, or more
# than this fraction of the budget, and if the run has at least this many cycles.
_SLOW_SECONDS, _SLOW_SHARE = 4.0, 0.3
_MANY_CYCLES = 2000
# A resonance is narrow if it rings for more cycles than this, which is a Q of about 30.
_NARROW_CYCLES = 10


def transient_of(advisor: StepAdvisor, grid: Grid, goal: Goal, engine: str) -> Waveforms:
    """Run the transient in one of the ENGINES."""
    _warn_of_unmeasured_tones(advisor)
    reason = ""
    if engine in ("auto", "builtin"):
        try:
            exact = ExactRun(advisor.deck, advisor.flat)
        except NotSolvable as obstacle:
            if engine == "builtin":
                raise refusal_of_builtin(advisor.deck, obstacle) from None
            reason = f", as {obstacle}"
        else:
            if engine == "builtin":
                return reported(exact.waveforms(grid, advisor.max_frequency), advisor, goal.tol)
            return _in_quicker_engine(advisor, exact, grid, goal)
    if engine == "envelope" or (engine == "auto" and _is_slow_in_ngspice(advisor, goal)):
        try:
            return _by_envelope(advisor, grid, goal, is_chosen=engine == "auto")
        except NotSeparable as obstacle:
            note(f"the envelope engine cannot separate fast from slow in this deck, as {obstacle}")
            goal = goal.rest()
    return reported(_in_ngspice(advisor, grid, goal), advisor, goal.tol, reason)


def _in_ngspice(advisor: StepAdvisor, grid: Grid, goal: Goal) -> Waveforms:
    search = Search(Setup(advisor, grid, goal))
    return search.waveforms(search.verdict())


def _is_slow_in_ngspice(advisor: StepAdvisor, goal: Goal) -> bool:
    cycles, limit = _cycles_of(advisor), min(_SLOW_SECONDS, _SLOW_SHARE * goal.budget)
    return cycles >= _MANY_CYCLES and _seconds_in_ngspice(advisor, cycles) > limit


def _cycles_of(advisor: StepAdvisor) -> float:
    """Return the number of cycles of the highest frequency, which may be that of a B source."""
    frequencies = [advisor.max_frequency]
    if advisor.flat.has_other_drive:
        with contextlib.suppress(NotSeparable):
            schedule = schedule_of(advisor.runner, advisor.flat, advisor.tstop)
            frequencies += [tone.frequency for tone in schedule.tones]
    return max(frequencies) * advisor.tstop


def _seconds_in_ngspice(advisor: StepAdvisor, cycles: float = 0.0) -> float:
    """Return the least time that the ngspice engine should need, for at least these cycles."""
    steps = max(advisor.tstop / first_step(advisor), FIRST_STEPS_PER_CYCLE * cycles)
    return ngspice_seconds(len(advisor.flat.circuit), COST_OF_THREE_RUNS * steps)


def _by_envelope(advisor: StepAdvisor, grid: Grid, goal: Goal, is_chosen: bool) -> Waveforms:
    """Follow the envelope. If that was our choice and falls short, try ngspice if it has time."""
    if not is_chosen:
        return reported(envelope_transient(advisor, grid, goal), advisor, goal.tol)
    cycles = _cycles_of(advisor)
    seconds = _seconds_in_ngspice(advisor, cycles)
    has_time = seconds < _SLOW_SHARE * goal.budget
    own = goal._replace(budget=goal.budget / 2) if has_time else goal
    found = envelope_transient(advisor, grid, own)
    if has_time and found.errors[found.worst] > goal.tol:
        with contextlib.suppress(SimulationError):
            other = _in_ngspice(advisor, grid, goal.rest())
            if other.errors[other.worst] <= found.errors[found.worst]:
                return reported(other, advisor, goal.tol, ", as the envelope was less accurate")
        advisor.runner.log_warnings.clear()
    wait = duration(seconds)
    reason = f", as stepping through its {cycles:,.0f} cycles would take at least {wait}"
    return reported(found, advisor, goal.tol, reason)


def _warn_of_unmeasured_tones(advisor: StepAdvisor) -> None:
    """Warn if a source drives a measured filter outside the frequencies of its measurement."""
    for each, tone in itertools.product(advisor.deck.filters, advisor.tones):
        low, high = each.ladder.spec.known_between
        if advisor.flat.obstacles and low <= tone <= high:
            # In a nonlinear circuit, the reflection of a harmonic changes the fundamental too.
            what = f"the third harmonic of {engineering(tone, 'Hz')}"
            tone *= 3
        else:
            what = f"a source at {engineering(tone, 'Hz')}"
        warn_outside_measurements(each.ladder, tone, tone, what)


def _in_quicker_engine(advisor: StepAdvisor, exact: ExactRun, grid: Grid, goal: Goal) -> Waveforms:
    """Use ngspice if it quickly meets the tolerance in every signal, or else the exact solver."""
    seconds = _seconds_in_ngspice(advisor)
    reason = f"ngspice would need at least {duration(seconds)}"
    true = exact.waveforms(grid, advisor.max_frequency)
    if seconds < min(_QUICK_SECONDS, goal.budget):
        try:
            quick = goal._replace(budget=min(2 * _QUICK_SECONDS, goal.budget))
            search = Search(Setup(advisor, grid, quick))
            found = _checked_against(true, search.waveforms(search.fixed_step_only()))
            if max(found.errors.values()) <= goal.tol:
                return reported(
                    found, advisor, goal.tol, f", as it meets --tol {goal.tol:g} quickly"
                )
            reason = f"ngspice does not meet --tol {goal.tol:g} quickly in every signal"
        except SimulationError as failure:
            reason = f"ngspice could not run it ({failure})"
        advisor.runner.log_warnings.clear()
    return reported(true, advisor, goal.tol, f", as the deck is linear and {reason}")


def _checked_against(true: Waveforms, found: Waveforms) -> Waveforms:
    """Raise each error of a result from ngspice to its difference from the exact solver's."""
    ranges = {name: range_of(values) for name, values in true.signals.items()}
    scale = scales(ranges, ranges)
    errors = dict.fromkeys(found.errors, math.inf)
    for name in found.errors.keys() & true.signals.keys():
        distance = float(abs(found.signals[name] - true.signals[name]).max()) / scale[name]
        errors[name] = max(found.errors[name], distance)
    return found._replace(errors=errors, method=f"{found.method}, checked by the exact solver")


def reported(found: Waveforms, advisor: StepAdvisor, tol: float, reason: str = "") -> Waveforms:
    """Tell the user about the engine and the errors, and return the result.

    ``reason`` says why the engine was chosen. An unstable result gets unknown errors.
    """
    if found.unstarted:
        found = found._replace(errors=dict.fromkeys(found.errors, math.inf))
    worst = found.worst
    error = format_error(found.errors[worst])
    note(f"engine: {found.engine} ({found.method}; error {error} in {worst}){reason}")
    if advisor.flat.is_noisy:
        note("transient noise differs in every run, so it is run once, with no step error to state")
        return found
    if found.engine != "envelope" and (advisor.limits.is_abrupt or advisor.limits.has_window):
        brief = engineering(found.step, "s", 2)
        note(f"an event briefer than {brief} can fall between the steps; a shorter TMAX finds it")
    uses_gear = advisor.is_gear and found.engine == "ngspice"
    if uses_gear and advisor.ring_time * advisor.max_frequency > _NARROW_CYCLES:
        warn(
            "method=gear damps and detunes the narrow resonance here, and rules out retuning, so "
            "it needs a far shorter step; remove that option"
        )
    if found.unstarted:
        warn(
            f"{found.unstarted}: the operating point is unstable, and nothing disturbs it; add .ic "
            "on a node of the loop, a brief PULSE of current, or uic"
        )
    else:
        _warn_of_large_errors(found, tol)
    return found


def _warn_of_large_errors(found: Waveforms, tol: float) -> None:
    worst, errors = found.worst, found.errors
    warn_if_above(tol, worst, errors[worst], found.remedy)
    others = [name for name, error in errors.items() if error > tol and name not in found.targets]
    if others and math.isfinite(errors[worst]):
        listed = abridged([f"{name} {format_error(errors[name])}" for name in others], 6)
        remedy = "name one in .print or .save to hold it to --tol"
        warn(
            f"other signals have larger errors ({listed}); "
            f"{found.remedy if found.engine == 'builtin' else remedy}"
        )
