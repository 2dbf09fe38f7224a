"""Find out whether the real circuit creeps away from an orbit.

Newton's method settles only the inductors and the capacitors of the deck. The heat in a transistor
or the energy in a transmission line is set anew in each burst. If such a state is far from settled,
a long run moves away from the orbit at a constant rate.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ...envelope.burst.demodulation import Waves
from ...envelope.burst.tables import Stencil
from ...envelope.checks.defects import difference, middle_of
from .orbit import Orbit

# The run has this many stretches, each with about this many steps and at least two periods.
_STRETCHES, _STEPS = 4, 1500
# A drift is constant if its rate differs by less than this factor between the stretches.
_CONSTANT = 1.15
# A drift counts if it is above this fraction of the signal in the whole run.
_LEAST_DRIFT = 1e-5
_SAMPLES = 256


def drifting_signal(orbit: Orbit, error: float) -> str | None:
    """Return a target that drifts by more than this relative error of the orbit can explain."""
    bursts, node = orbit.bursts, orbit.extreme_nodes()[0]
    steps = bursts.settings.steps_per_tick(bursts.tick) * bursts.settings.resolution.periods
    stretch = max(_STEPS // steps, 2) * bursts.period
    (aim,) = orbit.aims(orbit.grid.times[[node]], bursts.lead)
    times = aim.time + stretch * np.arange(1, _STRETCHES + 2)
    (waves,) = bursts.subject.run([bursts.piece(aim, times[-1])])
    parts = np.array([_departure(orbit, node, waves, each) for each in times])
    unexplained, whole = abs(parts[1:] - parts[0]).max(axis=2).swapaxes(0, 1)
    rates = unexplained / np.arange(1, _STRETCHES + 1)[:, None]
    # The error of the series changes along the run, as fast as the envelope does.
    turned = 2 * math.pi * orbit.grid.frequencies.max() * _STRETCHES * stretch
    least = (_LEAST_DRIFT + 3 * error * min(turned, 1)) * orbit.sizes.scale
    drifts = (rates.max(axis=0) < _CONSTANT * rates.min(axis=0)) & (
        unexplained[-1] > np.maximum(least, whole[-1] / 2)
    )
    found = np.flatnonzero(drifts[bursts.subject.targets])
    return bursts.subject.shown[found[0]] if found.size else None


def _departure(orbit: Orbit, node: int, waves: Waves, time: float) -> NDArray:
    """Return the run less the orbit near this time, shaped (2, samples, signals).

    The first part leaves out what the slow coordinates explain, and the second is the whole.
    """
    bursts = orbit.bursts
    burst, terms = bursts.measure([waves], time), orbit.taylor_terms(time)
    moved = terms.copy()
    moved[:, 0] += orbit.abouts[node].gains @ (burst.state - bursts.layout.coordinates(terms)[:, 0])
    middle = middle_of(burst, bursts)
    samples = time - middle.start + np.linspace(-0.45, 0.45, _SAMPLES) * bursts.tick
    lefts = (difference(middle, time, bursts.layout, each) for each in (moved, terms))
    return np.array([Stencil.between(each.time, samples).of(each.values) for each in lefts])
