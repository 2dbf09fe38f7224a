"""Make the capacitance of each varactor a part of the linear circuit, without changing the deck.

The slow modes come from the linear part, which knows nothing of a diode's capacitance. So each
reverse-biased diode gets a capacitor of about that size, and a negative one that cancels it. The
first then belongs to the linear part, and the second counts as one more device.
"""

from dataclasses import replace
from typing import NamedTuple

from ....netlists.flatten import FlatCircuit
from ....netlists.syntax.cards import Card
from ....units import exact
from ...ngspice.restart import Piece, RestartableCircuit
from ...ngspice.runner import Runner

# A diode is a varactor if it is reverse biased by these volts, and if it holds this fraction of the
# smallest capacitor.
_REVERSE_VOLTS = 0.2
_LEAST_SHARE = 0.02
_STEP = 1e-12


class Prepared(NamedTuple):
    runner: Runner
    flat: FlatCircuit


def with_varactors(runner: Runner, flat: FlatCircuit) -> Prepared:
    """Return the deck with those pairs of capacitors, if it needs any."""
    diodes = {each.name: each.path for each in flat.devices if each.name[0] == "d" and each.path}
    if not diodes or not any(each.kind == "L" for each in flat.circuit):
        return Prepared(runner, flat)
    piece = Piece(8 * _STEP, _STEP, cards={f"@{name}": f".save @{name}[cd]" for name in diodes})
    (start,) = RestartableCircuit(runner, flat, _STEP).run([piece])
    least = _LEAST_SHARE * min((e.value for e in flat.circuit if e.kind == "C"), default=0)
    cards = []
    for number, (name, path) in enumerate(diodes.items()):
        anode, cathode, farads = (
            float(start.signals[each][-1]) if each in start.signals else 0.0
            for each in (f"v({path.plus})", f"v({path.minus})", f"@{name}[cd]")
        )
        if cathode - anode > _REVERSE_VOLTS and farads > least:
            nodes = " ".join(path)
            cards += [f"cgate__{number} {nodes} {exact(farads)}"]
            cards += [f"cgate__less{number} {nodes} {exact(-farads)}"]
    if not cards:
        return Prepared(runner, flat)
    deck = runner.deck
    added = replace(deck, cards=[*deck.cards, *(Card(text, deck.path, text) for text in cards)])
    runner = Runner(added, runner.folder, runner.timeout)
    return Prepared(runner, runner.flat())
