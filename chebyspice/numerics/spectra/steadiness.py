"""Tell a waveform that is settling from one that keeps changing. These tests are our own.

Both differ a little from one stretch of the run to the next. If the difference is the tail of a
start-up, the lines are wrong by about that much. If it is modulation that the window cannot
resolve, the run may show only a small part of it, and the lines can be far more wrong.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..timing import Grid

# From one eighth of the run to the next, the tail of a start-up shrinks by this factor or more.
# Modulation can do so once, as it comes to a crest, but it does not keep doing so.
_FADING = 1.8
# Not even at a crest does modulation slow down by this factor.
_SURELY_FADING = 8
_BLOCKS = 64
_POINTS_PER_BLOCK = 256
_MAX_TONES = 10_000
# A departure from the lines counts if its RMS value is this fraction of that of the waveform.
_LARGE = 0.05
# An earlier block has matched the lines closely if its departure was this many times smaller.
_CLOSE_MATCH = 50


class Sinusoids(NamedTuple):
    """A waveform that is the sum of Re(phasor exp(2 pi j frequency (t - time)))."""

    frequency: NDArray
    phasor: NDArray
    time: float


class Survey(NamedTuple):
    """A waveform at the times of a `survey_grid`."""

    grid: Grid
    values: NDArray


def misfit_is_fading(late: float, early: float, two_delays_before: Callable[[], float]) -> bool:
    """Judge the largest misfit of a Kaiser window, from its size in earlier stretches."""
    if early > _SURELY_FADING * late:
        return True
    return early > _FADING * late and two_delays_before() > 1.2 * _FADING**2 * early


def changes_are_fading(changes: list[float]) -> bool:
    """Judge the changes of the spectrum over the last four eighths of the run, latest first."""
    last, second, third, fourth = changes
    is_regular = all(earlier > _FADING * later for later, earlier in itertools.pairwise(changes))
    return is_regular or max(third, fourth) > _SURELY_FADING * max(last, second)


def survey_grid(start: float, stop: float) -> Grid:
    """Return times across a span, at an irrational step that keeps in phase with no tone."""
    points = _BLOCKS * _POINTS_PER_BLOCK
    return Grid(start, (stop - start) / (points - 1 + math.pi / 7), points)


def is_interrupted(lines: Sinusoids, run: Survey, window: Survey, last_corner: float) -> bool:
    """Return whether the lines that were found in a window fail to hold for the rest of the run.

    A keyed carrier can be steady within a window. Unlike a start-up, it has matched the lines
    before and has then left them. What a source did up to the time ``last_corner`` is a start-up.
    """
    departure = _departure(lines, run)
    # The departure within the window comes from lines below the floor, and is no event.
    usual = _departure(lines, window).max()
    size = max(run.values.std(), 1e-5 * abs(run.values).max())
    is_large = departure > max(4 * usual, _LARGE * size)
    # A circuit that has not started yet matches the pauses of a keyed carrier, which says nothing.
    level = _synthesis(lines, run.grid).std(axis=1)
    counts = (run.grid.time[::_POINTS_PER_BLOCK] >= last_corner) & (level >= level.mean() / 2)
    best_so_far = np.minimum.accumulate(np.where(counts, departure, math.inf))
    position = np.arange(_BLOCKS) / _BLOCKS
    # The ringing of a start-up crosses the lines too, but only briefly, and it dies down.
    has_left = departure > _CLOSE_MATCH * best_so_far
    has_left |= (departure > 4 * best_so_far) & (position >= 1 / 2)
    has_left &= departure > departure.max() / 4
    return bool((is_large & (has_left | (position >= 7 / 8))).any())


def _departure(lines: Sinusoids, survey: Survey) -> NDArray:
    """Return the RMS difference between the waveform and the sum of the lines, in each block."""
    blocks = survey.values.reshape(_BLOCKS, _POINTS_PER_BLOCK)
    return np.sqrt(np.mean((blocks - _synthesis(lines, survey.grid)) ** 2, axis=1))


def _synthesis(lines: Sinusoids, grid: Grid) -> NDArray:
    """Return the sum of the lines on the grid, with one row for each block."""
    strongest = np.argsort(-abs(lines.phasor))[:_MAX_TONES]
    turn = 2j * np.pi * lines.frequency[strongest]
    starts = np.exp(np.outer(grid.time[::_POINTS_PER_BLOCK] - lines.time, turn))
    within = np.exp(np.outer(turn, np.arange(_POINTS_PER_BLOCK) * grid.step))
    return ((starts * lines.phasor[strongest]) @ within).real
