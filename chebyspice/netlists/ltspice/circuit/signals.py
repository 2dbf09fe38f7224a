"""Turn LTspice's signals, such as V(x1:a), I(R1) and Ic(Q1), into signals of the written circuit.

LTspice knows the current into every terminal. For each one that is used, we add an ammeter.
"""

import re

from ....circuit import GROUND
from ....errors import InputError, did_you_mean
from ...syntax.cards import Card
from ..blocks import names_and_parameters
from .instance import Instance, meter_name, own_name

TERMINALS = {"q": "cbes", "m": "dgsb", "j": "dgs", "z": "dgs"}
"""The letters of each transistor's terminals, in the order of its nodes."""
# The groups are the letters before the bracket, and the names inside it.
_SIGNAL = re.compile(r"(\w+)\((.*)\)")
_HAS_ONE_CURRENT = "rclvidefghbsw"


def circuit_signal(instance: Instance, signal: str, card: Card, is_output: bool = False) -> str:
    """Return ngspice's name for a signal that this card of the instance uses.

    ``is_output`` says that only the results need it. They have the current of an inductor anyway.
    """
    match = _SIGNAL.fullmatch(signal)
    if not match:
        raise InputError(f"{signal[:30]} is a text, where a number is needed; correct it")
    kind, names = match[1], [_with_colons(instance, name) for name in match[2].split(",")]
    if kind == "v" or (kind[0] == "v" and is_output):
        nodes = [_node(instance, name, card) for name in names]
        return f"{kind}({','.join(nodes)})"
    if kind[0] != "i" or len(names) > 1:
        raise InputError(f"{signal[:30]} is not a signal of LTspice; write V(node) or I(part)")
    name, terminal = names[0], kind[1:]
    if kind == "ix":
        name, _, terminal = name.rpartition(":")
    return _current(*_inside(instance, name), terminal, is_output)


def _with_colons(instance: Instance, name: str) -> str:
    """Turn the name in a column of results, such as x1.a or r.x1.r2, into x1:a or x1:r2."""
    words = name.split(".")
    if len(words) > 2 and words[0] == words[-1][:1] and words[1] in instance.children:
        return ":".join(words[1:])
    return ":".join(words) if words[0] in instance.children else name


def _inside(instance: Instance, name: str) -> tuple[Instance, str]:
    """Follow a name such as x1:x2:a. Return the instance that it leads to, and its last part."""
    *path, last = name.split(":")
    for each in path:
        own = own_name(instance.card_of(each))
        if own not in instance.children:
            raise InputError(f"{name[:40]} cannot be used here; bring that signal out to a pin")
        instance = instance.children[own]
    return instance, last


def _node(instance: Instance, name: str, card: Card) -> str:
    # A colon may also be part of a node's own name.
    is_path = ":" in name and instance.has_element(name.partition(":")[0])
    inner, last = _inside(instance, name) if is_path else (instance, name)
    node = inner.node(last)
    if node != GROUND:
        instance.circuit.sensed_nodes.setdefault(node, card)
    return node


def _current(instance: Instance, name: str, terminal: str, is_output: bool) -> str:
    card, circuit = instance.card_of(name), instance.circuit
    element, letter = instance.element(card), card.word[0]
    if letter == "x":
        _require_pin(instance, card, terminal)
    elif terminal not in (list(TERMINALS[letter]) if letter in TERMINALS else [""]):
        raise InputError(
            f"{name[:30]} has no such current; write Ic(Q1) or Id(M1) for a transistor, and I(R1) "
            "for another part"
        )
    elif letter not in (*TERMINALS, *_HAS_ONE_CURRENT):
        raise InputError(f"the current of {name[:30]} is not known; put a 0 V source in series")
    if letter == "v" or (letter == "l" and is_output and element not in circuit.inner_parts):
        return f"i({element})"
    meter = meter_name(element, terminal)
    circuit.wanted_meters.add(meter)
    circuit.shown_names[f"i({meter})"] = f"i({element}:{terminal})" if terminal else f"i({element})"
    return f"i({meter})"


def _require_pin(instance: Instance, card: Card, pin: str) -> None:
    child = instance.children.get(own_name(card))
    if child and pin not in child.pins:
        subcircuit = names_and_parameters(card.text).names[-1]
        remedy = did_you_mean(pin, child.pins, "write Ix(X1:pin)")
        raise InputError(f"{subcircuit[:30]} has no pin {pin[:30]!r}; {remedy}")
