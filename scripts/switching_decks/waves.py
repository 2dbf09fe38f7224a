"""The waveforms of the sources. Each has its SPICE text, its value and its corners."""

import math
from dataclasses import dataclass

import numpy as np


def rounded(value: float, digits: int = 6) -> float:
    """Round a value as a user would, so that the deck and the reference hold the same number."""
    return float(f"{value:.{digits}g}")


class Wave:
    """A voltage as a function of time."""

    letter = "V"
    """The first letter of the card."""

    def text(self) -> str:
        raise NotImplementedError

    def at(self, times: np.ndarray) -> np.ndarray | float:
        raise NotImplementedError

    def corners(self, stop: float) -> np.ndarray:
        """Return the times at which a step must end. A sine has its crests and zeros here."""
        return np.empty(0)


@dataclass
class Constant(Wave):
    volts: float

    def text(self) -> str:
        return repr(self.volts)

    def at(self, times: np.ndarray) -> float:
        return self.volts


class Sine(Wave):
    def __init__(self, volts: float, frequency: float, offset: float = 0.0) -> None:
        self.volts, self.offset = rounded(volts), rounded(offset)
        self.frequency = rounded(frequency, 9)

    def text(self) -> str:
        return f"sin({self.offset!r} {self.volts!r} {self.frequency!r})"

    def at(self, times: np.ndarray) -> np.ndarray:
        return self.offset + self.volts * np.sin(2 * math.pi * self.frequency * times)

    def corners(self, stop: float) -> np.ndarray:
        return np.arange(0, stop, 0.25 / self.frequency)


class Modulated(Wave):
    """Amplitude modulation, written as a behavioural source."""

    letter = "B"

    def __init__(self, volts: float, carrier: float, depth: float, tone: float) -> None:
        self.volts, self.depth = rounded(volts), rounded(depth)
        self.carrier, self.tone = rounded(2 * math.pi * carrier), rounded(2 * math.pi * tone)

    def text(self) -> str:
        envelope = f"{self.volts!r}*(1+{self.depth!r}*sin({self.tone!r}*time))"
        return f"V={envelope}*sin({self.carrier!r}*time)"

    def at(self, times: np.ndarray) -> np.ndarray:
        envelope = self.volts * (1 + self.depth * np.sin(self.tone * times))
        return envelope * np.sin(self.carrier * times)

    def corners(self, stop: float) -> np.ndarray:
        return np.arange(0, stop, 0.5 * math.pi / self.carrier)


class Pulse(Wave):
    """A trapezoid. All seven numbers are written, because the versions' defaults differ."""

    def __init__(
        self, low: float, high: float, delay: float, edge: float, width: float, repeat: float
    ) -> None:
        self.low, self.high, self.delay, self.edge, self.width, self.repeat = (
            rounded(value) for value in (low, high, delay, edge, width, repeat)
        )
        self._knots = np.cumsum([0, self.edge, self.width, self.edge])

    def text(self) -> str:
        numbers = (self.low, self.high, self.delay, self.edge, self.edge, self.width, self.repeat)
        return f"pulse({' '.join(map(repr, numbers))})"

    def at(self, times: np.ndarray) -> np.ndarray:
        within = np.maximum(times - self.delay, 0) % self.repeat
        return np.interp(within, self._knots, [self.low, self.high, self.high, self.low])

    def corners(self, stop: float) -> np.ndarray:
        return np.add.outer(np.arange(self.delay, stop, self.repeat), self._knots).ravel()


class Samples(Wave):
    """Straight lines between points, for a PWL source or for the file of a filesource."""

    def __init__(self, times: np.ndarray | list[float], volts: np.ndarray | list[float]) -> None:
        self.times = np.array([rounded(time, 11) for time in times])
        self.volts = np.array([rounded(value) for value in volts])

    def lines(self) -> list[str]:
        return [f"{t!r} {v!r}" for t, v in zip(self.times.tolist(), self.volts.tolist())]

    def text(self) -> str:
        return f"pwl({' '.join(self.lines())})"

    def at(self, times: np.ndarray) -> np.ndarray:
        return np.interp(times, self.times, self.volts)

    def corners(self, stop: float) -> np.ndarray:
        return self.times
