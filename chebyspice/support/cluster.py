"""A Dask cluster as an Executor that reports every failure as a one-line error.

Dask itself waits for ever if a worker cannot unpickle a task, or if no worker is left. Each task
therefore travels as bytes, which the worker unpickles inside the task, so the scheduler does not
need chebyspice. While no task finishes, the scheduler is asked whether it still has workers.
"""

import contextlib
import logging
import pickle
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from typing import Any

from ..errors import InputError, SimulationError
from ..version import __version__

_ANSWER_SECONDS = 5
# This is long enough for Dask to restart a worker that has died.
_NO_WORKERS_SECONDS = 15


class Cluster(Executor):
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._executor = client.get_executor(pure=False)
        self.threads = self._threads()
        self._last_had_workers = time.monotonic()
        if not self.threads:
            raise InputError(f"the Dask scheduler at {address} has no workers; start some first")

    def submit(self, work: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future:
        # This function is nested so that Dask sends its code, and not only its name. It returns
        # None if the worker does not have this version of chebyspice.
        def run_task(task: bytes, wanted: str) -> bytes | None:
            try:
                from chebyspice.version import __version__ as installed

                if installed != wanted:
                    return None
                function, positional, by_keyword = pickle.loads(task)
            except ImportError, AttributeError:
                return None
            try:
                return pickle.dumps(function(*positional, **by_keyword))
            except Exception as error:
                return pickle.dumps(error)

        future: Future = Future()
        task = pickle.dumps((work, arguments, keywords))
        try:
            remote = self._executor.submit(run_task, task, __version__)
        except Exception:  # Dask raises many types of exception for a closed connection
            raise self._stopped() from None
        remote.add_done_callback(lambda done: self._deliver(done, future))
        return future

    def check(self) -> None:
        """Raise SimulationError if the scheduler has stopped, or has long had no workers."""
        if self._threads():
            self._last_had_workers = time.monotonic()
        elif time.monotonic() - self._last_had_workers > _NO_WORKERS_SECONDS:
            raise SimulationError(
                f"the Dask scheduler at {self._address} has lost all its workers; start some, and "
                "run this again"
            )

    def _deliver(self, remote: Future, future: Future) -> None:
        """Pass the result or the exception of Dask's finished future on to the caller's future."""
        try:
            reply = remote.result()
            outcome = self._lacks_chebyspice() if reply is None else pickle.loads(reply)
        except CancelledError, OSError:
            outcome = self._stopped()
        except Exception as error:
            reason = f"{type(error).__name__}: {error}".partition("\n")[0][:200]
            outcome = SimulationError(f"a Dask worker failed ({reason}); see its log")
        if isinstance(outcome, Exception):
            future.set_exception(outcome)
        else:
            future.set_result(outcome)

    def _threads(self) -> int:
        """Ask the scheduler for the total number of its workers' threads."""
        client = self._client
        try:
            counts = client.sync(client.scheduler.ncores, callback_timeout=_ANSWER_SECONDS)
        except Exception:
            raise self._stopped() from None
        return sum(counts.values())

    def _stopped(self) -> SimulationError:
        return SimulationError(
            f"the Dask scheduler at {self._address} has stopped answering; start it, and run this "
            "again"
        )

    def _lacks_chebyspice(self) -> SimulationError:
        return SimulationError(
            f"a worker of the Dask scheduler at {self._address} cannot import chebyspice "
            f"{__version__}; install that version on every worker"
        )


@contextlib.contextmanager
def cluster(address: str) -> Iterator[Cluster]:
    """Connect to the Dask scheduler at this address, and disconnect afterwards."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask; pip install "dask[distributed]"') from None
    with _dask_logs_silenced():
        try:
            client = Client(address, timeout=_ANSWER_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"no Dask scheduler answers at {address!r} ({error}); give one like tcp://host:8786"
            ) from None
        try:
            yield Cluster(client, address)
        finally:
            with contextlib.suppress(Exception):  # closing fails if the scheduler has stopped
                client.close(timeout=2)


@contextlib.contextmanager
def _dask_logs_silenced() -> Iterator[None]:
    """Hide the tracebacks that Dask logs for the failures that this module reports itself."""
    names = ("distributed.client", "distributed.batched", "distributed.core", "tornado.application")
    loggers = [logging.getLogger(name) for name in names]

    def reject(record: logging.LogRecord) -> bool:
        return False

    for logger in loggers:
        logger.addFilter(reject)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(reject)
