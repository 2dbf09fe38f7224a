"""Find the state that repeats after one cycle, without waiting for the circuit to settle.

This is the shooting method, with a Jacobian by finite differences. Far from the solution, Newton's
method would be drawn to the operating point, which also repeats. So each move there is an implicit
Euler step of the slow motion, over as many cycles as is safe. It becomes Newton's step at the end.
"""

import contextlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....errors import SimulationError
from ....spice.session import TimedOut
from .cycles import Cycle, CycleMap, LostOscillation


class _Resolution(NamedTuple):
    """What the noise of the runs allows. Sizes are fractions of each state's scale."""

    perturbation: float
    least_growth: float
    """A disturbance that grows by less than this in a cycle does not count as growing."""
    forgotten: float
    """A disturbance that shrinks below this fraction in one cycle is left to die by itself."""


_FIXED = _Resolution(1e-5, 1e-6, 0.01)
_CONTROLLED = _Resolution(1e-2, 2e-2, 0.05)
# A very weak oscillation is perturbed by at least this fraction of one volt.
_LEAST_PERTURBATION = 1e-6
_LARGEST_MOVE = 0.3
_SMALL_MOVE = 0.02
# A restart may disturb a node by this many volts, however weak the oscillation is.
_LARGEST_DISTURBANCE = 0.1
# Beside a swing below this many volts, even a small remainder of that disturbance matters. The
# circuit is then linear enough to allow for it, down to this fraction and this many volts.
_WEAK_VOLTS = 0.05
_FORGOTTEN_IF_WEAK = 1e-4
_REMAINDER_VOLTS = 1e-6
# One move spans at most this many cycles, so that a state which nothing restores stays in place.
_MOST_CYCLES = 1e9
_MOST_MOVES = 120
# After the search has stalled, this many moves make no allowance for the restart.
_PLAIN_MOVES = 6
# A Jacobian is used again while it predicts the moves to within this fraction.
_GOOD_PREDICTION = 0.25
# The settling error is this fraction of the tolerance.
_SHARE_OF_TOL = 3e-3
# An oscillation has died when its swing is below this many volts, or this fraction of its first.
_DEAD_VOLTS = 1e-5
_DEAD_FRACTION = 5e-3


class NotSettled(SimulationError):
    """The oscillation goes on, but no state was found that repeats."""


class Linearised(NamedTuple):
    """The derivatives of a cycle. They cover only the states that the circuit remembers."""

    monodromy: NDArray
    """The derivative of the state at the end of the cycle by the state at its beginning."""
    lead_in: NDArray
    """The derivative of the state at its beginning by the start of the run."""
    inverse: NDArray
    """The inverse of ``lead_in``, for those disturbances that last."""
    period_gradient: NDArray

    @property
    def multipliers(self) -> NDArray:
        """The Floquet multipliers, which are the factors by which disturbances grow in a cycle."""
        return np.linalg.eigvals(self.monodromy)

    def move(self, change: NDArray, cycles: float = _MOST_CYCLES) -> NDArray:
        """Return the implicit Euler step over this many cycles, given the change in one cycle."""
        return np.linalg.solve((1 + 1 / cycles) * np.eye(len(change)) - self.monodromy, change)


class Orbit(NamedTuple):
    """A cycle that repeats."""

    map: CycleMap
    cycle: Cycle
    linear: Linearised
    distance: float
    """How far the states still are from settled, as a fraction of their scales."""
    period_error: float
    """The error in the period that this distance causes, in seconds."""

    @property
    def least_growth(self) -> float:
        """The smallest growth in a cycle that the multipliers show by themselves."""
        return _resolution(self.map).least_growth

    @property
    def growing(self) -> NDArray:
        """The multipliers of the disturbances that grow, with the fastest first."""
        multipliers = self.linear.multipliers
        growing = multipliers[abs(multipliers) > 1 + self.least_growth]
        return growing[np.argsort(-abs(growing))]


def linearised(cycle_map: CycleMap, cycle: Cycle) -> Linearised:
    """Perturb each state in turn, and return the derivatives of the cycle."""
    memory, scale = cycle_map.bench.memory, cycle_map.scale(cycle)
    resolution = _resolution(cycle_map)
    least = _LEAST_PERTURBATION / max(cycle_map.swing(cycle), _DEAD_VOLTS)
    size = max(resolution.perturbation, min(least, _CONTROLLED.perturbation))
    others = cycle_map.cycles(list(cycle.start + size * np.diag(scale)[memory]))
    scale = scale[memory]
    lead_in = np.array([(each.state - cycle.state)[memory] / scale for each in others]).T / size
    change = np.array([(each.change - cycle.change)[memory] / scale for each in others]).T / size
    periods = np.array([each.period - cycle.period for each in others]) / size
    inverse = _lasting_inverse(lead_in, resolution.forgotten)
    # The two cycles have the same derivative, apart from the disturbance of the restart.
    monodromy = lead_in + (lead_in + change - lead_in @ lead_in) @ inverse
    units = scale[:, None] / scale
    gradient = periods @ inverse / scale
    if cycle_map.swing(cycle) < _WEAK_VOLTS:
        inverse = _lasting_inverse(lead_in, _FORGOTTEN_IF_WEAK)
    return Linearised(monodromy * units, lead_in * units, inverse * units, gradient)


def _lasting_inverse(matrix: NDArray, least_gain: float) -> NDArray:
    """Return the inverse of a matrix, for the directions in which it has at least this gain."""
    left, gains, right = np.linalg.svd(matrix)
    lasts = gains > least_gain
    return right[lasts].T / gains[lasts] @ left[:, lasts].T


def settled(cycle_map: CycleMap, start: NDArray, linear: Linearised | None = None) -> Orbit:
    """Return the orbit that this state leads to. ``linear`` may come from a similar orbit.

    This raises LostOscillation if the oscillation dies, and NotSettled if it does not repeat.
    """
    search = _Search(cycle_map, cycle_map.cycle(start), linear)
    for _ in range(_MOST_MOVES):
        if search.is_done():
            return search.orbit()
        search.advance()
    raise NotSettled("the oscillation does not repeat")


def first_orbit(cycle_map: CycleMap, start: NDArray) -> Orbit:
    """Return the orbit, as `settled` does, but try shorter steps before giving up.

    A step that is too long for a pulse of current can hide the orbit, or make it seem unstable.
    """
    with contextlib.suppress(NotSettled):
        orbit = settled(cycle_map, start)
        if not orbit.growing.size:
            return orbit
        cycle_map, start = orbit.map, orbit.cycle.start
    return settled(replace(cycle_map, stepping=cycle_map.stepping.finer(4)), start)


def _resolution(cycle_map: CycleMap) -> _Resolution:
    return _CONTROLLED if cycle_map.stepping.is_controlled else _FIXED


class _Search:
    """The state of the iteration. ``radius`` limits the size of the next move."""

    def __init__(self, cycle_map: CycleMap, cycle: Cycle, linear: Linearised | None) -> None:
        self.map, self.cycle, self.memory = cycle_map, cycle, cycle_map.bench.memory
        self.linear = linear or linearised(cycle_map, cycle)
        self.is_fresh = linear is None
        self.radius = _LARGEST_MOVE
        self.least_swing = max(_DEAD_FRACTION * cycle_map.swing(cycle), _DEAD_VOLTS)
        self.is_in_the_noise = False
        self.plain_moves = 0
        """How many of the next moves make no allowance for the restart."""

    def size(self, move: NDArray) -> float:
        return float(abs(move / self.map.scale(self.cycle)[self.memory]).max())

    @property
    def newton_move(self) -> NDArray:
        return self.linear.move(self.cycle.change[self.memory])

    @property
    def distance(self) -> float:
        """How far the state is from settled. Where the map has a kink, the change says more."""
        return max(self.size(self.newton_move), self.size(self.cycle.change[self.memory]))

    def is_done(self) -> bool:
        wanted = _SHARE_OF_TOL * min(self.map.bench.goal.tol, 1e-3)
        mismatch = abs(self.cycle.period / self.map.period - 1)
        return self.is_in_the_noise or max(self.distance, mismatch) < wanted

    def orbit(self) -> Orbit:
        period_error = abs(float(self.linear.period_gradient @ self.newton_move))
        return Orbit(self.map, self.cycle, self.linear, self.distance, period_error)

    def advance(self) -> None:
        """Try one move. If the Jacobian predicts it badly, renew that or shorten the next move."""
        cycles, distance, was_fresh = self._span(), self.distance, self.is_fresh
        move = self.linear.move(self.cycle.change[self.memory], cycles)
        cycle_map = replace(self.map, period=self.cycle.period) if self.map.section else self.map
        try:
            cycle = cycle_map.cycle(self._start_for(move))
        except TimedOut:
            raise
        except SimulationError:
            self._retreat(move)
            return
        miss = self._miss(cycle, cycles) / max(self.size(move), self._noise())
        if miss > 1 and distance > self._noise():
            self._retreat(move)
            return
        self.map, self.cycle, self.is_fresh = cycle_map, cycle, False
        self.plain_moves = max(self.plain_moves - 1, 0)
        if miss < _GOOD_PREDICTION:
            self.radius = min(2 * self.radius, _LARGEST_MOVE)
        left = self.distance
        is_stuck = cycles == _MOST_CYCLES and left > 0.6 * distance
        if is_stuck and (left < self._noise() or (was_fresh and left < 3 * self._noise())):
            self.is_in_the_noise = True
        elif is_stuck and was_fresh:
            self._let_it_run()
        elif self._recentred() or is_stuck or miss > _GOOD_PREDICTION:
            self._renew()

    def _miss(self, cycle: Cycle, cycles: float) -> float:
        """Return the size of the further move that the Jacobian has failed to predict."""
        moved = (cycle.state - self.cycle.state)[self.memory]
        surprise = (cycle.change - self.cycle.change)[self.memory] + moved
        return self.size(self.linear.move(surprise - self.linear.monodromy @ moved, cycles))

    def _noise(self) -> float:
        """Return the distance below which the noise of the runs may stop the convergence."""
        stepping, tol = self.map.stepping, self.map.bench.goal.tol
        if stepping.is_controlled:
            return max(tol, 1 / stepping.steps)
        remainder = _REMAINDER_VOLTS / max(self.map.swing(self.cycle), _DEAD_VOLTS)
        return max(min(tol, 1e-3) / 5, min(remainder, _SMALL_MOVE))

    def _span(self) -> float:
        """Return the number of cycles for the next move."""
        if self.size(self.newton_move) < min(_SMALL_MOVE, self.radius):
            return _MOST_CYCLES
        multipliers = self.linear.multipliers
        growth = multipliers.real[multipliers.imag == 0].max(initial=0) - 1
        # Over half of its time constant, the implicit step doubles whatever grows.
        cycles = min(0.5 / growth, _MOST_CYCLES) if growth > 0 else _MOST_CYCLES
        while self.size(self.linear.move(self.cycle.change[self.memory], cycles)) > self.radius:
            cycles /= 1.5
        return cycles

    def _start_for(self, move: NDArray) -> NDArray:
        """Return the start from which the lead-in reaches the moved state."""
        cycle, start = self.cycle, self.cycle.state.copy()
        start[self.memory] += move
        shortfall = move - self.linear.lead_in @ (start - cycle.start)[self.memory]
        allowance = self.linear.inverse @ shortfall
        least = _LARGEST_DISTURBANCE * self.map.bench.is_voltage
        largest = np.maximum(_LARGEST_MOVE * self.map.scale(cycle), least)
        if not self.plain_moves and (abs(allowance) < largest[self.memory]).all():
            start[self.memory] += allowance
        return start

    def _retreat(self, move: NDArray) -> None:
        if self.is_fresh:
            self.radius = self.size(move) / 3
            if self.radius < self._noise() / 10:
                raise NotSettled("the oscillation does not repeat")
            self._let_it_run()
        else:
            self._renew()

    def _let_it_run(self) -> None:
        """Let the circuit's own motion remove the errors that the Jacobian cannot predict.

        The allowance for the restart may have led the lead-in astray, so it rests for a while.
        """
        self.cycle = self.map.cycle(self.cycle.state + self.cycle.change)
        is_weak = self.map.swing(self.cycle) < _WEAK_VOLTS
        self.plain_moves = 0 if self.plain_moves or is_weak else _PLAIN_MOVES
        self._renew()

    def _renew(self) -> None:
        self.linear, self.is_fresh = linearised(self.map, self.cycle), True

    def _recentred(self) -> bool:
        """Move the section if the waveform has drifted away from it. Return whether it moved."""
        section, cycle = self.map.section, self.cycle
        if section is None:
            return False
        if self.map.swing(cycle) < self.least_swing:
            raise LostOscillation("the oscillation dies away")
        low, high = cycle.lowest[section.state], cycle.highest[section.state]
        if abs(section.level - (low + high) / 2) < 0.35 * (high - low):
            return False
        self.map = replace(self.map, section=section._replace(level=(low + high) / 2))
        self.cycle = self.map.cycle(self.map.cycle(cycle.state).state)
        return True
