"""Evaluate .meas and .four cards.

Each is evaluated on the best curves, and again on curves that differ from them by their estimated
error. The largest difference is the error of the measurement. This method is our own.
"""

import math
import re
from collections.abc import Sequence

from ...errors import InputError, abridged, warn
from ...netlists.plan import MeasureSetup
from ...netlists.syntax.cards import Card
from ..result import Measurement
from .curves import Curves
from .meter import Meter
from .readings import Reading

_HAS_PARAM = re.compile(r"\sparam\b", re.I)


def measured(
    analysis: str,
    setup: MeasureSetup,
    best: Curves,
    perturbed: Sequence[Curves],
    *,
    error_is_known: bool,
    tol: float,
) -> list[Measurement]:
    """Return the measurements of one analysis. Warn of any whose relative error is above tol.

    ``error_is_known`` is False if ``perturbed`` does not show the true error of the curves.
    """
    is_noise = analysis.startswith("noise")
    first = Meter(setup, best, is_noise)
    others = [Meter(setup, each, is_noise) for each in perturbed if error_is_known]
    # A .meas with param comes last, because it may use the names that a .let below it defines.
    cards = sorted(setup.cards, key=lambda card: bool(_HAS_PARAM.search(card.text)))
    results: list[Measurement] = []
    phases: list[Measurement] = []
    inaccurate = []
    for card in cards:
        try:
            found = first.take(card)
        except InputError as reason:
            warn(f"{card.place}: {card.written[:60]!r} is not measured, as {reason}")
            continue
        for doubt in first.doubts.get(card, ()):
            warn(f"{card.place}: in {card.written[:60]!r}, {doubt}")
        checks = [_if_possible(each, card) for each in others]
        for name, reading in found.items():
            error = max((_distance(name, reading, each) for each in checks), default=math.inf)
            error += reading.own_error
            is_phase = name.endswith(" phase") and not card.word.startswith(".four")
            (phases if is_phase else results).append(
                Measurement(analysis, name, reading.value, error)
            )
            if error_is_known and error > tol * reading.size:
                how_far = f"by {error:.1e}" if math.isfinite(error) else "altogether"
                inaccurate.append(f"{name} {how_far}")
    if inaccurate:
        warn(f"these measurements may be off: {abridged(inaccurate, 6)}; lower --tol")
    if first.sampler.took_real_part:
        warn("in an AC .meas, v(node) is its real part, as in ngspice; write vm(node) or vdb(node)")
    return results + phases


def _if_possible(meter: Meter, card: Card) -> dict[str, Reading]:
    try:
        return meter.take(card)
    except InputError:
        return {}


def _distance(name: str, reading: Reading, others: dict[str, Reading]) -> float:
    if name not in others:
        return math.inf
    distance = abs(others[name].value - reading.value)
    return min(distance, 360 - distance) if name.endswith(" phase") else distance
