"""The circuit of switching_decks, with the parts and the sources that a radio needs."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import IntEnum

from switching_decks import laws
from switching_decks.circuit import Circuit, Nonlinear, Weights, across
from switching_decks.waves import Constant, Wave, rounded

from .tones import Tone, Tones


class Kind(IntEnum):
    """The laws that stepper.c knows."""

    JUNCTION = 0
    DEPLETION = 1
    SQUARE_LAW = 2
    PARABOLA = 3


@dataclass
class RadioCircuit(Circuit):
    law_numbers: list[tuple[Kind, float, float]] = field(default_factory=list)
    """The kind, the size and the characteristic voltage of each entry of ``nonlinear``."""

    def _junction(self, rows: Weights, nodes: str, saturation: float, emission: float = 1) -> None:
        super()._junction(rows, nodes, saturation, emission)
        self.law_numbers.append((Kind.JUNCTION, saturation, emission * laws.THERMAL_VOLTS))

    def _depletion(self, nodes: str, farads: float) -> None:
        law = laws.depletion_charge(farads)
        self.nonlinear.append(Nonlinear(across(nodes), across(nodes), law, is_charge=True))
        self.law_numbers.append((Kind.DEPLETION, farads, 0))

    @contextmanager
    def subcircuit(self, pins: str, is_wanted: bool = True) -> Iterator[None]:
        """Write the parts that are added within this context as a subcircuit."""
        first = len(self.cards)
        yield
        if is_wanted:
            self.cards.insert(first, f".subckt block{first} {pins}")
            self.cards.append(".ends")
            self._card("X", f"{pins} block{first}")

    def drive(self, node: str, tones: list[Tone], *cards: str) -> None:
        """Drive a node with the sum of these tones. The cards must say the same in SPICE."""
        self.source_cards += cards
        self._drive(node)
        self.waves[node] = Tones(tones)

    def source(self, node: str, wave: Wave | float) -> None:
        """Drive a node with a constant voltage, a PULSE or a PWL."""
        gate = wave if isinstance(wave, Wave) else Constant(rounded(wave, 4))
        self.drive(node, [Tone(1, gate=gate)], f"V{node} {node} 0 {gate.text()}")

    def sine(self, node: str, volts: float, frequency: float, offset: float = 0.0) -> None:
        volts, offset = rounded(volts, 4), rounded(offset, 4)
        card = f"V{node} {node} 0 sin({offset!r} {volts!r} {frequency!r})"
        self.drive(node, [Tone(volts, frequency), Tone(offset)], card)

    def diode(
        self, nodes: str, saturation: float, emission: float, ohms: float, farads: float
    ) -> None:
        super().diode(nodes, saturation, emission, ohms, farads)
        if farads:
            self.law_numbers.append((Kind.DEPLETION, rounded(farads, 3), 0))

    def bipolar(self, nodes: str, saturation: float, beta: float, farads: float) -> None:
        """Add an NPN transistor with this capacitance at its emitter junction, which may be 0."""
        self.npn(nodes, saturation, beta)
        if farads := rounded(farads, 3):
            self.cards[-1] = self.cards[-1].replace(")", f" cje={farads!r} vje=1 mje=0.5)")
            self._depletion(nodes.split(maxsplit=1)[1], farads)

    def nmos(self, nodes: str, gain: float, threshold: float) -> None:
        """Add a level-1 MOSFET with a grounded bulk. The gain is in A/V^2."""
        microns, threshold = rounded(gain / 50e-6, 3), rounded(threshold, 3)
        self._card("M", f"{nodes} 0", f"NMOS(vto={threshold!r} kp=50u)")
        self.cards[-2] += f" w={microns!r}u l=1u"
        drain, gate, source = nodes.split()
        for near, far in ((source, drain), (drain, source)):
            law = laws.square_law(microns * 50e-6, threshold)
            self.nonlinear.append(Nonlinear(across(f"{far} {near}"), across(f"{gate} {near}"), law))
            self.law_numbers.append((Kind.SQUARE_LAW, microns * 50e-6, threshold))
            if near != "0":
                self._junction(across(f"0 {near}"), f"0 {near}", 1e-14)

    def multiplier(self, node: str, inputs: str, gain: float, is_current: bool = False) -> None:
        """Add a B source that gives a node the product of two voltages, as a voltage or current."""
        gain, (first, second) = rounded(gain, 4), inputs.split()
        product = f"{gain!r}*v({first})*v({second})"
        self._card("B", f"0 {node} I={product}" if is_current else f"{node} 0 V={product}")
        rows = {node: -1.0} if is_current else self._drive(node)
        for sign in (1, -1):  # 4 a b = (a + b)^2 - (a - b)^2
            size = sign * gain / 2
            law = _parabola(size)
            self.nonlinear.append(Nonlinear(rows, {first: 1, second: sign}, law))
            self.law_numbers.append((Kind.PARABOLA, size, 0))


def _parabola(size: float) -> laws.Law:
    return lambda volts: (size * volts**2 / 2, size * volts)
