"""Confirm with plain ngspice that a deck's text and its equations are the same circuit.

No true output comes from here. This only guards against a slip in a card or in a device law.
"""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

from .decks import SETTINGS, Deck, size_of

CYCLES = 150
STEPS = 2000  # in each cycle


def difference_from_ngspice(deck: Deck) -> float:
    """Return the largest relative difference among the saved signals, over the first cycles."""
    stop, step = min(CYCLES, deck.cycles) / deck.fastest, 1 / (STEPS * deck.fastest)
    cards = [card for card in deck.deck().splitlines() if card.split()[0] not in (".tran", ".end")]
    cards += [".options reltol=1e-6 vntol=1e-9", f".tran {step!r} {stop!r} 0 {step!r}", ".end\n"]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "deck.cir").write_text("\n".join(cards))
        command = ["ngspice", "-n", "-b", "-r", "deck.raw", "deck.cir"]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        heading, data = Path(folder, "deck.raw").read_bytes().split(b"Binary:\n", 1)
    names = [line.split()[1] for line in heading.decode().split("Variables:\n")[-1].splitlines()]
    columns = dict(zip(names, np.frombuffer(data).reshape(-1, len(names))[::97].T))
    true = deck.integrate(columns["time"], *SETTINGS[2])
    found = np.array([columns[signal] for signal in deck.signals])
    return float((abs(found - true).max(axis=1) / size_of(true)).max())
