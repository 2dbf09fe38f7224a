"""The plot of an envelope table: a column of panels for each signal."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from ...formats.results.write_tables import Columns
from ...units import engineering, prefix_for
from .figures import Panels, draw_waveform, new_figure, plain_text, time_axis

# The phase is not drawn where the amplitude is below this fraction of its own peak.
_NIL = 0.01
# A signal has no carrier if its amplitude stays below this fraction of its mean.
_NO_CARRIER = 1e-6
# The mean is drawn if it moves by more than this fraction of the highest amplitude.
_MEAN_MATTERS = 0.1
_LEAST_DEGREES = 10
_UNITS = {"v(": "V", "i(": "A", "p(": "W"}


class Trace(NamedTuple):
    """The envelope table of one run, and how to draw it."""

    table: Columns
    label: str
    colour: str


def envelope_panels(traces: list[Trace], names: list[str], title: str) -> Panels:
    """Draw the amplitude and the phase of each signal, below its mean if any mean matters."""
    has_mean = any(_mean_matters(each.table, name) for each in traces for name in names)
    levels = ["mean", "amplitude"] if has_mean else ["amplitude"]
    rows, columns = len(levels) + 1, len(names)
    size = (max(9, 4.2 * columns), 1.6 + 2.2 * rows)
    panels = new_figure(rows, columns, size, title, sharex=True)
    for column, name in enumerate(names):
        own = panels.axes[column::columns]
        own[0].set_title(plain_text(f"{name}, {_carrier_text(traces, name)}"), fontsize=10)
        for axes, quantity in zip(own, levels):
            _draw_level(axes, traces, name, quantity)
            axes.set_xlabel("")
        _draw_phase(own[-1], traces, name)
    return panels


def _mean_matters(table: Columns, name: str) -> bool:
    return bool(np.ptp(table[f"{name}_mean"]) > _MEAN_MATTERS * table[f"{name}_amplitude"].max())


def _has_carrier(table: Columns, name: str) -> bool:
    return bool(table[f"{name}_amplitude"].max() > _NO_CARRIER * abs(table[f"{name}_mean"]).max())


def _carrier_text(traces: list[Trace], name: str) -> str:
    tables = [each.table for each in traces if _has_carrier(each.table, name)]
    if not (carriers := [table[f"{name}_carrier_hz"][0] for table in tables]):
        return "no carrier"
    low, high = (engineering(each, "Hz", 9) for each in (min(carriers), max(carriers)))
    return f"carrier at {low}" if low == high else f"carriers from {low} to {high}"


def _draw_level(axes: Axes, traces: list[Trace], name: str, quantity: str) -> None:
    """Draw the mean or the amplitude. An amplitude that is only rounding is drawn as zero."""
    curves = [each.table[f"{name}_{quantity}"] for each in traces]
    if quantity == "amplitude":
        curves = [y if _has_carrier(each.table, name) else 0 * y for each, y in zip(traces, curves)]
    unit = _UNITS.get(name[:2], "")
    scale, prefix = prefix_for(max(abs(y).max() for y in curves) if unit else 1)
    for (table, label, colour), y in zip(traces, curves):
        draw_waveform(axes, time_axis(axes, table["time_s"]), y / scale, colour, label)
    heading = "Mean" if quantity == "mean" else "Peak amplitude"
    axes.set_ylabel(f"{heading} ({prefix}{unit})" if unit else heading)
    if quantity == "amplitude":
        axes.set_ylim(bottom=0)


def _draw_phase(axes: Axes, traces: list[Trace], name: str) -> None:
    # The phase wraps opposite its usual value, so that one near 180 degrees stays in one piece.
    phasors = (
        each.table[f"{name}_amplitude"] @ np.exp(1j * np.radians(each.table[f"{name}_phase_deg"]))
        for each in traces
    )
    centre = 90 * round(float(np.angle(sum(phasors), deg=True)) / 90)
    for table, _, colour in traces:
        phase = _visible_phase(table, name, centre)
        wraps = np.flatnonzero(abs(np.diff(phase)) > 180) + 1
        time = time_axis(axes, table["time_s"])
        broken = (np.insert(values, wraps, np.nan) for values in (time, phase))
        axes.plot(*broken, color=colour, linewidth=1)
    low, high = axes.get_ylim()
    margin = max(_LEAST_DEGREES - (high - low), 0) / 2
    axes.set(ylim=(low - margin, high + margin), ylabel="Phase (degrees)")


def _visible_phase(table: Columns, name: str, centre: float) -> NDArray:
    """Return the phase within 180 degrees of the centre, and NaN where the amplitude is nil."""
    amplitude = table[f"{name}_amplitude"]
    phase = (table[f"{name}_phase_deg"] - centre + 180) % 360 - 180 + centre
    is_visible = (amplitude > _NIL * amplitude.max()) & _has_carrier(table, name)
    return np.where(is_visible, phase, np.nan)
