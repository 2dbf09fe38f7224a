"""The long decks with fixed values, on which the speed of the envelope engine is measured."""

from switching_decks.waves import Pulse

from .circuit import RadioCircuit
from .decks import Case
from .tones import Clock, Tone


def _crystal_filter(
    circuit: RadioCircuit, node: str, count: int, motional: float, scale: float = 1
) -> None:
    """Add a ladder and its load. A scale moves it up in frequency, and keeps its width in Hz."""
    coupling = 100e-12 / scale
    circuit.capacitor(f"{node} n0", coupling)
    for k in range(count):
        circuit.resistor(f"n{k} m{k}", 10)
        circuit.coil(f"m{k} p{k}", 0.02)
        circuit.capacitor(f"p{k} n{k + 1}", motional / scale**2)
        circuit.capacitor(f"n{k} n{k + 1}", 4e-12 / scale)
        circuit.resistor(f"n{k} 0", 1e9)
        circuit.capacitor(f"n{k + 1} {'0' if k + 1 < count else 'out'}", coupling)
    circuit.resistor(f"n{count} 0", 1e9)
    circuit.resistor("out 0", 180)


def keyed_limiter(scale: int = 1) -> Case:
    circuit, carrier = RadioCircuit(), 9e6 * scale + 1400
    key = Pulse(0, 1, 1e-3, 2e-3, 10e-3, 25e-3)
    cards = f"Vkey key 0 {key.text()}", f"Bs s 0 V=2*v(key)*sin(2*pi*{carrier!r}*time)"
    circuit.drive("s", [Tone(2, carrier, gate=key)], *cards)
    circuit.resistor("s a", 180)
    for nodes in ("a 0", "0 a"):
        circuit.diode(nodes, 1e-9, 2, 0, 2e-12 / scale)
    _crystal_filter(circuit, "a", 4, 15.635985e-15, scale)
    title = f"Two dashes of Morse, through a limiter, into four {9 * scale} MHz crystals"
    return Case(f"keyed_limiter_{9 * scale}mhz", title, circuit, carrier, ["out"], 1e-6, 50_000)


def switching_mixer() -> Case:
    circuit, radio, period = RadioCircuit(), 14001900.0, 1 / 5000300
    circuit.sine("s", 0.2, radio)
    circuit.source("g", Clock(0, 3, 8e-9, period / 2 - 8e-9, period))
    circuit.resistor("s a", 100)
    circuit.nmos("a g b", 0.1, 1)
    circuit.resistor("b 0", 400)
    _crystal_filter(circuit, "b", 2, 15.6359851e-15)
    title = "A switching mixer into two 9 MHz crystals"
    return Case("switching_mixer", title, circuit, radio, ["out"], 1e-8, 500_000)
