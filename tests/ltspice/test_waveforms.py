"""LTspice's sources and initial conditions, against their formulas."""

import numpy as np
import pytest
from ltspice_decks import measured, operating_point, run

import chebyspice as cs

pytestmark = pytest.mark.filterwarnings("ignore:.*a TSTEP of")
ENGINES = pytest.mark.parametrize("engine", ["builtin", "ngspice"])


def lines_through(milliseconds, levels):
    return lambda t: np.interp(t, np.array(milliseconds) * 1e-3, levels)


def triangles(t):
    return 1 - abs(t / 1e-3 % 2 - 1)


SOURCES = {
    "PULSE(0 1 0 1m 1m 0 2m 2)": lambda t: triangles(t) * (t < 4e-3),
    "PULSE(0 1 1m 1m 1m)": lines_through([1, 2], [0, 1]),
    "PULSE(0 1 1m 0 0 2m)": lines_through([1, 1.2, 3.2, 3.4], [0, 1, 1, 0]),
    "PULSE(0 1 0 0 0 9m 10m)": lines_through([0, 0.1], [0, 1]),
    "EXP(0 1 0 1m)": lambda t: 1 - np.exp(-t / 1e-3),
    "SINE(2 0 1k)": lambda t: 2 + 0 * t,
    "PWL(-1m 0 1m 2)": lines_through([0, 1], [1, 2]),
    "PWL REPEAT FOREVER (0 0 1m 1 2m 0) ENDREPEAT": triangles,
    "PWL REPEAT FOR 2 (0,0,1m,1,2m,0) ENDREPEAT": lambda t: triangles(t) * (t < 4e-3),
    "PWL (0 0) (2m 0) REPEAT FOREVER (1m 1 +1m 0) ENDREPEAT": lambda t: triangles(t) * (t > 2e-3),
    "PWL TIME_SCALE_FACTOR=2 VALUE_SCALE_FACTOR={-3} (0 0 1m 1)": lines_through([0, 2], [0, -3]),
}


@ENGINES
@pytest.mark.parametrize("source", ["V1 out 0", "I1 0 out"])
@pytest.mark.parametrize("value", SOURCES)
def test_sources(value, source, engine):
    table = run(f"{source} {value}\nR1 out 0 1\n.tran 10u 7m", engine=engine, tol=1e-4).tran
    assert table["v(out)"] == pytest.approx(SOURCES[value](table["time_s"]), abs=2e-4)


def test_a_period_that_is_too_short_is_made_longer():
    with pytest.warns(cs.ChebyspiceWarning, match="so it is 2 ms"):
        table = run("V1 out 0 PULSE(0 1 0 1m 1m 0 1m)\nR1 out 0 1\n.tran 10u 7m").tran
    assert table["v(out)"] == pytest.approx(triangles(table["time_s"]), abs=1e-6)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "0 0\r\n1m\t1\r\n+1m 0\r\n",
        "Title\nt,V\n0,0\n\n1e-3,1\n2m,0",
        "* a note\n0;0\n1m;1\n2m;0",
    ],
)
def test_a_pwl_file(deck, text, encoding):
    deck(text, "my decks/my data/Wave.txt", encoding)
    netlist = deck(
        '* a.asc\nV1 out 0 PWL file="my data\\wave.txt" Rser=1\nR1 out 0 1\n.tran 10u 2m'
    )
    table = cs.run(netlist).tran
    assert table["v(out)"] == pytest.approx(triangles(table["time_s"]) / 2, abs=1e-9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 0\n0,001 2,5", "line 2 of .* decimal points"),
        ("time,v\n#DIV/0!,0\n1m,1", "line 2 of"),
        ("0 0\n1m 1 2", "line 2 of"),
        ("0 0 0 0\n1m 1 2m 3", "line 1 of"),
        ("0 0\n2m 1\n1m 0", "is before"),
        ("", "holds no points"),
    ],
)
def test_a_doubtful_pwl_file_is_refused(deck, text, message):
    deck(text, "my decks/wave.txt")
    with pytest.raises(cs.InputError, match=message):
        cs.run(deck("* a.asc\nV1 out 0 PWL file=wave.txt\nR1 out 0 1\n.tran 2m"))


@ENGINES
@pytest.mark.parametrize("uic", ["", "uic"])
def test_the_initial_current_of_an_inductor(uic, engine):
    lines = f"V1 in 0 10\nL1 in out 1m Rser=0\nR1 out 0 5\n.ic I(L1)=300m\n.tran 2u 1m {uic}"
    table = run(lines, engine=engine).tran
    assert table["v(out)"] == pytest.approx(10 - 8.5 * np.exp(-table["time_s"] / 2e-4), abs=5e-3)


def test_the_initial_current_of_a_coupled_inductor_in_a_subcircuit():
    lines = ".subckt t a b\nL1 a 0 1m\nL2 b 0 1m\nK1 L1 L2 0.6\n.ic I(L1)=2\n.ends\nX1 a b t\n"
    table = run(lines + "R1 a 0 1\nR2 b 0 1\n.tran 5u 2m").tran
    # The sum and the difference of the two currents decay by themselves.
    modes = [np.exp(-table["time_s"] / (1e-3 * (1 + k))) for k in (0.6, -0.6)]
    assert table["v(a)"] == pytest.approx(-modes[0] - modes[1], abs=2e-3)


@ENGINES
def test_the_initial_voltage_of_a_floating_capacitor(engine):
    with pytest.warns(cs.ChebyspiceWarning, match="ic= is applied here without uic"):
        table = run("C1 a b 1u ic=4\nR1 a 0 500\nR2 b 0 500\n.tran 10u 2m", engine=engine).tran
    assert table["v(a)"] == pytest.approx(2 * np.exp(-table["time_s"] / 1e-3), abs=2e-3)


def test_ic_holds_the_bias_but_not_the_small_signal_or_a_dc_sweep():
    lines = "V1 in 0 1 AC 1\nR1 in a 1k\nR2 a 0 1k\nB1 b 0 V=V(a)**2\n.ic V(a)=3\n"
    assert operating_point(lines)["v(b)"] == pytest.approx(9)
    assert run(lines + ".ac list 1k").ac["v(b)"] == pytest.approx([2 * 3 * 0.5])
    assert run(lines + ".dc V1 0 2 2").analyses["dc"]["v(a)"] == pytest.approx([0, 1])


@ENGINES
def test_a_floating_node_starts_from_zero(engine):
    table = run("V1 in 0 SINE(5 1 1k)\nC1 in out 1n\nC2 out 0 3n\n.tran 10u 2m", engine=engine).tran
    assert table["v(out)"] == pytest.approx(np.sin(2e3 * np.pi * table["time_s"]) / 4, abs=1e-3)


@pytest.mark.filterwarnings("ignore:.*raise --budget", "ignore:other signals have larger")
def test_a_start_that_only_leakage_sets_survives_our_tight_tolerances():
    stage = "V{0} g{0} 0 PULSE(0 5 1 0 0 1)\nM{0} d g{0} s{0} s{0} power\nR{0} s{0} p{0} {1}k\n"
    stage += "C{0} p{0} f{0} .1u\nCf{0} f{0} 0 .1u\nRf{0} f{0} 0 {1}k\n"
    stages = [stage.format(*each) for each in enumerate([6.1, 5.41, 4.82, 4.56, 4.06, 3.62, 3.22])]
    model = ".model power VDMOS(Rg=3 Vto=1.1 Rd=.2 Rs=.15 Rb=.25 Kp=2 Cgdmax=.1n Cgdmin=5p Cgs=10p"
    lines = f"Vd d 0 5\n{''.join(stages)}{model} Cjo=10p Is=2p ksubthres=.1)\n.tran 0.5"
    # No direct current can leave the source, so it is at the voltage of the drain.
    assert run(lines, budget=1).tran["v(p0)"][0] == pytest.approx(5, abs=1e-3)


def test_a_stand_in_for_the_operating_point_is_reported():
    with pytest.warns(cs.ChebyspiceWarning) as caught:
        operating_point("V1 a 0 1\nL1 a 0 1 Rser=0")
    assert any("found no operating point" in str(each.message) for each in caught)


@ENGINES
@pytest.mark.parametrize(
    "capacitor",
    [
        "C1 a 0 1u\n.save V(a) I(C1)",
        "C1 0 a 1u Rser=1m",
        "C1 a b 1u Rser=1m\nV1 b 0 3\n.ic V(b)=3",
        "X1 a c\n.subckt c p\nC1 p 0 1u\n.ends\n.save V(a) Ix(X1:p)",
    ],
)
def test_an_initial_voltage_reaches_behind_the_nodes_that_we_add(capacitor, engine):
    table = run(f"{capacitor}\nR1 a 0 1k\n.ic V(a)=1\n.tran 10u 1m uic", engine=engine).tran
    assert table["v(a)"][-1] == pytest.approx(np.exp(-1), abs=1e-3)


@pytest.mark.parametrize(("on_card", "keyword"), [("", True), ("uic", False)])
def test_the_keyword_uic_keeps_an_initial_current(on_card, keyword):
    lines = f"L1 a 0 1m Rser=0\nR1 a 0 1\n.ic I(L1)=2\n.tran 10u 1m {on_card}"
    assert run(lines, uic=keyword).tran["v(a)"][-1] == pytest.approx(-2 / np.e, abs=1e-3)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("V1 s 0 12\nL1 s a 1m\nR1 a 0 1G\n.ic I(L1)=0", "held through 1e9 ohm"),
        ("V1 a 0 15\nQ1 0 a 0 n\n.model n NPN", "a current of over 1e9 A"),
        ("I1 0 a 1m\nC1 a 0 1u", "a direct current flows into the node a"),
    ],
)
def test_a_doubtful_operating_point_gets_a_warning(lines, message):
    with pytest.warns(cs.ChebyspiceWarning, match=message):
        operating_point(lines)


def test_measurements_count_from_tstart():
    lines = "V1 a 0 PWL(0 0 10m 10)\nR1 a 0 1\n.tran 0 10m 4m\n.meas early FIND V(a) AT 1m\n"
    lines += ".meas moment WHEN V(a)=7\n.meas mean AVG V(a) FROM 0 TO 2m\n.meas end PARAM time"
    assert measured(lines) == pytest.approx({"early": 5, "moment": 3e-3, "mean": 5, "end": 6e-3})


def test_the_phase_of_a_harmonic_counts_from_the_start():
    found = measured("V1 a 0 SINE(0 1 1k 0 0 30)\nR1 a 0 1\n.tran 2.3m\n.four 1k 2 V(a)")
    assert found["v(a) harmonic 1 phase"] == pytest.approx(30, abs=1e-3)
