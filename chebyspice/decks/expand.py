"""`expand`: a netlist as a plain ngspice deck."""

import os
import re
import time
from typing import Any

from .. import units
from ..errors import warn
from ..formats.flat import Flat
from ..formats.postfix import Output
from ..simulate.engines import DEFAULT_TOL
from ..simulate.transient import checked_tol
from ..spice import session
from ..spice.deck import Deck
from ..spice.emit import safe_steps
from ..units import Quantity, engineering
from .convergence import Search, first_step
from .engine_choice import Goal, reported
from .opening import Analyses, open_deck
from .run import DEFAULT_BUDGET
from .runner import Runner, Tuning
from .stepper import Stepper
from .waveforms import output_grid


def expand(
    netlist: Any,
    *,
    tol: Quantity = DEFAULT_TOL,
    budget: Quantity = DEFAULT_BUDGET,
    timeout: Quantity | None = None,
) -> str:
    """The netlist as a plain ngspice deck, retuned for a step at which its transient meets tol."""
    goal = Goal(checked_tol(tol), units.positive(budget, "s", "--budget"), time.monotonic())
    runner, outputs, _ = open_deck(netlist, Analyses(), timeout)
    deck, closing, tuning = runner.deck, [], Tuning()
    if deck.transient:
        step, tuning = _step_for(runner, goal)
        closing += deck.transient_cards(step, goal.tol, tstart=deck.transient.tstart)
    if deck.ac:
        if deck.frequencies is not None:
            closing.append(".options noopac")
        closing.append(f".ac {deck.ac}")
    closing += [card.text for card in deck.set_aside] + _prints(deck, outputs)
    return _with_paths_from_here(deck.text(closing, *tuning), runner.folder)


def _step_for(runner: Runner, goal: Goal) -> tuple[float, Tuning]:
    deck = runner.deck
    try:
        stepper = Stepper(runner, runner.flat())
    except session.NgspiceMissing:
        stepper = Stepper(runner, Flat())
    grid = output_grid(deck, stepper.fastest)
    guesses = [safe_steps(each.ladder, each.ladder.spec.edges[-1]) for each in deck.filters]
    if deck.ac:
        step = min([first_step(stepper) / 4, *(guess.plain for guess in guesses)])
        warn(
            "one deck cannot be pre-warped for .tran and true for .ac, so this one has true "
            f"values and an unchecked step of {engineering(step, 's', 3)}; drop .ac for speed"
        )
        return step, Tuning()
    try:
        # The deck is one run, so it has to meet the tolerance without extrapolation.
        found = Search(stepper, grid, *goal).waveforms(extrapolate=False)
        step = reported(found, stepper, goal.tol).step
    except session.NgspiceMissing:
        step = min([first_step(stepper) / 4, *(guess.prewarped for guess in guesses)])
        warn("without libngspice the step is unchecked; halve it, and see that runs agree")
    return step, stepper.tuning(step)


def _prints(deck: Deck, outputs: list[Output]) -> list[str]:
    """Without something to print, ``ngspice -b`` would run nothing."""
    if any(re.match(r"\.(print|plot|control|meas)", card.text, re.I) for card in deck.set_aside):
        return []
    named = deck.watched + [signal for output in outputs for signal in output.signals]
    named = named or [f"v({each.output})" for each in deck.filters if each.output]
    signals = " ".join(name for name in dict.fromkeys(named) if name != "v(0)")
    analyses = [name for name, card in (("tran", deck.transient), ("ac", deck.ac)) if card]
    return [f".print {analysis} {signals}" for analysis in analyses if signals]


def _with_paths_from_here(text: str, folder: str) -> str:
    """Includes are relative to the netlist, but the expanded deck may be saved anywhere."""
    if os.path.samefile(folder, os.curdir):
        return text

    def absolute(match: re.Match[str]) -> str:
        return f'{match[1]} "{os.path.normpath(os.path.join(folder, match[2] or match[3]))}"'

    return re.sub(r'^(\.include|\.lib) (?:"([^"]*)"|(\S+))', absolute, text, flags=re.M)
