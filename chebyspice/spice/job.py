"""The requests and results that pass between the program and its ngspice worker process."""

from typing import NamedTuple

from numpy.typing import NDArray


class Job(NamedTuple):
    """A deck for ngspice, with the commands to run on it."""

    deck: str
    commands: tuple[str, ...] = ("run",)
    folder: str | None = None
    """The folder in which the deck's relative paths start. The commands run in the worker's own."""
    external: tuple[NDArray, NDArray] | None = None
    """The times and voltages of a source that the deck declares as ``external``."""
    variables: dict[str, str] | None = None
    """The ngspice variables that are set while the job runs, such as ``ngbehavior``."""
    inputs: str = ""
    """The folder in which code models find their input files. The files that they write stay in the
    worker's own folder.
    """
    is_last: bool = False
    """True if ngspice cannot remove this circuit afterwards, so the worker cannot be reused."""


class Plot(NamedTuple):
    """The results of one analysis, which ngspice calls a plot."""

    name: str
    """ngspice's name for the plot, such as ``tran1``."""
    vectors: dict[str, NDArray]
    types: dict[str, int]
    """ngspice's code for each vector's quantity, such as time or voltage."""
