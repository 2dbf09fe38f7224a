"""Keep the linear algebra to one thread, for work on many small matrices.

The threads of BLAS gain nothing there. While they wait for work they also take the cores from
ngspice, which can make the whole run several times slower.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

_lock = threading.Lock()
_limit = ExitStack()
_users = 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit the whole process to one thread of BLAS, until the last user of this has finished."""
    # SciPy has a BLAS of its own, which can be limited only after it is loaded.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import threadpool_limits

    global _users
    with _lock:
        if not _users:
            _limit.enter_context(threadpool_limits(1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.close()
