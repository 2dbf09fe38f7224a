"""Run ngspice jobs in worker processes, and turn every failure there into an exception.

A worker (see `worker`) is a plain subprocess, because multiprocessing would import the user's
script again. Each call borrows an idle worker or starts a new one, so threads do not wait for each
other. A worker that has failed is never reused.

A request is pickled to the worker's stdin. Each reply is a pickled tuple that begins with a word:

- ``("ready", library, version, confinement)`` or ``("missing", reason)`` answers the first request.
- ``("progress", fraction)`` may come at any time during a job.
- ``("done", plots, log, listing)`` or ``("failed", log)`` ends a job.
"""

import atexit
import contextlib
import os
import pickle
import queue
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import SimulationError
from ..support.progress import progress
from . import library, startup
from .confinement import Confinement, start_cleaner
from .job import Job, Plot

# ngspice reports progress several times a second, so a longer silence is a hang.
SILENCE_SECONDS = 60.0
# ngspice leaks memory, so a worker is replaced after this many jobs or bytes of results.
_JOBS_PER_WORKER = 100
_BYTES_PER_WORKER = 200e6
_WEIGHT_OF_BRIEF_JOB = 0.02
_MAX_IDLE_WORKERS = 4
_BOOT = (
    "import pickle, sys; sys.path[:], *arguments = pickle.load(sys.stdin.buffer); "
    "from chebyspice.spice.worker import main; main(*arguments)"
)


class NgspiceMissing(SimulationError):
    """libngspice or PySpice cannot be loaded."""


class TimedOut(SimulationError):
    """A job took longer than its timeout."""


class NgspiceFailed(SimulationError):
    """ngspice refused a deck, or could not finish it. ``log`` holds its messages."""

    def __init__(self, message: str, log: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.log = log


class Outcome(NamedTuple):
    plots: list[Plot]
    log: list[str]
    """The lines that ngspice wrote to stderr, and all its lines after a failure."""
    listing: list[str]
    """The lines that commands such as ``listing`` printed."""


class Installation(NamedTuple):
    library: str
    version: int | None


def run(job: Job, timeout: float | None = None) -> Outcome:
    """Run a job. ``timeout`` is in seconds. Without it, the job is stopped only if it hangs."""
    return _with_result(_perform(job, timeout))


def run_all(jobs: Sequence[Job], timeout: float | None = None) -> list[Outcome]:
    """Run brief jobs of a small circuit, of which a worker can take thousands."""
    return [_with_result(_perform(job, timeout, _WEIGHT_OF_BRIEF_JOB)) for job in jobs]


def _with_result(outcome: Outcome) -> Outcome:
    if not any(plot.vectors for plot in outcome.plots):
        raise NgspiceFailed(f"ngspice gave no result: {summary(outcome.log)}", tuple(outcome.log))
    return outcome


def listing(job: Job, timeout: float | None = None) -> list[str]:
    """Return the deck's cards in lower case, with subcircuits, parameters and includes expanded."""
    outcome = _perform(job._replace(commands=("listing runnable",)), timeout)
    if outcome.listing[-1:] != [".end"] or any("no circuit" in line for line in outcome.log):
        raise NgspiceFailed(f"ngspice failed: {summary(outcome.log)}", tuple(outcome.log))
    # Newer versions list the title too.
    return [line for line in outcome.listing if not line.startswith("*")]


def _perform(job: Job, timeout: float | None, weight: float = 1) -> Outcome:
    worker = _borrow()
    try:
        with progress("ngspice") as report:
            status, *reply = worker.exchange(job, timeout, report)
        if status == "failed":
            raise NgspiceFailed(f"ngspice failed: {summary(reply[0])}", tuple(reply[0]))
    except BaseException:
        worker.stop()
        raise
    outcome = Outcome(*reply)
    worker.jobs += _JOBS_PER_WORKER if job.is_last else weight
    worker.bytes += weight * sum(v.nbytes for plot in outcome.plots for v in plot.vectors.values())
    _give_back(worker)
    return outcome


def installation() -> Installation:
    """Return the library and the version of ngspice. Raises NgspiceMissing if there is none."""
    worker = _borrow()
    _give_back(worker)
    return worker.installation


def confinement() -> Confinement:
    """Return whether the kernel confines the workers. Raises NgspiceMissing if none can start."""
    worker = _borrow()
    _give_back(worker)
    return worker.confinement


def has_code_models() -> bool:
    """Return whether ngspice has the XSPICE code models, which POLY, TABLE and A devices need.

    Debian puts them in the package of the program, and not in that of the library.
    """
    try:
        run(Job("code models\nV1 a 0 1\nA1 a b twice\n.model twice gain(gain=2)\n.op\n.end"))
    except NgspiceFailed:
        return False
    return True


def require_complete(plot: Plot, tstop: float) -> None:
    """Raise SimulationError if a transient stopped early or diverged.

    ngspice returns such a result without any message.
    """
    times = plot.vectors.get("time", np.zeros(1))
    if times[-1] < tstop * (1 - 1e-9):
        raise SimulationError(
            f"ngspice stopped at {times[-1]:g} s of {tstop:g} s; check the circuit and the memory"
        )
    if not all(np.isfinite(vector).all() for vector in plot.vectors.values()):
        raise SimulationError("ngspice returned NaN or infinity; check the circuit's values")


def summary(log: list[str]) -> str:
    """Return the last few distinct lines of ngspice's log, as one line for a message."""
    lines = [line for line in dict.fromkeys(log) if line and not line.startswith("Note")]
    return "; ".join(lines[-4:])[:400] or "it gave no reason"


class _Worker:
    """The parent's handle on one worker process, which runs in its own temporary folder."""

    def __init__(self, candidates: list[str]) -> None:
        self.candidates = candidates
        self.jobs = 0.0
        self.bytes = 0.0
        # ngspice obeys the .spiceinit in the folder where it starts, or else the user's own. Device
        # models write their logs to that folder too.
        libraries = startup.own_device_libraries()
        self.folder = tempfile.mkdtemp(prefix="chebyspice-")
        with open(os.path.join(self.folder, ".spiceinit"), "w", encoding="utf-8") as file:
            file.write(libraries)
        self.cleaner = start_cleaner(self.folder)
        # The worker inherits the cleaner's pipe, so the cleaner waits until both processes end.
        inherited = [self.cleaner.stdin.fileno()] if self.cleaner and self.cleaner.stdin else []
        settings = {"OPENBLAS_NUM_THREADS": "1", "PYTHONSAFEPATH": "1", "TMPDIR": self.folder}
        self.process = subprocess.Popen(
            [sys.executable, "-c", _BOOT],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            pass_fds=inherited,
            cwd=os.path.dirname(__file__),
            env=os.environ | settings | {"SPICE_USERINIT_DIR": self.folder},
            # Ctrl-C is for the parent, which then stops its workers.
            start_new_session=True,
        )
        try:
            paths = [os.path.abspath(path) for path in sys.path]
            status, *reply = self.exchange(
                (paths, candidates, self.folder), None, lambda done: None
            )
            if status == "missing":
                remedy = library.remedy() if "ngspice" in reply[0] else "pip install PySpice==1.5"
                raise NgspiceMissing(f"{reply[0]}; {remedy}")
        except BaseException:
            self.stop()
            raise
        path, version, self.confinement = reply
        self.installation = Installation(path, version)

    def exchange(
        self, request: Any, timeout: float | None, report: Callable[[float], None]
    ) -> tuple[Any, ...]:
        """Send a request, pass each progress message to ``report``, and return the final reply."""
        replies: queue.SimpleQueue[tuple[Any, ...]] = queue.SimpleQueue()
        threading.Thread(
            target=self._send_and_receive, args=(request, replies), daemon=True
        ).start()
        deadline = time.monotonic() + (timeout or SILENCE_SECONDS)
        while time.monotonic() < deadline:
            try:
                # Each wait is short, because on Windows a long one would delay Ctrl-C.
                reply = replies.get(timeout=min(0.25, timeout or 1))
            except queue.Empty:
                continue
            if reply[0] == "lost":
                raise SimulationError(f"ngspice crashed ({self._exit_reason()}); try the run again")
            if reply[0] != "progress":
                return reply
            report(reply[1])
            if timeout is None:
                deadline = time.monotonic() + SILENCE_SECONDS
        if timeout:
            raise TimedOut(f"ngspice timed out after {timeout:g} s; allow a longer timeout")
        raise SimulationError(
            f"ngspice hung: it timed out after {SILENCE_SECONDS:g} s without progress; "
            "give a timeout to wait longer"
        )

    def _send_and_receive(
        self, request: Any, replies: "queue.SimpleQueue[tuple[Any, ...]]"
    ) -> None:
        """Use the pipes, in a thread that may block. If they break, the reply is ``("lost",)``."""
        assert self.process.stdin and self.process.stdout
        try:
            pickle.dump(request, self.process.stdin, pickle.HIGHEST_PROTOCOL)
            self.process.stdin.flush()
            while True:
                replies.put(reply := pickle.load(self.process.stdout))
                if reply[0] != "progress":
                    return
        except Exception:
            replies.put(("lost",))

    def _exit_reason(self) -> str:
        with contextlib.suppress(subprocess.TimeoutExpired):
            code = self.process.wait(2)
            return f"signal {-code}" if code < 0 else f"exit status {code}"
        return "its reply was cut short"

    def stop(self) -> None:
        for process in filter(None, (self.process, self.cleaner)):
            process.kill()
            process.wait()
        self.close_pipes()
        shutil.rmtree(self.folder, ignore_errors=True)

    def close_pipes(self) -> None:
        to_cleaner = self.cleaner.stdin if self.cleaner else None
        for pipe in filter(None, (self.process.stdin, self.process.stdout, to_cleaner)):
            with contextlib.suppress(OSError):
                pipe.close()


_idle: list[_Worker] = []
_lock = threading.Lock()


def _borrow() -> _Worker:
    candidates = library.candidates()
    with _lock:
        while _idle:
            worker = _idle.pop()
            if worker.candidates == candidates and worker.process.poll() is None:
                return worker
            worker.stop()
    return _Worker(candidates)


def _give_back(worker: _Worker) -> None:
    with _lock:
        is_reusable = worker.jobs < _JOBS_PER_WORKER and worker.bytes < _BYTES_PER_WORKER
        if is_reusable and len(_idle) < _MAX_IDLE_WORKERS:
            _idle.append(worker)
            return
    worker.stop()


@atexit.register
def stop_idle_workers() -> None:
    with _lock:
        while _idle:
            _idle.pop().stop()


def _forget_parents_workers() -> None:
    """After a fork, drop the idle workers, which still belong to the parent process."""
    global _lock
    _lock = threading.Lock()
    while _idle:
        _idle.pop().close_pipes()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_parents_workers)
