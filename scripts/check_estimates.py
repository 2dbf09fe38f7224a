"""Compare `run`'s error estimates with the true errors, on seeded decks.

    python scripts/check_estimates.py resonators [FIRST [LAST [STRIDE]]]
    python scripts/check_estimates.py switching [FIRST [LAST [STRIDE]]]

The decks come from random_decks.py or from switching_decks/, with the seeds from FIRST to LAST.
Linear decks run in both engines. The exit status is 1 if a true error is above three times its
estimate, or above the tolerance without a warning.
"""

import math
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import random_decks
import switching_decks

import chebyspice as cs

TOL = 1e-3
BUDGET = 20  # seconds


class Outcome(NamedTuple):
    title: str
    engine: str
    error: float
    """The true relative error, after subtracting the uncertainty of the reference waveform."""
    estimate: float
    warned: bool
    seconds: float

    @property
    def is_honest(self):
        return self.error <= 3 * self.estimate and (self.error <= TOL or self.warned)


def outcome_of(deck, true, accuracy, engine, budget):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        started = time.monotonic()
        result = cs.run(deck, tol=TOL, budget=budget, engine=engine)
    seconds = time.monotonic() - started
    error = abs(result.tran["v(out)"] - true).max() / min(abs(true).max(), np.ptp(true))
    warned = any("error in v(out)" in str(each.message) for each in caught)
    error = max(error - accuracy, 0)
    return Outcome(result.title, engine, error, result.error_estimate, warned, seconds)


def check(case, budget=BUDGET):
    """Run a deck of random_decks in each engine that can take it, and yield the outcomes."""
    true = random_decks.truth(case)
    for engine in ("ngspice", "builtin") if case.drive in ("sine", "square") else ("ngspice",):
        yield outcome_of(case.deck(), true, case.accuracy, engine, budget)


def check_switching(case, budget=BUDGET):
    """Run a deck of switching_decks beside its files, and yield the outcome."""
    true = switching_decks.cached_truth(case)
    with tempfile.TemporaryDirectory() as folder:
        for name, text in {"deck.cir": case.deck(), **case.files}.items():
            Path(folder, name).write_text(text)
        yield outcome_of(Path(folder, "deck.cir"), true, case.accuracy, "ngspice", budget)


SWEEPS = {
    "resonators": lambda seed: check(random_decks.make_case(seed)),
    "switching": lambda seed: check_switching(switching_decks.make_case(seed)),
}


def main(sweep, first=0, last=209, stride=1):
    outcomes = []
    for seed in range(first, last + 1, stride):
        for each in SWEEPS[sweep](seed):
            outcomes.append(each)
            figures = f"error {each.error:.1e}, stated {each.estimate:.1e}, {each.seconds:.1f} s"
            remark = "DISHONEST" if not each.is_honest else "warned" if each.warned else ""
            print(f"{seed:4} {each.title:52}{each.engine:8} {figures} {remark}", flush=True)
    for engine in dict.fromkeys(each.engine for each in outcomes):
        runs = [each for each in outcomes if each.engine == engine]
        known = [each for each in runs if math.isfinite(each.estimate)]
        print(
            f"{engine}: {len(runs)} runs, {sum(each.warned for each in runs)} warned, "
            f"{len(runs) - len(known)} unknown; the worst error is "
            f"{max(each.error / each.estimate for each in known):.2f} times its estimate, and "
            f"{max(each.error for each in runs if not each.warned):.1e} without a warning; the "
            f"longest took {max(each.seconds for each in runs) / BUDGET:.2f} of the budget"
        )
    return 0 if all(each.is_honest for each in outcomes) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], *map(int, sys.argv[2:])))
