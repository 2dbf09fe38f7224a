"""Runs under ngspice's own step control, with true part values and ever tighter tolerances.

ngspice shortens a step until its local truncation error is small, so these runs follow a brief
event wherever it occurs. They need very short steps for a sharp resonance, because uneven steps
allow no retuning.

ngspice accepts a step if the error of each charge or flux q is below about
trtol * reltol * max(|q|, chgtol). We call trtol * reltol the truncation tolerance. The error of a
step grows as its cube, so each pass divides that tolerance by the cube of the ratio by which it
shortens TMAX. All the steps then shrink together.
"""

import math
import time
from typing import Literal

from numpy.typing import NDArray

from ....errors import SimulationError
from ....netlists.syntax.numbers import spice_number
from ....spice.session import TimedOut
from ....units import engineering
from ...signals.error_estimate import Estimate, with_irregular_convergence
from ..runner import Trace, Tuning
from .series import MAX_RATIO, Series
from .setup import MIN_STEPS, Setup

Rule = Literal["gear", "trap"]
_RATIO = 1.87
COST_OF_THREE_RUNS = 1 + _RATIO + _RATIO**2
# The truncation tolerance of the first pass. ngspice's own default is 7e-3.
_FIRST_TOLERANCE = 4e-4
_MOST_TIGHTENING = 1e-3
# Newton's iteration has to be accurate enough not to disturb the step control.
_MAX_RELTOL_OVER_TOLERANCE = 3
_TIGHTEST_RELTOL = 1e-8
_DEFAULT_RELTOL = 1e-3
_DEFAULT_CHGTOL = 1e-14
# ngspice gives up at a step that is this fraction of TMAX.
_SHORTEST_STEP = 1e-11
# A diode that cuts off a coil makes the voltage jump while the flux is zero, and no step is then
# accurate enough. Each value here lets the shortest step accept a jump of about that many volts or
# amperes. They are tried in turn, and the last one also relaxes Newton's iteration.
_JUMPS = (0.0, 1.0, 1e2, 1e4)


class ControlledSeries(Series):
    """Runs by Gear's second-order rule, or by the trapezoidal rule."""

    ratio = _RATIO

    def __init__(self, setup: Setup, rule: Rule) -> None:
        super().__init__(setup)
        self.rule = rule
        self.name = f"step control with {'Gear' if rule == 'gear' else 'the trapezoidal rule'}"
        self.relaxation = 0
        """The index in _JUMPS of the first value with which ngspice has not failed."""
        self._tolerance = _FIRST_TOLERANCE
        """The truncation tolerance of the latest pass."""

    def first_step(self, seconds: float) -> float | None:
        """Return the longest safe limit on the step, unless two runs from there take too long."""
        setup = self.setup
        if setup.advisor.limits.shortest:
            return None  # tight tolerances would go below it
        steps = min(max(seconds, 0.2) / setup.seconds_per_step, setup.max_steps)
        finest = setup.tstop * COST_OF_THREE_RUNS / steps
        # The odd factor keeps its time points apart from those of the other series.
        step = setup.first_step * (0.93 if self.rule == "gear" else 0.81)
        step = max(step, min(finest, setup.own_step, setup.tstop / MIN_STEPS))
        while not setup.advisor.is_safe_untuned(self._as_trapezoidal(step)):
            step /= _RATIO
            if step * _RATIO < finest:
                return None
        return step if step * _RATIO >= finest else None

    def run(self, step: float, seconds: float | None) -> Trace:
        tolerance = self._tolerance
        if self.passes:
            tolerance /= min(self.steps[-1] / step, MAX_RATIO) ** 3
        if self.is_limited_by_shared_steps:
            # A brief event needs shorter steps, but the rest of the run does not.
            tolerance *= max((self.setup.goal.tol / self.error) ** 1.5, _MOST_TIGHTENING)
        # What makes ngspice fail can also make it crawl, with very short steps.
        self.relaxation = max(self.relaxation, min(self.stalls, len(_JUMPS) - 2))
        trace = self.run_until(self.setup.tstop, step, tolerance, seconds)
        self._tolerance = tolerance
        return trace

    def run_until(self, end: float, step: float, tolerance: float, seconds: float | None) -> Trace:
        """Run up to the time ``end``, with this limit on the step and this truncation tolerance."""
        setup = self.setup
        deadline = time.monotonic() + (seconds or math.inf)
        while True:
            cards = [*setup.saves, *self._cards(step, tolerance, end, 0)]
            try:
                return setup.runner.transient(cards, Tuning(), end, seconds)
            except SimulationError as failure:
                if isinstance(failure, TimedOut) or self.relaxation == len(_JUMPS) - 1:
                    raise
            self.relaxation += 1
            seconds = seconds and max(deadline - time.monotonic(), 0.05)

    def is_safe(self, step: float, time: NDArray) -> bool:
        advisor = self.setup.advisor
        is_safe = advisor.is_safe_untuned(self._as_trapezoidal(step))
        return is_safe and advisor.actual_steps_are_safe(time, None)

    def estimate(self, runs: NDArray, scale: float) -> Estimate:
        found = self._richardson(runs, scale, has_corners=True)
        return with_irregular_convergence(found, runs, scale)

    def cards(self) -> list[str]:
        assert self.setup.deck.transient
        times, step = self.setup.deck.transient, self.steps[-1]
        return self._cards(step, self._tolerance, times.tstop, times.tstart)

    def description(self) -> list[str]:
        return [f"{self.name}, up to {engineering(self.steps[-1], 's', 3)}"]

    def _as_trapezoidal(self, step: float) -> float:
        """Return the step at which the trapezoidal rule would shift a frequency as much."""
        return 2 * step if self.rule == "gear" else step

    def _cards(self, step: float, tolerance: float, end: float, tstart: float) -> list[str]:
        deck = self.setup.deck
        reltol = min(self.setup.goal.tol / 100, _MAX_RELTOL_OVER_TOLERANCE * tolerance)
        reltol = max(min(reltol, deck.max_reltol), _TIGHTEST_RELTOL)
        if self.relaxation == len(_JUMPS) - 1:
            reltol = _DEFAULT_RELTOL
        reltol = min(reltol, spice_number(deck.option("reltol") or "") or math.inf)
        chgtol = max(_JUMPS[self.relaxation] * _SHORTEST_STEP * step / tolerance, _DEFAULT_CHGTOL)
        options = f"method={self.rule} maxord=2 reltol={reltol:.2g} chgtol={chgtol:.2g}"
        return deck.cards_with(f"{options} {deck.trtol(tolerance / reltol)}", step, end, tstart)


class PlainSeries(ControlledSeries):
    """Runs with the deck's own options, for a deck that fails or is too slow with tighter ones.

    Only the limit on the step gets shorter from one pass to the next.
    """

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup, "gear" if setup.advisor.is_gear else "trap")
        self.name = "ngspice's usual step control"
        self.relaxation = len(_JUMPS) - 1

    def first_step(self, seconds: float) -> float:
        return self.setup.own_step

    def _cards(self, step: float, tolerance: float, end: float, tstart: float) -> list[str]:
        assert self.setup.deck.timing
        return [self.setup.deck.timing.card(end, tstart, step)]
