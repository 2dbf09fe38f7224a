"""Find a file that a deck names, also if the deck comes from another computer."""

import os
from collections.abc import Sequence

from ...errors import note
from ...support.files import shown


def found_file(name: str, folders: Sequence[str], place: str) -> str | None:
    """Return the path of a file in the first of these folders that has it, or None.

    A path from another computer is then tried in any letter case, and without its leading folders.
    """
    plain = expanded(name)
    for written in (plain, plain.replace("\\", "/")):
        for folder in folders:
            if os.path.exists(path := os.path.join(folder, written)):
                return path
    parts = plain.replace("\\", "/").split("/")
    for start in range(len(parts)):
        for folder in folders:
            if found := _in_any_case(folder, parts[start:]):
                note(f"{place}: {name!r} is not there, so {shown(found)} is taken")
                return found
    return None


def expanded(name: str) -> str:
    """Return a path with the home folder and the environment's variables written out."""
    return os.path.expandvars(os.path.expanduser(name))


def _in_any_case(folder: str, parts: list[str]) -> str | None:
    """Return the file below ``folder`` whose path has these parts in any letter case, or None."""
    for part in parts:
        try:
            names = ["..", ".", *sorted(os.listdir(folder or "."))]
        except OSError, ValueError:
            return None
        alike = [name for name in names if name.lower() == part.lower()]
        if not alike:
            return None
        folder = os.path.join(folder, part if part in alike else alike[0])
    return folder if os.path.isfile(folder) else None
