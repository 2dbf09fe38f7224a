"""Read a deck as a linear circuit, and list whatever in it is not linear.

ngspice itself expands the subcircuits and the parameters, so only plain cards are read here.
"""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from ..circuit import GROUND, Circuit, Element, NotSolvable
from ..numerics.drives import Drive, Shape
from ..spice import session
from .deck import Alteration, Deck
from .devices import Branch, Device, device_of
from .failures import located_failure
from .meters import Reading, without_meters
from .part_values import (
    PARAMETERS,
    Temperatures,
    parameters_of,
    plain_number,
    temperatures_of,
    value_factor,
)
from .sources.shapes import shape_of
from .syntax.analyses import Transient
from .syntax.numbers import spice_number
from .syntax.words import first_word, leading_words, values_of

_NEEDS_EXPANDING = ("x", ".subckt", ".probe", ".if", ".param", ".func")
# ngspice may have cut short any line of its listing that has more characters than this.
_LONGEST_LISTED = 4000
_HARMLESS = {".model", ".title", ".global", ".temp", ".end", ".width", ".save", ".csparam"}
# These options only control ngspice's arithmetic or its output, apart from the two temperatures,
# which `temperatures_of` reads. The last row holds the values of the options that take a word.
_HARMLESS_OPTIONS = {
    *("abstol", "chgtol", "gmin", "gminsteps", "itl1", "itl2", "itl4", "itl5", "maxord", "method"),
    *("pivrel", "pivtol", "reltol", "srcsteps", "trtol", "vntol", "xmu", "klu", "sparse", "noopac"),
    *("acct", "noacct", "noinit", "nomod", "nopage", "numdgt", "seed", "temp", "tnom"),
    *("itl3", "itl6", "noopiter", "keepopinfo", "lvltim", "limpts", "num_threads", "savecurrents"),
    *("plotwinsize", "measdgt", "list", "node", "opts", "post", "ingold", "filetype", "nfreqs"),
    *("warn", "maxwarns", "units", "fourgridsize"),
    *("trap", "trapezoidal", "gear", "ascii", "binary", "degrees", "radians"),
}
# What makes an expression jump: a comparison, a step function, or a pulse such as exp(-time).
_ABRUPT = re.compile(r"[<>?]|\b(u|floor|ceil|nint|sgn|ternary_fcn|[lg][te]0)\s*\(|exp.*\btime\b")
# A comparison such as (time < 1e-6). It takes two of these to make a brief event.
_TIME_COMPARISON = re.compile(r"\(\s*time\s*[<>]=?[\s(]*\d[\w.+-]*\s*\)")
# A listing writes sin(x) as "sin (x)", in which ngspice would take sin for a parameter.
_SPACE_BEFORE_ARGUMENTS = re.compile(r"(?<=\w)\s+(?=\()")
_DEVICES = {"b": "behavioural source", "d": "diode", "q": "transistor", "m": "transistor"}
_DEVICES |= {"j": "transistor", "s": "switch", "w": "switch", "t": "line", "a": "code model"}
# For each controlled source and for K: how many nodes, and then how many elements, its card names.
_NODES_AND_REFERENCES = {"E": (4, 0), "G": (4, 0), "F": (2, 1), "H": (2, 1), "K": (0, 2)}


class Obstacle(NamedTuple):
    """A card that the exact solver cannot take."""

    name: str
    """The first word of the card, after subcircuits are expanded."""
    reason: str


class AlteredLines(NamedTuple):
    lines: list[str]
    others: list[Alteration]
    """The alter commands that could not be written into the lines."""


@dataclass
class FlatCircuit:
    """The linear part of a deck, without subcircuits, and what is known of the rest."""

    circuit: Circuit = field(default_factory=list)
    """The linear elements. If there are no obstacles, these are the whole deck."""
    shapes: dict[str, Shape] = field(default_factory=dict)
    """The waveform of each independent source."""
    written_values: dict[str, float] = field(default_factory=dict)
    """The value on the card of each R, L and C, before any parameter changes it."""
    temperature_coefficients: dict[str, str] = field(default_factory=dict)
    """For each part whose value depends on the temperature, the name of such a parameter."""
    initial_voltages: dict[str, float] = field(default_factory=dict)
    """The node voltages on the ``.ic`` cards."""
    initial_conditions: dict[str, float] = field(default_factory=dict)
    """The ``ic=`` of each capacitor or inductor that has one."""
    terminals: dict[str, Branch] = field(default_factory=dict)
    """The two nodes between which the current of each R, L, C and source flows."""
    meter_readings: dict[str, Reading] = field(default_factory=dict)
    """The vectors that the .probe cards add. Their meters are not part of ``circuit``."""
    saves_currents: bool = False
    """Whether the deck has the option savecurrents."""
    obstacles: list[Obstacle] = field(default_factory=list)
    devices: list[Device] = field(default_factory=list)
    """The elements that are left out of ``circuit``, or that are only a short circuit in it."""
    device_nodes: set[str] = field(default_factory=set)
    """The nodes at which those devices may draw a current."""
    is_abrupt: bool = False
    """Whether something may switch at a time that is not known in advance."""
    is_noisy: bool = False
    """Whether a source makes random noise in a transient."""
    has_other_drive: bool = False
    """Whether anything other than the sources in ``shapes`` may depend on time."""

    @property
    def drives(self) -> list[Drive]:
        """The time-dependent terms of all the sources in ``shapes``."""
        return [drive for shape in self.shapes.values() for drive in shape.drives]


def flatten(
    deck: Deck, folder: str, timeout: float | None = None, warp_step: float | None = None
) -> FlatCircuit:
    """Return the linear part of a deck. With ``warp_step``, its filters are pre-warped."""
    lines = expanded_lines(deck, folder, timeout, warp_step)
    # A listing lacks the .temp card.
    written = [card.text.lower() for card in deck.cards if card.word.startswith(".temp")]
    reader = _Reader(deck.timing or Transient(1.0, 1.0), temperatures_of(lines + written))
    if deck.has_meters:
        lines, reader.flat.meter_readings = without_meters(lines)
    lines, others = _altered(lines, deck.alterations)
    for change in others:
        reader.flat.obstacles.append(Obstacle(".alter", f"it alters {change.device}"))
        reader.flat.is_noisy |= change.parameter in ("trnoise", "trrandom")
    for line in lines:
        reader.take(line)
    return reader.finished()


def runnable_circuit(deck: Deck, folder: str, timeout: float | None = None) -> AlteredLines:
    """Return the expanded cards as a circuit that ngspice can run again, with its meters."""
    lines = expanded_lines(deck, folder, timeout)
    temperatures = [card.text.lower() for card in deck.cards if card.word.startswith(".temp")]
    kept = [line for line in lines if first_word(line) not in (".end", ".temp", ".title", ".save")]
    kept = [_SPACE_BEFORE_ARGUMENTS.sub("", line) if line[0] == "b" else line for line in kept]
    return _altered(kept + temperatures, deck.alterations)


def expanded_lines(
    deck: Deck, folder: str, timeout: float | None = None, warp_step: float | None = None
) -> list[str]:
    """Return the deck's cards in lower case, without subcircuits and parameters."""
    lines = [card.text.lower() for card in deck.cards]
    if not any(line.startswith(_NEEDS_EXPANDING) or "{" in line or "'" in line for line in lines):
        return lines
    try:
        listing = deck.listing(folder, timeout, warp_step)
    except session.NgspiceFailed as failure:
        raise located_failure(deck, failure) from None
    return _whole_lines(listing.lines, lines)


def _altered(lines: list[str], alterations: list[Alteration]) -> AlteredLines:
    """Apply the user's alter commands to the lines, because a listing does not show them."""
    lines, others = list(lines), []
    index_of = {first_word(line): k for k, line in enumerate(lines)} if alterations else {}
    for change in alterations:
        index = index_of.get(change.device)
        if index is not None and (altered := _altered_line(lines[index], change)):
            lines[index] = altered
        else:
            others.append(change)
    return AlteredLines(lines, others)


def _altered_line(line: str, change: Alteration) -> str | None:
    """Return the line as a transient sees it after the change, or None if that is not certain."""
    name, plus, minus, old_value = leading_words(line, 3)
    start = f"{name} {plus} {minus}"
    new_value = " ".join(map(repr, change.values))
    number, parameters = leading_words(old_value, 1)
    if change.sets_the_value and spice_number(number) is not None:
        return f"{start} {new_value} {parameters}"
    if change.command != "alter" or name[0] not in "vi" or not minus:
        return None
    if change.parameter in ("sin", "pulse", "pwl", "exp"):
        return f"{start} {change.parameter} {new_value}"
    # The name of every waveform has at least three letters, but dc and ac have two.
    has_waveform = re.search("[a-z]{3}", old_value.replace("meg", ""))
    if change.parameter in ("", "dc") and not has_waveform:
        return f"{start} {new_value}"
    return line if change.parameter in ("ac", "acmag", "acphase") else None


def _whole_lines(listed: list[str], written: list[str]) -> list[str]:
    """Replace each line that ngspice has cut short, such as a long PWL, with the written one."""
    written_line = {first_word(line): line for line in written}
    lines = []
    for line in filter(str.strip, listed):
        if len(line) > _LONGEST_LISTED:
            # If the deck has no such line, the last word makes the card an obstacle.
            line = written_line.get(first_word(line), f"{line[:200]} too-long-a-line")
        lines.append(line)
    return lines


class _Reader:
    """Builds a FlatCircuit, line by line. ``times`` gives the sources their default times."""

    def __init__(self, times: Transient, temperatures: Temperatures) -> None:
        self.times = times
        self.temperatures = temperatures
        self.flat = FlatCircuit()
        self.names: set[str] = set()
        self.multiplied: set[str] = set()
        """The parts that have a multiplier, ``m=``."""
        self.time_comparisons = 0
        self.left_out: list[str] = []
        """The cards of the devices. Each is described at the end, when its model is known."""
        self.models: dict[str, list[str]] = {}

    def take(self, line: str) -> None:
        words = [GROUND if word == "gnd" else word for word in values_of(line)]
        name = words[0] if words else line
        self.flat.is_noisy |= name[0] in "vi" and not {"trnoise", "trrandom"}.isdisjoint(words[3:])
        try:
            if name[0] == ".":
                self._dot_card(name, words[1:])
                return
            if name in self.names:
                raise NotSolvable(f"the name {name} is used twice")
            self.names.add(name)
            if name[0] in "rlcviefgh" and len(words) >= 3:
                self.flat.terminals[name] = Branch(*words[1:3])
            if name[0] in "rlc":
                self._passive(name, words[1:])
            elif name[0] in "vi" and len(words) >= 3:
                self._independent_source(name, words[1:])
            elif name[0] in "efghk":
                self._controlled_source(name, words[1:])
            else:
                raise NotSolvable(
                    f"{name} is a {_DEVICES.get(name[0], 'device that is not linear')}"
                )
        except NotSolvable as reason:
            self.flat.obstacles.append(Obstacle(name, str(reason)))
            self._record_behaviour(name[0], line)
            is_in_circuit = self.flat.circuit and self.flat.circuit[-1].name == name
            if name[0] not in ".k" and not is_in_circuit:
                self.left_out.append(line)

    def _record_behaviour(self, letter: str, line: str) -> None:
        """Record whether an obstacle may switch abruptly, and whether it depends on time."""
        if letter == "b":
            rest, count = _TIME_COMPARISON.subn("", line)
            self.time_comparisons += count
            self.flat.is_abrupt |= self.time_comparisons > 1 or bool(_ABRUPT.search(rest))
        self.flat.has_other_drive |= letter in "vi" or bool(re.search(r"\btime\b", line))

    def finished(self) -> FlatCircuit:
        """Check what the cards refer to, now that all of them are known, and return the result."""
        flat = self.flat
        for line in self.left_out:
            self._add_device(device_of(line, self.models))
        kinds = {each.name: each.kind for each in flat.circuit}
        nodes = {node for each in flat.circuit for node in each.nodes[:2]}
        for each in list(flat.circuit):
            allowed = "L" if each.kind == "K" else "VEH"
            for name in each.refers:
                if kinds.get(name, "?") not in allowed or name in self.multiplied:
                    flat.obstacles.append(Obstacle(each.name, f"{each.name} cannot use {name}"))
                    flat.circuit.remove(each)
                    break
        for node in flat.initial_voltages.keys() - (nodes - {GROUND}):
            flat.obstacles.append(Obstacle(".ic", f".ic names {node}, which is not a node"))
        return flat

    def _dot_card(self, name: str, words: list[str]) -> None:
        if name == ".model" and len(words) >= 2:
            self.models[words[0]] = words[1:]
        elif name == ".ic" and len(words) % 3 == 0 and set(words[::3]) == {"v"}:
            pairs = zip(words[1::3], words[2::3])
            self.flat.initial_voltages |= {node: plain_number(name, volts) for node, volts in pairs}
        elif name.startswith(".opt"):
            self.flat.saves_currents |= "savecurrents" in words
            for word in words:
                if word not in _HARMLESS_OPTIONS and spice_number(word) is None:
                    raise NotSolvable(f"the option {word[:30]} may change the circuit")
        elif name not in _HARMLESS and (name != ".nodeset" or self.times.uic):
            raise NotSolvable(f"it has a {name[:30]} card")

    def _passive(self, name: str, words: list[str]) -> None:
        kind, rest = name[0].upper(), words[2:]
        # The value may be written as an assignment, such as r=50.
        if rest[:1] in ([name[0]], ["resistance"], ["capacitance"], ["inductance"]):
            rest = rest[1:]
        value = plain_number(name, rest[0] if rest else "no value")
        if value == 0 and kind == "C":
            self.flat.device_nodes.update(words[:2])
            return
        if value == 0 or (value < 0 and kind != "R"):
            raise NotSolvable(f"{name} has a value of {value:g}")
        self.flat.written_values[name] = value
        # The part stays in the circuit if a parameter is an obstacle, as it may still resonate.
        self.flat.circuit.append(Element(kind, name, tuple(words[:2]), value))
        parameters = parameters_of(name, rest[1:], PARAMETERS[name[0]])
        value *= value_factor(name, parameters, self.temperatures)
        self.flat.circuit[-1] = self.flat.circuit[-1]._replace(value=value)
        if coefficient := next(filter(parameters.get, ("tc1", "tc2")), None):
            self.flat.temperature_coefficients[name] = coefficient
        if parameters.get("m", 1) != 1:
            self.multiplied.add(name)
        if "ic" in parameters:
            # As in ngspice, the initial current of an inductor is that of all its copies together.
            self.flat.initial_conditions[name] = parameters["ic"]

    def _independent_source(self, name: str, words: list[str]) -> None:
        """Add a V or an I source. The port of an S-parameter analysis has a resistor in series."""
        plus, minus, *rest = words
        port = {key: rest[k + 1] for k, key in enumerate(rest[:-1]) if key in ("portnum", "z0")}
        if (
            name[0] == "v"
            and len(port) == 2
            and all(plain_number(name, w) > 0 for w in port.values())
        ):
            inner = f"{name}#res"
            resistor = Element("R", f"{name}#z0", (plus, inner), plain_number(name, port["z0"]))
            self.flat.circuit.append(resistor)
            plus = inner
            for key in port:
                del rest[rest.index(key) : rest.index(key) + 2]
        self.flat.circuit.append(Element(name[0].upper(), name, (plus, minus)))
        self.flat.shapes[name] = shape_of(name, rest, self.times)

    def _controlled_source(self, name: str, words: list[str]) -> None:
        """Add a linear E, F, G or H source, or the coupling of two inductors."""
        kind = name[0].upper()
        node_count, reference_count = _NODES_AND_REFERENCES[kind]
        gain_index = node_count + reference_count
        if len(words) <= gain_index or not {"poly", "value", "table", "vol", "cur"}.isdisjoint(
            words
        ):
            raise NotSolvable(f"{name} is not a plain gain")
        value = plain_number(name, words[gain_index])
        known = ("m",) if kind in "FG" else ()
        value *= parameters_of(name, words[gain_index + 1 :], known).get("m", 1)
        if kind == "K" and (abs(value) > 1 or words[0] == words[1]):
            raise NotSolvable(f"{name} is a coupling that no two coils can have")
        self.flat.circuit.append(
            Element(
                kind, name, tuple(words[:node_count]), value, tuple(words[node_count:gain_index])
            )
        )

    def _add_device(self, device: Device) -> None:
        """Replace each voltage that a device imposes with a short circuit, and leave it open."""
        flat, letter = self.flat, device.name[0]
        flat.devices.append(device)
        # The times at which a file's waveform changes can be read from the file.
        flat.is_abrupt |= not (device.is_continuous or device.reads_file)
        flat.has_other_drive |= letter == "a" and not device.is_continuous
        for number, branch in enumerate(device.outputs):
            name = f"{device.name}#{number}" if number else device.name
            flat.circuit.append(Element("V", name, tuple(branch)))
        if device.path and letter not in "qmjz":
            flat.device_nodes.update(device.path)
        elif not device.outputs:
            flat.device_nodes.update(device.words)
