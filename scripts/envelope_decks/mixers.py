"""Mixers in front of an IF filter."""

from switching_decks.waves import rounded

from .plan import Plan
from .resonators import ladder, tank

RATIOS = (0.5, 2 / 3, 1.5, 2.0, 3.0)  # of the local oscillator to the IF


def frequencies(plan: Plan) -> tuple[float, float]:
    """Choose the RF and the local oscillator. Their difference is the frequency of the plan."""
    is_commensurate = plan.chance(0.4)
    if is_commensurate:
        # Other mixing products then fall within a few bandwidths of the wanted one.
        ratio = RATIOS[plan.random.integers(len(RATIOS))]
        plan.remarks.append("nearly commensurate")
    else:
        ratio = plan.between(0.35, 0.85) if plan.chance() else plan.between(1.2, 2.8)
    # No carrier is above 100 MHz. The bandwidth and the length keep their proportions.
    shrink = min(1, 100e6 / (plan.frequency * (1 + ratio)))
    plan.frequency = plan.fastest = rounded(plan.frequency * shrink, 4)
    plan.width, plan.stop = plan.width * shrink, plan.stop / shrink
    local = ratio * plan.frequency
    local = plan.near(local, 2) if is_commensurate else rounded(local, 5)
    plan.fastest = max(plan.fastest, local)
    is_below = ratio > 1.4 and ratio != 2 and plan.chance()
    return local + (-plan.frequency if is_below else plan.frequency), local


def mos_switch(plan: Plan, nodes: str, local: float, ohms: float) -> None:
    """Add a MOSFET that the local oscillator switches, and that suits this impedance."""
    high, threshold = rounded(plan.between(2.5, 5), 2), plan.between(0.6, 1.2)
    plan.oscillator("lo", local, 0, high)
    gain = plan.between(4, 20) / ohms / (high - threshold)
    plan.circuit.nmos(nodes.replace(" ", " lo "), gain, threshold)


def single_diode(plan: Plan, node: str, local: float, ohms: float) -> None:
    """Add the signal to the local oscillator with two resistors, and clip the sum with a diode."""
    swing = rounded(plan.between(2, 4), 2)
    plan.oscillator("lo", local, -swing, swing)
    plan.circuit.resistor(f"s {node}", 2 * ohms)
    plan.circuit.resistor(f"lo {node}", 2 * ohms)
    plan.junction(f"{node} 0", 2 * ohms)


def if_filter(plan: Plan, node: str, ohms: float) -> None:
    ladder(plan, f"{node} out", ohms, int(plan.between(1.4, 4)))
    plan.circuit.resistor("out 0", ohms)


def mos_mixer(plan: Plan) -> None:
    plan.choose_length(cost=5)
    (radio, local), ohms = frequencies(plan), plan.between(100, 800)
    plan.signal("s", plan.between(0.05, 0.35), radio)
    plan.circuit.resistor("s a", ohms / 2)
    mos_switch(plan, "a b", local, ohms)
    plan.circuit.resistor("b 0", 2 * ohms)
    if_filter(plan, "b", ohms)


def diode_mixer(plan: Plan) -> None:
    plan.choose_length(cost=4)
    (radio, local), ohms = frequencies(plan), plan.between(100, 800)
    plan.signal("s", plan.between(0.1, 0.8), radio)
    single_diode(plan, "a", local, ohms)
    if_filter(plan, "a", ohms)
    plan.may_save("a")


def multiplier_mixer(plan: Plan) -> None:
    """A B source multiplies. Its voltage drives crystals, or its current drives a tank."""
    plan.choose_length(cost=2)
    (radio, local), ohms = frequencies(plan), plan.between(100, 800)
    plan.signal("s", plan.between(0.05, 1), radio)
    plan.oscillator("lo", local, -1, 1)
    plan.circuit.resistor("s a", 50)
    plan.circuit.resistor("a 0", 50)
    if plan.chance(0.6):
        plan.circuit.multiplier("m", "a lo", plan.between(1, 5))
        plan.circuit.resistor("m b", ohms)
        if_filter(plan, "b", ohms)
    else:
        plan.circuit.multiplier("out", "a lo", plan.between(1, 5) / (50 * ohms), is_current=True)
        plan.circuit.resistor("out 0", 50 * ohms)
        tank(plan, "out 0", 50 * ohms / plan.loaded_q)


def superhet(plan: Plan) -> None:
    """A narrow tank selects the RF. A MOS switch loads it, and feeds crystals at the IF."""
    plan.choose_length(cost=5)
    (radio, local), ohms = frequencies(plan), plan.between(500, 2000)
    plan.signal("s", plan.between(0.1, 0.5), radio)
    plan.circuit.resistor("s a", ohms)
    q = radio / plan.width / plan.between(1, 3)
    tank(plan, "a 0", 0.7 * ohms / q, frequency=radio)
    mos_switch(plan, "a b", local, ohms)
    plan.circuit.resistor("b 0", 2 * ohms)
    if_filter(plan, "b", ohms)
    plan.may_save("a")
