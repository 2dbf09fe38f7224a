"""The requests and results that pass between the program and its ngspice worker process."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

# Up to this length, the handling of a vector costs more than a copy of it.
_SHORT_VECTOR = 2000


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

    def is_finite(self) -> bool:
        parts = list(self.vectors.values())
        if self._is_short_table():
            parts = [np.concatenate(parts)]
        return all(np.isfinite(part).all() for part in parts)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle short vectors as one array, which is several times faster."""
        if not self._is_short_table():
            return Plot, tuple(self)
        table = np.array(list(self.vectors.values()))
        return _from_table, (self.name, list(self.vectors), table, self.types)

    def _is_short_table(self) -> bool:
        layouts = {(len(vector), vector.dtype) for vector in self.vectors.values()}
        return len(layouts) == 1 and layouts.pop()[0] <= _SHORT_VECTOR


def _from_table(name: str, names: list[str], table: NDArray, types: dict[str, int]) -> Plot:
    return Plot(name, dict(zip(names, table)), types)
