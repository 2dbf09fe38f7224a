"""What every source that depends on time tells the schedule."""

import math
from fractions import Fraction
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ...circuit import NotSolvable

MOST_CORNERS = 20_000
DECAYED = 1e-12
"""A transient is over when it has fallen to this fraction of its size."""
DECAY_MARKS = (1.0, 3.0, 7.0, 14.0, 28.0)
"""The numbers of time constants at which a decay is marked, so that it cannot be stepped over."""


class Tone(NamedTuple):
    """One periodic ingredient of a source."""

    frequency: float
    """The frequency of a sine or the repetition rate of a waveform, in Hz. For a sine that is
    swept or modulated in frequency, it is the centre of the range."""
    spread: float
    """The largest distance of the instantaneous frequency from ``frequency``, in Hz."""
    edge: float
    """The briefest rise or fall in seconds. It is zero for a jump, and infinite for a sine."""
    amplitude: float
    """A rough size in volts or amperes, which is 1 if it is unknown."""
    source: str
    """The name of the element."""


class Settling(NamedTuple):
    """What is left of a source when all of its transients are over."""

    time: float
    tones: list[Tone]


class TimedSource(Protocol):
    tones: list[Tone]

    def corners(self, fast: float) -> NDArray:
        """Return the times of its jumps and kinks, without those that repeat at ``fast`` Hz."""

    def card(self, start: float, duration: float) -> str:
        """Return its card for a run whose time zero is the true time ``start``."""

    def settling(self) -> Settling:
        """Return when it settles, and to what. Raise NotSolvable if it never does."""


def turn(frequency: float, time: float, delay: float = 0.0) -> float:
    """Return the fractional part of frequency * (time - delay), without rounding the product."""
    return float(Fraction(frequency) * (Fraction(time) - Fraction(delay)) % 1)


def require_few_corners(name: str, count: float) -> None:
    if count > MOST_CORNERS:
        raise NotSolvable(f"{name} has more than {MOST_CORNERS:,} slow edges")


def repeats_within(offsets: NDArray, period: float, phase: float, duration: float) -> NDArray:
    """Return the times of events that repeat, from one period before zero to ``duration`` or more.

    ``offsets`` are their times in one period, and time zero is ``phase`` seconds into a period.
    """
    cycles = np.arange(-1, math.floor((phase + duration) / period) + 2)
    return ((cycles * period - phase)[:, None] + offsets).ravel()
