"""Runs at a fixed step, with the resonators retuned for that step.

This is the only method that can follow a sharp resonance at a few steps per cycle. It is blind to
an event that is briefer than its step.
"""

import math

from numpy.typing import NDArray

from ....errors import SimulationError
from ....netlists.deck import Deck
from ....numerics.fixed_step import MARGIN_STEPS
from ....spice.benches import end_on_a_step
from ....spice.session import TimedOut
from ....units import engineering
from ...signals.error_estimate import Estimate
from ..runner import Trace, Tuning
from ..step_advisor import MIN_STEPS_PER_CYCLE
from .series import Series
from .setup import MIN_STEPS, Setup

_RATIO = 1.53
COST_OF_THREE_RUNS = 1 + _RATIO + _RATIO**2
"""The number of steps in three runs, as a multiple of those in the first."""


class FixedSeries(Series):
    ratio = _RATIO
    name = "a fixed step"

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.advisor = advisor = setup.advisor
        setup.deck.ring_time = advisor.ring_time if advisor.flat.obstacles else 0.0
        # A SIN without a frequency has one cycle in TSTOP, so a longer run would change it. The
        # same may hold for any source that we could not read.
        self._needs_true_end = any(math.isclose(f * setup.tstop, 1) for f in advisor.tones) or any(
            each.name[0] in "vi" for each in advisor.flat.obstacles
        )

    def first_step(self, seconds: float) -> float:
        """Return the longest safe step, or a longer one if three runs from there take too long."""
        setup, step = self.setup, self.setup.first_step
        steps_in_time = max(seconds, 0.2) / setup.seconds_per_step
        steps_in_memory = setup.max_steps * COST_OF_THREE_RUNS / _RATIO**2
        finest = setup.tstop * COST_OF_THREE_RUNS / min(steps_in_time, steps_in_memory)
        while step > finest and not self.advisor.is_safe(step):
            step /= _RATIO
        step = max(step, finest)
        if step * self.advisor.max_frequency * MIN_STEPS_PER_CYCLE > 1:
            # Three runs would all be too coarse to mean anything, so spend the time on one run.
            step = step / min(0.8 * COST_OF_THREE_RUNS, _RATIO**2)
        return min(step, setup.tstop / MIN_STEPS)

    def step_for_noise(self) -> float:
        """Return the step for a circuit with random noise, which is run only once."""
        return min(self.setup.first_step / _RATIO**2, self.setup.grid.step)

    def tuning(self, step: float) -> Tuning:
        return self.advisor.tuning(step)

    def run(self, step: float, seconds: float | None, extra: list[str] | None = None) -> Trace:
        """Run the transient, perhaps with some ``extra`` cards."""
        setup, deck, tuning = self.setup, self.setup.deck, self.tuning(step)
        # ngspice shortens its last steps, which would spoil the end of the run.
        end = setup.tstop + MARGIN_STEPS * step
        if self._needs_true_end and not (tuning.retuned or deck.filters):
            end = setup.tstop
        cards = [*setup.saves, *(extra or []), *deck.transient_cards(step, setup.goal.tol, end)]
        try:
            return setup.runner.transient(cards, tuning, end, seconds)
        except SimulationError as failure:
            if not deck.ring_time or isinstance(failure, TimedOut):
                raise
        # Perhaps ngspice failed only because of the tighter tolerances, so try without them.
        deck.ring_time = 0.0
        return self.run(step, seconds, extra)

    def is_safe(self, step: float, time: NDArray) -> bool:
        return self.advisor.is_safe(step) and self.advisor.actual_steps_are_safe(time, step)

    def estimate(self, runs: NDArray, scale: float) -> Estimate:
        return self._richardson(runs, scale, self.advisor.limits.has_corners)

    def cards(self) -> list[str]:
        step = self.steps[-1]
        return fixed_step_cards(self.setup.deck, step, self.tuning(step), self.setup.goal.tol)

    def description(self) -> list[str]:
        tuning = self.tuning(self.steps[-1])
        phrases = [f"step {engineering(self.steps[-1], 's', 3)}"]
        if self.setup.deck.filters and tuning.warp_step:
            phrases.append("filters pre-warped")
        if tuning.retuned:
            phrases.append(f"{len(tuning.retuned)} parts retuned")
        return phrases


def fixed_step_cards(deck: Deck, step: float, tuning: Tuning, tol: float) -> list[str]:
    """Return the cards of a plain deck whose transient runs at this step."""
    assert deck.transient
    times = deck.transient
    is_warped = tuning.retuned or (deck.filters and tuning.warp_step)
    end = end_on_a_step(times.tstop, step, times.uic) if is_warped else times.tstop
    return deck.transient_cards(step, tol, end, times.tstart)
