"""Parse an expression into a tree. A `Grammar` holds whatever differs between the dialects.

The parser uses precedence climbing: T. Norvell, "Parsing Expressions by Recursive Descent", 1999.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from ...errors import InputError

# A signal such as vdb(a,b). The groups are v, i or p, the suffix, and one or two names.
SIGNAL = re.compile(
    r"\b(v|i|p(?=\())(db|m|p|r|i)?\(\s*([^\s(),]+)\s*(?:,\s*([^\s(),]+)\s*)?\)", re.I
)
# A pair of single quotes, which means the same as a pair of braces.
_IN_QUOTES = re.compile(r"'([^']*)'")
# The first character of a number, of a name, or of a text in double quotes.
_STARTS_A_VALUE = re.compile(r'[\w.@"]')


class Operation(NamedTuple):
    """An operator or a function, with its arguments.

    The name of ``a ? b : c`` is ``?``, the name of a power is ``^``, and the name of ``-a`` is
    ``negative``. A pair of round brackets is ``par``, and a pair of braces is ``braces``.
    """

    name: str
    arguments: tuple[Tree, ...]


Tree = Operation | float | str
"""A string is a name, or a signal such as ``v(out)``."""


class Grammar(NamedTuple):
    """How one dialect writes its expressions."""

    token: re.Pattern[str]
    number: Callable[[str], float | None]
    """Returns the value of a token, or None if the token is not a number."""
    spellings: Mapping[str, str]
    """The name in the tree of each token that is written in another way."""
    operators: tuple[tuple[str, ...], ...]
    """The binary operators except the power, from the lowest precedence to the highest."""
    sign_comes_first: bool
    """Whether -2**2 is 4, and not -4."""
    powers_group_left: bool
    """Whether 2**3**2 is 64, and not 512."""


def parse(text: str, grammar: Grammar) -> Tree:
    """Return the tree of an expression, in lower case. Raise InputError if it is not one."""
    parser = Parser(text, grammar)
    tree = parser.expression()
    parser.expect("")
    return tree


def names_in(tree: Tree) -> Iterator[str]:
    """Yield each name and each signal of an expression."""
    waiting = [tree]
    while waiting:
        tree = waiting.pop()
        if isinstance(tree, str):
            yield tree
        elif isinstance(tree, Operation):
            waiting += reversed(tree.arguments)


class Parser:
    """Reads a text from left to right. The text may hold several expressions, as .param does."""

    def __init__(self, text: str, grammar: Grammar) -> None:
        self._grammar = grammar
        self._precedence = {
            symbol: level for level, symbols in enumerate(grammar.operators) for symbol in symbols
        }
        found = grammar.token.finditer(_IN_QUOTES.sub(r"{\1}", text.lower()))
        tokens = [grammar.spellings.get(match[0], match[0]) for match in found]
        # The next token is the last in this list. The empty one marks the end of the text.
        self._waiting = ["", *reversed(tokens)]

    @property
    def next_token(self) -> str:
        """The token that has not been read yet. It is empty at the end of the text."""
        return self._waiting[-1]

    def accept(self, token: str) -> bool:
        """Return whether this token is the next one, and if so move past it."""
        is_next = self.next_token == token
        if is_next and token:
            self._waiting.pop()
        return is_next

    def expect(self, token: str) -> None:
        if not self.accept(token):
            raise self._out_of_place()

    def name(self) -> str:
        """Read the name of a parameter or of a function."""
        if not (self.next_token[:1].isalpha() or self.next_token[:1] == "_"):
            raise self._out_of_place()
        return self._waiting.pop()

    def expression(self) -> Tree:
        """Read as much as forms one expression."""
        try:
            return self._conditional()
        except RecursionError:
            raise InputError("the expression is nested too deeply") from None

    def _out_of_place(self) -> InputError:
        if not self.next_token:
            return InputError("the expression ends too early")
        return InputError(f"{self.next_token[:30]!r} is out of place")

    def _conditional(self) -> Tree:
        condition = self._binary(0)
        if not self.accept("?"):
            return condition
        chosen = self._conditional()
        self.expect(":")
        return Operation("?", (condition, chosen, self._conditional()))

    def _binary(self, lowest_precedence: int) -> Tree:
        tree = self._power()
        while (level := self._precedence.get(self.next_token, -1)) >= lowest_precedence:
            tree = Operation(self._waiting.pop(), (tree, self._binary(level + 1)))
        return tree

    def _power(self) -> Tree:
        tree = self._signed()
        while self.accept("^"):
            exponent = self._signed() if self._grammar.powers_group_left else self._power()
            tree = Operation("^", (tree, exponent))
        return tree

    def _signed(self) -> Tree:
        operand = self._signed if self._grammar.sign_comes_first else self._power
        if self.accept("-"):
            return Operation("negative", (operand(),))
        if self.accept("!"):
            return Operation("!", (operand(),))
        return operand() if self.accept("+") else self._atom()

    def _atom(self) -> Tree:
        """Read a bracket, a signal, a number, a function call or a name."""
        for name, opening, closing in (("par", "(", ")"), ("braces", "{", "}")):
            if self.accept(opening):
                inside = self._conditional()
                self.expect(closing)
                return Operation(name, (inside,))
        if not _STARTS_A_VALUE.match(self.next_token):
            raise self._out_of_place()
        token = self._waiting.pop()
        if (number := self._grammar.number(token)) is not None:
            return number
        if token.endswith(")") or not self.accept("("):
            return token
        arguments = [] if self.next_token == ")" else [self._conditional()]
        while self.accept(","):
            arguments.append(self._conditional())
        self.expect(")")
        return Operation(token, tuple(arguments))
