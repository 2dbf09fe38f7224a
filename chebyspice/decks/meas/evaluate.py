"""Evaluate .meas and .four cards.

Each is evaluated twice: on the best curves, and on curves that differ from them by their estimated
error. The difference is the error of the measurement. This method is our own.
"""

import math
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError, abridged, warn
from ...netlists.plan import MeasureSetup
from ...netlists.syntax.cards import Card
from ...netlists.syntax.expressions import evaluate
from ...netlists.syntax.meas import STATISTICS, Clause, read_measure
from ...netlists.syntax.numbers import spice_number
from ...netlists.syntax.signal_names import signals_mentioned, usual_name
from ...netlists.syntax.words import name_and_value, words_of
from ..result import Measurement
from .curves import Curves, Purpose, Samples

_MAX_HARMONICS = 500
# The rounding error of x, as a fraction of the whole analysis.
_ROUNDING = 1e-9
# The spans in which a derivative is tried, as fractions of the whole analysis.
_SLOPE_SPANS = (1e-11, 3e-10, 1e-8, 3e-7, 1e-5, 3e-4)
# The error of a slope has clearly risen if it is this many times its least value.
_SLOPE_ERROR_RISE = 10


class _Reading(NamedTuple):
    value: float
    size: float
    """The size that its error is compared with. It is infinite if no error is too large."""
    own_error: float = 0.0
    """An error that comes from the way of measuring, and not from the curves."""


class _Curve(NamedTuple):
    x: NDArray
    y: NDArray


def measured(
    analysis: str,
    setup: MeasureSetup,
    best: Curves,
    perturbed: Curves,
    *,
    error_is_known: bool,
    tol: float,
) -> list[Measurement]:
    """Return the measurements of one analysis. Warn of any whose relative error is above tol.

    ``error_is_known`` is False if ``perturbed`` does not show the true error of the curves.
    """
    first, second = _Meter(setup, best), _Meter(setup, perturbed)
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
        try:
            other = second.take(card)
        except InputError:
            other = {}
        for name, (value, size, own_error) in found.items():
            error = abs(other[name].value - value) if error_is_known and name in other else math.inf
            error += own_error
            if name.endswith(" phase") and math.isfinite(error):
                error = min(error, 360 - error)
            results.append(Measurement(analysis, name, value, error))
            if error_is_known and error > tol * size:
                inaccurate.append(
                    f"{name} by {error:.1e}" if name in other else f"{name} altogether"
                )
    if inaccurate:
        warn(f"these measurements may be off: {abridged(inaccurate, 6)}; lower --tol")
    if first.took_real_part:
        warn("in an AC .meas, v(node) is its real part, as in ngspice; write vm(node) or vdb(node)")
    return results


class _Meter:
    """Evaluates cards on one set of curves. A card may use the results of earlier ones."""

    def __init__(self, setup: MeasureSetup, curves: Curves) -> None:
        self.setup = setup
        self.curves = curves
        self.took_real_part = False
        self.results: dict[str, float] = {}
        self.definitions: list[tuple[str, str]] = []
        """The name and the expression of each .let card so far."""

    def take(self, card: Card) -> dict[str, _Reading]:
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

    def _measure(self, clauses: dict[str, Clause]) -> _Reading:
        kinds = list(clauses)
        if kinds == ["param"]:
            value = self._number(clauses["param"].expression)
        elif kinds == ["when"]:
            value = self._crossing(clauses["when"])
        elif kinds == ["trig", "targ"]:
            value = self._crossing(clauses["targ"]) - self._crossing(clauses["trig"])
        elif kinds[0] in ("find", "deriv") and kinds[1:] in ([], ["when"]):
            wanted = clauses[kinds[0]]
            at = self._crossing(clauses.get("when") or Clause("", wanted.options))
            return self._at(wanted.expression, at, is_slope=kinds[0] == "deriv")
        elif len(kinds) == 1 and kinds[0] in STATISTICS:
            return self._statistic(kinds[0], clauses[kinds[0]])
        else:
            raise InputError(f"{' with '.join(kinds)} is not a supported form")
        return _Reading(value, abs(value) or math.inf)

    def _crossing(self, clause: Clause) -> float:
        """Return the x that a clause gives with ``at=``, or at which its condition is met."""
        options = clause.options
        if "at" in options:
            return self._number(options["at"])
        left, equals, right = clause.expression.partition("=")
        if not equals and "val" not in options:
            raise InputError("it lacks at=, val= or a condition like v(out)=1")
        side = "level" if self.setup.by_ltspice else ""
        difference = f"{side}({left})-{side}({right or options.get('val')})"
        x, y = self._curve(difference, options, is_ordered=True)
        direction = next((key for key in ("rise", "fall", "cross") if key in options), "cross")
        count = (
            -1
            if options.get(direction) == "last"
            else round(self._number(options.get(direction, "1")))
        )
        before = _crossings(y, direction)
        if not 0 < abs(count) <= len(before):
            raise InputError(f"the signal does not {direction} there often enough")
        k = before[count - 1 if count > 0 else count]
        closer = self._zoomed(difference, x[k], x[k + 1])
        if closer and (inside := _crossings(closer.y, direction)).size:
            x, y, k = closer.x, closer.y, inside[0]
        return float(x[k] + (x[k + 1] - x[k]) * y[k] / (y[k] - y[k + 1]))

    def _at(self, expression: str, at: float, is_slope: bool) -> _Reading:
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
        whole = self._zoomed(expression, curves.start, curves.stop) or _Curve(x, y)
        return _Reading(value, abs(value) if is_slope else max(abs(value), abs(whole.y).max()))

    def _around(self, expression: str, at: float, half: float) -> _Curve | None:
        curves = self.curves
        return self._zoomed(expression, max(at - half, curves.start), min(at + half, curves.stop))

    def _slope(self, expression: str, at: float) -> _Reading:
        """Return the derivative of a transient, from the span that gives the smallest error.

        Rounding spoils a span that is too short, and the curve bends within one that is too long.
        So the span grows until the slope clearly begins to change.
        """
        best = last = _Reading(math.nan, math.nan, math.inf)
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
            last = _Reading(slope, abs(slope) or math.inf, rounding)
        return best

    def _statistic(self, kind: str, clause: Clause) -> _Reading:
        """Return a figure for a whole span, such as its average or its maximum."""
        is_integral = kind in ("avg", "rms", "integ")
        purpose = Purpose.AREA if is_integral else Purpose.PEAKS
        x, y = self._curve(clause.expression, clause.options, is_integral, purpose)
        size = float(abs(y).max())
        span = float(x[-1] - x[0])
        if is_integral:
            heights = y**2 if kind == "rms" else y
            area = float(np.diff(x) @ (heights[1:] + heights[:-1])) / 2
            if not span:
                raise InputError("its span is empty")
            if kind == "rms":
                return _Reading(math.sqrt(area / span), math.sqrt(area / span) or math.inf)
            # The error is compared with the area of both signs, which is small for a brief spike.
            whole = abs(float(np.diff(x) @ (abs(y[1:]) + abs(y[:-1])))) / 2 or math.inf
            return (
                _Reading(area, whole)
                if kind == "integ"
                else _Reading(area / span, whole / abs(span))
            )

        def extreme(sign: int) -> _Curve:
            k = int(np.argmax(sign * y))
            near = self._zoomed(clause.expression, x[max(k - 1, 0)], x[min(k + 1, len(x) - 1)])
            if not near or (sign * near.y).max() < sign * y[k]:
                return _Curve(x[k], y[k])
            best = int(np.argmax(sign * near.y))
            return _Curve(near.x[best], near.y[best])

        if kind == "pp":
            return _Reading(float(extreme(1).y - extreme(-1).y), float(np.ptp(y)) or size)
        peak = extreme(1 if kind.startswith("max") else -1)
        return (
            _Reading(float(peak.x), abs(span)) if "_at" in kind else _Reading(float(peak.y), size)
        )

    def _fourier(self, words: list[str]) -> dict[str, _Reading]:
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
        found: dict[str, _Reading] = {}
        for signal in words[1 + len(counts) :]:
            y = self._curve(
                signal, {"from": repr(start)}, is_ordered=True, purpose=Purpose.FOURIER
            ).y
            readings = _harmonics_of(y, periods, min(harmonics, _MAX_HARMONICS))
            found |= {f"{signal} {name}": reading for name, reading in readings.items()}
        return found

    def _curve(
        self,
        expression: str,
        options: dict[str, str],
        is_ordered: bool,
        purpose: Purpose = Purpose.PEAKS,
    ) -> _Curve:
        """Return an expression over the span that the options from, td and to give.

        With ``is_ordered``, x has to run in one direction, which it does not in a nested DC sweep.
        """
        curves = self.curves
        starts = [self._number(options[key]) for key in ("from", "td") if key in options]
        low = max([curves.start, *starts])
        high = min(curves.stop, self._number(options["to"]) if "to" in options else math.inf)
        if low > high:
            raise InputError("its span is outside the analysis")
        samples = curves.scan(low, high, self._signals_for(expression), purpose)
        x, y = self._evaluated_on(expression, samples)
        inside = (x >= low) & (x <= high)
        steps = np.diff(x)
        if (steps > 0).all() or (steps < 0).all():
            order = np.argsort(x)
            limits = np.array([low, high] if x[0] <= x[-1] else [high, low])
            first, last = np.interp(limits, x[order], y[order])
            inside &= (x != low) & (x != high)
            if low == high:
                return _Curve(limits[:1], np.array([first]))
            return _Curve(np.r_[limits[0], x[inside], limits[1]], np.r_[first, y[inside], last])
        if is_ordered or not inside.any():
            raise InputError("a nested sweep has no single curve")
        return _Curve(x[inside], y[inside])

    def _zoomed(self, expression: str, low: float, high: float) -> _Curve | None:
        """Return an expression at closer points in this span, or None if there are no more."""
        samples = self.curves.zoom(low, high, self._signals_for(expression)) if low < high else None
        return self._evaluated_on(expression, samples) if samples else None

    def _signals_for(self, expression: str) -> list[str]:
        hinted = signals_mentioned([expression, *(text for _, text in self.definitions)])
        return [name for name in self.curves.names if usual_name(name) in hinted]

    def _evaluated_on(self, expression: str, samples: Samples) -> _Curve:
        """Return an expression as a real curve.

        Of a complex one, LTspice takes the magnitude and ngspice the real part.
        """
        # Adding zero times x turns a constant into an array.
        values = self._value(expression, samples, len(self.definitions)) + 0 * samples.x
        if np.iscomplexobj(values):
            self.took_real_part |= not self.setup.by_ltspice
            values = abs(values) if self.setup.by_ltspice else values.real
        return _Curve(samples.x, values)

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


def _harmonics_of(y: NDArray, periods: int, harmonics: int) -> dict[str, _Reading]:
    """Return the mean, the harmonics and the THD of evenly spaced samples over whole periods."""
    # The first and the last sample are averaged, as in the trapezoidal rule, since they may differ.
    closed = np.r_[(y[0] + y[-1]) / 2, y[1:-1]]
    lines = (np.fft.rfft(closed)[::periods] * 2 / len(closed))[: harmonics + 1]
    size = float(abs(y).max())
    found = {"mean": _Reading(float(lines[0].real / 2), size)}
    for k, line in enumerate(lines[1:], 1):
        found[f"harmonic {k}"] = _Reading(float(abs(line)), size)
        # As in SPICE, the phase is that of a sine.
        found[f"harmonic {k} phase"] = _Reading(float(np.angle(1j * line, deg=True)), math.inf)
    if len(lines) > 1 and lines[1]:
        percent = 100 * float(np.linalg.norm(lines[2:]) / abs(lines[1]))
        found["thd percent"] = _Reading(percent, max(percent, 100))
    return found


def _crossings(y: NDArray, direction: str) -> NDArray:
    """Return the index of the point before each zero crossing in this direction."""
    rises, falls = (y[:-1] < 0) & (y[1:] >= 0), (y[:-1] > 0) & (y[1:] <= 0)
    return np.flatnonzero({"rise": rises, "fall": falls, "cross": rises | falls}[direction])
