"""Detect an oscillator that never starts. Without noise, it stays at its operating point.

The method is our own: kick the circuit with a brief current, and see whether the response grows.
"""

import numpy as np
from numpy.typing import NDArray

from ....circuit import GROUND
from ....errors import SimulationError
from ....spice.session import TimedOut
from ....units import exact
from .fixed import FixedSeries

_MAX_KICKS = 20
_KICK_AMPERES = (2e-8, 2e-7)
# As fractions of the largest voltage: a swing that is an oscillation, and one that is only noise.
_OSCILLATION = 1e-3
_NOISE = 1e-9
# The first response to a kick is over after this many steps.
_KICK_STEPS = 50


def unstarted_oscillation(fixed: FixedSeries, seconds: float) -> str | None:
    """Say what the circuit does if nothing starts it, although its operating point is unstable.

    The result is a clause for a warning, or None if all is well. The series must have one pass, and
    another run may take at most ``seconds``.
    """
    advisor, first, targets = fixed.advisor, fixed.passes[0], fixed.setup.targets
    step, run = first.step, first.trace
    flat = advisor.flat
    times = advisor.deck.transient
    assert times
    is_passive = all(
        each.kind in "RLCKVI" and (each.value >= 0 or each.kind == "K") for each in flat.circuit
    )
    if is_passive and not flat.obstacles:
        return None
    is_driven = flat.has_other_drive or bool(flat.drives)
    is_started = is_driven or times.uic or bool(flat.initial_voltages)
    quantity = targets[0][0]  # v or i
    level = max(each.peak for name, each in first.ranges.items() if name[0] == quantity)
    # A supply is flat in any case, so the warning names a signal that the circuit's memory feeds.
    stores = fixed.setup.stores
    fed = [name for name in targets if any(stores.feeds(each, name) for each in stores.watched)]
    liveliest = max(fed or targets, key=lambda name: np.ptp(run.signals[name]))
    swing = max(np.ptp(run.signals[name]) for name in targets)
    if swing > _OSCILLATION * level and not is_started:
        return f"only rounding error starts {liveliest}, so its timing means nothing"
    if swing > _NOISE * level and is_started:
        return None

    nodes = {node for each in flat.circuit if each.kind in "LC" for node in each.nodes}
    nodes = (nodes or {node for each in flat.circuit for node in each.nodes}) - {GROUND}
    # The currents are unequal, or else a balanced circuit would stay balanced.
    sizes = np.random.default_rng(0).uniform(*_KICK_AMPERES, _MAX_KICKS)
    edge = exact(2 * step)
    kicks = [
        f"Ikick__{k} 0 {node} pulse(0 {exact(size)} {edge} {edge} {edge} {edge} 1e9)"
        for k, (node, size) in enumerate(zip(sorted(nodes), sizes))
    ]
    try:
        kicked = fixed.run(step, seconds, kicks)
    except SimulationError as failure:
        # The circuit ran without the kicks, so a failure now means that it has run away.
        return None if isinstance(failure, TimedOut) else f"{liveliest} stays flat"
    changes = {name: kicked.signals[name] - run.signals[name][0] for name in targets}
    growing = [name for name in targets if _grows(kicked.time, changes[name], step, _NOISE * level)]
    if not growing:
        return None
    return f"{max(growing, key=lambda name: np.ptp(changes[name]))} stays flat"


def _grows(time: NDArray, change: NDArray, step: float, noise: float) -> bool:
    """Return whether the response to a kick still grows, or has grown to a steady amplitude."""

    def largest(begin: float, end: float) -> float:
        return float(abs(change[(time >= begin) & (time <= end)]).max(initial=0))

    tstop = time[-1]
    early = largest(0, _KICK_STEPS * step)
    middle = largest(tstop / 4, tstop / 2)
    late = largest(tstop * 3 / 4, tstop)
    has_saturated = late > 30 * early and late > 0.9 * middle
    return late > noise and (late > 1.1 * middle or has_saturated)
