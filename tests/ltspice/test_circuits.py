"""LTspice's devices, signals and commands, and what is refused."""

import math

import ltspice_list
import numpy as np
import pytest
from ltspice_decks import measured, operating_point, run

import chebyspice as cs
from chebyspice.netlists.ltspice import compatibility

THERMAL_VOLTAGE = 1.38064852e-23 * 300.15 / 1.6021766208e-19


@pytest.mark.parametrize(
    ("lines", "volts"),
    [
        ("E1 out 0 a 0 table=(0,0,1,10,3,12)", 11),
        ("E1 out 0 TABLE {V(a)*5} = (0,0) (4,8)", 8),
        ("G1 0 out value={V(a)**3}", 8),
        ("E1 out 0 POLY(2) (a,0) (b,0) 1 1 1 10 100 1000", 1 + 2 + 3 + 40 + 600 + 9000),
        ("H1 out 0 POLY(1) V3 0 0 1\nV3 c 0 0\nI1 0 c 3", 9),
        ("F1 0 out R2 1k\nR2 a 0 1k", 2),
        ("R2 a out R=V(b)", 0.5),
        ("B1 0 out I=2 Rpar=1", 1),
        ("R2 a out 2 m=2\nC1 a out 1 m=0", 1),
        ("R2 a out cold 1\n.model cold RES(R=3 T_ABS=-273.15)", 0.5),
        ("S1 a out 0 0 s on\n.model s SW(Ron=1 Roff=3)", 0.5),
        ("W1 a out V3 w\nV3 c 0 0\nI1 0 c 1\n.model w CSW(It=.5 Ron=3)", 0.5),
        ("D1 b out d n=2\n.model d D(Ron=1 Vfwd=.6)", 0.6),
        ("D1 out b d\n.model d D(Vrev=2 Rrev=3)", 0.25),
        ("I1 0 c 0.125\nD1 c 0 d\nE1 out 0 c 0 1\n.model d D(Ron=1 Vfwd=1 epsilon=1)", 1.5),
    ],
)
def test_elements(lines, volts):
    found = operating_point(f"V1 a 0 2\nV2 b 0 3\nR1 out 0 1\n{lines}")
    assert found["v(out)"] == pytest.approx(volts, rel=1e-5)


def test_a_derivative_is_right_in_ac():
    found = run("V1 a 0 AC 1\nB1 out 0 V=ddt(2*V(a))\n.ac list 1k").ac["v(out)"]
    assert found == pytest.approx([4e3j * np.pi])


def test_a_zener_diode_has_ltspices_default_current():
    found = operating_point("I1 0 a 1m\nD1 0 a z\n.model z D(BV=5 N=2 mfg=x Vpk=5)")
    assert found["v(a)"] == pytest.approx(5 + THERMAL_VOLTAGE * math.log(1e-3 / 1e-10), abs=2e-3)


def test_the_capacitance_of_a_jfet_follows_its_grading():
    lines = "V1 g 0 -3 AC 1\nJ1 0 g 0 j\n.model j NJF(Cgs=2p Cgd=1p Pb=1 M=.25)\n.ac list 1Meg"
    assert -run(lines).ac["i(v1)"].imag / (2e6 * np.pi) == pytest.approx([3e-12 / 4**0.25])


def test_the_substrate_of_a_pnp_is_at_its_collector():
    lines = "V1 c 0 0 AC 1\nQ1 c 0 0 0 p\n.model p PNP(Cjs=1n)\n.ac list 1Meg"
    assert -run(lines).ac["i(v1)"].imag / (2e6 * np.pi) == pytest.approx([1e-9])


@pytest.mark.parametrize(("sign", "flag"), [(1, ""), (-1, "pchan")])
def test_a_power_mosfet(sign, flag):
    lines = f"V1 d 0 {5 * sign}\nV2 g 0 {4 * sign}\nM1 d g 0 0 2n7000\n"
    lines += f".model 2n7000 VDMOS({flag} Vto={2 * sign} Kp=.5 ksubthres=.1 Vds=60 Ron=2 Qg=1n)"
    assert operating_point(lines)["i(v1)"] == pytest.approx(-sign * 0.5 / 2 * 2**2, rel=1e-5)


def test_the_currents_of_parts_terminals_and_pins():
    lines = """V1 +V 0 10 Cpar=1n
I1 0 b 10u
Q1 +V b 0 q
X§U1 +V $G_low div
R§load $G_low 0 1k
B1 copy 0 V=I(load)*1k+Ib(Q1)*1Meg
.subckt div top gnd
R1 top mid 1k
R2 mid gnd 3k
.ends
.model q NPN(BF=150)
.save V(*) I(V1) Ic(Q1) Ix(U1:top) V(U1:mid) I(U1:R2)"""
    expected = {"v(+v)": 10, "v($g_low)": 2, "v(copy)": 12, "i(q1:c)": 1.5e-3, "i(v1)": -3.5e-3}
    expected |= {"i(xu1:top)": 2e-3, "v(xu1.mid)": 8, "i(r.xu1.r2)": 2e-3}
    found = operating_point(lines)
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-4)


def test_a_current_includes_the_parasitics_across_the_part():
    lines = "V1 a 0 AC 1 Cpar=1u\nL1 a 0 1m Rser=1 Rpar=10\n.ac list 1k"
    through_coil = 1 / (1 + 2j * np.pi) + 0.1
    assert run(lines).ac["i(v1)"] == pytest.approx([-through_coil])
    assert run(lines, save="i(l1)").ac["i(l1)"] == pytest.approx([through_coil])


@pytest.mark.parametrize("node", ["time", "AC", "off+", "a'", "1k5", "N$1", "v-", "in/out", "ü"])
def test_any_name_is_a_node(node):
    found = operating_point(f"V1 {node} 0 2\nB1 out 0 V=V({node})*2\nR1 {node} out 1")
    assert (found[f"v({node.lower()})"], found["v(out)"]) == pytest.approx((2, 4))


@pytest.mark.parametrize(
    ("sweep", "frequencies"),
    [
        ("list 1k 10 4k7", [10, 1e3, 4.7e3]),
        ("dec 1 1 500", [1, 10, 100, 500]),
        ("oct 1 1k 4k", [1e3, 2e3, 4e3]),
        ("dec 1 1k 2k", [1e3, 2e3]),
        ("dec 4 10 50", [10, 10**1.25, 10**1.5, 50]),
        ("lin 2 1k {2k}", [1e3, 2e3]),
    ],
)
def test_a_sweep_has_ltspices_frequencies(sweep, frequencies):
    lines = "V1 in 0 AC 1\nR1 in out 1k\nC1 out 0 1u\n"
    gain = 1 / (1 + 2e-3j * np.pi * np.array(frequencies))
    table = run(f"{lines}.ac {sweep}").ac
    assert table["frequency_hz"] == pytest.approx(frequencies)
    assert table["v(out)"] == pytest.approx(gain)
    if "lin" not in sweep:
        noise = run(f"{lines}.noise V(out) V1 {sweep}").analyses["noise"]
        assert noise["onoise_spectrum"] == pytest.approx(4.07137e-9 * abs(gain), rel=1e-5)


def test_the_noise_of_one_resistor():
    # The first two values are from the logs in LTspice's reference for .meas.
    lines = "V1 in 0 0\nR1 in a 1k\nR2 a out 9k\nR3 out b 5k noiseless\nC1 b 0 1p\n"
    lines += ".noise V(b) V1 dec 3 1 2k\n.meas NOISE one FIND V(R2) AT 1\n"
    lines += ".meas NOISE all FIND V(onoise) AT 1\n.meas NOISE g FIND gain AT 1"
    assert measured(lines) == pytest.approx({"one": 1.22141e-8, "all": 1.28748e-8, "g": 1}, 1e-4)


def test_steps_of_a_source_and_of_a_model():
    lines = "I1 0 b 1m\nV1 c 0 5\nQ1 c b 0 q\n.model q NPN(BF=1)\n"
    steps = run(lines + ".step I1 1u 2u 1u\n.step NPN q(BF) list 50 80\n.op").steps
    assert [step.parameters for step in steps][1] == {"i1": 2e-6, "q(bf)": 50}
    currents = [-step.analyses["op"]["i(v1)"][0] for step in steps]
    assert currents == pytest.approx([50e-6, 100e-6, 80e-6, 160e-6], rel=1e-3)


def test_steps_with_other_spans_share_one_axis():
    lines = "V1 out 0 SINE(0 1 {f})\nR1 out 0 1\n.step param f list 1k 1Meg\n.tran {1/f}"
    (axes,) = run(lines).plot().axes
    ends = [line.get_xdata()[-1] for line in axes.lines if len(line.get_xdata()) > 2]
    assert max(ends) / min(ends) == pytest.approx(1000)


def test_a_dc_sweep_may_fall_or_be_a_list():
    table = run("V1 a 0 0\nV2 b a 0\n.dc V1 1 0 0.5 V2 list 10 20").analyses["dc"]
    assert table["v(b)"] == pytest.approx([11, 10.5, 10, 21, 20.5, 20])


def test_the_expanded_deck_needs_no_compatibility_mode():
    text = cs.expand("* a.asc\nV1 a 0 {pwr(-2,3)} AC 1\nL1 a 0 1u\n.ac lin 3 1k 3k\n")
    assert "spiceinit" not in text and "v1 a 0 dc 8 ac 1" in text


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("A1 a 0 0 0 0 0 b 0 BUF", "an element of type A is not supported"),
        ("E1 b 0 a 0 Laplace=1/(1+s)", "the parameter laplace is not supported"),
        ("B1 b 0 V=V(a) Laplace=1/(1+s^2)", "the parameter laplace is not supported"),
        ("C1 a 0 Q=1p*x", "the parameter Q is not supported"),
        ("R2 a 0 1k dtemp=5", "the parameter dtemp is not supported"),
        ("I1 a 0 1 load", "the parameter load is not supported"),
        ("R2 a 0 0", "a resistance must not be zero"),
        ("r1 a 0 5", "the name r1 is used twice"),
        ("X1 a 0 nothing", "the subcircuit nothing is not defined"),
        (".csparam x=1", "the command .csparam is not supported"),
        (".step V7 1 2 1", "no source or model for v7"),
        (".ic I(R1)=1", "r1 is not an inductor"),
    ],
)
def test_what_is_not_known_is_refused_with_its_line(line, message):
    with pytest.raises(cs.InputError, match=f"line 4: .*{message}"):
        operating_point(f"V1 a 0 1\nR1 a 0 1\n{line}")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (".options gfarad=0", "the option gfarad is left out"),
        (".net V(a) V1", "the command .net is left out"),
        (".model d D(Is=1n area=5)\nD1 0 a d", "model d: the parameter area is left out"),
        (".model d D(Ikf=1m)\nD1 0 a d", "the parameter ikf is only approximated"),
    ],
)
def test_what_is_left_out_gets_a_warning_with_its_line(line, message):
    with pytest.warns(cs.ChebyspiceWarning, match=f"line 4.*{message}"):
        assert operating_point(f"V1 a 0 1\nR1 a 0 1\n{line}")["i(v1)"] == pytest.approx(-1)


@pytest.mark.parametrize(
    ("group", "element", "kind"),
    [
        (compatibility.DIODE_MODEL, "D1 a 0", "D"),
        (compatibility.BIPOLAR_MODEL, "Q1 a a 0", "NPN"),
        (compatibility.JFET_MODEL, "J1 a 0 0", "NJF"),
        (compatibility.MESFET_MODEL, "Z1 a 0 0", "NMF"),
        (compatibility.VDMOS_MODEL, "M1 a a 0", "VDMOS ksubthres=.1"),
    ],
)
def test_ngspice_knows_every_parameter_that_is_passed_on(group, element, kind):
    # ngspice warns of a parameter that it does not know, and a warning fails the test.
    names = [n for row in group.rows if row.status is compatibility.SAME for n in row.names.split()]
    values = {"level": 1, "subs": 1, "is": 1e-14, "tnom": 27, "n": 1, "bv": 50}
    model = " ".join(f"{name}={values.get(name, 0.5)}" for name in names)
    assert operating_point(f"V1 a 0 0\n{element} x\n.model x {kind} {model}")["v(a)"] == 0


def test_the_list_in_the_manual_is_current():
    remedy = "docs/ltspice-list.md is out of date; run: python scripts/make_reference.py"
    assert ltspice_list.PAGE.read_text(encoding="utf-8") == ltspice_list.page(), remedy


@pytest.mark.parametrize("part", ["R1 a 0 1k temp=-196", "R1 a 0 cold 1k"])
def test_the_noise_of_a_resistor_follows_its_own_temperature(part):
    lines = f"I1 0 a 0\n{part}\n.model cold res(t_abs=-196)\n.temp 50\n.noise V(a) I1 list 1k"
    density = run(lines).analyses["noise"]["onoise_spectrum"]
    assert density == pytest.approx([np.sqrt(4 * 1.380649e-23 * 77.15 * 1e3)], rel=1e-4)


NESTED = "V1 a 0 2\nX1 a b s\n.subckt s p sensed\nR1 p m 1\nL2 m 0 1u Rser=1 Rpar=1\n"
NESTED += "B1 o 0 V=V(sensed)\n.ends\nR2 b 0 1\n.op"


@pytest.mark.parametrize(
    ("name", "column", "value"),
    [
        ("V(x1:m)", "v(x1.m)", 2 / 3),
        ("v(x1.m)", "v(x1.m)", 2 / 3),
        ("I(x1:L2)", "i(l.x1.l2)", 4 / 3),
        ("i(l.x1.l2)", "i(l.x1.l2)", 4 / 3),
        ("Ix(x1:p)", "i(x1:p)", 4 / 3),
        ("Ix(x1:sensed)", "i(x1:sensed)", 0),
    ],
)
def test_the_keyword_save_takes_the_names_of_ltspice(name, column, value):
    assert run(NESTED, save=name).analyses["op"][column] == pytest.approx([value])


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (".op\n.save I(*)", r"the pattern i\(\*\) is left out"),
        (".ac lin 100 10k 900k\n.meas ac d FIND ph(V(b)) AT 499k", "the phase jumps"),
    ],
)
def test_a_result_that_is_missing_or_doubtful_gets_a_warning(lines, message):
    with pytest.warns(cs.ChebyspiceWarning, match=message):
        run(f"V1 a 0 AC 1\nT1 a 0 b 0 Td=1u Z0=50\nR1 b 0 50\n{lines}")


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (".ac list 1k 3k 10k", "2 of its frequencies are left out"),
        (".ac list 1k\n.meas ac g FIND V(b) AT 1k", "the measurements are left out"),
    ],
)
def test_an_expanded_netlist_runs_again_and_says_what_it_lacks(lines, message):
    with pytest.warns(cs.ChebyspiceWarning, match=message):
        plain = cs.expand(f"* a.asc\nV1 a 0 AC 1\nL1 a b 1p\nR1 b 0 3m\n{lines}\n.end")
    assert cs.run(plain).ac["v(b)"] == pytest.approx([0.75], rel=1e-4)


@pytest.mark.parametrize("size", ["10", "area=5 m=2"])
def test_the_area_of_a_transistor_scales_its_collector_junction_once(size):
    found = operating_point(f"Vb b 0 .5\nVc c 0 0\nQ1 c b b 0 n {size}\n.model n NPN(Is=10f Br=1)")
    assert found["i(vc)"] == pytest.approx(2 * 10 * 1e-14 * np.exp(0.5 / 0.0258649), rel=1e-3)
