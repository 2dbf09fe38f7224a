"""An expression has one value wherever it stands, and that value is LTspice's."""

import math
import random

import numpy as np
import pytest
from ltspice_decks import measured, operating_point, run

import chebyspice as cs

# The expression of x and y, and its value by the rules in LTspice's help, in plain Python.
FORMULAS = {
    "x**3 + x**2 + x**-1": lambda x, y: x**3 + x**2 + 1 / x,
    "x**1.5": lambda x, y: x**1.5 if x > 0 else 0,
    "x**y + x**floor(y)": lambda x, y: (x**y if x > 0 else 0) + x ** math.floor(y),
    "-x**2 + 2**y**2": lambda x, y: x * x + 2 ** (y * y),
    "pwr(x,y) + 3*pwrs(x,y)": lambda x, y: abs(x) ** y + 3 * math.copysign(abs(x) ** y, x),
    "sqrt(x) + cbrt(y)": lambda x, y: math.sqrt(max(x, 0)) + math.cbrt(y),
    "hypot(x,y) + square(x)": lambda x, y: math.hypot(x, y) + x * x,
    "(x & y) + 2*(x | y) + 4*!x": lambda x, y: (
        (min(x, y) > 0.5) + 2 * (max(x, y) > 0.5) + 4 * (x <= 0.5)
    ),
    "x > 0 | y > 0 & x > y": lambda x, y: float((x > 0 or y > 0) and x > y),
    "if(x, 4k7, 2m5) + if(x<y, 1, 0)": lambda x, y: (4700 if x > 0.5 else 2.5e-3) + (x < y),
    "buf(x) + 2*inv(y) + 4*u(x) + uramp(y)": lambda x, y: (
        (x > 0.5) + 2 * (y <= 0.5) + 4 * (x > 0) + max(y, 0)
    ),
    "int(x) + 10*round(y) + 100*ceil(x)": lambda x, y: int(x) + 10 * round(y) + 100 * math.ceil(x),
    "mod(x,y) + 3*(y%x)": lambda x, y: math.fmod(x, y) + 3 * math.fmod(y, x),
    "limit(x,y,1) + max(x,y)*sgn(y)": lambda x, y: sorted([x, y, 1])[1] + max(x, y) * np.sign(y),
    "table(x,-1,5,0,1,2,3)": lambda x, y: np.interp(x, [-1, 0, 2], [5, 1, 3]),
    "exp(10*x)/exp(9*x) + log(abs(y))": lambda x, y: math.exp(x) + math.log(abs(y)),
    "tanh(x) + asinh(y)": lambda x, y: math.tanh(x) + math.asinh(y),
    "twice(x) - twice(twice(y))": lambda x, y: 2 * x - 4 * y,
}
# A measurement takes these in degrees, so they are tested in the other places.
WITH_ANGLES = {
    "atan2(x,y) + sin(x)": lambda x, y: math.atan2(x, y) + math.sin(x),
    "asin(x) + 3*acos(y)": lambda x, y: (
        math.asin(np.clip(x, -1, 1)) + 3 * math.acos(np.clip(y, -1, 1))
    ),
}


@pytest.mark.parametrize("seed", range(12))
def test_an_expression_has_the_same_value_in_every_place(seed):
    draws = random.Random(seed)
    x, y = draws.uniform(-3, 3), draws.uniform(-3, 3)
    lines = [f".param x={x} y={y}\nVx x 0 {{x}}\nVy y 0 {{y}}\n.func twice(a) {{2*a}}\n.op"]
    formulas = FORMULAS | WITH_ANGLES
    for k, text in enumerate(formulas):
        lines += [f".func f{k}(x,y) {text}", f".param p{k} {text}", f"Vp{k} p{k} 0 {{p{k}}}"]
        lines += [f"Vv{k} v{k} 0 {{{text}}}", f"Bb{k} b{k} 0 V=f{k}(V(x),V(y))"]
        lines += [f".meas m{k} PARAM f{k}(V(x),V(y))"]
    result = run("\n".join(lines))
    voltages = result.analyses["op"]
    results = {each.name: each.value for each in result.measurements}
    for k, (text, formula) in enumerate(formulas.items()):
        found = [voltages[f"v({place}{k})"][0] for place in "pvb"]
        found += [results[f"m{k}"]] if text in FORMULAS else []
        assert found == pytest.approx([formula(x, y)] * len(found), rel=1e-7, abs=1e-9), text


@pytest.mark.parametrize("x", [-1.3, 0.7])
@pytest.mark.parametrize("text", ["x**3", "x**2", "x**1.5", "sqrt(x)", "pwrs(x,2.5)", "2**x"])
def test_the_small_signal_gain_of_a_power_has_the_right_sign(text, x):
    def value(at):
        return operating_point(f".param x={at}\nV1 a 0 {{{text}}}")["v(a)"]

    lines = f"V1 in 0 {x} AC 1\n.func f(x) {text}\nB1 out 0 V=f(V(in))\n.ac list 1"
    slope = (value(x + 1e-6) - value(x - 1e-6)) / 2e-6
    assert run(lines).ac["v(out)"][0] == pytest.approx(slope, abs=1e-6)


def test_angles_in_a_measurement():
    lines = (
        "V1 a 0 1\n.op\n.meas a1 PARAM asin(0.5)\n.meas a2 PARAM cos(60)\n.meas a3 PARAM {cos(pi)}"
    )
    assert measured(lines) == pytest.approx({"a1": 30, "a2": 0.5, "a3": -1})


@pytest.mark.parametrize(
    ("written", "value"),
    [
        *[("4k7", 4700), ("4R7", 4.7), ("1Meg5", 1.5e6), ("2M2", 2.2e-3), ("1MHz", 1e-3)],
        *[("2A", 2), ("1mil", 25.4e-6), ("3µ3", 3.3e-6), ("1e3k", 1e6), ("{1+1}k", 2000)],
    ],
)
def test_numbers(written, value):
    found = operating_point(f"V1 a 0 {written}\nV2 b 0 1\nG1 0 c b 0 {written}\nR1 c 0 1")
    assert [found["v(a)"], found["v(c)"]] == pytest.approx([value, value])


def test_digits_after_a_unit_are_dropped_with_a_warning():
    with pytest.warns(cs.ChebyspiceWarning, match="line 2: LTspice reads 3v3 as 3v"):
        assert operating_point("V1 a 0 3V3")["v(a)"] == 3


def test_scopes():
    lines = """.param r=1 g=5
.func scaled(a) {a*g}
.subckt outer p params: r=2
.param g=7
X1 p inner
.ends
.subckt inner p
.param r={r*10}
R1 p 0 {scaled(r)}
.ends
I1 0 a 1
X1 a outer
I2 0 b 1
X2 b outer r={r*3} g=100
I3 0 c 1
X3 c inner"""
    assert operating_point(lines) == pytest.approx({"v(a)": 140, "v(b)": 3000, "v(c)": 50})


def test_a_multiplier_does_not_multiply_a_subcircuit():
    with pytest.warns(cs.ChebyspiceWarning, match="m= does not multiply"):
        assert operating_point(".subckt s p\nR1 p 0 4\n.ends\nI1 0 a 1\nX1 a s m=4")["v(a)"] == 4


def test_a_parameter_that_is_defined_twice():
    with pytest.warns(cs.ChebyspiceWarning, match="line 3: x is defined twice"):
        assert operating_point(".param x=1\n.param x=2\nV1 a 0 {x}")["v(a)"] == 2


def test_a_function_may_call_itself():
    lines = ".func fact(n) {if(n>1, n*fact(n-1), 1)}\nV1 a 0 {fact(5)}"
    assert operating_point(lines)["v(a)"] == 120


def test_random_values_have_their_distribution_and_a_warning():
    with pytest.warns(cs.ChebyspiceWarning, match="other random values"):
        steps = run("V1 a 0 {mc(10,0.1)}\n.step param n 1 40 1\n.op").steps
    values = np.array([step.analyses["op"]["v(a)"][0] for step in steps])
    assert 9 <= values.min() < 9.3 and 10.7 < values.max() <= 11


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (".param a=b b=a\nV1 x 0 {a}", "line 2, in b: the parameter a depends on itself"),
        ("V1 x 0 {rload}\n.param rlaod=1", "line 2: the parameter rload is not defined; did you"),
        ("V1 x 0 {1/0}", "line 2: a division by zero"),
        ("V1 x 0 {V(x)}", "line 2: v.x. is not a constant"),
        (".func f(x) f(x)\nV1 x 0 {f(1)}", "line 3: .* calls itself without end"),
        ("B1 x 0 V=idt(time)", "line 2: the function idt is not supported"),
        ("B1 x 0 V=V(nowhere)", "line 2: there is no node nowhere"),
        ("V1 x 0 {table(1,2,0,1,1)}", "line 2: .* must rise"),
        ("R1 x 0 4.7Âµ", "line 2: .* is not a number"),
        ("R1 x 0 4,7k", "line 2: the value 7k is out of place"),
        ("V1 x 0 {" + "(" * 5000 + "1" + ")" * 5000 + "}", "line 2: .* nested too deeply"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_expression_gets_one_line(lines, message):
    with pytest.raises(cs.InputError, match=message):
        operating_point(lines)


def test_functions_that_double_their_work_are_refused():
    functions = [f".func f{k}(x) f{k - 1}(x)+f{k - 1}(x)" for k in range(1, 60)]
    with pytest.raises(cs.InputError, match="steps; simplify"):
        operating_point("\n".join([".func f0(x) x", *functions, "V1 a 0 {f59(1)}"]))


def test_a_spice_deck_groups_its_powers_as_ngspice_does():
    deck = (
        "t\nV1 a 0 {2**3**2}\nB1 b 0 v=2**3**2\n.dc V2 0 1 1\nV2 c 0 0\n.meas dc m param='2**3**2'"
    )
    result = cs.run(deck)
    found = [result.analyses["dc"][name][0] for name in ("v(a)", "v(b)")]
    assert [*found, result.measurements[0].value] == pytest.approx([64, 64, 64])
