import re
import subprocess
import sys

import numpy as np
import pytest
from reference import COAX, MANUAL, cases, floats, label, quietly

import chebyspice as cs

SMALL = [case for case in cases("ac") if case["spec"]["n"] < 10 and case["spec"]["f0"] < 1e9]


@pytest.fixture
def batch(program, tmp_path):
    """Run a deck in a simulator's own program, and return the table that it prints."""

    def run(deck, simulator="ngspice"):
        (tmp_path / "deck.cir").write_text(deck)
        command = [program(simulator), "-b", "deck.cir"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
        assert not re.search("error|warning|singular", done.stdout + done.stderr, re.I)
        rows = [
            line.split() for line in done.stdout.splitlines() if re.match(r" ?\d\S*\s+\S", line)
        ]
        return np.array(rows, float)[:, 1 if simulator == "ngspice" else 0 :]

    return run


@pytest.mark.parametrize("case", SMALL, ids=label)
def test_the_subcircuit_is_plain_and_right_in_both_simulators(case, batch, tmp_path):
    ladder = quietly(**case["spec"])
    text = cs.emit(ladder, name="dut")
    cards = [line for line in text.splitlines() if not line.startswith("*")]
    assert text.isascii()
    assert (cards[0], cards[-1]) == (".subckt dut in ref out", ".ends dut")
    assert all(re.fullmatch(r"[RLC]\w+ \w+ \w+ [\d.]+(e-?\d+)?", card) for card in cards[1:-1])

    (tmp_path / "dut.cir").write_text(text)
    source, load = ladder.source_resistance, ladder.load_resistance
    bench = (
        f"bench\n.include dut.cir\nV1 s 0 dc 0 ac {2 * (source / load) ** 0.5}\n"
        f"Rs s a {source}\nX1 a 0 b dut\nRl b 0 {load}\n"
    )
    db = floats(case["s21_db"])
    for k in np.flatnonzero(db > -100)[[0, -1]]:
        f = case["frequency"][k]
        spice = batch(f"{bench}.ac lin 1 {f} {f}\n.print ac vdb(b)\n.end\n")
        assert spice[0, 1] == pytest.approx(db[k], abs=1e-3)
        gnucap = f"{bench}.options numdgt=12\n.print ac vdb(b)\n.op quiet\n.ac {f} basic\n.end\n"
        assert batch(gnucap, "gnucap")[-1, 1] == pytest.approx(db[k], abs=1e-4)


def test_two_filters_share_a_circuit(batch):
    first, second = (
        cs.design(**MANUAL, q="inf"),
        cs.design(n=1, f0=1e6, bw=1e5, q="inf", first="series", loss=3),
    )
    deck = f"two\n{cs.emit(first)}{cs.emit(second, name='narrow')}V1 s 0 dc 0 ac 2\nRs s a 50\n"
    deck += "X1 a 0 b bpf\nX2 b 0 c narrow\nX3 c 0 d bpf\nRl d 0 50\n.ac lin 1 1e6 1e6\n"
    assert batch(deck + ".print ac vdb(d)\n.end\n")[0, 1] == pytest.approx(-3, abs=1e-5)


BENCHES = [
    MANUAL,
    COAX,
    {"n": 1, "f0": 1e6, "bw": 4e5},
    {"n": 4, "f0": 1e6, "bw": 1e5, "unequal": True, "first": "series"},
    {"n": 9, "f0": 1e3, "kind": "lowpass", "ripple": 1},
    {"n": 11, "f0": 1e3, "kind": "highpass"},
    {"n": 5, "f0": 1e6, "bw": 5e4, "kind": "bandstop"},
    {"n": 4, "f0": 1e8, "bw": 1e6, "topology": "top-c"},
    {"n": 3, "f0": 1e8, "bw": 8e6, "topology": "shunt-c"},
]


@pytest.mark.parametrize("spec", BENCHES, ids=str)
@pytest.mark.slow
def test_the_benches_run_and_are_right(spec, batch):
    ladder = cs.design(**spec)
    frequency, db, _ = batch(cs.emit(ladder, bench="ac")).T
    assert len(frequency) > 300
    assert db == pytest.approx(cs.ac(ladder, frequency).s21_db, abs=1e-4)

    time, v_out = batch(cs.emit(ladder, bench="tran")).T
    exact = cs.transient(ladder, tstop=time[-1], tstep=time[-1] / 2e6, engine="builtin")
    assert abs(v_out - np.interp(time, exact.time, exact.v_out)).max() < 1e-3 * abs(v_out).max()


def limiter_deck(subcircuit, analysis):
    return (
        f"limiter\n{subcircuit}V1 s 0 sin(0 3 1.70468e9)\nRs s a 50\nD1 a 0 pin\nD2 0 a pin\n"
        f".model pin d(is=1e-14 rs=2 cjo=0.2p)\nX1 a 0 b bpf\nRl b 0 50\n"
        f".save v(b)\n{analysis}\n.end\n"
    )


@pytest.mark.slow
def test_the_prewarped_subcircuit_holds_behind_a_diode_limiter(ngspice):
    from scipy.interpolate import CubicSpline

    from chebyspice.spice import session
    from chebyspice.spice.job import Job

    def simulate(text, analysis):
        vectors = session.run(Job(limiter_deck(text, analysis))).plots[0].vectors
        return vectors["time"], vectors["b"]

    def plain(steps):
        step = 1 / (steps * 1.7e9)
        return CubicSpline(*simulate(cs.emit(coax), f".tran {step} 1.51e-7 0 {step} uic"))

    coax = cs.design(**COAX)
    text = cs.emit(coax, prewarp=1 / 34e9)
    assert "hold only" in text
    lines = "\n".join(re.findall(r"^\*\s+(\.(?:options|tran) .*)", text, re.M))
    tstop = lines.split()[-4]
    time, v_out = simulate(text, lines.replace(tstop, f"{float(tstop) - 8.2e-7}"))
    truth = (4 * plain(1200)(time) - plain(600)(time)) / 3  # Richardson: the error goes as h^2
    assert abs(v_out - truth).max() < 1e-3 * abs(truth).max()
    assert abs(plain(20)(time) - truth).max() > 0.5 * abs(truth).max()


@pytest.mark.parametrize("spec", [{"n": 5}, {"n": 1}, {"n": 4, "unequal": True}], ids=str)
def test_a_buffered_filter_has_the_gain_s21_into_any_load(spec, batch):
    ladder = cs.design(f0=1e6, bw=4e5, loss=1.2, **spec)
    deck = f"b\n{cs.emit(ladder, buffered=True)}V1 s 0 dc 0 ac 1\nRs s a 1e6\nX1 a 0 b bpf\n"
    frequency, db = batch(deck + "Rl b 0 1\n.ac lin 5 8e5 12e5\n.print ac vdb(b)\n.end\n").T
    assert db == pytest.approx(cs.ac(ladder, frequency).s21_db, abs=1e-4)


@pytest.mark.parametrize(
    "flags",
    [
        "--n 5",
        "--band 1G 2G --stopband 0.5G 3G --atten 30 --ql 80 --name If_1 --bench tran",
        "--kind highpass --family butterworth --n 4 --loss 1,5 --first series --buffered",
        "--n 4 --unequal --bw 0.9% --edge 3db --q inf --prewarp 33.3ns",
    ],
)
def test_the_header_reproduces_the_same_bytes(cli, flags):
    text = cli(f"emit {flags}").out
    assert cli(re.search(r"Reproduce: +chebyspice (.*)", text)[1]).out == text


def test_emit_imports_nothing_heavy(no_ngspice):
    code = (
        "import sys; from chebyspice.cli.main import main; main(['emit', '--bench', 'tran']); "
        "print({'numpy', 'scipy', 'matplotlib', 'PySpice'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.endswith(".end\nset()\n")


@pytest.mark.parametrize("first", ["shunt", "series"])
@pytest.mark.parametrize(
    "shape",
    [
        {"n": 3, "bw": "20%"},
        {"n": 1, "bw": "2%"},
        {"n": 5, "bw": "20%", "loss": 3},
        {"n": 99, "bw": "1%"},
        {"n": 100, "bw": "99%", "unequal": True},
    ],
    ids=str,
)
def test_the_ac_bench_keeps_its_columns_on_a_perfect_notch(shape, first, batch):
    ladder = cs.design(kind="bandstop", f0=1e7, q="inf", first=first, **shape)
    frequency, db, _ = batch(cs.emit(ladder, bench="ac")).T
    truth = cs.ac(ladder, frequency).s21_db
    assert db[truth > -200] == pytest.approx(truth[truth > -200], abs=1e-4)
    assert (db[truth <= -200] < -199).all()


def test_and_where_s21_underflows(batch):
    table = batch(cs.emit(quietly(n=99, f0=1e6, bw=10, q=100), bench="ac"))
    assert table[:, 1] == pytest.approx(-6000)
