"""The expression of a behavioural source, in a form that shows how it depends on time.

Constants are exact fractions, and the phase of each sine is split into a polynomial in time and a
remainder. So the phase at any time can be found without rounding, however many cycles have passed.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from ...circuit import NotSolvable
from ..syntax.expression_tree import Operation, Tree
from ..syntax.ngspice_language import ARITHMETIC, CONDITIONS

PI = Fraction("3.14159265358979323846264338327950288")
Coefficients = tuple[Fraction, ...]
"""A polynomial in time, with its constant term first."""
_HIGHEST_DEGREE = 8
_SAME_IN_NUMPY = ["abs", "sqrt", "exp", "log", "log10", "floor", "ceil", "sin", "cos", "tan"]
_SAME_IN_NUMPY += ["sinh", "cosh", "tanh"]
# These follow ngspice, which takes the power of a negative number without its sign.
_FUNCTIONS: dict[str, Any] = ARITHMETIC | {name: getattr(np, name) for name in _SAME_IN_NUMPY}
_FUNCTIONS |= {f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan")}
_FUNCTIONS |= {f"a{name}h": getattr(np, f"arc{name}h") for name in ("sin", "cos", "tan")}
_FUNCTIONS |= dict.fromkeys(("^", "pow"), lambda x, y: np.power(np.abs(x), y))
_FUNCTIONS |= {
    "pwr": lambda x, y: np.sign(x) * np.power(np.abs(x), y),
    "ln": np.log,
    "sgn": np.sign,
    "nint": np.rint,
    "min": np.minimum,
    "max": np.maximum,
    "u": lambda x: np.heaviside(x, 0.5),
    "u2": lambda x: np.clip(x, 0, 1),
    "uramp": lambda x: np.maximum(x, 0),
}
_ARGUMENT_COUNTS = dict.fromkeys(("+", "-", "*", "/", "^", "pow", "pwr", "min", "max"), 2)
_ARGUMENT_COUNTS |= dict.fromkeys(CONDITIONS, 2) | {"!": 1, "?": 3}
_WITH_ZERO = {"eq0": "==", "ne0": "!=", "gt0": ">", "lt0": "<", "ge0": ">=", "le0": "<="}


@dataclass(frozen=True, eq=False)
class Formula:
    """One node of an expression.

    ``name`` is an operator or a function of the ``arguments``, or a signal such as ``v(a)``, or:

    - ``polynomial``, which is a constant or a straight line in time;
    - ``sine``, which is sin(2 pi polynomial + argument), where the argument may be absent;
    - ``sawtooth``, which is the fractional part of a straight line.
    """

    name: str
    arguments: tuple["Formula", ...] = ()
    polynomial: Coefficients = ()

    @cached_property
    def constant(self) -> Fraction | None:
        is_constant = self.name == "polynomial" and len(self.polynomial) == 1
        return self.polynomial[0] if is_constant else None

    @cached_property
    def has_time(self) -> bool:
        return len(self.polynomial) > 1 or any(each.has_time for each in self.arguments)

    @cached_property
    def has_unknown(self) -> bool:
        """Whether it depends on a signal, or on anything else whose value is not known here."""
        is_known = bool(self.polynomial) or _is_known(self.name, self.arguments)
        return not is_known or any(each.has_unknown for each in self.arguments)

    @cached_property
    def is_steady(self) -> bool:
        """Whether time appears only in sines and sawtooths of constant frequency."""
        highest_degree = 0 if self.name == "polynomial" else 1
        is_own_steady = len(self.polynomial) <= highest_degree + 1
        return is_own_steady and all(each.is_steady for each in self.arguments)

    @cached_property
    def may_grow(self) -> bool:
        """Whether it may grow with time for ever, as far as its form shows."""
        if self.name in ("sine", "sawtooth", "u", "u2", "sgn", "tanh", "atan", *CONDITIONS):
            return False
        return len(self.polynomial) > 1 or any(each.may_grow for each in self.arguments)

    def nodes(self) -> Iterator["Formula"]:
        """Yield every node that depends on time, each after its own arguments."""
        if self.has_time:
            for each in self.arguments:
                yield from each.nodes()
            yield self

    def at(self, time: Any) -> Any:
        """Return the values at these times. Whatever is unknown is taken as 1."""
        with np.errstate(all="ignore"):
            return np.broadcast_to(_values(self, time), np.shape(time))


def constant(value: float | Fraction) -> Formula:
    """Return a constant. A float is taken as the decimal number that it was written as."""
    exact = value if isinstance(value, Fraction) else Fraction(repr(float(value)))
    return Formula("polynomial", polynomial=(exact,))


def formula_of(tree: Tree) -> Formula:
    """Convert a parsed expression. Raise NotSolvable with what is not understood in it."""
    if isinstance(tree, str):
        if tree == "time":
            return Formula("polynomial", polynomial=(Fraction(0), Fraction(1)))
        return {"pi": constant(PI), "e": constant(math.e)}.get(tree) or Formula(tree)
    if not isinstance(tree, Operation):
        return constant(tree)
    if not tree.arguments:
        raise NotSolvable(f"the function {tree.name[:30]} without an argument")
    return applied(tree.name, *map(formula_of, tree.arguments))


def applied(name: str, *arguments: Formula) -> Formula:
    """Return an operator or a function of these arguments, in its simplest form."""
    first = arguments[0]
    if len(arguments) == 1 and name in ("par", "negative"):
        return first if name == "par" else applied("*", constant(-1), first)
    if len(arguments) == 1 and name in _WITH_ZERO:
        return applied(_WITH_ZERO[name], first, constant(0))
    result = Formula("?" if name in ("ternary_fcn", "if") else name, arguments)
    if not _is_known(result.name, arguments):
        if result.has_time:
            raise NotSolvable(f"the function {name[:30]} of time")
        return result
    if name in ("sin", "cos") and first.has_time:
        phase, rest = _split(first, _HIGHEST_DEGREE)
        turns = [each / (2 * PI) for each in phase]
        turns[0] += Fraction(1, 4) if name == "cos" else 0
        return Formula("sine", (rest,) if rest else (), tuple(turns))
    if name == "tan" and first.has_time:
        return applied("/", applied("sin", first), applied("cos", first))
    if name in ("floor", "ceil", "nint") and first.name == "polynomial" and first.has_time:
        return _staircase(name, first)
    if name in ("+", "-", "*", "/"):
        line, rest = _split(result, 1)
        is_line_cancelled = len(line) == 1 and result.may_grow and rest and not rest.may_grow
        if not rest or is_line_cancelled:
            return _joined(line, rest)
    if all(each.constant is not None for each in arguments):
        is_doubtful = name in ("^", "pow") and first.at(0.0) < 0 and arguments[1].at(0.0) % 2
        if is_doubtful or not math.isfinite(value := result.at(0.0)):
            raise NotSolvable(f"a {name} whose value is not certain")
        return constant(value)
    return result


def shifted(polynomial: Coefficients, start: Fraction) -> list[Fraction]:
    """Return the coefficients of p(start + t), by Horner's rule."""
    result = list(polynomial)
    for lowest in range(len(result) - 1):
        for k in range(len(result) - 2, lowest - 1, -1):
            result[k] += start * result[k + 1]
    return result


def _values(node: Formula, time: Any) -> Any:
    if not (node.polynomial or _is_known(node.name, node.arguments)):
        return 1.0
    values = [_values(each, time) for each in node.arguments]
    if node.polynomial:
        own = np.polyval([float(each) for each in reversed(node.polynomial)], time)
        if node.name == "polynomial":
            return own if node.has_time else float(node.polynomial[0])
        return own % 1 if node.name == "sawtooth" else np.sin(math.tau * own + sum(values))
    if node.name == "pwl":
        return _extended_table(values[0], np.array(values[1::2]), np.array(values[2::2]))
    if node.name in CONDITIONS:
        return np.where(CONDITIONS[node.name](*values), 1.0, 0.0)
    return _FUNCTIONS[node.name](*values)


def _is_known(name: str, arguments: tuple[Formula, ...]) -> bool:
    if name == "pwl":
        table = [each.constant for each in arguments[1:]]
        return len(table) >= 4 and len(table) % 2 == 0 and None not in table
    is_function = name in _FUNCTIONS or name in CONDITIONS
    return is_function and len(arguments) == _ARGUMENT_COUNTS.get(name, 1)


def _extended_table(x: Any, knots: Any, levels: Any) -> Any:
    """Interpolate in a table. As in ngspice, its first and last lines go on for ever."""
    if knots[0] > knots[-1]:
        knots, levels = knots[::-1], levels[::-1]
    k = np.clip(np.searchsorted(knots, x, "right") - 1, 0, len(knots) - 2)
    return levels[k] + (levels[k + 1] - levels[k]) * (x - knots[k]) / (knots[k + 1] - knots[k])


def _staircase(name: str, line: Formula) -> Formula:
    """Return floor, ceil or nint of a straight line, as a straight line and a sawtooth."""
    if name == "ceil":
        return applied("negative", _staircase("floor", applied("negative", line)))
    if name == "nint":
        line = applied("+", line, constant(0.5))
    return Formula("-", (line, Formula("sawtooth", polynomial=line.polynomial)))


def _split(formula: Formula, degree: int) -> tuple[Coefficients, Formula | None]:
    """Write a formula as a polynomial of at most this degree, plus a remainder if there is one."""
    name, arguments = formula.name, formula.arguments
    whole = (Fraction(0),), formula
    if name == "polynomial":
        return formula.polynomial, None
    if name in ("^", "pow", "pwr"):
        base, rest = _split(arguments[0], degree)
        count = arguments[1].constant or Fraction(0)
        is_whole = count.denominator == 1 and 0 < count * (len(base) - 1) <= degree
        keeps_sign = min(base) >= 0 or (count % 2 == 1) == (name == "pwr")
        if rest or not (is_whole and keeps_sign):
            return whole
        power = base
        for _ in range(int(count) - 1):
            power = _product(power, base)
        return power, None
    if name not in ("+", "-", "*", "/"):
        return whole
    (left, left_rest), (right, right_rest) = (_split(each, degree) for each in arguments)
    if name in "+-":
        sign = Fraction(1 if name == "+" else -1)
        pairs = itertools.zip_longest(left, right, fillvalue=Fraction(0))
        right_rest = _scaled(sign, right_rest)
        both = left_rest and right_rest and Formula("+", (left_rest, right_rest))
        return _trimmed([a + sign * b for a, b in pairs]), both or left_rest or right_rest
    if len(right) == 1 and right[0] and not right_rest:
        factor = right[0] if name == "*" else 1 / right[0]
        return _product(left, (factor,)), _scaled(factor, left_rest)
    if name == "/" or len(left) + len(right) - 2 > degree or (left_rest and right_rest):
        return whole
    rest, other = (left_rest, right) if left_rest else (right_rest, left)
    if rest and len(other) > 1:
        return whole
    return _product(left, right), _scaled(other[0], rest)


def _joined(line: Coefficients, rest: Formula | None) -> Formula:
    own = Formula("polynomial", polynomial=line)
    return Formula("+", (own, rest)) if rest else own


def _scaled(factor: Fraction, rest: Formula | None) -> Formula | None:
    return Formula("*", (constant(factor), rest)) if rest and factor != 1 else rest


def _product(left: Coefficients, right: Coefficients) -> Coefficients:
    result = [Fraction(0)] * (len(left) + len(right) - 1)
    for (j, a), (k, b) in itertools.product(enumerate(left), enumerate(right)):
        result[j + k] += a * b
    return _trimmed(result)


def _trimmed(coefficients: list[Fraction]) -> Coefficients:
    while len(coefficients) > 1 and not coefficients[-1]:
        coefficients.pop()
    return tuple(coefficients)
