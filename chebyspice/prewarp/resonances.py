"""Find the resonances of a linear circuit, and the parts that tune each of them.

The resonances are the complex eigenvalues of the state matrix. The sensitivity of a pole p to a
part's value v is |(dp / p) / (dv / v)|. By first-order perturbation of the eigenvalue, it is the
product of the part's charge or flux in the right eigenvector, and its voltage or current in the
left eigenvector.

Eigenvectors are inaccurate at a high order, so they only choose which parts to retune, and at which
frequency. No waveform is computed from them.
"""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..circuit import GROUND, Circuit, Element, NotSolvable
from ..ladder import NodeSets
from ..numerics.state_equations import MAX_ELEMENTS, MAX_STATES, Model

# A pole counts as a resonance if its Q is higher than this.
LEAST_Q = 3
# Coupling factors are limited to 1 minus this. A tighter coupling would only add a mode so fast
# that the other eigenvalues would lose their digits.
_LEAKAGE = 1e-6
# This resistance connects a floating part of the circuit to ground.
_GROUNDING_OHMS = 1e7
# A part is retuned if its sensitivity times Q, summed over the resonances, is above this.
_LEAST_INFLUENCE = 0.02
# Resonances within this relative distance of each other are taken to belong to one filter.
_CLUSTER_WIDTH = 0.3


class Resonances(NamedTuple):
    poles: NDArray
    """The poles above the real axis, in rad/s."""
    parts: list[str]
    """The names of the capacitors and inductors."""
    sensitivity: NDArray
    """The relative change of a pole per relative change of a part, with shape (parts, poles)."""
    real_poles: NDArray
    """The poles on the real axis, in 1/s."""

    @property
    def frequency(self) -> NDArray:
        """The frequency of each resonance, in Hz."""
        return self.poles.imag / (2 * math.pi)

    def time_constants(self, duration: float) -> NDArray:
        """Return each resonance's time constant in seconds, limited to the run's ``duration``."""
        return 1 / np.maximum(-self.poles.real, 1 / duration)

    def quality(self, duration: float) -> NDArray:
        """Return each resonance's Q, limited to what a run of this duration can show."""
        return self.poles.imag * self.time_constants(duration) / 2


def resonances_of(circuit: Circuit) -> Resonances | None:
    """Return the circuit's resonances, or None if it is too large or cannot be solved.

    The circuit may be the linear part of a larger one.
    """
    if not any(each.kind in "LC" for each in circuit):
        return Resonances(np.zeros(0, complex), [], np.zeros((0, 0)), np.zeros(0))
    if sum(each.kind in "LC" for each in circuit) > MAX_STATES or len(circuit) > MAX_ELEMENTS:
        return None
    model = state_equations_of(circuit)
    if model is None:
        return None
    poles, right = np.linalg.eig(model.a)
    try:
        left = np.linalg.inv(right)
    except np.linalg.LinAlgError:
        left = np.linalg.pinv(right)
    ringing = poles.imag > 0
    sensitivity = abs((model.charge @ right[:, ringing]) * (model.level @ left[ringing].T))
    parts = [each.name for each in model.storing]
    return Resonances(poles[ringing] + 0j, parts, sensitivity, poles[poles.imag == 0].real)


def state_equations_of(circuit: Circuit, leakage: float = _LEAKAGE) -> Model | None:
    """Return the state equations. If there are none, try again with the controlled sources off."""
    passive = [
        Element("V", each.name, each.nodes[:2]) if each.kind in "EH" else each
        for each in circuit
        if each.kind not in "FG"
    ]
    for attempt in (circuit, passive):
        try:
            return Model(_grounded(attempt), leakage)
        except NotSolvable:
            continue
    return None


def _grounded(circuit: Circuit) -> Circuit:
    """Return the circuit with a large resistor from each floating part of it to ground.

    Such a part may have reached ground only through nonlinear devices, which are left out.
    """
    joined, kept = NodeSets(), []
    for each in sorted(circuit, key=lambda each: each.kind not in "VEH"):
        # A voltage source that closes a loop of voltage sources tunes nothing, and is dropped.
        if each.kind in "KIFG" or joined.connect(*each.nodes[:2]) or each.kind not in "VEH":
            kept.append(each)
    nodes = dict.fromkeys(node for each in kept for node in each.nodes)
    islands = [node for node in nodes if joined.connect(GROUND, node)]
    return kept + [Element("R", f"island {n}", (n, GROUND), _GROUNDING_OHMS) for n in islands]


def tuning_frequencies(
    found: Resonances, duration: float, highest: float, leave: Collection[str] = ()
) -> dict[str, float]:
    """Return the frequency in Hz at which to retune each part, by the part's name.

    A part is listed if it affects a resonance below ``highest`` Hz, in a run of ``duration``
    seconds. The parts in ``leave`` are never listed.
    """
    frequency, quality = found.frequency, found.quality(duration)
    is_relevant = (quality > LEAST_Q) & (frequency < highest)
    tuning = {}
    for name, sensitivity in zip(found.parts, found.sensitivity):
        # This is about the number of bandwidths that each resonance would move if the part doubled.
        weight = sensitivity * quality * is_relevant
        if name not in leave and weight.sum() > _LEAST_INFLUENCE:
            # The error of a step grows as the frequency squared. Take the resonance that would
            # suffer most, and average it with its neighbours.
            most_affected = frequency[(weight * frequency**2).argmax()]
            near = abs(frequency / most_affected - 1) < _CLUSTER_WIDTH
            tuning[name] = float(np.average(frequency[near], weights=weight[near]))
    return tuning
