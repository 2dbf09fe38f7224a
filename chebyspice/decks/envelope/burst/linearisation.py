"""Measure how the slope of the envelope, and every signal, depend on the slow coordinates.

The devices see only a few combinations of the coordinates. Each of those is changed in a burst of
its own, and the linear part gives the rest.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .bursts import Aim, Burst, Bursts, Tabled

# A probe changes a device's voltage by these fractions of its swing and of its peak, plus these
# volts.
_OF_SWING, _OF_PEAK = 1e-3, 1e-4
_LEAST_VOLTS = 1e-6
# The devices may make a mode fast. It counts as fast if it decays by this many nepers in a burst.
_FAST_DECAY = 3.0


class Linearisation(NamedTuple):
    jacobian: NDArray
    """The change of dz/dt for each change of z, per second."""
    gains: NDArray
    """The change of each row of the envelope for each change of z."""

    def towards(self, other: "Linearisation", fraction: float) -> "Linearisation":
        if other is self or not fraction:
            return self
        return Linearisation(*(mine + fraction * (its - mine) for mine, its in zip(self, other)))


class Prober:
    """Linearises the bursts of one deck."""

    def __init__(self, bursts: Bursts) -> None:
        self.bursts = bursts
        subject = bursts.subject
        self._directions = bursts.modes.seen_by(subject.ports + subject.sensed, bursts.lead)
        self._at_ports = bursts.modes.phasors(subject.ports)

    @property
    def count(self) -> int:
        """The number of bursts that one linearisation takes."""
        return int(self._directions.shape[1])

    def about(self, aim: Aim, base: Tabled) -> Linearisation:
        """Return the linearisation about a burst, which was run from this aim."""
        bursts, directions = self.bursts, self._directions
        matrix, gains = bursts.modes.matrix, bursts.gains
        if not self.count:
            return Linearisation(matrix, gains)
        sizes = self._sizes(base.burst)
        changes = (bursts.start_gains @ each for each in (directions * sizes).T)
        probes = bursts.run_tabled([aim.changed_by(each) for each in changes])
        states = np.array([each.burst.state - base.burst.state for each in probes]).T / sizes
        slopes = np.array([each.burst.slope - base.burst.slope for each in probes]).T / sizes
        envelopes = np.array([each.envelope - base.envelope for each in probes]).T / sizes
        # These give the changes in the window, for a change of z at the start of the burst.
        unseen = np.eye(len(matrix)) - directions @ directions.T
        transition = states @ directions.T + unseen
        slopes = slopes @ directions.T + matrix @ unseen
        fast = _projector_on_fast_modes(transition)
        slow = np.eye(len(matrix)) - fast
        inverse = slow @ np.linalg.inv(transition @ slow + fast)
        return Linearisation(
            slopes @ inverse - _FAST_DECAY / bursts.lead * fast,
            envelopes @ (directions.T @ inverse) + gains @ (unseen @ inverse),
        )

    def _sizes(self, base: Burst) -> NDArray:
        """Return, for each direction, a change of z that the devices take as a small signal."""
        waves = base.views[0]
        volts = waves.values[len(waves.time) // 2 :, self.bursts.subject.port_columns]
        allowed = _OF_SWING * np.ptp(volts, axis=0) + _OF_PEAK * abs(volts).max(axis=0)
        sizes = np.empty(self.count)
        for each, of_ports in zip(self.bursts.modes.groups, self._at_ports):
            strongest = (np.linalg.norm(of_ports, axis=1) / (allowed + _LEAST_VOLTS)).max(initial=0)
            # If the devices sense only currents, the change is a fraction of the state itself.
            own = _OF_SWING * float(np.linalg.norm(base.state[each.coordinates])) + 1e-15
            is_member = self._directions[each.coordinates].any(axis=0)
            sizes[is_member] = 1 / strongest if strongest else own
        return sizes


def _projector_on_fast_modes(transition: NDArray) -> NDArray:
    """Return the projector on the modes that a burst forgets."""
    from scipy.linalg import schur

    def is_fast(real: float, imag: float) -> bool:
        return bool(np.hypot(real, imag) < np.exp(-_FAST_DECAY))

    _, right, count = schur(transition, sort=is_fast)
    if not count:
        return np.zeros_like(transition)
    left = schur(transition.T, sort=is_fast)[1][:, :count].T
    return right[:, :count] @ np.linalg.solve(left @ right[:, :count], left)
