"""An oscillator's deck with its true figures, and the cache of those figures."""

import hashlib
import json
import os
from dataclasses import dataclass
from pathlib import Path

from . import truth
from .parts import Oscillator


@dataclass
class Case:
    title: str
    circuit: Oscillator

    def deck(self) -> str:
        circuit = self.circuit
        analysis = f".tran {circuit.period / 20:.3g} {circuit.period * 200:.3g}"
        ending = [".save v(out)", analysis + (" uic" if circuit.initial else ""), ".end\n"]
        return "\n".join([self.title, *circuit.source_cards, *circuit.cards, *ending])

    def truth(self) -> dict[str, float]:
        """Return the true figures. They come from the user's cache folder, if they are there."""
        cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        key = hashlib.sha256(self.deck().encode() + Path(truth.__file__).read_bytes()).hexdigest()
        path = cache / "chebyspice" / "oscillators" / f"{key[:32]}.json"
        if not path.exists():
            text = json.dumps(truth.figures(self.circuit))
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
        return json.loads(path.read_text())
