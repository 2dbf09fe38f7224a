"""Find the period of a waveform from the waveform itself.

The end of the record is compared with the same record at every delay. The squared difference has a
dip at each cycle of the carrier. Those dips first get shallower, as the modulation moves out of
step, and at the period they reach zero again.

The difference function is that of A. de Cheveigne and H. Kawahara, "YIN, a fundamental frequency
estimator for speech and music", Journal of the Acoustical Society of America, 2002.
"""

import numpy as np
from numpy.typing import NDArray

from ..resampling import STENCIL, resample_even

# At a period, the squared difference is below this fraction of that in some earlier dip.
_DEEP = 1e-2
# A multiple of the period is preferred only if its squared difference is this many times smaller.
_CLEARLY_BETTER = 10
# Rounding hides a squared difference below this fraction of the waveform's energy.
_ROUNDING = 1e-13


def own_period(values: NDArray, longest: int) -> float | None:
    """Return the period of evenly spaced values, in samples, or None if they show none.

    The period is at most about ``longest`` samples. All but the first ``longest`` values are
    compared with earlier ones.
    """
    difference = _squared_difference(values - values.mean(), longest)
    inner = difference[1:-1]
    delay = 1.0 + np.flatnonzero((inner < difference[:-2]) & (inner <= difference[2:]))
    if not delay.size:
        return None
    # A weak sideband changes the depth of a dip only slightly, so its bottom is needed exactly.
    for width in (0.5, 0.1, 0.01):
        before, here, after = (resample_even(difference, delay + k * width) for k in (-1, 0, 1))
        curvature = np.maximum(before + after - 2 * here, 1e-300)
        delay += width * ((before - after) / (2 * curvature)).clip(-2, 2)
    depth = abs(resample_even(difference, delay)) + _ROUNDING
    is_period = depth < _DEEP * np.maximum.accumulate(depth)
    if not is_period.any():
        # A waveform without a carrier has no dips before its period.
        is_period = depth < _DEEP**3 * difference.max()
        return float(delay[is_period][0]) if is_period.any() else None
    first = np.flatnonzero(is_period & (depth <= _CLEARLY_BETTER * depth[is_period].min()))[0]
    # The cycles of the carrier next to the period are nearly as good, so go on to the best.
    while first + 1 < len(depth) and depth[first + 1] < depth[first]:
        first += 1
    return float(delay[first])


def _squared_difference(values: NDArray, longest: int) -> NDArray:
    """Return the squared difference at each delay in samples, relative to the energy."""
    from scipy.signal import fftconvolve

    end = values[max(longest, STENCIL) :]
    products = fftconvolve(values, end[::-1], "valid")[::-1]
    # A running sum in single steps would lose the digits that a weak sideband needs.
    energies = fftconvolve(values**2, np.ones(len(end)), "valid")[::-1]
    return (energies[0] + energies - 2 * products) / (energies.max() + 1e-300)
