"""Make a steady state, with its spectrum, waveforms and figures, from the lines of its signals."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...results import Lines, Spectrum
from ..signals.error_estimate import scales
from ..signals.waveforms import spectrum_signals
from ..steady_state import SteadyState, SteadyValue
from .waveform import (
    SAME_FREQUENCY,
    EndlessWaveform,
    Extremes,
    extremes_of,
    plotted,
    sum_of_lines,
)

_MIN_LINE_TO_FLOOR = 3
_PLOTTED_PERIODS = 3
# A line that is weaker than this fraction of the strongest does not lengthen the plot.
_VISIBLE = 0.01
_ROUNDING = 1e-15
_FLOOR_POINTS = 200
# The plot of a constant covers this many seconds, and its spectrum the inverse of that in Hz.
_SPAN_OF_A_CONSTANT = 1e-6


class Remainder(NamedTuple):
    """What is known of a signal beyond its lines, if some of its harmonics were left out."""

    waveform: EndlessWaveform
    """The whole waveform, which takes the place of the sum of the lines."""
    error: float
    """The error of that waveform, in the signal's unit."""
    mean_square: SteadyValue
    """The mean square of all the harmonics that were left out."""


class SignalLines(NamedTuple):
    """One signal, which is the sum of Re(phasor exp(j 2 pi frequency t)) over its lines.

    The lines may be in any order. A frequency may be negative, and lines of one frequency add up.
    """

    frequency: NDArray
    """The frequencies in Hz. Zero stands for the mean."""
    phasor: NDArray
    error: NDArray
    """The error of each phasor, in the signal's unit. It is infinite if it is unknown."""
    floor: float = 0.0
    """An error that is added at every frequency, in the signal's unit."""
    relative_error: float | None = None
    """The error of the waveform, divided by the smaller of its peak and its swing. By default it
    follows from the sum of the lines' errors.
    """
    frequency_error: float = 0.0
    """The relative error of the frequencies, if the sources do not fix them."""
    remainder: Remainder | None = None


def state_of_lines(title: str, signals: dict[str, SignalLines]) -> SteadyState:
    """Return the steady state that has these lines. ``signals`` holds each target signal.

    Use `dataclasses.replace` on the result to add other values, the method, or instability.
    """
    signals = {name: merged(each) for name, each in signals.items()}
    shapes = {name: _waveform(each) for name, each in signals.items()}
    extremes = {name: extremes_of(each) for name, each in shapes.items()}
    ranges = {name: each.range for name, each in extremes.items()}
    span = _PLOTTED_PERIODS * max(map(_visible_period, signals.values())) or _SPAN_OF_A_CONSTANT
    values: dict[str, SteadyValue] = {}
    errors = {}
    for name, scale in scales(ranges, ranges).items():
        lines = signals[name]
        error = lines.remainder.error if lines.remainder else lines.error.sum() + lines.floor
        if lines.relative_error is not None:
            error = lines.relative_error * scale
        errors[name] = float(error) / scale
        figures = _figures(lines, extremes[name], float(error))
        values |= {f"{name} {figure}": value for figure, value in figures.items()}
    listed = {name: _listed(signals[name]) for name in spectrum_signals(list(signals))}
    waveforms = {name: plotted(each, span) for name, each in shapes.items()}
    return SteadyState(values, Spectrum(title, listed, settled=True), waveforms, errors)


def merged(lines: SignalLines) -> SignalLines:
    """Return the lines in rising order from 0 Hz, with one line for each frequency."""
    signed = np.append(0.0, lines.frequency)
    phasor = np.append(0j, lines.phasor)
    order = np.argsort(abs(signed))
    frequency, phasor = abs(signed)[order], np.where(signed < 0, phasor.conj(), phasor)[order]
    starts = np.flatnonzero(np.diff(frequency, prepend=-math.inf) > SAME_FREQUENCY * frequency[-1])
    phasor = np.add.reduceat(phasor, starts)
    phasor[0] = phasor[0].real
    error = np.add.reduceat(np.append(0.0, lines.error)[order], starts)
    return lines._replace(frequency=frequency[starts], phasor=phasor, error=error)


def mean_square(lines: SignalLines) -> float:
    """Return the mean square of the sum of the lines."""
    return float(abs(lines.phasor) ** 2 @ np.where(lines.frequency == 0, 1, 0.5))


def _waveform(lines: SignalLines) -> EndlessWaveform:
    if lines.remainder:
        return lines.remainder.waveform
    size = abs(lines.phasor)
    kept = size > _ROUNDING * size.max()
    return sum_of_lines(lines.frequency[kept], lines.phasor[kept])


def _floor(lines: SignalLines) -> NDArray:
    return lines.error + lines.floor + _ROUNDING * abs(lines.phasor)


def _stands_clear(lines: SignalLines) -> NDArray:
    """Return which lines are well above their floor. An unknown floor hides no line."""
    floor = _floor(lines)
    return abs(lines.phasor) > _MIN_LINE_TO_FLOOR * np.where(np.isfinite(floor), floor, 0)


def _visible_period(lines: SignalLines) -> float:
    """Return the period of the slowest beat between the strong lines, or zero for a constant."""
    size = abs(lines.phasor[1:])
    strong = size > max(_VISIBLE * size.max(initial=0), _ROUNDING * abs(lines.phasor[0]))
    if (certain := strong & _stands_clear(lines)[1:]).any():
        strong = certain
    return float(1 / np.diff(lines.frequency[1:][strong], prepend=0).min(initial=math.inf))


def _figures(lines: SignalLines, extremes: Extremes, error: float) -> dict[str, SteadyValue]:
    """Return the rows of steady.csv for one signal. ``error`` is that of its waveform."""
    floor, size = _floor(lines), abs(lines.phasor)
    left_out = lines.remainder.mean_square if lines.remainder else SteadyValue(0.0, 0.0)
    rms = math.sqrt(mean_square(lines) + left_out.value)
    # Harmonics that are missing from the lines add to the square of the RMS value.
    missing = left_out.error + (0 if lines.relative_error is None else error**2)
    rms_error = float(np.linalg.norm(floor)) + missing / (rms + math.sqrt(missing) or 1)
    if lines.relative_error is not None:
        # The RMS value cannot be further off than the waveform is.
        rms_error = min(rms_error, error)
    # The swing cannot be greater than the sum of the lines.
    possible = math.inf if lines.remainder else 2 * size[1:].sum() - extremes.range.swing
    swing_error = 2 * error + max(min(extremes.shortfall, possible), 0)
    figures = {
        "mean": SteadyValue(float(lines.phasor[0].real), float(floor[0])),
        "peak_to_peak": SteadyValue(extremes.range.swing, float(swing_error)),
        "rms": SteadyValue(rms, rms_error if math.isfinite(missing) else math.inf),
    }
    is_line = (lines.frequency > 0) & _stands_clear(lines)
    if is_line.any():
        # Of lines that are equal but for rounding, the lowest is taken.
        k = int(np.argmax(is_line & (size >= size[is_line].max() * (1 - 1e-12))))
        frequency = float(lines.frequency[k])
        figures["frequency_hz"] = SteadyValue(frequency, lines.frequency_error * frequency)
        figures["amplitude"] = SteadyValue(float(size[k]), float(floor[k]))
    return figures


def _listed(lines: SignalLines) -> Lines:
    """Return the lines for the spectrum, with their error floor."""
    floor, size = _floor(lines), abs(lines.phasor)
    is_known, listed = np.isfinite(floor), _stands_clear(lines)
    top = 4 * lines.frequency[-1] or 1 / _SPAN_OF_A_CONSTANT
    # The curve has a point at each line, and enough others to fill a plot of the strongest line.
    strongest = lines.frequency[1 + size[1:].argmax()] if len(size) > 1 else top
    spread = np.linspace(0, 1, _FLOOR_POINTS)
    across = np.unique(np.r_[lines.frequency, top * spread, min(4 * strongest, top) * spread])
    drawn = np.maximum(np.where(is_known, floor, 0), _ROUNDING**2 * size.max() + 1e-300)
    curve = np.exp(np.interp(across, lines.frequency, np.log(drawn)))
    return Lines(lines.frequency[listed], size[listed], floor[listed], across, curve)
