"""Find the orbit of an LC or an RC oscillator, from a stretch in which it already oscillates."""

from dataclasses import replace

from ....errors import SimulationError, warn
from ....spice.session import TimedOut
from ...steady_state import SteadyState
from .cycles import LostOscillation, crossing_time, state_at
from .harmonics import one_period, strongest
from .outcome import on_orbit
from .pilot import CYCLES, NotRestartable, Stretch, cycle_maps_of, run_freely
from .refinement import can_be_refined, checked_by_gear, refined
from .shooting import NotSettled, Orbit, first_orbit, settled

# If no stable orbit is found, the circuit runs freely for each of these numbers of periods in turn.
_WAITS = (8 * CYCLES, 40 * CYCLES)
# Two states on the section are the same if they are this near, as a fraction of their scales.
_SAME = 5e-3


def orbit_from(stretch: Stretch, may_die: bool) -> Orbit:
    """Return a stable orbit, or else an unstable one.

    This raises LostOscillation if the oscillation dies, which is believed only with ``may_die``.
    It raises NotSettled if there is no orbit, and NotRestartable if shooting cannot be used.
    """
    unstable, failure = None, SimulationError()
    bench, arms, period = stretch.bench, stretch.arms, stretch.period
    assert period
    for cycles in (0, *_WAITS):
        try:
            if cycles:
                stretch = run_freely(bench, arms, stretch.last_state, period, cycles)
                stretch = run_freely(bench, arms, stretch.last_state, period, 2 * CYCLES)
            if stretch.period is None:
                raise LostOscillation("the oscillation stops")
            orbit = _on_any_section(stretch, may_die)
        except (LostOscillation, NotSettled, NotRestartable) as reason:
            if may_die and isinstance(reason, LostOscillation):
                raise
            failure = reason
            continue
        except TimedOut:
            if unstable is None:
                raise
            break
        if not orbit.growing.size:
            return orbit
        unstable = unstable or orbit
    if unstable:
        return unstable
    if isinstance(failure, LostOscillation):
        raise NotSettled("the oscillation comes in bursts")
    raise failure


def steady_state_of(orbit: Orbit) -> SteadyState:
    """Refine the orbit's step, check it by another method, and return the result."""
    reference, bench = _reference(orbit), orbit.map.bench
    targets = bench.circuit.targets
    result = refined(orbit, reference, targets)
    try:
        oscillation = checked_by_gear(result, reference)
    except SimulationError as failure:
        warn(f"the result was not checked by a second method, as {failure}")
        return on_orbit(result.orbit, result.oscillation, "oscillator")
    # If only the second method shows the error to be too large, the refinement stopped too soon.
    while result.oscillation.error(targets) <= bench.goal.tol < oscillation.error(targets):
        if not can_be_refined(result.orbit):
            break
        try:
            finer = refined(result.orbit, reference, targets)
            checked = checked_by_gear(finer, reference)
        except SimulationError:
            break
        if checked.error(targets) >= oscillation.error(targets):
            break
        result, oscillation = finer, checked
    return on_orbit(result.orbit, oscillation, "oscillator")


def _on_any_section(stretch: Stretch, may_die: bool) -> Orbit:
    """Try one section after another. Near an edge, a slight disturbance can lose the cycle."""
    failure: SimulationError = NotRestartable("the circuit cannot be restarted")
    for cycle_map, state in cycle_maps_of(stretch):
        try:
            return _shortest(first_orbit(cycle_map, state))
        except LostOscillation as reason:
            if may_die and not cycle_map.stepping.is_controlled:
                raise
            failure = reason
    raise failure


def _shortest(orbit: Orbit) -> Orbit:
    """Return the orbit with a single turn, if this one passes its first state more than once."""
    cycle, section, bench = orbit.cycle, orbit.map.section, orbit.map.bench
    assert section
    time, states = cycle.run.time, bench.states(cycle.run.signals)
    for before in section.crossings(states):
        instant = crossing_time(time, states, section, before)
        gap = abs(state_at(time, states, instant) - cycle.state) / orbit.map.scale(cycle)
        is_inside = 0.01 < (instant - cycle.begin) / cycle.period < 0.55
        if is_inside and gap[bench.memory].max() < _SAME:
            return settled(replace(orbit.map, period=instant - cycle.begin), cycle.state)
    return orbit


def _reference(orbit: Orbit) -> str:
    """Return the name of the voltage with the strongest fundamental. The phases refer to it."""
    cycle, bench = orbit.cycle, orbit.map.bench
    names = [name for name in bench.state_names if name[0] == "v"]
    return strongest(
        {name: one_period(cycle.run, name, cycle.begin, cycle.period) for name in names}
    )
