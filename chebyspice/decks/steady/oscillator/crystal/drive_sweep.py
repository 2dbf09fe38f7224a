"""Raise the current in a crystal's arm step by step, and record the resistance that it sees."""

import math
from typing import NamedTuple

import numpy as np

from .....errors import SimulationError
from .....spice.session import TimedOut
from ....steady_state import DriveCurve, SteadyValue
from ..bench import Stepping
from ..harmonics import extrapolated
from ..shooting import NotSettled
from .dipole import Dipole, Driven, SmallSignal, sine

_FIRST_STEPPING = Stepping(32)
# The step is halved, down to this many steps, if halving it changes the impedance by this fraction.
_MOST_STEPS = 256
_COARSE = 0.02
# The cycles begin half a period later if the waveforms are this many times smoother there.
_SMOOTHER = 3
# The sweep begins where the arm's terminals carry this many volts, at which a junction is linear.
_FIRST_VOLTS = 1e-4
# It ends where a node swings by this many times the highest DC voltage. The second limit holds
# while the circuit still has gain.
_HARDEST_KICK = 10
_UNLIMITED = 1e4
# From point to point, the current grows by a factor in this range, so that the resistance changes
# by about this fraction of its small-signal value.
_FACTORS = (1.4, 5.0)
_CHANGE = 0.15
# Once a node swings by this many volts, a knee may come at any time, so the factor is limited.
_KNEE_VOLTS = 0.1
_FACTOR_NEAR_A_KNEE = 1.8
_POINTS_BEYOND = 2
_SHORTER_TRIES = 3
_MOST_DIP_POINTS = 12


class DrivePoint(NamedTuple):
    coarse: Driven
    fine: Driven
    """The same with half the step."""

    @property
    def current(self) -> float:
        return self.fine.current

    @property
    def resistance(self) -> float:
        return self.fine.impedance.real

    @property
    def error(self) -> float:
        """The error of the step, of the blocked harmonics and of the settling, in ohms."""
        fine = self.fine
        settling = fine.orbit.distance * abs(fine.impedance)
        return abs(fine.impedance - self.coarse.impedance) + fine.blocked_ohms + settling


class DriveSweep:
    """The constructor sweeps from small signal until the oscillation has no more gain."""

    def __init__(self, dipole: Dipole, small: SmallSignal, at_rest: np.ndarray) -> None:
        self.dipole, self.small = dipole, small
        self.stepping = _FIRST_STEPPING
        """The longest steps that the last point has shown to be short enough."""
        self.own = dipole.arm.resistance
        self._level = float(abs(at_rest[dipole.bench.is_voltage]).max(initial=1.0))
        current = _FIRST_VOLTS / max(abs(small.impedance), self.own, 1e-3)
        try:
            self.points = [self._first_point(current, at_rest)]
        except NotSettled:
            # The ringing that a restart leaves in a transistor has hidden so weak a signal.
            self.stepping = self.stepping.finer()
            self.points = [self._first_point(10 * current, at_rest)]
        while not self.is_complete and self._extend():
            pass
        for _ in range(_MOST_DIP_POINTS):
            if not self._look_into_a_dip():
                break

    def has_gain(self, point: DrivePoint) -> bool:
        return point.resistance < -self.own

    @property
    def balance(self) -> int | None:
        """The index of the first point at which an oscillation has lost the gain that it had."""
        gains = [self.has_gain(point) for point in self.points]
        return next((k for k in range(1, len(gains)) if gains[k - 1] and not gains[k]), None)

    def near_balance(self) -> Driven:
        """Add a point where the gain is just used up, and return that."""
        assert self.balance
        below, above = self.points[self.balance - 1 : self.balance + 1]
        share = (-self.own - below.resistance) / (above.resistance - below.resistance)
        point = self._point(below, (above.current / below.current) ** min(max(share, 0.02), 0.98))
        self.points.insert(self.balance, point)
        return point.coarse

    @property
    def slope(self) -> float:
        """The change of the resistance for a relative change of the current at the balance."""
        assert self.balance
        below, above = self.points[self.balance - 1 : self.balance + 1]
        return (above.resistance - below.resistance) / math.log(above.current / below.current)

    def curve(self) -> DriveCurve:
        rows = [(each.current, each.resistance, each.error) for each in self.points]
        current, resistance, error = np.array(rows).T
        return DriveCurve(current, resistance, error, self.own)

    def small_signal_resistance(self) -> SteadyValue:
        """Return the AC analysis's value. Its error is its difference from the transients."""
        first = self.points[0]
        runs = [first.coarse, first.fine, self._finer(first.fine)]
        value, _ = extrapolated([np.array(each.impedance.real) for each in runs])
        impedance = self.small.impedance
        error = abs(float(value) - impedance.real) + self.small.error + 1e-6 * abs(impedance)
        return SteadyValue(impedance.real, error)

    def _first_point(self, current: float, at_rest: np.ndarray) -> DrivePoint:
        coarse = self.dipole.driven(sine(current), self.small.frequency, self.stepping, at_rest)
        return DrivePoint(coarse, self._finer(coarse))

    @property
    def is_complete(self) -> bool:
        """Whether the sweep has passed the balance, or has reached the largest swing."""
        last = self.points[-1]
        if self.balance:
            return len(self.points) >= self.balance + _POINTS_BEYOND
        limit = _UNLIMITED if self.has_gain(last) else _HARDEST_KICK
        return last.fine.orbit.map.swing(last.fine.orbit.cycle) > limit * self._level

    def _extend(self) -> bool:
        """Add the next point. Return False if the circuit cannot be settled at any such current."""
        factor = self._next_factor()
        for _ in range(_SHORTER_TRIES):
            try:
                self.points.append(self._point(self.points[-1], factor))
            except TimedOut:
                raise
            except SimulationError:
                factor = math.sqrt(factor)
                self._halve_the_step()
            else:
                return True
        return False

    def _look_into_a_dip(self) -> bool:
        """Add a point where the gain may run out between two points. Return False if it cannot."""
        points = self.points[: self.balance]
        for k in range(1, len(points) - 1):
            before, middle, after = points[k - 1 : k + 2]
            lower, higher = sorted(middle.resistance - each.resistance for each in (before, after))
            excess = -middle.resistance - self.own
            if lower >= 0 and higher > middle.error and 0 < excess < 2 * higher:
                wider = k - (middle.current / before.current > after.current / middle.current)
                factor = math.sqrt(points[wider + 1].current / points[wider].current)
                self.points.insert(wider + 1, self._point(points[wider], factor))
                return True
        return False

    def _halve_the_step(self) -> None:
        if self.stepping.steps < _MOST_STEPS:
            self.stepping = self.stepping.finer()

    def _next_factor(self) -> float:
        least, most = _FACTORS
        if len(self.points) < 2:
            return most
        before, last = self.points[-2:]
        if last.fine.orbit.map.swing(last.fine.orbit.cycle) > _KNEE_VOLTS:
            most = _FACTOR_NEAR_A_KNEE
        change = abs(last.resistance - before.resistance) / (abs(last.resistance) + self.own + 1e-9)
        factor = last.current / before.current
        # At first the change grows as the square of the current.
        onset = math.sqrt(_CHANGE / max(change, 1e-9))
        return min(max(min(onset, factor ** min(onset**2, 10)), least), most)

    def _point(self, known: DrivePoint, factor: float) -> DrivePoint:
        """Settle the circuit at a multiple of a known point's current."""
        cycle = known.coarse.orbit.cycle
        middle = (cycle.lowest + cycle.highest) / 2
        start = cycle.start + (factor - 1) * (cycle.state - middle)
        frequency = self.dipole.arm.frequency_with(known.fine.impedance.imag)
        currents = sine(known.coarse.direction * factor * known.current)
        linear = known.coarse.orbit.linear
        coarse = self.dipole.driven(currents, frequency, self.stepping, start, linear)
        # A restart disturbs least where no transistor carries a pulse of current.
        if _roughness(coarse, 0.0) > _SMOOTHER * _roughness(coarse, 0.5):
            coarse = self.dipole.reversed(coarse)
        fine = self._finer(coarse)
        if abs(fine.impedance - coarse.impedance) > _COARSE * (abs(fine.impedance) + self.own):
            self._halve_the_step()
        return DrivePoint(coarse, fine)

    def _finer(self, driven: Driven) -> Driven:
        """Settle again with half the step, at the frequency that the last result implies."""
        orbit, frequency = driven.orbit, self.dipole.arm.frequency_with(driven.impedance.imag)
        stepping = orbit.map.stepping.finer()
        currents = sine(driven.direction * driven.current)
        return self.dipole.driven(currents, frequency, stepping, orbit.cycle.start, orbit.linear)


def _roughness(driven: Driven, turns: float) -> float:
    """Return the largest fourth difference of a voltage, near this fraction of the period."""
    run, bench = driven.orbit.cycle.run, driven.orbit.map.bench
    is_near = abs(run.time * driven.frequency - 1 - turns) < 1 / 8
    volts = bench.states(run.signals)[bench.is_voltage][:, is_near]
    return float(abs(np.diff(volts, 4)).max())
