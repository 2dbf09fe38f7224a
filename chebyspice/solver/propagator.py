"""Carry many states forward, each by a time of its own, exactly.

The exponentials for 1, 2, 4... short ticks come from one chain of squarings. Any time is a sum of
those, so its cost is the number of its binary digits, however many cycles it spans.
"""

import math

import numpy as np
from numpy.typing import NDArray

from .recurrence import flushed

# A tick turns no state by more than 2^-4, where ten terms of the series reach rounding.
_TICK_BITS, _TERMS = 4, 10


class Propagator:
    def __init__(self, matrix: NDArray, step: float, spare: int = 0) -> None:
        """``step`` is the time that is wanted most often; ``spare`` makes the ticks shorter."""
        turn = float(abs(matrix).sum(0).max(initial=0)) * step
        self._step_level = max(0, math.frexp(turn)[1]) + _TICK_BITS + spare
        self._tick = step / 2**self._step_level
        # States are rows, so everything is transposed.
        self._small = matrix.T * self._tick
        self._changes = [small_change(self._small)]

    def step(self, states: NDArray) -> NDArray:
        return states + states @ self._change(self._step_level)

    def advance(self, states: NDArray, times: NDArray) -> NDArray:
        ticks = np.maximum(times, 0) / self._tick
        whole = np.floor(ticks)
        term, states = states, states.copy()
        for power in range(1, _TERMS):
            term = term @ self._small * ((ticks - whole)[:, None] / power)
            states += term
        level = 0
        while whole.any():
            half = np.floor(whole / 2)
            odd = np.flatnonzero(whole != 2 * half)
            if odd.size:
                states[odd] += states[odd] @ self._change(level)
            whole, level = half, level + 1
        return states

    def _change(self, level: int) -> NDArray:
        while len(self._changes) <= level:
            self._changes.append(doubled(self._changes[-1]))
        return self._changes[level]


def small_change(small: NDArray) -> NDArray:
    """exp(small) - 1, for a matrix whose norm is at most 1."""
    # Terms up to the 19th power, four at a time (Paterson and Stockmeyer).
    powers = [np.eye(len(small)), small, small @ small]
    powers.append(powers[2] @ small)
    fourth = powers[2] @ powers[2]
    weights = np.array([0, *(1 / math.factorial(k) for k in range(1, 20))]).reshape(5, 4)
    groups = (weights @ np.reshape(powers, (4, -1))).reshape(5, *small.shape)
    change = groups[4]
    for group in groups[3::-1]:
        change = flushed(change @ fourth + group)
    return change


def doubled(change: NDArray) -> NDArray:
    """exp - 1 for twice the time. This form keeps slow modes' digits beside fast ones."""
    return flushed(change @ change + 2 * change)
