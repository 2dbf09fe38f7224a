"""The sources: sums of carriers, each of which may be keyed, modulated or swept."""

import math
from dataclasses import dataclass, field

import numpy as np
from switching_decks.waves import Constant, Pulse, Wave


class Clock(Pulse):
    """A trapezoid whose numbers are not rounded, since an IF depends on its exact period."""

    def __init__(self, low: float, high: float, edge: float, width: float, repeat: float) -> None:
        super().__init__(low, high, 0, edge, width, repeat)
        self.width, self.repeat = width, repeat
        self._knots = np.cumsum([0, self.edge, width, self.edge])


@dataclass
class Tone:
    """The voltage gate(t) volts (1 + depth m) sin(2 pi (frequency + sweep t) t + index m).

    Here m is sin(2 pi rate t), and t counts from the delay. With no frequency, it is gate(t) volts.
    """

    volts: float
    frequency: float = 0.0
    delay: float = 0.0
    sweep: float = 0.0
    rate: float = 0.0
    depth: float = 0.0
    index: float = 0.0
    gate: Wave = field(default_factory=lambda: Constant(1.0))
    """It must be straight between its corners."""

    @property
    def numbers(self) -> list[float]:
        names = ("volts", "frequency", "delay", "sweep", "rate", "depth", "index")
        return [getattr(self, name) for name in names]

    def at(self, times: np.ndarray) -> np.ndarray | float:
        level = self.volts * self.gate.at(times)
        if not self.frequency:
            return level
        since = np.maximum(times - self.delay, 0)
        slow = np.sin(2 * math.pi * self.rate * since)
        angle = 2 * math.pi * (self.frequency + self.sweep * since) * since + self.index * slow
        return level * (1 + self.depth * slow) * np.sin(angle)


@dataclass
class Tones(Wave):
    tones: list[Tone]

    def at(self, times: np.ndarray) -> np.ndarray | float:
        return sum(tone.at(times) for tone in self.tones)

    def corners(self, stop: float) -> np.ndarray:
        return np.concatenate([[tone.delay, *tone.gate.corners(stop)] for tone in self.tones])
