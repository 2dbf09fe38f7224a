"""Check the keywords of a specification against each other, and fill in the defaults."""

import math
from typing import Any, NamedTuple

from .. import units
from ..errors import InputError
from ..spec import HALF_POWER_DB, KINDS, MAX_ORDER, SERIES, Spec
from .families import family_named
from .families.family import Family
from .topologies import topology_named, with_equal_inductors
from .topologies.topology import Topology

DEFAULT_ORDER = 11
DEFAULT_Q = 10000.0
DEFAULT_RIPPLE = 0.1
LEAST_Q = 0.01
MAX_RIPPLE_DB = 20
LOSS_RANGE_DB = (1e-4, 200)
FRACTIONAL_BANDWIDTHS = (1e-8, 1e4)


class Stopband(NamedTuple):
    frequencies: tuple[float, ...] | None = None
    atten: float | None = None


def specify(given: dict[str, Any]) -> Spec:
    """Turn the keywords of `design` into a Spec. With a stopband, ``n`` is still to be found."""
    family = family_named(given["family"])
    kind = units.choice(given["kind"], "--kind", KINDS)
    f0, bw = _band(kind, given["f0"], given["bw"], given["band"])
    ripple, edge = _ripple(family, given["ripple"], given["edge"])
    q, ql, qc = _quality(kind, given["q"], given["ql"], given["qc"])
    stopband, atten = stopband_mask(given["stopband"], given["atten"])
    if stopband and given["n"] is not None:
        raise InputError("--n and --stopband both set the order; give only one of them")
    for switch in ("unequal", "pairs"):
        if given[switch] not in (True, False):
            raise InputError(f"{switch} must be True or False, not {given[switch]!r}")
    first = units.choice(given["first"], "--first", ("shunt", "series"))
    topology = topology_named(given["topology"])
    _check_topology(topology, kind, first, given["inductance"])
    series = None if given["series"] is None else units.choice(given["series"], "--series", SERIES)
    if given["pairs"] and not series:
        raise InputError("--pairs combines standard values; add --series, such as --series E24")
    spec = Spec(
        family=family.name,
        kind=kind,
        n=DEFAULT_ORDER if given["n"] is None else units.whole(given["n"], "--n", 1, MAX_ORDER),
        f0=f0,
        bw=bw,
        z0=units.positive(given["z0"], "ohm", "--z0"),
        ripple=ripple,
        edge=edge,
        first=first,
        q=q,
        ql=ql,
        qc=qc,
        loss=_flat_loss(given["loss"]),
        unequal=bool(given["unequal"]) and not topology.matches_ends,
        stopband=stopband,
        atten=atten,
        topology=topology.name,
        inductance=units.optional(given["inductance"], "H", "--inductance"),
        series=series,
        pairs=bool(given["pairs"]),
    )
    check_stopband(spec, stopband or ())
    return spec


def stopband_mask(stopband: Any, atten: Any) -> Stopband:
    if stopband is None and atten is None:
        return Stopband()
    if stopband is None or atten is None:
        raise InputError("--stopband and --atten go together; give both, as in --atten 40")
    frequencies = units.several(stopband)
    if len(frequencies) not in (1, 2):
        raise InputError(f"--stopband takes one or two frequencies, not {len(frequencies)}")
    ordered = sorted(units.positive(f, "Hz", "--stopband") for f in frequencies)
    return Stopband(tuple(ordered), units.positive(atten, "dB", "--atten"))


def check_stopband(spec: Spec, stopband: tuple[float, ...]) -> None:
    for frequency in stopband:
        if abs(spec.prototype_frequency(frequency)) <= 1:
            edges = " and ".join(units.engineering(edge, "Hz") for edge in spec.edges)
            side = {"lowpass": "above", "highpass": "below", "bandstop": "between"}
            raise InputError(
                f"--stopband {units.engineering(frequency, 'Hz')} is in the passband; give a "
                f"frequency {side.get(spec.kind, 'outside')} {edges}"
            )


def _band(kind: str, f0: Any, bw: Any, band: Any) -> tuple[float, float | None]:
    if kind in ("lowpass", "highpass"):
        if bw is not None or band is not None:
            flag = "--bw" if band is None else "--band"
            raise InputError(f"a {kind} has no {flag}; give its cutoff as --f0 alone")
        if f0 is None:
            raise InputError(f"a {kind} needs its cutoff; give f0")
        return units.positive(f0, "Hz", "--f0"), None
    if band is not None:
        if f0 is not None or bw is not None:
            raise InputError("--band replaces --f0 and --bw; give the edges or those, not both")
        edges = [units.positive(edge, "Hz", "--band") for edge in units.several(band)]
        if len(edges) != 2 or edges[0] >= edges[1]:
            raise InputError("--band takes two different frequencies; give the lower one first")
        centre, width = math.sqrt(edges[0] * edges[1]), edges[1] - edges[0]
    elif f0 is None or bw is None:
        raise InputError(f"a {kind} needs its band; give f0 and bw, or band=(low, high)")
    else:
        centre = units.positive(f0, "Hz", "--f0")
        if units.is_percentage(bw):
            bw = float(f"{centre * units.fraction(bw, '--bw'):.15g}")
        width = units.positive(bw, "Hz", "--bw")
    low, high = FRACTIONAL_BANDWIDTHS
    if not low <= width / centre <= high:
        raise InputError(
            f"the bandwidth, {units.engineering(width, 'Hz')}, is {width / centre:.3g} of f0; "
            f"give {low:g} to {high:g} times f0, in Hz or as a percentage such as 10%"
        )
    return centre, width


def _check_topology(topology: Topology, kind: str, first: str, inductance: Any) -> None:
    if inductance is not None and not topology.equal_inductors:
        names = " or ".join(each.name for each in with_equal_inductors())
        raise InputError(f"--inductance is for coupled resonators; add --topology {names}")
    if kind not in topology.kinds:
        made = " or ".join(topology.kinds)
        raise InputError(f"--topology {topology.name} makes a {made}; drop it for a {kind}")
    if first != "shunt" and not topology.either_arm_first:
        raise InputError(f"--topology {topology.name} fixes the first arm; drop --first")


def _ripple(family: Family, ripple: Any, edge: Any) -> tuple[float | None, str]:
    if edge is None:
        edge = "ripple" if family.has_ripple else "3db"
    edge = units.choice(edge, "--edge", ("ripple", "3db"))
    if not family.has_ripple and edge == "3db":
        if ripple is not None:
            raise InputError(
                f"a {family.title} filter has no ripple; drop --ripple, or add --edge ripple to "
                "make it the loss at the edges"
            )
        return None, edge
    ripple = DEFAULT_RIPPLE if ripple is None else units.positive(ripple, "dB", "--ripple")
    if ripple > MAX_RIPPLE_DB:
        raise InputError(f"--ripple {ripple:g} dB is too much; give at most {MAX_RIPPLE_DB} dB")
    if edge == "3db" and ripple >= HALF_POWER_DB:
        raise InputError(
            f"a ripple of {ripple:g} dB dips past 3 dB inside the band; use --edge ripple"
        )
    return ripple, edge


def _quality(kind: str, q: Any, ql: Any, qc: Any) -> tuple[float | None, ...]:
    q, ql, qc = _one_q(q, "--q"), _one_q(ql, "--ql"), _one_q(qc, "--qc")
    if ql is not None or qc is not None:
        if q is not None:
            raise InputError("--ql and --qc replace --q; give --q alone, or those without it")
        return None, ql, qc
    if kind in ("bandpass", "bandstop"):
        return q or DEFAULT_Q, None, None
    if q is not None and math.isfinite(q):
        raise InputError(f"a {kind} has no resonators for --q; use --ql and --qc")
    return None, None, None


def _one_q(value: Any, flag: str) -> float | None:
    if value is None:
        return None
    if str(value).strip().lower() in ("inf", "+inf", "infinity", "∞"):
        return math.inf
    if units.parse(value, "", flag) < LEAST_Q:
        raise InputError(
            f"{flag} must be at least {LEAST_Q}, not {value}; use inf for lossless parts"
        )
    return units.positive(value, "", flag)


def _flat_loss(value: Any) -> float:
    loss = units.parse(value, "dB", "--loss")
    low, high = LOSS_RANGE_DB
    if loss != 0 and not low <= loss <= high:
        raise InputError(f"--loss {loss:g} is out of range; give 0, or {low:g} to {high} dB")
    return abs(loss)
