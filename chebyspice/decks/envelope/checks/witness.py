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
from ..burst.bursts import Aim, Bursts
from ..burst.limits import NotSeparable
from ..burst.tables import Stencil, waveform_size
from ..solver.gauge import Gauge
from ..solver.panels import Panel, aim_at
from .defects import defect_of, difference, middle_of

# The length of a run, in periods of a burst. Between the two limits it has about this many steps.
_MIN_PERIODS, _MAX_PERIODS = 3, 48
_STEPS = 3000
# The disturbances of each node and each inductor, as a fraction of its peak.
_DISTURBANCES = (3e-3, 3e-2)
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
    # A small disturbance can drown in the noise of the steps, so a large one has to confirm it.
    for amount in _DISTURBANCES:
        response = _Response(spot, end, peaks, amount)
        if not (name := response.remembering(tol)):
            break
    else:
        duration = engineering(end - spot.time + bursts.lead, "s", 2)
        raise HiddenState(
            f"{name} remembers a disturbance for more than {duration}, through a device and not "
            "through an inductor or a capacitor of the deck"
        )
    enough = max(_SETTLED, 2 * response.at(end).influence)
    settling, added = bursts.settings.settling, 0.0
    while spot.time + added < end and response.at(spot.time + added).influence > enough:
        added += max((settling + added) / 2, bursts.tick)
    return settling + added


class _Remainder(NamedTuple):
    """The part of a response that the slow coordinates do not explain."""

    states: NDArray
    influence: float
    """Its effect on the signals, if the disturbance were as large as each signal's peak."""


class _Response:
    """The difference that a disturbance makes, whose size is ``amount`` times each peak."""

    def __init__(self, spot: Spot, end: float, peaks: NDArray, amount: float) -> None:
        bursts = spot.bursts
        self.spot, self.end, self.amount = spot, end, amount
        self.sizes = amount * _floored(bursts, peaks)
        plain = bursts.piece(spot.aim(bursts), end)
        assert plain.piece.state is not None
        state = plain.piece.state + _disturbance(bursts, self.sizes)
        disturbed = plain._replace(piece=plain.piece._replace(state=state))
        first, second = bursts.subject.run([plain, disturbed])
        values = Stencil.between(second.time, first.time).of(second.values)
        self.waves = first._replace(values=values - first.values)

    def remembering(self, tol: float) -> str | None:
        """Return a state that keeps the disturbance, if that matters to the signals."""
        middle, last = self.at((self.spot.time + self.end) / 2), self.at(self.end)
        is_kept = last.states > np.maximum(_REMEMBERED * self.sizes, (1 - _FADING) * middle.states)
        if not is_kept.any() or last.influence <= tol:
            return None
        return self.spot.bursts.subject.vectors[int(np.argmax(is_kept))]

    def at(self, time: float) -> _Remainder:
        about, gauge, bursts = self.spot.panel.about, self.spot.gauge, self.spot.bursts
        time, waves = bursts.on_tick(time), self.waves
        burst = bursts.measure([waves], time)
        slope = self.spot.panel.jacobian_at(time) @ burst.state
        explained = about.gains @ np.array([burst.state, slope]).T
        left = difference(middle_of(burst, bursts), time, bursts.layout, explained)
        effect = gauge.of_waveforms(abs(left.values).max(axis=0))
        effect += gauge.of_slope(burst.slope - slope)
        starts = bursts.layout.starts(explained)[..., 0]
        (values,) = Stencil.between(waves.time, np.array([time - waves.start])).of(waves.values)
        expected = (bursts.families.rotations(time) @ starts).real
        # The linearisation is that of a whole panel, so it explains only roughly.
        states = abs(values[: len(expected)] - expected) - abs(starts).sum(axis=0) / 2
        return _Remainder(states, effect / self.amount)


def _floored(bursts: Bursts, peaks: NDArray) -> NDArray:
    least = [_LEAST_PEAK[name[0]] for name in bursts.subject.circuit.state_names]
    return np.maximum(peaks[: len(least)], least)


def _disturbance(bursts: Bursts, sizes: NDArray) -> NDArray:
    """Return a random change of the initial state that leaves the slow coordinates as they are."""
    names, random = bursts.subject.circuit.state_names, np.random.default_rng(0)
    count = len(names)
    change = random.uniform(0.5, 1, count) * random.choice([-1, 1], count)
    change *= sizes
    states = bursts.to_states[:, :count] @ change
    for each, phasors in zip(bursts.modes.groups, bursts.modes.phasors(names)):
        coordinates = (each.left @ states).real * (2 if each.line.frequency else 1)
        change -= (phasors[:, each.coordinates] @ coordinates).real
    return change
