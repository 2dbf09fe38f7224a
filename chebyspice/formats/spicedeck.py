"""SPICE decks: find the filter lines and the analyses, and leave the rest to ngspice."""

import inspect
import math
import os
import re
from typing import Any

from ..errors import InputError, did_you_mean, note, warn
from ..spice import session
from ..spice.deck import Card, Deck, Transient
from ..spice.job import Job
from ..support.files import Path, shown
from ..synthesis.design import design
from .cards import located, located_warnings
from .spicelines import FILTER_LINE, logical_lines
from .spicenumbers import spice_number

_VALUE = r"""\{[^{}]*\}|'[^']*'|[^\s,(){}"'=]+"""
_SIGNAL = re.compile(r"\b(v|i)(?:db|m|p|r|i)?\(\s*([^\s(),]+)\s*(?:,\s*([^\s(),]+)\s*)?\)", re.I)
_FREQUENCIES = ("f0", "bw", "band", "stopband")
_WORDS = ("family", "kind", "first", "edge", "topology", "series")
_SWITCHES = ("unequal", "pairs", "buffered")
_NOT_RUN = (".op", ".dc", ".noise", ".tf", ".pz", ".sens", ".disto", ".four", ".meas", ".measure")
_NESTING = {".subckt": 1, ".ends": -1}
_OVERRIDDEN = re.compile(r"\b((method|trtol|maxord|xmu)\s*=\s*\S+|interp\b)", re.I)


def read_spice(text: str, path: Path) -> Deck:
    title, cards = logical_lines(text, path)
    deck = Deck(shown(path), title)
    read_cards(deck, cards, path)
    return deck


def read_cards(deck: Deck, cards: list[Card], path: Path) -> None:
    reader = _Reader(deck, cards, os.path.dirname(os.path.abspath(path)))
    for card in cards:
        with located(card.place):
            reader.take(card)


def signals_named(text: str, bare: bool) -> list[str]:
    """Such as ``v(out)``; with ``bare``, a word by itself is a node, or ``all``."""
    named = [
        f"{sort}({name})".lower()
        for sort, *names in _SIGNAL.findall(text)
        for name in names
        if name not in ("", "0")
    ]
    words = _SIGNAL.sub("", text).lower().split() if bare else []
    return named + [word if word[0] == "@" or word == "all" else f"v({word})" for word in words]


class _Reader:
    def __init__(self, deck: Deck, cards: list[Card], folder: str) -> None:
        self.deck, self.all_cards, self.folder, self.depth = deck, cards, folder, 0

    def take(self, card: Card) -> None:
        deck = self.deck
        word, rest = (*card.text.split(None, 1), "")[:2]
        word = word.lower()
        self.depth += _NESTING.get(word, 0)
        if FILTER_LINE.match(card.text):
            deck.cards.append(card._replace(text=self._filter(card)))
        elif word in (".tran", ".ac"):
            if deck.transient if word == ".tran" else deck.ac:
                raise InputError(f"this is a second {word}; keep one")
            if word == ".tran":
                deck.transient = self._transient(rest)
            else:
                deck.ac = self._ac(rest)
        elif word in (".save", ".print", ".plot", ".probe"):
            named = signals_named(rest, bare=word == ".save")
            if word == ".save":
                deck.saved += ["all"] if "all" in named else named
            if not rest.lower().startswith("ac "):
                deck.watched += [name for name in named if name != "all"]
            deck.set_aside.append(card)
        elif word in (*_NOT_RUN, ".control"):
            note(
                f"{card.place}: {word} is not run here; run --expand keeps it for your own ngspice"
            )
            deck.set_aside.append(card)
        elif word == ".backanno":
            note(f"{card.place}: LTspice's .backanno has no effect on the circuit, and is left out")
        elif word.startswith(".opt") and _OVERRIDDEN.search(rest):
            warn(f"{card.place}: the integration options are replaced by a fixed trapezoidal step")
            deck.cards.append(card._replace(text=_OVERRIDDEN.sub("", card.text)))
        else:
            if word[0] in "vi" and (sine := re.search(r"\bsine?\b[\s(]+(.*)", rest, re.I)):
                values = [*re.split(r"[\s,)]+", sine[1]), "", "", ""]
                deck.fastest_source = max(deck.fastest_source, spice_number(values[2]) or 0)
            deck.cards.append(card)

    def _filter(self, card: Card) -> str:
        match = FILTER_LINE.match(card.text)
        assert match
        name, *nodes = match[1].split()
        if len(nodes) != 3:
            raise InputError(f"{name} has {len(nodes)} nodes; give input, reference and output")
        known = [*inspect.signature(design).parameters, "buffered"]
        # Splitting at each "keyword =" leaves a value free to hold spaces, as in band=(1G 2G).
        stray, *pairs = re.split(r"(?<!\w)(\w+)\s*=", re.sub("(?i)params:", " ", match[2] or ""))
        if stray.strip():
            raise InputError(f"{stray.strip()[:30]!r} has no value; write keyword=value")
        keywords: dict[str, Any] = {}
        for key, value in zip((key.lower() for key in pairs[::2]), pairs[1::2]):
            if key in keywords:
                raise InputError(f"{key!r} is given twice; keep one")
            if key not in known:
                remedy = did_you_mean(key, known, f"use {', '.join(known)}")
                raise InputError(f"{key!r} is no keyword of a filter; {remedy}")
            values = [self._value(key, word) for word in re.findall(_VALUE, value)]
            if len(values) != 1 and key not in ("band", "stopband"):
                raise InputError(f"{key}={value.strip()[:30]} is not one value; write it like 1.7G")
            keywords[key] = values if key in ("band", "stopband") else values[0]
        buffered = keywords.pop("buffered", False)
        if buffered:
            keywords["unequal"] = True  # its terminations are inside
        with located_warnings(card.place):
            ladder = design(**keywords)
        output = None if self.depth else nodes[2].lower()
        return " ".join([name, *nodes, self.deck.add_filter(name, ladder, buffered, output)])

    def _value(self, key: str, word: str) -> Any:
        if key in _SWITCHES:
            if word.lower() not in ("0", "1", "true", "false", "yes", "no"):
                raise InputError(f"{key}={word[:30]} is not a switch; write {key}=1 or {key}=0")
            return word.lower() in ("1", "true", "yes")
        if key in _WORDS or word.endswith("%") or word.lower() == "inf":
            return word.strip("'")
        if key in _FREQUENCIES:
            _refuse_milli(word)
        return self._number(word)

    def _transient(self, arguments: str) -> Transient:
        words = re.findall(_VALUE, arguments)
        uic = bool(words) and words[-1].lower() == "uic"
        times = [self._number(word) for word in (words[:-1] if uic else words)]
        if len(times) == 1:  # LTspice's short form
            times.insert(0, 0)
        if not 2 <= len(times) <= 4 or min(times) < 0 or not 1e-18 < times[1] < 1e9:
            raise InputError("write .tran TSTEP TSTOP [TSTART [TMAX]] [uic], with times above zero")
        tstep, tstop, tstart, tmax = (*times, 0.0, 0.0)[:4]
        if max(tstep + tstart, tstart * (1 + 1e-9)) > tstop:
            raise InputError("TSTEP and TSTART leave no points before TSTOP; shorten them")
        return Transient(tstep, tstop, tstart, tmax, uic)

    def _ac(self, arguments: str) -> str:
        spacing, *words = re.findall(_VALUE, arguments) or [""]
        if spacing.lower() not in ("lin", "dec", "oct") or len(words) != 3:
            raise InputError("write .ac lin|dec|oct POINTS START STOP")
        for word in words[1:]:
            if "M" in word:  # a sweep may well start at 1m
                _refuse_milli(word)
        points, start, stop = map(self._number, words)
        if not 0 <= start <= stop or points < 1 or (start == 0 and spacing.lower() != "lin"):
            raise InputError(".ac needs some points, and frequencies that rise from above zero")
        spans = {"dec": math.log10, "oct": math.log2}.get(spacing.lower())
        if points * (spans(stop / start) if spans else 1) > 1e6:
            raise InputError(".ac is past the limit of 1,000,000 points; ask for fewer")
        return f"{spacing} {int(points)} {start!r} {stop!r}"

    def _number(self, word: str) -> float:
        value = self._evaluate(word) if word[0] in "{'" else spice_number(word)
        if value is None or not math.isfinite(value):
            raise InputError(
                f"{word[:30]!r} is not a number; write 1.7G, 15.6Meg, 40u or {{param}}"
            )
        return value

    def _evaluate(self, expression: str) -> float:
        """Have ngspice work out an expression of the deck's top-level parameters."""
        if self.depth:
            raise InputError(f"{expression[:30]} is inside a .subckt; write the number there")
        lines, depth = [], 0
        for card in self.all_cards:
            word = card.text.split()[0].lower()
            depth += _NESTING.get(word, 0)
            if not depth and word in (".param", ".func", ".include", ".lib"):
                lines.append(card.text)
        probe = "\n".join(["probe", *lines, f"Vprobe probe 0 {expression}", ".op", ".end"])
        try:
            plot = session.run(Job(probe, folder=self.folder)).plots[0]
        except session.NgspiceFailed as failure:
            reason = session.summary(list(failure.log[:2]))
            raise InputError(f"{expression[:30]} has no value ({reason}); define it") from None
        return float(plot.vectors["probe"][0])


def _refuse_milli(word: str) -> None:
    if milli := re.fullmatch(r"([\d.e+-]+)m(?!eg)[a-z]*", word, re.I):
        raise InputError(f"SPICE reads {word} as millihertz; write {milli[1]}Meg for megahertz")
