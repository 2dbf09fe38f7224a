"""Open what `run` is given: a file, the text of a deck, or a PySpice Circuit."""

import contextlib
import os
import re
import sys
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .. import units
from ..errors import InputError, once_each
from ..filters.from_deck import filter_of_line
from ..netlists.deck import Deck
from ..netlists.deck_builder import add_meters, avoid_altering_meters
from ..netlists.detect import netlist_from, read_netlist
from ..netlists.flatten import expanded_lines
from ..netlists.freeda.plot_expressions import Output
from ..netlists.plan import Plan, Task, Wishes
from ..netlists.sources.modulated import (
    ModulatedSource,
    checked_top_frequency,
    is_modulated,
    modulated_source,
)
from ..netlists.syntax.analyses import Transient
from ..netlists.syntax.cards import dot_cards
from ..netlists.syntax.parameters import Parameters
from ..netlists.syntax.signal_names import signals_named
from ..netlists.syntax.words import leading_words
from ..simulate.sweep import checked_frequencies
from ..spice.session import NgspiceMissing
from ..units import Quantity, exact
from .ngspice.compatibility import choose_mode
from .ngspice.runner import Runner
from .steady.solve import UNSTATED_TIMES


class Overrides(NamedTuple):
    """The keywords of `run` that replace a deck's own cards. None leaves the deck as it is."""

    tstop: Quantity | None = None
    tstep: Quantity | None = None
    tstart: Quantity | None = None
    uic: bool | None = None
    frequencies: Any = None
    save: Any = None
    steady: bool = False
    """Whether to add a transient if there is none. The steady state takes its place."""


class OpenedNetlist(NamedTuple):
    """A netlist that has been read and checked, and is ready to run."""

    plans: list[Plan]
    outputs: list[Output]
    """The plots that a fREEDA netlist asks for."""
    path: str
    """The netlist's file. It is empty if the netlist was given as text or as a Circuit."""
    timeout: float | None
    """The limit for each call to ngspice, in seconds."""

    def runner(self, deck: Deck) -> Runner:
        return Runner(deck, os.path.dirname(self.path), self.timeout)


def open_netlist(netlist: Any, overrides: Overrides, timeout: Quantity | None) -> OpenedNetlist:
    """Read the netlist, apply the overrides, and check that ngspice can read it too."""
    seconds = units.optional(timeout, "s", "--timeout")
    text = _text_of(netlist)
    saved = [] if overrides.save is None else list(map(str, units.several(overrides.save)))
    wishes = Wishes(tuple(saved), None if overrides.uic is None else bool(overrides.uic))
    plans, outputs = (
        read_netlist(netlist, filter_of_line, wishes)
        if text is None
        else netlist_from(text, "the deck", filter_of_line, wishes)
    )
    for plan in plans:
        _apply_overrides(plan, overrides, saved)
        if not plan.tasks:
            if text is None:
                remedy = "add one, such as .tran or .ac (.tran2 for fREEDA)"
            else:
                remedy = "give tstop= or frequencies="
            raise InputError(f"{plan.deck.path}, line 1: the deck has no analysis; {remedy}")
    path = os.fspath(netlist) if text is None else ""
    choose_mode(plans, os.path.dirname(path), seconds)
    with once_each(), contextlib.suppress(NgspiceMissing):
        for task in (task for plan in plans for task in plan.tasks if task.kind == "tran"):
            _check_modulated_sources(task.deck, os.path.abspath(os.path.dirname(path)), seconds)
    return OpenedNetlist(plans, outputs, path, seconds)


def _check_modulated_sources(deck: Deck, folder: str, timeout: float | None) -> None:
    """Warn of doubtful SFFM and AM sources, and make the time step follow their frequencies."""
    assert deck.transient
    sources = {}
    if any(is_modulated(card.text) for card in deck.cards):
        lines = filter(is_modulated, expanded_lines(deck, folder, timeout))
        sources = {source.name: source for source in map(modulated_source, lines)}
    for change in deck.alterations:
        if change.command == "alter" and change.parameter in ("sffm", "am"):
            sources[change.device] = ModulatedSource(change.device, change.parameter, change.values)
    for source in sources.values():
        top = checked_top_frequency(source, deck.transient.tstop)
        deck.fastest_source = max(deck.fastest_source, top)


def _text_of(netlist: Any) -> str | None:
    """Return the text of a Circuit or of a deck, or None if ``netlist`` is the path of a file."""
    # A caller with a Circuit has already imported PySpice. Others should not wait for that import.
    pyspice = sys.modules.get("PySpice.Spice.Netlist")
    if pyspice and isinstance(netlist, pyspice.Circuit):
        lines = str(netlist).replace(".title", "*", 1).splitlines()
        return "\n".join(map(_without_amperes, lines))
    if isinstance(netlist, str) and "\n" in netlist and not os.path.exists(netlist):
        return netlist.replace("\r\n", "\n")
    return None


def _without_amperes(line: str) -> str:
    """Remove the unit from the values of a current source.

    PySpice writes one ampere as 1A, which newer versions of ngspice read as one attoampere.
    """
    if not line.startswith("I"):
        return line
    *start, value = leading_words(line, 3)
    return " ".join([*start, re.sub(r"(?<=\d)A\b", "", value)])


def _first_deck(plan: Plan, kind: str) -> Deck:
    """Return the deck of the plan's first analysis of this kind. Add one if there is none."""
    if not any(task.kind == kind for task in plan.tasks):
        deck = plan.circuit_for(kind) if plan.circuit_for else replace(plan.deck)
        plan.tasks.append(Task(kind, deck))
    return next(task.deck for task in plan.tasks if task.kind == kind)


def _apply_overrides(plan: Plan, given: Overrides, saved: list[str]) -> None:
    if any(value is not None for value in (given.tstop, given.tstep, given.tstart, given.uic)):
        deck = _first_deck(plan, "tran")
        times = deck.transient or Transient(0.0, 0.0)
        tstart = times.tstart if given.tstart is None else units.parse(given.tstart, "s", "tstart")
        times = times._replace(
            tstop=units.optional(given.tstop, "s", "tstop") or times.tstop,
            tstep=units.optional(given.tstep, "s", "tstep") or times.tstep,
            tstart=tstart,
            uic=times.uic if given.uic is None else bool(given.uic),
        )
        if not 0 <= times.tstart < times.tstop or times.tstart + times.tstep > times.tstop:
            raise InputError("a transient needs a tstop beyond tstart and tstep; give a longer one")
        deck.transient = times
    if given.steady and not any(task.kind == "tran" for task in plan.tasks):
        _prepare_for_steady_state(_first_deck(plan, "tran"))
    if given.frequencies is not None:
        deck = _first_deck(plan, "ac")
        deck.frequencies = frequencies = checked_frequencies(given.frequencies)
        lowest, highest = exact(np.min(frequencies)), exact(np.max(frequencies))
        deck.ac = f"lin {len(frequencies)} {lowest} {highest}"
    if given.save is not None:
        for task in plan.tasks:
            named = task.deck.wished_signals or signals_named(" ".join(saved), bare=True)
            task.deck.saved = named
            task.deck.requested = [name for name in named if name != "all"]
            _add_missing_meters(task.deck, task.kind)


def _prepare_for_steady_state(deck: Deck) -> None:
    """Give a deck without .tran the times and the signals that a transient would have."""
    deck.transient = UNSTATED_TIMES
    for card in deck.set_aside:
        analysis, listed = leading_words(card.rest.lower(), 1)
        if card.word in (".print", ".plot") and analysis == "tran":
            deck.requested = [*deck.requested, *signals_named(listed, bare=False)]
    _add_missing_meters(deck, "tran")


def _add_missing_meters(deck: Deck, analysis: str) -> None:
    had_meters = deck.has_meters
    add_meters(deck, analysis)
    if not had_meters:
        avoid_altering_meters(deck, Parameters(dot_cards(deck.cards), deck.variables).number)
