"""Check what a fixed step does to a deck's resonances, and retune the parts to cancel it.

Two runs can agree and both be wrong. If each has moved a crystal by many of its bandwidths, both
show only the feedthrough. So a run is trusted only if its step is known to leave every resonance in
its place. Two checks test that: the poles of the deck's linear part, and ngspice's own small-signal
analysis, which includes transistors and vendors' models. This method is our own.
"""

import itertools
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...circuit import Circuit, Element, scaled
from ...netlists.deck import RetunedPart
from ...netlists.flatten import FlatCircuit
from ...prewarp.circuit import Retuned, retune
from ...prewarp.ladder import warped
from ...prewarp.resonances import LEAST_Q, Resonances, resonances_of, tuning_frequencies
from ...units import engineering, exact
from .runner import Runner, Tuning
from .small_signal import SmallSignal

MIN_STEPS_PER_CYCLE = 5
# The largest shift of a resonance that a safe step may cause, in radians of phase or as a fraction
# of the response. Below this, the error falls steadily with the step.
_MAX_SHIFT = 0.3
# The most frequencies that the small-signal check looks at.
_MAX_PROBED = 12
# A pilot run shows which steps ngspice really takes. It covers about this many steps, or TSTOP
# divided by the divisor if that is less.
_PILOT_STEPS = 3000
_PILOT_DIVISOR = 40


class _LinearPart(NamedTuple):
    devices: Circuit
    """The resistors that stand for conducting devices. Empty if the devices are left open."""
    resonances: Resonances | None


class StepAdvisor:
    """Knows a transient's frequencies and resonances, and says which steps are safe for them.

    Times are in seconds, and frequencies are in Hz.
    """

    def __init__(self, runner: Runner, flat: FlatCircuit) -> None:
        assert runner.deck.transient
        self.runner = runner
        self.deck = runner.deck
        self.flat = flat
        self.tstop = runner.deck.transient.tstop
        self.tones = sorted({f for shape in flat.shapes.values() for f in shape.frequencies})
        # ngspice steps onto the corners of a PULSE or PWL, but not onto the start of a SIN or EXP.
        smooth = [drive for drive in flat.drives if drive.rate and drive.start]
        self.deck.corners = sorted({drive.start for drive in smooth if drive.start < self.tstop})
        instances = {each.instance for each in self.deck.filters}
        # The parts of a filter line are not retuned, because its pre-warping covers its whole band.
        # ngspice calls such a part l.x1.l2, where x1 is the instance.
        self._filter_parts = {
            e.name for e in flat.circuit if instances & set(e.name.split(".")[-2:-1])
        }
        self.is_gear = self.deck.option("method") == "gear"
        self._is_safe: dict[float, bool] = {}
        self._effective_steps: dict[float, float] = {}

    @cached_property
    def _linear_part(self) -> _LinearPart:
        """The resonances with the devices open, or conducting if more inductors then resonate."""
        parts = [_LinearPart([], resonances_of(self.flat.circuit))]
        inductors = {each.name for each in self.flat.circuit if each.kind == "L"}

        def resonating(part: _LinearPart) -> int:
            if part.resonances is None:
                return -1
            return len(inductors & tuning_frequencies(part.resonances, self.tstop, math.inf).keys())

        devices = [Element("R", d.name, tuple(d.path), 1.0) for d in self.flat.devices if d.path]
        if devices and resonating(parts[0]) < len(inductors):
            parts.append(_LinearPart(devices, resonances_of(self.flat.circuit + devices)))
        return max(parts, key=resonating)

    @property
    def resonances(self) -> Resonances | None:
        """The resonances of the linear part, or None if it is too large or cannot be solved."""
        return self._linear_part.resonances

    @cached_property
    def excited(self) -> NDArray:
        """For each resonance, whether the sources may build it up, and not only make it ring."""
        found = self.resonances
        if found is None:
            return np.zeros(0, bool)
        quality = found.quality(self.tstop)
        rings = quality > LEAST_Q
        drive = self._max_stated_frequency or found.frequency[rings].min(initial=math.inf)
        # A harmonic builds up only if the ringing lasts from one cycle of the drive to the next.
        return rings & (found.frequency <= drive * np.maximum(3, quality / math.pi))

    @cached_property
    def max_frequency(self) -> float:
        """The highest frequency that a step has to follow."""
        own = self.resonances.frequency[self.excited] if self.resonances else np.zeros(0)
        return float(max(self._max_stated_frequency, *own, *self._sharp_products, 1e-30))

    @cached_property
    def _small_signal(self) -> SmallSignal:
        return SmallSignal(self.runner, self.tstop)

    @cached_property
    def _sharp_products(self) -> list[float]:
        """The harmonics and mixing products that fall on a resonance of the whole circuit."""
        if not self.flat.obstacles or self.flat.is_noisy:
            return []
        return self._small_signal.sharp_among(_mixing_products(self.tones))

    @property
    def _max_stated_frequency(self) -> float:
        """The highest frequency of any source, or of any filter's band edge."""
        edges = [each.ladder.spec.band.edges[-1] for each in self.deck.filters]
        return max([self.deck.fastest_source, *self.tones, *edges])

    @property
    def ring_time(self) -> float:
        """The longest time for which an excited resonance rings."""
        if self.resonances is None:
            return 0.0
        return float(self.resonances.time_constants(self.tstop)[self.excited].max(initial=0))

    @property
    def settling_poles(self) -> NDArray:
        """The poles that may keep the waveform from settling."""
        if self.resonances is None:
            return np.zeros(0, complex)
        # With its devices left out, a nonlinear deck has slow decays that are not really there.
        decays = np.zeros(0) if self.flat.obstacles else self.resonances.real_poles
        return np.r_[self.resonances.poles[self.excited], decays]

    def tuning(self, step: float) -> Tuning:
        """Return the changes to the deck that cancel the frequency shift of this step."""
        if self.is_gear:
            return Tuning()
        step = self.effective_step(step)
        changes = []
        for name, (factor, frequency) in self._retuned(step).items():
            true = self.flat.written_values[name]
            remark = f"{name} is truly {exact(true)}; retuned for {engineering(frequency, 'Hz', 9)}"
            changes.append(RetunedPart(name, true * factor, remark))
        edges = [each.ladder.spec.band.edges[-1] for each in self.deck.filters]
        resolved = max(edges, default=0) * step * MIN_STEPS_PER_CYCLE <= 1
        return Tuning(step if resolved else None, changes)

    def is_safe(self, step: float) -> bool:
        """Return whether this step resolves the signals, and leaves each resonance in its place."""
        if step not in self._is_safe:
            resolved = step * self.max_frequency * MIN_STEPS_PER_CYCLE <= 1
            self._is_safe[step] = resolved and (
                self._phase_drift(self.max_frequency, 2 * step if self.is_gear else step)
                <= _MAX_SHIFT
                or (self._poles_stay(self.effective_step(step)) and self._small_signal_stays(step))
            )
        return self._is_safe[step]

    def actual_steps_are_safe(self, step: float, time: NDArray) -> bool:
        """Return whether the steps that ngspice took leave the sharpest resonance in place."""
        if self.resonances is None or self.is_gear or not self.excited.any():
            return True
        frequency = self.resonances.frequency[self.excited]
        time_constants = self.resonances.time_constants(self.tstop)[self.excited]
        sharpest = (frequency**3 * time_constants).argmax()
        omega = 2 * math.pi * frequency[sharpest]
        retuned = 2 * math.pi * warped(frequency[sharpest], self.effective_step(step))
        steps = np.diff(time)
        # Each trapezoidal step advances the phase by 2 atan(w h / 2), where the truth is w h.
        slip = np.sum(2 * np.arctan(retuned * steps / 2) - omega * steps)
        # After a breakpoint ngspice takes one short step by Euler's rule, which damps the ringing.
        is_first = (steps[1:-1] < steps[:-2]) & (steps[1:-1] < steps[2:] / 1.5)
        loss = np.sum((omega * steps[1:-1][is_first]) ** 2) / 2
        return bool(math.hypot(slip, loss) * time_constants[sharpest] / self.tstop <= _MAX_SHIFT)

    def effective_step(self, step: float) -> float:
        """Return the uniform step that would shift frequencies as much as this step really does.

        The two differ because each edge of a source forces ngspice to take some shorter steps.
        """
        if self.is_gear:
            return 2 * step  # Gear's second-order rule has four times the error
        periods = [drive.period for drive in self.flat.drives]
        periods = [
            each for each in periods if each < min(self.tstop / _PILOT_DIVISOR, _PILOT_STEPS * step)
        ]
        if not periods or not self.excited.any():
            return step
        if step not in self._effective_steps:
            self._effective_steps[step] = self._step_in_pilot_run(step, periods)
        return self._effective_steps[step]

    def _step_in_pilot_run(self, step: float, periods: list[float]) -> float:
        """Return the effective step over a whole number of periods of the repeating sources."""
        longest = max(periods)
        starts = [drive.start for drive in self.flat.drives if drive.period in periods]
        begin = min(max(starts), _PILOT_STEPS * step) + longest
        length = min(_PILOT_STEPS * step, self.tstop / _PILOT_DIVISOR)
        end = begin + longest * math.ceil(length / longest)
        transient = self.deck.transient_cards(step, tol=1e-3, tstop=end + 3 * step)
        time = self.runner.transient([*self.runner.saves(), *transient], Tuning(), end).time
        # The phase error of one step is proportional to the cube of its length.
        cubes = np.interp([begin, end], time[1:], np.cumsum(np.diff(time) ** 3))
        return math.sqrt((cubes[1] - cubes[0]) / (end - begin))

    def _phase_drift(self, frequency: float, step: float) -> float:
        """Return the phase error that this frequency builds up over the run, in radians."""
        return 2 * math.pi * (warped(frequency, step) - frequency) * self.tstop

    def _retuned(self, step: float) -> dict[str, Retuned]:
        if self.resonances is None or self.is_gear:
            return {}
        highest = 1 / (MIN_STEPS_PER_CYCLE * step)
        tuning = tuning_frequencies(self.resonances, self.tstop, highest, self._filter_parts)
        return retune(self.flat.circuit, tuning, step, self.flat.device_nodes)

    def _poles_stay(self, step: float) -> bool:
        """Return whether the excited poles stay close to their true values after retuning."""
        if self.resonances is None:
            return all(
                each.name in self._filter_parts for each in self.flat.circuit if each.kind == "L"
            )
        if not self.excited.any():
            return True
        is_warped = self.deck.filters and not self.is_gear
        circuit = (self.runner.flat(step) if is_warped else self.flat).circuit
        factors = {name: each.factor for name, each in self._retuned(step).items()}
        retuned = resonances_of(scaled(circuit, factors) + self._linear_part.devices)
        if retuned is None or not retuned.poles.size:
            return False
        # The trapezoidal rule moves each pole as the bilinear transform does.
        stepped = 2 / step * np.arctanh(retuned.poles * step / 2)
        true = self.resonances.poles
        time_constants = self.resonances.time_constants(self.tstop)
        moved = abs(true[:, None] - stepped).min(axis=1) * time_constants
        return bool(moved[self.excited].max() <= _MAX_SHIFT)

    def _small_signal_stays(self, step: float) -> bool:
        """Return whether the retuned deck has nearly the true AC response at the tones in it."""
        at_risk = [
            f
            for f in {*self.tones, *self._sharp_products}
            if self._phase_drift(f, step) > _MAX_SHIFT
        ]
        probed = sorted(at_risk)[-_MAX_PROBED:]
        change = self._small_signal.change(probed, self.tuning(step), self.effective_step(step))
        return change <= _MAX_SHIFT


def _mixing_products(tones: list[float]) -> list[float]:
    """Return the low-order harmonics and intermodulation products of the four highest tones."""
    tones = tones[-4:]
    harmonics = {k * tone for tone in tones for k in range(2, 10 if len(tones) == 1 else 6)}
    mixed = {
        abs(j * first + k * second)
        for first, second in itertools.combinations(tones, 2)
        for j, k in ((1, 1), (1, -1), (2, 1), (2, -1), (1, 2), (1, -2))
    }
    return sorted((harmonics | mixed) - {0, *tones})
