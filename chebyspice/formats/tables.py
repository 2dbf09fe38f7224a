"""Results as CSV, NumPy archives and SPICE raw files."""

import csv
import io
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..results import AcResult, Spectrum, TransientResult
from ..support.files import Path, check_output, replacing, write_text
from ..support.progress import progress

AC_SUFFIXES = (".csv", ".npz", ".s2p", ".raw")
TRANSIENT_SUFFIXES = (".csv", ".npz", ".raw")
_ROWS = 20_000

Columns = dict[str, NDArray]


def ac_columns(result: AcResult) -> Columns:
    return {
        "frequency_hz": result.frequency,
        "s21_db": result.s21_db,
        "s21_deg": result.s21_deg,
        "s11_db": result.s11_db,
        "s11_deg": result.s11_deg,
        "group_delay_s": result.group_delay,
    }


def transient_columns(result: TransientResult) -> Columns:
    columns = {"time_s": result.time, "v_source": result.v_source, "v_out": result.v_out}
    if result.amplitude is not None and result.phase_deg is not None:
        columns |= {"amplitude_v": result.amplitude, "phase_deg": result.phase_deg}
    return columns


def save_ac(result: AcResult, path: Path) -> None:
    suffix = check_output(path, AC_SUFFIXES)
    if suffix == ".s2p":
        from .touchstone import touchstone_text

        write_text(path, touchstone_text(result))
    elif suffix == ".raw":
        vectors = {"frequency": result.frequency, "s21": result.s21, "s11": result.s11}
        vectors |= {"s22": result.s22, "group_delay": result.group_delay}
        write_raw(path, result.ladder.spec.title(), vectors)
    else:
        write_columns(path, ac_columns(result))


def save_transient(result: TransientResult, path: Path) -> None:
    columns = transient_columns(result)
    if check_output(path, TRANSIENT_SUFFIXES) == ".raw":
        names = {"time_s": "time", "v_source": "v(source)", "v_out": "v(out)"}
        vectors = {names.get(name, name): values for name, values in columns.items()}
        write_raw(path, result.ladder.spec.title(), vectors)
    else:
        write_columns(path, columns)


def save_spectrum(spectrum: Spectrum, path: Path) -> None:
    check_output(path, (".csv",))
    write_text(path, spectrum_csv(spectrum))


def spectrum_csv(spectrum: Spectrum) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["signal", "frequency_hz", "amplitude_v", "dbv", "dbc", "floor_dbv"])
    for name, lines in spectrum.lines.items():
        columns = lines.frequency, lines.amplitude, lines.dbv, lines.dbc, lines.floor_dbv
        # A spreadsheet would take a name like @r1[i] for a formula.
        label = name if name[0].isalpha() else f"'{name}"
        writer.writerows([label, *row] for row in np.column_stack(columns).tolist())
    return text.getvalue()


def write_columns(path: Path, columns: Columns) -> None:
    with replacing(path) as file:
        if check_output(path) == ".npz":
            np.savez(file, **columns)  # type: ignore[arg-type]
        else:
            file.writelines(text.encode() for text in csv_text(columns))


def csv_text(columns: Columns, separator: str = ",", header: bool = True) -> Iterator[str]:
    """The table in pieces, with every digit that the numbers have."""
    if header:
        quoted = ('"' + name.replace('"', '""') + '"' if "," in name else name for name in columns)
        yield separator.join(quoted) + "\n"
    row = separator.join(["%r"] * len(columns)) + "\n"
    count = len(next(iter(columns.values())))
    with progress("writing") as report:
        for start in range(0, count, _ROWS):
            table = np.column_stack([values[start : start + _ROWS] for values in columns.values()])
            yield row * len(table) % tuple((table + 0.0).ravel().tolist())
            report(start / count)


def write_raw(path: Path, title: str, vectors: Columns) -> None:
    """A binary SPICE3 raw file; the first vector is ``time`` or ``frequency``."""
    scale = next(iter(vectors))
    is_ac = scale == "frequency"
    table = np.column_stack(list(vectors.values())).astype(complex if is_ac else float)
    types = {"v(": "voltage", "i(": "current"}
    lines = [
        f"Title: {' '.join(title.split())[:200]}",
        "Date: unknown",
        f"Plotname: {'AC Analysis' if is_ac else 'Transient Analysis'}",
        f"Flags: {'complex' if is_ac else 'real'}",
        f"No. Variables: {len(vectors)}",
        f"No. Points: {len(table)}",
        "Variables:",
        *(
            f"\t{k}\t{name}\t{types.get(name[:2], 'notype') if k else scale}"
            for k, name in enumerate(vectors)
        ),
        "Binary:\n",
    ]
    with replacing(path) as file:
        file.write("\n".join(lines).encode("ascii", errors="replace"))
        file.write(table.tobytes())
