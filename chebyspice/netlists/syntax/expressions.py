"""Evaluate the expressions of .meas lines and control blocks, on numbers or on whole signals.

The parser uses precedence climbing: T. Norvell, "Parsing Expressions by Recursive Descent", 1999.
"""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from ...decibels import amplitude_db
from ...errors import InputError
from .numbers import spice_number

Lookup = Callable[[str], Any]
# A signal such as vdb(a,b). The groups are v, i or p, the suffix, and one or two names.
SIGNAL = re.compile(
    r"\b(v|i|p(?=\())(db|m|p|r|i)?\(\s*([^\s(),]+)\s*(?:,\s*([^\s(),]+)\s*)?\)", re.I
)
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?[a-z]*"
# A signal, a number, a name, an operator of two characters, or any other character.
_TOKEN = re.compile(rf"{SIGNAL.pattern}|{_NUMBER}|[a-z_@][\w.#:\[\]]*|\*\*|[<>=!]=|<>|&&|\|\||\S")
_MAX_TOKENS = 200
_SPELLINGS = {"eq": "==", "=": "==", "ne": "!=", "<>": "!=", "lt": "<", "le": "<=", "gt": ">"}
_SPELLINGS |= {"ge": ">=", "and": "&&", "&": "&&", "or": "||", "|": "||", "**": "^", "not": "!"}
# The binary operators, from the lowest precedence to the highest.
_OPERATORS: list[dict[str, Any]] = [
    {"||": np.logical_or},
    {"&&": np.logical_and},
    {"==": np.equal, "!=": np.not_equal, "<": np.less, "<=": np.less_equal}
    | {">": np.greater, ">=": np.greater_equal},
    {"+": np.add, "-": np.subtract},
    {"*": np.multiply, "/": np.divide},
]
_PRECEDENCE = {symbol: level for level, symbols in enumerate(_OPERATORS) for symbol in symbols}
_SAME_IN_NUMPY = {
    *("abs", "sqrt", "exp", "log", "log10", "floor", "ceil", "real", "imag"),
    *("sin", "cos", "tan", "sinh", "cosh", "tanh"),
}
_ONE_ARGUMENT: dict[str, Any] = {name: getattr(np, name) for name in _SAME_IN_NUMPY}
_ONE_ARGUMENT |= {"mag": np.abs, "re": np.real, "im": np.imag, "ln": np.log, "atan": np.arctan}
_ONE_ARGUMENT |= {"db": lambda x: amplitude_db(x, at_least=0), "par": np.positive, "sgn": np.sign}
# This function is our own. LTspice compares complex values by their magnitudes.
_ONE_ARGUMENT |= {"level": lambda x: abs(x) if np.iscomplexobj(x) else x}
_IN_DEGREES = {
    "sin": lambda x: np.sin(np.radians(x)),
    "cos": lambda x: np.cos(np.radians(x)),
    "tan": lambda x: np.tan(np.radians(x)),
    "atan": lambda x: np.degrees(np.arctan(x)),
}
_TWO_ARGUMENTS: dict[str, Any] = {"min": np.minimum, "max": np.maximum, "pow": np.power}
# The function that each suffix of a signal stands for.
_SUFFIX_FUNCTIONS = {"db": "db", "m": "mag", "p": "ph", "r": "real", "i": "imag"}


def evaluate(text: str, lookup: Lookup, in_degrees: bool = False) -> Any:
    """Return the value of an expression, as a number or an array.

    ``lookup`` returns the value of a name or of a signal such as ``v(out)``, or raises InputError.
    """
    bracketed = re.sub(r"'([^']*)'", r"(\1)", text.lower()).replace("{", "(").replace("}", ")")
    tokens = [_SPELLINGS.get(match[0], match[0]) for match in _TOKEN.finditer(bracketed)]
    if len(tokens) > _MAX_TOKENS:
        raise InputError("the expression is too long")
    parser = _Parser(tokens, lookup, in_degrees)
    try:
        with np.errstate(all="ignore"):
            value = parser.conditional()
    except TypeError:
        raise InputError("it needs a real number where there is a complex one") from None
    parser.expect("")
    return value


class _Parser:
    def __init__(self, tokens: list[str], lookup: Lookup, in_degrees: bool) -> None:
        # The next token is the last in this list. The empty one marks the end of the expression.
        self.waiting = ["", *reversed(tokens)]
        self.lookup = lookup
        self.functions = _ONE_ARGUMENT | dict.fromkeys(
            ("ph", "phase"), lambda x: np.angle(x, in_degrees)
        )
        if in_degrees:
            self.functions |= _IN_DEGREES

    def expect(self, token: str) -> None:
        if not self._accept(token):
            raise InputError(f"{self.waiting[-1][:30] or 'its end'!r} is out of place")

    def conditional(self) -> Any:
        """Evaluate a whole expression, which may have the form ``a ? b : c``."""
        condition = self._binary(0)
        if not self._accept("?"):
            return condition
        chosen = self.conditional()
        self.expect(":")
        return np.where(condition != 0, chosen, self.conditional())

    def _accept(self, token: str) -> bool:
        """Return whether this token is the next one, and if so move past it."""
        is_next = self.waiting[-1] == token
        if is_next and token:
            self.waiting.pop()
        return is_next

    def _binary(self, lowest_precedence: int) -> Any:
        value = self._unary()
        while (level := _PRECEDENCE.get(self.waiting[-1], -1)) >= lowest_precedence:
            operate = _OPERATORS[level][self.waiting.pop()]
            value = operate(value, self._binary(level + 1))
            if value.dtype == bool:
                value = np.where(value, 1.0, 0.0)
        return value

    def _unary(self) -> Any:
        if self._accept("-"):
            return -self._unary()
        if self._accept("!"):
            return np.where(self._unary() == 0, 1.0, 0.0)
        self._accept("+")
        base = self._atom()
        return np.power(base, self._unary()) if self._accept("^") else base

    def _atom(self) -> Any:
        """Evaluate a bracket, a signal, a number, a function call or a name."""
        if self._accept("("):
            value = self.conditional()
            self.expect(")")
            return value
        if not re.match(r"[\w.@]", self.waiting[-1]):
            self.expect("(")
        token = self.waiting.pop()
        if signal := SIGNAL.fullmatch(token):
            quantity, suffix, plus, minus = signal.groups()
            value = self._signal(quantity, plus) - self._signal(quantity, minus or "0")
            return self.functions[_SUFFIX_FUNCTIONS[suffix]](value) if suffix else value
        if (number := spice_number(token)) is not None:
            return number
        if self._accept("("):
            return self._function_call(token)
        return math.pi if token == "pi" else self.lookup(token)

    def _signal(self, quantity: str, name: str) -> Any:
        if name.endswith("#branch"):
            return self.lookup(name)
        return 0.0 if name in ("0", "gnd") else self.lookup(f"{quantity}({name})")

    def _function_call(self, name: str) -> Any:
        if name not in self.functions and name not in _TWO_ARGUMENTS:
            raise InputError(f"the function {name[:30]} is not supported")
        value = self.conditional()
        if name in _TWO_ARGUMENTS:
            self.expect(",")
            value = _TWO_ARGUMENTS[name](value, self.conditional())
        else:
            value = self.functions[name](value)
        self.expect(")")
        return value
