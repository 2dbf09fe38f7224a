"""What three runs can all miss alike: a resonance in a model, or an event between the steps."""

import logging
import math

import numpy as np
import pytest
from check_estimates import check
from random_decks import make_case

import chebyspice as cs

pytestmark = pytest.mark.usefixtures("ngspice")
TRIPLER = "tripler\nV1 a 0 sin(0 1 1Meg)\nB1 s 0 v=v(a)*v(a)*v(a)\nRs s out 50\nRl out 0 50\n"
SETTLED = ".save v(out)\n.tran 10n 1m 998u\n"


@pytest.mark.slow
def test_a_trap_closed_by_a_varactor_at_the_third_harmonic():
    trap = "Lm out x1 30m\nCm x1 x2 9.4258056048771e-14\nRm x2 x3 10\nRb x3 vb 10Meg\nVb vb 0 4\n"
    result = cs.run(TRIPLER + trap + "D1 0 x3 dv\n.model dv d cjo=20p m=0 is=1e-18\n" + SETTLED)
    # The cube of a sine is two sines, and this diode is a plain capacitor.
    sines = "sines\nV1 s b sin(0 0.75 1Meg)\nV3 b 0 sin(0 -0.25 3Meg)\nRs s out 50\nRl out 0 50\n"
    true = cs.run(sines + trap + "Cv x3 0 20p\n" + SETTLED, engine="builtin").tran["v(out)"]
    error = abs(result.tran["v(out)"] - true).max() / abs(true).max()
    assert error < min(3 * result.error_estimate, 1e-3)


@pytest.mark.slow
def test_a_trap_that_cannot_be_retuned_has_an_unknown_error():
    trap = "Lm out x1 lm\n.model lm l ind=30m\nCm x1 x2 9.3815910779942e-14\nRm x2 0 10\n"
    with pytest.warns(cs.ChebyspiceWarning, match="unknown: the steps tried may still move a res"):
        assert cs.run(TRIPLER + trap + SETTLED, budget=4).error_estimate == math.inf


@pytest.mark.filterwarnings("ignore:the error in")
@pytest.mark.parametrize(
    ("condition", "seconds"),
    [("v(a)>0.99999", math.acos(0.99999) / (math.pi * 1e5)), ("(time>2.5u)*(time<2.51u)", 1e-8)],
)
def test_a_brief_event_is_found_and_the_limit_is_named(condition, seconds, caplog):
    caplog.set_level(logging.INFO)
    deck = f"t\nV1 a 0 sin(0 1 100k)\nB1 x 0 v={condition}?5:0\nR1 x out 10k\nC1 out 0 1n\n"
    result = cs.run(deck + ".tran 0.5u 10u", budget=3, save="out")
    true = 5 * seconds / 1e-5 * math.exp(-0.05)
    assert result.tran["v(out)"].max() == pytest.approx(true, rel=0.02)
    assert "can fall between the steps" in caplog.text


def test_one_gate_in_time_is_no_brief_event(caplog):
    caplog.set_level(logging.INFO)
    deck = "t\n.param t=1u\nB1 x 0 v=sin(1e7*time)*(time<t)\nR1 x out 1k\nC1 out 0 1n\n"
    cs.run(deck + ".tran 20n 2u", save="out")
    assert "engine: ngspice" in caplog.text
    assert "between the steps" not in caplog.text


@pytest.mark.slow
def test_an_output_point_just_after_a_corner():
    outcome = next(check(make_case(204)))
    assert outcome.is_honest, outcome


def test_an_oscillator_whose_gain_is_all_in_a_behavioural_source():
    deck = "t\nL1 out 0 1u\nC1 out 0 1n\nB1 out 0 i=-1m*v(out)+1m*v(out)^3\n.tran 10n 50u"
    with pytest.warns(cs.ChebyspiceWarning, match="operating point is unstable"):
        assert cs.run(deck).error_estimate == math.inf


@pytest.mark.parametrize("engine", ["builtin", "ngspice"])
def test_the_first_point_with_perfect_coupling_keeps_the_flux(engine):
    deck = "t\nV1 a 0 sin(1 1 10k)\nR1 a b 50\nL1 b 0 1m ic=1m\nL2 out 0 4m ic=-3m\nK1 L1 L2 1\n"
    result = cs.run(deck + "Ro out 0 100\n.tran 1u 500u uic", engine=engine)
    # With turns of 1:2, (1 - v) / 50 + 2 (-2 v / 100) = 1 mA + 2 (-3 mA).
    assert result.tran["v(out)"][0] == pytest.approx(2 * 0.025 / 0.06, rel=1e-6)
    assert np.isfinite(result.error_estimate)
