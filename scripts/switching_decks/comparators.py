"""Comparators and Schmitt triggers that drive a lowpass filter."""

from .choices import Choices, resonator
from .circuit import Circuit
from .waves import Pulse, Sine


def _lowpass(circuit: Circuit, pick: Choices, cutoff: float) -> None:
    """Add an RC or an LC filter from the node ``sw`` to ``out``."""
    reactance = pick.between(10, 1e4)
    henries, farads = resonator(cutoff, reactance)
    circuit.capacitor("out 0", farads)
    if pick.chance():
        circuit.resistor("sw out", reactance)
    else:
        circuit.coil("sw out", henries)
        circuit.resistor("out 0", reactance * pick.between(0.7, 10))


def _inputs(circuit: Circuit, pick: Choices, period: float, cycles: float) -> None:
    """Add the two inputs: a pulse-width modulator, or a sine whose crests just pass a level."""
    if pick.chance():
        circuit.source("in", Sine(pick.between(0.3, 0.9), pick.between(1, 3) / (period * cycles)))
        circuit.source("level", Pulse(-1, 1, 0, 0.499 * period, 0.001 * period, period))
    else:
        circuit.source("in", Sine(1, 1 / period))
        circuit.source("level", 1 - pick.between(2e-3, 0.8))


def hard_comparator(circuit: Circuit, pick: Choices) -> float:
    period, cycles = pick.between(1e-7, 1e-3), pick.between(8, 100)
    _inputs(circuit, pick, period, cycles)
    circuit.comparator("sw", "in level", 0, pick.between(1, 15))
    _lowpass(circuit, pick, pick.between(0.03, 0.5) / period)
    return period * cycles


def tanh_comparator(circuit: Circuit, pick: Choices) -> float:
    period, cycles = pick.between(1e-7, 1e-3), pick.between(8, 40)
    _inputs(circuit, pick, period, cycles)
    circuit.soft_comparator("sw", "in level", pick.between(1, 15), pick.between(20, 1e4))
    _lowpass(circuit, pick, pick.between(0.03, 0.5) / period)
    return period * cycles


def schmitt_trigger(circuit: Circuit, pick: Choices) -> float:
    period, ohms = pick.between(1e-7, 1e-2), pick.between(100, 1e4)
    circuit.source("in", Sine(pick.between(1.3, 4), 1 / period, 2))
    circuit.source("rail", pick.between(3, 15))
    circuit.resistor("rail drain", ohms)
    on, off = ohms * pick.between(1e-3, 0.05), ohms * pick.between(1e3, 1e8)
    circuit.switch("drain 0", "in 0", on, off, 2.1, pick.between(0.2, 1.15))
    circuit.capacitor("drain 0", period / ohms * pick.between(1e-4, 0.03))
    circuit.buffer("sw", "drain 0")
    _lowpass(circuit, pick, pick.between(0.1, 3) / period)
    return period * pick.between(5, 40)
