"""The signals that an LTspice netlist saves and measures, under their names in the circuit."""

import contextlib
import re

from ...errors import InputError, warn
from ..syntax.cards import Card
from ..syntax.expression_tree import Operation, Tree, names_in, parse
from ..syntax.expressions import Language
from ..syntax.meas import expressions_on, name_of_measurement
from .blocks import at
from .circuit.instance import Instance
from .circuit.signals import circuit_signal
from .expressions.functions import MEASUREMENT_CONSTANTS, MEASUREMENT_FUNCTIONS
from .expressions.grammar import COMPLEX_GRAMMAR, GRAMMAR

# A voltage, a part of one such as vdb(a), or the current of a part or of a terminal.
_SIGNAL = re.compile(r"\b(?:v(?:db|[mpri])?|i[bcdegsx]?)\([^()]*\)")
# Only ngspice's own .probe has these.
_FOR_METERS = re.compile(r"\balli\b|\b(vd|p)\(")
_NOISE_SIGNALS: dict[str, Tree] = {
    "v(onoise)": "onoise_spectrum",
    **dict.fromkeys(("v(inoise)", "i(inoise)", "inoise"), "inoise_spectrum"),
    "gain": Operation("/", ("onoise_spectrum", "inoise_spectrum")),
}
_ANGULAR_FREQUENCY = Operation("*", (Operation("*", (2.0, "pi")), "frequency"))
_DEFAULTS: dict[str, Tree] = {
    **MEASUREMENT_CONSTANTS,
    **dict.fromkeys(("omega", "w"), _ANGULAR_FREQUENCY),
}


def output_card(card: Card, top: Instance) -> Card:
    """Return a .save, .probe, .print or .plot card with the circuit's names for its signals."""

    def renamed(match: re.Match[str]) -> str:
        if {"*", "?"} & set(match[0]):
            if match[0] != "v(*)":
                warn(f"{card.place}: the pattern {match[0][:30]} is left out; name each signal")
            return "all"
        try:
            return circuit_signal(top, "".join(match[0].split()), card, is_output=True)
        except InputError as error:
            warn(f"{card.place}: {match[0][:30]} is left out, as {error}")
            return "all"

    listed = _SIGNAL.sub(renamed, card.rest.lower()).replace("dialogbox", "all")
    if card.word == ".probe" and not _FOR_METERS.search(listed):
        return card.with_text(f".save all {listed}")
    return card.with_text(f"{card.word} {listed}")


class Measurements:
    """Reads the expressions of the .meas and .four cards of one analysis."""

    def __init__(self, cards: list[Card], top: Instance) -> None:
        self.cards = cards
        self.top = top
        self.kind = top.circuit.settings.analysis.kind
        self.language = Language(self._tree, MEASUREMENT_FUNCTIONS)
        self._own_names = set(map(name_of_measurement, cards))
        self._trees: dict[str, Tree] = {}

    def names(self) -> list[str]:
        """Return every name that the cards use. This also asks the circuit for their ammeters."""
        found: list[str] = []
        for card in self.cards:
            # The measurement itself reports an expression that it cannot read.
            with contextlib.suppress(InputError), at(card):
                for text in expressions_on(card):
                    found += names_in(self._tree(text))
        return found

    def parameter(self, name: str) -> float | None:
        """Return a parameter that a measurement of the same name records."""
        return self.top.scope.number(name) if name in self.top.scope else None

    def _tree(self, text: str) -> Tree:
        if text not in self._trees:
            tree = parse(text, COMPLEX_GRAMMAR if self.kind == "ac" else GRAMMAR)
            try:
                self._trees[text] = self._renamed(self.top.scope.resolved(tree, self._own_names))
            except RecursionError:
                raise InputError("the expression is too long") from None
        return self._trees[text]

    def _renamed(self, tree: Tree) -> Tree:
        if isinstance(tree, Operation):
            return Operation(tree.name, tuple(map(self._renamed, tree.arguments)))
        if not isinstance(tree, str) or tree in self._own_names:
            return tree
        if self.kind == "noise" and tree in _NOISE_SIGNALS:
            return _NOISE_SIGNALS[tree]
        if not _SIGNAL.fullmatch(tree):
            return _DEFAULTS.get(tree, tree)
        if self.kind == "noise":
            card = self.top.card_of(tree.partition("(")[2][:-1])
            if card.word[0] != "r":
                raise InputError("only the noise of a resistor can be measured by itself")
            return f"onoise_{self.top.element(card)}"
        return circuit_signal(self.top, tree, self.cards[0], is_output=True)
