"""The variables of a control block, as far as they are known before the simulation."""

import math
import re

from ...errors import InputError
from ..syntax.expressions import value_of
from ..syntax.ngspice_language import COMMAND_GRAMMAR, ngspice_language

# $name is a text, $&name is a number, and $?name asks whether a text is set. Each may be in braces.
_REFERENCE = re.compile(r"\{\$([&?]?)(\w+)\}|\$([&?]?)(\w+)")


class Variables:
    """The texts that ``set`` and ``foreach`` define, and the numbers that ``let`` defines."""

    def __init__(self) -> None:
        self.texts = {"batchmode": ""}
        self.numbers: dict[str, float] = {}

    def forget(self, name: str) -> None:
        self.numbers.pop(name, None)
        self.texts.pop(name, None)

    def number(self, expression: str) -> float:
        """Evaluate an expression. Raise InputError if it needs a result of the simulation."""
        in_degrees = self.texts.get("units", "").startswith("d")
        language = ngspice_language(in_degrees, COMMAND_GRAMMAR)
        tree = language.tree(self.substituted(expression))
        value = float(value_of(tree, language.functions, self._known_number))
        if not math.isfinite(value):
            raise InputError("its value is not finite")
        return value

    def substituted(self, text: str) -> str:
        """Return the text with the value of each $variable, and without double quotes."""
        return _REFERENCE.sub(self._value_of, text).replace('"', "")

    def _value_of(self, reference: re.Match[str]) -> str:
        prefix = reference[1] or reference[3]
        name = (reference[2] or reference[4]).lower()
        if prefix == "?":
            return "1" if name in self.texts else "0"
        if prefix == "&":
            return f"{self._known_number(name):G}"  # ngspice keeps six digits here
        if name not in self.texts:
            raise InputError(f"${name[:30]} is not known before the run")
        return self.texts[name]

    def _known_number(self, name: str) -> float:
        if name not in self.numbers:
            raise InputError(f"{name[:30]} is not known before the run")
        return self.numbers[name]
