"""Follow the envelope until its measured error meets the tolerance, or the budget ends.

A first, rough look at the run finds how large each signal is. The bursts are then tried with other
settings where the signals are largest. The next pass uses the settings that this shows to be
needed, and its error is measured. If that is too large, the same is done where the defects were
worst.
"""

import contextlib
import math
import time
from typing import NamedTuple

import numpy as np

from ...numerics.timing import Grid
from ...support.progress import progress
from ..ngspice.budget import GRACE_SECONDS, OVERRUN, Goal
from .burst.bursts import Bursts
from .burst.limits import NotSeparable, OutOfTime
from .burst.settings import Edge, Settings
from .burst.subject import Subject
from .burst.tables import waveform_size
from .checks.defects import Errors, measure_errors
from .checks.memory import needed_settling
from .checks.refinement import calibrated
from .checks.witness import Spot, disagreement
from .output import sizes_of
from .solver.gauge import Gauge, Sizes
from .solver.march import ROUGH_TOLERANCE, Envelope, March, Plan, Stalled
from .solver.panels import Panel

# The first look ends after about this many bursts.
_ROUGH_BURSTS = 130
# The fraction of the tolerance that the last terms of each panel may have.
_PANEL_SHARE = 0.5
_MAX_PASSES = 3
_TIGHTENING = 3
# In steps: an edge that is briefer than this has no effect of its own.
_NEGLIGIBLE_EDGE = 2e-3
_MAX_EDGES = 8
# Up to this many times the tolerance, shorter panels alone may be enough.
_PANELS_ALONE = 1.5
# A burst first waits for this many time constants, and for this many delays of each line.
_TIME_CONSTANTS, _DELAYS = 2.5, 6
# Fractions of the budget: the first look must have ended, a pass should have ended, and it must.
_ROUGH_BUDGET, _PASS_BUDGET, _LAST_BUDGET = 0.4, 0.7, 1.0
# An accurate pass with its checks costs about this many first looks.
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

    def __init__(self, subject: Subject, goal: Goal, output: Grid) -> None:
        self.subject, self.goal, self.output = subject, goal, output
        self.tstop = subject.separation.duration
        self.bursts = first_bursts(subject)
        self.ran_out_of_time = False

    def result(self) -> Checked:
        """Return the best envelope. This raises NotSeparable if there is none."""
        started, look = time.monotonic(), None
        try:
            look = self._first_look()
            seconds = _COST_OF_PASS * (time.monotonic() - started)
            # A complete first look is kept in reserve, and time is left to check it.
            self._allow(_LAST_BUDGET if look.is_complete else OVERRUN)
            sizes = sizes_of(look, self.output)
            self._calibrate(self._loudest_spots(look, sizes), sizes, seconds, is_first=True)
            started = time.monotonic()
            best = self._checked(self._pass(self._plan(_PANEL_SHARE * self.goal.tol, sizes, look)))
            if not look.is_complete:
                # A device may show a slow state only when it is driven as hard as this.
                loudest = self._loudest_spots(best.envelope, best.sizes)[-1]
                needed_settling(loudest, best.sizes.peak, self.goal.tol)
        except OutOfTime:
            return self._in_reserve(look)
        self._allow(OVERRUN)
        return self._improved(best, time.monotonic() - started)

    def _in_reserve(self, look: Envelope | None) -> Checked:
        """Return the first look with its errors, if there is nothing better."""
        self.ran_out_of_time = True
        if look and look.is_complete:
            self._allow(OVERRUN)
            with contextlib.suppress(OutOfTime):
                return self._checked(look)
        raise NotSeparable(
            f"its envelope changes too often for a budget of {self.goal.budget:.2g} s"
        )

    def _improved(self, best: Checked, seconds: float) -> Checked:
        """Repeat a pass, which took these seconds, for as long as that reduces its error."""
        tolerance = _PANEL_SHARE * self.goal.tol
        for number in range(_MAX_PASSES):
            if best.worst <= self.goal.tol:
                break
            if self.goal.seconds_left(1) < seconds:
                self.ran_out_of_time = True
                break
            started, before = time.monotonic(), self.bursts.settings
            try:
                ranked = self._ranked_spots(best)
                spots = [each.spot for each in ranked[:2]]
                spots += self._loudest_spots(best.envelope, best.sizes)[:1]
                self._calibrate(spots, best.sizes, seconds, is_first=False)
                tolerance /= _TIGHTENING
                if self.bursts.settings == before and best.worst > _PANELS_ALONE * self.goal.tol:
                    # No single cause stands out, so a shorter step reduces most of them.
                    self.bursts = self.bursts.varied(before.finer())
                guide = _with_defects(best.envelope, ranked)
                found = self._checked(self._pass(self._plan(tolerance, best.sizes, guide)))
            except OutOfTime:
                self.ran_out_of_time = True
                break
            except NotSeparable:
                break  # the pass before still stands, with its own error
            has_stalled = number > 0 and found.worst > 0.9 * best.worst
            best = min(best, found, key=lambda each: each.worst)
            if has_stalled:
                break
            seconds = time.monotonic() - started
        return best

    def _plan(self, tolerance: float, sizes: Sizes, earlier: Envelope) -> Plan:
        finish = time.monotonic() + _PASS_BUDGET * max(self.goal.seconds_left(1), GRACE_SECONDS)
        guide = earlier if earlier.bursts.modes is self.bursts.modes else None
        return Plan(tolerance, finish, sizes, guide)

    def _allow(self, fraction: float) -> None:
        self.subject.deadline = time.monotonic() + max(
            self.goal.seconds_left(fraction), GRACE_SECONDS
        )

    def _first_look(self) -> Envelope:
        self._allow(_ROUGH_BUDGET)
        while True:
            try:
                return self._pass(Plan(ROUGH_TOLERANCE, math.inf, max_runs=_ROUGH_BURSTS))
            except Stalled:
                # Mixing products that share a carrier look like noise, which no panel can follow.
                settings = self.bursts.settings
                if not (finer := self.subject.separation.finer_than(settings.resolution, 2)):
                    raise
                self.bursts = Bursts(self.subject, settings._replace(resolution=finer))

    def _pass(self, plan: Plan) -> Envelope:
        march = March(self.bursts, plan)
        with progress("envelope" if plan.sizes else "first look") as report:
            envelope = march.run(report)
        self.ran_out_of_time |= march.tolerance > plan.tolerance
        return envelope

    def _calibrate(self, spots: list[Spot], sizes: Sizes, seconds: float, is_first: bool) -> None:
        """Choose the settings of the next pass, which would take ``seconds`` with the old ones."""
        bursts, tol = self.bursts, self.goal.tol
        per_step = seconds / bursts.settings.cost(bursts.tick)
        if is_first:
            settling = max(needed_settling(spot, sizes.peak, tol) for spot in spots)
            bursts = bursts.varied(bursts.settings._replace(settling=settling))

        def is_affordable(settings: Settings) -> bool:
            fits = per_step * settings.cost(bursts.tick) < self.goal.seconds_left()
            self.ran_out_of_time |= not fits
            return fits

        settings = calibrated(bursts, spots, sizes, tol, is_affordable)
        has_same_modes = settings.resolution.periods == bursts.settings.resolution.periods
        self.bursts = bursts.varied(settings) if has_same_modes else Bursts(self.subject, settings)

    def _checked(self, envelope: Envelope) -> Checked:
        sizes = sizes_of(envelope, self.output)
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

    def _ranked_spots(self, found: Checked) -> list["_Ranked"]:
        """Return the spots of the check bursts, those with the largest defects first."""
        envelope, ranked = found.envelope, []
        for panel in envelope.panels:
            spot = self._spot(envelope.bursts, panel, found.sizes)
            for when, defect in found.errors.defects.items():
                if panel.start < when < panel.stop:
                    size = spot.gauge.of_waveforms(defect.waveform)
                    size += spot.gauge.of_ringing_slope(defect.slope, panel.stop - panel.start)
                    ranked.append(_Ranked(size, spot._replace(time=when)))
        return sorted(ranked, key=lambda each: -each.defect)


class _Ranked(NamedTuple):
    defect: float
    spot: Spot


def _with_defects(envelope: Envelope, ranked: list[_Ranked]) -> Envelope:
    """Mark the panels whose defects stand out, so that the next pass divides them."""
    usual = ranked[len(ranked) // 2].defect
    defects = {e.spot.panel.start: e.defect for e in reversed(ranked) if e.defect > 2 * usual}
    segments = [
        each._replace(unseen=defects[each.start])
        if isinstance(each, Panel) and each.start in defects
        else each
        for each in envelope.segments
    ]
    return envelope._replace(segments=segments)


def _brief_edges(subject: Subject) -> tuple[Edge, ...]:
    """Return the edges of the pump that are briefer than two steps, and not negligibly brief."""
    tick, step = 1 / subject.separation.bases[0], subject.separation.step
    edges = {
        Edge(float((drive.start + knot) % tick), float(duration), step)
        for drive in subject.linear.flat.drives
        if math.isclose(drive.period, tick, rel_tol=1e-12)
        for knot, duration, slope in zip(
            drive.knots, np.diff(drive.knots, append=drive.period), drive.slope
        )
        if slope and _NEGLIGIBLE_EDGE * step < duration < 2 * step
    }
    return tuple(sorted(edges)[:_MAX_EDGES])


def first_bursts(subject: Subject) -> Bursts:
    """Return bursts with the cheapest settings that may be good enough."""
    separation = subject.separation
    cycle = 1 / min(separation.bases)
    resolution, edges = next(separation.resolutions()), _brief_edges(subject)
    bursts = Bursts(subject, Settings(resolution, cycle, separation.step, edges=edges))
    settling = max(cycle, _TIME_CONSTANTS * bursts.modes.settling_time, _DELAYS * subject.delay)
    step = min(separation.step, bursts.usual_step)
    return bursts.varied(bursts.settings._replace(settling=settling, step=step))
