import runpy

import numpy as np
import pytest
from reference import ROOT

import chebyspice as cs


@pytest.fixture
def example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda name: runpy.run_path(str(ROOT / "examples" / f"{name}.py"))


def test_own_pyspice_circuit(example, ngspice):
    harmonics = example("own_pyspice_circuit")["harmonics"]
    assert harmonics[3] > 0.05
    assert harmonics[3] > 30 * max(harmonics[1], harmonics[5])


def test_newton_loop(example, ngspice):
    result = example("newton_loop")
    assert result["error"] < 1e-3
    assert 2 <= result["most_iterations"] <= 3


def test_coax_filter(example):
    result = example("coax_filter")
    assert max(result["levels"][[0, -1]]) < -80
    assert len(result["worst_db"]) == 4
    assert max(result["worst_db"].values()) < 0.05


def test_order_83(example):
    errors = example("order_83")["errors"]
    assert len(errors) == 6
    assert max(errors.values()) < 1e-3


def test_cw_filter(example):
    ringing = example("cw_filter")["ringing"]
    assert 1e-3 < ringing["gaussian"] < ringing["chebyshev"] / 3


@pytest.mark.slow
def test_the_crystal_filter_behind_a_mixer(ngspice):
    result = cs.run(ROOT / "examples" / "crystal_if.cir", spectrum=True)
    lines = result.spectrum.lines["v(out)"]
    s = 2j * np.pi * np.array([9.01e6, 9.05e6])
    crystal = 1 / (1 / (10 + 5e-3 * s + 1 / (62.543941e-15 * s)) + 2e-12 * s)
    side = 270 + 1 / (47e-12 * s) + crystal
    # Each tone is 0.1 V behind the mixer's resistance, less the compression of tanh by both.
    true = 0.1 * (1 - 0.75 * 0.05**2) * abs(270 / (2 * side + side**2 * 56e-12 * s))
    assert lines.frequency[:2] == pytest.approx([9.01e6, 9.05e6])
    assert lines.amplitude[:2] == pytest.approx(true, rel=2e-3)


@pytest.mark.slow
def test_the_keyed_receiver(ngspice):
    result = cs.run(ROOT / "examples" / "keyed_receiver.cir", budget=200)
    level, delay = (each.value for each in result.measurements)
    # The limiter is nearly without memory, so its output follows from the law of its diodes.
    limited = np.linspace(-0.7, 0.7, 4001)
    antenna = limited + 200 * 2 * 2e-9 * np.sinh(limited / (1.8 * 0.025865))
    sine = np.sin(2 * np.pi * np.arange(256) / 256)
    fundamental = 2 * np.mean(np.interp(0.7 * sine, antenna, limited) * sine)
    ladder = cs.design(n=3, f0=9e6, bw=2400, z0=270, q=1e5)
    assert result.engine == "envelope"
    assert level == pytest.approx(fundamental * abs(cs.ac(ladder, [9e6]).s21[0]) / 2, rel=2e-3)
    # The key's edge passes the level after 0.45 ms, and the filter delays it by about 0.2 ms.
    assert 0.55e-3 < delay < 0.75e-3
