"""Two-port S-parameters as Touchstone files and scikit-rf Networks."""

import numpy as np
import skrf

from ..errors import InputError
from ..results import AcResult


def to_network(result: AcResult) -> skrf.Network:
    if (np.diff(result.frequency) <= 0).any():
        raise InputError("a Network needs rising frequencies; sort them, and drop any repeats")
    ladder = result.ladder
    s = np.array([[result.s11, result.s21], [result.s21, result.s22]]).transpose(2, 0, 1)
    return skrf.Network(
        frequency=skrf.Frequency.from_f(result.frequency, unit="Hz"),
        s=s,
        z0=np.tile([ladder.source_resistance, ladder.load_resistance], (len(s), 1)),
        name=ladder.spec.kind,
        comments=f" {ladder.spec.title()}\n chebyspice ac {ladder.spec.flags()}",
    )


def touchstone_text(result: AcResult) -> str:
    """Version 1, which every tool reads, unless unequal ends need version 2's [Reference]."""
    equal = result.ladder.source_resistance == result.ladder.load_resistance
    text = to_network(result).write_touchstone(
        return_string=True, skrf_comment=False, version="1.0" if equal else "2.0"
    )
    assert text
    return text
