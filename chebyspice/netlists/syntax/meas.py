"""Read a .meas line, in ngspice's form or in LTspice's."""

import itertools
import re
from typing import NamedTuple

from ...errors import InputError
from .analyses import KINDS
from .cards import Card
from .words import leading_words, name_and_value, words_of

STATISTICS = ("avg", "min", "max", "pp", "rms", "integ", "min_at", "max_at")
_CLAUSES = (*STATISTICS, "trig", "targ", "when", "find", "deriv", "param")
_OPTIONS = ("val", "td", "from", "to", "rise", "fall", "cross", "at")
_SYNONYMS = {"integral": "integ", "derivative": "deriv", "expr": "param"}
# An equals sign that is not part of a comparison such as <= or ==.
_EQUALS = re.compile(r"(?<![<>=!])=(?!=)")
# A keyword that its expression follows without a space, as in max(v(out)).
_JOINED_KEYWORD = re.compile(rf"({'|'.join(_CLAUSES)})([({{].*)")
# The number of harmonics or of periods on a .four card. -1 stands for all the periods.
_COUNT = re.compile(r"\d+|-1")


class Clause(NamedTuple):
    """What follows a keyword: in ``trig v(a) val=1``, the expression ``v(a)`` and one option."""

    expression: str
    options: dict[str, str]

    @property
    def sides(self) -> list[str]:
        """The two expressions that are equal at the event, or only one if there is no condition."""
        sides = _EQUALS.split(self.expression, maxsplit=1)
        if len(sides) == 1 and "val" not in self.options:
            sides = self.expression.split("==", 1)
        return [*sides, self.options["val"]] if "val" in self.options else sides


class Measure(NamedTuple):
    name: str
    clauses: dict[str, Clause]
    """The clauses in their written order, each under its keyword, such as ``trig``."""


def read_measure(arguments: str) -> Measure:
    """Read the text that follows ``.meas``."""
    words = words_of(arguments.lower())
    if words and words[0] in KINDS:
        words.pop(0)
    if len(words) < 2:
        raise InputError("it lacks a name, or what to measure")
    name, *rest = words
    if joined := _JOINED_KEYWORD.fullmatch(rest[0]):
        rest[:1] = joined.groups()
    waiting = rest[::-1]
    clauses: dict[str, Clause] = {}
    current = ""
    while waiting:
        word = waiting.pop()
        key, value = name_and_value(word)
        key = _SYNONYMS.get(key, key)
        # A node may have the name of a keyword, so the word after a keyword never starts a clause.
        if key in _CLAUSES and key not in clauses and (not current or any(clauses[current])):
            current = key
            clauses[key] = Clause(value, {})
        elif not current and ("when" in waiting or "at" in waiting):
            current = "find"  # LTspice lets this word be left out
            clauses[current] = Clause(word, {})
        elif not current:
            raise InputError(f"{word[:30]!r} is not a kind of measurement")
        elif key in _OPTIONS and (value or waiting):
            clauses[current].options[key] = value or waiting.pop()
        elif clauses[current].options:
            raise InputError(f"{word[:30]!r} is out of place")
        else:
            longer = f"{clauses[current].expression} {word}".strip()
            clauses[current] = clauses[current]._replace(expression=longer)
    return Measure(name, clauses)


def name_of_measurement(card: Card) -> str:
    """Return the name that a .meas card gives its result. It is empty for any other card."""
    first, second, _ = leading_words(card.rest.lower(), 2)
    return (second if first in KINDS else first) if card.word.startswith(".meas") else ""


class Fourier(NamedTuple):
    """A .four card. In LTspice, the numbers of harmonics and periods may follow its frequency."""

    frequency: str
    counts: list[int]
    signals: list[str]


def read_fourier(arguments: str) -> Fourier:
    frequency, *words = words_of(arguments.lower()) or ["0"]
    counts = list(itertools.takewhile(_COUNT.fullmatch, words[:2]))
    if len(words) == len(counts):
        raise InputError("it names no signal")
    return Fourier(frequency, list(map(int, counts)), words[len(counts) :])


def expressions_on(card: Card) -> list[str]:
    """Return every expression on a .meas, a .four or a .let card."""
    if card.word == ".let":
        return [name_and_value(card.rest)[1]]
    if card.word.startswith(".four"):
        return read_fourier(card.rest).signals
    clauses = read_measure(card.rest).clauses.values()
    return [text for each in clauses for text in (*each.sides, *each.options.values()) if text]
