"""The overshoot and the rise time of a filter's step response, from the exact solver.

For a bandpass, the step is a carrier at f0 that is switched on, and the response is the envelope of
the output.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...circuit import s21_per_volt
from ...decibels import amplitude_ratio
from ...ladder import Ladder
from ...numerics.two_port import loss_db
from ...signals import Formula, Step, signal_of
from ...solver import exact
from ...solver.state_space import state_space

# The output of a wider bandpass has no meaningful envelope.
_MAX_FRACTIONAL_BANDWIDTH = 0.5
_POINTS = 4000


class StepFigures(NamedTuple):
    overshoot: float | None = None
    """The overshoot, as a fraction of the final value."""
    rise_time: float | None = None
    """The time from 10% to 90% of the final value, in seconds."""


def step_figures(ladder: Ladder) -> StepFigures:
    """Return the figures of a lowpass or a narrow bandpass. For other filters they are None."""
    spec = ladder.spec
    if spec.band.kind == "lowpass":
        signals, frequency = [signal_of(Step())], 1e-9 * spec.band.f0
    elif (
        spec.band.kind == "bandpass" and spec.band.width <= _MAX_FRACTIONAL_BANDWIDTH * spec.band.f0
    ):
        sine = Formula((spec.band.f0,), 1.0)
        signals, frequency = [sine, sine.quadrature()], spec.band.f0
    else:
        return StepFigures()
    system = state_space(ladder)
    final = amplitude_ratio(-loss_db(ladder, frequency))
    if final < 1e-6:
        return StepFigures()

    def normalised_response(time: NDArray) -> NDArray:
        first, *other = (exact.solve(system, signal, time).v_out for signal in signals)
        return (np.hypot(first, *other) if other else first) * s21_per_volt(ladder) / final

    time = np.linspace(0, (10 + spec.n) / spec.band.width, _POINTS)
    overshoot = 0.0
    # A filter may rise far more quickly than its bandwidth suggests. The run is shortened until the
    # rise covers enough samples.
    for _ in range(5):
        rising = normalised_response(time)
        overshoot = max(overshoot, _interpolated_peak(rising) - 1)
        last = int((rising >= 0.9).argmax())
        if not last:
            return StepFigures()
        if last > _POINTS / 8:
            break
        time = np.linspace(0, 4 * time[last], _POINTS)
    below = np.flatnonzero(rising[:last] < 0.1)
    start = _crossing(time, rising, int(below[-1]), 0.1) if below.size else 0.0
    return StepFigures(overshoot, _crossing(time, rising, last - 1, 0.9) - start)


def _interpolated_peak(values: NDArray) -> float:
    """Return the maximum, from a parabola through the highest sample and its two neighbours."""
    k = int(values.argmax())
    if k in (0, len(values) - 1):
        return float(values[k])
    rise, fall = values[k] - values[k - 1], values[k] - values[k + 1]
    return float(values[k] + (rise - fall) ** 2 / (8 * (rise + fall)))


def _crossing(time: NDArray, values: NDArray, before: int, level: float) -> float:
    """Return the time at which the values rise through the level, after the index ``before``."""
    return float(np.interp(level, values[before : before + 2], time[before : before + 2]))
