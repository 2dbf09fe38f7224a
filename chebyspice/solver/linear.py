"""The exact transient of any linear circuit, with an estimate of its rounding error.

The circuit starts as it does in SPICE: from its DC operating point, or with ``uic`` from the given
initial conditions. `response` then solves its state equations by matrix exponentials.

No useful bound on the rounding holds for every circuit, so the error is measured. The circuit is
solved a second time with its values changed in their last digit, and with other internal steps. The
estimate is ten times the difference, plus the rounding that both solutions have in common.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..circuit import GROUND, Circuit, Element, NotSolvable
from ..errors import SimulationError
from ..numerics.drives import Shape, one_piece
from ..numerics.state_equations import LEAST_LEAKAGE, MAX_ELEMENTS, MAX_STATES, Model
from ..numerics.timing import Grid
from .response import STATES_PER_DRIVE, Driven, respond

_EPSILON = float(np.finfo(float).eps)


class Start(NamedTuple):
    """The initial conditions of a transient."""

    node_voltages: dict[str, float]
    """The node voltages that ``.ic`` sets, by node."""
    element_values: dict[str, float] | None
    """With ``uic``, the ``ic=`` of each capacitor and inductor that has one. It is None without
    ``uic``, when the run starts from the operating point.
    """


class Probe(NamedTuple):
    """A quantity to record: the voltage of a node, or the current through an element."""

    name: str
    """The name of the node or of the element."""
    is_current: bool = False


ProbeSum = dict[Probe, float]
"""A weighted sum of probes, such as the voltage between two nodes. The values are the weights."""


class Solved(NamedTuple):
    values: NDArray
    """The waveforms in volts or amperes, with shape (times, probes)."""
    errors: NDArray
    """An upper estimate of each probe's rounding error, in volts or amperes."""
    error_waveform: NDArray
    """Waveforms with about the size and the shape of that error, with shape (times, probes)."""


class LinearTransient:
    """The transient solver for one circuit. ``shapes`` holds each source's waveform, by name.

    The constructor raises NotSolvable, before any long work, if the circuit cannot be solved.
    """

    def __init__(self, circuit: Circuit, shapes: dict[str, Shape], start: Start) -> None:
        storing = sum(each.kind in "LC" for each in circuit)
        if len(circuit) > MAX_ELEMENTS:
            raise NotSolvable(f"it is past the limit of {MAX_ELEMENTS:,} elements")
        self.circuit = circuit
        self.shapes = shapes
        self.start = start
        self.model = Model(circuit)
        self._capacitor_currents = {Probe(each.name, True) for each in circuit if each.kind == "C"}
        drive_count = sum(len(shape.drives) for shape in shapes.values())
        states = len(self.model.a) + STATES_PER_DRIVE * drive_count
        if states > MAX_STATES:
            raise NotSolvable(
                f"its {storing:,} inductors and capacitors, and its sources, are past the limit of "
                f"{MAX_STATES} states"
            )
        self._dc_model = None if start.element_values is not None else self._solve_operating_point()

    def solve(self, probes: list[ProbeSum], grid: Grid) -> Solved:
        """Return the probes' waveforms at the times of the grid, with their rounding errors."""
        bias, values = self._solve(self.model, probes, grid, refinement=0)
        other = perturbed_model(self.circuit, seed=0).model
        other_bias, other_values = self._solve(other, probes, grid, refinement=1)
        if not (np.isfinite(values).all() and np.isfinite(other_values).all()):
            raise SimulationError(
                "the circuit is unstable, and grows past any number; shorten the run, or add what "
                "limits it"
            )
        # Both solutions round the times and frequencies in the same way, so their difference does
        # not show that error. It grows with the total phase angle of the fastest source.
        fastest = max((f for shape in self.shapes.values() for f in shape.frequencies), default=0)
        angle = 2 * math.pi * fastest * float(grid.time[-1])
        common_error = _EPSILON * ((2 * angle + 100) * abs(values).max(axis=0) + 100 * abs(bias))
        error_waveform = 10 * (other_values - values + (other_bias - bias))
        return Solved(bias + values, abs(error_waveform).max(axis=0) + common_error, error_waveform)

    def growth_rate(self) -> float:
        """Return the largest real part of any pole, in 1/s, or zero if the circuit is stable."""
        poles = np.linalg.eigvals(self.model.a)
        return float(poles.real[poles.real > 1e-12 * abs(poles).max(initial=0)].max(initial=0))

    def _solve(
        self, model: Model, probes: list[ProbeSum], grid: Grid, refinement: int
    ) -> tuple[NDArray, NDArray]:
        """Return each probe's constant bias, and the waveforms that are added to it."""
        shapes = [self.shapes.get(name, Shape(0.0)) for name in model.sources]
        drives = [list(shape.drives) for shape in shapes]
        bias, state = np.zeros(len(probes)), np.zeros(len(model.a))
        if self.start.element_values is None and not self.start.node_voltages:
            # From an equilibrium, only the change has to be solved. A large bias then takes no
            # digits from a small signal.
            bias = np.array([self._dc_value(probe) for probe in probes])
        else:
            state = model.state_of(np.array([self._initial_level(each) for each in model.storing]))
            for source_drives, shape in zip(drives, shapes):
                if shape.initial:
                    source_drives.append(one_piece(0.0, shape.initial))
        if not (state.any() or any(drives)):
            return bias, np.zeros((grid.points, len(probes)))
        rows = np.array([row_of(model, probe) for probe in probes])
        with np.errstate(all="ignore"):
            values = respond(Driven(model.a, model.b, state, drives), rows, grid, refinement)
        if grid.start == 0 and self.start.element_values is None:
            # As in SPICE, the first point is the operating point itself. It comes before the effect
            # of any source's slope, and before a held node is released.
            values[0] = [self._dc_value(probe) for probe in probes] - bias
        elif grid.start == 0 and any(map(_is_perfect_coupling, self.circuit)):
            # The model gives perfectly coupled inductors a tiny leakage inductance. The first
            # point is taken just after the very short transient of that leakage.
            soon = Grid(1e-9 * grid.step, grid.step, 1)
            values[0] = respond(Driven(model.a, model.b, state, drives), rows, soon, refinement)[0]
        return bias, values

    def _solve_operating_point(self) -> Model | None:
        """Return the model of the circuit at DC, and set its inputs ``_dc_inputs``.

        The result is None if nothing drives the circuit, so that every voltage and current is zero.
        """
        node_voltages = self.start.node_voltages
        if not any(node_voltages.values()) and not any(
            shape.initial for shape in self.shapes.values()
        ):
            return None
        held = [Element("V", f".ic v({node})", (node, GROUND)) for node in node_voltages]
        try:
            model = dc_model([*self.circuit, *held], self.model.nodes)
        except NotSolvable as reason:
            raise NotSolvable(f"it has no one operating point: at DC, {reason}") from None
        volts = {name: shape.initial for name, shape in self.shapes.items()}
        volts |= {f".ic v({node})": value for node, value in node_voltages.items()}
        self._dc_inputs = np.pad(
            [volts.get(name, 0.0) for name in model.sources], (0, len(model.sources))
        )
        return model

    def _dc_value(self, terms: ProbeSum) -> float:
        """Return the value at the operating point, where no current flows in a capacitor."""
        flowing = {p: weight for p, weight in terms.items() if p not in self._capacitor_currents}
        return float(row_of(self._dc_model, flowing) @ self._dc_inputs) if self._dc_model else 0.0

    def _initial_level(self, element: Element) -> float:
        """Return a capacitor's voltage, or an inductor's current, at t = 0."""
        element_values, node_voltages = self.start.element_values, self.start.node_voltages
        if element_values is not None and (element.name in element_values or element.kind == "L"):
            return element_values.get(element.name, 0.0)
        if element.kind == "L":
            return self._dc_value({Probe(element.name, is_current=True): 1})
        plus, minus = (
            self._dc_value({Probe(node): 1})
            if element_values is None
            else node_voltages.get(node, 0.0)
            for node in element.nodes
        )
        return plus - minus


class Perturbed(NamedTuple):
    circuit: Circuit
    model: Model


def perturbed_model(circuit: Circuit, seed: int) -> Perturbed:
    """Return a circuit and its equations, with their values changed in the last digit."""
    random = np.random.default_rng(seed)

    def perturbed(value: NDArray) -> NDArray:
        return value + value * random.choice([-2, -1, 1, 2], np.shape(value)) * _EPSILON

    values = perturbed(np.array([each.value for each in circuit]))
    circuit = [each._replace(value=value) for each, value in zip(circuit, values)]
    model = Model(circuit, leakage=3 * LEAST_LEAKAGE)
    model.a = perturbed(model.a)
    return Perturbed(circuit, model)


def dc_model(circuit: Circuit, nodes: list[str]) -> Model:
    """Return the equations at DC, where inductors are short circuits and capacitors are open.

    This raises NotSolvable if they have no unique solution, or if one of the nodes floats.
    """
    model = Model(
        [
            each._replace(kind="V") if each.kind == "L" else each
            for each in circuit
            if each.kind not in "CK"
        ]
    )
    for node in nodes:
        model.voltage(node)
    return model


def _is_perfect_coupling(element: Element) -> bool:
    return element.kind == "K" and abs(element.value) > 1 - 1e-9


def row_of(model: Model, terms: ProbeSum) -> NDArray:
    """Return the row that gives a sum of probes from the vector (x, u, du/dt)."""
    row = np.zeros(len(model.a) + 2 * len(model.sources))
    for probe, weight in terms.items():
        row += weight * (model.current if probe.is_current else model.voltage)(probe.name)
    return row
