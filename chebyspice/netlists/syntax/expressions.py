"""Evaluate the expressions of .meas lines and control blocks, on numbers or on whole signals."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...decibels import amplitude_db
from ...errors import InputError
from .expression_tree import SIGNAL, Operation, Tree, parse

Lookup = Callable[[str], Any]
_MAX_TOKENS = 200
ARITHMETIC: dict[str, Any] = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
ARITHMETIC |= {"^": np.power, "negative": np.negative}
ARITHMETIC["?"] = lambda condition, chosen, other: np.where(condition != 0, chosen, other)
CONDITIONS: dict[str, Any] = {"||": np.logical_or, "&&": np.logical_and, "!": np.logical_not}
CONDITIONS |= {"==": np.equal, "!=": np.not_equal, "<": np.less, "<=": np.less_equal}
CONDITIONS |= {">": np.greater, ">=": np.greater_equal}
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
    tree = parse(text, _MAX_TOKENS)
    try:
        with np.errstate(all="ignore"):
            return _Evaluator(lookup, in_degrees).value(tree)
    except TypeError:
        raise InputError("it needs a real number where there is a complex one") from None


class _Evaluator:
    def __init__(self, lookup: Lookup, in_degrees: bool) -> None:
        self.lookup = lookup
        self.functions = _ONE_ARGUMENT | dict.fromkeys(
            ("ph", "phase"), lambda x: np.angle(x, in_degrees)
        )
        if in_degrees:
            self.functions |= _IN_DEGREES

    def value(self, tree: Tree) -> Any:
        if isinstance(tree, Operation):
            return self._operation(tree)
        if not isinstance(tree, str):
            return tree
        if signal := SIGNAL.fullmatch(tree):
            quantity, suffix, plus, minus = signal.groups()
            value = self._signal(quantity, plus) - self._signal(quantity, minus or "0")
            return self.functions[_SUFFIX_FUNCTIONS[suffix]](value) if suffix else value
        return math.pi if tree == "pi" else self.lookup(tree)

    def _signal(self, quantity: str, name: str) -> Any:
        if name.endswith("#branch"):
            return self.lookup(name)
        return 0.0 if name in ("0", "gnd") else self.lookup(f"{quantity}({name})")

    def _operation(self, operation: Operation) -> Any:
        name, values = operation.name, map(self.value, operation.arguments)
        if name == "par" and len(operation.arguments) == 1:
            return next(values)
        if name in CONDITIONS:
            return np.where(CONDITIONS[name](*values), 1.0, 0.0)
        if name in ARITHMETIC:
            return ARITHMETIC[name](*values)
        function = _TWO_ARGUMENTS.get(name) or self.functions.get(name)
        if not function:
            raise InputError(f"the function {name[:30]} is not supported")
        if len(operation.arguments) != (2 if name in _TWO_ARGUMENTS else 1):
            wanted = "two arguments" if name in _TWO_ARGUMENTS else "one argument"
            raise InputError(f"the function {name} takes {wanted}")
        return function(*values)
