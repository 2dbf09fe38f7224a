"""B sources and switches, at the places where ngspice's own arithmetic would go wrong."""

import numpy as np
import pytest
from ltspice_decks import operating_point, run

import chebyspice as cs

BOLTZMANN = 1.380649e-23


@pytest.mark.parametrize(
    ("expression", "bias", "value", "slope"),
    [
        ("cbrt(V(a))", -8, -2, 1 / 12),
        ("pwr(V(a),.5)", -4, 2, -1 / 4),
        ("pwrs(V(a),.5)", -4, -2, 1 / 4),
        ("V(a)**-1", 2, 1 / 2, -1 / 4),
        ("V(a)**-2", -2, 1 / 4, 1 / 4),
        ("V(a)**V(a)", 2, 4, 4 * (np.log(2) + 1)),
        ("atan2(1,V(a))", 0, np.pi / 2, -1),
        ("atan2(V(a),-1)", 0, np.pi, -1),
        ("V(a)/planck*1e-34", 2, 2 / 6.6262, 1 / 6.6262),
        ("1f/(1f*V(a))", 2, 1 / 2, -1 / 4),
        ("1e-40/(1e-20*V(a))**2", 2, 1 / 4, -1 / 4),
    ],
)
def test_the_value_and_the_slope(expression, bias, value, slope):
    tables = run(f"V1 a 0 {bias} AC 1\nB1 b 0 V={expression}\n.op\n.ac list 1").analyses
    assert [tables["op"]["v(b)"][0], tables["ac"]["v(b)"][0]] == pytest.approx([value, slope])


@pytest.mark.parametrize("level", [0.3, 0.35, -0.6, 0.7, 1.2, 1 / 3])
def test_a_signal_equals_the_number_that_sets_it(level):
    symbols = ["==", "!=", "<", "<=", ">", ">="]
    sources = [f"B{k} b{k} 0 V=V(a){symbol}{level}" for k, symbol in enumerate(symbols)]
    found = operating_point("\n".join([f"V1 a 0 {level}", *sources]))
    assert [found[f"v(b{k})"] for k in range(6)] == [1, 0, 0, 1, 0, 1]


@pytest.mark.parametrize("shunt", ["", "R1 a 0 100k"])
def test_an_exponential_that_a_current_drives(shunt):
    found = operating_point(f"I1 0 a 1m\n{shunt}\nB1 a 0 I=1e-14*(exp(V(a)/26m)-1)")
    assert found["v(a)"] == pytest.approx(0.026 * np.log(1e11), rel=1e-3)


SWITCHED = "V1 a 0 1 AC 1\nV2 c 0 {}\nS1 a b c 0 s {}\nR1 b 0 100\n"
SWITCHED += ".model s SW(Ron=100 Roff=9900 Vt=.5 Vh=.2)\n"


@pytest.mark.parametrize(
    ("control", "state", "ohms"), [(1, "", 100), (0, "on", 9900), (0.5, "on", 100), (0.5, "", 9900)]
)
def test_a_switch_keeps_its_state_for_small_signals(control, state, ohms):
    lines = SWITCHED.format(control, state) + ".ac list 1k\n.noise V(b) V1 list 1k"
    tables = run(lines).analyses
    assert tables["ac"]["v(b)"] == pytest.approx([100 / (100 + ohms)])
    density = np.sqrt(4 * BOLTZMANN * 300.15 / (1 / 100 + 1 / ohms))
    assert tables["noise"]["onoise_spectrum"] == pytest.approx([density], rel=1e-4)


def test_a_spice_deck_is_told_that_its_switch_is_open_for_small_signals():
    with pytest.warns(cs.ChebyspiceWarning, match="takes the switch s1 for open"):
        found = cs.run(f"title\n{SWITCHED.format(1, '')}.ac dec 1 1 10\n.end").ac["v(b)"]
    assert found == pytest.approx([0.01, 0.01])
