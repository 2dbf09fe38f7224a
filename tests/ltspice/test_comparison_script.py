"""The comparison with LTspice's saved results reads them correctly, and can tell a difference."""

import cmath
import math

import numpy as np
import pytest
from ltspice_comparison import is_linear_netlist, judge
from ltspice_results import read_log, read_plot, results_beside

SILENT = "DIFFERS SILENTLY"


def raw_header(plot, flags, signals, extra=""):
    points = len(next(iter(signals.values())))
    variables = "".join(f"\t{index}\t{name}\tvoltage\n" for index, name in enumerate(signals))
    return (
        f"Title: test\nPlotname: {plot}\nFlags: {flags}\nNo. Variables: {len(signals)}\n"
        f"No. Points: {points}\n{extra}Variables:\n{variables}Binary:\n"
    )


def write_ltspice_raw(path, plot, flags, signals, offset=0):
    header = raw_header(plot, flags, signals, f"Offset: {offset}\nCommand: LTspice XVII\n")
    rest = "<f8" if "double" in flags else "<f4"
    types = ["<c16"] * len(signals) if "complex" in flags else ["<f8"] + [rest] * len(signals)
    columns = [np.array(values, kind) for values, kind in zip(signals.values(), types)]
    parts = columns if "fastaccess" in flags else [np.rec.fromarrays(columns)]
    path.write_bytes(header.encode("utf-16-le") + b"".join(part.tobytes() for part in parts))


@pytest.fixture
def compare(tmp_path):
    """Return a function that saves two tables of v(out), and gives the verdict on them."""

    def verdict(analysis, ours, theirs, messages=()):
        plot, flags, axis = {
            "ac": ("AC Analysis", "complex", "frequency"),
            "tran": ("Transient Analysis", "real", "time"),
        }[analysis]
        write_ltspice_raw(tmp_path / "a.raw", plot, flags, dict(zip((axis, "V(out)"), theirs)))
        header = raw_header(plot, flags, dict(zip((axis, "v(out)"), ours)))
        (tmp_path / f"{analysis}.raw").write_bytes(
            header.encode() + np.column_stack(ours).tobytes()
        )
        return judge(tmp_path, results_beside(tmp_path / "a.net"), True, messages)

    return verdict


def low_pass(frequency, resistance=50):
    return frequency, 50 / (50 + resistance + 2j * np.pi * frequency * 1e-3)


def pulse(time, delay=0.0, height=1.0):
    return time, height * np.interp(time - delay, [0.3, 0.30001, 0.6, 0.60001], [0, 1, 1, 0])


@pytest.mark.parametrize("layout", ["", "double", "fastaccess"])
def test_a_stepped_and_compressed_transient_is_read_with_its_offset(tmp_path, layout):
    signals = {"time": [0, -1, 2, 0, 2], "V(out)": [1, 2, 3, 4, 5]}
    write_ltspice_raw(tmp_path / "a.raw", "Transient", f"real stepped {layout}", signals, 10)
    first, second = read_plot(tmp_path / "a.raw").sweeps
    assert (list(first["time"]), list(second["v(out)"])) == ([10, 11, 12], [4, 5])


def test_the_files_of_another_simulator_are_not_taken_for_results(tmp_path):
    (tmp_path / "a.raw").write_bytes(raw_header("AC", "real", {"x": [1]}).encode() + bytes(8))
    (tmp_path / "a.log").write_text("Circuit: test\npeak = 1.0 at= 2.0\n")
    assert results_beside(tmp_path / "a.net") is None


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-8", "cp1252"])
def test_each_form_of_measurement_is_read(tmp_path, encoding):
    (tmp_path / "a.log").write_text(
        "Circuit: test\nOptions: numdgt=7\ntnom = 27\n"
        "peak: MAX(v(out))=0.9 FROM 0 TO 1\ncrossing: v(out)=0.5 AT 7e-005\n"
        "level: v(out)=0.5 at 3\nrise=2 FROM 1 TO 3\ngain: v(out)=(20dB,90°) at 1000\n"
        'Measurement "never" FAIL\'ed\n',
        encoding,
    )
    found = {
        name: each[0].value for name, each in read_log(tmp_path / "a.log").measurements.items()
    }
    expected = {"peak": 0.9, "crossing": 7e-5, "level": 0.5, "rise": 2, "gain": 10j, "never": None}
    assert found == pytest.approx(expected)


@pytest.mark.parametrize(("degrees", "word"), [(30, "Total"), (60, "Partial")])
def test_the_old_and_the_new_fourier_table_give_the_same_phase(tmp_path, degrees, word):
    (tmp_path / "a.log").write_text(
        "Circuit: test\nFourier components of V(out)\nDC component:0.5\n"
        f"  1\t1e+03\t2e+00\t1e+00\t{degrees}°\t0.00°\n{word} Harmonic Distortion: 1.5%\n",
        "utf-8",
    )
    expected = {"mean": 0.5, "thd percent": 1.5, "harmonic 1": cmath.rect(2, math.pi / 6)}
    assert read_log(tmp_path / "a.log").fourier["v(out)"] == [pytest.approx(expected)]


def test_one_milliohm_is_seen_in_a_linear_sweep(compare):
    grid = np.geomspace(10, 1e6, 51)
    assert compare("ac", low_pass(grid), low_pass(grid))[0] == "agrees"
    shorted = grid, 1 / (10 + 2j * np.pi * grid * 1e-3)
    lossy = grid, 1 / (10.001 + 2j * np.pi * grid * 1e-3)
    assert compare("ac", shorted, lossy)[0] == SILENT


def test_another_grid_is_reported_apart_from_the_values(compare):
    ours, theirs = np.geomspace(10, 1e6, 47), np.geomspace(10, 1e6, 51)
    assert compare("ac", low_pass(ours), low_pass(theirs))[0] == "agrees, on another grid"
    assert compare("ac", low_pass(ours, 50.5), low_pass(theirs))[0] == SILENT


def test_an_edge_may_move_a_little_but_a_level_may_not(compare):
    time = np.linspace(0, 1, 20001)
    theirs = pulse(np.union1d(time[::1000], [0.30001, 0.60001]))
    assert compare("tran", pulse(time, delay=1e-4), theirs)[0] == "agrees"
    assert compare("tran", pulse(time, delay=1e-2), theirs)[0] == SILENT
    assert compare("tran", pulse(time, height=1.02), theirs)[0] == SILENT
    assert "span" in compare("tran", pulse(time[:10000]), theirs)[1]


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("chebyspice: this is an LTspice netlist", SILENT),
        ("chebyspice: warning: times in .meas count from zero here", SILENT),
        ("chebyspice: warning: the error in v(out) may reach 0.002, above --tol 0.001", SILENT),
        ("chebyspice: warning: this switch turns on another curve", "differs, and says why"),
    ],
)
def test_only_a_warning_that_fits_explains_a_difference(compare, message, expected):
    time = np.linspace(0, 1, 101)
    assert compare("tran", pulse(time, height=2), pulse(time), [message])[0] == expected


@pytest.mark.parametrize(("phase", "expected"), [(-45, "agrees"), (45, SILENT)])
def test_stepped_measurements_are_matched_by_the_stepped_value(tmp_path, phase, expected):
    (tmp_path / "a.log").write_text(
        "Circuit: test\n.step r=1\n.step r=2\nMeasurement: gain\n  step\tv(out)\tat\n"
        "  1\t(0dB,-45°)\t10\n  2\t(-20dB,-45°)\t10\n",
        "utf-8",
    )
    (tmp_path / "steps.csv").write_text("folder,r,error\nstep-1,2,0\nstep-2,1,0\n")
    for folder, gain in (("step-1", 0.1), ("step-2", 1)):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "measurements.csv").write_text(
            f"analysis,name,value,error\nac,gain,{gain},0\nac,gain phase,{phase},0\n"
        )
    assert judge(tmp_path, results_beside(tmp_path / "a.net"), True, [])[0] == expected


def test_only_a_linear_netlist_gets_the_tight_tolerance():
    assert is_linear_netlist("Divider\nV1 a 0 SINE(0 1 1k)\nR1 a 0 1k\n.op\n")
    assert not is_linear_netlist("title\nD1 a 0 D\n")
    assert not is_linear_netlist("title\nX1 a 0 amplifier\n.lib amplifier.sub\n")
