"""Step through every cycle for a short stretch, where an envelope cannot describe the signals.

That is at the start of the run, and at each corner of a source.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..burst.bursts import Aim, Burst, Bursts
from ..burst.carriers import STEPS_PER_CYCLE
from ..burst.demodulation import Waves, running_integral
from ..burst.limits import RunFailed
from ..burst.subject import TimedPiece
from ..burst.tables import Line, waveform_size

# In lengths of a burst: the longest piece that runs with step control.
_MAX_CONTROLLED = 12
# The error of a step of a sine is the cube of its angle, divided by about this.
_STRICTNESS = 6
# In coulombs. The default of ngspice would overlook what happens in a few picofarads.
_LEAST_CHARGE = 1e-16


class Entry(NamedTuple):
    """The envelope at the start of a stretch."""

    aim: Aim
    state: NDArray
    """The slow coordinates z at the time of the aim."""
    jacobian: NDArray


class Stretch(NamedTuple):
    start: float
    stop: float
    waves: Waves
    """The shown signals. They reach a little beyond both ends."""
    entry: Entry | None
    """None for the stretch that opens the run."""
    state: NDArray
    """The slow coordinates z at the end."""
    burst: Burst
    """The window at the end."""


def stretch_until(bursts: Bursts, entry: Entry | None, stop: float) -> Stretch:
    """Run the real circuit from the entry, or from the deck's own start, until ``stop``."""
    from scipy.linalg import expm

    aim = entry.aim if entry else None
    start = aim.time if aim else 0.0
    if stop - start > _MAX_CONTROLLED * bursts.lead:
        # Only a fixed step keeps the retuned resonators in place for this long.
        bursts = bursts.varied(bursts.settings.finer())
        (waves,) = bursts.subject.run([bursts.piece(aim, stop)])
    else:
        waves = _controlled(bursts, bursts.piece(aim, stop))
    correction = _slip(bursts, waves, start)
    if entry and bursts.modes.size:
        # The run begins near the wanted state, but not exactly at it.
        missed = entry.state - bursts.measure([waves], start).state
        remaining = expm(entry.jacobian * (stop - start)) @ missed
        fraction = ((waves.time + waves.start - start) / (stop - start)).clip(0, 1)[:, None]
        correction += missed + fraction * (remaining - missed)
    values = waves.values[:, bursts.subject.shown_columns]
    for each, phasors in zip(bursts.modes.groups, bursts.modes.phasors(bursts.subject.shown)):
        values += (correction @ phasors.T * _rotation(waves, each.line)).real
    burst = bursts.measure([waves], stop)
    at_end = correction[np.searchsorted(waves.time, stop - waves.start)]
    return Stretch(start, stop, waves._replace(values=values), entry, burst.state + at_end, burst)


def blur_at_end(bursts: Bursts, stretch: Stretch) -> NDArray:
    """Return by how much a window would smooth each shown signal, in the last third of a stretch.

    A window changes an envelope by half of its second derivative times the window's variance.
    """
    period, length = bursts.period, stretch.stop - stretch.start
    room = length - 2 * (period + bursts.half_window)
    blurs = []
    for last in stretch.stop - np.linspace(0, min(length / 3, max(room, 0)), 3):
        first, middle, final = (
            bursts.one_view.tables([stretch.waves], bursts.on_tick(time), bursts.layout.phases)
            for time in (last - 2 * period, last - period, last)
        )
        blurs.append(waveform_size(first - 2 * middle + final) * bursts.settings.order / 24)
    return np.asarray(np.max(blurs, axis=0))


def _controlled(bursts: Bursts, timed: TimedPiece) -> Waves:
    """Run a piece with ngspice's step control, which follows what a corner sets off."""
    # At this tolerance, a sine at the highest carrier gets about the burst's own step.
    angle = 2 * np.pi * bursts.settings.step / (STEPS_PER_CYCLE * bursts.usual_step)
    trtol = bursts.subject.circuit.trtol(angle**3 / _STRICTNESS / timed.piece.reltol)
    controlled = timed.piece._replace(options=f"{trtol} chgtol={_LEAST_CHARGE}")
    try:
        (waves,) = bursts.subject.run([timed._replace(piece=controlled)])
    except RunFailed:
        (waves,) = bursts.subject.run([timed])  # an ideal switch can stall the step control
    return waves


def _rotation(waves: Waves, line: Line) -> NDArray:
    """Return exp(j w t) at each point of a run, as a column."""
    cycles = line.frequency * waves.start % 1 + line.frequency * waves.time
    return np.exp(2j * np.pi * cycles)[:, None]


def _slip(bursts: Bursts, waves: Waves, start: float) -> NDArray:
    """Return by how much the resonators of the run have fallen behind the true ones since start.

    Retuning keeps this small, but ngspice's steps are uneven near a corner. The true change of z is
    the integral of its slope, which the currents and the voltages give without that error.
    """
    slip = np.zeros((len(waves.time), bursts.modes.size))
    for each in bursts.modes.resonant:
        # Each real waveform is half of its phasor, plus half of the conjugate.
        turning = 2 / _rotation(waves, each.line)
        # A bias cancels exactly, but its error in the integral could swamp a small signal.
        states = (waves.values - waves.values.mean(axis=0)) @ (each.left @ bursts.to_states).T
        slopes = waves.values @ (each.left @ bursts.to_slopes).T
        slopes -= 1j * each.line.omega * states
        true = running_integral(waves.time, (slopes * turning).real)
        slip[:, each.coordinates] = true - (states * turning).real
    return slip - slip[np.searchsorted(waves.time, start - waves.start)]
