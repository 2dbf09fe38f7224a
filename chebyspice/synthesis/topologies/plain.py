"""The plain ladder: each element of the prototype, transformed in frequency, is one arm."""

import math
from fractions import Fraction

from ...ladder import Arm, Group, Ladder, Part
from ...spec import KINDS, PLAIN_TOPOLOGY, Spec
from ..families import family_of
from .topology import Topology

_TWO_PI = Fraction("6.283185307179586476925286766559005768394")


class PlainLadder(Topology):
    name = PLAIN_TOPOLOGY
    kinds = KINDS
    either_arm_first = True
    equal_inductors = False
    matches_ends = False

    def build(self, spec: Spec) -> Ladder:
        return plain_ladder(spec)

    def describe(self, spec: Spec) -> str:
        return f"ladder, {spec.first} arm first"


def plain_ladder(spec: Spec) -> Ladder:
    g, load = family_of(spec).prototype(spec)
    positions = ("shunt", "series") if spec.first == "shunt" else ("series", "shunt")
    arms = tuple(_arm(spec, k + 1, positions[k % 2], g_k) for k, g_k in enumerate(g))
    # The series-first ladder is the dual, so its load is the inverse.
    return Ladder(arms, spec.z0, spec.z0 * (load if spec.first == "shunt" else 1 / load), spec)


def _resonant_partner(value: float, frequency: float) -> float:
    """The C that tunes this L, or the L for this C, rounded once.

    A rounded 2 pi f0 would detune every resonator the same way, which shows at 0.001%.
    """
    return float(1 / ((_TWO_PI * Fraction(frequency)) ** 2 * Fraction(value)))


def _arm(spec: Spec, number: int, position: str, g: float) -> Arm:
    # Highpass and bandstop invert the prototype's frequency, which swaps L and C.
    inverted = spec.kind in ("highpass", "bandstop")
    inductive = (position == "series") != inverted
    value = (1 / g if inverted else g) / (2 * math.pi * spec.width)
    value *= spec.z0 if inductive else 1 / spec.z0
    kind, other = ("L", "C") if inductive else ("C", "L")
    part = Part(f"{kind}{number}", value, kind=kind)
    if spec.bw is None:
        return Arm(position, part)
    # The band transform tunes each L with a series C, and each C with a parallel L.
    partner = Part(f"{other}{number}", _resonant_partner(value, spec.f0), kind=other)
    if inductive:
        return Arm(position, Group("series", (part, partner)))
    return Arm(position, Group("parallel", (partner, part)))
