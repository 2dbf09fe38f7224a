"""A series of runs by one method, at ever shorter steps, and the error that the series shows.

The module `error_estimate` turns the last three runs into an error. Two more checks look for what
that comparison cannot see: the modules `stores` and `shared_steps`.
"""

import math
import time
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....errors import LongRunWarning, SimulationError, warn
from ....numerics.spectra import Sampled
from ....spice.cost import LONG_RUN_SECONDS, duration
from ...signals.error_estimate import Estimate, Range, estimate, range_of, scales, unknown
from ...signals.selection import Signals
from ..budget import GRACE_SECONDS
from ..runner import OverBudget, Trace, Tuning
from .setup import Setup
from .shared_steps import SharedSteps
from .stores import Store, has_converged

# The limits of the ratio of one step to the next.
_MIN_RATIO = 1.3
MAX_RATIO = 4.3
# The step that looks for brief events is a little shorter than needed, and not a round number.
_SURVEY_MARGIN = 1.013
# ngspice interpolates the delay of a transmission line between steps, which makes the error
# irregular. The estimate is multiplied by this.
_LINE_SAFETY_FACTOR = 3
# A pass has stalled if it takes this many times longer than predicted. After each stall, the series
# gets the second factor more.
_PATIENCE = 6
_MORE_PATIENCE = 4


class Pass(NamedTuple):
    """One complete run."""

    step: float
    """Its step, or its limit on the step, in seconds."""
    signals: Signals
    """Every signal at the output times."""
    ranges: dict[str, Range]
    """The range of each signal over all of ngspice's own points."""
    trace: Trace
    """The target signals and the stores at ngspice's own points."""
    seconds: float
    is_trusted: bool
    """Whether its steps left every resonance in its place."""


class Series(ABC):
    """The runs by one method. A subclass says how each run is made."""

    ratio: float
    """The usual ratio of one step to the next. It is not a simple fraction, so that a tone which
    aliases at one step does not alias in the same way at the next.
    """
    name: str
    """The method's name, for a message."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.passes: list[Pass] = []
        """The latest three passes, or as many as there are."""
        self.steps_taken = 0
        """The number of steps in all the passes, which measures the work done."""
        self.stalls = 0
        """The number of passes that were stopped because they took too long."""
        self.failure: SimulationError | None = None
        self.estimates = dict.fromkeys(setup.names, unknown())
        self.scales: dict[str, float] = {}
        self.is_limited_by_shared_steps = False
        """Whether the largest error of a target lies in steps that the last two passes share."""
        self.unsettled_store: Store | None = None
        """A store that feeds a target signal, and has not converged."""

    @abstractmethod
    def first_step(self, seconds: float) -> float | None:
        """Return the step of the first pass, or None if this time is too short for the series."""

    @abstractmethod
    def run(self, step: float, seconds: float | None) -> Trace:
        """Run the whole transient once, in at most this many seconds."""

    @abstractmethod
    def is_safe(self, step: float, time: NDArray) -> bool:
        """Return whether a run with these time points has left every resonance in its place."""

    @abstractmethod
    def estimate(self, runs: NDArray, scale: float) -> Estimate:
        """Estimate the error of one signal from its last three runs."""

    @abstractmethod
    def cards(self) -> list[str]:
        """Return the cards with which a plain deck repeats the last pass."""

    @abstractmethod
    def description(self) -> list[str]:
        """Return how the last pass was made, in phrases for the note about the engine."""

    def tuning(self, step: float) -> Tuning:
        """Return the changes to the deck's parts for a run at this step."""
        return Tuning()

    @property
    def error(self) -> float:
        """The largest estimated error of any target signal."""
        return self._worst().error

    @property
    def steps(self) -> list[float]:
        return [each.step for each in self._last_three()]

    @property
    def is_trusted(self) -> bool:
        """Whether it has two passes, and both have left every resonance in its place."""
        return len(self.passes) >= 2 and all(each.is_trusted for each in self.passes[-2:])

    def next_step(self, seconds: float) -> float | None:
        """Return the step of a further pass that fits in this time, or None if there is none."""
        if self.failure:
            return None
        if not self.passes:
            return self.first_step(seconds)
        last = self.passes[-1]
        # If the wanted step would take too long, use the shortest one that there is time for.
        limit = min(seconds / last.seconds, self.setup.max_steps / len(last.trace.time))
        if shortest := self.setup.advisor.limits.shortest:
            limit = min(limit, last.step / shortest)
        wanted = self._wanted_ratio()
        if len(self.passes) >= 2:
            wanted = max(wanted, _SURVEY_MARGIN * last.step / self.setup.survey_step)
        return last.step / min(wanted, limit) if limit >= _MIN_RATIO else None

    def steps_for(self, step: float) -> float:
        """Predict the number of time points in a pass at this step."""
        if not self.passes:
            return self.setup.tstop / step
        return len(self.passes[-1].trace.time) * self.passes[-1].step / step

    def seconds_for(self, step: float) -> float:
        """Predict the time that a pass at this step will take."""
        if not self.passes:
            return self.setup.seconds_per_step * self.steps_for(step)
        return self.passes[-1].seconds * self.passes[-1].step / step

    def advance(self, step: float, seconds: float | None) -> None:
        """Add a pass. If it fails or takes more than ``seconds``, the series has ended.

        A pass that takes far longer than predicted is stopped before that, so that the other series
        get their turn. It is given more time if it is tried again.
        """
        expected = self.seconds_for(step)
        if expected > LONG_RUN_SECONDS:
            warn(f"the next pass of ngspice will take about {duration(expected)}", LongRunWarning)
        patience = max(_PATIENCE * expected, GRACE_SECONDS) * _MORE_PATIENCE**self.stalls
        is_impatient = seconds is not None and 2 * patience < seconds
        messages = dict(self.setup.runner.log_warnings)
        try:
            latest = self._pass(step, patience if is_impatient else seconds)
        except SimulationError as failure:
            self.setup.raise_if_final(failure)
            self.setup.runner.log_warnings = messages
            if is_impatient and isinstance(failure, OverBudget):
                self.stalls += 1
                self.steps_taken += round(self.steps_for(step) * patience / expected)
            else:
                self.failure = failure
            return
        self.passes = [*self.passes[-2:], latest]
        self.steps_taken += len(latest.trace.time)
        self.setup.limit_newton_error(latest.ranges)
        shown = {name: range_of(values) for name, values in latest.signals.items()}
        self.scales = scales(shown, latest.ranges)
        self.estimates = self._checked_estimates()

    def best(self, name: str) -> NDArray:
        """Return the best waveform of one signal, at the output times."""
        return self.estimates[name].weights @ self._runs(name)

    def last_change(self, name: str) -> float:
        """Return the relative difference between a signal's last two runs, or else infinity."""
        if len(self.passes) < 2:
            return math.inf
        *_, before, after = self._runs(name)
        return float(abs(after - before).max()) / self.scales[name]

    def roughly_wrong_by(self, name: str) -> float:
        """Return a signal's estimated error. If that is unknown, guess it from the last change."""
        error = self.estimates[name].error
        return error if math.isfinite(error) else 2 * self.last_change(name)

    def runs_at(self, name: str, times: NDArray) -> NDArray:
        """Return a target or a store's signal from the last three passes, shaped (3, times)."""
        return np.array([each.trace.at(name, times) for each in self._last_three()])

    def sample(self, name: str, times: NDArray) -> Sampled:
        runs, best = self.runs_at(name, times), self.estimates[name]
        return Sampled(best.weights @ runs, best.error_weights @ runs)

    def _richardson(self, runs: NDArray, scale: float, has_corners: bool) -> Estimate:
        """Estimate an error from the rate at which three runs converge."""
        limits, steps = self.setup.advisor.limits, self.steps
        extrapolate = self.setup.extrapolate and not (limits.has_line or limits.has_switches)
        found = estimate(steps, runs, scale, extrapolate, has_corners)
        error = found.error * _LINE_SAFETY_FACTOR if limits.has_line else found.error
        if limits.has_switches:
            # A switch acts only at a time point. That error is a random fraction of the step, so
            # two runs can agree by chance. The spread of all three is safer, and where it is well
            # within the tolerance there is no need to claim anything better.
            spread = float(np.ptp(runs, axis=0).max()) / scale
            shrunk = spread * math.sqrt(steps[2] / steps[0])
            error = max(error, shrunk, min(spread, self.setup.goal.tol / 2))
        return found._replace(error=error)

    def _worst(self) -> Estimate:
        return max((self.estimates[name] for name in self.setup.targets), key=lambda e: e.error)

    def _wanted_ratio(self) -> float:
        """Return how much shorter the next step should be. It aims at half of the tolerance."""
        worst = self._worst()
        if len(self.passes) < 3 or self.is_limited_by_shared_steps:
            return self.ratio
        if math.isinf(worst.error):
            return self.ratio**2
        wanted = (2 * worst.error / self.setup.goal.tol) ** (1 / worst.order)
        return min(max(wanted, self.ratio), MAX_RATIO)

    def _pass(self, step: float, seconds: float | None) -> Pass:
        setup, started = self.setup, time.monotonic()
        trace = self.run(step, seconds)
        wanted = setup.grid.time
        shown = slice(max(np.searchsorted(trace.time, setup.grid.start) - 1, 0), None)
        ranges = {name: range_of(trace.signals[name][shown]) for name in setup.names}
        signals = {name: trace.at(name, wanted) for name in setup.names}
        for name in signals.keys() & setup.initial_signals.keys():
            signals[name][0] = setup.initial_signals[name]
        vectors = trace.signals | trace.hidden
        kept = {name: vectors[name] for name in setup.targets + setup.stores.signals}
        trace = trace._replace(signals=kept, hidden={})
        is_trusted = self.is_safe(step, trace.time)
        # A failed attempt before the run is left out of its time, since it will not be repeated.
        seconds_taken = min(time.monotonic() - started, 2 * trace.seconds)
        return Pass(step, signals, ranges, trace, seconds_taken, is_trusted)

    def _runs(self, name: str) -> NDArray:
        """Return one signal from the last three passes, with the shape (3, points)."""
        return np.array([each.signals[name] for each in self._last_three()])

    def _last_three(self) -> list[Pass]:
        """Return the last three passes. If there are fewer, the first one is repeated."""
        return ([self.passes[0]] * 2 + self.passes)[-3:]

    def _checked_estimates(self) -> dict[str, Estimate]:
        """Return the estimate of each signal, raised by whatever the further checks find."""
        setup = self.setup
        self.unsettled_store = None
        self.is_limited_by_shared_steps = False
        may_miss_events = self.steps[-1] > min(setup.advisor.limits.longest, setup.survey_step)
        if len(self.passes) < 3 or not self.is_trusted or may_miss_events:
            return dict.fromkeys(setup.names, unknown())
        found = {name: self.estimate(self._runs(name), self.scales[name]) for name in setup.names}
        if all(math.isinf(found[name].error) for name in setup.targets):
            return dict.fromkeys(setup.names, unknown())
        compared = max(found[name].error for name in setup.targets)

        def raise_error(name: str, error: float) -> None:
            if error > found[name].error:
                found[name] = found[name]._replace(error=error, order=2.0)

        earlier, later = (each.trace for each in self.passes[-2:])
        shared = SharedSteps(earlier.time, later.time)
        # Beside a sharp resonator, no method can follow every brief transient. Such a transient
        # then counts only as far as its energy can disturb the rest of the circuit.
        by_energy = setup.advisor.needs_retuning
        for store, weight in setup.stores.significant(later).items():
            fed = [name for name in setup.names if setup.stores.feeds(store, name)]
            values = store.waveform(later)
            error = shared.error_in(values) / float(np.ptp(values)) * (weight if by_energy else 1)
            if not has_converged(store, earlier, later):
                error = math.inf
                if set(fed) & set(setup.targets):
                    self.unsettled_store = self.unsettled_store or store
            for name in fed:
                raise_error(name, error)
        for name in () if by_energy else setup.targets:
            values = later.signals[name]
            raise_error(name, shared.error_in(values) / max(self.scales[name], np.ptp(values)))
        checked = max(found[name].error for name in setup.targets)
        self.is_limited_by_shared_steps = max(compared, setup.goal.tol) < checked < math.inf
        return found
