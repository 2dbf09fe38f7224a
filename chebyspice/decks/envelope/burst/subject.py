"""Prepare a deck for bursts, or say why its fast and slow parts cannot be separated."""

import math
import re
import time as clock
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....circuit import NotSolvable
from ....errors import ChebyspiceError
from ....netlists.flatten import FlatCircuit, runnable_circuit
from ....netlists.sources.schedule import Schedule, Tone
from ....netlists.syntax.numbers import spice_number
from ....netlists.syntax.words import values_of
from ....spice.session import NgspiceMissing, TimedOut
from ...ngspice.budget import GRACE_SECONDS
from ...ngspice.restart import Piece, PieceResult, RestartableCircuit
from ...ngspice.runner import OverBudget, Runner
from .carriers import Separation
from .demodulation import Waves
from .limits import NotSeparable, OutOfTime, RunFailed
from .slow_modes import LinearPart
from .tables import Line

# The code models whose outputs depend on nothing but their present inputs.
_MEMORYLESS_MODELS = {
    *("spice2poly", "pwl", "multi_input_pwl", "gain", "summer", "mult", "divide", "limit"),
    *("climit", "ilimit", "aswitch", "pswitch", "sidiode", "zener"),
}
# The first letters of the elements whose memory a burst cannot restore or wait for.
_WITH_MEMORY = {"p": "a coupled line", "y": "a lossy line", "u": "a distributed or digital part"}
# In periods of the slowest carrier: the longest delay of a line that a burst waits for.
_MAX_DELAY = 20
# With perfectly coupled coils, rounding keeps Newton's iteration from reaching the first of these.
_RELTOLS = (1e-6, 1e-4)
# A division by a signal, with which an expression can have a narrow peak.
_DIVISION = re.compile(r"/\s*\(.*\b[vi]\s*\(")
# A resonance needs a carrier of its own if it has this Q, if it is this many cycles in a period of
# the burst from any other carrier, and if it is within this factor of the tones.
_SHARP, _STRAY, _NEAR = 300, 0.06, 5


class TimedPiece(NamedTuple):
    start: float
    """The true time at which the piece begins."""
    piece: Piece
    turn: float = 0.0
    """By how many of its cycles the second tone is advanced."""


class Latch(NamedTuple):
    """A switch with hysteresis. A burst cannot restore its state, so its control has to set it."""

    name: str
    controls: list[str]
    """The signal that controls it, or the two whose difference does."""
    threshold: float
    hysteresis: float

    def require_set(self, run: PieceResult, within: float) -> None:
        plus, minus = (run.signals.get(name, 0 * run.time) for name in [*self.controls, ""][:2])
        if abs(plus - minus - self.threshold)[run.time <= within].max() <= self.hysteresis:
            raise NotSeparable(f"the switch {self.name} rests inside its hysteresis")


class Subject:
    """The deck whose envelope is followed. It runs the pieces, and keeps to a deadline."""

    def __init__(
        self, runner: Runner, schedule: Schedule, separation: Separation, linear: LinearPart
    ) -> None:
        flat = linear.flat
        self.schedule = schedule
        self.separation = separation._replace(delayable=_delayable(schedule, separation))
        self.linear = linear
        self.circuit = circuit = RestartableCircuit(runner, flat, separation.step)
        self.delay = _total_delay(flat, separation)
        """The delay of all transmission lines together, in seconds."""
        self._latches = _latches(circuit.lines)
        words = {word for each in flat.devices for word in each.words}
        self.ports = [f"v({node})" for node in circuit.nodes if node in words]
        """The voltages that the devices see."""
        self.sensed = [f"i({each.name})" for each in flat.circuit if each.name in words]
        """The currents that the devices see."""
        nodes = set(circuit.nodes)
        self.may_switch = any(line[0] in "beg" and _DIVISION.search(line) for line in circuit.lines)
        """Whether a device may act only in a narrow range of the signals that it sees."""
        self.may_switch |= any(
            each.words & nodes and (each.has_window or not each.is_continuous or flat.is_abrupt)
            for each in flat.devices
        )
        is_modulated = separation.fastest_slow or schedule.corners(separation.slowest_fast).size
        self.has_changing_gain = bool(is_modulated) and any(
            each.name[0] not in "dsw" and each.words & nodes for each in flat.devices
        )
        """Whether the sources may make a resonance unstable for a part of the run."""
        self.shown = list(dict.fromkeys([*circuit.targets, *circuit.names]))
        """The signals that the user gets. The targets come first."""
        self.targets = slice(len(circuit.targets))
        currents = [f"@{each.name}[i]" for each in flat.circuit if each.kind == "C"]
        self.vectors = list(dict.fromkeys([*circuit.state_names, *self.shown, *currents]))
        """The columns of each run. The states come first."""
        self.shown_columns = [self.vectors.index(name) for name in self.shown]
        self.port_columns = [self.vectors.index(name) for name in self.ports]
        (opening,) = circuit.run([Piece(4 * separation.step, separation.step)])
        self.rest = np.array([opening.signals[name][0] for name in circuit.state_names])
        """The state in which the deck starts."""
        self.deadline = math.inf
        """The time, by time.monotonic, after which `run` raises OutOfTime."""
        self.runs = 0
        self._reltol = _RELTOLS[0]

    def results_of(self, pieces: Sequence[Piece]) -> list[PieceResult]:
        """Run some pieces. A failure is no fault of the deck, which ngspice has already run."""
        seconds = max(self.deadline - clock.monotonic(), 0) + GRACE_SECONDS
        for reltol in [each for each in _RELTOLS if each >= self._reltol]:
            try:
                results = self.circuit.run([e._replace(reltol=reltol) for e in pieces], seconds)
            except OverBudget:
                raise OutOfTime("the budget ended") from None
            except TimedOut, NgspiceMissing:
                raise
            except ChebyspiceError as failure:
                reason = str(failure)
            else:
                self._reltol = reltol
                return results
        raise RunFailed(f"a burst did not finish ({reason})")

    def run(self, pieces: Sequence[TimedPiece]) -> list[Waves]:
        if clock.monotonic() > self.deadline:
            raise OutOfTime("the budget ended")
        self.runs += len(pieces)
        return list(map(self.waves_of, pieces, self.results_of([each.piece for each in pieces])))

    def waves_of(self, timed: TimedPiece, result: PieceResult) -> Waves:
        for latch in self._latches if timed.piece.state is not None else []:
            latch.require_set(result, 1 / min(self.separation.bases))
        values = np.array([result.signals[name] for name in self.vectors]).T
        return Waves(timed.start, result.time, values, timed.turn)


def schedule_of(runner: Runner, flat: FlatCircuit, tstop: float) -> Schedule:
    """Return the schedule of the sources, if the whole deck can be restarted at any time."""
    if runner.deck.optran or runner.deck.option("cshunt"):
        raise NotSeparable("ngspice cannot restart a circuit that uses optran or cshunt")
    lines, alterations = runnable_circuit(runner.deck, runner.folder, runner.timeout)
    for change in alterations:
        if change.device[0] in "vilck":
            raise NotSeparable(f"it alters {change.device}")
    try:
        schedule = Schedule(lines, flat.shapes, tstop)
    except NotSolvable as reason:
        raise NotSeparable(str(reason)) from None
    for line in lines:
        name, *words = values_of(line) or [line]
        if name[0] in _WITH_MEMORY:
            raise NotSeparable(f"{name} is {_WITH_MEMORY[name[0]]}, which cannot be restarted")
        if name[0] in "to" and _is_stub(words[:4], lines):
            raise NotSeparable(f"{name} is an open or a shorted stub, which stores energy")
    models = {words[1]: words[2] for words in map(values_of, lines) if words[:1] == [".model"]}
    for name, *words in (values_of(line) for line in lines if line[0] == "a"):
        if models.get(words[-1]) not in _MEMORYLESS_MODELS:
            raise NotSeparable(f"the code model {name} has a memory that cannot be restored")
    return schedule


def _is_stub(nodes: list[str], lines: list[str]) -> bool:
    """Return whether one end of the line between these four nodes is shorted or left open."""
    uses = Counter(word for line in lines for word in values_of(line)[1:])
    is_open = any(uses[node] == 1 for node in nodes)
    return is_open or nodes[0] == nodes[1] or nodes[2] == nodes[3]


def own_tone(linear: LinearPart) -> Tone:
    """Return the sharpest resonance as a tone, for a deck whose sources have no carrier."""
    poles = linear.poles[linear.poles.imag > 0]
    if not poles.size:
        raise NotSeparable("it has neither a carrier nor a resonator")
    sharpest = poles[(abs(poles.real) / poles.imag).argmin()]
    return Tone(sharpest.imag / (2 * math.pi), 0.0, math.inf, 1.0, "")


def stray_tones(linear: LinearPart, separation: Separation) -> list[Tone]:
    """Return a weak tone for each sharp resonance that lies far from every mixing product."""
    resolution, pump = next(separation.resolutions()), separation.bases[0]
    families = separation.families(resolution)
    tones: list[Tone] = []
    for pole in sorted(linear.poles[linear.poles.imag > -2 * _SHARP * linear.poles.real], key=abs):
        frequency = abs(pole) / (2 * math.pi)
        known = [Line.nearest(families, pump, frequency).frequency, *(t.frequency for t in tones)]
        cycles = min(abs(frequency - each) for each in known) * resolution.periods / pump
        if cycles > _STRAY and pump / _NEAR < frequency < _NEAR * max(separation.bases):
            tones.append(Tone(frequency, 0.0, math.inf, 0.0, ""))
    return tones


def _total_delay(flat: FlatCircuit, separation: Separation) -> float:
    lines = [each for each in flat.devices if each.name[0] in "to"]
    for line in lines:
        if not 0 < line.delay * min(separation.bases) <= _MAX_DELAY:
            raise NotSeparable(f"the delay of {line.name} is longer than a burst, or unknown")
    return sum(line.delay for line in lines)


def _delayable(schedule: Schedule, separation: Separation) -> frozenset[str]:
    """Return the sources of the second fast tone, if it can be delayed by itself."""
    if len(separation.bases) != 2:
        return frozenset()
    names = set()
    for name, tones in schedule.tones_by_source.items():
        fast = [each.frequency for each in tones if each.frequency >= separation.slowest_fast]
        near = [abs(f - separation.bases[1]) <= separation.fastest_slow + 1e-9 * f for f in fast]
        harmonic = [
            abs(math.remainder(f, separation.bases[0])) <= separation.fastest_slow + 1e-9 * f
            for f in fast
        ]
        if any(near) and all(near):
            names.add(name)
        elif not all(harmonic):
            return frozenset()
    return frozenset(names)


def _latches(lines: list[str]) -> list[Latch]:
    """Return the switches that have hysteresis."""
    cards = [words for words in map(values_of, lines) if len(words) > 2]
    models = {
        words[1]: dict(zip(words[3::2], map(spice_number, words[4::2])))
        for words in cards
        if words[0] == ".model" and words[2] in ("sw", "csw")
    }
    latches = []
    for name, *words in (each for each in cards if each[0][0] in "sw"):
        model = next((models[word] for word in words[3:] if word in models), {})
        quantity = "v" if name[0] == "s" else "i"
        if width := abs(model.get(f"{quantity}h") or 0):
            controls = [f"{quantity}({word})" for word in words[2 : 4 if name[0] == "s" else 3]]
            latches.append(Latch(name, controls, model.get(f"{quantity}t") or 0, width))
    return latches
