"""LTspice's .step command, which repeats the analyses for several values of a parameter."""

import itertools
import math
import re
from collections.abc import Callable
from typing import NamedTuple

from ...errors import InputError
from .cards import Card, located
from .words import values_of

MAX_STEPS = 1000
_TOO_MANY = f"this is past the limit of {MAX_STEPS} steps; take fewer"
_FORM = (
    "write .step param NAME, then list VALUES or START STOP STEP; with dec or oct before param, "
    "STEP is the points in each"
)


class Sweep(NamedTuple):
    """What one card steps."""

    name: str
    values: list[float]
    card: Card


def steps_of(cards: list[Card], number: Callable[[str], float]) -> list[dict[str, float]]:
    """Return the values of the parameters, or of ``temp``, for each run of a SPICE deck."""
    sweeps = []
    for card in cards:
        if card.word == ".step":
            with located(card.place):
                sweeps.append(_sweep(card, number))
    return combinations_of(sweeps)


def combinations_of(sweeps: list[Sweep]) -> list[dict[str, float]]:
    """Return the values for each run. The first sweep varies fastest.

    Without a sweep there is one run, which has no values.
    """
    swept: dict[str, list[float]] = {}
    for name, values, card in sweeps:
        if name in swept:
            raise InputError(f"{card.place}: {name[:30]} is stepped twice; keep one of the lines")
        swept[name] = values
        if math.prod(map(len, swept.values())) > MAX_STEPS:
            raise InputError(f"{card.place}: {_TOO_MANY}")
    combinations = itertools.product(*reversed(swept.values()))
    return [dict(zip(swept, reversed(values))) for values in combinations]


def _sweep(card: Card, number: Callable[[str], float]) -> Sweep:
    words = values_of(card.rest.lower())
    spacing = words.pop(0) if words[:1] in (["lin"], ["dec"], ["oct"]) else "lin"
    if words[:1] == ["param"]:
        words.pop(0)
    elif words[:1] != ["temp"]:
        raise InputError(
            "only a parameter or temp can be stepped here; write .step param NAME, or add "
            ".backanno if this is a netlist for LTspice"
        )
    if not words or not re.fullmatch(r"[a-z_]\w*", words[0]):
        raise InputError(_FORM)
    return Sweep(words[0], spaced_values(spacing, words[1:], number), card)


def spaced_values(spacing: str, words: list[str], number: Callable[[str], float]) -> list[float]:
    """Return the values that these words give: a list, or a start, a stop and a step."""
    if len(words) > 1 and words[0] == "list":
        return [number(word) for word in words[1:]]
    if len(words) != 3:
        raise InputError(_FORM)
    start, stop, size = map(number, words)
    if not size or (spacing != "lin" and min(start, stop, size) <= 0):
        raise InputError(_FORM)
    return _range_of_values(spacing, start, stop, size)


def _range_of_values(spacing: str, start: float, stop: float, size: float) -> list[float]:
    """Return the values from start to stop. The last one is stop, even if that is off the grid.

    ``size`` is the step of a linear sweep, or else the number of points in a decade or an octave.
    """
    base = 10 if spacing == "dec" else 2
    span = (stop - start) / abs(size) if spacing == "lin" else math.log(stop / start, base) * size
    if abs(span) > MAX_STEPS:
        raise InputError(_TOO_MANY)
    counts = [math.copysign(k, span) for k in range(math.ceil(abs(span) - 1e-9))]
    values = [
        start + k * abs(size) if spacing == "lin" else start * base ** (k / size) for k in counts
    ]
    # Fourteen digits remove the rounding error, so that 0.1 + 0.2 is shown as 0.3.
    return [*(float(f"{value:.14g}") for value in values), stop]
