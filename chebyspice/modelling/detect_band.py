"""Find the kind and the band of a user's own filter, so that sweeps and times can suit it.

The rules and their thresholds are our own.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..circuit import NotSolvable, TwoPort, on_bench
from ..decibels import HALF_POWER_DB, amplitude_db
from ..numerics.edges import Curve, last_crossing, passing_stretches
from ..numerics.nodal import Nodal
from ..numerics.state_equations import Model
from ..spec import Band, Spec
from ..spec.flat_names import with_flat_fields
from ..units import engineering

# A stretch that stays within this of the peak is one passband.
_PASSBAND_DEPTH_DB = 10
# A passband counts only if its own peak is within this of the highest one.
_WEAKEST_PASSBAND_DB = 6
# A lowpass whose parasitics let it pass again does so beyond this multiple of its cutoff.
_WIDEST_NOTCH = 20
# A response that stays below this level is only rounding.
_NO_SIGNAL_DB = -300
# A response that varies by less than this has no edge at all, like that of an allpass.
_FLAT_DB = 0.01


@with_flat_fields
@dataclass(frozen=True, kw_only=True)
class FoundSpec(Spec):
    """The specification that was detected for a user's subcircuit.

    Only the band and the terminations have a meaning. ``n`` is an estimate of the order.
    """

    name: str = ""
    origin: str = ""
    """The file and the subcircuit, as ``--from`` takes them."""
    z0_was_given: bool = False

    def keywords(self) -> dict[str, Any]:
        terminations = self.terminations
        z0 = terminations.z0 if self.z0_was_given else None
        given = {"z0": z0, "rs": terminations.rs, "rl": terminations.rl}
        return {"from": self.origin} | {
            name: ohms for name, ohms in given.items() if ohms is not None
        }

    def title(self) -> str:
        band = self.band
        width = "" if band.bw is None else f", {engineering(band.bw, 'Hz', 4)} wide"
        return f"{self.name}, a {band.kind} at {engineering(band.f0, 'Hz', band.digits)}{width}"

    def rows(self) -> list[tuple[str, str]]:
        band = self.band
        edges = " to ".join(engineering(edge, "Hz", band.digits) for edge in band.edges)
        return [("subcircuit", self.name), ("found to be", f"a {band.kind}"), ("3 dB at", edges)]


class Detected(NamedTuple):
    band: Band
    order: int


def detect_band(two_port: TwoPort) -> Detected:
    """Return a circuit's band and rough order. Raise NotSolvable if it is not a usable filter."""
    poles = _stable_poles(two_port)
    nodal = Nodal(two_port)

    def curve(frequency: NDArray) -> NDArray:
        return amplitude_db(nodal.at(2j * math.pi * frequency).s21)

    frequency = _frequencies_around(poles)
    response = _Response(frequency, curve(frequency), curve)
    if response.level_db.max() < _NO_SIGNAL_DB:
        raise NotSolvable("nothing passes from its input to its output")
    band = _band_between_edges(response) or _band_of_shallow_dip(response)
    band = band or Band("lowpass", float(np.median(abs(poles))) / (2 * math.pi))
    return Detected(band, len(poles) if band.bw is None else math.ceil(len(poles) / 2))


class _Edges(NamedTuple):
    low: float | None
    high: float | None


class _Response(NamedTuple):
    frequency: NDArray
    level_db: NDArray
    curve: Curve
    """A function that gives the level in dB at any frequency."""

    def crossing(self, start: int, stop: int, threshold_db: float) -> float | None:
        """Return the last crossing on the way from one index to another."""
        stop = min(max(stop, 0), len(self.frequency) - 1)
        indices = np.linspace(start, stop, abs(stop - start) + 1).round().astype(int)
        return last_crossing(
            self.frequency[indices], self.level_db[indices], threshold_db, self.curve
        )

    def edges_of(self, passband: range) -> _Edges:
        """Return the frequencies at which the level is 3 dB below this passband's own peak."""
        top = passband.start + int(self.level_db[passband].argmax())
        around = self.frequency[max(top - 1, 0) : top + 2]
        threshold_db = self.curve(np.linspace(around[0], around[-1], 101)).max() - HALF_POWER_DB
        return _Edges(
            self.crossing(top, passband.start - 1, threshold_db),
            self.crossing(top, passband.stop, threshold_db),
        )


def _band_between_edges(response: _Response) -> Band | None:
    """Return the band that the 3 dB edges of the lowest passband imply, or None if it has none."""
    level_db = response.level_db
    first, *others = (
        stretch
        for stretch in passing_stretches(level_db, _PASSBAND_DEPTH_DB)
        if level_db[stretch].max() > level_db.max() - _WEAKEST_PASSBAND_DB
    )
    low, high = response.edges_of(first)
    if low is not None:
        return Band("highpass", low) if high is None else _spanning("bandpass", low, high)
    if high is None:
        return None
    upper_edge = response.edges_of(others[0]).low if others else None
    if upper_edge and upper_edge < _WIDEST_NOTCH * high:
        return _spanning("bandstop", high, upper_edge)
    return Band("lowpass", high)


def _band_of_shallow_dip(response: _Response) -> Band | None:
    """Take half the depth of a dip or a shelf as its edge. The result is None for a flat line."""
    level_db = response.level_db
    last = len(level_db) - 1
    threshold_db = level_db.max() - min(np.ptp(level_db) / 2, HALF_POWER_DB)
    dip = np.flatnonzero(level_db[1:-1] < threshold_db) + 1
    if np.ptp(level_db) < _FLAT_DB or not dip.size:
        return None
    low = response.crossing(0, int(dip[0]), threshold_db)
    high = response.crossing(last, int(dip[-1]), threshold_db)
    if low and high:
        return _spanning("bandstop", low, high)
    if high:
        return Band("highpass", high)
    return Band("lowpass", low) if low else None


def _spanning(kind: str, low: float, high: float) -> Band:
    return Band(kind, math.sqrt(low * high), high - low)


def _stable_poles(two_port: TwoPort) -> NDArray:
    """Return the poles in rad/s, without those at zero frequency."""
    model = Model(on_bench(two_port).elements, leakage=1e-7)
    count = len(model.a)
    if not count:
        raise NotSolvable("it has no inductor or capacitor")
    # The last terms of the output are the derivatives of the sources.
    if model.voltage("out")[count + len(model.sources) :].any():
        raise NotSolvable("its gain rises without end")
    poles = np.linalg.eigvals(model.a)
    rounding = 1e-13 * abs(poles).max()
    if poles.real.max() > rounding:
        raise NotSolvable("it is unstable between these terminations")
    if not (abs(poles) > rounding).any():
        raise NotSolvable("it has no passband")
    return poles[abs(poles) > rounding]


def _frequencies_around(poles: NDArray) -> NDArray:
    """Return frequencies in Hz that sample each resonance closely, and go far beyond them all."""
    broad = np.geomspace(abs(poles).min() / 300, abs(poles).max() * 300, 600)
    resonant = poles[poles.imag > 0]
    widths = np.maximum(-resonant.real, 1e-12 * resonant.imag)
    offsets = np.sinh(np.linspace(-5, 5, 81 if len(resonant) < 10 else 11))
    near = (resonant.imag[:, None] + widths[:, None] * offsets).ravel()
    return np.unique(np.r_[broad, near[near > broad[0]]]) / (2 * math.pi)
