"""The extremes and the plot of a waveform that goes on for ever.

Two close tones repeat only after millions of cycles, and unrelated tones never do. So the waveform
is sampled at scattered times, which meet every combination of phases, and the best samples are then
moved uphill to their crests.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...results import WaveformPoints
from ..signals.error_estimate import Range
from ..signals.true_waveform import for_plot

SAME_FREQUENCY = 1e-13
"""Two frequencies that differ by less than this fraction differ only by rounding."""
# A waveform without a shorter period is searched over this many cycles of its fastest tone.
_MOST_CYCLES = 1e8
_STARTS, _MOST_OFFSETS = 2000, 256
_SAMPLES_PER_CYCLE = 64
_CANDIDATES = 64
_CLIMBS = 24
# A crest may be this fraction of the swing higher than the point at which the climb ends.
_LAST_CLIMB = 1e-10
# The true extreme is taken to lie beyond the best crest by no more than twice the distance from the
# best to this one.
_RUNNER_UP = 24
_MOST_LANDMARKS = 2**17


class Landmarks(NamedTuple):
    """Times in one period that resolve a part of a waveform, however brief its features are."""

    period: float
    times: NDArray


class EndlessWaveform(NamedTuple):
    at: Callable[[NDArray, NDArray], NDArray]
    """Takes starts and offsets in seconds, and returns the value at each sum of the two, with
    shape (starts, offsets).
    """
    frequencies: NDArray
    """The frequencies above zero, in Hz, of the periodic parts that it is made of. The first is the
    strongest sine, if there is one.
    """
    landmarks: Sequence[Landmarks] = ()


class Extremes(NamedTuple):
    range: Range
    shortfall: float
    """How much greater the true swing may be, because a better crest may not have been found."""


def sum_of_lines(frequency: NDArray, phasor: NDArray) -> EndlessWaveform:
    """Return the waveform that is the sum of Re(phasor exp(j 2 pi frequency t))."""

    def at(starts: NDArray, offsets: NDArray) -> NDArray:
        early = phasor * np.exp(2j * np.pi * (np.outer(starts, frequency) % 1))
        late = np.exp(2j * np.pi * np.outer(frequency, offsets))
        return np.hstack([early.real, -early.imag]) @ np.vstack([late.real, late.imag])

    by_strength = frequency[np.argsort(-abs(phasor))]
    return EndlessWaveform(at, by_strength[by_strength > 0])


def common_period(frequencies: NDArray, most_cycles: float) -> float | None:
    """Return the period that these frequencies share, unless it holds too many cycles."""
    lowest, count = float(frequencies.min()), 1
    for ratio in (frequencies / lowest).tolist():
        if not math.isclose(ratio * count, round(ratio * count), rel_tol=SAME_FREQUENCY):
            nearest = Fraction(ratio).limit_denominator(10**6)
            if not math.isclose(nearest, ratio, rel_tol=SAME_FREQUENCY / 10):
                return None
            count = math.lcm(count, nearest.denominator)
        if count * ratio > most_cycles:
            return None
    return count / lowest if count * frequencies.max() <= most_cycles * lowest else None


def extremes_of(waveform: EndlessWaveform) -> Extremes:
    """Return the lowest and the highest value that the waveform ever comes near."""
    frequencies = waveform.frequencies
    if not len(frequencies):
        level = float(waveform.at(np.zeros(1), np.zeros(1))[0, 0])
        return Extremes(Range(level, level), 0.0)
    period = common_period(frequencies, _MOST_CYCLES)
    slowest_beat = np.diff(np.unique(frequencies), prepend=0).min()
    horizon = period or max(_MOST_CYCLES / frequencies.max(), 2 / slowest_beat)
    time, values = _scattered(waveform, horizon)
    low, high = (_crests(waveform, time, sign * values, sign) for sign in (-1, 1))
    # A search that has sampled every cycle of one period finely cannot have missed a crest.
    is_complete = (
        period and period * frequencies.max() * _SAMPLES_PER_CYCLE < _STARTS * _MOST_OFFSETS
    )
    gaps = 0.0 if is_complete else sum(each[0] - each[_RUNNER_UP] for each in (low, high))
    return Extremes(
        Range(-float(low[0]), float(high[0])), float(2 * gaps + _LAST_CLIMB * (low[0] + high[0]))
    )


def plotted(waveform: EndlessWaveform, span: float) -> WaveformPoints:
    """Return points from zero to ``span`` seconds, with the extremes of each short stretch."""
    time, values = _scattered(waveform, span)
    order = np.argsort(time)
    ends = waveform.at(np.array([0, span]), np.zeros(1)).ravel()
    inside = order[(time[order] > 0) & (time[order] < span)]
    time, values = np.r_[0, time[inside], span], np.r_[ends[0], values[inside], ends[1]]
    return for_plot(WaveformPoints(time, values))


def _scattered(waveform: EndlessWaveform, span: float) -> WaveformPoints:
    """Sample from zero to about ``span``, in no order, at times that keep step with no tone."""
    random = np.random.default_rng(0)
    width = span / _STARTS
    needed = _SAMPLES_PER_CYCLE * width * waveform.frequencies.max(initial=0)
    count = int(np.clip(needed + 1, 2, _MOST_OFFSETS))
    offsets = (np.arange(count) + random.random(count)) * width / count
    grids = [((np.arange(_STARTS) + random.uniform(-0.01, 0.01, _STARTS)) * width, offsets)]
    for period, times in waveform.landmarks:
        periods = math.ceil(span / period * (1 - 1e-12))
        count = min(periods, max(_MOST_LANDMARKS // len(times), 4))
        chosen = np.floor((np.arange(count) + random.random(count)) * periods / count)
        grids.append((chosen * period, times))
    return WaveformPoints(
        np.concatenate([np.add.outer(*each).ravel() for each in grids]),
        np.concatenate([waveform.at(*each).ravel() for each in grids]),
    )


def _crests(waveform: EndlessWaveform, time: NDArray, heights: NDArray, sign: int) -> NDArray:
    """Move the highest samples of sign * waveform uphill. Return their heights, highest first."""
    time = time[np.argpartition(heights, -_CANDIDATES)[-_CANDIDATES:]]
    # Steps of every size are tried, so that a crest of any width is approached quickly.
    longest, shortest = 0.25 / waveform.frequencies.min(), 1e-14 / waveform.frequencies.max()
    steps = np.geomspace(shortest, longest, 48)
    # Steps of whole cycles lead from crest to crest, up the envelope of a beat.
    cycles = np.unique(np.round(np.geomspace(1, _MOST_CYCLES / 1e3, 48)))
    steps = np.r_[steps, cycles / waveform.frequencies[0]]
    steps = np.r_[0, steps, -steps]
    for _ in range(_CLIMBS):
        heights = sign * waveform.at(time, steps)
        time = time + steps[heights.argmax(axis=1)]
    return np.sort(heights.max(axis=1))[::-1]
