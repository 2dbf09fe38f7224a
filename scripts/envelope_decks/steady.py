"""Driven circuits whose sources share a period, for the steady state."""

import math

from switching_decks import laws
from switching_decks.choices import resonator
from switching_decks.waves import rounded

from . import amplifiers, detectors, limiters, mixers
from .plan import Plan
from .resonators import tank
from .tones import Clock


class SteadyPlan(Plan):
    """A plan whose signal is a plain sine, and whose length is the time that it takes to settle."""

    period: float
    harmonics = 128
    """How far the true spectrum reaches, as a multiple of the highest frequency of a source."""

    def choose_length(self, cost: float = 1.0) -> None:
        self.width = self.frequency / min(self.between(300, 1500) / cost, self.cycles or math.inf)
        self.stop = 30 / self.width

    def may_save(self, node: str) -> None:
        """Save only the output."""

    def signal(self, node: str, volts: float, frequency: float, harmonic: int = 1) -> None:
        self.fastest = self.near(frequency)
        self.period = 1 / self.fastest
        self.circuit.sine(node, volts, self.fastest)

    def close_tones(self, node: str, volts: float, frequency: float, spacing: float) -> None:
        """Drive a node with the two multiples of the spacing that enclose this frequency."""
        lower = math.floor(frequency / spacing) * spacing
        self.period = 1 / spacing
        self.two_tones(node, volts, lower, lower + spacing)


def class_e(plan: SteadyPlan) -> None:
    """The values are those of Raab's ideal stage, followed by a Butterworth lowpass."""
    plan.choose_length(cost=10)
    circuit, frequency, ohms = plan.circuit, plan.frequency, plan.between(8, 50)
    omega, q, plan.period = 2 * math.pi * frequency, plan.between(5, 20), 1 / frequency
    edge = rounded(plan.between(0.02, 0.1) / frequency, 2)
    circuit.source("rail", plan.between(5, 24))
    circuit.source("gate", Clock(0, 5, edge, rounded(0.48 / frequency - edge, 4), plan.period))
    circuit.nmos("d gate 0", plan.between(15, 60) / ohms / 3, plan.between(1.5, 2.5))
    circuit.coil("rail d", ohms * plan.between(40, 1000) / omega)
    circuit.capacitor("d 0", plan.farads(ohms / 0.1836 * plan.between(0.85, 1.15)))
    circuit.capacitor("d a", plan.farads(q * ohms))
    circuit.coil("a b", (q + 1.15) * ohms / omega)
    # With a reactance of one load in each arm, the lowpass is a matched quarter wave.
    henries, farads = resonator(frequency, ohms)
    circuit.capacitor("b 0", farads)
    circuit.coil("b out", henries)
    circuit.capacitor("out 0", farads)
    circuit.resistor("out 0", ohms)


def rectifier(plan: SteadyPlan) -> None:
    plan.choose_length()
    ohms = plan.between(20, 200)
    plan.signal("s", plan.between(1, 10), plan.frequency)
    plan.circuit.resistor("s a", ohms)
    plan.junction("a out", ohms)
    detectors.slow_load(plan, "out 0", ohms * plan.between(10, 300))


def two_tone_limiter(plan: SteadyPlan) -> None:
    """The diodes just begin to conduct at the crest of the beat. A tank may follow them."""
    plan.choose_length(cost=3)
    circuit, ohms = plan.circuit, plan.between(100, 1000)
    saturation, emission = plan.between(1e-14, 1e-9), plan.between(1, 1.9)
    amperes = plan.between(0.02, 0.09) / ohms
    crest = emission * laws.THERMAL_VOLTS * math.log(amperes / saturation) + amperes * ohms
    plan.close_tones(
        "s", crest / 2, plan.frequency, rounded(plan.width * plan.between(0.2, 0.5), 2)
    )
    plan.harmonics = 48
    circuit.resistor("s out", ohms)
    for nodes in ("out 0", "0 out"):
        circuit.diode(nodes, saturation, emission, 0, 0)
    if plan.chance():
        tank(plan, "out 0", ohms / plan.loaded_q)


def two_tone_mixer(plan: SteadyPlan) -> None:
    """Both tones and their third-order products fall in the passband of the crystals."""
    plan.choose_length(cost=3)
    circuit, ohms = plan.circuit, plan.between(100, 800)
    spacing = rounded(plan.width * plan.between(0.25, 0.45), 2)
    local = rounded(round(plan.frequency * plan.between(0.35, 0.85) / spacing) * spacing, 11)
    plan.harmonics = 16
    if plan.chance():
        plan.close_tones("s", plan.between(0.25, 0.38), plan.frequency + local, spacing)
        circuit.resistor("s a", ohms / 2)
        mixers.mos_switch(plan, "a b", local, ohms)
        circuit.resistor("b 0", 2 * ohms)
    else:
        plan.close_tones("s", plan.between(0.35, 0.9), plan.frequency + local, spacing)
        mixers.single_diode(plan, "b", local, ohms)
    mixers.if_filter(plan, "b", ohms)


STEADY_FAMILIES = [
    class_e,
    amplifiers.class_c,
    rectifier,
    limiters.limiter_before_ladder,
    two_tone_limiter,
    two_tone_mixer,
    detectors.gate_leak,
    detectors.crystal_detector,
]
