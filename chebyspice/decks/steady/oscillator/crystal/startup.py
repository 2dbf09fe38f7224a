"""The time that a crystal oscillator takes to start, with the lag of its bias included.

The real circuit is followed in leaps of many cycles. Each leap solves the linearised cycle exactly,
and then adds a correction for what was not linear, which is taken to grow as the time squared.
The size of that correction sets the length of the next leap.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .....errors import SimulationError
from .....spice.session import TimedOut
from .....units import engineering
from ....steady_state import SteadyValue
from ..arms import Arm
from ..bench import Stepping
from ..cycles import Cycle, CycleMap
from ..harmonics import harmonics_of, one_period
from ..shooting import NotSettled, linearised
from .drive_sweep import DrivePoint, DriveSweep

FINAL_FRACTION = 0.9
"""The start-up ends when the current has reached this fraction of its final value."""
_THERMAL_JOULES = 1.380649e-23 * 300.15
_MOST_LEAPS = 300
# A leap lets the current grow by at most this many factors of e.
_LARGEST_GROWTH = 1.5
# The last stretch is extrapolated once it is below this fraction of the time so far.
_LAST_STRETCH = 3e-3
# That extrapolation may leave this relative error in every pass.
_LEAST_ERROR = 2e-4
# The start-up time is refined until its error is this many times the tolerance.
_TOL_FACTOR = 5
_MOST_PASSES = 4


class Stalled(NotSettled):
    """The current that grows from noise does not reach the final value."""


class _Accuracy(NamedTuple):
    stepping: Stepping
    correction: float
    """The largest correction of a leap, as a fraction of each state's scale."""
    nonlinearity: float
    """The relative change of the growth rate, up to which the circuit is taken to be linear."""

    def finer(self) -> "_Accuracy":
        return _Accuracy(self.stepping.finer(), self.correction / 4, self.nonlinearity / 6)


class _Arrival(NamedTuple):
    seconds: float
    growth: float
    """The relative growth of the current at that time, in 1/s."""


def noise_current(arm: Arm) -> float:
    """Return the peak current at which the arm holds the energy k T of thermal noise, at 27 C."""
    return math.sqrt(2 * _THERMAL_JOULES / arm.inductor.value)


def startup_time(sweep: DriveSweep, final_current: SteadyValue, direction: int) -> SteadyValue:
    """Return the time from `noise_current` to FINAL_FRACTION of the final current.

    The error is the change from a pass with twice the step and longer leaps. If not even one pass
    ends, this raises SimulationError. ``direction`` is that of the current as each cycle begins.
    """
    goal, accuracy = sweep.dipole.bench.goal, _Accuracy(sweep.stepping, 1e-2, 3e-3)
    target = FINAL_FRACTION * final_current.value
    period = 1 / sweep.small.frequency
    result = SteadyValue(_one_pass(sweep, target, direction, accuracy).seconds, math.inf)
    for _ in range(_MOST_PASSES - 1):
        accuracy = accuracy.finer()
        try:
            seconds, growth = _one_pass(sweep, target, direction, accuracy)
        except SimulationError:
            break
        change = abs(seconds - result.value)
        of_target = final_current.error / final_current.value / growth
        result = SteadyValue(seconds, change + of_target + period + _LEAST_ERROR * seconds)
        if change < _TOL_FACTOR * goal.tol * seconds:
            break
    return result


def _one_pass(sweep: DriveSweep, target: float, direction: int, accuracy: _Accuracy) -> _Arrival:
    arm = sweep.dipole.arm
    start = _last_linear(sweep, accuracy.nonlinearity, target).fine
    if start.direction != direction:
        start = sweep.dipole.reversed(start)
    cycle_map, state = sweep.dipole.restored(start, accuracy.stepping)
    envelope = _Envelope(cycle_map, cycle_map.cycle(state), arm, accuracy.correction)
    seconds = math.log(envelope.current / noise_current(arm)) / sweep.small.growth
    for _ in range(_MOST_LEAPS):
        growth, period = envelope.growth, envelope.cycle.period
        left = math.log(target / envelope.current) / growth if growth > 0 else math.inf
        if left < 1 or left * period < _LAST_STRETCH * seconds:
            return _Arrival(seconds + left * period, growth / period)
        seconds += envelope.leap(left)
    raise Stalled(f"the current stops growing at about {engineering(envelope.current, 'A', 3)}")


def _last_linear(sweep: DriveSweep, nonlinearity: float, target: float) -> DrivePoint:
    """Return the last point of the sweep at which the current still grows exponentially."""
    last = first = sweep.points[0]
    allowed = nonlinearity * abs(first.resistance + sweep.own)
    for point in sweep.points:
        if abs(point.resistance - first.resistance) > allowed or point.current > target / 10:
            break
        last = point
    return last


class _Envelope:
    """The slow motion of the real circuit, at one cycle of it."""

    def __init__(self, cycle_map: CycleMap, cycle: Cycle, arm: Arm, correction: float) -> None:
        self.map, self.cycle, self.arm, self.correction = cycle_map, cycle, arm, correction
        self.memory = cycle_map.bench.memory
        self.wish = math.inf
        """The number of cycles that the next leap may span."""

    @property
    def current(self) -> float:
        cycle = self.cycle
        wave = one_period(cycle.run, self.arm.current_name, cycle.begin, cycle.period)
        return float(abs(harmonics_of(wave, self.map.stepping)[1]))

    @property
    def growth(self) -> float:
        """The relative growth of the current in this cycle."""
        arm, cycle = self.arm, self.cycle
        change = dict(zip(self.map.bench.state_names, cycle.change))
        near, far = sorted(arm.capacitor.nodes, key=lambda node: node not in arm.between)
        volts = change[f"v({near})"] - change.get(f"v({far})", 0.0)
        peak = self.current * cycle.period / (2 * math.pi * arm.capacitor.value)
        assert self.map.section
        return -self.map.section.direction * arm.polarity * volts / peak

    def leap(self, most: float) -> float:
        """Go on by at most this many cycles. Return the time that has passed, in seconds."""
        before, growth = self.cycle, abs(self.growth)
        linear = linearised(self.map, before)
        # Each start allows for the disturbance that a restart causes.
        disturbance = self.map.cycle(before.state).state - before.state - before.change
        origin = before.state.copy()
        origin[self.memory] -= linear.inverse @ disturbance[self.memory]
        self.wish = min(self.wish, _LARGEST_GROWTH / max(growth, 1e-12))
        while True:
            cycles = max(int(min(self.wish, most)), 1)
            try:
                start, error = self._attempt(origin, linear.monodromy, cycles)
            except TimedOut:
                raise
            except SimulationError:
                if cycles == 1:
                    raise
                error = math.inf
            self.wish = cycles * min(max(0.85 * max(error, 1e-9) ** (-1 / 3), 0.25), 2.5)
            if error < 2 or cycles == 1:
                break
        self.map = replace(self.map, period=before.period)
        self.cycle = self.map.cycle(start)
        return cycles * (before.period + self.cycle.period) / 2

    def _attempt(self, origin: NDArray, monodromy: NDArray, cycles: int) -> tuple[NDArray, float]:
        """Return the start of the run after a leap, and the size of its correction."""
        cycle, memory = self.cycle, self.memory
        # The lead-in of the next run is the last cycle of the leap.
        start = origin.copy()
        start[memory] += _accumulated(monodromy, cycle.change[memory], cycles - 1, 0)
        trial = self.map.cycle(start)
        moved = (trial.state - cycle.state)[memory]
        remainder = (trial.change - cycle.change)[memory] + moved - monodromy @ moved
        correction = _accumulated(monodromy, remainder / cycles**2, cycles - 1, 2)
        start[memory] += correction
        return start, float(abs(correction / self.map.scale(trial)[memory]).max()) / self.correction


def _accumulated(matrix: NDArray, forcing: NDArray, count: int, power: int) -> NDArray:
    """Return x after ``count`` steps of x[k + 1] = matrix x[k] + k^power forcing, from x = 0."""
    size = len(forcing)
    # Three more states hold 1, k and k^2.
    joined = np.zeros((size + 3, size + 3))
    joined[:size, :size] = matrix
    joined[:size, size + power] = forcing
    joined[size:, size:] = [[1, 0, 0], [1, 1, 0], [1, 2, 1]]
    return np.linalg.matrix_power(joined, count)[:size, size]
