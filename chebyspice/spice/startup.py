"""Read ngspice's start-up file, .spiceinit.

That file can run any command, so it is never given to ngspice. Only its device libraries and a few
of its variables are taken from it.
"""

import os
import re

from ..support.files import decode, read_bytes

_NAMES = (".spiceinit", "spice.rc")
# These variables change the meaning of a deck, and .options cannot set them.
VARIABLES = {
    *("ngbehavior", "sqrnoise", "ng_nomodcheck", "wnflag", "xtrtol", "enable_noisy_r", "dyngmin"),
    *("diode_cj0", "diode_rser", "no_auto_braces", "ps_use_mntymx", "ps_tpz_delays"),
}
# A name, and then perhaps "=" with a value: a quoted string, a list in parentheses, or one word.
_ASSIGNMENT = re.compile(r'([^\s=]+)(?:\s*=\s*("[^"]*"|\([^)]*\)|\S+))?')


def lines_in(folder: str) -> list[str] | None:
    """Return the commands of the start-up file in a folder, or None if it has no such file."""
    for name in _NAMES:
        if os.path.isfile(path := os.path.join(folder, name)):
            lines = (
                line.strip()
                for line in decode(read_bytes(path, most_megabytes=1), path).split("\n")
            )
            return [line for line in lines if line and line[0] not in "*#"]
    return None


def own_lines() -> list[str]:
    """Return the commands of the user's own start-up file, which is usually in the home folder."""
    return lines_in(os.environ.get("SPICE_USERINIT_DIR") or os.path.expanduser("~")) or []


def own_device_libraries() -> str:
    """Return a start-up file that loads the user's compiled models, without their settings."""
    loads = [line for line in own_lines() if line.split()[0] in ("codemodel", "osdi")]
    # By default ngspice checks the free memory at every step, which can take longer than the step.
    # It also reads the clock at every step, to print a "reference value" that nobody sees.
    return "\n".join(["* for chebyspice", "set no_mem_check", "set norefvalue", *loads, ""])


def assignments(arguments: str) -> dict[str, str]:
    """Parse the arguments of ``set`` or ``option``. A name without a value gets an empty string."""
    pairs = _ASSIGNMENT.findall(arguments.lower())
    return {name: value.strip('"') for name, value in pairs}


def is_plain(value: str) -> bool:
    """Return whether a value is a simple word or number, which is safe in an ngspice command."""
    return bool(re.fullmatch(r"[\w.+-]*", value))


def variables_in(lines: list[str]) -> dict[str, str]:
    """Return the values that these commands set for any of VARIABLES, if the values are plain."""
    found: dict[str, str] = {}
    for word, _, rest in (" ".join(line.split()).partition(" ") for line in lines):
        if word.lower() == "set":
            found |= assignments(rest.partition(";")[0])
    return {name: value for name, value in found.items() if name in VARIABLES and is_plain(value)}
