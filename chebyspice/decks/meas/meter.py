"""Take the reading that one .meas or .four card asks for, from one set of curves."""

import cmath
import contextlib
import math

import numpy as np

from ...errors import InputError
from ...netlists.plan import MeasureSetup
from ...netlists.syntax.cards import Card
from ...netlists.syntax.expression_tree import Operation, Tree
from ...netlists.syntax.meas import (
    STATISTICS,
    Clause,
    Fourier,
    name_of_measurement,
    read_fourier,
    read_measure,
)
from ...netlists.syntax.words import name_and_value
from .curves import Curves, Purpose, TransientCurves
from .readings import (
    Curve,
    Reading,
    crossing_time,
    crossings,
    harmonics_of,
    integral_of,
    with_grazing_crests,
)
from .sampling import ROUNDING, Sampler, Span

_MAX_HARMONICS = 500
# The spans in which a derivative is tried, as fractions of the whole analysis.
_SLOPE_SPANS = (1e-11, 3e-10, 1e-8, 3e-7, 1e-5, 3e-4)
# The error of a slope has clearly risen if it is this many times its least value.
_SLOPE_ERROR_RISE = 10
# The own error of a crossing is twice the spread of its searches, which found these other times.
_SIDES = np.array([-0.5, 0.5])
_INTEGRALS = ("avg", "rms", "integ")
_ALL_PERIODS = -1


class Meter:
    """Evaluates cards on one set of curves. A card may use the results of the others.

    A complex result gives two readings: its magnitude, and "NAME phase" in degrees.
    """

    def __init__(self, setup: MeasureSetup, curves: Curves, is_noise: bool) -> None:
        self.setup = setup
        self.curves = curves
        self.is_noise = is_noise
        self.sampler = Sampler(setup, curves, self._result_named)
        self.doubts: dict[Card, list[str]] = {}
        """For each card, the reasons why LTspice may give another value."""
        self._open_cards: list[Card] = []

    def take(self, card: Card) -> dict[str, Reading]:
        """Return the results of one card by name, or raise InputError with the reason."""
        if card.word == ".let":
            name, expression = name_and_value(card.rest)
            # A command of a control block may use much that no measurement can.
            with contextlib.suppress(InputError):
                self.sampler.definitions.append((name, self.setup.language.tree(expression)))
            return {}
        self.doubts[card] = []
        self._open_cards.append(card)
        try:
            if card.word.startswith(".four"):
                return self._fourier(read_fourier(card.rest))
            name, clauses = read_measure(card.rest)
            found = self._measure(clauses)
        finally:
            self._open_cards.pop()
        if not cmath.isfinite(found.value):
            raise InputError("it has no finite value")
        self.sampler.results[name] = found.value
        if not isinstance(found.value, complex):
            return {name: found}
        phase = Reading(math.degrees(cmath.phase(found.value)), math.inf)
        return {name: found._replace(value=abs(found.value)), f"{name} phase": phase}

    def _result_named(self, name: str) -> complex | None:
        """Return the result of a card that has not had its turn yet."""
        for card in self.setup.cards:
            if name_of_measurement(card) == name and card not in self.doubts:
                self.take(card)
                return self.sampler.results.get(name)
        return None

    def _doubt(self, reason: str) -> None:
        self.doubts[self._open_cards[-1]].append(reason)

    def _tree(self, text: str) -> Tree:
        return self.setup.language.tree(text)

    def _is_complex(self, tree: Tree) -> bool:
        """Return whether LTspice's rules for complex values apply to an expression."""
        return self.setup.by_ltspice and self.sampler.is_complex(tree)

    def _measure(self, clauses: dict[str, Clause]) -> Reading:
        kind, *events = clauses
        clause = clauses[kind]
        if kind in ("param", "find", "deriv", *STATISTICS):
            tree = self._tree(clause.expression)
            if any(map(self._is_complex, _arguments_of("db", tree))):
                self._doubt("db() has a complex result in LTspice, whose real part this is")
        if kind == "param" and not events:
            return _plain(self.sampler.last_value(tree))
        if kind == "when" and not events:
            found = self._crossing(clause)
            return found._replace(value=found.value - self.sampler.origin)
        if set(clauses) <= {"trig", "targ"}:
            start, end = self._ends(clauses)
            return _plain(end.value - start.value, end.own_error + start.own_error)
        if kind in ("find", "deriv") and events in ([], ["when"]):
            when = clauses.get("when") or Clause("", {})
            at = self._crossing(when._replace(options=clause.options | when.options))
            return self._near(tree, at, is_slope=kind == "deriv")
        if kind in STATISTICS and set(events) <= {"trig", "targ"}:
            start, end = self._ends(clauses)
            span = self._span(clause.options, Span(start.value, end.value))
            return self._statistic(kind, tree, span)
        raise InputError(f"{' with '.join(clauses)} is not a supported form")

    def _ends(self, clauses: dict[str, Clause]) -> list[Reading]:
        """Return the x of trig and of targ. They default to the ends of the analysis."""
        return [
            self._crossing(clauses[key]) if key in clauses else _plain(default)
            for key, default in zip(("trig", "targ"), self.sampler.whole)
        ]

    def _position(self, text: str) -> float:
        return self.sampler.origin + self.sampler.number(text)

    def _span(self, options: dict[str, str], within: Span) -> Span:
        """Return the span that the options from, td and to give."""
        starts = [self._position(options[key]) for key in ("from", "td") if key in options]
        low = max([within.low, *starts])
        high = min(within.high, self._position(options["to"]) if "to" in options else math.inf)
        if low > high:
            raise InputError("its span is outside the analysis")
        return Span(low, high)

    def _crossing(self, clause: Clause) -> Reading:
        """Return the x that a clause gives with ``at=``, or at which its condition is met."""
        sampler, options = self.sampler, clause.options
        if "at" in options:
            return _plain(self._position(options["at"]))
        if not clause.expression and sampler.whole.low == sampler.whole.high:
            return _plain(sampler.whole.low)
        if len(clause.sides) != 2:
            raise InputError("it lacks at=, val= or a condition like v(out)=1")
        difference = Operation("-", tuple(self._level(self._tree(each)) for each in clause.sides))
        direction = next((key for key in ("rise", "fall", "cross") if key in options), "cross")
        written_count = options.get(direction, "1")
        count = -1 if written_count == "last" else round(sampler.number(written_count))
        too_few = InputError(f"the signal does not {direction} there often enough")
        span = self._span(options, sampler.whole)
        if long_span := sampler.long_span(difference, span):
            if found := long_span.crossing(direction, count):
                return found
            raise too_few
        curve = sampler.curve(difference, span, is_ordered=True)
        if isinstance(self.curves, TransientCurves):
            curve = with_grazing_crests(curve)
        before = crossings(curve.y, direction)
        if not 0 < abs(count) <= len(before):
            raise too_few
        k = before[count - 1 if count > 0 else count]
        closer = sampler.zoomed(difference, curve.x[k], curve.x[k + 1])
        if closer and (inside := crossings(closer.y, direction)).size:
            curve, k = closer, inside[0]
        return _plain(crossing_time(curve, k))

    def _level(self, side: Tree) -> Tree:
        """Return one side of a condition as a real expression."""
        if not self._is_complex(side):
            return side
        self._doubt(
            "the magnitude of a complex value is compared, but LTspice may compare its real part; "
            "write mag() or re()"
        )
        return Operation("mag", (side,))

    def _near(self, tree: Tree, at: Reading, is_slope: bool) -> Reading:
        """Return the value or the derivative at an x that has an error of its own."""
        found = self._at(tree, at.value, is_slope)
        if self._is_complex(tree):
            real, imaginary = (Operation(name, (tree,)) for name in ("re", "im"))
            value = complex(*(self._at(x, at.value, is_slope).value for x in (real, imaginary)))
            # Between two points, the magnitude follows a straight line better than the parts do.
            value = value if is_slope else cmath.rect(found.value, cmath.phase(value))
            return found._replace(value=value)
        if not at.own_error:
            return found
        if math.isinf(at.own_error):
            return found._replace(own_error=math.inf)
        ends = np.clip(at.value + at.own_error * _SIDES, *self.sampler.whole)
        moved = max(abs(self._at(tree, x, is_slope).value - found.value) for x in ends)
        return found._replace(own_error=found.own_error + moved)

    def _at(self, tree: Tree, at: float, is_slope: bool) -> Reading:
        """Return the value of an expression at one x, or its derivative there."""
        sampler, (start, stop) = self.sampler, self.sampler.whole
        reach = ROUNDING * (stop - start)
        if not start - reach <= at <= stop + reach:
            raise InputError(f"{at - sampler.origin:g} is outside the analysis")
        close = self._around(tree, at, reach)
        if is_slope and close:
            return self._slope(tree, at)
        x, y = close or sampler.curve(tree, sampler.whole, is_ordered=True)
        order = np.argsort(x)
        if is_slope and len(x) < 2:
            raise InputError("a slope needs two points")
        if not close and abs(x - at).min() > reach:
            self._doubt_wrapped_phases(tree, at)
        value = float(np.interp(at, x[order], (np.gradient(y, x) if is_slope else y)[order]))
        whole = sampler.zoomed(tree, start, stop) or Curve(x, y)
        return Reading(value, abs(value) if is_slope else max(abs(value), abs(whole.y).max()))

    def _doubt_wrapped_phases(self, tree: Tree, at: float) -> None:
        """A straight line is wrong between two points that lie on both sides of 180 degrees."""
        for argument in _arguments_of("ph", tree) + _arguments_of("phase", tree):
            x, y = self.sampler.curve(Operation("ph", (argument,)), self.sampler.whole, True)
            neighbours = y[max(np.searchsorted(x, at) - 1, 0) :][:2]
            if self.setup.by_ltspice and np.ptp(neighbours) > 180:
                self._doubt("the phase jumps by 360 degrees there; measure the complex value")

    def _around(self, tree: Tree, at: float, half: float) -> Curve | None:
        start, stop = self.sampler.whole
        return self.sampler.zoomed(tree, max(at - half, start), min(at + half, stop))

    def _slope(self, tree: Tree, at: float) -> Reading:
        """Return the derivative of a transient, from the span that gives the smallest error.

        Rounding spoils a span that is too short, and the curve bends within one that is too long.
        So the span grows until the slope clearly begins to change.
        """
        best = last = Reading(math.nan, math.nan, math.inf)
        for fraction in _SLOPE_SPANS:
            curve = self._around(tree, at, fraction * self.curves.stop)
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

    def _statistic(self, kind: str, tree: Tree, span: Span) -> Reading:
        """Return a figure for a whole span, such as its average or its maximum."""
        if self.is_noise and self.setup.by_ltspice and kind in _INTEGRALS:
            # Noise adds up as a power.
            found = self._real_statistic("rms", tree, span)
            return _plain(found.value * (math.sqrt(span.high - span.low) if kind == "integ" else 1))
        if self._is_complex(tree):
            if kind in ("max", "min"):
                at = self._real_statistic(f"{kind}_at", tree, span)
                return self._near(tree, at, is_slope=False)
            if kind in ("avg", "integ", "pp"):
                self._doubt("the magnitude is taken, but LTspice may keep the phase; write mag()")
        elif kind in ("max", "min", "pp") and self._is_negative_in_ac(tree, span):
            self._doubt("the sign counts here, but LTspice may compare only the magnitudes")
        found = self._real_statistic(kind, tree, span)
        return found._replace(value=found.value - self.sampler.origin) if "_at" in kind else found

    def _is_negative_in_ac(self, tree: Tree, span: Span) -> bool:
        """LTspice keeps every value of an AC analysis as a complex number, even a phase."""
        is_ac = any(map(self._is_complex, self.curves.names[:1]))
        return is_ac and self._real_statistic("min", tree, span).value < 0

    def _real_statistic(self, kind: str, tree: Tree, span: Span) -> Reading:
        sampler = self.sampler
        if long_span := sampler.long_span(tree, span):
            return long_span.statistic(kind)
        is_integral = kind in _INTEGRALS
        x, y = sampler.curve(
            tree, span, is_integral, Purpose.AREA if is_integral else Purpose.PEAKS
        )
        size = float(abs(y).max())
        width = float(x[-1] - x[0])
        if is_integral:
            if not width:
                raise InputError("its span is empty")
            return integral_of(kind, Curve(x, y))

        def extreme(sign: int) -> Curve:
            k = int(np.argmax(sign * y))
            near = sampler.zoomed(tree, x[max(k - 1, 0)], x[min(k + 1, len(x) - 1)])
            if not near or (sign * near.y).max() < sign * y[k]:
                return Curve(x[k], y[k])
            best = int(np.argmax(sign * near.y))
            return Curve(near.x[best], near.y[best])

        if kind == "pp":
            return Reading(float(extreme(1).y - extreme(-1).y), float(np.ptp(y)) or size)
        peak = extreme(1 if kind.startswith("max") else -1)
        return Reading(float(peak.x), abs(width)) if "_at" in kind else Reading(float(peak.y), size)

    def _fourier(self, card: Fourier) -> dict[str, Reading]:
        """Return the results of a .four card, from the last periods of the transient."""
        sampler, (start, stop) = self.sampler, self.sampler.whole
        frequency = sampler.number(card.frequency)
        harmonics, periods = (*card.counts, 0, 0)[:2]
        harmonics, periods = harmonics if harmonics > 0 else self.setup.harmonics, periods or 1
        available = (stop - start) * frequency * (1 + ROUNDING)
        if periods == _ALL_PERIODS:
            periods = max(math.floor(available), 1)
            if available - periods > 10 * ROUNDING * available:
                self._doubt("only the whole periods are taken, but LTspice takes the whole run")
        if periods > available:
            raise InputError("its period is longer than the run")
        span = Span(max(stop - periods / frequency, start), stop)
        # LTspice counts each phase from the start of its time axis, and ngspice from the span.
        earlier_cycles = (span.low - sampler.origin) * frequency if self.setup.by_ltspice else 0
        found: dict[str, Reading] = {}
        for signal in card.signals:
            tree = self._tree(signal)
            if long_span := sampler.long_span(tree, span):
                long_span.require_no_missed_pulses()
            y = sampler.curve(tree, span, is_ordered=True, purpose=Purpose.FOURIER).y
            readings = harmonics_of(y, periods, min(harmonics, _MAX_HARMONICS), earlier_cycles)
            found |= {f"{signal} {name}": reading for name, reading in readings.items()}
        return found


def _plain(value: complex, own_error: float = 0.0) -> Reading:
    return Reading(value, abs(value) or math.inf, own_error)


def _arguments_of(function: str, tree: Tree) -> list[Tree]:
    """Return the arguments of every call of a function in an expression."""
    if not isinstance(tree, Operation):
        return []
    inner = [each for argument in tree.arguments for each in _arguments_of(function, argument)]
    return [*tree.arguments, *inner] if tree.name == function else inner
