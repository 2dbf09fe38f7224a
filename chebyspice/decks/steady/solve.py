"""Choose the method for a deck's steady state, and report how accurate the result is."""

import math
from dataclasses import replace

from ...circuit import NotSolvable
from ...errors import InputError, abridged, note, warn
from ...netlists.flatten import FlatCircuit, runnable_circuit
from ...netlists.sources.schedule import Schedule
from ...netlists.syntax.analyses import Transient
from ...units import engineering
from ..exact.transient import refusal_of_builtin
from ..ngspice.budget import Goal
from ..ngspice.runner import Runner
from ..ngspice.step_advisor import StepAdvisor
from ..signals.error_estimate import format_error, warn_if_above
from ..steady_state import SteadyState
from .driven import driven
from .linear import LinearSteadyState
from .oscillator import free_running

UNSTATED_TIMES = Transient(tstep=1e-9, tstop=1.0)
"""The transient of a deck that has no .tran card. No tone may depend on these times."""


def steady_state(advisor: StepAdvisor, goal: Goal, engine: str) -> SteadyState:
    """Find the state that the deck settles to, and tell the user about its method and its error."""
    try:
        state = _solved(advisor, goal, engine)
    except NotSolvable as obstacle:
        raise InputError(
            f"{advisor.deck.path}: --steady cannot solve it, as {obstacle}; change that, or run "
            "the transient without --steady"
        ) from None
    _report(state, goal.tol)
    return state


def _solved(advisor: StepAdvisor, goal: Goal, engine: str) -> SteadyState:
    schedule = _checked_schedule(advisor)
    if linear := _linear_solver(advisor, schedule, engine):
        return linear.state()
    if not schedule.lasting_tones():
        return free_running(advisor, goal)
    return driven(advisor, goal)


def _linear_solver(
    advisor: StepAdvisor, schedule: Schedule, engine: str
) -> LinearSteadyState | None:
    """Return the exact solver if it was asked for, or if the deck is linear and has tones."""
    if engine == "ngspice" or (engine == "auto" and not schedule.lasting_tones()):
        return None
    schedule.last_change()  # refuses a source that never settles
    try:
        return LinearSteadyState(advisor.deck, advisor.flat, schedule)
    except NotSolvable as obstacle:
        if engine == "builtin":
            raise refusal_of_builtin(advisor.deck, obstacle) from None
        return None


def _checked_schedule(advisor: StepAdvisor) -> Schedule:
    """Return the schedule of the sources, and tell the user which pulses do not repeat."""
    runner, flat = advisor.runner, advisor.flat
    schedule = _schedule(runner, flat)
    if advisor.deck.transient is UNSTATED_TIMES:
        deck = replace(advisor.deck, transient=Transient(2e-9, 1 - 1e-6))
        other = Runner(deck, runner.folder, runner.timeout)
        tones = {*_schedule(other, other.flat()).lasting_tones()} ^ {*schedule.lasting_tones()}
        if tones:
            raise InputError(
                f"{deck.path}: {min(tones).source} takes a missing time or frequency from the "
                ".tran card; give the source all of its values, or add that card"
            )
    periods = {name: flat.shapes[name].drives[0].period for name in schedule.single_pulses}
    if held := [name for name, period in periods.items() if math.isfinite(period)]:
        note(
            f"the PULSE of {abridged(held, 4)} does not repeat within "
            f"{engineering(advisor.tstop, 's')}, so it is held at its last level; if it should "
            "repeat, give a .tran card with a longer TSTOP"
        )
    return schedule


def _schedule(runner: Runner, flat: FlatCircuit) -> Schedule:
    assert runner.deck.transient
    lines = runnable_circuit(runner.deck, runner.folder, runner.timeout).lines
    return Schedule(lines, flat.shapes, runner.deck.transient.tstop)


def _report(state: SteadyState, tol: float) -> None:
    worst = max(state.errors, key=state.errors.__getitem__, default=None)
    details = [state.method] if state.method else []
    details += [f"error {format_error(state.errors[worst])} in {worst}"] if worst else []
    note(f"steady state: {state.engine}" + (f" ({'; '.join(details)})" if details else ""))
    if not state.is_stable:
        warn(
            "this steady state is unstable, so the circuit will not stay in it; run the transient "
            "without --steady to see what it does"
        )
    if worst:
        warn_if_above(tol, worst, state.errors[worst], state.remedy)
