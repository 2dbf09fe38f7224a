"""The printed table of a steady state."""

import math

from ...decks.result import NetlistResult
from ...decks.steady_state import SteadyValue
from .tables import aligned

_USUAL_DIGITS = 6
_MOST_DIGITS = 12


def steady_text(result: NetlistResult) -> str:
    """Return the rows of steady.csv as a table. With .step, each step has a table of its own."""
    tables = []
    for run in result.steps or [result]:
        if run.steady:
            heading = ", ".join(f"{name} = {value:g}" for name, value in run.parameters.items())
            rows = [_row(name, each) for name, each in run.steady.values.items()]
            table = aligned([("name", "value", "error"), *rows])
            tables.append(f"{heading}\n{table}" if heading else table)
    return "\n".join(tables)


def _row(name: str, figure: SteadyValue) -> tuple[str, ...]:
    """Return the cells of one row. A frequency gets all the digits that its error allows."""
    value, error = figure
    digits = _USUAL_DIGITS
    if name.endswith("frequency_hz") and 0 < value < math.inf and error < math.inf:
        known = math.log10(value / error) + 2 if error else _MOST_DIGITS
        digits = min(max(round(known), _USUAL_DIGITS), _MOST_DIGITS)
    error_text = "unknown" if not math.isfinite(error) else f"{error:.1e}" if error else "0"
    return name, f"{value:.{digits}g}", error_text
