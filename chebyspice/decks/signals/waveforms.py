"""The result of a deck's transient, in the same form for every engine."""

from collections.abc import Callable
from typing import NamedTuple

from numpy.typing import NDArray

from ...errors import InputError
from ...netlists.deck import Deck
from ...numerics.spectra import Sampled
from ...numerics.timing import POINTS_PER_CYCLE, Grid, point_count
from ...simulate.transient import MAX_POINTS
from ...units import round_down
from .selection import Signals

MAX_VALUES = 2e8
"""The most numbers that one transient may hold in memory, over all of its signals."""
# The fewest output points for a deck that gives no usable TSTEP.
_MIN_DEFAULT_POINTS = 2000


class Waveforms(NamedTuple):
    """The result of a transient, with its errors."""

    signals: Signals
    """Each signal at the output times."""
    errors: dict[str, float]
    """The relative error of each signal. It is infinite if it is unknown."""
    targets: list[str]
    """The signals that have to meet the tolerance."""
    engine: str
    step: float
    """The engine's time step, in seconds."""
    sample: Callable[[Grid, list[str]], dict[str, Sampled]]
    """Returns some of the target signals at any other times."""
    sample_step: float
    """A step for ``sample`` that is short enough to show every detail, in seconds."""
    remedy: str
    """What the user can do if an error is too large."""
    method: str = "exact"
    """How the result was computed, for the note about the engine."""
    unstarted: str | None = None
    """If the operating point is unstable and nothing disturbs it, a clause that says what the
    circuit does instead.
    """
    own_times: NDArray | None = None
    """The time points that ngspice took, which crowd around brief events."""
    at_own_times: Callable[[str], NDArray] | None = None
    """Returns a target signal at those times. Both are None for the other engines."""
    envelope: Signals | None = None
    """The table of amplitudes and phases, if the envelope engine has run."""

    @property
    def worst(self) -> str:
        """The name of the target signal with the largest error."""
        return max(self.targets, key=self.errors.__getitem__)


def output_grid(deck: Deck, max_frequency: float) -> Grid:
    """Return the output times. Without a usable TSTEP, they resolve ``max_frequency``, in Hz."""
    assert deck.transient
    tstep, tstop, tstart, _, _ = deck.transient
    if not tstep or tstep + tstart > tstop:
        resolved = 1 / (POINTS_PER_CYCLE * max_frequency)
        tstep = round_down(min(resolved, (tstop - tstart) / _MIN_DEFAULT_POINTS))
    if (tstop - tstart) / tstep >= MAX_POINTS:
        raise InputError(
            f"{deck.path}: the transient is past the limit of {MAX_POINTS:,} output points; give "
            "it a longer step"
        )
    return Grid(tstart, tstep, point_count(tstop - tstart, tstep))


def require_room(deck: Deck, points: int, signals: int) -> None:
    """Refuse a transient whose signals would not fit in memory."""
    if points * (signals + 1) > MAX_VALUES:
        raise InputError(
            f"{deck.path}: {points:.2g} points of {signals} signals are past the limit of "
            f"{MAX_VALUES:.0e} values; shorten .tran, or name fewer signals in .save"
        )


def spectrum_signals(targets: list[str]) -> list[str]:
    """Return the voltages among the target signals, or all of them if none is a voltage."""
    return [name for name in targets if name.startswith("v(")] or targets
