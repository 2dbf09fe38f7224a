"""Make the plans of an LTspice netlist: for each step, a circuit for each of its analyses."""

import random
from dataclasses import replace
from typing import NamedTuple

from ...errors import InputError, note
from ...units import exact
from ..control.script import Request, Setup, requests_of
from ..deck import Deck
from ..deck_builder import ANALYSES, MEASURES, OUTPUTS, add_cards, add_meters, avoid_altering_meters
from ..filter_line import FilterMaker
from ..plan import MeasureSetup, Plan, Task, Wishes, measures_for, note_unmeasured
from ..syntax.analyses import sweep_for_ngspice
from ..syntax.cards import Card
from ..syntax.signal_names import signals_mentioned, signals_named
from . import analyses
from .blocks import Block, at, definitions_on, top_block
from .circuit.expansion import expand
from .circuit.instance import Analysis, Circuit, Instance, Settings
from .circuit.operating_point import operating_point_cards
from .compatibility import COMMANDS
from .expressions.scope import Definition, Evaluation, Scope
from .options import DEFAULT_CELSIUS, Options, Stepped, options_of, steps_of
from .outputs import Measurements, output_card

_DEFAULT_GMIN = 1e-12


class Netlist(NamedTuple):
    """The netlist as it was read, which is the same for every step."""

    path: str
    folder: str
    title: str
    cards: list[Card]
    variables: dict[str, str]
    make_filter: FilterMaker
    wishes: Wishes


class _Written(NamedTuple):
    """The circuit for one analysis."""

    deck: Deck
    top: Instance
    options: Options
    measurements: Measurements


def plans_of(netlist: Netlist) -> list[Plan]:
    """Return one plan for each step, or a single plan."""
    block = top_block(netlist.cards)
    commands = []
    for card in block.commands:
        with at(card):
            commands += [card] if COMMANDS.admits(card.word) else []
    block.commands = commands
    scope = Scope(block.parameters, block.functions, Evaluation(random.Random(0)))
    steps = steps_of(commands, scope)
    return [_Planner(netlist, block, step, number).plan() for number, step in enumerate(steps)]


class _Planner:
    def __init__(self, netlist: Netlist, block: Block, step: Stepped, number: int) -> None:
        self.netlist = netlist
        self.block = block
        self.step = step
        self.number = number
        self.measures = [card for card in block.commands if card.word.startswith(MEASURES)]

    def plan(self) -> Plan:
        requests = requests_of(self.block.commands, self._scope(Setup()).number)
        kinds = [request.card.word[1:] for request in requests]
        note_unmeasured(self.measures, kinds)
        tasks = [self._task(request, kinds) for request in requests]
        deck = tasks[0].deck if tasks else self._circuit_for("tran")
        return Plan(
            replace(deck, transient=None, ac=None), tasks, self.step.values, self._circuit_for
        )

    def _circuit_for(self, kind: str) -> Deck:
        return self._written(self._as_wished(Analysis(kind)), Setup(), [], []).deck

    def _as_wished(self, analysis: Analysis) -> Analysis:
        uic = self.netlist.wishes.uic
        return analysis if uic is None or analysis.kind != "tran" else analysis._replace(uic=uic)

    def _task(self, request: Request, kinds: list[str]) -> Task:
        card, kind = request.card, request.card.word[1:]
        with at(card):
            analysis = self._as_wished(analyses.analysis_of(card, self._scope(request.setup)))
        measures = measures_for(kind, self.measures, kinds) + request.measures
        deck, top, options, measurements = self._written(
            analysis, request.setup, measures, request.plotted
        )
        sweep = analyses.Sweep("")
        with at(card):
            if kind == "tran":
                times = analyses.transient_of(card, top.scope, analysis)
                deck.transient = times._replace(tmax=times.tmax or options.max_step)
            else:
                is_of_part = (name.startswith("v(onoise_r") for name in deck.mentioned)
                sweep = analyses.sweep_of(card, top, any(is_of_part))
            _require_sensed_nodes(top, only_of=card)
        if kind == "ac":
            deck.ac = sweep_for_ngspice(kind, sweep.arguments).arguments
        # --expand writes the other analyses as ngspice needs them.
        deck.set_aside = [
            card.with_text(f"{card.word} {sweep.arguments}") if each is card else each
            for each in deck.set_aside
            if each is card or each.word not in ANALYSES
        ]
        add_meters(deck, kind)
        avoid_altering_meters(deck, top.scope.number)
        setup = MeasureSetup(measures, measurements.language, measurements.parameter, True)
        return Task(kind, deck, sweep.arguments, setup, sweep.further_frequencies, sweep.points)

    def _scope(self, setup: Setup) -> Scope:
        """Return the top-level parameters. Each call draws the same random values."""
        parameters = self.block.parameters | {
            name: Definition(value, self.netlist.path)
            for name, value in self.step.parameters.items()
        }
        for card in setup.parameters:
            altered = definitions_on(card, card.rest)
            if altered.keys() - parameters.keys():
                raise InputError(f"{card.place}: alterparam names no .param; check the name")
            parameters |= altered
        return Scope(parameters, self.block.functions, Evaluation(random.Random(self.number)))

    def _written(
        self, analysis: Analysis, setup: Setup, measures: list[Card], plotted: list[str]
    ) -> _Written:
        """Translate the circuit. If it turns out to need ammeters, translate it again with them."""
        metered: frozenset[str] = frozenset()
        while True:
            written = self._attempt(analysis, setup, measures, metered)
            written.deck.mentioned += signals_mentioned(plotted)
            if written.top.circuit.wanted_meters <= metered:
                return written
            metered |= written.top.circuit.wanted_meters

    def _attempt(
        self, analysis: Analysis, setup: Setup, measures: list[Card], metered: frozenset[str]
    ) -> _Written:
        netlist, scope = self.netlist, self._scope(setup)
        commands = [*self.block.commands, *setup.cards]
        options = options_of(commands, scope)
        celsius = self.step.values.get("temp", options.celsius)
        sweeps_celsius = any(c.word == ".dc" and "temp" in c.rest.lower().split() for c in commands)
        temperature = DEFAULT_CELSIUS if celsius is None else celsius
        scope.evaluation.built_in["temp"] = "temper" if sweeps_celsius else temperature
        scope.evaluation.built_in["gmin"] = _DEFAULT_GMIN
        global_nodes = {
            node
            for card in netlist.cards
            if card.word == ".global"
            for node in card.rest.lower().replace(",", " ").split()
        }
        settings = Settings(
            analysis, self.step.others, global_nodes, options.has_default_resistance, netlist.folder
        )
        circuit = Circuit(settings, metered)
        top = Instance(circuit, self.block, scope)
        expand(top)
        _require_sensed_nodes(top)
        self._require_stepped_parts(circuit)
        if circuit.has_default_resistors:
            note(
                "this is an LTspice netlist, so its default of 1 milliohm is in series with each "
                "inductor that has no Rser and no coupling"
            )
        origin = Card(".temp", netlist.path, "")
        cards = [*circuit.cards, *operating_point_cards(circuit, origin), *options.cards]
        cards += [] if celsius is None else [origin.with_text(f".temp {exact(celsius)}")]
        cards += [output_card(card, top) for card in commands if card.word.startswith(OUTPUTS)]
        cards += [card for card in commands if card.word in (*ANALYSES, ".control")]
        wished = output_card(origin.with_text(f".save {' '.join(netlist.wishes.saved)}"), top)
        measurements = Measurements(measures, top)
        deck = Deck(netlist.path, netlist.title, variables=netlist.variables, optran=setup.optran)
        deck.alterations = list(setup.alterations)
        deck.is_translated = True
        deck.wished_signals = signals_named(wished.rest, bare=True)
        deck.instances, deck.shown_names = circuit.instances, circuit.shown_names
        deck.mentioned = signals_mentioned(measurements.names())
        add_cards(deck, cards, scope.number, netlist.make_filter, analysis.kind)
        return _Written(deck, top, options, measurements)

    def _require_stepped_parts(self, circuit: Circuit) -> None:
        for name in self.step.others.keys() - circuit.used_steps:
            card = next(c for c in self.block.commands if c.word == ".step")
            raise InputError(
                f"{card.place}: the circuit has no source or model for {name[:30]}; check that "
                "name, or write .step param NAME for a parameter"
            )


def _require_sensed_nodes(top: Instance, only_of: Card | None = None) -> None:
    circuit = top.circuit
    for node, card in circuit.sensed_nodes.items():
        if node not in circuit.nodes and only_of in (None, card):
            place = "" if only_of else f"{card.place}: "
            raise InputError(f"{place}there is no node {node[:30]}; check that name")
