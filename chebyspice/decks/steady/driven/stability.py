"""Find out whether a small disturbance of an orbit grows.

The Jacobians show the slow modes near each carrier. They cannot show a subharmonic, or an
oscillation at another frequency. Runs of the real circuit from disturbed states show those.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ...envelope.burst.bursts import Aim, Bursts
from ...envelope.burst.demodulation import Waves
from ...envelope.burst.linearisation import Prober
from ...envelope.burst.tables import Stencil
from .newton import LEAST_GROWTH, growing_modes, linearised
from .orbit import MAX_TICKS, Orbit

# In radians for each period of a burst: a mode that turns faster than this blurs in the window.
_BLURRED = 0.5
# A solution of Hill's problem is true if its last terms hold less than this share of its energy.
_TAIL_SHARE = 0.02
_MAX_PROBED = 11
_DISTURBANCE = 1e-4
_LEAST_PEAK = {"v": 1e-2, "i": 1e-7}
_MAX_DISTURBED = 40
# A push along a growing mode changes a state by at most this fraction of its peak.
_PUSH = 0.2
# A mode that turns by more than this many radians for each neper is too costly to follow.
_MOST_TURNING = 3
# A part is retuned for a resonance that has at least this Q, this many steps in a cycle, and this
# share of its energy in the part.
_SHARP, _LEAST_STEPS, _LEAST_SHARE = 10, 4, 0.05
# The lengths of a run that looks for growth, and of one that confirms it, in steps of ngspice.
_SEARCH_STEPS, _CONFIRMING_STEPS = 1500, 150_000
# A mode is only judged if the disturbances have excited it by this fraction of the strongest.
_EXCITED = 1e-4
# A confirming run should let a mode grow by the first number of nepers, and at least the second.
_WANTED_NEPERS, _LEAST_NEPERS = 3.0, 0.01


def slow_modes_grow(orbit: Orbit) -> bool:
    """Return whether a Floquet exponent is positive, by Hill's method."""
    bursts, grid = orbit.bursts, orbit.grid
    if not bursts.modes.size:
        return False
    # Newton's method makes do with old linearisations, which could hide a slow growth.
    aims, prober = orbit.aims(grid.times, bursts.lead), Prober(bursts)
    probed = np.unique(np.linspace(0, len(aims), _MAX_PROBED, endpoint=False).astype(int))
    abouts = [prober.about(aims[k], *bursts.run_tabled([aims[k]])) for k in probed]
    orbit.abouts = [abouts[k] for k in grid.nearest(grid.times[probed], grid.times)]
    exponents, vectors = np.linalg.eig(linearised(grid, orbit.abouts))
    terms = grid.analysis @ vectors.reshape(len(grid.times), -1)
    energy = (abs(terms) ** 2).reshape(len(terms), -1, len(exponents)).sum(axis=1)
    is_true = energy[grid.tails().any(axis=0)].sum(axis=0) < _TAIL_SHARE * energy.sum(axis=0)
    is_sharp = abs(exponents.imag) * bursts.period < _BLURRED
    least = np.maximum(LEAST_GROWTH * abs(exponents), 10 / (MAX_TICKS * bursts.tick))
    return bool((is_true & is_sharp & (exponents.real > least)).any())


def disturbance_grows(orbit: Orbit) -> bool:
    """Return whether the real circuit moves away from the orbit."""
    if not len(orbit.bursts.to_states):
        return False
    return any(_Disturbed(orbit, node).grows() for node in orbit.extreme_nodes())


def pushed(orbit: Orbit) -> list[Aim]:
    """Return the orbit's aims, moved along its fastest growing slow mode, or none without one."""
    bursts = orbit.bursts
    if not bursts.modes.size:
        return []
    exponents, shapes = growing_modes(orbit.abouts)
    if not exponents.size or abs(exponents[0].imag) > _MOST_TURNING * exponents[0].real:
        return []
    change = bursts.start_gains @ shapes[0].real
    change *= _PUSH / (abs(change / _peaks(orbit)).max() + 1e-300)
    return [aim.changed_by(change) for aim in orbit.aims(orbit.grid.times, bursts.lead)]


def _peaks(orbit: Orbit) -> NDArray:
    least = [_LEAST_PEAK[name[0]] for name in orbit.bursts.subject.circuit.state_names]
    return np.asarray(np.maximum(orbit.sizes.peak[: len(least)], least))


def _own_retuning(bursts: Bursts, step: float) -> dict[str, float]:
    """Return the factor for each part that keeps its own resonance in place at this step.

    A burst is retuned for the carriers. That moves a sharp resonance between them, such as one at
    half of the pump's frequency, out of the narrow band in which it would grow.
    """
    model = bursts.subject.linear.model
    poles, right = np.linalg.eig(model.a)
    shares = abs((model.charge @ right) * (model.level @ np.linalg.pinv(right).T))
    angles = poles.imag * step / 2
    is_sharp = (poles.imag > 2 * _SHARP * abs(poles.real)) & (angles < math.pi / _LEAST_STEPS)
    shares = shares * is_sharp
    return {
        part.name: float(angle / math.tan(angle))
        for part, share, angle in zip(model.storing, shares.max(1), angles[shares.argmax(1)])
        if share > _LEAST_SHARE
    }


class _Disturbed:
    """Runs of the real circuit that begin near the orbit, at one time of its grid."""

    def __init__(self, orbit: Orbit, node: int) -> None:
        self.bursts = bursts = orbit.bursts
        (self.aim,) = orbit.aims(orbit.grid.times[[node]], bursts.lead)
        self.peaks = _peaks(orbit)
        self.step = bursts.tick / bursts.settings.steps_per_tick(bursts.tick)

    def grows(self) -> bool:
        """Find the mode that grows fastest in short runs, and see if it goes on in a long one."""
        bursts = self.bursts
        # An odd number of periods keeps a subharmonic apart from the orbit's own modes.
        span = bursts.period * (max(_SEARCH_STEPS * self.step // bursts.period, 4) // 2 * 2 + 1)
        times = bursts.lead + np.array([0, span])
        changes = self._random_changes()
        responses = self._responses(changes, times)
        first, last = (bursts.to_states @ responses[:, k].T for k in range(2))
        sizes = np.linalg.norm(first, axis=1, keepdims=True) + 1e-300
        left, strengths, right = np.linalg.svd(first / sizes, full_matrices=False)
        kept = strengths > _EXCITED * strengths[0]
        if not kept.any():
            return False
        mixes = right[kept].T / strengths[kept]
        factors, vectors = np.linalg.eig(left[:, kept].T @ (last / sizes) @ mixes)
        mode = int(abs(factors).argmax())
        growth = math.log(max(abs(factors[mode]), 1e-300)) / span
        # The state at the first time is free of the parts that a run forgets at once.
        change = (mixes @ vectors[:, mode]).real @ responses[:, 0, : len(self.peaks)]
        return self._is_confirmed(change, growth, span)

    def _is_confirmed(self, change: NDArray, growth: float, span: float) -> bool:
        bursts, longest = self.bursts, max(_CONFIRMING_STEPS * self.step, 4 * span)
        if growth * longest < _LEAST_NEPERS:
            return False
        length = float(np.clip(_WANTED_NEPERS / growth, 2 * span, longest))
        times = bursts.lead + np.linspace(0, length, 4000)
        (response,) = self._responses(self._small(change[None]), times)
        energy = ((response @ bursts.to_states.T) ** 2).sum(axis=1)
        early, late = energy[:400].mean(), energy[-400:].mean()
        return bool(late > early * math.exp(min(growth * length, _WANTED_NEPERS)))

    def _random_changes(self) -> NDArray:
        count = min(len(self.bursts.to_states) + 2, _MAX_DISTURBED)
        return self._small(
            np.random.default_rng(0).normal(size=(count, len(self.peaks))) * self.peaks
        )

    def _small(self, changes: NDArray) -> NDArray:
        sizes = abs(changes / self.peaks).max(axis=1, keepdims=True)
        return np.asarray(changes * _DISTURBANCE / (sizes + 1e-300))

    def _responses(self, changes: NDArray, times: NDArray) -> NDArray:
        """Return what each change of the first state does, shaped (changes, times, vectors)."""
        plain = self.bursts.piece(self.aim, self.aim.time + times[-1] - self.bursts.lead)
        factors = {**plain.piece.factors, **_own_retuning(self.bursts, self.step)}
        plain = plain._replace(piece=plain.piece._replace(factors=factors))
        state = plain.piece.state
        assert state is not None
        pieces = [plain._replace(piece=plain.piece._replace(state=state + c)) for c in changes]

        def sampled(waves: Waves) -> NDArray:
            return Stencil.between(waves.time, times).of(waves.values)

        undisturbed, *others = map(sampled, self.bursts.subject.run([plain, *pieces]))
        return np.asarray(np.array(others) - undisturbed)
