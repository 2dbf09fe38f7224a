"""Read a netlist of either format. Its content shows which format it has."""

import re
from typing import NamedTuple

from ..support.files import Path, shown
from .filter_line import FilterMaker
from .freeda.plot_expressions import Output
from .freeda.read import read_freeda
from .ltspice.library import is_ltspice, refuse_drawing
from .plan import NO_WISHES, Plan, Wishes
from .spice import read_spice
from .syntax.cards import read_text

# A line that only fREEDA has: .tran2, .out plot, .ac with name=value, or an element TYPE:NAME.
_FREEDA = re.compile(
    r"\n[ \t]*(\.tran2\b|\.out[ \t]+plot\b|\.ac[ \t]+[a-z_]+[ \t]*=|[a-z]\w*:\w+[ \t]+\S+[ \t]+\S)",
    re.I,
)


class Netlist(NamedTuple):
    plans: list[Plan]
    outputs: list[Output]
    """The plots that a fREEDA netlist asks for."""


def read_netlist(path: Path, make_filter: FilterMaker, wishes: Wishes = NO_WISHES) -> Netlist:
    return netlist_from(read_text(path), path, make_filter, wishes)


def netlist_from(
    text: str, path: Path, make_filter: FilterMaker, wishes: Wishes = NO_WISHES
) -> Netlist:
    """Read the text of a netlist. ``path`` names it in messages, and locates its includes."""
    refuse_drawing(text, shown(path))
    # The pattern begins with a line break, so it never matches the title.
    if not is_ltspice(text) and _FREEDA.search(text.lstrip()):
        plan, outputs = read_freeda(text, shown(path))
        return Netlist([plan], outputs)
    return Netlist(read_spice(text, path, make_filter, wishes), outputs=[])
