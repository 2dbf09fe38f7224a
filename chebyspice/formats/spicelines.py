"""A SPICE deck's logical lines: no comments, continuations joined, and included files found."""

import os
import re
from collections.abc import Iterator
from typing import NamedTuple

from ..errors import InputError, warn
from ..spice.deck import Card
from ..support.files import Path, decode, read_bytes, shown
from .cards import MAX_MEGABYTES, located, require_room

FILTER_LINE = re.compile(r"(x\S*(?: [^\s=]+)*?) chebyspice(?: (?!\s*=)(.*))?$", re.I)
_INCLUDE = re.compile(r"""\.(inc\w*|lib) (?:"([^"]*)"|'([^']*)'|(\S+))(?: (.*))?$""", re.I)
_COMMENT = re.compile(r";|\s\$\s|\s//")
_ELEMENT = re.compile(
    r"[a-z]\d+ \w+ \w+ \S|[rlcvi]\w+ \w+ \w+ (dc |ac |sin\W|pulse\W|pwl\W|[\d.{]\S*$)", re.I
)
_MOST_FILES = 200


class Lines(NamedTuple):
    title: str
    cards: list[Card]


def logical_lines(text: str, path: Path, has_title: bool = True) -> Lines:
    """The title and the cards. A .control block is one card.

    A library has no title, and all that it includes is among its cards.
    """
    lines = text.split("\n")
    first = next((k for k, line in enumerate(lines) if line.strip()), 0)
    title = " ".join(lines[first].split())
    # In SPICE a blank first line is the title; but people also leave one above their title.
    like_an_element = _ELEMENT.match(title)
    if not has_title or title[:1] == "." or FILTER_LINE.match(title) or (first and like_an_element):
        title = ""
    else:
        lines[first] = ""
        if like_an_element:
            warn(f"{shown(path)}, line 1 is the title, not an element; put a title above it")
    files = _Files(os.path.dirname(os.path.abspath(path)))
    files.always_inline = not has_title
    cards = files.cards(lines, os.fspath(path), [os.path.realpath(path)])
    return Lines(title or os.path.basename(shown(path)), cards)


class _Files:
    """Included files stay ngspice's, unless they hold what ngspice cannot read by itself."""

    def __init__(self, folder: str) -> None:
        self.folder, self.opened, self.count = folder, 0, 0
        self.always_inline = False

    def cards(self, lines: list[str], path: str, chain: list[str]) -> list[Card]:
        cards: list[Card] = []
        for card in _joined(lines, shown(path)):
            require_room(self.count, card.place)
            self.count += 1
            if card.text.lower() == ".end":
                if len(chain) == 1:
                    break
            elif match := _INCLUDE.match(card.text):
                cards += self._included(card, match, os.path.dirname(path), chain)
            else:
                cards.append(card)
        return cards

    def _included(
        self, card: Card, match: re.Match[str], home: str, chain: list[str]
    ) -> list[Card]:
        name, section = match[2] or match[3] or match[4] or "", match[5]
        if match[1].lower() != "lib" and section:  # a path with spaces, and no quotes
            name, section = f"{name} {section}", None
        path = os.path.join(home, os.path.expanduser(name))
        if not os.path.exists(path):
            path = path.replace("\\", "/")
        key = os.path.realpath(path) + (section or "").lower()
        self.opened += 1
        with located(card.place):
            if key in chain or self.opened > _MOST_FILES:
                raise InputError(f"{name!r} includes itself, or is past {_MOST_FILES} includes")
            data = read_bytes(path, MAX_MEGABYTES)
            text = decode(data, path)
            lines = _section(text, section, name) if section else text.split("\n")
        inner = self.cards(lines, path, [*chain, key])
        relative = os.path.relpath(path, self.folder)
        plain = text.encode() == data.replace(b"\r", b"") and "\n*#" not in "\n" + text
        # What needs our help: a filter, an analysis, a nested file that does, a path with spaces.
        for_ngspice = plain and not any(
            FILTER_LINE.match(line.text)
            or re.match(r"\.(control|tran|ac|save|opt)", line.text, re.I)
            or not line.place.startswith(shown(path))
            for line in inner
        )
        if (
            self.always_inline
            or not for_ngspice
            or (section and " " in os.path.abspath(path))
            or '"' in relative
        ):
            return inner
        line = f".lib {relative} {section}" if section else f'.include "{relative}"'
        return [card._replace(text=line)]


def _section(text: str, section: str, name: str) -> list[str]:
    """The file's lines, blank outside one .lib section."""
    lines, inside, found = [], False, False
    for line in text.split("\n"):
        words = line.lower().split()
        inside = inside and words[:1] != [".endl"]
        lines.append(line if inside else "")
        if words == [".lib", section.lower()]:
            inside = found = True
    if not found:
        raise InputError(f"{name!r} has no section {section[:30]!r}; check its .lib lines")
    return lines


def _joined(lines: list[str], name: str) -> Iterator[Card]:
    pieces: list[str] = []
    place, in_control = "", False

    def card() -> Card:
        written = ("\n" if pieces[0].lower() == ".control" else " ").join(pieces)
        return Card(re.sub(r"(?<=[\d.])[µμ]", "u", written), place, written)

    for number, raw in enumerate(lines, 1):
        line = " ".join(_COMMENT.split(raw, 1)[0].split())
        if in_control:
            pieces.append(raw.strip())
            in_control = not line.lower().startswith(".endc")
        elif line.startswith("+"):
            if not pieces:
                raise InputError(f"{name}, line {number}: '+' has no line to continue; remove it")
            pieces += filter(None, [line[1:].strip()])
        elif line and line[0] not in "*$":
            if pieces:
                yield card()
            in_control = line.lower().startswith(".control")
            pieces, place = [".control" if in_control else line], f"{name}, line {number}"
    if in_control:
        raise InputError(f"{place}: .control is never closed; add .endc")
    if pieces:
        yield card()
