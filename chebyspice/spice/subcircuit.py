"""A Ladder as a SPICE subcircuit."""

import math
import re
from typing import NamedTuple

from ..errors import InputError
from ..ladder import Branch, Ladder, NodeSets, Part, wire
from ..support.templating import render

DEFAULT_NAMES = {"bandpass": "bpf", "lowpass": "lpf", "highpass": "hpf", "bandstop": "bsf"}
# Each of these moves S21 by about 1e-8 of itself, and costs SPICE's matrix as little in rounding.
_LINK_RATIO = 1e-8
_BLEED_RATIO = 1e12


class Element(NamedTuple):
    name: str
    nodes: tuple[str, ...]
    value: float
    remark: str = ""


def card_name(part: Part) -> str:
    """SPICE tells what an element is by its first letter."""
    return part.name if part.name.upper().startswith(part.kind) else part.kind + part.name


def subcircuit_name(ladder: Ladder, name: str | None) -> str:
    if name is None:
        return DEFAULT_NAMES[ladder.spec.kind]
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,63}", name):
        raise InputError(
            f"--name {name!r:.80} is not a SPICE name; use a letter, then up to 63 letters, "
            "digits or underscores"
        )
    # ngspice rewrites these words wherever they stand, before it reads the subcircuit.
    if name.lower() in ("gnd", "params", "temper"):
        raise InputError(f"--name {name!r} is a word that SPICE reserves; choose another")
    return name


def elements(ladder: Ladder, buffered: bool = False) -> list[Element]:
    """What stands between ``.subckt name in ref out`` and ``.ends``."""
    branches, output = wire(ladder)
    renamed = {"in": "lin", "out": "lout"} if buffered else {}
    listed = [
        Element(card_name(part), (renamed.get(start, start), renamed.get(end, end)), part.value)
        for part, start, end in branches
    ]
    bleed = ladder.source_resistance * _BLEED_RATIO
    for node in _floating_nodes(branches, output):
        listed.append(Element(f"RDC{node}", (node, "ref"), bleed, f"a DC path for node {node}"))
    source, load = ladder.source_resistance, ladder.load_resistance
    if buffered:
        return [
            Element("Ein", ("drive", "ref", "in", "ref"), 2 * math.sqrt(source / load)),
            Element("Rsource", ("drive", "lin"), source),
            *listed,
            Element("Rload", (renamed[output], "ref"), load),
            Element("Eout", ("out", "ref", renamed[output], "ref"), 1.0),
        ]
    if output == "in":
        remark = "in and out are one node, but SPICE needs a part between two pins"
        listed.append(Element("Rlink", ("in", "out"), load * _LINK_RATIO, remark))
    return listed


def bare_subcircuit(ladder: Ladder, name: str, buffered: bool = False) -> str:
    """The subcircuit without its comments."""
    return render("circuit.cir.j2", name=name, elements=elements(ladder, buffered))


def _floating_nodes(branches: list[Branch], output: str) -> list[str]:
    """One node of each island that only capacitors connect; SPICE's DC solution fails on those."""
    joined = NodeSets()
    for node in ("in", output):
        joined.connect("ref", node)
    for part, start, end in branches:
        if part.kind != "C":
            joined.connect(start, end)
    return [branch.end for branch in branches if joined.connect("ref", branch.end)]
