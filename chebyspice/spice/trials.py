"""Many variations of one ladder in ngspice: one deck, altered between sweeps."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..errors import SimulationError
from ..ladder import Ladder
from ..support.templating import render
from ..units import exact
from . import session
from .ac import even_sweep
from .job import Job
from .subcircuit import elements


def s21_s11(
    ladder: Ladder, values: dict[str, NDArray], sweeps: Sequence[tuple[float, float, int]]
) -> tuple[NDArray, NDArray]:
    """Trials by frequencies; ``values`` holds one column for each part that varies."""
    commands: list[str] = []
    for row in np.hstack(list(values.values())).tolist():
        commands += [f"alter {name.lower()} = {exact(value)}" for name, value in zip(values, row)]
        commands += [even_sweep(*sweep) for sweep in sweeps]
    deck = render("trials.cir.j2", ladder=ladder, elements=elements(ladder))
    plots = session.run(Job(deck, tuple(commands))).plots
    counts = [count for _, _, count in sweeps]
    trials = len(next(iter(values.values())))
    v_in, v_out = (
        np.concatenate([plot.vectors[node][:count] for plot, count in zip(plots, counts * trials)])
        for node in ("in", "out")
    )
    if len(v_out) != trials * sum(counts) or not np.isfinite(v_out).all():
        raise SimulationError("ngspice did not return every trial; use --engine builtin")
    gain = math.sqrt(ladder.source_resistance / ladder.load_resistance)
    return gain * v_out.reshape(trials, -1), v_in.reshape(trials, -1) - 1
