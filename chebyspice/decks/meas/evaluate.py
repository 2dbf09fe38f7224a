"""Evaluate .meas and .four cards.

Each is evaluated on the best curves, and again on curves that differ from them by their estimated
error. The largest difference is the error of the measurement. This method is our own.
"""

import math
import re
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...errors import InputError, abridged, warn
from ...netlists.plan import MeasureSetup
from ...netlists.syntax.cards import Card
from ...netlists.syntax.expressions import evaluate
from ...netlists.syntax.meas import STATISTICS, Clause, read_measure
from ...netlists.syntax.numbers import spice_number
from ...netlists.syntax.signal_names import signals_mentioned, usual_name
from ...netlists.syntax.words import name_and_value, words_of
from ..result import Measurement
from .curves import Curves, Purpose, Samples, TransientCurves
from .long_span import LongSpan
from .readings import (
    Curve,
    Reading,
    crossing_time,
    crossings,
    harmonics_of,
    integral_of,
    with_grazing_crests,
)

_MAX_HARMONICS = 500
# The rounding error of x, as a fraction of the whole analysis.
_ROUNDING = 1e-9
# The spans in which a derivative is tried, as fractions of the whole analysis.
_SLOPE_SPANS = (1e-11, 3e-10, 1e-8, 3e-7, 1e-5, 3e-4)
# The error of a slope has clearly risen if it is this many times its least value.
_SLOPE_ERROR_RISE = 10
# The own error of a crossing is twice the spread of its searches, which found these other times.
_SIDES = np.array([-0.5, 0.5])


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
    first = _Meter(setup, best)
    others = [_Meter(setup, each) for each in perturbed if error_is_known]
    # A .meas with param comes last, because it may stand above the results that it uses.
    cards = sorted(setup.cards, key=lambda c: bool(re.search(r"\sparam\b", c.text, re.I)))
    results = []
    inaccurate = []
    for card in cards:
        try:
            found = first.take(card)
        except InputError as reason:
            warn(f"{card.place}: {card.written[:60]!r} is not measured, as {reason}")
            continue
        checks = [each.take_if_possible(card) for each in others]
        for name, reading in found.items():
            error = max((_distance(name, reading, each) for each in checks), default=math.inf)
            error += reading.own_error
            results.append(Measurement(analysis, name, reading.value, error))
            if error_is_known and error > tol * reading.size:
                how_far = f"by {error:.1e}" if math.isfinite(error) else "altogether"
                inaccurate.append(f"{name} {how_far}")
    if inaccurate:
        warn(f"these measurements may be off: {abridged(inaccurate, 6)}; lower --tol")
    if first.took_real_part:
        warn("in an AC .meas, v(node) is its real part, as in ngspice; write vm(node) or vdb(node)")
    return results


def _distance(name: str, reading: Reading, others: dict[str, Reading]) -> float:
    if name not in others:
        return math.inf
    distance = abs(others[name].value - reading.value)
    return min(distance, 360 - distance) if name.endswith(" phase") else distance


class _Meter:
    """Evaluates cards on one set of curves. A card may use the results of earlier ones."""

    def __init__(self, setup: MeasureSetup, curves: Curves) -> None:
        self.setup = setup
        self.curves = curves
        self.took_real_part = False
        self.results: dict[str, float] = {}
        self.definitions: list[tuple[str, str]] = []
        """The name and the expression of each .let card so far."""

    def take(self, card: Card) -> dict[str, Reading]:
        """Return the results of one card by name, or raise InputError with the reason."""
        if card.word == ".let":
            self.definitions.append(name_and_value(card.rest))
            return {}
        if card.word.startswith(".four"):
            return self._fourier(words_of(card.rest.lower()))
        name, clauses = read_measure(card.rest)
        found = self._measure(clauses)
        if not math.isfinite(found.value):
            raise InputError("it has no finite value")
        self.results[name] = found.value
        return {name: found}

    def take_if_possible(self, card: Card) -> dict[str, Reading]:
        try:
            return self.take(card)
        except InputError:
            return {}

    def _measure(self, clauses: dict[str, Clause]) -> Reading:
        kinds = list(clauses)
        if kinds == ["param"]:
            return _plain(self._number(clauses["param"].expression))
        if kinds == ["when"]:
            return self._crossing(clauses["when"])
        if kinds == ["trig", "targ"]:
            end, start = self._crossing(clauses["targ"]), self._crossing(clauses["trig"])
            return _plain(end.value - start.value, end.own_error + start.own_error)
        if kinds[0] in ("find", "deriv") and kinds[1:] in ([], ["when"]):
            wanted = clauses[kinds[0]]
            at = self._crossing(clauses.get("when") or Clause("", wanted.options))
            return self._near(wanted.expression, at, is_slope=kinds[0] == "deriv")
        if len(kinds) == 1 and kinds[0] in STATISTICS:
            return self._statistic(kinds[0], clauses[kinds[0]])
        raise InputError(f"{' with '.join(kinds)} is not a supported form")

    def _crossing(self, clause: Clause) -> Reading:
        """Return the x that a clause gives with ``at=``, or at which its condition is met."""
        options = clause.options
        if "at" in options:
            return _plain(self._number(options["at"]))
        left, equals, right = clause.expression.partition("=")
        if not equals and "val" not in options:
            raise InputError("it lacks at=, val= or a condition like v(out)=1")
        side = "level" if self.setup.by_ltspice else ""
        difference = f"{side}({left})-{side}({right or options.get('val')})"
        direction = next((key for key in ("rise", "fall", "cross") if key in options), "cross")
        count = (
            -1
            if options.get(direction) == "last"
            else round(self._number(options.get(direction, "1")))
        )
        too_few = InputError(f"the signal does not {direction} there often enough")
        if span := self._long_span(difference, options):
            if found := span.crossing(direction, count):
                return found
            raise too_few
        curve = self._curve(difference, options, is_ordered=True)
        if isinstance(self.curves, TransientCurves):
            curve = with_grazing_crests(curve)
        before = crossings(curve.y, direction)
        if not 0 < abs(count) <= len(before):
            raise too_few
        k = before[count - 1 if count > 0 else count]
        closer = self._zoomed(difference, curve.x[k], curve.x[k + 1])
        if closer and (inside := crossings(closer.y, direction)).size:
            curve, k = closer, inside[0]
        return _plain(crossing_time(curve, k))

    def _near(self, expression: str, at: Reading, is_slope: bool) -> Reading:
        """Return the value or the derivative at an x that has an error of its own."""
        found = self._at(expression, at.value, is_slope)
        if not at.own_error:
            return found
        if math.isinf(at.own_error):
            return found._replace(own_error=math.inf)
        ends = np.clip(at.value + at.own_error * _SIDES, self.curves.start, self.curves.stop)
        moved = max(abs(self._at(expression, x, is_slope).value - found.value) for x in ends)
        return found._replace(own_error=found.own_error + moved)

    def _at(self, expression: str, at: float, is_slope: bool) -> Reading:
        """Return the value of an expression at one x, or its derivative there."""
        curves = self.curves
        reach = _ROUNDING * (curves.stop - curves.start)
        if not curves.start - reach <= at <= curves.stop + reach:
            raise InputError(f"{at:g} is outside the analysis")
        close = self._around(expression, at, reach)
        if is_slope and close:
            return self._slope(expression, at)
        x, y = close or self._curve(expression, {}, is_ordered=True)
        order = np.argsort(x)
        if is_slope and len(x) < 2:
            raise InputError("a slope needs two points")
        value = float(np.interp(at, x[order], (np.gradient(y, x) if is_slope else y)[order]))
        whole = self._zoomed(expression, curves.start, curves.stop) or Curve(x, y)
        return Reading(value, abs(value) if is_slope else max(abs(value), abs(whole.y).max()))

    def _around(self, expression: str, at: float, half: float) -> Curve | None:
        curves = self.curves
        return self._zoomed(expression, max(at - half, curves.start), min(at + half, curves.stop))

    def _slope(self, expression: str, at: float) -> Reading:
        """Return the derivative of a transient, from the span that gives the smallest error.

        Rounding spoils a span that is too short, and the curve bends within one that is too long.
        So the span grows until the slope clearly begins to change.
        """
        best = last = Reading(math.nan, math.nan, math.inf)
        for fraction in _SLOPE_SPANS:
            curve = self._around(expression, at, fraction * self.curves.stop)
            assert curve
            spacing = (curve.x[-1] - curve.x[0]) / (len(curve.x) - 1)
            slope = float(np.interp(at, curve.x, np.gradient(curve.y, spacing)))
            if math.isfinite(last.value):
                error = last.own_error + abs(slope - last.value)
                if error > _SLOPE_ERROR_RISE * best.own_error:
                    break
                if error < best.own_error:
                    best = last._replace(own_error=error)
            rounding = 4 * float(np.spacing(abs(curve.y).max())) / spacing
            last = Reading(slope, abs(slope) or math.inf, rounding)
        return best

    def _statistic(self, kind: str, clause: Clause) -> Reading:
        """Return a figure for a whole span, such as its average or its maximum."""
        if long_span := self._long_span(clause.expression, clause.options):
            return long_span.statistic(kind)
        is_integral = kind in ("avg", "rms", "integ")
        purpose = Purpose.AREA if is_integral else Purpose.PEAKS
        x, y = self._curve(clause.expression, clause.options, is_integral, purpose)
        size = float(abs(y).max())
        span = float(x[-1] - x[0])
        if is_integral:
            if not span:
                raise InputError("its span is empty")
            return integral_of(kind, Curve(x, y))

        def extreme(sign: int) -> Curve:
            k = int(np.argmax(sign * y))
            near = self._zoomed(clause.expression, x[max(k - 1, 0)], x[min(k + 1, len(x) - 1)])
            if not near or (sign * near.y).max() < sign * y[k]:
                return Curve(x[k], y[k])
            best = int(np.argmax(sign * near.y))
            return Curve(near.x[best], near.y[best])

        if kind == "pp":
            return Reading(float(extreme(1).y - extreme(-1).y), float(np.ptp(y)) or size)
        peak = extreme(1 if kind.startswith("max") else -1)
        return Reading(float(peak.x), abs(span)) if "_at" in kind else Reading(float(peak.y), size)

    def _fourier(self, words: list[str]) -> dict[str, Reading]:
        """Return the results of a .four card, from the last periods of the transient."""
        frequency = self._number(words[0]) if words else 0
        # In LTspice, the number of harmonics and the number of periods may follow the frequency.
        counts = [int(word) for word in words[1:3] if word.isdecimal() and int(word)]
        harmonics = counts[0] if counts else self.setup.harmonics
        periods = counts[1] if len(counts) > 1 else 1
        curves = self.curves
        if frequency <= 0 or periods / frequency > (curves.stop - curves.start) * (1 + _ROUNDING):
            raise InputError("its period is longer than the run")
        start = max(curves.stop - periods / frequency, curves.start)
        found: dict[str, Reading] = {}
        for signal in words[1 + len(counts) :]:
            if long_span := self._long_span(signal, {"from": repr(start)}):
                long_span.require_no_missed_pulses()
            y = self._curve(
                signal, {"from": repr(start)}, is_ordered=True, purpose=Purpose.FOURIER
            ).y
            readings = harmonics_of(y, periods, min(harmonics, _MAX_HARMONICS))
            found |= {f"{signal} {name}": reading for name, reading in readings.items()}
        return found

    def _curve(
        self,
        expression: str,
        options: dict[str, str],
        is_ordered: bool,
        purpose: Purpose = Purpose.PEAKS,
    ) -> Curve:
        """Return an expression over the span that the options from, td and to give.

        With ``is_ordered``, x has to run in one direction, which it does not in a nested DC sweep.
        """
        low, high = self._limits(options)
        samples = self.curves.scan(low, high, self._signals_for(expression), purpose)
        x, y = self._evaluated_on(expression, samples)
        inside = (x >= low) & (x <= high)
        steps = np.diff(x)
        if (steps > 0).all() or (steps < 0).all():
            order = np.argsort(x)
            limits = np.array([low, high] if x[0] <= x[-1] else [high, low])
            first, last = np.interp(limits, x[order], y[order])
            inside &= (x != low) & (x != high)
            if low == high:
                return Curve(limits[:1], np.array([first]))
            return Curve(np.r_[limits[0], x[inside], limits[1]], np.r_[first, y[inside], last])
        if is_ordered or not inside.any():
            raise InputError("a nested sweep has no single curve")
        return Curve(x[inside], y[inside])

    def _limits(self, options: dict[str, str]) -> tuple[float, float]:
        starts = [self._number(options[key]) for key in ("from", "td") if key in options]
        low = max([self.curves.start, *starts])
        high = min(self.curves.stop, self._number(options["to"]) if "to" in options else math.inf)
        if low > high:
            raise InputError("its span is outside the analysis")
        return low, high

    def _long_span(self, expression: str, options: dict[str, str]) -> LongSpan | None:
        """Return the expression over its span, if that is too long to sample closely."""
        curves, (low, high) = self.curves, self._limits(options)
        if not isinstance(curves, TransientCurves) or not curves.is_too_long(low, high):
            return None
        evaluated = partial(self._evaluated_on, expression)
        return LongSpan(curves, self._signals_for(expression), evaluated, low, high)

    def _zoomed(self, expression: str, low: float, high: float) -> Curve | None:
        """Return an expression at closer points in this span, or None if there are no more."""
        samples = self.curves.zoom(low, high, self._signals_for(expression)) if low < high else None
        return self._evaluated_on(expression, samples) if samples else None

    def _signals_for(self, expression: str) -> list[str]:
        hinted = signals_mentioned([expression, *(text for _, text in self.definitions)])
        return [name for name in self.curves.names if usual_name(name) in hinted]

    def _evaluated_on(self, expression: str, samples: Samples) -> Curve:
        """Return an expression as a real curve.

        Of a complex one, LTspice takes the magnitude and ngspice the real part.
        """
        # Adding zero times x turns a constant into an array.
        values = self._value(expression, samples, len(self.definitions)) + 0 * samples.x
        if np.iscomplexobj(values):
            self.took_real_part |= not self.setup.by_ltspice
            values = abs(values) if self.setup.by_ltspice else values.real
        return Curve(samples.x, values)

    def _number(self, expression: str) -> float:
        if (plain := spice_number(expression)) is not None:
            return plain
        return float(self._value(expression, None, len(self.definitions)))

    def _value(self, expression: str, samples: Samples | None, known: int) -> Any:
        """Evaluate an expression, which may use the first ``known`` of the .let definitions."""

        def lookup(name: str) -> Any:
            if name in self.results:
                return self.results[name]
            for k in reversed(range(known)):
                if usual_name(self.definitions[k][0]) == usual_name(name):
                    return self._value(self.definitions[k][1], samples, k)
            if samples and name in ("time", "frequency", "freq"):
                return samples.x
            for usual in (usual_name(name), name):
                if samples and usual in samples.signals:
                    return samples.signals[usual]
            if (parameter := self.setup.parameter(name)) is None:
                raise InputError(f"there is no {name[:30]}")
            return parameter

        return evaluate(expression, lookup, self.setup.in_degrees)


def _plain(value: float, own_error: float = 0.0) -> Reading:
    return Reading(value, abs(value) or math.inf, own_error)
