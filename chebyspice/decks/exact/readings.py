"""The signals of a linear deck under ngspice's names, and their values from the exact solver."""

import re

import numpy as np

from ...circuit import NotSolvable
from ...errors import warn
from ...netlists.deck import Deck
from ...netlists.flatten import FlatCircuit
from ...netlists.meters import Power, Product, Reading, voltage_between
from ...netlists.syntax.cards import top_level
from ...netlists.syntax.signal_names import DEVICE_SIGNAL
from ...numerics.timing import Grid
from ...solver.linear import LinearTransient, Probe, ProbeSum, Solved

# The group is the part in i(r1), i(q1,c), p(r1) or vd(r1). In vd(a,b), the names are nodes.
_PROBED_PART = re.compile(r"\b(?:i|p|vd(?!\([^):]*,))\(\s*([^\s,:)]+)")


def readings_of(deck: Deck, flat: FlatCircuit, nodes: list[str]) -> dict[str, Reading]:
    """Return the formula of each vector that ngspice would give for this deck."""
    readings: dict[str, Reading] = {
        f"V({node})" if node[0].isdigit() else node: {Probe(node): 1.0} for node in nodes
    }
    for each in flat.circuit:
        if each.kind in "VLEH":
            readings[f"{each.name}#branch"] = {Probe(each.name, is_current=True): 1.0}
    readings |= flat.meter_readings
    wanted = deck.saved + deck.requested + deck.mentioned
    if flat.saves_currents:
        wanted += [f"@{name}[i]" for name in flat.terminals if name[0] in "rlcfg"]
        wanted += [f"@{name}[current]" for name in flat.terminals if name[0] == "i"]
    for name in wanted:
        if (match := DEVICE_SIGNAL.fullmatch(name)) and (
            reading := _device_reading(match[1], match[2], flat)
        ):
            readings[name] = reading
    return readings


def _device_reading(name: str, quantity: str, flat: FlatCircuit) -> Reading | None:
    """Return the formula of ``@name[quantity]``, or None if ngspice has no such vector."""
    if name not in flat.terminals:
        return None
    current = {Probe(name, is_current=True): 1.0}
    if quantity == "p":
        return Power((Product(voltage_between(*flat.terminals[name]), current),))
    exists = name[0] in "il" if quantity == "current" else name[0] != "i"
    return current if exists else None


def warn_of_unknown_parts(deck: Deck) -> None:
    """Warn of each part on a .probe card that is not in the deck. ngspice does that in its runs."""
    probes = [card for card in deck.cards if card.word == ".probe"]
    parts = {card.word for card in top_level(deck.cards)} if probes else set()
    for card in probes:
        for part in _PROBED_PART.findall(card.text):
            if part not in parts:
                warn(f"{card.place}: the top level of the circuit has no {part}; check that name")


class ReadingSolver:
    """Solves for readings. The constructor raises NotSolvable if one uses an undriven node."""

    def __init__(self, solver: LinearTransient, readings: dict[str, Reading]) -> None:
        self.solver = solver
        # A capacitor of zero farads is not in the circuit, so its current is left out of each sum.
        elements = {each.name for each in solver.circuit}
        self.factors = {
            name: [
                {
                    probe: w
                    for probe, w in each.items()
                    if not probe.is_current or probe.name in elements
                }
                for each in _factors_of(reading)
            ]
            for name, reading in readings.items()
        }
        """For each reading, its sum, or the voltage and the current of each product in turn."""
        probes = {probe for sums in self.factors.values() for each in sums for probe in each}
        if undriven := {p.name for p in probes if not p.is_current} - set(solver.model.nodes):
            raise NotSolvable(f"nothing drives the node {min(undriven)}")

    def solve(self, names: list[str], grid: Grid) -> Solved:
        """Return one column for each of these readings, with its rounding error."""
        sums = [each for name in names for each in self.factors[name]]
        solved = self.solver.solve(sums, grid)
        if len(sums) == len(names):
            return solved
        ends = np.cumsum([len(self.factors[name]) for name in names])
        columns = [
            _combined(Solved(*(each[..., start:end] for each in solved)))
            for start, end in zip([0, *ends], ends)
        ]
        return Solved(*(np.concatenate(each, axis=-1) for each in zip(*columns)))


def _factors_of(reading: Reading) -> list[ProbeSum]:
    """Return the sum of a linear reading, or the voltage and current of each product in turn."""
    if isinstance(reading, Power):
        return [factor for product in reading.products for factor in product]
    return [reading]


def _combined(factors: Solved) -> Solved:
    """Return the single column of a reading, from the columns of its factors."""
    if len(factors.errors) == 1:
        return factors
    volts, amperes = (Solved(*(each[..., start::2] for each in factors)) for start in (0, 1))
    # The error of a product is each factor's error times the size of the other factor.
    peak_volts, peak_amperes = (abs(each.values).max(axis=0) for each in (volts, amperes))
    errors = volts.errors * (peak_amperes + amperes.errors) + amperes.errors * peak_volts
    waveform = volts.error_waveform * amperes.values + amperes.error_waveform * volts.values
    terms = volts.values * amperes.values, errors, waveform
    return Solved(*(each.sum(axis=-1, keepdims=True) for each in terms))
