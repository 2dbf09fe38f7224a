"""Run the real circuit from the envelope's state, for much longer than a burst.

These runs use nothing that the envelope was derived from: they do not read the slope of the
envelope from currents, and they do not assume that the fast parts have settled. They show a
resonator that is not where its values say, a slow state inside a device, and an instability that a
burst is too brief for.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....units import engineering
from ..burst.bursts import Aim, Burst, Bursts
from ..burst.demodulation import Waves
from ..burst.limits import NotSeparable
from ..burst.tables import Stencil, waveform_size
from ..solver.gauge import Gauge
from ..solver.panels import Panel, aim_at
from .defects import defect_of, difference, middle_of

# The length of a run, in periods of a burst. Between the two limits it has about this many steps.
_MIN_PERIODS, _MAX_PERIODS = 3, 48
_STEPS = 3000
# The disturbance of each node and each inductor, as a fraction of its peak.
_DISTURBANCE = 3e-3
_LEAST_PEAK = {"v": 1e-3, "i": 1e-9}
# The fast parts have settled if a burst keeps less than this fraction of a disturbance.
_SETTLED = 0.2
# A node remembers a disturbance if it keeps this fraction, and loses less than the second fraction
# of it in the last half of the run.
_REMEMBERED, _FADING = 0.05, 0.4


class HiddenState(NotSeparable):
    """A node has a slow memory that the linear part does not show."""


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


def _last_window(spot: Spot) -> float:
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
    size, end = bursts.modes.size, _last_window(spot)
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


def needed_settling(spot: Spot, peaks: NDArray, tol: float) -> float:
    """Return the time in which the circuit forgets what the envelope does not follow.

    This raises HiddenState if it does not forget, and if that matters to the signals.
    """
    bursts, end = spot.bursts, _last_window(spot)
    disturbance = _disturbance(bursts, peaks)
    response = _response(spot, end, disturbance)

    def remainder(time: float) -> _Remainder:
        return _remainder(spot, bursts.measure([response], bursts.on_tick(time)))

    middle, last = remainder((spot.time + end) / 2), remainder(end)
    kept = last.states
    is_kept = kept > _REMEMBERED * _DISTURBANCE * _floored(bursts, peaks)
    is_kept &= kept > (1 - _FADING) * middle.states
    if is_kept.any() and last.influence > tol:
        name = bursts.subject.vectors[int(np.argmax(is_kept))]
        duration = engineering(end - spot.time + bursts.lead, "s", 2)
        raise HiddenState(
            f"{name} remembers a disturbance for more than {duration}, through a device and not "
            "through an inductor or a capacitor of the deck"
        )
    settling, added = bursts.settings.settling, 0.0
    while spot.time + added < end and remainder(spot.time + added).influence > max(
        _SETTLED, 2 * last.influence
    ):
        added += max((settling + added) / 2, bursts.tick)
    return settling + added


class _Remainder(NamedTuple):
    """The part of a response that the slow coordinates do not explain."""

    states: NDArray
    influence: float
    """Its effect on the signals, if the disturbance were as large as each signal's peak."""


def _remainder(spot: Spot, response: Burst) -> _Remainder:
    about, bursts, layout = spot.panel.about, spot.bursts, spot.bursts.layout
    slope = about.jacobian @ response.state
    explained = about.gains @ np.array([response.state, slope]).T
    left = difference(middle_of(response, bursts), response.time, layout, explained)
    effect = spot.gauge.of_waveforms(abs(left.values).max(axis=0))
    effect += spot.gauge.of_slope(response.slope - slope)
    waves, starts = response.views[0], layout.starts(explained)[..., 0]
    (values,) = Stencil.between(waves.time, np.array([response.time - waves.start])).of(
        waves.values
    )
    expected = (bursts.families.rotations(response.time) @ starts).real
    # The linearisation is that of a whole panel, so it explains only roughly.
    states = abs(values[: len(expected)] - expected) - abs(starts).sum(axis=0) / 2
    return _Remainder(states, effect / _DISTURBANCE)


def _floored(bursts: Bursts, peaks: NDArray) -> NDArray:
    least = [_LEAST_PEAK[name[0]] for name in bursts.subject.circuit.state_names]
    return np.maximum(peaks[: len(least)], least)


def _disturbance(bursts: Bursts, peaks: NDArray) -> NDArray:
    """Return a random change of the initial state that leaves the slow coordinates as they are."""
    names, random = bursts.subject.circuit.state_names, np.random.default_rng(0)
    count = len(names)
    change = random.uniform(0.5, 1, count) * random.choice([-1, 1], count)
    change *= _DISTURBANCE * _floored(bursts, peaks)
    states = bursts.to_states[:, :count] @ change
    for each, phasors in zip(bursts.modes.groups, bursts.modes.phasors(names)):
        coordinates = (each.left @ states).real * (2 if each.line.frequency else 1)
        change -= (phasors[:, each.coordinates] @ coordinates).real
    return change


def _response(spot: Spot, end: float, disturbance: NDArray) -> Waves:
    """Return the difference between a disturbed run and an undisturbed one."""
    plain = spot.bursts.piece(spot.aim(spot.bursts), end)
    assert plain.piece.state is not None
    disturbed = plain._replace(piece=plain.piece._replace(state=plain.piece.state + disturbance))
    first, second = spot.bursts.subject.run([plain, disturbed])
    values = Stencil.between(second.time, first.time).of(second.values)
    return first._replace(values=values - first.values)
