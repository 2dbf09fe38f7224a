"""A deck with its true output: a waveform, or the spectrum of the steady state."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len
from switching_decks.case import BEST_ACCURACY

from .cache import cached_array
from .circuit import RadioCircuit
from .integration import Integration

# The steps in a cycle and the tolerance in volts, of runs that are ever more exact.
SETTINGS = [(11, 3e-6), (16, 3e-7), (23, 3e-8), (34, 3e-9)]
WANTED_ACCURACY = 1.5e-5
WANTED_LINE_ACCURACY = 1e-6  # This is 1% of a product at -80 dBc.
ROUNDING = 1e-9  # of the strongest line


def last_two_runs(
    run: Callable[[int, float], np.ndarray],
    difference: Callable[[np.ndarray], float],
    wanted: float,
) -> np.ndarray:
    """Shorten the steps until two runs agree. Return the last run, and then the one before it."""
    runs = [run(*SETTINGS[0])]
    for setting in SETTINGS[1:]:
        runs = np.array([run(*setting), runs[0]])
        if difference(runs) < wanted:
            break
    return runs


def size_of(waveforms: np.ndarray) -> np.ndarray:
    """Return the size by which an error is divided: the peak, or the swing if that is less."""
    return np.minimum(abs(waveforms).max(axis=-1), np.ptp(waveforms, axis=-1))


def _differences(runs: np.ndarray) -> np.ndarray:
    return abs(runs[0] - runs[1]).max(axis=-1) / size_of(runs[0])


@dataclass
class Deck:
    family: str
    title: str
    circuit: RadioCircuit
    fastest: float
    """The highest frequency of a source or a narrow resonance, in Hz."""
    probes: list[str]
    """The nodes that the deck saves. The first is ``out``."""
    tstep: float
    intervals: int

    @property
    def signals(self) -> list[str]:
        return [f"v({node})" for node in self.probes]

    @property
    def cycles(self) -> float:
        return self.fastest * self.tstep * self.intervals

    def deck(self) -> str:
        analysis = f".tran {self.tstep!r} {self.intervals * self.tstep:.12g}"
        ending = [f".save {' '.join(self.signals)}", analysis, ".end\n"]
        return "\n".join([self.title, *self.circuit.source_cards, *self.circuit.cards, *ending])

    def integrate(self, times: np.ndarray, steps: int, tolerance: float) -> np.ndarray:
        """Return each saved signal at these times, with at least so many steps in a cycle."""
        integration = Integration(self.circuit, self.probes)
        return integration.output(times, 1 / (steps * self.fastest), tolerance)


class Case(Deck):
    @property
    def times(self) -> np.ndarray:
        return np.arange(self.intervals + 1) * self.tstep

    @property
    def truth(self) -> dict[str, np.ndarray]:
        """The true waveform of each saved signal, at the output times."""
        return dict(zip(self.signals, self._runs[0]))

    @property
    def accuracy(self) -> dict[str, float]:
        """The uncertainty of each true waveform, as a fraction of its size.

        It is the largest difference from a run with longer steps and a looser tolerance.
        """
        return dict(zip(self.signals, (_differences(self._runs) + BEST_ACCURACY).tolist()))

    @cached_property
    def _runs(self) -> np.ndarray:
        def compute() -> np.ndarray:
            return last_two_runs(
                lambda *setting: self.integrate(self.times, *setting),
                lambda runs: _differences(runs).max(),
                WANTED_ACCURACY,
            )

        return cached_array((self.deck(), SETTINGS), compute)


class TrueLines(NamedTuple):
    """The spectrum of v(out) at each multiple of the common frequency. The first is the mean."""

    frequency: np.ndarray
    amplitude: np.ndarray
    """The size of each line, in peak volts."""
    error: np.ndarray
    """The uncertainty of each line, in peak volts."""


@dataclass
class SteadyCase(Deck):
    """A deck whose sources share a period. It needs about the time of its .tran to settle."""

    period: float
    harmonics: int

    @cached_property
    def truth(self) -> TrueLines:
        def compute() -> np.ndarray:
            return last_two_runs(self._phasors, _line_difference, WANTED_LINE_ACCURACY)

        last, before = cached_array((self.deck(), SETTINGS, self.harmonics), compute)
        error = abs(last - before) + BEST_ACCURACY * abs(last) + ROUNDING * abs(last).max()
        return TrueLines(np.arange(len(last)) / self.period, abs(last), error)

    @property
    def accuracy(self) -> dict[str, float]:
        """The largest uncertainty of a line, as a fraction of the strongest line."""
        return {"v(out)": float(self.truth.error.max() / self.truth.amplitude.max())}

    def _phasors(self, steps: int, tolerance: float) -> np.ndarray:
        # A more exact run also waits longer and has more samples, so the comparison covers both.
        stretch = steps / SETTINGS[0][0]
        waited = math.ceil(self.tstep * self.intervals * math.sqrt(stretch) / self.period)
        count = round(self.harmonics * self.fastest * self.period)
        samples = next_fast_len(round(3 * count * stretch))
        times = (waited + np.arange(samples) / samples) * self.period
        phasors = np.fft.rfft(self.integrate(times, steps, tolerance)[0])[:count] / samples
        return np.r_[phasors[0], 2 * phasors[1:]]


def _line_difference(runs: np.ndarray) -> float:
    return abs(runs[0] - runs[1]).max() / abs(runs[0]).max()
