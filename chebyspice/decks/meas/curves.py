"""The signals of an analysis, sampled as closely as a measurement needs."""

import math
from enum import Enum, auto
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...numerics.drives import Drive
from ...numerics.spectra import Sampled
from ...numerics.timing import Grid
from ..signals.brief_events import Events, Piece, around_events
from ..signals.selection import Signals
from ..signals.waveforms import Waveforms

_MIN_POINTS = 2000
_MAX_POINTS = 2**21
_ZOOM_POINTS = 201
_POINTS_PER_EDGE = 12
_MAX_POINTS_FOR_EDGES = 2**18
# Two times count as one if they differ by less than this fraction. Otherwise the rounding of their
# values could make a false crossing.
_SAME_TIME = 1e-13


class Purpose(Enum):
    """What a scan is for, which decides how it treats the brief events of a transient."""

    PEAKS = auto()
    """Extremes and crossings need every point that shows an event."""
    AREA = auto()
    """An integral needs the shape of an event. A lone point at its peak would inflate it."""
    FOURIER = auto()
    """The FFT needs evenly spaced points."""


class Samples(NamedTuple):
    """Some signals at the points ``x``, which are times, frequencies or swept values."""

    x: NDArray
    signals: Signals


class Curves(Protocol):
    """The signals of one analysis, whose x runs from ``start`` to ``stop``."""

    names: list[str]
    start: float
    stop: float

    def scan(self, low: float, high: float, names: list[str], purpose: Purpose) -> Samples:
        """Return points that cover at least this span, in the order of the sweep."""

    def zoom(self, low: float, high: float, names: list[str]) -> Samples | None:
        """Return closer points within this span, or None if the analysis has no more."""


class SweepCurves:
    """The result of an AC or a DC sweep, with straight lines between its points."""

    def __init__(self, x: NDArray, signals: Signals) -> None:
        self.x = x
        self.signals = signals
        self.names = list(signals)
        self.start, self.stop = float(x.min()), float(x.max())

    def thinned(self) -> "SweepCurves":
        """Return every second point. A measurement on those shows the error of interpolation."""
        kept = np.union1d(np.arange(0, len(self.x), 2), [len(self.x) - 1])
        return SweepCurves(
            self.x[kept], {name: values[kept] for name, values in self.signals.items()}
        )

    def scan(self, low: float, high: float, names: list[str], purpose: Purpose) -> Samples:
        return Samples(self.x, {name: self.signals[name] for name in names})

    def zoom(self, low: float, high: float, names: list[str]) -> Samples | None:
        return None


class Detail(NamedTuple):
    """What says how closely a transient has to be sampled."""

    briefest: float
    """The duration of the briefest feature that an even scan has to resolve, in seconds."""
    drives: list[Drive]
    """The waveforms of the sources, whose corners may be followed by briefer events."""


class TransientCurves:
    """The waveforms of a transient from ``start`` to ``stop``, sampled at any times.

    With ``perturbed``, the estimated error is added to each waveform, and a scan uses other points.
    """

    def __init__(
        self, found: Waveforms, start: float, stop: float, detail: Detail, perturbed: bool
    ) -> None:
        self.found = found
        self.names = found.targets
        self.start, self.stop = start, stop
        self.detail = detail
        self.perturbed = perturbed
        # Only the scans of the latest span are kept, because each may be large.
        self._grid: Grid | None = None
        self._even: dict[str, Sampled] = {}
        self._events: dict[tuple[str, ...], Events] = {}

    def scan(self, low: float, high: float, names: list[str], purpose: Purpose) -> Samples:
        if (high - low) / _MAX_POINTS > self.detail.briefest / 2:
            raise InputError("its span is too long to sample closely; narrow it with from and to")
        step = min(self.found.sample_step, self.detail.briefest / 4)
        points = min(max(math.ceil((high - low) / step), _MIN_POINTS), _MAX_POINTS)
        if purpose is Purpose.AREA:
            # An edge may come back at any time, from a transmission line for example.
            edges = [np.diff(each.knots).min(initial=math.inf) for each in self.detail.drives]
            wanted = _POINTS_PER_EDGE * (high - low) / min(edges, default=math.inf)
            points = max(points, math.ceil(min(wanted, _MAX_POINTS_FOR_EDGES)))
        if self.perturbed:
            points = round(points / math.sqrt(2))
        grid = Grid(low, (high - low) / points, points + 1)
        if grid != self._grid:
            self._grid, self._even, self._events = grid, {}, {}
        if missing := [name for name in names if name not in self._even]:
            self._even |= self.found.sample(grid, missing)
        scan = Piece(grid, {name: self._even[name] for name in names})
        if purpose is Purpose.FOURIER or not names or low == high:
            return self._merged([scan])
        if tuple(names) not in self._events:
            self._events[tuple(names)] = around_events(self.found, self.detail.drives, scan)
        zooms, peaks = self._events[tuple(names)]
        return self._merged([scan, *zooms, *(peaks if purpose is Purpose.PEAKS else [])])

    def zoom(self, low: float, high: float, names: list[str]) -> Samples | None:
        grid = Grid(low, (high - low) / (_ZOOM_POINTS - 1), _ZOOM_POINTS)
        return self._merged([Piece(grid, self.found.sample(grid, names) if names else {})])

    def _merged(self, pieces: list[Piece]) -> Samples:
        """Return the points of all the pieces, in order of time."""
        time = np.concatenate([each.grid.time for each in pieces])
        order = np.argsort(time, kind="stable")
        if len(pieces) > 1:
            order = order[np.diff(time[order], prepend=-math.inf) > _SAME_TIME * time[order]]
        signals = {}
        for name in pieces[0].signals:
            values, error = np.concatenate([each.signals[name] for each in pieces], axis=1)
            signals[name] = (values + error if self.perturbed else values)[order]
        return Samples(time[order], signals)
