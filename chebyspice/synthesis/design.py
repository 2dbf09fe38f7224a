"""`design`: from keywords to a Ladder."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..errors import InputError, warn
from ..ladder import Ladder
from ..spec import MAX_ORDER, Spec
from ..twoport import loss_db
from ..units import Quantity
from .prototype import attenuation_db
from .specify import specify
from .transform import lossless_ladder, with_losses

Q_COST_WARNING_DB = 3


def design(
    *,
    n: int | str | None = None,
    f0: Quantity | None = None,
    bw: Quantity | None = None,
    band: Sequence[Quantity] | None = None,
    z0: Quantity = 50,
    ripple: Quantity | None = None,
    q: Quantity | None = None,
    ql: Quantity | None = None,
    qc: Quantity | None = None,
    family: str = "chebyshev",
    kind: str = "bandpass",
    first: str = "shunt",
    edge: str | None = None,
    stopband: Quantity | Sequence[Quantity] | None = None,
    atten: Quantity | None = None,
    loss: Quantity = 0,
    unequal: bool = False,
) -> Ladder:
    """Synthesise an LC ladder. Values are SI numbers, or text such as ``"1.7GHz"``.

    Parameters
    ----------
    n : order, 1 to 100 (default 11).
    f0 : geometric centre, or the cutoff of a lowpass or highpass.
    bw : bandwidth in Hz, or a percentage of f0 such as ``"0.9%"``.
    band : the two edges, in place of f0 and bw.
    z0 : source and load resistance.
    ripple : Chebyshev passband ripple in dB (default 0.1).
    q : resonator Q of a bandpass or bandstop (default 10000); ``inf`` is lossless.
    ql, qc : Q of each inductor and capacitor at f0, in place of q.
    family : ``"chebyshev"`` or ``"butterworth"``.
    kind : ``"bandpass"``, ``"lowpass"``, ``"highpass"`` or ``"bandstop"``.
    first : ``"shunt"`` or ``"series"`` first arm.
    edge : the edges are where the loss is the ``"ripple"`` (Chebyshev's default) or ``"3db"``.
    stopband, atten : find the least order with ``atten`` dB at these frequencies, in place of n.
    loss : flat insertion loss in dB, as a matched pad.
    unequal : allow an even Chebyshev order, with the load that it needs.

    Examples
    --------
    >>> bpf = design(n=3, f0=1e6, bw=400e3, q="inf")
    >>> [part.name for part in bpf.parts]
    ['L1', 'C1', 'L2', 'C2', 'L3', 'C3']
    """
    ladder = synthesise(specify(locals()))
    _warn_of_loss(ladder)
    return ladder


def spec_of(**keywords: Any) -> Spec:
    """Check `design`'s keywords without building anything."""
    return specify((design.__kwdefaults__ or {}) | keywords)


def synthesise(spec: Spec) -> Ladder:
    """Build a Spec's ladder, without advice."""
    if spec.stopband:
        return _least_order(spec)
    if not _order_allowed(spec):
        orders = " or ".join(f"--n {n}" for n in (spec.n - 1, spec.n + 1) if n <= MAX_ORDER)
        load = lossless_ladder(spec).load_resistance
        raise InputError(
            f"a Chebyshev ladder of even order {spec.n} cannot work between equal ends; use "
            f"{orders}, or add --unequal for a load of {load:.6g} ohm"
        )
    return with_losses(lossless_ladder(spec))


def is_as_designed(ladder: Ladder) -> bool:
    """False once `Ladder.with_values` has changed a part."""
    return ladder == synthesise(ladder.spec)


def is_textbook(ladder: Ladder) -> bool:
    """Whether the parts are the Cauer ladder's, so that the prototype's formulas describe it."""
    return ladder.arms == with_losses(lossless_ladder(ladder.spec)).arms


def _order_allowed(spec: Spec) -> bool:
    return spec.n % 2 == 1 or spec.family != "chebyshev" or spec.unequal


def _least_order(spec: Spec) -> Ladder:
    stopband, wanted = spec.stopband or (), (spec.atten or 0) - 1e-9
    hardest = min(abs(spec.prototype_frequency(frequency)) for frequency in stopband)
    for n in range(1, MAX_ORDER + 1):
        candidate = replace(spec, n=n)
        if _order_allowed(candidate) and attenuation_db(candidate, hardest) >= wanted:
            # Finite Q fills in a bandstop's notch, so the real ladder has the last word.
            ladder = with_losses(lossless_ladder(candidate))
            if all(loss_db(ladder, frequency) - spec.loss >= wanted for frequency in stopband):
                return ladder
    raise InputError(
        f"no order up to {MAX_ORDER} gives {spec.atten:g} dB there; lower --atten, move "
        "--stopband away from the passband, or allow more ripple or a higher Q"
    )


def _warn_of_loss(ladder: Ladder) -> None:
    spec = ladder.spec
    ideal = loss_db(lossless_ladder(spec), spec.midband) + spec.loss
    cost = loss_db(ladder, spec.midband) - ideal
    if cost > Q_COST_WARNING_DB:
        raised = "--ql and --qc" if spec.q is None else f"--q from {spec.q:g}"
        warn(
            f"finite Q costs {cost:.1f} dB at midband; raise {raised} (inf is lossless), "
            "or use a lower order or a wider band"
        )
