"""A panel, which is the envelope over one span of time, and the bursts that start from it."""

from typing import NamedTuple

from numpy.typing import NDArray

from ..burst.bursts import Aim, Bursts, Tabled
from ..burst.linearisation import Linearisation
from .affine import AffineBursts
from .series import Series


class Knot(NamedTuple):
    """What is known where one panel or stretch ends, and the next begins."""

    state: NDArray
    """The slow coordinates z."""
    tabled: Tabled
    about: Linearisation
    contraction: float = 1.0
    """How slowly the iteration converged in the panel before."""

    @property
    def time(self) -> float:
        return self.tabled.burst.time


class Panel(NamedTuple):
    series: Series
    about: Linearisation
    """The linearisation that the series is built on."""
    doubt: float
    """The relative size of the polynomial's last terms, which estimates its error."""
    degree: int
    drive: float
    """The sum of the swings of the devices' voltages in the middle of the panel."""
    jacobians: dict[float, NDArray]
    """The Jacobian at the time of each burst."""
    unseen: float = 0.0
    """The error that was found at an unusual state, which only a shorter panel can reduce."""

    def jacobian_at(self, time: float) -> NDArray:
        """Return the Jacobian of the burst that is nearest to a time."""
        return self.jacobians[min(self.jacobians, key=lambda each: abs(each - time))]

    @property
    def start(self) -> float:
        return self.series.start

    @property
    def stop(self) -> float:
        return self.series.stop


class Guess(NamedTuple):
    aim: Aim
    state: NDArray
    """The slow coordinates z at the time of the aim."""


def guess_at(bursts: Bursts, series: Series, time: float, lead: float) -> Guess:
    """Return the aim of a burst that begins ``lead`` seconds before this time.

    ``bursts`` are those that the series was made from.
    """
    size = len(series.initial) - series.terms
    earlier = max(time - lead, series.start)
    before, now = series.states([earlier, time])
    start = before - (earlier - time + lead) * (series.matrix @ before)
    return Guess(bursts.aim(time, start[:size], series.coefficients @ now), now[:size])


def aim_at(bursts: Bursts, series: Series, time: float, lead: float) -> Aim:
    return guess_at(bursts, series, time, lead).aim


def constant_series(knot: Knot, stop: float) -> Series:
    """Return the envelope after a knot, if the circuit stayed as it is there."""
    return AffineBursts([knot.tabled], [knot.about], knot.about).series(
        knot.state, stop, knot.state[None]
    )
