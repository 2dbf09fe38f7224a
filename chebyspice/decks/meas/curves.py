"""The signals of an analysis, sampled as closely as a measurement needs."""

import copy
import math
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ...numerics.drives import Drive
from ...numerics.spectra import Sampled
from ...numerics.timing import Grid
from ..signals.brief_events import Events, Piece, around_events
from ..signals.error_estimate import Range, range_of, scales
from ..signals.selection import Signals
from ..signals.waveforms import Waveforms

_SURVEYS = 3
_SURVEY_POINTS = 2**17
_CANDIDATE_GRIDS = 32
# The phases of a tone should be spread evenly within each of these numbers of points.
_PHASE_COUNTS = (8, 64, 512)
_MAX_TONES = 12
_MIN_POINTS = 2000
_MAX_POINTS = 2**21
_POINTS_FOR_RANGE = 2**14
_ZOOM_POINTS = 201
_POINTS_PER_EDGE = 12
_MAX_POINTS_FOR_EDGES = 2**18
# Two times count as one if they differ by less than this fraction. Otherwise the rounding of their
# values could make a false crossing.
_SAME_TIME = 1e-13
# A relative error below this is rounding, which the error waveform shows well enough.
_ROUNDING = 1e-10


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
    frequencies: list[float]
    """The frequencies in Hz with which a survey must not keep in phase."""


class _Distortion(NamedTuple):
    """A change of each waveform, in units of the largest error that is stated for it."""

    offset: float = 0.0
    stretch: float = 0.0
    """How far the highest point moves up, and the lowest point down."""


class _Extent(NamedTuple):
    middle: float
    half_swing: float
    error: float
    """The largest error that is stated for the signal, in the signal's own unit."""


class _Scan(NamedTuple):
    """The samples on one grid so far, and those around its events for each list of signals."""

    even: dict[str, Sampled]
    events: dict[tuple[str, ...], Events]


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
        self.close_step = min(found.sample_step, detail.briefest / 4)
        """A step that shows every cycle and every pulse, in seconds."""
        self.distortion: _Distortion | None = None
        self._extents: dict[str, _Extent] = {}
        self._scans: dict[Grid, _Scan] = {}

    def distorted(self) -> "list[TransientCurves]":
        """Return copies whose waveforms are shifted or stretched by their largest stated error.

        The error waveform may be small by chance just where a measurement looks at it.
        """
        if max(self.found.errors[name] for name in self.names) < _ROUNDING:
            return []
        changes = (_Distortion(offset=1), _Distortion(stretch=1), _Distortion(stretch=-1))
        return [self._with(change) for change in changes]

    def _with(self, distortion: _Distortion) -> "TransientCurves":
        # The copy shares the samples that are kept.
        other = copy.copy(self)
        other.distortion = distortion
        return other

    def is_too_long(self, low: float, high: float) -> bool:
        """Return whether a span has too many cycles or pulses to sample each one."""
        return (high - low) / _MAX_POINTS > self.detail.briefest / 2

    def survey_grids(self, low: float, high: float) -> list[Grid]:
        """Return the times of the surveys of a long span. Changed waveforms need only one."""
        count = 1 if self.perturbed or self.distortion else _SURVEYS
        steps = (high - low) / (_SURVEY_POINTS * (1 - 0.1 * np.arange(count)))
        return [self.unlocked_grid(low, high, step) for step in steps.tolist()]

    def unlocked_grid(self, low: float, high: float, step: float) -> Grid:
        """Return times from low to high, at a step below this one that is in phase with no tone."""
        span, least = high - low, math.ceil((high - low) / step) + 1
        least = round(least * math.sqrt(1.25)) if self.perturbed else least
        if not span:
            return Grid(low, step, 1)
        count = _unlocked_count(least, tuple(span * each for each in self.detail.frequencies))
        return Grid(low, span / count, count + 1)

    def scan(self, low: float, high: float, names: list[str], purpose: Purpose) -> Samples:
        """Return close points, or a survey if the span is too long for those."""
        if self.is_too_long(low, high):
            return self.on_grid(self.survey_grids(low, high)[0], names, purpose)
        points = min(max(math.ceil((high - low) / self.close_step), _MIN_POINTS), _MAX_POINTS)
        if purpose is Purpose.AREA:
            # An edge may come back at any time, from a transmission line for example.
            edges = [np.diff(each.knots).min(initial=math.inf) for each in self.detail.drives]
            wanted = _POINTS_PER_EDGE * (high - low) / min(edges, default=math.inf)
            points = max(points, math.ceil(min(wanted, _MAX_POINTS_FOR_EDGES)))
        if self.perturbed:
            points = round(points / math.sqrt(2))
        return self.on_grid(Grid(low, (high - low) / points, points + 1), names, purpose)

    def on_grid(self, grid: Grid, names: list[str], purpose: Purpose) -> Samples:
        """Return the points of a grid, with those around brief events that the purpose needs."""
        scan = self._even(grid, names)
        if purpose is Purpose.FOURIER or not names or not grid.step or grid.points < 2:
            return self._merged([scan])
        zooms, peaks = self._events(scan)
        return self._merged([scan, *zooms, *(peaks if purpose is Purpose.PEAKS else [])])

    def repeats_brief_events(self, grid: Grid, names: list[str]) -> bool:
        """Return whether a periodic source has corners that are too brief for this grid."""
        return bool(names and self._events(self._even(grid, names)).peaks)

    def _even(self, grid: Grid, names: list[str]) -> Piece:
        scan = self._scans.pop(grid, None) or _Scan({}, {})
        # Only the latest scans are kept, because each may be large.
        while self._scans and sum(each.points for each in (grid, *self._scans)) > _MAX_POINTS:
            del self._scans[next(iter(self._scans))]
        self._scans[grid] = scan
        if missing := [name for name in names if name not in scan.even]:
            scan.even.update(self.found.sample(grid, missing))
        return Piece(grid, {name: scan.even[name] for name in names})

    def _events(self, scan: Piece) -> Events:
        known, names = self._scans[scan.grid].events, tuple(scan.signals)
        if names not in known:
            known[names] = around_events(self.found, self.detail.drives, scan)
        return known[names]

    def zoom(self, low: float, high: float, names: list[str]) -> Samples:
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
            if self.distortion:
                # The state at the very start is given, so it has no error.
                values = values + np.where(time > 0, self._change(name, values), 0)
            signals[name] = (values + error if self.perturbed else values)[order]
        return Samples(time[order], signals)

    def _change(self, name: str, values: NDArray) -> NDArray:
        assert self.distortion
        if name not in self._extents:
            self._extents[name] = self._extent_of(name)
        middle, half_swing, error = self._extents[name]
        position = ((values - middle) / half_swing).clip(-1, 1) if half_swing else 0 * values
        return error * (self.distortion.offset + self.distortion.stretch * position)

    def _extent_of(self, name: str) -> _Extent:
        found = self.found
        if found.at_own_times:
            between = range_of(found.at_own_times(name))
        else:
            step = (self.stop - self.start) / _POINTS_FOR_RANGE
            scan = self._even(self.unlocked_grid(self.start, self.stop, step), [name])
            between = range_of(scan.signals[name].values)
        shown = range_of(found.signals[name])
        whole = Range(min(shown.low, between.low), max(shown.high, between.high))
        error = found.errors[name] * scales({name: shown}, {name: whole})[name]
        return _Extent((whole.low + whole.high) / 2, whole.swing / 2, error)


@lru_cache(maxsize=256)
def _unlocked_count(least: int, cycles: tuple[float, ...]) -> int:
    """Return a number of steps that meet all phases of tones with these numbers of cycles."""
    counts = np.ceil(least * np.random.default_rng(least).uniform(1, 1.1, _CANDIDATE_GRIDS))
    fast = [each for each in sorted(set(cycles))[-_MAX_TONES:] if each > least / _PHASE_COUNTS[0]]
    if not fast:
        return int(counts[0])

    def widest_gap(points: int) -> NDArray:
        phases = np.multiply.outer(np.outer(1 / counts, fast), np.arange(points)) % 1
        return points * np.diff(np.sort(phases), append=1).max(axis=(1, 2))

    return int(counts[sum(map(widest_gap, _PHASE_COUNTS), start=0 * counts).argmin()])
