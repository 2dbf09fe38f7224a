"""The impedance that an oscillator presents to the motional arm of its crystal.

A sinusoidal current source takes the place of the arm's L and C. The rest of the circuit has no
sharp resonance, and the voltage across the source gives its impedance at that current. This is the
"dipolar" method of IEEE Trans. UFFC 50, p. 487 (2003). The bias is solved for, and not waited for.
"""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .....circuit import GROUND
from .....spice.ac import even_sweep
from .....units import exact
from ..arms import Arm
from ..bench import Bench, Stepping
from ..cycles import CycleMap, Section, state_at
from ..harmonics import harmonics_of, one_period
from ..shooting import Linearised, Orbit, settled

_FREQUENCY_ITERATIONS = 4
# The slope of the impedance comes from frequencies at this relative distance.
_FREQUENCY_OFFSET = 1e-6


class SmallSignal(NamedTuple):
    """What one arm sees at the operating point, from ngspice's AC analysis."""

    frequency: float
    """The frequency at which the reactances of the arm and of the circuit cancel, in Hz."""
    impedance: complex
    growth: float
    """The rate at which the arm's current grows, in 1/s. It is negative if the current decays."""
    error: float
    """The change of the impedance in the last step of the search for that frequency, in ohms."""


class Driven(NamedTuple):
    """The settled circuit at one current."""

    current: float
    direction: int
    """1 if the current rises through zero at the start of a cycle, and -1 if it falls."""
    frequency: float
    impedance: complex
    blocked_ohms: float
    """The most that the harmonics could change the impedance, if the arm let them flow."""
    orbit: Orbit


class Dipole:
    """The circuit as one of its crystal's arms sees it. The other arms stay in the circuit."""

    def __init__(self, bench: Bench, arms: Sequence[Arm], arm: Arm) -> None:
        self.bench, self.arms, self.arm = bench, arms, arm

    def small_signal(self) -> SmallSignal:
        arm, frequency = self.arm, self.arm.frequency
        impedances = []
        for _ in range(_FREQUENCY_ITERATIONS):
            below, impedance, above = self._ac_impedances(frequency)
            impedances.append(impedance)
            omega, frequency = 2 * math.pi * frequency, arm.frequency_with(impedance.imag)
        # One step of Newton's method goes from j omega to the pole, where the loop's Z(s) is zero.
        loop = impedance + arm.resistance + 1j * arm.reactance(omega / (2 * math.pi))
        slope = (above - below) / (2j * _FREQUENCY_OFFSET * omega)
        slope += arm.inductor.value + 1 / (omega**2 * arm.capacitor.value)
        return SmallSignal(
            frequency, impedance, -(loop / slope).real, abs(impedance - impedances[-2])
        )

    def driven(
        self,
        currents: NDArray,
        frequency: float,
        stepping: Stepping,
        start: NDArray,
        linear: Linearised | None = None,
    ) -> Driven:
        """Settle the circuit. ``currents`` has the complex amplitudes from the fundamental up."""
        sines = [
            f"sin(0 {exact(abs(each))} {exact(order * frequency)} 0 0 {exact(_degrees(each))})"
            for order, each in enumerate(currents, 1)
        ]
        cycle_map = CycleMap(
            self.bench, stepping, 1 / frequency, None, self.arms, self._cards(sines)
        )
        orbit = settled(cycle_map, start, linear)
        run, (plus, minus) = orbit.cycle.run, self.arm.inductor.nodes
        across = run._replace(signals={"v": _voltage(run.signals, plus, minus)})
        volts = harmonics_of(one_period(across, "v", orbit.cycle.begin, 1 / frequency), stepping)
        current = float(abs(currents[0]))
        reactances = [self.arm.reactance(order * frequency) for order in range(2, len(volts))]
        blocked = float(np.sum(abs(volts[2:] / current) ** 2 / reactances))
        impedance = complex(-volts[1] / currents[0] - self.arm.resistance)
        return Driven(
            current, 1 if currents[0].imag < 0 else -1, frequency, impedance, blocked, orbit
        )

    def reversed(self, driven: Driven) -> Driven:
        """Return the same state, with cycles that begin half a period later."""
        cycle = driven.orbit.cycle
        states = self.bench.states(cycle.run.signals)
        start = state_at(cycle.run.time, states, cycle.begin + cycle.period / 2)
        currents = sine(-driven.direction * driven.current)
        return self.driven(currents, driven.frequency, driven.orbit.map.stepping, start)

    def restored(self, driven: Driven, stepping: Stepping) -> tuple[CycleMap, NDArray]:
        """Return the real circuit, and the state in which its arm carries the source's current."""
        arm, names = self.arm, self.bench.state_names
        frequency = arm.frequency_with(driven.impedance.imag)
        state = driven.orbit.cycle.start.copy()
        # The current passes through zero, so the capacitor has its highest voltage.
        volts = driven.current / (2 * math.pi * frequency * arm.capacitor.value)
        state[[names.index(f"v({node})") for node in arm.between]] -= (
            driven.direction * arm.polarity * volts
        )
        section = Section(names.index(arm.current_name), 0.0, driven.direction)
        state[section.state] = 0.0
        return CycleMap(self.bench, stepping, 1 / frequency, section, self.arms), state

    def _ac_impedances(self, frequency: float) -> NDArray:
        """Return the impedance just below this frequency, at it, and just above it."""
        sweep = even_sweep(
            frequency * (1 - _FREQUENCY_OFFSET), frequency * (1 + _FREQUENCY_OFFSET), 3
        )
        # The second sweep removes whatever the deck's own AC sources add.
        commands = [sweep, "alter @idrive__1[acmag] = 0", sweep]
        cards = self._cards(["dc 0 ac 1"]) | {"tolerances": ".options reltol=1e-7 vntol=1e-9"}
        sweeps = self.bench.analyse(commands, cards)
        driven, idle = (_voltage(each, *self.arm.inductor.nodes)[:3] for each in sweeps)
        return idle - driven - self.arm.resistance

    def _cards(self, waveforms: list[str]) -> dict[str, str]:
        """Return the cards that put current sources in the place of the arm's L and C.

        Both parts stay in the deck, out of the way, so that it keeps the same states.
        """
        inductor, capacitor = self.arm.inductor, self.arm.capacitor
        cards = {
            f"idrive__{number}": f"idrive__{number} {' '.join(inductor.nodes)} {waveform}"
            for number, waveform in enumerate(waveforms, 1)
        }
        return cards | {
            inductor.name: f"{inductor.name} gate__parked 0 1e-30",
            "rparked__": "rparked__ gate__parked 0 1",
            capacitor.name: f"{capacitor.name} gate__parked 0 1e-30",
            "vshort__": f"vshort__ {' '.join(capacitor.nodes)} 0",
        }


def sine(current: float) -> NDArray:
    """Return the complex amplitudes of a current that passes through zero at t = 0."""
    return np.array([-1j * current])


def _degrees(amplitude: complex) -> float:
    """Return the phase of a SIN source that has this complex amplitude."""
    return math.degrees(cmath.phase(1j * amplitude))


def _voltage(signals: dict[str, NDArray], plus: str, minus: str) -> NDArray:
    high, low = (0 if node == GROUND else signals[f"v({node})"] for node in (plus, minus))
    return np.subtract(high, low)
