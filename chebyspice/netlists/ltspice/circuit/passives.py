"""Translate resistors, capacitors, inductors, their couplings, and transmission lines."""

import itertools
import re

from ....errors import InputError, warn
from ....units import exact
from ..any_deck.parasitics import parts_with_parasitics
from ..compatibility import (
    CAPACITOR,
    INDUCTOR,
    LINE,
    LINE_MODEL,
    PASSIVE_MODEL,
    RESISTOR,
    Group,
)
from ..expressions.grammar import assignments
from ..words import Words
from .models import has_model, model_of, written_model
from .operating_point import hold_current, hold_voltage
from .part import Part, assigned

_DEFAULT_COIL_OHMS = 1e-3
_MODEL_TYPES = {"r": ("res", "r"), "c": ("cap", "c"), "l": ("ind", "l")}
_FOR_NGSPICE = ("tc1", "tc2", "temp")
_ABSOLUTE_ZERO = -273
# LTspice's defaults for a uniform RC line. Some of ngspice's differ.
_RC_LINE_DEFAULTS = {"k": 2.0, "fmax": 1e9, "rperl": 1e3, "cperl": 1e-15}
# The number of capacitors in parallel may be written as x2.
_COPIES = re.compile(r"(?<=\s)x(\d+)(?=\s|$)", re.I)
# The first parameter after the expression of a resistor; == is a comparison.
_NEXT_PARAMETER = re.compile(r"\s(?=noiseless\b|\w+\s*=(?!=))", re.I)


def add_resistor(part: Part) -> None:
    plus, minus = part.two_nodes()
    scope, from_model = part.instance.scope, _model_parameters(part)
    if part.words.peek() == "r" and part.words.peek(1) == "=":
        expression, *rest = _NEXT_PARAMETER.split(part.words.rest(), maxsplit=1)
        (_, tree), *others = assignments(expression)
        if others or tree is None:
            raise InputError("this resistor has more than one value; keep one")
        value, part.words = scope.resolved(tree), Words("".join(rest), scope)
    elif part.words.peek()[:1] in ("{", "'") and part.words.peek()[-1] in "}'":
        value = scope.tree(part.words.take("a value"))
    else:
        value = _value(part, RESISTOR)
    given = from_model | _model_parameters(part) | part.words.parameters(RESISTOR)
    if not (copies := _copies(given)):
        return
    factor = given.get("r", 1) / copies
    if isinstance(value, float) and value:
        noise = _noise(part, given)
        if noise.startswith("dtemp"):
            del given["temp"]
        part.add(part.name, plus, minus, value * factor, _for_ngspice(given), noise)
    elif isinstance(value, float):
        raise InputError("a resistance must not be zero; write a small value, or a source of 0 V")
    elif given.keys() & _FOR_NGSPICE:
        raise InputError("a varying resistor cannot have tc or temp; put that into its expression")
    else:
        add_varying_resistor(part, plus, minus, f"({part.expression(value)}*{exact(factor)})")


def add_varying_resistor(part: Part, plus: str, minus: str, ohms: str) -> None:
    part.add(part.helper("r", "b"), plus, minus, f"i=v({plus},{minus})/{ohms}")


def add_capacitor(part: Part) -> None:
    part.words = Words(_COPIES.sub(r"m=\1", part.words.rest()), part.instance.scope)
    _add_reactive(part, CAPACITOR)


def add_inductor(part: Part) -> None:
    _add_reactive(part, INDUCTOR)


def _add_reactive(part: Part, group: Group) -> None:
    plus, minus = part.two_nodes()
    from_model = _model_parameters(part)
    value = _value(part, group)
    given = from_model | _model_parameters(part) | part.words.parameters(group)
    value *= given.get(part.letter, 1)
    if not (copies := _copies(given)):
        return
    is_coil = part.letter == "l"
    if is_coil and "rser" not in given and _has_default_resistance(part):
        given["rser"] = _DEFAULT_COIL_OHMS
        part.circuit.has_default_resistors = True
    if is_coil and part.name in part.instance.initial_currents:
        given["ic"] = part.instance.initial_currents[part.name]
    elif "ic" in given and not part.analysis.uic and part.analysis.kind != "dc":
        warn(
            "ic= is applied here without uic, although older versions of LTspice may ignore it "
            "then; write .ic, which all versions apply"
        )
    parasitics = {
        name: exact(given[name] * copies if name == "cpar" else given[name] / copies)
        for name in ("rser", "lser", "rpar", "cpar", "rlshunt")
        if given.get(name)
    }
    if is_coil and parasitics.keys() & {"rpar", "cpar"}:
        part.circuit.inner_parts[part.name] = part.name
    if is_coil and "ic" in given and not part.analysis.uic:
        part.circuit.held_coils[part.name] = [part.circuit.starts_like.get(plus, plus), minus]
    ideal, *others = parts_with_parasitics(part.name, plus, minus, "", parasitics)
    _, plus, inner = ideal.split()
    if inner != minus:
        part.circuit.starts_like[inner], minus = minus, inner
    extras = _for_ngspice(given)
    if "ic" in given and part.analysis.uic:
        extras += f" ic={exact(given['ic'])}"
    elif "ic" in given and is_coil:
        plus = hold_current(part, plus, given["ic"])
    elif "ic" in given:
        hold_voltage(part, plus, minus, given["ic"])
    part.add(part.name, plus, minus, value / copies if is_coil else value * copies, extras)
    for text in others:
        part.add(text, _noise(part, given) if text[0] == "r" else "")


def _has_default_resistance(part: Part) -> bool:
    names = {part.card.word, part.card.word.partition("§")[2]} - {""}
    return part.circuit.settings.has_default_resistance and names.isdisjoint(part.instance.coupled)


def _value(part: Part, group: Group) -> float:
    if part.words.peek(1) == "=":
        if part.words.peek() in group:
            group.admits(part.words.peek())
        raise InputError("this part has no value; write the value after its two nodes")
    return part.words.value()


def _model_parameters(part: Part) -> dict[str, float]:
    """Read the name of a model if one follows, and return what it says about the part."""
    words = part.words
    if words.has_value() or words.peek(1) == "=" or not has_model(part.instance, words.peek()):
        return {}
    values = model_of(part, *_MODEL_TYPES[part.letter]).values(PASSIVE_MODEL)
    if (celsius := values.pop("t_abs", None)) is not None:
        # Vendors make a resistor noiseless by cooling it to absolute zero.
        is_cold = celsius < _ABSOLUTE_ZERO and not (values.get("tc1") or values.get("tc2"))
        values |= {"noiseless": 1.0} if is_cold else {"temp": celsius}
    return values


def _copies(given: dict[str, float]) -> float:
    if given.get("m", 1) < 0:
        raise InputError("m is the number of parts in parallel; make it zero or more")
    return given.get("m", 1)


def _for_ngspice(given: dict[str, float]) -> str:
    return assigned({name: given[name] for name in _FOR_NGSPICE if name in given})


def _noise(part: Part, given: dict[str, float]) -> str:
    """Return the parameter that sets the noise of a resistor."""
    if given.get("noiseless", 0) >= 0.5:
        return "noisy=0"
    ambient = part.instance.scope.evaluation.built_in["temp"]
    if "temp" in given and part.analysis.kind == "noise" and isinstance(ambient, float | int):
        # ngspice's noise ignores temp, but follows the difference from the circuit's temperature.
        return f"dtemp={exact(given['temp'] - ambient)}"
    return ""


def add_coupling(part: Part) -> None:
    """Add one K card for each pair of inductors. In LTspice, one card may couple many."""
    coils = []
    while part.words.peek()[:1].isalpha() and part.words.peek(1):
        card = part.instance.card_of(part.words.name("an inductor"))
        if card.word[0] != "l":
            raise InputError(f"{card.word[:30]} is not an inductor; K couples only inductors")
        coils.append(part.instance.element(card))
    coefficient = part.words.value("a coupling coefficient")
    part.finish()
    if len(set(coils)) != len(coils) or len(coils) < 2 or abs(coefficient) > 1:
        raise InputError("write K, two or more different inductors, and a number from -1 to 1")
    for first, second in itertools.combinations(coils, 2):
        name = part.name if len(coils) == 2 else f"{part.name}_{first}_{second}"
        part.add(name, first, second, coefficient)


def add_lossless_line(part: Part) -> None:
    nodes = [part.node() for _ in range(4)]
    given = part.words.parameters(LINE)
    if "zo" in given:
        given["z0"] = given.pop("zo")
    if min(given.get("z0", 0), given.get("td", given.get("f", 0))) <= 0 or given.keys() & {
        "l",
        "n",
    }:
        raise InputError("a line needs Z0 and Td, and both above zero; write Td=1n Z0=50")
    part.add(part.name, *nodes, assigned(given))


def add_lossy_line(part: Part) -> None:
    is_rc_line = part.letter == "u"
    nodes = [part.node() for _ in range(3 if is_rc_line else 4)]
    model = model_of(part, "urc" if is_rc_line else "ltra")
    values = (_RC_LINE_DEFAULTS if is_rc_line else {}) | model.values(LINE_MODEL)
    name = written_model(part, model, model.type, values)
    part.add(part.name, *nodes, name, assigned(part.words.parameters(LINE)) if is_rc_line else "")
    part.finish()
