"""The plot of the negative resistance that an oscillator presents to its crystal."""

import numpy as np
from matplotlib.figure import Figure

from ...decks.steady_state import SteadyState
from ...support.files import Path
from ...units import engineering
from .figures import BLUE, GREEN, RED, deck_title, new_figure, save


def plot_drive_curve(title: str, state: SteadyState, path: Path | None) -> Figure:
    """Plot the resistance that the crystal sees against its current, and mark where it settles."""
    assert state.drive_curve
    current, resistance, error, own = state.drive_curve
    figure, (axes,) = new_figure(1, 1, (8, 4.8), deck_title(title))
    axes.set_xscale("log")
    axes.plot(current, resistance, ".-", color=BLUE, label="the circuit, as the crystal sees it")
    known = np.where(np.isfinite(error), error, 0)
    axes.fill_between(current, resistance - known, resistance + known, color=BLUE, alpha=0.2, lw=0)
    axes.axhline(0, color="black", linewidth=0.7)
    label = f"minus the crystal's own resistance, {engineering(own, 'Ω', 4)}"
    axes.axhline(-own, color=RED, linestyle="--", linewidth=1.2, label=label)
    if (settled := state.values.get("current_a")) and settled.value > 0:
        label = f"the operating point, {engineering(settled.value, 'A', 4)}"
        axes.plot(settled.value, -own, "o", color=GREEN, markersize=8, label=label)
    axes.set(xlabel="Peak current in the crystal (A)", ylabel="Resistance (Ω)")
    axes.legend(loc="best", fontsize=9)
    return save(figure, path)
