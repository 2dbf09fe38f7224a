"""LTspice's netlists, against what its manual says that they mean."""

import csv
import logging
import os
from pathlib import Path

import numpy as np
import pytest

import chebyspice as cs

pytestmark = pytest.mark.usefixtures("ngspice")
CASES = Path(__file__).parents[1] / "decks" / "cases"


def impedance(part, frequency=1e6):
    deck = f"* z.asc\nI1 0 out AC 1\n{part}\n.ac lin 1 {frequency} {frequency}\n.backanno\n.end"
    return cs.run(deck).ac["v(out)"][0]


def test_parasitics():
    s = 2e6j * np.pi
    coil = 1 / (1 / (s * 1e-5 + 2) + 1 / 500 + s * 1e-9)
    assert impedance("L1 out 0 10µ Rser=2 Rpar=500 Cpar=1n") == pytest.approx(coil)
    capacitor = 1 / (1 / (1 / (s * 4.7e-9) + s * 1e-6 + 3) + 1 / 1e3 + s * 5e-10)
    assert impedance("C1 out 0 4n7 Rser=3 Lser=1u Rpar=1k Cpar={1n/2}") == pytest.approx(capacitor)
    assert impedance("V1 out 0 0 Rser=50 Cpar=1n") == pytest.approx(1 / (1 / 50 + s * 1e-9))
    assert list(cs.run(CASES / "lt_rser.cir").ac) == ["frequency_hz", "v(in)", "v(out)", "i(v1)"]


def test_the_default_milliohm_is_applied_where_ltspice_would_and_said(caplog):
    caplog.set_level(logging.INFO)
    assert impedance("L1 out 0 1u").real == pytest.approx(1e-3)
    assert "1 milliohm is in series" in caplog.text
    assert impedance("L1 out 0 1u Rser=0").real == 0
    assert impedance("L1 out 0 1u\nL2 b 0 1u\nK1 L1 L2 0.5").real == pytest.approx(0, abs=1e-12)


def sine(t):
    since = np.clip(t - 1e-3, 0, 2e-3)
    return 1 + 2 * np.sin(2e3 * np.pi * since + np.pi / 6)


@pytest.mark.parametrize("engine", ["auto", "ngspice"])
@pytest.mark.parametrize(
    ("source", "modifier", "formula"),
    [
        ("V1 out 0 SINE(1 2 1k 1m 0 30 2)", "", sine),
        ("I1 0 out SINE(1 2 {500*2} 1m 0 30 2)", "", sine),
        ("V1 out 0 PWL(0 0 +1m 1 +2m 0)", "", lambda t: np.interp(t, [0, 1e-3, 3e-3], [0, 1, 0])),
        (
            "V1 out 0 PULSE(0 1 0 0 0 1m 3m 1)",
            "",
            lambda t: np.interp(t, [0, 1e-4, 1.1e-3, 1.2e-3], [0, 1, 1, 0]),
        ),
        ("V1 out 0 5", "startup", lambda t: 5 * np.minimum(t / 20e-6, 1)),
        ("V1 out 0 SINE(1 2 1k 1m 0 30 2)", "startup", lambda t: sine(t) * np.minimum(t / 2e-5, 1)),
    ],
)
def test_sources(source, modifier, formula, engine):
    deck = f"t\n{source}\nR1 out 0 1\n.save V(out)\n.tran 5u 5m {modifier}\n.backanno"
    table = cs.run(deck, engine=engine).tran
    assert table["v(out)"] == pytest.approx(formula(table["time_s"]), abs=1e-4)


@pytest.mark.parametrize(
    ("sweep", "values"),
    [
        ("param R list 2k 1k5", [2e3, 1.5e3]),
        ("param R 1k 2k 400", [1e3, 1.4e3, 1.8e3, 2e3]),
        ("dec param R 100 10k 1", [1e2, 1e3, 1e4]),
        ("oct param R 4k 1k 1", [4e3, 2e3, 1e3]),
    ],
)
def test_steps(sweep, values):
    deck = (
        f"t\nI1 0 out 1\nR1 out 0 {{twice/2}}\n.param R=7 twice=2*R\n.step {sweep}\n.op\n.backanno"
    )
    steps = cs.run(deck).steps
    assert [step.parameters["r"] for step in steps] == pytest.approx(values)
    assert [step.analyses["op"]["v(out)"][0] for step in steps] == pytest.approx(values)


def test_the_files_of_nested_steps(cli, deck):
    text = "t\nV1 in 0 1\nR1 in out {R} tc1=0.01\nC1 out 0 1u\n.step param R list 1k 2k\n"
    text += ".step temp list 27 127\n.tran 10m uic\n.meas tau when V(out)=1-exp(-1)"
    assert cli(f"run '{deck(text)}' -o out").status == 0
    assert sorted(os.listdir("out"))[3:] == ["step-4", "steps.csv", "tran.png"]
    rows = list(csv.DictReader(Path("out/steps.csv").read_text().splitlines()))
    assert [float(row["tran tau"]) for row in rows] == pytest.approx([1e-3, 2e-3, 2e-3, 4e-3], 1e-3)
    assert (rows[1]["folder"], rows[1]["r"], rows[1]["temp"]) == ("step-2", "2000.0", "27.0")


def test_paths_from_windows(deck):
    deck("R2 out 0 1k\n", "my decks/Models/load.LIB")
    text = "t\nI1 0 out 1m\n.inc C:\\Users\\A B\\Documents\\models\\Load.lib\n"
    text += ".lib C:\\Program Files\\LTspice\\lib\\cmp\\standard.dio\n.op\n.backanno"
    assert cs.run(deck(text, encoding="utf-16-le")).analyses["op"]["v(out)"] == pytest.approx([1])


def operating_point(lines):
    return cs.run(f"t\nV1 a 0 0.3\nV2 b 0 -2\n{lines}\n.op\n.backanno").analyses["op"]["v(out)"][0]


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("if(V(a), 5, 7)", 7),
        ("V(a) & 1", 0),
        ("V(a) | V(b) < 0", 1),
        ("2*!V(a) + buf(V(a))", 2),
        ("pwr(V(b), 3)", 8),
        ("int(V(b)*1.3) + round(V(b)*1.3) tripdv=1", -5),
        ("table(V(b), 0, 1, 1, 3) + table(V(a), 0, 0, 1, 10)", 4),
        ("{clipped} + limit(V(b), 1, -1)", 3),
    ],
)
def test_expressions(expression, value):
    lines = f".param clipped=limit(5,0,4)\nB1 out 0 V={expression}"
    assert operating_point(lines) == pytest.approx(value)


def test_an_ideal_diode_a_global_node_and_a_smooth_switch():
    diode = "D1 {} out ideal\n.model ideal D(Ron=1 Vfwd=0.1)\nR1 out 0 1"
    assert [operating_point(diode.format(n)) for n in "ab"] == pytest.approx([0.1, 0], abs=1e-9)
    leg = ".subckt leg p\nR1 p $G_low 1\n.ends\nX1 out leg\nR2 a out 1\nV3 $G_low 0 0"
    assert operating_point(leg) == pytest.approx(0.15)
    switch = "S1 out 0 a 0 s\n.model s SW(Ron=1 Roff=1Meg Vt=.3 Vh=-.2)\nI1 0 out 1m"
    with pytest.warns(cs.ChebyspiceWarning, match="another curve"):
        assert operating_point(switch) == pytest.approx(1, rel=1e-3)


def test_one_coupling_of_three_coils():
    coils = "L1 out 0 1u\nL2 b 0 1u\nL3 c 0 1u\nR2 b 0 1u\nR3 c 0 1u\nK1 L1 L2 L3 0.5"
    assert impedance(coils).imag == pytest.approx(2 * np.pi * (1 - 2 * 0.25 / 1.5))


def test_a_comma_may_separate_the_coils_of_a_coupling():
    assert impedance("L1 out 0 1u\nL2 b 0 1u\nK1 L1,L2 0.5").real == pytest.approx(0, abs=1e-12)
