"""From prototype values to real parts: frequency transform, finite Q, and the pad."""

import math
from fractions import Fraction

from ..ladder import Arm, Group, Ladder, Network, Part, join, map_parts, parts_of
from ..spec import Spec
from .preferred import nearest
from .prototype import g_values

_TWO_PI = Fraction("6.283185307179586476925286766559005768394")


def lossless_ladder(spec: Spec) -> Ladder:
    """The Cauer ladder of ideal inductors and capacitors."""
    *g, load = g_values(spec)
    positions = ("shunt", "series") if spec.first == "shunt" else ("series", "shunt")
    arms = tuple(_arm(spec, k + 1, positions[k % 2], g_k) for k, g_k in enumerate(g))
    # The series-first ladder is the dual, so its load is the inverse.
    return Ladder(arms, spec.z0, spec.z0 * (load if spec.first == "shunt" else 1 / load), spec)


def with_losses(ladder: Ladder) -> Ladder:
    """Add the resistors for finite Q, and the pad for flat loss."""
    spec = ladder.spec
    arms = [Arm(arm.position, _lossy(arm.network, spec)) for arm in ladder.arms]
    if spec.loss:
        arms += _pad(spec.loss, ladder.load_resistance, spec.series)
    return Ladder(tuple(arms), ladder.source_resistance, ladder.load_resistance, spec)


def resonant_partner(value: float, frequency: float) -> float:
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
    part = Part(f"{'L' if inductive else 'C'}{number}", value)
    if spec.bw is None:
        return Arm(position, part)
    # The band transform tunes each L with a series C, and each C with a parallel L.
    partner = Part(f"{'C' if inductive else 'L'}{number}", resonant_partner(value, spec.f0))
    if inductive:
        return Arm(position, Group("series", (part, partner)))
    return Arm(position, Group("parallel", (partner, part)))


def _lossy(network: Network, spec: Spec) -> Network:
    omega = 2 * math.pi * spec.f0

    def with_resistor(lossless: Network, joined: str, name: str, x: float, q: float) -> Network:
        if math.isinf(q):
            return lossless
        return join(joined, lossless, Part(name, x / q if joined == "series" else x * q, True))

    def lossy_part(part: Part) -> Network:
        if part.kind == "L":
            reactance, joined, q = omega * part.value, "series", spec.ql
        else:
            reactance, joined, q = 1 / (omega * part.value), "parallel", spec.qc
        lossy = with_resistor(part, joined, "R" + part.name, reactance, q or math.inf)
        if joined == "series" and isinstance(network, Group) and network.joined == "series":
            # Between L and C the voltage is high, and a small resistor there costs SPICE digits.
            return join("series", *reversed(list(parts_of(lossy))))
        return lossy

    if spec.q is None:
        return map_parts(network, lossy_part)
    if isinstance(network, Group):
        for part in network.members:
            if isinstance(part, Part) and part.kind == "L":
                name = "R" + part.name[1:]
                return with_resistor(network, network.joined, name, omega * part.value, spec.q)
    return network


def _pad(loss_db: float, resistance: float, series: str | None) -> list[Arm]:
    nepers = loss_db * math.log(10) / 20
    values = [resistance / math.tanh(nepers / 2), resistance * math.sinh(nepers)]
    shunt, through = (nearest(value, series) for value in values) if series else values
    return [
        Arm("shunt", Part("RP1", shunt)),
        Arm("series", Part("RP2", through)),
        Arm("shunt", Part("RP3", shunt)),
    ]
