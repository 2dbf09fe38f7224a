"""Read the points of a PWL source: from its card or from a file, with repeats and scale factors."""

import itertools
import os
import re
from typing import NamedTuple

import numpy as np

from ....errors import InputError, note, warn
from ....support.files import shown
from ...syntax.cards import read_text
from ...syntax.paths import found_file
from ..expressions.grammar import ltspice_number
from ..words import Words

MAX_POINTS = 1_000_000
# A jump takes this fraction of the time at which it happens, because ngspice needs rising times.
_JUMP = 1e-9
_SEPARATORS = re.compile(r"[\s,;()]+")
# A line such as "0,001 2,5" or "0,001;2". Its commas may be decimal commas.
_DECIMAL_COMMA = re.compile(r"\S*\d,\d\S*[\s;]+\S+|\S+[\s;]+\S*\d,\d\S*")
# A comment starts with * or ; or #. A spreadsheet's errors, such as #DIV/0! and #N/A, are none.
_COMMENT = re.compile(r"[*;]|#(?!n/a|[a-z/0]+[!?])")
_FORM = "write PWL(time value time value ...)"


class Point(NamedTuple):
    time: float
    level: float


class Polyline(NamedTuple):
    points: list[Point]
    repeats_from: float | None = None
    """The time from which the rest of the points repeat for ever."""


def read_pwl(words: Words, folder: str, place: str) -> Polyline:
    """Read what follows the word PWL. A file's name is relative to ``folder``."""
    reader = _Reader(words, folder, place)
    points, repeats_from = reader.polyline()
    if not points:
        raise InputError(f"this PWL has no points; {_FORM}")
    scaled = [Point(time * reader.time_scale, level * reader.level_scale) for time, level in points]
    if repeats_from is None:
        return Polyline(_rising(scaled))
    rising = _rising(scaled)
    start = repeats_from * reader.time_scale
    return Polyline(rising, next(each.time for each in rising if each.time >= start))


class _Reader:
    def __init__(self, words: Words, folder: str, place: str) -> None:
        self.words = words
        self.folder = folder
        self.place = place
        self.time_scale = self.level_scale = 1.0

    def polyline(self) -> Polyline:
        """Read points up to the first word that is not part of them."""
        words = self.words
        points: list[Point] = []
        repeats_from = None
        while True:
            words.skip("(", ")", "=")
            keyword = words.peek()
            if keyword in ("time_scale_factor", "value_scale_factor"):
                self._read_scale(has_points=bool(points))
            elif not (keyword in ("file", "repeat") or words.has_value()):
                return Polyline(points, repeats_from)
            elif repeats_from is not None:
                raise InputError("no point can follow REPEAT FOREVER; remove what follows it")
            elif keyword == "file":
                words.take("file")
                words.skip("=")
                self._read_file(words.take("the name of a file").strip("\"'"), points)
            elif keyword == "repeat":
                repeats_from = self._read_repeat(points)
            else:
                time = _origin(keyword, points) + words.value()
                if not words.has_value():
                    raise InputError(f"the last time of this PWL has no value; {_FORM}")
                points.append(Point(time, words.value()))

    def _read_scale(self, has_points: bool) -> None:
        is_of_time = self.words.take("a keyword").lower() == "time_scale_factor"
        factor = self.words.value()
        if has_points or (is_of_time and factor <= 0):
            raise InputError("write a scale factor before all points, and above zero for the time")
        if is_of_time:
            self.time_scale = factor
        else:
            self.level_scale = factor

    def _read_repeat(self, points: list[Point]) -> float | None:
        """Add the copies of one block. Return the time from which it repeats for ever, if so."""
        words = self.words
        words.take("repeat")
        is_endless = words.peek() == "forever"
        words.skip("for", "forever")
        count = 2 if is_endless else words.value("the number of repeats")
        block, inner_repeat = self.polyline()
        if words.peek() != "endrepeat" or inner_repeat is not None or count % 1 or count < 1:
            raise InputError("write REPEAT FOR N (points) ENDREPEAT, with a whole number N")
        words.take("endrepeat")
        if not block or block[-1].time <= 0:
            raise InputError("this REPEAT takes no time; give it points at later times")
        if len(points) + count * len(block) > MAX_POINTS:
            raise InputError(f"this PWL is past the limit of {MAX_POINTS:,} points; use FOREVER")
        # The times of each copy count from the last point before it.
        start, period = points[-1].time if points else 0.0, block[-1].time
        for copy in range(int(count)):
            origin = points[-1].time if copy else start
            points += [Point(origin + time, level) for time, level in block]
        return start + period if is_endless else None

    def _read_file(self, name: str, points: list[Point]) -> None:
        path = found_file(name, [self.folder], self.place) or os.path.join(self.folder, name)
        lines = enumerate(map(str.strip, read_text(path).lower().split("\n")), 1)
        before = len(points)
        for number, line in lines:
            if not line.strip(",;") or _COMMENT.match(line):
                continue
            cells = list(filter(None, _SEPARATORS.split(line.replace("µ", "u").replace('"', ""))))
            values = [each for each in map(ltspice_number, cells) if each is not None]
            if not values and len(points) == before:
                note(f"line {number} of {shown(path)} is taken as a heading")
                continue
            if _DECIMAL_COMMA.fullmatch(line) or not len(values) == len(cells) == 2:
                raise InputError(
                    f"line {number} of {shown(path)} is not a time and a value; write two numbers "
                    "on each line, with decimal points"
                )
            points.append(Point(_origin(cells[0], points) + values[0], values[1]))
            if len(points) > MAX_POINTS:
                raise InputError(
                    f"{shown(path)} is past the limit of {MAX_POINTS:,} points; thin it"
                )
        if len(points) == before:
            raise InputError(
                f"{shown(path)} holds no points; write a time and a value on each line"
            )


def _origin(written_time: str, points: list[Point]) -> float:
    """A time such as +1m counts from the previous point."""
    return points[-1].time if points and written_time[0] == "+" else 0.0


def _rising(points: list[Point]) -> list[Point]:
    """Return the points with strictly rising times, from time zero or later."""
    for early, late in itertools.pairwise(points):
        if late.time < early.time:
            raise InputError(
                f"the time {late.time:g} of this PWL is before {early.time:g}; sort them"
            )
    result = points[:1]
    for before, point in itertools.pairwise(points):
        if point.time > result[-1].time:
            result.append(point)
        elif point != before:
            warn("this PWL has two values at one time, which is taken as a jump; add a short time")
            gap = _JUMP * (abs(point.time) or points[-1].time or 1)
            result.append(Point(result[-1].time + gap, point.level))
    if result[0].time >= 0:
        return result
    level = np.interp(0, [each.time for each in result], [each.level for each in result])
    return [Point(0.0, float(level)), *(each for each in result if each.time > 0)]
