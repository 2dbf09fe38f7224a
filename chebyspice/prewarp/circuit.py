"""Pre-warp any linear circuit, each part for the frequency of the resonance that it tunes.

Let x = pi f h, for the step h. At the frequency f, the trapezoidal rule makes every L and C appear
too large by the factor tan(x) / x, so each value is divided by that factor. Each reactance then
still changes with frequency too quickly, by the factor x / (sin x cos x), which makes a resonance
too narrow. Where an L and a C are directly in series or in parallel, their two values are therefore
chosen to give both the true immittance and its true slope.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import NamedTuple

from ..circuit import GROUND, Circuit, Element, Subcircuit, on_bench, scaled
from .resonances import resonances_of, tuning_frequencies

# An L and a C form a resonator only if their immittances are within this ratio of each other, and
# the frequencies that they tune are within the second ratio.
_MAX_IMMITTANCE_RATIO = 4
_MAX_FREQUENCY_RATIO = 1.3


class Retuned(NamedTuple):
    """The factor by which a part's value is multiplied, and the frequency in Hz that it is for."""

    factor: float
    frequency: float


class _Resonator(NamedTuple):
    """Inductors and capacitors that are directly in series, or directly in parallel."""

    rising: list[Element]
    """The parts whose immittance rises with frequency: L in series, or C in parallel."""
    falling: list[Element]
    """The parts whose immittance falls with frequency: C in series, or L in parallel."""
    losses: list[Element]
    """The resistors in series with the inductor of a parallel resonator."""


class Chain(NamedTuple):
    """Resistors, inductors and capacitors in series, with nothing else connected between them."""

    members: list[Element]
    terminals: frozenset[str]

    def of(self, kind: str) -> list[Element]:
        return [each for each in self.members if each.kind == kind]


def retune(
    circuit: Circuit, tuning: dict[str, float], step: float, joined_elsewhere: Collection[str] = ()
) -> dict[str, Retuned]:
    """Return the factor for each part that pre-warping changes, by the part's name.

    ``tuning`` holds a frequency in Hz for each L and C to retune. ``joined_elsewhere`` holds the
    nodes that also connect to elements outside ``circuit``, so that parts which meet there are not
    in series.
    """
    retuned = {}
    for name, frequency in tuning.items():
        x = math.pi * frequency * step
        retuned[name] = Retuned(x / math.tan(x), frequency)
    coupled = {name for each in circuit if each.kind == "K" for name in each.refers}
    paired: set[str] = set()
    for resonator in _resonators(circuit, joined_elsewhere):
        names = {each.name for each in resonator.rising + resonator.falling}
        if names <= tuning.keys() and names.isdisjoint(coupled | paired):
            matched = _with_true_slope(resonator, tuning, step)
            retuned |= matched
            paired |= matched.keys()
    return retuned


def retuned_subcircuit(subcircuit: Subcircuit, step: float) -> Subcircuit:
    """Return a subcircuit that is pre-warped for this step.

    The filter's band matters most, so a part that tunes no resonance is made exact at f0.
    """
    circuit, spec = on_bench(subcircuit).elements, subcircuit.spec
    tuning = {each.name: spec.band.f0 for each in circuit if each.kind in "LC"}
    if spec.band.bw is not None and (found := resonances_of(circuit)):
        # Take a run that is far longer than the filter rings, and the resonances that lie safely
        # below the Nyquist frequency.
        tuning |= tuning_frequencies(found, duration=1e4 / spec.band.width, highest=0.4 / step)
    # A lowpass or a highpass is best scaled as a whole, so none of its parts count as being in
    # series.
    junctions = () if spec.band.bw else {node for each in circuit for node in each.nodes}
    factors = {name: each.factor for name, each in retune(circuit, tuning, step, junctions).items()}
    return replace(subcircuit, elements=tuple(scaled(list(subcircuit.elements), factors)))


def _with_true_slope(
    resonator: _Resonator, tuning: dict[str, float], step: float
) -> dict[str, Retuned]:
    """Return the factors that give a resonator its true immittance and its true slope.

    The result is empty if the parts do not resonate with each other.
    """
    frequencies = [tuning[each.name] for each in resonator.rising + resonator.falling]
    frequency = sum(frequencies) / len(frequencies)
    omega, x = 2 * math.pi * frequency, math.pi * frequency * step
    rising = sum(omega * each.value for each in resonator.rising)
    falling = sum(1 / (omega * each.value) for each in resonator.falling)
    if min(rising, falling) < max(rising, falling) / _MAX_IMMITTANCE_RATIO:
        return {}
    if max(frequencies) > _MAX_FREQUENCY_RATIO * min(frequencies):
        return {}
    # The immittance is rising - falling, and its slope is proportional to rising + falling.
    # Reducing both by the same amount corrects the slope, and leaves the immittance unchanged.
    reduction = (1 - math.sin(x) * math.cos(x) / x) * (rising + falling) / 2
    single_part_factor = x / math.tan(x)
    factors = {
        each.name: single_part_factor * (rising - reduction) / rising for each in resonator.rising
    }
    factors |= {
        each.name: single_part_factor * falling / (falling - reduction)
        for each in resonator.falling
    }
    # The conductance that such a resistor adds is R / X^2, where X is the inductor's reactance.
    factors |= {each.name: (falling / (falling - reduction)) ** 2 for each in resonator.losses}
    return {name: Retuned(factor, frequency) for name, factor in factors.items()}


def _resonators(circuit: Circuit, joined_elsewhere: Collection[str]) -> Iterator[_Resonator]:
    """Yield the series resonators, and then the parallel ones."""
    capacitors_across = defaultdict(list)
    for each in circuit:
        if each.kind == "C":
            capacitors_across[frozenset(each.nodes)].append(each)
    chains = [chain for chain in series_chains(circuit, joined_elsewhere) if chain.of("L")]
    for chain in chains:
        # An L and a C that form a closed loop are in parallel, as seen from the rest of the
        # circuit.
        if chain.of("C") and len(chain.terminals) == 2:
            yield _Resonator(chain.of("L"), chain.of("C"), [])
    for chain in chains:
        if len(chain.of("L")) == 1 and not chain.of("C") and capacitors_across[chain.terminals]:
            yield _Resonator(capacitors_across[chain.terminals], chain.of("L"), chain.of("R"))


def series_chains(circuit: Circuit, joined_elsewhere: Collection[str]) -> Iterator[Chain]:
    """Divide the circuit's resistors, inductors and capacitors into the longest possible chains."""
    at_node = defaultdict(list)
    for each in circuit:
        for node in each.nodes[:2]:
            at_node[node].append(each)

    def is_inner(node: str) -> bool:
        """Return whether this node joins exactly two R, L or C elements, and nothing else."""
        alone = node != GROUND and node not in joined_elsewhere and len(at_node[node]) == 2
        return alone and all(each.kind in "RLC" for each in at_node[node])

    seen: set[str] = set()
    for first in circuit:
        if first.kind in "RLC" and first.name not in seen:
            seen.add(first.name)
            members, terminals = [first], []
            for node in first.nodes:
                while is_inner(node) and (
                    onward := [e for e in at_node[node] if e.name not in seen]
                ):
                    seen.add(onward[0].name)
                    members.append(onward[0])
                    node = next((other for other in onward[0].nodes if other != node), node)
                terminals.append(node)
            yield Chain(members, frozenset(terminals))
