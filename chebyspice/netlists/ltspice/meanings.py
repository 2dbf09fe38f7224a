"""The cards that both simulators accept, but that mean something else in LTspice."""

import re

from ...errors import note, warn
from ..syntax.cards import Card
from ..syntax.numbers import digits_after_suffix
from ..syntax.words import STRING, VALUE, leading_words, split_assignments, values_of
from .expressions import in_brackets, translated_expressions
from .parasitics import parasitics_of
from .sources import with_ltspice_defaults

# These parameters of a behavioural source only control LTspice's own time step.
_STEP_CONTROL = re.compile(r"\stripd[vt]\s*=\s*\S+", re.I)
# LTspice's database of parts adds these ratings and names, which have no effect on a simulation.
_RATING = re.compile(rf"\s(tol|pwr|v|irms|ipk|mfg|pn|type)\s*=\s*({STRING}|{VALUE})", re.I)
# A further parameter after the expression of a behavioural source; == is a comparison.
_PARAMETER = re.compile(r"\s\w+\s*=(?!=)")
# A level such as 3V3 or 1A5.
_DIGITS_AFTER_UNIT = re.compile(r"(?<![\w.])\d+[va]\d+\b", re.I)


def with_ltspice_meaning(card: Card, coupled: set[str]) -> Card:
    """Rewrite a card, so that ngspice does what LTspice would. Warn where that is not possible.

    ``coupled`` holds the names of the coupled inductors, which get no default resistance.
    """
    card = _with_ltspice_values(card, coupled)
    _warn_of_other_meanings(card)
    letter = card.word[0]
    if card.word == ".model":
        return card.with_text(_model(card))
    if letter == "b":
        return card.with_text(_behavioural_source(card.text))
    if card.word in (".param", ".func") or (letter in "eg" and "table" not in card.text.lower()):
        return card.with_text(translated_expressions(card.text))
    return card


def _with_ltspice_values(card: Card, coupled: set[str]) -> Card:
    """Write 4k7 as 4.7k, and apply LTspice's defaults for sources and for inductors."""
    letter = card.word[0]
    if letter in "rlcvi":
        # The name and the nodes stay as they are, because a node may be called 3v3 or 1k5.
        *start, values = leading_words(card.text, 3)
    elif card.word in (".param", ".tran", ".ac", ".step"):
        *start, values = leading_words(card.text, 1)
    else:
        return card
    if not values:
        return card
    if letter in "rlc":
        values = _RATING.sub("", values)
    values = re.sub(r"[\w.]+", lambda word: digits_after_suffix(word[0]) or word[0], values)
    if letter in "vi":
        values = with_ltspice_defaults(values)
    if letter == "l" and card.word not in coupled and "rser" not in parasitics_of(card):
        values += " rser=1m"
    return card.with_text(" ".join([*start, values]))


def _behavioural_source(text: str) -> str:
    start, _, expression = _STEP_CONTROL.sub("", text).partition("=")
    # Logical operators are translated only inside brackets.
    if re.search("[&|!~]", expression) and not _PARAMETER.search(expression):
        expression = f"({expression})"
    return f"{start}={translated_expressions(expression)}"


def _model(card: Card) -> str:
    """Translate the model of an ideal diode or of a smooth switch. Keep any other model."""
    _, name, definition = leading_words(card.text.lower(), 2)
    device = values_of(definition)[:1]
    given = {
        parameter: values[0]
        for parameter, text in split_assignments(definition).named
        if (values := values_of(text))
    }
    if device == ["d"] and given.keys() & {"ron", "roff", "vfwd"}:
        given = {"ron": "1", "roff": "1e12", "vfwd": "0"} | given
        return f".model {name} d({' '.join(f'{key}={value}' for key, value in given.items())})"
    # A negative hysteresis makes LTspice's switch turn on gradually.
    if device == ["sw"] and given.get("vh", "").startswith("-"):
        warn(f"{card.place}: this switch turns over the same range as in LTspice, on another curve")
        middle, half = in_brackets(given.get("vt", "0")), in_brackets(given["vh"])
        ohms = f"ron={given.get('ron', 1)} roff={given.get('roff', 1e12)}"
        return f".model {name} vswitch({ohms} von={{{middle}-{half}}} voff={{{middle}+{half}}})"
    return card.text


def _warn_of_other_meanings(card: Card) -> None:
    letter = card.word[0]
    *_, value = leading_words(card.text, 3)
    if letter == "b" and "^" in value:
        warn(f"{card.place}: ^ is a power here, but exclusive or in LTspice; write ** or != for it")
    if letter in "lc" and re.search(r"\bic\s*=", value, re.I):
        note(f"{card.place}: ic= counts only with uic on the .tran")
    if letter in "vi" and (level := _DIGITS_AFTER_UNIT.search(value)):
        warn(f"{card.place}: the last digits of {level[0]} are dropped; write a decimal point")
