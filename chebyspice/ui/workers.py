"""A worker process, which runs the page's jobs one at a time, reports progress and can be stopped.

Quick jobs and slow jobs go to different workers, so that a schematic never delays the response.
"""

import asyncio
import contextlib
import logging
import multiprocessing
import os
import signal
import time
from collections.abc import AsyncIterator, Callable, Iterator
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

from ..errors import ChebyspiceError, told
from ..ladder import Ladder
from ..support.progress import reported_to
from .request import Request

_POLL_SECONDS = 0.05
_REPORT_SECONDS = 0.1
# If a job has not stopped this long after it was asked to, its process is replaced.
_STOP_SECONDS = 3
_STOP = "stop"


class Message(NamedTuple):
    """A note or a warning for the user."""

    is_warning: bool
    text: str


class Designed(NamedTuple):
    """A design with its messages. The server keeps it, so that the next job need not repeat it."""

    ladder: Ladder
    messages: list[Message]


class Task(NamedTuple):
    job: str
    """The name of one of the JOBS."""
    request: Request
    designed: Designed | None
    """The design for this request, if an earlier job has made it."""


class Progress(NamedTuple):
    label: str
    done: float
    """The fraction of the work that is done, from 0 to 1."""


class Outcome(NamedTuple):
    """The end of a task. It has either a result or an error."""

    result: dict[str, Any] | None = None
    error: str = ""
    designed: Designed | None = None
    """The design, if this task had to make it."""
    messages: tuple[Message, ...] = ()


class _Stopped(BaseException):
    """Ends a job. It is not an Exception, so that no code inside the job catches it."""


class Worker:
    """The server's end of a process that works in the folder of the uploads."""

    def __init__(self, folder: str) -> None:
        self._folder = folder
        self._lock = asyncio.Lock()
        self._start()

    def close(self) -> None:
        self._process.kill()
        self._process.join()

    async def run(
        self, make_task: Callable[[], Task], is_wanted: Callable[[], bool]
    ) -> AsyncIterator[Progress | Outcome]:
        """Run a task, and yield its progress and then its outcome. Stop when it is not wanted.

        The task is made only when the worker is free, as an earlier job may have made its design.
        """
        async with self._lock:
            if not is_wanted():
                return
            try:
                self._pipe.send(make_task())
                async for reply in self._replies(is_wanted):
                    yield reply
            except EOFError, OSError:
                self.close()
                self._start()
                yield Outcome(error="the worker process stopped; change any control to try again")

    async def _replies(self, is_wanted: Callable[[], bool]) -> AsyncIterator[Progress | Outcome]:
        """Yield what the process sends. Raises EOFError if it has died, or if it does not stop."""
        deadline = None
        while True:
            if await asyncio.to_thread(self._pipe.poll, _POLL_SECONDS):
                reply = self._pipe.recv()
                yield reply
                if isinstance(reply, Outcome):
                    return
            if deadline is None and not is_wanted():
                self._pipe.send(_STOP)
                deadline = time.monotonic() + _STOP_SECONDS
            if deadline and time.monotonic() > deadline:
                raise EOFError

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, child_pipe = context.Pipe()
        self._process = context.Process(target=_work, args=(child_pipe, self._folder), daemon=True)
        self._process.start()
        child_pipe.close()


def _work(pipe: Connection, folder: str) -> None:
    """Run tasks in the worker's process, until the server closes the pipe."""
    # The server handles Ctrl-C, and then ends its workers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # In this folder, messages name an upload as the user knows it, without a path.
    os.chdir(folder)
    from . import jobs  # noqa: F401 (loaded now, so that the first job need not wait)

    with contextlib.suppress(EOFError, OSError):
        while True:
            task = pipe.recv()
            if task != _STOP:
                with reported_to(_progress_reporter(pipe)):
                    pipe.send(_outcome(task))


def _progress_reporter(pipe: Connection) -> Callable[[str, float], None]:
    """Return a function that sends a job's progress, and stops the job if the server asks."""
    last = time.monotonic()

    def report(label: str, done: float) -> None:
        nonlocal last
        if time.monotonic() > last + _REPORT_SECONDS:
            # During a job, the server sends nothing but the request to stop.
            if pipe.poll():
                raise _Stopped
            pipe.send(Progress(label, float(done)))
            last = time.monotonic()

    return report


def _outcome(task: Task) -> Outcome:
    from . import jobs

    designed = task.designed
    try:
        if designed is None:
            with _collected_messages() as messages:
                designed = Designed(jobs.ladder_for(task.request.keywords), messages)
        with _collected_messages() as messages:
            ladder = jobs.nudged(designed.ladder, task.request.nudges)
            result = jobs.JOBS[task.job](ladder, task.request)
    except _Stopped:
        return Outcome(error="cancelled")
    except ChebyspiceError as error:
        return Outcome(error=str(error))
    except Exception as error:  # a bug in one job must not end the page
        logging.getLogger(__name__).exception("the job %s failed", task.job)
        return Outcome(error=f"chebyspice failed with {type(error).__name__}; see its terminal")
    new_design = None if task.designed else designed
    return Outcome(result, designed=new_design, messages=(*designed.messages, *messages))


@contextlib.contextmanager
def _collected_messages() -> Iterator[list[Message]]:
    messages: list[Message] = []
    with told(lambda text, category: messages.append(Message(category is not None, text))):
        yield messages
