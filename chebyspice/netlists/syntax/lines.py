"""Read a SPICE deck into cards: drop comments, join continuations, and read included files.

ngspice is never given one of the user's files to read, because any of them could hold commands.
"""

import os
import re
from collections.abc import Iterator
from typing import NamedTuple

from ...errors import InputError, note, warn
from ...support.files import Path, shown
from .cards import Card, located, read_text, require_room
from .paths import expanded, found_file
from .words import words_of

# The groups are the name with its nodes, and the keywords after the word chebyspice.
FILTER_LINE = re.compile(r"(x\S*(?: [^\s=]+)*?) chebyspice(?: (?!\s*=)(.*))?$", re.I)
# The groups are the command, a path in double quotes, in single quotes or in none, and the rest.
_INCLUDE = re.compile(r"""\.(inc\w*|lib\w*) ?(?:"([^"]*)"|'([^']*)'|(\S+))(?: (.*))?$""", re.I)
# A comment runs to the end of its line. Quoted text is matched first, so that it is kept.
# A dollar sign starts no comment in PSpice's node names, such as $N_0001 and $G_DPWR.
_COMMENT = re.compile(r'("[^"]*")|(?:;|//|(?<=[\s,])\$(?!n_\d|[gd]_)).*', re.I)
_COMMAND_COMMENT = re.compile(r'("[^"]*")|(?:;|//|\$\s).*')
# A line that looks more like an element than a title, such as "R1 a b 50" or "Vin a 0 dc 1".
_ELEMENT = re.compile(
    r"[a-z]\d+ \w+ \w+ \S|[rlcvi]\w+ \w+ \w+ (dc |ac |sin\W|pulse\W|pwl\W|[\d.{]\S*$)", re.I
)
# ngspice reads the model of a numerical device line by line, so its line breaks must stay.
_CIDER = re.compile(r"\.model \S+ (numd|nbjt|numos)\b", re.I)
STANDARD_LIBRARIES = ("standard.dio", "standard.bjt", "standard.mos", "standard.jft")
"""The files of device models that come with LTspice."""
_MICRO = re.compile(r"(?<=[\d.])[µμ]")
# A line without a letter or a digit that continues nothing, such as ")", a row of dashes, or the
# Ctrl-Z at the end of an old file.
_ONLY_PUNCTUATION = re.compile(r"(?!\+)[\W_]+")
_MAX_FILES = 2000
_MAX_INCLUDE_DEPTH = 50


class Lines(NamedTuple):
    title: str
    cards: list[Card]


def logical_lines(
    text: str, path: Path, has_title: bool = True, reader_type: type[FileReader] | None = None
) -> Lines:
    """Return the title and the cards of a deck.

    Each command of a control block becomes a card of the form ``.control COMMAND``.
    ``reader_type`` is for a dialect that has its own rules for included files.
    """
    lines = text.split("\n")
    first = next((k for k, line in enumerate(lines) if line.strip()), 0)
    title = " ".join(lines[first].split())
    # In SPICE a blank first line is the title, but people also leave one above their title.
    like_an_element = _ELEMENT.match(title)
    if not has_title or title[:1] == "." or FILTER_LINE.match(title) or (first and like_an_element):
        title = ""
    else:
        lines[first] = ""
        if like_an_element:
            warn(f"{shown(path)}, line 1 is the title, not an element; put a title above it")
    files = (reader_type or FileReader)(os.path.dirname(os.fspath(path)))
    cards = list(files.cards(lines, os.fspath(path), [os.path.realpath(path)]))
    return Lines(files.title or title or os.path.basename(shown(path)), cards)


class Include(NamedTuple):
    """An .include card or a .lib card."""

    card: Card
    name: str
    """The file, as it is written on the card."""
    section: str | None
    home: str
    """The folder of the file in which the card stands."""


class FileReader:
    """Reads a deck and the files that it includes, and counts them against the limits."""

    ends_included_files = False
    """Whether an .end in an included file ends that file. ngspice reads on."""

    def __init__(self, folder: str) -> None:
        self.folder = folder
        self.files_opened = 0
        self.card_count = 0
        self.title = ""

    def cards(self, lines: list[str], path: str, chain: list[str]) -> Iterator[Card]:
        """Yield the cards of one file. ``chain`` lists that file and those that include it."""
        has_ended = False
        after_end = []
        for card in _joined(lines, shown(path)):
            require_room(self.card_count, card.place)
            self.card_count += 1
            if card.word[0].isalpha() and not has_ended:
                yield card
            elif card.word == ".end":
                has_ended = len(chain) == 1 or self.ends_included_files
            elif has_ended and card.word != ".control":
                after_end.append(card)
            elif card.word.startswith(".title"):
                self.title = card.rest
            elif card.word.startswith((".inc", ".lib")):
                yield from self.included(_include(card, os.path.dirname(path)), chain)
            elif card.word[0] == ".":
                yield card
            else:
                yield from self.stray(card)
        if after_end:
            self.report_after_end(after_end[0])

    def stray(self, card: Card) -> list[Card]:
        """Return what to keep of a line that begins with neither a letter nor a dot."""
        warn(f"{card.place}: {card.written[:30]!r} is not an element, and is left out")
        return []

    def report_after_end(self, card: Card) -> None:
        warn(f"{card.place}: what follows .end is left out, though ngspice would read it")

    def included(self, include: Include, chain: list[str]) -> Iterator[Card]:
        """Yield the cards that an .include or a .lib brings.

        Like ngspice, this looks in the deck's folder, and then beside the including file.
        """
        card, name, _, home = include
        path = found_file(name, (self.folder, home), card.place)
        if not path and name.lower().endswith(STANDARD_LIBRARIES):
            note(f"{card.place}: LTspice's {name[-12:]} is not here, so it is left out")
            return
        yield from self.cards_in(path or os.path.join(home, expanded(name)), include, chain)

    def cards_in(self, path: str, include: Include, chain: list[str]) -> Iterator[Card]:
        """Yield the cards of the included file, which was found at ``path``."""
        card, name, section, _ = include
        key = os.path.realpath(path) + (section or "").lower()
        self.files_opened += 1
        with located(card.place):
            if key in chain or self.files_opened > _MAX_FILES or len(chain) > _MAX_INCLUDE_DEPTH:
                raise InputError(f"{name!r} includes itself, or is past {_MAX_FILES} includes")
            text = self.text_of(path)
            lines = _section(text, section, name) if section else text.split("\n")
        yield from self.cards(lines, path, [*chain, key])

    def text_of(self, path: str) -> str:
        return read_text(path)


def _include(card: Card, home: str) -> Include:
    match = _INCLUDE.match(card.written)
    if not match or " " not in card.written.replace('"', " "):
        raise InputError(f"{card.place}: {card.word[:30]} names no file; add one")
    _, in_double_quotes, in_single_quotes, unquoted, section = match.groups()
    name = in_double_quotes or in_single_quotes or unquoted or ""
    # Without quotes, a space may be part of the path.
    if unquoted and section and (not card.word.startswith(".lib") or "." in section):
        name, section = f"{name} {section}", None
    return Include(card, name, section and section.strip("\"'"), home)


def _section(text: str, section: str, name: str) -> list[str]:
    """Return the lines of one .lib section. Other lines are blank, to keep the line numbers."""
    lines = []
    inside = found = False
    for line in text.split("\n"):
        is_command = line.lstrip().startswith(".")
        written = words_of(_without_comment(line, _COMMENT).lower()) if is_command else []
        words = [word.strip("\"'") for word in written]
        inside = inside and words[:1] != [".endl"]
        lines.append(line if inside else "")
        if words == [".lib", section.lower()]:
            inside = found = True
    if not found:
        raise InputError(f"{name!r} has no section {section[:30]!r}; check its .lib lines")
    return lines


def _without_comment(line: str, comment: re.Pattern[str]) -> str:
    """Return the line without its comment, and with single spaces between its words."""
    # Most lines have no comment, and this test is much quicker than the pattern.
    if ";" in line or "$" in line or "//" in line:
        line = comment.sub(r"\1", line)
    return " ".join(line.split())


def _joined(lines: list[str], name: str) -> Iterator[Card]:
    """Yield the cards of one file, each joined with its continuation lines."""
    pieces: list[str] = []
    place = ""
    control_place = ""  # where the open control block began
    will_continue = False
    for number, raw in enumerate(lines, 1):
        line = _without_comment(raw, _COMMAND_COMMENT if control_place else _COMMENT)
        if raw[:2] == "*#" and raw[2:3] != "#" and (command := line[2:].strip()):
            # ngspice runs what follows *# as a command, but people also write remarks that way.
            line = command if control_place else f".comment_command {command}"
        if not line or line[0] in "*$#":
            continue
        if not (control_place or will_continue) and _ONLY_PUNCTUATION.fullmatch(line):
            # ngspice ignores such a line. Vendors often put a model's last bracket on its own.
            if line[0] == ")" and sum(each.count("(") - each.count(")") for each in pieces) > 0:
                pieces.append(")")
            continue
        # A line is a continuation if it begins with +, or follows one that ends in two backslashes.
        is_continuation = will_continue or line[0] == "+"
        will_continue = line[-2:] == "\\\\"
        if is_continuation or will_continue:
            line = line.removesuffix("\\\\").removeprefix("+").strip()
        if is_continuation:
            if not pieces:
                raise InputError(f"{name}, line {number}: '+' has no line to continue; remove it")
            if line:
                pieces.append(line)
            continue
        if pieces:
            yield _card(pieces, place)
        pieces = [line] if line else []
        place = f"{name}, line {number}"
        dot_command = line.lower() if line[:1] == "." else ""
        if dot_command and dot_command.startswith((".control", ".endc")):
            pieces = []
            control_place = place if dot_command.startswith(".control") else ""
        elif dot_command == ".end":
            control_place = ""
        elif control_place:
            pieces.insert(0, ".control")
    if control_place:
        raise InputError(f"{control_place}: .control is never closed; add .endc")
    if pieces:
        yield _card(pieces, place)


def _card(pieces: list[str], place: str) -> Card:
    text = written = " ".join(pieces)
    if written[0] == ".":
        if _CIDER.match(written):
            text = "\n+ ".join(pieces)
        written = written.removeprefix(".control ")
    if not text.isascii():
        text = _MICRO.sub("u", text)
    return Card(text, place, written)
