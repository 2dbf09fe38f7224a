import pytest


@pytest.fixture(autouse=True)
def without_an_installed_ltspice(monkeypatch, ngspice):
    monkeypatch.setenv("LTSPICE_LIB", "")
