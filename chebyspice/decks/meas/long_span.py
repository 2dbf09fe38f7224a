"""Measure a span of a transient that has too many cycles to sample each one.

A survey samples the span out of phase with every tone, as a sampling oscilloscope does. That gives
an integral at once. For an extreme or a crossing, it shows where to look, and ever closer scans
follow. Each figure is found from several surveys, and their spread is its own error. This method is
our own.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...numerics.timing import Grid
from .curves import Purpose, Samples, TransientCurves
from .readings import (
    Curve,
    Point,
    Reading,
    crossing_time,
    crossings,
    highest_point,
    integral_of,
    with_grazing_crests,
)

# Each scan is this many times closer than the one before, and has this many points.
_CLOSER = 32
_POINTS = 2**14
# The last scan for a crossing is closer than usual, because a crest may only just reach the level.
_GRAZING = 4
_EDGE = 0.8
_ERROR_PER_SPREAD = 2
# A count of crossings is given up after this many points, or this many scans.
_MAX_COUNTED_POINTS = 2**21
_MAX_SCANS = 40
# An earlier crest gets a closer look if a block of points comes this near to the level, as a
# fraction of the swing.
_NEAR = 0.02
_BLOCK = 128
# A survey has missed a repeated pulse if the pulse leaves its range by this fraction of its swing.
_MISSED = 0.05
# Two times count as one if they differ by less than this fraction of a step.
_SAME = 1e-4
_NARROW_IT = "narrow its span with from and to"


class LongSpan:
    """One expression from ``low`` to ``high``. ``evaluate`` computes it from the named signals."""

    def __init__(
        self,
        curves: TransientCurves,
        names: list[str],
        evaluate: Callable[[Samples], Curve],
        low: float,
        high: float,
    ) -> None:
        self.curves = curves
        self.names = names
        self.evaluate = evaluate
        self.low, self.high = low, high
        self.grids = curves.survey_grids(low, high)

    def statistic(self, kind: str) -> Reading:
        """Return a figure for the whole span, such as its average or its maximum."""
        if kind in ("avg", "rms", "integ"):
            return self._integral(kind)
        surveys = [self._curve(grid) for grid in self.grids]

        def extreme(sign: int) -> Reading:
            peaks = [
                self._climbed(highest_point(survey, sign), grid.step, sign)
                for survey, grid in zip(surveys, self.grids)
            ]
            times, values = np.transpose(peaks)
            best = highest_point(Curve(times, values), sign)
            if "_at" in kind:
                return Reading(best.x, self.high - self.low, _error_of(times))
            return Reading(best.y, float(abs(surveys[0].y).max()), _error_of(values))

        if kind != "pp":
            return extreme(1 if kind.startswith("max") else -1)
        top, bottom = extreme(1), extreme(-1)
        swing = top.value - bottom.value
        return Reading(swing, swing or top.size, top.own_error + bottom.own_error)

    def crossing(self, direction: str, count: int) -> Reading | None:
        """Return the time of a zero crossing, or None. A negative count is from the end."""
        found = [self._counted(grid, direction, count) for grid in self.grids]
        times = [time for time in found if time is not None]
        if not times:
            return None
        time = min(times) if count > 0 else max(times)
        return Reading(time, abs(time), _error_of(times) if times == found else np.inf)

    def require_no_missed_pulses(self) -> None:
        """Refuse an integral if the surveys step over a pulse that comes again and again."""
        grid = self.grids[0]
        if self.curves.repeats_brief_events(grid, self.names):
            even, with_events = self._curve(grid, Purpose.FOURIER), self._curve(grid)
            if np.ptp(with_events.y) > (1 + _MISSED) * np.ptp(even.y):
                raise InputError(f"its pulses are too brief for so long a span; {_NARROW_IT}")

    def _curve(self, grid: Grid, purpose: Purpose = Purpose.PEAKS) -> Curve:
        x, y = self.evaluate(self.curves.on_grid(grid, self.names, purpose))
        inside = (x >= grid.start) & (x <= grid.start + (grid.points - 0.999) * grid.step)
        return Curve(x[inside], y[inside])

    def _scan(self, low: float, high: float, step: float, purpose: Purpose) -> Curve:
        low, high = max(low, self.low), min(high, self.high)
        return self._curve(self.curves.unlocked_grid(low, high, step), purpose)

    def _integral(self, kind: str) -> Reading:
        self.require_no_missed_pulses()
        even = self._curve(self.grids[0], Purpose.FOURIER).y
        readings = [integral_of(kind, self._curve(grid, Purpose.AREA)) for grid in self.grids]
        values = [each.value for each in readings]
        # At each end, the rule cannot tell what happens within one step.
        of_ends = 2 * float(even.std()) * self.grids[0].step
        of_ends /= 1 if kind == "integ" else self.high - self.low
        return Reading(float(np.mean(values)), readings[0].size, _error_of(values) + of_ends)

    def _climbed(self, peak: Point, step: float, sign: int) -> Point:
        """Return the highest point near a point of a scan that had this step."""
        for _ in range(_MAX_SCANS):
            closer = max(step / _CLOSER, self.curves.close_step)
            reach, before = closer * _POINTS / 2, peak
            near = self._scan(peak.x - reach, peak.x + reach, closer, Purpose.FOURIER)
            peak = max(peak, highest_point(near, sign), key=lambda point: sign * point.y)
            if closer == self.curves.close_step:
                break
            # A peak that has moved to the edge of the scan may go on rising beyond it.
            if abs(peak.x - before.x) < _EDGE * reach:
                step = closer
        step = self.curves.close_step
        near = self._zoomed(peak.x - step, peak.x + step)
        return max(peak, highest_point(near, sign), key=lambda point: sign * point.y)

    def _zoomed(self, low: float, high: float) -> Curve:
        return self.evaluate(self.curves.zoom(max(low, self.low), min(high, self.high), self.names))

    def _counted(self, grid: Grid, direction: str, count: int) -> float | None:
        way, left = (1 if count > 0 else -1), abs(count)
        for curve in self._near_crossings(grid, way) if count else ():
            before = crossings(curve.y, direction)[::way]
            if left <= len(before):
                k = before[left - 1]
                closer = self._zoomed(curve.x[k], curve.x[k + 1])
                inside = crossings(closer.y, direction)[::way]
                return crossing_time(closer, inside[0]) if inside.size else crossing_time(curve, k)
            left -= len(before)
        return None

    def _near_crossings(self, grid: Grid, way: int) -> Iterator[Curve]:
        """Yield close scans of the stretches that have crossings.

        ``way`` is 1 to go forwards from the start, and -1 to go backwards from the end.
        """
        survey, step = _ordered(self._curve(grid), way), self.curves.close_step
        start, points, total = Point(survey.x[0], survey.y[0]), _POINTS // 4, 0
        for _ in range(_MAX_SCANS):
            ahead = way * survey.x > way * start.x
            rest = Curve(np.r_[start.x, survey.x[ahead]], np.r_[start.y, survey.y[ahead]])
            if not (change := self._first_change(rest, grid.step, way)):
                return
            begin = way * max(way * change.x - step, way * start.x)
            low, high = sorted((begin, begin + way * points * step))
            curve = with_grazing_crests(self._scan(low, high, step, Purpose.PEAKS))
            curve = _with_point(curve, change, step)
            if begin == start.x:
                curve = _with_point(curve, start, step)
            yield curve
            end = -1 if way > 0 else 0
            start, total = Point(curve.x[end], curve.y[end]), total + points
            # Scans grow only while the crossings keep coming, as they do on a carrier.
            is_busy = len(crossings(curve.y, "cross")) > 1
            points = min(2 * points, _MAX_COUNTED_POINTS // 8) if is_busy else _POINTS // 4
            if total > _MAX_COUNTED_POINTS:
                break
        raise InputError("there are too many crossings to count; start nearer to it with td")

    def _first_change(self, survey: Curve, step: float, way: int) -> Point | None:
        """Return the first point whose sign is not that of the survey's first, or None."""
        side, origin = np.sign(survey.y[0]), float(survey.x[0])
        change = _first_off(survey, side)
        clear = way * survey.x < way * change.x if change else slice(None)
        if side and (crest := _near_miss(Curve(survey.x[clear], side * survey.y[clear]), change)):
            top = self._climbed(Point(crest.x, side * crest.y), step, -int(side))
            if np.sign(top.y) != side and way * top.x > way * origin:
                change = top
        if not change:
            return None
        finest, purpose = self.curves.close_step / _GRAZING, Purpose.PEAKS
        for _ in range(_MAX_SCANS):
            closer = max(step / _CLOSER, finest)
            reach = min(closer * _POINTS, abs(change.x - origin))
            low, high = sorted((change.x - way * reach, change.x))
            scan = _ordered(self._scan(low, high, closer, purpose), way)
            earlier = _first_off(scan, side) or change
            # The scans go further back, until most of one is free of crossings.
            if abs(earlier.x - change.x) < closer * _POINTS / 4 or reach < closer * _POINTS:
                if closer == finest:
                    return earlier
                step, purpose = closer, Purpose.FOURIER
            change = earlier
        raise InputError(f"the signal stays too near to that level; {_NARROW_IT}")


def _error_of(values: "list[float] | NDArray") -> float:
    return _ERROR_PER_SPREAD * float(np.ptp(values))


def _ordered(curve: Curve, way: int) -> Curve:
    return Curve(curve.x[::way], curve.y[::way])


def _with_point(curve: Curve, point: Point, step: float) -> Curve:
    """Add a point in place of any at nearly its time, whose rounding may give another sign."""
    before, after = curve.x < point.x - _SAME * step, curve.x > point.x + _SAME * step
    return Curve(*(np.r_[old[before], new, old[after]] for old, new in zip(curve, point)))


def _first_off(curve: Curve, side: float) -> Point | None:
    """Return the first point whose sign differs from ``side``, or None."""
    off = np.flatnonzero(np.sign(curve.y) != side)
    return Point(float(curve.x[off[0]]), float(curve.y[off[0]])) if off.size else None


def _near_miss(distance: Curve, change: Point | None) -> Point | None:
    """Return the point that is nearest to the level, unless it is far, or leads into the change."""
    lowest = np.minimum.reduceat(distance.y, np.arange(0, len(distance.y), _BLOCK))
    near = _NEAR * np.ptp(distance.y)
    end = _BLOCK * np.flatnonzero(lowest > near).max(initial=0) if change else len(distance.y)
    if not end or distance.y[:end].min() > near:
        return None
    return highest_point(Curve(distance.x[:end], distance.y[:end]), -1)
