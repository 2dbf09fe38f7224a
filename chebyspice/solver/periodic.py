"""The periodic response of state equations to sources that are made of straight lines.

The state that repeats is found directly, by the shooting method, which needs only one step in a
linear circuit. Matrix exponentials then give the outputs at any time, so an edge shows none of the
ringing that a sum of harmonics would have. The outputs are kept as one Legendre series for each of
many cells, and a cell is halved until its series has converged.

Reference for shooting: T. J. Aprille and T. N. Trick, "Steady-state analysis of nonlinear circuits
with periodic inputs", Proceedings of the IEEE, 1972.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from ..numerics.drives import Drive
from ..numerics.state_equations import Model
from .propagator import Propagator
from .response import states_at_knots

_EPSILON = float(np.finfo(float).eps)
_TERMS = 16
_NODES, _WEIGHTS = legendre.leggauss(_TERMS)
_TO_SERIES = np.linalg.inv(legendre.legvander(_NODES, _TERMS - 1))
_TOLERANCE = 1e-11
# No cell is shorter than this fraction of the period, because its times could not be told apart.
_SHORTEST_CELL = 1e-13
# The cells are limited to this number, and to about a second of arithmetic.
_MOST_CELLS = 2**16
_MOST_WORK = 2e7


class SourceDrive(NamedTuple):
    source: str
    drive: Drive


class Quadrature(NamedTuple):
    """Times in one period, and weights that give the mean over it."""

    times: NDArray
    weights: NDArray


class PeriodicWaveform(NamedTuple):
    """One period of an output, without its mean."""

    edges: NDArray
    """The bounds of the cells, from zero to the period, in seconds."""
    series: NDArray
    """The Legendre coefficients, with shape (terms, cells)."""
    error: float

    def at(self, times: NDArray) -> NDArray:
        times = times % self.edges[-1]
        cell = np.searchsorted(self.edges[1:-1], times, "right")
        position = 2 * (times - self.edges[cell]) / np.diff(self.edges)[cell] - 1
        return legendre.legval(position, self.series[:, cell], tensor=False)

    def quadrature(self, harmonics: int = 0) -> Quadrature:
        """Return a rule for the mean of two such outputs times one of this many harmonics."""
        edges = np.union1d(self.edges, np.linspace(0, self.edges[-1], harmonics + 2))
        widths = np.diff(edges)[:, None]
        times = edges[:-1, None] + widths * (_NODES + 1) / 2
        return Quadrature(times.ravel(), (widths * _WEIGHTS / (2 * edges[-1])).ravel())


def periodic_waveforms(
    models: list[Model], rows: list[NDArray], drives: list[SourceDrive], period: float
) -> list[PeriodicWaveform]:
    """Return the waveform of each output. The drives all repeat after ``period`` seconds.

    ``models`` holds the circuit, and a copy whose values differ in their last digit. ``rows`` holds
    the outputs of each. The difference between the two solutions measures the rounding.
    """
    knots = _knots(drives, period)
    state, twin = (
        _PeriodicState(model, own, drives, knots, refinement)
        for refinement, (model, own) in enumerate(zip(models, rows))
    )
    edges, values = _resolved(state)
    weights = np.diff(edges)[:, None] * _WEIGHTS / (2 * period)
    values, others = (
        each - np.tensordot(weights, each, 2) for each in (values, twin.in_cells(edges).values)
    )
    series = np.einsum("tn,cno->otc", _TO_SERIES, values)
    # Both solutions round the times of the knots alike, which changes the length of a brief edge.
    briefest = np.diff(knots)[state.is_sloped].min(initial=period)
    errors = 10 * abs(others - values).max(axis=(0, 1)) + 3 * _unconverged(values).max(axis=0)
    errors += _EPSILON * (100 + 4 * period / briefest) * abs(values).max(axis=(0, 1))
    return [PeriodicWaveform(edges, each, float(error)) for each, error in zip(series, errors)]


class _Samples(NamedTuple):
    values: NDArray
    """The outputs, with shape (cells, nodes, outputs)."""
    rounding: NDArray
    """The noise that cancellation leaves in them, with shape (cells, outputs)."""


class _PeriodicState:
    """The circuit, with the level and the slope of each source as further states."""

    def __init__(
        self,
        model: Model,
        rows: NDArray,
        drives: list[SourceDrive],
        knots: NDArray,
        refinement: int,
    ) -> None:
        count, period = len(model.a), float(knots[-1])
        sources = len(model.sources)
        driven = [model.sources.index(each.source) for each in drives]
        levels, slopes = (
            count + np.arange(len(drives)),
            count + len(drives) + np.arange(len(drives)),
        )
        size = count + 2 * len(drives)
        # A slope is stored as its change in one period.
        matrix = np.zeros((size, size))
        matrix[:count, :count], matrix[:count, levels] = model.a, model.b[:, driven]
        matrix[levels, slopes] = 1 / period
        inputs = rows[:, count:]
        self.to_outputs = np.hstack(
            [rows[:, :count], inputs[:, driven], inputs[:, sources:][:, driven] / period]
        ).T
        self.knots = knots
        self.fastest_rate = float(abs(model.a).sum(axis=0).max(initial=0))
        self.propagator = propagator = Propagator(matrix, period, refinement)
        self.starts = np.zeros((len(knots) - 1, size))
        for (_, drive), level, slope in zip(drives, levels, slopes):
            since = ((knots[:-1] + knots[1:]) / 2 - drive.start % drive.period) % drive.period
            piece = np.searchsorted(drive.knots, since, "right") - 1
            passed = since - np.diff(knots) / 2 - drive.knots[piece]
            # Taking the mean off the input keeps a slow mode from magnifying the rounding.
            self.starts[:, level] = (
                drive.level[piece] + drive.slope[piece] * passed - mean_of(drive)
            )
            self.starts[:, slope] = drive.slope[piece] * period
        self.is_sloped = self.starts[:, slopes].any(axis=1)
        from_rest = states_at_knots(propagator, count, self.starts, knots)
        first = np.zeros(size)
        if count:
            # A mode that never decays makes this singular. The caller removes what it then adds.
            change = propagator.change_in_step()[:count, :count].T
            first[:count] = np.linalg.lstsq(-change, from_rest[-1, :count], rcond=_EPSILON)[0]
        self.starts += from_rest[:-1]
        self.starts += propagator.advance(np.tile(first, (len(self.starts), 1)), knots[:-1])

    def in_cells(self, edges: NDArray, chosen: NDArray | slice = slice(None)) -> _Samples:
        """Return the outputs at the nodes of the chosen cells."""
        low, widths = edges[:-1][chosen], np.diff(edges)[chosen]
        piece = np.searchsorted(self.knots, low, "right") - 1
        starts = self.propagator.advance(self.starts[piece], low - self.knots[piece])
        nodes = (self.propagator.advance(starts, widths * (each + 1) / 2) for each in _NODES)
        values = np.stack([each @ self.to_outputs for each in nodes], axis=1)
        return _Samples(values, 100 * _EPSILON * abs(starts) @ abs(self.to_outputs))


def mean_of(drive: Drive) -> float:
    widths = np.diff(drive.knots, append=drive.period)
    return float((drive.level + drive.slope * widths / 2) @ widths / drive.period)


def _knots(drives: list[SourceDrive], period: float) -> NDArray:
    """Return the corners of all the drives, from zero to the period."""
    times = [np.zeros(1)]
    for _, drive in drives:
        starts = drive.start % drive.period + drive.period * np.arange(round(period / drive.period))
        times.append(np.add.outer(starts, drive.knots).ravel() % period)
    ordered = np.sort(np.concatenate(times))
    least = 16 * _EPSILON * period
    is_distinct = (np.diff(ordered, prepend=-period) > least) & (ordered < period - least)
    return np.append(ordered[is_distinct], period)


def _unconverged(values: NDArray) -> NDArray:
    """Return the size of the last terms of each cell's series, with shape (cells, outputs)."""
    return abs(_TO_SERIES[-2:] @ values).sum(axis=1)


def _resolved(state: _PeriodicState) -> tuple[NDArray, NDArray]:
    """Return the edges of cells that resolve the outputs, and the outputs at their nodes."""
    knots = state.knots
    shortest = _SHORTEST_CELL * knots[-1]
    # A fast mode shows only just after a knot, so the first cells there are as short as that mode.
    first = max(16 / (state.fastest_rate + 1 / knots[-1]), 100 * shortest)
    offsets = first * 8.0 ** np.arange(math.ceil(-math.log(_SHORTEST_CELL, 8)))
    graded = (knots[:-1, None] + offsets)[2 * offsets < np.diff(knots)[:, None]]
    edges = np.union1d(knots, graded)
    most = len(edges) + min(_MOST_CELLS, max(_MOST_WORK / len(state.to_outputs) ** 2, 200))
    values, rounding = state.in_cells(edges)
    while True:
        allowed = _TOLERANCE * np.ptp(values, axis=(0, 1)) + rounding
        is_coarse = (_unconverged(values) > allowed).any(axis=1) & (np.diff(edges) > 4 * shortest)
        if not 0 < is_coarse.sum() <= most - len(edges):
            return edges, values
        middles = (edges[:-1] + edges[1:])[is_coarse] / 2
        edges = np.union1d(edges, middles)
        parents = np.repeat(np.arange(len(values)), np.where(is_coarse, 2, 1))
        values, rounding, is_new = values[parents], rounding[parents], is_coarse[parents]
        values[is_new], rounding[is_new] = state.in_cells(edges, is_new)
