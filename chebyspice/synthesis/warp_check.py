"""How far a pre-warped filter, at its fixed step, is from the true one across its band."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import warn
from ..ladder import Ladder
from ..numerics.twoport import s21_s11
from ..spec import Spec
from ..units import engineering
from .closeness import HELD_WITHIN_DB, passband
from .families import family_of
from .prewarp import prewarp

_ALLOWED_DB = 0.1
_MOST_TRIES = 60


class Departure(NamedTuple):
    db: float
    frequency: float
    """Where it is that large."""


def departure(ladder: Ladder, step: float) -> Departure | None:
    """The largest error in |S21|; None if the band is held.

    Between exact edges the ripples slide a little, as in any bilinear filter, so there the error
    may be as large as they are, up to HELD_WITHIN_DB.
    """
    spec, retuned = ladder.spec, prewarp(ladder, step)
    frequency = _band(spec, step)
    # The trapezoidal rule makes a circuit behave at w as it really does at (2 / h) tan(w h / 2).
    stepped = abs(s21_s11(retuned, 2j / step * np.tan(math.pi * frequency * step)).s21)
    true = abs(s21_s11(ladder, 2j * math.pi * frequency).s21)
    x = abs(spec.prototype_frequency(frequency))
    # In a notch the error is taken over the passband's level, as it has no level of its own.
    level = np.where(x > 1 + 1e-6, true.max(), np.minimum(true, stepped))
    error_db = 20 * np.log10(1 + abs(stepped - true) / np.maximum(level, 1e-300))

    ripple = (spec.ripple or 0) if family_of(spec).has_ripple else 0
    sliding = max(_ALLOWED_DB, min(ripple, HELD_WITHIN_DB))
    if (error_db <= np.where(abs(x - 1) < 1e-6, _ALLOWED_DB, sliding) + 1e-9).all():
        return None
    return Departure(float(error_db.max()), float(frequency[error_db.argmax()]))


def step_that_holds(ladder: Ladder, step: float) -> float:
    """This step, or a shorter one of two digits if this does not hold the band."""
    for _ in range(_MOST_TRIES):
        if departure(ladder, step) is None:
            break
        step = float(f"{0.8 * step:.1e}")
    return step


def warn_unless_held(ladder: Ladder, step: float, longest: float = math.inf) -> Departure | None:
    """``longest`` limits the step that the warning recommends."""
    if missed := departure(ladder, step):
        better = step_that_holds(ladder, min(step, longest))
        where = engineering(missed.frequency, "Hz", ladder.spec.digits - 1)
        if abs(ladder.spec.prototype_frequency(missed.frequency)) > 1 + 1e-6:
            where += f" (in the notch, so {10 ** (missed.db / 20) - 1:.1%} of the passband's level)"
        warn(
            f"pre-warped for a step of {engineering(step, 's', 3)}, the filter is off by "
            f"{missed.db:.2f} dB at {where}; a step of {engineering(better, 's')} "
            f"({engineering(1 / better, 'Hz', 4)}) holds the band"
        )
    return missed


def _band(spec: Spec, step: float) -> NDArray:
    """The passband up to the Nyquist frequency, and a bandstop's notch."""
    frequency = passband(spec, 8 * spec.n + 41)
    if spec.kind == "bandstop":
        frequency = np.append(frequency, np.linspace(spec.edges[0], spec.edges[1], 8 * spec.n + 41))
    return frequency[frequency * step < 0.5]
