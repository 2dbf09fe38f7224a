"""Read a simulator's samples at other times, without losing accuracy."""

import math

import numpy as np
from numpy.typing import NDArray

# At 12 samples a cycle this is within 1e-7 of a sine; straight lines would be 3e-2 off.
STENCIL = 12
_CHUNK = 2**13
_WEIGHTS = np.array([(-1) ** k * math.comb(STENCIL - 1, k) for k in range(STENCIL)], float)


def resample_even(values: NDArray, position: NDArray) -> NDArray:
    """Lagrange interpolation of evenly spaced values, at fractional indices.

    Positions up to two samples outside the values are extrapolated.
    """
    result = np.empty(len(position))
    offsets = np.arange(STENCIL)[:, None]
    for start in range(0, len(position), _CHUNK):
        here = position[start : start + _CHUNK]
        first = np.clip(here.astype(int) - (STENCIL // 2 - 1), 0, len(values) - STENCIL)
        distance = (here - first) - offsets
        distance[distance == 0] = 1e-30
        weights = _WEIGHTS[:, None] / distance
        total = np.einsum("ij,ij->j", weights, values[first + offsets])
        result[start : start + _CHUNK] = total / weights.sum(axis=0)
    return result
