"""Make ``m=`` mean that many copies in parallel, which ngspice does not always do by itself.

ngspice applies the multiplier of a subcircuit by appending ``m={m}`` to most of its cards (see
inp_fix_subckt_multiplier in inpcom.c). That overrides a part's own multiplier, may miss a nested
subcircuit, and is wrong for couplings and for sources that a current controls. So the cards are
multiplied here. The result has the same voltages as one copy, and the currents of all the copies.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, field

from ...errors import InputError
from .cards import Card
from .numbers import spice_number
from .words import VALUE, leading_words, split_assignments, values_of

# The parameter that is added to a subcircuit. It includes the multipliers of all levels above.
_COPIES = "copies__"
# The elements that take m=, apart from the behavioural source.
_TAKES_MULTIPLIER = "rlcdqjmznig"
_UNSUPPORTED = {"a": "code model", "s": "switch", "w": "switch"} | dict.fromkeys("toupy", "line")
_CURRENT = re.compile(r"\bi\s*\(", re.I)


@dataclass
class _Scope:
    """One subcircuit definition, or the top level. The cards are given by their positions."""

    header: int | None
    body: list[int] = field(default_factory=list)


def with_true_multipliers(cards: list[Card]) -> list[Card]:
    """Return the cards with every multiplier applied. Raise InputError if one cannot be."""
    if not any(card.word[0] in "xl" and _given(card.text, "m") for card in cards):
        return cards
    return _Multiplier(cards).applied()


class _Multiplier:
    def __init__(self, cards: list[Card]) -> None:
        self.cards = list(cards)
        self.top_level = _Scope(None)
        self.definitions: dict[str, list[_Scope]] = defaultdict(list)
        open_scopes = [self.top_level]
        for position, card in enumerate(cards):
            if card.word == ".subckt":
                open_scopes.append(_Scope(position))
                self.definitions[leading_words(card.rest.lower(), 1)[0]].append(open_scopes[-1])
            elif card.word == ".ends" and len(open_scopes) > 1:
                open_scopes.pop()
            else:
                open_scopes[-1].body.append(position)
        # Where a subcircuit has its own parameter m, that is an ordinary one, as in ngspice.
        self.has_own_m = {
            name for name, scopes in self.definitions.items() if any(map(self._defines_m, scopes))
        }

    def applied(self) -> list[Card]:
        instances = [card for card in self.cards if card.word[0] == "x"]
        factors = [(_subcircuit_of(card), self._multiplier_of(card)) for card in instances]
        given_m = {name for name, factor in factors if factor}
        multiplied = self._with_nested({name for name, f in factors if f and spice_number(f) != 1})
        for name, scopes in self.definitions.items():
            for scope in scopes:
                # ngspice leaves a subcircuit alone if m is one of its parameters.
                added = ["m"] * (name in given_m) + [_COPIES] * (name in multiplied)
                self._add_parameters(scope, added)
                if name in given_m:
                    self._undo_explicit_multiplying(scope)
                self._rewrite(scope, name in multiplied, multiplied)
        self._rewrite(self.top_level, False, multiplied)
        return self.cards

    def _defines_m(self, scope: _Scope) -> bool:
        assert scope.header is not None
        cards = [self.cards[k] for k in (scope.header, *scope.body)]
        return any(card.word in (".subckt", ".param") and _given(card.text, "m") for card in cards)

    def _multiplier_of(self, instance: Card) -> str | None:
        name = _subcircuit_of(instance)
        is_multiplier = name in self.definitions and name not in self.has_own_m
        return _given(instance.text, "m") if is_multiplier else None

    def _with_nested(self, names: set[str]) -> set[str]:
        """Return these subcircuits, and all those that they use."""
        found, pending = set(names), list(names)
        while pending:
            scopes = self.definitions[pending.pop()]
            cards = [self.cards[k] for scope in scopes for k in scope.body]
            used = {_subcircuit_of(card) for card in cards if card.word[0] == "x"}
            new = (used & self.definitions.keys()) - found
            found |= new
            pending += new
        return found

    def _add_parameters(self, scope: _Scope, names: list[str]) -> None:
        assert scope.header is not None
        if names:
            header = self.cards[scope.header]
            keyword = [] if "=" in header.text or "params:" in header.text.lower() else ["params:"]
            words = [header.text, *keyword, *(f"{name}=1" for name in names)]
            self.cards[scope.header] = header.with_text(" ".join(words))

    def _undo_explicit_multiplying(self, scope: _Scope) -> None:
        """Keep a card such as ``R1 a b 50 m={m}`` from getting the same multiplier twice."""
        for position in scope.body:
            card = self.cards[position]
            own = _given(card.text, "m") if card.word[0] != "." else None
            is_ordinary = card.word[0] == "x" and not self._multiplier_of(card)
            if own and not is_ordinary and re.search(r"\bm\b", own, re.I):
                self.cards[position] = card.with_text(_with(card.text, "m", f"{{{_bare(own)}/m}}"))

    def _rewrite(self, scope: _Scope, is_multiplied: bool, multiplied: set[str]) -> None:
        couplings = [self.cards[k] for k in scope.body if self.cards[k].word[0] == "k"]
        coupled = {name for card in couplings for name in values_of(card.rest.lower())}
        for position in scope.body:
            card = self.cards[position]
            text = card.text
            if card.word[0] == "x" and _subcircuit_of(card) in multiplied:
                factors = [_COPIES] * is_multiplied + [self._multiplier_of(card) or "1"]
                text += f" {_COPIES}={_product(factors)}"
            elif is_multiplied and card.word[0] != ".":
                text = _multiplied_element(card)
            if card.word[0] == "l" and card.word in coupled:
                text = _with_multiplier_as_scale(text)
            self.cards[position] = card.with_text(text)


def _multiplied_element(card: Card) -> str:
    """Return the text of an element inside a subcircuit that has a multiplier."""
    letter, text = card.word[0], card.text
    *start, rest = leading_words(text, 3)
    words = values_of(rest.lower())
    if letter in _UNSUPPORTED:
        raise _refusal(card, f"a {_UNSUPPORTED[letter]}")
    if letter == "x":
        raise _refusal(card, "a filter line, or a subcircuit that is not defined")
    if _CURRENT.search(rest) or (letter in "fh" and "poly" in words):
        raise _refusal(card, "an expression of a current")
    if letter == "v" and "portnum" in words:
        raise _refusal(card, "a port")
    # F needs no change, because the current that controls it is already that of all the copies.
    if letter == "h" and len(words) >= 2:
        sensor, *_, gain = values_of(rest)
        return " ".join([*start, sensor, f"{{{_bare(gain)}/{_COPIES}}}"])
    if letter == "l" and (current := _given(text, "ic")):
        text = _with(text, "ic", _product([_COPIES, current]))
    if letter in _TAKES_MULTIPLIER or (letter == "b" and words[:1] == ["i"]):
        return _with(text, "m", _product([_COPIES, _given(text, "m") or "1"]))
    return text


def _with_multiplier_as_scale(text: str) -> str:
    """Return a coupled inductor without ``m=``. ngspice ignores that in the mutual inductance."""
    if not (copies := _given(text, "m")):
        return text
    scale = _given(text, "scale") or "1"
    numerator, denominator = spice_number(scale), spice_number(copies)
    if numerator and denominator:  # a deck without expressions can run without ngspice
        return _with(_without(text, "m"), "scale", repr(numerator / denominator))
    return _with(_without(text, "m"), "scale", f"{{{_bare(scale)}/{_bare(copies)}}}")


def _refusal(card: Card, what: str) -> InputError:
    name = leading_words(card.text, 1)[0]
    return InputError(
        f"{card.place}: {name[:30]} is {what}, which the m= of a subcircuit cannot multiply; "
        "remove m=, and write one X line for each copy"
    )


def _subcircuit_of(instance: Card) -> str:
    names = split_assignments(instance.text.lower()).positional
    return next((name for name in reversed(names) if name != "params:"), "")


def _assignment(name: str) -> str:
    """Return the pattern of ``name=value``. Its group is the value."""
    return rf"(?i)\s{name}\s*=(?!=)\s*((?:{VALUE}|[(),])+)"


def _given(text: str, name: str) -> str | None:
    """Return the value of a parameter on a card. As in ngspice, the last one counts."""
    values = re.findall(_assignment(name), text) if "=" in text else []
    return values[-1] if values else None


def _without(text: str, name: str) -> str:
    return re.sub(_assignment(name), "", text)


def _with(text: str, name: str, value: str) -> str:
    return f"{_without(text, name)} {name}={value}"


def _bare(value: str) -> str:
    """Return a value in a form that can be part of a longer expression."""
    inside = value[1:-1] if value[0] in "{'" else value
    return f"({inside})"


def _product(factors: list[str]) -> str:
    return "{" + "*".join(map(_bare, factors)) + "}"
