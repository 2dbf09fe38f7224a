"""Write a resolved expression in the language of ngspice's B source."""

import math
from collections.abc import Callable

from ....errors import InputError
from ...syntax.expression_tree import Operation, Tree
from .functions import COMPARISONS, FUNCTIONS, written

# Some forms repeat an operand, so the text of nested functions grows quickly.
_MAX_CHARACTERS = 200_000
_GIVE_ONE_OR_ZERO = (*COMPARISONS, "&&", "||", "xor")
# ngspice adds 1e-32 to each divisor, and to its square in a derivative. So a fraction whose divisor
# has factors smaller than this is scaled up.
_SMALL_DIVISOR = 1e-3


def behavioural_text(
    tree: Tree, signal: Callable[[str], str], derivative: Callable[[str], str]
) -> str:
    """Return ngspice's text for an expression that `Scope.resolved` has returned.

    ``signal`` returns ngspice's text for one of LTspice's signals. ``derivative`` takes the text of
    an expression, and returns the signal that is its derivative with respect to time.
    """

    def text(tree: Tree) -> str:
        if isinstance(tree, str):
            return tree if tree in ("time", "temper") else signal(tree)
        if not isinstance(tree, Operation):
            return written(tree)
        operands = [text(each) for each in tree.arguments]
        if sum(map(len, operands)) > _MAX_CHARACTERS:
            raise RecursionError
        if tree.name == "ddt":
            return derivative(operands[0])
        if tree.name == "/" and 1e-300 < (size := _usual_size(tree.arguments[1])) < _SMALL_DIVISOR:
            operands = [f"({each}*1e{-round(math.log10(size))})" for each in operands]
        function = FUNCTIONS[tree.name]
        first = tree.arguments[0]
        is_condition = isinstance(first, Operation) and first.name in _GIVE_ONE_OR_ZERO
        if function is FUNCTIONS["if"] and is_condition:
            return "({} ? {} : {})".format(*operands)
        form = function.form
        return form.format(*operands) if isinstance(form, str) else form(*operands)

    try:
        return text(tree)
    except RecursionError:
        raise InputError("this expression is too long; divide it among several sources") from None


def _usual_size(tree: Tree) -> float:
    """Return the size that its constants give an expression, if every signal is about 1."""
    if not isinstance(tree, Operation):
        return 1.0 if isinstance(tree, str) else abs(tree)
    if tree.name in ("*", "/"):
        left, right = map(_usual_size, tree.arguments)
        return left * right if tree.name == "*" else left / (right or 1)
    if tree.name in ("+", "-", "negative", "abs", "min", "max", "hypot", "limit"):
        return max(map(_usual_size, tree.arguments))
    if tree.name in ("if", "?"):
        return max(map(_usual_size, tree.arguments[1:]))
    power = {"sqrt": 0.5, "square": 2.0}.get(tree.name, tree.arguments[-1])
    if tree.name in ("sqrt", "square", "pow", "^", "pwr") and isinstance(power, float):
        return min(_usual_size(tree.arguments[0]), 1) ** max(power, 0)
    return 1.0
