"""What a deck's sources and devices demand of the time step, apart from its resonances.

Step control sees only what happens at a time point. It cannot find a pulse that lies wholly between
two of them, so every method needs these limits.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from ...netlists.deck import Deck
from ...netlists.flatten import FlatCircuit
from ...numerics.drives import Drive
from .sample_files import MAX_CORNERS, sample_times

# The fewest steps in the last run of a nonlinear deck, and of one that may act in a narrow window.
_MIN_STEPS = 5000
_MIN_STEPS_WITH_WINDOW = 100_000
# ngspice's lossy lines TXL and CPL count time in whole picoseconds.
_SHORTEST_STEP_OF_LOSSY_LINES = 5e-12
# The corners of the sources are followed for at most this many trips along the lines.
_MAX_TRIPS = 100


class StepLimits(NamedTuple):
    corners: list[float]
    """The times at which a slope jumps, and which ngspice by itself would step across."""
    longest: float
    """The longest step that misses no sample in a file, and no pulse in a transmission line."""
    shortest: float
    """The shortest step at which every model still works."""
    min_steps: int
    """The number of steps that the last run should have, to find events that nothing announces."""
    is_abrupt: bool
    """Whether something may jump at a time that ngspice does not step onto."""
    has_window: bool
    """Whether a device may act only in a narrow range of its input, or of time."""
    has_switches: bool
    has_corners: bool
    """Whether the slope of any waveform may jump."""
    has_line: bool


def step_limits(deck: Deck, flat: FlatCircuit, folder: str) -> StepLimits:
    """Return the limits for a deck's transient. Its files are in ``folder``."""
    assert deck.transient
    tstop = deck.transient.tstop
    letters = {each.name[0] for each in flat.devices}
    samples = sample_times(deck, folder, tstop)
    # ngspice steps onto the corners of a PULSE or PWL, but not onto the start of a SIN or EXP.
    corners = [drive.start for drive in flat.drives if drive.rate]
    corners += [*samples.corners, *(time for each in flat.devices for time in each.corners)]
    longest = samples.interval
    has_line = not letters.isdisjoint("toyp")
    if has_line:
        # A line is blind to a pulse that leaves it between two time points.
        longest = min([longest, *(_briefest_pulse(drive) / 2 for drive in flat.drives)])
        delays = {each.delay for each in flat.devices if each.delay}
        knots = [time for drive in flat.drives for time in _knots(drive, tstop)]
        corners += _arrivals(corners + knots, delays, tstop)
    is_abrupt = flat.is_abrupt or samples.may_jump
    has_window = any(each.has_window for each in flat.devices)
    has_comparison = flat.is_abrupt and "b" in letters
    has_knots = any(len(drive.knots) > 1 for drive in flat.drives)
    return StepLimits(
        # The rounding merges times that differ only by the order of a sum.
        corners=sorted({float(f"{time:.13g}") for time in corners if 0 < time < tstop}),
        longest=longest,
        shortest=0.0 if letters.isdisjoint("yp") else _SHORTEST_STEP_OF_LOSSY_LINES,
        min_steps=_MIN_STEPS_WITH_WINDOW if has_window else _MIN_STEPS if letters else 1,
        is_abrupt=is_abrupt,
        has_window=has_window,
        has_switches=has_comparison or samples.may_jump or not letters.isdisjoint("sw"),
        has_corners=is_abrupt or has_window or has_knots or any(d.reads_file for d in flat.devices),
        has_line=has_line,
    )


def _briefest_pulse(drive: Drive) -> float:
    """Return the shortest time that two neighbouring pieces of a waveform last together."""
    knots = np.r_[drive.knots, drive.period]
    return float((knots[2:] - knots[:-2]).min(initial=math.inf))


def _knots(drive: Drive, tstop: float) -> list[float]:
    """Return the times of a source's first corners."""
    starts = [drive.start]
    while starts[-1] + drive.period < tstop and len(starts) * len(drive.knots) <= MAX_CORNERS:
        starts.append(drive.start + len(starts) * drive.period)
    return [start + knot for start in starts for knot in drive.knots.tolist()]


def _arrivals(corners: list[float], delays: set[float], tstop: float) -> list[float]:
    """Return when these corners reach the ends of the lines, as far as their number allows."""
    trips = min(MAX_CORNERS // max(len(corners), 1), _MAX_TRIPS)
    lags: list[float] = []
    waiting = sorted(delays)
    while waiting and waiting[0] < tstop and len(lags) < trips:
        lag = heapq.heappop(waiting)
        if not lags or not math.isclose(lag, lags[-1]):
            lags.append(lag)
            for delay in delays:
                heapq.heappush(waiting, lag + delay)
    return [corner + lag for corner in corners for lag in lags]
