"""Read the raw files and the log that LTspice leaves beside a netlist.

Nothing here uses chebyspice, so a mistake in chebyspice cannot hide itself. spicelib is not used
either, because it cannot open some stepped raw files.
"""

import cmath
import math
import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

# Our name for each analysis, under the start of its name in a raw file.
ANALYSES = {"transient": "tran", "ac": "ac", "dc": "dc", "operating": "op", "transfer": "tf"}
ANALYSES |= {"noise": "noise"}
# The result of a .meas card in a run without steps. These are its three forms:
#   peak: MAX(v(out))=0.99 FROM 0 TO 0.001
#   crossing: v(out)=0.5 AT 7e-05
#   rise=0.0002 FROM 1e-05 TO 0.00021
MEASUREMENT = re.compile(
    r"(?P<name>[^\s:=]+)(: (?P<expression>.*))?=(?P<value>\S+)"
    r"( at \S+| AT (?P<when>\S+)|(?P<range> FROM \S+ TO \S+))?"
)
# These lines of a log can look like the result of a .meas card.
OTHER_LINES = ("Circuit:", "Options:", "WARNING:", "Warning:")
# A complex result has two numbers, as in (-3dB,-45°), (0.7,-45°) and (0.5,-0.5). The sign for
# degrees depends on the code page, so any text after the second number is taken for that sign.
COMPLEX = re.compile(r"\((?P<first>[^,]+?)(?P<db>dB)?,(?P<second>[-+.\de]+)(?P<degrees>.*)\)")
# The number at the start of a word such as 13.6%(13.7%) or -45.00°.
LEADING_NUMBER = re.compile(r"[-+]?[\d.]+(e[-+]?\d+)?")


class Plot(NamedTuple):
    """One raw file. Each sweep maps the names of the signals to their values.

    A sweep is one step of .step, or one pass of the inner source of a .dc card. The axis is the
    name of the swept signal. It is empty if each sweep is a single point.
    """

    analysis: str
    axis: str
    sweeps: list[dict[str, np.ndarray]]


class Reading(NamedTuple):
    """A number in the log. Its value is None if LTspice could not measure it.

    The expression is what LTspice measured. It is empty if the value is a time or a frequency.
    """

    value: float | complex | None
    expression: str = ""


@dataclass
class Log:
    """The results in a log. Each list has one entry for each step."""

    steps: list[dict[str, float]] = field(default_factory=list)
    measurements: dict[str, list[Reading]] = field(default_factory=dict)
    # A table has the mean, the THD in percent, and each harmonic as a phasor against a sine.
    fourier: dict[str, list[dict[str, float | complex]]] = field(default_factory=dict)
    operating_point: dict[str, float] = field(default_factory=dict)


class Results(NamedTuple):
    """All that LTspice saved. The bias is the operating point before another analysis."""

    plot: Plot | None
    bias: Plot | None
    log: Log


def results_beside(netlist):
    """Return LTspice's results for a netlist, or None if there are none."""
    plot, bias = (read_plot(netlist.with_suffix(suffix)) for suffix in (".raw", ".op.raw"))
    log = read_log(netlist.with_suffix(".log"))
    if log.operating_point and not bias and not (plot and plot.analysis == "op"):
        point = {name: np.array([value]) for name, value in log.operating_point.items()}
        bias = Plot("op", "", [point])
    return Results(plot, bias, log) if plot or bias or log.measurements or log.fourier else None


def is_utf16(data):
    return data.startswith(b"\xff\xfe") or data[1:2] == b"\0"


def decoded(data):
    """Return the text of a file. LTspice writes UTF-16, UTF-8 or a Windows code page."""
    if is_utf16(data):
        return data.decode("utf-16-le", "replace").removeprefix("\ufeff")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("latin-1")


def read_plot(path):
    """Read a raw file. Return None if it is absent, is cut short, or is not from LTspice."""
    data = path.read_bytes() if path.is_file() else b""
    encoding = "utf-16-le" if is_utf16(data) else "latin-1"
    markers = [word.encode(encoding) for word in ("Binary:\n", "Values:\n", "Values:\r\n")]
    marker = next((each for each in markers if each in data), None)
    if not marker:
        return None
    head, _, body = data.partition(marker)
    lines = decoded(head).lower().splitlines()
    header = dict(line.split(":", 1) for line in lines if ":" in line and line[0] != "\t")
    names = [line.split("\t")[2] for line in lines if line.startswith("\t")]
    if "ltspice" not in header.get("command", ""):
        return None
    analysis = ANALYSES.get(header["plotname"].split()[0])
    flags, points = header["flags"].split(), int(header["no. points"])
    if marker == markers[0]:
        columns = binary_columns(body, len(names), points, flags)
    else:
        columns = text_columns(body.decode(encoding), len(names), points)
    if not (analysis and points and columns):
        return None
    if analysis == "tran":
        # LTspice marks some points of a compressed file with a minus sign on the time.
        columns[0] = abs(columns[0]) + float(header.get("offset", 0))
    if analysis == "ac":
        columns[0] = columns[0].real
    return split_into_sweeps(analysis, dict(zip(names, columns)), "stepped" in flags)


def binary_columns(body, count, points, flags):
    """Return the values of each signal, or None if the file is cut short."""
    if "complex" in flags:
        types = ["<c16"] * count
    elif "double" in flags or len(body) == 8 * count * points:
        types = ["<f8"] * count
    else:
        types = ["<f8"] + ["<f4"] * (count - 1)
    # A FastAccess file holds one signal after another. Other files hold one point after another.
    shape, records = ((points,), 1) if "fastaccess" in flags else ((), points)
    record = np.dtype([(str(index), kind, shape) for index, kind in enumerate(types)])
    if len(body) < records * record.itemsize:
        return None
    table = np.frombuffer(body, record, records)
    wide = complex if "complex" in flags else float
    return [table[name].ravel().astype(wide) for name in record.names]


def text_columns(body, count, points):
    """Return the values of each signal in a text file, where each point begins with its index."""
    words = body.split()[: points * (count + 1)]
    if len(words) < points * (count + 1):
        return None
    values = [complex(*map(float, word.split(","))) for word in words]
    table = np.array(values).reshape(points, -1)[:, 1:]
    return list((table if "," in body else table.real).T)


def split_into_sweeps(analysis, signals, is_stepped):
    axis, along = next(iter(signals.items()))
    # With .step and only one frequency, the first column is the stepped parameter.
    if analysis in ("op", "tf") or (analysis in ("ac", "noise") and axis != "frequency"):
        axis, starts = "", np.arange(1, len(along))
    elif analysis == "tran":
        is_restart = np.diff(along) < -0.5 * (along[:-1] - along[0])
        starts = np.flatnonzero(is_restart & is_stepped) + 1
    else:
        starts = np.flatnonzero(along == along[0])[1:]
    parts = zip(*(np.split(values, starts) for values in signals.values()))
    return Plot(analysis, axis, [dict(zip(signals, part)) for part in parts])


def read_log(path):
    """Read the results in a log. A log of another program gives none."""
    log = Log()
    text = decoded(path.read_bytes()) if path.is_file() else ""
    lines = [line.strip() for line in text.splitlines()]
    if not any(line.startswith("Circuit:") for line in lines):
        return log
    for index, line in enumerate(lines):
        words = line.lower().split()
        if line.startswith(".step "):
            pairs = (word.split("=", 1) for word in words if "=" in word)
            log.steps.append({name: leading_number(value) for name, value in pairs})
        elif line.startswith("Measurement: "):
            log.measurements[words[1]] = measurement_table(lines[index + 1 :])
        elif line.startswith('Measurement "') and "FAIL" in line:
            log.measurements.setdefault(words[1].strip('"'), [Reading(None)])
        elif line.startswith("Fourier components of "):
            tables = log.fourier.setdefault("".join(words[3:]), [])
            tables.append(fourier_table(lines[index + 1 :]))
        elif len(words) == 3 and words[2] in ("voltage", "device_current"):
            if (value := number(words[1])) is not None:
                log.operating_point[words[0].removesuffix(":")] = value
        elif not line.startswith(OTHER_LINES) and (found := MEASUREMENT.fullmatch(line)):
            value = number(found["when"] or found["value"])
            if value is not None and (found["expression"] or found["range"]):
                expression = "" if found["when"] else (found["expression"] or "").lower()
                log.measurements[found["name"].lower()] = [Reading(value, expression)]
    return log


def measurement_table(lines):
    """Read the table of one .meas card in a stepped run. The first line is its heading."""
    heading = [*lines[0].lower().split("\t"), ""][1]
    # The heading of a WHEN is an equation, and its values are times or frequencies.
    expression = "" if "=" in heading else heading
    readings = {}
    for line in lines[1:]:
        words = line.split()
        if len(words) < 2 or not words[0].isdigit():
            break
        readings[int(words[0])] = Reading(number(words[1]), expression)
    return [readings.get(step + 1, Reading(None)) for step in range(max(readings, default=0))]


def fourier_table(lines):
    """Read the table of one signal on a .four card."""
    harmonics, table, is_new_format = {}, {}, False
    for line in lines:
        words = line.split()
        if line.startswith("DC component:"):
            table["mean"] = leading_number(line.partition(":")[2])
        elif len(words) == 6 and words[0].isdigit():
            harmonics[words[0]] = leading_number(words[2]), leading_number(words[4])
        elif "Harmonic Distortion:" in line:
            # The first such figure counts only the listed harmonics, as ours does.
            table["thd percent"] = leading_number(line.partition(":")[2])
            is_new_format = line.startswith("Partial")
            break
    for order, (size, degrees) in harmonics.items():
        # LTspice XVII gives the lead against a sine. LTspice 26 gives the lag against a cosine.
        lead = 90 - degrees if is_new_format else degrees
        table[f"harmonic {order}"] = cmath.rect(size, math.radians(lead))
    return table


def leading_number(word):
    found = LEADING_NUMBER.match(word.strip())
    return float(found[0]) if found else math.nan


def number(word):
    """Return the real or the complex number that a word of the log holds, or else None."""
    try:
        if not (found := COMPLEX.fullmatch(word)):
            return float(word)
        first, second = float(found["first"]), float(found["second"])
    except ValueError:
        return None
    if found["db"]:
        return cmath.rect(10 ** (first / 20), math.radians(second))
    return cmath.rect(first, math.radians(second)) if found["degrees"] else complex(first, second)
