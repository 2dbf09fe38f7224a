"""Run an oscillator for one cycle from a given state, and see how that state changes.

ngspice cannot restart the nodes inside a transistor, so each restart disturbs the circuit a little.
Every run therefore has two cycles. The disturbance dies in the first, and the second is measured.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....errors import SimulationError
from ....prewarp.circuit import retune
from ...ngspice.restart import Piece, PieceResult
from .arms import Arm
from .bench import Bench, Stepping

# The length of a run in periods, and of a second attempt in case the period has grown.
_PERIODS = (2.25, 4.0)
_STENCIL = 6
_ROOT_ITERATIONS = 4
# A state with a small swing, such as a bias, is measured against this fraction of the largest one.
_LEAST_SCALE = 0.1
# An arm is retuned for a harmonic only if a step is less than this fraction of its period.
_LONGEST_STEP = 0.3


class LostOscillation(SimulationError):
    """A run does not come back to where it started."""


class Section(NamedTuple):
    """The instant at which a cycle begins: when one state passes a level."""

    state: int
    """The index of that state."""
    level: float
    direction: int = 1
    """1 if the state rises there, and -1 if it falls."""

    def crossings(self, states: NDArray) -> NDArray:
        """Return the index of the last time point before each such instant."""
        is_beyond = self.direction * (states[self.state] - self.level) > 0
        return np.flatnonzero(is_beyond[1:] & ~is_beyond[:-1])


class Cycle(NamedTuple):
    """The measured cycle of one run. Each array has a value for each state."""

    start: NDArray
    """The state from which the run started, one cycle earlier."""
    state: NDArray
    change: NDArray
    """How much the state has changed at the end of the cycle."""
    lowest: NDArray
    highest: NDArray
    begin: float
    """The time in the run at which the cycle begins, in seconds."""
    period: float
    run: PieceResult


@dataclass(frozen=True)
class CycleMap:
    """Turns a state into the state one cycle later. This is the circuit's Poincare map."""

    bench: Bench
    stepping: Stepping
    period: float
    """The expected period, which sets the step and the retuning."""
    section: Section | None
    """None if a source among the cards sets the period."""
    arms: Sequence[Arm] = ()
    cards: Mapping[str, str] = field(default_factory=dict)

    def cycle(self, start: NDArray) -> Cycle:
        return self.cycles([start])[0]

    def cycles(self, starts: Sequence[NDArray]) -> list[Cycle]:
        """Run from each of these states. This raises LostOscillation if one does not return."""
        short, long = (self._piece(starts[0], periods) for periods in _PERIODS)
        cycles = []
        for start in starts:
            runs = (self.bench.run([each._replace(state=start)])[0] for each in (short, long))
            cycle = next(filter(None, (self._measured(start, run) for run in runs)), None)
            if cycle is None:
                raise LostOscillation("the oscillation stops")
            cycles.append(cycle)
        return cycles

    def scale(self, cycle: Cycle) -> NDArray:
        """Return the size against which a change of each state is measured."""
        swing = cycle.highest - cycle.lowest
        is_voltage = self.bench.is_voltage
        currents = swing + _LEAST_SCALE * abs(cycle.state)
        least_current = _LEAST_SCALE * currents[~is_voltage].max(initial=0)
        least = np.where(is_voltage, _LEAST_SCALE * self.swing(cycle), least_current)
        return np.maximum(np.where(is_voltage, swing, currents), least) + 1e-30

    def swing(self, cycle: Cycle) -> float:
        """Return the largest peak-to-peak voltage of any node that is not inside a crystal."""
        inside = {f"v({node})" for arm in self.arms for node in arm.between}
        is_outside = np.array([name not in inside for name in self.bench.state_names])
        return float((cycle.highest - cycle.lowest)[self.bench.is_voltage & is_outside].max())

    def _piece(self, start: NDArray, periods: float) -> Piece:
        piece = self.bench.piece(start, periods * self.period, self.period, self.stepping)
        piece = piece._replace(cards={**piece.cards, **self.cards})
        is_retuned = self.stepping.method == "trap" and not self.stepping.is_controlled
        return piece._replace(factors=self._factors()) if is_retuned else piece

    def _factors(self) -> dict[str, float]:
        """Retune each L and C for the fundamental, and each arm for the harmonic nearest to it."""
        flat, steps = self.bench.flat, self.stepping.steps
        tuning = {each.name: 1 / self.period for each in flat.circuit if each.kind in "LC"}
        for arm in self.arms:
            harmonic = round(arm.frequency * self.period)
            if 1 < harmonic < _LONGEST_STEP * steps:
                tuning[arm.inductor.name] = tuning[arm.capacitor.name] = harmonic / self.period
        retuned = retune(flat.circuit, tuning, self.period / steps, flat.device_nodes)
        return {
            name: float(each.factor) for name, each in retuned.items() if name not in self.cards
        }

    def _measured(self, start: NDArray, run: PieceResult) -> Cycle | None:
        time, states = run.time, self.bench.states(run.signals)
        begin, end = self.period, 2 * self.period
        if self.section:
            before = self.section.crossings(states)
            before = before[(time[before] > self.period / 3) & (before < len(time) - _STENCIL)]
            if len(before) < 2:
                return None
            first = before[abs(time[before] - self.period).argmin()]
            second = before[abs(time[before] - 2 * time[first]).argmin()]
            if abs(time[second] / time[first] - 2) > 0.5:
                return None
            begin, end = (crossing_time(time, states, self.section, k) for k in (first, second))
        state = state_at(time, states, begin)
        inside = states[:, np.searchsorted(time, begin) : np.searchsorted(time, end) + 1]
        change = state_at(time, states, end) - state
        return Cycle(start, state, change, inside.min(1), inside.max(1), begin, end - begin, run)


def crossing_time(time: NDArray, states: NDArray, section: Section, before: int) -> float:
    """Return the time of the crossing that follows the time point with the index ``before``."""
    excess = states[section.state] - section.level
    early, late = time[before : before + 2]
    slope = (excess[before + 1] - excess[before]) / (late - early)
    instant = early - excess[before] / slope
    near = _stencil(time, before)
    for _ in range(_ROOT_ITERATIONS if len(time) >= _STENCIL else 0):
        instant = min(
            max(instant - _weights(time[near], instant) @ excess[near] / slope, early), late
        )
    return float(instant)


def state_at(time: NDArray, states: NDArray, instant: float) -> NDArray:
    """Interpolate all states. They share their weights, so that no charge is made or lost."""
    near = _stencil(time, int(np.searchsorted(time, instant)) - 1)
    return states[:, near] @ _weights(time[near], instant)


def _stencil(time: NDArray, before: int) -> slice:
    first = max(min(before + 1 - _STENCIL // 2, len(time) - _STENCIL), 0)
    return slice(first, first + _STENCIL)


def _weights(points: NDArray, instant: float) -> NDArray:
    """Return the values of the Lagrange polynomials of these points."""
    gaps = points[:, None] - points
    is_own = gaps == 0
    return np.where(is_own, 1, (instant - points) / np.where(is_own, 1, gaps)).prod(axis=1)
