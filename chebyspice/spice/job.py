"""What passes between a program and its ngspice process."""

from typing import NamedTuple

from numpy.typing import NDArray


class Job(NamedTuple):
    deck: str
    commands: tuple[str, ...] = ("run",)
    folder: str | None = None
    """Where the deck's relative paths start."""
    external: tuple[NDArray, NDArray] | None = None
    """Times and voltages for a source that the deck declares ``external``."""
    variables: dict[str, str] | None = None
    """Set while it runs, such as ``ngbehavior``."""
    inputs: str = ""
    """Where code models find their files. What models write stays in the worker's own folder."""
    is_last: bool = False
    """True if it cannot be cleared away, so that its worker can do no other."""


class Plot(NamedTuple):
    """The results of one analysis, under ngspice's names, such as ``tran1``."""

    name: str
    vectors: dict[str, NDArray]
    types: dict[str, int]
