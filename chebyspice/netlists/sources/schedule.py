"""The schedule of a deck's sources: their tones, their corners, and their cards at a later time.

ngspice always starts at t = 0. A short run that stands for a later stretch of time therefore needs
a new card for each element that depends on time.
"""

import math
import re

import numpy as np
from numpy.typing import NDArray

from ...circuit import NotSolvable
from ...errors import InputError
from ...numerics.drives import Shape
from ..syntax.expression_tree import SIGNAL, parse
from ..syntax.ngspice_language import CARD_GRAMMAR
from ..syntax.numbers import spice_number
from ..syntax.words import leading_words, values_of
from .behavioural import Behavioural
from .formula import Formula, formula_of
from .formula_events import distinct
from .modulated import is_modulated, modulated_source
from .polyline import Polyline, single_pulse
from .smooth import Exponential, Modulated, Sine
from .timed_source import TimedSource, Tone, require_few_corners

__all__ = ["Schedule", "Tone"]

_TIME = re.compile(r"(?<![\w.])time(?![\w.])")
# What follows the nodes of a behavioural element: a keyword, the expression, and its parameters.
_BEHAVIOUR = re.compile(
    r"(?P<keyword>(?:[virclq]|value|vol|cur)\s*=)?(?P<expression>.*?)"
    r"(?P<parameters>\s(?:tc1|tc2|temp|dtemp|reciproctc|reciprocm|m|noisy|ic)\s*=(?!=).*)?"
)
_SPACE_BEFORE_BRACKET = re.compile(r"(?<=\w)\s+(?=\()")
# The two parameters that make a voltage source the port of an S-parameter analysis.
_PORT_PARAMETER = re.compile(r"\b(?:portnum|z0)[\s=]+\S+")
_BESIDE_A_WAVEFORM = {"dc", "ac", "acmag", "acphase", "distof1", "distof2", "portnum", "z0"}
# These code models keep their own time.
_CLOCKED_MODELS = {"filesource", "pwlts", "sine", "square", "triangle", "oneshot"}
_CLOCKED_MODELS |= {"d_source", "d_osc", "d_pwm"}
# Two tones whose frequencies differ by less than this fraction differ only by rounding.
_SAME_FREQUENCY = 1e-14


class Schedule:
    """Everything in a deck that depends on time.

    ``lines`` are the expanded cards in lower case, and ``shapes`` are the waveforms of the
    independent sources. The constructor raises NotSolvable for whatever it does not understand.

    Attributes
    ----------
    tones : list of Tone
        Every periodic ingredient, both carriers and modulations, in rising order without repeats.
    single_pulses : list of str
        The PULSE sources whose period is as long as the run or longer. They do not repeat, and
        they keep the level that they have reached, or are moving to, at the end of the run.
    """

    def __init__(self, lines: list[str], shapes: dict[str, Shape], tstop: float) -> None:
        self.tstop = tstop
        self.single_pulses: list[str] = []
        self._sources: dict[str, TimedSource] = {}
        for line in lines:
            name = leading_words(line, 1)[0]
            source: TimedSource | None = None
            if name[0] in "vi":
                source = self._independent(line, shapes.get(name))
            elif name[0] in "begrcl":
                source = _behavioural(line, tstop)
            else:
                _require_no_time(line)
            if source:
                self._sources[name] = source
        self.tones = _merged([tone for each in self._sources.values() for tone in each.tones])

    @property
    def tones_by_source(self) -> dict[str, list[Tone]]:
        """The tones of each element that depends on time."""
        return {name: list(each.tones) for name, each in self._sources.items()}

    def corners(self, fast: float) -> NDArray:
        """Return the times inside the run at which a source jumps, has a kink or starts.

        The repeating edges of a waveform of ``fast`` Hz or more are left out. More times are added
        around each brief smooth feature, so that nothing can hide between two corners.
        """
        times = np.concatenate([[], *(each.corners(fast) for each in self._sources.values())])
        is_inside = (times > 1e-15 * self.tstop) & (times < self.tstop * (1 - 1e-14))
        times = distinct(times[is_inside], self.tstop)
        require_few_corners("the deck", len(times))
        return times

    def cards(self, start: float, duration: float) -> dict[str, str]:
        """Return the text of each element that depends on time, for a run from ``start`` seconds.

        In that run, ngspice's time zero stands for the true time ``start``.
        """
        start, duration = float(start), float(duration)
        return {name: each.card(start, duration) for name, each in self._sources.items()}

    def last_change(self) -> float:
        """Return the time after which the sources are only constants and steady tones.

        This raises NotSolvable for a source that never settles, such as a chirp or a ramp.
        """
        return max([0.0, *(each.settling().time for each in self._sources.values())])

    def lasting_tones(self) -> list[Tone]:
        """Return the tones that go on after `last_change`. A damped sine is not one of them."""
        return _merged([tone for each in self._sources.values() for tone in each.settling().tones])

    def _independent(self, line: str, shape: Shape | None) -> TimedSource | None:
        name, plus, minus, rest = leading_words(line, 3)
        form = _card_form(f"{name} {plus} {minus} ", " ".join(["", *_PORT_PARAMETER.findall(rest)]))
        words = values_of(rest)
        if shape is None:
            keywords = {word for word in words if spice_number(word) is None}
            # A meter is a constant source that has no shape.
            if keywords <= _BESIDE_A_WAVEFORM:
                return None
            if is_modulated(line) and len(keywords - _BESIDE_A_WAVEFORM) == 1:
                return Modulated(form, modulated_source(line))
            for word in keywords & {"trnoise", "trrandom", "external"}:
                raise NotSolvable(f"{name} is a source of the type {word.upper()}")
            raise NotSolvable(f"{name} has a waveform whose meaning is not certain")
        if not shape.drives:
            return None
        first = shape.drives[0]
        if first.rate:
            return Sine(name, form, shape) if first.rate.imag else Exponential(form, shape)
        if "pulse" in words and first.period >= self.tstop:
            self.single_pulses.append(name)
            shape = single_pulse(shape, self.tstop)
        return Polyline(name, form, shape, self.tstop)


def _behavioural(line: str, tstop: float) -> TimedSource | None:
    name, plus, minus, rest = leading_words(line, 3)
    rest = _SPACE_BEFORE_BRACKET.sub("", rest)
    parts = _BEHAVIOUR.fullmatch(rest)
    is_plain_gain = name[0] in "eg" and all(mark not in rest for mark in "=({'")
    if not parts or is_plain_gain or not _TIME.search(SIGNAL.sub("", rest)):
        return None
    # Only a B source takes its expression without braces.
    opening, closing = ("", "") if name[0] == "b" else ("{", "}")
    form = _card_form(
        f"{name} {plus} {minus} {parts['keyword'] or ''}{opening}",
        closing + (parts["parameters"] or ""),
    )
    subject = f"the expression of {name}"
    if _TIME.search(parts["parameters"] or ""):
        raise NotSolvable(f"a parameter of {name} depends on time")
    try:
        return Behavioural(name, form, _formula(subject, parts["expression"]), tstop)
    except InputError, RecursionError, OverflowError, ValueError:
        raise NotSolvable(f"{subject} depends on time in a way that is not understood") from None


def _formula(subject: str, text: str) -> Formula:
    tree = parse(text, CARD_GRAMMAR)
    try:
        return formula_of(tree)
    except NotSolvable as reason:
        raise NotSolvable(f"{subject} has {reason}") from None


def _card_form(before: str, after: str) -> str:
    """Return a format string with one field between these two texts."""
    return "{}".join(text.replace("{", "{{").replace("}", "}}") for text in (before, after))


def _require_no_time(line: str) -> None:
    name, *words = values_of(line) or [line]
    if name == ".model" and words[1:2] and words[1] in _CLOCKED_MODELS:
        raise NotSolvable(f"the code model {words[0]} keeps its own time")
    is_definition = name in (".param", ".func")
    if not is_definition and _TIME.search(SIGNAL.sub("", line.partition("=")[2])):
        raise NotSolvable(f"{name} depends on time in a way that is not understood")


def _merged(tones: list[Tone]) -> list[Tone]:
    """Sort the tones, and join those of one frequency under the name of the strongest."""
    result: list[Tone] = []
    for tone in sorted(tones):
        if result and math.isclose(tone.frequency, result[-1].frequency, rel_tol=_SAME_FREQUENCY):
            other = result.pop()
            strongest = max(other, tone, key=lambda each: each.amplitude)
            spread, edge = max(tone.spread, other.spread), min(tone.edge, other.edge)
            tone = strongest._replace(spread=spread, edge=edge)
        result.append(tone)
    return result
