"""Follow the envelope until its measured error meets the tolerance, or the budget ends.

A first, rough pass finds how large each signal is. The bursts are then tried with other settings
where the signals are largest. The next pass uses the settings that this shows to be needed, and its
error is measured. If that is too large, the same is done where the defects were worst.
"""

import time
from typing import NamedTuple

import numpy as np

from ...support.progress import progress
from ..ngspice.budget import GRACE_SECONDS, OVERRUN, Goal
from .burst.bursts import Bursts
from .burst.limits import NotSeparable, OutOfTime
from .burst.settings import Settings
from .burst.subject import Subject
from .burst.tables import waveform_size
from .checks.defects import Errors, measure_errors
from .checks.refinement import calibrated
from .checks.witness import Spot, disagreement, needed_settling
from .output import sizes_of
from .solver.gauge import Gauge, Sizes
from .solver.march import Envelope, March, Stalled
from .solver.panels import Panel

_ROUGH_TOLERANCE = 0.03
# The fraction of the tolerance that the last terms of each panel may have.
_PANEL_SHARE = 0.5
_MAX_PASSES = 4
# A burst first waits for this many time constants, and for this many delays of each line.
_TIME_CONSTANTS, _DELAYS = 2.5, 6
# The fractions of the budget by which the rough pass, and any later pass, must have ended.
_ROUGH_BUDGET, _PASS_BUDGET = 0.5, 0.8
# An accurate pass with its checks costs about this many rough ones.
_COST_OF_PASS = 4
# Where a panel is examined, as a fraction of its length.
_EXAMINED_AT = 0.41


class Checked(NamedTuple):
    """An envelope with its measured errors."""

    envelope: Envelope
    errors: Errors
    sizes: Sizes
    worst: float
    """The largest relative error of any target signal."""


class Follower:
    """Follows the envelope of one deck."""

    def __init__(self, subject: Subject, goal: Goal) -> None:
        self.subject, self.goal = subject, goal
        self.tstop = subject.separation.duration
        self.bursts = first_bursts(subject)
        self.ran_out_of_time = False

    def result(self) -> Checked:
        """Return the best envelope. This raises NotSeparable if there is none."""
        tol, started = self.goal.tol, time.monotonic()
        envelope = self._rough_pass()
        seconds = _COST_OF_PASS * (time.monotonic() - started)
        sizes = sizes_of(envelope)
        best: Checked | None = None
        spots, tolerance = self._loudest_spots(envelope, sizes), _PANEL_SHARE * tol
        try:
            self._allow(_PASS_BUDGET)
            for number in range(_MAX_PASSES):
                before = self.bursts.settings
                self._calibrate(spots, sizes, seconds, is_first=not number)
                if best and self.bursts.settings == before:
                    tolerance /= 4
                seconds *= self.bursts.settings.cost(self.bursts.tick) / before.cost(
                    self.bursts.tick
                )
                # The number of panels grows with about the sixth root of the accuracy.
                haste = max(seconds / max(self.goal.seconds_left(), 1e-3), 1) ** 6
                self.ran_out_of_time |= haste > 1
                started = time.monotonic()
                found = self._checked(self._pass(min(tolerance * haste, _ROUGH_TOLERANCE), sizes))
                seconds, sizes = time.monotonic() - started, found.sizes
                has_stalled = best is not None and found.worst > 0.7 * best.worst
                best = found if best is None or found.worst < best.worst else best
                if best.worst <= tol or has_stalled:
                    break
                if self.goal.seconds_left() < 1.3 * seconds:
                    self.ran_out_of_time = True
                    break
                spots = self._worst_spots(found)
        except OutOfTime:
            self.ran_out_of_time = True
        except Stalled:
            pass  # an earlier pass still stands, with its own error
        if best:
            return best
        try:
            self._allow(OVERRUN)
            return self._checked(envelope)
        except OutOfTime:
            raise self._too_slow() from None

    def _allow(self, fraction: float) -> None:
        self.subject.deadline = time.monotonic() + max(
            self.goal.seconds_left(fraction), GRACE_SECONDS
        )

    def _too_slow(self) -> NotSeparable:
        return NotSeparable(f"its envelope changes too often for {self.goal.budget:.2g} s")

    def _rough_pass(self) -> Envelope:
        self._allow(_ROUGH_BUDGET)
        while True:
            try:
                return self._pass(_ROUGH_TOLERANCE, None)
            except OutOfTime:
                raise self._too_slow() from None
            except Stalled:
                # Mixing products that share a carrier look like noise, which no panel can follow.
                settings = self.bursts.settings
                if not (finer := self.subject.separation.finer_than(settings.resolution, 2)):
                    raise
                self.bursts = Bursts(self.subject, settings._replace(resolution=finer))

    def _pass(self, tolerance: float, sizes: Sizes | None) -> Envelope:
        with progress("envelope" if sizes else "rough envelope") as report:
            return March(self.bursts, self.tstop, tolerance, sizes).run(report)

    def _calibrate(self, spots: list[Spot], sizes: Sizes, seconds: float, is_first: bool) -> None:
        """Choose the settings of the next pass, which would take ``seconds`` with the old ones."""
        bursts, tol = self.bursts, self.goal.tol
        per_step = seconds / bursts.settings.cost(bursts.tick)
        if is_first:
            settling = max(needed_settling(spot, sizes.peak, tol) for spot in spots)
            bursts = bursts.varied(bursts.settings._replace(settling=settling))

        def is_affordable(settings: Settings) -> bool:
            fits = per_step * settings.cost(bursts.tick) < 2 * self.goal.seconds_left()
            self.ran_out_of_time |= not fits
            return fits

        settings = calibrated(bursts, spots, sizes, tol, is_affordable)
        self.bursts = Bursts(self.subject, settings) if settings != self.bursts.settings else bursts

    def _checked(self, envelope: Envelope) -> Checked:
        sizes = sizes_of(envelope)
        with progress("checking the envelope") as report:
            errors = measure_errors(envelope, sizes, report)
            for spot in self._loudest_spots(envelope, sizes):
                np.maximum(errors.largest, disagreement(spot), out=errors.largest)
        worst = float((errors.largest / sizes.scale)[self.subject.targets].max())
        return Checked(envelope, errors, sizes, worst)

    def _spot(self, bursts: Bursts, panel: Panel, sizes: Sizes, time: float | None = None) -> Spot:
        time = time or bursts.on_tick(panel.start + _EXAMINED_AT * (panel.stop - panel.start))
        return Spot(
            bursts, panel, time, Gauge(bursts, panel.about, sizes, self.tstop - panel.start)
        )

    def _loudest_spots(self, envelope: Envelope, sizes: Sizes) -> list[Spot]:
        """Return a spot where the targets are strongest, and one where the devices work hardest."""
        bursts, layout = envelope.bursts, envelope.bursts.layout
        at_targets, at_ports = [], []
        for panel in envelope.panels:
            series = panel.series
            rows = series.coefficients @ series.survey[round(_EXAMINED_AT * len(series.survey))]
            tables = layout.tables(rows)[:, :, self.subject.targets]
            swings = waveform_size(tables - tables.mean(axis=0)) / sizes.scale[self.subject.targets]
            # The longer of two equal panels has more room for the real circuit's run.
            room = min((panel.stop - panel.start) / (100 * bursts.lead), 1) ** 0.25
            at_targets.append(room * float(swings.sum()))
            at_ports.append(room * panel.drive)
        first, second = int(np.argmax(at_targets)), int(np.argmax(at_ports))
        chosen = [first] if at_ports[first] >= 0.8 * at_ports[second] else [first, second]
        return [self._spot(bursts, envelope.panels[k], sizes) for k in chosen]

    def _worst_spots(self, found: Checked) -> list[Spot]:
        envelope, ranked = found.envelope, []
        for panel in envelope.panels:
            spot = self._spot(envelope.bursts, panel, found.sizes)
            for when, defect in found.errors.defects.items():
                if panel.start < when < panel.stop:
                    size = spot.gauge.of_waveforms(defect.waveform)
                    size += spot.gauge.of_ringing_slope(defect.slope, panel.stop - panel.start)
                    ranked.append((size, spot._replace(time=when)))
        ranked.sort(key=lambda pair: pair[0])
        return [spot for _, spot in ranked[-2:]] + self._loudest_spots(envelope, found.sizes)[:1]


def first_bursts(subject: Subject) -> Bursts:
    """Return bursts with the cheapest settings that may be good enough."""
    separation = subject.separation
    cycle = 1 / min(separation.bases)
    bursts = Bursts(subject, Settings(next(separation.resolutions()), cycle, separation.step))
    settling = max(cycle, _TIME_CONSTANTS * bursts.modes.settling_time, _DELAYS * subject.delay)
    step = min(separation.step, bursts.usual_step)
    return bursts.varied(bursts.settings._replace(settling=settling, step=step))
