"""`run` and `expand`: a netlist with one-line filters in it."""

import os
import re
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import extras, units
from ..errors import abridged, note, warn
from ..formats.dialects import read_netlist
from ..formats.postfix import Labels, Output
from ..simulate.engines import DEFAULT_TOL
from ..simulate.transient import checked_tol
from ..spice import session
from ..spice.deck import Deck
from ..spice.emit import safe_steps
from ..support.files import Path
from ..units import Quantity, engineering
from .convergence import Circuit, Converged

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEFAULT_BUDGET = 60


class Presentation(NamedTuple):
    """What a netlist says about its plots."""

    featured: list[str]
    """The signals to draw."""
    labels: dict[str, Labels]
    """For each output of a fREEDA netlist."""


@dataclass(frozen=True, eq=False)
class NetlistResult(extras.Plottable):
    path: str
    title: str
    tran: dict[str, NDArray] | None = field(repr=False)
    """``time_s``, then signals such as ``v(out)``; None if the netlist has no transient."""
    ac: dict[str, NDArray] | None = field(repr=False)
    """``frequency_hz``, then complex signals."""
    outputs: dict[str, tuple[NDArray, NDArray]] = field(repr=False)
    """x and y of each ``.out plot`` in a fREEDA netlist."""
    error_estimate: float | None
    """The largest estimated error among the signals that the step was chosen for."""
    errors: dict[str, float] = field(repr=False)
    """Every transient signal's estimated error, over its own peak."""
    step: float | None
    _presentation: Presentation = field(repr=False)

    def save(self, folder: Path = ".") -> list[str]:
        """Write the data and the plots, and return the files' names."""
        return extras.save_netlist_result(self, self._presentation, folder)

    def plot(self, path: Path | None = None) -> "Figure":
        """Draw the transient, or else the AC sweep; with a path, save it there."""
        return extras.plot_netlist_result(self, self._presentation, path)


def run(
    netlist: Path,
    *,
    tol: Quantity = DEFAULT_TOL,
    budget: Quantity = DEFAULT_BUDGET,
    timeout: Quantity | None = None,
) -> NetlistResult:
    """Simulate a SPICE deck with ``X... chebyspice`` lines, or a fREEDA netlist, in ngspice.

    The result has ``tran``, ``ac``, ``outputs``, ``error_estimate`` and ``save(folder)``.

    Parameters
    ----------
    tol : the error wanted, over the peak, in the signals that the netlist saves, prints or
        plots; if it names none, in the filters' outputs and in a node called ``out``.
    budget : about how many seconds to go on shortening the step.
    timeout : the seconds that one call to ngspice may take.
    """
    tolerance, seconds = checked_tol(tol), units.positive(budget, "s", "--budget")
    circuit, outputs = _open(netlist, timeout)
    deck = circuit.deck
    converged = _converge(circuit, tolerance, seconds) if deck.transient else None
    tables = {}
    if converged:
        tables["tran"] = {"time_s": converged.time} | converged.signals
    if deck.ac:
        tables["ac"] = circuit.ac()
    for complaint in list(circuit.complaints)[:5]:
        card = deck.culprit([complaint.lower()])
        warn(f"{card.place if card else deck.path}: ngspice says: {complaint}")
    filtered = [f"v({each.output})" for each in deck.filters]
    return NetlistResult(
        path=os.fspath(netlist),
        title=deck.title,
        tran=tables.get("tran"),
        ac=tables.get("ac"),
        outputs={output.name: _curve(output, tables[output.analysis]) for output in outputs},
        error_estimate=max(map(converged.errors.__getitem__, converged.judged))
        if converged
        else None,
        errors=converged.errors if converged else {},
        step=converged.step if converged else None,
        _presentation=Presentation(
            featured=converged.judged if converged else deck.watched or filtered,
            labels={output.name: output.labels for output in outputs},
        ),
    )


def expand(
    netlist: Path,
    *,
    tol: Quantity = DEFAULT_TOL,
    budget: Quantity = DEFAULT_BUDGET,
    timeout: Quantity | None = None,
) -> str:
    """The netlist as a plain ngspice deck, with the step that `run` finds for a transient."""
    tolerance, seconds = checked_tol(tol), units.positive(budget, "s", "--budget")
    circuit, outputs = _open(netlist, timeout)
    deck, closing, warp_step = circuit.deck, [], None
    if deck.transient:
        circuit.grid()
        ladders = [each.ladder for each in deck.filters]
        guesses = [safe_steps(ladder, ladder.spec.edges[-1]) for ladder in ladders]
        if deck.ac:
            step = min([circuit.first_step(), *(guess.plain for guess in guesses)])
            warn(
                "one deck cannot be pre-warped for .tran and true for .ac, so this one has true "
                f"values and an unchecked step of {engineering(step, 's', 3)}; drop .ac for speed"
            )
        else:
            try:
                step = _converge(circuit, tolerance, seconds).step
            except session.NgspiceMissing:
                step = min([circuit.first_step() / 4, *(guess.prewarped for guess in guesses)])
                warn("without libngspice the step is unchecked; halve it, and see that runs agree")
            warp_step = step
        closing += deck.transient_cards(step, tolerance)
    if deck.ac:
        if deck.frequencies is not None:
            closing.append(".options noopac")
        closing.append(f".ac {deck.ac}")
    closing += [card.text for card in deck.set_aside] + _prints(deck, outputs)
    return _with_paths_from_here(deck.text(closing, warp_step), circuit.folder)


def _open(netlist: Path, timeout: Quantity | None) -> tuple[Circuit, list[Output]]:
    seconds = units.optional(timeout, "s", "--timeout")
    deck, outputs = read_netlist(netlist)
    return Circuit(deck, os.path.dirname(netlist), seconds), outputs


def _converge(circuit: Circuit, tol: float, budget: float) -> Converged:
    result = circuit.transient(tol, budget)
    worst = max(result.judged, key=result.errors.__getitem__)
    error = result.errors[worst]
    how = ", filters pre-warped" if circuit.deck.filters else ""
    note(f"transient: step {engineering(result.step, 's', 3)}{how}; error {error:.1e} in {worst}")
    if error > tol:
        warn(
            f"the error in {worst} may reach {error:.1e}, above --tol {tol:g}; raise --budget, "
            "or shorten the run"
        )
    rough = [name for name, e in result.errors.items() if e > tol and name not in result.judged]
    if rough:
        listed = abridged([f"{name} {result.errors[name]:.0e}" for name in rough], 6)
        warn(
            f"other signals have larger errors ({listed}); name one "
            "in .print or .save to hold it to --tol"
        )
    return result


def _curve(output: Output, table: dict[str, NDArray]) -> tuple[NDArray, NDArray]:
    x = next(iter(table.values()))
    x, y = output.evaluate(x, table | {"v(0)": 0 * x})
    if not np.isfinite(y).all():
        warn(f"{output.place}: {output.name} is infinite or undefined at some points")
    return x, y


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
