"""A design in words and tables."""

from typing import Any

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
