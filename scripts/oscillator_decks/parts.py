"""The circuit of an oscillator, with the parts that the switching decks do not have."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from switching_decks import laws
from switching_decks.circuit import Circuit, Nonlinear, across
from switching_decks.waves import rounded


class Arm(NamedTuple):
    """The motional arm that oscillates."""

    coil: str
    henries: float
    ohms: float
    inner: str
    """The node between its L and its C."""


class Sawtooth(NamedTuple):
    """A wave that moves between two levels, by one exponential for each direction."""

    levels: tuple[float, float]
    targets: tuple[float, float]
    time_constants: tuple[float, float]


@dataclass
class Oscillator(Circuit):
    period: float = 0.0
    """A rough value, which sets the length of the deck's transient."""
    arm: Arm | None = None
    twin: Oscillator | None = None
    """The same circuit with a lower Q, if this one would take too long to start."""
    sawtooth: Sawtooth | None = None
    """The true output, if a formula gives it."""

    def motional_arm(self, nodes: str, frequency: float, reactance: float, ohms: float) -> Arm:
        first, last = nodes.split()
        after_r, inner = (f"{name}{len(self.coils)}" for name in ("m", "p"))
        omega = math.tau * frequency
        self.resistor(f"{first} {after_r}", ohms)
        coil = self.coil(f"{after_r} {inner}", reactance / omega)
        self.capacitor(f"{inner} {last}", 1 / (omega * reactance))
        return Arm(coil, self.coils[coil], rounded(ohms), inner)

    def real_npn(self, nodes: str, beta: float, ohms: float, farads: float) -> None:
        """Add a transistor with a base resistance, and with constant junction capacitances."""
        beta, ohms, farads = (rounded(value, 3) for value in (beta, ohms, farads))
        collector, base, emitter = nodes.split()
        inner = f"inside_{len(self.cards)}"
        self.npn(f"{collector} {inner} {emitter}", 1e-14, beta)
        self.cards[-2] = self.cards[-2].replace(inner, base)
        more = f" rb={ohms!r} cje={farads!r} mje=0 cjc={farads / 4!r} mjc=0)"
        self.cards[-1] = self.cards[-1].removesuffix(")") + more
        self._conductance(f"{base} {inner}", 1 / ohms)
        for other, value in ((emitter, farads), (collector, farads / 4)):
            self.dynamic.append((across(f"{inner} {other}"), across(f"{inner} {other}"), value))

    def jfet(self, nodes: str, beta: float, pinch_off: float) -> None:
        """Add an n-channel JFET. ``pinch_off`` is negative."""
        beta, pinch_off = rounded(beta, 3), rounded(pinch_off, 3)
        self._card("J", nodes, f"NJF(beta={beta!r} vto={pinch_off!r})")
        drain, gate, source = nodes.split()
        law = laws.square_law(2 * beta, pinch_off)
        for near, far in ((source, drain), (drain, source)):
            self.nonlinear.append(Nonlinear({far: 1, near: -1}, {gate: 1, near: -1}, law))
            self._junction(across(f"{gate} {near}"), f"{gate} {near}", 1e-14)

    def amplifier(self, inputs: str, rail: float, gain: float, seconds: float) -> None:
        """Add an operational amplifier that drives the node out. It has one pole."""
        self.soft_comparator("limited", inputs, rail, gain / rail)
        self.toggles.clear()
        self.resistor("limited pole", 1e3)
        self.capacitor("pole 0", seconds / 1e3)
        self.buffer("out", "pole 0")

    def inverter(self, nodes: str, gain: float, threshold: float) -> None:
        """Add a CMOS inverter, from the first of these nodes to the second."""
        gate, drain = nodes.split()
        self.mosfet(f"{drain} {gate} 0", gain, threshold)
        self.mosfet(f"{drain} {gate} rail", 0.9 * gain, -threshold)
