"""Turn the bursts of a panel into a series, as far as their linearisations go."""

from dataclasses import replace

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from ..burst.bursts import Tabled
from ..burst.linearisation import Linearisation
from .series import Series, forced, polynomial_fit

_INNER_ROUNDS = 3


class AffineBursts:
    """The bursts of a panel, each with the linearisation that extends it to nearby states."""

    def __init__(self, tabled: list[Tabled], own: list[Linearisation], common: Linearisation):
        self.bursts = [each.burst for each in tabled]
        self.envelopes = [each.envelope for each in tabled]
        self.own, self.common = own, common
        self.times = np.array([burst.time for burst in self.bursts])

    def series(self, initial: NDArray, stop: float, states: NDArray) -> Series:
        """Return the series, given the value of z at each burst."""
        fit = polynomial_fit(self.times, self.times[0], stop)
        gains = self.common.gains
        rest = [
            envelope + own.gains @ (state - burst.state) - gains @ state
            for burst, envelope, own, state in zip(self.bursts, self.envelopes, self.own, states)
        ]
        coefficients = np.concatenate([gains, np.stack(rest, axis=-1) @ fit.T], axis=-1)
        solved = self._solution(initial, stop, self._forcing(states))
        return replace(solved, coefficients=coefficients)

    def consistent_states(self, initial: NDArray, stop: float, states: NDArray) -> NDArray:
        """Return the values of z at the bursts that reproduce themselves, by Newton's method."""
        from scipy.linalg import block_diag

        count, size = states.shape
        start = self.times[0]
        positions = 2 * (self.times - start) / (stop - start) - 1
        slopes = chebyshev.chebval(positions, chebyshev.chebder(np.eye(count))).T
        derivative = slopes @ polynomial_fit(self.times, start, stop) * 2 / (stop - start)
        jacobians = np.array([each.jacobian for each in self.own])
        # Plain collocation is accurate enough for the corrections.
        matrix = np.kron(derivative[1:, 1:], np.eye(size)) - block_diag(*jacobians[1:])
        inverse = np.linalg.inv(matrix)
        forcing = self._forcing(states)
        for _ in range(_INNER_ROUNDS):
            states = self._solution(initial, stop, forcing).states(self.times)[:, :size]
            residual = self._forcing(states) - forcing
            states[1:] += (inverse @ residual[1:].ravel()).reshape(-1, size)
            forcing = self._forcing(states)
        return states

    def _forcing(self, states: NDArray) -> NDArray:
        """Return dz/dt less the common Jacobian's share, shaped (bursts, coordinates)."""
        slopes = [
            burst.slope + own.jacobian @ (state - burst.state)
            for burst, own, state in zip(self.bursts, self.own, states)
        ]
        return np.array(slopes) - states @ self.common.jacobian.T

    def _solution(self, initial: NDArray, stop: float, forcing: NDArray) -> Series:
        terms = (polynomial_fit(self.times, self.times[0], stop) @ forcing).T
        return forced(self.times[0], stop, self.common.jacobian, initial, terms)
