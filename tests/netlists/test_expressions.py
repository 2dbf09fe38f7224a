"""The expressions and the clauses of .meas lines."""

import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

import chebyspice as cs
from chebyspice.netlists.syntax.expressions import value_of
from chebyspice.netlists.syntax.meas import read_measure
from chebyspice.netlists.syntax.ngspice_language import ngspice_language


def evaluate(text, lookup):
    language = ngspice_language()
    return value_of(language.tree(text), language.functions, lookup)


SUMS = st.recursive(
    st.sampled_from(["2.0", "3.0", "0.5", "7.0"]),
    lambda inner: (
        st.tuples(inner, st.sampled_from("+-*"), inner).map(" ".join)
        | inner.map("-({})".format)
        | inner.map("({})**2".format)
    ),
    max_leaves=12,
)


@given(SUMS)
def test_arithmetic_binds_as_pythons_does(text):
    assert evaluate(text, None) == pytest.approx(eval(text))


@given(
    st.lists(st.sampled_from([*"()'{}=?:,-^! 1", "v(a)", "max", "when", "at", "trig"]), max_size=12)
)
def test_any_words_give_a_value_or_a_message(words):
    with contextlib.suppress(cs.InputError):
        assert read_measure(" ".join(words)).clauses
    with contextlib.suppress(cs.InputError):
        float(evaluate("".join(words), lambda name: 1.0))
