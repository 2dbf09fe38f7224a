"""Radau IIA collocation, with a step that ends at each corner and at each switching event.

SciPy's solvers need a capacitor at every node. The hardest decks have none where a coil meets a
diode, so this module integrates the nodal equations as they are. The method is in Hairer and
Wanner, "Solving Ordinary Differential Equations II". With s stages its order is 2 s - 1.
"""

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy.optimize import brentq

from .circuit import Circuit
from .equations import Equations

# A swing counts as at least this many volts or amperes, to keep the tolerance above rounding noise.
LEAST_SWING = 1e-3
SHORTEST_STEP = 1e-14  # as a fraction of the run


class Collocation:
    """The polynomial that is zero at the start of a step and has given values at the stages."""

    def __init__(self, stages: int) -> None:
        roots = np.sort(legendre.legroots([0] * (stages - 1) + [-1, 1]).real)
        self.nodes = np.r_[(roots[:-1] + 1) / 2, 1.0]
        points = 2 * np.r_[0, self.nodes] - 1
        self.coefficients = np.linalg.inv(chebyshev.chebvander(points, stages))[:, 1:]
        slopes = 2 * chebyshev.chebder(self.coefficients)
        self.derivative = chebyshev.chebvander(points[1:], stages - 1) @ slopes
        self.first_slope = chebyshev.chebval(-1, slopes)
        self.orders = np.arange(stages + 1)
        self.grid = np.linspace(0, 1, 65)
        self.on_grid = self.weights(self.grid)

    def weights(self, fractions: np.ndarray) -> np.ndarray:
        """Return the matrix that interpolates the stages at these fractions of the step."""
        angles = np.arccos(np.clip(2 * fractions - 1, -1, 1))
        return np.cos(angles[:, None] * self.orders) @ self.coefficients


class Integration:
    def __init__(self, circuit: Circuit, stages: int, tolerance: float) -> None:
        self.circuit, self.tolerance = circuit, tolerance
        self.equations = Equations(circuit)
        self.method = Collocation(stages)
        self.state = self.equations.initial_state()
        self.toggle_controls = self.equations.sums([toggle.control for toggle in circuit.toggles])
        stored = [columns for _, columns, _ in circuit.dynamic]
        stored += [part.control for part in circuit.nonlinear if part.is_charge]
        stored.append({"out": 1.0})
        self.watched = self.equations.sums(stored)
        self.lowest = self.highest = self.watched @ self.state

    def _error(self, change: np.ndarray, tangent: np.ndarray | None) -> float:
        """Return the error of a step, relative to what the tolerance allows.

        ``tangent`` is the change that the last step's slope predicts, unless that slope may jump.
        """
        moves = change @ self.watched.T
        swing = np.maximum(self.highest - self.lowest, abs(moves[-1])) + LEAST_SWING
        last = abs(self.method.coefficients[-2:] @ moves)
        error = last[1] + 0.03 * last[0]  # the last Chebyshev term alone can vanish by symmetry
        if tangent is not None:
            # A diode that turns off before the first stage shows only as a jump of the slope.
            jump = abs(self.method.first_slope @ moves - self.watched @ tangent)
            error = np.maximum(error, jump * self.method.nodes[0] / 3)
        return float((error / swing).max()) / self.tolerance

    def _first_event(self, change: np.ndarray) -> tuple[float, list[int]]:
        """Return the fraction of the step at which toggles first change, and their indices."""
        found = {}
        for index, toggle in enumerate(self.circuit.toggles):
            control = self.toggle_controls[index]
            is_on = self.equations.states[index]
            sign, level = (-1, toggle.falls_at) if is_on else (1, toggle.rises_at)
            start, moves = sign * (control @ self.state - level), sign * (change @ control)
            beyond = start + self.method.on_grid @ moves > 0
            beyond[0] = start > 0
            for cell in np.flatnonzero(beyond[1:] & ~beyond[:-1])[:1]:
                found[index] = self._crossing(start, moves, *self.method.grid[cell : cell + 2])
        first = min(found.values(), default=1.0)
        return first, [index for index, fraction in found.items() if fraction < first + 1e-9]

    def _crossing(self, start: float, moves: np.ndarray, early: float, late: float) -> float:
        def excess(fraction: float) -> float:
            return start + (self.method.weights(np.array([fraction])) @ moves)[0]

        if excess(early) * excess(late) > 0:  # rounding has moved the crossing out of the cell
            return min(early, late, key=lambda fraction: abs(excess(fraction)))
        return brentq(excess, early, late, xtol=1e-14)

    def _stages(self, now: float, step: float, slope: np.ndarray) -> np.ndarray | None:
        offsets = step * self.method.nodes
        derivative = self.method.derivative / step
        return self.equations.solve(self.state, now + offsets, derivative, offsets[:, None] * slope)

    def output(self, times: np.ndarray) -> np.ndarray:
        """Return v(out) at these times, which start at zero."""
        stop, waves = times[-1], self.circuit.waves.values()
        corners = np.unique(np.concatenate([[stop], *(wave.corners(stop) for wave in waves)]))
        shortest, longest = SHORTEST_STEP * stop, stop / 50
        out = self.equations.names.index("out")
        result = np.full(len(times), self.state[out])
        now, wish, written = 0.0, longest * 1e-4, 1
        slope = np.zeros(self.equations.size)
        for corner in corners[corners <= stop]:
            is_smooth = False
            while corner - now > shortest:
                step = corner - now if corner - now < 1.05 * wish else wish
                change = self._stages(now, step, slope)
                tangent = slope * step if is_smooth else None
                error = np.inf if change is None else self._error(change, tangent)
                factor = 0.8 * max(error, 1e-9) ** (-1 / len(self.method.nodes))
                if change is None or (error > 1 and step > 2 * shortest):
                    if step <= 2 * shortest:
                        raise ArithmeticError(f"Newton's method fails at {now} s.")
                    wish = max(step * min(max(factor, 0.2), 0.6), shortest)
                    continue
                wish = min(max(step * min(factor, 5), wish if step < wish else shortest), longest)
                fraction, flipped = self._first_event(change)
                if flipped:
                    step = max(step * fraction, shortest)
                    change = self._stages(now, step, slope)
                    if change is None:
                        raise ArithmeticError(f"Newton's method fails at {now} s.")
                    states = enumerate(self.equations.states)
                    self.equations.set_toggles([on != (k in flipped) for k, on in states])
                is_smooth = not flipped
                reached = int(np.searchsorted(times, now + step + 2 * shortest))
                if reached > written:
                    weights = self.method.weights((times[written:reached] - now) / step)
                    result[written:reached] = self.state[out] + weights @ change[:, out]
                    written = reached
                slope = self.method.derivative[-1] @ change / step
                now, self.state = now + step, self.state + change[-1]
                watched = self.watched @ self.state
                self.lowest = np.minimum(self.lowest, watched)
                self.highest = np.maximum(self.highest, watched)
        return result
