"""Read the statements of a fREEDA netlist. The module `elements` translates its elements."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError, note
from ...units import exact
from ..deck import Deck
from ..plan import Plan, Task
from ..syntax.analyses import Transient, sweep_for_ngspice
from ..syntax.cards import Card, located, require_room
from .elements import ELEMENTS, Element, Parameters, translate
from .plot_expressions import Output, read_output

MAX_FREQUENCIES = 100_000
# The limits of a logarithmic sweep are powers of ten, unless one of them is larger than this.
_MAX_EXPONENT = 15
_COMMANDS = (".ac", ".tran2", ".options", ".out", ".end")
# fREEDA has no expressions, and its strings may span lines, so it does not use SPICE's splitter.
# A token is a string, an unmatched quote, an equals sign, a line break, or a word.
_TOKEN = re.compile(r'"[^"]*"|"|=|\n|[^\s="]+')
_COMMENT = re.compile(r"[^\S\n]*\*[^\n]*")
# Options are read first, because they may be used above their definition. Plots are read last,
# because they need every terminal.
_READING_ORDER = {".options": 0, ".ac": 1, ".tran2": 1, ".out": 3}
_ORDER_OF_ELEMENTS = 2
# A node name that ngspice takes as it is. It has no double underscore, which marks our own nodes.
_SAFE_NODE = re.compile(r"[1-9][0-9]{0,8}|[a-z][a-z0-9]{0,30}(_[a-z0-9]{1,30})*")
_RESERVED_NODES = ("time", "frequency", "temper", "hertz", "all", "ac", "dc")


class _Statement(NamedTuple):
    place: str
    words: list[str]
    """A quoted string is one word, and keeps its quotes."""

    @property
    def reading_order(self) -> int:
        return _READING_ORDER.get(self.words[0].lower(), _ORDER_OF_ELEMENTS)


class FreedaNetlist(NamedTuple):
    plan: Plan
    outputs: list[Output]
    """The plots that the netlist asks for."""


def read_freeda(text: str, name: str) -> FreedaNetlist:
    """Read the text of a netlist. ``name`` is the name of its file, for messages."""
    title = text.lstrip().partition("\n")[0]
    head = re.split(r"[\s:]", title.lower())[0]
    if head in _COMMANDS or (head in ELEMENTS and title[len(head) :].startswith(":")):
        title = ""  # the first line is already a statement
    statements = list(_statements(text.replace(title, "", 1), name))
    reader = _Reader(Deck(name, " ".join(title.split()).strip("* ") or name))
    for place, words in sorted(statements, key=lambda each: each.reading_order):
        with located(place):
            reader.take(place, words)
    if "0" not in reader.nodes.values() or len(set(reader.nodes.values())) < 2:
        raise InputError(f"{name}, line 1: nothing is connected to ground; call one terminal 0")
    for option, place in reader.unused.items():
        note(f"{place}: the option {option[:30]!r} has no effect here")
    deck = reader.deck
    tasks = [Task("tran", replace(deck, ac=None))] if deck.transient else []
    tasks += [Task("ac", replace(deck, transient=None, requested=[]))] if deck.ac else []
    return FreedaNetlist(Plan(replace(deck, transient=None, ac=None), tasks, {}), reader.outputs)


def _statements(text: str, name: str) -> Iterator[_Statement]:
    """Yield the statements up to .end, each joined with its continuation lines."""
    words: list[str] = []
    place = ""
    line = 1
    position = count = 0
    at_start = True  # of a line
    while True:
        if at_start and (comment := _COMMENT.match(text, position)):
            position = comment.end()
        if not (match := _TOKEN.search(text, position)):
            break
        token, position = match[0], match.end()
        if token == '"':
            raise InputError(f'{name}, line {line}: a string is never closed; add its last "')
        if token == "\n":
            line += 1
            at_start = True
            continue
        # A "+" continues the statement. So does a string: fREEDA's manual puts the name of a plot
        # on a line of its own.
        if at_start and words and token[0] in '+"':
            token = token.removeprefix("+")
        elif at_start:
            if words:
                yield _Statement(place, words)
            if token.lower() == ".end":
                return
            words = []
            place = f"{name}, line {line}"
            require_room(count, place)
            count += 1
        words += [token] if token else []
        line += token.count("\n")
        at_start = False
    if words:
        yield _Statement(place, words)


def _words_and_pairs(words: list[str]) -> tuple[list[str], dict[str, str]]:
    """Return the words that stand alone, and the name=value pairs."""
    bare = []
    pairs = {}
    k = 0
    while k < len(words):
        if words[k + 1 : k + 2] != ["="] and words[k] != "=":
            bare.append(words[k])
            k += 1
            continue
        name, value = words[k].lower(), "".join(words[k + 2 : k + 3])
        if "=" in (name, value) or not value or words[k + 3 : k + 4] == ["="]:
            raise InputError(f"{words[k][:30]!r} lacks a name or a value; write name=value")
        if name in pairs:
            raise InputError(f"{name[:30]!r} is given twice; keep one")
        pairs[name] = value
        k += 3
    return bare, pairs


class _Reader:
    """Translates statements into a deck, and collects the plots."""

    def __init__(self, deck: Deck) -> None:
        self.deck = deck
        self.outputs: list[Output] = []
        self.options: dict[str, str] = {}
        self.unused: dict[str, str] = {}
        """The place of each option that nothing has used yet."""
        self.nodes: dict[str, str] = {}
        """The node in the deck for each terminal."""
        self.taken: set[str] = set()

    def take(self, place: str, words: list[str]) -> None:
        head, rest = words[0].lower(), words[1:]
        if head == ".out":
            self._output(rest, place)
        elif head == ".options":
            flags, pairs = _words_and_pairs(rest)
            self.options |= {name: value.strip('"') for name, value in pairs.items()}
            self.unused |= {name.lower(): place for name in [*flags, *pairs]}
            self.unused.pop("gnuplot", None)  # it asks for plots, which are always drawn
        elif head in (".ac", ".tran2"):
            self._analysis(head, *_words_and_pairs(rest))
        elif head.partition(":")[0] in ELEMENTS and ":" in head:
            self._element(place, words)
        else:
            supported = _COMMANDS if head[0] == "." else [f"{each}:NAME" for each in ELEMENTS]
            word = words[0].partition(":")[0][:40]
            raise InputError(f"{word!r} is not supported; use {', '.join(supported)}")

    def _parameters(self, owner: str, pairs: dict[str, str]) -> Parameters:
        """Return a statement's parameters. A value may be the name of an option that holds it."""
        for value in pairs.values():
            self.unused.pop(value.lower(), None)
        return Parameters(owner, {k: self.options.get(v.lower(), v) for k, v in pairs.items()})

    def _analysis(self, command: str, flags: list[str], pairs: dict[str, str]) -> None:
        deck = self.deck
        if deck.ac if command == ".ac" else deck.transient:
            raise InputError(f"this is a second {command}; keep one")
        given = self._parameters(command, {flag.lower(): "1" for flag in flags} | pairs)
        if command == ".ac":
            self._ac_sweep(given)
        else:
            self._transient(given)

    def _transient(self, given: Parameters) -> None:
        given.allow("tstop", "tstep", "out_steps")
        tstop, tstep = given.positive("tstop", "s"), given.positive("tstep", "s")
        given.number("out_steps", "", 0)  # it is checked, but has no effect
        if tstep > tstop:
            raise InputError("tstep is longer than tstop; shorten it")
        self.deck.transient = Transient(tstep, tstop, uic=True)

    def _ac_sweep(self, given: Parameters) -> None:
        deck = self.deck
        given.allow("start", "stop", "n_freqs", "logsweep")
        is_logarithmic = given.whole("logsweep", 0, 1, 0)
        start, stop = given.number("start", "Hz"), given.number("stop", "Hz")
        if is_logarithmic and max(abs(start), abs(stop)) <= _MAX_EXPONENT:
            start, stop = 10**start, 10**stop
        else:
            start, stop = given.positive("start", "Hz"), given.positive("stop", "Hz")
            if is_logarithmic:
                note("logsweep takes powers of ten; these are too large, so they are read as hertz")
        count = given.whole("n_freqs", 1, MAX_FREQUENCIES)
        if start > stop:
            raise InputError("start is above stop; exchange them")
        if is_logarithmic and start < stop:
            deck.frequencies = np.geomspace(start, stop, count)
            spacing = f"dec {max(1, round((count - 1) / math.log10(stop / start)))}"
        else:
            deck.frequencies = np.linspace(start, stop, count)
            spacing = f"lin {count}"
        deck.ac = sweep_for_ngspice("ac", f"{spacing} {exact(start)} {exact(stop)}").arguments

    def _element(self, place: str, words: list[str]) -> None:
        element_type, _, instance = words[0].lower().partition(":")
        self._require_unique(f"{element_type}:{instance}", f"the name {words[0][:40]!r}")
        terminals, pairs = _words_and_pairs(words[1:])
        nodes = [self._node(terminal, create=True) for terminal in terminals]
        # The number keeps the name unique when the characters that ngspice refuses are removed.
        name = f"{len(self.deck.cards) + 1}_{re.sub(r'[^a-z0-9_]', '', instance)[:30]}"
        element = Element(element_type, name, nodes, self._parameters(element_type, pairs), place)
        written = " ".join(words).replace(" = ", "=")
        self.deck.cards += [Card(text, place, written) for text in translate(element, self.deck)]

    def _output(self, words: list[str], place: str) -> None:
        output = read_output(words, self.options, self._node, place)
        self.unused.pop(words[-3].lower(), None)  # this word may name a preamble
        if not (self.deck.ac if output.analysis == "ac" else self.deck.transient):
            needed = "vf needs .ac" if output.analysis == "ac" else "vt needs .tran2"
            raise InputError(f"{needed}; add that analysis")
        for name in (output.name, output.name + ".png"):
            self._require_unique("/" + name.lower(), f"the output {name!r}")
        self.outputs.append(output)
        if output.analysis == "tran":
            self.deck.requested += [signal for signal in output.signals if signal != "v(0)"]

    def _node(self, terminal: str, create: bool = False) -> str:
        """Return a terminal's node. It keeps the terminal's name if ngspice can take that name."""
        key = terminal.strip('"').lower()
        if key not in self.nodes:
            if not create and key not in ("0", "gnd"):
                raise InputError(f"no element has the terminal {terminal[:30]!r}; check its name")
            if key in ("0", "gnd"):
                self.nodes[key] = "0"
            elif _SAFE_NODE.fullmatch(key) and key not in _RESERVED_NODES:
                self.nodes[key] = key
            else:
                self.nodes[key] = f"node__{len(self.nodes)}"
        return self.nodes[key]

    def _require_unique(self, key: str, what: str) -> None:
        if key in self.taken:
            raise InputError(f"{what} is used twice; rename one")
        self.taken.add(key)
