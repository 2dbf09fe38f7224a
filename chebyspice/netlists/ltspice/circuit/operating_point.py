"""Give the circuit LTspice's operating point: with its initial conditions, and its floating nodes.

LTspice holds the nodes and the inductors of an .ic card while it finds the operating point of any
analysis except .dc. It connects a node that has no DC path to ground through 1e12 ohm.
"""

from collections import defaultdict
from collections.abc import Iterator

from ....circuit import GROUND
from ....errors import warn
from ....units import exact
from ...syntax.cards import Card
from .instance import Circuit
from .part import Part

_FLOATING_OHMS = 1e12
# ngspice lets a resistor have another value in a small-signal analysis. This one is then open.
_HOLDING_RESISTOR = "1e-9 ac=1e18 noisy=0"
# These hold an inductor's current and a capacitor's voltage, and cancel after the start.
_HOLDING_OHMS, _HOLDING_SIEMENS = 1e9, 1e6
# The positions, among the nodes of each type of element, of those that have a DC path between them.
_DC_PATHS: dict[str, tuple[tuple[int, ...], ...]] = dict.fromkeys("rlvehdsw", ((0, 1),))
_DC_PATHS |= dict.fromkeys("qjzx", ((0, 1, 2),))
_DC_PATHS |= {"m": ((0, 2, 3),), "t": ((0, 2), (1, 3)), "o": ((0, 2), (1, 3)), "u": ((0, 1),)}
# How many of the first nodes are connected in any way, if only by a capacitance.
_CONNECTED_NODES = dict.fromkeys("qmto", 4) | dict.fromkeys("jzux", 3)
_CONTROL_NODES = dict.fromkeys("egs", 4)


def hold_current(part: Part, node: str, amperes: float) -> str:
    """Hold the current out of a node at the operating point. Return the node that it flows into.

    A copy of the current is held, and the difference drives a voltage in series. The inductor stays
    as it is, so it can still be coupled and retuned.
    """
    copy, true, middle, inner = map(part.helper, ("copy", "true", "middle", "held"))
    part.add(f"v{middle}", node, middle, 0)
    for each in (copy, true):
        part.add(f"f{each}", 0, each, f"v{middle}", 1)
        part.add(f"r{each}", each, 0, "1 noisy=0")
    part.add(f"e{inner}", middle, inner, true, copy, _HOLDING_OHMS)
    part.circuit.held_nodes[copy] = amperes
    return inner


def hold_voltage(part: Part, plus: str, minus: str, volts: float) -> None:
    """Hold the voltage between two nodes at the operating point. See `hold_current`."""
    if minus == GROUND:
        part.circuit.held_nodes[plus] = volts
        return
    copy, true = part.helper("copy"), part.helper("true")
    for each in (copy, true):
        part.add(f"g{each}", 0, each, plus, minus, 1)
        part.add(f"r{each}", each, 0, "1 noisy=0")
    part.add(part.helper("held", "g"), plus, minus, true, copy, _HOLDING_SIEMENS)
    part.circuit.held_nodes[copy] = volts


def operating_point_cards(circuit: Circuit, origin: Card) -> Iterator[Card]:
    """Yield the cards that hold nodes, and those that give each floating node a voltage."""
    analysis = circuit.settings.analysis
    held = {} if analysis.kind == "dc" else dict(circuit.held_nodes)
    if held and analysis.kind not in ("tran", "op", "ac", "noise", "sp"):
        warn(f"{origin.place}: .{analysis.kind} leaves out the initial conditions; remove them")
        held = {}
    for inner, outer in circuit.starts_like.items() if analysis.uic else ():
        if outer in held:
            held.setdefault(inner, held[outer])
    if held:
        _warn_of_weakly_held_coils(circuit)
    wiring = _Wiring(circuit.cards)
    for island in wiring.floating_islands():
        node, name = island[0], f"rlt__{island[0]}_float"
        card = wiring.first_cards[node]
        if len(island) > 1 and wiring.has_source(island):
            warn(
                f"{card.place}: the node {node} has no DC path to ground, so its DC voltage may "
                "differ from LTspice's; connect it to ground through a resistor"
            )
        if wiring.is_charged(island) and held.keys().isdisjoint(island) and not analysis.uic:
            warn(
                f"{card.place}: a direct current flows into the node {node}, which has no DC path "
                "to ground, so its voltage is huge; add a resistor, .ic or uic"
            )
        if wiring.is_driven(island):
            yield card.with_text(f"{name} {node} 0 {exact(_FLOATING_OHMS)} noisy=0")
        elif wiring.ground_is_missing(node):
            # No current can flow in this resistor.
            yield card.with_text(f"{name} {node} 0 1 noisy=0")
        elif held.keys().isdisjoint(island) and not analysis.uic:
            held[node] = 0.0
    for node, volts in held.items():
        if analysis.kind == "tran":
            yield origin.with_text(f".ic v({node})={exact(volts)}")
        else:
            inner = f"lt__{node}_hold"
            yield origin.with_text(f"v{inner} {inner} 0 {exact(volts)}")
            yield origin.with_text(f"r{inner} {inner} {node} {_HOLDING_RESISTOR}")


def _warn_of_weakly_held_coils(circuit: Circuit) -> None:
    """Warn if only large resistors can carry a held current, because its small error then shows."""
    for coil, nodes in circuit.held_coils.items():
        others = [
            card
            for card in circuit.cards
            if card.word[0] not in ".kc" and card.word != coil and f"_{coil}" not in card.word
        ]
        for node in set(nodes) - {GROUND}:
            attached = [card for card in others if node in card.text.split()[1:5]]
            if attached and all(_is_large_resistor(card) for card in attached):
                warn(
                    f"{attached[0].place}: the initial current of {coil} is held through 1e9 ohm, "
                    "which is too little beside this resistor; use uic"
                )


def _is_large_resistor(card: Card) -> bool:
    return card.word[0] == "r" and float(card.text.split()[3]) > 1e-4 * _HOLDING_OHMS


class _Groups:
    """Sets of connected nodes, kept as a union-find structure."""

    def __init__(self) -> None:
        self._parents: dict[str, str] = {}

    def root(self, node: str) -> str:
        parents = self._parents
        while (parent := parents.setdefault(node, node)) != node:
            parents[node] = parents[parent]
            node = parents[node]
        return node

    def join(self, nodes: list[str]) -> None:
        for node in nodes[1:]:
            self._parents[self.root(node)] = self.root(nodes[0])


class _Wiring:
    """Which nodes of the written circuit are connected at DC, and which in any way."""

    def __init__(self, cards: list[Card]) -> None:
        self.first_cards: dict[str, Card] = {}
        self._at_dc, self._at_all = _Groups(), _Groups()
        self._driven: set[str] = set()
        self._charged: set[str] = set()
        self._controlled: set[str] = set()
        self._at_sources: set[str] = set()
        models = (card.text.split() for card in cards if card.word == ".model")
        self._vdmos_models = {name for _, name, kind, *_ in models if kind == "vdmos"}
        for card in cards:
            if card.word[0] not in ".k":
                self._take(card)

    def _take(self, card: Card) -> None:
        letter = card.word[0]
        words = card.text.split(None, 6)[1:]
        is_vdmos = letter == "m" and words[3] in self._vdmos_models
        nodes = words[: 3 if is_vdmos else _CONNECTED_NODES.get(letter, 2)]
        for node in words[: _CONTROL_NODES.get(letter, len(nodes))]:
            self.first_cards.setdefault(node, card)
        if letter == "b":
            # A source of current that depends on its own voltage is a resistor.
            is_resistor = f"v({nodes[0]},{nodes[1]})" in card.text
            letter = "r" if is_resistor else "e" if words[2].startswith("v=") else "g"
        elif letter == "g" and set(nodes) == set(words[2:4]):
            letter = "r"
        for positions in _DC_PATHS.get(letter, ()):
            self._at_dc.join([nodes[k] for k in positions if k < len(nodes)])
        if letter == "i" and words[2] == "dc" and float(words[3]):
            self._charged.update(nodes)
        if letter in "fg":
            self._controlled.update(nodes)
        if letter in "fgi":
            self._driven.update(nodes)
        else:
            self._at_all.join(nodes)
        if letter in "veh" and words[2:] != ["0"]:
            self._at_sources.update(nodes)

    def floating_islands(self) -> list[list[str]]:
        """Return each set of nodes that are connected at DC to each other, but not to ground."""
        islands = defaultdict(list)
        for node in self.first_cards:
            islands[self._at_dc.root(node)].append(node)
        islands.pop(self._at_dc.root(GROUND), None)
        return list(islands.values())

    def has_source(self, island: list[str]) -> bool:
        return not self._at_sources.isdisjoint(island)

    def is_charged(self, island: list[str]) -> bool:
        """Return whether a constant current enters these nodes, and no controlled one can leave."""
        return not self._charged.isdisjoint(island) and self._controlled.isdisjoint(island)

    def is_driven(self, island: list[str]) -> bool:
        return not self._driven.isdisjoint(island)

    def ground_is_missing(self, node: str) -> bool:
        """Return whether not even a capacitor leads to ground. The node then counts as grounded."""
        is_missing = self._at_all.root(node) != self._at_all.root(GROUND)
        self._at_all.join([GROUND, node])
        return is_missing
