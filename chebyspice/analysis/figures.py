"""What `design` prints: the parts, and the figures predicted for them."""

import math
from typing import Any

import numpy as np

from ..ladder import Ladder
from ..solver.ac import response
from ..spec import HALF_POWER_DB
from ..twoport import loss_db


def design_summary(ladder: Ladder) -> dict[str, Any]:
    """Plain values in SI units, ready for JSON."""
    spec = ladder.spec
    midband = response(ladder, np.array([spec.midband]))
    return {
        "spec": spec.json_keywords(),
        "order": spec.n,
        "source_resistance_ohm": ladder.source_resistance,
        "load_resistance_ohm": ladder.load_resistance,
        "band_edges_hz": list(spec.edges),
        "edge_loss_db": [loss_db(ladder, edge) for edge in spec.edges],
        "edges_3db_hz": half_power_edges(ladder),
        "midband_hz": spec.midband,
        "midband_loss_db": max(loss_db(ladder, spec.midband), 0.0),
        "group_delay_s": float(midband.group_delay[0]),
        "stopband_loss_db": [loss_db(ladder, frequency) for frequency in spec.stopband or ()],
        "parts": [
            {
                "name": part.name,
                "value": part.value,
                "unit": part.unit,
                "arm": number,
                "position": arm.position,
                "parasitic": part.parasitic,
            }
            for number, arm in enumerate(ladder.arms, 1)
            for part in arm.parts
        ],
    }


def half_power_edges(ladder: Ladder) -> list[float | None]:
    """The outermost frequencies of the passband that are within 3 dB of its peak."""
    spec = ladder.spec
    # Dense near the edge, and far enough out for a first order, or one that loss has widened.
    x = np.concatenate(
        [np.sin(np.linspace(1e-6, np.pi / 2, 400)), 1 + np.geomspace(1e-6, 1e7, 600)]
    )
    sides = [spec.frequency_at(sign * x) for sign in ((1,) if spec.bw is None else (-1, 1))]
    levels = [response(ladder, side).log_s21.real for side in sides]
    threshold = max(level.max() for level in levels) - HALF_POWER_DB * math.log(10) / 20
    edges: list[float | None] = []
    for side, level in zip(sides, levels):
        passing = np.flatnonzero(level >= threshold)
        if not passing.size or passing[-1] == len(side) - 1:
            edges.append(None)
            continue
        for _ in range(4):
            side = np.linspace(side[passing[-1]], side[passing[-1] + 1], 64)
            passing = np.flatnonzero(response(ladder, side[:-1]).log_s21.real >= threshold - 1e-12)
        edges.append(float(side[passing[-1]]))
    return edges[::-1] if spec.kind == "bandstop" else edges
