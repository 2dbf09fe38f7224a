"""The schedule of a PULSE or PWL source, which is made of straight lines."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...numerics.drives import Drive, Shape
from .timed_source import Settling, Tone, repeats_within, require_few_corners

# ngspice loses all later breakpoints of a PWL if two of them nearly coincide. So its points are
# kept apart by this fraction of the run.
_LEAST_GAP = 1e-9
# ngspice searches a PWL from its start at every step, so a longer run gets a PULSE where it can.
_MOST_PWL_PERIODS = 100
# Two levels that differ by less than this fraction of the swing are the same level.
_ROUNDING = 1e-9


class _Points(NamedTuple):
    """The corners of a waveform. A jump is two points with the same time."""

    times: NDArray
    values: NDArray


class Polyline:
    """A source whose first points are passed once, and whose other points may repeat.

    ``card_form`` is its card, with ``{}`` in the place of the waveform.
    """

    def __init__(self, name: str, card_form: str, shape: Shape, tstop: float) -> None:
        self.name, self.card_form, self.tstop = name, card_form, tstop
        first, last = shape.drives[0], shape.drives[-1]
        self.period, self.begins = last.period, last.start
        self.once = _Points(first.start + first.knots, shape.initial + first.level)
        self.cycle: _Points | None = None
        self.tones: list[Tone] = []
        if math.isinf(self.period):
            return
        self.cycle = _one_period(last, shape.initial)
        before = self.once.times < self.begins
        self.once = _Points(
            np.append(self.once.times[before], self.begins),
            np.append(self.once.values[before], self.cycle.values[0]),
        )
        if swing := float(np.ptp(self.cycle.values)):
            moves = abs(np.diff(self.cycle.values, append=self.cycle.values[0])) > _ROUNDING * swing
            edge = np.diff(self.cycle.times, append=self.period)[moves].min()
            self.tones = [Tone(1 / self.period, 0.0, float(edge), swing / 2, name)]

    def corners(self, fast: float) -> NDArray:
        if not self.cycle or not self.tones or self.tones[0].frequency >= fast:
            return self.once.times
        duration = max(self.tstop - self.begins, 0)
        require_few_corners(self.name, duration / self.period)
        return np.append(self.once.times, self.begins + self._first_repeats(self.cycle, duration))

    def card(self, start: float, duration: float) -> str:
        if self.cycle and start >= self.begins:
            # The remainders are exact, however many periods have passed.
            phase = (start % self.period - self.begins % self.period) % self.period
            is_long = duration > _MOST_PWL_PERIODS * self.period
            if is_long and (cards := self._pulse_cards(self.cycle, phase)):
                return cards
            times = repeats_within(self.cycle.times, self.period, phase, duration)
            values = np.resize(self.cycle.values, len(times))
            return self.card_form.format(pwl_text(times, values, duration))
        low, high = np.searchsorted(self.once.times, [start, start + duration])
        near = slice(max(low - 1, 0), high + 1)
        times, values = self.once.times[near] - start, self.once.values[near]
        if self.cycle and (wait := self.begins - start) < duration:
            repeats = self._first_repeats(self.cycle, duration - wait)
            times = np.append(times, wait + repeats)
            values = np.append(values, np.resize(self.cycle.values, len(repeats) + 1)[1:])
        return self.card_form.format(pwl_text(times, values, duration))

    def _pulse_cards(self, cycle: _Points, phase: float) -> str | None:
        """Return a PULSE that is ``phase`` seconds into the cycle at time zero, if one can be.

        The cycle has to be a trapezoid, and the phase must not be inside one of its edges.
        """
        period = self.period
        lengths, levels = np.diff(cycle.times, append=period), cycle.values.tolist()
        if len(lengths) != 4 or lengths.min() < 1e-6 * period or levels != levels[::-1]:
            return None
        # The corner that comes next has to be the start of an edge.
        waits = (cycle.times - phase + _ROUNDING * period) % period - _ROUNDING * period
        k = int(waits.argmin())
        if k % 2:
            return None
        wait = max(float(waits[k]), 0.0)
        rise, width, fall, pause = np.roll(lengths, -k).tolist()
        own = f"pulse({levels[k]} {levels[k + 1]} {wait} {rise} {fall} {width} {period})"
        # ngspice 46 may lose the first breakpoint of a period. So a second PULSE, which drives
        # nothing, has the same corners but begins its period at the other edge.
        marks = f"pulse(0 0 {wait + rise + width} {fall} {rise} {pause} {period})"
        return f"{breakpoint_card(self.name, marks)}\n{self.card_form.format(own)}"

    def _first_repeats(self, cycle: _Points, duration: float) -> NDArray:
        """Return the times of the points after the first, counted from the start of the repeats."""
        return repeats_within(cycle.times, self.period, 0, duration)[len(cycle.times) + 1 :]

    def settling(self) -> Settling:
        if self.tones:
            return Settling(self.begins, self.tones)
        moving = np.flatnonzero(np.diff(self.once.values))
        return Settling(float(self.once.times[moving[-1] + 1]) if len(moving) else 0.0, [])


def single_pulse(shape: Shape, tstop: float) -> Shape:
    """Return a PULSE without its repeats, and without an edge that begins after ``tstop``."""
    (drive,) = shape.drives
    points = _one_period(drive, 0.0)
    count = np.count_nonzero(drive.start + drive.knots < tstop)
    if count and drive.slope[count - 1]:
        count += 1
    kept = slice(max(count, 1))
    knots, level = points.times[kept], points.values[kept]
    slope = np.append(np.diff(level) / np.diff(knots), 0)
    return Shape(shape.initial, (Drive(drive.start, knots, level, slope, 0j * knots),))


def breakpoint_card(name: str, waveform: str) -> str:
    """Return a hidden source whose only job is to make ngspice step onto its corners."""
    return f"vgate__{name} gate__{name} 0 {waveform}"


def pwl_text(times: NDArray, values: NDArray, duration: float) -> str:
    """Return a waveform that follows the points from zero to ``duration``."""
    gap = _LEAST_GAP * duration
    times = np.maximum.accumulate(times)
    # A point just after the start is taken as passed, and the line after it is extended.
    first, last = np.searchsorted(times, [gap, duration - gap]).tolist()
    at_start = _on_line(times, values, first, 0.0)
    at_end = _on_line(times, values, last, duration)
    if first == last and at_start == at_end:
        return f"dc {at_start!r}"
    spacing = gap * np.arange(last - first + 1)
    apart = np.maximum.accumulate(np.append(times[first:last], duration) - spacing) + spacing
    levels = [*values[first:last].tolist(), at_end]
    points = " ".join([f"{time:.15g} {level:.15g}" for time, level in zip(apart.tolist(), levels)])
    return f"pwl(0 {at_start!r} {points})"


def _on_line(times: NDArray, values: NDArray, index: int, time: float) -> float:
    """Return the value at this time of the line that ends at the point ``index``."""
    if index in (0, len(times)):
        return float(values[max(index - 1, 0)])
    share = (time - times[index - 1]) / (times[index] - times[index - 1])
    return float(values[index - 1] + np.clip(share, 0, 1) * (values[index] - values[index - 1]))


def _one_period(drive: Drive, initial: float) -> _Points:
    """Return the points of one period. Its end is a point only if the waveform jumps there."""
    points = _Points(drive.knots, initial + drive.level)
    if math.isinf(drive.period):
        return points
    end = drive.level[-1] + drive.slope[-1] * (drive.period - drive.knots[-1])
    if abs(end - drive.level[0]) <= _ROUNDING * np.ptp(drive.level):
        return points
    return _Points(np.append(points.times, drive.period), np.append(points.values, initial + end))
