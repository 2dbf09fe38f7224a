"""What all the runs of one transient have in common: their signals, their first step and cost."""

import math
from functools import cached_property

from ....errors import SimulationError
from ....numerics.timing import Grid
from ....spice.session import NgspiceMissing, TimedOut
from ...signals.error_estimate import Range
from ...signals.selection import kept_signals, target_signals
from ...signals.waveforms import MAX_VALUES, require_room
from ..budget import GRACE_SECONDS, Goal
from ..runner import OverBudget, Trace, Tuning
from ..step_advisor import StepAdvisor
from .initial_state import initial_signals
from .stores import Stores

MIN_STEPS = 50
"""The fewest steps in any run."""
FIRST_STEPS_PER_CYCLE = 13.3
# The fewest steps in a first run, if the budget allows.
_MIN_FIRST_STEPS = 200
# A run of this many steps takes little time.
_CHEAP_STEPS = 5000
# The fewest steps for a circuit that may switch at any instant.
_ABRUPT_STEPS = 50_000
# The first step may be this many times longer than a limit, because two shorter ones follow it.
_SHORTENING = 1.53**2
# The length of the trial run that checks the syntax and finds the names of the signals.
_TRIAL_STEPS = 60
# The stores may add about this many numbers to the first run, and their count has these limits.
_STORE_VALUES = 5e6
_MIN_STORES, _MAX_STORES = 8, 200
# The fraction of the budget that a run may take only to look for brief events.
_SURVEY_SHARE = 0.15
# The fraction of the tolerance that Newton's iteration may leave as an error.
_NEWTON_SHARE = 1e-3
_THERMAL_VOLTS = 0.026
# A signal is constant if its swing is below this fraction of its peak.
_CONSTANT = 1e-9


def first_step(advisor: StepAdvisor) -> float:
    """Return the longest step that is worth trying, in seconds."""
    assert advisor.deck.transient
    tstep, tstop, _, tmax, _ = advisor.deck.transient
    # The deck's own step may hint at something fast that we cannot see. Use it, if that is cheap.
    hinted = min(max(tstep, tstop / _CHEAP_STEPS), tstop / _MIN_FIRST_STEPS)
    resolved = 1 / (FIRST_STEPS_PER_CYCLE * advisor.max_frequency)
    if advisor.limits.is_abrupt:
        # Runs that all step over one brief event agree perfectly, so the step must be short.
        hinted = min(hinted, tstop / _ABRUPT_STEPS, _SHORTENING * tstep or math.inf)
    # The odd factor keeps the steps from falling on the same place between any two samples.
    sampled = 1.37 * advisor.limits.longest
    return min(hinted, resolved, sampled, _SHORTENING * tmax or math.inf)


class Setup:
    """One transient that is to be run. The constructor makes a short trial run.

    Without ``extrapolate``, each result is a single run, which a plain deck can repeat.
    """

    def __init__(
        self, advisor: StepAdvisor, grid: Grid, goal: Goal, extrapolate: bool = True
    ) -> None:
        self.advisor = advisor
        self.runner = advisor.runner
        self.deck = advisor.deck
        self.tstop = advisor.tstop
        self.grid = grid
        self.goal = goal
        self.extrapolate = extrapolate
        self.first_step = first_step(advisor)
        self._trial = self._short_run(_TRIAL_STEPS, [*self.runner.saves(), ".save all"])
        self.names = kept_signals(self.deck, self._trial.signals)
        self.targets = target_signals(self.deck, self.names)
        require_room(self.deck, grid.points, len(self.names))
        assert self.deck.transient
        starts_at_zero = self.deck.transient.uic and not grid.start
        self.initial_signals = initial_signals(advisor.flat) if starts_at_zero else {}
        """The signals whose first output point is known, although ngspice does not give it."""
        room = int(_STORE_VALUES * self.first_step / self.tstop)
        available = {*self._trial.signals, *self._trial.hidden}
        self.stores = Stores(advisor.flat, available, min(max(room, _MIN_STORES), _MAX_STORES))

    @property
    def saves(self) -> list[str]:
        """The .save cards for the signals and the stores."""
        if self.deck.has_meters:
            return [*self.runner.saves(), ".save all"]
        return [f".save {name}" for name in dict.fromkeys(self.names + self.stores.signals)]

    @property
    def max_steps(self) -> float:
        """The most time points that one run may hold in memory."""
        return MAX_VALUES / (len({*self.names, *self.stores.signals}) + 1)

    @property
    def own_step(self) -> float:
        """The longest step that ngspice would take if it ran the deck as it is written."""
        assert self.deck.transient
        times = self.deck.transient
        return times.tmax or min(times.tstep or self.first_step, self.tstop / MIN_STEPS)

    @cached_property
    def seconds_per_step(self) -> float:
        """The time that one step takes. It includes the extra steps at the corners of sources."""
        roughly = self._trial.seconds / _TRIAL_STEPS
        if roughly * self.tstop / self.first_step < self.goal.budget / 50:
            return roughly / 10  # most of the trial's time was spent on starting
        # This run takes about a thirtieth of the budget.
        steps = max(self.goal.budget / 30 / roughly, _MIN_FIRST_STEPS)
        steps = min(steps, _CHEAP_STEPS, self.tstop / self.first_step)
        try:
            seconds = self._short_run(steps, self.saves).seconds
        except SimulationError as failure:
            self.raise_if_final(failure)
            return roughly
        # Reading the output adds about 30%.
        return 1.3 * seconds / steps

    @cached_property
    def survey_step(self) -> float:
        """The longest step of a last run. It finds the events that no corner announces."""
        steps = self.advisor.limits.min_steps
        affordable = _SURVEY_SHARE * self.goal.budget / self.seconds_per_step
        return self.tstop / min(steps, affordable, self.max_steps / 2)

    def limit_newton_error(self, ranges: dict[str, Range]) -> None:
        """Tighten reltol if a small signal rides on a large bias. ``ranges`` come from one run.

        Newton's iteration stops when a voltage changes by less than reltol times its value. After a
        change d, a junction is still wrong by about d^2 / 2 VT.
        """
        bias = max(
            (float(abs(v).max()) for name, v in self._trial.signals.items() if name[0] == "v"),
            default=0.0,
        )
        for name in self.targets:
            swing, peak = ranges[name].swing, ranges[name].peak
            if self.advisor.flat.devices and bias and swing > _CONSTANT * peak:
                volts = swing if name[0] == "v" else _THERMAL_VOLTS * swing / peak
                change = math.sqrt(2 * _THERMAL_VOLTS * _NEWTON_SHARE * self.goal.tol * volts)
                self.deck.max_reltol = min(self.deck.max_reltol, change / bias)

    def raise_if_final(self, failure: SimulationError) -> None:
        """Raise a failure again if no other run can avoid it, as with the user's own timeout."""
        is_users = isinstance(failure, TimedOut) and not isinstance(failure, OverBudget)
        if is_users or isinstance(failure, NgspiceMissing):
            raise failure

    def _short_run(self, steps: float, saves: list[str]) -> Trace:
        """Run the first steps at a fixed step or, if that fails, as the deck is written."""
        assert self.deck.timing
        step = self.first_step
        end = min(steps * step, self.tstop)

        def run(cards: list[str], fraction: float) -> Trace:
            seconds = max(self.goal.seconds_left(fraction), GRACE_SECONDS)
            return self.runner.transient([*saves, *cards], Tuning(), end, seconds)

        try:
            return run(self.deck.transient_cards(step, self.goal.tol, end), 0.4)
        except SimulationError as failure:
            self.raise_if_final(failure)
        self.runner.log_warnings.clear()
        try:
            return run([self.deck.timing.card(end, 0, step)], 1)
        except TimedOut as failure:
            self.raise_if_final(failure)
            raise self.out_of_time() from None

    def out_of_time(self) -> SimulationError:
        return SimulationError(
            f"{self.deck.path}: ngspice did not finish even one run in {self.goal.budget:.2g} s; "
            "raise --budget, or shorten the run"
        )
