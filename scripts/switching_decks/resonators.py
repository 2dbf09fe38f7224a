"""Oscillators, and narrow resonators that a switch, a diode or a transistor connects."""

import math

from .choices import GATE_VOLTS, Choices, resonator
from .circuit import Circuit
from .waves import Pulse, Sine


def van_der_pol(circuit: Circuit, pick: Choices) -> float:
    frequency, reactance = pick.between(1e3, 1e8), pick.between(10, 1e3)
    henries, farads = resonator(frequency, reactance)
    volts, conductance = pick.between(0.3, 10), pick.between(0.04, 3) / reactance
    circuit.coil("out 0", henries)
    circuit.capacitor("out 0", farads, volts * pick.between(3e-3, 0.3))
    circuit.negative_conductance("out", conductance, 4 * conductance / (3 * volts**2))
    return pick.between(20, 90) / frequency


def colpitts(circuit: Circuit, pick: Choices) -> float:
    """A common-base oscillator, which a pulse at the base starts."""
    frequency, reactance = pick.between(1e5, 1e8), pick.between(50, 300)
    henries, farads = resonator(frequency, reactance)
    rail, share, load = (
        pick.between(6, 15),
        pick.between(0.15, 0.4),
        reactance * pick.between(10, 30),
    )
    # The swing is near twice the bias current times the load. It stays below saturation, since a
    # saturating Colpitts oscillator can be chaotic.
    amperes = rail * pick.between(0.15, 0.3) / load
    period = 1 / frequency
    circuit.source("rail", rail)
    circuit.source("base", Pulse(2, 2.03, period, period / 20, period / 3, period * 1e4))
    circuit.npn("out base emitter", pick.between(1e-16, 1e-13), pick.between(50, 300))
    circuit.resistor("emitter 0", 1.3 / amperes)
    circuit.coil("rail out", henries)
    circuit.resistor("rail out", load)
    circuit.capacitor("out emitter", farads / (1 - share))
    circuit.capacitor("emitter 0", farads / share)
    return pick.between(25, 80) * period


def relaxation(circuit: Circuit, pick: Choices) -> float:
    """A switch with hysteresis empties a capacitor each time that it has charged."""
    ohms, constant, rail = pick.between(1e3, 1e6), pick.between(1e-6, 1e-1), pick.between(5, 90)
    level, hysteresis = rail * pick.between(0.35, 0.55), rail * pick.between(0.08, 0.25)
    circuit.source("rail", rail)
    circuit.resistor("rail out", ohms)
    circuit.capacitor("out 0", constant / ohms, 0.0)
    circuit.switch("out 0", "out 0", ohms * pick.between(1e-3, 0.05), 1e12, level, hysteresis)
    period = constant * math.log((rail - level + hysteresis) / (rail - level - hysteresis))
    return period * pick.between(8, 40)


def switched_tank(circuit: Circuit, pick: Choices) -> float:
    """A tank rings once a switch joins its two halves, or once a transistor has released it."""
    frequency, reactance = pick.between(1e4, 5e7), pick.between(30, 1e3)
    q, cycles = pick.between(300, 1e4), pick.between(200, 3000)
    henries, farads = resonator(frequency, reactance)
    stop = cycles / frequency
    circuit.capacitor("out 0", farads)
    circuit.source("gate", pick.step(stop, 1 / frequency, 0, GATE_VOLTS))
    kind = pick.one_of("switch", "mosfet", "release")
    if kind == "release":
        circuit.source("rail", pick.between(3, 12))
        circuit.coil("out winding", henries)
        circuit.resistor("winding 0", reactance / q)
        circuit.resistor("rail drain", reactance * pick.between(30, 100))
        circuit.switch("drain out", "0 gate", 1, 1e12, -GATE_VOLTS / 2, 0.1)
        return stop
    circuit.source(
        "in", Sine(pick.between(0.1, 0.5), frequency * (1 + pick.between(0.02, 0.5) / q))
    )
    circuit.resistor("in out", 2 * q * reactance)
    circuit.coil("out foot", henries)
    circuit.resistor("foot 0", reactance * pick.between(3, 100))
    if kind == "switch":
        pick.switch(circuit, "foot 0", reactance / (2 * q))
    else:
        pick.nmos(circuit, "foot", reactance / (2 * q))
    return stop


def switched_crystal(circuit: Circuit, pick: Choices) -> float:
    """A PIN-style diode or a keyed switch connects a carrier to a crystal."""
    frequency, ohms = pick.between(1e6, 3e7), pick.between(10, 60)
    q, cycles = pick.between(3e3, 1e5), pick.between(300, 1500)
    henries, farads = resonator(frequency, q * ohms)
    stop, load = cycles / frequency, pick.between(20, 200)
    carrier = frequency * (1 + pick.between(0.02, 0.5) / cycles)
    if pick.chance():
        circuit.source("in", Sine(pick.between(0.1, 2), carrier))
        circuit.source("gate", pick.clock(stop / pick.between(1, 3), pick.between(0.3, 0.7)))
        pick.switch(circuit, "in a", pick.between(1, 50))
        circuit.resistor("a 0", load)
    else:
        circuit.source("in", Sine(pick.between(0.01, 0.1), carrier))
        circuit.source("bias", pick.step(stop, 10 / frequency, 0, -pick.between(3, 12)))
        pick.diode(circuit, "in a", 5)
        circuit.resistor("a bias", pick.between(300, 2e3))
    circuit.resistor("a m", ohms)
    circuit.coil("m p", henries)
    circuit.capacitor("p out", farads)
    circuit.resistor("out 0", load)
    if pick.chance():
        circuit.capacitor("a out", farads * pick.between(200, 400))
        circuit.capacitor("out 0", resonator(frequency, load * pick.between(3, 10))[1])
    return stop
