"""What a family provides: its lowpass prototype, of 1 ohm, with the specified edge at 1 rad/s."""

import math
from abc import ABC, abstractmethod
from typing import Literal, NamedTuple

from ...spec import Spec


class Prototype(NamedTuple):
    """The ladder that begins with a shunt capacitor."""

    g: list[float]
    """Farads and henries in turn, from the source on."""
    load: float


class ClosedForm(NamedTuple):
    """S21 of an all-pole prototype."""

    poles: list[complex]
    """Those on and above the real axis."""
    centre_gain: float
    """|S21| at zero frequency."""


class Family(ABC):
    name: str
    """As ``--family`` takes it."""
    title: str
    passband: Literal["equiripple", "maximally flat", "drooping"]
    scipy_name: str | None = None
    """Its ``ftype`` in scipy.signal.iirfilter, if it has one."""

    @property
    def has_ripple(self) -> bool:
        return self.passband == "equiripple"

    @abstractmethod
    def prototype(self, spec: Spec) -> Prototype: ...

    @abstractmethod
    def edge_frequency(self, spec: Spec) -> float:
        """Where the specified edge lies on the family's usual scale, such as the ripple's edge."""

    def closed_form(self, spec: Spec) -> ClosedForm | None:
        """The response of `prototype` between its own ends; None if poles alone do not give it."""
        return None


def epsilon(loss_db: float) -> float:
    """The ripple factor: the power ratio is 1 + epsilon^2 where the loss is ``loss_db``."""
    return math.sqrt(math.expm1(loss_db * math.log(10) / 10))


def pole_sines(n: int) -> list[float]:
    """sin((2k + 1) pi / 2n), for k from 0 to n - 1."""
    # Folding the angle below a right angle keeps every digit of the small sines.
    return [math.sin(min(2 * k + 1, 2 * (n - k) - 1) * math.pi / (2 * n)) for k in range(n)]


def poles_on_ellipse(n: int, across: float, along: float) -> list[complex]:
    """The upper half of n poles at even angles; ``along`` is the imaginary semi-axis."""
    angles = [(2 * k + 1) * math.pi / (2 * n) for k in range(n // 2)]
    poles = [complex(-across * math.sin(angle), along * math.cos(angle)) for angle in angles]
    if n % 2 == 1:
        poles.append(complex(-across))
    return poles
