"""Write golden/envelope.json, the true outputs of radio decks. This does not import chebyspice.

    python scripts/make_golden_envelope.py

It needs the compiler cc. With an empty cache it takes about ten minutes, most of them at 90 MHz.
"""

import json
import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
from envelope_decks import FAMILIES, STEADY_FAMILIES, Case, SteadyCase, case, steady_case
from envelope_decks.benchmarks import keyed_limiter, switching_mixer
from envelope_decks.decks import Deck, size_of
from switching_decks.waves import rounded

GOLDEN = Path(__file__).resolve().parents[1] / "golden" / "envelope.json"
SEEDS = 1000  # The seeds from here on are kept for judging the engine.
POINTS = 300
LINES = 60

SOURCE = (
    "scripts/make_golden_envelope.py, which steps through every cycle by Radau collocation and "
    "uses neither chebyspice nor ngspice. A waveform holds the output points [::stride] in volts, "
    "and its accuracy is a fraction of its size. A line is [Hz, peak volts, its error in volts]. "
    "Up to highest_hz, no line that is left out is above unlisted_v."
)


def shortest_of_each(make: Callable[[int], Deck], families: int) -> list[Deck]:
    return [
        min(map(make, range(first, SEEDS, families)), key=lambda deck: round(deck.cycles, -2))
        for first in range(families)
    ]


def stride_of(deck: Case) -> int:
    """Choose a stride whose points still show the crests, and so do not follow the carrier."""
    least, true = math.ceil(deck.intervals / POINTS), deck.truth["v(out)"]
    return max(range(least, least + 3), key=lambda stride: true[::stride].std())


def waveforms(deck: Case) -> dict:
    stride, signals = stride_of(deck), {}
    for signal, true in deck.truth.items():
        size = float(size_of(true))
        decimals = math.ceil(-math.log10(1e-5 * size))
        signals[signal] = {
            "size": rounded(size),
            "accuracy": rounded(deck.accuracy[signal] + 0.5 * 10**-decimals / size, 2),
            "volts": true[::stride].round(decimals).tolist(),
        }
    return {"deck": deck.deck(), "stride": stride, "signals": signals}


def spectrum(deck: SteadyCase) -> dict:
    true = deck.truth
    strongest = np.argsort(-true.amplitude)[:LINES]
    # The third-order products lie beside the tones, and may be weaker than much of the leakage.
    listed = np.union1d(strongest, np.add.outer(strongest[:4], [-1, 1]).clip(0))
    listed = listed[true.amplitude[listed] > 1e-7 * true.amplitude.max()]
    rows = np.column_stack(true)[listed]
    return {
        "deck": deck.deck(),
        "lines": [[rounded(f, 12), rounded(a, 8), rounded(error, 2)] for f, a, error in rows],
        "unlisted_v": rounded(np.delete(true.amplitude + true.error, listed).max(), 3),
        "highest_hz": rounded(true.frequency[-1]),
    }


def main() -> None:
    groups = {
        "transients": (waveforms, shortest_of_each(case, len(FAMILIES))),
        "steady": (spectrum, shortest_of_each(steady_case, len(STEADY_FAMILIES))),
        "benchmarks": (waveforms, [keyed_limiter(), keyed_limiter(10), switching_mixer()]),
    }
    parts = [f'"source": {json.dumps(SOURCE)}']
    for name, (entry, decks) in groups.items():
        rows = [f'"{d.family}": {json.dumps(entry(d), separators=(",", ":"))}' for d in decks]
        parts.append(f'"{name}": {{\n' + ",\n".join(rows) + "\n}")
    GOLDEN.write_text("{\n" + ",\n".join(parts) + "\n}\n")


if __name__ == "__main__":
    main()
