import runpy

import pytest
from reference import ROOT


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
