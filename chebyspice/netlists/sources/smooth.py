"""The schedules of SIN, EXP, SFFM and AM sources, which are shifted by their own parameters.

In each class, ``card_form`` is the source's card, with ``{}`` in the place of the waveform.
"""

import cmath
import math

import numpy as np
from numpy.typing import NDArray

from ...circuit import NotSolvable
from ...numerics.drives import Shape
from . import probe
from .modulated import ModulatedSource
from .timed_source import DECAY_MARKS, DECAYED, Settling, Tone, turn

# ngspice gives a delay of exactly zero a special meaning, and these two stand in for it.
_JUST_BEFORE, _JUST_AFTER = -1e-30, 1e-30
_TIME_CONSTANTS_TO_DECAY = -math.log(DECAYED)


class Sine:
    def __init__(self, name: str, card_form: str, shape: Shape) -> None:
        (drive,) = shape.drives
        self.name, self.card_form, self.delay = name, card_form, drive.start
        self.offset = shape.initial + float(drive.level[0])
        self.amplitude, self.phase = cmath.polar(1j * complex(drive.amplitude[0]))
        self.damping = -drive.rate.real
        # The rounding restores the frequency that was written, which 2 pi may have changed.
        self.frequency = drive.rate.imag / (2 * math.pi)
        if 2 * math.pi * (written := float(f"{self.frequency:.15g}")) == drive.rate.imag:
            self.frequency = written
        tone = Tone(abs(self.frequency), 0.0, math.inf, self.amplitude, name)
        self.tones = [tone] if self.amplitude else []

    def corners(self, fast: float) -> NDArray:
        marks = [count / self.damping for count in DECAY_MARKS if self.damping > 0]
        return self.delay + np.array([0.0, *marks])

    def card(self, start: float, duration: float) -> str:
        passed = max(start - self.delay, 0.0)
        degrees = math.degrees(self.phase)
        degrees += 360 * turn(self.frequency, start, self.delay) if passed else 0
        amplitude = self.amplitude * math.exp(min(-self.damping * passed, 700))
        delay = max(self.delay - start, 0.0)
        values = (self.offset, amplitude, self.frequency, delay, self.damping, degrees)
        return self.card_form.format(_function("sin", values))

    def settling(self) -> Settling:
        if not self.tones:
            return Settling(0.0, [])
        if self.damping < 0:
            raise NotSolvable(f"the sine of {self.name} grows without end")
        if self.damping:
            return Settling(self.delay + _TIME_CONSTANTS_TO_DECAY / self.damping, [])
        return Settling(self.delay, self.tones)


class Exponential:
    def __init__(self, card_form: str, shape: Shape) -> None:
        self.card_form, self.drives = card_form, shape.drives
        self.levels = (shape.initial, shape.initial + float(shape.drives[0].level[0]))
        self.tones: list[Tone] = []

    def corners(self, fast: float) -> NDArray:
        marks = np.array([0.0, *DECAY_MARKS])
        return np.concatenate([each.start - marks / each.rate.real for each in self.drives])

    def card(self, start: float, duration: float) -> str:
        values = list(self.levels)
        for each in self.drives:
            values += [each.start - start or _JUST_AFTER, -1 / each.rate.real]
        return self.card_form.format(_function("exp", tuple(values)))

    def settling(self) -> Settling:
        ends = (each.start - _TIME_CONSTANTS_TO_DECAY / each.rate.real for each in self.drives)
        return Settling(max(ends), [])


class Modulated:
    """An SFFM or AM source, in the meaning that the installed ngspice gives to it."""

    def __init__(self, card_form: str, source: ModulatedSource) -> None:
        name, self.function, values = source
        subject = f"the {self.function.upper()} source {name}"
        order = probe.order_of_values(name[0], self.function)
        if order is None or len(values) > len(order):
            raise NotSolvable(
                f"{subject} has values whose meaning depends on the version of ngspice"
            )
        self.card_form = card_form
        self.named = named = dict.fromkeys(order, 0.0) | dict(zip(order, values))
        is_plain_carrier = "index" in order[: len(values)] and not named["index"]
        if not named["carrier"] or not (named["modulation"] or is_plain_carrier):
            raise NotSolvable(f"{subject} lacks a frequency")
        self.delay = named.get("delay", 0.0)
        carrier, modulation = abs(named["carrier"]), abs(named["modulation"])
        index = named.get("index", 0.0)
        if (index < 0 or index * modulation > carrier) and probe.limits_index(name[0], order):
            index = min(max(index, 0), carrier / modulation)
        level = abs(
            named.get("amplitude") or named.get("swing", 0) * named.get("relative_level", 0)
        )
        depth = abs(named.get("swing", index * level))
        self.tones = [Tone(carrier, abs(index) * modulation, math.inf, level or depth, name)]
        if depth:
            self.tones.append(Tone(modulation, 0.0, math.inf, depth, name))

    def corners(self, fast: float) -> NDArray:
        return np.array([self.delay])

    def card(self, start: float, duration: float) -> str:
        named = dict(self.named)
        if start > self.delay:
            named |= self._advanced(start)
        elif "delay" in named:
            named["delay"] -= start
        return self.card_form.format(_function(self.function, tuple(named.values())))

    def _advanced(self, start: float) -> dict[str, float]:
        """Return the phases and the delay with which the source is as it is at ``start``."""
        named = self.named
        carrier = turn(named["carrier"], start, self.delay)
        modulation = turn(named["modulation"], start, self.delay)
        if "both_phases" not in named:
            return ({"delay": _JUST_BEFORE} if "delay" in named else {}) | {
                "carrier_phase": named["carrier_phase"] + 360 * carrier,
                "modulation_phase": named["modulation_phase"] + 360 * modulation,
            }
        # The two sines share one phase. So the source begins when their phases last agreed.
        beat = named["carrier"] - named["modulation"]
        lead = (carrier - modulation) / beat % (1 / abs(beat)) if beat else 0.0
        degrees = named["both_phases"] + 360 * (modulation - named["modulation"] * lead)
        return {"delay": -lead or _JUST_BEFORE, "both_phases": degrees}

    def settling(self) -> Settling:
        return Settling(max(self.delay, 0.0), self.tones)


def _function(name: str, values: tuple[float, ...]) -> str:
    return f"{name}({' '.join(repr(float(value)) for value in values)})"
