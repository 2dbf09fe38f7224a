"""ngspice on decks with resonators of their own: right, or saying that it is not."""

import logging
import math
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from check_estimates import check
from random_decks import make_case
from scipy.interpolate import CubicSpline

import chebyspice as cs
from chebyspice.decks.ngspice import step_advisor
from chebyspice.decks.ngspice.transient.series import Series
from chebyspice.decks.signals.error_estimate import estimate

pytestmark = pytest.mark.usefixtures("ngspice")
CASES = Path(__file__).parent / "cases"
NOTCH = (CASES / "xtal_notch.cir").read_text().replace("10n 3m 2.99m", "7n 0.1m")
NOTCH = NOTCH.replace("out a 10m", "out a 1m").replace("25.330296f", "253.30296f")
COLPITTS = """Colpitts oscillator
Vcc vcc 0 9
R1 vcc b 22k
R2 b 0 10k
Cb b 0 100n
Q1 out b e npn
Re e 0 2.2k
L1 vcc out 10u
C1 out e 470p
C2 e 0 4.7n
Rl vcc out 5k
.model npn npn(bf=100)
.save v(out)
"""


def error_of(result, true, name="v(out)"):
    wanted = true.tran[name]
    return abs(result.tran[name] - wanted).max() / min(abs(wanted).max(), np.ptp(wanted))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(18))
def test_generated_decks_against_their_truth(seed):
    for outcome in check(make_case(seed, most_cycles=800), budget=4):
        assert outcome.is_honest, outcome
        assert outcome.engine == "ngspice" or outcome.estimate < 1e-7


def test_a_bias_does_not_hide_the_error():
    deck = CASES / "dc_bias_hides_error.cir"
    result, true = (cs.run(deck, engine=engine) for engine in ("ngspice", "builtin"))
    assert np.ptp(result.tran["v(out)"]) / 2 == pytest.approx(10e-3, rel=1e-3)
    assert error_of(result, true) < result.error_estimate < 1e-3


@pytest.mark.filterwarnings("ignore:other signals")
@pytest.mark.parametrize("where", ["the deck", "a subcircuit", "an included file"])
def test_a_crystal_is_retuned_wherever_it_is(where, cli, program):
    crystal = "".join(re.findall(r"^[LCR]m .*\n", NOTCH, re.M))
    Path("xtal.lib").write_text(f".subckt xtal out\n{crystal}.ends\n")
    in_its_place = {
        "the deck": crystal,
        "a subcircuit": Path("xtal.lib").read_text() + "X1 out xtal\n",
        "an included file": ".include xtal.lib\nX1 out xtal\n",
    }
    Path("d.cir").write_text(NOTCH.replace(crystal, in_its_place[where] + ".print tran v(out)\n"))
    true, result = cs.run("d.cir", engine="builtin"), cs.run("d.cir", engine="ngspice")
    assert error_of(result, true) < min(3 * result.error_estimate, 1e-3)
    assert result.step > 1 / (100 * 10e6)

    expanded = cli("run d.cir --expand").out
    assert re.search(r"^\* \S*lm is truly 0.001; retuned for 10(\.0000\d*)? MHz", expanded, re.M)
    Path("plain.cir").write_text(expanded)
    printed = subprocess.check_output([program("ngspice"), "-b", "plain.cir"], text=True)
    _, times, v_out = np.loadtxt(re.findall(r"^\d+\t.*", printed, re.M)).T
    wanted = true.tran["v(out)"]
    assert abs(CubicSpline(times, v_out)(true.tran["time_s"]) - wanted).max() < 1e-3 * wanted.max()


def test_an_rf_and_an_if_resonator_are_each_retuned_at_their_own_frequency():
    def tank(node, frequency):
        return f"L{node} {node} 0 1u\nC{node} {node} 0 {1e6 / (2 * np.pi * frequency) ** 2!r}\n"

    deck = f"mixer\nI1 0 rf sin(0 10u 20Meg)\nRrf rf 0 25k\n{tank('rf', 20e6)}{tank('out', 5e6)}"
    deck += "Vlo lo 0 sin(0 1 15Meg)\nB1 0 out I=1m*v(rf)*v(lo)\nRout out 0 2k\n.tran 3n 60u 59u\n"
    result = cs.run(deck)
    product = 10e-6 * 25e3 * 1e-3 / 2
    times = result.tran["time_s"]
    image = product / (1 / 2e3 + 1j * (7 - 1 / 7) / (2 * np.pi * 5))
    true = product * 2e3 * np.cos(2 * np.pi * 5e6 * times)
    true -= (image * np.exp(2j * np.pi * 35e6 * times)).real
    assert abs(result.tran["v(out)"] - true).max() < 1e-3 * true.max()
    assert result.step > 1 / (100 * 20e6)


@pytest.mark.parametrize("guard", ["_poles_stay", "_small_signal_stays"])
def test_either_guard_alone_sees_through_runs_that_agree(guard, monkeypatch):
    monkeypatch.setattr(step_advisor, "tuning_frequencies", lambda *_: {})
    monkeypatch.setattr(step_advisor.StepAdvisor, "actual_steps_are_safe", lambda *_: True)
    monkeypatch.setattr(step_advisor.StepAdvisor, guard, lambda *_: True)
    deck = (CASES / "xtal_notch.cir").read_text().replace("3m 2.99m", "0.3m 0.29m")
    with pytest.warns(cs.ChebyspiceWarning, match=r"v\(out\) is unknown"):
        assert cs.run(deck, engine="ngspice", budget=3).error_estimate == math.inf


def test_a_crystal_that_only_a_harmonic_reaches_sets_the_step():
    deck = NOTCH.replace("sin(0 1 10Meg) ac 1", "pulse(0 1 0 20n 20n 230n 500n)") + ".save out"
    deck = deck.replace(".end", "")
    result, true = cs.run(deck, engine="ngspice", tol=1e-2), cs.run(deck, engine="builtin")
    assert error_of(result, true) < min(3 * result.error_estimate, 1e-2)


@pytest.mark.parametrize("order", [1, 1.5, 2, 3])
@pytest.mark.parametrize("ratio", [1.53, 4])
def test_the_estimate_covers_any_order_of_convergence(order, ratio):
    steps, shape = [1.53 * ratio, ratio, 1], np.sin(np.arange(50))
    runs = np.array([1e-5 * (step**order + 0.01 * step**4) * shape for step in steps])
    found = estimate(steps, 3 * runs + 1, 3, extrapolate=True)
    error = abs(found.weights @ runs).max()
    assert error / 3 <= found.error < 1e-3


@pytest.mark.parametrize("sizes", [(0, 1e-4, 3e-4), (0, 1e-3, 2e-3), (0, 1, 1.3), (1, 1, 1.001)])
def test_runs_that_do_not_converge_have_an_unknown_error(sizes):
    assert estimate([2.34, 1.53, 1], np.outer(sizes, [1, -1]), 1, True).error == math.inf


@pytest.mark.parametrize(
    ("deck", "engine"),
    [
        (COLPITTS, "auto"),
        ("linear\nL1 out 0 10u\nC1 out 0 1n\nR1 out 0 -5k\n", "builtin"),
        ("linear\nL1 out 0 10u\nC1 out 0 1n\nG1 0 out out 0 0.2m\n", "ngspice"),
    ],
)
def test_an_oscillator_that_never_starts_says_how_to_start_it(deck, engine):
    with pytest.warns(cs.ChebyspiceWarning, match=r"v\(out\).*unstable.*\.ic"):
        assert cs.run(deck + ".tran 10n 20u", engine=engine).error_estimate == math.inf


def test_a_circuit_that_is_rightly_flat_raises_no_alarm():
    result = cs.run(COLPITTS.replace("out 5k", "out 50") + ".tran 10n 20u")
    assert (np.ptp(result.tran["v(out)"]) < 1e-9, result.error_estimate < 1e-6) == (True, True)


@pytest.mark.slow
def test_a_free_running_phase_is_reported_only_once_it_has_converged():
    start = "Ikick 0 out pulse(0 1m 0 10n 10n 50n 1)\n"
    result = cs.run(COLPITTS + start + ".tran 10n 15u")
    finer = cs.run(COLPITTS + start + ".tran 10n 15u", tol=3e-5)
    assert np.ptp(result.tran["v(out)"]) > 1
    assert error_of(result, finer) < min(3 * result.error_estimate, 1e-3)
    with pytest.warns(cs.ChebyspiceWarning, match="is unknown|may reach"):
        long = cs.run(COLPITTS + start + ".tran 10n 2m 1.99m", budget=2)
    assert long.error_estimate > 0.1


def test_a_budget_too_small_for_the_carrier_is_said_to_give_a_wrong_waveform():
    deck = (CASES / "crystal_ladder.cir").read_text().replace("1u 0.002", "1m 2")
    with pytest.warns(cs.ChebyspiceWarning, match="unknown: the step is too long to follow 9"):
        result = cs.run(deck, engine="ngspice", budget=1)
    assert result.error_estimate == math.inf


def test_noise_is_run_once(caplog, monkeypatch):
    caplog.set_level(logging.INFO, "chebyspice")
    passes, add = [], Series.advance
    monkeypatch.setattr(
        Series, "advance", lambda *given, **named: passes.append(add(*given, **named))
    )
    result = cs.run((CASES / "noise_budget.cir").read_text().replace("100u", "2u"))
    assert (len(passes), result.error_estimate) == (1, math.inf)
    assert "run once" in caplog.messages[-1]
    assert result.tran["v(in)"].std() > 5e-5
