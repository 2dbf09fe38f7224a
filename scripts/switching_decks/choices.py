"""The random choices that the families share: values, and the habits of users."""

import math

import numpy as np

from .circuit import Circuit
from .waves import Pulse

GATE_VOLTS = 5.0


class Choices:
    def __init__(self, seed: int) -> None:
        self.random = np.random.default_rng([seed, 1])

    def between(self, low: float, high: float) -> float:
        """Choose a value. Each decade of the range is equally likely."""
        return float(low * (high / low) ** self.random.random())

    def chance(self, probability: float = 0.5) -> bool:
        return bool(self.random.random() < probability)

    def one_of(self, *options: str) -> str:
        return options[self.random.integers(len(options))]

    def edge(self, duration: float) -> float:
        """Choose a rise time for an event of this duration. Many users write 1n for any event."""
        if self.chance():
            return min(1e-9, duration / 100)
        return duration * self.between(1e-3, 5e-2)

    def diode(self, circuit: Circuit, nodes: str, ohms: float, farads: float = 0.0) -> None:
        """Add a diode that may have up to this series resistance and this capacitance."""
        if self.chance(0.4):
            saturation, emission = 1e-14, 1.0
        else:
            saturation, emission = self.between(1e-12, 1e-7), self.between(1, 1.9)
        ohms = ohms * self.between(0.05, 1) if self.chance() else 0.0
        farads = farads * self.between(0.1, 1) if self.chance() else 0.0
        circuit.diode(nodes, saturation, emission, ohms, farads)

    def switch(self, circuit: Circuit, nodes: str, ohms: float, gate: str = "gate") -> None:
        """Add a switch that closes when its gate is high."""
        hysteresis = self.between(0.05, 1) if self.chance() else 0.0
        off = min(ohms * self.between(1e7, 1e11), 1e12)
        circuit.switch(nodes, f"{gate} 0", ohms, off, GATE_VOLTS / 2, hysteresis)

    def nmos(self, circuit: Circuit, drain: str, ohms: float) -> None:
        """Add a grounded MOSFET that has this resistance when the gate is high."""
        threshold = self.between(0.7, 2.5)
        circuit.mosfet(f"{drain} gate 0", 1 / (ohms * (GATE_VOLTS - threshold)), threshold)

    def low_side(self, circuit: Circuit, node: str, ohms: float) -> None:
        """Add a switch or a MOSFET from this node to ground."""
        if self.chance():
            self.nmos(circuit, node, ohms)
        else:
            self.switch(circuit, f"{node} 0", ohms)

    def clock(self, period: float, duty: float, high: float = GATE_VOLTS) -> Pulse:
        edge = self.edge(period * min(duty, 1 - duty))
        delay = period * self.between(0.01, 0.5) if self.chance() else 0.0
        return Pulse(0, high, delay, edge, duty * period - edge, period)

    def step(self, stop: float, event: float, low: float, high: float) -> Pulse:
        """Choose a step that comes within the run, and that is fast against this event."""
        delay = stop * self.between(0.03, 0.6)
        return Pulse(low, high, delay, self.edge(event), 2 * stop, 4 * stop)


def resonator(frequency: float, reactance: float) -> tuple[float, float]:
    """Return the inductance and the capacitance that have this reactance at this frequency."""
    omega = 2 * math.pi * frequency
    return reactance / omega, 1 / (omega * reactance)
