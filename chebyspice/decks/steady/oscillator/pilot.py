"""Let the circuit run freely, until it oscillates or has come to rest.

Nothing is known of its period at first. So each stretch is four times longer than the last, until
the states come back to where they were.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ....errors import SimulationError
from ...ngspice.restart import PieceResult
from .arms import Arm
from .bench import Bench, Stepping
from .cycles import CycleMap, LostOscillation, Section, crossing_time, state_at

STEPPING = Stepping(64, is_controlled=True)
_FIRST_CONTROLLED = Stepping(128, is_controlled=True)
CYCLES = 16
"""The usual length of a stretch, in periods."""
_MOST_STRETCHES = 60
# A swing below this many volts is rest, and a voltage above this one has run away.
_REST_VOLTS = 2e-5
_RUNAWAY_VOLTS = 1e9
# The states have come back if they are this near, as a fraction of their swings.
_NEAR = 0.05
# If a state could cross its whole swing this many times in a period, its edges need step control.
_MOST_SLEW = 100
_LEAST_STEPS = 32
_CANDIDATE_NODES = 3


class Runaway(SimulationError):
    """A voltage grows without limit."""


class NotRestartable(SimulationError):
    """The circuit remembers something that is neither a node voltage nor an inductor's current."""


class Stretch:
    """One free run. Only its second half is looked at."""

    def __init__(self, bench: Bench, run: PieceResult, arms: list[Arm]) -> None:
        self.bench, self.run, self.arms = bench, run, arms
        half = int(np.searchsorted(run.time, run.time[-1] / 2))
        self.time, self.states = run.time[half:], bench.states(run.signals)[:, half:]
        self.swings = np.ptp(self.states, axis=1)
        inside = {f"v({node})" for arm in arms for node in arm.between}
        outside = np.flatnonzero(bench.is_voltage & [n not in inside for n in bench.state_names])
        self.swing = float(self.swings[outside].max())
        lively = [k for k in outside if self.swings[k] > 1e-3 * self.swing] or list(outside)
        stored = [k for k in lively if k in bench.memory] or lively
        self.liveliest = sorted(map(int, stored), key=lambda k: -self.swings[k])[:_CANDIDATE_NODES]
        """The indices of the voltages that swing most."""
        self.period = self._period() if self.swing > _REST_VOLTS else None

    @property
    def last_state(self) -> NDArray:
        return self.states[:, -1]

    def section(self, index: int, direction: int = 1, since: float = 0.0) -> Section:
        """Return the section at the middle of a state's range after this time."""
        values = self.states[index, self.time >= since]
        return Section(index, float(values.min() + values.max()) / 2, direction)

    def instants(self, section: Section) -> list[float]:
        crossings = section.crossings(self.states)
        return [crossing_time(self.time, self.states, section, k) for k in crossings]

    def at(self, instant: float) -> NDArray:
        return state_at(self.time, self.states, instant)

    def distance(self, first: NDArray, second: NDArray) -> float:
        """Return the largest difference of two states, as a fraction of the swings."""
        judged = self.bench.memory if self.bench.memory.size else self.liveliest
        least = np.where(self.bench.is_voltage, self.swing / 10, abs(first) / 10 + 1e-12)
        return float((abs(first - second) / np.maximum(self.swings, least))[judged].max())

    def _period(self) -> float | None:
        """Return the shortest time after which the states are about as near as they ever come."""
        section = self.section(self.liveliest[0])
        crossings = section.crossings(self.states)
        # The trapezoidal rule's own ringing crosses the level at every second step.
        if len(crossings) < 3 or np.median(np.diff(crossings)) < 6:
            return None
        *earlier, last = self.instants(section)
        earlier = earlier[::-1][: (len(earlier) + 1) // 2]
        distances = np.array([self.distance(self.at(last), self.at(each)) for each in earlier])
        return last - earlier[int(np.argmax(distances <= max(2 * distances.min(), _NEAR)))]


def watched(
    bench: Bench, arms: list[Arm], state: NDArray, period: float, horizon: float
) -> Stretch:
    """Run from this state, with a guess at the period, and return the last stretch.

    If that has no period, the circuit has not oscillated for ``horizon`` seconds.
    """
    elapsed, swing = 0.0, 0.0
    for _ in range(_MOST_STRETCHES):
        stretch = run_freely(bench, arms, state, period, CYCLES)
        elapsed, state = elapsed + CYCLES * period, stretch.last_state
        if stretch.period is None:
            if elapsed > horizon:
                break
            period *= 4
        elif abs(math.log(stretch.period / period)) < 0.2 and 0.3 < swing / stretch.swing < 3:
            break
        else:
            period = stretch.period
        swing = stretch.swing
    return stretch


def run_freely(
    bench: Bench, arms: list[Arm], state: NDArray, period: float, cycles: int
) -> Stretch:
    (run,) = bench.run([bench.piece(state, cycles * period, period, STEPPING)])
    stretch = Stretch(bench, run, arms)
    if abs(stretch.last_state).max() > _RUNAWAY_VOLTS:
        raise Runaway("a voltage grows without limit")
    return stretch


def cycle_maps_of(stretch: Stretch) -> Iterator[tuple[CycleMap, NDArray]]:
    """Yield the possible maps for an oscillating stretch, each with a state on its section.

    The first section lies where the states move most slowly. At each one, a restart must go on as
    the stretch did. That fails, for example, while a switch with hysteresis is closed.
    """
    assert stretch.period
    period, time = stretch.period, stretch.time
    since = time[-1] - 2 * period
    is_judged = np.isin(np.arange(len(stretch.swings)), stretch.bench.memory)
    is_judged &= stretch.bench.is_voltage & (stretch.swings > stretch.swing / 100)
    rates = abs(np.diff(stretch.states[is_judged])) / stretch.swings[is_judged, None]
    slews = rates.max(axis=0, initial=0) * period / np.diff(time)
    stepping = _stepping(stretch.bench, float(slews[time[1:] > since].max()))
    sections = [stretch.section(k, sign, since) for k in stretch.liveliest for sign in (1, -1)]
    starts = [(s, t) for s in sections for t in stretch.instants(s) if since < t < since + period]
    for section, instant in sorted(starts, key=lambda each: np.interp(each[1], time[1:], slews)):
        cycle_map = CycleMap(stretch.bench, stepping, period, section, stretch.arms)
        try:
            cycle = cycle_map.cycle(stretch.at(instant))
        except LostOscillation:
            continue
        expected = stretch.at(
            min(stretch.instants(section), key=lambda t: abs(t - instant - period))
        )
        if abs(cycle.begin / period - 1) < 0.1 and stretch.distance(expected, cycle.state) < 0.1:
            yield cycle_map, cycle.state


def _stepping(bench: Bench, slew: float) -> Stepping:
    if slew > _MOST_SLEW or bench.advisor.limits.is_abrupt:
        return _FIRST_CONTROLLED
    return Stepping(max(2 ** math.ceil(math.log2(4 * slew + 1)), _LEAST_STEPS))
