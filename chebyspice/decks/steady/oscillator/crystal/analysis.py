"""Find the figures of a crystal oscillator, and tell the user what they mean.

The sweep of the drive finds the balance roughly. The real circuit, retuned, is then settled from
that state, so that no harmonic is blocked. The dipolar method finally checks that result.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .....errors import SimulationError, abridged, note, warn
from .....units import engineering
from ....steady_state import SteadyState, SteadyValue
from ..arms import Arm
from ..bench import Bench
from ..outcome import on_orbit
from ..poles import Mode, OperatingPoint
from ..refinement import Refined, refined
from ..shooting import NotSettled, first_orbit
from .dipole import Dipole, Driven, SmallSignal
from .drive_sweep import DriveSweep
from .startup import FINAL_FRACTION, Stalled, noise_current, startup_time

_WITNESS_HARMONICS = 15
# Two poles are the same if they differ by less than this fraction.
_SAME_POLE = 5e-3
# The start-up time gets a warning if its error is above this many times the tolerance.
_STARTUP_TOL_FACTOR = 10
# Below this margin, the user is warned.
_LOW_MARGIN = 2


class Crystal:
    """The modes of a deck's crystals at small signal. ``arm`` is the one that wins."""

    def __init__(self, bench: Bench, arms: list[Arm], point: OperatingPoint) -> None:
        self.bench, self.point = bench, point
        self.modes = {arm: Dipole(bench, arms, arm).small_signal() for arm in arms}
        self.starting = [arm for arm, mode in self.modes.items() if mode.growth > 0]
        if self.starting:
            self.arm = max(self.starting, key=lambda arm: self.modes[arm].growth)
        else:
            self.arm = max(self.modes, key=lambda arm: _margin(arm, self.modes[arm]))
        self.dipole = Dipole(bench, arms, self.arm)

    def owns(self, mode: Mode) -> bool:
        """Return whether this mode of the circuit is that of a motional arm."""
        poles = (complex(each.growth, 2 * math.pi * each.frequency) for each in self.modes.values())
        return any(abs(mode.pole / pole - 1) < _SAME_POLE for pole in poles)

    def steady_state(self, report: Callable[[float], None], is_alone: bool) -> SteadyState:
        """Return the result. ``is_alone`` is False if a mode without the crystal can start too."""
        sweep = DriveSweep(self.dipole, self.modes[self.arm], self.point.state)
        values = self._small_signal_values(sweep)
        report(0.3)
        if self.starting and sweep.balance:
            return self._running(sweep, values, report, is_alone)
        if not is_alone:
            raise SimulationError("the crystal does not take control")
        self._name_the_arm()
        self._explain_no_balance(sweep, values["margin"])
        method = "crystal oscillator, by the dipolar method"
        return SteadyState(values, None, {}, {}, not self.starting, sweep.curve(), method=method)

    def _running(
        self,
        sweep: DriveSweep,
        small_signal: dict[str, SteadyValue],
        report: Callable[[float], None],
        is_alone: bool,
    ) -> SteadyState:
        near, name = sweep.near_balance(), self.arm.current_name
        orbit = first_orbit(*self.dipole.restored(near, sweep.stepping))
        result = refined(orbit, name, [*self.bench.circuit.targets, name])
        report(0.6)
        if not is_alone and result.orbit.growing.size:
            raise SimulationError("the crystal does not take control")
        self._name_the_arm()
        result = self._checked(result, near, sweep.slope)
        state = on_orbit(result.orbit, result.oscillation, "crystal oscillator")
        current = result.oscillation.amplitude(name)
        values = {"frequency_hz": result.oscillation.frequency}
        values |= self._drive_values(current) | small_signal
        if is_alone and state.is_stable:
            values |= self._startup_values(sweep, current, near.direction)
        if beyond := [each for each in sweep.points[sweep.balance :] if sweep.has_gain(each)]:
            kick = engineering(beyond[0].current, "A", 2)
            warn(f"the circuit has gain again at {kick}, so a kick can lead to a higher current")
        self._warn_of_doubts(current, values["margin"], state.remedy)
        return replace(state, values=values | state.values, drive_curve=sweep.curve())

    def _warn_of_doubts(self, current: SteadyValue, margin: SteadyValue, remedy: str) -> None:
        tol = self.bench.goal.tol
        if math.inf > current.error > tol * current.value:
            warn(
                f"the error of the crystal's current may reach {current.error / current.value:.1e}"
                f", above --tol {tol:g}; {remedy}"
            )
        if margin.value < _LOW_MARGIN:
            warn(
                f"the margin is only {margin.value:.3g}, so a crystal with a little more "
                "resistance would not start; raise the gain, or lower the load capacitance"
            )

    def _small_signal_values(self, sweep: DriveSweep) -> dict[str, SteadyValue]:
        resistance, own = sweep.small_signal_resistance(), self.arm.resistance
        margin = SteadyValue(_margin(self.arm, sweep.small), resistance.error / own if own else 0.0)
        return {"negative_resistance_ohm": resistance, "margin": margin}

    def _drive_values(self, current: SteadyValue) -> dict[str, SteadyValue]:
        watts = current.value**2 * self.arm.resistance / 2
        drive = SteadyValue(watts, 2 * watts * current.error / current.value)
        return {"current_a": current, "drive_w": drive}

    def _checked(self, result: Refined, near: Driven, slope: float) -> Refined:
        """Drive the circuit with the current that was found, and see that the arm's voltage fits.

        Whatever is left of the loop's impedance is turned into errors of the current and frequency.
        """
        arm, period, oscillation = self.arm, result.period, result.oscillation
        currents = period.harmonics[arm.current_name][1 : _WITNESS_HARMONICS + 1]
        currents = currents * near.direction ** np.arange(1, len(currents) + 1)
        frequency, start = period.frequency.value, near.orbit.cycle.start
        try:
            driven = self.dipole.driven(
                currents, frequency, result.orbit.map.stepping, start, near.orbit.linear
            )
        except SimulationError as failure:
            warn(f"the result was not checked by a second method, as {failure}")
            return result
        errors = oscillation.harmonic_errors[arm.current_name]
        share = abs((driven.impedance.real + arm.resistance) / slope)
        errors[1] = max(errors[1], share * abs(currents[0]))
        offset = abs(arm.frequency_with(driven.impedance.imag) - frequency)
        checked = oscillation.frequency._replace(error=max(oscillation.frequency.error, offset))
        return result._replace(oscillation=oscillation._replace(frequency=checked))

    def _startup_values(
        self, sweep: DriveSweep, current: SteadyValue, direction: int
    ) -> dict[str, SteadyValue]:
        level = noise_current(self.arm)
        try:
            startup = startup_time(sweep, current, direction)
        except Stalled as failure:
            warn(
                f"the oscillator may not reach this state from noise, as {failure}; the figures "
                "hold after a kick, and no start-up time is given"
            )
            return {}
        except SimulationError as failure:
            warn(f"the start-up time was not found, as {failure}; try a larger --budget")
            return {}
        note(
            f"the start-up time runs from {engineering(level, 'A', 3)}, which is the crystal's "
            f"thermal noise, to {FINAL_FRACTION:.0%} of its final current"
        )
        if startup.error > _STARTUP_TOL_FACTOR * self.bench.goal.tol * startup.value:
            error = engineering(startup.error, "s", 2) if startup.error < math.inf else "unknown"
            warn(f"the error of the start-up time is {error}; try a larger --budget")
        return {"startup_s": startup, "startup_from_a": SteadyValue(level, 0.0)}

    def _name_the_arm(self) -> None:
        arm = self.arm
        parts = ", ".join(each.name for each in (*arm.resistors, arm.inductor, arm.capacitor))
        if len(self.modes) == 1:
            note(f"the crystal's motional arm is {parts}")
        else:
            role = "that wins" if self.starting else "that comes nearest to starting"
            mode = engineering(arm.frequency, "Hz")
            note(f"of {len(self.modes)} motional arms, the one {role} is {parts}, at {mode}")
        if others := [each for each in self.starting if each != arm]:
            listed = [
                f"{engineering(each.frequency, 'Hz')} with a margin of "
                f"{_margin(each, self.modes[each]):.3g}"
                for each in others
            ]
            warn(
                f"more than one mode can start: {engineering(arm.frequency, 'Hz')} grows fastest, "
                f"but there is also {abridged(listed, 3)}; lower the gain for the unwanted mode"
            )
        if not arm.resistors:
            warn(f"the arm of {arm.inductor.name} has no resistor; add the crystal's resistance")

    def _explain_no_balance(self, sweep: DriveSweep, margin: SteadyValue) -> None:
        reached = engineering(sweep.points[-1].current, "A", 2)
        if self.starting and not sweep.is_complete:
            raise NotSettled(f"the circuit does not settle once its crystal carries {reached}")
        if self.starting:
            warn(
                f"the oscillator starts, but nothing limits its current up to {reached}, so no "
                "steady state was found; add what limits the amplifier"
            )
            return
        seen, own = (engineering(r, "ohm", 4) for r in (sweep.small.impedance.real, sweep.own))
        with_gain = [point.current for point in sweep.points if sweep.has_gain(point)]
        if with_gain:
            kick = engineering(with_gain[0], "A", 2)
            kicked = f"It would keep running after a kick to {kick}"
        else:
            kicked = f"No kick up to {reached} would keep it running"
        warn(
            f"the oscillator does not start: its crystal has {own} and sees {seen}, so the margin "
            f"is {margin.value:.3g}, where it must be above 1. {kicked}"
        )


def _margin(arm: Arm, mode: SmallSignal) -> float:
    """Return the negative resistance over the arm's own. It is negative if there is no gain."""
    gain = -mode.impedance.real
    return gain / arm.resistance if arm.resistance else float(np.copysign(math.inf, gain))
