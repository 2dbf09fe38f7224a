"""Choose the best series of runs, and state its error with a second method as a witness.

All the runs of one method share its blind spots, so they can agree and still be wrong. The stated
error is therefore never less than the difference from a method that fails in another way.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....numerics.spectra import Sampled
from ....numerics.timing import Grid
from ....spice.session import TimedOut
from ....units import engineering
from ...signals.error_estimate import MAX_CHANGE
from ...signals.waveforms import Waveforms
from ..step_advisor import MIN_STEPS_PER_CYCLE
from .controlled import ControlledSeries
from .opening_check import OpeningCheck
from .series import Series

_MORE_TIME = "raise --budget, or shorten the run"
# For the ranking of results, a single run counts as wrong by this fraction.
_DOUBT_OF_ONE_RUN = 0.1


class Verdict(NamedTuple):
    """The series whose waveforms are the result, and what is known of their errors."""

    series: Series
    errors: dict[str, float]
    witness: Series | OpeningCheck | None = None

    @property
    def error(self) -> float:
        """The largest error of any target signal."""
        return max(self.errors[name] for name in self.series.setup.targets)


def unchecked(series: Series) -> Verdict:
    return Verdict(series, dict.fromkeys(series.setup.names, math.inf))


def _distance(series: Series, other: Series, name: str) -> float:
    return float(abs(series.best(name) - other.best(name)).max()) / series.scales[name]


def _unexplained_distance(series: Series, other: Series, name: str) -> float:
    """Return the distance between two series, less what the other one may itself be wrong by."""
    excused = other.roughly_wrong_by(name) * other.scales[name] / series.scales[name]
    return _distance(series, other, name) - excused


def _witnessed(series: Series, witness: Series) -> Verdict:
    """Raise the errors of a series to its distance from another series."""
    errors = {}
    for name, own in series.estimates.items():
        if name in series.setup.targets:
            # A witness that is still changing can agree closely only by chance.
            unsteadiness = min(witness.last_change(name), witness.estimates[name].error) / 2
            distance = max(_distance(series, witness, name), unsteadiness)
        else:
            # The witness was not held to the tolerance here, so its own error does not count.
            distance = _unexplained_distance(series, witness, name)
        errors[name] = max(own.error, distance) if distance <= MAX_CHANGE else math.inf
    return Verdict(series, errors, witness)


def _checked_at_opening(fixed: Series, check: OpeningCheck, others: list[Series]) -> Verdict:
    """Return the verdict of a check of the first cycles. Any whole run can overrule that check."""
    errors = {}
    for name, own in fixed.estimates.items():
        distances = [_unexplained_distance(fixed, each, name) for each in others if each.is_trusted]
        distance = max([check.disagreement, *distances])
        errors[name] = max(own.error, distance) if distance <= MAX_CHANGE else math.inf
    return Verdict(fixed, errors, check)


def best_verdict(all_series: list[Series], opening: OpeningCheck | None) -> Verdict:
    """Return the best verdict on these series, which all have a pass. Earlier ones win a tie.

    ``opening`` is the check of the first series, if it has had one.
    """
    first, *others = all_series
    setup = first.setup
    verdicts = [_checked_at_opening(first, opening, others)] if opening else []
    verdicts += [
        _witnessed(series, witness)
        for series, witness in itertools.permutations(all_series, 2)
        if math.isfinite(series.error) and witness.is_trusted
    ]
    tol = setup.goal.tol
    if passed := [each for each in verdicts if each.error <= tol]:
        return min(passed, key=lambda each: sum(error > tol for error in each.errors.values()))
    if known := [each for each in verdicts if math.isfinite(each.error)]:
        return min(known, key=lambda each: each.error)
    likeliest = min(all_series, key=_doubt)
    return next((each for each in verdicts if each.series is likeliest), unchecked(likeliest))


def _doubt(series: Series) -> tuple[bool, bool, float]:
    """Rank a series whose error is unknown. The lowest is the most likely to be right."""
    needs_retuning = series.setup.advisor.needs_retuning
    change = max(series.roughly_wrong_by(name) for name in series.setup.targets)
    doubt = change if math.isfinite(change) else _DOUBT_OF_ONE_RUN
    # A fixed step suits only a resonator, and step control suits anything else. Runs by the
    # unsuited method may agree only because they all miss the same thing.
    is_unsuited = isinstance(series, ControlledSeries) == needs_retuning
    is_detuned = needs_retuning and not series.passes[-1].is_trusted
    return is_detuned, is_unsuited and math.isinf(series.error), doubt


def waveforms_of(verdict: Verdict) -> Waveforms:
    series, errors, witness = verdict
    setup, latest = series.setup, series.passes[-1]

    def sampled(name: str, times: NDArray) -> Sampled:
        own = series.sample(name, times)
        if not isinstance(witness, ControlledSeries):
            return own
        # Between the output points, a difference from the witness is an error too, as far as the
        # witness's own error cannot explain it.
        other = witness.sample(name, times)
        difference = other.values - own.values
        explained = 3 * abs(other.error_waveform).max()
        unexplained = difference - np.clip(difference, -explained, explained)
        return Sampled(own.values, own.error_waveform + unexplained)

    def sample(grid: Grid, names: list[str]) -> dict[str, Sampled]:
        return {name: sampled(name, grid.time) for name in names}

    how = series.description()
    # Only extrapolation gives any weight to the middle run.
    if any(series.estimates[name].weights[1] for name in setup.targets):
        how.append("extrapolated")
    if isinstance(witness, OpeningCheck):
        how.append(f"checked by step control up to {engineering(witness.end, 's', 2)}")
    elif witness:
        how.append(f"checked by {witness.name}")
    return Waveforms(
        signals={name: series.best(name) for name in setup.names},
        errors={name: float(error) for name, error in errors.items()},
        targets=setup.targets,
        engine="ngspice",
        step=latest.step,
        sample=sample,
        sample_step=latest.step / 4,
        remedy=_remedy(verdict),
        method=", ".join(how),
        own_times=latest.trace.time,
        at_own_times=latest.trace.signals.__getitem__,
    )


def _remedy(verdict: Verdict) -> str:
    """Return what the user can do about the error, with the reason if the error is unknown."""
    series = verdict.series
    if series.steps[-1] < 2 * series.setup.advisor.limits.shortest:
        return (
            "the models TXL and CPL do not work at a shorter step; use LTRA, or accept this error"
        )
    if math.isfinite(verdict.error):
        return _MORE_TIME
    reason = _reason(verdict)
    if series.failure and not isinstance(series.failure, TimedOut):
        return f"{reason}, and ngspice fails at a shorter step; try softer edges, or a shorter run"
    return f"{reason}; {_MORE_TIME}"


def _reason(verdict: Verdict) -> str:
    series, advisor = verdict.series, verdict.series.setup.advisor
    is_fixed = not isinstance(series, ControlledSeries)
    if is_fixed and series.steps[-1] * advisor.max_frequency * MIN_STEPS_PER_CYCLE > 1:
        highest = engineering(advisor.max_frequency, "Hz", 4)
        return f"the step is too long to follow {highest}, so the waveform is wrong"
    if not all(each.is_trusted for each in series.passes[-2:]):
        return "the steps tried may still move a resonance out of its band"
    if len(series.passes) < 3:
        return "an estimate needs three runs, but there are fewer"
    if series.steps[-1] > min(advisor.limits.longest, series.setup.survey_step):
        return "the step is still so long that it may miss a brief pulse"
    if series.unsettled_store:
        return f"{series.unsettled_store.description} has not converged yet"
    if math.isinf(series.error):
        if advisor.flat.drives or advisor.flat.has_other_drive:
            return "the runs do not converge yet"
        return "the runs do not converge yet, and the phase of an oscillator may never do so"
    if verdict.witness:
        return "two methods of integration give different waveforms"
    return "no second method has confirmed the result"
