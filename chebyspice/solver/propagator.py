"""Advance many states of dx/dt = A x exactly, each by its own time t, as x(t) = exp(A t) x(0).

The exponential comes from scaling and squaring. A Taylor series gives it for a very short time,
called a tick, and repeated squaring gives it for 2, 4, 8... ticks. Any time is a sum of those, plus
a fraction of a tick. The cost therefore grows with the number of binary digits in t, and not with
the number of cycles that t spans.

The code keeps exp(A t) - I in place of exp(A t), so that the small change of a slow mode is not
rounded away when it is added to 1.

Reference for scaling and squaring: C. Moler and C. Van Loan, "Nineteen dubious ways to compute the
exponential of a matrix, twenty-five years later", SIAM Review, 2003.
"""

import math

import numpy as np
from numpy.typing import NDArray

from .recurrence import flushed

# The norm of A times a tick is at most 2^-4. Ten terms of the series are then exact to rounding.
_TICK_BITS = 4
_TERMS = 10


class Propagator:
    """The solution operator of dx/dt = matrix x. Arrays of states have one state in each row."""

    def __init__(self, matrix: NDArray, step: float, refinement: int = 0) -> None:
        """Prepare for a ``step``, in seconds, that is needed more often than any other time.

        Each unit of ``refinement`` halves the tick, which changes only the rounding.
        """
        norm = float(abs(matrix).sum(0).max(initial=0)) * step
        self._step_level = max(0, math.frexp(norm)[1]) + _TICK_BITS + refinement
        self._tick = step / 2**self._step_level
        # States are rows, so everything is transposed.
        self._per_tick = matrix.T * self._tick
        self._expm1s = [expm1_of_small(self._per_tick)]

    def step(self, states: NDArray) -> NDArray:
        """Return the states one ``step`` later."""
        return states + states @ self._expm1(self._step_level)

    def change_in_step(self) -> NDArray:
        """Return exp(A step) - I, transposed."""
        return self._expm1(self._step_level)

    def advance(self, states: NDArray, times: NDArray) -> NDArray:
        """Return each state after its own time in seconds. A negative time counts as zero."""
        ticks = np.maximum(times, 0) / self._tick
        whole = np.floor(ticks)
        # A Taylor series crosses the fraction of a tick.
        term, states = states, states.copy()
        for power in range(1, _TERMS):
            term = term @ self._per_tick * ((ticks - whole)[:, None] / power)
            states += term
        # Each binary digit of the number of whole ticks selects one of the squared matrices.
        level = 0
        while whole.any():
            half = np.floor(whole / 2)
            odd = np.flatnonzero(whole != 2 * half)
            if odd.size:
                states[odd] += states[odd] @ self._expm1(level)
            whole, level = half, level + 1
        return states

    def _expm1(self, level: int) -> NDArray:
        """Return exp(A t) - I, transposed, for a time t of 2^level ticks."""
        while len(self._expm1s) <= level:
            self._expm1s.append(expm1_doubled(self._expm1s[-1]))
        return self._expm1s[level]


def expm1_of_small(small: NDArray) -> NDArray:
    """Return exp(small) - I, for a matrix whose norm is at most 1.

    The Taylor series up to the 19th power is summed by Horner's rule in the fourth power, which
    takes few matrix products. Reference: M. S. Paterson and L. J. Stockmeyer, "On the number of
    nonscalar multiplications necessary to evaluate polynomials", SIAM Journal on Computing, 1973.
    """
    powers = [np.eye(len(small)), small, small @ small]
    powers.append(powers[2] @ small)
    fourth = powers[2] @ powers[2]
    weights = np.array([0, *(1 / math.factorial(k) for k in range(1, 20))]).reshape(5, 4)
    groups = (weights @ np.reshape(powers, (4, -1))).reshape(5, *small.shape)
    change = groups[4]
    for group in groups[3::-1]:
        change = flushed(change @ fourth + group)
    return change


def expm1_doubled(change: NDArray) -> NDArray:
    """Return exp(2 M) - I, given ``change`` = exp(M) - I."""
    return flushed(change @ change + 2 * change)
