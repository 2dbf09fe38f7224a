"""Read the voltages of a transient from a raw file of ngspice, Xyce or LTspice."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError, printable
from .channels import Channels

_ENCODINGS = ("latin-1", "utf-16-le")

# A line of the header has the form "No. Points: 1001".
_HEADER_FIELD = re.compile(r"^(.+?):(.*)", re.M)


class _Plot(NamedTuple):
    """The header of one analysis in the file."""

    fields: dict[str, str]
    variables: list[list[str]]
    """The number, the name and the type of each variable."""
    is_binary: bool
    start: int
    """The offset in bytes at which the values begin."""


def is_raw(data: bytes) -> bool:
    head = data[:2000].removeprefix(b"\xff\xfe")
    texts = (head.decode(encoding, errors="replace") for encoding in _ENCODINGS)
    return any(text.startswith("Title:") and "Plotname:" in text for text in texts)


def channels_in_raw(data: bytes, name: str) -> Channels:
    """Return the times and the voltages of the first transient in the file."""
    encoding = "utf-16-le" if 0 in data[:4] else "latin-1"
    title = "Title:".encode(encoding)
    other_analyses = []
    try:
        start = data.find(title)
        while start >= 0:
            plot = _header(data, start, encoding)
            if plot.variables[0][1].lower() == "time":
                return _channels(plot, _table(plot, data, encoding), name)
            other_analyses.append(printable(plot.fields["plotname"])[:40])
            start = data.find(title, plot.start)
    except InputError:
        raise
    except KeyError, IndexError, ValueError, OverflowError:
        raise InputError(
            f"{name} is a raw file that is cut short or damaged; run it again"
        ) from None
    raise InputError(f"{name} is no waveform, as it holds {other_analyses[0]}; save a transient")


def _header(data: bytes, start: int, encoding: str) -> _Plot:
    marks = (data.find(f"\n{word}:".encode(encoding), start) for word in ("Binary", "Values"))
    mark = min(offset for offset in marks if offset >= 0)
    newline = "\n".encode(encoding)
    end = data.index(newline, mark + len(newline)) + len(newline)
    above, _, listed = data[start:mark].decode(encoding).partition("\nVariables:")
    fields = {key.lower(): value.strip() for key, value in _HEADER_FIELD.findall(above)}
    variables = [line.split() for line in listed.strip().split("\n")]
    return _Plot(fields, variables, "Binary" in data[mark:end].decode(encoding), end)


def _table(plot: _Plot, data: bytes, encoding: str) -> NDArray:
    """Return the values, with the shape (points, variables)."""
    points = int(plot.fields["no. points"])
    count = len(plot.variables)
    if not plot.is_binary:
        words = data[plot.start :].decode(encoding, errors="replace").partition("Title:")[0].split()
        return np.array(words[: points * (count + 1)], float).reshape(points, count + 1)[:, 1:]
    flags = plot.fields["flags"].lower().split()
    # LTspice stores everything but the time in single precision, and makes some times negative.
    by_ltspice = (
        encoding != "latin-1" or "linear technology" in plot.fields.get("command", "").lower()
    )
    value_type = "<f4" if by_ltspice and "double" not in flags else "<f8"
    if "fastaccess" in flags:
        time = np.frombuffer(data, "<f8", points, plot.start)
        rest = np.frombuffer(data, value_type, points * (count - 1), plot.start + 8 * points)
        return np.c_[abs(time), rest.reshape(count - 1, points).T]
    rows = np.frombuffer(
        data, [("time", "<f8"), ("rest", value_type, (count - 1,))], points, plot.start
    )
    return np.c_[abs(rows["time"]) if by_ltspice else rows["time"], rows["rest"]]


def _channels(plot: _Plot, table: NDArray, name: str) -> Channels:
    if (table[1:, 0] < table[:-1, 0]).any():
        raise InputError(f"{name} holds several stepped runs; save one alone")
    voltages = [k for k, words in enumerate(plot.variables) if words[2] == "voltage"]
    if not voltages:
        raise InputError(f"{name} holds no voltage; save one")
    labels = [[plot.variables[k][1]] for k in voltages]
    # LTspice counts its times from TSTART, and gives that time as the offset.
    time = table[:, 0] + float(plot.fields.get("offset", 0))
    return Channels(time, "times from its transient", table[:, voltages], labels)
