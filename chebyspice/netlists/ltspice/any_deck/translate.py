"""Translate the syntax that only LTspice has, in a deck that LTspice did not write.

Where both simulators accept a card, it keeps ngspice's meaning.
"""

import itertools

from ....errors import note, warn
from ...syntax.cards import Card
from ...syntax.numbers import digits_after_suffix
from ...syntax.words import leading_words, values_of
from .parasitics import parasitics_of, with_parasitics_as_parts
from .sources import with_cycle_count


def translated(cards: list[Card]) -> list[Card]:
    """Return the cards as ngspice needs them."""
    if any(
        card.word == ".step" or (card.word[0] in "lcv" and parasitics_of(card)) for card in cards
    ):
        note(
            "LTspice's default of 1 milliohm in inductors is not applied, as there is no .backanno"
        )
    result = []
    for card in cards:
        if card.word[0] in "rlc":
            _warn_of_lost_digits(card)
        result += _in_ngspice_syntax(card)
    return result


def _in_ngspice_syntax(card: Card) -> list[Card]:
    """Return the cards that replace one which may use syntax that only LTspice has."""
    letter = card.word[0]
    if letter in "lc":
        return with_parasitics_as_parts(card)
    if letter == "v":
        source, *parasitics = with_parasitics_as_parts(card)
        return with_cycle_count(source) + parasitics
    if letter == "i":
        return with_cycle_count(card)
    if letter == "k":
        return _coupled_in_pairs(card)
    return [card]


def _coupled_in_pairs(card: Card) -> list[Card]:
    """Return one K card for each pair of inductors. In LTspice, one card may couple many."""
    name, *arguments = values_of(card.text)
    inductors = arguments[:-1]
    if len(inductors) <= 2 or not all(inductor[0] in "lL" for inductor in inductors):
        return [card]
    return [
        card.with_text(f"{name}_{first}_{second} {first} {second} {arguments[-1]}")
        for first, second in itertools.combinations(inductors, 2)
    ]


def _warn_of_lost_digits(card: Card) -> None:
    value = leading_words(card.text, 4)[3]
    if meant := digits_after_suffix(value):
        warn(f"{card.place}: ngspice may drop the last digits of {value}; write {meant}")
