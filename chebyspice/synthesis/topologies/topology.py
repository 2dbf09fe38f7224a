"""What a topology provides."""

from abc import ABC, abstractmethod

from ...ladder import Ladder
from ...spec import Spec


class Topology(ABC):
    name: str
    """As ``--topology`` takes it."""
    kinds: tuple[str, ...]
    either_arm_first: bool
    """Whether ``--first`` applies."""
    equal_inductors: bool
    """Whether ``--inductance`` applies."""
    matches_ends: bool
    """Whether it works between equal ends, whatever load the prototype has."""
    steepest_skirt: float = 1.0
    """A bound on its attenuation in dB, over the plain ladder's."""

    @abstractmethod
    def build(self, spec: Spec) -> Ladder:
        """The circuit, of lossless parts. Its Spec has any choice that was made filled in."""

    @abstractmethod
    def describe(self, spec: Spec) -> str: ...

    def default_inductance(self, spec: Spec) -> float | None:
        return None
