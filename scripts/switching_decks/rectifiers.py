"""Rectifiers, detectors and clamps. Each family fills a circuit and returns the run's length."""

from .choices import Choices, resonator
from .circuit import Circuit
from .waves import Modulated, Pulse, Sine


def _smoothing(circuit: Circuit, pick: Choices, nodes: str, period: float, load: float) -> None:
    """Add an RC, a choke-input or a pi filter between the nodes: input, output and return."""
    start, end, common = nodes.split()
    farads = period * pick.between(1, 20) / load
    circuit.capacitor(f"{end} {common}", farads)
    circuit.resistor(f"{end} {common}", load)
    kind = pick.one_of("resistor", "choke", "choke", "pi")
    if kind == "resistor":
        circuit.resistor(f"{start} {end}", load * pick.between(1e-3, 3e-2))
        return
    circuit.coil(f"{start} winding", load * period * pick.between(1e-3, 0.2))
    circuit.resistor(f"winding {end}", load * pick.between(1e-3, 3e-2))
    if kind == "pi":
        circuit.capacitor(f"{start} {common}", farads * pick.between(0.2, 1))


def half_wave(circuit: Circuit, pick: Choices) -> float:
    period, load = pick.between(1e-7, 2e-2), pick.between(10, 1e4)
    circuit.source("in", Sine(pick.between(2, 300), 1 / period))
    pick.diode(circuit, "in k", load / 100)
    _smoothing(circuit, pick, "k out 0", period, load)
    return period * pick.between(5, 40)


def full_wave(circuit: Circuit, pick: Choices) -> float:
    period, load, volts = pick.between(1e-6, 2e-2), pick.between(10, 3e3), pick.between(3, 100)
    circuit.source("in", Sine(volts, 1 / period))
    pick.diode(circuit, "in k", load / 100)
    if pick.chance():
        circuit.source("anti", Sine(-volts, 1 / period))
        pick.diode(circuit, "anti k", load / 100)
        _smoothing(circuit, pick, "k out 0", period, load)
    else:
        for nodes in ("0 k", "minus in", "minus 0"):
            pick.diode(circuit, nodes, load / 100)
        _smoothing(circuit, pick, "k plus minus", period, load)
        circuit.resistor("minus 0", load * pick.between(100, 1e3))
        circuit.buffer("out", "plus minus")
    return period * pick.between(4, 15)


def doubler(circuit: Circuit, pick: Choices) -> float:
    period, load, volts = pick.between(1e-7, 2e-2), pick.between(1e3, 1e6), pick.between(2, 100)
    farads = period * pick.between(5, 200) / load
    circuit.source(
        "in", Sine(volts, 1 / period) if pick.chance() else pick.clock(period, 0.5, volts)
    )
    ohms = period / farads * pick.between(2e-3, 0.1)
    circuit.resistor("in a", ohms)
    circuit.capacitor("a b", farads * pick.between(0.1, 1))
    pick.diode(circuit, "0 b", ohms, farads / 1e3)
    pick.diode(circuit, "b out", ohms, farads / 1e3)
    circuit.capacitor("out 0", farads)
    circuit.resistor("out 0", load)
    return period * pick.between(6, 25)


def peak_detector(circuit: Circuit, pick: Choices) -> float:
    """Brief pulses, far apart, charge a capacitor that holds their peak."""
    width, ohms = pick.between(1e-8, 1e-5), pick.between(5, 600)
    repeat = width * pick.between(30, 2e4)
    farads = width * pick.between(0.1, 5) / ohms
    delay = repeat * pick.between(0.1, 1)
    circuit.source("in", Pulse(0, pick.between(1, 20), delay, pick.edge(width), width, repeat))
    if pick.chance():
        circuit.resistor("in a", ohms)
    else:
        circuit.resistor("in lead", ohms)
        circuit.coil("lead a", ohms * width * pick.between(0.05, 2))
        circuit.resistor("lead a", ohms * pick.between(10, 100))
    pick.diode(circuit, "a out", ohms / 5, farads / 300)
    circuit.capacitor("out 0", farads)
    circuit.resistor("out 0", repeat * pick.between(0.5, 50) / farads)
    return repeat * pick.between(2, 12)


def detector_load(circuit: Circuit, pick: Choices, carrier: float) -> None:
    """Add a diode detector from the node ``in`` to ``out``."""
    load = pick.between(1e3, 1e5)
    farads = pick.between(1, 6) / (carrier * load)
    circuit.resistor("in a", load * pick.between(2e-3, 5e-2))
    pick.diode(circuit, "a out", load / 300, farads / 100)
    circuit.capacitor("out 0", farads)
    circuit.resistor("out 0", load)


def envelope_detector(circuit: Circuit, pick: Choices) -> float:
    carrier, cycles = pick.between(1e5, 3e7), pick.between(30, 120)
    tone = carrier / cycles * pick.between(1.2, 3)
    circuit.source("in", Modulated(pick.between(0.7, 8), carrier, pick.between(0.3, 0.95), tone))
    detector_load(circuit, pick, carrier)
    return cycles / carrier


def dc_restorer(circuit: Circuit, pick: Choices) -> float:
    period, load, volts = pick.between(1e-6, 1e-2), pick.between(1e4, 1e6), pick.between(1.5, 20)
    farads = period * pick.between(3, 100) / load
    square = pick.clock(period, pick.between(0.05, 0.8), volts)
    circuit.source("in", square if pick.chance(0.6) else Sine(volts, 1 / period))
    circuit.source("bias", pick.between(0.1, 0.5))
    circuit.resistor("in a", load * pick.between(1e-4, 1e-2))
    circuit.capacitor("a out", farads)
    pick.diode(circuit, "out bias", load / 1e4, farads / 1e3)
    circuit.resistor("out 0", load)
    circuit.capacitor("out 0", farads * pick.between(1e-3, 3e-2))
    return period * pick.between(4, 20)


def ringing_clamp(circuit: Circuit, pick: Choices) -> float:
    """Two diodes keep the ringing of a long lead between the rails."""
    frequency, reactance = pick.between(1e5, 1e8), pick.between(30, 500)
    henries, farads = resonator(frequency, reactance)
    period, rail = pick.between(10, 2000) / frequency, pick.between(2.5, 12)
    circuit.source("rail", rail)
    edge = pick.edge(5 / frequency)
    high = rail * pick.between(0.9, 1.8)
    circuit.source("in", Pulse(0, high, period * pick.between(0.05, 0.4), edge, period / 2, period))
    circuit.resistor("in a", reactance / pick.between(1.5, 10))
    circuit.coil("a out", henries)
    circuit.capacitor("out 0", farads)
    pick.diode(circuit, "out rail", reactance / 20, farads / 10)
    pick.diode(circuit, "0 out", reactance / 20, farads / 10)
    return period * pick.between(1.5, 5)
