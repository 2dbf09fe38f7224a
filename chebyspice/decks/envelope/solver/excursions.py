"""Find the times at which the devices see a state that none of a panel's bursts has seen.

The linear part is solved exactly, so a panel may be much longer than the ringing at its start. That
ringing can overshoot into a diode's conduction, while every burst of the panel finds the diode off.
"""

import numpy as np
from numpy.typing import NDArray

from ..burst.bursts import Bursts
from .series import Series

# An excursion counts if it is this fraction of the device's peak voltage, plus these volts.
_NOTICEABLE = 0.02
_LEAST_VOLTS = 0.01
# A state within the range that the bursts have seen has to be this many times farther from them.
_WITHIN_RANGE = 8
# The first of the even intervals of a survey is halved this many times, for a quick transient.
_EARLY_TIMES = 8


def unseen_times(bursts: Bursts, series: Series, seen: NDArray, peaks: NDArray) -> list[float]:
    """Return the time of the farthest state, and that of the largest overshoot, if they count.

    ``seen`` holds z at each burst, and ``peaks`` the peak of each of the subject's vectors.
    """
    subject, size = bursts.subject, bursts.modes.size
    if not size or not (subject.ports or subject.sensed):
        return []
    even = np.linspace(series.start, series.stop, len(series.survey))
    early = series.start + (even[1] - even[0]) / 2.0 ** np.arange(1, _EARLY_TIMES)
    early = early[early > series.start + bursts.tick]
    times = np.r_[even, early]
    states = np.vstack([series.survey, series.states(early).reshape(-1, len(series.initial))])
    at_devices = np.array(bursts.modes.phasors(subject.ports + subject.sensed))
    sensed = abs(at_devices[:, len(subject.ports) :] @ seen.T).max(axis=(0, 2))
    allowed = np.r_[peaks[subject.port_columns] + _LEAST_VOLTS, sensed + 1e-30]
    rows = (at_devices / allowed[:, None]).reshape(-1, size)
    path, visited = states[:, :size] @ rows.T, seen @ rows.T
    distance = abs(path[:, None] - visited).max(axis=2).min(axis=1)
    overshoot = (abs(path) - abs(visited).max(axis=0)).max(axis=1)
    found = {
        float(times[e.argmax()])
        for e in (distance / _WITHIN_RANGE, overshoot)
        if e.max() > _NOTICEABLE
    }
    return sorted({bursts.on_tick(time) for time in found})
