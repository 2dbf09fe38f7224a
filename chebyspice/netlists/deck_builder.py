"""Sort the cards of a SPICE deck into a Deck: the circuit, its filters, and its signals."""

import re
from collections.abc import Callable

from ..errors import InputError, note, warn
from ..units import exact
from .deck import Deck
from .filter_line import FilterMaker, add_filter
from .sources.modulated import with_carrier_in_place
from .syntax.analyses import KINDS
from .syntax.cards import Card, located, top_level, with_depth
from .syntax.lines import FILTER_LINE
from .syntax.numbers import spice_number
from .syntax.signal_names import DEVICE_SIGNAL, signals_named
from .syntax.words import VALUE, leading_words, values_of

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
# The value at the start of the rest of a part's card, which may be written as in l=1u.
_PART_VALUE = re.compile(
    rf"(?:(?:[rlc]|resistance|inductance|capacitance)\s*=\s*)?({VALUE})(?!\S)", re.I
)
# Whatever makes an expression change during a run, or with the temperature.
_VARYING = re.compile(r"\b(time|temper|hertz)\b|\b[vi]\s*\(", re.I)


def add_cards(
    deck: Deck,
    cards: list[Card],
    number: Callable[[str], float],
    make_filter: FilterMaker | None,
    analysis: str = "",
) -> None:
    """Add the cards to a deck that is meant for one kind of analysis, such as ``tran``.

    ``number`` evaluates one value. Without ``make_filter``, a filter line stays as it is.
    """
    for card, depth in with_depth(cards):
        letter = card.word[0]
        if letter == ".":
            _add_dot_card(deck, card, analysis)
            continue
        if letter == "x" and make_filter and FILTER_LINE.match(card.text):
            with located(card.place):
                card = add_filter(deck, card, number, depth > 0, make_filter)
        elif letter in "vi":
            deck.fastest_source = max(deck.fastest_source, _sine_frequency(card))
            if "sffm" in card.text.lower():
                card = with_carrier_in_place(card, None if depth else number)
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
            # KiCad probes the power of every part, so that does not single out a signal.
            deck.probed += [name for name in signals if name[0] != "p"]
        else:
            deck.requested += [name for name in signals if name[0] == "v"]
    elif is_for_all or first == analysis:
        deck.requested += signals
    if card.word != ".probe":
        deck.set_aside.append(card)


def add_meters(deck: Deck, analysis: str) -> None:
    """Ask ngspice for each current and each power that the deck names, and that it would not save.

    LTspice has the current of every part, but ngspice has to be asked for most of them.
    """
    names = dict.fromkeys(deck.requested + deck.mentioned)
    wanted = [name for name in names if name.startswith(("i(", "p("))]
    probes = []
    if wanted:
        parts = {card.word for card in top_level(deck.cards)}
        written = " ".join(card.rest for card in deck.cards if card.word == ".probe")
        probed = signals_named(written, bare=False)
        for name in wanted:
            part = name[len("i(") : -1]
            has_meter = name in probed or (name[0] == "i" and part[0] not in "rcdifg")
            if part in parts and not has_meter:
                probes.append(f".probe {name}")
    # The lists are replaced, because other analyses share the old ones.
    deck.cards = [*deck.cards, *(Card(text, deck.path, text) for text in probes)]
    deck.mentioned = list(dict.fromkeys([*deck.mentioned, *deck.probed]))
    if analysis in ("tran", "dc") and (named := list(filter(DEVICE_SIGNAL.fullmatch, names))):
        # ngspice saves such a signal only if there is a .save card.
        deck.saved = deck.saved or ["all"]
        _warn_of_dc_power(deck, named)


def avoid_altering_meters(deck: Deck, number: Callable[[str], float]) -> None:
    """Write the values of the top-level parts on their cards, if the deck has meters.

    ngspice gives a meter the name of its part, and ngspice 39 may then apply an alter command to
    the meter. Retuning needs no such command for a part whose card has a plain number.
    """
    if not deck.has_meters:
        return
    values = {each.device: each.values[0] for each in deck.alterations if each.sets_the_value}
    cards, written = [], set()
    for card, depth in with_depth(deck.cards):
        may_be_altered = not depth and (card.word[0] in "lc" or card.word in values)
        if may_be_altered and (plain := _with_plain_value(card, values.get(card.word), number)):
            card = plain
            written.add(card.word)
        cards.append(card)
    deck.cards = cards
    deck.alterations = [
        each for each in deck.alterations if not (each.sets_the_value and each.device in written)
    ]
    probes = [card.rest or "alli" for card in cards if card.word == ".probe"]
    probed = values_of(" ".join(probes))
    for each in deck.alterations:
        has_meter = each.device in probed or ("alli" in probed and each.device[0] not in "ehvk")
        if each.command == "alter" and has_meter and "." not in each.device:
            warn(
                f"{deck.path}: ngspice may alter the meter of {each.device} instead of the part; "
                "remove the .probe of that part, or write the value on its card"
            )


def _with_plain_value(
    card: Card, altered: float | None, number: Callable[[str], float]
) -> Card | None:
    """Return the card with a number as its value: the altered one, or else its own.

    The result is None if the value comes from a model, or is not constant.
    """
    *start, rest = leading_words(card.text, 3)
    match = _PART_VALUE.match(rest)
    if not match or _VARYING.search(match[1]):
        return None
    if altered is None and spice_number(match[0]) is not None:
        return card
    try:
        own = number(match[1])
    except InputError:
        return None
    value = exact(own if altered is None else altered)
    return card.with_text(" ".join([*start, value + rest[match.end() :]]))


def _warn_of_dc_power(deck: Deck, signals: list[str]) -> None:
    for card in deck.cards:
        if card.word[0] == "i" and f"@{card.word}[p]" in signals and "(" in card.text:
            warn(
                f"{card.place}: ngspice computes @{card.word}[p] from the DC value of the source, "
                f"and not from its waveform; p({card.word}) is right in both engines"
            )
