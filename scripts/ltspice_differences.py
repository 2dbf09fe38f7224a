"""Decide how far our signals and measurements may be from those of LTspice."""

import cmath
import math
from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline

# These three tolerances are fractions of the value at each point of op, dc, ac, tf and noise.
# LTspice solves a linear circuit exactly, but saves only six or seven digits. One milliohm in
# series with 50 ohms changes the current by 2e-5, so it is seen.
LINEAR_TOL = 1e-5
# Simulators use different values of Boltzmann's constant.
LINEAR_NOISE_TOL = 1e-4
# Each simulator may stop iterating at a reltol of 1e-3. An error of 1% is still seen.
NONLINEAR_TOL = 3e-3

# A value near zero is often the difference of large ones. So this fraction of the tolerance also
# applies to the peak of an AC signal, or to the largest DC signal that has the same unit.
NEAR_ZERO = 3e-3
# In an AC sweep, this fraction of the largest signal with the same unit is rounding noise.
ROUNDING = 1e-10
# These are LTspice's vntol, and the current that several gmin of 1 pS carry at tens of volts.
DC_FLOOR = {"v": 1e-6, "i": 1e-10}

# In a transient, these fractions of a signal's swing are allowed. LTspice's error of 1e-3 in each
# step adds up. The trapezoidal rule makes currents ring, so they are given more room.
# A time constant that is wrong by less than about 3% is therefore not seen in a transient.
SWING_TOL = {"v": 1e-2, "i": 3e-2}
# LTspice compresses a transient to within its plotreltol, plotvntol and plotabstol.
COMPRESSION_TOL = 2.5e-3
COMPRESSION_FLOOR = {"v": 1e-5, "i": 1e-9}
# An edge may be early or late by this fraction of a transient, or of a nonlinear DC sweep.
SHIFT_TOL = 2e-4
# A curve leaves the line between two saved points by at most these fractions of the change
# between the points and of the swing. Without this limit, a corner would look like a wide curve.
BULGE_OF_CHANGE, BULGE_OF_SWING = 0.25, 0.03

# Two points of a sweep are the same if they differ by less than this fraction.
GRID_TOL = 1e-6
# A sweep does not resolve a response where a curve and a straight line differ by this fraction.
UNRESOLVED = 0.03
# An estimate of the error of an interpolation is multiplied by this, to be safe.
SAFETY = 4

# LTspice measures on straight lines between its points, so a measurement has more error.
SWEEP_MEASUREMENT_TOL = 5e-3
TRANSIENT_MEASUREMENT_TOL = 1e-2


class Difference(NamedTuple):
    """The worst point of one signal. The excess is the difference divided by the allowed one.

    The excess is infinite if we have no such result. The source is an analysis, or ``meas``.
    """

    excess: float
    source: str
    name: str
    detail: str

    def __str__(self):
        times = f" ({self.excess:.3g} times the tolerance)" if math.isfinite(self.excess) else ""
        return f"{self.source} {self.name} {self.detail}{times}"


def shown(value):
    if isinstance(value, complex):
        return f"{abs(value):.7g} at {math.degrees(cmath.phase(value)):.4f} deg"
    return f"{value:.7g}"


def both_values(ours, theirs):
    return f"ours {shown(ours)}, LTspice {shown(theirs)}"


def unit_of(name):
    """Return i for a current, and v for any other signal."""
    return "i" if name.startswith("i") and name.endswith(")") else "v"


def is_same_grid(ours, theirs):
    if len(ours) != len(theirs):
        return False
    return np.allclose(ours, theirs, rtol=GRID_TOL, atol=1e-12 * abs(theirs).max())


def signal_difference(analysis, name, ours, theirs, largest, is_linear):
    """Compare one signal. Each of ``ours`` and ``theirs`` is a pair of an axis and the values.

    ``largest`` is the largest of LTspice's values that have the same unit. The comparison is made
    at our points. Return None if no point can be compared.
    """
    (at, got), (axis, values) = ours, theirs
    is_usable = np.isfinite(values)
    axis, first = np.unique(axis[is_usable], return_index=True)
    values = values[is_usable][first]
    if not len(axis):
        return None
    slack = GRID_TOL * abs(at) + 1e-12 * abs(axis).max()
    is_covered = (at >= axis[0] - slack) & (at <= axis[-1] + slack)
    at, got = at[is_covered].clip(axis[0], axis[-1]), got[is_covered]
    if not len(at):
        return None

    tol = LINEAR_NOISE_TOL if analysis == "noise" else LINEAR_TOL
    tol = tol if is_linear else NONLINEAR_TOL
    unit, peak = unit_of(name), abs(values).max()
    if analysis in ("ac", "noise"):
        true, allowed = between_frequencies(at, axis, values)
        allowed += tol * (abs(true) + NEAR_ZERO * peak) + ROUNDING * largest
        distance = abs(got - true)
    else:
        true, allowed = np.interp(at, axis, values), bulge(at, axis, values)
        may_shift = analysis == "tran" or not is_linear
        low, high = range_nearby(at, axis, values, SHIFT_TOL * np.ptp(axis) * may_shift)
        distance = abs(got - got.clip(low, high))
        if analysis == "tran":
            allowed += SWING_TOL[unit] * np.ptp(values) + COMPRESSION_FLOOR[unit]
            allowed += COMPRESSION_TOL * (abs(true) + NEAR_ZERO * largest)
        elif analysis == "tf":
            allowed += tol * abs(true) + ROUNDING
        else:
            allowed += tol * (abs(true) + NEAR_ZERO * largest)
            allowed += DC_FLOOR[unit] if unit == "i" or not is_linear else ROUNDING
    with np.errstate(invalid="ignore", over="ignore"):
        excess = np.nan_to_num(distance / (allowed + 1e-300), nan=math.inf, posinf=math.inf)
    worst = excess.argmax()
    axis_unit = {"tran": " s", "dc": ""}.get(analysis, " Hz")
    place = f"at {at[worst]:.7g}{axis_unit}: " if len(axis) > 1 else ""
    detail = place + both_values(got[worst].item(), true[worst].item())
    if analysis == "tran":
        ranges = (f"{each.min():.4g} to {each.max():.4g}" for each in (got, true))
        detail += "; ours spans {}, LTspice {}".format(*ranges)
    return Difference(float(excess[worst]), analysis, name, detail)


def between_frequencies(at, axis, values):
    """Return a response at other frequencies, and how wrong that interpolation may be.

    The error is zero at LTspice's own frequencies. It is infinite where they are too far apart.
    """
    straight = np.interp(at, axis, values)
    is_on_grid = np.isclose(at, axis[nearest_index(at, axis)], rtol=1e-9, atol=0)
    if is_on_grid.all() or len(axis) < 6:
        return straight, np.where(is_on_grid, 0, math.inf)
    scale = np.log if axis[0] > 0 else np.asarray
    x, wanted = scale(axis), scale(at)
    cubic, quintic = (make_interp_spline(x, values, k)(wanted) for k in (3, 5))
    # The two curves can cross by chance, so the points on each side are also asked.
    gap = np.pad(abs(cubic - quintic), 1)
    error = SAFETY * np.max([gap[:-2], gap[1:-1], gap[2:]], axis=0)
    error[abs(cubic - np.interp(wanted, x, values)) > UNRESOLVED * abs(cubic)] = math.inf
    return quintic, np.where(is_on_grid, 0, error)


def nearest_index(at, axis):
    """Return the index of the point of the axis that is nearest to each wanted point."""
    return np.searchsorted((axis[1:] + axis[:-1]) / 2, at)


def bulge(at, axis, values):
    """Estimate how far the true curve is from the straight lines between LTspice's points."""
    if len(axis) < 3:
        return np.zeros(len(at))
    change = np.diff(values)
    curvature = abs(np.diff(change / np.diff(axis))) / (axis[2:] - axis[:-2])
    curvature = np.pad(curvature, 1, mode="edge")
    left = (np.searchsorted(axis, at) - 1).clip(0, len(axis) - 2)
    gentler = np.minimum(curvature[left], curvature[left + 1])
    estimate = SAFETY * gentler * (at - axis[left]) * (axis[left + 1] - at)
    limit = BULGE_OF_CHANGE * abs(change[left]) + BULGE_OF_SWING * np.ptp(values)
    return np.minimum(estimate, limit)


def range_nearby(at, axis, values, shift):
    """Return the lowest and the highest value within a distance ``shift`` of each point."""
    before, after = (np.interp(at + each, axis, values) for each in (-shift, shift))
    starts, ends = np.searchsorted(axis, at - shift), np.searchsorted(axis, at + shift)
    bounds = np.column_stack([starts, ends]).ravel()
    # The extra value lets a range end after the last point.
    padded = np.append(values, values[-1])
    return tuple(
        pick.reduce(
            [before, after, np.where(ends > starts, pick.reduceat(padded, bounds)[::2], before)]
        )
        for pick in (np.minimum, np.maximum)
    )


def measurement_difference(name, got, reading, transient):
    """Compare one result of a .meas card. ``transient`` is our table, or is empty without .tran."""
    true = reading.value
    if got is None:
        # LTspice XVII writes zero for a step in which a measurement fails.
        excess = math.inf if true else 0
        return Difference(excess, "meas", name, f"is missing; LTspice has {shown(true or 0)}")
    if true is None:
        return Difference(math.inf, "meas", name, f"is {shown(got)}, but fails in LTspice")
    allowed = (TRANSIENT_MEASUREMENT_TOL if transient else SWEEP_MEASUREMENT_TOL) * abs(true)
    if transient:
        allowed += transient_floor(reading.expression, transient)
    excess = 0 if got == true else abs(got - true) / (allowed + 1e-18)
    return Difference(excess, "meas", name, both_values(got, true))


def transient_floor(expression, transient):
    """Return the error that a measurement may have even if its value is zero."""
    span = np.ptp(transient["time"])
    if not expression:
        return SHIFT_TOL * span
    named = [name for name in transient if name != "time" and name in expression]
    # For an expression of several signals, the smallest one gives the strictest limit.
    floor = COMPRESSION_TOL * min((abs(transient[name]).max() for name in named), default=0)
    return floor * span if expression.startswith("integ") else floor


def fourier_difference(name, got, true, table):
    """Compare one entry of a .four table, which LTspice computes from its compressed waveform."""
    if got is None:
        return Difference(math.inf, "meas", name, f"is missing; LTspice has {shown(true)}")
    fundamental = 100 if name.endswith("percent") else abs(table.get("harmonic 1", 0))
    allowed = TRANSIENT_MEASUREMENT_TOL * abs(true) + COMPRESSION_TOL * fundamental
    return Difference(abs(got - true) / (allowed + 1e-18), "meas", name, both_values(got, true))
