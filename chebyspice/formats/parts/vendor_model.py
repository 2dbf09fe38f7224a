"""Read one inductor or capacitor from its vendor's Touchstone file or two-pin subcircuit."""

import math
import os
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...circuit import Circuit, Element, TwoPort, renamed
from ...errors import InputError, printable, warn
from ...ladder import Model, Network, Part, join, map_parts, parts_of
from ...modelling.part_model import fitted_part, is_reactive, kind_of, ratio_to_band
from ...netlists.definitions import read_subcircuit
from ...numerics.nodal import Nodal
from ...numerics.two_port import impedance
from ...spec import FrequencyRange
from ...support.files import file_in, shown
from ..sparameters.read import read_measurement

# S-parameters may differ from those of a single impedance by this much because of rounding.
_ROUNDING = 3e-3
# A test fixture may add this much. A larger difference means that the file is not of one part.
_MAX_FIXTURE_EFFECT = 0.1
# A larger subcircuit is fitted, instead of being reduced to series and parallel groups.
_MAX_ELEMENTS = 60
_SERIES, _SHUNT = 1, -1


def read_part(text: str, focus: FrequencyRange) -> Part:
    """Read ``FILE.s2p`` or ``FILE:SUBCKT``. ``focus`` is the band in which the part will work."""
    stem, suffix = os.path.splitext(os.path.basename(file_in(text)))
    if suffix.lower() != ".s2p":
        return _from_subcircuit(text, focus)
    measured = read_measurement(text)
    z0, second_z0 = measured.z0
    if z0 != second_z0:
        raise InputError(f"{shown(text)} has two reference resistances; renormalise it to one")
    return _from_scattering(printable(stem), measured.frequency, measured.s, z0, focus)


def _from_scattering(
    name: str, frequency: NDArray, s: NDArray, z0: float, focus: FrequencyRange
) -> Part:
    """Fit a part to S-parameters that were measured with the part in series or in shunt."""
    (s11, s12), (s21, s22) = s.transpose(1, 2, 0)
    if not s12.any():  # The analyser measured in one direction only.
        s12, s22 = s21, s11
    reflection = (s11 + s22) / 2
    transmission = (s21 + s12) / 2
    # A part in series has S21 + S11 = 1, and a part in shunt has S21 - S11 = 1.
    sign = min((_SERIES, _SHUNT), key=lambda sign: abs(transmission + sign * reflection - 1).sum())
    residual = np.maximum(abs(s21 + sign * s11 - 1), abs(s12 + sign * s22 - 1))
    if np.median(residual) > _MAX_FIXTURE_EFFECT:
        raise InputError(
            f"{name} is not of one part, in series or in shunt; give a part's own file"
        )
    distance = ratio_to_band(frequency, focus)
    if (worst := residual[distance == distance.min()].max()) > 4 * _ROUNDING:
        warn(f"{name} also holds a fixture or pads, worth {worst:.2f} in S; they are left out")
    # The simple ratio keeps the digits of a small impedance, but it would include a fixture.
    # The B or C term of the ABCD matrix leaves out the pads on both sides of the part.
    simple_ratio = 2 * sign * reflection / transmission
    abcd_term = ((1 + sign * s11) * (1 + sign * s22) - s12 * s21) / (2 * transmission)
    immittance = np.where(residual < _ROUNDING, simple_ratio, abcd_term)
    usable = immittance != 0
    return fitted_part(name, frequency[usable], z0 * immittance[usable] ** sign, focus)


def _from_subcircuit(text: str, focus: FrequencyRange) -> Part:
    definition, circuit, pins = read_subcircuit(text, "--fix", make_filter=None)
    name = printable(definition.name.upper())
    if len(pins) != 2:
        raise InputError(f"{name} has {len(pins)} pins; a part's model has two")
    inner = {node: f"n_{node}" for each in circuit for node in each.nodes if node != "0"}
    circuit = renamed(circuit, inner | dict(zip(pins.values(), ("in", "out"))))
    frequency = np.geomspace(focus[0] / 1000, focus[1] * 100, 400)
    if network := _series_parallel(circuit):
        return _from_network(name, network, frequency)
    try:
        found = Nodal(TwoPort(tuple(circuit), 50.0, 50.0)).at(2j * math.pi * frequency)
    except np.linalg.LinAlgError, RuntimeError:
        found = None
    if found is None or not found.s21.all():
        raise InputError(f"{name} does not join its two pins; check the model")
    s = np.array([[found.s11, found.s12], [found.s21, found.s22]]).transpose(2, 0, 1)
    return _from_scattering(name, frequency, s, 50.0, focus)


def _from_network(name: str, network: Network, frequency: NDArray) -> Part:
    """Keep the vendor's network. The element that gives most of the reactance is the part."""
    ohms = impedance(network, 2j * math.pi * frequency)
    kind = kind_of(name, ohms)
    first_reactive = int(is_reactive(ohms).argmax())
    omega = 2 * math.pi * frequency[first_reactive]
    reactance = abs(ohms[first_reactive].imag)
    value = reactance / omega if kind == "L" else 1 / (omega * reactance)
    candidates = (part for part in parts_of(network) if part.kind == kind)
    main = min(candidates, key=lambda part: abs(math.log(part.value / value)))
    network = map_parts(network, lambda part: replace(part, parasitic=part != main))
    return replace(main, model=Model(name, network))


class _Branch(NamedTuple):
    nodes: frozenset[str]
    network: Network


def _series_parallel(circuit: Circuit) -> Network | None:
    """Reduce the circuit between the nodes in and out to series and parallel groups.

    The result is None if that is impossible, or if an element is not a positive R, L or C.
    """

    def is_plain(each: Element) -> bool:
        return each.kind in "RLC" and each.value > 0 and len(set(each.nodes)) == 2

    if len(circuit) > _MAX_ELEMENTS or not all(map(is_plain, circuit)):
        return None
    branches = [
        _Branch(frozenset(each.nodes), Part(f"{each.kind}{k}", each.value, kind=each.kind))
        for k, each in enumerate(circuit, 1)
    ]
    while merged := _merged(branches):
        branches = merged
    return branches[0].network if [each.nodes for each in branches] == [{"in", "out"}] else None


def _merged(branches: list[_Branch]) -> list[_Branch] | None:
    """Join one pair of branches in parallel or in series. The result is None if no pair joins."""
    for k, first in enumerate(branches):
        for second in branches[k + 1 :]:
            rest = [each for each in branches if each not in (first, second)]
            if first.nodes == second.nodes:
                return [
                    _Branch(first.nodes, join("parallel", first.network, second.network)),
                    *rest,
                ]
            inner_node = first.nodes & second.nodes - {"in", "out", "0"}
            if inner_node and not any(inner_node & each.nodes for each in rest):
                both = join("series", first.network, second.network)
                return [_Branch(first.nodes ^ second.nodes, both), *rest]
    return None
