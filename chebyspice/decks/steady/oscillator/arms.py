"""Find the motional arms of crystals and ceramic resonators among a deck's parts."""

import math
from typing import NamedTuple

from ....circuit import Circuit, Element
from ....netlists.flatten import FlatCircuit
from ....prewarp.circuit import Chain, series_chains

# A series R, L and C is a motional arm if it has at least this Q. It must also have a reactance
# that no coil has, or a capacitor across it that is this many times larger than its own.
_LEAST_Q = 200
_LEAST_REACTANCE = 5e3
_LEAST_CAPACITANCE_RATIO = 4


class Arm(NamedTuple):
    """The motional arm of one mode of a crystal."""

    inductor: Element
    capacitor: Element
    resistors: tuple[Element, ...]
    between: tuple[str, ...]
    """The nodes between the inductor and the capacitor, which swing by a very high voltage."""
    polarity: int
    """1 if the inductor's current flows towards the capacitor, and otherwise -1."""

    @property
    def resistance(self) -> float:
        return sum(each.value for each in self.resistors)

    @property
    def frequency(self) -> float:
        """The series resonance, in Hz."""
        return self.frequency_with(0.0)

    @property
    def current_name(self) -> str:
        return f"i({self.inductor.name})"

    def reactance(self, frequency: float) -> float:
        omega = 2 * math.pi * frequency
        return omega * self.inductor.value - 1 / (omega * self.capacitor.value)

    def frequency_with(self, reactance: float) -> float:
        """Return the frequency in Hz at which the arm cancels this reactance of the circuit."""
        henries, farads = self.inductor.value, self.capacitor.value
        root = math.sqrt(reactance**2 + 4 * henries / farads)
        return (root - reactance) / (4 * math.pi * henries)


def motional_arms(flat: FlatCircuit) -> list[Arm]:
    """Return the arms in rising order of frequency."""
    coupled = {name for each in flat.circuit if each.kind == "K" for name in each.refers}
    arms = []
    for chain in series_chains(_with_meters_as_resistors(flat), flat.device_nodes):
        if chain.of("L") and chain.of("C") and len(chain.terminals) == 2:
            arm = _arm_in(chain)
            if arm.inductor.name not in coupled and _is_motional(arm, chain, flat.circuit):
                arms.append(arm)
    return sorted(arms, key=lambda arm: arm.frequency)


def _with_meters_as_resistors(flat: FlatCircuit) -> Circuit:
    """Return the circuit with zero ohms for each source of zero volts, which measures a current."""
    meters = {name for name, shape in flat.shapes.items() if not shape.initial and not shape.drives}
    return [
        each._replace(kind="R") if each.kind == "V" and each.name in meters else each
        for each in flat.circuit
    ]


def _arm_in(chain: Chain) -> Arm:
    """Return the arm in a chain. Any smaller L or larger C in it belongs to the circuit."""
    inductor = max(chain.of("L"), key=lambda each: each.value)
    capacitor = min(chain.of("C"), key=lambda each: each.value)
    resistors = [each for each in chain.of("R") if each.value > 0]
    # ngspice calls a part r.x1.rm, where x1 is the instance of its subcircuit.
    instance = inductor.name.split(".")[1:-1]
    own = [each for each in resistors if each.name.split(".")[1:-1] == instance]
    onward = _nodes_up_to(capacitor, inductor, inductor.nodes[1], chain)
    between = onward or _nodes_up_to(capacitor, inductor, inductor.nodes[0], chain)
    return Arm(inductor, capacitor, tuple(own or resistors), between, 1 if onward else -1)


def _nodes_up_to(goal: Element, part: Element, node: str, chain: Chain) -> tuple[str, ...]:
    """Walk along a chain from one node of a part. Return no nodes if the goal is not that way."""
    nodes = []
    while node not in chain.terminals:
        nodes.append(node)
        part = next(each for each in chain.members if node in each.nodes and each != part)
        if part == goal:
            return tuple(nodes)
        node = part.nodes[1] if part.nodes[0] == node else part.nodes[0]
    return ()


def _is_motional(arm: Arm, chain: Chain, circuit: Circuit) -> bool:
    reactance = math.sqrt(arm.inductor.value / arm.capacitor.value)
    across = sum(e.value for e in circuit if e.kind == "C" and set(e.nodes) == chain.terminals)
    has_holder = across >= _LEAST_CAPACITANCE_RATIO * arm.capacitor.value
    return reactance >= _LEAST_Q * arm.resistance and (has_holder or reactance >= _LEAST_REACTANCE)
