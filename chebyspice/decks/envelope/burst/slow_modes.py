"""Find the slow modes of a deck's linear part, and the coordinates that follow them.

A slow mode is a narrow resonance or a slow bias network. The modes near one carrier span an
invariant subspace of the state equations dx/dt = A x + ..., with the bases V and W for which
A V = V L, W A = L W and W V = 1. If X is the phasor of x at the carrier w, then z = W X is the
envelope of those modes, and

    dz/dt = W (phasor of dx/dt - j w X)

The capacitor currents and the inductor voltages of a burst give dx/dt at each of its points. So the
envelope's slope is that of the true circuit, even though a fixed step detunes the resonators. This
holds for any wiring of the parts, and for whatever the devices do. The method is our own.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....circuit import GROUND, Circuit, Element
from ....netlists.flatten import FlatCircuit
from ....numerics.state_equations import Model
from ....prewarp.resonances import state_equations_of
from .carriers import Families
from .limits import NotSeparable
from .tables import Line

_MAX_STORES = 300
_MAX_COORDINATES = 120
_LEAKAGE = 1e-9
# In periods of a burst: a resonance is followed if its time constant is longer than this.
_MIN_RING_PERIODS = 2.0
# In radians for each period: a mode belongs to 0 Hz if its pole is smaller than this.
_BASEBAND = 1.5
# A resonance that is this many times faster than every source is left to the bursts.
_FAR_ABOVE = 12
# A part is retuned for a carrier if it holds more than this share of the energy of its modes.
_LEAST_SHARE = 1e-9
# It is not retuned if it holds this share of a bias mode, and has less effect in bandwidths.
_OF_BIAS = 0.15
# A device does not see a mode whose voltage at the device is below this fraction of the most.
_UNSEEN = 1e-6
_WEAKLY_SEEN = 0.02
_CONDUCTING_OHMS = 1.0


class Group(NamedTuple):
    """The slow modes near one carrier."""

    line: Line
    coordinates: slice
    """Their place in z. Above 0 Hz, the real parts come first, and then the imaginary parts."""
    right: NDArray
    """Gives the phasor of x from these coordinates."""
    left: NDArray
    """The real part of its product with the phasor of x gives these coordinates."""


class LinearPart:
    """The state equations of a deck's linear part, and their link to ngspice's signals.

    The devices are open circuits, or small resistors if ``conducting``. That choice only decides
    which modes are followed.
    """

    def __init__(self, flat: FlatCircuit, conducting: bool = False) -> None:
        self.flat = flat
        stores = [each.name for each in flat.circuit if each.kind in "LC"]
        if len(stores) > _MAX_STORES:
            raise NotSeparable(f"it has more than {_MAX_STORES} inductors and capacitors")
        for obstacle in flat.obstacles:
            if obstacle.name in stores or obstacle.name[0] == "k":
                raise NotSeparable(obstacle.reason)
        circuit: Circuit = [*flat.circuit, Element("R", "spare", ("spare node", GROUND), 1.0)]
        if conducting:
            paths = (each for each in flat.devices if each.path and len(set(each.path)) == 2)
            circuit += [Element("R", e.name, tuple(e.path or ()), _CONDUCTING_OHMS) for e in paths]
        model = state_equations_of(circuit, _LEAKAGE)
        if model is None:
            raise NotSeparable("the equations of its linear part have no unique solution")
        self.model: Model = model
        self.poles: NDArray = np.linalg.eigvals(model.a).astype(complex)
        self._elements = {each.name for each in flat.circuit}

    def row(self, signal: str) -> NDArray:
        """Return the row that gives a signal from the states. It is zero if that is not known."""
        model, name = self.model, signal[len("v(") : -1]
        if signal.startswith("v(") and name in model.nodes:
            return model.voltage(name)[: len(model.a)]
        if signal.startswith("i(") and name in self._elements and name[0] != "k":
            return model.current(name)[: len(model.a)]
        return np.zeros(len(model.a))

    def levels(self, signals: Sequence[str]) -> NDArray:
        """Return the matrix that gives each capacitor's voltage and each inductor's current."""
        return self._of_stores(signals, across="C", through="i({})")

    def rates(self, signals: Sequence[str]) -> NDArray:
        """Return the matrix that gives each capacitor's current and each inductor's voltage."""
        return self._of_stores(signals, across="L", through="@{}[i]")

    def _of_stores(self, signals: Sequence[str], across: str, through: str) -> NDArray:
        column = {name: k for k, name in enumerate(signals)}
        matrix = np.zeros((len(self.model.storing), len(signals)))
        for row, store in zip(matrix, self.model.storing):
            if store.kind != across:
                row[column[through.format(store.name)]] = 1
                continue
            for node, sign in zip(store.nodes, (1, -1)):
                if node != GROUND:
                    row[column[f"v({node})"]] += sign
        return matrix


class SlowModes:
    """The modes that the envelope follows, if a burst tells these families apart.

    ``bases`` are the fast tones in Hz, the pump first. ``period`` is that of a burst, in seconds.
    """

    def __init__(
        self, linear: LinearPart, families: Families, bases: Sequence[float], period: float
    ) -> None:
        self.linear = linear
        poles = linear.poles
        rings = -poles.real * period * _MIN_RING_PERIODS < 1
        rings &= (poles.imag > 0) & (poles.imag < _FAR_ABOVE * 2 * math.pi * max(bases))
        nearest = [Line.nearest(families, bases[0], f) for f in poles.imag / (2 * math.pi)]
        lines = sorted({Line(0.0, 0), *nearest})
        home = np.where(rings, [lines.index(each) for each in nearest], -1).astype(int)
        home[abs(poles) * period < _BASEBAND] = 0
        omegas = np.array([each.omega for each in lines])
        # The conjugate of a pole at 0 Hz belongs there too.
        for pole in poles[home == 0]:
            home[abs(poles - pole.conjugate()).argmin()] = 0
        self.offsets = (poles - 1j * omegas[home])[home >= 0]
        """The pole of each mode, less its carrier, in rad/s."""
        decay = -poles.real[(home < 0) & (poles.imag >= 0)]
        self.settling_time = 1 / max(decay.min(initial=math.inf), 1 / (_MIN_RING_PERIODS * period))
        """The longest time constant that is left to the bursts, in seconds."""
        self.groups: list[Group] = []
        self.size = 0
        for index in sorted(set(home.tolist()) - {-1}):
            self.groups.append(self._group(lines[index], home == index))
            self.size = self.groups[-1].coordinates.stop
        if self.size > _MAX_COORDINATES:
            raise NotSeparable(f"it has more than {_MAX_COORDINATES // 2} slow modes")
        self.matrix = np.zeros((self.size, self.size))
        """dz/dt = matrix z, if the devices are left out."""
        for each in self.groups:
            slope = linear.model.a @ each.right - 1j * each.line.omega * each.right
            self.matrix[each.coordinates, each.coordinates] = (each.left @ slope).real

    def _group(self, line: Line, is_member: NDArray) -> Group:
        from scipy.linalg import schur

        poles, a = self.linear.poles, self.linear.model.a

        def belongs(real: complex, imag: float = 0.0) -> bool:
            return bool(is_member[abs(poles - real - 1j * imag).argmin()])

        # Schur vectors stay accurate at a high order, where eigenvectors do not.
        count, kind = int(is_member.sum()), "complex" if line.frequency else "real"
        try:
            right, left = (schur(m, kind, sort=belongs)[1][:, :count] for m in (a, a.T))
            left = np.linalg.solve(left.T @ right, left.T)
        except np.linalg.LinAlgError:
            raise NotSeparable("its slow modes cannot be told from its fast ones") from None
        if line.frequency:
            right, left = np.hstack([right, 1j * right]), np.vstack([left, -1j * left])
        return Group(line, slice(self.size, self.size + len(left)), right, left)

    @property
    def resonant(self) -> list[Group]:
        """The groups above 0 Hz."""
        return [each for each in self.groups if each.line.frequency]

    def phasors(self, signals: Sequence[str]) -> list[NDArray]:
        """Return, for each group, the phasors of the signals per unit of z, with no devices.

        Each has the shape (signals, coordinates), and is zero for the other groups' coordinates.
        """
        rows = np.array([self.linear.row(name) for name in signals])
        phasors = [np.zeros((len(signals), self.size), complex) for _ in self.groups]
        for each, of_group in zip(self.groups, phasors):
            of_group[:, each.coordinates] = rows.reshape(len(signals), len(each.right)) @ each.right
        return phasors

    def retuning(self, step: float) -> dict[str, float]:
        """Return the factor for each part that keeps its resonance in place at this step."""
        model, factors = self.linear.model, {}

        def shares(group: Group) -> NDArray:
            """Return the share of the modes' energy that each part holds."""
            return abs((model.charge @ group.right) * (model.level @ group.left.T)).sum(axis=1)

        largest = np.full(len(model.storing), _LEAST_SHARE)
        of_bias = sum(
            (shares(each) for each in self.groups if not each.line.frequency), 0 * largest
        )
        for each in self.resonant:
            share, angle = shares(each), each.line.omega * step / 2
            decay = -np.linalg.eigvals(self.matrix[each.coordinates, each.coordinates]).real.max()
            # A choke or a bypass capacitor hardly tunes the resonator, but it does set a bias.
            is_bias = (of_bias > _OF_BIAS) & (share * each.line.omega < _OF_BIAS * 2 * decay)
            for k in np.flatnonzero((share > largest) & ~is_bias):
                factors[model.storing[k].name] = float(angle / math.tan(angle))
            largest = np.maximum(largest, share)
        return factors

    def seen_by(self, ports: Sequence[str], duration: float) -> NDArray:
        """Return a basis of the changes of z that reach these signals within a burst."""
        rows = np.array([self.linear.row(name) for name in ports] or [self.linear.row("")])
        bases = [np.zeros((self.size, 0))]
        for each in self.groups:
            seen = rows @ each.right
            sizes = np.linalg.norm(seen, axis=1)
            is_seen = sizes > _UNSEEN * np.linalg.norm(rows, axis=1)
            if not is_seen.any():
                continue
            seen = seen[is_seen] / sizes[is_seen, None]
            change = self.matrix[each.coordinates, each.coordinates] * duration
            change /= max(float(np.linalg.norm(change, 2)), 1)
            later = np.vstack([seen @ np.linalg.matrix_power(change, k) for k in range(4)])
            _, strength, directions = np.linalg.svd(np.vstack([later.real, later.imag]))
            count = int((strength > _WEAKLY_SEEN).sum())
            bases.append(np.zeros((self.size, count)))
            bases[-1][each.coordinates] = directions[:count].T
        return np.hstack(bases)
