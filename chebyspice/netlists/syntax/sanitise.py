"""Remove or refuse anything in a card that would make ngspice run a program or write a file.

A list of words can miss something, so on Linux the kernel confines ngspice too. See
`spice.confinement`.
"""

import os
import re

from ...errors import InputError, note
from .cards import Card, located

_RUNS_A_PROGRAM = re.compile(r"\bd_(process|cosim)\b", re.I)
# The options that name a file of ngspice's own, each with its value if it has one.
_FILE_OPTIONS = re.compile(
    r"\b(addcontrol|rawfile|measoutfile|sourcepath|ngdebug)\b(\s*=\s*\S+)?", re.I
)
# The output card of a numerical device (CIDER) has the parameter rootfile, and ngspice takes any
# abbreviation down to "ro". The value follows, perhaps in quotes, and it needs no equals sign.
_ROOTFILE_SPELLINGS = "|".join("rootfile"[:length] for length in range(2, 9))
_ROOTFILE = re.compile(rf'\b({_ROOTFILE_SPELLINGS})\b[ =,(]*("[^"]*"|\S*)', re.I | re.ASCII)
# A line that starts any other card of such a device. The shortest name of the output card is "ou".
_OTHER_CARD = re.compile(r"\+ (?!ou)[a-z]", re.I | re.ASCII)


def sanitised(cards: list[Card], folder: str) -> list[Card]:
    """Return the cards without unsafe options, or raise InputError. The deck is in ``folder``."""
    kept = []
    for card in cards:
        # ngspice disables a card by making its first letter "*", and "*#" then marks a command.
        if card.text[1:2] == "#":
            with located(card.place):
                raise InputError(
                    f"ngspice can take {card.word[:30]} for a command; drop the # from it"
                )
        if card.word.startswith((".opt", ".model")):
            with located(card.place):
                card = _sanitised_options(card, folder)
        kept.append(card)
    return kept


def _sanitised_options(card: Card, folder: str) -> Card:
    if card.word.startswith(".opt") and "auto_bridge_" in card.text.lower():
        raise InputError("an auto_bridge option can include any file; put the bridge in the deck")
    require_no_program(card.text)
    if found := _FILE_OPTIONS.search(card.text):
        _note_left_out(found[1], card.place)

    def from_folder(match: re.Match[str]) -> str:
        return f"infile={os.path.join(folder, match[1])}"

    text = _FILE_OPTIONS.sub("", card.text)
    # ngspice looks for a numerical device's doping file only in its own working folder.
    if folder.isprintable():
        text = re.sub(r"\binfile\s*=\s*(\S+)", from_folder, text, flags=re.I)
    return card.with_text(_without_rootfile(text, card.place))


def _without_rootfile(text: str, place: str) -> str:
    """Remove rootfile from the model of a numerical device. No other card has several lines."""
    first, *lines = text.split("\n")
    kept = [first]
    may_be_output = True
    for line in lines:
        if not line.startswith("+ +"):  # a second plus sign continues the card above
            may_be_output = not _OTHER_CARD.match(line)
        if may_be_output and (found := _ROOTFILE.search(line)):
            _note_left_out(found[1], place)
            line = _ROOTFILE.sub(" ", line)
        kept.append(line)
    return "\n".join(kept)


def _note_left_out(word: str, place: str) -> None:
    note(f"{place}: {word} is about ngspice's own files, and is left out")


def require_no_program(text: str) -> None:
    """Refuse the code models that start another program."""
    if found := _RUNS_A_PROGRAM.search(text):
        raise InputError(
            f"{found[0]} runs a program, which no deck may do here; use ngspice itself"
        )
