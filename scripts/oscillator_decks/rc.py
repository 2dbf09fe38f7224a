"""RC oscillators: sinusoidal ones, rings, and relaxation oscillators."""

import math

from switching_decks.choices import Choices
from switching_decks.waves import rounded

from .parts import Oscillator, Sawtooth


def _wien(pick: Choices) -> Oscillator:
    """Return a Wien bridge without the divider that feeds the node minus."""
    frequency, ohms = pick.between(100, 1e5), pick.between(3e3, 3e4)
    circuit, farads = Oscillator(period=1 / frequency), 1 / (math.tau * frequency * ohms)
    circuit.amplifier("plus minus", 12, 1e4, 1e4 / (math.tau * frequency * pick.between(500, 3e3)))
    circuit.resistor("out series", ohms)
    circuit.capacitor("series plus", farads)
    circuit.resistor("plus 0", ohms)
    circuit.capacitor("plus 0", farads)
    circuit.capacitor("minus 0", 1e-8 / frequency)
    return circuit


def wien_with_diodes(pick: Choices) -> Oscillator:
    circuit = _wien(pick)
    circuit.resistor("minus 0", 1e4)
    circuit.resistor("minus split", pick.between(1.4e4, 1.7e4))
    circuit.resistor("split out", pick.between(7e3, 1e4))
    circuit.capacitor("split 0", 1e-8 * circuit.period)
    for nodes in ("split out", "out split"):
        circuit.diode(nodes, 2.5e-9, 1.75, 0, 0)
    return circuit


def wien_with_jfet(pick: Choices) -> Oscillator:
    """A peak detector sets the resistance of a JFET. That loop takes hundreds of cycles."""
    circuit = _wien(pick)
    circuit.resistor("out minus", pick.between(9.7e3, 1e4))
    circuit.resistor("minus drain", 4.4e3)
    circuit.capacitor("drain 0", 1e-8 * circuit.period)
    circuit.jfet("drain gate 0", pick.between(1e-3, 1.5e-3), -pick.between(2, 3))
    circuit.resistor("out cathode", pick.between(3e3, 1e4))
    circuit.capacitor("cathode 0", 1e-7 * circuit.period)
    circuit.diode("gate cathode", 2.5e-9, 1.75, 0, 0)
    circuit.resistor("gate 0", 1e6)
    circuit.capacitor("gate 0", pick.between(100, 500) * circuit.period / 1e6)
    return circuit


def phase_shift(pick: Choices) -> Oscillator:
    """Three RC sections need a gain of 29 to oscillate."""
    frequency, ohms = pick.between(100, 1e5), pick.between(1e3, 1e5)
    circuit = Oscillator(period=1 / frequency)
    circuit.amplifier("0 c", pick.between(2, 12), pick.between(31, 70), 1e-3 / frequency)
    for first, second in (("out", "a"), ("a", "b"), ("b", "c")):
        circuit.resistor(f"{first} {second}", ohms)
        circuit.capacitor(f"{second} 0", math.sqrt(6) / (math.tau * frequency * ohms))
    return circuit


def ring(pick: Choices) -> Oscillator:
    stages, rail = int(pick.one_of("3", "5", "7")), pick.between(1.2, 5)
    gain, farads = pick.between(1e-4, 1e-2), pick.between(1e-14, 1e-11)
    circuit = Oscillator(period=5 * stages * farads / (gain * rail))
    circuit.source("rail", rail)
    nodes = ["out", *(f"n{k}" for k in range(1, stages))]
    for gate, drain in zip(nodes, [*nodes[1:], "out"]):
        circuit.inverter(f"{gate} {drain}", gain, rail * pick.between(0.15, 0.25))
        circuit.capacitor(f"{drain} 0", farads * pick.between(0.7, 1.4))
    return circuit


def comparator_astable(pick: Choices) -> Oscillator:
    seconds, ohms = pick.between(1e-6, 1e-1), pick.between(1e3, 1e5)
    circuit, lag = Oscillator(period=2 * seconds), seconds * pick.between(3e-4, 2e-2)
    circuit.amplifier("plus minus", pick.between(2, 12), pick.between(20, 1e3), lag)
    circuit.resistor("out minus", ohms)
    circuit.capacitor("minus 0", seconds / ohms)
    circuit.resistor("out plus", 1e4 * pick.between(0.5, 3))
    circuit.resistor("plus 0", 1e4)
    circuit.capacitor("plus 0", lag / 1e4)
    return circuit


def transistor_astable(pick: Choices) -> Oscillator:
    """The gain is so low that the operating point has neither transistor in saturation."""
    seconds, ohms = pick.between(1e-5, 1e-2), pick.between(500, 5e3)
    circuit, beta = Oscillator(period=1.4 * seconds), pick.between(40, 100)
    circuit.source("rail", pick.between(3, 6))
    for collector, base, other in (("out", "b1", "b2"), ("c2", "b2", "b1")):
        bias = ohms * beta * pick.between(1.0, 1.3)
        circuit.npn(f"{collector} {base} 0", 1e-14, beta)
        circuit.resistor(f"rail {collector}", ohms)
        circuit.resistor(f"rail {base}", bias)
        circuit.capacitor(f"{collector} {other}", seconds / bias)
        circuit.capacitor(f"{base} 0", seconds / bias * pick.between(3e-3, 3e-2))
    return circuit


def switched_relaxation(pick: Choices) -> Oscillator:
    """A switch with hysteresis empties a capacitor each time that it has charged."""
    ohms, rail = rounded(pick.between(1e3, 1e6)), rounded(pick.between(5, 90))
    farads = rounded(pick.between(1e-6, 1e-1) / ohms, 9)
    level, hysteresis, on = (
        rounded(value, 3)
        for value in (
            rail * pick.between(0.35, 0.55),
            rail * pick.between(0.08, 0.2),
            ohms * pick.between(3e-3, 0.1),
        )
    )
    circuit = Oscillator(period=ohms * farads)
    circuit.source("rail", rail)
    circuit.resistor("rail out", ohms)
    circuit.capacitor("out 0", farads, 0.0)
    circuit.switch("out 0", "out 0", on, 1e12, level, hysteresis)
    shares = (1e12 / (1e12 + ohms), on / (on + ohms))
    circuit.sawtooth = Sawtooth(
        (level - hysteresis, level + hysteresis),
        (rail * shares[0], rail * shares[1]),
        (ohms * farads * shares[0], ohms * farads * shares[1]),
    )
    return circuit
