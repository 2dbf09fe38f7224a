"""Seeded oscillator decks, each with its true steady state. This never uses chebyspice or ngspice.

``make_case(seed)`` gives a deck. Consecutive seeds go through all the families.
"""

from switching_decks.choices import Choices

from . import crystals, lc, rc
from .case import Case

__all__ = ["FAMILIES", "Case", "make_case"]

FAMILIES = [
    crystals.pierce,
    crystals.ceramic,
    crystals.watch,
    crystals.with_overtone,
    crystals.colpitts_crystal,
    lc.van_der_pol,
    lc.colpitts,
    lc.clapp,
    lc.hartley,
    lc.cross_coupled,
    rc.wien_with_diodes,
    rc.wien_with_jfet,
    rc.phase_shift,
    rc.ring,
    rc.comparator_astable,
    rc.transistor_astable,
    rc.switched_relaxation,
]


def make_case(seed: int) -> Case:
    family = FAMILIES[seed % len(FAMILIES)]
    return Case(f"{family.__name__}, seed {seed}", family(Choices(seed)))
