"""The response of a linear circuit to constants and to sines, and the modes that never die away.

The rounding is measured as in `linear`, by solving again with values that differ in their last
digit.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..circuit import Circuit, NotSolvable
from ..numerics.state_equations import Model
from ..units import engineering
from .linear import ProbeSum, dc_model, perturbed_model, row_of

_EPSILON = float(np.finfo(float).eps)
# Perfect coupling gives a pole so fast that its rounding would hide the damping of the others. So
# the modes are found with this much leakage.
_LEAKAGE_FOR_MODES = 1e-6
# A pole is undamped if its real part is below this fraction of the largest pole.
_UNDAMPED = 1e-14
# A source is at a resonance if their frequencies differ by less than this fraction.
_AT_RESONANCE = 1e-11
# A mode is not driven, or not seen, if its share is below this fraction.
_NO_SHARE = 1e-8
_MOST_VALUES_AT_ONCE = 2**20


class Phasors(NamedTuple):
    """The outputs and their errors, each with shape (frequencies, outputs)."""

    values: NDArray
    errors: NDArray


class ForcedResponse:
    """The settled outputs of one circuit. Inputs are in the order of ``sources``."""

    def __init__(self, circuit: Circuit, probes: list[ProbeSum]) -> None:
        self.circuit, self.probes = circuit, probes
        self.models = [Model(circuit), *(perturbed_model(circuit, seed).model for seed in (0, 1))]
        self.rows = [self._rows(each) for each in self.models]
        self.sources = self.models[0].sources
        self._loose = Model(circuit, _LEAKAGE_FOR_MODES)
        self.poles, self._shapes = np.linalg.eig(self._loose.a)
        self._least_rate = _UNDAMPED * abs(self.poles).max(initial=0)
        try:
            dc_model(circuit, self._loose.nodes)
            self._has_dc_paths = True
        except NotSolvable:
            self._has_dc_paths = False

    @property
    def growth_rate(self) -> float:
        """The largest real part of any pole, in 1/s, or zero if the circuit is stable."""
        is_passive = all(
            each.kind in "LCKVI" or (each.kind == "R" and each.value > 0) for each in self.circuit
        )
        growing = self.poles.real[self.poles.real > self._least_rate]
        return 0.0 if is_passive else float(growing.max(initial=0))

    def undamped_frequencies(self, output: int) -> list[float]:
        """Return the frequencies in Hz of the modes that show in an output, and never decay."""
        row = self._rows(self._loose)[output, : len(self.poles)]
        is_seen = abs(row @ self._shapes) > _NO_SHARE * np.linalg.norm(row)
        is_constant = abs(self.poles) <= self._least_rate
        lasts = np.where(is_constant, not self._has_dc_paths, self._is_undamped)
        frequencies = np.where(is_constant, 0, abs(self.poles.imag) / (2 * math.pi))
        return sorted(set(frequencies[is_seen & lasts].tolist()))

    def at_dc(self, levels: NDArray, sizes: NDArray) -> Phasors:
        """Return the means. ``sizes`` are the peaks of the inputs, whose means are ``levels``."""
        twins = (perturbed_model(self.circuit, seed).circuit for seed in (0, 1))
        gains, *others = (self._dc_gains(each, levels, sizes) for each in (self.circuit, *twins))
        errors = 10 * np.max([abs((each - gains) @ levels) for each in others], axis=0)
        errors += 100 * _EPSILON * abs(gains) @ sizes
        return Phasors((gains @ levels)[None] + 0j, errors[None])

    def at(self, frequencies: NDArray, inputs: NDArray, input_errors: NDArray) -> Phasors:
        """Return the phasors. The inputs and their errors have shape (frequencies, sources)."""
        omega = 2 * math.pi * frequencies
        omega = omega * (1 + 1e3 * _AT_RESONANCE * self._at_resonance(omega, inputs, input_errors))
        (gains, sizes), *others = (_gains(*each, omega) for each in zip(self.models, self.rows))

        def applied(matrices: NDArray, vectors: NDArray) -> NDArray:
            return np.einsum("fos,fs->fo", matrices, vectors)

        errors = 10 * np.max([abs(applied(each - gains, inputs)) for each, _ in others], axis=0)
        errors += applied(sizes, 20 * _EPSILON * abs(inputs)) + applied(abs(gains), input_errors)
        return Phasors(applied(gains, inputs), errors)

    @property
    def _is_undamped(self) -> NDArray:
        return abs(self.poles.real) <= self._least_rate

    def _rows(self, model: Model) -> NDArray:
        return np.array([row_of(model, probe) for probe in self.probes])

    def _at_resonance(self, omega: NDArray, inputs: NDArray, input_errors: NDArray) -> NDArray:
        """Return which frequencies fall on an undamped mode. Refuse one that also drives it."""
        is_near = abs(np.subtract.outer(omega, self.poles.imag)) < _AT_RESONANCE * omega[:, None]
        is_near &= self._is_undamped
        for line, mode in zip(*np.nonzero(is_near)):
            share = np.linalg.pinv(self._shapes)[mode]
            forcing = self._loose.b @ inputs[line]
            allowed = _NO_SHARE * np.linalg.norm(share) * np.linalg.norm(forcing)
            if abs(share @ forcing) > allowed + abs(share @ self._loose.b) @ input_errors[line]:
                frequency = engineering(omega[line] / (2 * math.pi), "Hz")
                raise NoSteadyState(f"a resonator without loss is driven at its own {frequency}")
        return is_near.any(axis=1)

    def _dc_gains(self, circuit: Circuit, levels: NDArray, sizes: NDArray) -> NDArray:
        """Return the gain at DC from each source to each output."""
        if self._has_dc_paths:
            model = dc_model(circuit, [])
            capacitors = {each.name for each in circuit if each.kind == "C"}
            flowing = (
                {p: w for p, w in each.items() if not (p.is_current and p.name in capacitors)}
                for each in self.probes
            )
            columns = [model.sources.index(name) for name in self.sources]
            return np.array([row_of(model, each)[columns] for each in flowing])
        model = Model(circuit, _LEAKAGE_FOR_MODES)
        count = len(model.a)
        left, rates, right = np.linalg.svd(model.a)
        is_kept = rates <= _UNDAMPED * rates.max(initial=0)
        # Each row of this gives a charge or a flux that only the sources can change.
        conserved = left[:, is_kept].T
        if (abs(conserved @ model.b @ levels) > _NO_SHARE * np.linalg.norm(model.b * sizes)).any():
            direction = model.level @ right[is_kept].T @ conserved @ model.b @ levels
            energy = direction**2 * [each.value for each in model.storing]
            part = model.storing[int(energy.argmax())]
            what = "current charges" if part.kind == "C" else "voltage raises the current in"
            raise NoSteadyState(f"a steady {what} {part.name} without end")
        # Those charges and fluxes are taken as zero, as a small loss would leave them.
        bordered = np.vstack([model.a, conserved * (rates.max(initial=0) or 1)])
        forcing = np.vstack([-model.b, np.zeros((len(conserved), len(levels)))])
        rows = self._rows(model)
        states = np.linalg.lstsq(bordered, forcing, rcond=_EPSILON)[0]
        return rows[:, :count] @ states + rows[:, count : count + len(levels)]


class NoSteadyState(Exception):
    """The response grows for ever. The message is a clause that says why."""


def _gains(model: Model, rows: NDArray, omega: NDArray) -> tuple[NDArray, NDArray]:
    """Return the gains and the sizes of their terms, with shape (frequencies, outputs, sources)."""
    count = len(model.a)
    of_states, direct, of_slopes = np.split(rows, [count, count + len(model.sources)], axis=1)
    gains, sizes = [], []
    for some in np.array_split(omega, len(omega) * count**2 // _MOST_VALUES_AT_ONCE + 1):
        s = 1j * some[:, None, None]
        states = np.linalg.solve(s * np.eye(count) - model.a, model.b[None])
        gains.append(of_states @ states + direct + s * of_slopes)
        sizes.append(abs(of_states) @ abs(states) + abs(direct) + abs(s * of_slopes))
    return np.concatenate(gains), np.concatenate(sizes)
