"""What a netlist asks for: each analysis, with the circuit as it is when that analysis runs."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..errors import note
from .deck import Deck
from .syntax.analyses import KINDS
from .syntax.cards import Card
from .syntax.expressions import Language
from .syntax.ngspice_language import ngspice_language
from .syntax.words import first_word

DEFAULT_HARMONICS = 9
_SWEEPS = ("tran", "ac", "dc", "noise")


class Wishes(NamedTuple):
    """The keywords of `run` that change how the circuit of an LTspice netlist is written."""

    saved: tuple[str, ...] = ()
    """The signals that the caller asks for, beside those that the netlist names."""
    uic: bool | None = None


NO_WISHES = Wishes()


class MeasureSetup(NamedTuple):
    """The measurements that follow an analysis, and the settings that they need."""

    cards: Sequence[Card] = ()
    """The .meas, .four and .let cards."""
    language: Language = ngspice_language()
    parameter: Callable[[str], float | None] = lambda name: None
    """Returns the value of one of the deck's parameters, or None if there is no such parameter."""
    by_ltspice: bool = False
    harmonics: int = DEFAULT_HARMONICS
    """The number of harmonics that .four reports."""


class Task(NamedTuple):
    """One analysis to run."""

    kind: str
    """The name of the analysis, such as ``tran`` or ``noise``."""
    deck: Deck
    """The circuit. It also holds the arguments of a transient or of an AC sweep."""
    arguments: str = ""
    """The arguments of the analysis card."""
    measures: MeasureSetup = MeasureSetup()
    further_frequencies: tuple[float, ...] = ()
    """The frequencies in Hz that follow those of the sweep, and that no card of ngspice can add."""
    points: int | None = None
    """How many points of the sweep itself are kept. None keeps all of them."""


class Plan(NamedTuple):
    """The analyses of a netlist. A netlist with .step has one plan for each step."""

    deck: Deck
    """The circuit, without any analysis."""
    tasks: list[Task]
    values: dict[str, float]
    """The values of the stepped parameters. It is empty if the netlist has no .step."""
    circuit_for: Callable[[str], Deck] | None = None
    """Returns the circuit for another kind of analysis, if that differs from ``deck``."""


def measures_for(kind: str, measures: list[Card], kinds: list[str]) -> list[Card]:
    """Return the .meas and .four cards that apply to one of the deck's ``kinds`` of analysis."""

    def applies(card: Card) -> bool:
        named = "tran" if card.word.startswith(".four") else first_word(card.rest)
        if named in KINDS:
            return named == kind
        # LTspice lets a .meas leave out its analysis.
        return kind in _SWEEPS or set(_SWEEPS).isdisjoint(kinds)

    return list(filter(applies, measures))


def note_unmeasured(measures: list[Card], kinds: list[str]) -> None:
    measured = {card for kind in set(kinds) for card in measures_for(kind, measures, kinds)}
    for card in measures:
        if card not in measured:
            note(f"{card.place}: {card.word} is left out, as the deck lacks its analysis")
