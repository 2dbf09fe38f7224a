"""A user's Deck in ngspice: single runs, with their signals under the usual names."""

import os
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, SimulationError
from ..formats.flat import Flat, flatten
from ..numerics.resampling import resample_uneven
from ..spice import ac as spice_ac
from ..spice import session
from ..spice.deck import Change, Deck
from ..spice.job import Job, Plot
from .naming import Signals, shown_signals


class Tuning(NamedTuple):
    """How the deck is changed for one step."""

    warp_step: float | None = None
    """The step that its one-line filters are pre-warped for."""
    changes: Sequence[Change] = ()


class Trace(NamedTuple):
    """One transient, at the times that ngspice took."""

    time: NDArray
    signals: Signals
    seconds: float

    def at(self, name: str, wanted: NDArray) -> NDArray:
        first, last = np.searchsorted(self.time, wanted[[0, -1]])
        near = slice(max(first - 8, 0), last + 8)
        return resample_uneven(self.time[near], self.signals[name][near], wanted)


class Runner:
    def __init__(self, deck: Deck, folder: str, timeout: float | None) -> None:
        self.deck, self.folder, self.timeout = deck, os.path.abspath(folder), timeout
        self.complaints: dict[str, None] = {}

    def flat(self, warp_step: float | None = None) -> Flat:
        return flatten(self.deck, self.folder, self.timeout, warp_step)

    def ac(self) -> Signals:
        """``frequency_hz``, then the complex signals."""
        deck = self.deck
        if deck.frequencies is None:
            signals = self._signals(self.run([*self.saves(), f".ac {deck.ac}"])[-1].vectors)
            return {"frequency_hz": signals.pop("frequency").real} | signals
        text = deck.text([".options noopac"])
        try:
            pieces = [each.vectors for each in spice_ac.sweep(text, deck.frequencies, self.timeout)]
        except session.NgspiceFailed as failure:
            raise deck.located(failure) from None
        signals = self._signals({k: np.concatenate([p[k] for p in pieces]) for k in pieces[0]})
        del signals["frequency"]
        return {"frequency_hz": deck.frequencies} | signals

    def saves(self) -> list[str]:
        deck = self.deck
        return [f".save {name}" for name in dict.fromkeys(deck.saved + deck.watched) if deck.saved]

    def transient(
        self, cards: list[str], tuning: Tuning, tstop: float, seconds: float | None = None
    ) -> Trace:
        """Raises TimedOut after ``seconds``."""
        started = time.monotonic()
        plot = self.run(cards, tuning, seconds=seconds)[-1]
        session.require_complete(plot, tstop)
        signals = self._signals(plot.vectors)
        taken = signals.pop("time")
        for name in self.deck.watched:
            if name not in signals:
                raise InputError(f"{self.deck.path}: the circuit has no {name}; check that name")
        if not signals:
            raise InputError(f"{self.deck.path}: the circuit has no nodes; add its elements")
        if (np.diff(taken) <= 0).any():
            taken, distinct = np.unique(taken, return_index=True)
            signals = {name: values[distinct] for name, values in signals.items()}
        return Trace(taken, signals, time.monotonic() - started)

    def run(
        self,
        closing: list[str],
        tuning: Tuning | None = None,
        commands: Sequence[str] = ("run",),
        seconds: float | None = None,
    ) -> list[Plot]:
        job = Job(self.deck.text(closing, *tuning or ()), tuple(commands), self.folder)
        try:
            outcome = session.run(job, min(filter(None, (self.timeout, seconds)), default=None))
        except session.NgspiceFailed as failure:
            raise self.deck.located(failure) from None
        if job.commands == ("run",):
            self.complaints |= {line: None for line in outcome.log if _is_worth_telling(line)}
        return outcome.plots

    def _signals(self, vectors: Signals) -> Signals:
        signals = {name: vectors[raw] for name, raw in shown_signals(self.deck, vectors).items()}
        if not all(np.isfinite(values).all() for values in signals.values()):
            raise SimulationError("ngspice returned NaN or infinity; check the circuit's values")
        return signals


def _is_worth_telling(line: str) -> bool:
    line = line.lower()
    if line.startswith("warning"):
        return not any(word in line for word in ("gmin", "source step", "spinit", "has no value"))
    return line.startswith(("unrecognized", "unknown"))
