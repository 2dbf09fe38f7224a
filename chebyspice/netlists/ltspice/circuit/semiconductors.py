"""Translate diodes and transistors. Their models get LTspice's defaults where ngspice's differ."""

from ....circuit import GROUND
from ....errors import InputError, warn
from ..compatibility import (
    BIPOLAR_MODEL,
    DEVICE,
    DIODE_MODEL,
    JFET_MODEL,
    MESFET_MODEL,
    MODEL_LEVELS,
    MOSFET_MODEL,
    VDMOS_MODEL,
)
from .models import Model, has_model, model_of, written_model
from .part import Part, assigned
from .signals import TERMINALS
from .switches import IDEAL_DIODE_PARAMETERS, add_ideal_diode

_DIODE_DEFAULTS = {"ibv": 1e-10, "nbv": 1.0, "nr": 2.0}
_MOST_IN_SERIES = 1000
_BSIM3_LEVELS = (7, 8, 49)
# The parameters of a JFET's gate junctions, under their names in a diode model.
_JUNCTION = {"pb": "vj"} | {name: name for name in ("m", "fc", "is", "n", "isr", "nr", "xti")}
# ngspice's VDMOS always has a smooth threshold. A sharper one would overflow at 20 V on the gate.
_SHARPEST_THRESHOLD = 0.03


def _instance_parameters(part: Part, *allowed: str) -> dict[str, float]:
    """Read what follows the model. A value that stands first is the area."""
    given = {"area": part.words.value()} if part.words.has_value() else {}
    given |= part.words.parameters(DEVICE)
    for name in given.keys() - {*allowed, "off", "temp", "m"}:
        raise InputError(f"this type of device has no parameter {name}; remove it")
    if min(given.get(name, 1) for name in ("area", "m", "n")) <= 0:
        raise InputError("the area and the number of devices must be above zero; correct them")
    return given


def _text(given: dict[str, float]) -> str:
    flag = "off" if given.get("off") else ""
    return f"{flag} {assigned({name: value for name, value in given.items() if name != 'off'})}"


def _is_next_a_node(part: Part) -> bool:
    """Return whether the next word is one more node, and not the name of the model."""
    words = part.words
    after = words.peek(1)
    if not after or "=" in (after, words.peek(2)) or after == "off":
        return False
    # The name of a model may begin with a digit, as an area does.
    return has_model(part.instance, after) or not has_model(part.instance, words.peek())


def _without_levels(model: Model, values: dict[str, float]) -> dict[str, float]:
    if values.pop("level", 1) != 1:
        raise InputError(
            f"the model {model.name[:30]} is not of level 1, and ngspice's other levels are not "
            "LTspice's; use a model of level 1"
        )
    return values


def add_diode(part: Part) -> None:
    anode, cathode = part.two_nodes()
    model = model_of(part, "d")
    given = _instance_parameters(part, "area", "n")
    if model.written.keys() & IDEAL_DIODE_PARAMETERS:
        add_ideal_diode(part, anode, cathode, model, given)
        return
    values = _without_levels(model, model.values(DIODE_MODEL))
    for name, default in _DIODE_DEFAULTS.items():
        if ("isr" if name == "nr" else "bv") in values:
            values.setdefault(name, default)
    if relative := values.pop("tbv1", 0):
        values["tcv"] = -relative * values.get("bv", 0)
    # A value of zero turns each of these off.
    values = {name: value for name, value in values.items() if value or name not in ("bv", "ikf")}
    name, count = written_model(part, model, "d", values), given.pop("n", 1)
    if count % 1 or count > _MOST_IN_SERIES:
        raise InputError(f"n is the number of diodes in series; give one up to {_MOST_IN_SERIES}")
    for number in range(1, int(count)):
        part.add(part.helper(str(number), "d"), anode, part.helper(str(number)), name, _text(given))
        anode = part.helper(str(number))
    part.add(part.name, anode, cathode, name, _text(given))


def add_bipolar_transistor(part: Part) -> None:
    nodes = part.terminals("cbe")
    nodes.append(part.behind_meter(part.node() if _is_next_a_node(part) else GROUND, "s"))
    model = model_of(part, "npn", "pnp", "lpnp")
    values = _without_levels(model, model.values(BIPOLAR_MODEL))
    # The substrate of every PNP is at the base in ngspice, but only that of an LPNP in LTspice.
    values["subs"] = -1 if model.type == "lpnp" or values.get("subs") == 2 else 1
    name = written_model(part, model, model.type.removeprefix("l"), values)
    given = _instance_parameters(part, "area")
    # ngspice multiplies the current of the collector junction by the area twice, but by m once.
    if (area := given.pop("area", 1)) != 1:
        given["m"] = given.get("m", 1) * area
    part.add(part.name, *nodes, name, _text(given))


def add_jfet(part: Part) -> None:
    """Add the channel, and a diode for each junction. ngspice's own junctions are simpler."""
    drain, gate, source = part.terminals(TERMINALS["j"])
    model = model_of(part, "njf", "pjf")
    values, given = model.values(JFET_MODEL), _instance_parameters(part, "area")
    size = given.get("area", 1) * given.get("m", 1)
    temperature = assigned({"temp": given["temp"]}) if "temp" in given else ""
    junction = {"nr": 2.0} | {
        new: values.pop(old) for old, new in _JUNCTION.items() if old in values
    }
    junction |= {"tnom": values["tnom"]} if "tnom" in values else {}
    inner = []
    for side, node in (("d", drain), ("s", source)):
        if ohms := values.pop(f"r{side}", 0):
            part.add(part.helper(side, "r"), node, part.helper(side), ohms / size, temperature)
            node = part.helper(side)
        diode = written_model(part, model, "d", junction | {"cjo": values.pop(f"cg{side}", 0)})
        ends = (gate, node) if model.type == "njf" else (node, gate)
        part.add(part.helper(side, "d"), *ends, diode, _text(given))
        inner.append(node)
    name = written_model(part, model, model.type, values | {"is": 1e-30})
    part.add(part.name, inner[0], gate, inner[1], name, _text(given))


def add_mesfet(part: Part) -> None:
    nodes = part.terminals(TERMINALS["z"])
    model = model_of(part, "nmf", "pmf")
    name = written_model(part, model, model.type, model.values(MESFET_MODEL))
    part.add(part.name, *nodes, name, _text(_instance_parameters(part, "area")))


def add_mosfet(part: Part) -> None:
    outer = [part.node() for _ in range(3)]
    outer += [part.node()] if _is_next_a_node(part) else []
    model = model_of(part, "nmos", "pmos", "vdmos")
    if model.type == "vdmos" and outer[3:] not in ([], outer[2:3]):
        raise InputError("the bulk of a VDMOS transistor must be its source; connect the two")
    if model.type != "vdmos" and len(outer) < 4:
        raise InputError("this MOSFET lacks its fourth node; add the bulk after the source")
    nodes = [part.behind_meter(node, name) for node, name in zip(outer, TERMINALS["m"])]
    if model.type == "vdmos":
        part.add(
            part.name, *nodes[:3], _vdmos_model(part, model), _text(_instance_parameters(part))
        )
        return
    given = _instance_parameters(part, "l", "w", "ad", "as", "pd", "ps", "nrd", "nrs")
    level = model.value("level", 1)
    MODEL_LEVELS.admits(f"{level:g}")
    # Both simulators have Berkeley's own code for the higher levels, with its parameters.
    values = model.values(MOSFET_MODEL if level <= 3 else None)
    given = {name: values.pop(name) for name in ("l", "w") if name in values} | given
    if level in _BSIM3_LEVELS:
        values |= {"level": 8, "version": 3.3}
    part.add(part.name, *nodes, written_model(part, model, model.type, values), _text(given))


def _vdmos_model(part: Part, model: Model) -> str:
    values = {"vj": 1.0} | model.values(VDMOS_MODEL)
    values.pop("nchan", None)
    channel = "pchan" if values.pop("pchan", 0) else "nchan"
    if values.get("ksubthres", 0) < _SHARPEST_THRESHOLD:
        values["ksubthres"] = _SHARPEST_THRESHOLD
        warn(
            f"ngspice rounds the threshold of {model.name[:30]} more than LTspice does, so its "
            "current differs within 0.2 V of the threshold"
        )
    return written_model(part, model, f"vdmos {channel}", values)
