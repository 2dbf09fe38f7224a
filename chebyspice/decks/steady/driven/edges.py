"""Give the brief edges of a source steps of their own.

ngspice crosses an edge that is shorter than its step in a few steps, whatever that step is. Halving
the step then changes nothing on the edge, so the error of the charge that flows there is hidden.
"""

from collections.abc import Sequence

import numpy as np

from ....netlists.sources.schedule import Tone
from ...envelope.burst.bursts import Bursts
from ...envelope.burst.settings import _BINS, Settings

_STEPS_PER_EDGE = 6
# An edge is brief if it is shorter than this many steps.
_BRIEF = 2
_MAX_DENSITY = 1000


def with_resolved_edges(settings: Settings, bursts: Bursts, tones: Sequence[Tone]) -> Settings:
    """Return the settings with short steps wherever these bursts cross a brief edge."""
    edge = min(tone.edge for tone in tones)
    if edge >= _BRIEF * settings.step:
        return settings
    phases = bursts.layout.phases
    is_short = np.diff(phases, append=phases[0] + bursts.tick) < min(edge, settings.step / 2)
    bins = (phases[is_short] / bursts.tick * _BINS).astype(int) % _BINS
    density = np.array(settings.density or np.zeros(_BINS))
    wanted = min(_STEPS_PER_EDGE * settings.step / max(edge, 1e-300), _MAX_DENSITY)
    density[bins] = np.maximum(density[bins], wanted)
    return settings._replace(density=tuple(density.tolist())) if density.any() else settings
