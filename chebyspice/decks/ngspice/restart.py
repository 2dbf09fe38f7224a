"""Run short pieces of a transient in ngspice, each from a state that the caller gives.

ngspice cannot continue a run from a stored state. So each piece is a new run with ``uic``, whose
node voltages and inductor currents are written on the cards of the expanded deck.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import SimulationError
from ...netlists.failures import located_failure
from ...netlists.flatten import FlatCircuit, runnable_circuit
from ...netlists.meters import reading_name
from ...netlists.syntax.signal_names import usual_name
from ...netlists.syntax.words import first_word, leading_words
from ...spice import session
from ...spice.job import Job, Plot
from ...units import exact
from ..signals.selection import Signals, kept_signals, shown_signals, target_signals
from .runner import OverBudget, Runner

# The initial condition on the card of a part. A transistor has several values.
_OWN_INITIAL_CONDITION = re.compile(r"\sic\s*=\s*[^\s,]+(\s*,\s*[^\s,]+)*")
# The word before the number in a value such as c=1n.
_NAMED_VALUE = re.compile(r"^(l|c|inductance|capacitance)\s*=\s*")
_PLACE_OF_CARDS = "* the cards of a piece"
_TRIAL_STEPS = 8
_RELTOL = 1e-6


class Piece(NamedTuple):
    """One run at a fixed step. Its time counts from zero, and all times are in seconds."""

    duration: float
    step: float
    state: NDArray | None = None
    """A value for each of the circuit's ``state_names``. None starts as the deck itself does."""
    cards: Mapping[str, str] = {}
    """Text that replaces the card of each named element. Any other name adds its text."""
    factors: Mapping[str, float] = {}
    """The factor on the value of each inductor or capacitor that is retuned."""
    reltol: float = _RELTOL
    options: str = ""
    """More of ngspice's options, which override the others. A low trtol turns on step control."""


class PieceResult(NamedTuple):
    time: NDArray
    """The time points that ngspice took. With a given state, the first is just after zero."""
    signals: Signals
    """Every node voltage, branch current and capacitor current, under its usual name."""


class RestartableCircuit:
    """A deck that can be started from any state. The constructor makes a short trial run."""

    def __init__(self, runner: Runner, flat: FlatCircuit, step: float) -> None:
        self.runner = runner
        self.flat = flat
        self.deck = deck = runner.deck
        self.lines, alterations = runnable_circuit(deck, runner.folder, runner.timeout)
        self._bare = replace(deck, cards=[], filters=[], alterations=alterations, corners=[])
        self._bare.has_code_models = any(line[0] == "a" for line in self.lines) or any(
            each.name[0] in "efgh" for each in flat.devices
        )
        self._frame = self._bare.job([_PLACE_OF_CARDS], runner.folder)
        self._first_words = list(map(first_word, self.lines))
        capacitors = [f"@{each.name}[i]" for each in flat.circuit if each.kind == "C"]
        asked = [name for name in deck.saved + deck.requested + deck.mentioned if name[0] == "@"]
        self._saves = [f".save {name}" for name in dict.fromkeys(["all", *capacitors, *asked])]
        self.inductors = [first_word(line) for line in self.lines if line[0] == "l"]
        self.nodes: list[str] = []
        self._names: dict[str, str] = {}
        (trial,) = self._plots([Piece(_TRIAL_STEPS * step, step)])
        unasked = {"time", *(() if flat.saves_currents else capacitors)} - set(asked)
        vectors = [reading_name(raw) for raw in trial.vectors if raw not in unasked]
        self.names: list[str] = kept_signals(deck, shown_signals(deck, vectors))
        """The signals that the user gets."""
        self.targets = target_signals(deck, self.names)
        """Those of them that have to meet the tolerance."""
        voltages = [name for name in map(usual_name, vectors) if name.startswith("v(")]
        self.inner_nodes = [name for name in voltages if "#" in name and name[2] not in "to"]
        """The voltages inside the models of devices, which cannot be given a starting value."""
        self.nodes = sorted(name[len("v(") : -1] for name in voltages if "#" not in name)
        self.state_names = [f"v({n})" for n in self.nodes] + [f"i({n})" for n in self.inductors]

    def run(self, pieces: Sequence[Piece], seconds: float = math.inf) -> list[PieceResult]:
        """Run the pieces. This raises SimulationError if ngspice cannot finish one of them.

        It raises OverBudget if one of them takes longer than ``seconds``.
        """
        results = []
        for plot in self._plots(pieces, seconds):
            signals = {self._usual_name(raw): values for raw, values in plot.vectors.items()}
            time = signals.pop("time")
            if (np.diff(time) <= 0).any():
                time, distinct = np.unique(time, return_index=True)
                signals = {name: values[distinct] for name, values in signals.items()}
            results.append(PieceResult(time, signals))
        return results

    def analyse(self, commands: Sequence[str], cards: Mapping[str, str]) -> list[Signals]:
        """Run commands such as ``op`` or ``ac``. The ``cards`` act as they do in a `Piece`."""
        lines = self._lines(Piece(0, 0, cards=cards))
        job = self._bare.job([*lines, ".save all"], self.runner.folder)
        try:
            outcome = session.run(job._replace(commands=tuple(commands)), self.runner.timeout)
        except session.NgspiceFailed as failure:
            raise located_failure(self.deck, failure) from None
        return [
            {self._usual_name(raw): values for raw, values in plot.vectors.items()}
            for plot in outcome.plots
        ]

    def trtol(self, value: float) -> str:
        """Return the options that set the factor on ngspice's tolerance for the error of a step."""
        return self._bare.trtol(value)

    def _usual_name(self, raw: str) -> str:
        if raw not in self._names:
            self._names[raw] = usual_name(reading_name(raw))
        return self._names[raw]

    def _plots(self, pieces: Sequence[Piece], seconds: float = math.inf) -> list[Plot]:
        is_own_limit = seconds < (self.runner.timeout or math.inf)
        try:
            timeout = seconds if is_own_limit else self.runner.timeout
            outcomes = session.run_all(list(map(self._job, pieces)), timeout)
        except session.TimedOut as failure:
            raise OverBudget(str(failure)) if is_own_limit else failure from None
        except session.NgspiceFailed as failure:
            raise located_failure(self.deck, failure) from None
        plots = [outcome.plots[-1] for outcome in outcomes]
        for plot, piece in zip(plots, pieces):
            session.require_complete(plot, piece.duration)
        return plots

    def _job(self, piece: Piece) -> Job:
        lines = self._lines(piece)
        # A huge trtol turns off ngspice's own step control, so that TMAX becomes the step.
        options = f"method=trap maxord=2 {self._bare.trtol(1e12)} reltol={piece.reltol:.2g}"
        # The first step starts with the devices' inner nodes at zero, so it needs many iterations.
        options += f" vntol={piece.reltol / 100:.2g} itl4=100"
        overrides = [f".options {piece.options}"] if piece.options else []
        timing = self.deck.timing
        if piece.state is None and timing:
            # TSTEP gives the sources their default times, so it stays as it is.
            transient = timing.card(piece.duration, 0, piece.step)
        else:
            times = " ".join(map(exact, (piece.step, piece.duration, 0, piece.step)))
            transient = f".tran {times}" if piece.state is None else f".tran {times} uic"
        closing = [*lines, *self._saves, f".options {options}", *overrides, transient]
        head, _, tail = self._frame.deck.rpartition(_PLACE_OF_CARDS)
        is_last = self._frame.is_last or bool(self.deck.option("cshunt"))
        return self._frame._replace(deck=head + "\n".join(closing) + tail, is_last=is_last)

    def _lines(self, piece: Piece) -> list[str]:
        if piece.state is not None and not np.isfinite(piece.state).all():
            raise SimulationError("the circuit grows past any number; add what limits it")
        values = [] if piece.state is None else piece.state.tolist()
        currents = dict(zip(self.inductors, values[len(self.nodes) :]))
        pending, lines = dict(piece.cards), []
        for name, line in zip(self._first_words, self.lines):
            if values and name in (".ic", ".nodeset"):
                continue
            line = pending.pop(name, line)
            if name in piece.factors:
                line = _with_value(line, self.flat.written_values[name] * piece.factors[name])
            if values and name[0] in "cdjlmqz" and "ic" in line:
                line = _OWN_INITIAL_CONDITION.sub("", line)
            lines.append(f"{line} ic={currents[name]!r}" if name in currents else line)
        if values:
            voltages = " ".join(f"v({node})={volts!r}" for node, volts in zip(self.nodes, values))
            lines.append(f".ic {voltages}")
        return [*lines, *pending.values()]


@lru_cache(maxsize=4096)
def _with_value(line: str, value: float) -> str:
    name, plus, minus, old = leading_words(line, 3)
    _, parameters = leading_words(_NAMED_VALUE.sub("", old), 1)
    return f"{name} {plus} {minus} {value!r} {parameters}"
