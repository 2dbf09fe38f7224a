"""Read LTspice's analysis cards. Its sweeps have other forms, and other points, than ngspice's."""

import math
from typing import NamedTuple

from ...errors import InputError
from ...units import exact
from ..syntax import analyses
from ..syntax.cards import Card
from .circuit.instance import Analysis, Instance
from .circuit.signals import circuit_signal
from .compatibility import ANALYSIS_KEYWORDS
from .expressions.scope import Scope
from .words import Words

_MAX_LISTED_FREQUENCIES = 10_000
# LTspice divides a DC sweep into this many steps, if the card gives no step.
_DEFAULT_DC_STEPS = 1000
_ROUNDING = 1e-9


class Sweep(NamedTuple):
    """The arguments of an analysis for ngspice."""

    arguments: str
    further_frequencies: tuple[float, ...] = ()
    """The frequencies in Hz that follow those of ngspice's own sweep."""
    points: int | None = None
    """How many points of ngspice's own sweep are wanted, if it may give more."""


def analysis_of(card: Card, scope: Scope) -> Analysis:
    """Return what the circuit has to know about this analysis."""
    kind, words = card.word[1:], Words(card.rest, scope)
    if kind == "noise":
        _output(words)
        return Analysis(kind, noise_input=words.name("the input source"))
    flags = set()
    while kind == "tran" and words.peek():
        if words.has_value() or words.peek() in scope:
            words.take("a time")
        else:
            flags.add(words.keyword(ANALYSIS_KEYWORDS))
    if stray := flags - {"uic", "startup", None}:
        raise InputError(f"{stray.pop()} is out of place on .tran; remove it")
    return Analysis(kind, "uic" in flags, "startup" in flags)


def transient_of(card: Card, scope: Scope, analysis: Analysis) -> analyses.Transient:
    words, times = Words(card.rest, scope), []
    while words.peek():
        is_time = words.has_value() or words.peek() in scope
        word = words.take("a time")
        times += [exact(scope.number(word))] if is_time else []
    return analyses.read_transient(" ".join(times), scope.number)._replace(uic=analysis.uic)


def sweep_of(card: Card, top: Instance, wants_each_noise: bool) -> Sweep:
    """Return the sweep of any analysis but a transient. ``top`` is the translated circuit."""
    kind, words = card.word[1:], Words(card.rest, top.scope)
    if kind == "dc":
        return Sweep(analyses.checked_arguments(kind, _dc_sweep(words, top), top.scope.number))
    if kind == "ac":
        return _frequencies(kind, words)
    if kind == "op":
        return Sweep("")
    if kind not in ("noise", "tf"):
        return Sweep(analyses.checked_arguments(kind, card.rest, top.scope.number))
    output = circuit_signal(top, _output(words), card)
    start = f"{output} {_source(words, top)}"
    if kind == "tf":
        return Sweep(start)
    sweep = _frequencies(kind, words)
    # With a last value of 1, ngspice also gives the noise of each part at every frequency.
    last = " 1" if wants_each_noise else ""
    return sweep._replace(arguments=f"{start} {sweep.arguments}{last}")


def _output(words: Words) -> str:
    """Read V(a), V(a,b) or I(V1)."""
    kind, names = words.take("an output such as V(out)").lower(), []
    is_bracketed = words.peek() == "("
    while is_bracketed and words.peek() != ")":
        names.append(words.name("a closing bracket"))
    if kind not in ("v", "i") or not 1 <= len(names) <= 2:
        raise InputError("the output comes first on this line; write it as V(out)")
    words.skip(")")
    return f"{kind}({','.join(names)})"


def _source(words: Words, top: Instance) -> str:
    card = top.card_of(words.name("the name of a source"))
    if card.word[0] not in "vi":
        raise InputError(f"{card.word[:30]} is not a source; name a V source or an I source")
    name = top.element(card)
    return top.circuit.inner_parts.get(name, name)


def _frequencies(kind: str, words: Words) -> Sweep:
    spacing = words.peek()
    if spacing == "list":
        words.take("list")
        listed = sorted(set(words.values()))
        if words.peek() or not 0 < len(listed) <= _MAX_LISTED_FREQUENCIES or listed[0] < 0:
            raise InputError(f"write list, and then up to {_MAX_LISTED_FREQUENCIES:,} frequencies")
        return Sweep(f"lin 1 {listed[0]!r} {listed[0]!r}", tuple(listed[1:]))
    written = []
    while words.peek():
        word = words.take("a value")
        # A plain number keeps its form, so that 10M can be refused as millihertz.
        written.append(word if word[0].isalnum() else exact(words.scope.number(word)))
    if len(written) != 4:
        raise InputError(f"write the sweep of .{kind} as lin|dec|oct POINTS START STOP, or list")
    points, start, stop = map(words.scope.number, written[1:])
    is_narrow = spacing in ("dec", "oct") and 0 < start < stop and points >= 1
    base = 10 if spacing == "dec" else 2
    steps = math.floor(int(points) * math.log(stop / start, base) + _ROUNDING) if is_narrow else -1
    if steps == 0:
        return Sweep(f"lin 1 {start!r} {start!r}", (stop,))
    arguments = analyses.checked_arguments(kind, " ".join(written), words.scope.number)
    if steps < 0:
        return Sweep(arguments)
    # LTspice takes whole steps, and then adds the stop frequency. ngspice may stretch its steps.
    last = start * base ** (steps / int(points))
    further = () if math.isclose(last, stop, rel_tol=_ROUNDING) else (stop,)
    return Sweep(f"{spacing} {int(points)} {start!r} {last * (1 + 1e-13)!r}", further, steps + 1)


def _dc_sweep(words: Words, top: Instance) -> str:
    swept = []
    while words.peek():
        while words.peek() in ("lin", "dec", "oct"):
            words.keyword(ANALYSIS_KEYWORDS)
        name = words.take("temp").lower() if words.peek() == "temp" else _source(words, top)
        is_list = words.peek() in ("list", "file") and words.keyword(ANALYSIS_KEYWORDS)
        values = words.values()
        start, stop, step = _even_list(values) if is_list else _range(values)
        swept.append(f"{name} {start!r} {stop!r} {math.copysign(step, stop - start)!r}")
    if len(swept) > 2:
        raise InputError("ngspice sweeps at most two sources; write .step for the third")
    return " ".join(swept)


def _range(values: list[float]) -> list[float]:
    if len(values) == 2:
        return [*values, (values[1] - values[0]) / _DEFAULT_DC_STEPS or 1]
    if len(values) != 3:
        raise InputError("write .dc SOURCE START STOP STEP, for one source or for two")
    return values


def _even_list(values: list[float]) -> list[float]:
    step = (values[-1] - values[0]) / (len(values) - 1) if len(values) > 1 else 1.0
    is_even = (abs(values[0] + k * step - x) <= _ROUNDING * abs(step) for k, x in enumerate(values))
    if not values or not all(is_even):
        raise InputError("ngspice needs evenly spaced values in .dc; write .step for this source")
    return [values[0], values[-1], step]
