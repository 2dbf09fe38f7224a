"""Check retuned runs over their first cycles, where ngspice is right without any retuning.

A sharp resonance takes thousands of cycles to build up, and true part values would need thousands
of steps in each of them. A short stretch needs far fewer, because the phase has little time to
drift. It still shows how strongly the rest of the circuit drives the resonator.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....errors import SimulationError
from ...signals.error_estimate import estimate, range_of, scales, with_irregular_convergence
from ..budget import GRACE_SECONDS, OVERRUN
from ..runner import Trace
from .controlled import COST_OF_THREE_RUNS, ControlledSeries
from .fixed import FixedSeries

# The steps of all three runs: a fraction of those of the retuned runs, within these limits.
_SHARE_OF_STEPS = 0.1
_MIN_STEPS, _MAX_STEPS = 30_000, 300_000
# The phase that the finest run may drift by, in radians. Extrapolation removes most of it.
_DRIFT = 0.01
_FINEST_TOLERANCE = 2e-5
# A run has stalled if it takes this many times longer than the same number of retuned steps.
_PATIENCE = 6
_COMPARED_POINTS = 997
# A waveform has begun to move when it has changed by this fraction of its swing.
_ONSET = 1e-6
# A run that is wrong by more than this fraction of a signal can say nothing about it.
_MAX_USEFUL_ERROR = 0.05


class OpeningCheck(NamedTuple):
    """The outcome of the comparison."""

    end: float
    """The time up to which the two methods were compared, in seconds."""
    disagreement: float
    """The largest relative difference that neither method's own error explains, or else zero."""


def check_opening(fixed: FixedSeries) -> OpeningCheck | None:
    """Compare the start of the retuned runs with controlled ones. None means that this failed."""
    setup, latest = fixed.setup, fixed.passes[-1].trace
    currents = [each.plus for each in setup.stores.significant(latest) if each.name[0] == "l"]
    names = list(dict.fromkeys([*setup.targets, *filter(None, currents)]))
    onset = min(_onset(latest.time, latest.signals[name]) for name in names)

    # If the first attempt stalls, the second one starts at zero, with a more lenient step control.
    for start, relaxation in ((onset, 0), (0.0, 2)):
        witness = ControlledSeries(setup, "trap")
        witness.relaxation = relaxation
        try:
            return _compared(fixed, names, _runs(fixed, witness, start), start)
        except SimulationError as failure:
            setup.raise_if_final(failure)
    return None


def _runs(fixed: FixedSeries, witness: ControlledSeries, onset: float) -> dict[float, Trace]:
    """Run three times for a while after the onset. Each run is keyed by its nominal step."""
    setup, latest = fixed.setup, fixed.passes[-1]
    total = min(max(_SHARE_OF_STEPS * fixed.steps_taken, _MIN_STEPS), _MAX_STEPS)
    count = total * witness.ratio**2 / COST_OF_THREE_RUNS
    omega = 2 * math.pi * setup.advisor.max_frequency
    # In n steps of x radians each, the trapezoidal rule drifts by n x^3 / 12.
    finest = min((12 * _DRIFT / count) ** (1 / 3) / omega, fixed.steps[-1] / 2)
    end = min(onset + count * finest, setup.tstop)
    traces = {}
    for ratio in (witness.ratio**2, witness.ratio, 1):
        limit, tolerance = ratio * finest, _FINEST_TOLERANCE * ratio**3
        if onset > count * finest:
            # A long wait before the onset gets longer steps, and the step control has to shorten
            # them afterwards. It takes x radians of a sine at a tolerance of x^3 / 72.
            limit, tolerance = ratio * onset / count, min((omega * limit) ** 3 / 72, tolerance)
        expected = latest.seconds / len(latest.trace.time) * 2 * count / ratio
        left = max(setup.goal.seconds_left(OVERRUN), GRACE_SECONDS / 4)
        seconds = min(max(_PATIENCE * expected, GRACE_SECONDS), left)
        traces[ratio * finest] = witness.run_until(end, limit, tolerance, seconds)
    return traces


def _compared(
    fixed: FixedSeries, names: list[str], traces: dict[float, Trace], onset: float
) -> OpeningCheck | None:
    end = min(float(each.time[-1]) for each in traces.values())
    times = np.linspace(onset, end, _COMPARED_POINTS + 1)[1:]
    theirs = {name: np.array([each.at(name, times) for each in traces.values()]) for name in names}
    ranges = {name: range_of(runs[-1]) for name, runs in theirs.items()}
    disagreements = []
    for name, scale in scales(ranges, ranges).items():
        ours = fixed.runs_at(name, times)
        own = with_irregular_convergence(fixed.estimate(ours, scale), ours, scale)
        other = estimate(list(traces), theirs[name], scale, extrapolate=True, has_corners=True)
        other = with_irregular_convergence(other, theirs[name], scale)
        if other.error <= _MAX_USEFUL_ERROR and math.isfinite(own.error):
            distance = float(abs(own.weights @ ours - other.weights @ theirs[name]).max()) / scale
            is_explained = distance <= 3 * (own.error + other.error) + fixed.setup.goal.tol
            disagreements.append(0.0 if is_explained else distance)
    return OpeningCheck(end, max(disagreements)) if disagreements else None


def _onset(time: NDArray, values: NDArray) -> float:
    """Return the last time at which a waveform is still at rest."""
    has_moved = abs(values - values[0]) > _ONSET * np.ptp(values)
    return float(time[max(has_moved.argmax() - 1, 0)]) if has_moved.any() else float(time[0])
