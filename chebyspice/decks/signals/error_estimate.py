"""Estimate the error of a signal from three runs with different steps.

The method is Richardson extrapolation: L. F. Richardson, "The approximate arithmetical solution by
finite differences of physical problems including differential equations, with an application to the
stresses in a masonry dam", 1911. The safety margins are our own, and scripts/check_estimates.py
tests them.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import warn

# A signal is constant if its swing is below this fraction of its peak.
_CONSTANT = 1e-9
# A signal is zero if its peak is below this fraction of the largest voltage or current.
_ZERO = 1e-12
_TINY = 1e-300  # prevents a division by zero
# The error of the trapezoidal rule is proportional to the square of the step, so its order is 2.
# Breakpoints and aliasing make the observed order irregular. Runs that show less than the minimum
# do not converge, and no estimate relies on more than the trusted order.
_MIN_ORDER = 0.7
_TRUSTED_ORDER = 1.5
_ORDER_MARGIN = 0.2
_CANDIDATE_ORDERS = np.linspace(_MIN_ORDER, 4, 67)
# Extrapolation assumes an order of 2, so it is used only if the observed order is in this range.
_EXTRAPOLATED_ORDERS = (1.6, 2.6)
MAX_CHANGE = 0.2
"""If two runs differ by more than this fraction of the signal, they say nothing."""
# In a waveform with corners, the error is at least this fraction of that difference.
_MIN_FACTOR_WITH_CORNERS = 0.6
# Near a corner the order may only seem to be 2, so extrapolation leaves at least this fraction.
_MIN_EXTRAPOLATED_FACTOR_WITH_CORNERS = 0.15
# Runs that agree this well differ only by the noise of Newton's iteration.
_NOISE = 1e-5


class Range(NamedTuple):
    """The lowest and the highest value of a signal."""

    low: float
    high: float

    @property
    def peak(self) -> float:
        return max(-self.low, self.high)

    @property
    def swing(self) -> float:
        return self.high - self.low


class Estimate(NamedTuple):
    """The best combination of three runs, and its error."""

    error: float
    """The error as a fraction of the signal's scale. It is infinite if it is unknown."""
    weights: NDArray
    """The weights of the three runs in the best waveform."""
    error_weights: NDArray
    """The weights of the three runs in a waveform that has the size and shape of the error."""
    order: float = 2.0
    """The error is expected to be proportional to this power of the step."""


def format_error(error: float) -> str:
    return f"{error:.1e}" if math.isfinite(error) else "unknown"


def warn_if_above(tol: float, signal: str, error: float, remedy: str) -> None:
    """Warn if the error of a signal is unknown, or above the tolerance."""
    if math.isinf(error):
        warn(f"the error in {signal} is unknown: {remedy}")
    elif error > tol:
        stated = format_error(error)
        warn(f"the error in {signal} may reach {stated}, above --tol {tol:g}; {remedy}")


def range_of(values: NDArray) -> Range:
    return Range(float(values.min()), float(values.max()))


def scales(shown: dict[str, Range], between: dict[str, Range]) -> dict[str, float]:
    """Return the size of each signal, which its error is divided by.

    The size is the smaller of the peak and the swing, so that a bias cannot hide an error.

    ``shown`` has the ranges at the output points, and ``between`` has them at other times. The
    output points may all fall on a carrier's zero crossings, so the size is at least a tenth of
    what ``between`` shows.
    """
    # Voltages and currents are compared separately. The first letter of a name tells them apart.
    largest = {
        letter: max(each.peak for name, each in between.items() if name[0] == letter)
        for letter in {name[0] for name in between}
    }
    found = {}
    for name, points in shown.items():
        true = between[name]
        if true.peak <= _ZERO * largest[name[0]] + _TINY:
            found[name] = largest[name[0]] + _TINY
        elif true.swing <= _CONSTANT * true.peak:
            found[name] = true.peak
        else:
            found[name] = max(min(points.peak, points.swing), min(true.peak, true.swing) / 10)
    return found


def unknown() -> Estimate:
    """Return an estimate that takes the last run as it is, with an unknown error."""
    return Estimate(math.inf, np.array([0.0, 0, 1]), np.array([0.0, -1, 1]))


def estimate(
    steps: list[float], runs: NDArray, scale: float, extrapolate: bool, has_corners: bool = False
) -> Estimate:
    """Estimate the error of one signal from three runs, whose ``steps`` go from long to short.

    ``runs`` has the shape (3, points), and the error is relative to ``scale``. ``has_corners`` says
    that the slope of the signal may jump.
    """
    long, middle, short = steps
    last_run = unknown()
    first_change, change = abs(np.diff(runs, axis=0)).max(axis=1) / scale

    def expected_change(order: float) -> float:
        """Return the second change, if the error is proportional to this power of the step."""
        return (middle**order - short**order) / (long**order - middle**order) * first_change

    if change > min(expected_change(_MIN_ORDER), MAX_CHANGE) or not first_change:
        larger = max(first_change, change)
        return last_run._replace(error=2 * larger) if larger < _NOISE else last_run
    order = float(min(_CANDIDATE_ORDERS, key=lambda each: abs(expected_change(each) - change)))
    # If the change is smaller than the trapezoidal rule allows, that is only luck.
    change = max(change, expected_change(2))
    # The remaining error is the sum of all the changes that ever shorter steps would bring.
    factor = 1 / ((middle / short) ** min(order - _ORDER_MARGIN, _TRUSTED_ORDER) - 1)
    if has_corners:
        # Just after a corner, a much shorter step may have as large an error as the one before.
        factor = max(factor, _MIN_FACTOR_WITH_CORNERS)
    plain = last_run._replace(
        error=change * factor,
        error_weights=last_run.error_weights * max(factor, 1),
        order=min(order, 2),
    )
    lowest, highest = _EXTRAPOLATED_ORDERS
    if not extrapolate or not lowest < order < highest:
        return plain
    extrapolated = _extrapolated(steps, runs, scale)
    if has_corners:
        least = _MIN_EXTRAPOLATED_FACTOR_WITH_CORNERS * change
        extrapolated = extrapolated._replace(error=max(extrapolated.error, least))
    return extrapolated if extrapolated.error < plain.error / 2 else plain


def with_irregular_convergence(found: Estimate, runs: NDArray, scale: float) -> Estimate:
    """Replace an unknown error by twice the spread of the three runs, if that is small.

    Uneven steps make the error fall irregularly. This estimate is weak, and needs a witness.
    """
    spread = 2 * float(np.ptp(runs, axis=0).max()) / scale
    if math.isfinite(found.error) or spread > MAX_CHANGE:
        return found
    return found._replace(error=spread, error_weights=np.array([-1.0, -1, 2]))


def _extrapolated(steps: list[float], runs: NDArray, scale: float) -> Estimate:
    """Remove the term in the square of the step from the last two runs.

    The same is done with the first two runs. The error is twice the difference of the two results.
    """
    long, middle, short = steps
    early = middle**2 / (long**2 - middle**2)
    late = short**2 / (middle**2 - short**2)
    weights = np.array([0, -late, 1 + late])
    error_weights = weights - np.array([-early, 1 + early, 0])
    error = 2 * float(abs(error_weights @ runs).max()) / scale
    return Estimate(error, weights, error_weights, order=3.0)
