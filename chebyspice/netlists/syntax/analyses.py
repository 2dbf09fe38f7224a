"""Read and check the arguments of a deck's analyses. ngspice can hang on unusual ones."""

import math
import re
from collections.abc import Callable
from typing import NamedTuple

from ...errors import InputError, warn
from ...units import exact
from .numbers import refuse_milli
from .words import values_of

# The analyses, in the order in which ngspice's `run` command takes them.
KINDS = ("ac", "dc", "op", "tran", "pz", "tf", "disto", "noise", "sens", "sp")
_MAX_FREQUENCIES = 1_000_000
_MAX_DC_POINTS = 10_000_000
# The range of TSTOP, in seconds.
_SHORTEST_RUN, _LONGEST_RUN = 1e-18, 1e9
# The position before lin, dec or oct, where a frequency sweep begins.
_START_OF_SWEEP = re.compile(r"(?:^|\s)(?=(?:lin|dec|oct)\s)", re.I)


class Transient(NamedTuple):
    """The arguments of a .tran card. Times are in seconds, and zero means that one is not given."""

    tstep: float
    tstop: float
    tstart: float = 0.0
    tmax: float = 0.0
    uic: bool = False

    def card(self, *times: float) -> str:
        """Return a .tran card with this TSTEP and uic, and with the given times after TSTEP."""
        card = " ".join([".tran", *map(exact, (self.tstep, *times))])
        return f"{card} uic" if self.uic else card


class NgspiceSweep(NamedTuple):
    """How to get the frequencies that an analysis asks for from ngspice."""

    arguments: str
    rows: slice
    """The points to keep, of those that ngspice then returns."""


def read_transient(arguments: str, number: Callable[[str], float]) -> Transient:
    words = values_of(arguments)
    flags = [word.lower() for word in words if word.lower() in ("uic", "startup")]
    times = [number(word) for word in words if word.lower() not in flags]
    if len(times) == 1:  # LTspice's short form gives only TSTOP
        times.insert(0, 0)
    if not 2 <= len(times) <= 4 or min(times) < 0 or not _SHORTEST_RUN < times[1] < _LONGEST_RUN:
        raise InputError("write .tran TSTEP TSTOP [TSTART [TMAX]] [uic], with times above zero")
    tstep, tstop, tstart, tmax = (*times, 0.0, 0.0)[:4]
    if tstart * (1 + 1e-9) > tstop:
        raise InputError("TSTART leaves no points before TSTOP; shorten it")
    return Transient(tstep, tstop, tstart, tmax, "uic" in flags)


def checked_arguments(kind: str, arguments: str, number: Callable[[str], float]) -> str:
    """Return the arguments of any analysis but a transient, with numbers for all expressions."""
    if kind == "dc":
        return _dc_sweep(arguments, number)
    *before, sweep = _START_OF_SWEEP.split(arguments)
    if kind in ("ac", "sp", "noise", "disto") or (kind == "sens" and before):
        return " ".join([*before, _frequency_sweep(kind, sweep, number)]).strip()
    return arguments


def sweep_for_ngspice(kind: str, arguments: str) -> NgspiceSweep:
    """Return the sweep that makes ``lin N`` give N points. The arguments have been checked.

    For ``lin 2``, ngspice's .ac and .sp give one point. Its .disto always gives two more than N.
    """
    if kind not in ("ac", "sp", "disto") or not arguments.startswith("lin "):
        return NgspiceSweep(arguments, slice(None))
    _, count, start, stop, *rest = values_of(arguments)
    points, rows = int(count), slice(None)
    if kind == "disto" and (points == 1 or start == stop):
        # ngspice crashes if this sweep has no width.
        points, stop, rows = 0, repr(2 * float(start) + 1), slice(1)
    elif kind == "disto":
        points -= 2
    elif points == 2:
        points, rows = 3, slice(None, None, 2)
    return NgspiceSweep(" ".join(["lin", str(points), start, stop, *rest]), rows)


def _frequency_sweep(kind: str, arguments: str, number: Callable[[str], float]) -> str:
    spacing, *words = values_of(arguments) or [""]
    spacing = spacing.lower()
    if spacing not in ("lin", "dec", "oct") or not 3 <= len(words) <= 4:
        raise InputError(f"write the sweep of .{kind} as lin|dec|oct POINTS START STOP")
    points, start, stop, *rest = map(number, words)
    for word in words[1:3]:
        if "M" in word and (start > stop or stop < 1):  # a sweep may well start at 1m
            refuse_milli(word)
        elif re.fullmatch(r"[\d.]+M(Hz)?", word):
            warn(f"SPICE reads {word} as millihertz; write Meg for megahertz")
    if not 0 <= start <= stop or points < 1 or (start == 0 and spacing != "lin"):
        raise InputError(f".{kind} needs some points, and frequencies that rise from above zero")
    logarithm = {"dec": math.log10, "oct": math.log2}.get(spacing)
    steps = int(points) * (logarithm(stop / start) if logarithm else 1)
    if steps > _MAX_FREQUENCIES:
        raise InputError(f".{kind} is past the limit of {_MAX_FREQUENCIES:,} points; ask for fewer")
    if kind == "sens" and spacing == "lin" and steps > 1:
        warn("ngspice does not spread a linear .sens from its start to its stop; use dec or oct")
    if steps < 1:
        if start < stop:
            warn(f"the sweep of .{kind} is narrower than one step, so it has one point; use lin")
        spacing, points, stop = "lin", 1, start
    return " ".join([spacing, str(int(points)), repr(start), repr(stop), *(f"{x:g}" for x in rest)])


def _dc_sweep(arguments: str, number: Callable[[str], float]) -> str:
    words = values_of(arguments)
    if len(words) not in (4, 8):
        raise InputError("write .dc SOURCE START STOP STEP, for one source or for two")
    written = []
    points = 1.0
    for name, *values in filter(None, (words[:4], words[4:])):
        start, stop, step = map(number, values)
        if not step or (stop - start) * step < 0:
            raise InputError(f"a step of {step:g} never takes {name[:30]} to {stop:g}; correct it")
        points *= (stop - start) / step + 1
        written += [name.lower(), repr(start), repr(stop), repr(step)]
    if points > _MAX_DC_POINTS:
        raise InputError(f".dc is past the limit of {_MAX_DC_POINTS:,} points; ask for fewer")
    return " ".join(written)
