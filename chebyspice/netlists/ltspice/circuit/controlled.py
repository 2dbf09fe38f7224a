"""Translate the controlled sources E, F, G and H, and the behavioural source B."""

import itertools
from collections.abc import Iterator

from ....errors import InputError
from ...syntax.expression_tree import Tree
from ..compatibility import BEHAVIOURAL_SOURCE, CONTROLLED_SOURCE
from ..expressions.functions import table_form, written
from ..expressions.grammar import assignments
from .part import Part
from .passives import add_varying_resistor

_MOST_INPUTS = 100


def add_controlled_source(part: Part) -> None:
    plus, minus = part.two_nodes()
    words = part.words
    # A node may be called "value" or "poly" too. No bracket and no equals sign follows a node.
    has_keyword = words.peek().startswith(("value{", "table{")) or (
        words.peek() in CONTROLLED_SOURCE and words.peek(1)[:1] in ("=", "(", "{", "'")
    )
    if has_keyword:
        expression = _without_control_nodes(part)
    elif part.letter in "fh":
        control = _controlling_current(part)
        part.add(part.name, plus, minus, control.removeprefix("i(")[:-1], words.value("a gain"))
        part.finish()
        return
    else:
        inputs = [part.node(), part.node()]
        if words.peek() not in CONTROLLED_SOURCE and words.peek(1) != "=":
            part.add(part.name, plus, minus, *inputs, words.value("a gain"))
            part.finish()
            return
        if words.keyword(CONTROLLED_SOURCE) not in ("table", "tbl"):
            raise InputError("write a gain or table=(...) after the two controlling nodes")
        expression = _table(part, f"v({','.join(inputs)})")
    quantity = "v" if part.letter in "eh" else "i"
    part.add(part.helper(quantity, "b"), plus, minus, f"{quantity}={expression}")
    part.finish()


def _without_control_nodes(part: Part) -> str:
    """Return the expression of a source that is written with VALUE, TABLE or POLY."""
    words, scope = part.words, part.instance.scope
    if "{" in words.peek():
        words.split_at("{")
    keyword = words.keyword(CONTROLLED_SOURCE)
    words.skip("=")
    if keyword == "poly":
        return _polynomial(part)
    if keyword == "value":
        return part.expression(scope.tree(words.rest()))
    return _table(part, part.expression(scope.tree(words.take("an expression"))))


def _controlling_current(part: Part) -> str:
    return part.signal(f"i({part.words.name('the name of a voltage source')})")


def _table(part: Part, argument: str) -> str:
    return table_form(argument, *map(written, part.words.values()))


def _polynomial(part: Part) -> str:
    words = part.words
    count = words.value("the number of inputs")
    if count % 1 or not 1 <= count <= _MOST_INPUTS:
        raise InputError(f"write POLY(N) with a whole number of inputs from 1 to {_MOST_INPUTS}")
    inputs = [
        _controlling_current(part) if part.letter in "fh" else f"v({part.node()},{part.node()})"
        for _ in range(int(count))
    ]
    words.skip(")")
    coefficients = words.values()
    if len(coefficients) < 2:
        raise InputError("simulators read a POLY with one coefficient differently; write both")
    terms = zip(coefficients, _products(inputs))
    return "+".join("*".join([written(size), *factors]) for size, factors in terms if size) or "0"


def _products(inputs: list[str]) -> Iterator[tuple[str, ...]]:
    """Yield the factors of each term in SPICE's order: 1, a, b, aa, ab, bb, aaa and so on."""
    for degree in itertools.count():
        yield from itertools.combinations_with_replacement(inputs, degree)


def add_behavioural_source(part: Part) -> None:
    plus, minus = part.two_nodes()
    scope = part.instance.scope
    text = part.words.rest()
    if "laplace" in text.lower().replace(" ", "").replace("laplace=", " laplace ").split():
        BEHAVIOURAL_SOURCE.admits("laplace")
    try:
        found = assignments(text, has_flags=True)
    except InputError as error:
        raise InputError(f"{error}; write V=expression or I=expression") from None
    given: dict[str, Tree] = {
        name: scope.resolved(value)
        for name, value in found
        if BEHAVIOURAL_SOURCE.admits(name) and value is not None
    }
    quantities = [name for name, _ in found if name in ("v", "i", "r")]
    if len(quantities) != 1 or quantities[0] not in given:
        raise InputError("a B source has one expression; write V=expression or I=expression")
    quantity = quantities[0]
    expression = part.expression(given.pop(quantity))
    if given and quantity == "v":
        raise InputError(f"a B source of voltage takes no {next(iter(given))}; remove it")
    if quantity == "r":
        add_varying_resistor(part, plus, minus, expression)
    else:
        part.add(part.name, plus, minus, f"{quantity}={expression}")
    for name, value in given.items():
        if size := scope.constant(value):
            part.add(part.helper(name, name[0]), plus, minus, size)
