"""Seeded radio decks, each with its true output. This never uses chebyspice or ngspice.

``case(seed)`` gives a transient with a narrow filter and a nonlinear part. ``steady_case(seed)``
gives a driven circuit and the lines of its steady state. The true outputs come from a C program
that steps through every cycle, so they need the compiler ``cc``.
``python -m envelope_decks FIRST LAST``, run in the folder ``scripts``, fills the cache.
"""

import math
from collections.abc import Callable

from switching_decks.waves import rounded

from . import amplifiers, detectors, limiters, mixers
from .decks import Case, SteadyCase
from .plan import Plan
from .steady import STEADY_FAMILIES, SteadyPlan

__all__ = ["FAMILIES", "STEADY_FAMILIES", "Case", "SteadyCase", "case", "steady_case"]

FAMILIES = [
    limiters.limiter_before_ladder,
    mixers.mos_mixer,
    amplifiers.bjt_tuned_amplifier,
    detectors.crystal_detector,
    limiters.clamped_tank,
    limiters.limiter_after_ladder,
    mixers.diode_mixer,
    amplifiers.bjt_crystal_amplifier,
    detectors.gate_leak,
    limiters.capacitively_coupled_tanks,
    limiters.limiter_between_ladders,
    mixers.multiplier_mixer,
    amplifiers.mos_amplifier,
    detectors.automatic_gain,
    limiters.magnetically_coupled_tanks,
    limiters.tripler,
    mixers.superhet,
    amplifiers.class_c,
    detectors.tank_detector,
    limiters.tapped_tank,
    limiters.stopband_drive,
    limiters.varactor_tank,
    limiters.crystal_notch,
]


def _fields(family: Callable, plan: Plan, seed: int) -> tuple:
    """Build the circuit, and return the fields that every deck has."""
    family(plan)
    tstep = rounded(plan.stop / plan.between(2100, 19000), 3)
    # The output points must fall on all phases of the carrier.
    while abs(math.remainder(12 * tstep * plan.frequency, 1)) < 0.05:
        tstep = rounded(1.011 * tstep, 3)
    name, intervals = family.__name__, round(plan.stop / tstep)
    title = ", ".join([name, f"seed {seed}", *plan.remarks])
    return name, title, plan.circuit, plan.fastest, plan.probes, tstep, intervals


def case(seed: int, cycles: float | None = None) -> Case:
    """Return the deck of a seed. With ``cycles``, its filter is widened to suit a run so short."""
    return Case(*_fields(FAMILIES[seed % len(FAMILIES)], Plan(seed, cycles), seed))


def steady_case(seed: int, cycles: float | None = None) -> SteadyCase:
    """Return the deck of a seed for the steady state. The cycles are as for `case`."""
    plan = SteadyPlan(seed, cycles)
    fields = _fields(STEADY_FAMILIES[seed % len(STEADY_FAMILIES)], plan, seed)
    return SteadyCase(*fields, plan.period, plan.harmonics)
