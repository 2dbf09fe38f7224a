"""The exact response of a linear circuit's Model to sources of any Shape.

Each source's lines and exponentials are extra states, so between two knots the whole is undriven,
and a Propagator crosses it in one go. What repeats is summed over its periods by doubling. So the
cost follows the outputs that are wanted, and not the carrier.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..numerics.drives import Drive
from ..numerics.timing import Grid
from .propagator import Propagator

_EPSILON = float(np.finfo(float).eps)
_MOST_VALUES_AT_ONCE = 2**21


class Driven(NamedTuple):
    """dx/dt = a x + b u from ``state``, where each source in u is the sum of its ``drives``."""

    a: NDArray
    b: NDArray
    state: NDArray
    drives: list[list[Drive]]


def respond(system: Driven, rows: NDArray, grid: Grid, spare: int = 0) -> NDArray:
    """Times by outputs; each of ``rows`` makes one output from x, u and du/dt."""
    whole = _Whole(system, rows, grid, spare)
    outputs = np.zeros((grid.points, len(rows)))
    from_the_start = whole.at_rest()[0]
    from_the_start[: len(system.a)] = system.state
    for drive, column in whole.columns:
        if drive.start == 0 and len(drive.knots) == 1 and math.isinf(drive.period):
            from_the_start += whole.generators(drive, column)[0]
        elif drive.start < whole.time[-1]:
            whole.add_drive(outputs, drive, column)
    if from_the_start.any():
        whole.add(
            outputs,
            np.zeros(grid.points),
            lambda at: whole.propagator.advance(
                np.tile(from_the_start, (len(at), 1)), whole.time[at]
            ),
        )
    return outputs


class _Whole:
    """The circuit and its sources, as one undriven system."""

    def __init__(self, system: Driven, rows: NDArray, grid: Grid, spare: int) -> None:
        self.count, self.time, self.unit = len(system.a), grid.time, grid.step
        owned = [(k, drive) for k, drives in enumerate(system.drives) for drive in drives]
        self.size = self.count + 4 * len(owned)
        matrix, inputs = np.zeros((self.size, self.size)), np.zeros((len(system.drives), self.size))
        self.columns = []
        # Four states a drive: its level, its slope, and the two parts of its exponential.
        for column, (source, drive) in zip(range(self.count, self.size, 4), owned):
            self.columns.append((drive, column))
            matrix[column, column + 1] = 1 / self.unit
            spin = [[drive.rate.real, -drive.rate.imag], [drive.rate.imag, drive.rate.real]]
            matrix[column + 2 : column + 4, column + 2 : column + 4] = spin
            inputs[source, [column, column + 2]] = 1
        self.observe = (
            rows @ np.vstack([np.eye(self.count, self.size), inputs, inputs @ matrix])
        ).T
        matrix[: self.count] = system.b @ inputs
        matrix[: self.count, : self.count] = system.a
        self.propagator = Propagator(matrix, grid.step, spare)

    def at_rest(self, count: int = 1) -> NDArray:
        return np.zeros((count, self.size))

    def generators(self, drive: Drive, column: int) -> NDArray:
        """For each piece, the state at its start if the circuit were at rest."""
        states = self.at_rest(len(drive.knots))
        own = drive.level, drive.slope * self.unit, drive.amplitude.real, drive.amplitude.imag
        states[:, column : column + 4] = np.column_stack(own)
        return states

    def add_drive(self, outputs: NDArray, drive: Drive, column: int) -> None:
        repeats = drive.start + drive.period < self.time[-1] * (1 - 1e-12)
        ends = np.append(drive.knots, drive.period) if repeats else drive.knots
        ends = ends[ends <= (drive.period if repeats else self.time[-1])]
        generators = self.generators(drive, column)
        at_knots = self._at_knots(generators[: len(ends) - 1], ends)
        # An instant on a knot belongs to the piece before it, as in SPICE.
        since = self.time - drive.start
        just_before = since - 8 * _EPSILON * self.time
        periods = np.floor(just_before / drive.period) if repeats else np.zeros(len(since))
        begun = periods * drive.period if repeats else periods
        piece = (np.searchsorted(drive.knots, just_before - begun, side="right") - 1).clip(0)

        def states(at: NDArray) -> NDArray:
            within, pieces = since[at] - begun[at], piece[at]
            starts = at_knots[pieces] + generators[pieces]
            total = self.propagator.advance(starts, within - drive.knots[pieces])
            if repeats:
                earlier = self._after_periods(at_knots[-1], drive.period, periods[at])
                total += self.propagator.advance(earlier, within)
            return total

        self.add(outputs, np.where(just_before > 0, periods * len(ends) + piece, -1), states)

    def add(self, outputs: NDArray, piece: NDArray, states: Callable[[NDArray], NDArray]) -> None:
        """Add one response. ``piece`` changes at each knot, and is negative before it starts.

        ``states`` is asked only for some of the outputs; the others are whole steps after those.
        """
        begins = np.diff(piece, prepend=-1) != 0
        begins[:: math.ceil(math.sqrt(len(piece)))] = True
        anchors = np.flatnonzero(begins)
        lengths = np.diff(anchors, append=len(piece))
        # The longest runs first, so that those still going are always the first few.
        order = np.argsort(-lengths, kind="stable")
        order = order[piece[anchors[order]] >= 0]
        batch = max(_MOST_VALUES_AT_ONCE // max(self.observe.shape), 1)
        for first in range(0, len(order), batch):
            at, length = (
                anchors[order[first : first + batch]],
                lengths[order[first : first + batch]],
            )
            now = states(at)
            for steps in range(length[0]):
                going = np.count_nonzero(length > steps)
                now = self.propagator.step(now[:going]) if steps else now
                outputs[at[:going] + steps] += now @ self.observe

    def _at_knots(self, generators: NDArray, knots: NDArray) -> NDArray:
        """The circuit's state at each knot, from rest at the first."""
        states = self.at_rest(len(knots))
        states[1:, : self.count] = self.propagator.advance(generators, np.diff(knots))[
            :, : self.count
        ]
        # Each holds its last piece's part; now twice as many pieces' at each pass.
        reach = 1
        while reach < len(knots):
            states[reach:] += self.propagator.advance(
                states[:-reach], knots[reach:] - knots[:-reach]
            )
            reach *= 2
        return states

    def _after_periods(self, after_one: NDArray, period: float, counts: NDArray) -> NDArray:
        """The circuit's state after each of these numbers of periods."""
        counts, where = np.unique(counts.astype(np.int64), return_inverse=True)
        states, gained = self.at_rest(len(counts)), after_one
        across = self.propagator.advance(np.eye(self.size), np.full(self.size, period))
        while counts.any():
            odd = counts % 2 == 1
            states[odd] = states[odd] @ across + gained
            counts, gained, across = counts // 2, gained @ across + gained, across @ across
        return states[where]
