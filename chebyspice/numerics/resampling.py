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


def resample_uneven(time: NDArray, values: NDArray, wanted: NDArray) -> NDArray:
    """Fifth-degree interpolation that does not ring at corners (an ENO scheme).

    Newton's form gains one neighbour at a time, from whichever side is smoother, and stops if
    its terms begin to grow. So a sine is followed closely, and a pulse's edge stays an edge.
    """
    left = np.clip(np.searchsorted(time, wanted, side="right") - 1, 0, len(time) - 2)
    interval, differences = left, np.diff(values) / np.diff(time)
    product = wanted - time[left]
    result = values[left] + differences[left] * product
    product = product * (wanted - time[left + 1])
    previous = earlier = abs(values[left + 1] - values[left])
    for order in range(2, min(6, len(time))):
        differences = np.diff(differences) / (time[order:] - time[:-order])
        padded = np.concatenate([[np.inf], differences, [np.inf]])
        behind, ahead = padded[left], padded[left + 1]
        # Lean towards a centred stencil, which is the most accurate where all is smooth.
        bias = np.where(2 * (interval - left) < order - 2, 3.0, 1 / 3)
        leftwards = abs(behind) < bias * abs(ahead)
        term = np.where(leftwards, behind, ahead) * product
        settled = (order == 2) | (abs(term) <= 2 * np.maximum(previous, earlier))
        result = result + term * settled
        left = left - leftwards
        product = product * (wanted - time[np.where(leftwards, left, left + order)]) * settled
        previous, earlier = abs(term), previous
    return result
