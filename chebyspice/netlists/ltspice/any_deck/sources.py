"""LTspice's independent sources: the cycle count of a sine, and ``.tran ... startup``."""

import math
import re

from ...syntax.cards import Card, with_depth
from ...syntax.numbers import spice_number
from ...syntax.words import VALUE, leading_words, values_of

# A sine and its arguments. Among those, only an expression may hold brackets.
_FUNCTION = re.compile(r"\s(sine?)\s*\(((?:\{[^{}]*\}|[^(){}])*)\)", re.I)
# The value of a source that is constant in a transient. The group is its level.
_CONSTANT = re.compile(rf"(?:dc )?({VALUE})(?: ac .*)?", re.I)
_STARTUP_SECONDS = 20e-6


def with_cycle_count(card: Card) -> list[Card]:
    """Translate a sine whose seventh argument is a number of cycles. Keep any other source.

    The sine becomes an endless one, and a second source cancels it after the last cycle.
    """
    text = card.text
    function = _FUNCTION.search(text)
    values = values_of(function[2]) if function else []
    if not function or len(values) != 7:
        return [card]
    endless = f"{text[: function.start()]} sin({' '.join(values[:-1])}){text[function.end() :]}"
    if spice_number(values[-1]) == 0 or not leading_words(endless, 3)[3]:
        return [card.with_text(endless)]
    arguments = " ".join(f"{{{each}}}" for each in cancelling_sine(values))
    return list(map(card.with_text, with_cancelling_source(endless, f"dc 0 sin({arguments})")))


def with_cancelling_source(source: str, cancelling: str) -> list[str]:
    """Return the text of a source, and of a second one whose value ``cancelling`` adds to it."""
    name, plus, minus, value = leading_words(source, 3)
    inner = f"lt__{name}_end"
    if name[0] in "iI":
        return [source, f"I{inner} {plus} {minus} {cancelling}"]
    return [f"{name} {plus} {inner} {value}", f"V{inner} {inner} {minus} {cancelling}"]


def cancelling_sine(values: list[str]) -> list[str]:
    """Return the arguments of a SIN that is zero until the last cycle ends.

    It then holds the sum constant. ``values`` are the seven arguments of the first sine.
    """
    bracketed = ("(" + value.strip("{}'") + ")" for value in values)
    _, amplitude, frequency, delay, damping, degrees, cycles = bracketed
    final_amplitude = f"{amplitude}*exp(-{damping}*{cycles}/{frequency})"
    final_phase = f"{degrees}+360*{cycles}"
    final_value = f"{final_amplitude}*sin(({final_phase})*{math.pi / 180!r})"
    end = f"{delay}+{cycles}/{frequency}"
    return [final_value, f"-{final_amplitude}", frequency, end, damping, final_phase]


def with_startup_ramp(cards: list[Card]) -> list[Card]:
    """Make the top-level sources rise from zero over 20 us, as ``.tran ... startup`` asks."""
    result: list[Card] = []
    for card, depth in with_depth(cards):
        name, plus, minus, value = leading_words(card.text, 3)
        if card.word[0] in "vi" and minus and not depth:
            result += map(card.with_text, _ramped(name, plus, minus, value or "0"))
        else:
            result.append(card)
    return result


def _ramped(name: str, plus: str, minus: str, value: str) -> list[str]:
    """Return the cards of a source whose waveform is multiplied by the start-up ramp."""
    if constant := _CONSTANT.fullmatch(value):
        return [f"{name} {plus} {minus} pwl(0 0 {_STARTUP_SECONDS} {constant[1]})"]
    full, ramp, inner = (f"lt__{name}_{use}" for use in ("full", "ramp", "inner"))
    cards = [f"V{full} {full} 0 {value}", f"V{ramp} {ramp} 0 pwl(0 0 {_STARTUP_SECONDS} 1)"]
    if name[0] in "iI":
        return [*cards, f"B{inner} {plus} {minus} i=v({full})*v({ramp})"]
    return [*cards, f"{name} {plus} {inner} 0", f"B{inner} {inner} {minus} v=v({full})*v({ramp})"]
