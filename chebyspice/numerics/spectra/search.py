"""Choose the window that shows each signal's lines best, and warn if none is good enough.

The windows are tried in this order, each only for the signals that still need it:

1. whole periods of the known sources;
2. a Kaiser window on the end of the run;
3. whole periods of the waveform itself, which may have tones that no source names;
4. a Kaiser window on nearly all of the run, which suits a circuit that settles early.
"""

import math
from functools import cache, cached_property

from ...errors import abridged, warn
from ...results import Spectrum
from ...units import engineering
from ..resampling import STENCIL
from ..timing import Grid
from .inputs import Excitation, Sampled, Sampler
from .lines import Finding, Judging, SignalAnalysis
from .own_period import own_period
from .steadiness import Survey, is_interrupted, survey_grid
from .windows import (
    KAISER_LEAKAGE,
    MAX_SAMPLES,
    Transform,
    Window,
    common_period,
    kaiser_window,
    whole_periods,
)

_SAMPLES_PER_PULSE = 256
# The lengths of the two Kaiser windows, as fractions of the run.
_SHORT_WINDOW = 3 / 8
_LONG_WINDOW = 15 / 16
# A doubt allows for the worst case, so it gets a warning only above this many times the tolerance.
_DOUBT_PER_TOL = 5
# A doubt below this is not worth the time for another window.
_NEGLIGIBLE_DOUBT = 1e-4
# The most signals whose own period is searched for. Each period is tried on the other signals too.
_MAX_PERIOD_SEARCHES = 3


def spectrum_of(
    sample: Sampler, drives: Excitation, tstop: float, step: float, tol: float, title: str
) -> Spectrum:
    """Return the spectrum of each signal at the end of a run that lasts ``tstop`` seconds.

    ``step`` is a sampling interval that resolves the waveform, apart from any short pulses. The
    waveform has settled if its spectrum changes by at most ``tol`` of its strongest line.
    """
    search = _Search(sample, drives, tstop, step, tol)
    search.try_windows()
    search.warn_of_limits()
    best = search.best
    return Spectrum(
        title,
        {name: each.lines for name, each in best.items()},
        settled=all(_unsteadiness(each) <= tol for each in best.values()),
    )


def _unsteadiness(finding: Finding) -> float:
    """Return one figure for the change and the doubt, which is to be held to the tolerance."""
    return max(finding.change, finding.doubt / _DOUBT_PER_TOL)


class _Search:
    """Holds the best finding so far for each signal."""

    def __init__(
        self, sample: Sampler, drives: Excitation, tstop: float, step: float, tol: float
    ) -> None:
        self.sample = sample
        self.drives = drives
        self.tstop = tstop
        self.step = min(step, drives.shortest_pulse / _SAMPLES_PER_PULSE)
        self.tol = tol
        self.last_corner = drives.last_corner(tstop)
        self.knows_every_tone = drives.is_complete and self.last_corner <= tstop / 2
        self.best: dict[str, Finding] = {}
        self._run_grid = survey_grid(0, tstop)

    def try_windows(self) -> None:
        tones, tstop, step = self.drives.tones, self.tstop, self.step
        # To keep the frequency resolution, the sampling may become as coarse as 8 points per cycle.
        longest = MAX_SAMPLES * max(step, 1 / (8 * max(tones, default=math.inf)))
        short = kaiser_window(min(tstop * _SHORT_WINDOW, longest), tstop, step)
        if period := common_period(tones, min(tstop / 2 * (1 + 1e-9), longest)):
            self._try(whole_periods(period, tstop, step))
            # If there may be unknown sources, even a small change from one period to the next may
            # be a faint tone that has another period.
            enough = self.tol if self.knows_every_tone else KAISER_LEAKAGE
            unsteady = [name for name, each in self.best.items() if _unsteadiness(each) > enough]
            if self._separates_tones(short):
                self._try(short, unsteady)
        else:
            self._try(short)
        if not self.knows_every_tone:
            self._try_own_periods(shortest=0.9 / short.resolution)
        long = kaiser_window(min(tstop * _LONG_WINDOW, longest), tstop, step)
        if long.length > short.length and self._separates_tones(long):
            self._try(long, self._unresolved())

    def _separates_tones(self, window: Window) -> bool:
        return bool(window.period) or self.drives.spacing >= window.resolution

    def _unresolved(self) -> list[str]:
        """Return the signals for which another window may resolve more lines."""
        return [
            name
            for name, each in self.best.items()
            if each.doubt > _NEGLIGIBLE_DOUBT
            or (each.change > self.tol and not self.knows_every_tone)
            or not self._separates_tones(each.window)
        ]

    def _try_own_periods(self, shortest: float) -> None:
        """Try the signals' own periods. One below ``shortest`` would resolve nothing new."""
        if not (names := self._unresolved()[:_MAX_PERIOD_SEARCHES]):
            return
        # The end of the run is compared with what came up to half a run before it.
        length = min(self.tstop * 7 / 8, MAX_SAMPLES * self.step)
        points = max(math.ceil(length / self.step), 100 * STENCIL)
        grid = Grid(self.tstop - length, length / points, points)
        record, longest = self.sample(grid), self.tstop / 2 * (1 + 1e-9)
        for name in names:
            if name not in self._unresolved():
                continue
            samples = own_period(record[name].values, points * 4 // 7 + STENCIL)
            if samples and shortest < (period := samples * grid.step) <= longest:
                # The last digits are noise, and would show in the frequency of every line.
                window = whole_periods(float(f"{period:.11e}"), self.tstop, self.step)
                self._try(window, self._unresolved(), period_is_measured=True)

    def _try(
        self, window: Window, names: list[str] | None = None, period_is_measured: bool = False
    ) -> None:
        """Analyse these signals, or all of them, and keep each finding that is clearly steadier."""
        if names == []:
            return
        sample, transform = cache(self.sample), Transform(window)
        judging = Judging(
            self.drives.poles, self.knows_every_tone, period_is_measured, _DOUBT_PER_TOL * self.tol
        )
        middle = survey_grid(window.late.start + window.margin, self.tstop - window.margin)
        for name in names or sample(window.late):

            def sample_one(grid: Grid, name: str = name) -> Sampled:
                return sample(grid)[name]

            found = SignalAnalysis(sample_one, window, transform, judging).finding()
            if not self.knows_every_tone:
                run = Survey(self._run_grid, self._whole_run[name].values)
                inside = Survey(middle, sample_one(middle).values)
                if is_interrupted(found.sinusoids, run, inside, self.last_corner):
                    found = found._replace(doubt=max(found.doubt, _DOUBT_PER_TOL), doubtful_hz=0.0)
            earlier = self.best.get(name)
            if (
                not earlier
                or not self._separates_tones(earlier.window)
                or _unsteadiness(found) < _unsteadiness(earlier) / 3
            ):
                self.best[name] = found

    @cached_property
    def _whole_run(self) -> dict[str, Sampled]:
        return self.sample(self._run_grid)

    def warn_of_limits(self) -> None:
        """Warn of unresolved pulses, of an unsettled waveform, and of lines that are too close."""
        findings, shortest_pulse = self.best.values(), self.drives.shortest_pulse
        if any(each.window.late.step > shortest_pulse / 4 for each in findings):
            warn(
                f"pulses as brief as {engineering(shortest_pulse, 's', 3)} are too narrow for this "
                "spectrum, and their lines may be missing; shorten their period"
            )
        merging = [each.window for each in findings if not self._separates_tones(each.window)]
        doubted = [n for n, each in self.best.items() if each.doubt > _DOUBT_PER_TOL * self.tol]
        if merging:
            warn(
                f"tones {engineering(self.drives.spacing, 'Hz', 3)} apart run together in this "
                f"spectrum, which resolves {engineering(merging[0].resolution, 'Hz', 3)}; lengthen "
                "the run, or give them a common period"
            )
        elif doubted:
            frequency = self.best[doubted[0]].doubtful_hz
            where = f" near {engineering(frequency, 'Hz', 3)}" if frequency else ""
            warn(
                f"the run is too short for the spectrum of {abridged(doubted, 4)}, so the "
                f"lines{where} may be wrong: either the waveform has not settled, or it has "
                "sidebands or tones that are too close to separate; lengthen the run to at least "
                "10 periods of the slowest modulation or beat"
            )
        changes = [
            each.change for name, each in self.best.items() if merging or name not in doubted
        ]
        if (change := max(changes, default=0)) > self.tol:
            warn(
                f"the waveform has not settled: its spectrum still changes by {change:.1e} of its "
                "strongest line, and the floor is raised by that; lengthen the run"
            )
