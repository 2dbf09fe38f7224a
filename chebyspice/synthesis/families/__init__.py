"""The response families: a file each, and the one table that they are picked from."""

from ... import units
from ...spec import Spec
from .butterworth import Butterworth
from .chebyshev import Chebyshev
from .family import Family

FAMILIES: dict[str, Family] = {family.name: family for family in (Chebyshev(), Butterworth())}
DEFAULT_FAMILY = Chebyshev.name


def family_named(name: object) -> Family:
    return FAMILIES[units.choice(name, "--family", tuple(FAMILIES))]


def family_of(spec: Spec) -> Family:
    return family_named(spec.family)
