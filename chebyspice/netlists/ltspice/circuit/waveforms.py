"""Write LTspice's SINE, PULSE, EXP and SFFM with all their values, so that no default is left.

The defaults and the corrections come from LTspice's help, and from the messages in its logs.
"""

import math
from typing import NamedTuple

from ....errors import InputError, warn
from ....units import engineering, exact
from ..any_deck.sources import cancelling_sine
from ..expressions.scope import Scope

_NEVER = 1e30
# ngspice replaces a time of zero by a default. So such a time becomes this fraction of another.
_TINY = 1e-9
_MOST_VALUES = {"sine": 7, "pulse": 8, "exp": 6, "sffm": 5}
# An edge whose time is not given takes this, in seconds, if the pulse has no other time to go by.
_SHORT_EDGE = 1e-12


class Waveform(NamedTuple):
    text: str
    """The waveform as ngspice needs it. It is empty if the source is constant."""
    cancelling: str = ""
    """The value of a second source, which cancels the first one after its last cycle."""


def padded(function: str, values: list[float]) -> list[float]:
    """Return all the values of a waveform, with a zero for each one that is left out."""
    most = _MOST_VALUES[function]
    if len(values) > most:
        raise InputError(f"{function.upper()} takes at most {most} values; remove the others")
    return values + [0.0] * (most - len(values))


def first_level(function: str, values: list[float]) -> float:
    """Return the value at time zero, which is also the value in any other analysis."""
    first, second, *rest = padded(function, values)
    return first + second * math.sin(math.radians(rest[3])) if function == "sine" else first


def waveform_of(function: str, values: list[float], scope: Scope) -> Waveform:
    first, second, *rest = padded(function, values)
    if second == (0 if function in ("sine", "sffm") else first):
        return Waveform("")
    if function == "sine":
        return _sine([first, second, *rest], scope)
    if function == "sffm":
        return Waveform(_call("sffm", first, second, *rest))
    if min(rest) < 0:
        raise InputError(f"a time of this {function.upper()} is negative; correct it")
    return _pulse(values) if function == "pulse" else _exponential(values)


def _call(function: str, *values: float) -> str:
    return f"{function}({' '.join(map(exact, values))})"


def _sine(values: list[float], scope: Scope) -> Waveform:
    _, _, frequency, delay, damping, degrees, cycles = values
    if frequency <= 0 or delay < 0 or cycles < 0:
        raise InputError("SINE needs a frequency above zero, and no negative delay or count")
    endless = _call("sin", *values[:-1])
    if not cycles:
        return Waveform(endless)
    decay = math.exp(min(-damping * cycles / frequency, 100))
    last = decay * math.sin(math.radians(degrees + 360 * cycles))
    if abs(last - math.sin(math.radians(degrees))) > 1e-6:
        warn(
            "this SINE keeps its last value after its last cycle, but LTspice returns to its first"
        )
    arguments = cancelling_sine([exact(each) for each in values])
    return Waveform(endless, f"dc 0 {_call('sin', *map(scope.number, arguments))}")


def _pulse(written: list[float]) -> Waveform:
    first, second, delay, rise, fall, width, period, count = padded("pulse", written)
    has_width, has_period = len(written) > 5, len(written) > 6
    if not has_width:
        # The source then stays at its second level.
        if not rise:
            warn("this PULSE has no rise time, so it gets a very short one; give the rise time")
        edge = rise or max(_SHORT_EDGE, _TINY * delay)
        return Waveform(_call("pulse", first, second, delay, edge, edge, _NEVER, 2 * _NEVER))
    if not rise + fall + width:
        raise InputError("this PULSE has no edge and no on time; give at least one of them")
    # An edge of zero takes a tenth of the on time, or of the off time if that is shorter.
    shortest = min(width, period - width - rise - fall) if period > width + rise + fall else width
    least = _TINY * (rise + fall + width)
    rise, fall, width = (
        rise or shortest / 10 or least,
        fall or shortest / 10 or least,
        width or least,
    )
    if has_period and period < rise + width + fall:
        if period < (rise + width + fall) * (1 - 1e-6) and count != 1:
            longer = engineering(rise + width + fall, "s")
            warn(f"the period of this PULSE is too short, so it is {longer}, as in LTspice")
        period = rise + width + fall
    if count % 1:
        raise InputError("the number of cycles of this PULSE is not whole; round it")
    repeats = has_period and count != 1
    times = (rise, fall, width, period if repeats else _NEVER)
    endless = _call("pulse", first, second, delay, *times)
    if not (repeats and count):
        return Waveform(endless)
    return Waveform(endless, _call("pulse", 0, first - second, delay + count * period, *times))


def _exponential(written: list[float]) -> Waveform:
    first, second, rise_at, rise, fall_at, fall = padded("exp", written)
    if len(written) < 5:
        fall_at, fall = _NEVER, 1.0
    if not (rise and fall) or fall_at < rise_at:
        raise InputError(
            "write EXP(V1 V2 Td1 Tau1 Td2 Tau2), with Tau above zero and Td2 after Td1"
        )
    least = _TINY * min(rise, fall)
    return Waveform(_call("exp", first, second, rise_at or least, rise, fall_at or least, fall))
