"""Solve for the envelope over one span of time, which is called a panel.

Bursts run at the Chebyshev points of the panel. A polynomial through them gives what the
linearisation leaves over, and `series` solves the rest exactly. This is an exponential collocation
method. The bursts are repeated from the new solution until it no longer changes, and more points
are added until the last terms of the polynomial are small.
"""

import functools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from ..burst.bursts import Aim, Bursts, Tabled
from ..burst.linearisation import Linearisation, Prober
from .gauge import Extremes, Gauge, Sizes
from .series import Series, forced, polynomial_fit

# The degrees of the polynomial that are tried in turn. Each one's points include those before.
DEGREES = (2, 4, 8)
_MAX_ROUNDS = 9
_INNER_ROUNDS = 3
# The iteration may leave this fraction of the tolerance.
_ITERATION_SHARE = 0.3
# A burst is taken to be at least this sensitive to an error in its aim, and at first this much.
_LEAST_CONTRACTION, _FIRST_CONTRACTION = 0.02, 0.3
_SLOW_CONTRACTION = 0.25
# A panel is too long if a mode's rate changes by more than this many times itself.
_MAX_CHANGE_OF_RATE = 4.0
# A polynomial that misses the tolerance by this factor will not meet it when it has converged.
_HOPELESS = 300


class Knot(NamedTuple):
    """What is known where one panel or stretch ends, and the next begins."""

    state: NDArray
    """The slow coordinates z."""
    tabled: Tabled
    about: Linearisation

    @property
    def time(self) -> float:
        return self.tabled.burst.time


class Panel(NamedTuple):
    series: Series
    about: Linearisation
    """The linearisation that the series is built on."""
    doubt: float
    """The relative size of the polynomial's last terms, which estimates its error."""
    degree: int
    drive: float
    """The sum of the swings of the devices' voltages in the middle of the panel."""

    @property
    def start(self) -> float:
        return self.series.start

    @property
    def stop(self) -> float:
        return self.series.stop


class Attempt(NamedTuple):
    """A panel that may or may not be accurate enough."""

    panel: Panel
    end: Knot
    extremes: Extremes
    has_converged: bool


class Target(NamedTuple):
    """The accuracy that a panel should have."""

    tolerance: float
    horizon: float
    """How long an error can have an effect, in seconds."""
    sizes: Sizes | None
    """The sizes of the signals, or None if they are not known yet."""
    extremes: Extremes
    """The extremes before this panel, which then take their place."""


@dataclass
class _Node:
    time: float
    aim: Aim | None = None
    tabled: Tabled | None = None
    wanted: NDArray | None = None
    """The value of z that the burst was aimed at."""


def aim_at(bursts: Bursts, series: Series, time: float, lead: float) -> Aim:
    """Return the aim of a burst that begins ``lead`` seconds before this time.

    ``bursts`` are those that the series was made from.
    """
    size = len(series.initial) - series.terms
    earlier = max(time - lead, series.start)
    before, now = series.states(np.array([earlier, time]))
    start = before - (earlier - time + lead) * (series.matrix @ before)
    return bursts.aim(time, start[:size], series.coefficients @ now)


def constant_series(knot: Knot, stop: float) -> Series:
    """Return the envelope after a knot, if the circuit stayed as it is there."""
    return _Affine([knot.tabled], [knot.about], knot.about).series(
        knot.state, stop, knot.state[None]
    )


class PanelSolver:
    """Solves one panel, from a knot to the time ``stop``."""

    def __init__(self, prober: Prober, start: Knot, stop: float, target: Target) -> None:
        self.prober = prober
        self.bursts: Bursts = prober.bursts
        self.start, self.stop, self.target = start, stop, target
        self.size = self.bursts.modes.size
        self.nodes = [_Node(start.time, None, start.tabled, start.state), _Node(stop)]
        self.linearised = {start.time: start.about}
        self.series = constant_series(start, stop)
        self.about = start.about
        self.states = np.zeros((0, self.size))
        """The solution z at the nodes."""

    def attempt(self) -> Attempt:
        tolerance = self.target.tolerance
        degrees = list(DEGREES)
        self._add_nodes(degrees.pop(0))
        stale, contraction, moved_before = self.nodes[1:], _FIRST_CONTRACTION, math.inf
        for round_number in range(_MAX_ROUNDS):
            is_repeat = all(node.tabled for node in stale)
            self._run(stale)
            self._solve()
            gauge = self._gauge()
            moved = self._moved(gauge)
            if is_repeat and moved_before:
                contraction = max(moved.max() / moved_before, _LEAST_CONTRACTION)
            if self._linearise(round_number, moved, contraction if is_repeat else 0):
                self._solve()
                gauge = self._gauge()
                moved = self._moved(gauge)
            moved_before = float(moved.max())
            doubt = self._doubt(gauge)
            left = moved * min(contraction / max(1 - contraction, 0.1), 2)
            stale = [n for n, e in zip(self.nodes, left) if e > _ITERATION_SHARE * tolerance]
            if doubt > tolerance and degrees:
                stale += self._add_nodes(degrees.pop(0))
            elif (
                doubt > max(_HOPELESS * tolerance, 3 * left.max())
                or not stale
                or doubt > 3 * (tolerance + left.max())
                or (is_repeat and contraction > 1)
            ):
                break
        if self.stop not in self.linearised:
            self._probe(self.nodes[-1])
        middle = Extremes.of(self._bursts()[len(self.nodes) // 2].burst)
        drive = float((middle.high - middle.low)[self.bursts.subject.port_columns].sum())
        panel = Panel(self.series, self.about, doubt, len(self.nodes) - 1, drive)
        end = Knot(self.states[-1], self._bursts()[-1], self.linearised[self.stop])
        is_sound = (not stale or doubt > tolerance) and self._rates_are_alike()
        return Attempt(panel, end, self._extremes(), is_sound and math.isfinite(doubt))

    def _add_nodes(self, degree: int) -> list[_Node]:
        fractions = (1 - np.cos(np.pi * np.arange(1, degree, 2) / degree)) / 2
        times = self.start.time + fractions * (self.stop - self.start.time)
        added = [_Node(self.bursts.on_tick(time)) for time in times]
        self.nodes = sorted(self.nodes + added, key=lambda node: node.time)
        return added

    def _run(self, nodes: list[_Node]) -> None:
        aims = [aim_at(self.bursts, self.series, node.time, self.bursts.lead) for node in nodes]
        for node, aim, tabled in zip(nodes, aims, self.bursts.run_tabled(aims)):
            node.aim, node.tabled = aim, tabled
        for node, states in zip(nodes, self.series.states(np.array([n.time for n in nodes]))):
            node.wanted = states[: self.size]

    def _bursts(self) -> list[Tabled]:
        return [node.tabled for node in self.nodes if node.tabled]

    def _moved(self, gauge: Gauge) -> NDArray:
        """Return how far the solution at each node is from the state that its burst assumed."""
        return gauge.of_states(self.states - np.array([node.wanted for node in self.nodes]))

    def _linearise(self, round_number: int, moved: NDArray, contraction: float) -> bool:
        """Linearise at the end, and also in the middle if the iteration is slow."""
        middle, end = self.nodes[len(self.nodes) // 2], self.nodes[-1]
        if self.stop not in self.linearised:
            # A linearisation about a wild guess would be of no use.
            due = [end] if round_number or moved[-1] < 0.1 else []
        elif contraction > _SLOW_CONTRACTION and middle.time not in self.linearised:
            due = [middle, end] if moved.max() > self.target.tolerance else []
        else:
            due = []
        for node in due:
            self._probe(node)
        return bool(due) and bool(self.prober.count)

    def _probe(self, node: _Node) -> None:
        assert node.aim and node.tabled
        self.linearised[node.time] = self.prober.about(node.aim, node.tabled)

    def _about(self, time: float) -> Linearisation:
        """Return the linearisation at a time, between the nearest two that were measured."""
        before = max(each for each in self.linearised if each <= time)
        after = min((each for each in self.linearised if each >= time), default=before)
        fraction = (time - before) / (after - before) if after > before else 0
        return self.linearised[before].towards(self.linearised[after], fraction)

    def _solve(self) -> None:
        """Find the series that agrees with every burst, as far as the linearisations go."""
        times = np.array([node.time for node in self.nodes])
        self.about = self._about(times[len(times) // 2])
        model = _Affine(self._bursts(), [self._about(time) for time in times], self.about)
        states = np.array([node.wanted for node in self.nodes])
        if len(self.linearised) > 1 and self.size:
            states = model.consistent_states(self.start.state, self.stop, states)
        self.series = model.series(self.start.state, self.stop, states)
        self.states = self.series.states(times)[:, : self.size]

    def _extremes(self) -> Extremes:
        own = (Extremes.of(each.burst) for each in self._bursts())
        return functools.reduce(Extremes.joined, own, self.target.extremes)

    def _gauge(self) -> Gauge:
        sizes = self.target.sizes or self._extremes().sizes(self.bursts.subject)
        return Gauge(self.bursts, self.about, sizes, self.target.horizon)

    def _doubt(self, gauge: Gauge) -> float:
        """Return the effect of the last terms of the polynomials."""
        series, size = self.series, self.size
        kept = series.terms - (2 if series.terms > 5 else 1)
        forcing = series.matrix[:size, size:].copy()
        forcing[:, :kept] = 0
        tail = forced(series.start, series.stop, self.about.jacobian, np.zeros(size), forcing)
        doubt = float(gauge.of_states(tail.survey[:, :size]).max())
        duration = series.stop - series.start
        is_ringing = abs(gauge.poles.imag) > 2 * np.maximum(-gauge.poles.real, kept / duration)
        if is_ringing.any():
            # The polynomial cannot follow this ringing, so its last terms may stand for a force
            # that is in resonance with it.
            doubt = max(doubt, *(gauge.of_ringing_slope(each, duration) for each in forcing.T))
        terms = series.coefficients[..., size + kept :]
        return doubt + sum(map(gauge.of_envelope, terms.T))

    def _rates_are_alike(self) -> bool:
        """Return whether the Jacobians agree. One that is far too stiff would hide every error."""
        own = self.about.jacobian
        rate = np.eye(self.size) / (self.stop - self.start.time)
        for other in (each.jacobian for each in self.linearised.values()):
            change = np.linalg.solve(rate - other, own - other)
            if abs(np.linalg.eigvals(change)).max(initial=0) > _MAX_CHANGE_OF_RATE:
                return False
        return True


class _Affine:
    """The bursts of a panel, each with the linearisation that extends it to nearby states."""

    def __init__(self, tabled: list[Tabled], own: list[Linearisation], common: Linearisation):
        self.bursts = [each.burst for each in tabled]
        self.envelopes = [each.envelope for each in tabled]
        self.own, self.common = own, common
        self.times = np.array([burst.time for burst in self.bursts])

    def series(self, initial: NDArray, stop: float, states: NDArray) -> Series:
        """Return the series, given the value of z at each burst."""
        fit = polynomial_fit(self.times, self.times[0], stop)
        gains = self.common.gains
        rest = [
            envelope + own.gains @ (state - burst.state) - gains @ state
            for burst, envelope, own, state in zip(self.bursts, self.envelopes, self.own, states)
        ]
        coefficients = np.concatenate([gains, np.stack(rest, axis=-1) @ fit.T], axis=-1)
        solved = self._solution(initial, stop, self._forcing(states))
        return replace(solved, coefficients=coefficients)

    def consistent_states(self, initial: NDArray, stop: float, states: NDArray) -> NDArray:
        """Return the values of z at the bursts that reproduce themselves, by Newton's method."""
        from scipy.linalg import block_diag

        count, size = states.shape
        start = self.times[0]
        positions = 2 * (self.times - start) / (stop - start) - 1
        slopes = chebyshev.chebval(positions, chebyshev.chebder(np.eye(count))).T
        derivative = slopes @ polynomial_fit(self.times, start, stop) * 2 / (stop - start)
        jacobians = np.array([each.jacobian for each in self.own])
        # Plain collocation is accurate enough for the corrections.
        matrix = np.kron(derivative[1:, 1:], np.eye(size)) - block_diag(*jacobians[1:])
        inverse = np.linalg.inv(matrix)
        forcing = self._forcing(states)
        for _ in range(_INNER_ROUNDS):
            states = self._solution(initial, stop, forcing).states(self.times)[:, :size]
            residual = self._forcing(states) - forcing
            states[1:] += (inverse @ residual[1:].ravel()).reshape(-1, size)
            forcing = self._forcing(states)
        return states

    def _forcing(self, states: NDArray) -> NDArray:
        """Return dz/dt less the common Jacobian's share, shaped (bursts, coordinates)."""
        slopes = [
            burst.slope + own.jacobian @ (state - burst.state)
            for burst, own, state in zip(self.bursts, self.own, states)
        ]
        return np.array(slopes) - states @ self.common.jacobian.T

    def _solution(self, initial: NDArray, stop: float, forcing: NDArray) -> Series:
        terms = (polynomial_fit(self.times, self.times[0], stop) @ forcing).T
        return forced(self.times[0], stop, self.common.jacobian, initial, terms)
