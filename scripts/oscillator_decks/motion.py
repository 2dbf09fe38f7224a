"""The nodal equations of a circuit as ordinary differential equations, for SciPy's LSODA.

The unknowns without a charge or a flux are eliminated. No nonlinear law may depend on another one
through them.
"""

import numpy as np
from scipy.integrate import odeint
from switching_decks.circuit import Circuit
from switching_decks.equations import Equations


class Motion:
    """dx/dt = linear x + constant + by_laws f(controls x + offsets)."""

    def __init__(self, circuit: Circuit) -> None:
        equations = Equations(circuit)
        capacitance, size = equations.capacitance, equations.size
        stored = abs(capacitance).sum(axis=0) > 0
        count, sources = int(stored.sum()), np.zeros(size)
        for row, wave in equations.wave_rows:
            sources[row] = wave.at(np.array(0.0))
        # The columns of these matrices multiply the states, then 1, and then the laws.
        known = np.c_[-equations.conductance[:, stored], sources, -equations.current_rows.T]
        solved = np.linalg.solve(
            np.c_[capacitance[:, stored], equations.conductance[:, ~stored]], known
        )
        self.rates, unknowns = solved[:count], np.zeros((size, known.shape[1]))
        unknowns[~stored], unknowns[stored] = solved[count:], np.eye(count, known.shape[1])
        controls = equations.controls @ unknowns
        assert abs(controls[:, count + 1 :]).max() < 1e-6
        self.controls = controls[:, : count + 1]
        self.output = unknowns[equations.names.index("out"), :count]
        self.names = [name for name, has_store in zip(equations.names, stored) if has_store]
        self.laws = [part.law for part in circuit.nonlinear]
        self.at_rest = equations.initial_state()[stored]

    def slopes(self, state: np.ndarray, _time: float = 0.0) -> np.ndarray:
        known = [*state.tolist(), 1.0]
        volts = self.controls.dot(known).tolist()
        try:
            return self.rates.dot(known + [law(v)[0] for law, v in zip(self.laws, volts)])
        except OverflowError:  # a trial step has driven a junction far too hard
            return np.full(len(state), 1e100)

    def jacobian(self, state: np.ndarray, _time: float = 0.0) -> np.ndarray:
        count, volts = len(state), self.controls @ np.r_[state, 1]
        gains = np.array([law(v)[1] for law, v in zip(self.laws, volts)])
        return self.rates[:, :count] + self.rates[:, count + 1 :] * gains @ self.controls[:, :count]

    def run(self, state: np.ndarray, times: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Return the states at these times. ``errors`` is what one step may add to each state."""
        return odeint(
            self.slopes, state, times, Dfun=self.jacobian, rtol=1e-13, atol=errors, mxstep=10**6
        )
