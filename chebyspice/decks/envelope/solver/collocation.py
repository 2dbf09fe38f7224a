"""Solve for the envelope over one panel.

Bursts run at the Chebyshev points of the panel. A polynomial through them gives what the
linearisation leaves over, and `series` solves the rest exactly. This is an exponential collocation
method. The bursts are repeated from the new solution until it no longer changes, and more points
are added until the last terms of the polynomial are small.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..burst.bursts import Aim, Bursts, Tabled
from ..burst.linearisation import Linearisation, Prober
from .affine import AffineBursts
from .excursions import unseen_times
from .gauge import Extremes, Gauge, Sizes
from .panels import Guess, Knot, Panel, aim_at, constant_series, guess_at
from .series import forced

# The degrees of the polynomial that are tried in turn. Each one's points include those before.
DEGREES = (2, 4, 8)
_MAX_ROUNDS = 14
_MAX_REPEATS = 8
# The iteration may leave this fraction of the tolerance.
_ITERATION_SHARE = 0.3
# The fraction of an error in its aim that a burst is taken to leave: at least, in a new panel after
# an easy one, and if nothing is known.
_LEAST_CONTRACTION, _USUAL_CONTRACTION, _FIRST_CONTRACTION = 0.02, 0.1, 0.25
# Above this fraction, each point of a panel gets a linearisation of its own.
_SLOW_CONTRACTION = 0.25
# So does a point between two at which a mode's rate differs by more than this many times itself.
_MAX_CHANGE_OF_RATE = 4.0
# As fractions of the signals: a guess that is wild, and last terms that more points cannot cure.
_WILD, _HOPELESS = 0.1, 0.3
# A linearisation has foreseen a state if it misses it by less than this fraction of the signals.
_FORESEEN = 3e-3
# The devices make a mode stiff if it is this many times faster than any mode without them.
_STIFF = 2.0
# Below this fraction of the signals, the growth of a resonance would not show in the bursts.
_WEAK = 0.05
# A mode is unstable if it would grow by this many nepers in the rest of the run.
_VISIBLE_GROWTH = 2.0
# In one panel, the smallest signal that is followed, as a fraction of the largest.
_DYNAMIC_RANGE = 1e-6


class Attempt(NamedTuple):
    """A panel that may or may not be accurate enough."""

    panel: Panel
    end: Knot
    extremes: Extremes
    has_converged: bool
    repeats: int
    """The most times that any burst was repeated."""
    is_regenerative: bool


class Target(NamedTuple):
    """The accuracy that a panel should have."""

    tolerance: float
    horizon: float
    """How long an error can have an effect, in seconds."""
    sizes: Sizes | None
    """The sizes of the signals as an earlier pass has found them, if there was one."""
    extremes: Extremes
    """The extremes before this panel."""
    is_regenerative: bool
    """Whether a resonance has been unstable, so that even its weakest signal may matter later."""
    guess: Callable[[float, float], Guess | None]
    """Returns what an earlier pass has found at a time, for a burst with this lead."""


@dataclass(eq=False)
class _Node:
    time: float
    wanted: NDArray = field(default_factory=lambda: np.zeros(0))
    """The value of z that the burst was aimed at."""
    tabled: Tabled | None = None
    about: Linearisation | None = None
    aim: Aim | None = None
    is_fresh: bool = False
    """Whether the linearisation is about the latest burst."""
    repeats: int = 0
    last_move: NDArray | None = None
    """The change of ``wanted`` when the burst was last repeated."""


class PanelSolver:
    """Solves one panel, from a knot to the time ``stop``."""

    def __init__(self, prober: Prober, start: Knot, stop: float, target: Target) -> None:
        self.prober = prober
        self.bursts: Bursts = prober.bursts
        self.start, self.stop, self.target = start, stop, target
        self.size = self.bursts.modes.size
        self.nodes = [_Node(start.time, start.state, start.tabled, start.about), _Node(stop)]
        self.contraction = min(max(2 * start.contraction, _USUAL_CONTRACTION), _FIRST_CONTRACTION)
        """The fraction of an error in a burst's aim that is left after the burst is repeated."""
        self.is_regenerative = target.is_regenerative
        self.series = constant_series(start, stop)
        self.about = start.about
        self.states = np.zeros((0, self.size))
        """The solution z at the nodes."""

    def attempt(self) -> Attempt:
        has_converged = self._iterate()
        gauge, tolerance = self._gauge(), self.target.tolerance
        doubt, unseen = self._doubt(gauge), 0.0
        if has_converged and doubt <= tolerance:
            unseen = self._unseen_defect(gauge)
            if unseen <= tolerance and self._needs_end_probe(gauge):
                self._probe(self.nodes[-1:])
        bursts = self._bursts()
        middle = Extremes.of(bursts[len(bursts) // 2].burst)
        panel = Panel(
            series=self.series,
            about=self.about,
            doubt=max(doubt, unseen),
            degree=len(self.nodes) - 1,
            drive=float((middle.high - middle.low)[self.bursts.subject.port_columns].sum()),
            jacobians={node.time: self._about(node.time).jacobian for node in self.nodes},
            unseen=unseen,
        )
        end = Knot(self.states[-1], bursts[-1], self._about(self.stop), self.contraction)
        repeats = max(node.repeats for node in self.nodes)
        has_converged &= math.isfinite(panel.doubt)
        return Attempt(panel, end, self._extremes(), has_converged, repeats, self.is_regenerative)

    def _iterate(self) -> bool:
        """Run bursts, and add more, until the solution stays. Return whether it has converged."""
        degrees = list(DEGREES)
        self._add_nodes(degrees.pop(0))
        stale = self.nodes[1:]
        for _ in range(_MAX_ROUNDS):
            self._run(stale)
            self._solve()
            gauge = self._gauge()
            if due := self._due_for_probes(stale, gauge):
                self._probe(due)
                self._solve()
                gauge = self._gauge()
            doubt, left = self._doubt(gauge), self._left(gauge)
            # There is no use in iterating far below the error of the polynomial.
            enough = _ITERATION_SHARE * max(self.target.tolerance, min(doubt, _WILD))
            stale = [node for node, error in zip(self.nodes, left) if error > enough]
            if any(node.repeats > _MAX_REPEATS for node in stale):
                return False
            wants_nodes = doubt > self.target.tolerance or self._is_too_sparse(gauge)
            if wants_nodes and degrees and left.max() < min(3 * doubt, _WILD / 3):
                if doubt > _HOPELESS and len(self.nodes) > 3:
                    return False
                stale += self._add_nodes(degrees.pop(0))
            elif not stale:
                return True
        # The last round may have added points that have no burst yet.
        self.nodes = [node for node in self.nodes if node.tabled]
        return False

    def _is_too_sparse(self, gauge: Gauge) -> bool:
        """Return whether all three points could lie in the stable part of a slow modulation."""
        is_modulated = self.bursts.subject.separation.fastest_slow > 0
        return len(self.nodes) <= 3 and is_modulated and self._may_hide_growth(gauge)

    def _add_nodes(self, degree: int) -> list[_Node]:
        fractions = (1 - np.cos(np.pi * np.arange(1, degree, 2) / degree)) / 2
        times = self.start.time + fractions * (self.stop - self.start.time)
        added = [_Node(self.bursts.on_tick(time)) for time in times]
        self.nodes = sorted(self.nodes + added, key=lambda node: node.time)
        return added

    def _run(self, nodes: list[_Node]) -> None:
        guesses = [self._guess(node) for node in nodes]
        runs = self.bursts.run_tabled([each.aim for each in guesses])
        for node, (aim, state), tabled in zip(nodes, guesses, runs):
            if node.tabled:
                node.repeats += 1
                node.last_move = state - node.wanted
            node.aim, node.tabled, node.wanted = aim, tabled, state
            node.is_fresh = False

    def _guess(self, node: _Node) -> Guess:
        lead = self.bursts.lead
        # An earlier pass knows better, unless this panel has already been solved with many points.
        is_early = not node.tabled and len(self.nodes) <= DEGREES[1] + 1
        earlier = self.target.guess(node.time, lead) if is_early else None
        return earlier or guess_at(self.bursts, self.series, node.time, lead)

    def _bursts(self) -> list[Tabled]:
        return [node.tabled for node in self.nodes if node.tabled]

    def _moved(self, gauge: Gauge) -> NDArray:
        """Return how far the solution at each node is from the state that its burst assumed."""
        return gauge.of_states(self.states - np.array([node.wanted for node in self.nodes]))

    def _left(self, gauge: Gauge) -> NDArray:
        """Return the error that is left at each node, if its burst is not repeated."""
        return self._moved(gauge) * min(self.contraction / max(1 - self.contraction, 0.1), 2)

    def _due_for_probes(self, ran: list[_Node], gauge: Gauge) -> list[_Node]:
        """Return the nodes that need a linearisation of their own, after these have run."""
        moved, end = self._moved(gauge), self.nodes[-1]
        moves = [node.last_move for node in ran if node.last_move is not None]
        if moves:
            now = max(
                error for node, error in zip(self.nodes, moved) if node in ran and node.repeats
            )
            before = float(gauge.of_states(np.array(moves)).max())
            self.contraction = max(now / max(before, 1e-300), _LEAST_CONTRACTION)
        if not self.prober.count:
            return []
        # A linearisation about a wild guess would be of no use.
        is_wild = moved[-1] > _WILD and not end.repeats
        due = [end] if self._needs_end_probe(gauge) and not is_wild else []
        may_hide_growth = self._may_hide_growth(gauge)
        is_slow = self.contraction > _SLOW_CONTRACTION and bool(moves)
        for node, error in zip(self.nodes[1:], moved[1:]):
            is_moving = error > _ITERATION_SHARE * self.target.tolerance and not node.is_fresh
            is_blind = may_hide_growth and not node.about
            if node not in due and (
                (is_slow and is_moving) or is_blind or self._is_between_unlike(node)
            ):
                due.append(node)
        if is_slow and due:
            self.contraction = _FIRST_CONTRACTION
        return due

    def _needs_end_probe(self, gauge: Gauge) -> bool:
        """Return whether the end still needs a linearisation of its own.

        It does not if the first one has foreseen its state. That proves nothing if the devices
        make a mode stiff, because a stiff mode hardly moves for any error of its slope.
        """
        end = self.nodes[-1]
        if end.about or not self.prober.count:
            return False
        foreseen = constant_series(self.start, self.stop).states([self.stop])[:, : self.size]
        surprise = float(gauge.of_states(self.states[-1:] - foreseen)[0])
        linear = abs(self.bursts.modes.offsets).max() + 1 / (self.stop - self.start.time)
        is_stiff = bool(abs(gauge.poles).max() > _STIFF * linear)
        return surprise > _FORESEEN or is_stiff or self._doubt(gauge) > self.target.tolerance

    def _unseen_defect(self, gauge: Gauge) -> float:
        """Return the error that more bursts find, where the devices see an unusual state."""
        series, size, defect = self.series, self.size, 0.0
        peaks = self._extremes().sizes(self.bursts.subject).peak
        for time in unseen_times(self.bursts, series, self.states, peaks):
            aim = aim_at(self.bursts, series, time, self.bursts.lead)
            ((burst, envelope),) = self.bursts.run_tabled([aim])
            (states,) = series.states([time])
            slope = burst.slope - (series.matrix @ states)[:size]
            slope -= self._about(time).jacobian @ (burst.state - states[:size])
            states[:size] = burst.state
            lasting = min(time - series.start, (series.stop - series.start) / len(self.nodes))
            effect = gauge.of_ringing_slope(slope, lasting)
            defect = max(
                defect, effect + gauge.of_envelope(envelope - series.coefficients @ states)
            )
        return defect

    def _probe(self, nodes: list[_Node]) -> None:
        for node in nodes:
            assert node.aim and node.tabled
            node.about, node.is_fresh = self.prober.about(node.aim, node.tabled), True
            growth = np.linalg.eigvals(node.about.jacobian).real.max(initial=0)
            is_unstable = growth * self.target.horizon > _VISIBLE_GROWTH
            self.is_regenerative |= bool(is_unstable and self.bursts.subject.has_changing_gain)

    def _neighbours(self, time: float) -> list[_Node]:
        """Return the nearest nodes on both sides of a time that have a linearisation."""
        known = [node for node in self.nodes if node.about]
        before = [node for node in known if node.time <= time][-1]
        return [before, next((node for node in known if node.time >= time), before)]

    def _about(self, time: float) -> Linearisation:
        """Return the linearisation at a time, between the nearest two that were measured."""
        before, after = self._neighbours(time)
        assert before.about and after.about
        span = after.time - before.time
        return before.about.towards(after.about, (time - before.time) / span if span else 0)

    def _is_between_unlike(self, node: _Node) -> bool:
        """Return whether the Jacobians beside a node differ too much to interpolate them.

        A Jacobian that is far too stiff would hide every error of the node.
        """
        first, second = (each.about.jacobian for each in self._neighbours(node.time) if each.about)
        rate = np.eye(self.size) / (self.stop - self.start.time)
        changes = (np.linalg.solve(rate - each, first - second) for each in (first, second))
        return first is not second and any(
            abs(np.linalg.eigvals(each)).max() > _MAX_CHANGE_OF_RATE for each in changes
        )

    def _solve(self) -> None:
        """Find the series that agrees with every burst, as far as the linearisations go."""
        times = np.array([node.time for node in self.nodes])
        self.about = self._about(times[len(times) // 2])
        model = AffineBursts(self._bursts(), [self._about(time) for time in times], self.about)
        states = np.array([node.wanted for node in self.nodes])
        if any(node.about for node in self.nodes[1:]) and self.prober.count:
            states = model.consistent_states(self.start.state, self.stop, states)
        self.series = model.series(self.start.state, self.stop, states)
        self.states = self.series.states(times)[:, : self.size]

    def _extremes(self) -> Extremes:
        own = (Extremes.of(each.burst) for each in self._bursts())
        return functools.reduce(Extremes.joined, own, self.target.extremes)

    def _gauge(self) -> Gauge:
        sizes = self._extremes().sizes(self.bursts.subject, self.target.sizes)
        level = math.inf
        if self.is_regenerative:
            levels = np.linalg.norm(self._of_resonators(self.states[1:]), axis=1)
            level = max(float(levels.min()), _DYNAMIC_RANGE * float(levels.max())) or math.inf
        return Gauge(self.bursts, self.about, sizes, self.target.horizon, level)

    def _of_resonators(self, states: NDArray) -> NDArray:
        """Return the states with their bias coordinates set to zero."""
        kept = np.zeros_like(states)
        for each in self.bursts.modes.resonant:
            kept[:, each.coordinates] = states[:, each.coordinates]
        return kept

    def _may_hide_growth(self, gauge: Gauge) -> bool:
        """Return whether the resonators are too weak for their slopes to show an instability."""
        if not (self.bursts.subject.has_changing_gain and self.bursts.modes.resonant):
            return False
        is_weak = gauge.of_states(self._of_resonators(self.states[1:])).min() < _WEAK
        return bool(self.prober.count and (is_weak or self.is_regenerative))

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
