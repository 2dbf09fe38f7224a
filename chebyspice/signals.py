"""The sources that drive the bench. Each is zero before t = 0."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from . import units
from .errors import InputError, abridged
from .spec import as_flags
from .units import Quantity, engineering

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

MAX_TONES = 100
MAX_SAMPLES = 10_000_000


@dataclass(frozen=True)
class Formula:
    """The sum, over frequencies, of ``amplitude sin(2 pi (f t + rate t^2 / 2) + phase)``.

    It lasts from t = 0 up to, and not including, ``end``. Engines read these fields alone, so
    they need no case for each sort of source.
    """

    frequencies: tuple[float, ...]
    amplitude: float
    phase_deg: float = 0.0
    rate: float = 0.0
    end: float = math.inf

    @property
    def highest_frequency(self) -> float:
        return max(self.frequencies) + (max(self.rate * self.end, 0) if self.rate else 0)

    @property
    def size(self) -> float:
        """The most that the voltage can reach."""
        return self.amplitude * len(self.frequencies)

    @property
    def carrier(self) -> float:
        """The frequency that an envelope's phase is measured against."""
        middle = (min(self.frequencies) + max(self.frequencies)) / 2
        return middle + (self.rate * self.end / 2 if self.rate else 0)

    def quadrature(self) -> Formula:
        """The same source with a cosine for each sine."""
        return replace(self, phase_deg=self.phase_deg + 90)

    def angle(self, frequency: float, time: Any) -> Any:
        cycles = time * (frequency + self.rate / 2 * time) if self.rate else time * frequency
        return 2 * math.pi * cycles + math.radians(self.phase_deg)

    def ungated(self, time: NDArray) -> NDArray:
        import numpy as np

        first, *others = self.frequencies
        total = np.sin(self.angle(first, time))
        for frequency in others:
            total += np.sin(self.angle(frequency, time))
        return self.amplitude * total


@dataclass(frozen=True, eq=False)
class Samples:
    """Straight lines between points, the first at t = 0; the last value holds."""

    time: NDArray
    voltage: NDArray
    end = math.inf
    highest_frequency = 0.0
    carrier = 0.0

    @property
    def size(self) -> float:
        return float(abs(self.voltage).max())

    def ungated(self, time: NDArray) -> NDArray:
        import numpy as np

        return np.interp(time, self.time, self.voltage)


Signal = Formula | Samples


def sample(signal: Signal, time: NDArray) -> NDArray:
    voltage = signal.ungated(time)
    voltage[(time < 0) | (time >= signal.end)] = 0
    return voltage


class Source:
    """A voltage against time. Call it with an array of times to get its values."""

    def __init__(self, signal: Signal, label: str, flags: dict[str, Any]) -> None:
        self._signal, self._label, self._flags = signal, label, flags

    def __call__(self, time: ArrayLike) -> NDArray:
        import numpy as np

        times = np.asarray(time, dtype=float)
        return sample(self._signal, times.ravel()).reshape(times.shape)

    def __str__(self) -> str:
        return self._label

    def __repr__(self) -> str:
        return f"<{self._label}>"


def signal_of(source: Source) -> Signal:
    if not isinstance(source, Source):
        raise InputError(
            f"expected a source, not {type(source).__name__}; use Sine, Burst, Chirp, Tones, "
            "Step or Waveform"
        )
    return source._signal


def flags_of(source: Source) -> str:
    return as_flags(source._flags)


def beyond_flags(source: Source) -> list[str]:
    """What `flags_of` cannot say about a source."""
    signal = source._signal
    if not source._flags:
        return [f"the source, a {source}"]
    if isinstance(source, Sine) and isinstance(signal, Formula) and signal.phase_deg % 360:
        return [f"the phase of the sine, {signal.phase_deg:g} degrees"]
    return []


def set_flags(source: Source, flags: dict[str, Any]) -> None:
    source._flags = flags


class _FromFormula(Source):
    def __init__(
        self, label: str, flags: dict[str, Any], amplitude: Quantity, phase: Quantity, **shape: Any
    ) -> None:
        volts = units.positive(amplitude, "V", "--amplitude")
        formula = Formula(amplitude=volts, phase_deg=units.parse(phase, "deg", "phase"), **shape)
        flags["amplitude"] = None if volts == 1 else volts
        super().__init__(formula, f"{engineering(volts, 'V')} {label}", flags)


class Sine(_FromFormula):
    """``amplitude sin(2 pi frequency t + phase)``, with the phase in degrees."""

    def __init__(self, frequency: Quantity, amplitude: Quantity = 1, *, phase: Quantity = 0):
        f = units.positive(frequency, "Hz", "--sine")
        label = f"sine at {engineering(f, 'Hz', 9)}"
        super().__init__(label, {"sine": f}, amplitude, phase, frequencies=(f,))


class Burst(_FromFormula):
    """A sine that is switched off after ``width`` seconds."""

    def __init__(self, frequency: Quantity, width: Quantity, amplitude: Quantity = 1):
        f = units.positive(frequency, "Hz", "--burst frequency")
        end = units.positive(width, "s", "--burst width")
        label = f"burst at {engineering(f, 'Hz', 9)} for {engineering(end, 's')}"
        super().__init__(label, {"burst": (f, end)}, amplitude, 0, frequencies=(f,), end=end)


class Chirp(_FromFormula):
    """A linear sweep from ``start`` to ``stop`` Hz in ``duration`` seconds, then silence."""

    def __init__(
        self, start: Quantity, stop: Quantity, duration: Quantity, amplitude: Quantity = 1
    ):
        f1 = units.positive(start, "Hz", "--chirp start")
        f2 = units.positive(stop, "Hz", "--chirp stop")
        end = units.positive(duration, "s", "--chirp duration")
        span = f"{engineering(f1, 'Hz', 9)} to {engineering(f2, 'Hz', 9)}"
        label, flags = f"chirp from {span} in {engineering(end, 's')}", {"chirp": (f1, f2, end)}
        rate = (f2 - f1) / end
        super().__init__(label, flags, amplitude, 0, frequencies=(f1,), rate=rate, end=end)


class Tones(_FromFormula):
    """A sum of sines, each with this amplitude."""

    def __init__(self, frequencies: ArrayLike, amplitude: Quantity = 1):
        listed = units.several(frequencies)
        # Tones(f1, f2) would otherwise be read as one tone of f2 volts.
        if not 1 <= len(listed) <= MAX_TONES or listed[0] is frequencies:
            raise InputError(f"--tones takes a list of 1 to {MAX_TONES} frequencies, as [f1, f2]")
        tones = tuple(units.positive(f, "Hz", "--tones") for f in listed)
        label = f"tones at {abridged([engineering(f, 'Hz', 9) for f in tones], 4)}"
        super().__init__(label, {"tones": tones}, amplitude, 0, frequencies=tones)


class Step(_FromFormula):
    """A constant voltage from t = 0 on."""

    def __init__(self, amplitude: Quantity = 1):
        super().__init__("step", {"step": True}, amplitude, 90, frequencies=(0.0,))


class Waveform(Source):
    """Samples joined by straight lines, as in SPICE's PWL; the steps may be uneven.

    The first sample is taken as t = 0, and the last value holds afterwards.
    """

    def __init__(self, time: ArrayLike, voltage: ArrayLike) -> None:
        import numpy as np

        times, volts = real_array(time, "time"), real_array(voltage, "voltage")
        if times.shape != volts.shape or not 2 <= len(times) <= MAX_SAMPLES:
            raise InputError(
                f"a waveform needs as many times as voltages, from 2 to {MAX_SAMPLES:,}; "
                f"these are {len(times):,} and {len(volts):,}"
            )
        if not (np.isfinite(times).all() and np.isfinite(volts).all()):
            raise InputError("the waveform holds NaN or infinity; remove those samples")
        times = times - times[0]
        backwards = np.flatnonzero(np.diff(times) <= 0)
        if backwards.size:
            raise InputError(f"time does not rise at sample {backwards[0] + 2}; sort the samples")
        label = f"waveform of {len(times):,} samples over {engineering(times[-1], 's')}"
        super().__init__(Samples(times, volts.copy()), label, {})


def real_array(values: ArrayLike, what: str) -> NDArray:
    """A flat array of floats, or a message that says why not."""
    import numpy as np

    try:
        array = np.asarray(values)
    except ValueError:
        array = np.array(None)
    if array.ndim != 1 or array.dtype.kind not in "fiub":
        raise InputError(f"{what} must be a one-dimensional array of real numbers")
    return np.ascontiguousarray(array, dtype=float)
