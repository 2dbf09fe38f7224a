"""The matrices of d/dt q(x) + i(x, t) = 0 for a circuit, and Newton's method for one step."""

import math

import numpy as np
from scipy.linalg.lapack import dgesv

from .circuit import Circuit, Weights, source_row

LAW_TOLERANCE = 1e-9  # Newton's method ends when each tangent predicts its law this well
FREE_ITERATIONS = 10


def _damped(new: np.ndarray, old: np.ndarray) -> np.ndarray:
    """Shorten a step of Newton's method, which can circle when a coil feeds a saturated MOSFET."""
    excess = (abs(new - old) / (0.2 + 0.5 * abs(old))).max(axis=1, keepdims=True)
    return np.where(excess > 1, old + (new - old) / np.maximum(excess, 1), new)


class Equations:
    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        names = {name for _, columns, _ in circuit.static + circuit.dynamic for name in columns}
        self.names = sorted(names - {"0"})
        self.row_names = [source_row(n) if n in circuit.driven else n for n in self.names]
        self.size = len(self.names)
        self.fixed_conductance = self._matrix(circuit.static)
        self.capacitance = self._matrix(circuit.dynamic)
        self.wave_rows = [(self.names.index(node), wave) for node, wave in circuit.waves.items()]

        parts = circuit.nonlinear
        self.controls = self.sums([part.control for part in parts])
        rows = np.array([self._rows(part.rows) for part in parts]).reshape(-1, self.size)
        is_charge = np.array([part.is_charge for part in parts], bool)[:, None]
        self.charge_rows = np.where(is_charge, rows, 0)
        self.current_rows = np.where(is_charge, 0, rows)
        self.charge_stamps = self._stamps(self.charge_rows)
        self.current_stamps = self._stamps(self.current_rows)
        self.negligible = np.where(is_charge[:, 0], 1e-21, 1e-13)
        self.set_toggles([False] * len(circuit.toggles))

    def sums(self, weights: list[Weights]) -> np.ndarray:
        """Return the matrix that gives these weighted sums of the unknowns."""
        rows = [[each.get(name, 0.0) for name in self.names] for each in weights]
        return np.array(rows, float).reshape(-1, self.size)

    def _rows(self, weights: Weights) -> np.ndarray:
        return np.array([weights.get(name, 0.0) for name in self.row_names])

    def _matrix(self, terms: list[tuple[Weights, Weights, float]]) -> np.ndarray:
        matrix = np.zeros((self.size, self.size))
        for rows, columns, size in terms:
            matrix += size * np.outer(self._rows(rows), self.sums([columns]))
        return matrix

    def _stamps(self, rows: np.ndarray) -> np.ndarray:
        return (rows[:, :, None] * self.controls[:, None, :]).reshape(-1, self.size**2)

    def set_toggles(self, states: list[bool]) -> None:
        self.states = states
        self.conductance = self.fixed_conductance.copy()
        self.offset = np.zeros(self.size)
        for toggle, is_on in zip(self.circuit.toggles, states):
            side = 1 if is_on else 0
            self.conductance += self._matrix(
                [(toggle.rows, toggle.rows, toggle.conductances[side])]
            )
            self.offset += toggle.volts[side] * self._rows(toggle.rows)

    def _laws(self, volts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the values and the slopes of all laws, with one row for each time."""
        parts = self.circuit.nonlinear
        pairs = [n for row in volts.tolist() for part, v in zip(parts, row) for n in part.law(v)]
        both = np.array(pairs).reshape(*volts.shape, 2)
        return both[..., 0], both[..., 1]

    def _limited(self, new: np.ndarray, old: np.ndarray) -> np.ndarray:
        """Let a junction's current, and not its voltage, follow a large step of Newton's method."""
        limited = new.copy()
        for row, column in zip(*np.nonzero((new > old + 0.05) & (new > 0.1))):
            if scale := self.circuit.nonlinear[column].junction_scale:
                start = max(old[row, column], 0.1)
                if new[row, column] > start:
                    limited[row, column] = start + scale * math.log1p(
                        (new[row, column] - start) / scale
                    )
        return limited

    def solve(
        self,
        start: np.ndarray,
        times: np.ndarray,
        derivative: np.ndarray,
        guess: np.ndarray | None = None,
        iterations: int = 80,
    ) -> np.ndarray | None:
        """Return the change of the unknowns from ``start`` at each time, or None on failure.

        The matrix ``derivative`` turns the changes of a charge at these times into its slopes.
        """
        count, size = len(times), self.size
        known = np.empty((count, size))
        known[:] = self.conductance @ start + self.offset
        for row, wave in self.wave_rows:
            known[:, row] -= wave.at(times)
        first_volts = self.controls @ start
        volts = np.tile(first_volts, (count, 1))
        first_values = self._laws(volts[:1])[0]
        if guess is not None:
            volts = self._limited(volts + guess @ self.controls.T, volts)
        values, slopes = self._laws(volts)
        diagonal = np.arange(count)
        for iteration in range(iterations):
            capacitance = self.capacitance + (slopes @ self.charge_stamps).reshape(-1, size, size)
            conductance = self.conductance + (slopes @ self.current_stamps).reshape(-1, size, size)
            matrix = derivative[:, None, :, None] * capacitance.transpose(1, 0, 2)
            matrix[diagonal, :, diagonal, :] += conductance
            tangent = values + slopes * (first_volts - volts)
            charges = (tangent - first_values) @ self.charge_rows
            residual = known + tangent @ self.current_rows + derivative @ charges
            matrix = matrix.reshape(count * size, -1)
            # Rows of equal size let the pivoting work when the step is tiny.
            scale = 1 / abs(matrix).max(axis=1)
            *_, change, singular = dgesv(matrix * scale[:, None], -residual.ravel() * scale)
            if singular:
                return None
            change = change.reshape(count, size)
            wanted = first_volts + change @ self.controls.T
            predicted = values + slopes * (wanted - volts)
            target = wanted if iteration < FREE_ITERATIONS else _damped(wanted, volts)
            volts = self._limited(target, volts)
            try:
                values, slopes = self._laws(volts)
            except OverflowError:
                return None
            allowed = LAW_TOLERANCE * (abs(values) + abs(slopes)) + self.negligible
            if (abs(values - predicted) <= allowed).all() and (volts == wanted).all():
                return change
        return None

    def initial_state(self) -> np.ndarray:
        """Return the unknowns at t = 0, and put the switches in their first positions."""
        toggles = self.circuit.toggles
        controls = self.sums([toggle.control for toggle in toggles])
        for _ in range(len(toggles) + 1):
            if self.circuit.initial:
                driven = {node: wave.at(np.array(0.0)) for node, wave in self.circuit.waves.items()}
                state = self.sums([self.circuit.initial | driven])[0]
            else:
                found = self.solve(np.zeros(self.size), np.zeros(1), np.zeros((1, 1)), None, 500)
                if found is None:
                    raise ArithmeticError("The circuit has no operating point.")
                state = found[0]
            states = [bool(v > toggle.rises_at) for v, toggle in zip(controls @ state, toggles)]
            if states == self.states:
                return state
            self.set_toggles(states)
        raise ArithmeticError("The switches have no stable position at the start.")
