"""`expand`, which writes a netlist as a plain ngspice deck."""

import time
from dataclasses import replace
from typing import Any

from .. import units
from ..errors import InputError, note, warn
from ..netlists.deck import Deck
from ..netlists.flatten import FlatCircuit
from ..netlists.freeda.plot_expressions import Output
from ..netlists.plan import Plan
from ..netlists.syntax.analyses import KINDS
from ..netlists.syntax.words import first_word
from ..simulate.engines import DEFAULT_TOL
from ..simulate.transient import checked_tol
from ..spice import session
from ..spice.benches import safe_steps
from ..units import Quantity, engineering
from .engine_choice import reported
from .ngspice.budget import Goal
from .ngspice.runner import Runner, Tuning
from .ngspice.step_advisor import StepAdvisor
from .ngspice.transient.fixed import fixed_step_cards
from .ngspice.transient.search import Search
from .ngspice.transient.setup import Setup, first_step
from .opening import OpenedNetlist, Overrides, open_netlist
from .run import DEFAULT_BUDGET
from .signals.waveforms import output_grid

# Like .ac, these analyses need the true values of the parts.
_SMALL_SIGNAL = (".noise", ".sp", ".pz", ".disto", ".sens")
# The control commands that run an analysis or change the circuit.
_ACTIVE_COMMANDS = (*KINDS, "alter", "altermod", "alterparam", "reset")
_HAS_OUTPUT = (".print", ".plot", ".control", ".meas")


def expand(
    netlist: Any,
    *,
    tol: Quantity = DEFAULT_TOL,
    budget: Quantity = DEFAULT_BUDGET,
    timeout: Quantity | None = None,
) -> str:
    """Return a netlist as a plain ngspice deck, with steps at which its transient meets tol.

    Each filter line becomes a subcircuit, and included files become part of the deck. The filters
    and the resonators are pre-warped for the step, unless there is a small-signal analysis.

    Parameters
    ----------
    netlist : str, path or PySpice Circuit
        A SPICE deck or a fREEDA netlist. A string with several lines is the netlist's own text.
        Any other string is the name of a file.
    tol : float or str, optional
        The relative error that the transient may have. The default is 1e-3. A signal's error is
        divided by the smaller of its peak and its peak-to-peak swing. The limit applies to the
        signals that the netlist saves, prints, plots or measures. If it names none, the limit
        applies to the outputs of its filters and to the node ``out``, or else to every voltage.
    budget : float or str, optional
        About how many seconds ngspice may take to find the step. The default is 60.
    timeout : float or str, optional
        The most seconds that one call to ngspice may take. By default there is no such limit.

    Returns
    -------
    str
        The text of the deck. It has the netlist's first transient and its first AC sweep.

    Raises
    ------
    InputError
        If the netlist cannot be read, has no analysis, or has a .step card.
    SimulationError
        If ngspice fails on the transient.

    Warns
    -----
    ChebyspiceWarning
        If the step is unchecked or does not meet ``tol``, or if an analysis is left out.
    """
    goal = Goal(checked_tol(tol), units.positive(budget, "s", "--budget"), time.monotonic())
    opened = open_netlist(netlist, Overrides(), timeout)
    deck = _one_deck(opened)
    closing: list[str] = []
    tuning = Tuning()
    if deck.transient:
        closing, tuning = _transient_cards(opened.runner(deck), goal)
    if deck.ac:
        if deck.frequencies is not None:
            closing.append(".options noopac")
        closing.append(f".ac {deck.ac}")
    closing += _users_closing_cards(deck) + _print_cards(deck, opened.outputs)
    for name, value in deck.variables.items():
        setting = f"set {name}={value}".removesuffix("=")
        closing.append(f"* This needs a .spiceinit beside it that says: {setting}")
        note(f"your ngspice needs a .spiceinit that says: {setting}")
    return deck.text(closing, *tuning)


def _one_deck(opened: OpenedNetlist) -> Deck:
    """Return a deck with the first transient, the first AC sweep, and all the other analyses."""
    plan = opened.plans[0]
    if plan.values:
        raise InputError(f"{plan.deck.path}: one plain deck cannot hold a .step; remove that line")
    sweeps = [task for task in plan.tasks if task.kind in ("tran", "ac")]
    first = {task.kind: task.deck for task in reversed(sweeps)}
    deck = replace(first.get("tran") or first.get("ac") or plan.deck)
    if "ac" in first:
        deck.ac, deck.frequencies = first["ac"].ac, first["ac"].frequencies
        if deck.single_tones:
            warn("no .ac card can drive at one frequency only, so the sources with f are off in it")
    deck.set_aside = [card for card in deck.set_aside if card.word not in (".tran", ".ac")]
    commands = [first_word(card.rest) for card in deck.set_aside if card.word == ".control"]
    if sweeps and any(command in _ACTIVE_COMMANDS for command in commands):
        # Those commands would run with a step or a circuit that the retuning was not made for.
        deck.set_aside = [card for card in deck.set_aside if card.word != ".control"]
        warn("the control block is left out; this deck has only its first transient and AC sweep")
    elif len(sweeps) > len(first):
        warn("this deck has only the first transient and the first AC sweep")
    if deck.is_translated:
        deck.title += ", translated for ngspice"  # a title that ends in .asc marks LTspice's own
        _warn_of_what_ngspice_lacks(plan)
    if not sweeps:
        deck.alterations = []  # the control block is kept, and it holds these commands
    return deck


def _warn_of_what_ngspice_lacks(plan: Plan) -> None:
    for task in plan.tasks:
        if count := len(task.further_frequencies):
            warn(
                f"one .{task.kind} card of ngspice cannot hold this sweep, so {count} of its "
                "frequencies are left out; write a lin sweep"
            )
    if any(task.measures.cards for task in plan.tasks):
        warn("the measurements are left out, because ngspice would give them another meaning")
    if len({task.kind for task in plan.tasks}) > 1:
        warn(
            "this deck has the circuit of one analysis, so .ic and switches may act differently in "
            "the others; expand each analysis by itself"
        )


def _users_closing_cards(deck: Deck) -> list[str]:
    """Return the user's output cards and other analyses, and then the control block."""
    cards = [card for card in deck.set_aside if card.word != ".comment_command"]
    commands = [card.written for card in cards if card.word == ".control"]
    others = [card.text for card in cards if card.word != ".control"]
    return [*others, ".control", *commands, ".endc"] if commands else others


def _transient_cards(runner: Runner, goal: Goal) -> tuple[list[str], Tuning]:
    """Return the cards that run the transient, and the tuning that goes with their step."""
    deck = runner.deck
    try:
        advisor = StepAdvisor(runner, runner.flat())
    except session.NgspiceMissing:
        advisor = StepAdvisor(runner, FlatCircuit())
    grid = output_grid(deck, advisor.max_frequency)
    guesses = [safe_steps(each.ladder, each.ladder.spec.band.edges[-1]) for each in deck.filters]
    if deck.ac or any(card.word in _SMALL_SIGNAL for card in deck.set_aside):
        step = min([first_step(advisor) / 4, *(guess.plain for guess in guesses)])
        warn(
            "one deck cannot be pre-warped for .tran and true for .ac, so this one has true "
            f"values and an unchecked step of {engineering(step, 's', 3)}; drop .ac for speed"
        )
        return fixed_step_cards(deck, step, Tuning(), goal.tol), Tuning()
    try:
        # The deck is one run, so it has to meet the tolerance without extrapolation.
        search = Search(Setup(advisor, grid, goal, extrapolate=False))
        verdict = search.verdict()
    except session.NgspiceMissing:
        step = min([first_step(advisor) / 4, *(guess.prewarped for guess in guesses)])
        warn("without libngspice the step is unchecked; halve it, and see that runs agree")
        tuning = advisor.tuning(step)
        return fixed_step_cards(deck, step, tuning, goal.tol), tuning
    step = reported(search.waveforms(verdict), advisor, goal.tol).step
    return verdict.series.cards(), verdict.series.tuning(step)


def _print_cards(deck: Deck, outputs: list[Output]) -> list[str]:
    """Return .print cards if the deck has no output. Without one, ``ngspice -b`` runs nothing."""
    if any(card.word.startswith(_HAS_OUTPUT) for card in deck.set_aside):
        return []
    named = deck.requested + [signal for output in outputs for signal in output.signals]
    named = named or [f"v({each.output})" for each in deck.filters if each.output]
    signals = " ".join(name for name in dict.fromkeys(named) if name != "v(0)")
    analyses = [name for name, card in (("tran", deck.transient), ("ac", deck.ac)) if card]
    return [f".print {analysis} {signals}" for analysis in analyses if signals]
