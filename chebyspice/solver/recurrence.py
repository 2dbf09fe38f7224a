"""Run ``x[k+1] = a x[k] + b u[k]``, ``y[k] = c x[k] + d u[k]`` as matrix products.

A block of steps is one step of a slower system: its outputs are a Toeplitz product of its inputs,
plus the ringing of the state at its start. The states at the block starts obey a recurrence of
the same form, so the idea is applied again, level on level, and no Python loop runs per step.
Within a short block a filter can be pushed, and seen, in only a few directions; passing just
those between the levels makes the cost nearly independent of the order.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

_NEGLIGIBLE_ENTRY = 1e-40
_NEGLIGIBLE_STATE = 1e-200
_RANK_TOLERANCE = 5e-15
_FEWEST_BLOCKS = 4


class Recurrence:
    """The matrices and scratch space of one level; the caller keeps the state."""

    def __init__(self, a: NDArray, b: NDArray, c: NDArray, d: NDArray | None = None) -> None:
        self.a, self.b, self.c, self.d = flushed(a), flushed(b), flushed(c), d
        self._inputs, self._outputs = b.shape[1], c.shape[0]
        # The lengths that measured fastest: a longer block has a dearer Toeplitz product.
        crossing = self._inputs * self._outputs
        self.length = 64 if crossing == 1 else 16 if crossing <= 64 else 8 if crossing <= 256 else 4
        self._scratches: dict[str, NDArray] = {}

    def run(self, state: NDArray, inputs: NDArray, outputs: NDArray) -> NDArray:
        """Fill ``outputs`` (steps by outputs) from ``inputs``, and return the next state."""
        blocks = len(inputs) // self.length
        done = 0
        if blocks >= _FEWEST_BLOCKS:
            done = blocks * self.length
            state = self._run_blocks(
                state, inputs[:done].reshape(blocks, -1), outputs[:done].reshape(blocks, -1)
            )
        for start in range(done, len(inputs), self.length):
            stop = start + self.length
            state = self._run_part(state, inputs[start:stop], outputs[start:stop])
        return state

    def _run_blocks(self, state: NDArray, inputs: NDArray, outputs: NDArray) -> NDArray:
        squeeze, slower, to_outputs = self._slower
        blocks, width = inputs.shape
        # Each block's inputs and ringing side by side, so that one product gives its outputs.
        both = self._scratch("both", blocks, len(to_outputs))
        both[:, :width] = inputs
        pushes = self._scratch("pushes", blocks, squeeze.shape[1])
        ringing = self._scratch("ringing", blocks, len(to_outputs) - width)
        state = slower.run(state, np.matmul(both[:, :width], squeeze, out=pushes), ringing)
        both[:, width:] = ringing
        np.matmul(both, to_outputs, out=outputs)
        return state

    def _scratch(self, name: str, rows: int, columns: int) -> NDArray:
        # Fresh memory costs a page fault each time, which is a fifth of the work at low order.
        if len(self._scratches.get(name, ())) < rows:
            self._scratches[name] = np.empty((rows, columns))
        return self._scratches[name][:rows]

    def _run_part(self, state: NDArray, inputs: NDArray, outputs: NDArray) -> NDArray:
        """Up to one block of steps."""
        u, seen = inputs.ravel(), outputs.size
        ringing = self._observe[:seen] @ state
        outputs[:] = (ringing + u @ self._toeplitz[: u.size, :seen]).reshape(outputs.shape)
        for bit, power in enumerate(self._powers):
            if len(inputs) >> bit & 1:
                state = power @ state
        state = state + u @ self._reach[-u.size :]
        # A state that has rung down would turn denormal, and slow every product that uses it.
        state[abs(state) < _NEGLIGIBLE_STATE] = 0
        return state

    @cached_property
    def _powers(self) -> list[NDArray]:
        """a, a^2, a^4... up to the block's length."""
        powers = [self.a]
        while 2 ** len(powers) <= self.length:
            powers.append(flushed(powers[-1] @ powers[-1]))
        return powers

    @cached_property
    def _observe(self) -> NDArray:
        """From the state at a block's start to its outputs."""
        rows = self.c
        for power in self._powers[:-1]:
            rows = np.vstack([rows, rows @ power])
        return flushed(rows)

    @cached_property
    def _reach(self) -> NDArray:
        """From a block's inputs to the state at its end."""
        rows = self.b.T
        for power in self._powers[:-1]:
            rows = np.vstack([rows @ power.T, rows])
        return flushed(rows)

    @cached_property
    def _toeplitz(self) -> NDArray:
        """From a block's inputs to its outputs."""
        length, inputs, outputs = self.length, self._inputs, self._outputs
        impulse = np.zeros((inputs, length * outputs))
        impulse[:, outputs:] = (self._observe[:-outputs] @ self.b).T
        if self.d is not None:
            impulse[:, :outputs] = self.d.T
        matrix = np.zeros((length, inputs, length * outputs))
        for delay in range(length):
            matrix[delay, :, delay * outputs :] = impulse[:, : (length - delay) * outputs]
        return flushed(matrix.reshape(length * inputs, -1))

    @cached_property
    def _slower(self) -> tuple[NDArray, Recurrence, NDArray]:
        squeeze, b = _low_rank(self._reach, self._inputs)
        expand, c = _low_rank(self._observe, self._outputs)
        return squeeze, Recurrence(self._powers[-1], b.T, c), np.vstack([self._toeplitz, expand.T])


def flushed(matrix: NDArray) -> NDArray:
    """Zero the entries that are far below rounding, before products of them turn denormal."""
    size = abs(matrix)
    return np.where(size < max(_NEGLIGIBLE_ENTRY * size.max(), 1e-100), 0.0, matrix)


def _low_rank(matrix: NDArray, rank_of_one_step: int) -> tuple[NDArray, NDArray]:
    """Two thin factors whose product is the matrix, to rounding."""
    states = matrix.shape[1]
    if 2 * rank_of_one_step >= states:  # a block then reaches every state, or very nearly
        return matrix, np.eye(states)
    left, sizes, right = np.linalg.svd(matrix, full_matrices=False)
    rank = max(1, int((sizes > _RANK_TOLERANCE * sizes[0]).sum()))
    return np.ascontiguousarray(left[:, :rank]), sizes[:rank, None] * right[:rank]
