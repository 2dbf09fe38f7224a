"""Find the lines of one signal in one window, and their error floor.

The error floor is our own estimate. It is the sum of four terms:

- the spectrum of the waveform's own error;
- the change between two stretches, which shows how far the waveform is from settled;
- an allowance for lines that the window may have merged;
- a bound on aliasing, rounding and the window's leakage.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...results import Lines
from ..timing import Grid
from .inputs import Sampled
from .peak_shape import fit_tones, peak_bins
from .steadiness import Sinusoids, changes_are_fading, misfit_is_fading
from .windows import KAISER_LEAKAGE, Transform, Window

# A line is reported if its amplitude is more than this multiple of the floor.
_MIN_LINE_TO_FLOOR = 3
# A slow mode's remaining change is estimated as at most this multiple of the change that was seen.
_MAX_EXTRAPOLATION = 1000
# The relative error that is allowed for an amplitude that is fitted between bins.
_FIT_ERROR = 1e-4
# A change or a misfit is real if it is this many times what the simulation's error would cause.
_ABOVE_NOISE = 3
# A run may hold as little as 0.3 periods of a modulation. The modulation is then up to this many
# times the misfit of a Kaiser window on the whole run, or the change over its second half.
_MODULATION_PER_MISFIT = 56
_MODULATION_PER_CHANGE = 10
# The misfit of a peak counts for this many bins around it.
_PEAK_BINS = 13
# A second delay, as a fraction of the first. No modulation has a whole number of periods in both.
_GOLDEN = (math.sqrt(5) - 1) / 2


class Finding(NamedTuple):
    """The spectrum of one signal in one window."""

    window: Window
    lines: Lines
    sinusoids: Sinusoids
    change: float
    """The largest change between the two stretches, relative to the strongest line."""
    doubt: float
    """How large an unresolved modulation may be, relative to the strongest line."""
    doubtful_hz: float
    """The frequency at which the doubt is largest."""


class Judging(NamedTuple):
    """What the analysis of a window may assume."""

    poles: NDArray
    """The poles of the modes that may still be growing or fading, in rad/s."""
    period_is_certain: bool
    """True if the circuit can have no tone but those that the window's period was made from."""
    period_is_measured: bool
    """True if the period was found in the waveform, so that it may be slightly wrong."""
    max_doubt: float
    """A doubt above this gets a warning, so it need not raise the floor any further."""


class _Peaks(NamedTuple):
    """The candidates for lines, and the signs of lines that were merged."""

    bins: NDArray
    position: NDArray
    phasor: NDArray
    seen: NDArray
    """In each bin, the part of the spectrum that steady lines do not explain."""
    suspected: NDArray
    """In each bin, the size of the modulation of which that may be a small part."""


class SignalAnalysis:
    """The analysis of one signal, which ``sample`` gives on any grid of times."""

    def __init__(
        self,
        sample: Callable[[Grid], Sampled],
        window: Window,
        transform: Transform,
        judging: Judging,
    ) -> None:
        self.sample = sample
        self.window = window
        self.transform = transform
        self.judging = judging
        self.count = transform.reported_bins
        late = sample(window.late)
        self.now, self.error = transform(late.values), transform(late.error_waveform)
        self.before = self._spectrum_before(window.delay)
        self.magnitude = abs(self.now)
        # The largest bin above the reported band bounds the aliases from beyond the Nyquist
        # frequency. The other terms allow for rounding, and keep the floor above zero.
        rounding = 1e-13 * abs(late.values).max() + 1e-300
        leakage = 0 if window.period else KAISER_LEAKAGE * self.magnitude[1:].max()
        self.broadband = self.magnitude[self.count :].max() + rounding + leakage

    def finding(self) -> Finding:
        magnitude, count, bin_hz = self.magnitude, self.count, self.transform.bin_hz
        change = self._change()
        floor = self._widened((abs(self.error) + self._drift() + change)[:count]) + self.broadband
        peaks = self._bins_of_whole_periods() if self.window.period else self._fitted_peaks()
        above_floor = magnitude[peaks.bins] > _MIN_LINE_TO_FLOOR * floor[peaks.bins]
        tone_bins = peaks.bins[above_floor & (peaks.bins > 0)]
        if tone_bins.size:
            reference = max(magnitude[1:].max(), 1e-6 * magnitude[0], 1e-300)
        else:
            # A waveform without tones has settled when it is steady compared with its own level.
            reference = max(magnitude[: count + 1].max(), 1e-300)

        floor += np.maximum(
            peaks.seen, np.minimum(peaks.suspected, self.judging.max_doubt * reference)
        )
        if self.judging.period_is_measured:
            floor += self._leakage(change)
        listed = magnitude[peaks.bins] > _MIN_LINE_TO_FLOOR * floor[peaks.bins]
        bins, frequency = peaks.bins[listed], peaks.position[listed] * bin_hz
        amplitude = abs(peaks.phasor[listed])
        if not self.window.period:
            floor[bins] += _FIT_ERROR * amplitude * (bins > 0)
        worst = np.argmax(np.where(peaks.suspected == peaks.suspected.max(), magnitude[:count], 0))
        return Finding(
            self.window,
            Lines(frequency, amplitude, floor[bins], np.arange(count) * bin_hz, floor),
            Sinusoids(frequency, peaks.phasor[listed], self.transform.phase_time),
            self._largest_change(change, tone_bins) / reference,
            float(peaks.suspected[worst] / reference),
            float(worst * bin_hz),
        )

    def _spectrum_before(self, delay: float) -> NDArray:
        return self.transform(self.sample(self.window.earlier(delay)).values)

    def _change(self) -> NDArray:
        """Return the change of each bin since the earlier stretch, or the change still to come."""
        window, magnitude, bin_hz = self.window, self.magnitude, self.transform.bin_hz
        # Phases can be compared only between stretches that are whole periods apart.
        change = abs(self.now - self.before if window.period else magnitude - abs(self.before))
        if window.period and not self.judging.period_is_certain:
            other_delay = math.ceil(_GOLDEN * round(window.delay / window.period)) * window.period
            if other_delay < window.delay:
                change = np.maximum(change, abs(self.now - self._spectrum_before(other_delay)))

        # A mode whose time constant is longer than the delay between the stretches has much more
        # change to come than the stretches show. Extrapolate the change in the bins near each one.
        poles, bin_frequency = self.judging.poles, np.arange(self.count) * bin_hz
        for pole in poles[-poles.real * window.delay < 1]:
            distance = abs(bin_frequency - pole.imag / (2 * math.pi))
            near = np.flatnonzero(distance < max(1 / window.delay, bin_hz / 2))
            factor = min(1 / max(-pole.real * window.delay, 1e-30), _MAX_EXTRAPOLATION)
            remaining = (change[near] - abs(self.error[near])) * factor
            change[near] = np.maximum(change[near], np.minimum(remaining, magnitude[near] / 4))
        return change

    def _drift(self) -> NDArray:
        """Return the spectrum of the ramp that a drifting mean makes within the stretch."""
        late = self.window.late
        per_sample = (self.now[0] - self.before[0]).real * late.step / self.window.delay
        return abs(self.transform(per_sample * np.arange(late.points)))

    def _widened(self, error: NDArray) -> NDArray:
        """Raise the error of each bin above 0 Hz to that of its neighbours.

        The estimate for a single bin may be small by chance.
        """
        from scipy.ndimage import maximum_filter1d, median_filter

        if self.window.period:
            return np.r_[error[0], np.maximum(error[1:], 2 * median_filter(error[1:], 15))]
        return np.r_[error[0], maximum_filter1d(error[1:], 5)]

    def _leakage(self, change: NDArray) -> NDArray:
        """Bound what each line leaks into other bins, if its change is due to a wrong period."""
        from scipy.signal import fftconvolve

        distance = abs(np.arange(1 - self.count, self.count)).clip(1)
        cycles_off = self.window.length / self.window.delay / (2 * math.pi)
        return abs(fftconvolve(change[: self.count], 2 * cycles_off / distance, "valid"))

    def _bins_of_whole_periods(self) -> _Peaks:
        """Take every bin as a line, and look for a slow change over the second half of the run."""
        bins, nothing = np.arange(self.count), np.zeros(self.count)
        steady = _Peaks(bins, bins.astype(float), self.now[bins], nothing, nothing)
        window = self.window
        if self.judging.period_is_certain or window.late.start < 4 * window.delay:
            return steady
        error_before = self.transform(self.sample(window.earlier(window.delay)).error_waveform)
        noise = _ABOVE_NOISE * (
            self._widened(abs(self.error - error_before)[bins]) + self.broadband
        )
        spectra = [self.now, self.before, self._spectrum_before(2 * window.delay)]
        if all((abs(each - self.now)[bins] < noise).all() for each in spectra):
            return steady
        spectra += [self._spectrum_before(k * window.delay) for k in (3, 4)]
        stretches = np.array([each[bins] for each in spectra])
        changes = (abs(np.diff(stretches, axis=0)) - noise).max(axis=1).clip(0)
        if changes_are_fading(list(changes)):
            return steady
        seen = (abs(stretches - stretches[0]).max(axis=0) - noise).clip(0)
        return steady._replace(seen=seen, suspected=_MODULATION_PER_CHANGE * seen)

    def _fitted_peaks(self) -> _Peaks:
        """Fit a tone to each peak of a Kaiser window, and judge what the tones leave over."""
        from scipy.ndimage import maximum_filter1d

        count, window = self.count, self.window
        least = _MIN_LINE_TO_FLOOR * (abs(self.error[:count]) + self.broadband)

        def near_each_bin(values: NDArray) -> NDArray:
            return maximum_filter1d(abs(values[:count]), _PEAK_BINS)

        def largest_misfit(spectrum: NDArray) -> float:
            own_peaks = peak_bins(abs(spectrum), least)
            residual = fit_tones(spectrum, own_peaks, self.transform.cycles_per_bin).residual
            return float((abs(residual[:count]) - noise).max())

        peaks = peak_bins(self.magnitude, least)
        tones = fit_tones(self.now, peaks, self.transform.cycles_per_bin)
        # An error in the amplitude of a steady tone does not change the shape of its peak. So only
        # the misfit that the error adds is noise here.
        with_error = fit_tones(self.now + self.error, peaks, self.transform.cycles_per_bin)
        noise = near_each_bin(with_error.residual - tones.residual) + self.broadband
        noise *= _ABOVE_NOISE
        seen = near_each_bin((abs(tones.residual[:count]) - noise).clip(0))
        # At a crest of the modulation, the misfit grows as the square of the window's length.
        suspected = _MODULATION_PER_MISFIT * (1 + window.late.start / window.length) ** 2 * seen
        # Merged tones make one peak, so they are hardly larger than it. A slow tone can hide in
        # the mean, whatever that is.
        largest = 2 * near_each_bin(np.r_[math.inf, self.magnitude[1:count]])
        suspected = np.minimum(suspected, largest)
        has_room = window.late.start > 3 * window.delay
        if (
            seen.any()
            and has_room
            and misfit_is_fading(
                seen.max(),
                largest_misfit(self.before),
                lambda: largest_misfit(self._spectrum_before(3 * window.delay)),
            )
        ):
            suspected = np.zeros(count)
        mean = self.now[0]
        return _Peaks(
            np.r_[0, peaks], np.r_[0, tones.position], np.r_[mean, tones.phasor], seen, suspected
        )

    def _largest_change(self, change: NDArray, tone_bins: NDArray) -> float:
        # Between two close lines the window's skirts beat, which says nothing about settling. So
        # with a Kaiser window only the lines count, and any other bin whose change is large.
        of_tones = change[tone_bins] if tone_bins.size and not self.window.period else change[1:]
        large = change[1:][change[1:] > self.magnitude[1 : self.count + 1].max() / 10]
        return float(np.r_[of_tones, large, change[0]].max())
