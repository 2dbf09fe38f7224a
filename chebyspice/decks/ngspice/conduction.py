"""Find a deck's resonances with each diode, switch and transistor blocking, and conducting.

A resonator may exist only while a device closes its loop, or it may change its frequency then. A
blocking device is an open circuit here, and a conducting one is a small resistor.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...circuit import Circuit, Element
from ...netlists.flatten import FlatCircuit
from ...prewarp.resonances import LEAST_Q, Resonances, resonances_of

_CONDUCTING_OHMS = 1.0
# Each device is tried alone only while the number of devices, times the square of the number of
# elements, is below this. The search then takes less than about a second.
_MAX_WORK = 5e5
_MAX_DEVICES = 40
# Two resonances are the same one if their frequencies differ by less than this fraction.
_SAME_FREQUENCY = 0.01


class DeviceState(NamedTuple):
    """The resonances of a deck while some of its devices conduct."""

    conducting: Circuit
    """The resistors that stand for those devices."""
    resonances: Resonances
    excited: NDArray
    """For each resonance, whether the sources may build it up, and not only make it ring."""


def device_states(flat: FlatCircuit, tstop: float, drive: float) -> list[DeviceState]:
    """Return the state with all devices blocking, and then each state that adds a resonance.

    ``drive`` is the highest frequency of any source in Hz, or zero if none is known. The list is
    empty if the circuit is too large, or cannot be solved.
    """
    states: list[DeviceState] = []
    known = np.zeros(0)
    for conducting in _combinations(flat):
        found = resonances_of(flat.circuit + conducting)
        if found is None:
            continue
        quality = found.quality(tstop)
        is_known = (abs(found.frequency[:, None] / known - 1) < _SAME_FREQUENCY).any(axis=1)
        is_new = (quality > LEAST_Q) & ~is_known
        if is_new.any() or not states:
            highest = drive or found.frequency[quality > LEAST_Q].min(initial=math.inf)
            # A harmonic builds up only if the ringing lasts from one cycle to the next.
            excited = is_new & (found.frequency <= highest * np.maximum(3, quality / math.pi))
            states.append(DeviceState(conducting, found, excited))
            known = np.r_[known, found.frequency[is_new]]
    return states


def _combinations(flat: FlatCircuit) -> list[Circuit]:
    """Return the sets of devices to try as conducting: none, each one alone, and all of them."""
    paths = {frozenset(each.path): each for each in flat.devices if each.path}
    resistors = [
        Element("R", device.name, tuple(sorted(nodes)), _CONDUCTING_OHMS)
        for nodes, device in paths.items()
        if len(nodes) == 2
    ]
    if not resistors or not any(each.kind in "LEFGH" for each in flat.circuit):
        return [[]]  # resistors and capacitors alone cannot resonate
    work = len(resistors) * len(flat.circuit) ** 2
    is_small = 1 < len(resistors) <= _MAX_DEVICES and work < _MAX_WORK
    return [[], *([each] for each in resistors if is_small), resistors]
