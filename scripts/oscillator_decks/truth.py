"""The true figures of an oscillator. It is run from rest, and Newton's method then polishes it."""

import math
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from .motion import Motion
from .parts import Arm, Oscillator, Sawtooth

HARMONICS = 9
_SAMPLES = 2**19
_THERMAL_JOULES = 1.380649e-23 * 300.15
_CYCLES, _POINTS_PER_CYCLE = 40, 64
_MOST_STRETCHES = 400


def figures(circuit: Oscillator) -> dict[str, float]:
    """Return the rows of steady.csv, and the amplitude of each harmonic of v(out)."""
    if circuit.sawtooth:
        return _of_wave(*_sawtooth(circuit.sawtooth))
    motion, arm = Motion(circuit), circuit.arm
    start = Start(Motion(circuit.twin) if circuit.twin else motion, circuit.period, arm)
    state, period = start.state, start.period
    if circuit.twin:
        ratio = arm.henries / circuit.twin.arm.henries
        state[motion.names.index(arm.inner)] *= ratio
        period = circuit.period + (period - circuit.period) / ratio
    state, period = _polished(motion, state, period, start.index)
    states = motion.run(
        state, np.linspace(0, period, _SAMPLES + 1), 1e-11 * _swings(motion, state, period)
    )
    wave = states[:-1] @ motion.output
    result = _of_wave(wave, period)
    # An extreme may be narrower than a sample, so each is sampled again more finely.
    times, errors = np.linspace(0, 8 * period / _SAMPLES, 2**15), 1e-11 * np.ptp(states, axis=0)
    near = [motion.run(states[k - 4], times, errors) for k in (wave.argmin(), wave.argmax())]
    result["v(out) peak_to_peak"] = np.ptp(np.r_[wave, np.vstack(near) @ motion.output])
    if arm:
        current = 2 * abs(np.fft.rfft(states[:-1, motion.names.index(arm.coil)])[1]) / _SAMPLES
        gain = _negative_resistance(motion, arm, 1 / period)
        result |= {"current_a": current, "drive_w": current**2 * arm.ohms / 2}
        result |= {"negative_resistance_ohm": -gain, "margin": gain / arm.ohms}
        if not circuit.twin:
            result["startup_s"] = start.time_to(0.9 * current, arm)
    return result


class Start:
    """A plain run from a small step along the fastest mode, until the swing has nearly settled."""

    def __init__(self, motion: Motion, period: float, arm: Arm | None) -> None:
        poles, shapes = np.linalg.eig(motion.jacobian(motion.at_rest))
        self.pole, shape = poles[poles.real.argmax()], shapes[:, poles.real.argmax()]
        if self.pole.real <= 0:
            raise ArithmeticError("the oscillator does not start")
        self.index = motion.names.index(arm.coil) if arm else int(abs(motion.output).argmax())
        self.motion, self.period, self.peaks = motion, period, []
        shape = shape / (motion.output @ shape) * (3e-4 if arm else 0.1)
        self.first_peak = abs(shape[self.index])
        self.state, now, last = motion.at_rest + shape.real, 0.0, math.inf
        for count in range(_MOST_STRETCHES):
            now, swing = self._stretch(now)
            if abs(swing / last - 1) < 2e-4 and count > 1:
                return
            last = swing
        raise ArithmeticError("the oscillator does not settle")

    def _stretch(self, now: float) -> tuple[float, float]:
        """Run on to a rising crossing. Return the time, and the swing in the last period."""
        times = now + np.arange(_CYCLES * _POINTS_PER_CYCLE) * self.period / _POINTS_PER_CYCLE
        errors = 1e-8 * _swings(self.motion, self.state, self.period)
        states = self.motion.run(self.state, times, errors)
        wave = states[:, self.index]
        level = (wave[-len(wave) // 8 :].max() + wave[-len(wave) // 8 :].min()) / 2
        rises = np.flatnonzero((wave[:-1] < level) & (wave[1:] >= level))
        instants = times[rises] + (level - wave[rises]) / np.diff(wave)[rises] * (times[1] - now)
        self.period = (instants[-1] - instants[-5]) / 4
        # The fundamental of each cycle is fitted, so that its amplitude has no sampling error.
        for first, last in pairwise(rises):
            phases = 2 * math.pi * times[first:last] / self.period
            terms = np.c_[np.cos(phases), np.sin(phases), np.ones(last - first)]
            cosine, sine, _ = np.linalg.lstsq(terms, wave[first:last], rcond=None)[0]
            self.peaks.append((times[first:last].mean(), math.hypot(cosine, sine)))
        self.state = states[rises[-1]]
        return times[rises[-1]], float(np.mean([peak for _, peak in self.peaks[-8:]]))

    def time_to(self, current: float, arm: Arm) -> float:
        """Return the time in which the arm's current grows from thermal noise to this value."""
        times, peaks = np.array(self.peaks).T
        after = int(np.argmax(peaks > current))
        noise = math.sqrt(2 * _THERMAL_JOULES / arm.henries)
        before_the_run = math.log(self.first_peak / noise) / self.pole.real
        return before_the_run + np.interp(
            current, peaks[after - 1 : after + 1], times[after - 1 : after + 1]
        )


def _swings(motion: Motion, state: np.ndarray, period: float) -> np.ndarray:
    states = motion.run(state, np.linspace(0, period, 50), 1e-7 * abs(state) + 1e-12)
    return np.ptp(states, axis=0) + 1e-3 * abs(state) + 1e-12


def _polished(
    motion: Motion, state: np.ndarray, period: float, index: int
) -> tuple[np.ndarray, float]:
    """Return the state that repeats, and its period. The state with this index is held."""
    scale = _swings(motion, state, period)

    def end(start: np.ndarray) -> np.ndarray:
        return motion.run(start, np.array([0, period]), 1e-12 * scale)[-1]

    for _ in range(30):
        last = end(state)
        nudges = np.diag(1e-4 * scale)
        monodromy = np.array([end(state + each) - end(state - each) for each in nudges]).T
        monodromy /= 2e-4 * scale[:, None]
        matrix = np.eye(len(state)) - monodromy
        matrix[:, index] = -motion.slopes(last) * period / scale
        move = np.linalg.solve(matrix, (last - state) / scale)
        size = abs(move).max()
        move *= min(1, 0.1 / size)
        period, move[index] = period * (1 + move[index]), 0
        state = state + move * scale
        if size < 5e-7:
            if abs(np.linalg.eigvals(monodromy)).max() > 1 + 1e-4:
                raise ArithmeticError("the orbit is unstable")
            return state, period
    raise ArithmeticError("Newton's method does not converge")


def _negative_resistance(motion: Motion, arm: Arm, frequency: float) -> float:
    """Return the resistance of the arm at which its mode would neither grow nor decay."""
    jacobian, k = motion.jacobian(motion.at_rest), motion.names.index(arm.coil)

    def growth(ohms: float) -> float:
        changed = jacobian.copy()
        changed[k, k] -= (ohms - arm.ohms) / arm.henries
        poles = np.linalg.eigvals(changed)
        return poles[abs(poles - 2j * math.pi * frequency).argmin()].real

    return brentq(growth, arm.ohms, arm.ohms + 4 * arm.henries * growth(arm.ohms), rtol=1e-12)


def _sawtooth(wave: Sawtooth) -> tuple[np.ndarray, float]:
    (low, high), (up, down), (slow, fast) = wave
    rise, fall = (
        slow * math.log((up - low) / (up - high)),
        fast * math.log((high - down) / (low - down)),
    )
    time = np.arange(_SAMPLES) * (rise + fall) / _SAMPLES
    falling = down + (high - down) * np.exp(-np.maximum(time - rise, 0) / fast)
    return np.where(time < rise, up + (low - up) * np.exp(-time / slow), falling), rise + fall


def _of_wave(values: np.ndarray, period: float) -> dict[str, float]:
    amplitudes = 2 * abs(np.fft.rfft(values)) / len(values)
    return {
        "frequency_hz": 1 / period,
        "v(out) mean": values.mean(),
        "v(out) peak_to_peak": np.ptp(values),
        "v(out) rms": math.sqrt(np.mean(values**2)),
        "v(out) amplitude": amplitudes[1],
        **{f"harmonic {order}": amplitudes[order] for order in range(2, HARMONICS + 1)},
    }
