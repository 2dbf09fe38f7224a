"""A deck with its true output, and the cache of those outputs."""

import hashlib
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from .circuit import Circuit
from .radau import Integration

# The stages and the tolerance of the reference, and of the looser run that checks it.
REFERENCE = (7, 1e-8)
CHECK = (6, 1e-7)
BEST_ACCURACY = 1e-6  # the constants k and q differ by nearly this much between versions of ngspice


@dataclass
class Case:
    title: str
    circuit: Circuit
    tstep: float
    intervals: int
    nested: bool = False
    """Whether the deck puts all parts but the sources inside a subcircuit."""

    @property
    def files(self) -> dict[str, str]:
        """The name and the text of each file that must lie beside the deck."""
        return self.circuit.files

    @property
    def times(self) -> np.ndarray:
        return np.arange(self.intervals + 1) * self.tstep

    def deck(self) -> str:
        cards = self.circuit.cards
        if self.nested:
            pins = " ".join([*self.circuit.waves, "out"])
            cards = [f".subckt block {pins}", *cards, ".ends", f"X1 {pins} block"]
        analysis = f".tran {self.tstep!r} {self.intervals * self.tstep:.12g}"
        if self.circuit.initial:
            analysis += " uic"
        ending = [".save v(out)", analysis, ".end\n"]
        return "\n".join([self.title, *self.circuit.source_cards, *cards, *ending])

    def truth(self) -> np.ndarray:
        """Return the true v(out) at the output times."""
        return Integration(self.circuit, *REFERENCE).output(self.times)

    @property
    def accuracy(self) -> float:
        """The uncertainty of the true output, as a fraction of its peak or swing if that is less.

        It is the largest difference from a run of lower order and looser tolerance.
        """
        truth, check = self.stored_runs
        size = min(abs(truth).max(), np.ptp(truth))
        return max(float(abs(truth - check).max() / size), BEST_ACCURACY)

    @cached_property
    def stored_runs(self) -> np.ndarray:
        """The true output and its check, which are computed only if the cache lacks them."""
        key = repr((self.deck(), sorted(self.files.items()), REFERENCE, CHECK))
        cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        name = hashlib.sha256(key.encode()).hexdigest()[:32]
        path = cache / "chebyspice" / "references" / f"{name}.npy"
        if not path.exists():
            runs = [self.truth(), Integration(self.circuit, *CHECK).output(self.times)]
            path.parent.mkdir(parents=True, exist_ok=True)
            # Another process must never see half of a file.
            unfinished = path.with_suffix(f".{os.getpid()}.npy")
            np.save(unfinished, runs)
            unfinished.replace(path)
        return np.load(path)


def cached_truth(case: Case) -> np.ndarray:
    """Return ``case.truth()``, from the user's cache folder if it has been computed before."""
    return case.stored_runs[0]
