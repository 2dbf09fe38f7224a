"""`validity_map`: measure each method's error over a grid of orders and fractional bandwidths.

The cascade is from F. P. Hart and others, "Modelling high-order filters in a transient microwave
circuit simulator", 2007.
"""

import math
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import extras, units
from ..circuit import part_count
from ..errors import InputError, SimulationError, note
from ..filters.design import design
from ..ladder import Ladder
from ..numerics.fixed_step import Plan
from ..numerics.timing import POINTS_PER_CYCLE, default_tstop
from ..signals import Formula
from ..simulate.discretize import realise
from ..spice import session
from ..spice.cost import ngspice_seconds
from ..support.files import Path
from ..support.parallel import pool
from ..support.progress import progress
from ..synthesis.families import DEFAULT_FAMILY, family_named, family_of
from ..units import Quantity
from .reference import scattered_bench, transient_reference

if TYPE_CHECKING:
    from matplotlib.figure import Figure

METHODS = {
    "ngspice": "plain ngspice",
    "prewarped": "pre-warped ngspice",
    "sosfilt": "SciPy second-order sections",
    "cascade": "fourth-order cascade (Hart et al.)",
    "exact": "chebyspice's default (exact)",
}
ORDERS = (3, 5, 9, 15, 25, 41, 61, 83, 99)
BANDWIDTHS = (0.3, 0.1, 0.03, 0.01, 0.003, 0.001)
DEFAULT_BUDGET = 60
_IN_NGSPICE = ("ngspice", "prewarped")
_MAX_STEPS = 3e7
# The errors do not depend on the centre frequency, so every filter of the map has this one.
_F0 = 1e9
_MIN_BANDWIDTH = 1e-5
# These estimates of the run time decide the order in which the cells run.
_SETUP_SECONDS = 0.1
_SECONDS_PER_STEP = 5e-8
_SECONDS_PER_STEP_AND_ORDER = 3e-9


@dataclass(frozen=True, eq=False)
class ValidityMap(extras.Plottable):
    """The error of each simulation method, for each order and fractional bandwidth.

    Attributes
    ----------
    family : str
        The family of all the filters.
    orders : tuple of int
        The orders, from the lowest to the highest.
    bandwidths : tuple of float
        The fractional bandwidths, from the widest to the narrowest.
    errors : dict of ndarray
        For each method, the errors as fractions of the waveform's peak, with the shape
        (bandwidths, orders). NaN means that a cell was not run, and inf that the method broke
        down. The keys are "ngspice", "prewarped", "sosfilt", "cascade" and "exact".
    """

    family: str
    orders: tuple[int, ...]
    bandwidths: tuple[float, ...]
    errors: dict[str, NDArray] = field(repr=False)

    def plot(self, path: Path | None = None) -> "Figure":
        """Draw the map.

        Parameters
        ----------
        path : str or path-like, optional
            A .png, .svg or .pdf file in which to save the figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.
        """
        return extras.plot_map(self, path)


class _Cell(NamedTuple):
    """One method on one filter. ``fraction`` is the fractional bandwidth."""

    method: str
    family: str
    n: int
    fraction: float
    timeout: float = math.inf

    def ladder(self) -> Ladder:
        return design(
            family=self.family, n=self.n, f0=_F0, bw=self.fraction * _F0, q="inf", unequal=True
        )

    @property
    def steps(self) -> float:
        """About how many time steps the filter needs to settle."""
        return (10 + self.n) / self.fraction * POINTS_PER_CYCLE

    @property
    def seconds(self) -> float:
        """The estimated run time."""
        if self.method in _IN_NGSPICE:
            return _SETUP_SECONDS + ngspice_seconds(part_count(self.ladder()), self.steps)
        if self.method == "exact":
            return _SETUP_SECONDS
        per_step = _SECONDS_PER_STEP + _SECONDS_PER_STEP_AND_ORDER * self.n
        return _SETUP_SECONDS + self.steps * per_step


def validity_map(
    *,
    family: str = DEFAULT_FAMILY,
    orders: Sequence[int | str] = ORDERS,
    bandwidths: Sequence[Quantity] = BANDWIDTHS,
    budget: Quantity = DEFAULT_BUDGET,
    workers: int | None = None,
    scheduler: str | None = None,
    executor: Executor | None = None,
) -> ValidityMap:
    """Run five simulation methods on lossless bandpass filters, and measure the error of each.

    The source is a sine at 0.3 bandwidths above the centre. The methods with a fixed time step take
    20 steps per cycle.

    Parameters
    ----------
    family : str, optional
        The family of the filters. It must be one without traps.
    orders : sequence of int, optional
        The orders of the grid.
    bandwidths : sequence of float or str, optional
        The fractional bandwidths of the grid, as fractions or as text such as ``"0.1%"``.
    budget : float or str, optional
        The time for the whole map, in seconds. The quickest cells run first, and the cells for
        which no time is left are not run.
    workers : int, optional
        The number of local processes. The default is one for each core.
    scheduler : str, optional
        The address of a Dask scheduler, to run the cells on a cluster.
    executor : concurrent.futures.Executor, optional
        An executor that runs the cells, in place of the local processes or a scheduler.

    Returns
    -------
    ValidityMap
        The errors of each method on the grid.
    """
    chosen = family_named(family)
    if chosen.has_traps:
        raise InputError(
            f"the map has no axis for a stopband, so it cannot show {chosen.name}; drop --family"
        )
    family = chosen.name
    highest = chosen.orders[-1]
    orders = [n for n in ORDERS if n <= highest] if orders is ORDERS else orders
    sorted_orders = sorted({units.whole(n, "--orders", 1, highest) for n in units.several(orders)})
    fractions = sorted({units.fraction(x, "--bandwidths") for x in units.several(bandwidths)})[::-1]
    if (
        not sorted_orders
        or not fractions
        or not _MIN_BANDWIDTH <= fractions[-1] <= fractions[0] <= 1
    ):
        raise InputError("give some --orders, and --bandwidths from 0.001% to 100%")
    seconds = units.positive(budget, "s", "--budget")
    start = time.monotonic()
    methods = list(METHODS)
    if not chosen.scipy_name:
        methods.remove("sosfilt")
    if scheduler is None and executor is None:
        try:
            session.installation()
        except session.NgspiceMissing as missing:
            note(f"the ngspice cells are not run: {missing}")
            methods = [method for method in methods if method not in _IN_NGSPICE]
    cells = [
        _Cell(method, family, n, x) for method in methods for n in sorted_orders for x in fractions
    ]
    cost = {
        cell: cell.seconds for cell in cells if cell.method == "exact" or cell.steps < _MAX_STEPS
    }

    def within_budget() -> Iterator[_Cell]:
        for cell in sorted(cost, key=cost.__getitem__):
            left = start + seconds - time.monotonic()
            if cost[cell] < left:
                yield cell._replace(timeout=left)

    errors = {method: np.full((len(fractions), len(sorted_orders)), np.nan) for method in METHODS}
    with pool(workers, scheduler, executor, True) as runner, progress("map") as report:
        expected = min(seconds, sum(cost.values()) / runner.width)
        for cell, error in runner.results(_measure, within_budget()):
            errors[cell.method][fractions.index(cell.fraction), sorted_orders.index(cell.n)] = error
            report((time.monotonic() - start) / expected)
    if left_out := sum(int(np.isnan(errors[method]).sum()) for method in methods):
        note(f"{left_out} of {len(cells)} cells were not run; a larger --budget runs more of them")
    return ValidityMap(family, tuple(sorted_orders), tuple(fractions), errors)


def _measure(cell: _Cell) -> float:
    """Return the cell's error. It is NaN if nothing ran, and inf if the method broke down."""
    ladder = cell.ladder()
    step = 1 / (POINTS_PER_CYCLE * _F0)
    sine = Formula((_F0 * (1 + 0.3 * cell.fraction),), 1.0)
    bench = scattered_bench(ladder, sine, default_tstop(ladder.spec, sine))
    if cell.method in _IN_NGSPICE:
        try:
            v_out = bench.in_ngspice(Plan(step, cell.method == "prewarped"), cell.timeout)
        except SimulationError:  # ngspice is missing, or it ran out of time.
            return math.nan
    elif cell.method == "exact":
        v_out = bench.exact.v_out
    else:
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                v_out = bench.resampled(_digital_filter(cell.method, ladder, step), step)
        except SimulationError, ArithmeticError:
            return math.inf
    reference = transient_reference(bench)
    assert reference
    error = float(reference.difference(v_out).max())
    return math.inf if math.isnan(error) else error


def _digital_filter(method: str, ladder: Ladder, step: float) -> Callable[[NDArray], NDArray]:
    """Return a function that passes samples through the "cascade" or "sosfilt" digital filter."""
    if method == "cascade":
        return realise(ladder, step, method).process
    from scipy import signal

    spec = ladder.spec
    shape = family_of(spec).scipy_name
    sections = signal.iirfilter(
        spec.n, spec.band.edges, spec.ripple, ftype=shape, fs=1 / step, output="sos"
    )
    return lambda samples: signal.sosfilt(sections, samples)
