"""A first look at a measured S21: its noise, its shape, and which points belong to the filter."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..numerics.traces import half_power_crossings, smoothed
from ..spec import KINDS

_LOBE_DEPTH_DB = 12
_MOST_POINTS = 1200


class Shape(NamedTuple):
    """One reading of the data as a kind of filter."""

    kind: str
    f0: float
    bw: float | None
    """Between the 3 dB points."""
    peak_db: float
    ripple_db: float
    used: NDArray
    """The indices of the points that the model should explain."""


class Survey:
    def __init__(self, frequency: NDArray, s21: NDArray) -> None:
        self.frequency, size = frequency, abs(s21)
        self.db = 20 * np.log10(size)
        # Noise adds to S21, so it shows where S21 is least, as roughness that no curve has.
        quiet = self.db[2:-2] <= np.percentile(self.db[2:-2], 30)
        self.noise = float(np.median(abs(np.diff(size, 4))[quiet])) / 5.6 + 1e-300
        dense = (self.db > self.db.max() - _LOBE_DEPTH_DB).sum()
        self.level = smoothed(self.db, 9 if dense > 200 else 3 if dense > 12 else 1)
        self.floor_db = 20 * math.log10(4 * self.noise)
        self.top = float(self.level.max())

    @property
    def is_featureless(self) -> bool:
        """Whether it is all noise, or never falls by 3 dB."""
        return self.top < self.floor_db + 6 or self.top - self.level.min() < 3

    def uncertainty_db(self, shape: Shape) -> NDArray:
        """How closely each point can be held: real skirts are lopsided, more so further down."""
        level = self.level[shape.used]
        from_noise = 8.7 * np.minimum(self.noise / 10 ** (level / 20), 1)
        return np.sqrt(0.05**2 + from_noise**2 + (0.03 * (shape.peak_db - level)) ** 2)

    def shapes(self, kind: str | None, f0: float | None) -> Iterator[Shape]:
        """The readings worth fitting."""
        passing = np.concatenate([[False], self.level > self.top - _LOBE_DEPTH_DB, [False]])
        bounds = np.flatnonzero(np.diff(passing)).reshape(-1, 2)
        lobes = [(int(a), int(b)) for a, b in bounds]
        # A spurious passband lies above the true one, and is seldom much stronger.
        strong = [(a, b) for a, b in lobes if self.level[a:b].max() > self.top - 4]
        first, last = strong[0]
        if f0 is not None and kind in (None, "bandpass"):
            at = np.searchsorted(self.frequency, f0)
            first, last = min(lobes, key=lambda lobe: max(lobe[0] - at, at - lobe[1]))
        peak = first + int(self.level[first:last].argmax())
        low_passes = first == 0 and self.level[0] > self.level[peak] - 4.5
        high_passes = last == len(self.level) and self.level[-1] > self.level[peak] - 4.5
        if kind:
            kinds = [kind]
        elif len(lobes) == 1 and first == 0 and last == len(self.level):
            kinds = list(KINDS)
        elif low_passes:
            kinds = ["lowpass", "bandstop"] if len(strong) > 1 else ["lowpass", "bandpass"]
        else:
            kinds = ["highpass", "bandpass"] if high_passes else ["bandpass"]
        for each in kinds:
            start = peak
            if each == "bandstop":
                end = strong[1][0] if len(strong) > 1 else len(self.level)
                gap = slice(last, end) if end > last else slice(0, end)
                start = gap.start + int(self.level[gap].argmin())
            yield self._shape(each, start)

    def _shape(self, kind: str, start: int) -> Shape:
        f, count = self.frequency, len(self.level)
        peak = self.top if kind == "bandstop" else float(self.level[start])
        edges = half_power_crossings(kind, f, self.level, start, peak)
        if kind == "bandstop":
            # The very bottom of a lossless notch says more about rounding than about the filter.
            used = np.flatnonzero(self.level > max(self.floor_db, peak - 250))
        else:
            used = np.arange(self._skirt_end(start, -1), self._skirt_end(start, 1) + 1)
        if len(used) < 8:
            used = np.arange(count)
        if len(used) > _MOST_POINTS:
            # Half evenly, and half by how far the curve travels, which favours steep skirts.
            travel = np.cumsum(np.minimum(abs(np.gradient(self.level[used])), 3) + 1e-12)
            travel = travel / travel[-1] + np.linspace(0, 1, len(used))
            picks = np.searchsorted(travel, np.linspace(travel[0], travel[-1], _MOST_POINTS))
            used = used[np.unique(picks.clip(0, len(used) - 1))]
        ripple = self._deepest_dip(self.level[used], peak)
        if len(edges) == 1:
            cutoff = edges[0] or float(f[-1 if kind == "lowpass" else 0])
            return Shape(kind, cutoff, None, peak, ripple, used)
        low = edges[0] or max(f[0] - np.ptp(f) / 4, f[0] / 4)
        high = edges[1] or f[-1] + np.ptp(f) / 4
        width = max(abs(high - low), 1e-7 * low)
        return Shape(kind, math.sqrt(low * high), width, peak, ripple, used)

    @staticmethod
    def _deepest_dip(level: NDArray, peak: float) -> float:
        """The deepest valley between two crests of one passband."""
        deepest = 0.0
        for band in np.split(level, np.flatnonzero(np.diff(level < peak - _LOBE_DEPTH_DB)) + 1):
            if band[0] >= peak - _LOBE_DEPTH_DB:
                rims = np.maximum.accumulate(band), np.maximum.accumulate(band[::-1])[::-1]
                deepest = max(deepest, float((np.minimum(*rims) - band).max()))
        return deepest

    def _skirt_end(self, start: int, way: int) -> int:
        """The last point before the skirt meets the noise, or turns up towards a spurious band."""
        level = self.level[start::way]
        lowest = np.minimum.accumulate(level)
        turned = (level > lowest + 6) & (lowest < level[0] - _LOBE_DEPTH_DB)
        ends = np.flatnonzero(turned | (level < self.floor_db))
        if not ends.size:
            return start + way * (len(level) - 1)
        # Near the turn, the spurious band already lifts the skirt.
        bottom = lowest[ends[0]] + (6 if turned[ends[0]] else 0)
        return start + way * max(int(np.argmax(level <= bottom)) - 1, 0)
