"""Waveform files: text exports from scopes and simulators, .npy and WAV."""

import io
import itertools
import re
import warnings

import numpy as np
from numpy.typing import NDArray

from .. import units
from ..errors import InputError, note
from ..signals import Waveform, set_flags
from ..support.files import Path, as_argument, decode, read_bytes, shown
from ..units import Quantity, engineering
from .columns import Table, number, read_table

MAX_MEGABYTES = 500
_TIME_LABEL = re.compile(r"^\W*(time|zeit|temps|tiempo|tempo|seconds?\b|t\b|t_|x-axis)", re.I)
_INDEX_LABEL = re.compile(r"^\W*(index|sequence|samples?|n|no)\W*$", re.I)
_UNIT = r"(?:^|[\s_(\[/])([pnuµμmk]|milli|micro|nano|pico)?{}[)\]]?$"
_SCALES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "k": 1e3, "": 1.0}

# Times, if the file has them; the voltage columns; their labels.
_Columns = tuple[NDArray | None, NDArray, list[list[str]]]


def read_waveform(
    path: Path,
    *,
    column: int | str | None = None,
    rate: Quantity | None = None,
    amplitude: Quantity = 1,
) -> Waveform:
    """Read a source from a text, .npy or WAV file; the content decides which it is.

    Parameters
    ----------
    column : which voltage, by its heading or counted from 1 (default: the first).
    rate : the sampling rate in Hz, for a file that holds no times.
    amplitude : a factor on the values. A WAV file's full scale is 1 V.
    """
    name, data = shown(path), read_bytes(path, MAX_MEGABYTES)
    gain = units.positive(amplitude, "V", "--amplitude")
    hertz = units.optional(rate, "Hz", "--rate")
    lines = None
    if data.startswith(b"\x93NUMPY"):
        time, channels, labels = _from_npy(data, name)
    elif data[:4] in (b"RIFF", b"RIFX", b"RF64"):
        time, channels, labels = _from_wav(data, name)
    else:
        table = read_table(decode(data, path), name)
        (time, channels, labels), lines = _from_table(table), table.lines
    if time is None:
        if hertz is None:
            raise InputError(f"{name} holds no times; give its sampling rate, as in --rate 48k")
        time = np.arange(len(channels)) / hertz
    elif hertz is not None:
        raise InputError(f"{name} has its own times; drop --rate")
    if len(time) < 2:
        raise InputError(f"{name} holds fewer than two samples; export a longer stretch")

    chosen = _choose(labels, column, name)
    volts = channels[:, chosen] * (gain * _scale(labels[chosen], "(?:v|volts?)"))
    if time[0] != 0:
        note(f"{name} starts at {engineering(time[0], 's')}, which is taken as t = 0")
    rising = _rising(time - time[0], lines, name)
    try:
        waveform = Waveform(rising, volts)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    flags = {"input": as_argument(path), "column": column, "rate": hertz}
    set_flags(waveform, flags | {"amplitude": None if gain == 1 else gain})
    return waveform


def _from_npy(data: bytes, name: str) -> _Columns:
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except Exception as error:  # a damaged header can raise nearly anything
        raise InputError(f"{name} is not a plain array ({error}); use numpy.save") from None
    if array.dtype.kind not in "fiu" or array.ndim not in (1, 2) or not array.size:
        raise InputError(f"{name} is not a table of real numbers; save time and voltage columns")
    table = np.atleast_2d(array).astype(float)
    table = table.T if table.shape[0] < table.shape[1] else table
    if table.shape[1] == 1:
        return None, table, [[]]
    return table[:, 0], table[:, 1:], [[] for _ in table[0, 1:]]


def _from_wav(data: bytes, name: str) -> _Columns:
    from scipy.io import wavfile

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.filterwarnings("error", "Reached EOF|Incomplete chunk")
            rate, samples = wavfile.read(io.BytesIO(data))
    except Exception as error:  # likewise
        raise InputError(f"{name} is not a whole PCM WAV file ({error}); export it again") from None
    if rate <= 0 or not samples.size:
        raise InputError(f"{name} has no samples, or no sampling rate; export it again")
    channels = samples.reshape(len(samples), -1).astype(float)
    if samples.dtype.kind != "f":
        half = 2.0 ** (8 * samples.itemsize - 1)
        channels = channels / half - 1 if samples.dtype.kind == "u" else channels / half
    return np.arange(len(channels)) / rate, channels, [[] for _ in channels[0]]


def _from_table(table: Table) -> _Columns:
    values, labels = table.values, table.labels
    if values.shape[1] == 1:
        return None, values, labels
    named = [k for k, cells in enumerate(labels) if any(map(_TIME_LABEL.match, cells[-2:]))]
    # A title above the first column may begin with "Time" too.
    nearest = [k for k in named if _TIME_LABEL.match(labels[k][-1])]
    at = (nearest or named or [0])[0]
    time: NDArray | None = values[:, at] * _scale(labels[at], "(?:s|sec|seconds?)")
    counts = np.array_equal(np.diff(values[:, at]), np.ones(len(values) - 1))
    if counts and (step := _increment(table.preamble)):
        time = (values[:, at] - values[0, at]) * step
    elif counts and not named and any(map(_INDEX_LABEL.match, labels[at])):
        time = None
    others = [*range(at + 1, len(labels))] or [*range(at)]
    return time, values[:, others], [labels[k] for k in others]


def _increment(preamble: list[list[str]]) -> float | None:
    """Rigol scopes number the samples, and give the step under a heading of its own."""
    for headings, cells in itertools.pairwise(preamble):
        for heading, cell in zip(headings, cells):
            if heading.lower() == "increment":
                return number(cell)
    return None


def _scale(labels: list[str], unit: str) -> float:
    """The factor that a heading such as ``Time (us)`` or ``CH1 [mV]`` implies."""
    for label in reversed(labels[-2:]):
        if match := re.search(_UNIT.format(unit), label, re.I):
            prefix = (match[1] or "").lower()
            return _SCALES["u" if prefix == "micro" else prefix[:1]]
    return 1.0


def _choose(labels: list[list[str]], column: int | str | None, name: str) -> int:
    listed = ", ".join(f"{k} {' '.join(cells[-2:])}".strip() for k, cells in enumerate(labels, 1))
    if column is None:
        if len(labels) > 1:
            note(f"{name} has several voltages ({listed[:120]}); using 1, unless --column says")
        return 0
    wanted = str(column).strip().lower()
    for k, cells in enumerate(labels):
        if wanted in (cell.lower() for cell in cells):
            return k
    if wanted in map(str, range(1, len(labels) + 1)):
        return int(wanted) - 1
    raise InputError(f"{name} has no column {column!r}; give --column one of {listed[:120]}")


def _rising(time: NDArray, lines: list[int] | None, name: str) -> NDArray:
    """Refuse times that fall. One that repeats is a vertical edge, unless digits were lost."""
    steps = np.diff(time)
    repeats = np.flatnonzero(steps == 0)

    def place(row: int) -> str:
        return f"{name}, line {lines[row]}" if lines else f"{name}, sample {row + 1}"

    if (steps < 0).any():
        row = int(np.argmax(steps < 0)) + 1
        raise InputError(f"{place(row)}: time goes backwards; keep one run, sorted by time")
    if (len(repeats) > 8 and len(repeats) > len(time) / 10) or time[-1] == 0:
        raise InputError(
            f"{place(repeats[0] + 1)}: many times repeat; export them with more digits, or give "
            "the voltages alone with --rate"
        )
    for row in repeats.tolist():
        time[row + 1] = time[row] + 4 * np.spacing(time[-1])
    return time
