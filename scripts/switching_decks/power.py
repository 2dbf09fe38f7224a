"""Resonant charging, converters and switching amplifiers."""

import math

from .choices import GATE_VOLTS, Choices, resonator
from .circuit import Circuit
from .waves import Pulse, Samples


def charging_path(
    circuit: Circuit, pick: Choices, start: str, event: float, reactance: float, stop: float
) -> None:
    """Add a coil, a diode and a capacitor that charges in the time ``event``."""
    henries, farads = resonator(0.5 / event, reactance)
    circuit.resistor(f"{start} a", reactance / pick.between(5, 200))
    circuit.coil("a b", henries)
    is_damped = pick.chance(0.4)
    if is_damped:  # without it, a diode's capacitance would ring for the whole run
        circuit.resistor("a b", reactance * pick.between(30, 200))
    pick.diode(circuit, "b out", reactance / 20, farads / 1e3 if is_damped else 0.0)
    circuit.capacitor("out 0", farads)
    circuit.resistor("out 0", stop * pick.between(1, 1e3) / farads)


def resonant_charge(circuit: Circuit, pick: Choices) -> float:
    event, volts = pick.between(1e-7, 1e-4), pick.between(3, 500)
    stop = event * pick.between(20, 2e4)
    step = pick.step(stop, event, 0, volts)
    ramp = Samples([0, step.delay, step.delay + step.edge], [0, 0, volts])
    circuit.source("in", step if pick.chance(0.7) else ramp)
    charging_path(circuit, pick, "in", event, pick.between(1, 1e3), stop)
    return stop


def switched_charge(circuit: Circuit, pick: Choices) -> float:
    event, volts, reactance = pick.between(1e-7, 1e-4), pick.between(6, 60), pick.between(3, 300)
    stop = event * pick.between(20, 1e4)
    circuit.source("rail", volts)
    kind = pick.one_of("switch", "pmos", "follower")
    if kind == "switch":
        circuit.source("gate", pick.step(stop, event, 0, GATE_VOLTS))
        pick.switch(circuit, "rail in", reactance / pick.between(30, 300))
    elif kind == "pmos":
        circuit.source("gate", pick.step(stop, event, volts, 0))
        circuit.mosfet("in gate rail", pick.between(10, 100) / (reactance * volts), -2)
    else:
        circuit.source("gate", pick.step(stop, event, 0, volts))
        circuit.resistor("gate base", reactance * pick.between(0.5, 5))
        circuit.npn("rail base in", pick.between(1e-15, 1e-12), pick.between(50, 300))
    circuit.resistor("in 0", reactance * pick.between(30, 1e3))
    charging_path(circuit, pick, "in", event, reactance, stop)
    return stop


def _converter(circuit: Circuit, pick: Choices) -> tuple[float, float, float]:
    """Add the supply, the clock and the load. Return the period, the load and an inductance."""
    period, load = pick.between(5e-7, 5e-5), pick.between(3, 300)
    circuit.source("rail", pick.between(5, 48))
    circuit.source("gate", pick.clock(period, pick.between(0.2, 0.65)))
    circuit.capacitor("out 0", period * pick.between(3, 30) / load)
    circuit.resistor("out 0", load)
    return period, load, load * period * pick.between(0.03, 1)


def _snubber(circuit: Circuit, pick: Choices, node: str, henries: float, period: float) -> None:
    farads = (period * pick.between(3e-3, 2e-2)) ** 2 / henries
    circuit.resistor(f"{node} snubber", math.sqrt(henries / farads) * pick.between(0.7, 2))
    circuit.capacitor("snubber 0", farads)


def buck(circuit: Circuit, pick: Choices) -> float:
    period, load, henries = _converter(circuit, pick)
    pick.switch(circuit, "rail sw", load * pick.between(1e-3, 2e-2))
    pick.diode(circuit, "0 sw", load / 100)
    circuit.coil("sw out", henries)
    if pick.chance(0.6):
        _snubber(circuit, pick, "sw", henries, period)
    return period * pick.between(10, 40)


def boost(circuit: Circuit, pick: Choices) -> float:
    period, load, henries = _converter(circuit, pick)
    circuit.resistor("rail a", load * pick.between(1e-3, 2e-2))
    circuit.coil("a sw", henries / 3)
    pick.low_side(circuit, "sw", load * pick.between(1e-3, 1e-2))
    pick.diode(circuit, "sw out", load / 100)
    if pick.chance(0.6):
        _snubber(circuit, pick, "sw", henries / 3, period)
    return period * pick.between(10, 35)


def flyback(circuit: Circuit, pick: Choices) -> float:
    period, load, henries = _converter(circuit, pick)
    ratio = pick.between(0.3, 4) ** 2
    primary = circuit.coil("rail sw", henries * ratio / 2)
    secondary = circuit.coil("0 a", henries / 2)
    circuit.couple(primary, secondary, 1 - pick.between(2e-3, 5e-2))
    pick.low_side(circuit, "sw", load * ratio * pick.between(1e-3, 1e-2))
    _snubber(circuit, pick, "sw", henries * ratio / 10, period)
    pick.diode(circuit, "a out", load / 100)
    return period * pick.between(6, 20)


def _series_load(circuit: Circuit, frequency: float, load: float, q: float, excess: float) -> None:
    """Add a series resonator from ``sw`` to the load, with this excess reactance over the load."""
    circuit.coil("sw tuned", resonator(frequency, q * load)[0])
    circuit.capacitor("tuned out", resonator(frequency, (q - excess) * load)[1])
    circuit.resistor("out 0", load)


def class_d(circuit: Circuit, pick: Choices) -> float:
    period, load = pick.between(7e-8, 1e-5), pick.between(4, 100)
    ohms = load * pick.between(5e-3, 0.1)
    if pick.chance():
        circuit.source("rail", GATE_VOLTS)
        circuit.source("gate", pick.clock(period, 0.5))
        pick.nmos(circuit, "sw", ohms)
        circuit.mosfet("sw gate rail", 1 / (3 * ohms), -2)
    else:
        circuit.source("rail", pick.between(5, 100))
        dead = period * pick.between(5e-3, 0.08)
        edge, width = pick.edge(dead * 5), period / 2 - dead
        circuit.source("gate", Pulse(0, GATE_VOLTS, dead, edge, width - edge, period))
        circuit.source("upper", Pulse(0, GATE_VOLTS, dead + period / 2, edge, width - edge, period))
        pick.switch(circuit, "sw 0", ohms)
        pick.switch(circuit, "rail sw", ohms, "upper")
        pick.diode(circuit, "0 sw", ohms)
        pick.diode(circuit, "sw rail", ohms)
    circuit.capacitor("sw 0", period / load * pick.between(3e-4, 1e-2))
    _series_load(circuit, 1 / period, load, pick.between(2, 20), pick.between(0.3, 1.5) - 0.6)
    return period * pick.between(6, 18)


def class_e(circuit: Circuit, pick: Choices) -> float:
    """The values are near those of Sokal's design."""
    period, load = pick.between(3e-8, 1e-5), pick.between(3, 50)
    circuit.source("rail", pick.between(5, 48))
    circuit.source("gate", pick.clock(period, pick.between(0.4, 0.55)))
    circuit.resistor("rail a", load * pick.between(0.01, 0.1))
    circuit.coil("a sw", load * period * pick.between(2, 10))
    pick.low_side(circuit, "sw", load * pick.between(5e-3, 0.05))
    circuit.capacitor("sw 0", resonator(1 / period, 5.45 * load * pick.between(0.7, 1.4))[1])
    _series_load(circuit, 1 / period, load, pick.between(3, 15), pick.between(0.8, 1.5))
    return period * pick.between(10, 40)


def charge_sharing(circuit: Circuit, pick: Choices) -> float:
    """A charged capacitor empties into another one, in a run that starts with ``uic``."""
    event, reactance = pick.between(1e-7, 1e-4), pick.between(1, 300)
    stop, volts = event * pick.between(10, 5e3), pick.between(3, 200)
    henries, farads = resonator(0.5 / event, reactance)
    circuit.capacitor("store 0", farads * pick.between(0.5, 10), volts)
    circuit.capacitor("out 0", farads, volts * pick.between(0.01, 0.3) if pick.chance() else 0.0)
    circuit.resistor("out 0", stop * pick.between(0.5, 20) / farads)
    if pick.chance():
        circuit.source("gate", pick.step(stop, event, 0, GATE_VOLTS))
        pick.switch(circuit, "store a", reactance / pick.between(10, 100))
    else:
        circuit.resistor("store a", reactance / pick.between(10, 100))
    if pick.chance(0.7):
        circuit.coil("a b", henries)
    else:
        circuit.resistor("a b", reactance)
    pick.diode(circuit, "b out", reactance / 20)
    return stop
