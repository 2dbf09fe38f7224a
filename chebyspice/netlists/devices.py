"""Describe how a device that is not linear connects to the linear part of a deck.

The search for resonances cannot use such a device as it is. It replaces an output voltage with a
short circuit, and tries a path for current both open and conducting.
"""

import itertools
import math
import re
from typing import NamedTuple

from ..circuit import GROUND
from .syntax.numbers import spice_number
from .syntax.words import values_of

# The positions of the two nodes that carry the main current, by the first letter of the card.
_MAIN_NODES = dict.fromkeys("bcdfgilrsvw", (0, 1)) | dict.fromkeys("qmjz", (0, 2))
_TRANSISTOR_NODES = 3
# The code models whose last port is an output, which is a voltage unless the card says otherwise.
_SOURCE_MODELS = {
    *("spice2poly", "pwl", "pwlts", "multi_input_pwl", "gain", "summer", "mult", "divide"),
    *("limit", "climit", "hyst", "slew", "int", "d_dt", "s_xfer", "dac_bridge"),
    *("filesource", "sine", "square", "triangle", "oneshot"),
}
_SWITCH_MODELS = {"aswitch", "pswitch", "sidiode", "zener"}
# ngspice turns POLY and TABLE sources into the first two. The output of each of these models is a
# continuous function of its inputs.
_CONTINUOUS_MODELS = {"spice2poly", "pwl", "gain", "summer", "mult", "limit", "int", "s_xfer"}
# One item on the card of a code model: a port type such as %vd, a square bracket, or a name.
_PORT_ITEM = re.compile(r"%\w+|[\[\]]|[^\s,()\[\]%]+")
# The functions that are flat over most of their range, from which a narrow pulse can be made.
_WINDOW_FUNCTION = re.compile(
    r"\b(pwl|min|max|abs|limit|uramp|u2|tanh|cosh|atan|exp)\s*\(|\btable\b"
)
# The group holds the arguments after the time. One of them may be in brackets of its own.
_PWL_OF_TIME = re.compile(r"\bpwl\s*\(\s*time\s*,((?:[^()]|\([^()]*\))*)\)")
_DIFFERENTIAL_TYPES = ("%vd", "%id", "%gd", "%hd")


class Branch(NamedTuple):
    """The two nodes between which a current flows, or a voltage is imposed."""

    plus: str
    minus: str


class Device(NamedTuple):
    """A card that the linear part of a deck leaves out."""

    name: str
    words: frozenset[str]
    """The names on its card. They include every node and every current that it depends on."""
    path: Branch | None = None
    """The branch in which it may conduct."""
    outputs: tuple[Branch, ...] = ()
    """The branches whose voltages it imposes."""
    is_continuous: bool = True
    """False for a switch, and for a code model that may jump or may depend on time."""
    reads_file: bool = False
    """Whether its output is a waveform from a file."""
    has_window: bool = False
    """Whether it may act only in a narrow range of its input, as a table or a Gaussian can."""
    corners: tuple[float, ...] = ()
    """The times in seconds at which its expression has a corner, as far as they are known."""
    delay: float = 0.0
    """The delay of a transmission line in seconds, if it is known."""


class _Port(NamedTuple):
    type: str
    branch: Branch


def device_of(line: str, models: dict[str, list[str]]) -> Device:
    """Describe one card, in lower case. ``models`` has the type and the parameters of each one."""
    if line[0] == "a":
        return _code_model(line, models)
    name, *words = map(_node, values_of(line))
    device = Device(name, _before_the_model(name, words, models), is_continuous=name[0] not in "sw")
    if name[0] in "befgh":
        has_window = bool(_WINDOW_FUNCTION.search(line))
        device = device._replace(has_window=has_window, corners=_corners_in(line))
    if name[0] in "to":
        device = device._replace(delay=_delay(words, models))
    if len(words) >= 2 and (name[0] in "eh" or (name[0] == "b" and words[2:3] == ["v"])):
        return device._replace(outputs=(Branch(*words[:2]),))
    positions = _MAIN_NODES.get(name[0])
    if positions and len(words) > positions[1]:
        return device._replace(path=Branch(*(words[k] for k in positions)))
    return device


def _before_the_model(name: str, words: list[str], models: dict[str, list[str]]) -> frozenset[str]:
    """Leave out a transistor's model and parameters, whose names may also be those of nodes."""
    places = [k for k, word in enumerate(words) if word in models and k >= _TRANSISTOR_NODES]
    return frozenset(words[: places[-1]] if name[0] in "qmjz" and places else words)


def _node(word: str) -> str:
    return GROUND if word == "gnd" else word


def _corners_in(line: str) -> tuple[float, ...]:
    """Return the times of each pwl(time, ...) in an expression, if they are plain numbers."""
    numbers = (
        spice_number(word.strip("() "))
        for arguments in _PWL_OF_TIME.findall(line)
        for word in arguments.split(",")[::2]
    )
    return tuple(filter(None, numbers))


def _delay(words: list[str], models: dict[str, list[str]]) -> float:
    """Return the delay of a lossless line, or of an LTRA line. ``words`` follow the card's name."""
    settings = models.get(words[4], words[4:]) if len(words) > 4 else []
    value = {key: spice_number(word) or 0.0 for key, word in itertools.pairwise(settings)}
    if "len" in value:
        return value["len"] * math.sqrt(abs(value.get("l", 0) * value.get("c", 0)))
    return value.get("td") or (value.get("nl", 0.25) / value["f"] if value.get("f") else 0.0)


def _code_model(line: str, models: dict[str, list[str]]) -> Device:
    name, *items = map(_node, _PORT_ITEM.findall(line))
    model_type = models.get(items[-1], [""])[0] if items else ""
    device = Device(name, frozenset(items), is_continuous=model_type in _CONTINUOUS_MODELS)
    device = device._replace(
        reads_file=model_type == "filesource", has_window=model_type in ("pwl", "limit")
    )
    if model_type in _SWITCH_MODELS and len(items) > 2:
        return device._replace(path=Branch(*items[-3:-1]))
    if model_type in _SOURCE_MODELS:
        ports = _last_ports(items[:-1])
        return device._replace(outputs=tuple(p.branch for p in ports if p.type in ("%v", "%vd")))
    return device


def _last_ports(items: list[str]) -> list[_Port]:
    """Return the ports of a code model's last connection: one, or a vector in square brackets."""
    ports: list[_Port] = []
    port_type = "%v"
    in_vector = False
    remaining = iter(items)
    for item in remaining:
        if item[0] == "%":
            port_type = item
        elif item == "[":
            ports, in_vector = [], True
        elif item == "]":
            port_type, in_vector = "%v", False
        else:
            minus = next(remaining, GROUND) if port_type in _DIFFERENTIAL_TYPES else GROUND
            port = _Port(port_type, Branch(item, minus))
            ports = [*ports, port] if in_vector else [port]
            port_type = port_type if in_vector else "%v"
    return ports
