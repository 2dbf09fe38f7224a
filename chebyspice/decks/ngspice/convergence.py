"""Run a deck in ngspice at ever shorter steps, until its error is small or its time is up.

The module `error_estimate` turns the last three runs into an error. The choice of steps is our own.
"""

import math
import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import LongRunWarning, SimulationError, warn
from ...numerics.fixed_step import MARGIN_STEPS
from ...numerics.spectra import Sampled
from ...numerics.timing import Grid
from ...spice import session
from ...spice.cost import LONG_RUN_SECONDS, duration
from ...units import engineering
from ..signals.error_estimate import Estimate, Range, estimate, range_of, scales, unknown
from ..signals.selection import Signals, kept_signals, target_signals
from ..signals.waveforms import MAX_VALUES, Waveforms, require_room
from .fixed_step import MIN_STEPS_PER_CYCLE, StepAdvisor
from .runner import Trace, Tuning
from .stability import has_unstable_operating_point

_FIRST_STEPS_PER_CYCLE = 13.3
# The fewest steps in any run, and in a first run if the budget allows.
MIN_STEPS = 50
_MIN_FIRST_STEPS = 200
# A run of this many steps takes little time.
_CHEAP_STEPS = 5000
# The fewest steps for a circuit that may switch at any instant.
_ABRUPT_STEPS = 50_000
# The length of the trial run that checks the syntax and finds the names of the signals.
_TRIAL_STEPS = 60
# The usual ratio of one step to the next. It is not a simple fraction, so that a tone which aliases
# at one step does not alias in the same way at the next.
_RATIO = 1.53
_MIN_RATIO = 1.3
_MAX_RATIO = 4.3
COST_OF_THREE_RUNS = 1 + _RATIO + _RATIO**2
"""The number of steps in three runs, as a multiple of those in the first."""
# Three fractions of the budget. The runs are planned to end at the first, and are stopped at the
# second. The very first run has stalled if it reaches the third, and the remaining time then goes
# to a run with ngspice's own step control.
_PLANNED = 0.9
OVERRUN = 1.15
_STALLED = 0.7
GRACE_SECONDS = 2.0
"""A first run gets at least this long, because ngspice takes a moment to start."""
# ngspice interpolates the delay of a transmission line between steps, which makes the error
# irregular. The estimate is multiplied by this.
_LINE_SAFETY_FACTOR = 3


class Goal(NamedTuple):
    """The wanted relative error of a transient, and the time that it may take."""

    tol: float
    budget: float
    """The time allowed, in seconds."""
    started: float
    """When the budget began, by time.monotonic."""

    def seconds_left(self, fraction: float) -> float:
        """Return the time until this fraction of the budget is used."""
        return self.started + fraction * self.budget - time.monotonic()


class _Pass(NamedTuple):
    """One complete run at a fixed step."""

    step: float
    signals: Signals
    """Every signal at the output times."""
    ranges: dict[str, Range]
    """The range of each signal over all of ngspice's own points."""
    trace: Trace
    """The target signals at ngspice's own points."""
    seconds: float
    is_trusted: bool
    """Whether its steps left every resonance in its place."""


def first_step(advisor: StepAdvisor) -> float:
    """Return the longest step that is worth trying, in seconds."""
    assert advisor.deck.transient
    tstep, tstop, _, tmax, _ = advisor.deck.transient
    # The deck's own step may hint at something fast that we cannot see. Use it, if that is cheap.
    hinted = min(max(tstep, tstop / _CHEAP_STEPS), tstop / _MIN_FIRST_STEPS)
    resolved = 1 / (_FIRST_STEPS_PER_CYCLE * advisor.max_frequency)
    if advisor.flat.is_abrupt:
        # Three runs that all step over one brief event agree perfectly, so the step must be short.
        hinted = min(hinted, tstop / _ABRUPT_STEPS, _RATIO**2 * tstep or math.inf)
    return min(hinted, resolved, _RATIO**2 * tmax or math.inf)


class StepSearch:
    """The search for a step that meets the goal. The constructor makes a short trial run."""

    def __init__(self, advisor: StepAdvisor, grid: Grid, goal: Goal) -> None:
        self.advisor = advisor
        self.runner = advisor.runner
        self.deck = advisor.deck
        self.tstop = advisor.tstop
        self.grid = grid
        self.goal = goal
        self.passes: list[_Pass] = []
        """The latest three passes, or as many as there are."""
        self.deck.ring_time = advisor.ring_time if advisor.flat.obstacles else 0.0
        # A SIN without a frequency has one cycle in TSTOP, so a longer run would change it. The
        # same may hold for any source that we could not read.
        self._needs_true_end = any(math.isclose(f * self.tstop, 1) for f in advisor.tones) or any(
            each.name[0] in "vi" for each in advisor.flat.obstacles
        )
        step = first_step(advisor)
        saves = [*self.runner.saves(), ".save all"]
        trial_end = min(_TRIAL_STEPS * step, self.tstop)
        self._trial = self._trace(step, trial_end, saves, Tuning(), self._time_limit())
        self.names = kept_signals(self.deck, self._trial.signals)
        self.targets = target_signals(self.deck, self.names)
        require_room(self.deck, grid.points, len(self.names))

    def waveforms(self, extrapolate: bool = True) -> Waveforms:
        """Search, and return the best result. Without ``extrapolate``, that is the last run."""
        if self.advisor.flat.is_noisy:
            self._add_pass(self._step_for_noise(), seconds=None)
            return self._result(dict.fromkeys(self.names, unknown()), "")
        step = self._affordable_step()
        estimates = dict.fromkeys(self.names, unknown())
        while self._try_pass(step):
            if len(self.passes) == 1 and self._is_unstable():
                return self._result(estimates, "")._replace(is_unstable=True)
            estimates = self._estimates(extrapolate)
            worst = max((estimates[name] for name in self.targets), key=lambda each: each.error)
            if worst.error <= self.goal.tol:
                break
            # If the wanted step would take too long, use the shortest one that there is time for.
            ratio = min(self._ratio_for(worst), self._seconds_left() / self.passes[-1].seconds)
            ratio = min(ratio, MAX_VALUES / (len(self.names) + 1) * step / self.tstop)
            if ratio < _MIN_RATIO:
                break
            step /= ratio
        return self._result(estimates, self._remedy(estimates))

    def _seconds_left(self) -> float:
        return self.goal.seconds_left(_PLANNED)

    def _step_for_noise(self) -> float:
        """Return the step for a circuit with random noise, which is run only once."""
        step = first_step(self.advisor) / _RATIO**2
        return min(step, self.grid.step)

    def _affordable_step(self) -> float:
        """Return the longest safe step, or a longer one if three runs from there take too long."""
        step = first_step(self.advisor)
        step_seconds = self._seconds_per_step(step)
        steps_in_time = max(self._seconds_left(), 0.2) / step_seconds
        steps_in_memory = MAX_VALUES / (len(self.names) + 1) * COST_OF_THREE_RUNS / _RATIO**2
        finest = self.tstop * COST_OF_THREE_RUNS / min(steps_in_time, steps_in_memory)
        while step > finest and not self.advisor.is_safe(step):
            step /= _RATIO
        step = max(step, finest)
        if step * self.advisor.max_frequency * MIN_STEPS_PER_CYCLE > 1:
            # Three runs would all be too coarse to mean anything, so spend the time on one run.
            step = step / min(0.8 * COST_OF_THREE_RUNS, _RATIO**2)
        _warn_if_long(step_seconds * self.tstop / step)
        return min(step, self.tstop / MIN_STEPS)

    def _seconds_per_step(self, step: float) -> float:
        """Time a short run, so that the extra steps at breakpoints are counted too."""
        roughly = self._trial.seconds / _TRIAL_STEPS
        if roughly * self.tstop / step * COST_OF_THREE_RUNS < self.goal.budget / 10:
            return roughly / 10  # most of the trial's time was spent on starting
        # This run takes about a thirtieth of the budget.
        steps = max(self.goal.budget / 30 / roughly, _MIN_FIRST_STEPS)
        steps = min(steps, _CHEAP_STEPS, self.tstop / step)
        trace = self._trace(step, steps * step, self._saves(), Tuning(), self._time_limit())
        # Reading the output adds about 30%.
        return 1.3 * trace.seconds / steps

    def _ratio_for(self, worst: Estimate) -> float:
        """Return how much shorter the next step should be. It aims at half of the tolerance."""
        if len(self.passes) < 3:
            return _RATIO
        if math.isinf(worst.error):
            return _RATIO**2
        return min(max((2 * worst.error / self.goal.tol) ** (1 / worst.order), _RATIO), _MAX_RATIO)

    def _time_limit(self) -> float:
        """Return the number of seconds after which the next run is stopped."""
        left = self.goal.seconds_left(OVERRUN if self.passes else _STALLED)
        return max(left, 0.05 if self.passes else GRACE_SECONDS)

    def _try_pass(self, step: float) -> bool:
        """Add a pass, and return whether it finished. Raise if no usable result remains."""
        seconds = self._time_limit()
        try:
            self._add_pass(step, seconds)
        except SimulationError as failure:
            timed_out = isinstance(failure, session.TimedOut)
            if timed_out and (self.runner.timeout or math.inf) <= seconds:
                raise
            if len(self.passes) < (1 if timed_out else 3):
                raise
            return False
        return True

    def _add_pass(self, step: float, seconds: float | None) -> None:
        if self.passes:
            _warn_if_long(self.passes[-1].seconds * self.passes[-1].step / step)
        started = time.monotonic()
        wanted = self.grid.time
        tuning = self.advisor.tuning(step)
        # ngspice shortens its last steps, which would spoil the end of the run.
        end = self.tstop + MARGIN_STEPS * step
        if self._needs_true_end and not (tuning.retuned or self.deck.filters):
            end = self.tstop
        trace = self._trace(step, end, self._saves(), tuning, seconds)
        shown = slice(max(np.searchsorted(trace.time, self.grid.start) - 1, 0), None)
        ranges = {name: range_of(trace.signals[name][shown]) for name in self.names}
        signals = {name: trace.at(name, wanted) for name in self.names}
        trace = trace._replace(signals={name: trace.signals[name] for name in self.targets})
        is_trusted = self.advisor.is_safe(step) and self.advisor.actual_steps_are_safe(
            step, trace.time
        )
        latest = _Pass(step, signals, ranges, trace, time.monotonic() - started, is_trusted)
        self.passes = [*self.passes[-2:], latest]

    def _saves(self) -> list[str]:
        if self.deck.has_meters:
            return [*self.runner.saves(), ".save all"]
        return [f".save {name}" for name in self.names]

    def _trace(
        self,
        step: float,
        tstop: float,
        cards: list[str],
        tuning: Tuning,
        seconds: float | None = None,
    ) -> Trace:
        """Run once up to ``tstop``, with these extra cards, for at most ``seconds``."""
        closing = [*cards, *self.deck.transient_cards(step, self.goal.tol, tstop)]
        try:
            return self.runner.transient(closing, tuning, tstop, seconds)
        except SimulationError as failure:
            if not self.deck.ring_time or isinstance(failure, session.TimedOut):
                raise
        # Perhaps ngspice failed only because of the tighter tolerances, so try without them.
        self.deck.ring_time = 0.0
        return self._trace(step, tstop, cards, tuning, seconds)

    def _estimates(self, extrapolate: bool) -> dict[str, Estimate]:
        if len(self.passes) < 3 or not self._are_trusted():
            return dict.fromkeys(self.names, unknown())
        last = self.passes[-1]
        steps = [each.step for each in self.passes]
        scale = scales({name: range_of(last.signals[name]) for name in self.names}, last.ranges)
        flat = self.advisor.flat
        has_line = any(each.name[0] in "toyp" for each in flat.obstacles)
        extrapolate = extrapolate and not has_line
        has_corners = flat.is_abrupt or any(len(drive.knots) > 1 for drive in flat.drives)
        found = {}
        for name in self.names:
            one = estimate(steps, self._runs(name), scale[name], extrapolate, has_corners)
            found[name] = one._replace(error=_LINE_SAFETY_FACTOR * one.error) if has_line else one
        return found

    def _are_trusted(self) -> bool:
        return all(each.is_trusted for each in self.passes[-2:])

    def _runs(self, name: str) -> NDArray:
        """Return one signal from the last three passes, with the shape (3, points)."""
        return np.array([each.signals[name] for each in self._last_three()])

    def _last_three(self) -> list[_Pass]:
        """Return the last three passes. If there are fewer, the first one is repeated."""
        return ([self.passes[0]] * 2 + self.passes)[-3:]

    def _remedy(self, estimates: dict[str, Estimate]) -> str:
        """Return what the user can do about the error, with the reason if the error is unknown."""
        step = self.passes[-1].step
        remedy = "raise --budget, or shorten the run"
        if all(math.isfinite(estimates[name].error) for name in self.targets):
            return remedy
        highest = engineering(self.advisor.max_frequency, "Hz", 4)
        if step * self.advisor.max_frequency * MIN_STEPS_PER_CYCLE > 1:
            return f"the step is too long to follow {highest}, so the waveform is wrong; {remedy}"
        if len(self.passes) < 3:
            return f"there was no time for the three runs that an estimate needs; {remedy}"
        if not self._are_trusted():
            return f"the steps tried may still move a resonance out of its band; {remedy}"
        drifts = "" if self.advisor.tones else ", as a free-running phase is slow to"
        return f"the runs do not converge yet{drifts}; {remedy}"

    def _result(self, estimates: dict[str, Estimate], remedy: str) -> Waveforms:
        passes = self._last_three()
        step = passes[-1].step

        def sample(grid: Grid, names: list[str]) -> dict[str, Sampled]:
            found = {}
            for name in names:
                runs = np.array([each.trace.at(name, grid.time) for each in passes])
                best = estimates[name]
                found[name] = Sampled(best.weights @ runs, best.error_weights @ runs)
            return found

        tuning = self.advisor.tuning(step)
        how = [f"step {engineering(step, 's', 3)}"]
        if self.deck.filters and tuning.warp_step:
            how.append("filters pre-warped")
        if tuning.retuned:
            how.append(f"{len(tuning.retuned)} parts retuned")
        # Only extrapolation gives any weight to the middle run.
        if any(estimates[name].weights[1] for name in self.targets):
            how.append("extrapolated")
        return Waveforms(
            signals={name: estimates[name].weights @ self._runs(name) for name in self.names},
            errors={name: float(each.error) for name, each in estimates.items()},
            targets=self.targets,
            engine="ngspice",
            step=step,
            sample=sample,
            sample_step=step / 4,
            remedy=remedy,
            method=", ".join(how),
            own_times=passes[-1].trace.time,
            at_own_times=passes[-1].trace.signals.__getitem__,
        )

    def _is_unstable(self) -> bool:
        def run_with(cards: list[str]) -> Trace:
            step = self.passes[0].step
            tuning = self.advisor.tuning(step)
            return self._trace(
                step, self.tstop, [*self._saves(), *cards], tuning, self._time_limit()
            )

        first = self.passes[0]
        quantity = self.targets[0][0]  # v or i
        level = max(each.peak for name, each in first.ranges.items() if name[0] == quantity)
        return has_unstable_operating_point(self.advisor, first.trace, first.step, level, run_with)


def _warn_if_long(seconds: float) -> None:
    if seconds > LONG_RUN_SECONDS:
        warn(f"the next pass of ngspice will take about {duration(seconds)}", LongRunWarning)
