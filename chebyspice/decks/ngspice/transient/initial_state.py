"""Find the signals at time zero of a transient with ``uic``, for which ngspice gives no point.

A waveform can change faster than any step just after the start, as when a charged capacitor is
connected to a diode. Its value at zero then cannot be extrapolated, but it is known from the deck.
"""

import math
from collections import defaultdict

from ....circuit import GROUND
from ....netlists.flatten import FlatCircuit


def initial_signals(flat: FlatCircuit) -> dict[str, float]:
    """Return the voltage of each node that capacitors and sources tie to ground.

    The result is empty if they contradict each other, because their charge is then shared at once.
    """
    neighbours = defaultdict(list)
    for each in flat.circuit:
        if each.kind == "C":
            plus, minus = (flat.initial_voltages.get(node, 0.0) for node in each.nodes)
            volts = flat.initial_conditions.get(each.name, plus - minus)
        elif each.kind in "VEH":
            # The voltage of a controlled source is not known here, and NaN contradicts any value.
            volts = flat.shapes[each.name].initial if each.name in flat.shapes else math.nan
        else:
            continue
        neighbours[each.nodes[0]].append((each.nodes[1], -volts))
        neighbours[each.nodes[1]].append((each.nodes[0], volts))

    voltages, reached_from, waiting = {GROUND: 0.0}, {GROUND: GROUND}, [GROUND]
    while waiting:
        node = waiting.pop()
        for other, rise in neighbours[node]:
            volts = voltages[node] + rise
            if other not in voltages:
                voltages[other], reached_from[other] = volts, node
                waiting.append(other)
            elif other != reached_from[node] and not math.isclose(volts, voltages[other]):
                return {}
    return {f"v({node})": volts for node, volts in voltages.items() if not math.isnan(volts)}
