"""The result of `run` with ``steady=True``."""

from dataclasses import dataclass, field
from typing import NamedTuple

from numpy.typing import NDArray

from ..results import Spectrum, WaveformPoints


class SteadyValue(NamedTuple):
    """One figure of a steady state, in SI units."""

    value: float
    error: float
    """The estimated error, in the same unit as the value. It is infinite if it is unknown."""


class DriveCurve(NamedTuple):
    """The resistance that an oscillator presents to its crystal, against the crystal's current."""

    current: NDArray
    """The peak current in the motional arm, in amperes, in rising order."""
    resistance: NDArray
    """The resistance that the motional arm sees, in ohms. It is negative where there is gain."""
    error: NDArray
    """The estimated error of each resistance, in ohms."""
    motional_resistance: float
    """The crystal's own resistance, in ohms."""


@dataclass(frozen=True, eq=False)
class SteadyState:
    """The state that a circuit settles to.

    Attributes
    ----------
    values : dict of str to SteadyValue
        The rows of steady.csv, each with its ``value`` and its ``error``.
    spectrum : Spectrum or None
        The spectral lines. It is None for an oscillator that does not start.
    waveforms : dict of str to WaveformPoints
        A few periods of each signal that ``tol`` applies to.
    errors : dict of str to float
        The error of each of those signals, divided by the smaller of its peak and its swing.
    is_stable : bool
        False if a small disturbance of this state would grow.
    drive_curve : DriveCurve or None
        For a crystal oscillator, its negative resistance against the crystal's current.
    engine : str
        The engine that found the state: ``"ngspice"`` or ``"builtin"``.
    method : str
        A few words on how the state was found.
    remedy : str
        What may help if an error is too large.
    """

    values: dict[str, SteadyValue]
    spectrum: Spectrum | None = field(repr=False)
    waveforms: dict[str, WaveformPoints] = field(repr=False)
    errors: dict[str, float] = field(repr=False)
    is_stable: bool = True
    drive_curve: DriveCurve | None = field(default=None, repr=False)
    engine: str = "ngspice"
    method: str = ""
    remedy: str = field(default="give it a longer --budget", repr=False)
