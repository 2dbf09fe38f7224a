"""One element of one instance, while it is being translated."""

from collections.abc import Iterable, Mapping

from ....errors import InputError
from ....units import exact
from ...syntax.cards import Card
from ...syntax.expression_tree import Tree
from ..expressions.behavioural import behavioural_text
from ..words import Words
from .instance import Instance, meter_name
from .signals import circuit_signal


def assigned(values: Mapping[str, float]) -> str:
    """Return ``name=value`` for each of these parameters."""
    return " ".join(f"{name}={exact(value)}" for name, value in values.items())


class Part:
    """Reads the card of an element, and adds the cards that replace it to the circuit."""

    def __init__(self, card: Card, instance: Instance) -> None:
        self.card = card
        self.instance = instance
        self.circuit = instance.circuit
        self.analysis = instance.circuit.settings.analysis
        self.name = instance.element(card)
        self.letter = card.word[0]
        self.words = Words(card.rest, instance.scope)
        self._derivatives = 0

    def add(self, *words: str | float) -> None:
        """Add one card. Its numbers are written with all their digits."""
        text = " ".join(each if isinstance(each, str) else exact(each) for each in words)
        self.circuit.add(self.card.with_text(" ".join(text.split())))

    def helper(self, use: str, letter: str = "") -> str:
        """Return a name for an added node, or with ``letter`` for an added element."""
        return f"{letter}lt__{self.name}_{use}"

    def node(self) -> str:
        """Read one node."""
        node = self.instance.node(self.words.name("a node"))
        self.circuit.nodes.add(node)
        self.words.skip(")")
        return node

    def terminals(self, names: Iterable[str]) -> list[str]:
        """Read the nodes of these terminals. Each gets its ammeter, if its current is used."""
        return [self.behind_meter(self.node(), name) for name in names]

    def two_nodes(self) -> list[str]:
        """Read the nodes between which the current of the element flows."""
        return [self.behind_meter(self.node(), ""), self.node()]

    def behind_meter(self, node: str, terminal: str) -> str:
        meter = meter_name(self.name, terminal)
        if meter not in self.circuit.metered:
            return node
        return self.add_ammeter(meter, node, f"lt__{meter}")

    def add_ammeter(self, name: str, node: str, inner: str) -> str:
        """Add a source of 0 V from a node to a new inner one, and return that."""
        self.add(name, node, inner, 0)
        self.circuit.nodes.add(inner)
        self.circuit.starts_like[inner] = node
        return inner

    def finish(self) -> None:
        """Refuse whatever is left on the card."""
        self.words.skip("(", ")")
        if left := self.words.rest():
            raise InputError(f"{left[:30]!r} is out of place; remove it")

    def signal(self, written: str) -> str:
        return circuit_signal(self.instance, written, self.card)

    def expression(self, resolved: Tree) -> str:
        """Return an expression as the text for one of ngspice's B sources."""
        return behavioural_text(resolved, self.signal, self._derivative)

    def _derivative(self, expression: str) -> str:
        """Return the current into a capacitor of 1 F, which is right in an AC analysis too."""
        self._derivatives += 1
        driven, inner = (self.helper(f"{use}{self._derivatives}") for use in ("ddt", "farad"))
        self.add(f"b{driven}", driven, 0, f"v={expression}")
        self.add(f"v{inner}", driven, inner, 0)
        self.add(f"c{inner}", inner, 0, 1)
        return f"i(v{inner})"
