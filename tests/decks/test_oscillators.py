"""`run --steady` on decks without a steady tone, against formulas and independent references."""

import csv
import math
import subprocess
import sys

import numpy as np
import pytest
from check_oscillators import ALLOWED_RATIO, compare
from oscillator_decks import make_case
from reference import ROOT
from scipy.integrate import quad, solve_ivp

import chebyspice as cs
from chebyspice.decks.steady.oscillator.poles import modes_in
from chebyspice.errors import told

pytestmark = pytest.mark.usefixtures("ngspice")

PIERCE = ROOT / "tests" / "decks" / "cases" / "pierce.cir"
NPN = ".model q npn(is=14f bf=200 rb=10 cjc=7p cje=22p tf=400p)\n"
LATCH = """latch
V1 v 0 3
M1 out b 0 0 n
M2 out b v v p
M3 b out 0 0 n
M4 b out v v p
C1 out 0 1p
C2 b 0 1p
.model n nmos vto=0.7 kp=1m lambda=0.05
.model p pmos vto=-0.7 kp=1m lambda=0.05
.tran 1n 1u
"""


def steady(deck, **options):
    """Return the steady state, with the text of all its warnings and of all its notes."""
    warnings, notes = [], []
    with told(lambda message, category: (warnings if category else notes).append(message)):
        state = cs.run(deck, steady=True, **options).steady
    return state, "\n".join(warnings), "\n".join(notes)


def assert_within(figure, truth, tol=1e-3):
    assert abs(figure.value - truth) <= ALLOWED_RATIO * figure.error
    assert figure.error <= tol * abs(truth)


def arm(frequency, henries, ohms, name=""):
    farads = 1 / (henries * (math.tau * frequency) ** 2)
    parts = f"Rm{name} c m{name} {ohms}\nLm{name} m{name} n{name} {henries}\n"
    return f"{parts}Cm{name} n{name} 0 {farads!r}\n"


def dipole(ohms, arms):
    """A source that shows the node c a negative resistance. v(i) is its current in milliamperes."""
    source = f"Vi out c 0\nHi i 0 Vi 1k\nB1 out 0 V=v(i)*({ohms})/1000\n"
    return f"dipole\n{source}{arms}.save v(out)\n.tran 1n 1m\n"


def test_the_references_do_not_load_chebyspice():
    code = "import sys, oscillator_decks as o; o.make_case(16).truth(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT / "scripts", text=True)
    assert "chebyspice" not in loaded


def test_the_pierce_oscillator(cli, tmp_path):
    status, _, err = cli(f"run {PIERCE} --steady -o out")
    assert (status, "warning" in err) == (0, False)
    assert "rm, lm, cm" in err and "910 pA" in err
    with open(tmp_path / "out" / "steady.csv") as file:
        rows = {row["name"]: float(row["value"]) for row in csv.DictReader(file)}
    # These come from a plain transient, run until it had settled, and from an AC analysis.
    assert rows["frequency_hz"] == pytest.approx(10e6 * (1 + 853.5e-6), abs=1)
    assert rows["current_a"] == pytest.approx(3.599e-3, abs=1e-6)
    assert rows["drive_w"] == pytest.approx(3.599e-3**2 * 10, rel=1e-3)
    assert rows["negative_resistance_ohm"] == pytest.approx(-1032, abs=1)
    assert rows["margin"] == pytest.approx(1032 / 20, rel=1e-3)


CUBIC = "100-20*v(i)*v(i)"
CRYSTAL_IN_A_SUBCIRCUIT = """Rs c d 5
X1 d 0 crystal
.subckt crystal a b
C1 a p 2.5330295910584442e-14
Vmeter p q 0
R1 q r 20
L1 b r 10m
.ends
"""


@pytest.mark.parametrize(
    ("crystal", "outside"), [(arm(1e7, 0.01, 20), 0), (CRYSTAL_IN_A_SUBCIRCUIT, 5)]
)
def test_a_cubic_resistance_follows_its_averaged_equation(crystal, outside):
    state, warnings, _ = steady(dipole(CUBIC, crystal))
    assert not warnings
    # With I in mA, 2 L dI/dt = (100 - 15 I^2 - R) I, whose solution is a logistic curve.
    excess = 80 - outside
    final, noise = math.sqrt(excess / 15) * 1e-3, math.sqrt(2 * 1.380649e-23 * 300.15 / 0.01)
    seconds = 0.01 / excess * math.log(0.81 / 0.19 * (final / noise) ** 2)
    # The current's third harmonic lowers the frequency by four times its squared fraction.
    third = excess / 3 / (8 / 3 * math.tau * 1e7 * 0.01)
    assert_within(state.values["frequency_hz"], 1e7 * (1 - 4 * third**2), 1e-8)
    assert_within(state.values["current_a"], final)
    assert_within(state.values["negative_resistance_ohm"], outside - 100)
    assert_within(state.values["margin"], (100 - outside) / 20)
    assert_within(state.values["startup_s"], seconds, 1e-2)
    assert state.values["startup_from_a"].value == pytest.approx(noise)
    curve = state.drive_curve
    assert curve.resistance == pytest.approx(outside - 100 + 15e6 * curve.current**2, abs=0.01)
    assert curve.current[0] < final / 100 < final < curve.current[-1]


@pytest.mark.slow
def test_the_start_up_time_includes_the_lag_of_a_gain_control():
    detector = "B2 d 0 V=80*v(i)*v(i)\nR1 d g 1k\nC1 g 0 50n\n"
    state, warnings, _ = steady(dipole("60-v(g)", arm(1e7, 1e-3, 20) + detector))
    assert not warnings

    def slopes(_, y):
        return [(40 - y[1]) / 2e-3, (40 * math.exp(2 * y[0]) - y[1]) / 50e-6]

    start = [math.log(1e3 * state.values["startup_from_a"].value), 0]
    run = solve_ivp(slopes, (0, 1e-3), start, events=lambda _, y: y[0] - math.log(0.9), rtol=1e-9)
    assert_within(state.values["startup_s"], run.t_events[0][0], 1e-2)


def test_squegging_is_not_a_steady_state():
    # The loop of the gain control has an integrator and two poles at 1 ms, and too much gain.
    detector = "B2 d 0 V=80*v(i)*v(i)\nR1 d e 1k\nC1 e 0 1u\nE1 f 0 e 0 1\nR2 f g 1k\nC2 g 0 1u\n"
    state, warnings, _ = steady(dipole("60-v(g)", arm(1e7, 1e-3, 20) + detector))
    assert not state.is_stable and "squegging" in warnings
    assert "startup_s" not in state.values


@pytest.mark.parametrize(
    ("ohms", "kicked"),
    [("10-v(i)*v(i)", "No kick"), ("10+50*v(i)^2-20*v(i)^4", "would keep running after a kick")],
)
def test_a_crystal_that_does_not_start(ohms, kicked):
    state, warnings, _ = steady(dipole(ohms, arm(1e7, 0.01, 20)))
    assert "does not start" in warnings and "margin is 0.5," in warnings and kicked in warnings
    assert_within(state.values["margin"], 0.5)
    assert state.spectrum is None and "frequency_hz" not in state.values


@pytest.mark.slow
def test_a_crystal_stops_at_the_first_of_three_balances():
    # With x = I^2 in mA, the mean excess gain is 60 (1 - x) (1 - x / 1.21) (1 - x / 9) ohm.
    excess = 60 * np.polynomial.Polynomial.fromroots([1, 1.21, 9]).coef / -10.89
    terms = excess * [1, 4 / 3, 8 / 5, 64 / 35]
    ohms = "20" + "".join(f"{each:+.12g}*abs(v(i))^{2 * k}" for k, each in enumerate(terms))
    state, warnings, _ = steady(dipole(ohms, arm(1e7, 0.01, 20)), budget=1e4)
    assert_within(state.values["current_a"], 1e-3)
    assert "a kick can lead to a higher current" in warnings


@pytest.mark.parametrize(("damping", "is_stable"), [("0", False), ("100u", True)])
def test_a_slow_second_oscillator_counts_unless_the_first_damps_it(damping, is_stable):
    # The slow tank has the conductance damping / 2 - 3 nS. Alone, it grows by 2e-10 in a cycle.
    fast = "L1 a 0 1u\nC1 a 0 1n\nB1 a 0 I=1m*v(a)*(4*v(a)*v(a)-3)\n"
    slow = f"L2 b 0 1m\nC2 b 0 1.37u\nB2 b 0 I=v(b)*(4u*v(b)*v(b)-3n+{damping}*v(a)*v(a))\n"
    state, warnings, _ = steady(f"x\n{fast}{slow}.save v(a)\n", budget=1e4)
    assert state.is_stable == is_stable
    assert ("4.3 kHz can start too, and doubles every 633 s" in warnings) != is_stable


@pytest.mark.parametrize(("siemens", "is_stable"), [("20u", False), ("80u", True)])
def test_a_slow_resonance_that_the_oscillation_undamps(siemens, is_stable):
    # The amplitude is 1 V, so the 50.3 Hz tank loses 50 uS. That is 3e-7 of growth in a cycle.
    fast = "L1 a 0 1u\nC1 a 0 1n\nB1 a 0 I=1m*v(a)*(4*v(a)*v(a)-3)\n"
    slow = f"L2 b 0 1\nC2 b 0 10u\nB2 b 0 I=v(b)*({siemens}-100u*v(a)*v(a))\n"
    state, warnings, _ = steady(f"x\n{fast}{slow}.save v(a)\n", budget=1e4)
    assert state.is_stable == is_stable
    assert ("at about 50.3 Hz grows" in warnings) != is_stable


def test_the_mode_that_grows_fastest_wins():
    # The fundamental has the larger margin, but the overtone has the smaller inductance.
    state, warnings, notes = steady(dipole(CUBIC, arm(1e7, 0.02, 20) + arm(3.1e7, 5e-3, 30, "3")))
    assert "more than one mode can start" in warnings and "10 MHz with a margin of 5" in warnings
    assert "rm3, lm3, cm3" in notes
    assert state.values["frequency_hz"].value == pytest.approx(3.1e7, rel=1e-6)


def test_a_tank_with_a_q_of_50000_is_not_taken_for_settled():
    deck = "tank\nL1 out 0 10u\nC1 out 0 1n\nR1 out 0 5meg\nB1 out 0 I=-0.3u*tanh(v(out))\n"
    state, warnings, _ = steady(deck + ".tran 1n 1m\n")
    assert not warnings
    volts = state.values["v(out) amplitude"]
    # At the true amplitude, the fundamental of the source's current feeds just the resistor.
    gains = [
        0.3e-6 * quad(lambda x, a=a: math.tanh(a * math.sin(x)) * math.sin(x), 0, math.tau)[0] / a
        for a in (volts.value - 3 * volts.error, volts.value + 3 * volts.error)
    ]
    assert gains[0] / math.pi > 1 / 5e6 > gains[1] / math.pi
    assert_within(state.values["frequency_hz"], 1e7 / math.tau)


def test_an_oscillator_that_needs_its_kick():
    source = "B1 out 0 I=10u*v(out)*(1-4*v(out)^2+v(out)^4)"
    state, warnings, _ = steady(f"x\nL1 out 0 10u\nC1 out 0 1n ic=2\n{source}\n.tran 10n 1m uic\n")
    assert "only after a kick" in warnings
    # The mean conductance is proportional to 1 - 3 A^2 + 5 A^4 / 8.
    assert_within(state.values["v(out) amplitude"], math.sqrt((3 + math.sqrt(6.5)) / 1.25))


def test_a_delay_line_is_run_until_it_settles():
    line = "R1 a b 50\nT1 b 0 c 0 z0=50 td=10n\nR2 c 0 50\nE1 d 0 c 0 1\nR3 d out 1k\nC1 out 0 1p"
    state, warnings, _ = steady(f"x\nB1 a 0 V=-2*tanh(50*v(out))\n{line}\n.save out\n.tran 1n 1u\n")
    assert "cannot restart" in warnings
    # With a hard limiter, each half period is the delay and ln 2 time constants.
    assert state.values["frequency_hz"].value == pytest.approx(0.5e9 / 10.693, rel=1e-3)


def test_a_stable_amplifier_gets_its_operating_point():
    deck = "x\nV1 v 0 9\nI1 v b 5u\nQ1 out b 0 q\nL1 v c 10u\nC1 v c 100p\nR1 c out 1k\nC2 b 0 1u\n"
    state, warnings, notes = steady(f"{deck}{NPN}.tran 1n 1m\n")
    assert not warnings and "does not oscillate" in notes
    assert state.values["v(out) mean"].value == pytest.approx(9 - 200 * 5e-6 * 1e3, rel=1e-5)
    assert "frequency_hz" not in state.values


@pytest.mark.parametrize("volts", [0, 3])
def test_a_latch_is_not_an_oscillator(volts):
    state, warnings, _ = steady(f"{LATCH}.ic v(out)={volts}\n")
    assert "latch" in warnings and state.is_stable
    assert state.values["v(out) mean"].value == pytest.approx(volts, abs=1e-6)


@pytest.mark.parametrize(
    ("resistor", "complaint"),
    [("R1 out 0 -1k\n", "doubles every 1.39 us, and nothing limits it"), ("", "has no loss")],
)
def test_a_linear_tank_has_no_amplitude_of_its_own(resistor, complaint):
    state, warnings, _ = steady(f"x\n{resistor}L1 out 0 1u\nC1 out 0 1n\n.tran 1n 1m\n")
    assert complaint in warnings and state.is_stable == (not resistor)


def test_poles_are_found_between_the_frequencies_of_a_sweep():
    poles = np.array([3 + 6.1e7j, 3 - 6.1e7j, -2e3, 40.0])
    s = 2j * np.pi * np.geomspace(1e-6, 1e13, 19 * 24 + 1)
    residues = np.array([[1e3j, -1e3j, 1, 0], [1e3, 1e3, 2, 1]])
    found = [mode.pole for mode in modes_in(s, residues @ (1 / (s - poles[:, None])))]
    assert np.real(found) == pytest.approx([40, 3, -2e3], rel=1e-3)
    assert np.imag(found) == pytest.approx([0, 6.1e7, 0], rel=1e-9)


@pytest.mark.parametrize(
    "seed", [5, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 4, 9, 11, 16))]
)
def test_seeded_oscillators_state_honest_errors(seed):
    result = compare(make_case(seed))
    assert not result.warnings
    assert max(result.ratios.values()) <= ALLOWED_RATIO


@pytest.mark.slow
def test_two_free_oscillators_have_no_common_period():
    tanks = "".join(
        f"L{n} {n} 0 1u\nC{n} {n} 0 {farads}\nB{n} {n} 0 I=3m*v({n})*(v({n})*v({n})-1)\n"
        for n, farads in (("a", "1n"), ("b", "1.7n"))
    )
    try:
        state, warnings, _ = steady(f"x\n{tanks}.tran 1n 1m\n", budget=15)
    except cs.SimulationError as failure:
        assert "no steady state was found" in str(failure)
    else:
        assert not state.is_stable and "second mode" in warnings


@pytest.mark.slow
def test_subharmonics_get_a_warning():
    # This Colpitts oscillator lies in a window between ranges of chaos.
    supplies = "V1 v 0 5\nV2 n 0 -5\nRl v a 35\nRe e n 400\n.model q npn bf=200\n"
    tank = "L1 a out 98.5u\nC1 out e 54n\nC2 e 0 54n\nQ1 out 0 e q\n"
    state, warnings, _ = steady(f"x\n{supplies}{tank}.tran 100n 5m\n")
    assert "repeats only after 3 of its own cycles" in warnings
    resonance = 1 / (math.tau * math.sqrt(98.5e-6 * 27e-9))
    assert state.values["frequency_hz"].value == pytest.approx(resonance / 3, rel=0.1)


@pytest.mark.slow
def test_a_transistor_that_saturates_in_each_cycle():
    deck = (ROOT / "examples" / "crystal_oscillator.cir").read_text()
    deck = deck.replace("4.7k", "1.5k").replace("150p", "100p")
    turned = deck.replace("Lm m n", "Lm n m")
    first, second = (cs.run(each, steady=True).steady.values for each in (deck, turned))
    for name in ("frequency_hz", "current_a", "startup_s"):
        assert abs(first[name].value - second[name].value) <= first[name].error + second[name].error


@pytest.mark.slow
def test_the_example_runs_without_a_warning():
    state = cs.run(ROOT / "examples" / "crystal_oscillator.cir", steady=True).steady
    # The crystal sees about 47 pF in series with 80 pF, beside its own 4.5 pF.
    pulling = 21.9881e-15 / (2 * (4.5e-12 + 1 / (1 / 47e-12 + 1 / 80e-12)))
    assert state.values["frequency_hz"].value / 8e6 - 1 == pytest.approx(pulling, rel=0.1)
