"""Follow the envelope through the whole run, in panels whose lengths suit it."""

import bisect
import itertools
import math
import time as clock
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....units import engineering
from ..burst.bursts import Aim, Bursts
from ..burst.limits import NotSeparable, OutOfTime, RunFailed
from ..burst.linearisation import Prober
from .collocation import DEGREES, Attempt, PanelSolver, Target
from .gauge import Extremes, Sizes
from .panels import Guess, Knot, Panel, aim_at, constant_series, guess_at
from .stretches import Entry, Stretch, blur_at_end, stretch_until

# The shortest panel, in ticks and in lengths of a burst.
_MIN_TICKS, _MIN_BURSTS = 32, 4
# A fast mode has died after this many time constants.
_DECAYS = 8
# The longest wait for ringing to fade, in steps, and the longest stretch, in periods of a burst.
_MAX_AWAITED_STEPS, _MAX_STRETCH = 40_000, 3000
# In radians for each period: a mode that turns or decays faster than this blurs in a window.
_BLURRED = 0.1
_BLUR_SHARE = 0.5
# The envelope has not helped if stretches cover more than this fraction of the run.
_MAX_STRETCHED = 0.5
_MAX_FORCED_IN_A_ROW = 12
# Shorter panels cannot remove noise. It is accepted up to this many times the tolerance.
_MAX_NOISE = 30
# A panel of this many time constants resolves a transient.
_TRANSIENT = 4
# An unstable mode may grow by this many nepers in one panel.
_MAX_GROWTH = 2.0
ROUGH_TOLERANCE = 0.03
# The fewest panels for a circuit that may switch by itself, at a time that nothing announces.
_PANELS_IF_SWITCHING = 12
# The pace is judged after this fraction of the time. The pass is given up if it would take this
# many times too long.
_PATIENCE, _HOPELESS = 0.3, 8
# A panel whose bursts were repeated this often should not be followed by a longer one.
_MANY_REPEATS = 4


class Envelope(NamedTuple):
    """The solution for a whole run."""

    bursts: Bursts
    segments: list[Panel | Stretch]
    """In order of time, from zero. A first look at the run may stop before its end."""
    extremes: Extremes

    def aim(self, panel: Panel, time: float, lead: float) -> Aim:
        """Return the aim of a burst that begins ``lead`` seconds before a time in a panel."""
        return aim_at(self.bursts, panel.series, time, lead)

    @property
    def is_complete(self) -> bool:
        return self.segments[-1].stop >= self.bursts.subject.separation.duration

    def panel_at(self, time: float) -> Panel | None:
        segment = self.segments[bisect.bisect_left(self.segments, time, key=lambda s: s.start) - 1]
        return segment if isinstance(segment, Panel) and time <= segment.stop else None

    @property
    def panels(self) -> list[Panel]:
        return [each for each in self.segments if isinstance(each, Panel)]


class Stalled(NotSeparable):
    """Even the shortest panels cannot follow the envelope."""


class Plan(NamedTuple):
    """How one pass is to be made."""

    tolerance: float
    """The relative size that the last terms of each panel may have."""
    finish: float
    """The time, by time.monotonic, at which the pass should have ended."""
    sizes: Sizes | None = None
    guide: Envelope | None = None
    """An earlier pass with the same slow coordinates, which gives the first guesses."""
    max_runs: float = math.inf
    """The pass stops where it is, after this many runs of ngspice."""


class _Span(NamedTuple):
    start: float
    stop: float


class _Reached(NamedTuple):
    when: float
    time: float


class March:
    """One pass through the run. If time is short, it raises its tolerance."""

    def __init__(self, bursts: Bursts, plan: Plan) -> None:
        self.bursts, self.plan = bursts, plan
        self.prober = Prober(bursts)
        self.tstop = bursts.subject.separation.duration
        self.tolerance = plan.tolerance
        self._reached = [_Reached(clock.monotonic(), 0.0)]
        self._last_run = bursts.subject.runs + plan.max_runs
        self.shortest = bursts.on_tick(max(_MIN_TICKS * bursts.tick, _MIN_BURSTS * bursts.lead))
        slow = bursts.subject.separation.fastest_slow
        self.longest = 1 / slow if slow else math.inf
        if bursts.subject.may_switch:
            self.longest = min(self.longest, self.tstop / _PANELS_IF_SWITCHING)
        self.length = self.longest
        """The length that the next panel should have."""
        self.noise = 0.0
        self.is_regenerative = False
        nothing = np.full(len(bursts.subject.vectors), math.inf)
        self.extremes = Extremes(nothing, -nothing)
        self.segments: list[Panel | Stretch] = []
        self.spans = self._spans_around_corners()

    def run(self, report: Callable[[float], None]) -> Envelope:
        entry = None
        for span, following in itertools.pairwise(self.spans):
            knot = self._add_stretch(self._until_smooth(entry, span.stop, following.start))
            forced = 0
            while following.start - knot.time > self.bursts.tick / 2:
                if found := self._next_panel(knot, following.start):
                    knot, forced = found, 0
                elif (forced := forced + 1) > _MAX_FORCED_IN_A_ROW:
                    when = engineering(knot.time, "s", 3)
                    raise Stalled(f"its envelope changes within a few cycles near {when}")
                else:
                    stop = self._end_of(knot, self.shortest, following.start)
                    knot = self._add_stretch(stretch_until(self.bursts, self._entry(knot), stop))
                report(knot.time / self.tstop)
                if self.bursts.subject.runs > self._last_run and found:
                    return Envelope(self.bursts, self.segments, self.extremes)
                self._keep_pace(knot.time)
            entry = self._entry(knot)
        self.segments.append(stretch_until(self.bursts, entry, self.spans[-1].stop))
        envelope = Envelope(self.bursts, self.segments, self.extremes)
        if not envelope.panels:
            raise Stalled("its envelope changes within a few cycles throughout the run")
        return envelope

    def _until_smooth(self, entry: Entry | None, stop: float, limit: float) -> Stretch:
        """Run a stretch. Make it longer while it still rings too fast for a burst's window."""
        bursts, before = self.bursts, math.inf
        steps_per_second = bursts.settings.steps_per_tick(bursts.tick) / bursts.tick
        while True:
            stretch = stretch_until(bursts, entry, stop)
            self.extremes = self.extremes.joined(Extremes.of(stretch.burst))
            scale = self.extremes.sizes(bursts.subject, self.plan.sizes).scale
            blur = float((blur_at_end(bursts, stretch) / scale)[bursts.subject.targets].max())
            stop = bursts.on_tick(stretch.start + 3 * (stop - stretch.start))
            is_too_long = (stop - stretch.start) * steps_per_second > _MAX_AWAITED_STEPS
            # What does not fade is noise, and waiting does not remove it.
            is_fading = _BLUR_SHARE * self.tolerance < blur < 0.9 * before
            if not is_fading or is_too_long or stop > limit - self.shortest:
                return stretch
            before = blur

    def _keep_pace(self, time: float) -> None:
        """Raise the tolerance if the rest of the run would take too long, at the recent pace."""
        now, began = clock.monotonic(), self._reached[0].when
        recent = [each for each in self._reached if each.when <= (began + now) / 2][-1]
        self._reached.append(_Reached(now, time))
        # The start of a run is often its hardest part, so it says little about the rest.
        if now - began < _PATIENCE * (self.plan.finish - began):
            return
        needed = (self.tstop - time) * (now - recent.when) / (time - recent.time)
        left = max(self.plan.finish - now, 0)
        if needed > _HOPELESS * max(left, now - began):
            raise OutOfTime("the budget is too short")
        if needed > left:
            self.tolerance = min(2 * self.tolerance, ROUGH_TOLERANCE)

    def _spans_around_corners(self) -> list[_Span]:
        """Return the stretches that the run needs. No burst of a panel then meets a corner."""
        bursts, period = self.bursts, self.bursts.period
        before = 2 * bursts.half_window + bursts.tick
        after = 3 * bursts.lead + self._first_wait()
        corners = bursts.subject.schedule.corners(bursts.subject.separation.slowest_fast)
        spans = [_Span(0.0, bursts.on_tick(after))]
        for corner in [*corners.tolist(), self.tstop]:
            start = bursts.on_tick(corner - before)
            stop = bursts.on_tick(corner + (after if corner < self.tstop else bursts.tick))
            if start < spans[-1].stop + self.shortest:
                start = spans.pop().start
            spans.append(_Span(start, stop))
        lengths = [span.stop - span.start for span in spans]
        if sum(lengths) > _MAX_STRETCHED * self.tstop or max(lengths) > _MAX_STRETCH * period:
            raise NotSeparable("too few cycles lie between its start, its corners and its end")
        return spans

    def _first_wait(self) -> float:
        """Return the time in which the fast modes die, and any quick ringing shows."""
        period, modes = self.bursts.period, self.bursts.modes
        quick = abs(modes.offsets[abs(modes.offsets) * period > _BLURRED])
        return max(_DECAYS * modes.settling_time, float((2 / quick).max(initial=0)))

    def _end_of(self, knot: Knot, length: float, limit: float) -> float:
        """Return the end of a panel of about this length, so that the rest divides evenly."""
        remaining = limit - knot.time
        count = max(min(math.ceil(remaining / length - 0.2), remaining // self.shortest), 1)
        return limit if count == 1 else self.bursts.on_tick(knot.time + remaining / count)

    def _next_panel(self, knot: Knot, limit: float) -> Knot | None:
        """Add one panel, and return its end. Return None if even the shortest one fails."""
        poles = np.linalg.eigvals(knot.about.jacobian)
        growth = float(poles.real.max(initial=0))
        length = min(self.length, self.longest, _MAX_GROWTH / growth if growth else math.inf)
        rates = abs(poles[abs(poles) * self.shortest < _TRANSIENT])
        transient = _TRANSIENT / float(rates.max(initial=1e-30))
        guide = self.plan.guide
        if guide and (own := guide.panel_at(knot.time + self.shortest / 2)):
            length = min(length, self._length_after(own, knot.time))
        doubts: list[float] = []
        while True:
            stop = self._end_of(knot, max(length, self.shortest), limit)
            tolerance = max(self.tolerance, self.noise)
            attempt = self._attempt(knot, stop, tolerance)
            doubts.append(attempt.panel.doubt if attempt and attempt.has_converged else math.inf)
            is_level = len(doubts) > 1 and doubts[-2] < 1.5 * doubts[-1] < math.inf
            # A transient at the start keeps its effect until the panel is about as brief as it is.
            is_transient = is_level and stop - knot.time > 3 * transient
            is_noise = len(doubts) > 2 and max(doubts[-3:]) < 2 * doubts[-1] and not is_transient
            if (
                is_noise
                and attempt
                and not attempt.panel.unseen
                and doubts[-1] < _MAX_NOISE * self.tolerance
            ):
                self.noise = tolerance = 2 * doubts[-1]
            if attempt and doubts[-1] <= tolerance:
                return self._add_panel(attempt, tolerance)
            if stop - knot.time < 2 * self.shortest:
                self.length = 2 * self.shortest
                return None
            shrinking = (tolerance / doubts[-1]) ** 0.25 if math.isfinite(doubts[-1]) else 0.3
            length = (stop - knot.time) * min(max(shrinking, 0.2), 0.6)
            length = min(length, transient) if is_transient else length

    def _length_after(self, earlier: Panel, time: float) -> float:
        """Return the longest panel that may begin at a time, to judge by an earlier pass."""
        length = earlier.stop - earlier.start
        if earlier.unseen > self.tolerance and time - earlier.start < 0.8 * length:
            return length / 2
        if earlier.degree == DEGREES[-1] and earlier.doubt > self.tolerance:
            return 1.3 * length * (self.tolerance / earlier.doubt) ** (1 / 6)
        return 2 * length

    def _attempt(self, knot: Knot, stop: float, tolerance: float) -> Attempt | None:
        horizon = self.tstop - knot.time
        target = Target(
            tolerance, horizon, self.plan.sizes, self.extremes, self.is_regenerative, self._guess
        )
        try:
            with np.errstate(over="raise", invalid="raise"):
                attempt = PanelSolver(self.prober, knot, stop, target).attempt()
        except RunFailed, FloatingPointError, np.linalg.LinAlgError:
            return None  # a long panel can start a burst from an absurd guess
        self.is_regenerative = attempt.is_regenerative
        return attempt

    def _guess(self, time: float, lead: float) -> Guess | None:
        guide = self.plan.guide
        panel = guide.panel_at(time) if guide else None
        return guess_at(guide.bursts, panel.series, time, lead) if guide and panel else None

    def _add_panel(self, attempt: Attempt, tolerance: float) -> Knot:
        panel = attempt.panel
        self.segments.append(panel)
        self.extremes = attempt.extremes
        if panel.degree < DEGREES[-1]:
            factor = DEGREES[-1] / panel.degree + 1
        else:
            factor = min((0.4 * tolerance / max(panel.doubt, 1e-30)) ** (1 / 6), 2.5)
        if attempt.repeats >= _MANY_REPEATS:
            factor = min(factor, _MANY_REPEATS / attempt.repeats)
        self.length = (panel.stop - panel.start) * factor
        self.noise *= 0.9
        return attempt.end

    def _entry(self, knot: Knot) -> Entry:
        series = constant_series(knot, knot.time + self.shortest)
        aim = aim_at(self.bursts, series, knot.time, self.bursts.lead)
        return Entry(aim, knot.state, knot.about.jacobian)

    def _add_stretch(self, stretch: Stretch) -> Knot:
        self.segments.append(stretch)
        bursts, last = self.bursts, stretch.burst
        state = stretch.state - bursts.lead * last.slope
        aim = bursts.aim(last.time, state, bursts.tabled(last).envelope)
        (tabled,) = bursts.run_tabled([aim])
        return Knot(stretch.state, tabled, self.prober.about(aim, tabled))
