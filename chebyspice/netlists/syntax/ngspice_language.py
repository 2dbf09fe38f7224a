"""The expressions of ngspice, for the .meas cards and the control blocks that we follow ourselves.

ngspice itself evaluates the parameters of its own decks.
"""

import re
from functools import partial
from typing import Any

import numpy as np

from ...decibels import amplitude_db
from .expression_tree import SIGNAL, Grammar, parse
from .expressions import Function, Language, as_number, in_degrees
from .numbers import spice_number

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?[a-z]*"
# A signal, a number, a name, an operator of two characters, or any other character.
_TOKEN = re.compile(rf"{SIGNAL.pattern}|{_NUMBER}|[a-z_@][\w.#:\[\]]*|\*\*|[<>=!]=|<>|&&|\|\||\S")
_SPELLINGS = {"eq": "==", "=": "==", "ne": "!=", "<>": "!=", "lt": "<", "le": "<=", "gt": ">"}
_SPELLINGS |= {"ge": ">=", "and": "&&", "&": "&&", "or": "||", "|": "||", "**": "^", "not": "!"}
_SPELLINGS |= {"{": "(", "}": ")"}
CARD_GRAMMAR = Grammar(
    _TOKEN,
    spice_number,
    _SPELLINGS,
    operators=(("||",), ("&&",), ("==", "!=", "<", "<=", ">", ">="), ("+", "-"), ("*", "/")),
    sign_comes_first=False,
    powers_group_left=True,
)
"""The grammar of a B source and of a .meas card."""
COMMAND_GRAMMAR = CARD_GRAMMAR._replace(powers_group_left=False)
"""The grammar of a control block. There, ngspice gives 512 for 2^3^2, but a card gives 64."""

ARITHMETIC: dict[str, Any] = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
ARITHMETIC |= {"^": np.power, "negative": np.negative}
ARITHMETIC["?"] = lambda condition, chosen, other: np.where(condition != 0, chosen, other)
CONDITIONS: dict[str, Any] = {"||": np.logical_or, "&&": np.logical_and, "!": np.logical_not}
CONDITIONS |= {"==": np.equal, "!=": np.not_equal, "<": np.less, "<=": np.less_equal}
CONDITIONS |= {">": np.greater, ">=": np.greater_equal}
_OPERAND_COUNTS = {"negative": 1, "!": 1, "?": 3}
_SAME_IN_NUMPY = (
    *("abs", "sqrt", "exp", "log", "log10", "floor", "ceil", "real", "imag"),
    *("sin", "cos", "tan", "sinh", "cosh", "tanh"),
)
_ONE_ARGUMENT: dict[str, Any] = {name: getattr(np, name) for name in _SAME_IN_NUMPY}
_ONE_ARGUMENT |= {"mag": np.abs, "re": np.real, "im": np.imag, "ln": np.log, "atan": np.arctan}
_ONE_ARGUMENT |= {"db": partial(amplitude_db, at_least=0), "par": np.positive, "sgn": np.sign}
_ONE_ARGUMENT |= {"ph": np.angle, "phase": np.angle}
_OPERATORS = ARITHMETIC | {name: as_number(each) for name, each in CONDITIONS.items()}
_FUNCTIONS = {name: Function(1, each) for name, each in _ONE_ARGUMENT.items()}
_FUNCTIONS |= {name: Function(_OPERAND_COUNTS.get(name, 2), f) for name, f in _OPERATORS.items()}
_FUNCTIONS |= {"min": Function(2, np.minimum), "max": Function(2, np.maximum)}
_FUNCTIONS["pow"] = _FUNCTIONS["^"]


def ngspice_language(uses_degrees: bool = False, grammar: Grammar = CARD_GRAMMAR) -> Language:
    """Return ngspice's language. ``uses_degrees`` stands for its setting ``units=degrees``."""
    functions = in_degrees(_FUNCTIONS) if uses_degrees else _FUNCTIONS
    return Language(partial(parse, grammar=grammar), functions)
