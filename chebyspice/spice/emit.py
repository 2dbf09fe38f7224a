"""`emit`: the commented subcircuit, alone or in a bench that ngspice runs as it is."""

import math
from typing import Any, NamedTuple

from .. import units
from ..circuit import Filter, lowered, part_count, require_filter
from ..errors import InputError, note, warn
from ..numerics.timing import default_sweep, default_tstop, fastest
from ..numerics.twoport import loss_db, poles_delay
from ..signals import Formula
from ..spec import as_flags
from ..support.templating import render
from ..synthesis.prewarp import prewarp as prewarped
from ..synthesis.reproduce import command_for
from ..units import Quantity, engineering, exact
from .cost import LONG_RUN_SECONDS, duration, ngspice_seconds
from .subcircuit import elements, subcircuit_name

BENCH_ERROR = 1e-3
_SMALLEST_SAFE_RESISTOR = 1e-12
_MOST_PLAIN_STEPS = 200_000
_FLOOR_VOLTS, _UNDERFLOW_DB = 1e-300, 5000


class SafeSteps(NamedTuple):
    plain: float
    prewarped: float


def emit(
    ladder: Filter,
    *,
    name: str | None = None,
    bench: str | None = None,
    prewarp: Quantity | None = None,
    buffered: bool = False,
) -> str:
    """The text of a SPICE subcircuit with the pins ``in ref out``.

    Parameters
    ----------
    name : the subcircuit's name (default ``bpf``, ``lpf``, ``hpf`` or ``bsf``).
    bench : ``"ac"`` or ``"tran"`` gives a whole deck for ``ngspice -b``.
    prewarp : retune the parts for a trapezoidal transient with this fixed step, in seconds.
    buffered : make a one-way voltage block whose gain is S21.

    Examples
    --------
    >>> from chebyspice import design
    >>> emit(design(n=3, f0=1e6, bw=400e3)).splitlines()[-1]
    '.ends bpf'
    """
    require_filter(ladder)
    spec = ladder.spec
    step = units.optional(prewarp, "s", "--prewarp")
    bench = None if bench is None else units.choice(bench, "--bench", ("ac", "tran"))
    if step and bench == "ac":
        raise InputError("a pre-warped filter is wrong in AC; drop --prewarp, or use --bench tran")
    options = {"name": name, "bench": bench, "prewarp": step, "buffered": bool(buffered)}
    name = subcircuit_name(ladder, name)

    if _has_tiny_floating_resistor(ladder):
        warn("so high a Q makes resistors so small that SPICE loses digits; use inf for lossless")
    sine = Formula((spec.midband,), 1.0)
    tstop = default_tstop(spec, sine)
    plain_step, warped_step = safe_steps(ladder, fastest(spec, sine))
    caveat = _check_step(ladder, step, warped_step) if step else ""
    if bench == "tran" and not step and spec.is_narrow and tstop / plain_step > _MOST_PLAIN_STEPS:
        from ..synthesis.warp_check import step_that_holds

        step = step_that_holds(ladder, warped_step)
        note(f"the bench is pre-warped: plain values would need {tstop / plain_step:.2g} steps")

    subcircuit = subcircuit_text(ladder, name, step, buffered, options, advice=True, caveat=caveat)
    if bench == "ac":
        return _ac_bench(ladder, name, subcircuit, buffered)
    if bench == "tran":
        end = end_on_a_step(tstop, step) if step else tstop
        return _tran_bench(ladder, name, subcircuit, step or plain_step, end)
    return subcircuit


def end_on_a_step(tstop: float, step: float, uic: bool = True) -> float:
    """A little past tstop, where ngspice need hardly shorten its last steps.

    Its first steps grow from almost nothing, which leaves the rest 0.96 of a step off the grid, or
    0.28 without uic.
    """
    return float(f"{(math.ceil(tstop / step - 1e-6) + (0.95 if uic else 0.27)) * step:.13g}")


def subcircuit_text(
    ladder: Filter,
    name: str,
    step: float | None,
    buffered: bool,
    options: dict[str, Any],
    advice: bool,
    caveat: str = "",
) -> str:
    """With ``advice``, the comments also say how to use it and how to make it again."""
    spec = ladder.spec
    return render(
        "subcircuit.cir.j2",
        spec=spec,
        name=name,
        elements=elements(prewarped(ladder, step) if step else ladder, buffered),
        terminations=f"source {exact(ladder.source_resistance)} ohm, "
        f"load {exact(ladder.load_resistance)} ohm",
        command=advice and command_for("emit", ladder, as_flags(options)),
        buffered=buffered,
        step=step,
        tstop=step and end_on_a_step(default_tstop(spec, Formula((spec.midband,), 1.0)), step),
        advice=advice,
        caveat=caveat,
    )


def _check_step(ladder: Filter, step: float, safe: float) -> str:
    """Warn of a step that is too long to pre-warp for; return a comment if it loses the band."""
    from ..synthesis.warp_check import step_that_holds, warn_unless_held

    if missed := warn_unless_held(ladder, step, longest=safe):
        return f"Even at that step the response is off by {missed} in its band."
    if step > 2 * safe:
        better = engineering(step_that_holds(ladder, safe), "s")
        warn(
            f"--prewarp {engineering(step, 's')} holds the level across the band, but bends the "
            f"phase; for an error of {BENCH_ERROR:g} use {better}"
        )
    return ""


def _has_tiny_floating_resistor(ladder: Filter) -> bool:
    least = _SMALLEST_SAFE_RESISTOR * ladder.source_resistance
    return any(
        each.kind == "R" and abs(each.value) < least and "ref" not in each.nodes
        for each in lowered(ladder).elements
    )


def _ac_bench(ladder: Filter, name: str, subcircuit: str, buffered: bool) -> str:
    start, stop, logarithmic = default_sweep(ladder.spec)
    spacing = f"dec {math.ceil(400 / math.log10(stop / start))}" if logarithmic else "lin 401"
    deepest_db = max(loss_db(ladder, start), loss_db(ladder, stop))
    may_vanish = ladder.spec.kind == "bandstop" or deepest_db > _UNDERFLOW_DB
    drive = 1 if buffered else 2 * math.sqrt(ladder.source_resistance / ladder.load_resistance)
    return render(
        "bench.cir.j2",
        title=f"* AC bench: {ladder.spec.title()}",
        ladder=ladder,
        name=name,
        subcircuit=subcircuit,
        remarks=["The source is sized so that vdb(out) is S21 in dB; vp(out) is in radians."],
        source=f"Vsource src 0 dc 0 ac {exact(drive)}",
        sweep=f"{spacing} {exact(start)} {exact(stop)}",
        printed="ac vdb(out) vp(out)",
        floor=_FLOOR_VOLTS if may_vanish else None,
    )


def _tran_bench(ladder: Filter, name: str, subcircuit: str, step: float, tstop: float) -> str:
    seconds = ngspice_seconds(part_count(ladder), tstop / step)
    if seconds > LONG_RUN_SECONDS:
        warn(f"ngspice will need about {duration(seconds)} for this bench; `tran` is far quicker")
    return render(
        "bench.cir.j2",
        title=f"* Transient bench: {ladder.spec.title()}",
        ladder=ladder,
        name=name,
        subcircuit=subcircuit,
        remarks=["A 1 V sine in the middle of the passband, switched on at t = 0."],
        source=f"Vsource src 0 dc 0 sin(0 1 {exact(ladder.spec.midband)})",
        sweep=None,
        step=step,
        tstop=tstop,
        printed="tran v(out)",
        floor=None,
    )


def safe_steps(ladder: Filter, frequency: float) -> SafeSteps:
    """The plain and the pre-warped step that keep a midband sine within BENCH_ERROR.

    A step h moves frequency w by w (w h)^2 / 12, and the delay turns that shift into an error.
    Pre-warping leaves a part of the shift that goes as the fractional bandwidth squared.
    """
    spec, omega = ladder.spec, 2 * math.pi * frequency
    # The delay at midband, or at the edges where the turn-on transient rings; for a bandstop,
    # only that small transient is delayed at all.
    delay = max(poles_delay(ladder, spec.midband), 0)
    angle = 2 * omega * delay + 2 * spec.n + 2
    fraction = min(spec.width / spec.f0, 1) if spec.kind == "bandpass" else 1
    plain = math.sqrt(12 * BENCH_ERROR / angle) / omega
    if spec.kind == "highpass":
        plain /= spec.n**0.5
    return SafeSteps(
        units.round_down(plain), float(f"{min(plain / fraction, 0.05 / frequency):.2g}")
    )
