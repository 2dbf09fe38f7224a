"""Sort the cards of a SPICE deck into a Deck: the circuit, its filters, and its signals."""

import re

from ..errors import note, warn
from .deck import Deck
from .filter_line import FilterMaker, add_filter
from .modulated import with_carrier_in_place
from .syntax.analyses import KINDS
from .syntax.cards import Card, located, top_level, with_depth
from .syntax.lines import FILTER_LINE
from .syntax.numbers import spice_number
from .syntax.parameters import Parameters
from .syntax.signal_names import signals_named
from .syntax.words import leading_words, values_of

ANALYSES = tuple(f".{kind}" for kind in KINDS)
OUTPUTS = (".save", ".print", ".plot", ".probe")
MEASURES = (".meas", ".four")
_COMMANDS = (".control", ".comment_command", ".step")
_LEFT_OUT = (".pss", ".wave", ".savebias", ".net")
# These options would damp a run at a fixed step, thin out its points, or cut it short.
_HARMFUL_OPTIONS = re.compile(r"\b(xmu\s*=\s*\S+|interp\b|autostop\b)", re.I)
# The group holds the arguments of a source's SIN.
_SINE = re.compile(r"\bsine?\b[\s(]+(.*)", re.I)
_NODE_VOLTAGE = re.compile(r"\bv\([^(),:]*\)")


def add_cards(
    deck: Deck,
    cards: list[Card],
    parameters: Parameters,
    make_filter: FilterMaker | None,
    analysis: str = "",
) -> None:
    """Add the cards to a deck that is meant for one kind of analysis, such as ``tran``.

    Without ``make_filter``, a filter line stays as it is.
    """
    for card, depth in with_depth(cards):
        letter = card.word[0]
        if letter == ".":
            _add_dot_card(deck, card, analysis)
            continue
        if letter == "x" and make_filter and FILTER_LINE.match(card.text):
            with located(card.place):
                card = add_filter(deck, card, parameters.number, depth > 0, make_filter)
        elif letter in "vi":
            deck.fastest_source = max(deck.fastest_source, _sine_frequency(card))
            if "sffm" in card.text.lower():
                card = with_carrier_in_place(card, None if depth else parameters)
        deck.cards.append(card)


def _sine_frequency(source: Card) -> float:
    """Return the frequency of a SIN source if it is a plain number, and otherwise zero."""
    sine = _SINE.search(source.rest)
    arguments = values_of(sine[1]) if sine else []
    return (spice_number(arguments[2]) or 0) if len(arguments) > 2 else 0


def _add_dot_card(deck: Deck, card: Card, analysis: str) -> None:
    word = card.word
    if word.startswith(OUTPUTS):
        _add_output_card(deck, card, analysis)
    elif word in _LEFT_OUT:
        note(f"{card.place}: {word} is left out")
    elif word in ANALYSES or word.startswith((*MEASURES, *_COMMANDS)):
        deck.set_aside.append(card)
    elif word == ".temp":
        deck.cards = [*(each for each in deck.cards if each.word != ".temp"), card]
    elif word.startswith(".opt"):
        if "xmu" in card.text.lower():
            warn(f"{card.place}: xmu would damp every resonance, and is left out")
        if "autostop" in card.text.lower():
            note(f"{card.place}: autostop is left out, so the transient runs to its TSTOP")
        deck.cards.append(card.with_text(_HARMFUL_OPTIONS.sub("", card.text)))
    else:
        deck.cards.append(card)


def _add_output_card(deck: Deck, card: Card, analysis: str) -> None:
    """Record the signals of a .save, .print, .plot or .probe card."""
    first, others = leading_words(card.rest.lower(), 1)
    is_for_all = first not in KINDS
    listed = card.rest.lower() if is_for_all else others
    named = signals_named(listed, bare=card.word == ".save")
    signals = [name for name in named if name != "all"]
    if card.word == ".save":
        deck.saved += ["all", *signals] if "all" in named else signals
    if card.word.startswith(".probe"):
        # For anything but a node's voltage, ngspice adds a meter to the circuit.
        needs_meters = not listed or bool(_NODE_VOLTAGE.sub("", listed).strip())
        if needs_meters:
            deck.cards.append(card.with_text(f".probe {listed}"))
            deck.probed += signals
        else:
            deck.requested += [name for name in signals if name[0] == "v"]
    elif is_for_all or first == analysis:
        deck.requested += signals
    if card.word != ".probe":
        deck.set_aside.append(card)


def add_current_probes(deck: Deck) -> None:
    """Add a .probe card for each current that the deck names and that ngspice would not save.

    LTspice has the current of every part, but ngspice has to be asked for most of them.
    """
    names = dict.fromkeys(deck.requested + deck.mentioned)
    currents = [name for name in names if name[0] == "i" and name not in deck.probed]
    probes = []
    if currents:
        parts = {card.word for card in top_level(deck.cards) if card.word[0] in "rcdi"}
        probes = [f".probe {name}" for name in currents if name[len("i(") : -1] in parts]
    # The lists are replaced, because other analyses share the old ones.
    deck.cards = [*deck.cards, *(Card(text, deck.path, text) for text in probes)]
    deck.mentioned = [*deck.mentioned, *deck.probed]
