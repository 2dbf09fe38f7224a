"""Run a user's deck once in ngspice, and return its signals under their usual names."""

import math
import os
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import ChebyspiceError, InputError, SimulationError, note
from ...netlists.deck import Alteration, Deck, RetunedPart
from ...netlists.failures import located_failure
from ...netlists.flatten import FlatCircuit, flatten
from ...netlists.syntax.signal_names import usual_name
from ...numerics.resampling import resample_uneven
from ...spice import ac as spice_ac
from ...spice import session
from ...spice.job import Plot
from ...synthesis.optimise.design_warnings import warn_outside_measurements
from ..signals.selection import Signals, shown_signals

# Interpolation needs this many of ngspice's points before and after the wanted times.
_NEIGHBOURS = 8
# A transient that is run only for its first point lasts this fraction of the whole one.
_BRIEF_RUN = 1e-6
# ngspice's warnings that hold one of these phrases need no action from the user.
_ROUTINE_WARNINGS = ("gmin", "source step", "spinit", "has no value")
# ngspice logs this when it finds no operating point, and runs a brief transient instead.
_STAND_IN_MARK = "transient op started"
STAND_IN_WARNING = (
    "ngspice found no operating point, and took the state 10 us after switching on; a slow node "
    "has not settled by then, so set it with .nodeset or .ic"
)
_MOST_AMPERES = 1e9
HUGE_CURRENT_WARNING = (
    "the circuit has a current of over 1e9 A, for which each simulator gives another value; look "
    "for a junction that is directly across a source"
)


class NoAnalogNodes(InputError):
    """The circuit is empty, or wholly digital."""


class OverBudget(session.TimedOut):
    """A run was stopped to keep the budget, and not by the user's own timeout."""


class Tuning(NamedTuple):
    """The changes to a deck that cancel the frequency shift of one fixed step."""

    warp_step: float | None = None
    """The step that the filter lines are pre-warped for, in seconds; None for true values."""
    retuned: Sequence[RetunedPart] = ()


class Trace(NamedTuple):
    """One transient, at the time points that ngspice chose."""

    time: NDArray
    signals: Signals
    seconds: float
    """How long the run took."""
    hidden: Signals
    """The vectors that are not shown to the user, such as the nodes inside a subcircuit."""

    def at(self, name: str, wanted: NDArray) -> NDArray:
        """Return one signal, interpolated to the wanted times. Those must be in rising order."""
        values = self.signals[name] if name in self.signals else self.hidden[name]
        first, last = np.searchsorted(self.time, wanted[[0, -1]])
        near = slice(max(first - _NEIGHBOURS, 0), last + _NEIGHBOURS)
        return resample_uneven(self.time[near], values[near], wanted)


class Runner:
    """Runs one deck, whose files are in ``folder``. ``timeout`` limits each run, in seconds."""

    def __init__(self, deck: Deck, folder: str, timeout: float | None) -> None:
        self.deck = deck
        self.folder = os.path.abspath(folder)
        self.timeout = timeout
        self.log_warnings: dict[str, None] = {}
        """The warnings from ngspice that the user should see, in order and without repeats."""
        self._starting_cards: list[str] | None = None

    def flat(self, warp_step: float | None = None) -> FlatCircuit:
        return flatten(self.deck, self.folder, self.timeout, warp_step)

    def ac(self) -> Signals:
        """Run the AC sweep. Return ``frequency_hz``, and then the complex signals."""
        signals = self._ac_signals()
        if powers := [name for name in signals if name.startswith("p(")]:
            note(f"a power has no small-signal value, so the AC sweep leaves out {powers[0]}")
            signals = {name: values for name, values in signals.items() if name not in powers}
        low, high = signals["frequency_hz"].min(), signals["frequency_hz"].max()
        for each in self.deck.filters:
            warn_outside_measurements(each.ladder, low, high, "the sweep")
        return signals

    def _ac_signals(self) -> Signals:
        deck = self.deck
        if deck.frequencies is None:
            signals = self.signals(self.run([*self.saves(), f".ac {deck.ac}"])[-1].vectors)
            return {"frequency_hz": signals.pop("frequency").real} | signals
        signals = self.ac_at(deck, deck.frequencies)
        # A source with one tone is off in that sweep, so its frequency is run again with it on.
        for frequency in {each.frequency for each in deck.single_tones}:
            on = [each for each in deck.single_tones if each.frequency == frequency]
            changes = [Alteration("alter", each.source, "acmag", (each.volts,)) for each in on]
            for k in np.flatnonzero(np.isclose(deck.frequencies, frequency, rtol=1e-14, atol=0)):
                driven = self.ac_at(replace(deck, alterations=changes), deck.frequencies[k : k + 1])
                for name, values in driven.items():
                    signals[name][k] = values[0]
        del signals["frequency"]
        return {"frequency_hz": deck.frequencies} | signals

    def ac_at(self, deck: Deck, frequencies: NDArray) -> Signals:
        """Run an AC analysis of this deck at any frequencies in Hz, and return its signals."""
        job = deck.job([".options noopac"], self.folder)
        try:
            pieces = [each.vectors for each in spice_ac.sweep(job, frequencies, self.timeout)]
        except session.NgspiceFailed as failure:
            raise located_failure(deck, failure) from None
        return self.signals({k: np.concatenate([p[k] for p in pieces]) for k in pieces[0]})

    def saves(self) -> list[str]:
        """Return the .save cards. There are none if the deck saves everything."""
        deck = self.deck
        if not deck.saved:
            return []
        # A meter's signal gets its name only when the circuit is set up, so it needs "all".
        names = [
            *deck.saved,
            *deck.requested,
            *deck.mentioned,
            *(["all"] if deck.has_meters else []),
        ]
        return [f".save {name}" for name in dict.fromkeys(names)]

    def transient(
        self, cards: list[str], tuning: Tuning, tstop: float, seconds: float | None = None
    ) -> Trace:
        """Run the transient that the cards describe. Raise OverBudget after ``seconds``."""
        started = time.monotonic()
        plot = self.run([*(self._starting_cards or ()), *cards], tuning, seconds=seconds)[-1]
        if STAND_IN_WARNING in self.log_warnings and self._starting_cards is None:
            self._starting_cards = self._held_operating_point(tstop)
            if self._starting_cards:
                del self.log_warnings[STAND_IN_WARNING]
                return self.transient(cards, tuning, tstop, seconds)
        session.require_complete(plot, tstop)
        signals = self.signals(plot.vectors)
        taken = signals.pop("time")
        if not signals:
            raise NoAnalogNodes(f"{self.deck.path}: the circuit has no nodes; add its elements")
        named = {usual_name(raw): values for raw, values in plot.vectors.items()}
        hidden = {name: named[name] for name in named.keys() - signals.keys() - {"time"}}
        if (np.diff(taken) <= 0).any():
            taken, distinct = np.unique(taken, return_index=True)
            signals = {name: values[distinct] for name, values in signals.items()}
            hidden = {name: values[distinct] for name, values in hidden.items()}
        return Trace(taken, signals, time.monotonic() - started, hidden)

    def _held_operating_point(self, tstop: float) -> list[str]:
        """Return .ic cards that start each capacitor where ngspice's usual tolerances put it.

        With our tighter ones, ngspice can fail on a node that only leakage currents reach.
        """
        other, brief = Runner(self.deck, self.folder, self.timeout), tstop * _BRIEF_RUN
        try:
            vectors = other.run([".save all", f".tran {brief!r} {brief!r}"])[-1].vectors
        except ChebyspiceError:
            return []
        if STAND_IN_WARNING in other.log_warnings:
            return []
        first = {usual_name(raw): float(values[0]) for raw, values in vectors.items()}
        circuit = self.flat().circuit
        charged = {node for each in circuit if each.kind == "C" for node in each.nodes}
        driven = {node for each in circuit if each.kind in "VEH" for node in each.nodes[:2]}
        names = (f"v({node})" for node in sorted(charged - driven))
        return [f".ic {name}={first[name]!r}" for name in names if name in first]

    def run(
        self,
        closing: list[str],
        tuning: Tuning | None = None,
        commands: Sequence[str] = ("run",),
        seconds: float | None = None,
    ) -> list[Plot]:
        """Run the commands on the deck, with the ``closing`` cards after its circuit."""
        tuning = tuning or Tuning()
        job = self.deck.job(closing, self.folder, *tuning)._replace(commands=tuple(commands))
        try:
            outcome = session.run(job, min(filter(None, (self.timeout, seconds)), default=None))
        except session.NgspiceFailed as failure:
            raise located_failure(self.deck, failure) from None
        except session.TimedOut as failure:
            if seconds and seconds < (self.timeout or math.inf):
                raise OverBudget(str(failure)) from None
            raise
        if job.commands == ("run",):
            self.log_warnings |= {line: None for line in outcome.log if _concerns_the_user(line)}
            has_stand_in = any(_STAND_IN_MARK in line.lower() for line in outcome.log)
            if has_stand_in and not self.deck.optran and self._needs_operating_point(closing[-1]):
                self.log_warnings[STAND_IN_WARNING] = None
        return outcome.plots

    def _needs_operating_point(self, analysis: str) -> bool:
        """The AC sweep of a linear circuit is the same at any operating point."""
        is_linear = all(card.word[0] in ".rlckvitx" for card in self.deck.cards)
        return not (is_linear and analysis.startswith(".ac"))

    def signals(self, vectors: Signals) -> Signals:
        """Return the vectors that are shown to the user, under their usual names."""
        signals = {name: vectors[raw] for name, raw in shown_signals(self.deck, vectors).items()}
        if not all(np.isfinite(values).all() for values in signals.values()):
            raise SimulationError("ngspice returned NaN or infinity; check the circuit's values")
        currents = (values for name, values in signals.items() if name.startswith("i("))
        if self.deck.is_translated and any((abs(x) > _MOST_AMPERES).any() for x in currents):
            self.log_warnings[HUGE_CURRENT_WARNING] = None
        return signals


def _concerns_the_user(line: str) -> bool:
    line = line.lower()
    if line.startswith("warning"):
        return not any(word in line for word in _ROUTINE_WARNINGS)
    return line.startswith(("unrecognized", "unknown"))
