"""The text of docs/ltspice-list.md, from the tables that the translation itself follows."""

import textwrap
from pathlib import Path

from chebyspice.netlists.ltspice.compatibility import GROUPS
from chebyspice.netlists.ltspice.expressions.functions import (
    CONSTANTS,
    FUNCTIONS,
    MEASUREMENT_CONSTANTS,
    MEASUREMENT_FUNCTIONS,
)
from chebyspice.netlists.ltspice.expressions.scope import RANDOM_FUNCTIONS

PAGE = Path(__file__).resolve().parent.parent / "docs" / "ltspice-list.md"
LINE_WIDTH = 120
# These names stand in the table for operators. A user cannot call them.
OPERATORS = {"negative", "xor"}
# We give this name to a line that begins with *#. A user does not write it.
OWN_NAMES = {".comment_command"}
INTRODUCTION = (
    "This page lists what `run` does with each name in an [LTspice netlist](ltspice.md). "
    "`python scripts/make_reference.py` makes it from the table that `run` itself follows, so do "
    "not edit it by hand."
)


def page():
    sections = ["# What an LTspice netlist may hold", textwrap.fill(INTRODUCTION, LINE_WIDTH)]
    sections += ["## Functions and constants", functions()]
    for group in GROUPS:
        sections += [f"## {group.title}", names_of(group)]
    return "\n\n".join(sections) + "\n"


def functions():
    everywhere = {name for name in FUNCTIONS if name[0].isalpha()} - OPERATORS
    rows = [
        (sorted(everywhere), "in every expression"),
        ([*CONSTANTS, "temp", "gmin"], "in every expression"),
        (["time", "ddt"], "in a B source; `time` also in a measurement"),
        (
            RANDOM_FUNCTIONS,
            "with constant arguments; the values are not LTspice's, and `run` warns",
        ),
        (sorted(MEASUREMENT_FUNCTIONS.keys() - FUNCTIONS.keys()), "in a measurement"),
        ([*MEASUREMENT_CONSTANTS, "frequency", "freq", "omega", "w"], "in a measurement"),
    ]
    lines = [f"| {listed(names)} | {place} |" for names, place in rows]
    lines.append("| any other name, such as `idt`, `delay`, `rand` or `uplim` | nowhere |")
    return "\n".join(["| names | where they may stand |", "|---|---|", *lines])


def names_of(group):
    lines = [
        f"| {listed(row.names.split())} | {row.status.value} | {row.remark} |" for row in group.rows
    ]
    lines.append(f"| any other name | {group.otherwise.value} | |")
    return "\n".join(["| names | treatment | remark |", "|---|---|---|", *lines])


def listed(names):
    return ", ".join(f"`{name}`" for name in names if name not in OWN_NAMES)
