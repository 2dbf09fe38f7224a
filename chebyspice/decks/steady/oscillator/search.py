"""Decide what a deck without a steady tone does, and hand it to the method that suits it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ....errors import ChebyspiceError, SimulationError, note, warn
from ....spice.session import TimedOut
from ....support.progress import progress
from ....units import engineering
from ...ngspice.budget import Goal
from ...ngspice.runner import OverBudget
from ...ngspice.step_advisor import StepAdvisor
from ...steady_state import SteadyState
from .arms import motional_arms
from .bench import Bench
from .crystal.analysis import Crystal
from .cycles import LostOscillation
from .outcome import at_rest, oscillating
from .pilot import CYCLES, STEPPING, NotRestartable, Runaway, Stretch, watched
from .poles import Mode, OperatingPoint, operating_point
from .self_excited import orbit_from, steady_state_of
from .shooting import NotSettled, Orbit
from .waiting import has_hidden_memory, settled_by_waiting, waited_for

# A growing mode is started with this many volts at its liveliest node.
_KICK_VOLTS = 0.01
# A circuit is at rest if it has not oscillated for this many of its longest time constants.
_TIME_CONSTANTS = 30
# With no better guess at the period, the first one is this fraction of TSTOP.
_FIRST_GUESS = 1e-5
# Two operating points differ if a node differs by this many volts.
_DIFFERENT_VOLTS = 0.05
# The mode that has become the oscillation is within this fraction of its frequency.
_OWN_MODE = 0.5
# The multipliers alone judge a mode whose growth is this many times the least that they show.
_WELL_RESOLVED = 3


def free_running(advisor: StepAdvisor, goal: Goal) -> SteadyState:
    """Return the oscillation or the operating point that the deck settles to.

    This raises SimulationError if it finds neither.
    """
    advice = "run the transient without --steady to see what it does"
    try:
        with progress("steady state") as report:
            return _Search(Bench(advisor, goal), report).result()
    except OverBudget:
        reason = f"within {goal.budget:.3g} s; give it a longer --budget"
    except NotSettled as failure:
        reason = f"as {failure}, which may be squegging or chaos; {advice}"
    except Runaway as failure:
        reason = f"as {failure}; add what limits it"
    except LostOscillation as failure:
        reason = f"as {failure}; {advice}"
    raise SimulationError(f"{advisor.deck.path}: no steady state was found {reason}")


class _Search:
    def __init__(self, bench: Bench, report: Callable[[float], None]) -> None:
        self.bench, self.report = bench, report
        self.arms = motional_arms(bench.flat)
        self.is_linear = not bench.flat.obstacles
        self.must_wait = has_hidden_memory(bench)
        try:
            self.point: OperatingPoint | None = operating_point(bench)
        except ChebyspiceError:
            if self.is_linear:
                raise
            # A relaxation oscillator with a switch has no operating point.
            self.point = None
        self.modes = self.point.modes if self.point else []
        self.growing = [mode for mode in self.modes if mode.grows]
        slowest = min((abs(mode.pole) for mode in self.modes), default=math.inf)
        self.horizon = max(bench.advisor.tstop, _TIME_CONSTANTS / slowest)

    def result(self) -> SteadyState:
        self.report(0.05)
        if self.point and self.arms and not self.must_wait:
            crystal = Crystal(self.bench, self.arms, self.point)
            if state := self._with_crystal(crystal):
                return state
        if self.point and self.is_linear:
            return self._linear(self.point)
        resting = []
        for start in self._starts():
            found = self._from(start)
            if isinstance(found, SteadyState):
                return found
            resting.append(found)
        return self._resting(resting)

    def _with_crystal(self, crystal: Crystal) -> SteadyState | None:
        """Return None if the circuit oscillates, or latches, without regard to its crystal."""
        others = [mode for mode in self.growing if not crystal.owns(mode)]
        if not others:
            return crystal.steady_state(self.report, is_alone=True)
        rival = _described(others[0])
        if crystal.starting:
            try:
                state = crystal.steady_state(self.report, is_alone=False)
            except TimedOut:
                raise
            except SimulationError:
                pass
            else:
                warn(
                    f"{rival} can start without the crystal, and may win, so no start-up time is "
                    "given; this result holds once the crystal has taken control"
                )
                return state
        warn(f"the crystal does not control this circuit, as {rival} starts without it")
        return None

    def _linear(self, point: OperatingPoint) -> SteadyState:
        lossless = [mode for mode in self.modes if mode.is_lossless and mode.frequency]
        if self.growing:
            doubling = engineering(math.log(2) / self.growing[0].pole.real, "s", 3)
            warn(
                f"{_described(self.growing[0])} doubles every {doubling}, and nothing limits it, "
                "as the circuit is linear; add what limits the amplitude, such as diodes"
            )
        elif lossless:
            warn(
                f"{_described(lossless[0])} has no loss, so it keeps whatever amplitude it starts "
                "with; this is only the operating point, so add the loss of the parts"
            )
        else:
            note("the circuit does not oscillate, so its steady state is its operating point")
        return at_rest(self.bench, point)

    def _starts(self) -> Iterator[NDArray | None]:
        """Yield a nudge from an unstable operating point, the deck's own start, and a power-up."""
        bench = self.bench
        if self.point and self.growing:
            shape = self.growing[0].shape
            liveliest = shape[bench.is_voltage][abs(shape[bench.is_voltage]).argmax()]
            yield self.point.state + _KICK_VOLTS * (shape / liveliest).real
        yield None
        yield np.zeros(len(bench.state_names))

    def _from(self, start: NDArray | None) -> SteadyState | NDArray:
        """Return the oscillation that this start leads to, or else the state at the end of it."""
        if not self.must_wait:
            state = self._own_start() if start is None else start
            stretch = watched(self.bench, self.arms, state, self._first_period(), self.horizon)
            if stretch.period is None:
                return stretch.last_state
            self.report(0.2)
            try:
                return self._by_shooting(stretch)
            except LostOscillation:
                return self.point.state if self.point else stretch.last_state
            except NotRestartable:
                self.must_wait = True
        return self._by_waiting(start)

    def _by_shooting(self, stretch: Stretch) -> SteadyState:
        orbit = orbit_from(stretch, may_die=not self.growing)
        self.report(0.5)
        state = steady_state_of(orbit)
        ringing = [mode for mode in self.growing if mode.frequency]
        if ringing and (turns := _turns(state, ringing[0])) > 1:
            warn(
                f"the waveform repeats only after {turns} of its own cycles, so it has "
                "subharmonics; frequency_hz is the rate at which it repeats"
            )
        if state.is_stable:
            state = replace(state, is_stable=self._suppresses_slow_modes(orbit))
        if len(ringing) > 1 and state.is_stable:
            note(f"{_described(ringing[1])} can start too; this result is for the fastest to grow")
        if self.point and not self.growing and not self.bench.advisor.limits.is_abrupt:
            warn("the operating point is stable, so this oscillation begins only after a kick")
        return state

    def _suppresses_slow_modes(self, orbit: Orbit) -> bool:
        """Return False, with a warning, if a mode grows too slowly to show in one cycle.

        Such a mode grows at the operating point. It is taken to go on, unless its multiplier shows
        that the oscillation damps it.
        """
        period, multipliers = orbit.cycle.period, orbit.linear.multipliers
        rivals = sorted(self.growing, key=lambda mode: abs(mode.frequency * period - 1))
        if rivals and abs(rivals[0].frequency * period - 1) < _OWN_MODE:
            del rivals[0]
        for mode in rivals:
            if mode.pole.real * period > _WELL_RESOLVED * orbit.least_growth:
                continue
            nearest = multipliers[abs(multipliers - np.exp(mode.pole * period)).argmin()]
            if abs(nearest) > 1 - orbit.least_growth:
                doubling = engineering(math.log(2) / mode.pole.real, "s", 3)
                warn(
                    f"{_described(mode)} can start too, and doubles every {doubling}; this result "
                    "leaves it out, and nothing shows that the main oscillation suppresses it"
                )
                return False
        return True

    def _by_waiting(self, start: NDArray | None) -> SteadyState | NDArray:
        stretch = waited_for(self.bench, start, self._first_period(), self.horizon)
        if stretch.period is None:
            return stretch.last_state
        try:
            oscillation = settled_by_waiting(start, stretch, self._time_to_grow())
        except LostOscillation:
            return self.point.state if self.point else stretch.last_state
        warn(
            "the deck has a line or a model that ngspice cannot restart, so it was run until it "
            "seemed settled; a drift that is much slower than that run is not in the error"
        )
        return oscillating(self.bench, oscillation, "oscillator, run until it settles")

    def _time_to_grow(self) -> float:
        """Return how long the liveliest resonance needs to reach its amplitude, or to die."""
        rates = [abs(m.pole.real) for m in self.modes if m.frequency and not m.is_lossless]
        return _TIME_CONSTANTS / 2 / rates[0] if rates else 0.0

    def _first_period(self) -> float:
        if self.growing:
            return 2 * math.pi / abs(self.growing[0].pole)
        ringing = [mode for mode in self.modes if mode.pole.imag > -2 * mode.pole.real]
        if ringing:
            return 1 / max(ringing, key=lambda mode: mode.pole.real).frequency
        return _FIRST_GUESS * self.bench.advisor.tstop

    def _own_start(self) -> NDArray:
        """Return the state of the deck's own transient, just after its sources have settled."""
        bench = self.bench
        duration = bench.last_change + self._first_period()
        (run,) = bench.run([bench.piece(None, duration, duration / CYCLES, STEPPING)])
        return bench.states(run.signals)[:, -1]

    def _resting(self, ends: list[NDArray]) -> SteadyState:
        """Return the operating point that the deck's own start leads to."""
        points = [operating_point(self.bench, near=end) for end in ends]
        point = points[-2]
        if point.growing:
            point = next((each for each in points if not each.growing), point)
        if point.growing:
            raise LostOscillation("the operating point is unstable, but no oscillation lasts")
        gaps = [abs(each.state - point.state)[self.bench.is_voltage].max() for each in points]
        if self.growing or max(gaps) > _DIFFERENT_VOLTS:
            warn(
                "the circuit does not oscillate, but it is a latch with more than one operating "
                "point; this is one stable point, and .ic can choose another"
            )
        else:
            note("the circuit does not oscillate, so its steady state is its operating point")
        return at_rest(self.bench, point)


def _turns(state: SteadyState, mode: Mode) -> int:
    """Return the order of the line that is nearest to the mode that has started.

    Only the fundamental and the strongest line of each signal count.
    """
    lines = [each.value for name, each in state.values.items() if name.endswith("frequency_hz")]
    nearest = min(lines, key=lambda line: abs(math.log(line / mode.frequency)))
    return round(nearest / state.values["frequency_hz"].value)


def _described(mode: Mode) -> str:
    if not mode.frequency:
        return "a drift from the operating point"
    return f"an oscillation at {engineering(mode.frequency, 'Hz', 4)}"
