"""Reading a sampled trace in decibels: smoothing it, and finding where it crosses a level."""

import numpy as np
from numpy.typing import NDArray

from ..spec import HALF_POWER_DB


def smoothed(db: NDArray, width: int = 5) -> NDArray:
    """A running median, which drops spikes and keeps edges."""
    padded = np.pad(db, width // 2, mode="edge")
    return np.median(np.lib.stride_tricks.sliding_window_view(padded, width), axis=1)


def crossing(frequency: NDArray, db: NDArray, start: int, way: int, level: float) -> float | None:
    """Where the curve first crosses ``level``, going up (1) or down (-1) from index ``start``."""
    f, curve = frequency[start::way], db[start::way] - level
    beyond = np.flatnonzero((curve > 0) != (curve[0] > 0))
    if not beyond.size:
        return None
    k = beyond[0]
    return float(f[k - 1] + (f[k] - f[k - 1]) * curve[k - 1] / (curve[k - 1] - curve[k]))


def half_power_crossings(
    kind: str, frequency: NDArray, db: NDArray, start: int, peak: float
) -> list[float | None]:
    """The edges of the passband (of the notch, for a bandstop) that holds index ``start``."""
    level = peak - HALF_POWER_DB
    edges = []
    for way in {"lowpass": (1,), "highpass": (-1,)}.get(kind, (-1, 1)):
        if kind == "bandstop":
            edges.append(crossing(frequency, db, start, way, level))
            continue
        # Come back in from well down the skirt, so that a deep ripple is not taken for the edge.
        far = np.flatnonzero(db[start::way] < peak - 12)
        end = start + way * int(far[0] if far.size else len(db[start::way]) - 1)
        edges.append(crossing(frequency, db, end, -way, level) if db[end] < level else None)
    return edges
