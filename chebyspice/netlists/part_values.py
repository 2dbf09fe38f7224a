"""Read the value of a linear element, and the parameters that change it.

The formulas for the temperature follow restemp.c, captemp.c and indtemp.c of ngspice.
"""

import itertools
from typing import NamedTuple

from ..circuit import NotSolvable
from .syntax.numbers import require_one_meaning, spice_number
from .syntax.words import values_of

_DEFAULT_CELSIUS = 27.0
_SHARED = ("m", "scale", "tc1", "tc2", "temp", "dtemp")
# The noise and the largest safe voltage have no effect on a waveform.
PARAMETERS = {
    "r": (*_SHARED, "noisy", "noise", "bv_max"),
    "c": (*_SHARED, "ic", "bv_max"),
    "l": (*_SHARED, "ic"),
}
"""The parameters of each type of part that the exact solver understands."""


class Temperatures(NamedTuple):
    """These are in degrees Celsius. None means that ngspice's value is not certain."""

    circuit: float | None
    nominal: float | None


def temperatures_of(lines: list[str]) -> Temperatures:
    """Return the temperatures that the .temp and the .options cards among these lines set."""
    stated: dict[str, set[float | None]] = {".temp": set(), "temp": set(), "tnom": set()}
    for line in lines:
        if line.startswith(".temp"):
            stated[".temp"].add(spice_number(" ".join(values_of(line)[1:])))
        elif line.startswith(".opt"):
            words = values_of(line)
            for name, value in itertools.pairwise(words):
                if name in stated:
                    stated[name].add(spice_number(value))

    def only(values: set[float | None]) -> float | None:
        return next(iter(values), _DEFAULT_CELSIUS) if len(values) <= 1 else None

    return Temperatures(only(stated[".temp"] or stated["temp"]), only(stated["tnom"]))


def plain_number(name: str, word: str) -> float:
    """Return a number on the card ``name``, or raise NotSolvable."""
    value = spice_number(word)
    if value is None or abs(value) == float("inf"):
        raise NotSolvable(f"{name} has {word[:30]} where a plain number would be")
    require_one_meaning(name, word)
    return value


def parameters_of(name: str, words: list[str], known: tuple[str, ...]) -> dict[str, float]:
    """Return the name=value pairs that follow a part's value. Only ``known`` ones may occur."""
    if "tc" in words:  # it stands for tc1, and for tc2 too if it has a second number
        at = words.index("tc")
        first, rest = words[at + 1 : at + 2], words[at + 2 :]
        has_second = bool(rest) and spice_number(rest[0]) is not None
        words = [*words[:at], "tc1", *first, *(["tc2"] if has_second else []), *rest]
    for key in words[::2]:
        if key not in known:
            raise NotSolvable(f"{name} has the parameter {key[:30]}")
    if len(words) % 2:
        raise NotSolvable(f"{name} has no value for {words[-1]}")
    parameters = {key: plain_number(name, word) for key, word in zip(words[::2], words[1::2])}
    if parameters.get("m", 1) <= 0:
        raise NotSolvable(f"{name} has a multiplier of {parameters['m']:g}")
    return parameters


def value_factor(name: str, parameters: dict[str, float], temperatures: Temperatures) -> float:
    """Return the ratio of the true value of an R, an L or a C to the value on its card."""
    factor = parameters.get("scale", 1.0)
    linear, quadratic = parameters.get("tc1", 0.0), parameters.get("tc2", 0.0)
    if linear or quadratic:
        celsius = parameters.get("temp", temperatures.circuit)
        if celsius is None or temperatures.nominal is None:
            raise NotSolvable(f"{name} depends on the temperature, which is not one plain number")
        rise = celsius - temperatures.nominal
        if "temp" not in parameters:
            rise += parameters.get("dtemp", 0.0)
        factor *= 1 + linear * rise + quadratic * rise**2
    if factor <= 0:
        raise NotSolvable(f"the parameters of {name} multiply its value by {factor:g}")
    copies = parameters.get("m", 1.0)
    return factor * copies if name[0] == "c" else factor / copies
