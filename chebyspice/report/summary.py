"""A design in words and tables."""

from typing import Any

from ..circuit import Filter
from ..ladder import Ladder, Network, Part, tunable_parts
from ..synthesis.closeness import whole_values
from ..tolerance.montecarlo import Yield
from ..tolerance.study import Study
from ..units import engineering
from ..verify.measured import Overlay
from ..verify.verdict import Comparison, Evidence, Illustration
from .text import Rows, aligned


def design_text(ladder: Ladder, summary: dict[str, Any]) -> str:
    sections = {
        "Specification": specification_rows(ladder),
        "Parts, from input to output (+ in series, || in parallel)": part_rows(ladder),
        "Standard values": standard_rows(ladder, summary),
        "Predicted": predicted_rows(ladder, summary),
    }
    return "\n".join(f"{title}\n{aligned(rows, '  ')}" for title, rows in sections.items() if rows)


def specification_rows(ladder: Filter) -> Rows:
    source, load = (
        engineering(r, "ohm") for r in (ladder.source_resistance, ladder.load_resistance)
    )
    return [*ladder.spec.rows(), ("terminations", f"source {source}, load {load}")]


def part_rows(ladder: Ladder) -> Rows:
    digits = ladder.spec.digits

    def written(network: Network, nested: bool = False) -> str:
        if isinstance(network, Part):
            value = engineering(network.value, network.unit, 4 if network.parasitic else digits)
            return f"{network.name} {value}"
        joint = "  +  " if network.joined == "series" else "  ||  "
        text = joint.join(written(member, True) for member in network.members)
        return f"({text})" if nested else text

    return [(arm.position, written(arm.network)) for arm in ladder.arms]


def standard_rows(ladder: Ladder, summary: dict[str, Any]) -> Rows:
    standard, digits = summary["standard_values"], ladder.spec.digits
    if not standard:
        return []
    units = {part.whole: part.unit for part in ladder.parts}
    rows: Rows = [("part", "ideal", "chosen", "off by", "trim to" if standard["trim"] else "")]
    for name, value in whole_values(ladder).items():
        ideal, trim = standard["ideal_values"][name], standard["trim"].get(name)
        values = [engineering(v, units[name], digits) if v else "" for v in (ideal, value, trim)]
        rows.append((name, *values[:2], f"{value / ideal - 1:+.2%}", values[2]))
    return rows


def predicted_rows(ladder: Ladder, summary: dict[str, Any]) -> Rows:
    """With standard values, the ideal and plainly rounded figures stand beside the real ones."""
    spec, standard = ladder.spec, summary["standard_values"]

    def hertz(value: float | None) -> str:
        return "none" if value is None else engineering(value, "Hz", spec.digits)

    def column(figures: dict[str, Any]) -> list[tuple[str, str]]:
        losses = [
            *zip(spec.edges, figures["edge_loss_db"]),
            *zip(spec.stopband or (), figures["stopband_loss_db"]),
        ]
        sides = ["3 dB edge"] if spec.bw is None else ["lower 3 dB edge", "upper 3 dB edge"]
        return [
            (f"midband loss, at {hertz(spec.midband)}", f"{figures['midband_loss_db']:.3f} dB"),
            ("midband group delay", engineering(figures["group_delay_s"], "s", 4)),
            ("worst passband loss", f"{figures['worst_passband_loss_db']:.3f} dB"),
            ("least return loss", f"{figures['least_return_loss_db']:.1f} dB"),
            *((f"loss at {hertz(f)}", f"{db:.3f} dB") for f, db in losses),
            *zip(sides, map(hertz, figures["edges_3db_hz"])),
        ]

    if not standard:
        return list(column(summary))
    columns = zip(column(standard["ideal"]), column(summary), column(standard["nearest"]))
    errors = (f"{each['passband_error_db']:.3f} dB" for each in (standard, standard["nearest"]))
    return [
        ("", "ideal", "chosen", "nearest values"),
        *((*ideal, chosen[1], nearest[1]) for ideal, chosen, nearest in columns),
        ("largest passband error", "", *errors),
    ]


def check_rows(comparison: Comparison) -> Rows:
    """The table at the top of a comparison, with its headings."""
    rows: Rows = [("analysis", "engine", "result", "error", "tolerance", "run time", "remark")]
    for check in comparison.checks:
        error = "-" if check.error is None else f"{check.error:.1e}"
        seconds = "-" if check.seconds is None else engineering(check.seconds, "s", 2)
        cells = (check.status, error, f"{check.tolerance:g}", seconds, check.remark)
        rows.append((check.analysis, check.label, *cells))
    return rows


def measured_rows(overlay: Overlay, digits: int) -> Rows:
    def written(value: float | None, unit: str, digits: int) -> str:
        if value is None:
            return "not in the sweep"
        return f"{value:.2f} dB" if unit == "dB" else engineering(value, unit, digits)

    rows: Rows = [("", "model", "measured", "difference")]
    for name, unit, model, measured in overlay.figures:
        change = "-" if model is None or measured is None else written(measured - model, unit, 3)
        rows.append((name, written(model, unit, digits), written(measured, unit, digits), change))
    return rows


def illustration_sentence(ladder: Filter, plain: Illustration) -> str:
    spec = ladder.spec
    effect = "" if plain.error is None else f", and the error is {100 * plain.error:.0f}%"
    return (
        f"At an ordinary step of {engineering(plain.step, 's', 3)}, plain ngspice's trapezoidal "
        f"rule moves the band down by {engineering(plain.shift, 'Hz', 3)}, which is "
        f"{plain.shift / spec.width:.2g} times its width, so it simulates another filter{effect}."
    )


def comparison_text(comparison: Comparison, evidence: Evidence) -> str:
    ladder = comparison.ladder
    lines = [ladder.spec.title(), comparison.verdict, "", aligned(check_rows(comparison))]
    checked = {check.analysis for check in comparison.checks if check.status != "not run"}
    lines += [
        f"The {name} reference is {how}."
        for name, how in comparison.references.items()
        if name in checked
    ]
    if evidence.illustration:
        lines.append(f"Outside the verdict: {illustration_sentence(ladder, evidence.illustration)}")
    if evidence.overlay:
        table = aligned(measured_rows(evidence.overlay, ladder.spec.digits))
        lines += ["", f"Measurement: {evidence.overlay.name}", table.rstrip()]
    return "\n".join(lines) + "\n"


def yield_text(result: Yield, study: Study) -> str:
    low, high = result.confidence_interval
    interval = f"95% confidence: {low:.2%} to {high:.2%}; {result.trials:,} trials"
    rows: Rows = [
        ("yield", f"{result.fraction:.2%} ({interval})"),
        ("tolerance", tolerance_note(study)),
    ]
    rows += [(name, f"missed by {share:.2%}") for name, share in result.failures.items()]
    ranked = list(result.influence.items())[:8]
    shares: Rows = [(name, f"{share:.0%}") for name, share in ranked if share >= 0.005]
    text = f"{result.ladder.spec.title()}\n{aligned(rows, '  ')}"
    heading = "The parts that matter most (share of the spread in the margin)"
    return f"{text}\n{heading}\n{aligned(shares, '  ')}" if shares else text


def tolerance_note(study: Study) -> str:
    sizes = {part.kind: study.tolerances[part.name] for part in tunable_parts(study.ladder)}
    shape = "uniform" if study.distribution == "uniform" else "Gaussian, as three sigma"
    return ", ".join([*(f"{kind} {100 * size:g}%" for kind, size in sizes.items()), shape])
