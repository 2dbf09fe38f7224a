"""The references of scripts/switching_decks, against closed forms and against SciPy."""

import math
import subprocess
import sys

import numpy as np
import pytest
from reference import ROOT
from scipy.integrate import solve_ivp
from switching_decks import FAMILIES, Case, cached_truth, make_case
from switching_decks.circuit import Circuit
from switching_decks.waves import Pulse, Sine

THERMAL_VOLTS = 0.025864917


def test_the_references_do_not_load_chebyspice():
    code = "import sys, switching_decks as s; s.make_case(14).truth(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT / "scripts", text=True)
    assert "chebyspice" not in loaded


@pytest.mark.parametrize("first", [0, 1])
def test_even_and_odd_seeds_each_cover_all_families(first):
    titles = [make_case(seed).title for seed in range(first, 2 * len(FAMILIES), 2)]
    assert {title.split(",")[0] for title in titles} == {family.__name__ for family in FAMILIES}


def test_a_relaxation_oscillator_follows_its_exponentials():
    circuit = Circuit()
    circuit.source("rail", 10)
    circuit.resistor("rail out", 1e3)
    circuit.capacitor("out 0", 1e-6, 3.0)
    circuit.switch("out 0", "out 0", 10, 1e15, 5, 2)
    case = Case("relaxation", circuit, 1e-5, 2000)
    floor, fast = 10 * 10 / 1010, 1e-6 * 1e4 / 1010
    rise, fall = 1e-3 * math.log(7 / 3), fast * math.log((7 - floor) / (3 - floor))
    phase = case.times % (rise + fall)
    falling = floor + (7 - floor) * np.exp(-np.maximum(phase - rise, 0) / fast)
    expected = np.where(phase < rise, 10 - 7 * np.exp(-phase / 1e-3), falling)
    assert case.truth() == pytest.approx(expected, abs=1e-5)


def test_a_rectifier_agrees_with_scipy():
    circuit = Circuit()
    circuit.source("in", Sine(5, 1e3))
    circuit.diode("in out", 1e-14, 1, 0, 0)
    circuit.capacitor("out 0", 1e-6)
    circuit.resistor("out 0", 5e3)
    case = Case("rectifier", circuit, 1e-5, 300)

    def slope(time, volts):
        across = 5 * math.sin(2e3 * math.pi * time) - volts[0]
        return (1e-14 * math.expm1(min(across / THERMAL_VOLTS, 60)) - volts / 5e3) / 1e-6

    options = {"rtol": 1e-10, "atol": 1e-12, "max_step": 1e-5}
    expected = solve_ivp(slope, case.times[[0, -1]], [0.0], "LSODA", case.times, **options).y[0]
    assert case.truth() == pytest.approx(expected, abs=1e-6)


def test_a_bare_coil_and_diode_charge_to_the_voltage_that_scipy_finds():
    circuit = Circuit()
    circuit.source("in", Pulse(0, 100, 1e-3, 1e-12, 1, 2))
    circuit.coil("in a", 1e-6)
    circuit.diode("a out", 1e-14, 1, 0, 0)
    circuit.capacitor("out 0", 1e-6)

    def slopes(_, state):
        amperes, volts = state
        drop = THERMAL_VOLTS * math.log1p(max(amperes, 0) / 1e-14)
        return (100 - drop - volts) / 1e-6, amperes / 1e-6

    def current(_, state):
        return state[0]

    current.terminal, current.direction = True, -1
    expected = solve_ivp(slopes, (0, 1e-5), [0, 0], "DOP853", events=current, rtol=1e-11, atol=1e-9)
    truth = Case("charge", circuit, 1e-5, 400).truth()
    assert truth[-1] == pytest.approx(expected.y[1, -1], rel=1e-7)


def test_the_cache_tells_decks_apart_by_their_files(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    first, changed = make_case(38), make_case(38)
    changed.files["in.txt"] += "* a remark\n"
    assert np.array_equal(cached_truth(first), first.truth())
    cached_truth(make_case(38))
    cached_truth(changed)
    assert len(list(tmp_path.glob("chebyspice/references/*"))) == 2
