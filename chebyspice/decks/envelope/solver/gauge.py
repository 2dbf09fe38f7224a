"""Judge a change of the envelope by what it does to the signals, now or later in the run."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..burst.bursts import Burst, Bursts
from ..burst.linearisation import Linearisation
from ..burst.subject import Subject
from ..burst.tables import waveform_size

# The future is looked at after this many times, each twice as long as the one before.
_HORIZONS = 18
# A device's voltage is held to this many times the tolerance, of its peak plus these volts.
_PORT_ALLOWANCE = 5
_PORT_VOLTS = 0.03
# A disturbance is taken to grow by at most this many nepers, because the circuit then limits it.
_MAX_GROWTH = 2.0
# Until the sizes of the signals are known, they are at least this fraction of their peaks, plus
# these volts or amperes.
_LEAST_OF_PEAK = 1e-3
_LEAST = {"v": 1e-9, "i": 1e-12}


class Sizes(NamedTuple):
    """How large the signals are."""

    scale: NDArray
    """For each shown signal, the size that its error is divided by."""
    peak: NDArray
    """For each of the subject's vectors, its largest magnitude."""


class Extremes(NamedTuple):
    """The lowest and the highest value of each of the subject's vectors, in the bursts so far."""

    low: NDArray
    high: NDArray

    @classmethod
    def of(cls, burst: Burst) -> "Extremes":
        waves = burst.views[0]
        settled = waves.values[len(waves.time) // 3 :]
        return cls(settled.min(axis=0), settled.max(axis=0))

    def joined(self, other: "Extremes") -> "Extremes":
        return Extremes(np.minimum(self.low, other.low), np.maximum(self.high, other.high))

    def sizes(self, subject: Subject, known: Sizes | None = None) -> Sizes:
        """Return the sizes that these extremes show, or the ``known`` ones if they are larger."""
        peak = np.maximum(-self.low, self.high)
        scale = np.minimum(peak, self.high - self.low)[subject.shown_columns]
        if known:
            return Sizes(np.maximum(scale, known.scale), np.maximum(peak, known.peak))
        least = np.array([_LEAST.get(name[0], _LEAST["i"]) for name in subject.shown])
        return Sizes(np.maximum(scale, _LEAST_OF_PEAK * peak[subject.shown_columns]) + least, peak)


class Gauge:
    """Gives the relative error that a change would cause within the next ``horizon`` seconds.

    A change of the resonators also counts as a fraction of ``level``, which is a size of z.
    """

    def __init__(
        self,
        bursts: Bursts,
        about: Linearisation,
        sizes: Sizes,
        horizon: float,
        level: float = math.inf,
    ) -> None:
        from scipy.linalg import expm

        subject, size = bursts.subject, bursts.modes.size
        self._layout = layout = bursts.layout
        self._targets = subject.targets
        self._all_scales = sizes.scale
        self._scales = sizes.scale[self._targets]
        # Twice the mean square is the square of a sine's amplitude.
        roots = np.sqrt(np.outer(layout.weights, np.where(layout.families.is_real, 2, 1)))
        tables = layout.tables(about.gains)[:, :, self._targets] / self._scales[:, None]
        allowed = _PORT_ALLOWANCE * (sizes.peak[subject.port_columns] + _PORT_VOLTS)
        at_ports = [each / allowed[:, None] for each in bursts.modes.phasors(subject.ports)]
        own = [np.eye(size)[each.coordinates] / level for each in bursts.modes.resonant]
        weighted = tables * roots[..., None, None]
        rows = np.vstack([weighted.reshape(math.prod(tables.shape[:3]), size), *at_ports, *own])
        now = np.asarray(np.linalg.qr(np.vstack([rows.real, rows.imag]), mode="r"))
        self.poles = np.linalg.eigvals(about.jacobian)
        self.growth = float(self.poles.real.max(initial=0))
        """The fastest growth of any mode, in nepers per second."""
        self._times = horizon / 2.0 ** np.arange(_HORIZONS)[::-1]
        # The last block of this exponential is the integral of the first.
        joined = np.zeros((2 * size, 2 * size))
        excess = max(self.growth - _MAX_GROWTH / horizon, 0)
        joined[:size] = np.hstack([about.jacobian - excess * np.eye(size), np.eye(size)])
        later = [expm(joined * self._times[0])] if size else [joined]
        while len(later) < _HORIZONS:
            later.append(later[-1] @ later[-1])
        responses = now @ np.array(later)[:, :size]
        self._of_state = np.concatenate([now[None], responses[..., :size]])
        self._of_slope = responses[..., size:]

    def of_states(self, changes: NDArray) -> NDArray:
        """Return the effect of each change of z. The shape of ``changes`` is (count, size)."""
        return np.linalg.norm(self._of_state @ changes.T, axis=1).max(axis=0)

    def of_slope(self, change: NDArray) -> float:
        """Return the effect of a lasting change of dz/dt."""
        return float(np.linalg.norm(self._of_slope @ change, axis=1).max())

    def of_ringing_slope(self, change: NDArray, duration: float) -> float:
        """Return the most that a change of dz/dt can do, if it rings with a mode for this long."""
        effects = np.linalg.norm(self._of_state @ change, axis=1)
        later = np.maximum.accumulate(effects[::-1])[::-1]
        return float(later[:-1] @ np.diff(np.minimum(np.r_[0, self._times], duration)))

    def of_envelope(self, change: NDArray) -> float:
        """Return the effect of a change of the envelope's rows."""
        tables = self._layout.tables(change)
        # Following the slow mean of the other signals costs little, unlike following their edges.
        means = abs(self._layout.weights @ tables[:, 0].real) / self._all_scales
        return max(
            self.of_waveforms(waveform_size(tables[:, :, self._targets])), float(means.max())
        )

    def of_waveforms(self, errors: NDArray) -> float:
        """Return the effect of an error in each shown signal."""
        return float((errors[self._targets] / self._scales).max())
