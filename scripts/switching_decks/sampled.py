"""Decks whose source reads a file. Each file lasts longer than its run."""

import numpy as np

from .choices import Choices, resonator
from .circuit import Circuit
from .power import charging_path
from .rectifiers import detector_load
from .waves import Samples


def _sample_times(pick: Choices, frequency: float, cycles: float) -> np.ndarray:
    per_cycle = pick.between(6, 24)
    if pick.chance():
        per_cycle = round(per_cycle)
    return np.arange(int(1.1 * cycles * per_cycle) + 3) / (per_cycle * frequency)


def file_carrier(circuit: Circuit, pick: Choices) -> float:
    frequency, cycles = pick.between(1e4, 3e7), pick.between(40, 400)
    reactance, q = pick.between(20, 500), pick.between(10, 500)
    times = _sample_times(pick, frequency, cycles)
    volts = pick.between(0.2, 3) * np.sin(2 * np.pi * frequency * times)
    if pick.chance(0.4):
        volts[times > pick.between(0.3, 0.7) * cycles / frequency] = 0
    circuit.file_source("in", Samples(times, volts))
    henries, farads = resonator(frequency * (1 + pick.between(0.05, 1) / q), reactance)
    circuit.resistor("in out", q * reactance)
    circuit.coil("out 0", henries)
    circuit.capacitor("out 0", farads)
    if pick.chance(0.3):
        pick.diode(circuit, "out 0", reactance / 10)
    return cycles / frequency


def file_pulse(circuit: Circuit, pick: Choices) -> float:
    width, volts = pick.between(1e-8, 1e-4), pick.between(2, 50)
    stop = width * pick.between(100, 1e4)
    start, edge = stop * pick.between(0.05, 0.6), width * pick.between(0.02, 0.5)
    times = [0, *(start + np.cumsum([0, edge, width, edge])), 2 * stop]
    circuit.file_source("in", Samples(times, [0, 0, volts, volts, 0, 0]))
    ohms = pick.between(10, 1e3)
    if pick.chance():
        charging_path(circuit, pick, "in", width * pick.between(0.3, 3), ohms, stop)
    else:
        circuit.resistor("in out", ohms)
        circuit.capacitor("out 0", stop * pick.between(0.02, 0.5) / ohms)
    return stop


def file_detector(circuit: Circuit, pick: Choices) -> float:
    carrier, cycles = pick.between(1e5, 3e7), pick.between(20, 70)
    times = _sample_times(pick, carrier, cycles)
    tone = carrier / cycles * pick.between(1.2, 3)
    envelope = pick.between(1, 8) * (1 + pick.between(0.3, 0.9) * np.sin(2 * np.pi * tone * times))
    circuit.file_source("in", Samples(times, envelope * np.sin(2 * np.pi * carrier * times)))
    detector_load(circuit, pick, carrier)
    return cycles / carrier
