"""The worker process, which holds PySpice and libngspice.

libngspice keeps global state, leaks memory, and can crash or hang. In a separate process, none of
that harms the user's program. Jobs arrive pickled on stdin, and replies leave on stdout. The module
`session` describes the messages.
"""

import contextlib
import ctypes
import logging
import os
import pickle
import queue
import re
import shutil
import sys
import threading
from collections import deque
from collections.abc import Callable
from itertools import accumulate
from typing import Any

import numpy as np

from .confinement import confine
from .job import Job, Plot

# These lines of ngspice's output mean a failure. PySpice's own test takes any line on stderr, and
# any line that contains "error". It therefore fails on the note "Using SPARSE 1.3 as Direct Linear
# Solver" of newer versions, and on a title that contains that word.
_FAILURE = re.compile(r"^(fatal|error)\b|aborted|timestep too small|^doanalyses:", re.I)
# A name and a number make a row of the operating point, even if the node is called "error".
_NODE_VOLTAGE_ROW = re.compile(r"\S+\s+[\d.e+-]+")
# A status line gives the progress of an analysis as a percentage.
_PERCENT = re.compile(r"([\d.]+)%")


class _Failed(Exception):
    """ngspice reported a failure. Its messages are in the log."""


def main(candidates: list[str], folder: str) -> None:
    """Load the first library among the candidates that works, and run jobs until stdin closes."""
    # The library may write to stdout itself, so the replies use a private copy of that pipe.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)

    def send(*message: Any) -> None:
        pickle.dump(message, replies, pickle.HIGHEST_PROTOCOL)
        replies.flush()

    jobs: queue.SimpleQueue[Job] = queue.SimpleQueue()
    os.chdir(folder)
    # Python cannot store compiled modules once the process is confined.
    with contextlib.suppress(Exception):  # `_start` reports the failure
        import PySpice.Spice.NgSpice.Shared  # noqa: F401
    # This must come before any thread starts, and before ngspice reads its start-up files.
    confinement = confine(folder)
    threading.Thread(target=_read_jobs, args=(jobs, folder), daemon=True).start()
    try:
        ngspice = _start(_first_that_loads(candidates), send)
    except Exception as error:
        send("missing", f"{error}".strip().partition("\n")[0] or repr(error))
        os._exit(1)
    send("ready", ngspice.library_path, ngspice.ngspice_version, confinement)
    while True:
        job = jobs.get()
        try:
            plots = ngspice.perform(job, folder)
            send("done", plots, list(ngspice.log), ngspice.printed)
        except _Failed:
            send("failed", list(ngspice.log))
            # The parent stops a worker that has failed. Until then, no other job may start.
            threading.Event().wait()


def _read_jobs(jobs: "queue.SimpleQueue[Job]", folder: str) -> None:
    try:
        while True:
            for job in pickle.load(sys.stdin.buffer):
                jobs.put(job)
    finally:
        # The parent has exited or was killed. Stop, even in the middle of a simulation.
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(0)


def _first_that_loads(candidates: list[str]) -> str:
    for candidate in candidates:
        try:
            if hasattr(ctypes.CDLL(candidate), "ngSpice_Init"):
                return candidate
        except OSError as error:
            if os.path.isfile(candidate) and len(candidates) == 1:
                raise OSError(f"libngspice does not load: {error}") from None
    raise OSError("libngspice was not found")


def _start(library: str, send: Callable[..., None]) -> Any:
    """Load libngspice through PySpice, with callbacks that replace PySpice's own."""
    # PySpice would log "Unsupported Ngspice version", and a debug line for each callback.
    logging.disable()
    from PySpice.Spice.NgSpice.Shared import NgSpiceShared, ffi

    class Ngspice(NgSpiceShared):
        LIBRARY_PATH = library.replace("{", "{{").replace("}", "}}")
        NGSPICE_PATH = os.path.dirname(os.path.dirname(library))

        def __init__(self) -> None:
            self.log: deque[str] = deque(maxlen=200)
            self.failed = False
            self.job = Job("")
            self.printed: list[str] = []
            super().__init__()

        def _send_char(self, message: Any, *_: Any) -> int:
            stream, _, line = ffi.string(message).decode(errors="replace").partition(" ")
            if stream == "stdout":
                self._stdout.append(line)
            failure = bool(_FAILURE.search(line.strip())) and not line.startswith("Circuit:")
            failure = failure and not _NODE_VOLTAGE_ROW.fullmatch(line.strip())
            if failure or self.failed or stream == "stderr":
                self.log.append(line.strip())
            self.failed |= failure
            return 0

        def _exit(self, status: int, *_: Any) -> int:
            self.failed = True
            return status

        def send_stat(self, message: Any, _: int) -> int:
            if match := _PERCENT.search(str(message)):
                send("progress", float(match[1]) / 100)
            return 0

        def _get_vsrc_data(self, voltage: Any, time: float, *_: Any) -> int:
            voltage[0] = np.interp(time, *self.job.external) if self.job.external else 0
            return 0

        def perform(self, job: Job, own_folder: str) -> list[Plot]:
            self.job = job
            self.failed = False
            self.printed = []
            self.log.clear()
            os.environ["NGSPICE_INPUT_DIR"] = job.inputs or job.folder or ""
            variables = job.variables or {}
            for name, value in variables.items():
                self.exec_command(f"set {name}={value}" if value else f"set {name}")
            os.chdir(job.folder or own_folder)
            self._checked(self._load, job.deck)
            # BSIM3v1 and the SOI models skip the checks of their values if they cannot write a log.
            os.chdir(own_folder)
            plots = []
            for index, command in enumerate(job.commands, 1):
                self._checked(self.exec_command, command)
                if command.startswith(("listing", "edisplay", "eprint")):
                    self.printed += self._stdout
                names = [name for name in reversed(self.plot_names) if name != "const"]
                plots += [self._read(name) for name in names]
                if names:
                    self.destroy()
                if index % 50 == 0:
                    send("progress", index / len(job.commands))
            if not job.is_last:
                self.remove_circuit()
            for name in variables:
                self.exec_command(f"unset {name}")
            return plots

        def _load(self, deck: str) -> None:
            """Do what PySpice's load_circuit does, with one buffer for all the lines."""
            lines = [line.encode() for line in deck.splitlines() if line] + [b""]
            text = ffi.new("char[]", b"\0".join(lines))
            starts = accumulate((len(line) + 1 for line in lines[:-1]), initial=0)
            pointers = ffi.new("char *[]", [*(text + start for start in starts), ffi.NULL])
            self.clear_output()
            if code := self._ngspice_shared.ngSpice_Circ(pointers):
                raise NameError(f"ngSpice_Circ returned {code}")

        def _checked(self, call: Callable[[str], Any], argument: str) -> None:
            try:
                call(argument)
            except NameError as error:  # PySpice's exception for a non-zero return code
                self.log.append(str(error))
                self.failed = True
            if self.failed:
                raise _Failed

        def _read(self, plot: str) -> Plot:
            """Copy a plot's vectors out of ngspice.

            PySpice's own reader is slow, and fails on the vector types that came after ngspice 34.
            """
            vectors, types = {}, {}
            api = self._ngspice_shared
            for name in self._convert_string_array(api.ngSpice_AllVecs(plot.encode())):
                info = api.ngGet_Vec_Info(f"{plot}.{name}".encode())
                if info == ffi.NULL or not info.v_length:
                    continue
                is_real = info.v_compdata == ffi.NULL
                data = info.v_realdata if is_real else info.v_compdata
                dtype = np.dtype(float if is_real else complex)
                values = ffi.buffer(data, dtype.itemsize * info.v_length)
                vectors[name] = np.frombuffer(values, dtype).copy()
                types[name] = info.v_type
            return Plot(plot, vectors, types)

    return Ngspice()
