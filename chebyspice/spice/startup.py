"""ngspice's start-up file. It can run any command, so it is read, and never obeyed."""

import os
import re

from ..support.files import decode, read_bytes

_NAMES = (".spiceinit", "spice.rc")
# The variables that change what a deck means, and cannot be set by .options.
VARIABLES = {
    *("ngbehavior", "sqrnoise", "ng_nomodcheck", "wnflag", "xtrtol", "enable_noisy_r", "dyngmin"),
    *("diode_cj0", "diode_rser", "no_auto_braces", "ps_use_mntymx", "ps_tpz_delays"),
}


def lines_in(folder: str) -> list[str] | None:
    for name in _NAMES:
        if os.path.isfile(path := os.path.join(folder, name)):
            lines = (line.strip() for line in decode(read_bytes(path, 1), path).split("\n"))
            return [line for line in lines if line and line[0] not in "*#"]
    return None


def own_lines() -> list[str]:
    """Those of the file in the user's home."""
    return lines_in(os.environ.get("SPICE_USERINIT_DIR") or os.path.expanduser("~")) or []


def own_device_libraries() -> str:
    """A start-up file that loads the user's compiled models, and none of their settings."""
    loads = [line for line in own_lines() if line.split()[0] in ("codemodel", "osdi")]
    # Asking how much memory is free, at every step, can take longer than the step.
    return "\n".join(["* for chebyspice", "set no_mem_check", *loads, ""])


def assignments(arguments: str) -> dict[str, str]:
    """What follows ``set`` or ``option``. A name by itself has an empty value."""
    pairs = re.findall(r'([^\s=]+)(?:\s*=\s*("[^"]*"|\([^)]*\)|\S+))?', arguments.lower())
    return {name: value.strip('"') for name, value in pairs}


def is_plain(value: str) -> bool:
    """Whether ngspice's command line takes it as it stands."""
    return bool(re.fullmatch(r"[\w.+-]*", value))


def variables_in(lines: list[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for word, _, rest in (" ".join(line.split()).partition(" ") for line in lines):
        if word.lower() == "set":
            found |= assignments(rest.partition(";")[0])
    return {name: value for name, value in found.items() if name in VARIABLES and is_plain(value)}
