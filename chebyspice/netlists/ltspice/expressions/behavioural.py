"""Write a resolved expression in the language of ngspice's B source."""

from collections.abc import Callable

from ....errors import InputError
from ...syntax.expression_tree import Operation, Tree
from .functions import COMPARISONS, FUNCTIONS, written

# Some forms repeat an operand, so the text of nested functions grows quickly.
_MAX_CHARACTERS = 200_000
_GIVE_ONE_OR_ZERO = (*COMPARISONS, "&&", "||", "xor")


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
