"""Have the Linux kernel stop the ngspice worker from writing elsewhere or starting programs.

Landlock needs no privileges. It is described in the manual page landlock(7). It takes three system
calls, which are made here with ctypes, because the package ``landlock`` has only pre-releases.
"""

import contextlib
import ctypes
import os
import struct
import subprocess
import sys
from collections.abc import Iterator
from typing import NamedTuple

# The numbers are those of <linux/landlock.h>, <linux/prctl.h> and <asm-generic/unistd.h>.
_CREATE_RULESET, _ADD_RULE, _RESTRICT_SELF = 444, 445, 446
_ASK_FOR_VERSION = 1
_RULE_PATH_BENEATH = 1
_SET_NO_NEW_PRIVILEGES = 38

_EXECUTE = 1 << 0
_WRITE_FILE = 1 << 1
_REMOVE_FOLDER_OR_FILE = 1 << 4 | 1 << 5
_MAKE_FOLDER_OR_FILE = 1 << 7 | 1 << 8
_MAKE_DEVICE_SOCKET_PIPE_OR_LINK = 1 << 6 | 1 << 9 | 1 << 10 | 1 << 11 | 1 << 12
_TRUNCATE = 1 << 14
_FIRST_VERSION_WITH_TRUNCATE = 3


class Confinement(NamedTuple):
    is_active: bool
    detail: str
    """The version of Landlock, or else the reason why it is not active."""


def confine(folder: str) -> Confinement:
    """Let this thread write only in ``folder``, and start no program. This cannot be undone.

    Threads that start later inherit the limits, but threads that already run do not.
    """
    if sys.platform != "linux":
        return Confinement(False, "only Linux has Landlock")
    try:
        version = _call("syscall", _CREATE_RULESET, None, 0, _ASK_FOR_VERSION)
        _restrict(folder, version)
    except OSError as error:
        return Confinement(False, f"this kernel does not offer Landlock ({error.strerror})")
    return Confinement(True, f"Landlock {version}")


def _restrict(folder: str, version: int) -> None:
    # Landlock always refuses a link or a move between folders, unless a rule allows it.
    inside = _WRITE_FILE | _REMOVE_FOLDER_OR_FILE | _MAKE_FOLDER_OR_FILE
    if version >= _FIRST_VERSION_WITH_TRUNCATE:
        inside |= _TRUNCATE
    limited = struct.pack("=Q", inside | _EXECUTE | _MAKE_DEVICE_SOCKET_PIPE_OR_LINK)
    with _closing(_call("syscall", _CREATE_RULESET, limited, len(limited), 0)) as rules:
        for path, allowed in ((folder, inside), (os.devnull, _WRITE_FILE)):
            with _closing(os.open(path, os.O_RDONLY)) as place:
                rule = struct.pack("=Qi", allowed, place)
                _call("syscall", _ADD_RULE, rules, _RULE_PATH_BENEATH, rule, 0)
        _call("prctl", _SET_NO_NEW_PRIVILEGES, 1, 0, 0, 0)
        _call("syscall", _RESTRICT_SELF, rules, 0)


def _call(function: str, *arguments: int | bytes | None) -> int:
    """Call a function of the C library, and raise OSError if it fails."""
    words = [ctypes.c_long(each) if isinstance(each, int) else each for each in arguments]
    result = getattr(ctypes.CDLL(None, use_errno=True), function)(*words)
    if result < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return result


@contextlib.contextmanager
def _closing(descriptor: int) -> Iterator[int]:
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def start_cleaner(folder: str) -> "subprocess.Popen[bytes] | None":
    """Start a process that removes a worker's folder as soon as its own stdin is closed.

    A confined worker can empty its folder, but removing it is a change to the folder above. The
    parent removes the folder, unless the parent is killed. This process is for that case.
    """
    if sys.platform != "linux":
        return None
    try:
        return subprocess.Popen(
            ["/bin/sh", "-c", 'read line; rm -rf -- "$1"', "chebyspice-cleaner", folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            cwd="/",
            start_new_session=True,
        )
    except OSError:  # a container may have no shell
        return None
