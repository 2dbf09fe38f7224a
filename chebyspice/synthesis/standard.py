"""Choose standard part values by the response that they give.

To first order the response's error is linear in the parts' errors, so the choice is a nearest-point
problem on a lattice. A beam search fixes one part at a time and lets the others make up for it:
an inductor that is 5% high gets a capacitor that is 5% low. The true response then decides
among the survivors, and plain rounding is always one of them.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..ladder import Arm, Group, Ladder, Network, Part, map_parts
from .closeness import Closeness, whole_parts
from .losses import with_losses
from .preferred import between, nearest

_REACH = 1.6
_BRANCHES = 10
_SMALLEST_CAPACITOR = 0.1e-12
# How many arm-and-frequency evaluations one stage of the search may cost.
_EFFORT = 4e6
# The weight of S11 beside |S21|, and of staying near the ideal values, for each beam search.
_WEIGHTS = ((1.0, 0.1), (0.3, 0.03), (0.1, 0.01), (0.03, 0.003))

Choice = tuple[float, ...]


def rounded(ideal: Ladder) -> Ladder:
    series = ideal.spec.series
    assert series
    choices: dict[str, Choice] = {}
    for part in whole_parts(ideal):
        choices[part.name] = (
            part.value if _is_given(part, ideal) else nearest(part.value, series),
        )
    return _built(ideal, choices)


def standardised(ideal: Ladder) -> Ladder:
    """``ideal`` is lossless, and so is the result; both are judged with their losses."""
    spec = ideal.spec
    closeness = Closeness(with_losses(replace(ideal, spec=replace(spec, series=None))))
    plain = rounded(ideal)
    best, limits = plain, closeness.scores_of(with_losses(plain))
    least = limits.overall
    # A search with pairs has more to choose from, but does not always end better.
    for pairs in [False, True] if spec.pairs else [False]:
        options = [_options(part, ideal, pairs) for part in whole_parts(ideal)]
        ladder = _built(ideal, dict(zip(closeness.names, _search(closeness, options, plain))))
        scores = closeness.scores_of(with_losses(ladder))
        if scores.no_worse_than(limits) and scores.overall < least:
            best, least = ladder, scores.overall
    return best


def _is_given(part: Part, ideal: Ladder) -> bool:
    return part.kind == "L" and ideal.spec.inductance is not None


def _options(part: Part, ideal: Ladder, pairs: bool) -> list[Choice]:
    """What this part could be, by rising total."""
    series, value = ideal.spec.series, part.value
    assert series
    if _is_given(part, ideal):
        return [(value,)]
    found: dict[float, Choice] = {}
    if pairs and part.kind == "C":
        smallest = max(value / 300, min(_SMALLEST_CAPACITOR, value / 5))
        for large in between(value / 2.5, value * _REACH, series):
            for small in between(smallest, large, series):
                found[float(f"{large + small:.9g}")] = (large, small)
    found |= {single: (single,) for single in between(value / _REACH, value * _REACH, series)}
    return [found[total] for total in sorted(found) if 1 / _REACH <= total / value <= _REACH]


def _search(closeness: Closeness, options: list[list[Choice]], plain: Ladder) -> list[Choice]:
    grids = [
        np.log([sum(c) / value for c in each]) for each, value in zip(options, closeness.values)
    ]
    affordable = max(int(_EFFORT / (len(closeness.frequency) * len(closeness.ideal.arms))), 40)

    def offsets(picks: NDArray) -> NDArray:
        return np.column_stack([grid[column] for grid, column in zip(grids, picks.T)])

    start = closeness.offsets(plain)
    picks = np.array([[abs(grid - offset).argmin() for grid, offset in zip(grids, start)]])
    limits = closeness.scores(start[None])

    def best_of(candidates: NDArray) -> tuple[NDArray, float]:
        scores = closeness.scores(offsets(candidates))
        merit = np.where(scores.no_worse_than(limits, 1e-12), scores.overall, np.inf)
        return candidates[merit.argmin()], float(merit.min())

    width = min(affordable // len(_WEIGHTS), 500)
    beams = [_beam(closeness.sensitivity(echo), stay, grids, width) for echo, stay in _WEIGHTS]
    best, merit = best_of(np.vstack([picks, *beams]))

    # The first-order model is only a guide, so finish with small moves of one or two parts.
    unit = np.eye(len(grids), dtype=int)
    moves = [unit, unit[:-1] - unit[1:], unit[:-1] + unit[1:], unit[:-2] - unit[2:]]
    steps = np.vstack([sign * move for move in moves for sign in (1, -1)])
    for _ in range(min(2 * affordable // len(steps), 30)):
        moved, its_merit = best_of((best + steps).clip(0, [len(grid) - 1 for grid in grids]))
        if its_merit >= merit:
            break
        best, merit = moved, its_merit
    return [each[k] for each, k in zip(options, best)]


def _beam(slopes: NDArray, stay: float, grids: list[NDArray], width: int) -> NDArray:
    """The ``width`` picks with the least |slopes @ offsets|^2 + |stay offsets|^2."""
    matrix = np.vstack([slopes, stay * np.eye(len(grids))])
    spacing = np.array([np.ptp(grid) / (len(grid) - 1) if len(grid) > 1 else 1e9 for grid in grids])
    order = _finest_first(matrix * spacing)
    triangle: Any = np.linalg.qr(matrix[:, order], mode="r")
    picks, chosen = np.zeros((1, len(grids)), int), np.zeros((1, len(grids)))
    cost = np.zeros(1)
    # The last row of the triangle involves only the last part, the row above it two, and so on.
    for k in reversed(range(len(grids))):
        grid, branches = grids[order[k]], min(_BRANCHES, len(grids[order[k]]))
        wanted = -(chosen[:, k + 1 :] @ triangle[k, k + 1 :]) / triangle[k, k]
        first = (np.searchsorted(grid, wanted) - branches // 2).clip(0, len(grid) - branches)
        tried = first[:, None] + np.arange(branches)
        costs = cost[:, None] + (triangle[k, k] * (grid[tried] - wanted[:, None])) ** 2
        kept = np.unravel_index(np.argsort(costs, axis=None, kind="stable")[:width], costs.shape)
        picks, chosen, cost = picks[kept[0]], chosen[kept[0]], costs[kept]
        picks[:, order[k]], chosen[:, k] = tried[kept], grid[tried[kept]]
    return picks


def _finest_first(matrix: NDArray) -> list[int]:
    """Order the parts so that those with the finest steps are fixed last, and mend the rest."""
    remaining, order = matrix.copy(), list[int]()
    for _ in range(matrix.shape[1]):
        sizes = np.linalg.norm(remaining, axis=0)
        sizes[order] = math.inf
        # Rounded, so that the two halves of a symmetric filter tie alike on every machine.
        order.append(int(np.round(np.log(sizes), 4).argmin()))
        direction = remaining[:, order[-1]] / sizes[order[-1]]
        remaining -= np.outer(direction, direction @ remaining)
    return order


def _built(ideal: Ladder, choices: dict[str, Choice]) -> Ladder:
    def bought(part: Part) -> Network:
        first, *second = choices.get(part.name, (part.value,))
        if not second:
            return replace(part, value=first)
        halves = (
            replace(part, name=part.name + letter, value=value, half_of=part.name)
            for letter, value in zip("ab", (first, *second))
        )
        return Group("parallel", tuple(halves))

    arms = tuple(Arm(arm.position, map_parts(arm.network, bought)) for arm in ideal.arms)
    return replace(ideal, arms=arms)
