"""Oscillators with a crystal or a ceramic resonator."""

import math

from switching_decks.choices import Choices

from .parts import Oscillator


def _pierce(pick: Choices, frequency: float, load: float, ohms: float) -> Oscillator:
    """Return a Pierce oscillator without the arm, which goes between the nodes x and in."""
    circuit, rail = Oscillator(period=1 / frequency), pick.between(2.5, 5)
    reactance = 1 / (2 * math.pi * frequency * load)
    threshold = rail * pick.between(0.15, 0.25)
    siemens = pick.between(8, 30) * ohms / reactance**2
    circuit.source("rail", rail)
    circuit.inverter("in out", siemens / (rail - 2 * threshold), threshold)
    circuit.resistor("in out", reactance * pick.between(100, 2000))
    circuit.resistor("out x", reactance * pick.between(0.2, 0.7))
    circuit.capacitor("out 0", load * pick.between(0.03, 0.2))
    circuit.capacitor("in 0", load)
    circuit.capacitor("x 0", load * pick.between(0.8, 1.3))
    circuit.capacitor("x in", load * pick.between(0.05, 0.15))
    return circuit


def pierce(pick: Choices) -> Oscillator:
    frequency, ohms = pick.between(4e6, 2e7), pick.between(15, 50)
    circuit = _pierce(pick, frequency, pick.between(15e-12, 33e-12), ohms)
    circuit.arm = circuit.motional_arm("x in", frequency, ohms * pick.between(2e3, 6e3), ohms)
    return circuit


def ceramic(pick: Choices) -> Oscillator:
    frequency, ohms = pick.between(4e5, 4e6), pick.between(8, 30)
    circuit = _pierce(pick, frequency, 1 / (frequency * pick.between(2e3, 5e3)), ohms)
    circuit.arm = circuit.motional_arm("x in", frequency, pick.between(7e3, 2e4), ohms)
    return circuit


def watch(pick: Choices) -> Oscillator:
    """A tuning fork at 32768 Hz, whose Q is too high for the reference to wait for it."""
    seed, ohms, q = int(pick.random.integers(1e9)), pick.between(2e4, 6e4), pick.between(4e4, 2e5)
    circuit, twin = (_pierce(Choices(seed), 32768, 15e-12, ohms) for _ in range(2))
    circuit.arm = circuit.motional_arm("x in", 32768, q * ohms, ohms)
    twin.arm = twin.motional_arm("x in", 32768, 1000 * ohms, ohms)
    circuit.twin = twin
    return circuit


def with_overtone(pick: Choices) -> Oscillator:
    """The crystal's third overtone lies near the third harmonic, and has too much loss to start."""
    frequency, ohms = pick.between(4e6, 1e7), pick.between(15, 30)
    reactance = ohms * pick.between(1.5e3, 3e3)
    circuit = _pierce(pick, frequency, pick.between(18e-12, 33e-12), ohms)
    circuit.arm = circuit.motional_arm("x in", frequency, reactance, ohms)
    circuit.motional_arm("x in", 3 * frequency * pick.between(0.99, 1.02), 3 * reactance, 8 * ohms)
    return circuit


def colpitts_crystal(pick: Choices) -> Oscillator:
    """An emitter follower with the crystal at its base. Its bias shifts as the current grows."""
    frequency, ohms, rail = pick.between(3e6, 2e7), pick.between(15, 40), pick.between(6, 12)
    circuit, reactance = Oscillator(period=1 / frequency), pick.between(60, 130)
    farads, divider = 1 / (2 * math.pi * frequency * reactance), pick.between(2e4, 1e5)
    circuit.source("rail", rail)
    circuit.resistor("rail base", divider)
    circuit.resistor("base 0", divider * pick.between(0.4, 0.7))
    circuit.resistor("rail collector", pick.between(50, 200))
    circuit.capacitor("collector 0", farads * pick.between(10, 100))
    circuit.real_npn("collector base out", pick.between(80, 250), pick.between(10, 80), farads / 20)
    circuit.resistor("out 0", pick.between(1e3, 2e3))
    circuit.capacitor("base out", farads)
    circuit.capacitor("out 0", farads * pick.between(0.7, 1.5))
    circuit.capacitor("base 0", 4e-12)
    circuit.arm = circuit.motional_arm("base 0", frequency, ohms * pick.between(700, 2e3), ohms)
    return circuit
