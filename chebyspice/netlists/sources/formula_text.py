"""Write a formula for ngspice, with its time counted from any start."""

from fractions import Fraction

from ...spice.stepping import all_digits
from .formula import PI, Formula, shifted

_TWO_PI = 2 * PI


class FormulaText:
    """The text of a formula. Only the polynomials in time are written again for each start."""

    def __init__(self, formula: Formula) -> None:
        self._moving: list[Formula] = []
        self._form = self._form_of(formula)

    def starting_at(self, start: float) -> str:
        exact = Fraction(start)
        return self._form.format(*(_polynomial(each, exact) for each in self._moving))

    def _form_of(self, node: Formula) -> str:
        name = node.name
        if node.constant is not None:
            return _number(node.constant)
        if node.polynomial:
            own = f"{{{len(self._moving)}}}"
            self._moving.append(node)
            whole = " + ".join([own, *map(self._form_of, node.arguments)])
            forms = {"sine": f"sin({whole})", "sawtooth": f"({own} - floor({own}))"}
            return forms.get(name, f"({own})")
        if name == "pwl" and all(each.constant is not None for each in node.arguments[1:]):
            # ngspice takes only plain numbers in this table.
            table = ", ".join(repr(float(each.constant or 0)) for each in node.arguments[1:])
            return f"pwl({self._form_of(node.arguments[0])}, {table})"
        parts = [self._form_of(each) for each in node.arguments]
        if name == "?" and len(parts) == 3:
            return "({} ? {} : {})".format(*parts)
        if name == "!":
            return f"({parts[0]} == 0)"
        if name[0].isalpha():
            return f"{name}({', '.join(parts)})" if parts else name
        return f"({f' {name} '.join(parts)})"


def _polynomial(node: Formula, start: Fraction) -> str:
    """Return the node's polynomial. A phase loses its whole cycles before it is rounded."""
    coefficients = shifted(node.polynomial, start)
    if node.name != "polynomial":
        coefficients[0] %= 1
    if node.name == "sine":
        coefficients = [_TWO_PI * each for each in coefficients]
    return " + ".join(_number(each) + " * time" * k for k, each in enumerate(coefficients))


def _number(exact: Fraction) -> str:
    value = float(exact)
    if float(f"{value:.10e}") != value:
        return all_digits(value)
    return repr(value) if value >= 0 else f"({value!r})"
