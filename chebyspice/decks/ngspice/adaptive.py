"""Run a transient with ngspice's own step control, for a deck that fails at a fixed step."""

import math

import numpy as np

from ...errors import SimulationError
from ...numerics.spectra import Sampled
from ...numerics.timing import Grid
from ...spice.session import TimedOut
from ...units import engineering
from ..signals.error_estimate import range_of, scales
from ..signals.selection import kept_signals, target_signals
from ..signals.waveforms import MAX_VALUES, Waveforms, require_room
from .convergence import GRACE_SECONDS, MIN_STEPS, OVERRUN, Goal, first_step
from .fixed_step import StepAdvisor
from .runner import Trace, Tuning

# Each run has a step limit that is this many times shorter than the one before.
_STEP_RATIO = 3
_MAX_RUNS = 5


def adaptive_transient(advisor: StepAdvisor, grid: Grid, goal: Goal) -> Waveforms:
    """Run the deck as ngspice would, and then again with ever shorter limits on the step.

    The error is always unknown. Not all of ngspice's steps get shorter with the limit, so runs that
    agree prove nothing.
    """
    runner, deck = advisor.runner, advisor.deck
    assert deck.transient and deck.timing
    times = deck.timing

    def run(longest: float, seconds: float) -> Trace:
        cards = [*runner.saves(), times.card(times.tstop, 0, longest)]
        return runner.transient(cards, Tuning(), times.tstop, seconds)

    def seconds_left() -> float:
        return goal.seconds_left(OVERRUN)

    step = times.tmax or min(deck.transient.tstep or first_step(advisor), times.tstop / MIN_STEPS)
    seconds = max(seconds_left(), GRACE_SECONDS)
    try:
        trace = earlier = run(step, seconds)
    except TimedOut:
        if (runner.timeout or math.inf) <= seconds:
            raise
        raise SimulationError(
            f"{deck.path}: ngspice did not finish even one run in {goal.budget:.2g} s; "
            "raise --budget, or shorten the run"
        ) from None
    names = kept_signals(deck, trace.signals)
    targets = target_signals(deck, names)
    require_room(deck, grid.points, len(names))
    ranges = {name: range_of(trace.signals[name]) for name in names}
    scale = scales(ranges, ranges)
    change = math.inf
    for _ in range(_MAX_RUNS - 1):
        too_large = _STEP_RATIO * len(trace.time) * len(trace.signals) > MAX_VALUES
        is_settled = change <= goal.tol and step <= first_step(advisor)
        if is_settled or too_large or _STEP_RATIO * trace.seconds > seconds_left():
            break
        try:
            earlier, trace = trace, run(step / _STEP_RATIO, seconds_left())
        except SimulationError:
            break
        step /= _STEP_RATIO
        change = max(
            float(abs(trace.at(n, grid.time) - earlier.at(n, grid.time)).max()) / scale[n]
            for n in targets
        )

    def sample(wanted: Grid, chosen: list[str]) -> dict[str, Sampled]:
        best = {name: trace.at(name, wanted.time) for name in chosen}
        return {n: Sampled(v, earlier.at(n, wanted.time) - v) for n, v in best.items()}

    compared = f", and its last two runs differ by {change:.1e}" if np.isfinite(change) else ""
    return Waveforms(
        signals={name: trace.at(name, grid.time) for name in names},
        errors=dict.fromkeys(names, math.inf),
        targets=targets,
        engine="ngspice",
        step=step,
        sample=sample,
        sample_step=step / 4,
        remedy=f"a fixed step fails here, so ngspice chose its own, with nothing retuned{compared}",
        method=f"its own steps, up to {engineering(step, 's', 3)}",
        own_times=trace.time,
        at_own_times=trace.signals.__getitem__,
    )
