"""A bandpass filter as a cascade of fourth-order digital blocks, by the method of Hart et al.

The band edges are pre-warped. Each conjugate pair of the lowpass prototype's poles is then
transformed to a bandpass and, by the bilinear transform, to one fourth-order block in z. A real
pole gives a second-order block. The numbers of equations and tables here are the paper's.

The paper applies one multiplier to the whole cascade. As our own additions, the blocks are put in
the order that amplifies rounding least, the multiplier is divided among them, and the rounding
error is estimated. For a very narrow band or a very short step, that error is large, and
`bilinear.Trapezoidal` is the better form of the same filter.

Reference: F. P. Hart, S. R. Luniya, J. Nath, A. Victor, A. Walker and M. B. Steer, "Modelling
high-order filters in a transient microwave circuit simulator", IET Microw. Antennas Propag. 1(5),
2007, sections 2 and 3.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..circuit import Filter
from ..errors import InputError, SimulationError
from ..prewarp.ladder import require_nyquist
from ..synthesis.design import closed_form_of
from ..synthesis.families import lobes_of
from ..synthesis.families.family import ClosedForm
from .bilinear import DiscreteFilter

_EPSILON = np.finfo(float).eps
_CHUNK = 4096
# The cascade is refused if its estimated rounding error is this many times the output's peak.
_MAX_ROUNDING_ERROR = 5


class Block(NamedTuple):
    """One block of the cascade, in the form of equation (14) with a gain in front.

    Its transfer function is ``gain (a0 + a1 z^-2 + a2 z^-4) / (1 + b1 z^-1 + ... + b4 z^-4)``.
    """

    alpha: tuple[float, float, float]
    """The numerator's coefficients a0, a1 and a2."""
    beta: tuple[float, float, float, float]
    """The denominator's coefficients b1 to b4."""
    gain: float
    """This block's factor of the cascade's multiplier."""


class Cascade(DiscreteFilter):
    """The digital filter of Hart et al., as blocks that run one after another."""

    blocks: tuple[Block, ...]
    """The blocks, in the order in which the signal passes through them."""

    log10_multiplier: float
    """The log10 of the paper's A_d, the product of the gains. A_d itself can underflow."""

    rounding_error: float
    """An estimate of the error that rounding causes, relative to the output's peak."""

    def __init__(self, ladder: Filter, step: float) -> None:
        spec, band = ladder.spec, ladder.spec.band
        form = _required_form(ladder)
        require_nyquist(band.edges[-1], step, "the filter's highest edge")
        # Equation (5) pre-warps the edges. The poles are then scaled to the warped bandwidth.
        low, high = (math.tan(math.pi * edge * step) for edge in band.edges)
        width = high - low
        # An equal Q in all resonators moves every prototype pole left by the same distance.
        damping = band.f0 / (band.width * (spec.part_options.q or math.inf))
        poles = np.array(form.poles) - damping
        degrees = np.where(poles.imag == 0, 1, 2)
        denominators = [_denominator(pole * width, low * high) for pole in poles]
        leading = [denominator[0] for denominator in denominators]

        # Equations (9) and (15), with the real pole's 1 / F, the gain at the centre and the pad.
        self.log10_multiplier = (
            sum(k * math.log10(abs(p) * width) for p, k in zip(form.poles, degrees))
            - sum(math.log10(f) for f in leading)
            + math.log10(form.centre_gain)
            - spec.loss / 20
        )

        # These are the log10 of each block's magnitude, with shape (blocks, frequencies). The
        # frequencies cover the passband, and include the peak of every block.
        probe = 1j * np.concatenate([poles.imag, np.linspace(0, 1.2 * abs(poles).max(), 200)])
        distance: NDArray = abs(probe - poles[:, None]) * abs(probe - poles.conj()[:, None])
        levels = -degrees[:, None] * np.log10(np.sqrt(distance) * width)
        levels += np.log10(leading)[:, None]
        order = _flattest_order(levels)
        # Each gain scales the peak of the blocks so far to one. The last gain is the remainder
        # of the multiplier.
        peaks = np.cumsum(levels[order], axis=0).max(axis=1)
        log_gains = np.diff([0, *-peaks[:-1], self.log10_multiplier])
        self.blocks = tuple(
            _block(denominators[k], int(degrees[k]), float(10**g)) for k, g in zip(order, log_gains)
        )

        self.rounding_error = _rounding_error(levels[order], degrees[order], low * high)
        if self.rounding_error > _MAX_ROUNDING_ERROR:
            raise SimulationError(
                "rounding swamps the cascade's fourth-order blocks for this filter at this step; "
                "use --method bilinear or exact"
            )
        self.fs = 1 / step
        self.slope = math.prod(block.gain for block in self.blocks)
        self._bands = [_band_matrix(block) for block in self.blocks]
        # Each row holds one block's past values w(n-4) to w(n-1).
        self._state = np.zeros((len(self.blocks), 4))

    def _zero_input_response(self) -> float:
        """Evaluate equations (23) and (24) for each block in turn, with an input of zero."""
        signal = 0.0
        for (alpha, beta, gain), past in zip(self.blocks, self._state.tolist()):
            w = gain * signal - sum(b * earlier for b, earlier in zip(beta, reversed(past)))
            signal = alpha[0] * w + alpha[1] * past[2] + alpha[2] * past[0]
        return signal

    def _advance(self, state: NDArray, inputs: NDArray, outputs: NDArray) -> NDArray:
        from scipy.linalg.blas import dtbsv

        state = state.copy()
        for start in range(0, len(inputs), _CHUNK):
            signal = inputs[start : start + _CHUNK]
            for k, (alpha, _, gain) in enumerate(self.blocks):
                # The recursion (22) is a banded triangular system, which BLAS solves without a loop
                # in Python. Equation (21) then gives the block's output.
                w = np.concatenate([state[k], gain * signal])
                w = dtbsv(4, self._bands[k][:, : len(w)], w, trans=1, diag=1, overwrite_x=1)
                signal = alpha[0] * w[4:] + alpha[1] * w[2:-2] + alpha[2] * w[:-4]
                state[k] = w[-4:]
            outputs[start : start + _CHUNK] = signal
            # Without this, a block that has rung down would cycle for ever among subnormal numbers,
            # whose arithmetic is slow.
            state[abs(state) < 1e-200] = 0
        return state


def cascade_form(ladder: Filter) -> ClosedForm | None:
    """Return the prototype's poles, or None if they do not describe this filter as a bandpass."""
    one_q = ladder.spec.band.kind == "bandpass" and ladder.spec.part_options.q is not None
    return closed_form_of(ladder) if one_q else None


def _required_form(ladder: Filter) -> ClosedForm:
    """Return `cascade_form`, or raise InputError with the reason why there is none."""
    form = cascade_form(ladder)
    if form is not None:
        return form
    if lobes_of(ladder.spec):
        raise InputError(
            "the cascade's blocks have no zeros for this filter's traps; use --method bilinear "
            "or exact"
        )
    raise InputError(
        "the cascade is built from the poles of a plain bandpass ladder with one Q for all "
        "resonators, between the terminations that it was designed for; for this filter use "
        "--method bilinear or exact"
    )


def _denominator(pole: complex, centre_squared: float) -> tuple[float, ...]:
    """Return the coefficients F, G, H, K and M of Table 1, for a conjugate pair or a real pole."""
    if pole.imag == 0:
        c = -pole.real
        return 1 + c + centre_squared, 2 * (centre_squared - 1), 1 - c + centre_squared, 0, 0
    b = -2 * pole.real
    # These are C, D and E of equation (11).
    c = 2 * centre_squared + abs(pole) ** 2
    d = b * centre_squared
    e = centre_squared**2
    return (
        1 + b + c + d + e,
        -4 - 2 * b + 2 * d + 4 * e,
        6 - 2 * c + 6 * e,
        -4 + 2 * b - 2 * d + 4 * e,
        1 - b + c - d + e,
    )


def _block(denominator: tuple[float, ...], degree: int, gain: float) -> Block:
    """Return the block of Table 2. ``degree`` is 2 for a conjugate pair, and 1 for a real pole."""
    b1, b2, b3, b4 = (float(term / denominator[0]) for term in denominator[1:])
    return Block((1, -2, 1) if degree == 2 else (1, -1, 0), (b1, b2, b3, b4), gain)


def _band_matrix(block: Block) -> NDArray:
    """Return the recursion (22) in BLAS's banded storage. Its first four unknowns are the past."""
    band = np.zeros((5, 4 + _CHUNK), order="F")
    band[:4, 4:] = np.array(block.beta)[::-1, None]
    return band


def _rounding_error(levels: NDArray, degrees: NDArray, centre_squared: float) -> float:
    """Estimate the rounding error relative to the output's peak, for blocks in running order.

    A block's rounding is proportional to the peak of its signal. It is amplified by
    1 / |denominator| of that block, and then by all the later blocks. The blocks' errors add as
    independent noise. ``levels`` and all the intermediate results are log10 of magnitudes.
    """
    so_far = np.cumsum(levels, axis=0)
    # The numerator is (1 - z^-2)^degree, which is taken at the centre of the band.
    numerators = degrees * math.log10(4 * math.sqrt(centre_squared) / (1 + centre_squared))
    own_gain = levels - numerators[:, None]
    later_gain = so_far[-1] - so_far
    growth = so_far.max(axis=1) + (own_gain + later_gain).max(axis=1) - so_far[-1].max()
    return float(5 * _EPSILON * np.linalg.norm(10 ** np.minimum(growth, 100)))


def _flattest_order(levels: NDArray) -> list[int]:
    """Return an order of the blocks that keeps the amplification of rounding noise small.

    If the blocks are sorted by pole frequency, the first half of a Chebyshev filter varies by
    hundreds of decibels across the passband, and the second half amplifies its rounding noise. This
    greedy search takes as the next block the one that minimises the peak gain so far, times the
    peak gain of the blocks that remain.
    """
    remaining, order = list(range(len(levels))), []
    so_far, total = np.zeros(levels.shape[1]), levels.sum(axis=0)
    while remaining:
        candidates = so_far + levels[remaining]
        best = int(np.argmin(candidates.max(axis=1) + (total - candidates).max(axis=1)))
        so_far = candidates[best]
        order.append(remaining.pop(best))
    return order
