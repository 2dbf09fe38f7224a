"""The plot of a yield study: the spread of the responses, the limits, and the parts' influence."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ...decibels import amplitude_db
from ...numerics.two_port import s21_s11
from ...spec import Band, Spec
from ...support.files import Path
from ...synthesis.ideal.sweep_span import default_sweep
from ...synthesis.mask import Mask
from ...tolerance.monte_carlo import Yield
from ...tolerance.study import Study
from ..text.summary import tolerance_text
from .bench import draw_rule, mark_if_singly_terminated
from .figures import BLUE, RED, SKY, frequency_axis, new_figure, save

_DRAWN_TRIALS = 200
_DRAWN_PARTS = 12
_POINTS = 401
_EXTRA_POINTS_IN_BAND = 101


def plot_yield(result: Yield, study: Study, path: Path | None) -> Figure:
    """Plot the first trials of a study. With a path, also save the figure there."""
    spec, mask = result.ladder.spec, study.mask
    low, high = result.confidence_interval
    title = (
        f"{spec.title()}; {tolerance_text(study)}\n"
        f"yield {result.fraction:.2%} ({low:.2%} to {high:.2%}, {result.trials:,} trials)"
    )
    figure, (wide, passband, match, parts) = new_figure(2, 2, (11, 7), title)
    trials = _Trials(study)

    far = _wide_sweep(spec, mask)
    db = trials.draw(wide, far, "s21", "S21 (dB)")
    deepest_limit = _draw_limits(wide, far, mask, ("loss", "rejection"))
    # Show 25 dB below the deepest limit, and at least 70 dB below the peak.
    wide.set_ylim(max(db.min(), min(-deepest_limit - 25, db.max() - 70)), 3)
    wide.plot([], [], "k-", linewidth=2, label="limit")
    wide.legend(loc="best", fontsize=8)

    near = far if spec.band.kind in ("highpass", "bandstop") else _passband_sweep(spec.band)
    top = trials.draw(passband, near, "s21", "S21 in the passband (dB)").max()
    depth = max(top + _draw_limits(passband, near, mask, ("loss",)), spec.edge_loss, 0.3)
    passband.set_ylim(top - 2 * depth, top + 0.15 * depth)

    trials.draw(match, near, "s11", "S11 (dB)")
    return_loss_limit = _draw_limits(match, near, mask, ("return loss",))
    match.set_ylim(-max(40, return_loss_limit + 15), 1)
    mark_if_singly_terminated(match, result.ladder)

    names, fractions = zip(*list(result.influence.items())[:_DRAWN_PARTS])
    parts.barh(names[::-1], 100 * np.array(fractions[::-1]), color=BLUE)
    parts.set_xlabel("Contribution to the spread in the margin (%)")
    return save(figure, path)


class _Trials:
    """The first trials of a study, followed by the nominal filter."""

    def __init__(self, study: Study) -> None:
        deviates = study.deviates(0)[:_DRAWN_TRIALS]
        self._ladder = study.ladder
        self._passes = (study._replace(engine="builtin").margins(deviates) >= 0).all(axis=1)
        self._values = study.values(np.vstack([deviates, np.zeros_like(deviates[0])]))

    def draw(self, axes: Axes, frequency: NDArray, parameter: str, label: str) -> NDArray:
        """Draw the parameter "s21" or "s11". Returns it in dB, as trials + 1 by frequencies."""
        response = s21_s11(self._ladder, 2j * np.pi * frequency, self._values)
        db = amplitude_db(abs(getattr(response, parameter)), at_least=1e-30)
        x = frequency_axis(axes, frequency)
        groups = [(~self._passes, RED, "fails"), (self._passes, SKY, "passes")]
        # The smaller group is drawn last, so that the larger one does not hide it.
        for chosen, colour, name in sorted(groups, key=lambda group: -group[0].sum()):
            lines = [np.c_[x, curve] for curve in db[:-1][chosen]]
            axes.add_collection(LineCollection(lines, colors=colour, linewidths=0.5, alpha=0.6))
            axes.plot([], [], color=colour, label=name)
        axes.plot(x, db[-1], color="navy", linewidth=1.3, label="nominal values")
        axes.set_ylabel(label)
        return db


def _draw_limits(axes: Axes, frequency: NDArray, mask: Mask, quantities: tuple[str, ...]) -> float:
    """Draw the mask's limits on these quantities. Returns the largest in dB, or 0 for none."""
    rules = [rule for rule in mask.rules if rule.quantity in quantities]
    for rule in rules:
        draw_rule(axes, frequency, rule, "black")
    return max((rule.db for rule in rules), default=0)


def _wide_sweep(spec: Spec, mask: Mask) -> NDArray:
    """Return the frequencies of the default sweep, extended to show the stopband's limits."""
    usual_start, usual_stop, is_logarithmic = default_sweep(spec)
    stopband = [
        frequency
        for rule in mask.rules
        if rule.quantity == "rejection"
        for sweep in rule.sweeps
        for frequency in (sweep.first, sweep.last)
    ]
    # A limit may reach down to 0 Hz, so the sweep grows by at most a decade on that side.
    start = max(min([usual_start, *stopband]), usual_start / 10)
    stop = max([usual_stop, *stopband])
    margin = (stop / start) ** 0.03
    if is_logarithmic or stop > 8 * start:
        frequency = np.geomspace(start / margin, stop * margin, _POINTS)
    else:
        frequency = np.linspace(start / margin, stop * margin, _POINTS)
    if not spec.band.bw:
        return frequency
    return np.union1d(frequency, np.linspace(usual_start, usual_stop, _EXTRA_POINTS_IN_BAND))


def _passband_sweep(band: Band) -> NDArray:
    """Return frequencies across the passband of a lowpass or bandpass, and a little beyond it."""
    low, high = (0, band.f0) if band.bw is None else band.edges
    margin = (high - low) / 8
    return np.linspace(max(low - margin, low / 2, high / 100), high + margin, _POINTS)
