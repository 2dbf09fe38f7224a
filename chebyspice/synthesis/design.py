"""`design`: from keywords to a Ladder."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

from ..circuit import Filter
from ..errors import InputError, warn
from ..ladder import Ladder
from ..numerics.twoport import loss_db
from ..spec import MAX_ORDER, PLAIN_TOPOLOGY, Spec
from ..units import Quantity
from .families import DEFAULT_FAMILY, family_of
from .families.family import ClosedForm
from .losses import with_losses
from .specify import specify
from .topologies import topology_of
from .topologies.plain import plain_ladder

Q_COST_WARNING_DB = 3
SKIRT_WARNING_DB = 6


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
    family: str = DEFAULT_FAMILY,
    kind: str = "bandpass",
    first: str = "shunt",
    edge: str | None = None,
    stopband: Quantity | Sequence[Quantity] | None = None,
    atten: Quantity | None = None,
    loss: Quantity = 0,
    unequal: bool = False,
    topology: str = PLAIN_TOPOLOGY,
    inductance: Quantity | None = None,
    series: str | None = None,
    pairs: bool = False,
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
    topology : for a bandpass, ``"top-c"`` or ``"shunt-c"`` coupled resonators of equal inductors.
    inductance : the value of those inductors; by default one that suits the frequency.
    series : take the parts from ``"E12"``, ``"E24"``, ``"E48"`` or ``"E96"``.
    pairs : allow two standard capacitors in parallel.

    Examples
    --------
    >>> bpf = design(n=3, f0=1e6, bw=400e3, q="inf")
    >>> [part.name for part in bpf.parts]
    ['L1', 'C1', 'L2', 'C2', 'L3', 'C3']
    """
    ladder = synthesise(specify(locals()))
    _warn_of_loss(ladder)
    if ladder.spec.series:
        _warn_of_rounding(ladder)
    return ladder


def spec_of(**keywords: Any) -> Spec:
    """Check `design`'s keywords without building anything."""
    return specify((design.__kwdefaults__ or {}) | keywords)


def synthesise(spec: Spec) -> Ladder:
    """Build a Spec's ladder, without advice."""
    return with_losses(_lossless(spec))


def ideal_of(ladder: Ladder) -> Ladder:
    """The ladder that its Spec gives before any part is rounded or changed."""
    return synthesise(replace(ladder.spec, series=None, pairs=False))


def nearest_of(ladder: Ladder) -> Ladder:
    """The same, with each part simply rounded to the nearest standard value."""
    from .standard import rounded

    return with_losses(rounded(replace(_ideal(ladder.spec), spec=ladder.spec)))


def closed_form_of(ladder: Filter) -> ClosedForm | None:
    """The family's poles, if both the parts and the ends are the plain ladder's."""
    if not isinstance(ladder, Ladder):
        return None
    textbook = with_losses(plain_ladder(replace(ladder.spec, series=None)))
    if replace(ladder, spec=textbook.spec) != textbook:
        return None
    return family_of(ladder.spec).closed_form(ladder.spec)


@lru_cache(maxsize=32)
def _lossless(spec: Spec) -> Ladder:
    if spec.series:
        from .standard import standardised

        ideal = _ideal(spec)
        return standardised(
            replace(ideal, spec=replace(ideal.spec, series=spec.series, pairs=spec.pairs))
        )
    if spec.stopband:
        return _least_order(spec)
    if not _order_allowed(spec):
        near = [n for n in (spec.n - 1, spec.n + 1) if n <= MAX_ORDER]
        raise InputError(
            f"a {family_of(spec).title} ladder of even order {spec.n} cannot work between equal "
            f"ends; use {' or '.join(f'--n {n}' for n in near)}, or add --unequal for a load of "
            f"{plain_ladder(spec).load_resistance:.6g} ohm"
        )
    return topology_of(spec).build(spec)


def _ideal(spec: Spec) -> Ladder:
    topology = topology_of(spec)
    if topology.equal_inductors and not spec.inductance:
        # Chosen while the series is still known, so that it is one of that series' values.
        order = _lossless(replace(spec, series=None, pairs=False)).spec.n
        spec = replace(spec, inductance=topology.default_inductance(replace(spec, n=order)))
    return _lossless(replace(spec, series=None, pairs=False))


def needs_unequal_ends(spec: Spec) -> bool:
    return not topology_of(spec).matches_ends and family_of(spec).prototype(spec).load != 1


def _order_allowed(spec: Spec) -> bool:
    return spec.unequal or not needs_unequal_ends(spec)


def _least_order(spec: Spec) -> Ladder:
    topology, wanted = topology_of(spec), (spec.atten or 0) - 1e-9
    for n in range(1, MAX_ORDER + 1):
        candidate = replace(spec, n=n)
        # The plain ladder is quick to build, and rules out the hopeless orders of any other.
        best_case = topology.steepest_skirt * _stopband_loss_db(plain_ladder(candidate))
        if _order_allowed(candidate) and best_case >= wanted:
            # Finite Q fills in a notch; on a skirt it adds loss, which the passband suffers too.
            ladder = topology.build(candidate)
            if _stopband_loss_db(ladder) >= wanted and _shortfall_db(with_losses(ladder)) <= 1e-9:
                return ladder
    raise InputError(
        f"no order up to {MAX_ORDER} gives {spec.atten:g} dB there; lower --atten, move "
        "--stopband away from the passband, or allow more ripple or a higher Q"
    )


def _stopband_loss_db(ladder: Ladder) -> float:
    return min((loss_db(ladder, f) for f in ladder.spec.stopband or ()), default=math.inf)


def _shortfall_db(ladder: Ladder) -> float:
    """How much attenuation is missing at the stopband; flat loss does not count towards it."""
    return (ladder.spec.atten or 0) + ladder.spec.loss - _stopband_loss_db(ladder)


def _warn_of_loss(ladder: Ladder) -> None:
    spec = ladder.spec
    ideal = _ideal(spec)
    cost = loss_db(with_losses(ideal), spec.midband) - loss_db(ideal, spec.midband) - spec.loss
    if cost > Q_COST_WARNING_DB:
        raised = "--ql or --qc" if spec.q is None else f"--q from {spec.q:g}"
        warn(
            f"finite Q costs {cost:.1f} dB at midband; raise {raised} (inf is lossless), "
            "or use a lower order or a wider band"
        )


def _warn_of_rounding(ladder: Ladder) -> None:
    from .closeness import Closeness

    spec, closeness = ladder.spec, Closeness(ideal_of(ladder))
    finer = "a finer --series" if spec.pairs else "--pairs"
    if trimmed := list(closeness.trimming(ladder)):
        warn(
            f"{spec.series} values cannot hold the passband: it is off by up to "
            f"{closeness.passband_error_db(ladder):.1f} dB; trim {', '.join(trimmed)}, "
            f"or try {finer}"
        )
    if (missing := _shortfall_db(ladder)) > 0.01:
        warn(f"with {spec.series} values the stopband is {missing:.2f} dB short; raise --atten")
    elif (
        not (trimmed or spec.stopband)
        and (lost := closeness.skirt_loss_db(ladder)) > SKIRT_WARNING_DB
    ):
        warn(f"{spec.series} values cost up to {lost:.0f} dB on the skirts; try {finer}")
