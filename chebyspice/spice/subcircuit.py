"""A Ladder as a SPICE subcircuit."""

import math
import re

from ..circuit import Circuit, Element, Filter, lowered, renamed
from ..errors import InputError
from ..ladder import NodeSets
from ..support.templating import render

DEFAULT_NAMES = {"bandpass": "bpf", "lowpass": "lpf", "highpass": "hpf", "bandstop": "bsf"}
# Each of these moves S21 by about 1e-8 of itself, and costs SPICE's matrix as little in rounding.
_LINK_RATIO = 1e-8
_BLEED_RATIO = 1e12


def subcircuit_name(ladder: Filter, name: str | None) -> str:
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


def elements(ladder: Filter, buffered: bool = False) -> Circuit:
    """What stands between ``.subckt name in ref out`` and ``.ends``."""
    circuit, output = lowered(ladder)
    source, load = ladder.source_resistance, ladder.load_resistance
    for node in _floating_nodes(circuit, output):
        remark = f"a DC path for node {node}"
        circuit.append(Element("R", f"RDC{node}", (node, "ref"), source * _BLEED_RATIO, (), remark))
    if buffered:
        inner = {"in": "lin", "out": "lout"}
        return [
            Element("E", "Ein", ("drive", "ref", "in", "ref"), 2 * math.sqrt(source / load)),
            Element("R", "Rsource", ("drive", "lin"), source),
            *renamed(circuit, inner),
            Element("R", "Rload", (inner[output], "ref"), load),
            Element("E", "Eout", ("out", "ref", inner[output], "ref"), 1.0),
        ]
    if output == "in":
        remark = "in and out are one node, but SPICE needs a part between two pins"
        circuit.append(Element("R", "Rlink", ("in", "out"), load * _LINK_RATIO, (), remark))
    return circuit


def bare_subcircuit(ladder: Filter, name: str, buffered: bool = False) -> str:
    """The subcircuit without its comments."""
    return render("circuit.cir.j2", name=name, elements=elements(ladder, buffered))


def _floating_nodes(circuit: Circuit, output: str) -> list[str]:
    """One node of each island that only capacitors connect; SPICE's DC solution fails on those."""
    joined = NodeSets()
    for node in ("in", output):
        joined.connect("ref", node)
    for each in circuit:
        if each.kind in "RLVEH":
            joined.connect(*each.nodes[:2])
    ends = [node for each in circuit for node in reversed(each.nodes[:2])]
    return [node for node in ends if joined.connect("ref", node)]
