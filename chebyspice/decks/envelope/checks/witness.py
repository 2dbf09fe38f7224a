"""Run the real circuit from the envelope's state, for much longer than a burst.

These runs use nothing that the envelope was derived from: they do not read the slope of the
envelope from currents, and they do not assume that the fast parts have settled. They show a
resonator that is not where its values say, and an instability that a burst is too brief for.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..burst.bursts import Aim, Bursts
from ..burst.tables import waveform_size
from ..solver.gauge import Gauge
from ..solver.panels import Panel, aim_at
from .defects import defect_of

# The length of a run, in periods of a burst. Between the two limits it has about this many steps.
_MIN_PERIODS, _MAX_PERIODS = 3, 48
_STEPS = 3000


class Spot(NamedTuple):
    """A time at which the envelope is examined."""

    bursts: Bursts
    """The bursts that the panel was made from."""
    panel: Panel
    time: float
    gauge: Gauge

    def aim(self, other: Bursts, time: float | None = None) -> Aim:
        """Return the aim of one of these other bursts, here or at another time."""
        return aim_at(self.bursts, self.panel.series, time or self.time, other.lead)


def last_window(spot: Spot) -> float:
    bursts = spot.bursts
    steps = bursts.settings.steps_per_tick(bursts.tick) * bursts.settings.resolution.periods
    length = float(np.clip(_STEPS / steps, _MIN_PERIODS, _MAX_PERIODS)) * bursts.period
    return bursts.on_tick(min(spot.time + max(length, 2 * bursts.lead), spot.panel.stop))


def disagreement(spot: Spot) -> NDArray:
    """Return how far the real circuit departs from the envelope, for each signal.

    The run is made with two steps. A departure counts as far as it is beyond their difference.
    """
    from scipy.linalg import expm

    bursts, about = spot.bursts, spot.panel.about
    size, end = bursts.modes.size, last_window(spot)
    at_start, at_end = spot.panel.series.states([spot.time, end])[:, :size]
    onward = expm(about.jacobian * (end - spot.time)) if size else about.jacobian
    both, departures = (bursts, bursts.varied(bursts.settings.finer())), []
    for each, waves in zip(both, bursts.subject.run([b.piece(spot.aim(b), end) for b in both])):
        first, last = each.measure([waves], spot.time), each.measure([waves], end)
        departures.append(last.state - at_end - onward @ (first.state - at_start))
    coarse, fine = departures
    changes = about.gains @ np.array([fine + (fine - coarse) / 3, fine - coarse]).T
    departure, doubt = waveform_size(bursts.layout.tables(changes)).T
    return np.maximum(departure - doubt, defect_of(spot.panel, last, bursts).waveform)
