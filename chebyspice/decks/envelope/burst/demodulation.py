"""Find the tables and the phasors in the window of a burst.

At each phase of the pump, the families are a weighted least-squares fit to the samples of all the
periods and views. The weight is a B-spline, which is a moving average over one period of the burst
that is applied several times. A family whose amplitude drifts then hardly leaks into the others.
Two such fits, one period of the pump apart, are blended so that every phase has the same centre.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .carriers import Families
from .tables import Line, Stencil


class Waves(NamedTuple):
    """The points of one run of ngspice."""

    start: float
    """The true time at which the run begins. It is a multiple of the pump's period."""
    time: NDArray
    """The time of each point since the start."""
    values: NDArray
    """The shape is (times, signals)."""
    turn: float = 0.0
    """By how many of its cycles the second tone is advanced in this view."""


class Window:
    """The fit to one view for each of the ``turns``, over ``order`` periods of a burst.

    ``tick`` is the period of the pump, of which a period of the burst has ``periods``.
    """

    def __init__(
        self, families: Families, tick: float, periods: int, order: int, turns: Sequence[float]
    ) -> None:
        self.families, self.tick = families, tick
        weight = np.ones(1)
        for _ in range(order):
            weight = np.convolve(weight, np.ones(periods))
        if not len(weight) % 2:
            weight = np.convolve(weight, np.ones(2))
        self.half = (len(weight) + 1) // 2
        """Half of the window's length, in periods of the pump."""
        times = np.arange(1 - self.half, self.half) * tick
        count = len(families.offsets) if len(turns) > 1 else families.in_one_view
        rotations = np.concatenate([families.rotations(times, turn) for turn in turns])[:, :count]
        is_complex = ~families.is_real[:count]
        root = np.sqrt(np.tile(weight, len(turns)))
        basis = np.hstack([rotations.real, -rotations.imag[:, is_complex]])
        solution = np.linalg.pinv(basis * root[:, None]) * root
        fit = np.zeros((len(families.offsets), len(root)), complex)
        fit[:count] = solution[:count]
        fit[np.flatnonzero(is_complex)] += 1j * solution[count:]
        by_view = fit.reshape(len(fit), len(turns), len(weight))
        # Each of these has a weight for every family, view and period of the window.
        self._later = np.pad(by_view, ((0, 0), (0, 0), (1, 0)))
        self._earlier = np.pad(by_view, ((0, 0), (0, 0), (0, 1)))
        self._earlier *= families.rotations(tick)[:, None, None]

    def tables(self, views: Sequence[Waves], centre: float, phases: NDArray) -> NDArray:
        """Return the tables at the true time ``centre``, shaped (phases, families, signals)."""
        offsets = np.add.outer(np.arange(-self.half, self.half) * self.tick, phases).ravel()
        samples = np.array(
            [Stencil.between(v.time, centre - v.start + offsets).of(v.values) for v in views]
        ).reshape(len(views) * 2 * self.half, -1)
        shape = (len(self._later), len(phases), -1)
        later, earlier = (
            (fit.reshape(len(fit), -1) @ samples).reshape(shape).transpose(1, 0, 2)
            for fit in (self._later, self._earlier)
        )
        blended = later + (phases / self.tick)[:, None, None] * (earlier - later)
        rotations = self.families.rotations(phases) * self.families.rotations(centre)
        return np.asarray(blended / rotations[..., None])

    def kernel(self, line: Line, view: int, centre: float, since: NDArray) -> NDArray:
        """Return the function whose integral with a signal is the phasor of a line.

        ``since`` holds times from the true time ``centre``.
        """
        period, phase = np.divmod(since / self.tick + self.half, 1)
        index = period.astype(int).clip(0, 2 * self.half - 1)
        later, earlier = (fit[line.family, view, index] for fit in (self._later, self._earlier))
        weight = np.where(index == period, later + phase * (earlier - later), 0) / self.tick
        weight /= self.families.rotations(centre)[line.family]
        if line.frequency and self.families.is_real[line.family]:
            weight *= 2
        if line.is_mirrored:
            weight = weight.conj()
        return np.asarray(weight * np.exp(-2j * math.pi * line.frequency * phase * self.tick))


def running_integral(time: NDArray, values: NDArray) -> NDArray:
    """Return the trapezoidal integral of each column of ``values`` up to each time."""
    areas = np.diff(time)[:, None] * (values[1:] + values[:-1]) / 2
    return np.concatenate([np.zeros_like(values[:1]), np.cumsum(areas, axis=0)])
