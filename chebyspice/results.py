"""The results of `ac` and `transient`: NumPy arrays, with the filter that they describe."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import extras
from .circuit import Filter
from .decibels import amplitude_db
from .signals import Source
from .support.files import Path

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from skrf import Network


class Response(NamedTuple):
    """The raw output of an AC engine, with one value for each frequency in each array."""

    log_s21: NDArray
    """The complex natural logarithm of S21, which cannot underflow."""
    s11: NDArray
    s22: NDArray
    group_delay: NDArray
    """The group delay in seconds."""
    s12: NDArray


@dataclass(frozen=True, eq=False)
class AcResult(extras.Plottable):
    """The S-parameters of a filter, referred to its own source and load resistances.

    Each array has one value for each frequency.
    """

    frequency: NDArray = field(repr=False)
    """The frequencies in Hz."""
    s21: NDArray = field(repr=False)
    """The complex transmission from the source to the load."""
    s21_db: NDArray = field(repr=False)
    """20 log10 |S21|, in dB. It is right even below -6000 dB, where ``s21`` underflows to zero."""
    s21_deg: NDArray = field(repr=False)
    """The phase of S21 in degrees, from -180 to 180."""
    s11: NDArray = field(repr=False)
    """The complex reflection coefficient at the input."""
    s22: NDArray = field(repr=False)
    """The complex reflection coefficient at the output."""
    group_delay: NDArray = field(repr=False)
    """The group delay of S21, in seconds."""
    engine: str
    """The engine that computed the result, ``"builtin"`` or ``"ngspice"``."""
    ladder: Filter
    """The filter that was simulated."""
    s12: NDArray = field(repr=False)
    """The reverse transmission. It equals ``s21`` unless the filter has controlled sources."""

    @property
    def s11_db(self) -> NDArray:
        """20 log10 |S11|, in dB. A match that is perfect apart from rounding gives -320 dB."""
        return amplitude_db(self.s11, at_least=1e-16)

    @property
    def s11_deg(self) -> NDArray:
        """The phase of S11 in degrees, from -180 to 180."""
        return np.angle(self.s11, deg=True)

    def plot(self, path: Path | None = None) -> Figure:
        """Draw the response against frequency.

        Parameters
        ----------
        path : str or path-like, optional
            A .png, .svg or .pdf file in which to save the figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.
        """
        return extras.plot_ac(self, path)

    def save(self, path: Path) -> None:
        """Write the data to a file.

        Parameters
        ----------
        path : str or path-like
            The file. Its suffix chooses the format: .csv, .npz, .s2p (Touchstone) or .raw (SPICE).
        """
        extras.save_ac(self, path)

    def to_network(self) -> Network:
        """Convert the S-parameters for scikit-rf.

        Returns
        -------
        skrf.Network
            A two-port whose reference impedances are the filter's terminations.
        """
        return extras.to_network(self)


class WaveformPoints(NamedTuple):
    """Points of one waveform, in order of time. They need not be evenly spaced."""

    time: NDArray
    values: NDArray


class Lines(NamedTuple):
    """The spectral lines of one signal, in order of frequency. A line at 0 Hz is the mean."""

    frequency: NDArray
    """The frequency of each line, in Hz."""
    amplitude: NDArray
    """The amplitude of each line, in peak volts."""
    floor: NDArray
    """The error floor at each line, in peak volts. It estimates the error of the amplitude."""
    floor_frequency: NDArray
    """The frequencies of ``floor_curve``, in Hz."""
    floor_curve: NDArray
    """The error floor across the whole spectrum, in peak volts. A line below three times this is
    not reported.
    """

    @property
    def dbv(self) -> NDArray:
        """The RMS level of each line, in dB relative to 1 V."""
        return self._rms_db(self.amplitude)

    @property
    def floor_dbv(self) -> NDArray:
        """The RMS level of the error floor at each line, in dB relative to 1 V."""
        return self._rms_db(self.floor)

    @property
    def dbc(self) -> NDArray:
        """The level of each line, in dB relative to the strongest line above 0 Hz."""
        tones = self.dbv[self.frequency > 0]
        return self.dbv - (tones if tones.size else self.dbv).max(initial=-math.inf)

    def _rms_db(self, volts: NDArray) -> NDArray:
        return amplitude_db(volts / np.where(self.frequency > 0, math.sqrt(2), 1), at_least=0)


@dataclass(frozen=True, eq=False)
class Spectrum(extras.Plottable):
    """The spectral lines of one or more waveforms, at the end of a transient."""

    title: str
    """A description of what was simulated."""
    lines: dict[str, Lines] = field(repr=False)
    """The lines of each signal, by the signal's name."""
    settled: bool
    """False if the spectrum was still changing by more than the tolerance."""

    def plot(self, path: Path | None = None) -> Figure:
        """Draw the lines and the error floor.

        Parameters
        ----------
        path : str or path-like, optional
            A .png, .svg or .pdf file in which to save the figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.
        """
        return extras.plot_spectrum(self, path)

    def save(self, path: Path) -> None:
        """Write the lines to a file.

        Parameters
        ----------
        path : str or path-like
            The file, which must end in .csv.
        """
        extras.save_spectrum(self, path)


@dataclass(frozen=True, eq=False)
class TransientResult(extras.Plottable):
    """The voltages in a filter's test bench. Each waveform has one value for each time."""

    time: NDArray = field(repr=False)
    """The times 0, tstep, 2 tstep..., in seconds."""
    v_source: NDArray = field(repr=False)
    """The voltage of the source, before its resistance, in volts."""
    v_out: NDArray = field(repr=False)
    """The voltage across the load, in volts."""
    engine: str
    """The engine that computed the result, ``"ngspice"`` or ``"builtin"``."""
    method: str
    """The built-in engine's method is ``"exact"``, ``"bilinear"`` or ``"cascade"``. That of ngspice
    is ``"plain"`` or ``"prewarped"``.
    """
    error_estimate: float
    """The largest difference from the true waveform, relative to that waveform's peak."""
    step: float
    """The step that the engine took, in seconds."""
    ladder: Filter
    """The filter that was simulated."""
    source: Source
    """The source that drove it."""
    amplitude: NDArray | None = field(default=None, repr=False)
    """The envelope in volts, such that v_out = amplitude sin(2 pi carrier t + phase). It is None
    unless ``envelope=True``.
    """
    phase_deg: NDArray | None = field(default=None, repr=False)
    """The phase in that formula, in degrees. It is None unless ``envelope=True``."""
    spectrum: Spectrum | None = field(default=None, repr=False)
    """The spectrum of the settled output. It is None unless ``spectrum=True``."""

    def plot(self, path: Path | None = None) -> Figure:
        """Draw the waveforms against time.

        Parameters
        ----------
        path : str or path-like, optional
            A .png, .svg or .pdf file in which to save the figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.
        """
        return extras.plot_transient(self, path)

    def save(self, path: Path) -> None:
        """Write the waveforms to a file.

        Parameters
        ----------
        path : str or path-like
            The file. Its suffix chooses the format: .csv, .npz or .raw (SPICE).
        """
        extras.save_transient(self, path)
