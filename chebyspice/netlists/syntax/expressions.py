"""Evaluate a parsed expression, on numbers or on whole signals, with one dialect's functions."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from .expression_tree import SIGNAL, Operation, Tree

Lookup = Callable[[str], Any]
"""Returns the value of a name or of a signal such as ``v(out)``, or raises InputError."""
# The function that each suffix of a signal stands for.
SUFFIX_FUNCTIONS = {"db": "db", "m": "mag", "p": "ph", "r": "re", "i": "im"}


class Function(NamedTuple):
    """An operator or a function of a dialect."""

    arguments: int | None
    """The number of its arguments. None means that ``value`` checks them itself."""
    value: Callable[..., Any]
    form: str | Callable[..., str] = ""
    """How ngspice's B source writes it, for a dialect that is translated. It may be empty."""


class Language(NamedTuple):
    """What the expressions of one deck's measurements mean."""

    tree: Callable[[str], Tree]
    functions: Mapping[str, Function]


def function_for(operation: Operation, functions: Mapping[str, Function]) -> Function:
    """Return the function of an operation, after checking the number of its arguments."""
    name = operation.name
    if name not in functions:
        raise InputError(f"the function {name[:30]} is not supported")
    count = functions[name].arguments
    if count is not None and len(operation.arguments) != count:
        wanted = {1: "one argument", 2: "two arguments", 3: "three arguments"}[count]
        raise InputError(f"the function {name} takes {wanted}")
    return functions[name]


def value_of(tree: Tree, functions: Mapping[str, Function], lookup: Lookup) -> Any:
    """Return the value of an expression, as a number or an array."""

    def signal(quantity: str, name: str) -> Any:
        if name.endswith("#branch"):
            return lookup(name)
        return 0.0 if name in ("0", "gnd") else lookup(f"{quantity}({name})")

    def value(tree: Tree) -> Any:
        if isinstance(tree, Operation):
            return function_for(tree, functions).value(*map(value, tree.arguments))
        if not isinstance(tree, str):
            return tree
        if match := SIGNAL.fullmatch(tree):
            quantity, suffix, plus, minus = match.groups()
            difference = signal(quantity, plus) - signal(quantity, minus or "0")
            return functions[SUFFIX_FUNCTIONS[suffix]].value(difference) if suffix else difference
        return np.pi if tree == "pi" else lookup(tree)

    try:
        with np.errstate(all="ignore"):
            return value(tree)
    except TypeError:
        raise InputError("it needs a real number where there is a complex one") from None
    except RecursionError:
        raise InputError("the expression is too long") from None


def as_number(condition: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a comparison, so that it gives 1 for true and 0 for false."""
    return lambda *arguments: np.where(condition(*arguments), 1.0, 0.0)


def in_degrees(functions: Mapping[str, Function]) -> dict[str, Function]:
    """Return these functions with every angle in degrees, and not in radians."""

    def of_angle(function: Function) -> Function:
        return function._replace(value=lambda x: function.value(x * np.pi / 180))

    def giving_angle(function: Function) -> Function:
        return function._replace(value=lambda *x: function.value(*x) * 180 / np.pi)

    changed = {name: of_angle(functions[name]) for name in ("sin", "cos", "tan")}
    for name in ("asin", "acos", "atan", "arcsin", "arccos", "arctan", "atan2", "ph", "phase"):
        if name in functions:
            changed[name] = giving_angle(functions[name])
    return {**functions, **changed}
