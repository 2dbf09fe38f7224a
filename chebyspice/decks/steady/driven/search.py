"""Find an orbit, and refine it until its measured error meets the tolerance or the budget ends.

A rough orbit comes first. It shows which settings the bursts need. Each later orbit is made from
bursts at other times, with half the step, a longer settling time and more mixing products. Its
difference from the one before is its error.
"""

import contextlib
import time
from collections.abc import Callable, Sequence

import numpy as np

from ....circuit import NotSolvable
from ....netlists.sources.schedule import Tone
from ...envelope.accuracy import first_bursts
from ...envelope.burst.bursts import Aim, Bursts
from ...envelope.burst.limits import OutOfTime, RunFailed
from ...envelope.burst.settings import Settings
from ...envelope.burst.subject import Subject
from ...envelope.checks.memory import needed_settling
from ...envelope.checks.refinement import calibrated
from ...ngspice.budget import GRACE_SECONDS, OVERRUN, Goal
from .beats import MAX_TERMS, Rate, SlowGrid, multiples_of, rates_of
from .drift import drifting_signal
from .newton import Creeping, Departure, Newton, Unsettled
from .orbit import Orbit
from .separation import holds_every_product
from .spectrum import relative_errors
from .stability import disturbance_grows, pushed, slow_modes_grow

_ROUGH_TOLERANCE = 1e-3
_ROUGH_TAIL = 0.03
# The shares of the tolerance for the iteration, and for the last terms of the series.
_ITERATION_SHARE, _TAIL_SHARE = 0.005, 0.3
_MAX_REFINEMENTS = 4
# The first refinement doubles the settling time, and each later one multiplies it by this.
_LATER_SETTLING = 1.3
# A window of this order keeps a strong line that beats from leaking into the other families.
_WINDOW_ORDER = 3
# The most unknowns in Newton's method, and in the eigenvalue problem of the stability.
_MAX_UNKNOWNS, _MAX_EXPONENTS = 2000, 700
# The first step in pseudo-time, in lengths of a burst.
_FIRST_STEP = 10
# The settling time grows by this factor, up to this many periods of a burst.
_LENGTHENING, _MAX_SETTLING = 8, 100
# The orbits that are still to come cost about this many bursts for each time of the grid.
_BURSTS_PER_TIME = 6
# The search for a stable orbit beside an unstable one ends at this share of the budget.
_DEPARTURE_SHARE = 0.4
# The way from the deck's start to the orbit is scanned only if the grid has at most so many times.
_MAX_SCANNED_TIMES = 15


class Search:
    """The search for one deck's orbit. Bursts run after ``origin`` seconds."""

    def __init__(self, subject: Subject, tones: Sequence[Tone], origin: float, goal: Goal) -> None:
        self.subject, self.tones, self.origin, self.goal = subject, tones, origin, goal
        self.orbits: list[Orbit] = []
        """The best orbit, after the one that it is compared with."""
        self.is_checked = False
        """Whether the last orbit differs from that one in every setting."""
        self.is_stable = True
        self.has_departed = False
        """Whether the orbit was reached from an unstable one."""
        self.ran_out_of_time = False
        self._solved = 0
        self._seconds_per_cost = 0.0

    def run(self, report: Callable[[float], None]) -> None:
        """Do the search. This raises OutOfTime if there is not even a rough orbit."""
        self._allow(OVERRUN)
        self._find_rough_orbit()
        report(0.2)
        self.is_stable = self._is_stable() or self._leave_for_a_stable_orbit()
        settling = self._needed_settling(self.orbits[-1]) if self.is_stable else 0.0
        report(0.3)
        try:
            self._allow(1.0)
            self._calibrate(settling)
            report(0.55)
            self._refine(lambda done: report(0.55 + 0.45 * done))
        except OutOfTime:
            self.ran_out_of_time = True
        except NotSolvable:
            # A longer window may have one more beat than the series has room for.
            if not self.is_checked:
                raise
        except Unsettled:
            # A longer burst gives an unstable mode more time to spoil it.
            if self.is_stable:
                raise

    def drifting_signal(self) -> str | None:
        """Return a signal that a state outside the slow coordinates may keep moving."""
        if not self.is_stable and self.subject.delay:
            # A transmission line that is still filling cannot be told from an instability.
            return self.subject.shown[0]
        if not self.is_stable or not self.is_checked:
            return None
        coarse, fine = self.orbits
        self.subject.deadline = np.inf
        return drifting_signal(fine, max(relative_errors(fine, coarse).max(), self.goal.tol))

    def _allow(self, fraction: float) -> None:
        seconds = max(self.goal.seconds_left(fraction), GRACE_SECONDS)
        self.subject.deadline = time.monotonic() + seconds

    def _find_rough_orbit(self) -> None:
        bursts = first_bursts(self.subject)
        if bursts.subject.separation.fastest_slow and not _is_periodic(bursts):
            bursts = bursts.varied(bursts.settings._replace(order=_WINDOW_ORDER))
        grid = self._grid(bursts, rates_of(self.tones, bursts))
        (waves,) = self.subject.run([bursts.piece(None, bursts.lead)])
        opening = bursts.tabled(bursts.measure([waves], bursts.lead))
        starts = bursts.layout.starts(opening.envelope)
        aims = [Aim(each, bursts.families, starts) for each in grid.times.tolist()]
        self.orbits = [self._first_orbit(bursts, grid, aims)]
        if self.subject.may_switch:
            self._stop_at_a_nearer_orbit(aims)
        self._add_rough_terms(_ROUGH_TAIL)

    def _stop_at_a_nearer_orbit(self, first: list[Aim]) -> None:
        """Look between the deck's start and the orbit for a state that a long step has passed."""
        bursts, grid = self.orbits[-1].bursts, self.orbits[-1].grid
        if not bursts.modes.size or len(grid.times) > _MAX_SCANNED_TIMES:
            return
        with contextlib.suppress(Unsettled, RunFailed):
            newton = Departure(bursts, grid)
            if aims := newton.turning_point(first[0].starts, self.orbits[-1]):
                self.orbits = [self._timed(newton, aims, _ROUGH_TOLERANCE, np.inf)]

    def _add_rough_terms(self, wanted: float) -> None:
        # A rough burst may confuse mixing products, which no number of terms can mend.
        if holds_every_product(self.orbits[-1].bursts):
            self._add_terms(wanted, _ROUGH_TOLERANCE)

    def _first_orbit(self, bursts: Bursts, grid: SlowGrid, aims: list[Aim]) -> Orbit:
        """Solve from a poor guess. Bursts that are too brief for the devices are made longer."""
        while True:
            try:
                return self._timed(
                    Newton(bursts, grid), aims, _ROUGH_TOLERANCE, _FIRST_STEP * bursts.lead
                )
            except Creeping as failure:
                settling = _LENGTHENING * bursts.settings.settling
                if settling > _MAX_SETTLING * bursts.period:
                    raise
                bursts = bursts.varied(bursts.settings._replace(settling=settling))
                grid = self._grid(bursts, grid.rates)
                aims = failure.orbit.aims(grid.times, bursts.lead)

    def _is_stable(self) -> bool:
        orbit = self.orbits[-1]
        return not disturbance_grows(orbit) and not self._slow_modes_grow(orbit)

    def _leave_for_a_stable_orbit(self) -> bool:
        """Follow a growing slow mode. Keep the old orbit, and return False, if none is stable."""
        unstable = self.orbits
        bursts, grid = unstable[-1].bursts, unstable[-1].grid
        self._allow(_DEPARTURE_SHARE)
        with contextlib.suppress(Unsettled, OutOfTime, RunFailed):
            if aims := pushed(unstable[-1]):
                # Rough steps detune a resonator, which matters near the edge of a lock range.
                newton = Departure(bursts.varied(bursts.settings.finer().finer()), grid)
                self.orbits = [self._timed(newton, aims, _ROUGH_TOLERANCE, np.inf)]
                self._add_rough_terms(_ROUGH_TAIL)
                self.has_departed = self._is_stable()
        self._allow(OVERRUN)
        if not self.has_departed:
            self.orbits = unstable
        return self.has_departed

    def _slow_modes_grow(self, orbit: Orbit) -> bool:
        unknowns = len(orbit.grid.times) * orbit.bursts.modes.size
        orbit = orbit if unknowns <= _MAX_EXPONENTS else self.orbits[0]
        return slow_modes_grow(orbit)

    def _needed_settling(self, orbit: Orbit) -> float:
        spots = map(orbit.spot, orbit.extreme_nodes())
        return max(needed_settling(spot, orbit.sizes.peak, self.goal.tol) for spot in spots)

    def _calibrate(self, settling: float) -> None:
        """Solve again, with bursts and terms that should meet the tolerance."""
        tol = self.goal.tol
        self._add_rough_terms(_TAIL_SHARE * tol)
        rough = self.orbits[-1]
        old = rough.bursts.settings
        bursts = rough.bursts.varied(old._replace(settling=max(old.settling, settling)))
        spots = [rough.spot(rough.extreme_nodes()[0])]

        def is_affordable(settings: Settings) -> bool:
            fits = self._fits(bursts.varied(settings), rough.grid.rates)
            return fits and self._is_affordable(settings.finer(), len(rough.grid.times))

        settings = calibrated(bursts, spots, rough.sizes, tol, is_affordable)
        if settings != old:
            self._solve(Bursts(self.subject, settings), rough.grid.rates, _ITERATION_SHARE * tol)
        self._add_terms(_TAIL_SHARE * tol, _ITERATION_SHARE * tol)

    def _is_affordable(self, settings: Settings, times: float) -> bool:
        cost = _BURSTS_PER_TIME * times * settings.cost(self.orbits[-1].bursts.tick)
        fits = self._seconds_per_cost * cost < self.goal.seconds_left()
        self.ran_out_of_time |= not fits
        return fits

    def _add_terms(self, wanted: float, tolerance: float) -> None:
        """Raise the orders until the last terms are small, or stop shrinking as noise does."""
        before = np.inf
        while True:
            orbit = self.orbits[-1]
            tails = orbit.tails()
            worst = tails.max(initial=0)
            if worst <= wanted or (worst > 0.7 * before and worst < _ROUGH_TAIL):
                return
            rates = [
                rate.raised(2 if tail > 30 * wanted else 1.5)
                if tail > max(wanted, worst / 5)
                else rate
                for rate, tail in zip(orbit.grid.rates, tails)
            ]
            final = [each.raised(1.25) for each in rates]
            if not self._fits(orbit.bursts, final):
                return
            if not self._is_affordable(orbit.bursts.settings.finer(), len(multiples_of(final))):
                return
            self._solve(orbit.bursts, rates, tolerance)
            before = worst

    def _refine(self, report: Callable[[float], None]) -> None:
        before, tol = np.inf, self.goal.tol
        for number in range(_MAX_REFINEMENTS):
            coarse = self.orbits[-1]
            bursts = Bursts(
                self.subject, self._finer(coarse.bursts, _LATER_SETTLING if number else 2)
            )
            rates = [each.raised(1.25) for each in coarse.grid.rates]
            rates = rates if self._fits(bursts, rates) else coarse.grid.rates
            if not self._is_affordable(bursts.settings, len(multiples_of(rates)) / 2):
                if not self.is_checked:
                    self._check_with_longer_steps(bursts.settings)
                return
            self._solve(bursts, rates, _ITERATION_SHARE * tol)
            self.is_checked = True
            worst = relative_errors(self.orbits[-1], coarse).max()
            report((number + 1) / (number + 2))
            if worst <= 0.8 * tol or worst > 0.8 * before:
                return
            before = worst

    def _check_with_longer_steps(self, finer: Settings) -> None:
        """Compare the last orbit with a coarser one, as there is no time for a finer one."""
        best = self.orbits[-1]
        tick, step = best.bursts.tick, best.bursts.settings.step
        bursts = Bursts(self.subject, finer._replace(step=tick / round(tick / (2 * step))))
        rates = [each._replace(order=int(each.order / 1.25)) for each in best.grid.rates]
        self._solve(bursts, rates, _ITERATION_SHARE * self.goal.tol)
        self.orbits, self.is_checked = [self.orbits[-1], best], True

    def _finer(self, bursts: Bursts, lengthening: float) -> Settings:
        old = bursts.settings
        resolution = self.subject.separation.finer_than(old.resolution) or old.resolution
        settling = max(lengthening * old.settling, old.settling + bursts.tick)
        return old.finer()._replace(resolution=resolution, settling=settling)

    def _fits(self, bursts: Bursts, rates: list[Rate]) -> bool:
        terms = len(multiples_of(rates_of(self.tones, bursts, rates)))
        return terms <= MAX_TERMS and terms * bursts.modes.size <= _MAX_UNKNOWNS

    def _grid(self, bursts: Bursts, rates: list[Rate]) -> SlowGrid:
        self._solved += 1
        return SlowGrid(rates, self.origin + 8 * bursts.lead, bursts.tick, self._solved)

    def _solve(self, bursts: Bursts, rates: list[Rate], tolerance: float) -> None:
        last = self.orbits[-1]
        grid = self._grid(bursts, rates_of(self.tones, bursts, rates))
        aims = last.aims(grid.times, bursts.lead)
        self.orbits = [last, self._timed(Newton(bursts, grid, last), aims, tolerance, np.inf)]

    def _timed(self, newton: Newton, aims: list[Aim], tolerance: float, step: float) -> Orbit:
        """Solve, and learn how long the bursts take."""
        started, runs, bursts = time.monotonic(), self.subject.runs, newton.bursts
        orbit = newton.solve(aims, tolerance, step)
        cost = (self.subject.runs - runs) * bursts.settings.cost(bursts.tick)
        self._seconds_per_cost = (time.monotonic() - started) / cost
        return orbit


def _is_periodic(bursts: Bursts) -> bool:
    """Return whether every carrier has very nearly a whole number of cycles in a burst's period."""
    cycles = np.array(bursts.subject.separation.bases) * bursts.period
    return bool((abs(cycles - cycles.round()) < 1e-3).all())
