"""A design in words and tables."""

from typing import Any

from ..analysis.comparison import Comparison, Illustration
from ..analysis.measured import Overlay
from ..ladder import Ladder, Network, Part
from ..units import engineering

Rows = list[tuple[str, str]]


def design_text(ladder: Ladder, summary: dict[str, Any]) -> str:
    sections = {
        "Specification": specification_rows(ladder),
        "Parts, from input to output (+ in series, || in parallel)": part_rows(ladder),
        "Predicted": predicted_rows(ladder, summary),
    }
    return "\n".join(f"{title}\n{aligned(rows, '  ')}" for title, rows in sections.items())


def aligned(rows: list[Any], indent: str = "") -> str:
    """Rows of cells as left-aligned columns."""
    widths = [max(len(cell) for cell in column) for column in zip(*rows)]
    lines = ("  ".join(cell.ljust(width) for cell, width in zip(row, widths)) for row in rows)
    return "".join(f"{indent}{line.rstrip()}\n" for line in lines)


def specification_rows(ladder: Ladder) -> Rows:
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


def predicted_rows(ladder: Ladder, summary: dict[str, Any]) -> Rows:
    def hertz(value: float | None) -> str:
        return "none" if value is None else engineering(value, "Hz", digits)

    def losses(frequencies: Any, values: list[float]) -> str:
        return ", ".join(f"{db:.3f} dB at {hertz(f)}" for f, db in zip(frequencies, values))

    digits = ladder.spec.digits
    rows = [
        ("midband loss", losses([summary["midband_hz"]], [summary["midband_loss_db"]])),
        ("group delay", f"{engineering(summary['group_delay_s'], 's', 4)} at midband"),
        ("loss at the edges", losses(summary["band_edges_hz"], summary["edge_loss_db"])),
        ("3 dB below the peak", " and ".join(map(hertz, summary["edges_3db_hz"]))),
    ]
    if ladder.spec.stopband:
        rows.append(("stopband", losses(ladder.spec.stopband, summary["stopband_loss_db"])))
    return rows


def check_rows(comparison: Comparison) -> list[tuple[str, ...]]:
    """The table at the top of a comparison, with its headings."""
    rows: list[tuple[str, ...]] = [
        ("analysis", "engine", "result", "error", "tolerance", "run time", "remark")
    ]
    for check in comparison.checks:
        error = "-" if check.error is None else f"{check.error:.1e}"
        seconds = "-" if check.seconds is None else engineering(check.seconds, "s", 2)
        cells = (check.status, error, f"{check.tolerance:g}", seconds, check.remark)
        rows.append((check.analysis, check.label, *cells))
    return rows


def measured_rows(overlay: Overlay, digits: int) -> list[tuple[str, ...]]:
    def written(value: float | None, unit: str, digits: int) -> str:
        if value is None:
            return "not in the sweep"
        return f"{value:.2f} dB" if unit == "dB" else engineering(value, unit, digits)

    rows: list[tuple[str, ...]] = [("", "model", "measured", "difference")]
    for name, unit, model, measured in overlay.figures:
        change = "-" if model is None or measured is None else written(measured - model, unit, 3)
        rows.append((name, written(model, unit, digits), written(measured, unit, digits), change))
    return rows


def illustration_sentence(ladder: Ladder, plain: Illustration) -> str:
    spec = ladder.spec
    effect = "" if plain.error is None else f", and the error is {100 * plain.error:.0f}%"
    return (
        f"At an ordinary step of {engineering(plain.step, 's', 3)}, plain ngspice's trapezoidal "
        f"rule moves the band down by {engineering(plain.shift, 'Hz', 3)}, which is "
        f"{plain.shift / spec.width:.2g} times its width, so it simulates another filter{effect}."
    )


def comparison_text(comparison: Comparison) -> str:
    evidence, ladder = comparison._evidence, comparison.ladder
    lines = [ladder.spec.title(), comparison.verdict, "", aligned(check_rows(comparison))]
    lines += [f"The {name} reference is {how}." for name, how in comparison.references.items()]
    if evidence.illustration:
        lines.append(f"Outside the verdict: {illustration_sentence(ladder, evidence.illustration)}")
    if evidence.overlay:
        table = aligned(measured_rows(evidence.overlay, ladder.spec.digits))
        lines += ["", f"Measurement: {evidence.overlay.name}", table.rstrip()]
    return "\n".join(lines) + "\n"
