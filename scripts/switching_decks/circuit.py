"""A circuit in which each part writes both its SPICE card and its terms of the nodal equations.

There is one equation for each node, which sums the currents that leave it, and one for each coil.
A voltage source is always grounded, and it replaces the equation of its node.
"""

import math
from dataclasses import dataclass, field

from . import laws
from .waves import Constant, Samples, Wave, rounded

Weights = dict[str, float]
"""A weighted sum of unknowns, or of equations, by name."""


def across(nodes: str) -> Weights:
    first, second = nodes.split()
    return {first: 1.0, second: -1.0}


def source_row(node: str) -> str:
    """Name the equation that a voltage source puts in the place of its node's equation."""
    return f"{node} is driven"


@dataclass
class Nonlinear:
    """A current or a charge that depends on one voltage."""

    rows: Weights
    control: Weights
    law: laws.Law
    is_charge: bool = False
    junction_scale: float | None = None
    """The voltage for each factor of e, if the law is exponential."""


@dataclass
class Toggle:
    """A switch or a comparator. Each pair holds the value when off, and the value when on."""

    rows: Weights
    control: Weights
    falls_at: float
    rises_at: float
    conductances: tuple[float, float] = (0.0, 0.0)
    volts: tuple[float, float] = (0.0, 0.0)


@dataclass
class Circuit:
    cards: list[str] = field(default_factory=list)
    source_cards: list[str] = field(default_factory=list)
    files: dict[str, str] = field(default_factory=dict)
    static: list[tuple[Weights, Weights, float]] = field(default_factory=list)
    """The rows, the columns and the size of each linear term."""
    dynamic: list[tuple[Weights, Weights, float]] = field(default_factory=list)
    """The same for the terms that are differentiated: charges and fluxes."""
    nonlinear: list[Nonlinear] = field(default_factory=list)
    toggles: list[Toggle] = field(default_factory=list)
    waves: dict[str, Wave] = field(default_factory=dict)
    driven: list[str] = field(default_factory=list)
    coils: dict[str, float] = field(default_factory=dict)
    initial: Weights = field(default_factory=dict)
    """The initial conditions. If there are any, the run starts with ``uic``."""

    def _card(self, letter: str, text: str, model: str = "") -> str:
        name = f"{letter}{1 + sum(card[0] == letter for card in self.cards)}"
        if model:
            self.cards += [f"{name} {text} model_{name}", f".model model_{name} {model}"]
        else:
            self.cards.append(f"{name} {text}")
        return name

    def _conductance(self, nodes: str, siemens: float) -> None:
        self.static.append((across(nodes), across(nodes), siemens))

    def _drive(self, node: str) -> Weights:
        self.driven.append(node)
        self.static.append(({source_row(node): 1.0}, {node: 1.0}, 1.0))
        return {source_row(node): -1.0}

    def _junction(self, rows: Weights, nodes: str, saturation: float, emission: float = 1) -> None:
        law, scale = laws.junction(saturation, emission), emission * laws.THERMAL_VOLTS
        self.nonlinear.append(Nonlinear(rows, across(nodes), law, junction_scale=scale))
        self._conductance(nodes, laws.GMIN)

    def source(self, node: str, wave: Wave | float) -> None:
        if not isinstance(wave, Wave):
            wave = Constant(rounded(wave))
        self.source_cards.append(f"{wave.letter}{node} {node} 0 {wave.text()}")
        self._drive(node)
        self.waves[node] = wave

    def file_source(self, node: str, wave: Samples) -> None:
        self.files[f"{node}.txt"] = "\n".join([*wave.lines(), ""])
        self.source_cards += [
            f"A{node} %v([{node}]) samples",
            f'.model samples filesource(file="{node}.txt" amploffset=[0] amplscale=[1])',
        ]
        self._drive(node)
        self.waves[node] = wave

    def resistor(self, nodes: str, ohms: float) -> None:
        self._card("R", f"{nodes} {rounded(ohms)!r}")
        self._conductance(nodes, 1 / rounded(ohms))

    def capacitor(self, nodes: str, farads: float, initial: float | None = None) -> None:
        """Add a capacitor. One that has an initial voltage must end at ground."""
        farads = rounded(farads, 9)
        text = f"{nodes} {farads!r}"
        if initial is not None:
            self.initial[nodes.split()[0]] = rounded(initial)
            text += f" ic={rounded(initial)!r}"
        self._card("C", text)
        self.dynamic.append((across(nodes), across(nodes), farads))

    def coil(self, nodes: str, henries: float) -> str:
        henries = rounded(henries, 9)
        name = self._card("L", f"{nodes} {henries!r}")
        self.coils[name] = henries
        current = {name: 1.0}
        self.static += [(across(nodes), current, 1.0), (current, across(nodes), -1.0)]
        self.dynamic.append((current, current, henries))
        return name

    def couple(self, first: str, second: str, factor: float) -> None:
        self._card("K", f"{first} {second} {rounded(factor)!r}")
        mutual = rounded(factor) * math.sqrt(self.coils[first] * self.coils[second])
        self.dynamic += [({first: 1}, {second: 1}, mutual), ({second: 1}, {first: 1}, mutual)]

    def diode(
        self, nodes: str, saturation: float, emission: float, ohms: float, farads: float
    ) -> None:
        saturation, emission, ohms, farads = (
            rounded(value, 3) for value in (saturation, emission, ohms, farads)
        )
        values = {"is": saturation, "n": emission, "rs": ohms, "cjo": farads}
        model = " ".join(f"{key}={value!r}" for key, value in values.items() if value)
        name = self._card("D", nodes, f"D({model})")
        if ohms:
            anode, cathode = nodes.split()
            self._conductance(f"{anode} inside_{name}", 1 / ohms)
            nodes = f"inside_{name} {cathode}"
        self._junction(across(nodes), nodes, saturation, emission)
        if farads:
            charge = laws.depletion_charge(farads)
            self.nonlinear.append(Nonlinear(across(nodes), across(nodes), charge, is_charge=True))

    def npn(self, nodes: str, saturation: float, beta: float) -> None:
        """Add a transistor by the Ebers-Moll equations. Its reverse beta is the default, 1."""
        saturation, beta = rounded(saturation, 3), rounded(beta, 3)
        self._card("Q", nodes, f"NPN(is={saturation!r} bf={beta!r})")
        collector, base, emitter = nodes.split()
        forward = {collector: 1, base: 1 / beta, emitter: -1 - 1 / beta}
        self._junction(forward, f"{base} {emitter}", saturation)
        self._junction({emitter: 1, base: 1, collector: -2}, f"{base} {collector}", saturation)
        self._conductance(f"{collector} 0", laws.GMIN)  # to the substrate

    def mosfet(self, nodes: str, gain: float, threshold: float) -> None:
        """Add a level-1 MOSFET with its bulk at its source. A negative threshold means PMOS."""
        gain, threshold = rounded(gain, 3), rounded(threshold, 3)
        drain, gate, source = nodes.split()
        model = f"{'NMOS' if threshold > 0 else 'PMOS'}(level=1 kp={gain!r} vto={threshold!r})"
        self._card("M", f"{nodes} {source}", model)
        sign = math.copysign(1, threshold)
        law = laws.square_law(gain, abs(threshold))
        for near, far in ((source, drain), (drain, source)):
            self.nonlinear.append(
                Nonlinear({far: sign, near: -sign}, {gate: sign, near: -sign}, law)
            )
        body = f"{source} {drain}" if threshold > 0 else f"{drain} {source}"
        self._junction(across(body), body, 1e-14)

    def switch(
        self, nodes: str, control: str, on: float, off: float, level: float, hysteresis: float
    ) -> None:
        on, off, level, hysteresis = (rounded(value, 3) for value in (on, off, level, hysteresis))
        model = f"SW(ron={on!r} roff={off!r} vt={level!r} vh={hysteresis!r})"
        self._card("S", f"{nodes} {control}", model)
        levels = (level - hysteresis, level + hysteresis)
        self.toggles.append(Toggle(across(nodes), across(control), *levels, (1 / off, 1 / on)))

    def comparator(self, node: str, control: str, low: float, high: float) -> None:
        low, high = rounded(low), rounded(high)
        plus, minus = control.split()
        self._card("B", f"{node} 0 V=v({plus}) > v({minus}) ? {high!r} : {low!r}")
        self.toggles.append(Toggle(self._drive(node), across(control), 0, 0, volts=(low, high)))

    def soft_comparator(self, node: str, control: str, height: float, gain: float) -> None:
        height, gain = rounded(height), rounded(gain)
        plus, minus = control.split()
        self._card("B", f"{node} 0 V={height!r}*tanh({gain!r}*(v({plus})-v({minus})))")
        law = laws.soft_limit(height, gain)
        self.nonlinear.append(Nonlinear(self._drive(node), across(control), law))
        # These toggles switch nothing. They end a step, so that no step can pass over the edge.
        for level in (-8 / gain, 0, 8 / gain):
            self.toggles.append(Toggle({}, across(control), level, level))

    def negative_conductance(self, node: str, linear: float, third: float) -> None:
        linear, third = rounded(linear), rounded(third)
        volts = f"v({node})"
        self._card("B", f"{node} 0 I={third!r}*{volts}*{volts}*{volts}-{linear!r}*{volts}")
        self.nonlinear.append(Nonlinear({node: 1}, {node: 1}, laws.cubic(linear, third)))

    def buffer(self, node: str, control: str) -> None:
        self._card("E", f"{node} 0 {control} 1")
        self.static.append((self._drive(node), across(control), 1.0))
