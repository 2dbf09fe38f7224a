"""Find out how the installed ngspice reads the sources whose meaning has changed between versions.

A version number does not tell this reliably, because a change may be reverted in the next release.
So each function here runs one source for a few dozen steps, and compares the waveform with the
known meanings. Each waveform is computed once for each library, and only when a deck needs it.
"""

import functools
import math
import os
import tempfile
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...spice import library, session
from ...spice.job import Job

# The meanings of the values of SFFM and AM, in their order. The first order of each is the one in
# the source code after ngspice 46.
_DELAY_AND_PHASES = ("delay", "modulation_phase", "carrier_phase")
_CARRIER_FIRST = ("offset", "amplitude", "carrier", "index", "modulation")
_MODULATION_FIRST = ("offset", "amplitude", "modulation", "index", "carrier")
ORDERS = {
    "sffm": (
        (*_CARRIER_FIRST, *_DELAY_AND_PHASES),
        (*_CARRIER_FIRST, "carrier_phase", "modulation_phase"),  # up to ngspice 42
        (*_MODULATION_FIRST, *_DELAY_AND_PHASES),  # 43 to 45
        (*_MODULATION_FIRST, "modulation_phase", "carrier_phase"),  # a current, in 43 to 45
        (*_CARRIER_FIRST, "modulation_phase", "carrier_phase"),  # a current, in 46
    ),
    "am": (
        ("offset", "amplitude", "swing", "modulation", "carrier", *_DELAY_AND_PHASES),
        ("swing", "relative_level", "modulation", "carrier", "delay", "unused", "both_phases"),
    ),
}
# With these values, every order gives another waveform, and no order limits the index.
_TRIAL_VALUES = (0.5, 1.0, 0.7, 0.3, 0.4, 0.25, 40.0, 70.0)
_LARGE_INDEX = 9.0


class Waveform(NamedTuple):
    time: NDArray
    values: NDArray


class PulseDefaults(NamedTuple):
    """What a PULSE does if its width or its period is left out or zero."""

    stays_high: bool
    """Whether it stays at its second level. Otherwise its width is zero."""
    repeats: bool
    """Whether it repeats without a pause. Otherwise there is only one pulse."""


def pulse_defaults(letter: str, count: int) -> PulseDefaults | None:
    """Return the defaults of a PULSE that has ``count`` values, or None if they are unfamiliar.

    ``letter`` is v or i. ngspice 46 differs between the two, and the sources after it tell a width
    that is left out from one that is zero.
    """
    # Each edge takes one second, which is also TSTEP.
    with_defaults = _waveform(letter, "pulse", (0, 1, 0, 1, 1, 0, 0)[:count])
    with_width = _waveform(letter, "pulse", (0, 1, 0, 1, 1, 1))
    height = round(float(np.interp(1.5, *with_defaults)), 6)
    second_pulse = round(float(np.interp(3.5, *with_width)), 6)
    if height not in (0.5, 1) or second_pulse not in (0, 0.5):
        return None
    return PulseDefaults(stays_high=height == 1, repeats=second_pulse > 0)


def order_of_values(letter: str, function: str) -> tuple[str, ...] | None:
    """Return the one of ``ORDERS`` in which ngspice reads sffm or am, or None if it is another."""
    found = _waveform(letter, function, _TRIAL_VALUES)
    return next((each for each in ORDERS[function] if _matches(found, each, _TRIAL_VALUES)), None)


def limits_index(letter: str, order: tuple[str, ...]) -> bool:
    """Return whether SFFM limits its index to the carrier frequency over the modulation's."""
    values = tuple(
        _LARGE_INDEX if name == "index" else value for name, value in zip(order, _TRIAL_VALUES)
    )
    return not _matches(_waveform(letter, "sffm", values), order, values)


def _matches(found: Waveform, order: tuple[str, ...], values: tuple[float, ...]) -> bool:
    """Return whether the waveform is the one that these values give, if they are in this order."""
    named = dict(zip(order, values))
    since = found.time - named.get("delay", 0)

    def angle(tone: str) -> NDArray:
        degrees = named.get(f"{tone}_phase", named.get("both_phases", 0))
        return 2 * math.pi * named[tone] * since + math.radians(degrees)

    modulation = np.sin(angle("modulation"))
    level = named.get("amplitude") or named["swing"] * named["relative_level"]
    envelope = level + named.get("swing", 0) * modulation
    carrier = np.sin(angle("carrier") + named.get("index", 0) * modulation)
    expected = named.get("offset", 0) + envelope * carrier
    return bool(abs(found.values - expected)[since > 0].max() < 1e-6)


def _waveform(letter: str, function: str, values: tuple[float, ...]) -> Waveform:
    return _simulated(tuple(library.candidates()), letter, function, values)


@functools.cache
def _simulated(
    libraries: tuple[str, ...], letter: str, function: str, values: tuple[float, ...]
) -> Waveform:
    """Run a source into 1 ohm for five seconds. ``libraries`` is only a key for the cache."""
    nodes = "a 0" if letter == "v" else "0 a"
    source = f"{letter}1 {nodes} {function}({' '.join(map(str, values))})"
    vectors = session.run(Job(f"probe\n{source}\nr1 a 0 1\n.tran 1 5\n.end")).plots[0].vectors
    return Waveform(vectors["time"], vectors["a"])


def adds_relative_times() -> bool:
    """Return whether a filesource with ``timerelative=true`` adds up the times in its file."""
    deck = """relative times
A1 %v([out]) ramp
.model ramp filesource(file="ramp.txt" amploffset=[0] amplscale=[1] timerelative=true)
.tran 0.1 1.5
.end"""
    with tempfile.TemporaryDirectory() as folder:
        with open(os.path.join(folder, "ramp.txt"), "w", encoding="ascii") as file:
            file.write("0 0\n1 1\n2 3\n9 0\n")
        try:
            vectors = session.run(Job(deck, inputs=folder)).plots[-1].vectors
        except session.NgspiceFailed:
            return True  # the code models are missing, and the deck's own run will say so
    # The ramp reaches 1.5 V if the third time is 1 + 2, and 2 V if it is 2.
    return bool(vectors["out"][-1] < 1.75)
