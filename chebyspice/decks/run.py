"""`run`: simulate a user's netlist."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import extras, units
from ..errors import InputError, warn
from ..formats.postfix import Labels, Output
from ..numerics.spectra import Drives, spectrum_of
from ..results import Spectrum
from ..simulate.engines import DEFAULT_TOL
from ..simulate.sweep import ENGINES
from ..simulate.transient import checked_tol
from ..support.files import Path
from ..units import Quantity
from .engine_choice import Goal, transient_of
from .opening import Analyses, open_deck
from .stepper import Stepper
from .waveforms import output_grid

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
    """The largest estimated error among the signals held to ``tol``; infinite if it is unknown."""
    errors: dict[str, float] = field(repr=False)
    """Every transient signal's estimated error, over the smaller of its peak and its swing."""
    step: float | None
    engine: str
    """That of the transient: ``"ngspice"`` or ``"builtin"``."""
    spectrum: Spectrum | None = field(repr=False)
    _presentation: Presentation = field(repr=False)

    def save(self, folder: Path = ".") -> list[str]:
        """Write the data and the plots, and return the files' names."""
        return extras.save_netlist_result(self, self._presentation, folder)

    def plot(self, path: Path | None = None) -> "Figure":
        """Draw the transient, or else the AC sweep; with a path, save it there."""
        return extras.plot_netlist_result(self, self._presentation, path)


def run(
    netlist: Any,
    *,
    tol: Quantity = DEFAULT_TOL,
    budget: Quantity = DEFAULT_BUDGET,
    timeout: Quantity | None = None,
    engine: str = "auto",
    spectrum: bool = False,
    tstop: Quantity | None = None,
    tstep: Quantity | None = None,
    tstart: Quantity | None = None,
    uic: bool | None = None,
    frequencies: ArrayLike | None = None,
    save: str | Sequence[str] | None = None,
) -> NetlistResult:
    """Simulate a SPICE deck or a fREEDA netlist, and say how large the transient's error is.

    The result has ``tran``, ``ac``, ``outputs``, ``error_estimate`` and ``save(folder)``.

    Parameters
    ----------
    netlist : a file, a deck's text, or a PySpice Circuit.
    tol : the error wanted, over the smaller of a signal's peak and its swing, in the signals that
        the netlist saves, prints or plots; if it names none, in filters' outputs and in ``out``.
    budget : about how many seconds ngspice's transient may take in all.
    timeout : the seconds that one call to ngspice may take.
    engine : for the transient: ``"ngspice"``; ``"builtin"``, which is exact but needs a linear
        deck; or ``"auto"``, which takes that where ngspice would be slow.
    spectrum : also give the lines of the settled waveform, as ``spectrum``.
    tstop, tstep, tstart, uic : a transient; each replaces that part of the deck's own.
    frequencies : an AC analysis at these, in Hz.
    save : the signals to keep and to hold to ``tol``, such as ``["out", "i(v1)"]``.

    Examples
    --------
    >>> deck = "rc\\nV1 in 0 1\\nR1 in out 1k\\nC1 out 0 1u"
    >>> result = run(deck, tstop="1ms", tstep="1us", uic=True, engine="builtin")
    >>> round(float(result.tran["v(out)"][-1]), 6)
    0.632121
    """
    goal = Goal(checked_tol(tol), units.positive(budget, "s", "--budget"), time.monotonic())
    engine = units.choice(engine, "--engine", ENGINES)
    analyses = Analyses(tstop, tstep, tstart, uic, frequencies, save)
    runner, outputs, path = open_deck(netlist, analyses, timeout)
    deck, tables, found, lines = runner.deck, {}, None, None
    if spectrum and not deck.transient:
        raise InputError(f"{deck.path}: --spectrum needs a transient; add .tran, or drop it")
    if deck.transient:
        stepper = Stepper(runner, runner.flat())
        grid = output_grid(deck, stepper.fastest)
        found = transient_of(stepper, grid, goal, engine)
        tables["tran"] = {"time_s": grid.time} | found.signals
        if spectrum:
            flat = stepper.flat
            drives = Drives(list(flat.shapes.values()), not flat.obstacles, stepper.settling)
            step, title = found.sample_step, deck.title
            lines = spectrum_of(found.sample, drives, stepper.tstop, step, goal.tol, title)
    if deck.ac:
        tables["ac"] = runner.ac()
    for complaint in list(runner.complaints)[:5]:
        card = deck.culprit([complaint.lower()])
        warn(f"{card.place if card else deck.path}: ngspice says: {complaint}")
    filtered = [f"v({each.output})" for each in deck.filters]
    return NetlistResult(
        path=path,
        title=deck.title,
        tran=tables.get("tran"),
        ac=tables.get("ac"),
        outputs={output.name: _curve(output, tables[output.analysis]) for output in outputs},
        error_estimate=found.errors[found.worst] if found else None,
        errors=found.errors if found else {},
        step=found.step if found else None,
        engine=found.engine if found else "ngspice",
        spectrum=lines,
        _presentation=Presentation(
            featured=found.judged if found else deck.watched or filtered,
            labels={output.name: output.labels for output in outputs},
        ),
    )


def _curve(output: Output, table: dict[str, NDArray]) -> tuple[NDArray, NDArray]:
    x = next(iter(table.values()))
    x, y = output.evaluate(x, table | {"v(0)": 0 * x})
    if not np.isfinite(y).all():
        warn(f"{output.place}: {output.name} is infinite or undefined at some points")
    return x, y
