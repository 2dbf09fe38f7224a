"""The random choices that the families share: the time scales, the signal and the devices."""

import math

import numpy as np
from switching_decks.choices import Choices
from switching_decks.waves import Pulse, Samples, rounded

from .circuit import RadioCircuit
from .tones import Clock, Tone

SIGNALS = ("sine", "delayed", "pulse", "pulse", "pwl", "am", "sffm", "chirp", "two tones")


class Plan(Choices):
    """A circuit under construction, with the frequency and the bandwidth of its narrow part."""

    def __init__(self, seed: int, cycles: float | None = None) -> None:
        super().__init__(seed)
        self.cycles = cycles
        self.circuit, self.probes, self.remarks = RadioCircuit(), ["out"], []
        self.frequency = self.fastest = rounded(self.between(455e3, 100e6), 4)
        self.is_nested = self.chance(0.35)
        self.stop = self.width = math.nan

    def choose_length(self, cost: float = 1.0) -> None:
        """Choose the length of the run and the bandwidth. A costly circuit gets fewer cycles."""
        cycles = self.between(1e5, 2.5e5) if self.chance(0.05) else self.between(6e3, 8e4)
        self.stop = (self.cycles or max(cycles / cost, 5e3)) / self.frequency
        self.width = self.between(2.5, 12) / self.stop

    @property
    def loaded_q(self) -> float:
        return self.frequency / self.width

    def unloaded_q(self, highest: float = 1e6) -> float:
        lowest = max(1e3, 2 * self.loaded_q)
        return self.between(min(lowest, 1e6), min(max(highest, 2 * lowest), 1e6))

    def farads(self, ohms: float) -> float:
        """Return the capacitance that has this reactance in the passband."""
        return rounded(1 / (2 * math.pi * self.frequency * ohms), 4)

    def near(self, frequency: float, widths: float = 0.3) -> float:
        """Choose a frequency that is up to so many bandwidths from this one."""
        return rounded(frequency + self.width * self.random.uniform(-widths, widths), 9)

    def may_save(self, node: str) -> None:
        if self.chance(0.35):
            self.probes.append(node)

    def junction(self, nodes: str, ohms: float, pair: bool = False) -> None:
        """Add a diode, or two in antiparallel, that suit a node of this impedance."""
        is_silicon = self.chance(0.4)
        saturation = self.between(1e-14, 1e-12) if is_silicon else self.between(1e-10, 1e-7)
        emission = 1 if is_silicon else self.between(1.05, 1.9)
        farads = min(self.farads(ohms * self.between(8, 60)), 4e-12) if self.chance(0.6) else 0
        series = min(ohms / 20, self.between(1, 10)) if not pair and self.chance() else 0
        for each in [nodes, " ".join(nodes.split()[::-1])][: 1 + pair]:
            self.circuit.diode(each, saturation, emission, series, farads)

    def oscillator(self, node: str, frequency: float, low: float, high: float) -> None:
        """Add a local oscillator, which is a sine or a trapezoid between these voltages."""
        if self.chance():
            self.circuit.sine(node, (high - low) / 2, frequency, (high + low) / 2)
            self.remarks.append("sine LO")
        else:
            edge = rounded(self.between(0.02, 0.15) / frequency, 2)
            width = rounded(self.between(0.4, 0.55) / frequency - edge, 4)
            self.circuit.source(node, Clock(low, high, edge, width, 1 / frequency))
            self.remarks.append("pulse LO")

    def signal(self, node: str, volts: float, frequency: float, harmonic: int = 1) -> None:
        """Drive a node near this frequency. The narrow part selects the given harmonic of it."""
        kind, width = self.one_of(*SIGNALS), self.width / harmonic
        self.remarks.append(kind)
        tone = Tone(rounded(volts, 3), self.near(frequency, 0.3 / harmonic))
        self.fastest = max(self.fastest, tone.frequency)
        rate = rounded(max(self.width * self.between(0.2, 0.9), 1.5 / self.stop), 4)
        carrier = f"{tone.volts!r}*sin(2*pi*{tone.frequency!r}*time)"
        sine = f"V{node} {node} 0 sin(0 {tone.volts!r} {tone.frequency!r}"
        if kind == "two tones":
            self.two_tones(node, volts / 2, frequency - rate / 2, frequency + rate / 2)
            return
        if kind == "sine":
            cards = [f"{sine})"]
        elif kind == "delayed":
            tone.delay = rounded(self.stop * self.between(0.03, 0.4), 3)
            cards = [f"{sine} {tone.delay!r})"]
        elif kind in ("pulse", "pwl"):
            tone.gate = self._dashes() if kind == "pulse" else self._levels()
            cards = [f"Vkey key 0 {tone.gate.text()}", f"B{node} {node} 0 V=v(key)*{carrier}"]
        elif kind == "am":
            tone.rate, tone.depth = rate, rounded(self.between(0.3, 1), 2)
            cards = [f"B{node} {node} 0 V=(1+{tone.depth!r}*sin(2*pi*{rate!r}*time))*{carrier}"]
        elif kind == "sffm":
            tone.rate = rounded(max(rate / 2, 1.2 / self.stop), 4)
            tone.index = rounded(self.between(0.4, 1.5) * width / tone.rate, 3)
            cards = [f"{sine.replace('sin(', 'sffm(')} {tone.index!r} {tone.rate!r})"]
        else:
            reach = width * self.between(1, 3) * (1 if self.chance() else -1)
            tone.frequency, tone.sweep = rounded(frequency - reach, 9), rounded(reach / self.stop)
            cycles = f"({tone.frequency!r}{tone.sweep:+}*time)*time"
            cards = [f"B{node} {node} 0 V={tone.volts!r}*sin(2*pi*{cycles})"]
        self.circuit.drive(node, [tone], *cards)

    def two_tones(self, node: str, volts: float, lower: float, upper: float) -> None:
        """Drive a node with two SIN sources in series, or with one B source."""
        ratio = 1 if self.chance() else self.between(0.3, 1)
        first = Tone(rounded(volts, 3), rounded(lower, 11))
        second = Tone(rounded(volts * ratio, 3), rounded(upper, 11))
        self.fastest = max(self.fastest, upper)
        if self.chance(0.7):
            cards = [
                f"Vlower {node} between sin(0 {first.volts!r} {first.frequency!r})",
                f"Vupper between 0 sin(0 {second.volts!r} {second.frequency!r})",
            ]
        else:
            terms = [f"{t.volts!r}*sin(2*pi*{t.frequency!r}*time)" for t in (first, second)]
            cards = [f"B{node} {node} 0 V={'+'.join(terms)}"]
        self.circuit.drive(node, [first, second], *cards)

    def _edge(self, duration: float) -> float:
        is_abrupt = self.chance()
        self.remarks.append("abrupt" if is_abrupt else "soft")
        return 1e-9 if is_abrupt else rounded(duration * self.between(0.05, 0.4), 2)

    def _dashes(self) -> Pulse:
        repeat = rounded(self.stop / self.between(1.2, 4), 3)
        on, delay = (
            rounded(repeat * self.between(*span), 3) for span in [(0.3, 0.55), (0.02, 0.3)]
        )
        return Pulse(0 if self.chance(0.75) else 0.2, 1, delay, self._edge(on), on, repeat)

    def _levels(self) -> Samples:
        count = int(self.between(3, 8))
        slot = self.stop / (count + 0.5)
        edge = self._edge(slot)
        times, levels = [0.0], [0.0]
        for k, start in enumerate((np.arange(count) + self.random.uniform(0.1, 0.6, count)) * slot):
            level = self.between(0.6, 1) if k % 2 == 0 else self.between(0.05, 0.5) * self.chance()
            times += [rounded(start, 4), rounded(start, 4) + edge]
            levels += [levels[-1], rounded(level, 2)]
        return Samples(times, levels)
