"""Find the envelope whose slope, at each time of a grid, is the one that a burst measures there.

Each step is one of Newton's method. Far from the solution it is damped as a step of the implicit
Euler method is, so that it follows the circuit's own way to its steady state. That is known as
pseudo-transient continuation.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...envelope.burst.bursts import Aim, Bursts, Tabled
from ...envelope.burst.limits import RunFailed
from ...envelope.burst.linearisation import Linearisation, Prober
from .beats import SlowGrid
from .orbit import MAX_TICKS, Orbit, sizes_of

LEAST_GROWTH = 1e-3
"""The Jacobians cannot tell a growth from zero if it is below this fraction of the mode's rate."""
_MAX_ROUNDS = 80
_BATCH = 8
# A scan has this many points. A motion has reversed if its cosine with the first is below -0.9.
_SCANNED, _REVERSED = 40, 0.9
_BISECTIONS = 7
# The iteration ends if this many full steps have not shrunk the change to this fraction.
_PATIENCE, _PROGRESS = 4, 0.6
# A remaining change below this is reported as an error, and not as a failure.
_LEAST_CREEP = 1e-3
# A step that changes no signal by more than this fraction is never taken back.
_SMALL_STEP = 0.02
# The linearisation is measured at this many times at first, and shared by the times near them.
_FIRST_PROBES = 3
# It is measured again if a step misses its prediction by more than this fraction of itself.
_STALE = 0.25
_LEAST_PEAK = {"v": 1e-3, "i": 1e-9}
# The range of the factor by which each round is taken to shrink the change.
_CONTRACTIONS = (0.15, 0.999)


class Unsettled(Exception):
    """The iteration finds no steady state. The argument names the signal that changes most."""


class Creeping(Unsettled):
    """The iteration moves one way in small steps, as it does if a burst is too brief to settle."""

    def __init__(self, signal: str, orbit: Orbit) -> None:
        super().__init__(signal)
        self.orbit = orbit


class _Round(NamedTuple):
    """One burst at each time of the grid."""

    aims: list[Aim]
    tabled: list[Tabled]
    states: NDArray
    residual: NDArray
    """The measured slope of z less that of the series, shaped (times, coordinates)."""


class Newton:
    """Solves for the orbit on one grid, with one kind of bursts.

    A ``known`` orbit lends its linearisations, if its bursts have the same coordinates.
    """

    max_rounds = _MAX_ROUNDS

    def __init__(self, bursts: Bursts, grid: SlowGrid, known: Orbit | None = None) -> None:
        self.bursts, self.grid = bursts, grid
        self.prober = Prober(bursts)
        self.longest = MAX_TICKS * bursts.tick
        self.abouts = known.abouts_for(bursts, grid) if known else []
        self._inverses: dict[float, NDArray] = {}
        self.weights = np.zeros(0)
        """The inverse of each row's size. It is zero for the rows that are not judged."""

    def solve(self, aims: list[Aim], tolerance: float, step: float = math.inf) -> Orbit:
        """Return the orbit, whose ``unsettled`` may be above the tolerance if noise prevents it.

        ``step`` is the first step in pseudo-time, in seconds.
        """
        now, step = self._run(aims), min(step, self.longest)
        if not self.abouts:
            self._linearise(now, _FIRST_PROBES)
        changes: list[NDArray] = []
        before, best, idle = self._orbit(now, 0 * now.states), math.inf, 0
        for number in range(self.max_rounds):
            self._weigh(now)
            step = self._allowed(now, step)
            orbit = self._orbit(now, self._correction(now.residual, step))
            changes = [*changes[-1:], (orbit.values - before.values) * self.weights]
            size = float(abs(changes[-1]).max())
            if step == self.longest and number:
                orbit.unsettled = _remaining(changes)
                self._require_no_drift(now, changes[-1])
                is_progress = size < _PROGRESS * best or size > _SMALL_STEP
                best, idle = (size, 0) if is_progress else (best, idle + 1)
                if orbit.unsettled <= tolerance or idle == _PATIENCE:
                    break
            following, miss = self._follow(now, orbit, step)
            if following is None or (miss > 1 and self._size_of(now, step) > _SMALL_STEP):
                step = self._shortened(now, step)
                continue
            is_slow = number > 1 and size > max(_STALE * abs(changes[0]).max(), 10 * tolerance)
            if miss > _STALE and (is_slow or size > _SMALL_STEP):
                self._linearise(following, len(aims))
            growth = 30 if miss < _STALE or size < _SMALL_STEP else 3 if miss < 0.6 else 1.5
            now, before, step = following, orbit, min(step * growth, self.longest)
            if self._is_nearly_newton(now, step):
                step = self.longest
        return self._judged(orbit, changes, tolerance)

    def _allowed(self, now: _Round, step: float) -> float:
        """Return the step to take in place of this one."""
        return step

    def _judged(self, orbit: Orbit, changes: list[NDArray], tolerance: float) -> Orbit:
        """Return the last orbit, unless the iteration has failed."""
        is_creeping = _contraction(changes) > _PROGRESS and math.isfinite(orbit.unsettled)
        if is_creeping and orbit.unsettled > max(tolerance, _LEAST_CREEP):
            raise Creeping(self._most_changed(changes[-1]), orbit)
        if orbit.unsettled > _SMALL_STEP:
            raise Unsettled(self._most_changed(changes[-1]))
        return orbit

    def _require_no_drift(self, now: _Round, change: NDArray) -> None:
        """Give up if a large step is limited by nothing but its own length."""
        size = self._size_of(now, self.longest)
        if size > 0.1 and size > 10 * self._size_of(now, self.longest / 30):
            raise Unsettled(self._most_changed(change))

    def _run(self, aims: list[Aim]) -> _Round:
        # The deadline is looked at before each batch.
        batches = (aims[k : k + _BATCH] for k in range(0, len(aims), _BATCH))
        tabled = [each for batch in batches for each in self.bursts.run_tabled(batch)]
        states = np.array([each.burst.state for each in tabled])
        slopes = np.array([each.burst.slope for each in tabled])
        return _Round(aims, tabled, states, slopes - self.grid.derivative @ states)

    def _follow(self, now: _Round, orbit: Orbit, step: float) -> tuple[_Round | None, float]:
        """Run bursts from an orbit. Return them, and by what fraction they miss the prediction."""
        try:
            following = self._run(orbit.aims(self.grid.times, self.bursts.lead))
        except RunFailed:
            return None, math.inf  # a long step can start a burst from an absurd state
        expected = linearised(self.grid, self.abouts) @ (following.states - now.states).ravel()
        unexpected = following.residual - now.residual - expected.reshape(now.states.shape)
        miss = self._size(self._correction(unexpected, step))
        return following, miss / max(self._size_of(now, step), 1e-300)

    def _linearise(self, now: _Round, count: int) -> None:
        times = self.grid.times
        probed = np.unique(np.linspace(0, len(times), count, endpoint=False).astype(int))
        abouts = [self.prober.about(now.aims[k], now.tabled[k]) for k in probed]
        self.abouts = [abouts[k] for k in self.grid.nearest(times[probed], times)]
        self._inverses = {}

    def _correction(self, residual: NDArray, step: float) -> NDArray:
        """Return the change of z at each time, in a step of this many seconds."""
        if step not in self._inverses:
            matrix = np.eye(residual.size) / step - linearised(self.grid, self.abouts)
            kept = {each: m for each, m in self._inverses.items() if each == self.longest}
            self._inverses = kept | {step: np.linalg.inv(matrix)}
        return np.asarray(self._inverses[step] @ residual.ravel()).reshape(residual.shape)

    def _orbit(self, now: _Round, correction: NDArray) -> Orbit:
        values = np.array([each.envelope for each in now.tabled]) + self._effect(correction)
        runs = [each.burst for each in now.tabled]
        return Orbit(self.bursts, self.grid, values, runs, self.abouts)

    def _effect(self, correction: NDArray) -> NDArray:
        return np.array([about.gains @ each for about, each in zip(self.abouts, correction)])

    def _size(self, correction: NDArray) -> float:
        return float(abs(self._effect(correction) * self.weights).max())

    def _size_of(self, now: _Round, step: float) -> float:
        return self._size(self._correction(now.residual, step))

    def _shortened(self, now: _Round, step: float) -> float:
        """Return a step that goes a third as far as this one."""
        wanted = self._size_of(now, step) / 3
        while step > self.bursts.tick and self._size_of(now, step) > wanted:
            step /= 3
        return step

    def _is_nearly_newton(self, now: _Round, step: float) -> bool:
        damped, full = (self._correction(now.residual, each) for each in (step, self.longest))
        return self._size(full - damped) <= max(0.2 * self._size(full), 0.1 * _SMALL_STEP)

    def _weigh(self, now: _Round) -> None:
        """Judge each target by its scale, and each state of the circuit by its peak."""
        subject, layout = self.bursts.subject, self.bursts.layout
        sizes = sizes_of(self.bursts, [each.burst for each in now.tabled])
        least = np.array([_LEAST_PEAK[name[0]] for name in subject.circuit.state_names])
        self.weights = np.zeros(len(now.tabled[0].envelope))
        layout.tables(self.weights)[:, :, subject.targets] = 1 / sizes.scale[subject.targets]
        layout.starts(self.weights)[:] = 1 / (sizes.peak[: len(least)] + least)

    def _most_changed(self, change: NDArray) -> str:
        sizes = abs(self.bursts.layout.starts(change.T)).max(axis=(0, 2))
        return self.bursts.subject.circuit.state_names[int(sizes.argmax())]


class Departure(Newton):
    """Leaves an unstable orbit as the circuit does. A long implicit step would go back to it."""

    max_rounds = 3 * _MAX_ROUNDS

    def turning_point(self, starts: NDArray, orbit: Orbit) -> list[Aim]:
        """Return the first aims between these starts and the orbit at which the motion reverses."""
        ends = orbit.aims(self.grid.times, self.bursts.lead)

        def aims_at(share: float) -> list[Aim]:
            return [end._replace(starts=starts + share * (end.starts - starts)) for end in ends]

        def direction(share: float) -> NDArray:
            slope = self._run(aims_at(share)).residual.mean(axis=0)
            return np.asarray(slope / (np.linalg.norm(slope) + 1e-300))

        first = direction(0.0)
        for share in np.arange(1, _SCANNED) / _SCANNED:
            if direction(share) @ first < -_REVERSED:
                for width in 0.5 ** np.arange(1, _BISECTIONS) / _SCANNED:
                    share -= width * (direction(share - width) @ first < 0)
                return aims_at(share)
        return []

    def _allowed(self, now: _Round, step: float) -> float:
        self._linearise(now, _FIRST_PROBES)
        exponents, _ = growing_modes(self.abouts)
        return float((0.5 * exponents.real / abs(exponents) ** 2).min(initial=step))


def growing_modes(abouts: list[Linearisation]) -> tuple[NDArray, NDArray]:
    """Return the exponents that grow on average, fastest first, and a row of z for each."""
    exponents, vectors = np.linalg.eig(np.mean([each.jacobian for each in abouts], axis=0))
    order = np.argsort(-exponents.real)
    order = order[(exponents.real > LEAST_GROWTH * abs(exponents))[order]]
    return exponents[order], vectors.T[order]


def linearised(grid: SlowGrid, abouts: list[Linearisation]) -> NDArray:
    """Return the change of the residual for each change of z, at all times of the grid."""
    count, size = len(abouts), len(abouts[0].jacobian)
    matrix = -np.kron(grid.derivative, np.eye(size))
    blocks = matrix.reshape(count, size, count, size)
    for k, about in enumerate(abouts):
        blocks[k, :, k] += about.jacobian
    return matrix


def _remaining(changes: list[NDArray]) -> float:
    """Return the sum of the changes to come, if they shrink as the last two did."""
    ratio = _contraction(changes)
    return float(abs(changes[-1]).max()) * max(ratio / (1 - ratio), _growth(changes))


def _growth(changes: list[NDArray]) -> float:
    """Return the size of the last change as a fraction of the one before, but at most one."""
    earlier, last = (float(abs(each).max()) for each in changes)
    return min(last / max(earlier, 1e-300), 1)


def _contraction(changes: list[NDArray]) -> float:
    earlier, last = changes
    ratio = np.vdot(earlier, last).real / max(np.vdot(earlier, earlier).real, 1e-300)
    return float(np.clip(ratio, *_CONTRACTIONS))
