"""How LTspice writes numbers and expressions.

The rules come from LTspice's help, and from recorded runs of LTspice XVII and LTspice 26.
"""

import re
from typing import NamedTuple

from ....errors import InputError, warn
from ...syntax.expression_tree import Grammar, Parser, Tree
from ...syntax.numbers import spice_number

# The digits, an optional exponent, and any letters and digits that follow them.
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?\w*"
_SIGNED_NUMBER = re.compile(rf"[+-]?{_NUMBER}")
# A number such as 4k7 or 4R7. The groups are the whole part, the letter and the fraction.
_LETTER_AS_POINT = re.compile(r"([+-]?[0-9]+)(meg|[tgkmunpfr])([0-9]+)([a-zω]*)")
# The group is a number with a unit, after which LTspice ignores further digits, as in 3V3.
_DIGITS_AFTER_UNIT = re.compile(r"([+-]?[0-9.]+(?:e[+-]?[0-9]+)?(?![tgkmunpfr])[a-z]+)[0-9]\w*")
# V(a), V(a,b), I(R1) or Ix(U1:2). The names in the brackets may hold almost any character.
_SIGNAL = r"\b(?:v|i|ix)\s*\(\s*[^\s(),]+\s*(?:,\s*[^\s(),]+\s*)?\)"
_NAME = r"[^\W\d][\w.:§]*"
_TOKEN = re.compile(rf'{_SIGNAL}|{_NUMBER}|{_NAME}|"[^"]*"|\*\*|[<>=!]=|&&|\|\||\S')


def ltspice_number(text: str) -> float | None:
    """Read a number in lower case as LTspice does, or return None if the text is not a number.

    >>> ltspice_number("4k7"), ltspice_number("4r7"), ltspice_number("1mhz"), ltspice_number("2a")
    (4700.0, 4.7, 0.001, 2.0)
    """
    if not _SIGNED_NUMBER.fullmatch(text):
        return None
    if split := _LETTER_AS_POINT.fullmatch(text):
        if text[0] == "-":
            warn(f"LTspice 26 gives the last digits of {text[:30]} the wrong sign; write a point")
        return spice_number(f"{split[1]}.{split[3]}{split[2]}")
    if (value := spice_number(text)) is not None:
        return value
    if kept := _DIGITS_AFTER_UNIT.fullmatch(text):
        warn(f"LTspice reads {text[:30]} as {kept[1][:30]}, and so does run; write a decimal point")
        return spice_number(kept[1])
    return None


def _number_in_expression(token: str) -> float | None:
    value = ltspice_number(token)
    if value is None and token[0] in "0123456789.":
        raise InputError(f"{token[:30]!r} is not a number")
    return value


GRAMMAR = Grammar(
    _TOKEN,
    _number_in_expression,
    spellings={"**": "^", "^": "xor", "&": "&&", "|": "||", "~": "!"},
    operators=(
        ("&&", "||", "xor"),
        ("==", "!=", "<", "<=", ">", ">="),
        ("+", "-"),
        ("*", "/", "%"),
    ),
    sign_comes_first=True,
    powers_group_left=False,
)
COMPLEX_GRAMMAR = GRAMMAR._replace(spellings={**GRAMMAR.spellings, "^": "^"})
"""The grammar for the results of an AC analysis. There, ^ is a power and not exclusive or."""


class Assignment(NamedTuple):
    name: str
    value: Tree | None
    """None stands for a flag, which is a name without a value."""


def assignments(text: str, has_flags: bool = False) -> list[Assignment]:
    """Read ``name=expression`` several times. Without flags, the equals signs may be left out.

    >>> assignments("a = 1, b 4k7")
    [Assignment(name='a', value=1.0), Assignment(name='b', value=4700.0)]
    """
    parser = Parser(text, GRAMMAR)
    found = []
    while parser.next_token:
        name = parser.name()
        has_value = parser.accept("=") or not has_flags
        found.append(Assignment(name, parser.expression() if has_value else None))
        parser.accept(",")
    return found
