"""What `design` prints: the parts, and the figures predicted for them."""

import math
from typing import Any

import numpy as np

from ..ladder import Ladder
from ..numerics.twoport import loss_db
from ..results import DB_PER_NEPER
from ..solver.ac import response
from ..spec import HALF_POWER_DB, TOPOLOGIES
from ..synthesis.closeness import Closeness, passband, whole_values
from ..synthesis.design import ideal_of, nearest_of
from ..units import engineering

_PRACTICAL = {"L": (0.5e-9, 10.0), "C": (0.1e-12, 1e-3)}
# Beyond this, the large inductors resonate by themselves before the small ones have any Q.
_WIDEST_SPREAD = 1000


def design_summary(ladder: Ladder) -> dict[str, Any]:
    """Plain values in SI units, ready for JSON."""
    spec = ladder.spec
    return {
        "spec": spec.json_keywords(),
        "order": spec.n,
        "source_resistance_ohm": ladder.source_resistance,
        "load_resistance_ohm": ladder.load_resistance,
        "band_edges_hz": list(spec.edges),
        "midband_hz": spec.midband,
        **_predicted(ladder),
        "standard_values": _standard_values(ladder) if spec.series else None,
        "impractical": impractical(ladder),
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


def impractical(ladder: Ladder) -> str | None:
    """Advice, if some part is beyond what can be bought or is lost among a board's strays."""
    spec, awkward = ladder.spec, []
    for kind, (least, most) in _PRACTICAL.items():
        parts = sorted((part for part in ladder.parts if part.kind == kind), key=lambda p: p.value)
        awkward += [part for part in parts[:1] if part.value < least]
        awkward += [part for part in parts[-1:] if part.value > most]
        if (
            parts
            and not awkward
            and kind == "L"
            and parts[-1].value > _WIDEST_SPREAD * parts[0].value
        ):
            awkward += [parts[0], parts[-1]]
    if not awkward:
        return None
    listed = ", ".join(f"{part.name} {engineering(part.value, part.unit, 3)}" for part in awkward)
    remedy = "try another --z0"
    if spec.kind == "bandpass":
        others = " or ".join(name for name in TOPOLOGIES[1:] if name != spec.topology)
        remedy = f"try {'another --inductance, or ' * bool(spec.inductance)}--topology {others}"
    return f"some values are impractical to build ({listed}); {remedy}"


def _predicted(ladder: Ladder) -> dict[str, Any]:
    spec = ladder.spec
    inside = response(ladder, np.append(passband(spec, 20 * spec.n + 101), spec.midband))
    losses = np.maximum(-DB_PER_NEPER * inside.log_s21.real, 0)
    return {
        "edge_loss_db": [loss_db(ladder, edge) for edge in spec.edges],
        "edges_3db_hz": half_power_edges(ladder),
        "midband_loss_db": float(losses[-1]),
        "worst_passband_loss_db": float(losses.max()),
        "least_return_loss_db": -20 * math.log10(abs(inside.s11).max()),
        "group_delay_s": float(inside.group_delay[-1]),
        "stopband_loss_db": [loss_db(ladder, frequency) for frequency in spec.stopband or ()],
    }


def _standard_values(ladder: Ladder) -> dict[str, Any]:
    ideal, nearest = ideal_of(ladder), nearest_of(ladder)
    closeness = Closeness(ideal)
    return {
        "passband_error_db": closeness.passband_error_db(ladder),
        "trim": closeness.trimming(ladder),
        "ideal_values": whole_values(ideal),
        "ideal": _predicted(ideal),
        "nearest": _predicted(nearest)
        | {"passband_error_db": closeness.passband_error_db(nearest)},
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
    threshold = max(level.max() for level in levels) - HALF_POWER_DB / DB_PER_NEPER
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
