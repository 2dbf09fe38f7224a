"""Check the inductor currents and the capacitor voltages that feed a deck's signals.

An output can look converged while a brief current that charged it is still wrong. These currents
and voltages hold the circuit's memory, so they show such an event. They are compared at ngspice's
own time points, because the event may fall between the output points. The method is our own.
"""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....circuit import GROUND
from ....ladder import NodeSets
from ....netlists.flatten import FlatCircuit
from ....numerics.resampling import resample_uneven
from ..runner import Trace

# A store has converged if two runs differ by less than this fraction of its RMS variation.
_MAX_CHANGE = 0.05
# A store is ignored if its energy is below the square of this fraction of the largest one.
_NEGLIGIBLE = 1e-3
# A swing is only noise if it is below this fraction of the peak, or below these volts or amperes.
_NOISE = 1e-6
_NOISE_VOLTS = 1e-9
_NOISE_AMPERES = 1e-11
# Two runs are compared at about this many points, in stretches of consecutive ones.
_COMPARED_POINTS = 20_000
_STRETCH = 500


class Store(NamedTuple):
    """An inductor or a capacitor, whose current or voltage is ``plus`` less ``minus``."""

    name: str
    value: float
    """The inductance or the capacitance."""
    plus: str | None
    minus: str | None
    """The names of two signals. None stands for zero."""

    @property
    def description(self) -> str:
        return f"the {'current in' if self.name[0] == 'l' else 'voltage across'} {self.name}"

    def waveform(self, trace: Trace) -> NDArray:
        plus, minus = (trace.signals[name] if name else 0.0 for name in (self.plus, self.minus))
        return np.asarray(plus - minus)


class Stores:
    """A deck's inductors and capacitors, and the signals that each of them may feed.

    ``available`` has the names of the signals that ngspice can save. At most ``limit`` stores are
    watched: the inductors first, and then the largest capacitors.
    """

    def __init__(self, flat: FlatCircuit, available: Collection[str], limit: int) -> None:
        self._parts = _connected_parts(flat, available)
        found: dict[tuple[str | None, str | None], Store] = {}
        for each in sorted(flat.circuit, key=lambda each: (each.kind != "L", -each.value)):
            if each.kind == "L":
                store = Store(each.name, each.value, f"i({each.name})", None)
            elif each.kind == "C" and each.nodes[0] != each.nodes[1]:
                plus, minus = (None if node == GROUND else f"v({node})" for node in each.nodes)
                store = Store(each.name, each.value, plus, minus)
            else:
                continue
            if all(name in available for name in (store.plus, store.minus) if name):
                found.setdefault((store.plus, store.minus), store)
        self.watched: list[Store] = list(found.values())[:limit]
        names = (name for each in self.watched for name in (each.plus, each.minus))
        self.signals = list(dict.fromkeys(filter(None, names)))
        """The signals that ngspice has to save for these stores."""

    def feeds(self, store: Store, signal: str) -> bool:
        """Return whether a store may affect a signal. It may affect any current or power."""
        if not signal.startswith("v("):
            return True
        return self._parts.root(store.name) == self._parts.root(signal)

    def significant(self, trace: Trace) -> dict[Store, float]:
        """Return the stores whose energy matters in this run, each with its weight.

        The weight is the square root of its share of the largest energy in its part of the circuit.
        """
        sizes = {}
        for store in self.watched:
            values = store.waveform(trace)
            least = _NOISE_AMPERES if store.name[0] == "l" else _NOISE_VOLTS
            if np.ptp(values) > max(_NOISE * abs(values).max(), least):
                sizes[store] = math.sqrt(store.value) * float(np.ptp(values))
        largest: dict[str, float] = {}
        for store, size in sizes.items():
            part = self._parts.root(store.name)
            largest[part] = max(largest.get(part, 0), size)
        weights = {s: size / largest[self._parts.root(s.name)] for s, size in sizes.items()}
        return {store: weight for store, weight in weights.items() if weight > _NEGLIGIBLE}


def has_converged(store: Store, earlier: Trace, later: Trace) -> bool:
    """Return whether a store has nearly the same waveform in two runs."""
    before, after = store.waveform(earlier), store.waveform(later)
    size = _rms_variation(later.time, after)
    # The first test sees an event that one run has missed. The second sees any change of shape.
    if abs(size - _rms_variation(earlier.time, before)) > _MAX_CHANGE * size:
        return False
    count = int(np.searchsorted(earlier.time, later.time[-1]))
    stride = max(_STRETCH * count // _COMPARED_POINTS, _STRETCH)
    squares = duration = 0.0
    for start in range(0, count - 1, stride):
        stretch = slice(start, min(start + _STRETCH + 1, count))
        times = earlier.time[stretch]
        first, last = np.searchsorted(later.time, times[[0, -1]])
        near = slice(max(first - 3, 0), last + 3)
        difference = resample_uneven(later.time[near], after[near], times) - before[stretch]
        squares += _integral(times, difference**2)
        duration += times[-1] - times[0]
    return squares <= (_MAX_CHANGE * size) ** 2 * duration


def _rms_variation(time: NDArray, values: NDArray) -> float:
    duration = time[-1] - time[0]
    return math.sqrt(_integral(time, (values - _integral(time, values) / duration) ** 2) / duration)


def _integral(time: NDArray, values: NDArray) -> float:
    return float(np.diff(time) @ (values[1:] + values[:-1])) / 2


def _connected_parts(flat: FlatCircuit, available: Collection[str]) -> NodeSets:
    """Group the elements and the node voltages that can affect each other.

    Nothing passes through ground, or through a node that an independent source holds.
    """
    held = {GROUND}
    for each in flat.circuit:
        if each.kind == "V" and each.name in flat.shapes and GROUND in each.nodes:
            held.update(each.nodes)
    names = {each.name for each in flat.circuit}
    sensed = {name for each in flat.circuit for name in each.refers}
    sensed |= {word for device in flat.devices for word in device.words} & names
    # The current of a source depends on all that is connected to it, so a sensed source joins them.
    held -= {node for each in flat.circuit if each.name in sensed for node in each.nodes} - {GROUND}
    parts = NodeSets()
    links = [(each.name, (*each.nodes, *each.refers)) for each in flat.circuit]
    for name, words in [*links, *((each.name, each.words) for each in flat.devices)]:
        for word in words:
            if word in sensed:
                parts.connect(name, word)
            if word not in held and f"v({word})" in available:
                parts.connect(name, f"v({word})")
    return parts
