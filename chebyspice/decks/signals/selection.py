"""Choose which of a deck's signals are shown, and which of them have to meet the tolerance."""

from collections.abc import Iterable

from numpy.typing import NDArray

from ...errors import InputError
from ...netlists.deck import Deck
from ...netlists.syntax.signal_names import usual_name

Signals = dict[str, NDArray]
# Parts of the names of the nodes and sources that we or ngspice add to the user's circuit.
_ADDED = ("gate__", "in__", "out__", "lt__", "i(vgate", "probe_int_", "i(ediff", "i(bprobe")


def shown_signals(deck: Deck, vectors: Iterable[str]) -> dict[str, str]:
    """Map the usual name of each shown signal, such as ``i(v1)``, to ngspice's name for it.

    The signals are sorted, with the currents last.
    """
    asked = {*deck.saved, *deck.requested, *deck.mentioned}
    shown = {}
    instances = deck.instances | {card.word for card in deck.cards if card.word[0] == "x"}
    has_meters = deck.has_meters
    for raw in sorted(vectors):
        name = usual_name(raw)
        if name in asked or _is_shown_by_default(name, instances, has_meters):
            shown[name] = raw
    return dict(sorted(shown.items(), key=lambda item: item[0].startswith("i(")))


def kept_signals(deck: Deck, shown: Iterable[str]) -> list[str]:
    """Return all of the shown signals, unless the deck says which ones to save."""
    keeps_all = not deck.saved or "all" in deck.saved
    asked = deck.saved + deck.requested + deck.mentioned
    kept = [name for name in shown if keeps_all or name in asked]
    if not kept and not keeps_all:
        raise InputError(f"{deck.path}: the circuit has no {deck.saved[0]}; check that name")
    return kept


def target_signals(deck: Deck, names: list[str]) -> list[str]:
    """Return the signals that have to meet the tolerance.

    They are the first of these groups that is not empty: the signals that the deck names, the
    likely outputs, the voltages, and all signals.
    """
    outputs = [f"v({each.output})" for each in deck.filters]
    likely = [name for name in names if name in (*outputs, "v(out)", "v(output)")]
    voltages = [name for name in names if name.startswith("v(")]
    named = [name for name in dict.fromkeys(deck.requested + deck.mentioned) if name in names]
    return named or likely or voltages or names


def featured_signals(deck: Deck, columns: list[str]) -> list[str]:
    """Return the columns of a sweep that its plot shows."""
    signals = [name for name in columns if name != "frequency_hz" and not name.startswith("sweep_")]
    usual = [name for name in signals if name.startswith("s_") or name.endswith("noise_spectrum")]
    return usual or target_signals(deck, signals)


def _is_shown_by_default(name: str, instances: set[str], has_meters: bool) -> bool:
    """Return whether this is the user's own top-level node, voltage source or meter."""
    # Inside x1, the node a is x1.a, and the source v2 is v.x1.v2.
    *above, _ = name.removeprefix("@").rpartition("(")[2].split(".")
    is_inside = "#" in name or not instances.isdisjoint(above[:2])
    is_added = any(mark in name for mark in _ADDED)
    other_current = name.startswith("i(") and not name.startswith("i(v") and not has_meters
    return not (is_inside or is_added or other_current)
