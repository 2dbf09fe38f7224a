"""Measure the error of a burst by its causes, each with a burst that differs in one setting."""

from enum import Enum
from typing import Any

import numpy as np

from ..burst.bursts import Burst, Bursts, Tabled
from ..burst.settings import Settings
from ..burst.subject import TimedPiece
from ..burst.tables import waveform_size
from .defects import difference, middle_of
from .witness import Spot


class Cause(Enum):
    """A cause of error. Its value is the name of the setting that reduces it."""

    STEP = "step"
    SETTLING = "settling"
    CROWDING = "resolution"
    """The mixing products that a burst does not tell apart."""
    DRIFT = "order"
    """The change of the envelope within the window, which leaks from one family into the others."""

    def setting_in(self, settings: Settings) -> Any:
        return getattr(settings, self.value)


def errors_at(bursts: Bursts, spot: Spot, causes: set[Cause]) -> dict[Cause, float]:
    """Return the relative error that each of these causes gives to the bursts at a spot."""
    settings, has_families = bursts.settings, len(bursts.subject.separation.bases) > 1
    main = bursts if Cause.CROWDING in causes else bursts.in_one_view(settings)
    varied = {
        cause: bursts.in_one_view(other)
        for cause, other in ((Cause.STEP, settings.finer()), (Cause.SETTLING, settings.longer()))
        if cause in causes
    }
    pieces = [each.piece(spot.aim(each), spot.time) for each in varied.values()]
    pieces += [main.piece(spot.aim(main), spot.time, turn) for turn in main.turns]
    is_crowded = has_families and Cause.CROWDING in causes
    runs = bursts.subject.run(pieces + (_at_other_phases(main, spot) if is_crowded else []))
    views = runs[len(varied) : len(pieces)]
    plain = main.tabled(main.measure(views[:1], spot.time))
    unfitted = _departure(main, spot, plain.burst, plain)
    errors = dict.fromkeys(causes, 0.0)
    for (cause, each), waves in zip(varied.items(), runs):
        errors[cause] = _departure(main, spot, each.measure([waves], spot.time), plain)
    if Cause.SETTLING in causes:
        errors[Cause.SETTLING] = max(errors[Cause.SETTLING] - 1.5 * unfitted, 0)
    if Cause.STEP in causes:
        # With one tone, only the interpolation between the steps can leave anything unfitted.
        errors[Cause.STEP] = 4 / 3 * max(errors[Cause.STEP] - (unfitted if has_families else 0), 0)
    drift = _drift(main, spot, plain.burst) if has_families else 0.0
    if Cause.DRIFT in causes:
        errors[Cause.DRIFT] = drift
    if is_crowded:
        base = main.tabled(main.measure(views, spot.time)) if len(views) > 1 else plain
        others = runs[len(pieces) :]
        if others[0].turn:
            other = base.burst._replace(views=others)
        else:
            other = main.measure(others, main.on_tick(others[0].start + main.lead))
        errors[Cause.CROWDING] = max(_departure(main, spot, other, base) - 2 * drift, 0)
    return errors


def _at_other_phases(bursts: Bursts, spot: Spot) -> list[TimedPiece]:
    """Return a burst that sees the tones at phases which the usual one does not see."""
    periods, views = bursts.settings.resolution
    if bursts.subject.separation.can_turn(periods):
        return [bursts.piece(spot.aim(bursts), spot.time, 1 / (2 * views * periods))]
    later = bursts.on_tick(spot.time + 1.4 * bursts.period + bursts.tick)
    return [bursts.piece(spot.aim(bursts, later), later)]


def _departure(bursts: Bursts, spot: Spot, burst: Burst, base: Tabled) -> float:
    """Return how far a burst is from the base, beyond what the spot's panel expects."""
    series, size = spot.panel.series, len(burst.state)
    before, now = series.states([spot.time, burst.time])
    change = now - before
    beside = burst.state - base.burst.state - change[:size]
    slope = burst.slope - base.burst.slope - (series.matrix @ change)[:size]
    slope -= spot.panel.jacobian_at(spot.time) @ beside
    change[:size] += beside
    terms = series.coefficients @ np.array([change, series.matrix @ now]).T
    left = difference(middle_of(burst, bursts), burst.time, bursts.layout, base.envelope[:, None])
    left = difference(left, burst.time, spot.bursts.layout, terms)
    return spot.gauge.of_waveforms(abs(left.values).max(axis=0)) + spot.gauge.of_slope(slope)


def _drift(bursts: Bursts, spot: Spot, burst: Burst) -> float:
    """Return what the window makes of the envelope's change, which should cancel in it."""
    series, waves = spot.panel.series, burst.views[0]
    (states,) = series.states([spot.time])
    terms = series.coefficients @ np.array([0 * states, series.matrix @ states]).T
    nothing = waves._replace(values=np.zeros((len(waves.time), len(bursts.subject.shown))))
    change = difference(nothing, spot.time, spot.bursts.layout, terms)
    leak = bursts.one_view.tables([change], spot.time, bursts.layout.phases)
    return spot.gauge.of_waveforms(waveform_size(leak))
