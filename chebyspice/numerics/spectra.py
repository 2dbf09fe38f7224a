"""The lines of a settled waveform, each with the floor below which nothing can be told.

If the sources share a period that fits in the run, whole periods are transformed, and every line
falls on a bin. Otherwise a Kaiser window keeps the lines apart. The floor is the spectrum of the
waveform's own error, plus whatever changed since an earlier stretch, plus what may have aliased.
"""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import warn
from ..results import Lines, Spectrum
from ..units import engineering
from .drives import Shape
from .timing import Grid

_MOST_SAMPLES = 2**22
_MOST_PERIODS = 4
_KAISER_BETA, _KAISER_LEAKAGE, _KAISER_BINS = 20, 3e-8, 8
# A line counts if it stands this many times above the floor.
_CLEAR = 3
_MOST_TO_GO = 1000
_PARABOLA_ERROR = 1e-4


class Sampled(NamedTuple):
    values: NDArray
    doubt: NDArray
    """A waveform as large as its error, and of the same shape."""


Sampler = Callable[[Grid], dict[str, Sampled]]


class Drives(NamedTuple):
    """What is known of what makes a waveform."""

    shapes: list[Shape]
    are_all: bool
    """False if something else may make a tone."""
    poles: NDArray
    """Of the modes that may still be building up or fading."""

    @property
    def tones(self) -> list[float]:
        return sorted({f for shape in self.shapes for f in shape.frequencies})

    @property
    def briefest(self) -> float:
        """The shortest of the pulses and the gaps that repeat."""
        spans = []
        for drive in (d for shape in self.shapes for d in shape.drives if math.isfinite(d.period)):
            pieces = np.diff(drive.knots, append=drive.period)
            spans += list(pieces + np.roll(pieces, 1))
        return float(min(spans, default=math.inf))


class _Window(NamedTuple):
    late: Grid
    early: Grid
    whole_periods: bool


class _Found(NamedTuple):
    lines: Lines
    change: float
    """Between the two stretches, over the strongest line."""


def spectrum_of(
    sample: Sampler, drives: Drives, tstop: float, step: float, tol: float, title: str
) -> Spectrum:
    """``step`` is short enough for the waveform, if it has no brief pulses."""
    tones, best = drives.tones, None
    spacing = np.diff(np.unique([0.0, *tones])).min(initial=math.inf)
    for window in _windows(tones, tstop, min(step, drives.briefest / 256)):
        if best and spacing * window.late.points * window.late.step < _KAISER_BINS:
            break
        late, early = sample(window.late), sample(window.early)
        found = {n: _analyse(window, late[n], early[n].values, drives.poles) for n in late}
        change = max(each.change for each in found.values())
        if not best or change < best[0] / 3:
            best = change, window, found
        # What differs from one period to another may be a faint tone of another period.
        if change <= (tol if drives.are_all else _KAISER_LEAKAGE):
            break
    assert best
    change, window, found = best
    if window.late.step > drives.briefest / 4:
        warn(
            f"pulses as brief as {engineering(drives.briefest, 's', 3)} are too narrow for this "
            "spectrum, and their lines may be missing; shorten their period"
        )
    resolution = 1 / (window.late.points * window.late.step)
    if change > tol:
        warn(
            f"the waveform has not settled: its spectrum still changes by {change:.1e} of its "
            "strongest line, and the floor is raised by that; lengthen the run"
        )
    if not window.whole_periods and spacing < _KAISER_BINS * resolution:
        warn(
            f"tones {engineering(spacing, 'Hz', 3)} apart run together in this spectrum, which "
            f"resolves {engineering(_KAISER_BINS * resolution, 'Hz', 3)}; lengthen the run, or "
            "give them a common period"
        )
    lines = {name: each.lines for name, each in found.items()}
    return Spectrum(title, lines, settled=bool(change <= tol))


def common_period(tones: list[float], longest: float) -> float | None:
    """The least time that holds whole cycles of every tone, if there is one up to ``longest``."""
    if not tones or min(tones) * longest < 1:
        return None
    most = math.floor(min(tones) * longest)
    ratios = [Fraction(tone / min(tones)).limit_denominator(most) for tone in tones]
    cycles = math.lcm(*(ratio.denominator for ratio in ratios))
    exact = all(math.isclose(r * min(tones), f, rel_tol=1e-14) for r, f in zip(ratios, tones))
    return cycles / min(tones) if exact and cycles <= most else None


def _windows(tones: list[float], tstop: float, step: float) -> Iterator[_Window]:
    def window(length: float, earlier: float, whole_periods: bool) -> _Window:
        points = min(2 ** math.ceil(math.log2(max(length / step, 1024))), _MOST_SAMPLES)
        late, early = (max(tstop - length - back, 0) for back in (0, earlier))
        each = length / points
        return _Window(Grid(late, each, points), Grid(early, each, points), whole_periods)

    # Rather than give up the resolution, sample more coarsely, down to 8 points a cycle.
    longest = _MOST_SAMPLES * max(step, 1 / (8 * max(tones, default=math.inf)))
    if period := common_period(tones, min(tstop / 2 * (1 + 1e-9), longest)):
        room = min(tstop / 4, _MOST_SAMPLES * step)
        count = max(1, math.floor(min(room / period, _MOST_PERIODS)))
        yield window(count * period, max(1, round(tstop / 8 / period)) * period, True)
    yield window(min(tstop * 3 / 8, longest), tstop / 8, False)


def _analyse(window: _Window, late: Sampled, early: NDArray, poles: NDArray) -> _Found:
    from scipy.ndimage import maximum_filter1d, median_filter

    points, padding = window.late.points, 1 if window.whole_periods else 2
    weights = np.ones(points) if window.whole_periods else np.kaiser(points, _KAISER_BETA)

    def transform(values: NDArray) -> NDArray:
        """Peak volts. A bias is taken out first, or it would leak into all the rest."""
        bias = weights @ values / weights.sum()
        phasors = np.fft.rfft((values - bias) * weights, padding * points) * (2 / weights.sum())
        phasors[0] = bias
        return phasors

    now, before = transform(late.values), transform(early)
    size, kept = abs(now), padding * points // 4
    change = abs(now - before) if window.whole_periods else abs(size - abs(before))
    spacing = 1 / (padding * points * window.late.step)
    apart = window.late.start - window.early.start
    error = abs(transform(late.doubt))
    for pole in poles[-poles.real * apart < 1]:
        # A slow mode has much further to go than it went between the two stretches.
        away = abs(np.arange(kept) * spacing - pole.imag / (2 * math.pi))
        to_go = min(1 / max(-pole.real * apart, 1e-30), _MOST_TO_GO)
        at = np.flatnonzero(away < max(1 / apart, spacing / 2))
        still = np.minimum((change[at] - error[at]) * to_go, size[at] / 4)
        change[at] = np.maximum(change[at], still)
    # A drifting mean is a ramp within the stretch, and a ramp has lines of its own.
    drift = (now[0] - before[0]).real * window.late.step / apart
    error += abs(transform(drift * np.arange(points)))
    strongest = size[1:].max()
    # What stands in the upper half of the band bounds what has folded down from beyond it.
    broad = size[kept:].max() + 1e-13 * abs(late.values).max() + 1e-300
    if not window.whole_periods:
        broad += _KAISER_LEAKAGE * strongest
    doubt = error + change
    # A bin's doubt may be small by chance, so its neighbours count too.
    if window.whole_periods:
        doubt[1:kept] = np.maximum(doubt[1:kept], 2 * median_filter(doubt[1:kept], 15))
    else:
        doubt[1:kept] = maximum_filter1d(doubt[1:kept], 5)
    floor = doubt[:kept] + broad

    size = size[: kept + 1]
    is_line = size[:kept] > _CLEAR * floor
    if not window.whole_periods:
        is_line[1:] &= (size[1:kept] > np.r_[math.inf, size[1 : kept - 1]]) & (
            size[1:kept] >= size[2:]
        )
    at = np.flatnonzero(is_line)
    bins, amplitude = at.astype(float), size[at]
    if not window.whole_periods:
        # The window's main lobe is very nearly a parabola in decibels.
        left, middle, right = (np.log(size[at[at > 0] + k] + 1e-300) for k in (-1, 0, 1))
        offset = (right - left) / (2 * (2 * middle - left - right))
        bins[at > 0] += offset
        amplitude[at > 0] = np.exp(middle + offset * (right - left) / 4)
        floor[at[at > 0]] += _PARABOLA_ERROR * amplitude[at > 0]
    lines = Lines(bins * spacing, amplitude, floor[at], np.arange(kept) * spacing, floor)
    # With no line at all, it is settled once it is steady beside its own level.
    level = max(strongest, 1e-6 * size[0], 1e-300) if (at > 0).any() else max(size.max(), 1e-300)
    # Between two close lines the windows' skirts beat, which says nothing about settling.
    changed = change[at[at > 0]] if (at > 0).any() and not window.whole_periods else change[1:]
    unresolved = change[1:][change[1:] > size[1:].max() / 10]
    return _Found(lines, float(np.r_[changed, unresolved, change[0]].max() / level))
