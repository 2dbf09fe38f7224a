"""The envelope engine against true outputs, which a program of its own found cycle by cycle."""

import json
import logging
import math
import re
from time import monotonic

import numpy as np
import pytest
from reference import ROOT
from scipy.integrate import solve_ivp

import chebyspice as cs
from chebyspice.decks.envelope.burst.limits import NotSeparable
from chebyspice.decks.envelope.transient import envelope_transient
from chebyspice.decks.ngspice.budget import Goal
from chebyspice.decks.ngspice.step_advisor import StepAdvisor
from chebyspice.decks.opening import Overrides, open_netlist
from chebyspice.numerics.timing import Grid

pytestmark = [
    pytest.mark.usefixtures("ngspice"),
    pytest.mark.filterwarnings("ignore:a TSTEP of"),
]
GOLDEN = json.loads((ROOT / "golden" / "envelope.json").read_text())
QUICK = ("bjt_tuned_amplifier",)
SLOW = (
    *("limiter_before_ladder", "crystal_detector", "gate_leak", "tripler", "class_c"),
    *("tapped_tank", "magnetically_coupled_tanks"),
)
AMPLE = 600


def assert_error_is_covered(result, case, tol=1e-3):
    for name, truth in case["signals"].items():
        values = result.tran[name][:: case["stride"]]
        error = abs(values - truth["volts"]).max() / truth["size"]
        assert error <= result.errors[name] + truth["accuracy"] + 2e-6
        assert result.errors[name] <= tol


@pytest.mark.parametrize(
    "family", [*QUICK, *(pytest.param(each, marks=pytest.mark.slow) for each in SLOW)]
)
def test_the_stated_error_covers_the_true_one(family):
    case = GOLDEN["transients"][family]
    result = cs.run(case["deck"], engine="envelope", budget=AMPLE)
    assert result.engine == "envelope"
    assert_error_is_covered(result, case)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["clamped_tank", "multiplier_mixer"])
def test_it_is_covered_in_a_run_too_brief_for_the_default_tolerance(family):
    """These envelopes change within some tens of bursts, so 1e-3 ends with a warning."""
    case = GOLDEN["transients"][family]
    result = cs.run(case["deck"], engine="envelope", tol=0.01, budget=AMPLE)
    assert result.engine == "envelope"
    assert_error_is_covered(result, case, tol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("name", GOLDEN["benchmarks"])
def test_auto_chooses_it_for_a_long_run_and_says_why(name, caplog):
    case = GOLDEN["benchmarks"][name]
    with caplog.at_level(logging.INFO, "chebyspice"):
        result = cs.run(case["deck"], budget=AMPLE)
    assert result.engine == "envelope"
    assert "as stepping through its" in caplog.text
    assert_error_is_covered(result, case)


def series_resonator(source="sin(0 1 10.0001Meg)", more="", tstop="4m"):
    """A crystal between two resistors, whose envelope has a closed form."""
    return (
        f"crystal\nV1 s 0 {source}\nRs s a 40\nL1 a b 20m\nC1 b out 12.665148f\nRl out 0 60\n"
        f"{more}\n.save v(out)\n.tran 1u {tstop}\n.end\n"
    )


def true_envelope(time, frequency=10.0001e6):
    """The complex amplitude of v(out), against the sine of the source."""
    omega, henries, farads = 2 * math.pi * frequency, 20e-3, 12.665148e-15
    pole = complex(-100 / (2 * henries), math.sqrt(1 / (henries * farads) - 2500**2))
    settled = 60 / (100 + 1j * omega * henries + 1 / (1j * omega * farads))
    return settled * (1 - np.exp((pole - 1j * omega) * time))


def test_the_table_has_the_amplitude_and_the_phase_of_a_sine(cli, tmp_path):
    (tmp_path / "deck.cir").write_text(series_resonator())
    assert cli("run deck.cir --engine envelope").status == 0
    heading, *rows = (tmp_path / "envelope.csv").read_text().splitlines()
    assert heading == "time_s,v(out)_amplitude,v(out)_phase_deg,v(out)_carrier_hz,v(out)_mean"
    time, amplitude, degrees, carrier, mean = np.loadtxt(rows, delimiter=",").T
    found = amplitude * np.exp(1j * np.radians(degrees))
    assert abs(found - true_envelope(time)).max() < 3e-4
    assert set(carrier) == {10.0001e6} and abs(mean).max() < 3e-4
    assert (tmp_path / "tran.csv").exists()


def test_the_cost_ignores_the_length_of_the_run(caplog):
    def bursts(tstop):
        caplog.clear()
        with caplog.at_level(logging.INFO, "chebyspice"):
            deck = series_resonator(more="D1 a 0 d\n.model d d", tstop=tstop)
            cs.run(deck, engine="envelope", tstep=1e-4, budget=AMPLE)
        return int(caplog.text.split("engine: envelope (")[1].split()[0])

    assert bursts("2") < 2 * bursts("20m")


@pytest.mark.slow
def test_an_overshoot_into_a_clamp_between_the_bursts_is_found():
    """Off tune, the envelope overshoots once. Only then does it reach the clamp's threshold."""
    clamp = "Bclamp out 0 i=2e-3*v(out)/0.16*(v(out)*v(out)/0.0256)^20"
    deck = series_resonator("sin(0 1 10.002Meg)", clamp, "40m")
    result = cs.run(deck, engine="envelope", tol=0.01, budget=AMPLE)
    envelope = result.envelope
    free = abs(true_envelope(envelope["time_s"], 10.002e6))
    assert free[-1] < 0.13 and free.max() > 0.179
    assert envelope["v(out)_amplitude"].max() < 0.172
    assert envelope["v(out)_amplitude"][-1] == pytest.approx(free[-1], rel=1e-3)


TANK = "L1 out 0 1u\nC1 out 0 253.30295910584p\nR1 out 0 1Meg\n.save v(out)\n"


def averaged_amplitude(time, current):
    """Solve the averaged equation of TANK, into which this current of (t, v) flows."""

    def slope(t, v):
        return (current(t, v) - 1e-6 * v) / (2 * 253.30295910584e-12)

    return abs(solve_ivp(slope, (0, time[-1]), [0j], t_eval=time, rtol=1e-9, atol=1e-17).y[0])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the error in v")
def test_a_weak_signal_is_followed_while_it_may_grow_again():
    """In a superregenerative detector, each pulse grows from what the last one has left."""
    deck = (
        f"quenched\n{TANK}Vk k 0 sin(0 1 100)\nI1 0 out sin(0 1p 10Meg)\n"
        "B1 out 0 I=-3u*v(k)*v(out)+1u*v(out)*v(out)*v(out)\n.tran 10u 16m\n"
    )
    result = cs.run(deck, engine="envelope", tol=0.03, budget=AMPLE)
    true = averaged_amplitude(
        result.envelope["time_s"],
        lambda t, v: 1e-12 + (3e-6 * math.sin(200 * math.pi * t) - 0.75e-6 * abs(v) ** 2) * v,
    )
    error = abs(result.envelope["v(out)_amplitude"] - true).max() / true.max()
    assert result.engine == "envelope" and error < min(result.error_estimate, 0.03)


def test_a_resonance_far_from_the_carrier_rings_at_its_own_frequency():
    deck = f"stray\n{TANK}I1 0 out sin(0 1m 7.3Meg)\nD1 out bias d\nVb bias 0 9\n.model d d\n"
    result = cs.run(deck + ".tran 0.37u 1m\n", engine="envelope", budget=AMPLE)
    exact = cs.run(deck.replace("D1", "*") + ".tran 0.37u 1m\n", engine="builtin").tran["v(out)"]
    assert result.engine == "envelope"
    assert abs(result.tran["v(out)"] - exact).max() < result.error_estimate * abs(exact).max()


def test_an_rf_and_an_if_resonator_are_followed_together():
    deck = (
        "superhet\nI1 0 rf sin(0 10u 10Meg)\nL1 rf 0 1u\nC1 rf 0 253.30295910584p\nR1 rf 0 200k\n"
        "Vlo lo 0 sin(0 1 6.3Meg)\nB1 m 0 v=v(rf)*v(lo)\n"
        "L2 m b 20m\nC2 b out 92.51386380783f\nRl out 0 100\n.save v(out)\n.tran 1u 3m\n"
    )
    envelope = cs.run(deck, engine="envelope", budget=AMPLE).envelope
    time, of_rf, of_if = envelope["time_s"], 2 * 200e3 * 253.30295910584e-12, 2 * 20e-3 / 100
    true = 1 - (of_rf * np.exp(-time / of_rf) - of_if * np.exp(-time / of_if)) / (of_rf - of_if)
    assert envelope["v(out)_carrier_hz"][0] == pytest.approx(3.7e6)
    assert envelope["v(out)_amplitude"] == pytest.approx(true, abs=1e-3)


def test_a_tank_that_only_a_varactor_tunes_is_followed():
    deck = (
        "varactor\nVs s 0 sin(0 1m 10Meg)\nVt t 0 5\nRs s out 50k\nL1 out 0 6u\nD1 out t var\n"
        ".model var d(cjo=110p vj=0.7 m=0.45)\n.save v(out)\n.tran 1u 2m\n"
    )
    result = cs.run(deck, engine="envelope", budget=AMPLE)
    omega, farads = 2e7 * math.pi, 110e-12 / (1 + 5 / 0.7) ** 0.45
    true = 1e-3 / abs(1 + 50e3 * 1j * (omega * farads - 1 / (omega * 6e-6)))
    assert result.envelope["v(out)_amplitude"][-1] == pytest.approx(true, rel=1e-3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the error in v")
def test_the_charge_in_a_brief_edge_is_resolved():
    """The edges are a third of a step long, and the current is far from linear in them."""
    deck = (
        "sampler\nVg g 0 pulse(0 1 3u 10n 10n 20n 10u)\nB1 0 out i=1m*v(g)^8\nC1 out 0 1u\n"
        "R1 out 0 100k\n.save v(out)\n.tran 1m 1\n"
    )
    result = cs.run(deck, engine="envelope", budget=AMPLE)
    true = 1e-3 * (20e-9 + 2 * 10e-9 / 9) / 10e-6 * 100e3 * (1 - math.exp(-10))
    assert abs(result.envelope["v(out)_mean"][-1] / true - 1) < min(result.error_estimate, 3e-3)


def test_an_expression_with_a_narrow_peak_gets_a_note(caplog):
    more = "Vc c 0 pwl(0 0 4m 1)\nB1 out 0 i=v(out)/(1e3+((v(c)-0.37)/1e-5)^2)"
    with caplog.at_level(logging.INFO, "chebyspice"):
        cs.run(series_resonator(more=more), engine="envelope", tol=0.05, budget=AMPLE)
    assert "can fall between them" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("more", "reason"),
    [
        ("T1 a 0 far 0 z0=1k td=2u\nRfar far 0 1k", "the delay of t1 is longer than a burst"),
        ("Cc out t 0.5p\nT1 t 0 0 0 z0=50 td=24.975n", "t1 is an open or a shorted stub"),
        ("Rc out t 100\nT1 t 0 u 0 z0=10Meg td=25n\nRu u 0 1e15", "line in it rings for longer"),
        (
            "Vc c 0 4\nRc c o 100\nRb s g 1k\nQ1 o g 0 0 heat hot\n"
            ".model hot npn(level=4 rth=3000 cth=1u selft=1)",
            "v(heat) is a slow state inside a device's model",
        ),
        (
            # The bias starts at zero, where it has no effect yet.
            "Bk 0 k i=2n*v(s)*v(s)\nDk 0 k big\nRk k 0 1G\n.model big d(cjo=1n m=0)\n"
            "B1 out 0 i=v(out)*v(k)*v(k)/50",
            "v(k) remembers a disturbance",
        ),
        ("Vn n 0 trnoise(1m 10n)\nRn n a 1Meg", "vn is a source of the type TRNOISE"),
        ("A1 a y sum\n.model sum int(out_lower_limit=-9 out_upper_limit=9)", "a1 has a memory"),
        (
            "S1 a 0 c 0 s\nVc c 0 0.5\n.model s sw(vt=0.5 vh=0.2 ron=1k)",
            "the switch s1 rests inside its hysteresis",
        ),
        (
            # Only the transistor's own capacitance holds this bias.
            "Vg g0 0 1\nRg g0 g 1Meg\nM1 out g 0 0 big w=1m l=1u\n.model big nmos(cgso=1u)",
            "v(g) remembers a disturbance",
        ),
    ],
)
def test_a_deck_that_cannot_be_separated_is_given_up_with_the_reason(more, reason):
    opened = open_netlist(series_resonator(more=more), Overrides(), None)
    runner = opened.runner(opened.plans[0].tasks[0].deck)
    goal = Goal(1e-3, AMPLE, monotonic())
    with pytest.raises(NotSeparable, match=re.escape(reason)):
        envelope_transient(StepAdvisor(runner, runner.flat()), Grid(0, 1e-6, 4001), goal)


def test_a_run_of_a_few_cycles_goes_to_ngspice(caplog):
    with caplog.at_level(logging.INFO, "chebyspice"):
        result = cs.run(series_resonator(tstop="2u"), engine="envelope", tstep="2n")
    assert result.engine == "ngspice" and "too few cycles" in caplog.text
