"""Find the signals in a deck's lines, and give them their usual names, such as ``v(out)``."""

import re

from .expression_tree import SIGNAL
from .words import words_of

# A device's parameter such as @r1[i], or a name that is not the suffix of a number.
_VECTOR = re.compile(r"@[\w.]+\[\w+\]|(?<![\w.])[a-z_][\w.#:]*")
DEVICE_SIGNAL = re.compile(r"@([rlcviefgh][\w.]*)\[(i|current|p)\]")
"""The current or the power of a linear element. The groups are the element and the quantity."""


def signals_named(text: str, bare: bool) -> list[str]:
    """Return the signals that the text writes as ``v(...)``, ``i(...)``, ``p(...)`` or ``@r1[i]``.

    With ``bare``, any other word is a signal too, or ``all``, as on a .save card.
    """
    text = text.lower().replace('"', "")
    named = [
        usual_name(name) if name.endswith("#branch") else f"{quantity}({name})"
        for quantity, _, *names in SIGNAL.findall(text)
        for name in names
        if name not in ("", "0", "gnd")
    ]
    if bare:
        words = words_of(SIGNAL.sub("", text).replace(",", " "))
    else:
        words = [match[0] for match in DEVICE_SIGNAL.finditer(text)]
    return named + [
        "all" if word in ("all", "allv", "alli") else usual_name(word) for word in words
    ]


def signals_mentioned(lines: list[str]) -> list[str]:
    """Return every name in these expressions that could be a signal. Some will not be one."""
    text = " ".join(lines).lower()
    words = _VECTOR.findall(SIGNAL.sub("", text))
    return list(dict.fromkeys(signals_named(text, bare=False) + list(map(usual_name, words))))


def usual_name(vector: str) -> str:
    """Return the usual name of one of ngspice's vectors: ``i(v1)`` for ``v1#branch``."""
    name = vector.lower()
    if name.endswith("#branch"):
        return f"i({name.removesuffix('#branch')})"
    if name.endswith(":power"):
        return f"p({name.removesuffix(':power')})"
    if name in ("time", "frequency") or name.startswith(("v(", "i(", "p(", "@")):
        return name
    return f"v({name})"
