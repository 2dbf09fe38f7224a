"""The exact steady state of a linear deck, as the sum of its responses to the sources."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...errors import SimulationError, note, warn
from ...netlists.deck import Deck
from ...netlists.flatten import FlatCircuit
from ...netlists.sources.schedule import Schedule
from ...solver.forced import ForcedResponse, NoSteadyState, Phasors
from ...solver.linear import ProbeSum
from ...solver.periodic import PeriodicWaveform, periodic_waveforms
from ...units import engineering
from ..exact.readings import warn_of_unknown_parts
from ..exact.transient import ExactRun
from ..signals.selection import target_signals
from ..steady_state import SteadyState
from .excitation import Polylines, SettledSources, has_jump
from .lines import SignalLines, mean_square, state_of_lines
from .superposition import Factors, PeriodicPart, Response, lines_of_power, lines_of_sum

# A polyline gets this many harmonics, unless the work for each, which grows as the cube of the
# number of states, would pass the limit.
_MOST_HARMONICS, _FEWEST_HARMONICS = 1000, 25
_MOST_WORK = 2e9
# A pole is a resonance if its frequency is above this multiple of its damping.
_RESONANT = 5
# An unstable circuit has no useful periodic state if it grows by more nepers than this in a period.
_MOST_GROWTH = 20
# A note tells of the harmonics that are left out if they hold this fraction of the power.
_NOTABLE_SHARE = 0.01


class LinearSteadyState:
    """The constructor raises NotSolvable, unless it is certain to read the deck as ngspice does."""

    def __init__(self, deck: Deck, flat: FlatCircuit, schedule: Schedule) -> None:
        assert deck.transient
        self.deck = deck
        # With uic, the circuit needs no operating point.
        exact = ExactRun(replace(deck, transient=deck.transient._replace(uic=True)), flat)
        self.columns: dict[str, range] = {}
        """The outputs that each target needs: one, or a voltage and a current for each product."""
        probes: list[ProbeSum] = []
        for name in target_signals(deck, exact.names):
            factors = exact.readings.factors[name]
            self.columns[name] = range(len(probes), len(probes) + len(factors))
            probes += factors
        self.forced = ForcedResponse(flat.circuit, probes)
        self.sources = SettledSources(self.forced.sources, flat.shapes, schedule)

    def state(self) -> SteadyState:
        """Solve the deck. This raises SimulationError if it has no steady state."""
        warn_of_unknown_parts(self.deck)
        try:
            responses = self._responses()
        except NoSteadyState as reason:
            raise SimulationError(
                f"{self.deck.path}: the circuit has no steady state, as {reason}; add the "
                "resistance that the real circuit has"
            ) from None
        signals = {}
        for name, columns in self.columns.items():
            own = [responses[k] for k in columns]
            products = list(map(Factors, own[::2], own[1::2]))
            signals[name] = lines_of_power(products) if products else lines_of_sum(own[0])
        self._warn_of_undamped_modes()
        _note_missing_harmonics(signals)
        return replace(
            state_of_lines(self.deck.title, signals),
            is_stable=not self.forced.growth_rate,
            engine="builtin",
            method="exact",
            remedy="avoid extreme part values, and resonators that ring for very many cycles of "
            "one period",
        )

    def _responses(self) -> list[Response]:
        forced, sources = self.forced, self.sources
        means = _columns(np.zeros(1), forced.at_dc(sources.means, sources.peaks))
        sines = _columns(sources.sines.frequency, forced.at(*sources.sines))
        poles = forced.poles
        resonances = poles.imag[poles.imag > _RESONANT * abs(poles.real)] / (2 * math.pi)
        affordable = _MOST_WORK / max(len(poles), 1) ** 3
        count = int(np.clip(affordable, _FEWEST_HARMONICS, _MOST_HARMONICS))
        parts: list[list[PeriodicPart]] = [[] for _ in means]
        for group, spectra in zip(sources.groups, sources.harmonics(count, resonances)):
            harmonics = _columns(spectra.frequency, forced.at(*spectra))
            for own, lines, waveform in zip(parts, harmonics, self._waveforms(group)):
                own.append(PeriodicPart(lines, waveform))
        return list(map(Response, means, sines, parts))

    def _waveforms(self, group: Polylines) -> list[PeriodicWaveform]:
        forced = self.forced
        if forced.growth_rate * group.period > _MOST_GROWTH:
            doubling = engineering(math.log(2) / forced.growth_rate, "s", 3)
            raise NoSteadyState(f"it is unstable, and a disturbance doubles in {doubling}")
        for name, drive in group.drives:
            slope = forced.sources.index(name) - len(forced.sources)
            if has_jump(drive) and forced.rows[0][:, slope].any():
                raise NoSteadyState(f"the jump of {name} drives an infinite current or voltage")
        return periodic_waveforms(forced.models[:2], forced.rows[:2], group.drives, group.period)

    def _warn_of_undamped_modes(self) -> None:
        found: dict[str, str] = {}
        for name, columns in self.columns.items():
            for frequency in (f for k in columns for f in self.forced.undamped_frequencies(k)):
                if frequency:
                    found.setdefault(
                        "ringing",
                        f"a resonance at {engineering(frequency, 'Hz')} has no loss, so {name} "
                        "also keeps whatever ringing it starts with; that is left out, as if there "
                        "were a small loss",
                    )
                else:
                    found.setdefault(
                        "mean",
                        f"the mean of {name} depends on how the circuit starts, because no "
                        "resistance drains a capacitor or a loop of inductors; it is given for no "
                        "trapped charge or flux, so add that resistance if the mean matters",
                    )
        for message in found.values():
            warn(message)


def _columns(frequency: NDArray, found: Phasors) -> list[SignalLines]:
    return [SignalLines(frequency, *each) for each in zip(found.values.T, found.errors.T)]


def _note_missing_harmonics(signals: dict[str, SignalLines]) -> None:
    for name, lines in signals.items():
        value, error = lines.remainder.mean_square if lines.remainder else (0.0, 0.0)
        varying = mean_square(lines) - abs(lines.phasor[0]) ** 2 + value
        if value > max(_NOTABLE_SHARE * varying, error):
            note(
                f"the spectrum leaves out high harmonics that hold {value / varying:.0%} of the AC "
                f"power of {name}; its waveform, its swing and its RMS value include them"
            )
            return
