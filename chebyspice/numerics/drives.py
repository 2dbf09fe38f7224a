"""A source's waveform as the exact solver takes it: pieces of lines and exponentials.

The constructors follow the formulas of ngspice's independent sources (its manual, section 4.1).
"""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Drive(NamedTuple):
    """Zero until ``start``; then, t into a piece, level + slope t + Re(amplitude e^(rate t))."""

    start: float
    knots: NDArray
    """When each piece begins, counted from ``start``; the first is zero."""
    level: NDArray
    slope: NDArray
    amplitude: NDArray
    rate: complex = 0j
    period: float = math.inf
    """After this long the pieces begin again."""


class Shape(NamedTuple):
    """The value at t = 0, and what is added to it from then on."""

    initial: float
    drives: tuple[Drive, ...] = ()

    @property
    def frequencies(self) -> list[float]:
        """Of its sines, and of whatever repeats."""
        sines = [abs(drive.rate.imag) / (2 * math.pi) for drive in self.drives]
        return [f for f in (*sines, *(1 / drive.period for drive in self.drives)) if f]


def one_piece(start: float, level: float, amplitude: complex = 0j, rate: complex = 0j) -> Drive:
    return Drive(start, np.zeros(1), np.array([level]), np.zeros(1), np.array([amplitude]), rate)


def sine(
    offset: float, amplitude: float, frequency: float, delay: float, damping: float, degrees: float
) -> Shape:
    rate = complex(-damping, 2 * math.pi * frequency)
    phasor = -1j * amplitude * cmath.exp(1j * math.radians(degrees) - rate * min(delay, 0))
    return Shape(offset + phasor.real, (one_piece(max(delay, 0), -phasor.real, phasor, rate),))


def exponential(
    first: float, second: float, rise_at: float, rise: float, fall_at: float, fall: float
) -> Shape:
    height = second - first
    up = one_piece(rise_at, height, -height, -1 / rise)
    return Shape(first, (up, one_piece(fall_at, -height, height, -1 / fall)))


def pulse(
    first: float, second: float, delay: float, rise: float, fall: float, width: float, period: float
) -> Shape:
    height = second - first
    knots = np.array([0, rise, rise + width, rise + width + fall])
    level, slope = np.array([0, height, height, 0]), np.array([height / rise, 0, -height / fall, 0])
    kept = knots < period
    return Shape(
        first, (Drive(delay, knots[kept], level[kept], slope[kept], 0j * knots[kept], 0j, period),)
    )


def lines(
    times: Sequence[float] | NDArray,
    values: Sequence[float] | NDArray,
    repeat_from: int | None = None,
) -> Shape:
    """Straight lines between points at rising times; those from ``repeat_from`` on may repeat."""
    time, level = np.asarray(times, float), np.asarray(values, float) - values[0]
    slope = np.append(np.diff(level) / np.diff(time), 0)

    def drive(points: slice, period: float = math.inf) -> Drive:
        knots = time[points] - time[points][0]
        own_level, own_slope = level[points].copy(), slope[points].copy()
        return Drive(float(time[points][0]), knots, own_level, own_slope, 0j * knots, 0j, period)

    if repeat_from is None:
        return Shape(float(values[0]), (drive(slice(None)),))
    before = drive(slice(repeat_from + 1))
    before.level[-1] = before.slope[-1] = 0
    repeated = drive(slice(repeat_from, -1), float(time[-1] - time[repeat_from]))
    return Shape(float(values[0]), (before, repeated))
