"""Evaluate the expressions of measurements on the signals of one analysis."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...netlists.plan import MeasureSetup
from ...netlists.syntax.expression_tree import Tree, names_in
from ...netlists.syntax.expressions import value_of
from ...netlists.syntax.signal_names import signals_mentioned, usual_name
from .curves import Curves, Purpose, Samples, TransientCurves
from .long_span import LongSpan
from .readings import Curve

ROUNDING = 1e-9
"""The rounding error of x, as a fraction of the whole analysis."""


class Span(NamedTuple):
    low: float
    high: float


class Sampler:
    """Turns an expression into a number or a curve.

    ``measured`` returns the result of the .meas card that has a name, or None if there is none.
    """

    def __init__(
        self, setup: MeasureSetup, curves: Curves, measured: Callable[[str], complex | None]
    ) -> None:
        self.setup = setup
        self.curves = curves
        self.measured = measured
        self.whole = Span(curves.start, curves.stop)
        is_from_tstart = setup.by_ltspice and isinstance(curves, TransientCurves)
        self.origin = curves.start if is_from_tstart else 0.0
        """The x from which the cards count. LTspice counts its times from TSTART."""
        self.results: dict[str, complex] = {}
        self.definitions: list[tuple[str, Tree]] = []
        """The name and the expression of each .let card so far."""
        self.took_real_part = False

    def last_value(self, tree: Tree) -> complex:
        """Return the value of an expression. In LTspice, a signal in it has its last value."""
        samples = None
        if self.setup.by_ltspice and (self._signals_for(tree) or "time" in names_in(tree)):
            low, high = self.whole
            names = self._signals_for(tree)
            samples = self.curves.zoom(high - ROUNDING * (high - low), high, names)
            samples = samples or self.curves.scan(low, high, names, Purpose.PEAKS)
        value = np.ravel(self._value(tree, samples, len(self.definitions)))[-1]
        return complex(value) if np.iscomplexobj(value) else float(value)

    def number(self, text: str) -> float:
        """Return a real number, such as a time or a count."""
        value = self.last_value(self.setup.language.tree(text))
        if value.imag or not math.isfinite(value.real):
            raise InputError(f"{text[:30]} is not a finite real number")
        return value.real

    def is_complex(self, tree: Tree) -> bool:
        if isinstance(self.curves, TransientCurves):
            return False
        return np.iscomplexobj(
            self._value(tree, self._scan(tree, self.whole), len(self.definitions))
        )

    def curve(
        self, tree: Tree, span: Span, is_ordered: bool, purpose: Purpose = Purpose.PEAKS
    ) -> Curve:
        """Return an expression over a span.

        With ``is_ordered``, x has to run in one direction, which it does not in a nested DC sweep.
        """
        low, high = span
        x, y = self._evaluated_on(tree, self._scan(tree, span, purpose))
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

    def long_span(self, tree: Tree, span: Span) -> LongSpan | None:
        """Return the expression over a span, if that is too long to sample closely."""
        curves = self.curves
        if not isinstance(curves, TransientCurves) or not curves.is_too_long(*span):
            return None
        return LongSpan(curves, self._signals_for(tree), partial(self._evaluated_on, tree), *span)

    def zoomed(self, tree: Tree, low: float, high: float) -> Curve | None:
        """Return an expression at closer points in this span, or None if there are no more."""
        samples = self.curves.zoom(low, high, self._signals_for(tree)) if low < high else None
        return self._evaluated_on(tree, samples) if samples else None

    def _scan(self, tree: Tree, span: Span, purpose: Purpose = Purpose.PEAKS) -> Samples:
        return self.curves.scan(*span, self._signals_for(tree), purpose)

    def _signals_for(self, tree: Tree) -> list[str]:
        trees = [tree, *(each for _, each in self.definitions)]
        hinted = signals_mentioned([name for each in trees for name in names_in(each)])
        return [name for name in self.curves.names if usual_name(name) in hinted]

    def _evaluated_on(self, tree: Tree, samples: Samples) -> Curve:
        """Return an expression as a real curve.

        Of a complex one, LTspice takes the magnitude and ngspice the real part.
        """
        # Adding zero times x turns a constant into an array.
        values = self._value(tree, samples, len(self.definitions)) + 0 * samples.x
        if np.iscomplexobj(values):
            self.took_real_part |= not self.setup.by_ltspice
            values = abs(values) if self.setup.by_ltspice else values.real
        return Curve(samples.x, values)

    def _value(self, tree: Tree, samples: Samples | None, known: int) -> Any:
        """Evaluate an expression, which may use the first ``known`` of the .let definitions."""

        def lookup(name: str) -> Any:
            if name in self.results:
                return self.results[name]
            for k in reversed(range(known)):
                if usual_name(self.definitions[k][0]) == usual_name(name):
                    return self._value(self.definitions[k][1], samples, k)
            if samples and name in ("time", "frequency", "freq"):
                return samples.x - self.origin
            for usual in (usual_name(name), name):
                if samples and usual in samples.signals:
                    return samples.signals[usual]
            for source in (self.measured, self.setup.parameter):
                if (value := source(name)) is not None:
                    return value
            raise InputError(f"there is no {name[:30]}")

        return value_of(tree, self.setup.language.functions, lookup)
