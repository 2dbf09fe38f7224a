"""Find the poles of a circuit at its operating point, from ngspice's AC analysis.

A current is injected into every node, so that every mode shows. In each decade, the responses x at
the frequencies u and v give the Loewner matrices (x(u) - x(v)) / (u - v) and (u x(u) - v x(v)) /
(u - v). The poles are the generalised eigenvalues of that pair. This needs no device model, and it
finds a sharp resonance that lies between the frequencies of the sweep.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....units import exact
from ...signals.selection import Signals
from .bench import Bench

# The sweep covers these decades of Hz. Its frequencies are not round, so that none of them lies on
# the resonance of a lossless tank.
_DECADES = range(-5, 12)
_OFFSET = 1.0137
_POINTS_PER_DECADE = 24
# The singular values below this fraction of the largest are rounding error.
_RANK_LIMIT = 1e-10
_SUMS = 3
# The pair of matrices is inverted at this value of s, where a pole is unlikely to be.
_SHIFT = 0.9173 + 0.0j
# A true pole is found again, to within this fraction, from the other half of the frequencies.
_AGREEMENT = 1e-3
# Neighbouring decades overlap, and find the same pole to within this fraction.
_SAME_POLE = 1e-5
# A mode whose real part is below this fraction of its frequency neither grows nor decays.
_LOSSLESS = 1e-9


class Mode(NamedTuple):
    """One natural motion of the circuit at small signal."""

    pole: complex
    """In rad/s. Its imaginary part is not negative."""
    shape: NDArray
    """The complex amplitude of each state."""

    @property
    def frequency(self) -> float:
        return self.pole.imag / (2 * math.pi)

    @property
    def grows(self) -> bool:
        return self.pole.real > _LOSSLESS * abs(self.pole)

    @property
    def is_lossless(self) -> bool:
        return abs(self.pole.real) <= _LOSSLESS * abs(self.pole)


class OperatingPoint(NamedTuple):
    state: NDArray
    signals: Signals
    modes: list[Mode]
    """The mode that grows fastest comes first."""

    @property
    def growing(self) -> list[Mode]:
        return [mode for mode in self.modes if mode.grows]


def operating_point(bench: Bench, near: NDArray | None = None) -> OperatingPoint:
    """Return the operating point with its modes. ``near`` chooses among several such points."""
    nodes = bench.circuit.nodes
    # The currents are unequal, or else a balanced circuit would hide half of its modes.
    sizes = np.random.default_rng(0).uniform(1, 2, len(nodes))
    cards = {
        f"iprobe__{k}": f"iprobe__{k} 0 {node} dc 0 ac {size:.3f}"
        for k, (node, size) in enumerate(zip(nodes, sizes))
    }
    cards["tolerances"] = ".options reltol=1e-7 vntol=1e-9"
    if near is not None:
        guesses = " ".join(f"v({node})={exact(volts)}" for node, volts in zip(nodes, near))
        cards[".nodeset"] = f".nodeset {guesses}"
    low, high = (exact(_OFFSET * 10.0**power) for power in (_DECADES[0] - 1, _DECADES[-1] + 2))
    *_, point, sweep = bench.analyse(["op", f"ac dec {_POINTS_PER_DECADE} {low} {high}"], cards)
    modes = modes_in(2j * math.pi * sweep["frequency"].real, bench.states(sweep))
    return OperatingPoint(bench.states(point)[:, 0], point, modes)


def modes_in(s: NDArray, responses: NDArray) -> list[Mode]:
    """Return the modes in responses that have one row for each state, and a column for each s."""
    modes: list[Mode] = []
    for power in _DECADES:
        centre = 2 * math.pi * 10 ** (power + 0.5)
        is_near = abs(np.log10(abs(s) / centre)) < 1
        for mode in _modes_near(s[is_near] / centre, responses[:, is_near]):
            pole = mode.pole * centre
            if all(abs(pole - other.pole) > _SAME_POLE * abs(pole) for other in modes):
                modes.append(mode._replace(pole=pole))
    return sorted(modes, key=lambda mode: -mode.pole.real)


def _modes_near(s: NDArray, responses: NDArray) -> list[Mode]:
    """Return the modes whose poles have a magnitude within half a decade of 1."""
    sizes = abs(responses).max(axis=1)
    # A node that a source holds shows only rounding error, which must not be magnified.
    scaled = responses / (sizes + 1e-4 * sizes.max() + 1e-300)[:, None]
    poles, again = (
        _poles(s[::2], scaled[:, ::2], _RANK_LIMIT),
        _poles(s[1::2], scaled[:, 1::2], _RANK_LIMIT),
    )
    if not poles.size or not again.size:
        return []
    is_kept = (abs(np.log10(abs(poles) + 1e-300)) < 0.52) & (poles.imag > -_AGREEMENT)
    doubts = abs(poles[:, None] - again).min(axis=1)
    is_kept &= doubts < _AGREEMENT * abs(poles)
    both_s, both = np.r_[s[::2], -s[::2]], np.c_[responses[:, ::2], responses[:, ::2].conj()]
    terms = np.c_[1 / (both_s[:, None] - poles), np.ones_like(both_s), both_s]
    residues = np.linalg.lstsq(terms, both.T, rcond=None)[0]
    poles = np.where(abs(poles.imag) < 1e-7 + 3 * doubts, poles.real, poles)
    return [Mode(complex(poles[k]), residues[k]) for k in np.flatnonzero(is_kept)]


def _poles(s: NDArray, responses: NDArray, rank_limit: float) -> NDArray:
    u, v = (np.r_[s[k::2], -s[k::2]] for k in (0, 1))
    at_u, at_v = (np.c_[responses[:, k::2], responses[:, k::2].conj()] for k in (0, 1))
    # Each frequency u looks at a few random sums of the states, which keeps the matrices small.
    sums = np.random.default_rng(0).normal(size=(_SUMS, len(u), len(responses)))
    at_u, at_v = (sums * at_u.T).sum(axis=2, keepdims=True), sums @ at_v
    gaps = u[:, None] - v
    loewner = ((at_u - at_v) / gaps).reshape(-1, len(v))
    shifted = ((u[:, None] * at_u - v * at_v) / gaps).reshape(-1, len(v))
    left, gains, right = np.linalg.svd(shifted - _SHIFT * loewner, full_matrices=False)
    kept = gains > rank_limit * gains[0]
    # The eigenvalues of this matrix are 1 / (pole - shift).
    reduced = left[:, kept].conj().T @ loewner @ right[kept].conj().T / gains[kept]
    inverses = np.linalg.eigvals(reduced)
    return _SHIFT + 1 / inverses[inverses != 0]
