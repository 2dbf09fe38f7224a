"""Translate the elements that switch: S, W and the ideal diode."""

import math

from ....errors import InputError, warn
from ..compatibility import IDEAL_DIODE_MODEL, SWITCH, SWITCH_MODEL
from ..expressions.functions import written
from .models import Model, model_of, written_model
from .part import Part

IDEAL_DIODE_PARAMETERS = {"ron", "roff", "vfwd", "vrev", "rrev"}
"""A diode whose model has any of these is an ideal one."""
_OPEN_OHMS = 1e12
# LTspice's switch is off exactly at its threshold, but ngspice's keeps its state there.
_ABOVE_THRESHOLD = 1e-12
# The same margin for a B source, in which ngspice keeps only 11 digits of a number.
_PAST_ROUNDING = 1e-9
_SMALL_SIGNAL = ("ac", "noise", "tf", "sp", "pz", "sens", "disto")
# The defaults of PSpice's smooth switches: the control when on, and the resistance when off.
_PSPICE_ON = {"v": 1.0, "i": 1e-3}
_PSPICE_OPEN_OHMS = 1e6


def add_switch(part: Part) -> None:
    plus, minus = part.two_nodes()
    if part.letter == "s":
        quantity, controls = "v", [part.node(), part.node()]
        model = model_of(part, "sw", "vswitch")
    else:
        current = part.signal(f"i({part.words.name('the name of a voltage source')})")
        quantity, controls = "i", [current.removeprefix("i(")[:-1]]
        model = model_of(part, "csw", "iswitch")
    state = " ".join(part.words.parameters(SWITCH))
    if model.value("level", 1) != 1:
        raise InputError("only LTspice has the switch of level 2; use level 1, or a B source")
    values = model.values(SWITCH_MODEL)
    middle, half = values.get(f"{quantity}t", 0.0), values.get(f"{quantity}h", 0.0)
    is_of_pspice = model.type.endswith("switch")
    on_ohms = values.get("ron", 1.0)
    off_ohms = values.get("roff", _PSPICE_OPEN_OHMS if is_of_pspice else _OPEN_OHMS)
    if min(on_ohms, off_ohms) <= 0:
        raise InputError("Ron and Roff of a switch must be above zero; correct its model")
    for name, letter in (("lser", "l"), ("vser", "v")):
        if values.get(name):
            part.add(part.helper(name, letter), plus, part.helper(name), values[name])
            plus = part.helper(name)
    control = f"{quantity}({','.join(controls)})"
    has_range = bool(values.keys() & {f"{quantity}on", f"{quantity}off"})
    if has_range or (is_of_pspice and f"{quantity}t" not in values):
        if not has_range:
            SWITCH_MODEL.admits(f"{quantity}on")
        on, off = values.get(f"{quantity}on", _PSPICE_ON[quantity]), values.get(f"{quantity}off", 0)
    elif half < 0:
        SWITCH_MODEL.admits(f"{quantity}h<0")
        on, off = middle - half, middle + half
    elif part.analysis.kind in _SMALL_SIGNAL:
        # ngspice's own switch is open in these analyses, whatever its control is.
        edge = middle - half if state == "on" else middle + half
        edge += _PAST_ROUNDING * max(abs(edge), 1e-3)
        is_on = f"{control}>{written(edge)}"
        siemens = f"({is_on} ? {written(1 / on_ohms)} : {written(1 / off_ohms)})"
        _add_conductance(part, plus, minus, siemens, values)
        return
    else:
        threshold = middle if half else middle + _ABOVE_THRESHOLD * max(abs(middle), 1)
        values = {"ron": on_ohms, "roff": off_ohms, f"{quantity}t": threshold, f"{quantity}h": half}
        name = written_model(part, model, "sw" if quantity == "v" else "csw", values)
        part.add(part.name, plus, minus, *controls, name, state)
        return
    if on == off:
        raise InputError("this switch turns on and off at the same level; correct its model")
    # The logarithm of the conductance follows a cubic, whose slope is zero at both ends.
    position = f"max(min(({control}-{written((on + off) / 2)})/{written((on - off) / 2)},1),-1)"
    mean, swing = -math.log(on_ohms * off_ohms) / 2, math.log(off_ohms / on_ohms) / 4
    exponent = f"{written(mean)}+{written(swing)}*{position}*(3-pow({position},2))"
    _add_conductance(part, plus, minus, f"exp({exponent})", values)


def _add_conductance(
    part: Part, plus: str, minus: str, siemens: str, values: dict[str, float]
) -> None:
    current = f"v({plus},{minus})*{siemens}"
    if part.analysis.kind == "noise" and not values.get("noiseless"):
        # The noise voltage of 1 ohm, times the root of a conductance, is that one's noise current.
        node = part.helper("noise")
        part.add(f"r{node}", node, 0, 1)
        current += f"+v({node})*sqrt({siemens})"
    part.add(part.helper("i", "b"), plus, minus, f"i={current}")


def add_ideal_diode(
    part: Part, anode: str, cathode: str, model: Model, given: dict[str, float]
) -> None:
    """Add a source of current that is linear in each of the diode's three regions."""
    values = model.values(IDEAL_DIODE_MODEL)
    on_ohms, off_ohms = values.get("ron", 1.0), values.get("roff", _OPEN_OHMS)
    reverse_ohms = values.get("rrev", on_ohms)
    if min(on_ohms, off_ohms, reverse_ohms) <= 0:
        raise InputError("the resistances of an ideal diode must be above zero; correct its model")
    if given.get("area", 1) != 1:
        raise InputError("an ideal diode has no area; write m= for diodes in parallel")
    volts = f"v({anode},{cathode})"
    if given.get("n", 1) != 1:
        volts = f"({volts}/{written(given['n'])})"

    def conducting(sign: str, threshold: float, ohms: float, prefix: str) -> str:
        excess, width = f"({sign}{volts}-{written(threshold)})", values.get(f"{prefix}epsilon", 0)
        ramp = f"uramp({excess})"
        if width > 0:
            rounded = f"pow(min({ramp},{written(width)}),2)/{written(2 * width)}"
            ramp = f"({rounded}+uramp({excess}-{written(width)}))"
        current = f"{ramp}*{written(1 / ohms - 1 / off_ohms)}"
        if limit := abs(values.get(f"{prefix}ilimit", 0)):
            return f"{written(limit)}*tanh({current}/{written(limit)})"
        return current

    current = f"{volts}/{written(off_ohms)}+{conducting('', values.get('vfwd', 0), on_ohms, '')}"
    if "vrev" in values:
        current += f"-{conducting('-', abs(values['vrev']), reverse_ohms, 'rev')}"
    part.add(part.helper("i", "b"), anode, cathode, f"i={written(given.get('m', 1))}*({current})")
    if part.analysis.kind == "noise" and not values.get("noiseless"):
        warn("an ideal diode makes no noise here, but it may in LTspice")
