"""Amplitude and phase of a waveform, from its response in quadrature."""

import math

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..ladder import Ladder
from ..signals import Formula, Samples, Signal
from ..solver import exact
from ..solver.statespace import StateSpace, state_space


def carrier_of(ladder: Ladder, signal: Signal) -> float | None:
    """The frequency that the phase refers to. A step has none, but rings a bandpass at f0."""
    if isinstance(signal, Samples):
        return None
    return signal.carrier or (ladder.spec.f0 if ladder.spec.kind == "bandpass" else None)


def require_carrier(ladder: Ladder, signal: Signal) -> None:
    if carrier_of(ladder, signal) is None:
        raise InputError(
            "--envelope needs a carrier; use --sine, --burst, --chirp or --tones, or drop it"
        )


def envelope(
    ladder: Ladder, system: StateSpace, signal: Signal, time: NDArray, v_out: NDArray
) -> tuple[NDArray, NDArray]:
    """Amplitude and degrees, such that v_out = amplitude sin(2 pi carrier t + phase)."""
    carrier = carrier_of(ladder, signal)
    assert carrier and isinstance(signal, Formula)
    omega = 2 * math.pi * carrier
    if signal.carrier:
        quadrature = exact.solve(system, signal.quadrature(), time).v_out
    else:
        a, b, c, _ = system
        slope = StateSpace(a, b, c @ a / omega, float(c @ b) / omega)
        quadrature = exact.solve(slope, signal, time).v_out
    phasor = (quadrature + 1j * v_out) * np.exp(-1j * omega * time)
    return abs(phasor), np.angle(phasor, deg=True)


def outline(ladder: Ladder, signal: Signal, tstop: float) -> tuple[NDArray, NDArray]:
    """Times and the true output's peak amplitude around each, for drawing."""
    assert isinstance(signal, Formula)
    system, columns = state_space(ladder), 1000
    # Tones beat with each other, and with the filter's own ringing.
    beats = np.ptp([*signal.frequencies, signal.highest_frequency, *ladder.spec.edges])
    each = min(math.ceil(8 * beats * tstop / columns), 257) if signal.carrier else 2
    time = np.arange(columns * max(each, 1)) * (tstop / (columns * max(each, 1) - 1 + 1e-3))
    v_out = exact.solve(system, signal, time).v_out
    amplitude = envelope(ladder, system, signal, time, v_out)[0]
    return np.linspace(0, tstop, columns), amplitude.reshape(columns, -1).max(axis=1)
