"""Wait for an oscillator to settle, if it cannot be restarted from its voltages and currents.

A transmission line or a code model remembers more than those. So each run here starts from the
beginning, and the runs grow longer until their last period no longer changes.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ....errors import SimulationError
from ....netlists.syntax.words import values_of
from ....results import WaveformPoints
from ...ngspice.restart import PieceResult
from ...steady_state import SteadyValue
from .bench import Bench, Stepping
from .cycles import LostOscillation
from .harmonics import Oscillation, Period, estimate, one_period, period_of, strongest
from .pilot import CYCLES, STEPPING, Stretch
from .shooting import NotSettled

_LINES = "toypu"
# The code models whose output depends only on their present input.
_WITHOUT_MEMORY = {
    *("spice2poly", "pwl", "multi_input_pwl", "gain", "summer", "mult", "divide", "limit"),
    *("climit", "aswitch", "pswitch", "sidiode", "zener"),
}
_MOST_STEPS = 2048
_MOST_POINTS = 3e6
# The settling may use this fraction of the tolerance.
_SHARE_OF_TOL = 0.3


def has_hidden_memory(bench: Bench) -> bool:
    """Return whether the deck has a line, or a code model or an expression with its own state."""
    cards = [values_of(line) for line in bench.circuit.lines]
    types = {words[1]: words[2] for words in cards if words[:1] == [".model"] and len(words) > 2}
    return not bench.memory.size or any(
        name[0] in _LINES
        or (name[0] == "a" and types.get(words[-1]) not in _WITHOUT_MEMORY)
        or (name[0] == "b" and "ddt" in words)
        for name, *words in filter(None, cards)
    )


def waited_for(bench: Bench, start: NDArray | None, period: float, horizon: float) -> Stretch:
    """Return the first run that oscillates, or else one that has lasted ``horizon`` seconds.

    A ``start`` of None starts as the deck's own transient does.
    """
    while True:
        duration = CYCLES * period + (2 * bench.last_change if start is None else 0)
        stretch = Stretch(bench, _run(bench, start, duration, duration / CYCLES, STEPPING), [])
        if stretch.period or duration > horizon:
            return stretch
        period = 4 * duration / CYCLES


def settled_by_waiting(start: NDArray | None, stretch: Stretch, least: float) -> Oscillation:
    """Return the oscillation from runs with ever shorter steps. Each lasts ``least`` s or more."""
    bench, tol = stretch.bench, stretch.bench.goal.tol
    periods: list[Period] = []
    try:
        for period in _ever_finer(start, stretch, least):
            periods.append(period)
            if estimate(periods, True, tol).error(bench.circuit.targets) < tol:
                break
    except SimulationError:
        if not periods:
            raise
    return estimate(periods, True, bench.goal.tol)


def _ever_finer(start: NDArray | None, stretch: Stretch, least: float) -> Iterator[Period]:
    bench, stepping, reference = stretch.bench, STEPPING, ""
    assert stretch.period
    duration, period = max(2 * float(stretch.time[-1]), least), stretch.period
    while stepping.steps <= _MOST_STEPS:
        if duration / period * stepping.steps > _MOST_POINTS:
            raise NotSettled("the oscillation still changes after the longest possible run")
        run = _run(bench, start, duration, period, stepping)
        late = Stretch(bench, _up_to(run, duration, period), [])
        if late.period is None:
            raise LostOscillation("the oscillation stops")
        period = late.period
        reference = reference or _reference(late)
        earlier = Stretch(bench, _up_to(run, 0.6 * duration, period), [])
        found = _last_period(late, reference, stepping)
        drift = _drift(_last_period(earlier, reference, stepping), found) if earlier.period else 1
        # The steps of a coarse run make its periods differ, however long it is.
        if drift > max(_SHARE_OF_TOL * bench.goal.tol, 10 / stepping.steps**2):
            duration *= 2
            continue
        frequency = SteadyValue(1 / period, drift / period)
        yield found._replace(frequency=frequency, distance=drift)
        stepping = stepping.finer()


def _run(
    bench: Bench, start: NDArray | None, duration: float, period: float, stepping: Stepping
) -> PieceResult:
    return bench.run([bench.piece(start, duration, period, stepping)])[0]


def _up_to(run: PieceResult, end: float, period: float) -> PieceResult:
    """Return the last periods before this time, as a run of their own."""
    begin = max(end - CYCLES * period, 0)
    kept = slice(*np.searchsorted(run.time, [begin, end]))
    return PieceResult(run.time[kept] - begin, {n: v[kept] for n, v in run.signals.items()})


def _waves(stretch: Stretch, names: list[str]) -> dict[str, WaveformPoints]:
    assert stretch.period
    begin = stretch.instants(stretch.section(stretch.liveliest[0]))[-1] - stretch.period
    return {name: one_period(stretch.run, name, begin, stretch.period) for name in names}


def _reference(stretch: Stretch) -> str:
    return strongest(_waves(stretch, [n for n in stretch.bench.state_names if n[0] == "v"]))


def _last_period(stretch: Stretch, reference: str, stepping: Stepping) -> Period:
    assert stretch.period
    waves = _waves(stretch, [*stretch.bench.circuit.targets, reference])
    return period_of(waves, reference, SteadyValue(1 / stretch.period, 0.0), stepping)


def _drift(earlier: Period, later: Period) -> float:
    """Return the largest relative change of the frequency, of a mean or of a fundamental."""
    changes = [abs(earlier.frequency.value / later.frequency.value - 1)]
    for name, wave in later.waves.items():
        size = np.ptp(wave.values) + 1e-3 * abs(wave.values).max() + 1e-300
        changes.append(abs(later.harmonics[name][:2] - earlier.harmonics[name][:2]).max() / size)
    return float(max(changes))
