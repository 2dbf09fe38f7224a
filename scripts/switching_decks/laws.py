"""The nonlinear laws of the devices. Each returns its value and its slope at one voltage.

The equations are those of ngspice's dioload.c, bjtload.c and mos1load.c, at 27 C.
"""

import math
from collections.abc import Callable

Law = Callable[[float], tuple[float, float]]

THERMAL_VOLTS = 1.38064852e-23 * 300.15 / 1.6021766208e-19  # with ngspice's values of k and q
GMIN = 1e-12  # the conductance that ngspice puts across each junction


def junction(saturation: float, emission: float = 1.0) -> Law:
    """The current of a junction, without gmin."""
    scale = emission * THERMAL_VOLTS

    def law(volts: float) -> tuple[float, float]:
        if volts >= -3 * scale:
            forward = saturation * math.exp(volts / scale)
            return forward - saturation, forward / scale
        cube = (3 * scale / (volts * math.e)) ** 3
        return -saturation * (1 + cube), 3 * saturation * cube / volts

    return law


def depletion_charge(capacitance: float) -> Law:
    """The charge of a junction with the default values VJ = 1, M = 0.5 and FC = 0.5."""
    at_knee = math.sqrt(2) * capacitance

    def law(volts: float) -> tuple[float, float]:
        if volts < 0.5:
            root = math.sqrt(1 - volts)
            return 2 * capacitance * (1 - root), capacitance / root
        beyond = volts - 0.5
        charge = 2 * capacitance - at_knee + at_knee * (beyond + beyond**2 / 2)
        return charge, at_knee * (1 + beyond)

    return law


def square_law(gain: float, threshold: float) -> Law:
    """Half of a level-1 MOSFET: with LAMBDA = 0, its current is law(vgs) - law(vgd)."""

    def law(volts: float) -> tuple[float, float]:
        overdrive = max(volts - threshold, 0.0)
        return gain * overdrive**2 / 2, gain * overdrive

    return law


def soft_limit(height: float, gain: float) -> Law:
    def law(volts: float) -> tuple[float, float]:
        level = math.tanh(gain * volts)
        return height * level, height * gain * (1 - level**2)

    return law


def cubic(linear: float, third: float) -> Law:
    """The negative conductance of van der Pol's oscillator."""
    return lambda volts: (third * volts**3 - linear * volts, 3 * third * volts**2 - linear)
