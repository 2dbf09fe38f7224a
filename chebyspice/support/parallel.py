"""Spread tasks over local processes, a Dask cluster, or any concurrent.futures executor."""

import contextlib
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from typing import NamedTuple, TypeVar

from .. import units
from ..errors import InputError, SimulationError
from .cluster import cluster

Task = TypeVar("Task")
Result = TypeVar("Result")
_CHECK_SECONDS = 1
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"), "1")


class Pool(NamedTuple):
    executor: Executor | None
    """None runs the tasks here, one by one."""
    width: int
    owned: bool = False
    """True if the executor is killed with this pool, so that nothing needs cancelling."""
    check: Callable[[], None] = lambda: None
    """Called while nothing finishes; it raises if nothing ever will."""

    def results(
        self, work: Callable[[Task], Result], tasks: Iterable[Task], ahead: int = 1
    ) -> Iterator[tuple[Task, Result]]:
        """Each task with its result, as they finish.

        A task is drawn from ``tasks`` only when fewer than ``ahead`` a worker are under way.
        """
        if self.executor is None:
            yield from ((task, work(task)) for task in tasks)
            return
        waiting, running = iter(tasks), dict[Future[Result], Task]()
        try:
            while True:
                while len(running) < ahead * self.width:
                    if (task := next(waiting, None)) is None:
                        break
                    running[self.executor.submit(work, task)] = task
                if not running:
                    return
                finished = wait(running, _CHECK_SECONDS, FIRST_COMPLETED).done
                if not finished:
                    self.check()
                for future in finished:
                    yield running.pop(future), future.result()
        except BrokenExecutor:
            raise SimulationError("a worker process died; try again, or use --workers 1") from None
        finally:
            for future in () if self.owned else running:
                future.cancel()


def worker_count(workers: int | str | None) -> int:
    if workers is not None:
        return units.whole(workers, "--workers", 1, 1024)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def pool(
    workers: int | str | None, scheduler: str | None, executor: Executor | None, worthwhile: bool
) -> Iterator[Pool]:
    """The pool that the options ask for; by default local processes, if they are ``worthwhile``."""
    width = worker_count(workers)
    if executor is not None:
        if scheduler is not None or not hasattr(executor, "submit"):
            raise InputError("give one of scheduler and executor, a concurrent.futures Executor")
        yield Pool(executor, width)
    elif scheduler is not None:
        with cluster(scheduler) as remote:
            yield Pool(remote, remote.threads if workers is None else width, True, remote.check)
    elif width == 1 or (workers is None and not worthwhile):
        yield Pool(None, 1)
    else:
        # Unlike multiprocessing's, loky's workers do not run the user's script again.
        from loky import ProcessPoolExecutor

        local = ProcessPoolExecutor(width, initializer=_follow_parent, env=_ONE_THREAD)
        try:
            yield Pool(local, width, owned=True)
        finally:
            local.shutdown(kill_workers=True)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = os.getppid()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
