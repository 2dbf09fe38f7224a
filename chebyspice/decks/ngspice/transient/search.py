"""Run a deck by several methods, until two of them agree within the tolerance or the time is up.

Each method is good at something else, and nobody knows in advance which one suits a deck. So the
next pass always goes to the series that will then have done the least work. Work is counted in
steps and not in seconds, so that a deck gives the same result every time.
"""

import math

from ....spice.session import TimedOut
from ...signals.waveforms import Waveforms
from ..budget import GRACE_SECONDS, OVERRUN
from .controlled import ControlledSeries, PlainSeries
from .fixed import FixedSeries
from .opening_check import OpeningCheck, check_opening
from .series import Series
from .setup import Setup
from .stability import unstarted_oscillation
from .verdict import Verdict, best_verdict, unchecked, waveforms_of

# The fraction of the remaining time that one series may plan for, while the others need time too.
# Retuned runs of a sharp resonance get more, because no other series can replace them.
_SHARE = 0.5
_RETUNED_SHARE = 0.9
# A first pass has stalled if it takes this fraction of the remaining time.
_STALLED = 0.45
# The work of a series counts this many times more if another pass of it is unlikely to help.
_UNPROMISING = 4
# A deck is slow if the budget is less than this many times the time of ngspice's own run.
_SLOW_RUNS = 30


class Search:
    """The search for waveforms that meet the goal."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.fixed = FixedSeries(setup)
        self.gear = ControlledSeries(setup, "gear")
        self.trapezoidal = ControlledSeries(setup, "trap")
        self.plain = PlainSeries(setup)
        self._all: list[Series] = [self.fixed, self.gear, self.trapezoidal, self.plain]
        self._unstarted: str | None = None
        self._opening: OpeningCheck | None = None
        self._has_checked_opening = False
        """Whether the latest pass at a fixed step has had that check, even if the check failed."""

    def verdict(self) -> Verdict:
        """Search, and return the best result."""
        setup, fixed = self.setup, self.fixed
        if setup.advisor.flat.is_noisy:
            return self._noisy()
        while self._advance():
            if not self._with_passes():
                continue
            if self._unstarted:
                return unchecked(self._best().series)
            if setup.advisor.needs_retuning and fixed.error <= setup.goal.tol:
                self._check_opening()
            if (verdict := self._best()).error <= setup.goal.tol:
                return verdict
        if math.isinf(self._best().error) and not self.gear.is_trusted:
            self._check_opening()
        return self._best()

    def waveforms(self, verdict: Verdict) -> Waveforms:
        return waveforms_of(verdict)._replace(unstarted=self._unstarted)

    def fixed_step_only(self) -> Verdict:
        """Return the result at a fixed step, for a caller that has a witness of its own."""
        fixed, goal = self.fixed, self.setup.goal
        while fixed.error > goal.tol and (step := fixed.next_step(goal.seconds_left())):
            self._add_pass(fixed, step)
            if self._unstarted:
                break
        if not fixed.passes:
            raise fixed.failure or self.setup.out_of_time()
        return Verdict(fixed, {name: each.error for name, each in fixed.estimates.items()})

    def _noisy(self) -> Verdict:
        """Run a circuit with random noise once, however long that takes."""
        self.fixed.advance(self.fixed.step_for_noise(), seconds=None)
        if self.fixed.failure:
            self.plain.advance(self.setup.own_step, seconds=None)
        return self._best()

    def _with_passes(self) -> list[Series]:
        return [each for each in self._all if each.passes]

    def _best(self) -> Verdict:
        if not self._with_passes():
            failure = self.plain.failure
            if failure is None or isinstance(failure, TimedOut):
                failure = self.setup.out_of_time()
            raise failure
        return best_verdict(self._with_passes(), self._opening)

    def _check_opening(self) -> None:
        if not self._has_checked_opening and math.isfinite(self.fixed.error):
            self._opening, self._has_checked_opening = check_opening(self.fixed), True

    def _advance(self) -> bool:
        """Add the most promising pass that there is time for. Return whether there was one."""
        steps = {each: step for each in self._candidates() if (step := self._next_step(each))}
        if not steps:
            return False
        if self._with_passes() or any(each.stalls for each in steps):
            series = min(steps, key=lambda each: self._work(each, steps[each]))
        else:
            series = next(iter(steps))
        self._add_pass(series, steps[series])
        return True

    def _candidates(self) -> list[Series]:
        """Return the series that may get the next pass. The first of them starts the search."""
        gear, setup = self.gear, self.setup
        if not self._with_passes():
            if self._is_slow() and not self.plain.failure:
                return [self.plain]
            return [self.fixed, gear, self.plain]
        candidates: list[Series] = [self.fixed, gear]
        # The trapezoidal rule under step control is needed only if those two cannot agree.
        has_stalled = gear.stalls > 0 or isinstance(gear.failure, TimedOut)
        if gear.error <= setup.goal.tol or not (has_stalled or self._next_step(gear)):
            self.trapezoidal.relaxation = max(self.trapezoidal.relaxation, gear.relaxation)
            candidates.append(self.trapezoidal)
        cannot_start = not (gear.passes or self._next_step(gear))
        has_failed = self.trapezoidal.failure or self.trapezoidal.stalls
        is_too_tight = has_stalled or cannot_start or has_failed
        if self.plain.passes or (is_too_tight and not setup.advisor.needs_retuning):
            candidates.append(self.plain)
        return candidates

    def _is_slow(self) -> bool:
        """Return whether the deck is so slow that ngspice's own run should come first."""
        setup = self.setup
        seconds = setup.seconds_per_step * setup.tstop / setup.own_step
        return not setup.advisor.needs_retuning and _SLOW_RUNS * seconds > setup.goal.budget

    def _next_step(self, series: Series) -> float | None:
        setup = self.setup
        left = setup.goal.seconds_left()
        if self._with_passes() and not series.passes and left < GRACE_SECONDS / 4:
            return None
        if series is self.fixed and setup.advisor.needs_retuning:
            return series.next_step(_RETUNED_SHARE * left)
        is_awaited = any(each.error <= setup.goal.tol for each in self._all if each is not series)
        return series.next_step(left if is_awaited else _SHARE * left)

    def _work(self, series: Series, step: float) -> float:
        """Return the work that a series will have done after one more pass, with its penalties."""
        work = series.steps_taken + series.steps_for(step)
        has_converged = series.error <= self.setup.goal.tol
        is_lost = len(series.passes) == 3 and math.isinf(series.error)
        is_unsuited = self.setup.advisor.needs_retuning and series is not self.fixed
        # A shorter fixed step hardly changes the steps that follow a corner.
        is_stuck = series is self.fixed and series.is_limited_by_shared_steps
        if has_converged or is_lost or is_stuck:
            work *= _UNPROMISING
        return work * _UNPROMISING if is_unsuited else work

    def _add_pass(self, series: Series, step: float) -> None:
        seconds = self.setup.goal.seconds_left(OVERRUN)
        is_first = not series.passes
        if is_first and series is not self.plain:
            is_retuned = series is self.fixed and self.setup.advisor.needs_retuning
            seconds *= 1 - _STALLED if is_retuned else _STALLED
        seconds = max(seconds, 0.05 if self._with_passes() else GRACE_SECONDS)
        series.advance(step, seconds)
        if series is self.fixed and series.passes and series.steps[-1] == step:
            self._opening, self._has_checked_opening = None, False
            if is_first:
                self._unstarted = unstarted_oscillation(self.fixed, seconds)
