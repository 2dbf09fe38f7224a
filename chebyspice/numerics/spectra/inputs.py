"""What a spectrum is made from: samples of the waveform, and what is known of its sources."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..drives import Shape
from ..timing import Grid


class Sampled(NamedTuple):
    """A waveform on a grid of times, with an estimate of its error."""

    values: NDArray
    error_waveform: NDArray
    """A waveform that has about the size and the shape of the error in ``values``."""


Sampler = Callable[[Grid], dict[str, Sampled]]
"""A function that samples each signal, by name, on a grid of times."""


class Excitation(NamedTuple):
    """What is known about the sources and the circuit that produce a waveform."""

    shapes: list[Shape]
    is_complete: bool
    """False if something other than these sources may produce a tone."""
    poles: NDArray
    """The poles of the modes that may still be growing or fading, in rad/s."""

    @property
    def tones(self) -> list[float]:
        """The frequencies and repetition rates of the sources in Hz, in increasing order."""
        return sorted({f for shape in self.shapes for f in shape.frequencies})

    @property
    def spacing(self) -> float:
        """The least distance between two tones, or between a tone and 0 Hz."""
        return float(np.diff(np.unique([0.0, *self.tones])).min(initial=math.inf))

    @property
    def shortest_pulse(self) -> float:
        """The shortest pulse or gap of any periodic source, with one edge, in seconds."""
        spans = []
        for drive in (d for shape in self.shapes for d in shape.drives if math.isfinite(d.period)):
            pieces = np.diff(drive.knots, append=drive.period)
            spans += list(pieces + np.roll(pieces, 1))
        return float(min(spans, default=math.inf))

    def last_corner(self, tstop: float) -> float:
        """Return the last time before ``tstop`` at which a source starts, or changes just once."""
        drives = [drive for shape in self.shapes for drive in shape.drives]
        once = [d.start + (d.knots if math.isinf(d.period) else d.knots[:1]) for d in drives]
        corners = np.concatenate([[0.0], *once])
        return float(corners[corners < tstop].max())
