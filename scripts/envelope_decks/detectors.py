"""Circuits in which a rectified carrier charges a slow capacitor."""

import math

from .limiters import fed_tank
from .plan import Plan
from .resonators import ladder, tank


def slow_load(plan: Plan, nodes: str, ohms: float) -> None:
    """Add a resistor and a capacitor in parallel, which are about as slow as the narrow part."""
    plan.circuit.resistor(nodes, ohms)
    seconds = plan.between(0.2, 3) / (math.pi * plan.width)
    plan.circuit.capacitor(nodes, float(f"{seconds / ohms:.3g}"))


def crystal_detector(plan: Plan) -> None:
    plan.choose_length(cost=1.5)
    ohms = plan.between(200, 1500)
    plan.signal("s", plan.between(2, 8), plan.frequency)
    plan.circuit.resistor("s a", ohms)
    ladder(plan, "a b", ohms, int(plan.between(1.3, 4)))
    plan.circuit.resistor("b 0", ohms)
    plan.junction("b out", ohms)
    slow_load(plan, "out 0", ohms * plan.between(5, 50))
    plan.may_save("b")


def tank_detector(plan: Plan) -> None:
    plan.choose_length(cost=1.5)
    reactance = fed_tank(plan, "a", plan.between(2, 8))
    tank(plan, "a 0", reactance)
    plan.circuit.diode("a out", plan.between(1e-12, 1e-7), plan.between(1, 1.8), 0, 0)
    slow_load(plan, "out 0", reactance * plan.loaded_q * plan.between(1, 10))
    plan.may_save("a")


def gate_leak(plan: Plan) -> None:
    """A diode at the gate charges the coupling capacitor, which moves the stage into class C."""
    plan.choose_length(cost=3)
    circuit, volts, rail = plan.circuit, plan.between(1.5, 4), plan.between(6, 12)
    ohms, leak = plan.between(500, 5000), plan.between(2e4, 5e5)
    circuit.source("rail", rail)
    plan.signal("s", volts, plan.frequency)
    circuit.resistor("s in", leak / plan.between(100, 1000))
    circuit.capacitor("in g", float(f"{plan.between(0.1, 1) / plan.width / leak:.3g}"))
    circuit.resistor("g 0", leak)
    circuit.diode("g 0", plan.between(1e-14, 1e-12), 1, 0, 0)
    pinch_off = plan.between(0.8, 2)  # A depletion MOSFET with a diode stands for a JFET.
    circuit.nmos("out g 0", plan.between(1, 3) * rail / ohms / (pinch_off + 0.6) ** 2, -pinch_off)
    tank(plan, "out rail", ohms / plan.loaded_q)
    circuit.resistor("out rail", ohms)
    plan.may_save("g")


def automatic_gain(plan: Plan) -> None:
    """A detector behind the crystals lowers the gain of a multiplier in front of them."""
    plan.choose_length(cost=2)
    circuit, ohms, volts = plan.circuit, plan.between(200, 1000), plan.between(0.02, 0.3)
    plan.signal("s", volts, plan.frequency)
    circuit.source("rail", plan.between(1, 2))
    circuit.multiplier("m", "s gain", plan.between(5, 12) / volts)
    circuit.resistor("m a", ohms)
    ladder(plan, "a out", ohms, int(plan.between(1.3, 3)))
    circuit.resistor("out 0", ohms)
    load = ohms * plan.between(20, 60)
    circuit.diode("bias out", plan.between(1e-10, 1e-7), plan.between(1, 1.5), 0, 0)
    slow_load(plan, "bias 0", load)
    circuit.resistor("bias gain", 3 * load)
    circuit.resistor("rail gain", 3 * load)
    circuit.capacitor("gain 0", float(f"{plan.between(0.3, 1) / plan.width / load:.3g}"))
    plan.may_save("gain")
