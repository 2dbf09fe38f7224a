"""Choose the settings of the bursts, so that each cause of error stays within its share."""

import math
from collections.abc import Callable

import numpy as np

from ..burst.bursts import Bursts
from ..burst.settings import Settings
from ..solver.gauge import Sizes
from .causes import Cause, errors_at
from .witness import Spot

# The share of the tolerance that each cause may have.
_SHARES = {Cause.STEP: 0.3, Cause.SETTLING: 0.15, Cause.CROWDING: 0.45, Cause.DRIFT: 0.2}
_MAX_REFINEMENT = 3
_MAX_ORDER = 5
_MAX_ROUNDS = 6
# A cure is trusted without a new trial, if the error was less than this many times its share.
_TRUSTED = 2.5
# A sharp edge shows only a part of its bend at a long step, so the search for edges is repeated.
_EDGE_SEARCHES = 3
# A store's waveform is judged against at least this fraction of its peak.
_LEAST_SWING = 0.2


def calibrated(
    bursts: Bursts,
    spots: list[Spot],
    sizes: Sizes,
    tol: float,
    is_affordable: Callable[[Settings], bool],
) -> Settings:
    """Return settings with which the bursts at these spots are accurate enough, if any are."""

    def excesses(settings: Settings, causes: set[Cause]) -> dict[Cause, float]:
        """Return each cause's largest error, divided by its share of the tolerance."""
        varied = bursts.varied(settings)
        found = [errors_at(varied, spot, causes) for spot in spots if causes]
        return {c: max(each[c] for each in found) / (_SHARES[c] * tol) for c in causes}

    settings = bursts.settings
    excess = excesses(settings, set(Cause))
    if excess[Cause.STEP] > 1 and bursts.subject.separation.has_steady_pump:
        sharper = _with_edges(bursts, spots, sizes)
        if sharper != settings and is_affordable(sharper):
            # The other families may show only now that the edges are resolved.
            settings, excess = sharper, excess | excesses(sharper, {Cause.STEP, Cause.CROWDING})
    for _ in range(_MAX_ROUNDS):
        cured = settings
        for cause in (each for each in Cause if excess.get(each, 0) > 1):
            candidates = _cures(bursts, cured, cause, excess[cause])
            cured = next(filter(is_affordable, candidates), cured)
        changed = {each for each in excess if each.setting_in(cured) != each.setting_in(settings)}
        after = excesses(cured, {each for each in changed if excess[each] > _TRUSTED})
        # A cause that its cure has not reduced is noise, so that cure is taken back.
        for cause in [each for each in after if after[each] > 0.8 * excess[each]]:
            cured = cured._replace(**{cause.value: cause.setting_in(settings)})
            del after[cause]
        settings, excess = cured, after
        if not excess:
            break
    return settings


def _cures(bursts: Bursts, settings: Settings, cause: Cause, excess: float) -> list[Settings]:
    """Return settings that reduce a cause: first by as much as it needs, and then by less."""
    if cause is Cause.SETTLING:
        return [settings.longer()]
    if cause is Cause.DRIFT:
        return [settings._replace(order=min(settings.order + 1, _MAX_ORDER))]
    if cause is Cause.CROWDING:
        most = 1 + int(math.log(excess) / math.log(5))
        separation = bursts.subject.separation
        finer = (separation.finer_than(settings.resolution, k) for k in range(most, 0, -1))
        return [settings._replace(resolution=each) for each in finer if each]
    factor, steps = min(1.1 * math.sqrt(excess), _MAX_REFINEMENT), bursts.tick / settings.step
    counts = (math.ceil(steps * factor**power) for power in (1, 2 / 3, 1 / 3))
    return [settings._replace(step=bursts.tick / count) for count in counts]


def _with_edges(bursts: Bursts, spots: list[Spot], sizes: Sizes) -> Settings:
    """Return settings with short steps where a target, or the content of a store, has an edge."""
    subject, settings = bursts.subject, bursts.settings
    targets = np.eye(len(subject.vectors))[subject.shown_columns[subject.targets]]
    stores = subject.linear.levels(subject.vectors)
    periods, runs = settings.resolution.periods, []
    for search in range(_EDGE_SEARCHES):
        # An edge moves with the other tone, so each search sees that at other phases.
        turn = search / (_EDGE_SEARCHES * periods) if subject.separation.can_turn(periods) else 0
        trial = bursts.in_one_view(settings)
        for waves in subject.run([trial.piece(spot.aim(trial), spot.time, turn) for spot in spots]):
            settled = waves.time > trial.lead - trial.half_window
            levels = waves.values[settled] @ stores.T
            swings = np.maximum(np.ptp(levels, axis=0), _LEAST_SWING * abs(stores) @ sizes.peak)
            values = waves.values[settled] @ targets.T / sizes.scale[subject.targets]
            values = np.hstack([values, levels / (2 * swings + 1e-300)])
            runs.append(waves._replace(time=waves.time[settled], values=values))
        settings = settings.resolving(runs, bursts.tick, bursts.usual_step)
        if not settings.density:
            break
    return settings
