"""LTspice's operators and functions. Each has its value, and its form in a B source of ngspice.

A value above 0.5 is true. Where the exact result would be complex, LTspice gives a real one.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ....decibels import amplitude_db
from ....errors import InputError
from ....units import exact
from ...syntax.expressions import Function, as_number, in_degrees
from ...syntax.ngspice_language import CONDITIONS
from ...syntax.numbers import spice_number

CONSTANTS = {"pi": math.pi, "boltz": 1.3806503e-23, "echarge": 1.602176462e-19}
CONSTANTS |= {"planck": 6.6262e-34, "kelvin": -273.15}
MEASUREMENT_CONSTANTS = {"e": math.e, "k": CONSTANTS["boltz"], "q": CONSTANTS["echarge"]}
COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
# ngspice keeps 11 digits of a number in a B source, so values this close to it count as equal.
_EQUAL_WITHIN = 2e-10
# ngspice's result for 1/0.
_INFINITY = 1e32
# ngspice's exp stops rising at 1e99 but keeps its slope, and Newton's method then stops at a false
# solution. So the function continues as a straight line from a little below that point.
_EXPONENTIAL = f"({{0}}<200 ? exp({{0}}) : {math.exp(200)!r}*({{0}}-199))"


def written(value: float) -> str:
    """Return a number as an operand in a B source."""
    return exact(value) if value >= 0 else f"({exact(value)})"


def _constant(operand: str) -> float | None:
    """Return the number that an operand is, or None if it is anything else."""
    return spice_number(operand.strip("()"))


def _is_true(x: Any) -> Any:
    if np.iscomplexobj(x):
        raise TypeError
    return x > 0.5


def _power(base: Any, exponent: Any) -> Any:
    if np.iscomplexobj(base) or np.iscomplexobj(exponent):
        return np.power(base, exponent)
    return np.where((base < 0) & (exponent != np.round(exponent)), 0.0, np.power(base, exponent))


def _power_form(base: str, exponent: str) -> str:
    # ngspice's pow takes the magnitude of the base, and its pwr keeps the sign.
    plain, power, constant = f"pow({base},{exponent})", _constant(exponent), _constant(base)
    if constant is not None and constant > 0:
        return plain
    if power is None:
        signed = f"pow(abs({base}),{exponent})*cos({math.pi!r}*nint({exponent}))"
        form = f"({base}>0 ? {plain} : ({exponent}==nint({exponent}) ? {signed} : 0))"
    elif power % 1:
        form = f"({base}>0 ? {plain} : 0)"
    else:
        form = f"pwr({base},{exponent})" if power % 2 else plain
    return _safe_at_zero(form, base, exponent)


def _magnitude_power_form(base: str, exponent: str) -> str:
    return _safe_at_zero(f"pow(abs({base}),{exponent})", base, exponent)


def _signed_power_form(base: str, exponent: str) -> str:
    if _constant(exponent) is not None:
        return _safe_at_zero(f"pwr({base},{exponent})", base, exponent)
    return _safe_at_zero(f"(sgn({base})*pow(abs({base}),{exponent}))", base, exponent)


def _safe_at_zero(form: str, base: str, exponent: str) -> str:
    """Avoid an infinite slope at a base of zero. ngspice starts there, and would give up."""
    power = _constant(exponent)
    if power is None:
        at_zero = f"({exponent}>0 ? 0 : ({exponent}==0 ? 1 : {_INFINITY!r}))"
    elif power < 1:
        at_zero = repr(0.0 if power > 0 else 1.0 if power == 0 else _INFINITY)
    else:
        return form
    return f"({base}==0 ? {at_zero} : {form})"


def _comparison(symbol: str) -> Function:
    def form(left: str, right: str) -> str:
        if not (level := _constant(right) or _constant(left)):
            return f"({left} {symbol} {right})"
        margin = _EQUAL_WITHIN * abs(level)
        if symbol in ("==", "!="):
            return f"(abs({left}-{right}) {'<' if symbol == '==' else '>='} {margin!r})"
        return f"({left}-{right} {symbol} {written(margin if symbol in ('>', '<=') else -margin)})"

    return Function(2, as_number(CONDITIONS[symbol]), form)


def _points(numbers: list[Any]) -> tuple[list[float], list[float]]:
    """Return the x and the y of a table's points."""
    if len(numbers) < 2 or len(numbers) % 2 or not all(map(np.isscalar, numbers)):
        raise InputError("a table needs pairs of constant numbers")
    xs, ys = numbers[::2], numbers[1::2]
    if any(late <= early for early, late in itertools.pairwise(xs)):
        raise InputError("the first numbers in the pairs of a table must rise")
    return xs, ys


def _table(x: Any = 0, *numbers: Any) -> Any:
    return np.interp(x, *_points(list(numbers)))


def table_form(x: str = "", *numbers: str) -> str:
    """Return ngspice's text for the table of ``x``, whose points are these pairs of numbers."""
    xs, ys = _points([_constant(each) for each in numbers])
    # ngspice's pwl extends its first and last lines, so a level line is added on each side.
    span = max(xs[-1] - xs[0], abs(xs[0])) or 1
    points = zip([xs[0] - span, *xs, xs[-1] + span], [ys[0], *ys, ys[-1]])
    return f"pwl({x},{','.join(exact(number) for point in points for number in point)})"


def _real_part(function: Callable[[Any], Any], low: float, high: float) -> Callable[[Any], Any]:
    """Wrap a function whose real part stays constant outside the range from low to high."""
    return lambda x: function(x if np.iscomplexobj(x) else np.clip(x, low, high))


def _middle(x: Any, y: Any, z: Any) -> Any:
    return np.clip(x, np.minimum(y, z), np.maximum(y, z))


def _logic(combine: Callable[[Any, Any], Any], symbol: str) -> Function:
    value = as_number(lambda x, y: combine(_is_true(x), _is_true(y)))
    return Function(2, value, f"(({{0}}>0.5) {symbol} ({{1}}>0.5))")


_WHOLE_PART = "(sgn({0})*floor(abs({0})))"
_ARC_TANGENT = (
    f"(abs({{0}})>abs({{1}}) ? sgn({{0}})*{math.pi / 2!r}-atan({{1}}/{{0}})"
    f" : atan({{0}}/{{1}})+({{1}}<0 ? ({{0}}<0 ? -1 : 1)*{math.pi!r} : 0))"
)
_SAME_IN_ALL = ("abs", "log10", "floor", "ceil", "sin", "cos", "tan", "sinh", "cosh", "tanh")
FUNCTIONS = {name: Function(1, getattr(np, name), f"{name}({{0}})") for name in _SAME_IN_ALL}
FUNCTIONS |= {symbol: _comparison(symbol) for symbol in COMPARISONS}
FUNCTIONS |= {
    "+": Function(2, np.add, "({0}+{1})"),
    "-": Function(2, np.subtract, "({0}-{1})"),
    "*": Function(2, np.multiply, "({0}*{1})"),
    "/": Function(2, np.divide, "({0}/{1})"),
    "negative": Function(1, np.negative, "(-{0})"),
    "&&": _logic(np.logical_and, "&&"),
    "||": _logic(np.logical_or, "||"),
    "xor": _logic(np.logical_xor, "!="),
    "pow": Function(2, _power, _power_form),
    "pwr": Function(2, lambda x, y: np.abs(x) ** y, _magnitude_power_form),
    "pwrs": Function(2, lambda x, y: np.sign(x) * np.abs(x) ** y, _signed_power_form),
    "exp": Function(1, np.exp, _EXPONENTIAL),
    "square": Function(1, np.square, "pow({0},2)"),
    "sqrt": Function(1, _real_part(np.sqrt, 0, math.inf), "({0}>0 ? sqrt({0}) : 0)"),
    "cbrt": Function(1, np.cbrt, lambda x: _signed_power_form(x, repr(1 / 3))),
    "hypot": Function(2, np.hypot, "sqrt(pow({0},2)+pow({1},2))"),
    "ln": Function(1, np.log, "ln({0})"),
    "asin": Function(1, _real_part(np.arcsin, -1, 1), "asin(max(min({0},1),-1))"),
    "acos": Function(1, _real_part(np.arccos, -1, 1), "acos(max(min({0},1),-1))"),
    "atan": Function(1, np.arctan, "atan({0})"),
    "atan2": Function(2, np.arctan2, _ARC_TANGENT),
    "asinh": Function(1, np.arcsinh, "asinh({0})"),
    "acosh": Function(1, lambda x: np.arccosh(x + 0j).real, "acosh(max(abs({0}),1))"),
    "atanh": Function(1, np.arctanh, "atanh({0})"),
    "sgn": Function(1, np.sign, "sgn({0})"),
    "int": Function(1, np.trunc, _WHOLE_PART),
    "round": Function(
        1, lambda x: np.sign(x) * np.floor(abs(x) + 0.5), "(sgn({0})*floor(abs({0})+0.5))"
    ),
    "mod": Function(2, np.fmod, f"({{0}}-{{1}}*{_WHOLE_PART.format('{0}/{1}')})"),
    "min": Function(2, np.minimum, "min({0},{1})"),
    "max": Function(2, np.maximum, "max({0},{1})"),
    "limit": Function(3, _middle, "max(min({0},max({1},{2})),min({1},{2}))"),
    "table": Function(None, _table, table_form),
    "u": Function(1, lambda x: np.heaviside(x, 0), "({0}>0 ? 1 : 0)"),
    "uramp": Function(1, lambda x: np.maximum(x, 0), "uramp({0})"),
    "buf": Function(1, as_number(_is_true), "({0}>0.5 ? 1 : 0)"),
    "inv": Function(1, as_number(lambda x: np.logical_not(_is_true(x))), "({0}>0.5 ? 0 : 1)"),
    "if": Function(3, lambda x, y, z: np.where(_is_true(x), y, z), "({0}>0.5 ? {1} : {2})"),
}
_SYNONYMS = {"^": "pow", "%": "mod", "!": "inv", "?": "if", "log": "ln", "fabs": "abs"}
_SYNONYMS |= {"stp": "u", "tbl": "table", "arcsin": "asin", "arccos": "acos", "arctan": "atan"}
FUNCTIONS |= {synonym: FUNCTIONS[name] for synonym, name in _SYNONYMS.items()}

_FOR_RESULTS: dict[str, Any] = {"mag": np.abs, "ph": np.angle, "re": np.real, "im": np.imag}
_FOR_RESULTS |= {"conj": np.conj, "real": np.real, "imag": np.imag, "phase": np.angle}
MEASUREMENT_FUNCTIONS = in_degrees(
    FUNCTIONS
    | {name: Function(1, value) for name, value in _FOR_RESULTS.items()}
    | {"db": Function(1, lambda x: amplitude_db(x, at_least=0))}
)
"""The functions of .meas. There, LTspice takes and gives every angle in degrees."""
