"""The harmonics of one period of a run, and their errors from runs with three different steps.

The error of the trapezoidal rule is proportional to the square of the step, so the last two runs
are extrapolated by Richardson's method. The stated error is that of the last run by itself.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....numerics.resampling import resample_uneven
from ....results import WaveformPoints
from ...ngspice.restart import PieceResult
from ...steady_state import SteadyValue
from .bench import Stepping

_MOST_HARMONICS = 50
# A swing counts as at least this fraction of the peak, so that a constant signal has a scale.
_LEAST_SWING = 1e-6
# No error is stated below these fractions. ngspice's physical constants are not more exact.
_LEAST_ERROR = 1e-6
_LEAST_FREQUENCY_ERROR = 1e-10


class Period(NamedTuple):
    """One period of some signals, from one run."""

    frequency: SteadyValue
    """Its error covers only the settling."""
    harmonics: dict[str, NDArray]
    """The mean, and then the complex peak amplitude of each harmonic."""
    waves: dict[str, WaveformPoints]
    """Their time counts in periods, from the instant to which the phases refer."""
    distance: float = 0.0
    """How far the signals are from settled, as a fraction of their swings."""


class Oscillation(NamedTuple):
    """The best estimate of a periodic state."""

    frequency: SteadyValue
    harmonics: dict[str, NDArray]
    harmonic_errors: dict[str, NDArray]
    waves: dict[str, WaveformPoints]
    wave_errors: dict[str, float]
    """The largest error of each waveform, in its own unit."""

    def amplitude(self, name: str) -> SteadyValue:
        """Return the peak amplitude of a signal's fundamental."""
        return SteadyValue(
            float(abs(self.harmonics[name][1])), float(self.harmonic_errors[name][1])
        )

    def error_of(self, name: str) -> float:
        """Return the largest error of a signal's waveform or of its harmonics, in its own unit."""
        return max(self.wave_errors[name], float(self.harmonic_errors[name].max()))

    def relative_error(self, name: str) -> float:
        """Return a signal's error, divided by the smaller of its peak and its swing."""
        values = self.waves[name].values
        peak = float(abs(values).max())
        swing = float(np.ptp(values))
        scale = min(peak, swing) if swing > _LEAST_SWING * peak else peak
        return self.error_of(name) / scale if scale else 0.0

    def error(self, names: Sequence[str]) -> float:
        """Return the largest relative error of the frequency and of these signals."""
        return max(self.frequency.error / self.frequency.value, *map(self.relative_error, names))


def one_period(run: PieceResult, name: str, begin: float, period: float) -> WaveformPoints:
    """Return a signal's points in one period. Their time runs from 0 to 1."""
    time = run.time[(run.time > begin) & (run.time < begin + period)]
    time = np.r_[begin, time, begin + period]
    return WaveformPoints((time - begin) / period, np.interp(time, run.time, run.signals[name]))


def harmonics_of(wave: WaveformPoints, stepping: Stepping) -> NDArray:
    """Return the Fourier series of the straight lines between the points of one period."""
    orders = np.arange(1, min(stepping.steps // 3, _MOST_HARMONICS) + 1)[:, None]
    time, values = wave
    widths, middles = np.diff(time), (time[1:] + time[:-1]) / 2
    # Integration by parts leaves the slopes, which are constant between the points.
    of_slopes = (np.exp(-2j * np.pi * orders * middles) * np.sinc(orders * widths)) @ np.diff(
        values
    )
    harmonics = (of_slopes - (values[-1] - values[0])) / (1j * np.pi * orders[:, 0])
    if not stepping.is_controlled:
        # Straight lines between even samples weaken each harmonic by a known factor.
        harmonics /= np.sinc(orders[:, 0] / stepping.steps) ** 2
    return np.r_[widths @ (values[1:] + values[:-1]) / 2, harmonics]


def strongest(waves: dict[str, WaveformPoints]) -> str:
    """Return the name of the wave that has the largest fundamental."""
    return max(waves, key=lambda name: abs(harmonics_of(waves[name], Stepping(3, True))[1]))


def period_of(
    waves: dict[str, WaveformPoints], reference: str, frequency: SteadyValue, stepping: Stepping
) -> Period:
    """Analyse one period of these signals. The fundamental of ``reference`` becomes a sine."""
    harmonics = {name: harmonics_of(wave, stepping) for name, wave in waves.items()}
    lead = float(np.angle(1j * harmonics[reference][1]))
    turned = {
        name: each * np.exp(-1j * lead * np.arange(len(each))) for name, each in harmonics.items()
    }
    # The two ends lie between ngspice's own points, so they are left out.
    shifted = {
        name: WaveformPoints(time[1:-1] + lead / (2 * math.pi), values[1:-1])
        for name, (time, values) in waves.items()
    }
    return Period(frequency, turned, shifted)


def estimate(periods: Sequence[Period], is_controlled: bool, tol: float) -> Oscillation:
    """Combine the last three of these periods. Each has half the step of the one before it."""
    last, runs = periods[-1], periods[-3:]
    value, error = extrapolated([np.array(each.frequency.value) for each in runs], is_controlled)
    error = error + last.frequency.error + _LEAST_FREQUENCY_ERROR * value
    result = Oscillation(SteadyValue(float(value), float(error)), {}, {}, last.waves, {})
    for name, wave in last.waves.items():
        count = len(last.harmonics[name])
        series = [_padded(each.harmonics[name], count) for each in runs]
        result.harmonics[name], errors = extrapolated(series, is_controlled)
        floor = last.distance * np.ptp(wave.values) + _LEAST_ERROR * abs(wave.values).max()
        result.harmonic_errors[name] = errors + floor
        slack = tol if is_controlled else 0.0
        changes = [_difference(a.waves[name], b.waves[name], slack) for a, b in pairwise(runs)]
        result.wave_errors[name] = float(_error(changes, is_controlled) + floor)
    return result


def witnessed(oscillation: Oscillation, witness: Period) -> Oscillation:
    """Raise each error to the difference from a period that another method has found."""
    value, error = oscillation.frequency
    errors = {}
    for name, own in oscillation.harmonics.items():
        difference = abs(own - _padded(witness.harmonics[name], len(own)))
        errors[name] = np.maximum(oscillation.harmonic_errors[name], difference)
    frequency = SteadyValue(value, max(error, abs(value - witness.frequency.value)))
    return oscillation._replace(frequency=frequency, harmonic_errors=errors)


def extrapolated(values: Sequence[NDArray], is_controlled: bool = False) -> tuple[NDArray, NDArray]:
    """Return the best value and its error. With fewer than three runs, the error is infinite."""
    changes = [abs(finer - coarser) for coarser, finer in pairwise(values)]
    if is_controlled or not changes:
        return values[-1], _error(changes, is_controlled)
    return values[-1] + (values[-1] - values[-2]) / 3, _error(changes, is_controlled)


def _error(changes: Sequence[NDArray | float], is_controlled: bool) -> NDArray:
    """Return the error of the last run. Two runs may agree by chance, so the third counts too."""
    if len(changes) < 2:
        return np.array(math.inf)
    change = np.maximum(changes[-1], changes[-2] / 4)
    # Step control does not converge regularly.
    return change if is_controlled else change / 3


def _padded(harmonics: NDArray, count: int) -> NDArray:
    return np.r_[harmonics, np.zeros(count)][:count]


def _difference(coarse: WaveformPoints, fine: WaveformPoints, slack: float) -> float:
    """Return the largest difference of two waves. An edge may be ``slack`` periods off its time."""
    time = np.concatenate([fine.time + turn for turn in range(-2, 3)])
    time, kept = np.unique(time, return_index=True)
    values = np.tile(fine.values, 5)[kept]
    early, late = (resample_uneven(time, values, coarse.time + shift) for shift in (-slack, slack))
    lowest, highest = np.minimum(early, late), np.maximum(early, late)
    first, last = np.searchsorted(time, [coarse.time - slack, coarse.time + slack])
    for k in np.flatnonzero(last > first):
        between = values[first[k] : last[k]]
        lowest[k], highest[k] = min(lowest[k], between.min()), max(highest[k], between.max())
    return max(float(np.maximum(coarse.values - highest, lowest - coarse.values).max()), 0.0)
