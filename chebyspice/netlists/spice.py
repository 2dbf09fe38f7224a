"""Read a SPICE deck: find its filter lines and its analyses, and leave the rest to ngspice."""

import os
from dataclasses import replace
from typing import NamedTuple

from ..errors import InputError, note, once_each
from ..spice import startup
from ..support.files import Path, shown
from .control.script import Request, Setup, requests_of
from .deck import Deck
from .deck_builder import ANALYSES, MEASURES, OUTPUTS, add_cards, add_meters, avoid_altering_meters
from .filter_line import FilterMaker
from .ltspice import library, planner
from .ltspice.any_deck.sources import with_startup_ramp
from .ltspice.any_deck.translate import translated
from .plan import DEFAULT_HARMONICS, MeasureSetup, Plan, Task, Wishes, measures_for, note_unmeasured
from .syntax import analyses
from .syntax.cards import Card, dot_cards, located, located_warnings
from .syntax.lines import logical_lines
from .syntax.multipliers import with_true_multipliers
from .syntax.ngspice_language import ngspice_language
from .syntax.numbers import spice_number
from .syntax.parameters import Parameters
from .syntax.sanitise import sanitised
from .syntax.signal_names import signals_mentioned
from .syntax.steps import steps_of
from .syntax.words import name_and_value, values_of

# We act on these cards ourselves, so we must know which of them an .if leaves out.
_READ_HERE = (*ANALYSES, *OUTPUTS, *MEASURES, ".opt", ".csparam", ".temp")
_MAX_HARMONICS = 1000


class _Source(NamedTuple):
    """The deck as it was read, which is the same for every step."""

    path: str
    title: str
    cards: list[Card]
    variables: dict[str, str]
    make_filter: FilterMaker


class _Variant(NamedTuple):
    """The circuit and its parameters, after a control block has changed them."""

    deck: Deck
    parameters: Parameters


def read_spice(text: str, path: Path, make_filter: FilterMaker, wishes: Wishes) -> list[Plan]:
    """Return one plan for each step of the deck's .step cards, or a single plan."""
    folder = os.path.dirname(os.path.abspath(path))
    variables = _startup_variables(folder)
    if library.is_ltspice(text):
        text = library.with_hidden_commands(text)
        # The translated circuit is for ngspice as it is, so a compatibility mode would spoil it.
        variables.pop("ngbehavior", None)
        with once_each():
            lines = logical_lines(text, path, reader_type=library.LtspiceFileReader)
            netlist = planner.Netlist(shown(path), folder, *lines, variables, make_filter, wishes)
            return planner.plans_of(netlist)
    title, cards = logical_lines(text, path)
    cards = with_true_multipliers(translated(sanitised(cards, folder)))
    source = _Source(shown(path), title, cards, variables, make_filter)
    with once_each():
        dotted = dot_cards(cards)
        steps = steps_of(dotted, Parameters(dotted, variables).number)
        return [_Planner(source, step).plan() for step in steps]


def _startup_variables(folder: str) -> dict[str, str]:
    """Return the variables from the .spiceinit beside the deck, or else from the user's own."""
    beside = startup.lines_in(folder)
    lines = startup.own_lines() if beside is None else beside
    variables = startup.variables_in(lines)
    if beside and len(beside) > len(variables):
        note(f"of the .spiceinit beside the deck, only {', '.join(variables) or 'nothing'} is used")
    return variables


class _Planner:
    """Makes the plan of one step. ``step`` holds the values of the stepped parameters."""

    def __init__(self, source: _Source, step: dict[str, float]) -> None:
        self.source = source
        self.step = step
        # The last definition of a parameter, or of the temperature, is the one that counts.
        stepped = [
            f".temp {value!r}" if name == "temp" else f".param {name}={value!r}"
            for name, value in step.items()
        ]
        self.cards = [*source.cards, *(Card(text, source.path, text) for text in stepped)]
        self.dot_cards = dot_cards(self.cards)
        self.parameters = Parameters(self.dot_cards, source.variables)
        if left_out := self.parameters.in_false_branches(self.dot_cards, _READ_HERE):
            self.cards = [card for card in self.cards if card not in left_out]
            self.dot_cards = dot_cards(self.cards)
        self.measures = [card for card in self.dot_cards if card.word.startswith(MEASURES)]
        self._variants: dict[tuple[Setup, str], _Variant] = {}

    def plan(self) -> Plan:
        requests = requests_of(self.dot_cards, self.parameters.number)
        kinds = [request.card.word[1:] for request in requests]
        tasks = [self._task(request, kinds) for request in requests]
        note_unmeasured(self.measures, kinds)
        if tasks and not self.step:
            return Plan(replace(tasks[0].deck, transient=None, ac=None), tasks, self.step)
        return Plan(self._variant(Setup(), "tran").deck, tasks, self.step)

    def _task(self, request: Request, kinds: list[str]) -> Task:
        card = request.card
        kind, arguments = card.word[1:], card.rest
        shared_deck, parameters = self._variant(request.setup, kind)
        deck = replace(shared_deck)
        with located(card.place), located_warnings(card.place):
            if kind == "tran":
                deck.transient = analyses.read_transient(arguments, parameters.number)
            else:
                arguments = analyses.checked_arguments(kind, arguments, parameters.number)
        if kind == "ac":
            deck.ac = analyses.sweep_for_ngspice(kind, arguments).arguments
        if kind == "tran" and "startup" in values_of(arguments.lower()):
            deck.cards = with_startup_ramp(deck.cards)
        measures = measures_for(kind, self.measures, kinds) + request.measures
        expressions = [each.rest for each in measures if each.word != ".let"]
        if expressions:  # a .let matters only if a measurement may use it
            expressions += [each.rest for each in measures if each.word == ".let"]
        deck.mentioned = signals_mentioned(expressions + request.plotted)
        add_meters(deck, kind)
        avoid_altering_meters(deck, parameters.number)
        return Task(kind, deck, arguments, self._measure_setup(measures, request.setup, parameters))

    def _measure_setup(
        self, cards: list[Card], setup: Setup, parameters: Parameters
    ) -> MeasureSetup:
        options = [card.rest for card in self.dot_cards if card.word.startswith(".opt")]
        settings = startup.assignments(" ".join([*options, *setup.variables]))
        # ngspice's nfreqs counts the mean value too.
        nfreqs = spice_number(settings.get("nfreqs", ""))
        harmonics = int(nfreqs) - 1 if nfreqs else DEFAULT_HARMONICS
        return MeasureSetup(
            cards,
            ngspice_language(uses_degrees=settings.get("units", "").startswith("d")),
            lambda name: parameters.number(name) if name in parameters else None,
            harmonics=min(max(harmonics, 1), _MAX_HARMONICS),
        )

    def _variant(self, setup: Setup, kind: str) -> _Variant:
        """Return the circuit for one kind of analysis. It is built once for each setup."""
        if (setup, kind) not in self._variants:
            self._variants[setup, kind] = self._build(setup, kind)
        return self._variants[setup, kind]

    def _build(self, setup: Setup, kind: str) -> _Variant:
        source = self.source
        variables = source.variables | startup.variables_in(list(setup.variables))
        if "ngbehavior" in variables and "a" not in variables["ngbehavior"]:
            # Included files are part of the deck by now. The flag a applies the mode to all of it.
            variables["ngbehavior"] += "a"
        for card in setup.parameters:
            if name_and_value(card.rest)[0] not in self.parameters:
                raise InputError(f"{card.place}: alterparam names no .param; check the name")
        added = [*setup.parameters, *sanitised(list(setup.cards), folder="")]
        parameters = Parameters(self.dot_cards + added, variables)
        deck = Deck(source.path, source.title, variables=variables, optran=setup.optran)
        deck.alterations = list(setup.alterations)
        add_cards(deck, self.cards + added, parameters.number, source.make_filter, kind)
        return _Variant(deck, parameters)
