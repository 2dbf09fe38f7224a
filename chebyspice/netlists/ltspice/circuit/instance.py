"""The circuit that is being written, and the names that its nodes and elements get in it.

The circuit has no subcircuits. As in ngspice's own expansion, the node ``a`` of the instance X1 is
called ``x1.a``, and its resistor R2 is called ``r.x1.r2``.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from ....circuit import GROUND
from ....errors import InputError, did_you_mean
from ...syntax.cards import MAX_CARDS, Card
from ..blocks import Block
from ..expressions.scope import Scope

# A character that ngspice may take for something else than part of a name.
_UNSAFE = re.compile(r"[^a-z0-9_+\-]")
# ngspice gives these words another meaning, even where a node stands.
_RESERVED = {"time", "temper", "hertz", "frequency", "all", "ac", "dc", "table", "poly", "value"}
_RESERVED |= {"vol", "cur", "off", "sin", "pulse", "pwl", "exp", "sffm", "am"}


class Analysis(NamedTuple):
    """What the circuit has to know about the analysis that it is written for."""

    kind: str
    uic: bool = False
    startup: bool = False
    noise_input: str = ""
    """The source that a noise analysis refers to, as it is written."""


class Settings(NamedTuple):
    """What the commands of a netlist say about its circuit."""

    analysis: Analysis
    stepped: dict[str, float]
    """The stepped values of sources, and of parameters of models such as ``npn1(bf)``."""
    global_nodes: set[str]
    has_default_resistance: bool
    """Whether an inductor gets LTspice's series resistance of 1 milliohm."""
    folder: str
    """The folder of the netlist."""


@dataclass
class Circuit:
    """The cards for ngspice so far. ``metered`` names the ammeters that it has to include."""

    settings: Settings
    metered: frozenset[str]
    cards: list[Card] = field(default_factory=list)
    nodes: set[str] = field(default_factory=lambda: {GROUND})
    instances: set[str] = field(default_factory=set)
    """The names of the subcircuit instances at the top level."""
    wanted_meters: set[str] = field(default_factory=set)
    sensed_nodes: dict[str, Card] = field(default_factory=dict)
    """The nodes that expressions and commands name. Each of them has to exist in the end."""
    held_nodes: dict[str, float] = field(default_factory=dict)
    """The voltage of each node that is held while the operating point is found."""
    held_coils: dict[str, list[str]] = field(default_factory=dict)
    """The two nodes of each inductor whose current is held then."""
    starts_like: dict[str, str] = field(default_factory=dict)
    """For a node that we have added, the node whose initial voltage it shares with uic."""
    inner_parts: dict[str, str] = field(default_factory=dict)
    """For a part with a parasitic across it, the name of the ideal element inside it."""
    shown_names: dict[str, str] = field(default_factory=dict)
    """The name that the user sees for each signal that has another name in ngspice."""
    model_names: dict[str, str] = field(default_factory=dict)
    """The name of each model that has been written, under its definition."""
    used_steps: set[str] = field(default_factory=set)
    has_default_resistors: bool = False
    element_count: int = 0

    def add(self, card: Card) -> None:
        self.cards.append(card)
        self.count()

    def count(self) -> None:
        """Count one more element. Nested subcircuits can make very many of them."""
        self.element_count += 1
        if self.element_count > 2 * MAX_CARDS:
            raise InputError(
                f"the expanded circuit is past the limit of {2 * MAX_CARDS:,} elements; split it"
            )


def safe_name(name: str) -> str:
    """Return a name in which each unsafe character is replaced by its code."""
    return _UNSAFE.sub(lambda match: f"_{ord(match[0]):x}_", name)


def meter_name(element: str, terminal: str = "") -> str:
    return f"vcurrent_{element}" + (f"_{safe_name(terminal)}" if terminal else "")


@dataclass(eq=False)
class Instance:
    """The top level, or one use of a subcircuit."""

    circuit: Circuit
    block: Block
    scope: Scope
    caller: Instance | None = None
    path: str = ""
    """The names of the instances that hold this one, and its own, each followed by a dot."""
    pins: dict[str, str] = field(default_factory=dict)
    """The node outside to which each pin is connected."""
    children: dict[str, Instance] = field(default_factory=dict)
    initial_currents: dict[str, float] = field(default_factory=dict)

    def outwards(self) -> Iterator[Instance]:
        """Yield this instance, and then each one that holds it."""
        instance: Instance | None = self
        while instance:
            yield instance
            instance = instance.caller

    def node(self, name: str) -> str:
        """Return the name in the circuit of one of this instance's nodes."""
        if name in self.pins and name != GROUND:
            return self.pins[name]
        if name in (GROUND, "gnd"):
            return GROUND
        is_global = name.startswith("$g_") or name in self.circuit.settings.global_nodes
        path = "" if is_global else self.path
        safe = safe_name(name)
        if safe == name and _RESERVED.isdisjoint(name.replace("-", "+").split("+")):
            return path + name
        self.circuit.shown_names[f"v({path}node_{safe})"] = f"v({path}{name})"
        return f"{path}node_{safe}"

    def element(self, card: Card) -> str:
        """Return the name in the circuit of one of this instance's elements."""
        own = own_name(card)
        return f"{own[0]}.{self.path}{own}" if self.path else own

    def card_of(self, name: str) -> Card:
        """Return the card of the element that an expression or a command names."""
        if name not in self._cards:
            remedy = did_you_mean(name, self._cards, "check that name")
            raise InputError(f"there is no element {name[:30]}; {remedy}")
        return self._cards[name]

    def has_element(self, name: str) -> bool:
        return name in self._cards

    @cached_property
    def coupled(self) -> set[str]:
        """The words on the K cards, among which are the names of the coupled inductors."""
        couplings = (card for card in self.block.elements if card.word[0] == "k")
        return {word for card in couplings for word in re.split(r"[\s,()]+", card.rest.lower())}

    @cached_property
    def _cards(self) -> dict[str, Card]:
        # LTspice writes R§load for a resistor that the user has called load, and XU1 for U1.
        cards = self.block.elements
        short = {card.word[1:].lstrip("§"): card for card in cards if _has_short_name(card)}
        return short | {name: card for card in cards for name in (own_name(card), card.word)}


def own_name(card: Card) -> str:
    return safe_name(card.word.replace("§", ""))


def _has_short_name(card: Card) -> bool:
    return card.word[0] == "x" or card.word[1:2] == "§"
