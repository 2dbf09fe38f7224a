"""LC oscillators."""

import math

from switching_decks.choices import Choices, resonator

from .parts import Oscillator


def van_der_pol(pick: Choices) -> Oscillator:
    """Its gain ranges from a growth of 0.1% in a cycle to a relaxation oscillation."""
    frequency, reactance = pick.between(1e3, 1e8), pick.between(10, 1e3)
    circuit, (henries, farads) = Oscillator(period=1 / frequency), resonator(frequency, reactance)
    volts, conductance = pick.between(0.3, 10), pick.between(3e-4, 5) / reactance
    circuit.coil("out 0", henries)
    circuit.capacitor("out 0", farads)
    circuit.negative_conductance("out", conductance, 4 * conductance / (3 * volts**2))
    return circuit


def colpitts(pick: Choices) -> Oscillator:
    """A common-base stage, whose base has a large bypass capacitor."""
    frequency, reactance, rail = pick.between(1e5, 1e8), pick.between(50, 300), pick.between(9, 15)
    circuit, (henries, farads) = Oscillator(period=1 / frequency), resonator(frequency, reactance)
    share, load = pick.between(0.1, 0.3), reactance * pick.between(15, 50)
    emitter = 1.3 * load / (rail * pick.between(0.1, 0.25))
    circuit.source("rail", rail)
    circuit.resistor("rail base", emitter * 2 * (rail - 2))
    circuit.resistor("base 0", emitter * 4)
    circuit.capacitor("base 0", farads * pick.between(20, 100))
    circuit.real_npn("out base emitter", pick.between(80, 300), pick.between(5, 30), farads / 30)
    circuit.resistor("emitter 0", emitter)
    circuit.coil("rail out", henries)
    circuit.resistor("rail out", load)
    circuit.capacitor("out emitter", farads / (1 - share))
    circuit.capacitor("emitter 0", farads / share)
    return circuit


def clapp(pick: Choices) -> Oscillator:
    """A source follower with a JFET, whose gate finds its own bias."""
    frequency, reactance, ohms = pick.between(1e6, 3e7), pick.between(50, 100), pick.between(2, 4)
    circuit, farads = Oscillator(period=1 / frequency), resonator(frequency, reactance)[1]
    series = reactance * pick.between(2, 8)
    circuit.source("rail", pick.between(9, 15))
    circuit.jfet("rail gate out", pick.between(1e-3, 2e-3), -pick.between(2, 3))
    circuit.resistor("out 0", pick.between(400, 800))
    circuit.resistor("gate 0", pick.between(2e4, 1e5))
    circuit.capacitor("gate out", farads)
    circuit.capacitor("out 0", farads)
    circuit.capacitor("gate top", resonator(frequency, series)[1])
    circuit.coil("top foot", resonator(frequency, series + 2 * reactance)[0])
    circuit.resistor("foot 0", ohms)
    return circuit


def hartley(pick: Choices) -> Oscillator:
    """A JFET's source drives the tap of a coil. A grid leak sets the bias of its gate."""
    frequency, reactance = pick.between(1e5, 3e7), pick.between(150, 400)
    circuit, (henries, farads) = Oscillator(period=1 / frequency), resonator(frequency, reactance)
    circuit.source("rail", pick.between(9, 15))
    circuit.jfet("rail gate tap", pick.between(5e-4, 1.5e-3), -pick.between(1.5, 3))
    upper, lower = circuit.coil("out tap", 0.6 * henries), circuit.coil("tap 0", 0.1 * henries)
    circuit.couple(upper, lower, pick.between(0.4, 0.8))
    circuit.capacitor("out 0", farads)
    circuit.resistor("out 0", reactance * pick.between(40, 120))
    circuit.capacitor("tap 0", farads / 20)
    circuit.resistor("tap 0", reactance * 4)
    circuit.capacitor("out gate", farads * pick.between(0.03, 0.1))
    circuit.resistor("gate 0", reactance * pick.between(200, 800))
    return circuit


def cross_coupled(pick: Choices) -> Oscillator:
    frequency, reactance, rail = pick.between(1e8, 5e9), pick.between(20, 60), pick.between(1.2, 3)
    circuit, (henries, farads) = Oscillator(period=1 / frequency), resonator(frequency, reactance)
    q, threshold = pick.between(8, 40), 0.3 * rail
    amperes = rail * pick.between(0.3, 0.8) / (q * reactance)
    circuit.source("rail", rail)
    for drain, gate in (("out", "other"), ("other", "out")):
        circuit.coil(f"rail {drain}_coil", henries)
        circuit.resistor(f"{drain}_coil {drain}", reactance / q)
        circuit.capacitor(f"{drain} 0", farads)
        circuit.mosfet(f"{drain} {gate} tail", (3 / (q * reactance)) ** 2 / amperes, threshold)
    circuit.resistor("tail 0", 0.5 * rail / amperes)
    circuit.capacitor("tail 0", pick.between(0.3, 3) * amperes / (math.tau * frequency * rail))
    return circuit
