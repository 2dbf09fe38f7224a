"""The flat names of a Spec's values, such as ``f0`` for ``spec.band.f0``.

To released programs and pickles, a Spec is one flat dataclass. They read ``spec.f0``, and they call
``dataclasses.replace``, ``asdict`` and ``vars`` on it. This module keeps all of that working. The
type checker does not see the flat names, so the package itself cannot use them.
"""

import copy
import functools
from dataclasses import Field, fields
from typing import TYPE_CHECKING, Any

from .band import Band
from .mask_limits import MaskLimits
from .part_options import PartOptions
from .terminations import Terminations

_GROUPS: dict[str, Any] = {
    "band": Band,
    "terminations": Terminations,
    "part_options": PartOptions,
    "mask": MaskLimits,
}
_RENAMED = {"is_natural": "natural_ends", "sets_band": "band_from_mask"}
# For each group, its fields by their flat names.
_MEMBERS = {
    group: {_RENAMED.get(each.name, each.name): each for each in fields(holder)}
    for group, holder in _GROUPS.items()
}
_FLAT_NAMES = {name for members in _MEMBERS.values() for name in members}
_RELEASED_ORDER = """family kind n f0 bw z0 ripple edge first q ql qc loss unequal stopband atten
    topology inductance series pairs rs rl crystal natural_ends coil_c esl stray fix stock min_c
    tune passband reject min_return_loss band_from_mask"""
# The computed attributes that a Spec passes on from one of its groups.
_OF_THE_BAND = "edges width midband is_narrow digits prototype_frequency frequency_at"
_COMPUTED = dict.fromkeys(_OF_THE_BAND.split(), "band") | {"has_parasitics": "part_options"}


def _grouped(values: dict[str, Any]) -> dict[str, Any]:
    """Return the real fields of a Spec. A group that is not given is made from the flat names."""
    result = {name: value for name, value in values.items() if name not in _FLAT_NAMES}
    for group, members in _MEMBERS.items():
        if group not in result:
            given = {each.name: values[name] for name, each in members.items() if name in values}
            result[group] = _GROUPS[group](**given)
    return result


def _add_flat_values(spec: Any) -> None:
    for group, members in _MEMBERS.items():
        holder = getattr(spec, group)
        vars(spec).update({name: getattr(holder, each.name) for name, each in members.items()})


class _FieldTable:
    """Shows the real fields on the class, for its subclasses, and the flat ones on an instance."""

    def __init__(self, real: dict[str, Field]) -> None:
        found = {name: each for name, each in real.items() if name not in _GROUPS}
        for members in _MEMBERS.values():
            for name, each in members.items():
                found[name] = copy.copy(each)
                found[name].name = name
        self.real = real
        self.flat = {name: found[name] for name in _RELEASED_ORDER.split()} | found

    def __get__(self, instance: object, owner: type) -> dict[str, Field]:
        return self.real if instance is None else self.flat


def with_flat_fields[Class: type](cls: Class) -> Class:
    """Make Spec, or a dataclass derived from it, take and show its values by their flat names."""
    initialise = vars(cls)["__init__"]

    @functools.wraps(initialise)
    def initialise_from_any_names(self: Any, **values: Any) -> None:
        initialise(self, **_grouped(values))
        _add_flat_values(self)

    target: Any = cls
    target.__init__ = initialise_from_any_names
    target.__dataclass_fields__ = _FieldTable(target.__dataclass_fields__)
    return cls


class FlatAttributes:
    """The base class that gives a Spec its computed flat attributes, and opens earlier pickles."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(_grouped(state))
        _add_flat_values(self)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *_COMPUTED]

    if not TYPE_CHECKING:

        @property
        def ends(self) -> tuple[float, float]:
            return tuple(self.terminations.resistances)

        def __getattr__(self, name: str) -> Any:
            if name not in _COMPUTED:
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
            return getattr(getattr(self, _COMPUTED[name]), name)
