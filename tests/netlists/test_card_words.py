"""The splitter of SPICE cards. Most tests build a card from known pieces, and take it apart."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from chebyspice.netlists.syntax.cards import Card, top_level, with_depth
from chebyspice.netlists.syntax.lines import logical_lines
from chebyspice.netlists.syntax.words import (
    first_word,
    leading_words,
    name_and_value,
    split_assignments,
    values_of,
    words_of,
)

NAMES = st.text("abR1_", min_size=1, max_size=4)
PLAIN = st.text("abR1_.+-*/#$", min_size=1, max_size=5)
# An expression may hold anything that would end a word outside it.
INSIDE = st.text("ab1 ,=()<*", max_size=8)
VALUES = PLAIN | INSIDE.map("{{{}}}".format) | INSIDE.map("'{}'".format)
CALLS = st.builds(lambda name, values: f"{name}({' '.join(values)})", NAMES, st.lists(VALUES))
WORDS = VALUES | CALLS | INSIDE.map('"{}"'.format)
SPACES = st.sampled_from([" ", "  ", "\t", " \t "])
EQUALS = st.sampled_from(["=", " =", "= ", " = ", "\t=  "])
ANY_TEXT = st.text("ab1. \t,=(){}'\"", max_size=30)


@given(st.lists(WORDS), SPACES)
def test_brackets_and_quotes_keep_a_word_whole(words, space):
    assert words_of(space + space.join(words) + space) == words


@given(st.lists(VALUES), st.sampled_from([" ", ",", " , ", "(", ") ", " = "]))
def test_any_separator_gives_the_same_values(values, separator):
    assert values_of(separator.join(values)) == values


@given(st.lists(NAMES), st.lists(st.tuples(NAMES, WORDS)), EQUALS, SPACES)
def test_spaces_around_an_equals_sign_do_not_matter(nodes, pairs, equals, space):
    text = space.join([*nodes, *(name + equals + value for name, value in pairs)])
    assert split_assignments(text) == (nodes, pairs)
    assert words_of(text) == [*nodes, *(f"{name}={value}" for name, value in pairs)]


@given(NAMES, EQUALS, INSIDE)
def test_a_single_assignment_keeps_its_whole_value(name, equals, value):
    assert name_and_value(name + equals + value) == (name, value.strip())


@given(ANY_TEXT, st.integers(0, 5))
def test_malformed_text_loses_nothing_but_spaces(text, count):
    def squeezed(*pieces):
        return "".join("".join(pieces).split())

    nodes, pairs = split_assignments(text)
    assert squeezed(*words_of(text)) == squeezed(text)
    assert squeezed(*leading_words(text, count)) == squeezed(text)
    assert squeezed(*nodes, *map("=".join, pairs)) == squeezed(text)
    assert len(leading_words(text, count)) == count + 1


@given(NAMES, st.lists(WORDS))
def test_every_view_of_a_card_begins_with_its_name(name, words):
    text = " ".join([name, *words])
    card = Card(text, "", text)
    assert (card.word, card.rest) == (name.lower(), " ".join(words))
    assert words_of(text)[0] == values_of(text)[0] == leading_words(text, 1)[0] == name


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("n=5,f0=1G", [("n", "5,"), ("f0", "1G")]),
        ("band=1G 2G coil-c=1p", [("band", "1G 2G"), ("coil-c", "1p")]),
        ("from=bob's.json stock=ann's.csv", [("from", "bob's.json"), ("stock", "ann's.csv")]),
        ("d(ron=1 roff={a==b})", [("ron", "1"), ("roff", "{a==b})")]),
    ],
)
def test_assignments_as_people_write_them(text, named):
    assert split_assignments(text).named == named


def test_a_command_may_touch_its_bracket_but_a_name_may_hold_one():
    assert (first_word(".IF(a > 1)"), first_word("R(1) a b 5")) == (".if", "r(1)")


def test_nested_definitions_and_a_stray_end():
    texts = [".ends", "r1", ".subckt a", ".subckt b", "r2", ".ends", "r3", ".ends", "r4"]
    cards = [Card(text, "", text) for text in texts]
    assert [depth for _, depth in with_depth(cards)] == [0, 0, 1, 2, 2, 2, 1, 1, 0]
    assert [card.text for card in top_level(cards)] == [".ends", "r1", "r4"]


@pytest.mark.parametrize("line", [")", " ) ; end", "));", "-------", "=== ===", "}", "\x1a"])
def test_a_line_of_punctuation_is_passed_over_without_a_warning(line):
    cards = logical_lines(f"t\nR1 a 0\n{line}\n+ 50\nC1 a 0 1n\n{line}", "deck").cards
    assert [card.text for card in cards] == ["R1 a 0 50", "C1 a 0 1n"]


def test_a_bracket_on_its_own_line_closes_the_card_above():
    (card,) = logical_lines("t\n.model d d(\n+ is=1n\n)\n", "deck").cards
    assert card.text == ".model d d( is=1n )"


def test_a_line_whose_values_are_lost_still_gets_a_warning():
    with pytest.warns(UserWarning, match="line 3.*is not an element"):
        logical_lines("t\n.model d d\n(is=1n)\n", "deck")
