"""Diode limiters and other diodes, with crystals and with tanks."""

from switching_decks.choices import resonator
from switching_decks.waves import rounded

from .plan import Plan
from .resonators import crystal, ladder, lossy_coil, tank


def limited_source(plan: Plan, volts: float, frequency: float, ohms: float, harmonic=1) -> None:
    """Drive the node ``a`` through a resistor, and clip it with two diodes."""
    plan.signal("s", volts, frequency, harmonic)
    plan.circuit.resistor("s a", ohms)
    plan.junction("a 0", ohms, pair=True)
    plan.may_save("a")


def limiter_before_ladder(plan: Plan) -> None:
    plan.choose_length()
    ohms = plan.between(100, 1500)
    limited_source(plan, plan.between(1.2, 4), plan.frequency, ohms)
    ladder(plan, "a out", ohms, int(plan.between(2, 6)))
    plan.circuit.resistor("out 0", ohms)


def limiter_after_ladder(plan: Plan) -> None:
    plan.choose_length()
    ohms = plan.between(100, 1500)
    plan.signal("s", plan.between(2.5, 7), plan.frequency)
    plan.circuit.resistor("s a", ohms)
    ladder(plan, "a out", ohms, int(plan.between(1.3, 5)))
    plan.circuit.resistor("out 0", ohms)
    plan.junction("out 0", ohms, pair=True)


def limiter_between_ladders(plan: Plan) -> None:
    plan.choose_length()
    ohms = plan.between(100, 1500)
    plan.signal("s", plan.between(2.5, 7), plan.frequency)
    plan.circuit.resistor("s a", ohms)
    ladder(plan, "a b", ohms, int(plan.between(1.3, 4)))
    plan.circuit.resistor("b 0", ohms * plan.between(2, 10))
    plan.junction("b 0", ohms, pair=True)
    ladder(plan, "b out", ohms, int(plan.between(1.3, 4)))
    plan.circuit.resistor("out 0", ohms)
    plan.may_save("b")


def stopband_drive(plan: Plan) -> None:
    """The carrier misses the passband, so the output is what leaks through and what rings."""
    plan.choose_length()
    ohms, offset = plan.between(100, 1500), plan.width * plan.between(2, 8)
    frequency = plan.frequency + (offset if plan.chance() else -offset)
    limited_source(plan, plan.between(1.2, 4), frequency, ohms)
    ladder(plan, "a out", ohms, int(plan.between(1.5, 4)))
    plan.circuit.resistor("out 0", ohms)


def tripler(plan: Plan) -> None:
    """Crystals select the third harmonic of a clipped sine."""
    plan.choose_length()
    ohms = plan.between(100, 1000)
    limited_source(plan, plan.between(2, 5), plan.frequency / 3, ohms, harmonic=3)
    ladder(plan, "a out", ohms, int(plan.between(1.3, 4)))
    plan.circuit.resistor("out 0", ohms)


def crystal_notch(plan: Plan) -> None:
    """A crystal shunts the signal. The diodes clip what is left until its current has grown."""
    plan.choose_length()
    ohms = plan.between(200, 2000)
    plan.signal("s", plan.between(1.2, 3), plan.frequency)
    plan.circuit.resistor("s out", ohms)
    plan.junction("out 0", ohms, pair=True)
    holder = plan.farads(ohms * plan.between(4, 30))
    crystal(plan, "out 0", plan.frequency, ohms * plan.loaded_q * 0.6, holder)


def tank_reactance(plan: Plan) -> float:
    """Choose a reactance that gives a loaded tank between 10 and 200 kilohms at resonance."""
    return plan.between(1e4, 2e5) / plan.loaded_q


def clamp(plan: Plan, node: str) -> float:
    """Put two diodes across a tank, and return the capacitance that they add."""
    saturation, emission = plan.between(1e-14, 1e-9), plan.between(1, 1.8)
    farads = rounded(min(plan.farads(plan.between(1e4, 1e5)), 2e-12), 3) if plan.chance() else 0
    for nodes in (f"{node} 0", f"0 {node}"):
        plan.circuit.diode(nodes, saturation, emission, 0, farads)
    return 2 * farads


def fed_tank(plan: Plan, node: str, volts: float) -> float:
    """Drive a node through the resistor that loads its tank, and return the tank's reactance."""
    reactance = tank_reactance(plan)
    plan.signal("s", volts, plan.frequency)
    plan.circuit.resistor(f"s {node}", reactance * plan.loaded_q)
    return reactance


def clamped_tank(plan: Plan) -> None:
    plan.choose_length()
    reactance = fed_tank(plan, "out", plan.between(1.2, 4))
    tank(plan, "out 0", reactance, clamp(plan, "out"))


def capacitively_coupled_tanks(plan: Plan) -> None:
    """A limiter drives the first tank through a small capacitor."""
    plan.choose_length()
    ohms, reactance = plan.between(50, 300), tank_reactance(plan)
    parallel = reactance * plan.loaded_q
    limited_source(plan, plan.between(1.2, 4), plan.frequency, ohms)
    feed = plan.farads((ohms * (parallel - ohms)) ** 0.5)
    coupling = plan.farads(parallel / plan.between(0.7, 2))
    plan.circuit.capacitor("a b", feed)
    tank(plan, "b 0", reactance, feed * (1 - ohms / parallel) + coupling)
    plan.circuit.capacitor("b out", coupling)
    tank(plan, "out 0", reactance, coupling)
    plan.circuit.resistor("out 0", parallel)


def magnetically_coupled_tanks(plan: Plan) -> None:
    """The diodes clamp one of the two tanks."""
    plan.choose_length()
    circuit, clamped = plan.circuit, plan.one_of("a", "out")
    reactance = fed_tank(plan, "a", plan.between(2.5, 6))
    outside = {"a": 0, "out": 0, clamped: clamp(plan, clamped)}
    with circuit.subcircuit("a out", plan.is_nested):
        coils = [lossy_coil(plan, f"{node} 0", reactance, plan.frequency) for node in outside]
        circuit.couple(*coils, plan.between(0.7, 2) / plan.loaded_q)
        for node, farads in outside.items():
            circuit.capacitor(f"{node} 0", resonator(plan.frequency, reactance)[1] - farads)
    circuit.resistor("out 0", reactance * plan.loaded_q)
    plan.may_save("a")


def tapped_tank(plan: Plan) -> None:
    """A limiter drives the tap between the two capacitors of a tank."""
    plan.choose_length()
    circuit, ohms, tap = plan.circuit, plan.between(300, 3000), plan.between(0.05, 0.25)
    reactance = ohms / tap**2 / plan.loaded_q
    farads = resonator(plan.frequency, reactance)[1]
    limited_source(plan, plan.between(1.2, 4), plan.frequency, ohms)
    with circuit.subcircuit("a out", plan.is_nested):
        lossy_coil(plan, "out 0", reactance, plan.frequency)
        circuit.capacitor("out a", farads / (1 - tap))
        circuit.capacitor("a 0", farads / tap)


def varactor_tank(plan: Plan) -> None:
    """The capacitance of a reverse-biased diode detunes the tank as the amplitude grows."""
    plan.choose_length()
    circuit, bias = plan.circuit, rounded(plan.between(2, 8), 2)
    swing = (1 + bias) * plan.between(0.3, 0.55)
    reactance = fed_tank(plan, "out", 1.15 * swing)
    # The mean capacitance of the junction grows by 3/32 of the square of the relative swing.
    pull = 3 / 64 * (swing / (1 + bias)) ** 2
    share = min(plan.between(0.4, 1.5) / plan.loaded_q / pull, 0.6)
    unbiased = rounded(share * plan.farads(reactance) * (1 + bias) ** 0.5, 3)
    circuit.source("bias", bias)
    circuit.diode("out bias", 1e-14, 1, 0, unbiased)
    tank(plan, "out 0", reactance, unbiased / (1 + bias) ** 0.5)
