"""Halve the step, and settle the orbit again, until its error meets the tolerance."""

import contextlib
import math
import time
from dataclasses import replace
from typing import NamedTuple

from ....errors import SimulationError
from ...steady_state import SteadyValue
from .bench import Stepping
from .harmonics import Oscillation, Period, estimate, one_period, period_of, witnessed
from .shooting import Orbit, linearised, settled

_MOST_STEPS = 16384
# The error of an ideal switch falls only in proportion to the step.
_MOST_STEPS_WITH_CONTROL = 32768
# A level is begun only if the budget has room for this many times the work of the last one. That
# leaves time for the witness.
_RESERVE = 8
# Gear's rule has four times the error of the trapezoidal rule, and it is not retuned.
_LEAST_WITNESS_STEPS = 1024
_WITNESS_FACTOR = 4
# A growth in one cycle is examined if it is above the first number. Another step confirms it if it
# gives the same growth to within the second fraction.
_SLOWEST_GROWTH, _SAME_GROWTH = 1e-9, 0.3


class Refined(NamedTuple):
    orbit: Orbit
    """The orbit at the finest step."""
    period: Period
    """The signals of that orbit."""
    oscillation: Oscillation


def refined(orbit: Orbit, reference: str, judged: list[str]) -> Refined:
    """Return the oscillation with its errors. Its phases refer to the signal ``reference``.

    The tolerance applies to the frequency, and to the signals in ``judged``.
    """
    goal, is_controlled = orbit.map.bench.goal, orbit.map.stepping.is_controlled
    periods, seconds = [_period(orbit, reference)], 0.0
    oscillation = estimate(periods, is_controlled, goal.tol)
    while len(periods) < 3 or (
        oscillation.error(judged) > goal.tol
        and can_be_refined(orbit)
        and _RESERVE * seconds < goal.seconds_left()
    ):
        started = time.monotonic()
        try:
            # The stability is judged again, because a coarse step can misjudge it.
            is_doubtful = bool(orbit.growing.size) or len(periods) == 2
            orbit = resettled(orbit, orbit.map.stepping.finer(), renew=is_doubtful)
        except SimulationError:
            break
        periods.append(_period(orbit, reference))
        oscillation = estimate(periods, is_controlled, goal.tol)
        seconds = time.monotonic() - started
    return Refined(orbit, periods[-1], oscillation)


def can_be_refined(orbit: Orbit) -> bool:
    stepping = orbit.map.stepping
    return stepping.steps < (_MOST_STEPS_WITH_CONTROL if stepping.is_controlled else _MOST_STEPS)


def checked_by_gear(result: Refined, reference: str) -> Oscillation:
    """Settle the orbit once more, by Gear's rule and with true part values, and compare the two.

    Gear's rule damps what the trapezoidal rule lets ring. This raises SimulationError if it fails.
    """
    orbit = result.orbit
    stepping = orbit.map.stepping._replace(method="gear")
    if stepping.is_controlled:
        # At an edge, ngspice may fail at the tighter tolerance, and yet succeed at the same one.
        with contextlib.suppress(SimulationError):
            finer = resettled(orbit, stepping.finer())
            return witnessed(result.oscillation, _period(finer, reference))
    else:
        # Gear's rule takes (pi / 2) (w h)^3 off the amplitude in each cycle. The slowest state adds
        # that up over its time constant.
        cycles = 1 / max(abs(1 - orbit.linear.multipliers).min(), 1e-9)
        angle = (orbit.map.bench.goal.tol / (10 * cycles)) ** (1 / 3)
        for_damping = min(2 * math.ceil(math.pi / angle), _MOST_STEPS)
        steps = max(_WITNESS_FACTOR * stepping.steps, _LEAST_WITNESS_STEPS, for_damping)
        stepping = stepping._replace(steps=steps)
    return witnessed(result.oscillation, _period(resettled(orbit, stepping), reference))


def growing_multiplier(orbit: Orbit) -> complex | None:
    """Return the multiplier of the disturbance that grows fastest, if any grows.

    A growth that may be noise counts only if two other fixed steps show the same growth.
    """
    if orbit.growing.size:
        return complex(orbit.growing[0])
    multiplier, stepping = complex(max(orbit.linear.multipliers, key=abs)), orbit.map.stepping
    growth = abs(multiplier) - 1
    if stepping.is_controlled or growth < _SLOWEST_GROWTH:
        return None
    for factor in (2, 4):
        try:
            other = resettled(orbit, stepping.finer(factor), renew=True)
        except SimulationError:
            return None
        if abs(abs(other.linear.multipliers).max() - 1 - growth) > _SAME_GROWTH * growth:
            return None
    return multiplier


def resettled(orbit: Orbit, stepping: Stepping, renew: bool = False) -> Orbit:
    """Settle an orbit again with other steps. ``renew`` also finds its Jacobian again."""
    cycle_map = replace(orbit.map, stepping=stepping, period=orbit.cycle.period)
    orbit = settled(cycle_map, orbit.cycle.start, orbit.linear)
    return orbit._replace(linear=linearised(orbit.map, orbit.cycle)) if renew else orbit


def _period(orbit: Orbit, reference: str) -> Period:
    cycle, names = orbit.cycle, [*orbit.map.bench.circuit.targets, reference]
    waves = {name: one_period(cycle.run, name, cycle.begin, cycle.period) for name in names}
    frequency = SteadyValue(1 / cycle.period, orbit.period_error / cycle.period**2)
    period = period_of(waves, reference, frequency, orbit.map.stepping)
    return period._replace(distance=orbit.distance)
