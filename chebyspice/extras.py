"""The methods that upper layers lend to ladders and results.

``result.plot()`` is handy, but a result must not depend on plotting. So the nouns ask for these
by name when called, and nothing imports upwards.
"""

from abc import ABC, abstractmethod
from importlib import import_module
from typing import Any

_PROVIDERS = {
    "design_summary": "simulate.figures",
    "ladder_html": "report.page",
    "report_html": "report.page",
    "save_schematic": "report.schematic",
    "schematic_svg": "report.schematic",
    "plot_map": "report.map",
    "save_netlist_result": "report.deck_results",
    "plot_waveforms": "report.deck_results",
    "save_parts": "formats.parts",
    "plot_yield": "report.spread",
    "as_png": "report.drawing",
    "to_network": "formats.touchstone",
    "plot_ac": "report.plots",
    "plot_transient": "report.plots",
    "save_ac": "formats.tables",
    "save_transient": "formats.tables",
}


def call(name: str, *arguments: Any) -> Any:
    return getattr(import_module(f"{__package__}.{_PROVIDERS[name]}"), name)(*arguments)


class Plottable(ABC):
    """A result that a notebook shows by its own plot."""

    @abstractmethod
    def plot(self) -> Any: ...

    def _repr_png_(self) -> bytes:
        return call("as_png", self.plot())
