"""Run the transient of a deck in the envelope engine."""

import contextlib
import math

import numpy as np

from ...errors import note
from ...numerics.spectra import Sampled
from ...numerics.timing import Grid
from ...support.threads import one_blas_thread
from ...units import engineering
from ..ngspice.budget import Goal
from ..ngspice.step_advisor import StepAdvisor
from ..ngspice.transient.initial_state import initial_signals
from ..signals.error_estimate import MAX_CHANGE, range_of, scales
from ..signals.waveforms import Waveforms, require_room
from .accuracy import Checked, Follower
from .burst.carriers import separation_of
from .burst.limits import NotSeparable
from .burst.slow_modes import LinearPart
from .burst.subject import Subject, own_tone, schedule_of, stray_tones
from .burst.varactors import with_varactors
from .checks.memory import HiddenState
from .output import envelope_table, parts_of, ranges_of, sampled
from .solver.march import Envelope

_CYCLES_OF_A_CARRIER = 100
# The output table may leave out this fraction of the tolerance.
_NEGLECTED_SHARE = 0.02
# Other samples of a signal, and of its error, may leave out these fractions of that error.
_NEGLECTED_IN_SAMPLES, _NEGLECTED_IN_ERRORS = 1e-4, 1e-3


@one_blas_thread()
def envelope_transient(advisor: StepAdvisor, grid: Grid, goal: Goal) -> Waveforms:
    """Follow the envelope. This raises NotSeparable if the deck has none that can be followed."""
    runner, flat, tstop = advisor.runner, advisor.flat, advisor.tstop
    schedule = schedule_of(runner, flat, tstop)
    runner, flat = with_varactors(runner, flat)
    linear = LinearPart(flat)
    carriers = [tone for tone in schedule.tones if tone.frequency * tstop > _CYCLES_OF_A_CARRIER]
    tones = schedule.tones + ([] if carriers else [own_tone(linear)])
    separation = separation_of(tones, tstop)
    if strays := stray_tones(linear, separation):
        with contextlib.suppress(NotSeparable):
            separation = separation_of(sorted(tones + strays), tstop)

    def follow(linear: LinearPart) -> Waveforms:
        subject = Subject(runner, schedule, separation, linear)
        require_room(advisor.deck, grid.points, len(subject.shown))
        follower = Follower(subject, goal, grid)
        return _waveforms(follower.result(), advisor, grid, goal, follower.ran_out_of_time)

    try:
        return follow(linear)
    except HiddenState as reason:
        # An inductor is slow only while the device in series with it conducts.
        with contextlib.suppress(NotSeparable):
            return follow(LinearPart(flat, conducting=True))
        raise reason from None


def _waveforms(
    found: Checked, advisor: StepAdvisor, grid: Grid, goal: Goal, ran_out_of_time: bool
) -> Waveforms:
    envelope, errors = found.envelope, found.errors
    bursts, subject = envelope.bursts, envelope.bursts.subject
    names, parts = subject.circuit.names, parts_of(envelope)
    columns = [subject.shown.index(name) for name in names]
    neglect = _NEGLECTED_SHARE * goal.tol * found.sizes.scale
    signals = dict(zip(names, sampled(envelope, parts, grid, columns, neglect[columns])))
    assert advisor.deck.transient
    if advisor.deck.transient.uic and not grid.start:
        for name, value in initial_signals(advisor.flat).items():
            if name in signals:
                signals[name][0] = value
    ranges = ranges_of(envelope)
    scale = scales({n: range_of(v) for n, v in signals.items()}, {n: ranges[n] for n in names})
    largest = dict(zip(subject.shown, (errors.largest + neglect).tolist()))
    if subject.may_switch:
        _note_gaps(envelope)

    def sample(times: Grid, wanted: list[str]) -> dict[str, Sampled]:
        columns = [subject.shown.index(name) for name in wanted]
        known = np.minimum(errors.largest, goal.tol * found.sizes.scale)[columns]
        values = sampled(envelope, parts, times, columns, _NEGLECTED_IN_SAMPLES * known)
        error = sampled(envelope, errors.segments, times, columns, _NEGLECTED_IN_ERRORS * known)
        return dict(zip(wanted, map(Sampled, values, error)))

    return Waveforms(
        signals=signals,
        errors={name: _known(largest[name] / scale[name]) for name in names},
        targets=subject.circuit.targets,
        engine="envelope",
        step=bursts.settings.step,
        sample=sample,
        sample_step=max(bursts.settings.step, bursts.usual_step / 2),
        remedy=_remedy(found, ran_out_of_time),
        method=_method(found),
        envelope=envelope_table(envelope, grid.start, advisor.tstop),
    )


def _note_gaps(envelope: Envelope) -> None:
    times = [time for panel in envelope.panels for time in panel.jacobians]
    gap = engineering(float(np.diff(times).max()), "s", 2)
    note(
        f"the bursts are up to {gap} apart, so a briefer event that the circuit itself sets off "
        "can fall between them; --engine ngspice steps through every cycle"
    )


def _known(error: float) -> float:
    """Return the error, or infinity if it is too large for the linearised circuit to tell."""
    return error if error <= MAX_CHANGE else math.inf


def _remedy(found: Checked, ran_out_of_time: bool) -> str:
    if not found.envelope.bursts.subject.schedule.tones:
        return "the phase of an oscillator runs free, so use --steady for its frequency and level"
    return "raise --budget" if ran_out_of_time else "compare it with --engine ngspice"


def _method(found: Checked) -> str:
    bursts = found.envelope.bursts
    groups = bursts.modes.groups
    followed = [
        f"{_counted(len(each.left) // 2, 'resonance')} at "
        f"{engineering(each.line.frequency, 'Hz', 4)}"
        for each in bursts.modes.resonant
    ]
    followed += [
        _counted(len(each.left), "bias state") for each in groups if not each.line.frequency
    ]
    return (
        f"{bursts.subject.runs} bursts in ngspice followed "
        f"{' and '.join(followed) or 'the sources'}, checked against the real circuit"
    )


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
