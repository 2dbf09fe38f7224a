import math

import pytest
from hypothesis import given
from reference import MANUAL, cases, label, quietly
from strategies import specs

import chebyspice as cs


@pytest.mark.parametrize("case", cases("published"), ids=label)
def test_prototype_matches_the_published_tables(case):
    ladder = cs.design(kind="lowpass", f0=1 / (2 * math.pi), z0=1, **case["spec"])
    values = [part.value for part in ladder.parts] + [1 / ladder.load_resistance]
    assert values == pytest.approx(case["g"], abs=6e-4 if case["spec"].get("ripple") == 3 else 1e-4)


@pytest.mark.parametrize("case", cases("parts"), ids=label)
def test_parts_match_darlington_synthesis(case):
    ladder = quietly(**case["spec"])
    values = {part.name: part.value for part in ladder.parts if not part.name.startswith("RP")}
    expected = {name: float(value) for name, value in case["parts"].items()}
    assert values == pytest.approx(expected, rel=1e-14, abs=0)
    assert ladder.load_resistance == pytest.approx(float(case["load"]), rel=1e-14)


@given(specs(lossless=True))
def test_the_edges_have_the_loss_that_was_asked(spec):
    ladder = quietly(**spec)
    wanted = spec["ripple"] if spec["edge"] == "ripple" else 10 * math.log10(2)
    assert cs.ac(ladder, ladder.spec.edges).s21_db == pytest.approx(-wanted, abs=1e-5)


def test_defaults_are_the_manuals():
    spec = cs.design(f0=1e6, bw=4e5).spec
    assert (spec.n, spec.z0, spec.ripple, spec.q, spec.first) == (11, 50, 0.1, 10000, "shunt")


def test_band_edges_give_a_geometric_centre():
    spec = cs.design(band=("1GHz", 2e9)).spec
    assert (spec.f0, spec.bw) == pytest.approx((1.41421356e9, 1e9))
    assert spec.edges == pytest.approx((1e9, 2e9), rel=1e-15)


def test_even_chebyshev_names_its_alternatives():
    with pytest.raises(cs.InputError, match=r"--n 3 or --n 5.*--unequal"):
        cs.design(n=4, f0=1e6, bw=4e5)
    with pytest.raises(cs.InputError, match=r"use --n 99, or"):
        cs.design(n=100, f0=1e6, bw=4e5)


@pytest.mark.parametrize(
    ("spec", "order"),
    [
        # Pozar, Microwave Engineering, example 8.3.
        ({"kind": "lowpass", "family": "butterworth", "f0": 2e9, "stopband": 3e9, "atten": 15}, 5),
        # acosh(sqrt(1e4 - 1) / 0.15262) / acosh(x) is 5.45 at x = 2, and 3.13 at x = 5.
        ({"kind": "highpass", "f0": 2e6, "stopband": 1e6, "atten": 40}, 7),
        ({"kind": "highpass", "f0": 2e6, "stopband": 1e6, "atten": 40, "unequal": True}, 6),
        ({"f0": 1e6, "bw": 0.75e6, "stopband": (0.2e6, 2e6), "atten": 40}, 7),
        ({"f0": 1e6, "bw": 0.75e6, "stopband": (0.5e6, 5e6), "atten": 40}, 7),
        ({"f0": 1e6, "bw": 0.75e6, "stopband": (0.2e6, 5e6), "atten": 40}, 3),
        ({"kind": "bandstop", "f0": 1e6, "bw": 3e6, "stopband": (1e6, 2e6), "atten": 40}, 7),
    ],
)
def test_least_order_meets_the_harder_side(spec, order):
    assert cs.design(**spec).spec.n == order


def test_a_notch_that_finite_q_fills_in_needs_a_higher_order():
    mask = {"kind": "bandstop", "f0": 1e6, "bw": 1e5, "stopband": 1e6, "atten": 60}
    assert cs.design(**mask, q="inf").spec.n == 1
    lossy = cs.design(**mask, q=100)
    assert lossy.spec.n == 5
    assert cs.ac(lossy, [1e6]).s21_db[0] < -60


def test_part_q_is_as_defined_at_f0():
    ladder = cs.design(kind="lowpass", n=3, f0=1e6, ql=50, qc=200)
    part = {part.name: part.value for part in ladder.parts}
    assert 2e6 * math.pi * part["L2"] / part["RL2"] == pytest.approx(50)
    assert 2e6 * math.pi * part["C1"] * part["RC1"] == pytest.approx(200)


def test_warns_when_q_costs_more_than_3_db():
    with pytest.warns(cs.ChebyspiceWarning, match=r"costs 7\d\.\d dB"):
        cs.design(n=83, f0=1.7e9, bw="0.1%")
    cs.design(**MANUAL, loss=10)  # flat loss was asked for; a warning would fail the test


@pytest.mark.parametrize("spec", [{}, {"f0": 1e6}, {"bw": 1e5}, {"kind": "lowpass"}])
def test_python_has_no_default_band(spec):
    with pytest.raises(cs.InputError, match="give f0"):
        cs.design(**spec)
