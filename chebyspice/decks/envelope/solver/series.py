"""The envelope over one span of time, in a form that can be evaluated exactly at any time.

Over a short span, the slow coordinates obey dz/dt = J z + r(t), with a constant matrix J and a
polynomial r. The Chebyshev polynomials solve a linear differential equation too. So both together
are the states of one linear system, which a matrix exponential solves, however stiff it is.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from ....numerics.timing import Grid
from ..burst.tables import Layout

_CHUNK = 2**17
# The number of even intervals in which a span is surveyed for the sizes of its envelopes.
_SURVEY = 48


@dataclass(frozen=True, eq=False)
class Series:
    """The envelope ``coefficients @ states(t)``, from ``start`` to ``stop``, in seconds."""

    start: float
    stop: float
    matrix: NDArray
    """The system whose states are z, and then the Chebyshev polynomials of the span."""
    initial: NDArray
    terms: int
    """The number of those polynomials."""
    coefficients: NDArray
    """The shape is (rows of the layout, states)."""

    def states(self, times: Iterable[float]) -> NDArray:
        """Return the states at a few times, shaped (times, states)."""
        return np.array([self._transition(each - self.start) @ self.initial for each in times])

    @cached_property
    def survey(self) -> NDArray:
        """The states at even times across the span, shaped (times, states)."""
        return self.even_states(Grid(self.start, (self.stop - self.start) / _SURVEY, _SURVEY + 1))

    def even_states(self, grid: Grid) -> NDArray:
        """Return the states at the times of a grid, shaped (times, states)."""
        states = self.states([grid.start])
        if grid.points > 1:
            jump = self._transition(grid.step).T
            while len(states) < grid.points:
                states = np.vstack([states, states[: grid.points - len(states)] @ jump])
                jump = jump @ jump if len(states) < grid.points else jump
        return states

    def waveforms(
        self, grid: Grid, layout: Layout, columns: list[int], neglect: NDArray
    ) -> NDArray:
        """Return some of the shown signals at the times of a grid, shaped (signals, times).

        At each phase, the last families are left out as long as they add up to less than each
        signal's ``neglect``.
        """
        tables = layout.wrapped(layout.tables(self.coefficients)[:, :, columns])
        sizes = abs(tables) @ abs(self.survey).max(axis=0)
        is_needed = (np.cumsum(sizes[:, ::-1], axis=1)[:, ::-1] > neglect).any(axis=2)
        counts = is_needed.sum(axis=1).clip(1)
        # The conjugate turns the real part of a product into a product of real matrices.
        terms = np.ascontiguousarray(tables.conj().transpose(0, 3, 2, 1))
        values = np.empty((grid.points, len(columns)))
        for first in range(0, grid.points, _CHUNK):
            chunk = Grid(
                grid.start + first * grid.step, grid.step, min(_CHUNK, grid.points - first)
            )
            stencil = layout.stencil(chunk.time)
            # The times that use the same entries of the tables are computed together.
            order = np.argsort(stencil.first, kind="stable")
            entries, edges = np.unique(stencil.first[order], return_index=True)
            states, weights = self.even_states(chunk)[order], stencil.weights.T[order]
            rotations = _EvenRotations(layout, chunk)
            for entry, begin, end in zip(entries, edges, [*edges[1:], chunk.points]):
                count, rows = counts[entry : entry + 4].max(), order[begin:end]
                products = weights[begin:end, :, None] * states[begin:end, None]
                own = np.ascontiguousarray(terms[entry : entry + 4, ..., :count]).view(float)
                mixed = products.reshape(len(rows), -1) @ own.reshape(-1, len(columns) * 2 * count)
                mixed = mixed.reshape(len(rows), len(columns), -1)
                if count > 1:
                    values[first + rows] = np.einsum("tsf,tf->ts", mixed, rotations.at(rows, count))
                else:
                    values[first + rows] = mixed[..., 0]
        return values.T

    def _transition(self, duration: float) -> NDArray:
        from scipy.linalg import expm

        if duration <= 0:
            return np.eye(len(self.matrix))
        return np.asarray(expm(self.matrix * duration))


class _EvenRotations:
    """The rotations of the families on a grid. Each is a product of two from short lists."""

    def __init__(self, layout: Layout, grid: Grid) -> None:
        self._block = math.isqrt(grid.points) + 1
        starts = grid.start + np.arange(0, grid.points, self._block) * grid.step
        self._of_blocks = layout.families.rotations(starts)
        self._in_block = layout.families.rotations(np.arange(self._block) * grid.step)

    def at(self, rows: NDArray, families: int) -> NDArray:
        """Return the cosine and the sine of the first families, shaped (rows, 2 families)."""
        block, offset = np.divmod(rows, self._block)
        return (self._of_blocks[block, :families] * self._in_block[offset, :families]).view(float)


def forced(
    start: float, stop: float, jacobian: NDArray, state: NDArray, forcing: NDArray
) -> Series:
    """Return the solution of dz/dt = J z + r(t) from this state, without any signals.

    ``forcing`` holds the Chebyshev coefficients of r, shaped (coordinates, terms).
    """
    size, terms = forcing.shape
    matrix = np.zeros((size + terms, size + terms))
    matrix[:size, :size], matrix[:size, size:] = jacobian, forcing
    if terms > 1:
        matrix[size:, size:-1] = chebyshev.chebder(np.eye(terms)).T * 2 / (stop - start)
    initial = np.r_[state, (-1.0) ** np.arange(terms)]
    return Series(start, stop, matrix, initial, terms, np.zeros((0, len(initial)), complex))


def polynomial_fit(times: NDArray, start: float, stop: float) -> NDArray:
    """Return the matrix that turns values at these times into Chebyshev coefficients."""
    positions = 2 * (times - start) / (stop - start) - 1
    return np.linalg.inv(chebyshev.chebvander(positions, len(times) - 1))
