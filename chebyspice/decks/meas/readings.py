"""The figures that can be read from one closely sampled curve."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

# These are the fractions by which the bend of a smooth crest, and the spacing of its points, vary.
_SMOOTH = 0.5
_EVEN = 1e-3


class Reading(NamedTuple):
    value: Any
    """A float. Only the result of one of LTspice's AC measurements can be complex."""
    size: float
    """The size that its error is compared with. It is infinite if no error is too large."""
    own_error: float = 0.0
    """An error that comes from the way of measuring, and not from the curves."""


class Curve(NamedTuple):
    x: NDArray
    y: NDArray


class Point(NamedTuple):
    x: float
    y: float


def highest_point(curve: Curve, sign: int) -> Point:
    """Return the point at which ``sign`` times y is largest."""
    k = np.argmax(sign * curve.y)
    return Point(float(curve.x[k]), float(curve.y[k]))


def integral_of(kind: str, curve: Curve) -> Reading:
    """Return the avg, the rms or the integ of a curve whose span is not empty."""
    x, y = curve
    span = float(x[-1] - x[0])

    def area(heights: NDArray) -> float:
        return float(np.diff(x) @ (heights[1:] + heights[:-1])) / 2

    if kind == "rms":
        rms = math.sqrt(area(y**2) / span)
        return Reading(rms, rms or math.inf)
    # The error is compared with the area of both signs, which is small for a brief spike.
    whole = abs(area(abs(y))) or math.inf
    if kind == "integ":
        return Reading(area(y), whole)
    return Reading(area(y) / span, whole / abs(span))


def with_grazing_crests(curve: Curve) -> Curve:
    """Add the top of each smooth crest that crosses zero only between two points."""
    x, y = curve
    rise, spacing = np.diff(y), np.diff(x)
    k = 2 + np.flatnonzero(rise[1:-2] * rise[2:-1] < 0)
    before, bend, after = (rise[k + shift] - rise[k + shift - 1] for shift in (-1, 0, 1))
    # A parabola is no guide at a corner, or among unevenly spaced points.
    is_smooth = abs(before - bend) + abs(after - bend) < _SMOOTH * abs(bend)
    is_even = abs(spacing[k] - spacing[k - 1]) < _EVEN * spacing[k]
    offset = -(rise[k] + rise[k - 1]) / (2 * bend)
    top = y[k] - bend * offset**2 / 2
    grazes = is_smooth & is_even & (top * y[k] < 0)
    places, times = k + (offset > 0), x[k] + offset * spacing[k]
    return Curve(
        np.insert(x, places[grazes], times[grazes]), np.insert(y, places[grazes], top[grazes])
    )


def crossing_time(curve: Curve, before: int) -> float:
    """Return the x at which the line from the point with this index to the next is zero."""
    (x0, x1), (y0, y1) = curve.x[before : before + 2], curve.y[before : before + 2]
    return float(x0 + (x1 - x0) * y0 / (y0 - y1))


def harmonics_of(
    y: NDArray, periods: int, harmonics: int, earlier_cycles: float = 0
) -> dict[str, Reading]:
    """Return the mean, the harmonics and the THD of evenly spaced samples over whole periods.

    The phases count from ``earlier_cycles`` of the fundamental before the first sample.
    """
    # The first and the last sample are averaged, as in the trapezoidal rule, since they may differ.
    closed = np.r_[(y[0] + y[-1]) / 2, y[1:-1]]
    lines = (np.fft.rfft(closed)[::periods] * 2 / len(closed))[: harmonics + 1]
    lines = lines * np.exp(-2j * np.pi * (earlier_cycles % 1) * np.arange(len(lines)))
    size = float(abs(y).max())
    found = {"mean": Reading(float(lines[0].real / 2), size)}
    for k, line in enumerate(lines[1:], 1):
        found[f"harmonic {k}"] = Reading(float(abs(line)), size)
        # As in SPICE, the phase is that of a sine.
        found[f"harmonic {k} phase"] = Reading(float(np.angle(1j * line, deg=True)), math.inf)
    if len(lines) > 1 and lines[1]:
        percent = 100 * float(np.linalg.norm(lines[2:]) / abs(lines[1]))
        found["thd percent"] = Reading(percent, max(percent, 100))
    return found


def crossings(y: NDArray, direction: str) -> NDArray:
    """Return the index of the point before each zero crossing in this direction."""
    rises, falls = (y[:-1] < 0) & (y[1:] >= 0), (y[:-1] > 0) & (y[1:] <= 0)
    return np.flatnonzero({"rise": rises, "fall": falls, "cross": rises | falls}[direction])
