"""The error that a transient may have, and the time that it may take."""

import time
from typing import NamedTuple

# Two fractions of the budget. The runs are planned to end at the first, and are stopped at the
# second.
PLANNED = 0.9
OVERRUN = 1.15
GRACE_SECONDS = 2.0
"""A first run gets at least this long, because ngspice takes a moment to start."""


class Goal(NamedTuple):
    """The wanted relative error of a transient, and the time that it may take."""

    tol: float
    budget: float
    """The time allowed, in seconds."""
    started: float
    """When the budget began, by time.monotonic."""

    def seconds_left(self, fraction: float = PLANNED) -> float:
        """Return the time until this fraction of the budget is used."""
        return self.started + fraction * self.budget - time.monotonic()

    def rest(self) -> "Goal":
        """Return the goal of other work that has to make do with the time that is left."""
        return Goal(self.tol, max(self.seconds_left(1), self.budget / 5), time.monotonic())
