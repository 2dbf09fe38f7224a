"""Write the command that makes a result again, and name what no flag can express."""

import math
from collections.abc import Iterable

from ..circuit import Filter
from ..errors import abridged, printable
from ..ladder import Ladder, stages_kept, with_arms
from ..spec import as_flags
from ..units import exact
from .design import stages_of

_MOST_NAMED = 8
# A plain design is built again to compare with. Its last digits depend on the version of NumPy.
_ROUNDING = 1e-11


def command_for(name: str, ladder: Filter, *flags: str, lacking: Iterable[str] = ()) -> str:
    """Return one line for a shell. A comment at its end lists whatever no flag can express."""
    kept = stages_kept(ladder) if isinstance(ladder, Ladder) else None
    own = as_flags({"from": kept.origin}) if kept and kept.origin else ladder.spec.flags()
    line = " ".join(filter(None, ["chebyspice", name, own, *flags]))
    lacks = [*(_edits(ladder) if isinstance(ladder, Ladder) else ()), *lacking]
    line = f"{line}  # lacks {'; '.join(lacks)}" if lacks else line
    # A file's name may hold anything, and this line goes into comments.
    return printable(line)


def edits_by_hand(ladder: Ladder) -> list[str]:
    """Describe each change by hand, including those made before the ladder was saved."""
    kept = stages_kept(ladder)
    return [*(kept.edits if kept else ()), *_edits(ladder)]


def _edits(ladder: Ladder) -> list[str]:
    """Describe how the ladder differs from the one that was designed or loaded."""
    stages, edits = stages_of(ladder), []
    designed = with_arms(ladder, stages.finished)
    values = {part.name: part.value for part in designed.parts}
    differing = {p.name: p.value for p in ladder.parts if p.value != values.get(p.name, p.value)}
    changed = {
        name: value
        for name, value in differing.items()
        if not math.isclose(value, values[name], rel_tol=_ROUNDING)
    }
    if changed:
        listed = [f"{name}={exact(value)}" for name, value in changed.items()]
        edits.append(f"the values changed by hand ({abridged(listed, _MOST_NAMED)})")
    if designed.with_values(**differing).arms != ladder.arms:
        edits.append("the changes made to the circuit")
    source, load = ladder.source_resistance, ladder.load_resistance
    if (source, load) != stages.terminations:
        edits.append(f"the terminations of {source:g} and {load:g} ohm")
    return edits
