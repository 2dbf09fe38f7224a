"""The oscillator as ngspice runs it: with its sources in their final state, and within a budget."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....circuit import GROUND
from ....errors import InputError, SimulationError
from ....ladder import NodeSets
from ....netlists.flatten import FlatCircuit
from ....netlists.sources.schedule import Schedule
from ....spice.session import TimedOut
from ....units import exact
from ...ngspice.budget import GRACE_SECONDS, Goal
from ...ngspice.restart import Piece, PieceResult, RestartableCircuit
from ...ngspice.runner import OverBudget, Runner
from ...ngspice.step_advisor import StepAdvisor
from ...signals.selection import Signals

# The trial run of the deck has steps of this fraction of its own length.
_TRIAL_STEP = 1e-6
# Finite differences need Newton's iteration in ngspice to be far more exact than usual. The
# currents of the sources are left out of that test, because large capacitors make them noisy.
_FIXED_RELTOL = 1e-9
_FIXED_OPTIONS = "abstol=1e-8 itl4=100"
# With this factor in reltol = factor (w h)^3, ngspice's step control leaves a sine at the step h.
_RELTOL_FACTOR = 0.1
# A part of the circuit that only capacitors connect gets a leak with this many periods as its time
# constant. Otherwise its mean voltage would have no steady value.
_LEAK_PERIODS = 1e6
_LEAK_OHMS_AT_DC = 1e12
# These devices have no capacitance of their own: controlled sources, switches and code models.
_WITHOUT_CHARGE = "abefghsw"


class Stepping(NamedTuple):
    """How ngspice steps through a period."""

    steps: int
    """The number of steps in a period. With step control, it is the least number."""
    is_controlled: bool = False
    """Whether ngspice may shorten its steps at an edge."""
    method: str = "trap"

    def finer(self, factor: int = 2) -> "Stepping":
        return self._replace(steps=factor * self.steps)


class Bench:
    """Runs a deck whose sources have no steady tone. All runs stop when the budget is used."""

    def __init__(self, advisor: StepAdvisor, goal: Goal) -> None:
        self.advisor, self.goal, self.flat = advisor, goal, advisor.flat
        self._runner = Runner(advisor.deck, advisor.runner.folder, advisor.runner.timeout)
        self.circuit = RestartableCircuit(self._runner, self.flat, _TRIAL_STEP * advisor.tstop)
        self.state_names = self.circuit.state_names
        self.schedule = Schedule(self.circuit.lines, self.flat.shapes, advisor.tstop)
        self.last_change = self.schedule.last_change()
        self.final_sources = self.schedule.cards(self.last_change + advisor.tstop, advisor.tstop)
        remembering = _remembering(self.flat) | {f"i({name})" for name in self.circuit.inductors}
        self.memory = np.flatnonzero([name in remembering for name in self.state_names])
        """The indices of the states on which the circuit's future depends."""
        self.is_voltage = np.array([name[0] == "v" for name in self.state_names])
        self._islands = _islands(self.flat)

    def piece(
        self, state: NDArray | None, duration: float, period: float, stepping: Stepping
    ) -> Piece:
        """Return a run from this state. With None, it starts as the deck's own transient does."""
        step = period / stepping.steps
        cards = {} if state is None else self.final_sources | self._leaks(period)
        if stepping.is_controlled:
            reltol = max(_RELTOL_FACTOR * (2 * math.pi / stepping.steps) ** 3, _FIXED_RELTOL)
            options = "trtol=1 itl4=100"
        else:
            reltol, options = _FIXED_RELTOL, _FIXED_OPTIONS
            # After its first step, ngspice takes one step by Euler's rule, which damps a resonator.
            # A corner just there keeps that step short.
            cards["vgate__start"] = f"vgate__start gate__start 0 pwl(0 0 {exact(1.03 * step)} 0)"
        options += f" method={stepping.method}"
        return Piece(duration, step, state, cards, reltol=reltol, options=options)

    def run(self, pieces: Sequence[Piece]) -> list[PieceResult]:
        """Run the pieces. This raises OverBudget when the time is used."""
        results = []
        for piece in pieces:
            left = self.goal.seconds_left(1.0)
            if left < 0 and self.goal.seconds_left(0.0) < -GRACE_SECONDS:
                raise OverBudget("the budget is used")
            limit, users_limit = max(left, GRACE_SECONDS), self.advisor.runner.timeout or math.inf
            self._runner.timeout = min(limit, users_limit)
            try:
                results += self.circuit.run([piece])
            except InputError as failure:
                # The deck itself has already run, so the fault lies with this state.
                raise SimulationError(str(failure)) from None
            except TimedOut:
                if limit < users_limit:
                    raise OverBudget("the budget is used") from None
                raise
        return results

    def analyse(self, commands: Sequence[str], cards: Mapping[str, str] = {}) -> list[Signals]:
        """Run commands such as ``op``, with these cards added or replaced."""
        return self.circuit.analyse(commands, {**self.final_sources, **self._leaks(None), **cards})

    def states(self, signals: Signals) -> NDArray:
        """Return the states in a run or in an analysis, with one row for each state."""
        return np.array([signals[name] for name in self.state_names])

    def _leaks(self, period: float | None) -> dict[str, str]:
        cards = {}
        for number, (node, farads) in enumerate(self._islands.items()):
            ohms = _LEAK_PERIODS * period / farads if period else _LEAK_OHMS_AT_DC
            cards[f"rleak__{number}"] = f"rleak__{number} {node} 0 {exact(ohms)}"
        return cards


def _remembering(flat: FlatCircuit) -> set[str]:
    """Return the voltages of the nodes that may hold a charge, and that no source holds."""
    nodes = {node for each in flat.circuit if each.kind == "C" for node in each.nodes}
    nodes.update(*(each.words for each in flat.devices if each.name[0] not in _WITHOUT_CHARGE))
    supplies = [each.nodes for each in flat.circuit if each.name[0] == "v"]
    nodes.difference_update(*(pair for pair in supplies if GROUND in pair))
    return {f"v({node})" for node in nodes}


def _islands(flat: FlatCircuit) -> dict[str, float]:
    """Return a node of each part that only capacitors connect, with its capacitance in farads."""
    joined = NodeSets()
    for each in flat.circuit:
        if each.kind not in "CK":
            joined.connect(*each.nodes[:2])
    for word in (word for device in flat.devices for word in device.words):
        joined.connect(GROUND, word)
    capacitors = sorted((e for e in flat.circuit if e.kind == "C"), key=lambda each: -each.value)
    return {n: each.value for each in capacitors for n in each.nodes if joined.connect(GROUND, n)}
