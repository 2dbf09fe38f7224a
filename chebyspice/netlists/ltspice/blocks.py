"""Sort the cards of a netlist into its top level and its subcircuits.

A card is parsed only when it is used, so a fault in an unused model of a library does no harm.
"""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from ...errors import InputError, about, warn
from ..syntax.cards import Card
from ..syntax.expression_tree import Parser
from ..syntax.words import leading_words
from .expressions.grammar import GRAMMAR, assignments
from .expressions.scope import Definition, PlacedError
from .library import LIBRARY_WORD, STANDARD_MODEL_WORD

# The parameters of a .subckt or an X card begin at the word params:, or at the first name=.
_START_OF_PARAMETERS = re.compile(r"\sparams\s*:|(?=\s[^\s=]+\s*=)", re.I)
# The name of a .model card, which the type or a bracket may follow at once.
_MODEL_NAME = re.compile(r"[^\s(]*")
# The name of a function, and the names of its arguments.
_FUNCTION_HEAD = re.compile(r"([^\W\d][\w.]*)\s*\(([\w\s,.]*)\)\s*=?")


@contextlib.contextmanager
def at(card: Card, within: str = "") -> Iterator[None]:
    """Begin each error and each warning with the place of this card, and with what it is in."""
    place = f"{card.place}, in {within}" if within else card.place
    try:
        with about(place, replaces=True):
            yield
    except PlacedError:
        raise
    except InputError as error:
        raise PlacedError(f"{place}: {error}") from None


class Call(NamedTuple):
    """The two halves of a .subckt card or of an X card."""

    names: list[str]
    parameters: str


def names_and_parameters(text: str) -> Call:
    names, *parameters = _START_OF_PARAMETERS.split(text.lower(), maxsplit=1)
    return Call(names.translate(str.maketrans("(),", "   ")).split(), "".join(parameters))


@dataclass(eq=False)
class Block:
    """The top level, or the definition of one subcircuit."""

    header: Card | None
    elements: list[Card] = field(default_factory=list)
    commands: list[Card] = field(default_factory=list)
    """The dot cards, apart from those that define a model or a subcircuit."""
    models: dict[str, list[Card]] = field(default_factory=dict)
    """The cards that define each name. The last one counts."""
    subcircuits: dict[str, list[Block]] = field(default_factory=dict)
    missing_libraries: list[str] = field(default_factory=list)

    @property
    def texts(self) -> list[str]:
        return [card.text.lower() for card in (*self.elements, *self.commands)]

    @cached_property
    def pins(self) -> list[str]:
        return names_and_parameters(self.header.text).names[2:] if self.header else []

    @cached_property
    def parameters(self) -> dict[str, Definition]:
        """The defaults on the .subckt card take precedence over the .param cards below it."""
        found: dict[str, Definition] = {}
        for card in self.commands:
            if card.word in (".param", ".params"):
                for name, definition in definitions_on(card, card.rest).items():
                    if found.get(name, definition).value != definition.value:
                        warn(f"{card.place}: {name[:30]} is defined twice, and this value is taken")
                    found[name] = definition
        if self.header:
            found |= definitions_on(self.header, names_and_parameters(self.header.text).parameters)
        return found

    @cached_property
    def functions(self) -> dict[str, Definition]:
        found: dict[str, Definition] = {}
        for card in self.commands:
            if card.word in (".func", ".function"):
                with at(card):
                    found |= _function_on(card)
        return found


def definitions_on(card: Card, text: str) -> dict[str, Definition]:
    """Return the parameters that this part of a card defines."""
    with at(card):
        try:
            found = assignments(text)
        except InputError as error:
            raise InputError(f"{error}; write each parameter as name=value") from None
    return {name: Definition(value, card.place) for name, value in found if value is not None}


def _function_on(card: Card) -> dict[str, Definition]:
    form = "write .func name(x,y) {expression}"
    if not (head := _FUNCTION_HEAD.match(card.rest.lower())):
        raise InputError(f"this function has no name or no arguments; {form}")
    try:
        parser = Parser(card.rest.lower()[head.end() :], GRAMMAR)
        body = parser.expression()
        parser.expect("")
    except InputError as error:
        raise InputError(f"{error}; {form}") from None
    return {head[1]: Definition(body, card.place, tuple(head[2].replace(",", " ").split()))}


def top_block(cards: list[Card]) -> Block:
    open_blocks = [Block(None)]
    for card in cards:
        block = open_blocks[-1]
        if card.word == ".subckt":
            open_blocks.append(Block(card))
            name = leading_words(card.rest.lower().replace("(", " "), 1)[0]
            block.subcircuits.setdefault(name, []).append(open_blocks[-1])
        elif card.word == ".ends":
            # LTspice passes over an .ends that closes nothing, and some libraries have one.
            open_blocks = open_blocks[:-1] or open_blocks
        elif card.word in (".model", STANDARD_MODEL_WORD):
            name = _MODEL_NAME.findall(card.rest.lower())[0]
            earlier = block.models.setdefault(name, [])
            earlier.insert(len(earlier) if card.word == ".model" else 0, card)
        elif card.word == LIBRARY_WORD:
            open_blocks[0].missing_libraries.append(card.rest)
        else:
            (block.commands if card.word[0] == "." else block.elements).append(card)
    if header := open_blocks[-1].header:
        raise InputError(f"{header.place}: this .subckt is never closed; add .ends")
    return open_blocks[0]
