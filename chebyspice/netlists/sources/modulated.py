"""Check the SFFM and AM sources, whose values have other meanings in other versions of ngspice."""

import re
from collections.abc import Callable
from typing import NamedTuple

from ...errors import InputError, note, warn
from ...spice.session import NgspiceMissing
from ...units import engineering
from ..syntax.cards import Card
from ..syntax.numbers import spice_number
from ..syntax.words import VALUE, leading_words, values_of
from . import probe

_FUNCTIONS = tuple(probe.ORDERS)
# The names that ngspice's manuals give to the values.
_SYMBOLS = {"offset": "VO", "amplitude": "VA", "carrier": "FC", "modulation": "FM", "index": "MDI"}
_SYMBOLS |= {"delay": "TD", "modulation_phase": "PHASEM", "carrier_phase": "PHASEC"}
_NEWER_AM = "AM(VO VMO VMA FM FC TD PHASEM PHASEC)"
_OLDER_AM = "AM(VA VO FM FC TD PHASEC PHASEM)"


class ModulatedSource(NamedTuple):
    name: str
    function: str
    """Either ``sffm`` or ``am``."""
    values: tuple[float, ...]


def is_modulated(text: str) -> bool:
    """Return whether the text of a card is that of an SFFM or an AM source."""
    if text[0] not in "viVI":
        return False
    return any(word in _FUNCTIONS for word in values_of(leading_words(text.lower(), 3)[3]))


def modulated_source(line: str) -> ModulatedSource:
    """Read such a source from a line in lower case, whose parameters have been expanded."""
    name, _, _, rest = leading_words(line, 3)
    words = values_of(rest)
    start = next(k for k, word in enumerate(words) if word in _FUNCTIONS)
    values = []
    for word in words[start + 1 :]:
        if (value := spice_number(word)) is None:
            break
        values.append(value)
    return ModulatedSource(name, words[start], tuple(values))


def with_carrier_in_place(card: Card, number: Callable[[str], float] | None) -> Card:
    """Exchange the frequencies of an SFFM source, if this ngspice would take them in reverse.

    Every SPICE has the carrier first, except ngspice 43 to 45. A source that has the lower
    frequency first was written for those versions, and it stays as it is. ``number`` is None
    inside a subcircuit, where only plain numbers are known.
    """
    *start, rest = leading_words(card.text, 3)
    words = list(re.finditer(VALUE, rest))
    first = next((k for k, word in enumerate(words) if word[0].lower() == "sffm"), len(words))
    if len(words) <= first + 5:
        return card
    third, fifth = words[first + 3], words[first + 5]
    try:
        order = probe.order_of_values(card.word[0], "sffm")
        if not order or order[2] == "carrier":
            return card
        high, low = ((number or spice_number)(word[0]) for word in (third, fifth))
    except InputError, NgspiceMissing:
        return card  # the run reports either of these, if it matters
    if not (high and low and high > low):
        return card
    note(f"{card.place}: this ngspice takes the carrier of SFFM last, so it is moved there")
    between = rest[third.end() : fifth.start()]
    exchanged = rest[: third.start()] + fifth[0] + between + third[0] + rest[fifth.end() :]
    return card.with_text(" ".join([*start, exchanged]))


def checked_top_frequency(source: ModulatedSource, tstop: float) -> float:
    """Return the highest frequency of the source, in Hz, as the installed ngspice reads it.

    Warn wherever that reading may not be what the author of the deck meant.
    """
    subject = f"the {source.function.upper()} source {source.name}"
    order = probe.order_of_values(source.name[0], source.function)
    if order is None:
        warn(f"this ngspice reads {subject} in an unfamiliar way; check it, or use a B source")
        return 0.0
    named = dict.fromkeys(order, 0.0) | dict(zip(order, source.values))
    carrier, modulation = abs(named["carrier"]), abs(named["modulation"])
    is_plain_carrier = "index" in order[: len(source.values)] and not named["index"]
    if not carrier or not (modulation or is_plain_carrier):
        problem = "lacks a frequency, whose default differs between versions of ngspice"
    elif carrier < modulation or named.get("delay", 0) >= tstop:
        problem = (
            f"has a carrier of {engineering(carrier, 'Hz')} and a modulation of "
            f"{engineering(modulation, 'Hz')}"
        )
        if named.get("delay"):
            problem += f", and starts at {engineering(named['delay'], 's')}"
    else:
        problem = _problem_of_details(source, order, named)
    if problem:
        warn(f"{subject} {problem}; this ngspice reads it as {_form(source.function, order)}")
    return carrier + max(abs(named.get("index", 1)), 1) * modulation


def _problem_of_details(
    source: ModulatedSource, order: tuple[str, ...], named: dict[str, float]
) -> str:
    """Return what is doubtful about the index, the delay or the phases. It may be empty."""
    if source.function == "am":
        if named.get("unused") != named.get("both_phases"):
            return "gets PHASEM as the phase of its carrier too"
        return ""
    index, carrier, modulation = named["index"], named["carrier"], named["modulation"]
    is_in_range = index >= 0 and index * modulation <= carrier
    if not is_in_range and probe.limits_index(source.name[0], order):
        return "has its index limited to the range from 0 to FC / FM"
    if any(source.values[5:]) and "delay" not in order:
        return "has no delay, although the sixth value is a delay in the present manual"
    return ""


def _form(function: str, order: tuple[str, ...]) -> str:
    if function == "am":
        return _NEWER_AM if "offset" in order else _OLDER_AM
    return f"SFFM({' '.join(_SYMBOLS[name] for name in order)})"
