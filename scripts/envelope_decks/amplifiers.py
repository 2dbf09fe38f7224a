"""Transistor stages that are driven into compression, with a narrow load."""

import math

from switching_decks.waves import rounded

from .plan import Plan
from .resonators import ladder, tank


def npn(plan: Plan, nodes: str) -> None:
    farads = min(plan.farads(plan.between(500, 5000)), 10e-12) if plan.chance() else 0
    plan.circuit.bipolar(nodes, plan.between(1e-16, 1e-13), plan.between(60, 250), farads)


def coupled_input(plan: Plan, node: str, volts: float) -> None:
    """Drive a node from 50 ohms, through a coupling capacitor."""
    plan.signal("s", volts, plan.frequency)
    plan.circuit.resistor("s in", 50)
    plan.circuit.capacitor(f"in {node}", plan.farads(plan.between(1, 30)))


def common_emitter(plan: Plan, collector: str, rail: float, amperes: float, volts: float) -> None:
    """Add a stage with a bias divider and a bypassed emitter resistor."""
    circuit, emitter = plan.circuit, plan.between(0.8, 1.6)
    circuit.source("rail", rail)
    coupled_input(plan, "b", volts)
    circuit.resistor("rail b", (rail - emitter - 0.7) * 8 / amperes)
    circuit.resistor("b 0", (emitter + 0.7) * 8 / amperes)
    npn(plan, f"{collector} b e")
    circuit.resistor("e 0", emitter / amperes)
    circuit.capacitor("e 0", plan.farads(0.026 / amperes / plan.between(3, 100)))
    plan.may_save("e")


def bjt_tuned_amplifier(plan: Plan) -> None:
    plan.choose_length(cost=2)
    rail, amperes = plan.between(6, 15), plan.between(3e-4, 3e-3)
    ohms = rail * plan.between(0.25, 0.7) / amperes
    common_emitter(plan, "c", rail, amperes, plan.between(0.04, 0.2))
    tank(plan, "c rail", ohms / plan.loaded_q)
    plan.circuit.capacitor("c out", plan.farads(ohms / plan.between(10, 200)))
    plan.circuit.resistor("out 0", ohms)


def bjt_crystal_amplifier(plan: Plan) -> None:
    plan.choose_length(cost=2)
    rail, amperes = plan.between(6, 15), plan.between(1e-3, 8e-3)
    ohms = rail * plan.between(0.15, 0.35) / amperes
    common_emitter(plan, "c", rail, amperes, plan.between(0.04, 0.2))
    plan.circuit.resistor("rail c", ohms)
    ladder(plan, "c out", ohms, int(plan.between(1.4, 5)))
    plan.circuit.resistor("out 0", ohms)


def mos_amplifier(plan: Plan) -> None:
    """A common-source stage with a bypassed source resistor drives a tank or crystals."""
    plan.choose_length(cost=3)
    circuit, rail, amperes = plan.circuit, plan.between(6, 12), plan.between(1e-3, 8e-3)
    threshold, overdrive, source = plan.between(0.6, 1.5), plan.between(0.2, 0.6), 0.8
    gate, divider = threshold + overdrive + source, plan.between(1e4, 1e5)
    ohms = rail * plan.between(0.2, 0.45) / amperes
    circuit.source("rail", rail)
    coupled_input(plan, "g", overdrive * plan.between(1, 3))
    circuit.resistor("rail g", divider * (rail / gate - 1))
    circuit.resistor("g 0", divider)
    circuit.nmos("d g e", 2 * amperes / overdrive**2, threshold)
    circuit.resistor("e 0", source / amperes)
    circuit.capacitor("e 0", plan.farads(overdrive / amperes / plan.between(10, 500)))
    if plan.chance():
        tank(plan, "d rail", ohms / plan.loaded_q)
        circuit.capacitor("d out", plan.farads(ohms / plan.between(10, 200)))
    else:
        circuit.resistor("rail d", ohms)
        ladder(plan, "d out", ohms, int(plan.between(1.4, 4)))
    circuit.resistor("out 0", ohms)
    plan.may_save("e")


def choke(plan: Plan, node: str, ohms: float) -> None:
    """Feed a stage that has this load resistance from the rail, through a lossy choke."""
    reactance = ohms * plan.between(8, 40)
    plan.circuit.coil(f"rail {node}_choke", reactance / (2 * math.pi * plan.frequency))
    plan.circuit.resistor(f"{node}_choke {node}", reactance / plan.between(60, 200))


def class_c(plan: Plan) -> None:
    """An unbiased transistor feeds a tank through a choke and a blocking capacitor."""
    plan.choose_length(cost=4)
    circuit, rail, ohms = plan.circuit, rounded(plan.between(6, 15), 2), plan.between(300, 2000)
    volts = plan.between(1.5, 3)
    circuit.source("rail", rail)
    plan.signal("s", volts, plan.frequency)
    circuit.resistor("s b", plan.between(30, 200))
    npn(plan, "c b e")
    circuit.resistor("e 0", ohms * 0.4 * (volts - 0.75) / rail / plan.between(0.4, 0.8))
    choke(plan, "c", ohms)
    # The choke is across the tank, so the tank's capacitor must tune it out too.
    henries = list(circuit.coils.values())[-1]
    circuit.capacitor("c out", plan.farads(ohms / plan.between(10, 50)))
    tank(plan, "out 0", ohms / plan.loaded_q, -1 / (2 * math.pi * plan.frequency) ** 2 / henries)
    circuit.resistor("out 0", ohms)
    plan.may_save("c")
