"""Many variations of one ladder in ngspice: one deck, altered between sweeps."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..circuit import card_name
from ..errors import SimulationError
from ..ladder import Ladder
from ..numerics.twoport import Scattering
from ..support.templating import render
from ..synthesis.mask import Sweep
from ..units import exact
from . import session
from .ac import even_sweep
from .job import Job
from .subcircuit import elements


def s21_s11(ladder: Ladder, values: dict[str, NDArray], sweeps: Sequence[Sweep]) -> Scattering:
    """Trials by frequencies; ``values`` holds one column for each part that varies."""
    commands: list[str] = []
    cards = {part.name: card_name(part).lower() for part in ladder.parts}
    for row in np.hstack(list(values.values())).tolist():
        commands += [f"alter {cards[name]} = {exact(value)}" for name, value in zip(values, row)]
        commands += [even_sweep(*sweep) for sweep in sweeps]
    deck = render("trials.cir.j2", ladder=ladder, elements=elements(ladder))
    plots = session.run(Job(deck, tuple(commands))).plots
    counts = [sweep.points for sweep in sweeps]
    trials = len(next(iter(values.values())))
    v_in, v_out = (
        np.concatenate([plot.vectors[node][:count] for plot, count in zip(plots, counts * trials)])
        for node in ("in", "out")
    )
    if len(v_out) != trials * sum(counts) or not np.isfinite(v_out).all():
        raise SimulationError("ngspice did not return every trial; use --engine builtin")
    gain = math.sqrt(ladder.source_resistance / ladder.load_resistance)
    return Scattering(gain * v_out.reshape(trials, -1), v_in.reshape(trials, -1) - 1)
