"""The narrow parts: crystals, crystal ladders and parallel tanks."""

import math

from switching_decks.choices import resonator

from .plan import Plan


def crystal(plan: Plan, nodes: str, frequency: float, reactance: float, holder: float) -> None:
    """Add a crystal with this series resonance, motional reactance and holder capacitance."""
    circuit, (first, second) = plan.circuit, nodes.split()
    henries, farads = resonator(frequency, reactance)
    with circuit.subcircuit(nodes.removesuffix(" 0"), plan.is_nested):
        circuit.resistor(f"{first} {first}_r", reactance / plan.unloaded_q())
        circuit.coil(f"{first}_r {first}_l", henries)
        circuit.capacitor(f"{first}_l {second}", farads)
        if holder:
            circuit.capacitor(nodes, holder)


def ladder(plan: Plan, nodes: str, ohms: float, count: int) -> None:
    """Add a Cohn filter of so many crystals, for terminations of this resistance. It blocks DC."""
    circuit, (first, last) = plan.circuit, nodes.split()
    coupling = plan.farads(ohms)
    holder = plan.farads(ohms * plan.between(15, 80))
    reactance = ohms * plan.loaded_q * (1.5 if count > 1 else 2)
    # In the passband, a crystal with its holder cancels the two capacitors of its mesh.
    series = plan.frequency * (1 - ohms / reactance / (1 + 2 * holder / coupling))
    joints = [f"{first}{k}" for k in range(count + 1)]
    leak = plan.between(1e6, 1e9)
    circuit.capacitor(f"{first} {joints[0]}", coupling)
    for k, joint in enumerate(joints):
        circuit.resistor(f"{joint} 0", leak)
        if 0 < k < count:
            circuit.capacitor(f"{joint} 0", coupling)
        if k < count:
            crystal(plan, f"{joint} {joints[k + 1]}", series, reactance, holder)
    circuit.capacitor(f"{joints[-1]} {last}", coupling)


def lossy_coil(plan: Plan, nodes: str, reactance: float, frequency: float) -> str:
    """Add the coil of a tank, with its loss in series or in parallel, and return its name."""
    circuit, (first, second) = plan.circuit, nodes.split()
    henries, q = reactance / (2 * math.pi * frequency), plan.unloaded_q(highest=5e4)
    if plan.chance():
        circuit.resistor(nodes, reactance * q)
        return circuit.coil(nodes, henries)
    circuit.resistor(f"{first}_r {second}", reactance / q)
    return circuit.coil(f"{first} {first}_r", henries)


def tank(
    plan: Plan, nodes: str, reactance: float, outside: float = 0.0, frequency: float | None = None
) -> None:
    """Add a parallel tank. It resonates together with ``outside`` farads of other parts."""
    frequency = frequency or plan.frequency
    with plan.circuit.subcircuit(nodes.removesuffix(" 0"), plan.is_nested):
        lossy_coil(plan, nodes, reactance, frequency)
        plan.circuit.capacitor(nodes, resonator(frequency, reactance)[1] - outside)
