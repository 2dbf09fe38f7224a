"""Read the waveform of an independent source, with ngspice's defaults."""

import itertools
import math

from ...circuit import NotSolvable
from ...numerics import drives
from ...numerics.drives import Shape
from ...spice import session
from ..syntax.analyses import Transient
from ..syntax.numbers import require_one_meaning, spice_number
from .probe import PulseDefaults, pulse_defaults

_FUNCTIONS = ("sin", "sine", "pulse", "pwl", "exp")
# These keywords have no effect on a transient.
_SMALL_SIGNAL = ("ac", "acmag", "acphase", "distof1", "distof2")
_NO_REPEAT = -1.0


def shape_of(name: str, words: list[str], times: Transient) -> Shape:
    """Return the waveform of a source, from the words that follow its nodes.

    Raise NotSolvable unless it is certain that ngspice would give the same waveform.
    """
    groups = _numbers_by_keyword(name, words)
    if "m" in groups:
        groups = _multiplied(name, groups)
    shape = _shape(groups, name[0], times)
    if shape is None:
        raise NotSolvable(f"{name} has values whose meaning depends on the version of ngspice")
    return shape


def _numbers_by_keyword(name: str, words: list[str]) -> dict[str, list[float]]:
    """Group the numbers under the keyword that they follow. The first group has no keyword."""
    keyword = ""
    groups: dict[str, list[float]] = {keyword: []}
    for word in words:
        number = spice_number(word)
        if number is not None:
            require_one_meaning(name, word)
            groups[keyword].append(number)
        elif word in groups or word not in ("dc", "r", "td", "m", *_FUNCTIONS, *_SMALL_SIGNAL):
            raise NotSolvable(f"{name} has {word[:30]}, which is not DC, SIN, PULSE, PWL or EXP")
        else:
            keyword = word
            groups[keyword] = []
    return groups


def _multiplied(name: str, groups: dict[str, list[float]]) -> dict[str, list[float]]:
    """Return the numbers of a current source with its multiplier applied to every level."""
    if name[0] != "i" or len(groups["m"]) != 1:
        raise NotSolvable(f"{name} has the parameter m")
    (copies,) = groups["m"]
    result = {keyword: list(numbers) for keyword, numbers in groups.items()}
    for keyword, numbers in result.items():
        if keyword in ("", "dc", *_FUNCTIONS):
            levels = slice(1, None, 2) if keyword == "pwl" else slice(2)
            numbers[levels] = [copies * level for level in numbers[levels]]
    return result


def _shape(groups: dict[str, list[float]], letter: str, times: Transient) -> Shape | None:
    """Return the waveform. Here and below, None means that the values are ambiguous."""
    functions = [word for word in groups if word in _FUNCTIONS]
    constant = groups[""] + groups.get("dc", [])
    modifiers = {word: numbers for word, numbers in groups.items() if word in ("r", "td")}
    if len(constant) > 1 or len(functions) > 1:
        return None
    if functions == ["pwl"]:
        is_certain = letter == "v" or not modifiers
        return _piecewise_linear(groups["pwl"], modifiers) if is_certain else None
    if modifiers:
        return None
    if not functions:
        return Shape(sum(constant))
    (function,) = functions
    values = groups[function]
    if function == "pulse":
        return _pulse(values, letter, times)
    return _sine_or_exponential(function, values, times)


def _pulse(values: list[float], letter: str, times: Transient) -> Shape | None:
    if not 2 <= len(values) <= 7 or min(values[2:], default=0) < 0:
        return None
    first, second, delay, rise, fall, width, period = values + [0.0] * (7 - len(values))
    rise, fall = rise or times.tstep, fall or times.tstep
    if not (width and period):
        try:
            defaults = pulse_defaults(letter, len(values))
        except session.NgspiceMissing:
            # These are the defaults of SPICE 3. Simulators disagree about a width of zero.
            defaults = PulseDefaults(True, False) if width or len(values) <= 5 else None
        if defaults is None:
            return None
        # The pieces of a drive cannot have a length of exactly zero.
        width = width or (times.tstop if defaults.stays_high else 1e-12 * rise)
        period = period or (rise + width + fall if defaults.repeats else math.inf)
    return drives.pulse(first, second, delay, rise, fall, width, period)


def _sine_or_exponential(name: str, values: list[float], times: Transient) -> Shape | None:
    if not 2 <= len(values) <= 6:
        return None
    # A time of zero takes its default value, just like a time that is left out.
    first, second, *rest = values + [0.0] * (6 - len(values))
    if name != "exp":
        frequency, delay, damping, degrees = rest
        return drives.sine(first, second, frequency or 1 / times.tstop, delay, damping, degrees)
    rise_at, rise, fall_at, fall = rest
    rise_at = rise_at or times.tstep
    fall_at = fall_at or rise_at + times.tstep
    if min(rest) < 0 or fall_at < rise_at:
        return None
    rise, fall = rise or times.tstep, fall or times.tstep
    return drives.exponential(first, second, rise_at, rise, fall_at, fall)


def _piecewise_linear(values: list[float], modifiers: dict[str, list[float]]) -> Shape | None:
    """Return the waveform of a PWL. The modifier td delays it, and r repeats it from that time."""
    if len(values) < 2 or len(values) % 2 or any(len(each) != 1 for each in modifiers.values()):
        return None
    times, levels = values[::2], values[1::2]
    (delay,) = modifiers.get("td", [0.0])
    (repeat,) = modifiers.get("r", [_NO_REPEAT])
    if times[0] + delay < 0 or any(late <= early for early, late in itertools.pairwise(times)):
        return None
    if repeat != _NO_REPEAT and repeat not in times[:-1]:
        return None
    repeat_from = None if repeat == _NO_REPEAT else times.index(repeat)
    return drives.piecewise_linear([time + delay for time in times], levels, repeat_from)
