"""Check what a fixed step does to a deck's resonances, and retune the parts to cancel it.

Two runs can agree and both be wrong. If each has moved a crystal by many of its bandwidths, both
show only the feedthrough. So a run is trusted only if its step is known to leave every resonance in
its place. Two checks test that: the poles of the deck's linear part, and ngspice's own small-signal
analysis, which includes transistors and vendors' models. This method is our own.
"""

import itertools
import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...circuit import scaled
from ...netlists.deck import RetunedPart
from ...netlists.flatten import FlatCircuit
from ...prewarp.circuit import Retuned, retune
from ...prewarp.ladder import warped
from ...prewarp.resonances import resonances_of, tuning_frequencies
from ...units import engineering, exact
from .conduction import DeviceState, device_states
from .runner import Runner, Tuning
from .small_signal import SmallSignal
from .step_limits import step_limits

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
# With true part values, a resonance may drift by this many radians before extrapolation fails to
# remove the drift. A deck needs retuning if a run that accurate has more than this many steps.
_EXTRAPOLATED_DRIFT = 0.02
_MAX_UNTUNED_STEPS = 30_000
_USUAL_STEPS_PER_CYCLE = 20
# A resonance is taken to be tuned to a tone if it is within this fraction of that frequency.
_NEAR_A_TONE = 0.05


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
        self.limits = step_limits(self.deck, flat, runner.folder)
        self.deck.corners = self.limits.corners
        self.deck.has_code_models = any(each.name[0] in "aefgh" for each in flat.devices)
        instances = {each.instance for each in self.deck.filters}
        # The parts of a filter line are not retuned, because its pre-warping covers its whole band.
        # ngspice calls such a part l.x1.l2, where x1 is the instance.
        self._filter_parts = {
            e.name for e in flat.circuit if instances & set(e.name.split(".")[-2:-1])
        }
        self.is_gear = self.deck.option("method") == "gear"
        self._is_safe: dict[float, bool] = {}
        self._is_safe_untuned: dict[float, bool] = {}
        self._effective_steps: dict[float, float] = {}

    @cached_property
    def _states(self) -> list[DeviceState]:
        """The resonances of the linear part. There is no state if it is too large or unsolvable."""
        return device_states(self.flat, self.tstop, self._max_stated_frequency)

    @cached_property
    def _excited_poles(self) -> NDArray:
        """The poles of the resonances that the sources may build up, in any state."""
        poles = [each.resonances.poles[each.excited] for each in self._states]
        return np.concatenate([np.zeros(0, complex), *poles])

    @property
    def _ring_times(self) -> NDArray:
        """The time constant of each excited pole, limited to the length of the run."""
        return 1 / np.maximum(-self._excited_poles.real, 1 / self.tstop)

    @cached_property
    def max_frequency(self) -> float:
        """The highest frequency that a step has to follow."""
        own = self._excited_poles.imag / (2 * math.pi)
        return float(max(self._max_stated_frequency, *own, *self._sharp_products, 1e-30))

    @cached_property
    def needs_retuning(self) -> bool:
        """Whether a resonance is so sharp that a run with true part values would be slow."""
        # At the step h, the phase drifts by w^3 h^2 / 12 in each second of ringing.
        drift = float((self._excited_poles.imag**3 * self._ring_times).max(initial=0)) / 12
        if self.tstop * math.sqrt(drift / _EXTRAPOLATED_DRIFT) > _MAX_UNTUNED_STEPS:
            return True
        # A resonance inside a transistor or a model has no pole here, but it shows in the response.
        step = min(
            self.tstop / _MAX_UNTUNED_STEPS, 1 / (_USUAL_STEPS_PER_CYCLE * self.max_frequency)
        )
        may_hide_one = bool(self.flat.obstacles) and not self.flat.is_noisy
        return may_hide_one and self._small_signal_change(step, Tuning(), step) > _MAX_SHIFT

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
        return float(self._ring_times.max(initial=0))

    @property
    def settling_poles(self) -> NDArray:
        """The poles that may keep the waveform from settling."""
        # With its devices left out, a nonlinear deck has slow decays that are not really there.
        if self.flat.obstacles or not self._states:
            return self._excited_poles
        return np.r_[self._excited_poles, self._states[0].resonances.real_poles]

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

    def is_safe_untuned(self, step: float) -> bool:
        """Return the same as `is_safe`, for the trapezoidal rule with true part values."""
        if step not in self._is_safe_untuned:
            if step * self.max_frequency * MIN_STEPS_PER_CYCLE > 1:
                return False
            frequencies = self._excited_poles.imag / (2 * math.pi)
            drifts = np.array([self._phase_drift(f, step) for f in frequencies])
            shift = max(drifts * self._ring_times / self.tstop, default=0)
            self._is_safe_untuned[step] = (
                shift <= _MAX_SHIFT
                and self._small_signal_change(step, Tuning(), step) <= _MAX_SHIFT
            )
        return self._is_safe_untuned[step]

    def actual_steps_are_safe(self, time: NDArray, retuned_for: float | None) -> bool:
        """Return whether the steps that ngspice took leave the sharpest resonance in place.

        ``retuned_for`` is the step that the parts were retuned for, or None for true values.
        """
        if self.is_gear or not self._excited_poles.size:
            return True
        time_constants = self._ring_times
        sharpest = (self._excited_poles.imag**3 * time_constants).argmax()
        omega = retuned = self._excited_poles.imag[sharpest]
        if retuned_for:
            retuned = 2 * math.pi * warped(omega / (2 * math.pi), self.effective_step(retuned_for))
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
        if not periods or not self._excited_poles.size:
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
        if self.is_gear:
            return {}
        highest = 1 / (MIN_STEPS_PER_CYCLE * step)
        tones = [*self.tones, *_mixing_products(self.tones)]

        def is_near_a_tone(frequency: float) -> bool:
            return any(abs(frequency / tone - 1) < _NEAR_A_TONE for tone in tones)

        # A part keeps the frequency of its first resonance, unless only a later one is driven.
        tuning: dict[str, float] = {}
        for state in self._states:
            found = tuning_frequencies(state.resonances, self.tstop, highest, self._filter_parts)
            for name, frequency in found.items():
                if name not in tuning or (
                    is_near_a_tone(frequency) and not is_near_a_tone(tuning[name])
                ):
                    tuning[name] = frequency
        return retune(self.flat.circuit, tuning, step, self.flat.device_nodes) if tuning else {}

    def _poles_stay(self, step: float) -> bool:
        """Return whether the excited poles stay close to their true values after retuning."""
        if not self._states:
            return all(
                each.name in self._filter_parts for each in self.flat.circuit if each.kind == "L"
            )
        if not self._excited_poles.size:
            return True
        is_warped = self.deck.filters and not self.is_gear
        circuit = (self.runner.flat(step) if is_warped else self.flat).circuit
        circuit = scaled(circuit, {name: each.factor for name, each in self._retuned(step).items()})
        for conducting, true, excited in self._states:
            if not excited.any():
                continue
            retuned = resonances_of(circuit + conducting)
            if retuned is None or not retuned.poles.size:
                return False
            # The trapezoidal rule moves each pole as the bilinear transform does.
            stepped = 2 / step * np.arctanh(retuned.poles * step / 2)
            moved = abs(true.poles[:, None] - stepped).min(axis=1) * true.time_constants(self.tstop)
            if moved[excited].max() > _MAX_SHIFT:
                return False
        return True

    def _small_signal_stays(self, step: float) -> bool:
        """Return whether the retuned deck has nearly the true AC response at the tones in it."""
        change = self._small_signal_change(step, self.tuning(step), self.effective_step(step))
        return change <= _MAX_SHIFT

    def _small_signal_change(self, step: float, tuning: Tuning, effective_step: float) -> float:
        frequencies = {*self.tones, *self._sharp_products}
        at_risk = sorted(f for f in frequencies if self._phase_drift(f, step) > _MAX_SHIFT)
        return self._small_signal.change(at_risk[-_MAX_PROBED:], tuning, effective_step)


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
