"""Read the commands that set LTspice's options, its temperature and its steps."""

import re
from typing import NamedTuple

from ...errors import InputError
from ...units import exact
from ..syntax.cards import Card
from ..syntax.steps import Sweep, combinations_of, spaced_values
from .blocks import at
from .compatibility import MODEL_TYPES, OPTIONS
from .expressions.scope import Scope
from .words import Words

DEFAULT_CELSIUS = 27.0
# A stepped parameter of a model, such as "npn 2n2222(vaf)". The groups are the three names.
_MODEL_PARAMETER = re.compile(r"(\w+) ([^\s(]+) ?\( ?(\w+) ?\)")
_SPACING = re.compile(r"(lin|dec|oct) ")


class Options(NamedTuple):
    cards: list[Card]
    """The .options cards for ngspice."""
    celsius: float | None
    """The temperature, if the netlist sets a single one."""
    max_step: float
    has_default_resistance: bool


def options_of(commands: list[Card], scope: Scope) -> Options:
    cards, celsius = [], None
    own: dict[str, float] = {}
    for card in commands:
        with at(card):
            words = Words(card.rest, scope)
            while card.word.startswith(".opt") and words.peek():
                name = words.keyword(OPTIONS)
                if name in ("temp", "maxstep", "thev_induc"):
                    own[name] = words.value() if words.peek() == "=" or words.has_value() else 1
                elif name and (setting := _setting(name, words)):
                    cards.append(card.with_text(f".options {setting}"))
            if card.word == ".temp":
                celsius = _temperatures(words)[0]
    return Options(
        cards,
        own.get("temp") if celsius is None else celsius,
        own.get("maxstep", 0.0),
        not own.get("thev_induc"),
    )


def _setting(name: str, words: Words) -> str:
    """Read the value of an option, and return ngspice's form of it. That may be empty."""
    if name == "savecurrents":
        return name
    if name == "method":
        words.skip("=")
        return "method=gear" if words.take("a method").lower() == "gear" else ""
    value = words.value(f"a value for {name}")
    if name == "gshunt":
        return f"rshunt={exact(1 / value)}" if value else ""
    return f"{name}={exact(value)}" if value or name != "cshunt" else ""


def _temperatures(words: Words) -> list[float]:
    values = words.values()
    while words.peek():
        values.append(words.value())
    if not values:
        raise InputError("this .temp has no value; write one or more temperatures in Celsius")
    return values


class Stepped(NamedTuple):
    """The values of one run, by the type of what is stepped."""

    values: dict[str, float]
    """All of them, under the names that the results show."""
    parameters: dict[str, float]
    others: dict[str, float]
    """Those of sources, and of parameters of models such as ``2n2222(vaf)``."""


def steps_of(commands: list[Card], scope: Scope) -> list[Stepped]:
    """Return the values for each run. The first .step varies fastest."""
    sweeps, parameters = [], set()
    for card in commands:
        with at(card):
            if card.word == ".step":
                sweep, is_parameter = _step(card, scope)
                sweeps.append(sweep)
                parameters |= {sweep.name} if is_parameter else set()
            elif card.word == ".temp" and len(values := _temperatures(Words(card.rest, scope))) > 1:
                sweeps.append(Sweep("temp", values, card))
    return [
        Stepped(
            values,
            {name: values[name] for name in parameters},
            {name: values[name] for name in values.keys() - parameters - {"temp"}},
        )
        for values in combinations_of(sweeps)
    ]


def _step(card: Card, scope: Scope) -> tuple[Sweep, bool]:
    """Return what one .step card sweeps, and whether that is a parameter."""
    text = card.rest.lower()
    spacing = _SPACING.match(text)
    text = text[spacing.end() :] if spacing else text
    model = _MODEL_PARAMETER.match(text)
    is_of_model = bool(model and model[1] in MODEL_TYPES)
    words = Words(text[model.end() :] if model and is_of_model else text, scope)
    is_parameter = words.peek() == "param"
    words.skip("param")
    if words.peek() in ("lin", "dec", "oct") and not words.peek(1)[:1].isdigit():
        raise InputError(f"{words.peek()} comes before the word param; move it there")
    name = f"{model[2]}({model[3]})" if model and is_of_model else words.name("what to step")
    if not (is_parameter or is_of_model or name == "temp" or name[0] in "vi"):
        raise InputError(f"{name[:30]} is not a source; write .step param NAME for a parameter")
    if words.peek() == "file":
        raise InputError("run reads no file of steps; write list, and then the values")
    words.skip("=")
    written = []
    while words.peek():
        written.append(words.take("a value"))
        words.skip("(", ")")
    values = spaced_values(spacing[1] if spacing else "lin", written, scope.number)
    return Sweep(name, values, card), is_parameter and name != "temp"
