"""Find the times of the samples that a deck's ``filesource`` models read from files.

ngspice does not step onto those samples, so without our help it can miss a brief pulse in a file.
It also gives no error for a file that it cannot read, so such a file is refused here.
"""

import math
import os
import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...netlists.deck import Deck
from ...netlists.sources.probe import adds_relative_times
from ...netlists.syntax.cards import located
from ...netlists.syntax.numbers import spice_number
from ...netlists.syntax.words import split_assignments, values_of

MAX_CORNERS = 2000
"""The most times that ngspice is made to step onto for one file. Each of them slows every step."""
_MAX_BYTES = 200e6
_DEFAULT_FILE = "filesource.txt"
# What ngspice misreads at the start of a row: a byte-order mark or UTF-16 in front of a number, a
# semicolon or quotes between the columns, and a decimal comma in columns that spaces separate.
_MISREAD_ROW = re.compile(
    r"""(\xef\xbb\xbf|\xff\xfe|\xfe\xff|\0|")+\s*[\d.+-]"""
    r"|\s*[\d.,eE+-]+;"
    r"|\s*(\d+,\d[\w+-]*\s+[\d+-]|[\d.eE+-]+\s+[+-]?\d+,\d)"
)


class SampleTimes(NamedTuple):
    """What a transient must do to see every sample of the deck's files."""

    corners: list[float]
    """The times that ngspice has to step onto, in seconds."""
    interval: float
    """The longest step that misses none of the other samples, in seconds."""
    may_jump: bool
    """Whether a waveform is a staircase, or comes from a file that could not be read here."""


def sample_times(deck: Deck, folder: str, tstop: float) -> SampleTimes:
    """Read the deck's files of samples, whose relative paths start in ``folder``."""
    corners: list[float] = []
    interval = np.inf
    may_jump = False
    for card in deck.cards:
        if card.word != ".model" or values_of(card.text.lower())[2:3] != ["filesource"]:
            continue
        assigned = split_assignments(card.text).named
        parameters = {name.lower(): value.rstrip(") ") for name, value in assigned}
        if _is_true(parameters, "timerelative") and not adds_relative_times():
            raise InputError(
                f"{card.place}: this version of ngspice ignores timerelative=true; write the "
                "file's times from zero, or use a newer ngspice"
            )
        with located(card.place):
            times = _times_in_file(parameters, folder)
        may_jump |= not times.size or _is_true(parameters, "amplstep")
        times = np.unique(times[(times >= 0) & (times < tstop)])
        if len(times) <= MAX_CORNERS:
            corners += times.tolist()
            continue
        # The step follows the usual spacing, and the few samples that are closer become corners.
        gaps = np.diff(times)
        usual = np.partition(gaps, MAX_CORNERS // 2)[MAX_CORNERS // 2]
        close = np.flatnonzero(gaps < usual / 2)
        corners += np.union1d(times[close], times[close + 1]).tolist()
        interval = min(interval, usual)
    return SampleTimes(corners, float(interval), may_jump)


def _is_true(parameters: dict[str, str], name: str) -> bool:
    return parameters.get(name, "").lower().startswith("t")


def _times_in_file(named: dict[str, str], folder: str) -> NDArray:
    """Return the times in a model's file. They are empty if only ngspice can work them out."""
    name = named.get("file", _DEFAULT_FILE).strip('"')
    # Some versions of ngspice read the name in lower case.
    paths = [os.path.join(folder, each) for each in (name, name.lower())]
    path = next((each for each in paths if os.path.isfile(each)), None)
    scale = spice_number(named.get("timescale", "1"))
    offset = spice_number(named.get("timeoffset", "0"))
    if path is None and "{" not in name:
        raise InputError(f"there is no file {name[:80]!r}; put it beside the deck")
    if path is None or scale is None or offset is None or os.path.getsize(path) > _MAX_BYTES:
        return np.zeros(0)
    times = _first_column(path, name[:80])
    if _is_true(named, "timerelative"):
        return np.cumsum(times) * scale + offset
    if (np.diff(times) < 0).any():
        raise InputError(f"the times in {name[:80]!r} do not rise; put them in the first column")
    return np.array(times) * scale + offset


def _first_column(path: str, name: str) -> list[float]:
    """Return the first number of each row, as ngspice reads it."""
    remedy = "write a time and a value in each row, as ASCII text with decimal points and spaces"
    times: list[float] = []
    try:
        with open(path, encoding="latin-1", newline="\n") as file:
            for number, line in enumerate(file, 1):
                row = _numbers_in(line)
                # ngspice skips any row that does not start with a number, such as a heading.
                is_text = not row and (not times or line.lstrip()[:1] in "*#;")
                if _MISREAD_ROW.match(line) or (len(row) < 2 and not is_text):
                    raise InputError(f"ngspice would misread line {number} of {name!r}; {remedy}")
                times += row[:1]
    except OSError as error:
        raise InputError(f"cannot read {name!r}: {error.strerror}; check the file") from None
    if len(times) < 2:
        raise InputError(f"ngspice finds fewer than two samples in {name!r}; {remedy}")
    return times


def _numbers_in(line: str) -> list[float]:
    """Return the first two numbers of a row, or fewer if something else comes before them."""
    numbers = []
    for word in line.replace(",", " ").split(None, 2)[:2]:
        try:
            number = float(word)
        except ValueError:
            break
        if not math.isfinite(number):
            break
        numbers.append(number)
    return numbers
