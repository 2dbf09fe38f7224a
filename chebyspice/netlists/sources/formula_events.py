"""Find the times at which a formula jumps, has a kink, or passes through a brief smooth feature.

Each such event is a time at which some argument crosses a level. The argument is sampled between
its own events, its extremes are added to the samples, and each crossing is found by bisection. So
two crossings cannot hide between samples, even if they are very close together.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .formula import Formula, applied, constant
from .timed_source import DECAY_MARKS, require_few_corners

_COMPARISONS = ("<", "<=", ">", ">=")
_EVEN_SAMPLES = 1024
_SAMPLES_PER_CYCLE = 16
_HALVINGS = 120
_ZERO = np.zeros(1)
_BOTH_WAYS = np.array([*(-each for each in reversed(DECAY_MARKS)), 0.0, *DECAY_MARKS])
# The levels of the argument between which each of these smooth functions does something new.
_SMOOTH_LEVELS = dict.fromkeys(("exp", "cosh", "sinh"), _BOTH_WAYS) | {"tanh": _BOTH_WAYS / 2}
_SMOOTH_LEVELS["atan"] = np.array([-1e3, -1e2, -10, -3, -1, 0, 1, 3, 10, 1e2, 1e3])
# A peak of 1/x or of a high power is marked where x has changed by these factors.
_PEAK_FACTORS = np.array([2.0, 10.0, 1e2, 1e3, 1e4])
_HIGH_POWER = 4


class Trigger(NamedTuple):
    """A function of time, and the levels at which it makes a formula change its behaviour."""

    argument: Formula
    levels: NDArray | None
    """They are in rising order. None stands for every whole number."""
    kind: str
    """Either ``jump``, ``kink``, ``smooth``, or ``peak`` if the levels follow from the extremes."""


def trigger_of(node: Formula) -> Trigger | None:
    """Return what makes this node, apart from its arguments, change abruptly."""
    name, arguments = node.name, node.arguments
    trigger = None
    if name == "sawtooth":
        trigger = Trigger(Formula("polynomial", polynomial=node.polynomial), None, "jump")
    elif name in (*_COMPARISONS, "min", "max"):
        kind = "jump" if name in _COMPARISONS else "kink"
        trigger = Trigger(applied("-", *arguments), _ZERO, kind)
    elif name in ("floor", "ceil", "nint"):
        offset = constant(0.5 if name == "nint" else 0)
        trigger = Trigger(applied("+", arguments[0], offset), None, "jump")
    elif name in ("u", "sgn", "abs", "uramp", "sqrt"):
        trigger = Trigger(arguments[0], _ZERO, "jump" if name in ("u", "sgn") else "kink")
    elif name in ("u2", "pwl"):
        # The first and the last line of a table go on for ever, so its two ends are no corners.
        inner = [float(each.constant or 0) for each in arguments[3:-2:2]]
        trigger = Trigger(arguments[0], np.sort(inner if name == "pwl" else [0.0, 1.0]), "kink")
    elif name in _SMOOTH_LEVELS:
        trigger = Trigger(arguments[0], _SMOOTH_LEVELS[name], "smooth")
    elif name == "/":
        trigger = Trigger(arguments[1], _ZERO, "peak")
    elif name in ("^", "pow", "pwr"):
        trigger = _trigger_of_power(*arguments)
    return trigger if trigger and trigger.argument.has_time else None


def _trigger_of_power(base: Formula, exponent: Formula) -> Trigger | None:
    power = exponent.constant
    if power is None:
        return trigger_of(applied("exp", applied("*", exponent, Formula("ln", (base,)))))
    if power < 0:
        return Trigger(base, _ZERO, "peak")
    if power > _HIGH_POWER:
        levels = np.exp(-np.array(DECAY_MARKS) / float(power))
        return Trigger(base, np.sort([*-levels, 0, *levels]), "smooth")
    return None if power % 2 == 0 else Trigger(base, _ZERO, "kink")


def event_times(name: str, trigger: Trigger, samples: NDArray) -> NDArray:
    """Return the times of a trigger's events, between the first and the last of the samples."""
    argument, levels, kind = trigger
    extremes = _extremes(argument, samples)
    samples = np.union1d(samples, extremes)
    if kind == "peak":
        lowest = np.unique(abs(argument.at(extremes)))[:1]
        around = np.outer(lowest, _PEAK_FACTORS).ravel()
        levels = np.unique([*-around, 0, *around])

    def band(time: NDArray) -> NDArray:
        values = np.nan_to_num(argument.at(time))
        if levels is None:
            return np.floor(values)
        # A value that rests on a level is in a band of its own.
        return np.searchsorted(levels, values) + np.searchsorted(levels, values, "right")

    # A smooth function whose argument passes fewer than two levels has no brief feature.
    if kind == "smooth" and np.ptp(band(samples)) <= 2:
        return np.empty(0)
    crossings = _changes(name, band, samples)
    return (
        crossings
        if kind in ("jump", "kink") or not len(crossings)
        else np.union1d(crossings, extremes)
    )


def sample_times(name: str, end: float, frequency: float, corners: NDArray) -> NDArray:
    """Return times from zero to ``end`` that resolve a frequency, and both sides of each corner."""
    require_few_corners(name, frequency * end)
    even = np.linspace(0, end, _EVEN_SAMPLES + math.ceil(_SAMPLES_PER_CYCLE * frequency * end))
    bounds = np.union1d(corners[(corners > 0) & (corners < end)], [0, end])
    shares = np.array([1e-9, 0.25, 0.5, 0.75, 1 - 1e-9])
    between = bounds[:-1, None] + np.diff(bounds)[:, None] * shares
    return np.unique(np.concatenate([even, bounds, between.ravel()]))


def distinct(times: NDArray, scale: float = 0.0) -> NDArray:
    """Sort the times, and drop each that differs from the one before it only by rounding.

    ``scale`` is a time that has entered their calculation, and that may be much longer.
    """
    times = np.sort(times)
    return times[np.diff(times, prepend=-math.inf) > 1e-14 * abs(times) + 1e-13 * scale]


def _extremes(argument: Formula, samples: NDArray) -> NDArray:
    """Return the times of the local extremes, each refined from the three samples around it."""
    with np.errstate(all="ignore"):
        slopes = np.sign(np.nan_to_num(np.diff(argument.at(samples))))
    moving = np.flatnonzero(slopes)
    turning = np.flatnonzero(np.diff(slopes[moving]))
    low, high = samples[moving[turning]], samples[moving[turning + 1] + 1]
    direction = slopes[moving[turning]]
    for _ in range(_HALVINGS if len(turning) else 0):
        early, late = low + (high - low) / 3, high - (high - low) / 3
        is_later = direction * argument.at(late) > direction * argument.at(early)
        low, high = np.where(is_later, early, low), np.where(is_later, high, late)
    return (low + high) / 2


def _changes(name: str, band: Callable[[NDArray], NDArray], samples: NDArray) -> NDArray:
    """Return each time at which ``band`` changes. Both halves of an interval are followed."""
    low, high = samples[:-1], samples[1:]
    for _ in range(_HALVINGS):
        differs = band(low) != band(high)
        low, high = low[differs], high[differs]
        require_few_corners(name, len(low) / 2)
        if (high - low <= 2e-16 * high).all():
            break
        middle = (low + high) / 2
        low, high = np.append(low, middle), np.append(middle, high)
    return distinct(np.where(low == samples[0], low, high))
