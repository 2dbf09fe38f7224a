"""Read the nodes, the values and the keywords of one LTspice card, from left to right."""

import re

from ...errors import InputError
from .compatibility import Group
from .expressions.scope import Scope

# A text in double quotes, an expression in single quotes, plain characters, or any other one.
_PIECE = re.compile(r""""[^"]*"|(?<![^\s=(,])'[^']*'|[^\s,(){}="]+|.""")
_PUNCTUATION = ("(", ")", "=")


class Words:
    """The words of a text. An expression in braces is one word, and so is each round bracket.

    A comma counts as a space. ``scope`` gives the values of the parameters.
    """

    def __init__(self, text: str, scope: Scope) -> None:
        self.text = text
        self.scope = scope
        spans: list[list[int]] = []
        depth, is_in_word = 0, False
        for piece in _PIECE.finditer(text):
            is_gap = piece[0].isspace() or piece[0] == ","
            continues = depth > 0 or (is_in_word and not is_gap and piece[0] not in _PUNCTUATION)
            if continues:
                spans[-1][1] = piece.end()
            elif not is_gap:
                spans.append([piece.start(), piece.end()])
            is_in_word = continues or not (is_gap or piece[0] in _PUNCTUATION)
            depth += {"{": 1, "}": -1}.get(piece[0], 0)
        if depth:
            raise InputError("the braces on this line do not match; correct them")
        self._spans = spans[::-1]

    def peek(self, ahead: int = 0) -> str:
        """Return a word that has not been read yet, in lower case. It is empty past the end."""
        if ahead >= len(self._spans):
            return ""
        start, end = self._spans[-1 - ahead]
        return self.text[start:end].lower()

    def take(self, what: str) -> str:
        """Return the next word as it is written. ``what`` describes it, in case it is missing."""
        self.skip("(", ")")
        if not self._spans or self.peek() == "=":
            raise InputError(f"this line lacks {what}; add it")
        start, end = self._spans.pop()
        return self.text[start:end]

    def skip(self, *words: str) -> None:
        while self._spans and self.peek() in words:
            self._spans.pop()

    def rest(self) -> str:
        """Return all the text that has not been read yet, and so finish reading."""
        rest = self.text[self._spans[-1][0] :] if self._spans else ""
        self._spans = []
        return rest

    def split_at(self, character: str) -> None:
        """Make two words of the next one. The second begins with this character."""
        start, end = self._spans.pop()
        middle = self.text.index(character, start, end)
        self._spans += [[middle, end], [start, middle]]

    def has_value(self) -> bool:
        """Return whether the next word is a number or an expression, and not a keyword."""
        word = self.peek()
        return bool(word) and (word[0] in "0123456789.+-{'") and self.peek(1) != "="

    def value(self, what: str = "a value") -> float:
        """Read one value. An equals sign may stand before it."""
        self.skip("=")
        return self.scope.number(self.take(what))

    def values(self) -> list[float]:
        """Read all the values that follow, which may stand in one or more pairs of brackets."""
        found = []
        self.skip("=", "(")
        while self.has_value():
            found.append(self.value())
            if self.peek() == ")" and self.peek(1) != "(":
                break
            self.skip("(", ")")
        self.skip(")")
        return found

    def keyword(self, group: Group) -> str | None:
        """Read a keyword. If the group does not admit it, also read its value and return None."""
        if self.has_value():
            raise InputError(f"the value {self.peek()[:30]} is out of place; remove it")
        name = self.take("a keyword").lower()
        if group.admits(name):
            return name
        if self.peek() == "=" or self.has_value():
            self.skip("=")
            self._spans = self._spans[:-1]
        return None

    def parameters(self, group: Group) -> dict[str, float]:
        """Read the rest as name=value. A flag has the value 1, and tc=a,b gives tc1 and tc2."""
        found: dict[str, float] = {}
        self.skip("(", ")")
        while self.peek():
            name = self.keyword(group)
            if name == "tc":
                if len(coefficients := self.values()) > 2:
                    raise InputError("tc has over two coefficients, but ngspice takes only two")
                found |= dict(zip(("tc1", "tc2"), coefficients))
            elif name:
                found[name] = self.value() if self.peek() == "=" or self.has_value() else 1.0
            self.skip("(", ")")
        return found

    def name(self, what: str) -> str:
        """Read the name of a node, a model or a subcircuit. It may be a parameter in braces."""
        return name_in(self.take(what).lower(), self.scope)


def name_in(word: str, scope: Scope) -> str:
    """Return the name that a word stands for. In braces, it is a number or a text parameter."""
    if not word.startswith("{"):
        return word
    value = scope.tree(word)
    if isinstance(value, str) and value.startswith('"'):
        return value.strip('"')
    return f"{scope.constant(value):.15g}"
