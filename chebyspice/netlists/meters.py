"""Take the meters that ngspice adds for a .probe card out of its listing.

ngspice measures a current with a source of zero volts, a voltage with an E source, and a power with
two B sources. None of them changes the circuit, but they would hide its resonators, and the B
sources would make it nonlinear. So they are removed, and each reading becomes a formula of the
voltages and currents of the remaining circuit. The formulas follow inpc_probe.c of ngspice.
"""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from ..circuit import GROUND
from ..solver.linear import Probe, ProbeSum
from .syntax.words import leading_words

# The name of a node that ngspice adds between a part and the meter of its current.
_INNER_NODE = re.compile(r"(?<![^\s(),])probe_int_[^\s(),]+")
# The start of the card of a meter of voltage, such as "ediff1_r1 vd_r1".
_VOLTMETER = re.compile(r"ediff\d+_\S+ vd_")
_AMMETER, _WATTMETER = "vcurr_", "bprobe_int_"


class Product(NamedTuple):
    voltage: ProbeSum
    current: ProbeSum


class Power(NamedTuple):
    """A power, which is a sum of products."""

    products: tuple[Product, ...]


Reading = ProbeSum | Power


class Unmetered(NamedTuple):
    lines: list[str]
    """The listing as it would be without the meters."""
    readings: dict[str, Reading]
    """The formula of each meter, under the name of its vector in ngspice."""


class _Ammeter(NamedTuple):
    name: str
    """For example ``r1:n2_out`` for a current, or ``r1:probe_int_n1:1_in`` for part of a power."""
    inner: str
    outer: str
    sign: float
    """It is 1 if the meter reads the current into the part, and -1 for the current out of it."""


def voltage_between(plus: str, minus: str) -> ProbeSum:
    if plus == minus:
        return {}
    return {Probe(node): sign for node, sign in ((plus, 1.0), (minus, -1.0)) if node != GROUND}


def without_meters(lines: list[str]) -> Unmetered:
    """Split a listing into the circuit and the readings of its meters."""
    kept = [line for line in lines if not line.startswith((_AMMETER, _WATTMETER))]
    wiring = _Wiring([_ammeter(line) for line in lines if line.startswith(_AMMETER)], kept)
    readings: dict[str, Reading] = {}
    terminals = defaultdict(list)
    for meter in wiring.ammeters.values():
        # ngspice names a meter after its part, and also after the pin if the meter is one of many.
        part, *pin, _ = meter.name.split(":")
        if pin and pin[0].startswith("probe_int_"):
            terminals[part].append(meter.inner)
        else:
            current = _scaled(wiring.current_into(meter.inner), meter.sign)
            readings[reading_name(f"{_AMMETER}{meter.name}#branch")] = current
    names = {leading_words(line, 1)[0] for line in lines if line.startswith(_WATTMETER)}
    for part, nodes in terminals.items():
        if f"{_WATTMETER}{part}power" in names:
            readings[f"{part}:power"] = wiring.power_at(nodes)
    circuit = []
    for line in kept:
        line = _INNER_NODE.sub(lambda node: wiring.outermost(node[0]), line)
        if _VOLTMETER.match(line):
            _, output, _, plus, minus, _ = leading_words(line, 5)
            readings[output] = voltage_between(_node(plus), _node(minus))
        else:
            circuit.append(line)
    return Unmetered(circuit, readings)


def reading_name(vector: str) -> str:
    """Return the name that .probe gives to a vector. Only the name of an ammeter changes."""
    if not vector.startswith(_AMMETER) or "probe_int_" in vector:
        return vector
    part, *pin, _ = vector.removeprefix(_AMMETER).split(":")
    return ":".join([part, *pin[:1]]) + "#branch"


def _ammeter(line: str) -> _Ammeter:
    name, plus, minus, _ = leading_words(line.removeprefix(_AMMETER), 3)
    # The name of the inner node contains that of the outer one, so it is the longer.
    if len(minus) > len(plus):
        return _Ammeter(name, minus, _node(plus), 1.0)
    return _Ammeter(name, plus, _node(minus), -1.0)


def _node(word: str) -> str:
    return GROUND if word == "gnd" else word


class _Wiring:
    """Knows what is connected behind each ammeter. Several of them may be in series at one pin."""

    def __init__(self, ammeters: list[_Ammeter], elements: list[str]) -> None:
        self.ammeters = {meter.inner: meter for meter in ammeters}
        self._meters_at = defaultdict(list)
        for meter in ammeters:
            self._meters_at[meter.outer].append(meter.inner)
        self._currents_at: dict[str, list[ProbeSum]] = defaultdict(list)
        for line in elements:
            name, plus, minus, _ = leading_words(line, 3)
            for node, sign in ((plus, 1.0), (minus, -1.0)):
                if node in self.ammeters:
                    self._currents_at[node].append({Probe(name, is_current=True): sign})

    def outermost(self, node: str) -> str:
        """Return the user's own node, to which this one is connected through ammeters."""
        while node in self.ammeters:
            node = self.ammeters[node].outer
        return node

    def current_into(self, inner: str) -> ProbeSum:
        """Return the current that flows from an inner node into the elements behind it."""
        return _total([*self._currents_at[inner], *map(self.current_into, self._meters_at[inner])])

    def power_at(self, terminals: list[str]) -> Power:
        """Return the power into a part. ngspice measures each pin from the mean of all pins."""
        nodes = [self.outermost(each) for each in terminals]
        products = []
        for terminal, node in zip(terminals, nodes):
            differences = _total(voltage_between(node, other) for other in nodes)
            voltage = _scaled(differences, 1 / len(nodes))
            products.append(Product(voltage, self.current_into(terminal)))
        return Power(tuple(products))


def _total(sums: Iterable[ProbeSum]) -> ProbeSum:
    total: ProbeSum = {}
    for each in sums:
        for probe, weight in each.items():
            total[probe] = total.get(probe, 0.0) + weight
    return total


def _scaled(terms: ProbeSum, factor: float) -> ProbeSum:
    return {probe: weight * factor for probe, weight in terms.items()}
