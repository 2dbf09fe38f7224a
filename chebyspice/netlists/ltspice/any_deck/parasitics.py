"""LTspice's parasitics, such as Rser and Cpar, as separate parts."""

import itertools
import re
from collections.abc import Iterator

from ....errors import InputError
from ...syntax.cards import Card, located
from ...syntax.numbers import spice_number
from ...syntax.words import VALUE, leading_words

_PARASITIC = re.compile(rf"\s(rser|rpar|lser|cpar|rlshunt)\s*=\s*({VALUE})", re.I)
_MULTIPLIER = re.compile(r"\sm\s*=", re.I)


def parasitics_of(card: Card) -> dict[str, str]:
    """Return the written value of each parasitic, under its name in lower case."""
    if "=" not in card.text:  # this is much quicker than the pattern
        return {}
    return {name.lower(): value for name, value in _PARASITIC.findall(card.text)}


def with_parasitics_as_parts(card: Card) -> list[Card]:
    """Return the card of an L, a C or a V, followed by one card for each of its parasitics."""
    parasitics = parasitics_of(card)
    if not parasitics:
        return [card]
    with located(card.place):
        return [card.with_text(text) for text in _parts(card.text, parasitics)]


def _parts(text: str, parasitics: dict[str, str]) -> Iterator[str]:
    name, plus, minus, value = leading_words(_PARASITIC.sub("", text), 3)
    if not minus:
        raise InputError(f"{name[:30]} lacks a node; give two")
    if _MULTIPLIER.search(text):
        raise InputError(f"{name[:30]} has both m and parasitics; write out the total values")
    return parts_with_parasitics(name, plus, minus, value, parasitics)


def parts_with_parasitics(
    name: str, plus: str, minus: str, value: str, parasitics: dict[str, str]
) -> Iterator[str]:
    """Yield the text of the ideal part, and then that of each of its parasitics.

    Rser and Lser are in series with the part. Rpar and Cpar are across all three, and RLshunt is
    across Lser.
    """
    nonzero = {kind: size for kind, size in parasitics.items() if spice_number(size) != 0}
    in_series = [kind for kind in ("lser", "rser") if kind in nonzero]
    chain = [plus, *(f"lt__{name}_{kind}" for kind in in_series), minus]
    own_nodes, *series_nodes = itertools.pairwise(chain)
    nodes_of = dict(zip(in_series, series_nodes)) | dict.fromkeys(("rpar", "cpar"), (plus, minus))
    yield " ".join(filter(None, [name, *own_nodes, value]))
    for kind, size in nonzero.items():
        if nodes := nodes_of.get("lser" if kind == "rlshunt" else kind):
            yield f"{kind[0]}lt__{name}_{kind} {nodes[0]} {nodes[1]} {size}"
