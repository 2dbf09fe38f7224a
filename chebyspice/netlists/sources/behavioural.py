"""The schedule of an element whose value is an expression of time."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...circuit import NotSolvable
from .formula import Formula, constant
from .formula_events import Trigger, distinct, event_times, sample_times, trigger_of
from .formula_text import FormulaText
from .polyline import breakpoint_card, pwl_text
from .timed_source import DECAYED, MOST_CORNERS, Settling, Tone, repeats_within, turn

# These fractions of a run are spread evenly, but they are in step with no modulation.
_SCATTERED = np.arange(1, 20_000) * (math.sqrt(5) - 1) / 2 % 1
# An expression has to settle within this many lengths of the run.
_HORIZON = 1e9
# A sine of a sine is a tone of its own if it swings by more radians than this.
_WIDE = 10
# A jump gets a breakpoint on each side, at this fraction of a piece's duration.
_BRACKET = 1e-8


class _Repeating(NamedTuple):
    """Events that repeat. The offsets are their times in the first period."""

    frequency: float
    offsets: NDArray
    are_jumps: bool


class Behavioural:
    """``card_form`` is the element's card, with ``{}`` in the place of the expression."""

    def __init__(self, name: str, card_form: str, formula: Formula, tstop: float) -> None:
        self.name, self.card_form, self.formula, self.tstop = name, card_form, formula, tstop
        self._text = FormulaText(formula)
        self._tone_of: dict[Formula, Tone] = {}
        self._sampled: set[Formula] = set()
        """The sines whose frequencies are known only from samples."""
        self._triggers: dict[Formula, Trigger] = {}
        self._events: dict[Formula, NDArray] = {}
        """The events in the run of each node that has been searched."""
        self._repeating: list[_Repeating] = []
        self._jumps, self._kinks = np.empty(0), np.empty(0)
        sizes = dict(_sizes(formula, 1.0))
        for node in formula.nodes():
            if node.name in ("sine", "sawtooth"):
                self._add_tone(node, sizes[node])
            if trigger := trigger_of(node):
                self._add_trigger(node, trigger)
        self.tones = list(self._tone_of.values())

    def corners(self, fast: float) -> NDArray:
        slow = [node for node in self._triggers if self._top_frequency(node) < fast]
        return np.concatenate([[], *map(self._events_of, slow)])

    def card(self, start: float, duration: float) -> str:
        """Return the card. Before it comes a source that gives ngspice the breakpoints, if any."""
        card = self.card_form.format(self._text.starting_at(start))
        jumps, kinks = [self._jumps - start], [self._kinks - start]
        for frequency, offsets, are_jumps in self._repeating:
            phase = turn(frequency, start) / frequency
            times = repeats_within(offsets, 1 / frequency, phase, duration)
            (jumps if are_jumps else kinks).append(times)
        gap = _BRACKET * duration
        times = np.concatenate([*kinks, *(each + side for each in jumps for side in (-gap, gap))])
        times = np.sort(times[(times > gap) & (times < duration - gap)])
        if not 0 < len(times) <= MOST_CORNERS:
            return card
        marks = pwl_text(times, np.zeros(len(times)), duration)
        return f"{breakpoint_card(self.name, marks)}\n{card}"

    def settling(self) -> Settling:
        time, rest = self._settled(self.formula)
        # A node that has been simplified keeps its polynomial.
        lasting = {node.polynomial for node in rest.nodes()}
        if not rest.is_steady or any(node.polynomial in lasting for node in self._sampled):
            raise NotSolvable(f"the expression of {self.name} does not settle to steady tones")
        tones = [tone for node, tone in self._tone_of.items() if node.polynomial in lasting]
        return Settling(time, tones)

    def _add_tone(self, node: Formula, size: float) -> None:
        """Record the range of a node's instantaneous frequency."""
        slope = [k * float(each) for k, each in enumerate(node.polynomial)][:0:-1]
        rates, deviation = np.polyval(slope, np.linspace(0, self.tstop, 1000)), 0.0
        for rest in (each for each in node.arguments if each.has_time):
            if rest.may_grow and rest.has_unknown:
                raise NotSolvable(f"the frequency of {self.name} depends on a signal")
            times, change = self._slopes(rest, self._samples(rest, 0.0, self.tstop))
            change /= math.tau
            has_ramp = rest.may_grow or any(each.name == "sawtooth" for each in rest.nodes())
            if slope and not has_ramp:
                deviation = float(abs(change).max(initial=0))
            elif has_ramp or abs(change).max(initial=0) > _WIDE * self._top_frequency(
                rest, own=False
            ):
                # A sine that has not started yet has no frequency.
                rates = np.polyval(slope, times) + change
                rates = rates[rates != 0]
                self._sampled.add(node)
        low, high = (abs(rates).min(), abs(rates).max()) if len(rates) else (0.0, 0.0)
        if not math.isfinite(high + deviation):
            raise NotSolvable(f"the frequency of {self.name} is not a finite number")
        if high:
            centre, spread = float(low + high) / 2, float(high - low) / 2 + deviation
            self._tone_of[node] = Tone(centre, spread, math.inf, size, self.name)

    def _slopes(self, node: Formula, times: NDArray) -> tuple[NDArray, NDArray]:
        """Return some times and the derivative at each, except where the node is not smooth.

        The times are those that are given, and many more that are scattered over the run.
        """
        times = np.append(times, _SCATTERED * self.tstop)
        step = 1e-4 / max(self._top_frequency(node, own=False), 1e4 / self.tstop)
        with np.errstate(all="ignore"):
            slopes = np.diff(node.at(times + step * np.arange(-2, 3)[:, None]), axis=0) / step
            is_smooth = np.ptp(slopes, axis=0) <= 1e-3 * abs(slopes).min(axis=0)
        return times[is_smooth], slopes[:, is_smooth].mean(axis=0)

    def _add_trigger(self, node: Formula, trigger: Trigger) -> None:
        """Record how a node sharpens the tones in its argument, and where it needs breakpoints."""
        argument, _, kind = trigger
        is_sharp = kind in ("jump", "kink")
        inside = [each for each in (*argument.nodes(), node) if each in self._tone_of]
        edge = 0.0 if is_sharp else self._smooth_edge(trigger) if inside else math.inf
        for each in inside:
            tone = self._tone_of[each]
            if edge * tone.frequency < 0.1:
                self._tone_of[each] = tone._replace(edge=min(tone.edge, edge))
        # With a signal in its argument, the node is a nonlinear device like any other.
        if argument.has_unknown:
            if argument.may_grow and not self._settled(argument)[1].is_steady:
                raise NotSolvable(f"{self.name} changes at a time that depends on a signal")
            return
        self._triggers[node] = trigger
        frequencies = {self._tone_of[each].frequency for each in inside}
        if is_sharp and not inside:
            times = self._events_of(node)
            self._jumps = np.append(self._jumps, times if kind == "jump" else [])
            self._kinks = np.append(self._kinks, times if kind == "kink" else [])
        elif is_sharp and len(frequencies) == 1 and node.is_steady:
            (frequency,) = frequencies
            period = 1 / frequency
            samples = sample_times(self.name, 2 * period, frequency, np.empty(0))
            times = event_times(self.name, trigger, samples)
            # The period that is taken begins where no ordinary waveform has an edge.
            first = period / math.pi
            offsets = np.sort(times[(times >= first) & (times < first + period)] % period)
            self._repeating.append(_Repeating(frequency, offsets, kind == "jump"))

    def _smooth_edge(self, trigger: Trigger) -> float:
        """Return the least time in which a smooth trigger passes from one level to the next."""
        if trigger.kind == "peak" or trigger.levels is None:
            return math.inf
        slope = abs(self._slopes(trigger.argument, np.empty(0))[1]).max(initial=0)
        return float(2 * np.diff(trigger.levels).min() / slope) if slope else math.inf

    def _top_frequency(self, node: Formula, own: bool = True) -> float:
        """Return the highest frequency in a node, or in its trigger if ``own`` is true."""
        nodes = (node, *self._triggers[node].argument.nodes()) if own else node.nodes()
        tones = (self._tone_of[each] for each in nodes if each in self._tone_of)
        return max((tone.frequency + tone.spread for tone in tones), default=0.0)

    def _events_of(self, node: Formula) -> NDArray:
        if node not in self._events:
            trigger = self._triggers[node]
            samples = self._samples(trigger.argument, self._top_frequency(node), self.tstop)
            self._events[node] = event_times(self.name, trigger, samples)
        return self._events[node]

    def _samples(self, node: Formula, frequency: float, end: float) -> NDArray:
        """Return times that resolve this frequency, and each event in the node that is as slow."""
        inner = [each for each in node.nodes() if each in self._triggers]
        events = [self._events_of(each) for each in inner if self._top_frequency(each) <= frequency]
        return sample_times(self.name, end, frequency, np.concatenate([[], *events]))

    def _settled(self, node: Formula) -> tuple[float, Formula]:
        """Return the formula that a node becomes in the end, and the time from which it holds."""
        if node.is_steady:
            return 0.0, node
        has_tone = any(each.name in ("sine", "sawtooth") for each in node.nodes())
        if not (has_tone or node.has_unknown) and (found := self._final_value(node)):
            return found
        parts = [self._settled(each) for each in node.arguments]
        for time, part in parts[: {"*": 2, "&&": 2, "/": 1}.get(node.name, 0)]:
            if part.constant == 0:
                return time, part
        if node.name == "?" and (condition := parts[0][1].constant) is not None:
            time, chosen = parts[1 if condition else 2]
            return max(time, parts[0][0]), chosen
        rest = Formula(node.name, tuple(part for _, part in parts), node.polynomial)
        return max((time for time, _ in parts), default=0.0), rest

    def _final_value(self, node: Formula) -> tuple[float, Formula] | None:
        """Return when a function of time alone becomes constant, and that constant."""
        times = np.append(
            self._samples(node, 0.0, self.tstop), self.tstop * np.geomspace(1e-12, _HORIZON, 2000)
        )
        for each in (each for each in node.nodes() if each in self._triggers):
            events = event_times(self.name, self._triggers[each], np.unique(times))
            times = np.concatenate([times, events, events * (1 - 1e-13), events * (1 + 1e-13)])
        times = distinct(times)
        values = node.at(times)
        if not np.isfinite(values[-1]):
            return None
        allowed = DECAYED * abs(values[np.isfinite(values)]).max()
        moving = np.flatnonzero(~(abs(values - values[-1]) <= allowed))
        time = float(times[moving[-1] + 1]) if len(moving) else 0.0
        if time > self.tstop * _HORIZON / 100:
            return None
        return time, constant(values[-1] if abs(values[-1]) > allowed else 0)


def _sizes(node: Formula, scale: float) -> list[tuple[Formula, float]]:
    """Return, for each node that depends on time, the rough factor by which it is multiplied."""
    scales = [scale] * len(node.arguments)
    if node.name == "*":
        scales = [scale * _size(each) for each in reversed(node.arguments)]
    elif node.name == "/":
        scales[0] /= _size(node.arguments[1]) or 1
    inner = zip(node.arguments, scales)
    return [
        (node, scale),
        *(pair for each, own in inner if each.has_time for pair in _sizes(each, own)),
    ]


def _size(node: Formula) -> float:
    if node.constant is not None:
        return abs(float(node.constant))
    sizes = map(_size, node.arguments)
    return math.prod(sizes) if node.name == "*" else sum(sizes) if node.name in "+-" else 1.0
