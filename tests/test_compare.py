import base64
import json
import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from analyser import ideal, realistic, touchstone
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.image import imread
from reference import COAX, MANUAL, cases, floats, label, quietly, source_of

import chebyspice as cs
from chebyspice.report.schematic import schematic_figure, schematic_svg
from chebyspice.signals import signal_of
from chebyspice.simulate.bench import Bench
from chebyspice.solver import exact
from chebyspice.verify.reference import ac_reference, transient_reference

COAX_FLAGS = "--family butterworth --n 5 --f0 1.7GHz --bw 15.6MHz --q inf"


def statuses(comparison):
    return {f"{check.analysis} {check.label}": check.status for check in comparison.checks}


@pytest.mark.parametrize("case", cases("waveforms") + cases("sweep"), ids=label)
def test_the_transient_reference_matches_the_residues(case):
    signal = signal_of(source_of(case))
    bench = Bench(quietly(**case["spec"]), signal, case["tstep"] * case["every"], case["points"])
    assert transient_reference(bench).difference(floats(case["v_out"])).max() < 2e-7


@pytest.mark.parametrize("case", cases("ac"), ids=label)
def test_the_ac_reference_matches_the_pole_product(case):
    s21 = 10 ** (floats(case["s21_db"]) / 20) * np.exp(1j * np.radians(floats(case["s21_deg"])))
    reference = ac_reference(quietly(**case["spec"]), np.array(case["frequency"]))
    assert "closed form" in reference.name
    assert reference.difference(s21).max() < 1e-7


@pytest.mark.parametrize(
    ("spec", "source"),
    [
        (MANUAL, None),
        (COAX, cs.Chirp(1.6e9, 1.8e9, 3e-7)),
        ({"kind": "highpass", "n": 5, "f0": 1e3, "ql": 50}, cs.Step()),
        ({"kind": "bandstop", "n": 4, "f0": 1e6, "bw": 3e5, "unequal": True}, cs.Burst(1e6, 5e-6)),
        ({"kind": "lowpass", "n": 3, "f0": 1e6}, cs.Waveform([0, 1e-6, 9e-6], [0, 1, 0])),
    ],
    ids=str,
)
def test_every_engine_passes(spec, source, ngspice):
    result = statuses(cs.compare(cs.design(**spec), source))
    cascade = result.pop("transient builtin (cascade)")
    assert cascade == ("not run" if "kind" in spec else "pass")
    assert list(result.values()) == ["pass"] * 5


def test_a_wrong_engine_fails_because_the_reference_does_not_share_its_fault(cli, monkeypatch):
    right = exact.exponential
    monkeypatch.setattr(exact, "exponential", lambda matrix, *spare: right(matrix * 1.001))
    status, out, _ = cli("compare --n 3 --budget 0.1")
    assert status == 1
    assert re.search(r"builtin \(exact\) +fail", out)


def test_a_tolerance_out_of_reach_gives_status_1(cli, ngspice):
    status, out, _ = cli("compare --n 3 --tol 1e-9 --budget 0.1 --json")
    result = json.loads(out)
    assert (status, result["passed"]) == (1, False)
    assert result["checks"][-1]["status"] == "fail"
    assert result["checks"][2]["status"] == "pass"


def test_a_filter_that_loses_300_db_is_not_failed_by_the_references_own_noise(ngspice):
    assert statuses(cs.compare(quietly(n=11, f0=1e6, bw=10)))["transient builtin (exact)"] == "pass"
    stopband = cs.compare(quietly(n=51, f0=1e6, kind="lowpass"), tstop=3e-6, budget=0.01)
    assert statuses(stopband)["transient builtin (exact)"] == "not run"


def test_a_missing_engine_is_not_passed(no_ngspice):
    comparison = cs.compare(cs.design(**COAX))
    assert comparison.passed
    assert "2 more could not be run" in comparison.verdict
    absent = [check for check in comparison.checks if check.engine == "ngspice"]
    assert all(check.status == "not run" and "not found" in check.remark for check in absent)
    assert comparison.to_dict()["plain_ngspice"]["predicted"]


def test_the_printed_command_reproduces_the_comparison(cli, ngspice):
    first = json.loads(cli(f"compare {COAX_FLAGS} --burst 1.7G 50n --tstop 0.3us --json").out)
    again = json.loads(cli(first["command"].removeprefix("chebyspice") + " --json").out)
    errors = [[check["error"] for check in result["checks"]] for result in (first, again)]
    assert errors[0] == pytest.approx(errors[1], abs=1e-12)
    assert first["plain_ngspice"]["error"] > 0.5


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--n 5 --ripple 1", "PASS: all 6"),
        (COAX_FLAGS + " --measured '<b>.s2p'", "Measurement: &lt;b&gt;.s2p"),
        ("--n 83 --f0 1.7GHz --bw 0.1% --q inf", "too slow"),
    ],
)
def test_the_page_in_a_browser(cli, ngspice, program, tmp_path, flags, words):
    frequency = np.linspace(1.6e9, 1.8e9, 10_000)
    Path("<b>.s2p").write_text(touchstone(frequency, realistic(frequency, ideal(frequency))))
    assert cli(f"compare {flags} -o report.html")[:2] == (0, "")
    page = Path("report.html").read_text()
    assert len(page.encode()) < 2e6
    assert not re.search(r"https?:|<script|<link|url\(", page)
    for picture in re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', page):
        assert not re.search(rb'href="[^#]', base64.b64decode(picture))

    # A copy that reports on its own layout, for which it needs a script.
    probe = (
        "<script>onload = () => document.title = [[...document.images].every(i => i.naturalWidth),"
        " document.documentElement.scrollWidth <= innerWidth,"
        " checks.getBoundingClientRect().bottom < innerHeight]</script>"
    )
    Path("probe.html").write_text(re.sub("<meta http-equiv.*", "", page) + probe)
    browser = [program("chromium"), "--headless", "--disable-gpu", "--disable-quic"]
    browser += ["--no-first-run", "--disable-background-networking", "--disable-component-update"]
    browser += [
        "--disable-sync",
        f"--user-data-dir={tmp_path / 'profile'}",
        "--screenshot=shot.png",
    ]
    browser += ["--window-size=1280,800", "--dump-dom"] + ["--no-sandbox"] * (os.geteuid() == 0)
    address = (tmp_path / "probe.html").as_uri()
    shown = subprocess.run([*browser, address], capture_output=True, text=True, timeout=60).stdout
    assert "<title>true,true,true</title>" in shown
    assert words in shown
    assert imread("shot.png").std() > 0.05


@pytest.mark.parametrize(
    "spec",
    [
        {"n": 1, "bw": 1e5},
        {"n": 4, "bw": 5e4, "topology": "shunt-c", "series": "E24", "pairs": True, "qc": 900},
        {"n": 11, "bw": 10, "q": 1e9, "first": "series", "loss": 3},
        {"n": 5, "bw": 1e5, "kind": "bandstop", "ql": 500, "qc": 900},
        {"n": 20, "kind": "highpass", "ql": 500, "qc": 900, "unequal": True},
    ],
    ids=str,
)
def test_every_part_is_labelled_and_nothing_overlaps(spec):
    ladder = quietly(f0=1e6, **spec)
    figure = schematic_figure(ladder)
    FigureCanvasAgg(figure).draw()
    (axes,) = figure.axes
    labels = {text.get_text().partition("\n")[0] for text in axes.texts}
    assert labels >= {part.name for part in ladder.parts}
    assert all(f">{part.name}<" in schematic_svg(ladder) for part in ladder.parts[-2:])
    assert figure.get_figwidth() < 13
    boxes = [text.get_window_extent() for text in axes.texts]
    wires = [line.get_transform().transform_path(line.get_path()) for line in axes.lines]
    for k, box in enumerate(boxes):
        assert figure.bbox.contains(*box.min)
        assert figure.bbox.contains(*box.max)
        assert not box.count_overlaps(boxes[:k])
        assert not any(wire.intersects_bbox(box, filled=False) for wire in wires)


@pytest.mark.parametrize(
    ("suffix", "start"), [("svg", b"<svg"), ("png", b"\x89PNG"), ("pdf", b"%PDF")]
)
def test_schematic_files(cli, suffix, start):
    assert cli(f"design --n 3 --schematic s.{suffix}").status == 0
    assert Path(f"s.{suffix}").read_bytes().startswith(start)


def test_things_show_themselves_in_a_notebook():
    from IPython.core.formatters import DisplayFormatter

    ladder = cs.design(n=3, f0=1e6, bw=4e5)
    sweep = cs.ac(ladder)
    for thing, kind in [
        (ladder, "text/html"),
        (sweep, "image/png"),
        (sweep.plot(), "image/png"),
        (cs.transient(ladder, engine="builtin"), "image/png"),
        (cs.compare(ladder), "text/html"),
    ]:
        assert len(DisplayFormatter().format(thing)[0][kind]) > 5000
