"""Fit steady tones to the peaks of a spectrum that was taken with a Kaiser window.

A steady tone gives a peak of one known shape. Two tones that run together give another shape, and
so does a tone whose amplitude or phase changes. What the fit leaves over therefore shows whether
the run is long enough, without any knowledge of the sources.

The shape is from J. F. Kaiser and R. W. Schafer, "On the use of the I0-sinh window for spectrum
analysis", IEEE Transactions on Acoustics, Speech, and Signal Processing, 1980.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .windows import KAISER_BETA

# The main lobe reaches this many bins to each side. A tone is fitted to the top of it.
_LOBE = np.arange(-14, 15)
_TOP = np.arange(-2, 3)
_MAX_ITERATIONS = 8
_CONVERGED = 1e-7  # bins


class Tones(NamedTuple):
    """The steady tones that fit a spectrum best."""

    position: NDArray
    """The frequency of each tone, in bins."""
    phasor: NDArray
    """The complex amplitude of each tone, in peak volts."""
    residual: NDArray
    """What is left of each bin of the spectrum without these tones."""


def peak_bins(magnitude: NDArray, least: NDArray) -> NDArray:
    """Return the bins above 0 Hz that are local maxima, and that are higher than ``least``."""
    count = len(least)
    here = magnitude[2:count]
    is_peak = (here > magnitude[1 : count - 1]) & (here >= magnitude[3 : count + 1])
    return 2 + np.flatnonzero(is_peak & (here > least[2:]))


def fit_tones(spectrum: NDArray, peaks: NDArray, cycles_per_bin: float) -> Tones:
    """Fit one tone to each peak. Each round takes Newton's step for every tone separately."""

    def shape(bins: NDArray) -> NDArray:
        return _main_lobe((bins - position[:, None]) * cycles_per_bin)

    def residual() -> NDArray:
        left = spectrum.copy()
        np.subtract.at(left, np.maximum(lobe, 0), phasor[:, None] * shape(lobe))
        left[0] = 0  # this bin holds the mean
        return left

    lobe, top = peaks[:, None] + _LOBE, np.maximum(peaks[:, None] + _TOP, 1)
    # The main lobe is very nearly a parabola in decibels, which gives the first guess.
    below, middle, above = (np.log(abs(spectrum[peaks + k]) + 1e-300) for k in (-1, 0, 1))
    curvature = np.maximum(2 * middle - below - above, 1e-3)
    position = peaks + ((above - below) / (2 * curvature)).clip(-1, 1)
    phasor = spectrum[peaks] / shape(peaks[:, None])[:, 0]
    for _ in range(_MAX_ITERATIONS):
        left, height = residual()[top], shape(top)
        slope = (shape(top - 1e-4) - height) / 1e-4
        # The part of the slope that a change of amplitude could stand for is taken out.
        overlap = (slope * height).sum(axis=1) / (height**2).sum(axis=1)
        slope -= overlap[:, None] * height
        shift = ((left * slope).sum(axis=1) / (phasor + 1e-150)).real / (slope**2).sum(axis=1)
        shift = (position + shift).clip(peaks - 1, peaks + 1) - position
        gain = (left * height).sum(axis=1) / (height**2).sum(axis=1)
        position, phasor = position + shift, phasor * (1 - overlap * shift) + gain
        if abs(shift * phasor).max(initial=0) <= _CONVERGED * abs(phasor).max(initial=0):
            break
    return Tones(position, phasor, residual())


def _main_lobe(cycles: NDArray) -> NDArray:
    """Return the window's response to a tone that is this many cycles per window away."""
    squared = KAISER_BETA**2 - (np.pi * cycles) ** 2
    root = np.sqrt(np.maximum(squared, 1e-12))
    return np.where(squared > 0, np.sinh(root) / root * (KAISER_BETA / np.sinh(KAISER_BETA)), 0)
