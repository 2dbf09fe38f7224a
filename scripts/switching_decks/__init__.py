"""Seeded nonlinear decks, each with its true output. This never uses chebyspice or ngspice.

``make_case(seed)`` gives a deck. Two consecutive seeds share a family, so the even seeds and the
odd seeds each cover all families. ``python -m switching_decks FIRST LAST STEP``, run in the folder
``scripts``, fills the cache of true outputs.
"""

from . import comparators, power, rectifiers, resonators, sampled
from .case import Case, cached_truth
from .choices import Choices
from .circuit import Circuit
from .waves import rounded

__all__ = ["FAMILIES", "Case", "cached_truth", "make_case"]

FAMILIES = [
    rectifiers.half_wave,
    rectifiers.full_wave,
    rectifiers.doubler,
    rectifiers.peak_detector,
    rectifiers.envelope_detector,
    rectifiers.dc_restorer,
    rectifiers.ringing_clamp,
    power.resonant_charge,
    power.switched_charge,
    power.buck,
    power.boost,
    power.flyback,
    power.class_d,
    power.class_e,
    power.charge_sharing,
    comparators.hard_comparator,
    comparators.tanh_comparator,
    comparators.schmitt_trigger,
    sampled.file_carrier,
    sampled.file_pulse,
    sampled.file_detector,
    resonators.van_der_pol,
    resonators.colpitts,
    resonators.relaxation,
    resonators.switched_tank,
    resonators.switched_crystal,
]


def make_case(seed: int) -> Case:
    family = FAMILIES[seed // 2 % len(FAMILIES)]
    circuit, pick = Circuit(), Choices(seed)
    stop = family(circuit, pick)
    tstep = rounded(stop / pick.between(420, 1900), 2)
    title = f"{family.__name__}, seed {seed}"
    return Case(title, circuit, tstep, round(stop / tstep), nested=pick.chance(0.3))
