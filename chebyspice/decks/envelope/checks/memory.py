"""Check that the circuit has no slow memory beside the modes that the envelope follows.

Each burst would start such a state afresh, so that all of them agree on a wrong result. A node that
can be disturbed shows its memory by keeping the disturbance. A node inside a model, or the wave on
a line, shows it by a difference between a long run and a short one.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....units import engineering
from ..burst.bursts import Bursts
from ..burst.demodulation import Waves
from ..burst.limits import NotSeparable
from ..burst.tables import Stencil
from .defects import difference, middle_of
from .witness import Spot, last_window

# The disturbances of each node and each inductor, as a fraction of its peak.
_DISTURBANCES = (3e-3, 3e-2)
_LEAST_PEAK = {"v": 1e-3, "i": 1e-9}
# The fast parts have settled if a burst keeps less than this fraction of a disturbance.
_SETTLED = 0.2
# A node remembers a disturbance if it keeps this fraction, and loses less than the second fraction
# of it in the last half of the run.
_REMEMBERED, _FADING = 0.05, 0.4
# Its drift counts if it reaches this fraction of its peak in the run, or in this many cycles.
_NOTICEABLE_DRIFT, _LONG_RUN = 0.01, 1e7
# A device's node is slow if its mean in a long run differs by this fraction, plus these volts.
_DIFFERENT, _LEAST_VOLTS = 0.3, 1e-7
# A line still builds up if its effect is this many times that at half the time, and is not noise.
_BUILDING_UP, _LEAST_GAP = 1.5, 5e-6


class HiddenState(NotSeparable):
    """The circuit has a slow memory that the linear part does not show."""


def needed_settling(spot: Spot, peaks: NDArray, tol: float) -> float:
    """Return the time in which the circuit forgets what the envelope does not follow.

    This raises HiddenState if it does not forget, and if that matters to the signals.
    """
    bursts, end = spot.bursts, last_window(spot)
    _require_no_inner_memory(spot, end)
    # A small disturbance can drown in the noise of the steps, so a large one has to confirm it.
    for amount in _DISTURBANCES:
        response = _Response(spot, end, peaks, amount)
        if not (name := response.remembering(tol)):
            break
    else:
        duration = engineering(end - spot.time + bursts.lead, "s", 2)
        raise HiddenState(
            f"{name} remembers a disturbance for more than {duration}, through a device "
            "or a model, and not through a plain inductor or capacitor"
        )
    enough = max(_SETTLED, 2 * response.at(end).influence)
    settling, added = bursts.settings.settling, 0.0
    while spot.time + added < end and response.at(spot.time + added).influence > enough:
        added += max((settling + added) / 2, bursts.tick)
    return settling + added


def _require_no_inner_memory(spot: Spot, end: float) -> None:
    """Compare a long run with bursts at its middle and at its end."""
    bursts, subject = spot.bursts, spot.bursts.subject
    if all(each.name[0] in "bdefghsw" for each in subject.circuit.flat.devices):
        return
    times = [bursts.on_tick((spot.time + end) / 2), end]
    pieces = [bursts.piece(spot.aim(bursts), end)]
    pieces += [bursts.piece(spot.aim(bursts, time), time) for time in times]
    results = subject.results_of([each.piece for each in pieces])
    # Some models ignore the starting value of a node, as VBIC does for its temperature.
    for name in [*subject.circuit.inner_nodes, *subject.ports]:
        long, short = (
            run.signals[name][run.time > run.time[-1] - bursts.period] for run in results[::2]
        )
        size = max(abs(long).max(), abs(short).max())
        if abs(long.mean() - short.mean()) > _DIFFERENT * size + _LEAST_VOLTS:
            raise HiddenState(f"{name} is a slow state inside a device's model")
    if subject.delay:
        waves, *others = map(subject.waves_of, pieces, results)
        middle, last = (_gap(spot, waves, *each) for each in zip(others, times))
        if last > max(_BUILDING_UP * middle, _LEAST_GAP):
            raise HiddenState("a transmission line in it rings for longer than a burst")


def _gap(spot: Spot, long: Waves, short: Waves, time: float) -> float:
    """Return the effect of the difference between two runs, beyond their slow coordinates."""
    bursts = spot.bursts
    first, second = (bursts.tabled(bursts.measure([each], time)) for each in (long, short))
    change = first.burst.state - second.burst.state
    slope = first.burst.slope - second.burst.slope - spot.panel.jacobian_at(time) @ change
    rows = first.envelope - second.envelope - spot.panel.about.gains @ change
    return spot.gauge.of_envelope(rows) + spot.gauge.of_slope(slope)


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
        self.undisturbed = first
        self.waves = first._replace(values=values - first.values)

    def remembering(self, tol: float) -> str | None:
        """Return a state that keeps the disturbance, if that matters to the signals."""
        middle, last = self.at((self.spot.time + self.end) / 2), self.at(self.end)
        is_kept = last.states > np.maximum(_REMEMBERED * self.sizes, (1 - _FADING) * middle.states)
        # A state that is near zero has little influence now, but it may be on its way elsewhere.
        matters = is_kept & ((last.influence > tol) | self._drifts())
        return self.spot.bursts.subject.vectors[int(np.argmax(matters))] if matters.any() else None

    def _drifts(self) -> NDArray:
        """Return, for each state, whether it moves away from the envelope at a rate that counts."""
        bursts, series, run = self.spot.bursts, self.spot.panel.series, self.undisturbed
        times = np.array([self.spot.time, self.end])
        starts = bursts.layout.starts(series.coefficients @ series.states(times).T)
        expected = np.einsum("tf,fst->ts", bursts.families.rotations(times), starts).real
        values = Stencil.between(run.time, times - run.start).of(run.values)
        first, last = values[:, : expected.shape[1]] - expected
        lasting = max(bursts.subject.separation.duration, _LONG_RUN * bursts.tick)
        change = abs(last - first) * lasting / max(self.end - self.spot.time, bursts.tick)
        return np.asarray(change > _NOTICEABLE_DRIFT * self.sizes / self.amount)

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
