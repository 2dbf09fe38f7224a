"""Compare the envelope engine, or the steady state, with the true outputs of seeded decks.

    python scripts/check_envelope.py FIRST LAST [STRIDE] [--steady]

The decks come from envelope_decks/. The exit status is 1 if a run fails, or if a true error is
above three times its estimate, or above the tolerance without a warning. With --steady, each
listed line must be within three times its floor, and no line well above the floor may be missing.
"""

import argparse
import math
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from check_spectra import MISSING
from envelope_decks import Case, SteadyCase, case, steady_case
from envelope_decks.decks import size_of

import chebyspice as cs
from chebyspice.errors import told
from chebyspice.results import Lines

REMARK_LENGTH = 110


class Comparison(NamedTuple):
    """The errors are relative to the signal's size, or to its strongest line."""

    stated: float
    error: float
    """The true error, after subtracting the uncertainty of the reference."""
    ratio: float
    """The worst ratio of the true to the stated error, among the signals or the lines."""
    fault: str


class Outcome(NamedTuple):
    engine: str
    seconds: float
    comparison: Comparison
    warning: str
    note: str


def _ratio(error, stated):
    return error / np.maximum(stated, 1e-300)


def compare_waveforms(result, deck: Case) -> Comparison:
    errors, ratios = [], {}
    for signal, true in deck.truth.items():
        error = abs(result.tran[signal] - true).max() / size_of(true)
        errors.append(max(np.nan_to_num(error, nan=math.inf) - deck.accuracy[signal], 0))
        ratios[signal] = _ratio(errors[-1], result.errors[signal])
    worst = max(ratios, key=ratios.get)
    fault = f"the error of {worst} is understated" if ratios[worst] > 3 else ""
    return Comparison(result.error_estimate, max(errors), ratios[worst], fault)


def compare_lines(lines: Lines, deck: SteadyCase) -> Comparison:
    true, strongest = deck.truth, deck.truth.amplitude.max()
    orders = np.round(lines.frequency * deck.period).astype(int)
    is_known = orders < len(true.frequency)  # The reference has no higher lines.
    orders = orders[is_known]
    frequency, amplitude, floor = (column[is_known] for column in lines[:3])
    # Between the multiples of the common frequency, the true spectrum is empty.
    is_on_line = abs(frequency * deck.period - orders) < 0.01
    expected = np.where(is_on_line, true.amplitude[orders], 0)
    errors = np.maximum(abs(abs(amplitude) - expected) - true.error[orders], 0)
    ratios = _ratio(errors, floor)
    curve = np.interp(true.frequency, lines.floor_frequency, lines.floor_curve, right=math.inf)
    unlisted = np.maximum(true.amplitude - true.error, 0)
    unlisted[orders[is_on_line]] = 0
    excess, fault = _ratio(unlisted, curve), ""
    if excess.max() > MISSING:
        k = excess.argmax()
        fault = (
            f"{unlisted[k]:.3g} V at {true.frequency[k]:.9g} Hz is missing, floor {curve[k]:.1e}"
        )
    if ratios.max(initial=0) > 3:
        k = ratios.argmax()
        fault = f"{amplitude[k]:.6g} V at {frequency[k]:.9g} Hz should be {expected[k]:.6g} V"
    error = max(errors.max(initial=0), unlisted.max()) / strongest
    return Comparison(floor.max(initial=0) / strongest, error, ratios.max(initial=0), fault)


def outcome_of(deck: Case | SteadyCase, **options) -> Outcome:
    notes, warnings = [], []
    started = time.monotonic()
    try:
        with told(lambda text, category: (warnings if category else notes).append(text)):
            result = cs.run(deck.deck(), **options)
    except cs.ChebyspiceError as failure:
        nothing = Comparison(math.inf, 0, 0, f"failed: {failure}")
        return Outcome("none", time.monotonic() - started, nothing, "", "")
    seconds = time.monotonic() - started
    if isinstance(deck, SteadyCase):
        comparison = compare_lines(result.spectrum.lines["v(out)"], deck)
    else:
        comparison = compare_waveforms(result, deck)
    # These decks undersample the carrier on purpose, and that warning says nothing of the error.
    warning = next((text for text in warnings if "a TSTEP of" not in text), "")
    if comparison.error > options["tol"] and not warning and not comparison.fault:
        comparison = comparison._replace(fault="above the tolerance with no warning")
    reasons = [note for note in notes if "envelope" in note]
    note = reasons[0] if reasons and result.engine != "envelope" else ""
    return Outcome(result.engine, seconds, comparison, warning, note)


def line_of(seed: int, family: str, outcome: Outcome) -> str:
    stated, error, ratio, fault = outcome.comparison
    figures = (
        f"{outcome.seconds:5.1f} s  stated {stated:7.1e}  true {error:.1e}  ratio {ratio:5.2f}"
    )
    texts = {"WRONG": fault, "warned": outcome.warning, "note": outcome.note}
    remarks = [
        f"{k}: {' '.join(text.split())[:REMARK_LENGTH]}" for k, text in texts.items() if text
    ]
    return f"{seed:4} {family:27}{outcome.engine:9}{figures}  {'; '.join(remarks)}".rstrip()


def summary_of(outcomes: list[Outcome]) -> str:
    silent = [each.comparison.error for each in outcomes if not each.warning]
    return (
        f"{len(outcomes)} runs, {sum(each.engine == 'envelope' for each in outcomes)} in the "
        f"envelope engine, {len(outcomes) - len(silent)} warned, "
        f"{sum(bool(each.comparison.fault) for each in outcomes)} wrong or failed; the worst error "
        f"is {max(each.comparison.ratio for each in outcomes):.2f} times its estimate, and "
        f"{max(silent, default=0):.1e} without a warning; the longest run took "
        f"{max(each.seconds for each in outcomes):.1f} s"
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("first", type=int, help="the first seed")
    parser.add_argument("last", type=int, help="the last seed")
    parser.add_argument("stride", type=int, nargs="?", default=1, help="2 takes every second seed")
    parser.add_argument("--steady", action="store_true", help="check the driven steady state")
    parser.add_argument("--engine", help="the default is envelope, or auto with --steady")
    parser.add_argument("--tol", type=float, default=1e-3, help="the tolerance of each run")
    parser.add_argument("--budget", type=float, default=60, help="the seconds for each run")
    parser.add_argument("--write", type=Path, metavar="FOLDER", help="only write the decks there")
    arguments = parser.parse_args()
    options = {"tol": arguments.tol, "budget": arguments.budget}
    options |= {"steady": True} if arguments.steady else {"engine": "envelope"}
    options |= {"engine": arguments.engine} if arguments.engine else {}
    outcomes = []
    for seed in range(arguments.first, arguments.last + 1, arguments.stride):
        deck = steady_case(seed) if arguments.steady else case(seed)
        if arguments.write:
            path = arguments.write / f"{'steady' if arguments.steady else 'seed'}{seed}.cir"
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(deck.deck())
            print(path)
        else:
            outcomes.append(outcome_of(deck, **options))
            print(line_of(seed, deck.family, outcomes[-1]), flush=True)
    if outcomes:
        print(summary_of(outcomes))
    return int(any(each.comparison.fault for each in outcomes))


if __name__ == "__main__":
    sys.exit(main())
