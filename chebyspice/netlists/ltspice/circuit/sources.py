"""Translate the independent sources V and I."""

from dataclasses import dataclass, field

from ....errors import InputError, warn
from ....units import exact
from ..any_deck.parasitics import parts_with_parasitics
from ..any_deck.sources import with_cancelling_source, with_startup_ramp
from ..compatibility import SOURCE
from .instance import own_name
from .part import Part
from .pwl import Polyline, read_pwl
from .waveforms import Waveform, first_level, waveform_of

_FUNCTIONS = {"sin": "sine", "sine": "sine", "pulse": "pulse", "exp": "exp", "sffm": "sffm"}
_SMALL_SIGNAL = ("ac", "distof1", "distof2", "portnum", "z0")


@dataclass
class _Written:
    """What the card of a source says."""

    dc: float | None = None
    function: str = ""
    values: list[float] = field(default_factory=list)
    polyline: Polyline | None = None
    small_signal: dict[str, list[float]] = field(default_factory=dict)
    parasitics: dict[str, float] = field(default_factory=dict)
    is_noiseless: bool = False


def add_source(part: Part) -> None:
    plus, minus = part.two_nodes()
    written = _read(part)
    _apply_commands(part, written)
    if plus == minus and part.letter == "v" and not written.parasitics.get("rser"):
        warn("both ends of this source are on one node, so it is left out")
        return
    name = part.name
    if written.parasitics.get("cpar"):
        # LTspice gives the current at the terminals, so an ammeter takes the name of the source.
        name = part.circuit.inner_parts[part.name] = part.helper("ideal", "v")
        plus = part.add_ammeter(part.name, plus, part.helper("terminal"))
    parasitics = {kind: exact(value) for kind, value in written.parasitics.items() if value}
    ideal, *others = parts_with_parasitics(name, plus, minus, "", parasitics)
    for text in others:
        part.add(text, "noisy=0" if written.is_noiseless and text[0] == "r" else "")
    _, plus, minus = ideal.split()
    waveform = _waveform(part, written)
    if part.letter == "i" and " r=" in waveform.text:
        # Only ngspice's V source can repeat a PWL.
        copy = part.helper("repeated")
        _add_ideal(part, f"v{copy}", copy, "0", waveform)
        part.add(f"g{copy}", plus, minus, copy, 0, 1)
        waveform = Waveform("0")
    groups = [" ".join([key, *map(exact, each)]) for key, each in written.small_signal.items()]
    _add_ideal(part, name, plus, minus, waveform._replace(text=" ".join([waveform.text, *groups])))


def _add_ideal(part: Part, name: str, plus: str, minus: str, waveform: Waveform) -> None:
    texts = [f"{name} {plus} {minus} {waveform.text}"]
    if waveform.cancelling:
        texts = with_cancelling_source(texts[0], waveform.cancelling)
    cards = [part.card.with_text(text) for text in texts]
    if part.analysis.startup and not part.instance.path:
        cards = with_startup_ramp(cards)
    for card in cards:
        part.circuit.add(card)


def _read(part: Part) -> _Written:
    words, written = part.words, _Written()
    words.skip("(")
    while words.peek():
        is_value = words.has_value() or (words.peek() not in SOURCE and words.peek() in words.scope)
        keyword = "dc" if is_value else words.keyword(SOURCE)
        if keyword == "dc":
            if written.dc is not None:
                raise InputError("this source has two DC values; keep one")
            if is_value or words.has_value() or words.peek() == "=":
                written.dc = words.value()
        elif keyword in (*_FUNCTIONS, "pwl"):
            if written.function:
                raise InputError("this source has two waveforms; keep one")
            written.function = _FUNCTIONS.get(keyword, "pwl")
            if keyword == "pwl":
                written.polyline = read_pwl(words, part.circuit.settings.folder, part.card.place)
            else:
                written.values = words.values()
        elif keyword in _SMALL_SIGNAL:
            written.small_signal[keyword] = words.values() or [1.0]
            if len(written.small_signal[keyword]) > 2:
                raise InputError(f"{keyword.upper()} takes a size and a phase; remove the rest")
        elif keyword in ("rser", "cpar") and part.letter == "v":
            written.parasitics[keyword] = words.value()
        elif keyword == "noiseless":
            written.is_noiseless = True
        elif keyword:
            raise InputError(f"{keyword} is out of place on this source; remove it")
        words.skip("(", ")")
    return written


def _apply_commands(part: Part, written: _Written) -> None:
    """Apply a .step of this source, and the needs of a noise analysis."""
    if part.instance.path:
        return
    names = {part.card.word, own_name(part.card), part.card.word.partition("§")[2]} - {""}
    for name in names & part.circuit.settings.stepped.keys():
        if written.function and part.analysis.kind == "tran":
            raise InputError(
                "a source with a waveform cannot be stepped; step a parameter in the waveform"
            )
        part.circuit.used_steps.add(name)
        written.dc, written.function = part.circuit.settings.stepped[name], ""
        written.polyline = None
    if part.analysis.noise_input in names:
        # ngspice insists on an AC value here, although the result does not depend on it.
        written.small_signal["ac"] = [1.0]


def _waveform(part: Part, written: _Written) -> Waveform:
    """Return the value of the source in this analysis, without its small-signal part."""
    if written.polyline:
        level = written.polyline.points[0].level
    elif written.values:
        level = first_level(written.function, written.values)
    else:
        return Waveform(f"dc {exact(written.dc or 0)}")
    if part.analysis.kind != "tran":
        if written.dc not in (None, level):
            warn(
                f"this source has a DC value and a waveform, and the waveform's first value of "
                f"{level:g} is taken; keep only one of them"
            )
        return Waveform(f"dc {exact(level)}")
    if written.polyline:
        points, repeats_from = written.polyline
        numbers = " ".join(f"{time!r} {value!r}" for time, value in points)
        repeat = "" if repeats_from is None else f" r={repeats_from!r}"
        return Waveform(f"pwl({numbers}){repeat}" if len(points) > 1 else f"dc {exact(level)}")
    waveform = waveform_of(written.function, written.values, part.instance.scope)
    return waveform if waveform.text else Waveform(f"dc {exact(level)}")
