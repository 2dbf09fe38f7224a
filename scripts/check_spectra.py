"""Check `--spectrum` against modulated waveforms whose lines are known in closed form.

    scripts/check_spectra.py FIRST LAST [--stride 2] [--decks]

Each seed gives one waveform: AM, DSB, FM, PM, a keyed carrier, or two or three close tones. The run
lasts 0.3 to 50 periods of the modulation. The true lines come from trigonometry, Bessel functions
and Fourier series, and not from chebyspice. The waveforms go straight to the spectrum's code. With
--decks, they are B sources behind an RC lowpass, and go through `run` and ngspice.

The script fails if a spectrum is wrong without a warning.
"""

import argparse
import math
import sys
import warnings
from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import jv

import chebyspice as cs
from chebyspice.numerics import drives
from chebyspice.numerics.spectra import Excitation, Sampled, spectrum_of
from chebyspice.numerics.timing import Grid
from chebyspice.results import Lines

KINDS = ("am", "dsb", "fm", "pm", "keyed", "two tones", "three tones")
CARRIER = 1e6
TOL = 1e-3
# The edges of a keyed carrier are a tanh of this many times a sine, so they are steep but smooth.
KEYING_SHARPNESS = 8
# A line may be missing only if it is below this multiple of the floor. The table's own limit is 3.
MISSING = 5


class Case(NamedTuple):
    kind: str
    periods: float
    """The length of the run, in periods of the modulation."""
    tstop: float
    formula: str
    """The waveform, as an expression that both Python and ngspice can evaluate."""
    frequency: NDArray
    amplitude: NDArray
    carrier_is_known: bool
    """True if a source card names the carrier. None ever names the modulation."""
    noise: float
    """The RMS error of the samples, in volts."""
    time_constant: float
    """The time constant of the start-up, in seconds."""

    def at(self, time: NDArray) -> NDArray:
        return eval(self.formula, {"sin": np.sin, "cos": np.cos, "tanh": np.tanh, "time": time})


def random_case(seed: int) -> Case:
    random = np.random.default_rng(seed)

    def between(low: float, high: float) -> float:
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    def angle(frequency: float) -> str:
        phase = random.uniform(0, 2 * math.pi) if random.random() < 0.7 else 0.0
        return f"({2 * math.pi * frequency!r}*time+{phase!r})"

    kind = KINDS[random.integers(len(KINDS))]
    is_commensurate = random.random() < 0.5
    cycles, periods = between(60, 200), between(0.3, 50)
    rate = CARRIER / (round(cycles) if is_commensurate else cycles)
    if periods > 1 and random.random() < 0.4:
        periods = round(periods)  # users choose round numbers, which invite coincidences
    carrier, slow = angle(CARRIER), angle(rate)
    level = between(1e-4, 0.5)  # of a sideband, relative to the carrier
    if kind == "am":
        formula = f"(1+{2 * level!r}*sin{slow})*sin{carrier}"
        orders, amplitude = np.array([-1, 0, 1]), np.array([level, 1, level])
    elif kind == "dsb":
        formula = f"sin{slow}*sin{carrier}"
        orders, amplitude = np.array([-1, 1]), np.array([0.5, 0.5])
    elif kind in ("fm", "pm"):
        index = between(0.5, 8) if kind == "fm" else 2 * level
        formula = f"sin({carrier}+{index!r}*sin{slow})"
        orders = np.arange(-40, 41)
        amplitude = abs(jv(orders, index))
    elif kind == "keyed":
        threshold = random.uniform(-0.8, 0.8)
        formula = f"(0.5+0.5*tanh({KEYING_SHARPNESS}*(cos{slow}+({threshold!r}))))*sin{carrier}"
        return Case(
            kind,
            periods,
            periods / rate,
            formula,
            *_keyed_lines(threshold, rate, carrier, slow),
            *_conditions(random, periods / rate),
        )
    else:
        third = -2.0 if is_commensurate else -between(1, 3)
        orders, amplitude = np.array([0, 1, third]), np.array([1, 2 * level, between(1e-4, 1)])
        if kind == "two tones":
            orders, amplitude = orders[:2], amplitude[:2]
        formula = "+".join(
            f"{float(a)!r}*sin{angle(CARRIER + float(k) * rate)}" for k, a in zip(orders, amplitude)
        )
    tstop = periods / rate
    return Case(
        kind,
        periods,
        tstop,
        formula,
        CARRIER + orders * rate,
        amplitude,
        *_conditions(random, tstop),
    )


def _conditions(random: np.random.Generator, tstop: float) -> tuple[bool, float, float]:
    """Choose the last three fields of a Case."""
    noise = float(random.choice([0, 1e-8, 1e-6]))
    return random.random() < 0.4, noise, tstop / float(random.choice([1e6, 1e6, 100, 30]))


def _keyed_lines(threshold: float, rate: float, carrier: str, slow: str) -> tuple[NDArray, NDArray]:
    """Return the lines of a keyed carrier, from the cosine series of its gate."""
    turn = np.linspace(0, 2 * math.pi, 4096, endpoint=False)
    orders = np.arange(-300, 301)
    gate = 0.5 + 0.5 * np.tanh(KEYING_SHARPNESS * (np.cos(turn) + threshold))
    series = np.cos(np.outer(orders, turn)) @ gate / len(turn)
    phasors = series * np.exp(1j * (eval(carrier, {"time": 0}) + orders * eval(slow, {"time": 0})))
    # A sideband below 0 Hz folds back, and may fall on another one.
    frequency = CARRIER + orders * rate
    phasors = np.where(frequency < 0, -phasors.conj(), phasors)
    phasors = np.where(abs(frequency) < 1e-3, phasors.imag, phasors)
    distinct, which = np.unique(abs(frequency).round(3), return_inverse=True)
    total = np.zeros(len(distinct), complex)
    np.add.at(total, which, phasors)
    return distinct, abs(total)


def direct_lines(case: Case) -> Lines:
    random = np.random.default_rng(0)

    def sample(grid: Grid) -> dict[str, Sampled]:
        values = case.at(grid.time) * -np.expm1(-grid.time / case.time_constant)
        noise, estimate = case.noise * random.standard_normal((2, grid.points))
        return {"v(out)": Sampled(values + noise, estimate)}

    shapes = [drives.sine(0, 1, CARRIER, 0, 0, 0)] if case.carrier_is_known else []
    known = Excitation(shapes, is_complete=False, poles=np.zeros(0, complex))
    return spectrum_of(sample, known, case.tstop, 1 / (24 * CARRIER), TOL, "").lines["v(out)"]


def deck_lines(case: Case) -> Lines:
    deck = f"{case.kind}\nB1 in 0 v={case.formula}\nR1 in out 1k\nC1 out 0 100p\n"
    if case.carrier_is_known:
        deck += "Vlo lo 0 sin(0 1 1Meg)\nRlo lo 0 50\n"
    result = cs.run(f"{deck}.tran 50n {case.tstop!r}", spectrum=True, tol=TOL)
    return result.spectrum.lines["v(out)"]


def fault_in(lines: Lines, case: Case) -> str:
    """Say what is wrong with the lines. The result is empty if they are right."""
    is_listed = np.zeros(len(case.frequency), bool)
    for frequency, amplitude, floor in zip(lines.frequency, lines.amplitude, lines.floor):
        # An error in frequency is as bad as one in amplitude when it moves the phase as far.
        allowed = 10 / case.tstop * floor / amplitude + 1e-9 * frequency
        is_near = abs(case.frequency - frequency) <= allowed
        matches = is_near & (abs(case.amplitude - amplitude) <= floor + 1e-12)
        if not matches.any():
            k = np.argmin(abs(case.frequency - frequency))
            true = f"{case.amplitude[k]:.7g} V at {case.frequency[k]:.9g} Hz"
            return f"{amplitude:.7g} V at {frequency:.9g} Hz, floor {floor:.1e}; nearest is {true}"
        is_listed |= matches
    bins = np.round(case.frequency / lines.floor_frequency[1]).astype(int)
    floor = np.append(lines.floor_curve, math.inf)[bins.clip(0, len(lines.floor_curve))]
    for k in np.flatnonzero(~is_listed & (case.amplitude > MISSING * floor + 1e-12)):
        return f"{case.amplitude[k]:.2g} V at {case.frequency[k]:.9g} Hz is missing"
    return ""


class Outcome(NamedTuple):
    verdict: str
    fault: str


def outcome(case: Case, through_ngspice: bool = False) -> Outcome:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", cs.ChebyspiceWarning)
        lines = deck_lines(case) if through_ngspice else direct_lines(case)
    if through_ngspice:
        case = case._replace(amplitude=case.amplitude / abs(1 + 2e-7j * np.pi * case.frequency))
    fault = fault_in(lines, case)
    if not any("lengthen the run" in str(each.message) for each in caught):
        return Outcome("silently wrong" if fault else "right", fault)
    # The warning is needless if the lines are right, and none above -80 dBc is missing.
    is_complete = len(lines.frequency) >= np.count_nonzero(case.amplitude >= 1e-4)
    is_needless = not fault and is_complete
    return Outcome("needlessly warned" if is_needless else "warned", fault)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("first", type=int, help="the first seed")
    parser.add_argument("last", type=int, help="the last seed")
    parser.add_argument("--stride", type=int, default=1, help="2 takes every second seed")
    parser.add_argument("--decks", action="store_true", help="run each case in ngspice")
    arguments = parser.parse_args()
    counts: dict[str, Counter[str]] = {}
    for seed in range(arguments.first, arguments.last + 1, arguments.stride):
        case = random_case(seed)
        verdict, fault = outcome(case, arguments.decks)
        length = "under 2" if case.periods < 2 else "2 to 10" if case.periods < 10 else "10 to 50"
        counts.setdefault(length, Counter())[verdict] += 1
        if verdict not in ("right", "warned") or (verdict == "warned" and case.periods >= 10):
            print(f"seed {seed}, {case.kind}, {case.periods:.3g} periods: {verdict}. {fault}")
    for length, count in counts.items():
        print(f"{length} periods: {dict(count)}")
    total = sum(counts.values(), Counter())
    print(f"all: {dict(total)}")
    return 1 if total["silently wrong"] else 0


if __name__ == "__main__":
    sys.exit(main())
