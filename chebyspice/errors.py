"""What chebyspice raises, warns and notes."""

import os
import sys
import warnings

_PACKAGE = os.path.dirname(__file__) + os.sep


class ChebyspiceError(Exception):
    """Base of every error that chebyspice raises on purpose."""


class InputError(ChebyspiceError, ValueError):
    """A specification, value or file that cannot be used. The command exits with status 2."""


class SimulationError(ChebyspiceError, RuntimeError):
    """A simulation that failed, or could not start. The command exits with status 1."""


class ChebyspiceWarning(UserWarning):
    """A result that is less accurate, or less practical, than was asked for."""


class LongRunWarning(ChebyspiceWarning):
    """Issued before a run that will take minutes."""


def warn(message: str, category: type[ChebyspiceWarning] = ChebyspiceWarning) -> None:
    """Issue a ChebyspiceWarning that points at the caller's line, not at ours."""
    frame, level = sys._getframe(), 1  # noqa: SLF001 (documented, despite its name)
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def note(message: str) -> None:
    """Log a choice made on the user's behalf; the command prints these on stderr."""
    import logging

    logging.getLogger("chebyspice").info(message)


def abridged(words: list[str], most: int) -> str:
    """A list for a message, cut short if it is long."""
    return ", ".join(words if len(words) <= most else [*words[:most], "..."])
