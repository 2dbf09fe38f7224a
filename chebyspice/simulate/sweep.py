"""`ac`: S-parameters from either engine."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import units
from ..errors import InputError, warn
from ..ladder import Ladder, require_ladder
from ..numerics.timing import default_sweep
from ..results import DB_PER_NEPER, AcResult, Response
from ..signals import real_array
from ..solver import ac as builtin
from ..units import Quantity

ENGINES = ("auto", "ngspice", "builtin")
DEFAULT_POINTS = 1001
MAX_POINTS = 1_000_000
_AGREEMENT_DB = 1e-3


def ac(
    ladder: Ladder,
    frequencies: ArrayLike | None = None,
    *,
    engine: str = "auto",
    timeout: Quantity | None = None,
) -> AcResult:
    """S-parameters and group delay.

    Parameters
    ----------
    frequencies : in Hz, in any order and spacing; by default a sweep that shows the filter well.
    engine : ``"builtin"`` or ``"ngspice"``. ``"auto"`` is the first: as exact, and quicker.
    timeout : the seconds that one call to ngspice may take.

    Examples
    --------
    >>> from chebyspice import design
    >>> lpf = design(kind="lowpass", family="butterworth", n=3, f0=1e6)
    >>> ac(lpf, [1e6, 10e6]).s21_db.round(2).tolist()
    [-3.01, -60.0]
    """
    require_ladder(ladder)
    frequency = sweep(ladder) if frequencies is None else _checked(frequencies)
    seconds = units.optional(timeout, "s", "--timeout")
    if units.choice(engine, "--engine", ENGINES) == "ngspice":
        from ..spice import ac as ngspice

        engine, response = "ngspice", ngspice.response(ladder, frequency, seconds)
        _check_against_builtin(ladder, frequency, response)
    else:
        engine, response = "builtin", builtin.response(ladder, frequency)
    return AcResult(
        frequency=frequency,
        s21=np.exp(response.log_s21),
        s21_db=DB_PER_NEPER * response.log_s21.real,
        s21_deg=np.angle(np.exp(1j * response.log_s21.imag), deg=True),
        s11=response.s11,
        s22=response.s22,
        group_delay=response.group_delay,
        engine=engine,
        ladder=ladder,
    )


def sweep(
    ladder: Ladder,
    span: list[Quantity] | None = None,
    points: int | str = DEFAULT_POINTS,
    log: bool = False,
) -> NDArray:
    """Frequencies for ``--sweep``, ``--points`` and ``--log``."""
    count = units.whole(points, "--points", 1, MAX_POINTS)
    if span is None:
        start, stop, suits_log = default_sweep(ladder.spec)
        log = log or suits_log
    else:
        start, stop = (units.positive(end, "Hz", "--sweep") for end in span)
        if start > stop or (start == stop and count > 1):
            raise InputError("--sweep takes two different frequencies; give the lower one first")
    return np.geomspace(start, stop, count) if log else np.linspace(start, stop, count)


def _check_against_builtin(ladder: Ladder, frequency: NDArray, response: Response) -> None:
    """Extreme part values, such as an enormous Q makes, cost ngspice's matrix its digits."""
    truth = builtin.response(ladder, frequency).log_s21
    compared = np.isfinite(response.log_s21) & (DB_PER_NEPER * truth.real > -300)
    if compared.any():
        error = DB_PER_NEPER * abs(np.expm1((response.log_s21 - truth)[compared])).max()
        if error > _AGREEMENT_DB:
            warn(f"rounding puts ngspice's S21 off by up to {error:.1e} dB; use --engine builtin")


def _checked(frequencies: ArrayLike) -> NDArray:
    listed: Any = frequencies
    if not (isinstance(listed, np.ndarray) and listed.ndim):
        listed = [units.parse(f, "Hz", "frequency") for f in units.several(listed)]
    frequency = real_array(listed, "frequencies").copy()
    if not 1 <= len(frequency) <= MAX_POINTS:
        raise InputError(f"give from 1 to {MAX_POINTS:,} frequencies, not {len(frequency):,}")
    for extreme in (frequency.min(), frequency.max()):
        units.positive(float(extreme), "Hz", "each frequency")
    return frequency
