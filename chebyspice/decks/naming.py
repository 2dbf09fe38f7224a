"""Which of a deck's signals are shown, under which names, and which are held to the tolerance."""

from collections.abc import Iterable

from numpy.typing import NDArray

from ..spice.deck import Deck

Signals = dict[str, NDArray]


def shown_signals(deck: Deck, vectors: Iterable[str]) -> dict[str, str]:
    """Usual names, such as ``i(v1)``, for ngspice's own; in order, with the currents last."""
    asked, shown = {*deck.saved, *deck.watched}, {}
    for raw in sorted(vectors):
        name = raw.lower()
        if name.endswith("#branch"):
            name = f"i({name.removesuffix('#branch')})"
        elif name not in ("time", "frequency") and not name.startswith(("v(", "i(", "@")):
            name = f"v({name})"
        if name in asked or _is_shown_unasked(name):
            shown[name] = raw
    return dict(sorted(shown.items(), key=lambda item: item[0].startswith("i(")))


def kept_signals(deck: Deck, shown: Iterable[str]) -> list[str]:
    """All of them, unless the deck says which to save."""
    keeps_all = not deck.saved or "all" in deck.saved
    return [name for name in shown if keeps_all or name in deck.saved + deck.watched]


def judged_signals(deck: Deck, names: list[str]) -> list[str]:
    outputs = [f"v({each.output})" for each in deck.filters]
    likely = [name for name in names if name in (*outputs, "v(out)", "v(output)")]
    voltages = [name for name in names if name.startswith("v(")]
    return list(dict.fromkeys(deck.watched)) or likely or voltages or names


def _is_shown_unasked(name: str) -> bool:
    """Top-level nodes and the currents of voltage sources, but for those that we added."""
    inside_a_subcircuit_or_device = "." in name or "#" in name
    added_for_freeda = any(mark in name for mark in ("gate__", "in__", "out__", "i(vgate"))
    other_current = name.startswith("i(") and not name.startswith("i(v")
    return not (inside_a_subcircuit_or_device or added_for_freeda or other_current)
