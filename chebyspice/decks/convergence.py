"""Simulate a user's Deck in ngspice.

A circuit with diodes and transistors has no exact solution to check against. So its transient is
run at ever shorter steps, with the filters pre-warped for each, until two runs agree. That also
covers the harm done by breakpoints, and by the deck's own resonators, which are not pre-warped.
"""

import math
import os
import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, LongRunWarning, SimulationError, warn
from ..numerics.resampling import resample_uneven
from ..numerics.timing import POINTS_PER_CYCLE, point_count
from ..simulate.transient import MAX_POINTS
from ..spice import ac as spice_ac
from ..spice import session
from ..spice.cost import LONG_RUN_SECONDS, duration, ngspice_seconds
from ..spice.deck import Deck
from ..spice.job import Job, Plot
from ..units import round_down

_FIRST_STEPS_PER_CYCLE = 14
_CHEAP_STEPS = 5000
# Not 2, so that a tone which aliases at one step does not alias alike at the next.
_FIRST_RATIO = 1.93
# The trapezoidal rule's error goes as the step squared; breakpoints and aliasing make it ragged.
_ASSUMED_ORDER = 1.5
_MOST_VALUES = 2e8
_NOISE_FLOOR = 1e-9

Signals = dict[str, NDArray]


class Converged(NamedTuple):
    time: NDArray
    signals: Signals
    errors: dict[str, float]
    judged: list[str]
    """The signals that the step was chosen for."""
    step: float


class Circuit:
    def __init__(self, deck: Deck, folder: str, timeout: float | None) -> None:
        self.deck, self.folder, self.timeout = deck, os.path.abspath(folder), timeout
        self.complaints: dict[str, None] = {}

    def ac(self) -> Signals:
        """``frequency_hz``, then the complex signals."""
        deck = self.deck
        if deck.frequencies is None:
            signals = self._signals(self._run([*self._saves(), f".ac {deck.ac}"]).vectors)
            return {"frequency_hz": signals.pop("frequency").real} | signals
        text = deck.text([".options noopac"])
        try:
            pieces = [
                piece.vectors for piece in spice_ac.sweep(text, deck.frequencies, self.timeout)
            ]
        except session.NgspiceFailed as failure:
            raise deck.located(failure) from None
        signals = self._signals({k: np.concatenate([p[k] for p in pieces]) for k in pieces[0]})
        del signals["frequency"]
        return {"frequency_hz": deck.frequencies} | signals

    def transient(self, tol: float, budget: float) -> Converged:
        grid, step = self.grid(), self.first_step()
        names = self._names(step, tol)
        judged = self._judged(names)
        steps = grid[-1] / step * (1 + _FIRST_RATIO)
        if max(steps, len(grid)) * (len(names) + 1) > _MOST_VALUES:
            raise InputError(
                f"{self.deck.path}: {steps:.2g} steps of {len(names)} signals are past the limit "
                f"of {_MOST_VALUES:.0e} values; shorten .tran, or name fewer signals in .save"
            )
        ladders = [each.ladder for each in self.deck.filters]
        _announce(max((ngspice_seconds(ladder, steps) for ladder in ladders), default=0))

        started = time.monotonic()
        coarse, ratio = self._at_step(step, tol, names, grid), _FIRST_RATIO
        while True:
            step, before = step / ratio, time.monotonic()
            fine = self._at_step(step, tol, names, grid)
            errors = _differences(coarse, fine, 1 / (ratio**_ASSUMED_ORDER - 1))
            worst = max(errors[name] for name in judged)
            ratio = min(max(math.sqrt(2 * worst / tol), 1.5), 4.3)
            # Rather than stop short of the budget, spend what is left of it.
            left = (started + budget - time.monotonic()) / (time.monotonic() - before)
            ratio = min(ratio, left, _MOST_VALUES / (len(names) + 1) * step / grid[-1])
            if worst <= tol or ratio < 1.5:
                return Converged(grid, fine, errors, judged, step)
            _announce(ratio * (time.monotonic() - before))
            coarse = fine

    def grid(self) -> NDArray:
        assert self.deck.transient
        tstep, tstop, tstart, _, _ = self.deck.transient
        tstep = tstep or round_down(
            min(1 / (POINTS_PER_CYCLE * self._fastest()), (tstop - tstart) / 2000)
        )
        if (tstop - tstart) / tstep >= MAX_POINTS:
            raise InputError(
                f"{self.deck.path}: the transient is past the limit of {MAX_POINTS:,} output "
                "points; give it a longer step"
            )
        return tstart + np.arange(point_count(tstop - tstart, tstep)) * tstep

    def first_step(self) -> float:
        assert self.deck.transient
        tstep, tstop, _, tmax, _ = self.deck.transient
        # The deck's own step may hint at something fast that we cannot see; heed it while cheap.
        hinted = min(max(tstep, tstop / _CHEAP_STEPS), tstop / 200)
        resolved = 1 / (_FIRST_STEPS_PER_CYCLE * self._fastest())
        return min(hinted, resolved, _FIRST_RATIO * tmax or math.inf)

    def _fastest(self) -> float:
        edges = [each.ladder.spec.edges[-1] for each in self.deck.filters]
        return max(self.deck.fastest_source, *edges, 1e-30)

    def _saves(self) -> list[str]:
        deck = self.deck
        return [f".save {name}" for name in dict.fromkeys(deck.saved + deck.watched) if deck.saved]

    def _names(self, step: float, tol: float) -> list[str]:
        """The signals to keep, from a run of a few steps that also shows up any syntax error."""
        cards = self.deck.transient_cards(step, tol, 60 * step)
        names = list(self._signals(self._run([*self._saves(), *cards], step).vectors))
        for name in self.deck.watched:
            if name not in names:
                raise InputError(f"{self.deck.path}: the circuit has no {name}; check that name")
        if names == ["time"]:
            raise InputError(f"{self.deck.path}: the circuit has no nodes; add its elements")
        return [name for name in names if name != "time"]

    def _judged(self, names: list[str]) -> list[str]:
        outputs = [f"v({each.output})" for each in self.deck.filters]
        likely = [name for name in names if name in (*outputs, "v(out)", "v(output)")]
        voltages = [name for name in names if name.startswith("v(")]
        return list(dict.fromkeys(self.deck.watched)) or likely or voltages or names

    def _at_step(self, step: float, tol: float, names: list[str], grid: NDArray) -> Signals:
        assert self.deck.transient
        saves = [f".save {name}" for name in names]
        plot = self._run([*saves, *self.deck.transient_cards(step, tol)], step)
        session.require_complete(plot, self.deck.transient.tstop)
        signals = self._signals(plot.vectors)
        taken, distinct = np.unique(signals["time"], return_index=True)
        return {name: resample_uneven(taken, signals[name][distinct], grid) for name in names}

    def _run(self, closing: list[str], warp_step: float | None = None) -> Plot:
        job = Job(self.deck.text(closing, warp_step), folder=self.folder)
        try:
            plots, log = session.run(job, self.timeout)
        except session.NgspiceFailed as failure:
            raise self.deck.located(failure) from None
        self.complaints |= {line: None for line in log if _is_worth_telling(line)}
        return plots[-1]

    def _signals(self, vectors: Signals) -> Signals:
        """ngspice's vectors under the usual names, without the insides of subcircuits."""
        asked, signals = {*self.deck.saved, *self.deck.watched}, {}
        for raw, values in sorted(vectors.items()):
            name = raw.lower()
            if name.endswith("#branch"):
                name = f"i({name.removesuffix('#branch')})"
            elif name not in ("time", "frequency") and not name.startswith(("v(", "i(", "@")):
                name = f"v({name})"
            if name in asked or _is_shown_unasked(name):
                signals[name] = values
        if not all(np.isfinite(values).all() for values in signals.values()):
            raise SimulationError("ngspice returned NaN or infinity; check the circuit's values")
        return dict(sorted(signals.items(), key=lambda item: item[0].startswith("i(")))


def _is_shown_unasked(name: str) -> bool:
    """Top-level nodes and the currents of voltage sources, but for those that we added."""
    inside_a_subcircuit_or_device = "." in name or "#" in name
    added_for_freeda = any(mark in name for mark in ("gate__", "in__", "out__", "i(vgate"))
    other_current = name.startswith("i(") and not name.startswith("i(v")
    return not (inside_a_subcircuit_or_device or added_for_freeda or other_current)


def _is_worth_telling(line: str) -> bool:
    line = line.lower()
    if line.startswith("warning"):
        return not any(word in line for word in ("gmin", "source step", "spinit", "has no value"))
    return line.startswith(("unrecognized", "unknown"))


def _differences(coarse: Signals, fine: Signals, factor: float) -> dict[str, float]:
    """Each signal's estimated error over its peak; one that is all but zero counts as right."""
    peaks = {name: float(abs(values).max()) for name, values in fine.items()}
    floor = _NOISE_FLOOR * max(peaks.values()) + 1e-300
    return {
        name: factor * float(abs(fine[name] - coarse[name]).max()) / max(peaks[name], floor)
        for name in fine
    }


def _announce(seconds: float) -> None:
    if seconds > LONG_RUN_SECONDS:
        warn(f"the next pass of ngspice will take about {duration(seconds)}", LongRunWarning)
