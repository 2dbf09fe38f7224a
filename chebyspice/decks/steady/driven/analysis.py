"""Find the steady state of a driven deck from bursts in ngspice, or say why there is none."""

from dataclasses import replace

from ....circuit import NotSolvable
from ....errors import SimulationError, note
from ....support.progress import progress
from ....support.threads import one_blas_thread
from ...envelope.burst.limits import NotSeparable, OutOfTime
from ...envelope.burst.slow_modes import LinearPart
from ...envelope.burst.subject import Subject, schedule_of
from ...envelope.burst.varactors import with_varactors
from ...envelope.checks.memory import HiddenState
from ...ngspice.budget import Goal
from ...ngspice.runner import Runner
from ...ngspice.step_advisor import StepAdvisor
from ...steady_state import SteadyState
from ..lines import state_of_lines
from .newton import Unsettled
from .search import Search
from .separation import steady_separation
from .spectrum import signal_lines

_DRIFT = (
    "{} may be far from settled, because a device or a transmission line has a slow state of its "
    "own, such as heat or stored energy; write that state with capacitors and inductors of the "
    "deck, or run the transient without --steady"
)


@one_blas_thread()
def driven(advisor: StepAdvisor, goal: Goal) -> SteadyState:
    """Return the steady state. This raises NotSolvable for a deck that bursts cannot run."""
    path = advisor.deck.path
    try:
        search = _searched(advisor, goal)
        drifting = search.drifting_signal()
    except NotSeparable as reason:
        raise NotSolvable(str(reason)) from None
    except Unsettled as signal:
        raise SimulationError(
            f"{path}: --steady found no steady state, as {signal} keeps changing; the circuit may "
            "drift, oscillate by itself, divide the frequency or have a slow charge inside a "
            "device, so run the transient without --steady"
        ) from None
    except OutOfTime:
        raise SimulationError(
            f"{path}: --steady found no steady state within {goal.budget:.3g} s; raise --budget"
        ) from None
    if search.has_departed:
        note(
            "the circuit has more than one steady state; this stable one was reached from an "
            "unstable one, and another start may lead to another stable one"
        )
    fine, coarse = search.orbits[-1], search.orbits[0] if search.is_checked else None
    remedy = "raise --budget" if search.ran_out_of_time else "compare it with a transient"
    if drifting:
        coarse, remedy = None, _DRIFT.format(drifting)
    state = state_of_lines(advisor.deck.title, signal_lines(fine, coarse, goal.tol))
    return replace(
        state,
        is_stable=search.is_stable,
        method=f"Newton's method on {search.subject.runs} bursts",
        remedy=remedy,
    )


def _searched(advisor: StepAdvisor, goal: Goal) -> Search:
    runner, flat = with_varactors(advisor.runner, advisor.flat)
    try:
        return _search_with(runner, goal, LinearPart(flat))
    except (HiddenState, Unsettled) as reason:
        # An inductor is slow only while the device in series with it conducts.
        try:
            return _search_with(runner, goal, LinearPart(flat, conducting=True))
        except NotSeparable, Unsettled, OutOfTime:
            raise reason from None


def _search_with(runner: Runner, goal: Goal, linear: LinearPart) -> Search:
    assert runner.deck.transient
    schedule = schedule_of(runner, linear.flat, runner.deck.transient.tstop)
    tones = schedule.lasting_tones()
    origin = schedule.last_change() + 4 / max(tone.frequency for tone in tones)
    subject = Subject(runner, schedule, steady_separation(tones, origin), linear)
    search = Search(subject, tones, origin, goal)
    with progress("steady state") as report:
        search.run(report)
    return search
