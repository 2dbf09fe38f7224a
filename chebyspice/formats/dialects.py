"""Read a netlist of either format; the content decides which."""

import re

from ..spice.deck import Deck
from ..support.files import Path, shown
from .cards import read_text
from .freeda import read_freeda
from .postfix import Output
from .spicedeck import read_spice

_FREEDA = re.compile(
    r"^[ \t]*(\.tran2\b|\.out[ \t]+plot\b|\.ac[ \t]+[a-z_]+[ \t]*=|[a-z]\w*:\w+[ \t]+\S+[ \t]+\S)",
    re.I | re.M,
)


def read_netlist(path: Path) -> tuple[Deck, list[Output]]:
    """The circuit, and the plots that a fREEDA netlist asks for."""
    text = read_text(path)
    if _FREEDA.search(text.lstrip().partition("\n")[2]):
        return read_freeda(text, shown(path))
    return read_spice(text, path), []
