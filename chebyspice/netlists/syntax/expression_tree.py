"""Parse an expression into a tree.

The parser uses precedence climbing: T. Norvell, "Parsing Expressions by Recursive Descent", 1999.
"""

import re
from typing import NamedTuple

from ...errors import InputError
from .numbers import spice_number

# A signal such as vdb(a,b). The groups are v, i or p, the suffix, and one or two names.
SIGNAL = re.compile(
    r"\b(v|i|p(?=\())(db|m|p|r|i)?\(\s*([^\s(),]+)\s*(?:,\s*([^\s(),]+)\s*)?\)", re.I
)
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?[a-z]*"
# A signal, a number, a name, an operator of two characters, or any other character.
_TOKEN = re.compile(rf"{SIGNAL.pattern}|{_NUMBER}|[a-z_@][\w.#:\[\]]*|\*\*|[<>=!]=|<>|&&|\|\||\S")
_SPELLINGS = {"eq": "==", "=": "==", "ne": "!=", "<>": "!=", "lt": "<", "le": "<=", "gt": ">"}
_SPELLINGS |= {"ge": ">=", "and": "&&", "&": "&&", "or": "||", "|": "||", "**": "^", "not": "!"}
# The binary operators, from the lowest precedence to the highest.
_OPERATORS = [("||",), ("&&",), ("==", "!=", "<", "<=", ">", ">="), ("+", "-"), ("*", "/")]
_PRECEDENCE = {symbol: level for level, symbols in enumerate(_OPERATORS) for symbol in symbols}


class Operation(NamedTuple):
    """An operator or a function, with its arguments.

    The name of ``a ? b : c`` is ``?``, the name of ``-a`` is ``negative``, and the name of a pair
    of brackets is ``par``.
    """

    name: str
    arguments: tuple["Tree", ...]


Tree = Operation | float | str
"""A string is a name, or a signal such as ``v(out)``."""


def parse(text: str, most_tokens: int) -> Tree:
    """Return the tree of an expression, in lower case. Raise InputError if it is not one."""
    bracketed = re.sub(r"'([^']*)'", r"(\1)", text.lower()).replace("{", "(").replace("}", ")")
    tokens = [_SPELLINGS.get(match[0], match[0]) for match in _TOKEN.finditer(bracketed)]
    if len(tokens) > most_tokens:
        raise InputError("the expression is too long")
    parser = _Parser(tokens)
    tree = parser.conditional()
    parser.expect("")
    return tree


class _Parser:
    def __init__(self, tokens: list[str]) -> None:
        # The next token is the last in this list. The empty one marks the end of the expression.
        self.waiting = ["", *reversed(tokens)]

    def expect(self, token: str) -> None:
        if not self._accept(token):
            raise InputError(f"{self.waiting[-1][:30] or 'its end'!r} is out of place")

    def conditional(self) -> Tree:
        """Read a whole expression, which may have the form ``a ? b : c``."""
        condition = self._binary(0)
        if not self._accept("?"):
            return condition
        chosen = self.conditional()
        self.expect(":")
        return Operation("?", (condition, chosen, self.conditional()))

    def _accept(self, token: str) -> bool:
        """Return whether this token is the next one, and if so move past it."""
        is_next = self.waiting[-1] == token
        if is_next and token:
            self.waiting.pop()
        return is_next

    def _binary(self, lowest_precedence: int) -> Tree:
        tree = self._unary()
        while (level := _PRECEDENCE.get(self.waiting[-1], -1)) >= lowest_precedence:
            tree = Operation(self.waiting.pop(), (tree, self._binary(level + 1)))
        return tree

    def _unary(self) -> Tree:
        if self._accept("-"):
            return Operation("negative", (self._unary(),))
        if self._accept("!"):
            return Operation("!", (self._unary(),))
        self._accept("+")
        base = self._atom()
        return Operation("^", (base, self._unary())) if self._accept("^") else base

    def _atom(self) -> Tree:
        """Read a bracket, a signal, a number, a function call or a name."""
        if self._accept("("):
            inside = self.conditional()
            self.expect(")")
            return Operation("par", (inside,))
        if not re.match(r"[\w.@]", self.waiting[-1]):
            self.expect("(")
        token = self.waiting.pop()
        if (number := spice_number(token)) is not None:
            return number
        if SIGNAL.fullmatch(token) or not self._accept("("):
            return token
        arguments = [self.conditional()]
        while self._accept(","):
            arguments.append(self.conditional())
        self.expect(")")
        return Operation(token, tuple(arguments))
