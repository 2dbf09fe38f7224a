"""Retune a Ladder so that fixed-step trapezoidal integration puts it back where it belongs.

The trapezoidal rule with step h is the bilinear z-transform: a circuit behaves at w as it really
would at (2 / h) tan(w h / 2). Here each resonator gets the values that give, at the warped band
edges, the immittance it had at the true ones. For a textbook ladder that is the design for warped
edges; being per arm, it also serves rounded values and coupled resonators.
"""

import math

from ..errors import InputError
from ..ladder import Arm, Group, Ladder, Network, Part, parts_of
from ..units import engineering


def warped(frequency: float, step: float) -> float:
    return math.tan(math.pi * frequency * step) / (math.pi * step)


def require_nyquist(frequency: float, step: float, what: str) -> None:
    if frequency * step >= 0.5:
        raise InputError(
            f"a step of {engineering(step, 's')} breaks the Nyquist criterion for {what}, "
            f"{engineering(frequency, 'Hz')}; use one below {engineering(0.5 / frequency, 's')}, "
            f"such as {engineering(0.05 / frequency, 's', 2)}"
        )


def prewarp(ladder: Ladder, step: float) -> Ladder:
    """The ladder whose trapezoidal simulation at ``step`` has the right band edges."""
    spec = ladder.spec
    require_nyquist(spec.edges[-1], step, "the filter's highest edge")
    scales = _Scales(spec.f0, spec.edges[0], spec.edges[-1], step)
    arms = tuple(Arm(arm.position, scales.retune(arm.network)) for arm in ladder.arms)
    return Ladder(arms, ladder.source_resistance, ladder.load_resistance, spec)


class _Scales:
    def __init__(self, centre: float, low: float, high: float, step: float) -> None:
        self.centre, self.low, self.high, self.step = centre, low, high, step
        self.lone = centre / warped(centre, step)

    def retune(self, network: Network) -> Network:
        totals = dict.fromkeys("RLC", 0.0)
        for part in parts_of(network):
            totals[part.kind] += part.value
        if isinstance(network, Part) or not (totals["L"] and totals["C"]) or self.low == self.high:
            return _scaled(network, {"R": 1.0, "L": self.lone, "C": self.lone})
        resonance = 1 / (2 * math.pi * math.sqrt(totals["L"] * totals["C"]))
        rising, falling = self._resonator(resonance)
        if min(rising, falling) <= 0:
            return _scaled(network, {"R": 1.0, "L": self.lone, "C": self.lone})
        # A loss resistor nested with its part acts through that part's reactance, squared.
        change = (falling / self.lone) ** 2
        if network.joined == "series":
            scales = {"L": rising, "C": falling, "R": 1 / change}
        else:
            scales = {"C": rising, "L": falling, "R": change}
        members = [
            member if isinstance(member, Part) and member.kind == "R" else _scaled(member, scales)
            for member in network.members
        ]
        return Group(network.joined, tuple(members))

    def _resonator(self, resonance: float) -> tuple[float, float]:
        """Scales for the two parts of an immittance that goes as f - resonance^2 / f."""
        low, high, step = self.low, self.high, self.step
        new_low, new_high = warped(low, step), warped(high, step)
        # new_high - new_low, without the cancellation that a narrow band would suffer.
        angle = math.pi * step
        new_width = math.sin(angle * (high - low)) / (
            angle * math.cos(angle * low) * math.cos(angle * high)
        )
        at_low = (low - resonance) * (low + resonance) / low
        change = (high - low) * (1 + resonance**2 / (low * high))
        # Solve rising F - resonance^2 / (falling F) = the true immittance, at both warped edges.
        rising = (change * new_high / new_width + at_low) / (new_high + new_low)
        return rising, resonance**2 / (new_low * (rising * new_low - at_low))


def _scaled(network: Network, scales: dict[str, float]) -> Network:
    if isinstance(network, Part):
        return Part(network.name, network.value * scales[network.kind], network.parasitic)
    return Group(network.joined, tuple(_scaled(member, scales) for member in network.members))
