"""The stretches of a run that are transformed, and their FFT.

If the waveform has a period that fits in the run, a stretch is a whole number of periods, and every
line falls exactly on a bin. Otherwise a Kaiser window keeps the lines apart.

Reference for windows and leakage: F. J. Harris, "On the use of windows for harmonic analysis with
the discrete Fourier transform", Proceedings of the IEEE, 1978.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..timing import Grid

MAX_SAMPLES = 2**22
KAISER_BETA = 20
KAISER_LEAKAGE = 3e-8
"""The window's sidelobes are below this fraction of the line that causes them."""
# The window separates two lines that are this many bins apart.
_KAISER_BINS = 8
_MIN_SAMPLES = 1024
_MAX_PERIODS = 4


class Window(NamedTuple):
    """The last stretch of a run, and how much earlier the stretch is that it is compared with."""

    late: Grid
    delay: float
    period: float | None = None
    """The stretch and the delay are multiples of this time. It is None for a Kaiser window."""

    @property
    def length(self) -> float:
        return self.late.points * self.late.step

    @property
    def resolution(self) -> float:
        """The least distance in Hz at which two lines are sure to be separated."""
        return 1 / self.period if self.period else _KAISER_BINS / self.length

    @property
    def margin(self) -> float:
        """The time at each end of the stretch that has little weight in the spectrum."""
        return 0.0 if self.period else self.length / 3

    def earlier(self, delay: float) -> Grid:
        return self.late._replace(start=max(self.late.start - delay, 0))


def whole_periods(period: float, tstop: float, step: float) -> Window:
    """Return a window of a few periods at the end of the run, sampled about every ``step``."""
    available = min(tstop / 4, MAX_SAMPLES * step)
    count = max(1, math.floor(min(available / period, _MAX_PERIODS)))
    delay = max(1, round(tstop / 8 / period)) * period
    return Window(_last_stretch(count * period, tstop, step), delay, period)


def kaiser_window(length: float, tstop: float, step: float) -> Window:
    """Return a Kaiser window of this length at the end of the run."""
    return Window(_last_stretch(length, tstop, step), min(tstop / 8, tstop - length))


def _last_stretch(length: float, tstop: float, step: float) -> Grid:
    points = min(2 ** math.ceil(math.log2(max(length / step, _MIN_SAMPLES))), MAX_SAMPLES)
    return Grid(max(tstop - length, 0), length / points, points)


def common_period(tones: list[float], longest: float) -> float | None:
    """Return the shortest time that holds a whole number of cycles of every tone.

    The result is None if there is no such time up to ``longest`` seconds.
    """
    if not tones or min(tones) * longest < 1:
        return None
    max_cycles = math.floor(min(tones) * longest)
    ratios = [Fraction(tone / min(tones)).limit_denominator(max_cycles) for tone in tones]
    cycles = math.lcm(*(ratio.denominator for ratio in ratios))
    is_exact = all(math.isclose(r * min(tones), f, rel_tol=1e-14) for r, f in zip(ratios, tones))
    return cycles / min(tones) if is_exact and cycles <= max_cycles else None


class Transform:
    """The windowed FFT of a stretch of a waveform, scaled to peak volts."""

    def __init__(self, window: Window) -> None:
        points = window.late.points
        self._weights = np.ones(points) if window.period else np.kaiser(points, KAISER_BETA)
        # Zero padding gives closer bins, in which the shape of a peak can be seen.
        self._length = points if window.period else 2 * points
        self.bin_hz = 1 / (self._length * window.late.step)
        self.reported_bins = self._length // 4
        """Lines are reported only up to half the Nyquist frequency."""
        middle = 0 if window.period else (points - 1) / 2
        self.phase_time = window.late.start + middle * window.late.step
        """The time in the last stretch that the phases refer to."""
        self.cycles_per_bin = (points - 1) / self._length
        """The distance between two bins, in cycles over the length of the Kaiser window."""
        # Seen from its middle, the window is symmetric, so all of one peak has the same phase.
        bins = np.arange(self._length // 2 + 1)
        self._scale = 2 / self._weights.sum() * np.exp(2j * np.pi * middle / self._length * bins)

    def __call__(self, values: NDArray) -> NDArray:
        weights = self._weights
        # The mean is removed first, because a large bias would leak into all the other bins.
        mean = weights @ values / weights.sum()
        phasors = np.fft.rfft((values - mean) * weights, self._length) * self._scale
        phasors[0] = mean
        return phasors
