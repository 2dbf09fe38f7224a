"""The folder in which the true outputs and the compiled programs are kept."""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path

import numpy as np


def cached_file(key: object, suffix: str, write: Callable[[Path], None]) -> Path:
    """Return the file that belongs to this key. If it does not exist yet, ``write`` makes it."""
    home = Path(os.environ.get("XDG_CACHE_HOME", "") or Path.home() / ".cache")
    folder = home / "chebyspice" / "references"
    path = folder / (hashlib.sha256(repr(key).encode()).hexdigest()[:32] + suffix)
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        # Another process must never see half of a file.
        unfinished = path.with_suffix(f".{os.getpid()}{suffix}")
        write(unfinished)
        unfinished.replace(path)
    return path


def cached_array(key: object, compute: Callable[[], np.ndarray]) -> np.ndarray:
    return np.load(cached_file(key, ".npy", lambda path: np.save(path, compute())))
