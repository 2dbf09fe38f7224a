"""Turn an oscillation or an operating point into a SteadyState, and explain an instability."""

import cmath
import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ....errors import warn
from ....numerics.resampling import resample_uneven
from ....results import WaveformPoints
from ....units import engineering
from ...steady_state import SteadyState, SteadyValue
from ..lines import Remainder, SignalLines, mean_square, state_of_lines
from ..waveform import EndlessWaveform, Landmarks
from .bench import Bench
from .harmonics import Oscillation
from .poles import OperatingPoint
from .refinement import growing_multiplier
from .shooting import Orbit

# The waveform gets this many points for each of ngspice's, so that straight lines can join them.
_OVERSAMPLING = 8
# The relative error of an operating point, and the least error in volts or amperes.
_DC_ERROR = 1e-6
_LEAST_DC_ERROR = 1e-15
_UNRESOLVED = (
    "the shortest step is reached, so slow the edges with stray capacitance, or raise --tol"
)


def oscillating(bench: Bench, oscillation: Oscillation, method: str) -> SteadyState:
    """Return the state with the lines and the waveform of each target signal."""
    frequency = oscillation.frequency
    signals = {name: _lines(oscillation, name) for name in bench.circuit.targets}
    state = state_of_lines(bench.advisor.deck.title, signals)
    if bench.goal.seconds_left(0.5) > 0:
        state = replace(state, remedy=_UNRESOLVED)
    if math.isfinite(frequency.error) and frequency.error > bench.goal.tol * frequency.value:
        warn(
            f"the error of the frequency may reach {engineering(frequency.error, 'Hz', 2)}, above "
            f"--tol {bench.goal.tol:g}; {state.remedy}"
        )
    return replace(state, values={"frequency_hz": frequency, **state.values}, method=method)


def on_orbit(orbit: Orbit, oscillation: Oscillation, kind: str) -> SteadyState:
    """Return the state for an orbit that shooting has found, with a warning if it is unstable."""
    stepping = orbit.map.stepping
    steps = "step control" if stepping.is_controlled else f"{stepping.steps} steps a period"
    state = oscillating(orbit.map.bench, oscillation, f"{kind}, by shooting with {steps}")
    if multiplier := growing_multiplier(orbit):
        warn(_instability(orbit, multiplier))
    return replace(state, is_stable=not multiplier)


def at_rest(bench: Bench, point: OperatingPoint) -> SteadyState:
    """Return the operating point as a steady state."""
    signals = {}
    for name in bench.circuit.targets:
        value = point.signals[name][:1]
        error = _DC_ERROR * abs(value) + _LEAST_DC_ERROR * (value != 0)
        signals[name] = SignalLines(np.zeros(1), value.astype(complex), error)
    state = state_of_lines(bench.advisor.deck.title, signals)
    return replace(state, is_stable=not point.growing, method="operating point")


def _lines(oscillation: Oscillation, name: str) -> SignalLines:
    frequency, harmonics = oscillation.frequency, oscillation.harmonics[name]
    lines = SignalLines(
        frequency.value * np.arange(len(harmonics)),
        harmonics,
        oscillation.harmonic_errors[name],
        frequency_error=frequency.error / frequency.value,
    )
    time, values = wave = _dense(oscillation.waves[name])
    error = oscillation.error_of(name)
    whole = float(np.diff(time) @ (values[1:] ** 2 + values[:-1] ** 2) / 2)
    left_out = SteadyValue(max(whole - mean_square(lines), 0.0), 2 * math.sqrt(whole) * error)
    return lines._replace(remainder=Remainder(_endless(wave, frequency.value), error, left_out))


def _dense(wave: WaveformPoints) -> WaveformPoints:
    """Return one whole period, with more points."""
    count = len(wave.time)
    time, values = np.r_[wave.time - 1, wave.time, wave.time + 1], np.tile(wave.values, 3)
    positions = count + np.arange(_OVERSAMPLING * count + 1) / _OVERSAMPLING
    wanted = np.interp(positions, np.arange(3 * count), time)
    return WaveformPoints(wanted, resample_uneven(time, values, wanted))


def _endless(wave: WaveformPoints, frequency: float) -> EndlessWaveform:
    def at(starts: NDArray, offsets: NDArray) -> NDArray:
        turns = np.add.outer(starts, offsets) * frequency - wave.time[0]
        return np.interp(turns % 1 + wave.time[0], *wave)

    landmarks = Landmarks(1 / frequency, wave.time[::_OVERSAMPLING] % 1 / frequency)
    return EndlessWaveform(at, np.array([frequency]), [landmarks])


def _instability(orbit: Orbit, multiplier: complex) -> str:
    turn = abs(cmath.phase(multiplier)) / (2 * math.pi)
    if turn == 0:
        return "the amplitude is not stable: the slightest disturbance makes it grow or collapse"
    if turn == 0.5:
        return (
            "the oscillation is not periodic at this frequency: its cycles alternate or are chaotic"
        )
    rate = engineering(turn / orbit.cycle.period, "Hz", 3)
    return (
        f"the amplitude is not stable: a modulation at about {rate} grows, which is squegging or "
        "a second mode; for squegging, shorten the time constant of the bias"
    )
