"""Find out which setting of the bursts causes an error, and choose better settings."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..burst.bursts import Burst, Bursts
from ..burst.settings import Settings
from ..solver.gauge import Sizes
from .defects import difference, middle_of
from .witness import Spot

# The shares of the tolerance for the step, and for each of the other causes.
_STEP_SHARE = 0.3
_OTHER_SHARE = 0.15
_MAX_REFINEMENT = 3
_MAX_ROUNDS = 6
# A sharp edge shows only a part of its bend at a long step, so the search for edges is repeated.
_EDGE_SEARCHES = 3
# A store's waveform is judged against at least this fraction of its peak.
_LEAST_SWING = 0.2


class Causes(NamedTuple):
    """The relative errors of a burst, by their causes."""

    step: float
    settling: float
    crowding: float
    """From the mixing products that a burst does not tell apart."""


# The setting that reduces each cause.
_CURES = {"step": "step", "settling": "settling", "crowding": "resolution"}


def calibrated(
    bursts: Bursts,
    spots: list[Spot],
    sizes: Sizes,
    tol: float,
    is_affordable: Callable[[Settings], bool],
) -> Settings:
    """Return settings with which the bursts at these spots are accurate enough, if any are."""
    causes = _worst_causes(bursts, spots)
    if causes.step > _STEP_SHARE * tol and bursts.subject.separation.has_steady_pump:
        settings = _with_edges(bursts, spots, sizes)
        if settings != bursts.settings and is_affordable(settings):
            bursts = bursts.varied(settings)
            causes = _worst_causes(bursts, spots)
    incurable: set[str] = set()
    for _ in range(_MAX_ROUNDS):
        old = bursts.settings
        new = _refined(bursts, causes._replace(**dict.fromkeys(incurable, 0.0)), tol)
        while new.step < old.step and not is_affordable(new):
            new = new._replace(step=min(_longer_step(new.step, bursts.tick), old.step))
        if new == old or not is_affordable(new):
            break
        after = _worst_causes(bursts.varied(new), spots)
        # A cause that its setting has not reduced is noise, so that setting is taken back.
        for cause, setting in _CURES.items():
            is_changed = getattr(new, setting) != getattr(old, setting)
            if is_changed and getattr(after, cause) > 0.8 * getattr(causes, cause):
                incurable.add(cause)
                new = new._replace(**{setting: getattr(old, setting)})
        bursts, causes = bursts.varied(new), after
    return bursts.settings


def _longer_step(step: float, tick: float) -> float:
    return tick / math.floor(0.8 * tick / step)


def _worst_causes(bursts: Bursts, spots: list[Spot]) -> Causes:
    return Causes(*map(max, zip(*(causes_at(bursts, spot) for spot in spots))))


def _with_edges(bursts: Bursts, spots: list[Spot], sizes: Sizes) -> Settings:
    """Return settings with short steps where a target, or the content of a store, has an edge."""
    subject, settings = bursts.subject, bursts.settings
    targets = np.eye(len(subject.vectors))[subject.shown_columns[subject.targets]]
    stores = subject.linear.levels(subject.vectors)
    for _ in range(_EDGE_SEARCHES):
        trial, runs = bursts.in_one_view(settings), []
        for burst in trial.run([spot.aim(trial) for spot in spots]):
            waves = burst.views[0]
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


def causes_at(bursts: Bursts, spot: Spot) -> Causes:
    settings, separation = bursts.settings, bursts.subject.separation
    jacobian, series, gauge = spot.panel.jacobian_at(spot.time), spot.panel.series, spot.gauge
    (base,) = bursts.run_tabled([spot.aim(bursts)])
    plain = bursts.tabled(bursts.measure(base.burst.views[:1], spot.time))
    (states,) = series.states([spot.time])

    def departure(burst: Burst, own: Burst, envelope: np.ndarray) -> float:
        """Return how far a burst is from the base, beyond what the panel expects."""
        (now,) = series.states([burst.time])
        size, change = len(burst.state), now - states
        beside = burst.state - own.state - change[:size]
        slope = burst.slope - own.slope - (series.matrix @ change)[:size] - jacobian @ beside
        change[:size] += beside
        terms = series.coefficients @ np.array([change, series.matrix @ now]).T
        left = difference(middle_of(burst, bursts), burst.time, bursts.layout, envelope[:, None])
        left = difference(left, burst.time, spot.bursts.layout, terms)
        of_slope = 0 if burst.views[0].turn else gauge.of_slope(slope)
        return gauge.of_waveforms(abs(left.values).max(axis=0)) + of_slope

    def change_with(other: Settings) -> float:
        varied = bursts.in_one_view(other)
        (burst,) = varied.run([spot.aim(varied)])
        return departure(burst, *plain)

    crowding = unfitted = departure(plain.burst, *plain)
    periods, views = settings.resolution
    if separation.can_turn(periods):
        # This view lies half way between those of the base.
        turned = bursts.piece(spot.aim(bursts), spot.time, 1 / (2 * views * periods))
        crowding = departure(base.burst._replace(views=bursts.subject.run([turned])), *base)
    elif len(separation.bases) > 1:
        later = bursts.on_tick(spot.time + 1.4 * bursts.period + bursts.tick)
        crowding = departure(bursts.run([spot.aim(bursts, later)])[0], *base)
    step, settling = change_with(settings.finer()), change_with(settings.longer())
    # With one tone, only the interpolation between the steps can leave anything unfitted.
    step = max(step - unfitted, 0) if len(separation.bases) > 1 else step
    return Causes(4 / 3 * step, max(settling - 1.5 * unfitted, 0), crowding)


def _refined(bursts: Bursts, causes: Causes, tol: float) -> Settings:
    settings, separation = bursts.settings, bursts.subject.separation
    excess = causes.crowding / (2 * _OTHER_SHARE * tol)
    if excess > 1:
        steps = 1 + int(math.log(excess) / math.log(8))
        finer = separation.finer_than(settings.resolution, steps)
        settings = settings._replace(resolution=finer or settings.resolution)
    shortening = math.sqrt(causes.step / (_STEP_SHARE * tol))
    if shortening > 1:
        steps = math.ceil(bursts.tick / settings.step * min(1.1 * shortening, _MAX_REFINEMENT))
        settings = settings._replace(step=bursts.tick / steps)
    return settings.longer() if causes.settling > _OTHER_SHARE * tol else settings
