"""The form in which an envelope holds a waveform that may have sharp edges.

A signal is the sum over the families of Re(c(p) exp(j w t)), where w is the family's offset and p
is the time since the pump's period began. The table c(p) has an entry for each of ngspice's steps
in one period. Unlike a Fourier series, it can hold a spike of one nanosecond.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .carriers import Families

# A step that is this many times shorter than the one before it comes just after a corner.
_AFTER_A_CORNER = 2.5
# The entries that each end of a table borrows from the other end.
_WRAPPED = 3


class Line(NamedTuple):
    """One mixing product, which is a carrier of the envelope."""

    frequency: float
    family: int
    is_mirrored: bool = False
    """Whether the family holds it as a negative frequency."""

    @property
    def omega(self) -> float:
        return 2 * math.pi * self.frequency

    @classmethod
    def nearest(cls, families: Families, pump: float, frequency: float) -> "Line":
        """Return the product that is nearest to a frequency, among those that one view has."""
        offsets = families.offsets[: families.in_one_view]
        signed = np.concatenate([offsets, -offsets])
        products = signed + pump * np.round((abs(frequency) - signed) / pump)
        index = int(np.where(products < 0, math.inf, abs(products - abs(frequency))).argmin())
        return cls(abs(float(products[index])), index % len(offsets), index >= len(offsets))


class Stencil(NamedTuple):
    """Cubic interpolation: four neighbouring points and their weights, for each wanted time."""

    first: NDArray
    weights: NDArray
    """The shape is (4, times)."""

    @classmethod
    def between(cls, known: NDArray, wanted: NDArray) -> "Stencil":
        """Return the stencil that does not reach across a corner, as the steps show it."""
        steps = np.diff(known)
        is_corner = np.r_[False, steps[:-1] > _AFTER_A_CORNER * steps[1:], False]
        firsts = np.arange(len(steps)) - 1
        firsts[is_corner[1:]] -= 1
        firsts[is_corner[:-1]] += 1
        interval = np.clip(np.searchsorted(known, wanted, side="right") - 1, 0, len(steps) - 1)
        firsts = firsts.clip(0, len(known) - 4)
        points = [known[firsts + k] for k in range(4)]
        distances = [wanted - each[interval] for each in points]
        weights = np.empty((4, len(wanted)))
        for k, (a, b, c) in enumerate(((1, 2, 3), (0, 2, 3), (0, 1, 3), (0, 1, 2))):
            own = (points[k] - points[a]) * (points[k] - points[b]) * (points[k] - points[c])
            weights[k] = distances[a] * distances[b] * distances[c] / own[interval]
        return cls(firsts[interval], weights)

    def of(self, values: NDArray) -> NDArray:
        """Interpolate along the first axis."""
        shape = (-1, *[1] * (values.ndim - 1))
        first, *others = (
            values[self.first + k] * w.reshape(shape) for k, w in enumerate(self.weights)
        )
        return np.asarray(sum(others, first))


class Layout:
    """The rows of an envelope, which is one complex vector. More axes may follow the first.

    The rows are the tables of the shown signals, then each state of the circuit where a period of
    the pump begins, and then the slow coordinates.
    """

    def __init__(
        self, families: Families, tick: float, phases: NDArray, shown: int, states: int
    ) -> None:
        self.families = families
        self.tick = tick
        """The period of the pump, in seconds."""
        self.phases = phases
        """The times of a table's entries, since the beginning of a period."""
        self._table_shape = (len(phases), len(families.offsets), shown)
        self._start_shape = (len(families.offsets), states)
        self._table_rows = math.prod(self._table_shape)
        self._signal_rows = self._table_rows + math.prod(self._start_shape)
        self._wrapped = np.arange(-_WRAPPED, len(phases) + _WRAPPED) % len(phases)
        self._knots = np.r_[phases[-_WRAPPED:] - tick, phases, phases[:_WRAPPED] + tick]
        self.weights: NDArray = (self._knots[2:] - self._knots[:-2])[2:-2] / (2 * tick)
        """The share of a period that each entry stands for."""

    def joined(self, tables: NDArray, starts: NDArray, coordinates: NDArray) -> NDArray:
        more = coordinates.shape[1:]
        starts = starts.reshape(math.prod(self._start_shape), *more)
        parts = [tables.reshape(self._table_rows, *more), starts, coordinates]
        return np.concatenate(parts, dtype=complex)

    def tables(self, envelope: NDArray) -> NDArray:
        """Return the tables, shaped (phases, families, signals, ...)."""
        return envelope[: self._table_rows].reshape(*self._table_shape, *envelope.shape[1:])

    def starts(self, envelope: NDArray) -> NDArray:
        """Return the states where a period begins, shaped (families, states, ...)."""
        rows = envelope[self._table_rows : self._signal_rows]
        return rows.reshape(*self._start_shape, *envelope.shape[1:])

    def coordinates(self, envelope: NDArray) -> NDArray:
        return envelope[self._signal_rows :].real

    def stencil(self, times: NDArray) -> Stencil:
        """Return the stencil into the tables that `wrapped` gives, for these true times."""
        return Stencil.between(self._knots, times % self.tick)

    def wrapped(self, tables: NDArray) -> NDArray:
        return tables[self._wrapped]

    def values(self, tables: NDArray, times: NDArray, turn: float = 0.0) -> NDArray:
        """Return the waveforms at these times, shaped (times, signals, ...)."""
        entries = self.stencil(times).of(self.wrapped(tables))
        return np.einsum("tf,tf...->t...", self.families.rotations(times, turn), entries).real

    def entries(self, line: Line, phasors: NDArray, phases: NDArray) -> NDArray:
        """Return the table of the sinusoids with these phasors, at some phases."""
        tables = np.zeros((len(phases), len(self.families.offsets), *phasors.shape), complex)
        own = phasors.conj() if line.is_mirrored else phasors
        entries = np.multiply.outer(self._harmonic(line, phases), own)
        tables[:, line.family] = entries.real if self.families.is_real[line.family] else entries
        return tables

    def phasors(self, line: Line, tables: NDArray) -> NDArray:
        """Return the complex amplitude of one line in each signal. At 0 Hz, that is the mean."""
        weights = self.weights / self._harmonic(line, self.phases)
        found = np.tensordot(weights, tables[:, line.family], 1)
        if line.frequency and self.families.is_real[line.family]:
            found = 2 * found
        return found.conj() if line.is_mirrored else found

    def _harmonic(self, line: Line, phases: NDArray) -> NDArray:
        signed = -line.frequency if line.is_mirrored else line.frequency
        return np.exp(2j * math.pi * (signed - self.families.offsets[line.family]) * phases)


def waveform_size(tables: NDArray) -> NDArray:
    """Return about the peak of the waveform of each table."""
    return np.asarray(abs(tables).sum(axis=1).max(axis=0))
