"""Compare the errors that `run --steady` states for seeded oscillators with their true errors.

    python scripts/check_oscillators.py FIRST LAST

The exit status is 1 if a true error is above three times the stated one, without a warning.
"""

import argparse
import sys
import time
from typing import NamedTuple

import numpy as np
from oscillator_decks import Case, make_case
from oscillator_decks.truth import HARMONICS

import chebyspice as cs
from chebyspice.errors import told

ALLOWED_RATIO = 3


class Comparison(NamedTuple):
    ratios: dict[str, float]
    """For each figure, the true error over the stated one."""
    errors: dict[str, float]
    """For each row of steady.csv, the true error over the true value."""
    warnings: list[str]
    seconds: float


def compare(case: Case) -> Comparison:
    truth, warnings, started = case.truth(), [], time.monotonic()
    with told(lambda message, category: warnings.extend([message] if category else [])):
        state = cs.run(case.deck(), steady=True).steady
    seconds = time.monotonic() - started
    rows = {name: state.values[name] for name in truth if not name.startswith("harmonic")}
    ratios = {name: abs(value - truth[name]) / error for name, (value, error) in rows.items()}
    errors = {
        name: abs(value / truth[name] - 1) for name, (value, _) in rows.items() if truth[name]
    }
    lines = state.spectrum.lines["v(out)"]
    for order in range(2, HARMONICS + 1):
        name, frequency = f"harmonic {order}", order * rows["frequency_hz"].value
        floor = np.interp(frequency, lines.floor_frequency, lines.floor_curve)
        listed = lines.amplitude[np.isclose(lines.frequency, frequency)]
        # A line is left out if it is below three times the floor, so it may be that strong.
        missed = abs(listed[0] - truth[name]) if listed.size else max(truth[name] - 3 * floor, 0)
        ratios[name] = missed / floor
    return Comparison(ratios, errors, warnings, seconds)


def summarise(results: list[Comparison]) -> None:
    print(f"{len(results)} decks, of which {sum(bool(r.warnings) for r in results)} had a warning")
    seconds = [each.seconds for each in results]
    print(f"seconds: median {np.median(seconds):.1f}, most {max(seconds):.1f}")
    for name in dict.fromkeys(name for each in results for name in each.ratios):
        ratios = [each.ratios[name] for each in results if name in each.ratios]
        errors = [each.errors[name] for each in results if name in each.errors]
        true = f", largest true error {max(errors):.1e}" if errors and "mean" not in name else ""
        print(f"{name}: {len(ratios)} decks, true over stated at most {max(ratios):.2f}{true}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("first", type=int)
    parser.add_argument("last", type=int)
    arguments = parser.parse_args()
    results, failures = [], 0
    for case in map(make_case, range(arguments.first, arguments.last + 1)):
        try:
            result = compare(case)
        except ArithmeticError as reason:
            print(f"{case.title}: there is no reference, as {reason}", flush=True)
            continue
        except (cs.SimulationError, KeyError) as failure:
            print(f"{case.title}: FAILED, {failure!r}", flush=True)
            failures += 1
            continue
        worst = max(result.ratios, key=result.ratios.get)
        failures += result.ratios[worst] > ALLOWED_RATIO and not result.warnings
        figures = f"{result.seconds:.1f} s, true over stated {result.ratios[worst]:.2f} in {worst}"
        print(f"{case.title}: {figures}", *result.warnings, sep="\n    ", flush=True)
        results.append(result)
    summarise(results)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
