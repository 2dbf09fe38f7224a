"""The settings of a burst, and the short steps that it takes where a waveform has a sharp edge.

ngspice's own step control would take other steps in every burst, and that noise would hide small
differences between them. So the step is fixed, and extra breakpoints shorten it at the same phases
of every period of the pump.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .carriers import STEPS_PER_CYCLE, STEPS_TO_START, Resolution
from .demodulation import Waves

_BINS = 512
# After a breakpoint, ngspice reaches the next one in four steps, the longest being 0.4 of the way.
_STEPS_PER_BREAKPOINT = 4
_LONGEST_SHARE = 0.4
# Breakpoints are used where the step should be at least this many times shorter.
_MIN_DENSITY, _MAX_DENSITY = 2.6, 300
_MAX_MEAN_DENSITY = 6
_MAX_COVERED = 0.15
# The step suits a waveform that bends as much as a sine of this fraction of its size does.
_USUAL_BEND = 0.2


class Edge(NamedTuple):
    """An edge of the pump that is briefer than a step. Times are in seconds.

    ngspice would cross it in the same few steps whatever the step is, so it is divided too.
    """

    phase: float
    duration: float
    first_step: float
    """At this step it gets four breakpoints, and at a shorter step more."""

    def breakpoints(self, step: float) -> NDArray:
        count = 4 * math.ceil(self.first_step / step - 1e-6)
        return self.phase + self.duration * np.arange(1, count + 1) / (count + 1)


class Settings(NamedTuple):
    """How accurate a burst is. Times are in seconds."""

    resolution: Resolution
    settling: float
    """The time before the window, in which the fast parts settle."""
    step: float
    order: int = 2
    """The length of the window, in periods of the burst."""
    density: tuple[float, ...] = ()
    """How many times shorter the step is in each even part of the pump's period, or zero."""
    edges: tuple[Edge, ...] = ()

    def finer(self) -> "Settings":
        return self._replace(step=self.step / 2)

    def longer(self) -> "Settings":
        return self._replace(settling=2 * self.settling)

    def cards(self, tick: float) -> dict[str, str]:
        """Return the sources that give ngspice the extra breakpoints, if there are any."""
        text = _sources(self, tick)
        return {"rgate__steps": text} if text else {}

    def steps_per_tick(self, tick: float) -> float:
        extra = _STEPS_PER_BREAKPOINT * len(_breakpoints(self, tick))
        return tick / self.step + extra

    def cost(self, tick: float) -> float:
        """Return the cost of a burst, in steps of ngspice."""
        periods, views = self.resolution
        ticks = self.settling / tick + self.order * (periods - 1) + 2
        return views * (STEPS_TO_START + ticks * self.steps_per_tick(tick))

    def resolving(self, runs: Sequence[Waves], tick: float, usual_step: float) -> "Settings":
        """Return settings with short steps wherever these waveforms bend sharply.

        Each waveform is divided by its size, and ``usual_step`` suits the highest carrier.
        """
        from scipy.ndimage import maximum_filter1d

        density = np.zeros(_BINS)
        for waves in runs:
            time = waves.time
            slopes = np.diff(waves.values, axis=0) / np.diff(time)[:, None]
            bends = abs(np.diff(slopes, axis=0)).max(axis=1) * 2 / (time[2:] - time[:-2])
            wanted = np.sqrt(bends / _USUAL_BEND) * STEPS_PER_CYCLE * usual_step / (2 * math.pi)
            sharp = np.flatnonzero(wanted > 1)
            # The bend may lie anywhere between the point before and the point after.
            first, last = (np.floor(time[sharp + k] / tick * _BINS).astype(int) for k in (0, 2))
            for offset in range((last - first).max(initial=0) + 1):
                np.maximum.at(density, np.minimum(first + offset, last) % _BINS, wanted[sharp])
        # An edge moves a little with the size of the signals.
        for share in (0.7, 0.4):
            density = np.maximum(density, share * maximum_filter1d(density, 3, mode="wrap"))
        # The first step after a breakpoint damps a little, so they must not be everywhere.
        overall = max(float(np.quantile(density, 1 - _MAX_COVERED)) / _MIN_DENSITY * 1.01, 1)
        step = min(self.step, tick / math.ceil(overall * tick / usual_step - 1e-6))
        density = density / overall
        density = density.clip(0, _MAX_DENSITY) / max(density.mean() / _MAX_MEAN_DENSITY, 1)
        density[density < _MIN_DENSITY] = 0
        return self._replace(step=step, density=tuple(density.tolist()) if density.any() else ())


@lru_cache(maxsize=32)
def _breakpoints(settings: Settings, tick: float) -> NDArray:
    """Return the extra breakpoints in one period, in rising groups of four."""
    in_edges = (each.breakpoints(settings.step) for each in settings.edges)
    return np.concatenate([_in_zones(settings.density, settings.step, tick), *in_edges])


def _in_zones(density: tuple[float, ...], step: float, tick: float) -> NDArray:
    if not density:
        return np.zeros(0)
    edges = np.linspace(0, tick, _BINS + 1)
    counts = np.r_[0, np.cumsum(density)] * _LONGEST_SHARE * tick / (_BINS * step)
    is_dense = np.r_[False, np.array(density) > 0, False]
    points = []
    for first, last in np.flatnonzero(is_dense[1:] != is_dense[:-1]).reshape(-1, 2):
        zone = slice(first, last + 1)
        # Each source gives four breakpoints.
        count = 4 * math.ceil((counts[last] - counts[first] + 1) / 4)
        even = np.linspace(counts[first], counts[last], count)
        points.append(np.interp(even, counts[zone], edges[zone]))
    # ngspice loses a source's later breakpoints if one of them nearly meets that of another source.
    return np.concatenate(points) * (1 - 1 / (_BINS * 4)) + tick / (_BINS * 10 * math.pi)


@lru_cache(maxsize=32)
def _sources(settings: Settings, tick: float) -> str:
    """Return idle pulses, each with four corners. A PWL would be searched again at every step."""
    points = _breakpoints(settings, tick).tolist()
    cards = []
    for first in range(0, len(points), 4):
        corners = points[first : first + 4]
        rise, width, fall = np.diff(corners).tolist()
        times = " ".join(map(repr, (corners[0], rise, fall, width, tick)))
        cards.append(f"igate__steps{first} gate__steps 0 pulse(0 0 {times})")
    return "\n".join(["rgate__steps gate__steps 0 1", *cards]) if cards else ""
