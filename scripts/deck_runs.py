"""Run a deck with `chebyspice run`, and read the files that it writes."""

import os
import re
import subprocess
import sys
from typing import NamedTuple

import numpy as np

BUDGET = 8  # seconds
TIMEOUT = 120  # seconds


class Run(NamedTuple):
    """What `run` printed. The failure is a verdict, and is empty if `run` finished."""

    failure: str
    messages: list[str]


def run_deck(deck, folder, budget=BUDGET, timeout=TIMEOUT):
    """Run a deck in a new process, which writes its results into the folder."""
    command = [sys.executable, "-m", "chebyspice", "run", deck, "-o", folder, "--budget", budget]
    try:
        done = subprocess.run(
            list(map(str, command)), capture_output=True, text=True, timeout=timeout
        )
    except subprocess.TimeoutExpired:
        return Run("HANGS", [""])
    messages = done.stderr.replace(f"{deck.parent}{os.sep}", "").splitlines() or [""]
    if "Traceback" in done.stderr or "internal error" in done.stderr:
        return Run("TRACEBACK", messages)
    return Run({0: "", 2: "refused"}.get(done.returncode, "fails"), messages)


def read_raw(path):
    """Yield the name and the vectors of each plot in a binary raw file."""
    data = path.read_bytes() if path.exists() else b""
    while b"Binary:\n" in data:
        head, _, data = data.partition(b"Binary:\n")
        text = head.decode("latin-1")
        names = re.findall(r"^\t\d+\t(\S+)", text, re.M)
        points = int(re.search(r"No. Points: *(\d+)", text)[1])
        dtype = np.dtype(complex if "Flags: complex" in text else float)
        size = points * len(names) * dtype.itemsize
        if not size or size > len(data):
            return
        table, data = np.frombuffer(data[:size], dtype).reshape(points, -1).copy(), data[size:]
        if names[0] == "frequency":
            table[:, 0] = table[:, 0].real  # ngspice does not initialise the imaginary part
        yield re.search(r"Plotname: (\S+)", text)[1], dict(zip(map(str.lower, names), table.T))


def our_vectors(folder, name):
    """Return the vectors that `run` wrote for one analysis, or nothing if it wrote none."""
    if (folder / f"{name}.raw").exists():
        return next(read_raw(folder / f"{name}.raw"))[1]
    if not (folder / f"{name}.csv").exists():
        return {}
    rows = [row.rsplit(",", 1) for row in (folder / f"{name}.csv").read_text().splitlines()[1:]]
    return {key.strip("'\""): np.array([float(value)]) for key, value in rows}


def plain_name(name):
    """Return one common name for v(a) and a, and likewise for i(v1) and v1#branch."""
    name = re.sub(r"^v\((.*)\)$", r"\1", name)
    return re.sub(r"^i\((@.*)\)$", r"\1", re.sub(r"^(.*)#branch$", r"i(\1)", name))
