"""Decks on which all the runs of one method agree, and are wrong."""

import logging
import math
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from check_estimates import check_switching
from scipy.integrate import solve_ivp
from switching_decks import FAMILIES, make_case

import chebyspice as cs
from chebyspice.decks.ngspice import step_advisor
from chebyspice.decks.ngspice.transient import search, series, shared_steps
from chebyspice.decks.ngspice.transient.shared_steps import SharedSteps
from chebyspice.decks.ngspice.transient.verdict import Verdict
from chebyspice.spice import session
from chebyspice.spice.job import Job

pytestmark = [
    pytest.mark.usefixtures("ngspice", "cli"),
    pytest.mark.filterwarnings("ignore:a TSTEP of", "ignore:other signals"),
]
CASES = Path(__file__).parent / "cases"
CHARGE = (CASES / "resonant_charge.cir").read_text()
THERMAL_VOLTS = 1.380649e-23 * 300.15 / 1.602176634e-19
TANK = "L1 {} a 1m\nC1 a out 2.5330295911e-11\nR1 out 0 10\n"


def charged_volts():
    """Integrate the charging of CHARGE, until its current returns to zero."""

    def slopes(_, state):
        current, volts = state
        drop = THERMAL_VOLTS * math.log1p(max(current, 0) / 1e-14)
        return (5 - drop - volts) / 100e-6, current / 100e-9

    def ends(time, state):
        return state[0] if time else 1

    ends.terminal = True
    return solve_ivp(slopes, (0, 2e-5), [0, 0], events=ends, rtol=1e-9, atol=1e-13).y[1, -1]


def true_error(result, true):
    return abs(result.tran["v(out)"] - true).max() / min(abs(true).max(), np.ptp(true))


def charge_error(result):
    time = result.tran["time_s"]
    # The capacitor leaks through 10 megohms.
    return true_error(result, charged_volts() * np.exp(1.01e-3 - time) * (time > 1.05e-3))


def rising_carrier(time, ohms=10):
    """Return the voltage across the 10 ohms of TANK, for a drive of 1 V from time zero."""
    return 10 / ohms * (1 - np.exp(-time * ohms / 2e-3)) * np.sin(2 * np.pi * 1e6 * time)


def test_a_brief_event_in_a_long_run_needs_no_short_step_throughout():
    result = cs.run(CHARGE)
    assert charge_error(result) < min(3 * result.error_estimate, 1e-3)
    assert result.step > 5e-6
    (held,) = result.measurements
    assert held.value == pytest.approx(8.444, abs=held.error)


def test_the_witness_alone_finds_that_event(monkeypatch):
    monkeypatch.setattr(SharedSteps, "error_in", lambda *_: 0.0)
    monkeypatch.setattr(series, "has_converged", lambda *_: True)
    result = cs.run(CHARGE)
    assert charge_error(result) < min(3 * result.error_estimate, 1e-3)


def three_fixed_runs(monkeypatch, deck):
    """Return the result of three runs at a fixed step, without any witness."""

    def verdict(self):
        for _ in range(3):
            self.fixed.advance(self.fixed.next_step(60), 60)
        return Verdict(self.fixed, {n: each.error for n, each in self.fixed.estimates.items()})

    monkeypatch.setattr(search.Search, "verdict", verdict)
    return cs.run(deck, save="out")


@pytest.mark.filterwarnings("ignore:the error in", "ignore:.*held")
def test_the_check_of_shared_steps_alone_finds_that_event(monkeypatch):
    monkeypatch.setattr(series, "has_converged", lambda *_: True)
    result = three_fixed_runs(monkeypatch, CHARGE)
    assert 0.1 < charge_error(result) < result.error_estimate
    monkeypatch.setattr(SharedSteps, "error_in", lambda *_: 0.0)
    assert three_fixed_runs(monkeypatch, CHARGE).error_estimate < 1e-6


def test_a_signal_has_not_converged_while_a_current_that_feeds_it_has_not(monkeypatch):
    # The phase of the tank drifts, but the tank is so loosely coupled that out does not show it.
    deck = "t\nV1 s 0 sin(0 1 10)\nR1 s out 1k\nC1 out 0 1u\nD1 out x d\n.model d d\nR2 x 0 1G\n"
    deck += "L1 a 0 0.1 ic=1m\nC2 a 0 1u\nR3 a {} 1T\n.tran 0.2m 0.1 uic\n"
    monkeypatch.setattr(step_advisor, "device_states", lambda *_: [])
    monkeypatch.setattr(step_advisor.StepAdvisor, "is_safe", lambda *_: True)
    monkeypatch.setattr(SharedSteps, "error_in", lambda *_: 0.0)
    with pytest.warns(cs.ChebyspiceWarning, match="unknown: the current in l1 has not converged"):
        assert three_fixed_runs(monkeypatch, deck.format("out")).error_estimate == math.inf
    assert three_fixed_runs(monkeypatch, deck.format("s")).error_estimate < 1e-3


def test_the_error_of_shared_steps_is_that_of_the_trapezoidal_rule():
    doubling = 2.0 ** np.arange(-6, -1)
    earlier, later = np.r_[0, doubling, 0.6, 1], np.r_[0, doubling, 0.45, 0.7, 1]
    # For t^3, the error of a step h is h^3 / 2. The first two steps lack the points for it.
    errors = np.diff(doubling)[1:] ** 3 / 2
    found = SharedSteps(earlier, later).error_in(later**3)
    assert found == pytest.approx(shared_steps._SAFETY_FACTOR * np.linalg.norm(errors))
    assert SharedSteps(earlier * 1.1, later).error_in(later**3) == 0


def test_the_expanded_deck_gets_that_event_right_in_plain_ngspice(program):
    Path("plain.cir").write_text(cs.expand(CHARGE))
    printed = subprocess.check_output([program("ngspice"), "-b", "plain.cir"], text=True)
    assert float(re.search(r"held\s*=\s*(\S+)", printed)[1]) == pytest.approx(8.444, rel=1e-3)


def test_a_linear_deck_is_checked_by_the_exact_solver():
    deck = "t\nV1 s 0 pulse(0 5 1m 1n 1n 1 2)\nL1 s a 100u\nR1 a out 1\nC1 out 0 100n\n"
    result = cs.run(deck + ".tran 100u 100m")
    elapsed = np.maximum(result.tran["time_s"] - 1.0000005e-3, 0)
    decay, omega = 5e3, math.sqrt(1e11 - 25e6)
    ringing = np.cos(omega * elapsed) + decay / omega * np.sin(omega * elapsed)
    assert true_error(result, 5 - 5 * np.exp(-decay * elapsed) * ringing) < 1e-6


def test_charge_that_is_shared_at_the_start():
    result = cs.run(CASES / "uic_diode.cir")

    # The state is y = exp(-v / VT) for the diode's voltage v, because v itself falls too quickly.
    def slopes(_, state):
        y, total = state
        volts = -THERMAL_VOLTS * math.log(y)
        leak = (total - volts) / 2 / 1e6
        return (2e-14 * (1 - y) + (2e-12 * volts - leak) * y) / 1e-8 / THERMAL_VOLTS, -leak / 1e-8

    time = result.tran["time_s"]
    start = [2e-6 / THERMAL_VOLTS * 1e-15, 5]
    y, total = solve_ivp(slopes, (1e-15, 0.021), start, t_eval=time[1:], rtol=1e-9, atol=1e-30).y
    true = np.r_[0, (total + THERMAL_VOLTS * np.log(y)) / 2]
    assert true_error(result, true) < min(3 * result.error_estimate, 1e-3)


@pytest.mark.parametrize("stop", [3e-4, pytest.param(1e-2, marks=pytest.mark.slow)])
def test_a_sampled_carrier_into_a_tank(stop):
    time = np.arange(round(stop / 5e-8) + 20) * 5e-8
    np.savetxt("wave.txt", np.c_[time, np.sin(2 * np.pi * 1e6 * time)], fmt="%.10g")
    Path("d.cir").write_text((CASES / "filesource_tank.cir").read_text())
    result = cs.run("d.cir", tstop=stop)
    # Straight lines between 20 samples a cycle lower the carrier by this factor.
    true = np.sinc(1 / 20) ** 2 * rising_carrier(result.tran["time_s"])
    assert true_error(result, true) < 1e-3
    assert result.error_estimate < 1e-3


def test_a_pulse_in_a_file_that_is_far_briefer_than_any_step():
    Path("p.txt").write_text("# t, v\n0 0\n0.30001 0\n0.30001001 1000\n0.30001002 0\n2 0\n")
    deck = 't\nA1 %v([s]) f\n.model f filesource(file="p.txt" amploffset=[0] amplscale=[1])\n'
    Path("d.cir").write_text(deck + "R1 s out 1k\nC1 out 0 1m\n.tran 10m 1\n")
    result = cs.run("d.cir", save="out")
    time = result.tran["time_s"]
    assert true_error(result, 1e-5 * np.exp(0.30001 - time) * (time > 0.305)) < 1e-3


@pytest.mark.parametrize("name", ["poly_tank", "table_tank"])
def test_a_code_model_does_not_stop_the_retuning(name, caplog):
    caplog.set_level(logging.INFO)
    result = cs.run(CASES / f"{name}.cir", tstop=4e-4, tstart=0)
    assert true_error(result, rising_carrier(result.tran["time_s"])) < 1e-3
    assert result.error_estimate < 1e-3
    assert "2 parts retuned" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize(
    "switches",
    [
        "M1 s on b 0 n\nM2 a off 0 0 n\n.model n nmos kp=0.01 vto=0 is=0",
        "S1 s b on 0 sw\nS2 a 0 off 0 sw\n.model sw sw vt=1 ron=1",
    ],
)
def test_a_tank_is_retuned_if_one_device_conducts_and_another_blocks(switches, caplog):
    caplog.set_level(logging.INFO)
    deck = f"t\nV1 s 0 sin(0 1m 1Meg)\nVon on 0 100\nVoff off 0 -100\n{switches}\n"
    result = cs.run(deck + TANK.format("b") + ".tran 50n 0.5m", save="out")
    assert true_error(result, 1e-3 * rising_carrier(result.tran["time_s"], ohms=11)) < 1e-3
    assert "2 parts retuned" in caplog.text


@pytest.mark.slow
def test_the_first_cycles_show_a_retuning_that_is_wrong_in_every_run(monkeypatch):
    retune = step_advisor.retune

    def with_wrong_impedance(*given):
        factors = {"l1": 1.05, "c1": 1 / 1.05}
        found = retune(*given).items()
        return {name: each._replace(factor=each.factor * factors[name]) for name, each in found}

    monkeypatch.setattr(step_advisor, "retune", with_wrong_impedance)
    with pytest.warns(cs.ChebyspiceWarning, match=r"the error in v\(out\)"):
        result = cs.run(CASES / "poly_tank.cir", tstop=1e-3, tstart=0, budget=2)
    error = true_error(result, rising_carrier(result.tran["time_s"]))
    assert 1e-2 < error < 3 * result.error_estimate


def test_the_warning_of_an_unstarted_oscillator_names_the_signal_that_swings():
    deck = "t\nVcc a 0 9\nL1 a z 1u\nC1 a z 1n\nB1 z a i=-1m*v(z,a)+1m*v(z,a)^3\n.tran 10n 50u"
    with pytest.warns(cs.ChebyspiceWarning, match=r"v\(z\).*operating point is unstable"):
        cs.run(deck)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(0, 2 * len(FAMILIES), 2), 51, 72])
def test_switching_decks_against_their_truth(seed):
    (outcome,) = check_switching(make_case(seed), budget=6)
    assert outcome.is_honest, outcome


@pytest.mark.filterwarnings("ignore:the error in")
def test_a_lossy_line_is_not_spoiled_by_steps_below_a_picosecond():
    bench = "t\nV1 s 0 pulse(0 1 1n 0.5n 0.5n 5n 1)\nR1 s a 100\nC1 out 0 1p\n.tran 0.1n 12n\n"
    line = "r=12.45 l=8.972n g=0 c=0.468p"
    # One plain run of the other model, since a search would depend on the speed of the machine.
    plain = f"{bench.replace('12n', '12n 0 10p')}O1 a 0 out 0 m\n.model m ltra {line} len=16\n.end"
    true = session.run(Job(plain)).plots[0].vectors
    result = cs.run(f"{bench}Y1 a 0 out 0 m\n.model m txl {line} length=16", save="out", tol=1e-5)
    assert result.step >= 4.99e-12
    assert true_error(result, np.interp(result.tran["time_s"], true["time"], true["out"])) < 0.02
