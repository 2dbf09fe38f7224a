"""Run ngspice jobs in worker processes, and turn every failure there into an exception.

A worker (see `worker`) is a plain subprocess, because multiprocessing would import the user's
script again. Each call borrows an idle worker or starts a new one, so threads do not wait for each
other. A worker that has failed is never reused.

A request is pickled to the worker's stdin. Each request after the first is a list of jobs. Each
reply is a pickled tuple that begins with a word:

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
from ..support.parallel import worker_count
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
# One more worker is started each time that batches have taken as long as its start would.
_START_SECONDS = 0.3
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
    return _with_result(_perform([job], timeout)[0])


def run_all(jobs: Sequence[Job], timeout: float | None = None) -> list[Outcome]:
    """Run brief jobs of a small circuit, of which a worker can take thousands.

    The outcomes are in the order of the jobs, and ``timeout`` holds for each job. The main thread
    shares its jobs among the idle workers. Other threads, such as those of ``.step``, fill the
    cores already.
    """
    if not jobs or any(job.is_last for job in jobs):
        return [run(job, timeout) for job in jobs]
    is_alone = threading.current_thread() is threading.main_thread()
    width = min(len(jobs), worker_count(None), _MAX_IDLE_WORKERS) if is_alone else 1
    return list(map(_with_result, _perform(jobs, timeout, _WEIGHT_OF_BRIEF_JOB, width)))


def _with_result(outcome: Outcome) -> Outcome:
    if not any(plot.vectors for plot in outcome.plots):
        raise NgspiceFailed(f"ngspice gave no result: {summary(outcome.log)}", tuple(outcome.log))
    return outcome


def listing(job: Job, timeout: float | None = None) -> list[str]:
    """Return the deck's cards in lower case, with subcircuits, parameters and includes expanded."""
    outcome = _perform([job._replace(commands=("listing runnable",))], timeout)[0]
    if outcome.listing[-1:] != [".end"] or any("no circuit" in line for line in outcome.log):
        raise NgspiceFailed(f"ngspice failed: {summary(outcome.log)}", tuple(outcome.log))
    # Newer versions list the title too.
    return [line for line in outcome.listing if not line.startswith("*")]


def _perform(
    jobs: Sequence[Job], timeout: float | None, weight: float = 1, width: int = 1
) -> list[Outcome]:
    """Deal the jobs out to at most ``width`` workers, each of which gets one request."""
    team = [_borrow()]
    started, outcomes = time.monotonic(), []
    try:
        while len(team) < width and (spare := _idle_worker(team[0].candidates)):
            team.append(spare)
        for index, worker in enumerate(team):
            share = list(jobs[index :: len(team)])
            worker.send(share, len(share))
        with progress("ngspice") as report:
            for index, job in enumerate(jobs):
                outcomes.append(team[index % len(team)].outcome(job, weight, timeout, report))
    except BaseException:
        for worker in team:
            worker.stop()
        raise
    for worker in reversed(team):
        _give_back(worker)
    if len(team) < width:
        _recruiter.count(time.monotonic() - started, team[0].candidates)
    return outcomes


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
    if not plot.is_finite():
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
        self.replies: queue.SimpleQueue[tuple[Any, ...]] = queue.SimpleQueue()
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
            self.send((paths, candidates, self.folder), 1)
            status, *reply = self._reply(None, lambda done: None)
            if status == "missing":
                remedy = library.remedy() if "ngspice" in reply[0] else "pip install PySpice==1.5"
                raise NgspiceMissing(f"{reply[0]}; {remedy}")
        except BaseException:
            self.stop()
            raise
        path, version, self.confinement = reply
        self.installation = Installation(path, version)

    def send(self, request: Any, answers: int) -> None:
        """Send a request, to which the worker owes this number of final replies."""
        threading.Thread(target=self._use_pipes, args=(request, answers), daemon=True).start()

    def outcome(
        self, job: Job, weight: float, timeout: float | None, report: Callable[[float], None]
    ) -> Outcome:
        """Wait for the end of the next job that was sent, and count the wear that it caused."""
        status, *reply = self._reply(timeout, report)
        if status == "failed":
            raise NgspiceFailed(f"ngspice failed: {summary(reply[0])}", tuple(reply[0]))
        plots = reply[0]
        self.jobs += _JOBS_PER_WORKER if job.is_last else weight
        self.bytes += weight * sum(v.nbytes for plot in plots for v in plot.vectors.values())
        return Outcome(*reply)

    def _reply(self, timeout: float | None, report: Callable[[float], None]) -> tuple[Any, ...]:
        """Pass each progress message to ``report``, and return the next final reply."""
        deadline = time.monotonic() + (timeout or SILENCE_SECONDS)
        while time.monotonic() < deadline:
            try:
                # Each wait is short, because on Windows a long one would delay Ctrl-C.
                reply = self.replies.get(timeout=min(0.25, timeout or 1))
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

    def _use_pipes(self, request: Any, answers: int) -> None:
        """Use the pipes, in a thread that may block. If they break, the reply is ``("lost",)``."""
        assert self.process.stdin and self.process.stdout
        try:
            pickle.dump(request, self.process.stdin, pickle.HIGHEST_PROTOCOL)
            self.process.stdin.flush()
            while answers:
                self.replies.put(reply := pickle.load(self.process.stdout))
                if reply[0] != "progress":
                    answers -= 1
        except Exception:
            self.replies.put(("lost",))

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


class _Recruiter:
    """Start another worker in the background, when batches have had too few for long enough."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self.thread: threading.Thread | None = None

    def count(self, seconds: float, candidates: list[str]) -> None:
        if self.thread and self.thread.is_alive():
            return
        self.seconds += seconds
        if self.seconds > _START_SECONDS:
            self.seconds = 0.0
            self.thread = threading.Thread(target=self._start, args=(candidates,), daemon=True)
            self.thread.start()

    def _start(self, candidates: list[str]) -> None:
        with contextlib.suppress(SimulationError, OSError):  # the present workers can go on alone
            _give_back(_Worker(candidates))

    def wait(self) -> None:
        if self.thread:
            self.thread.join()


_idle: list[_Worker] = []
_lock = threading.Lock()
_recruiter = _Recruiter()


def _borrow() -> _Worker:
    candidates = library.candidates()
    return _idle_worker(candidates) or _Worker(candidates)


def _idle_worker(candidates: list[str]) -> _Worker | None:
    with _lock:
        while _idle:
            worker = _idle.pop()
            if worker.candidates == candidates and worker.process.poll() is None:
                return worker
            worker.stop()
    return None


def _give_back(worker: _Worker) -> None:
    with _lock:
        is_reusable = worker.jobs < _JOBS_PER_WORKER and worker.bytes < _BYTES_PER_WORKER
        if is_reusable and len(_idle) < _MAX_IDLE_WORKERS:
            _idle.append(worker)
            return
    worker.stop()


@atexit.register
def stop_idle_workers() -> None:
    _recruiter.wait()
    with _lock:
        while _idle:
            _idle.pop().stop()


def _forget_parents_workers() -> None:
    """After a fork, drop the idle workers, which still belong to the parent process."""
    global _lock, _recruiter
    _lock, _recruiter = threading.Lock(), _Recruiter()
    while _idle:
        _idle.pop().close_pipes()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_parents_workers)
