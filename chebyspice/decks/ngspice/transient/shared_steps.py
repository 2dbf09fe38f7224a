"""Find the error in the steps that two runs have in common, which no comparison of them can show.

After each corner of a source, ngspice takes a short step and doubles it many times. Those steps are
the same in every run, whatever its limit on the step. Their error is estimated from the third
derivative of the waveform, as the local truncation error of the trapezoidal rule.

Reference: L. W. Nagel, "SPICE2: a computer program to simulate semiconductor circuits", 1975.
"""

import numpy as np
from numpy.typing import NDArray

# Two time points are the same if they differ by less than this fraction of the step between them.
_SAME_TIME = 1e-3
# This allows for the steps next to a corner, whose error cannot be estimated.
_SAFETY_FACTOR = 2


class SharedSteps:
    """The steps of a run, with the time points ``later``, that an ``earlier`` run also took."""

    def __init__(self, earlier: NDArray, later: NDArray) -> None:
        steps = np.diff(later)
        margin = _SAME_TIME * steps
        start = np.minimum(np.searchsorted(earlier, later[:-1] - margin), len(earlier) - 2)
        is_shared = (abs(earlier[start] - later[:-1]) <= margin) & (
            abs(earlier[start + 1] - later[1:]) <= margin
        )
        # A third derivative needs three steps. A sudden shorter one marks a corner, where the
        # waveform has no such derivative.
        is_smooth = steps[1:] > 0.45 * steps[:-1]
        first = np.flatnonzero(is_shared[2:] & is_smooth[1:] & is_smooth[:-1])
        self._points = first + np.arange(4)[:, None]
        self._times = later[self._points]

    def error_in(self, values: NDArray) -> float:
        """Return the error that those steps add to a waveform of the later run.

        Some errors fade and others last, so their squares are added.
        """
        times, differences = self._times, values[self._points]
        for order in (1, 2, 3):
            differences = np.diff(differences, axis=0) / (times[order:] - times[:-order])
        # The error of a step h is h^3 x''' / 12, and x''' is six times the divided difference.
        errors = differences[0] * (times[3] - times[2]) ** 3 / 2
        return _SAFETY_FACTOR * float(np.linalg.norm(errors))
