import os

# Before NumPy loads: the test processes already fill the cores.
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import shlex
import shutil
from typing import NamedTuple

import pytest
from hypothesis import settings

from chebyspice.cli.main import main
from chebyspice.spice import session

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def unavailable(what):
    if os.environ.get("CI"):
        pytest.fail(f"{what} is missing, and CI must have it")
    pytest.skip(f"{what} is missing; scripts/test installs it")


@pytest.fixture(scope="session")
def ngspice():
    """Ask for this in a test that needs libngspice."""
    try:
        return session.installation()
    except session.NgspiceMissing:
        unavailable("libngspice")


@pytest.fixture
def no_ngspice(monkeypatch):
    monkeypatch.setenv("NGSPICE_LIBRARY_PATH", "/nowhere/libngspice.so")


@pytest.fixture(scope="session")
def program():
    return lambda name: shutil.which(name) or unavailable(name)


class Finished(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command line in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        status = main(shlex.split(line))
        return Finished(status, *capsys.readouterr())

    return run


@pytest.fixture
def refusal(cli):
    """Run a command line that is bad input, and return its one line of complaint."""

    def run(line):
        status, out, err = cli(line)
        assert (status, out, err.count("\n")) == (2, "", 1), err
        return err

    return run


@pytest.fixture
def saved(tmp_path):
    """Write a Touchstone file, and return its path."""

    def save(text, encoding="utf-8"):
        (tmp_path / "dut.s2p").write_bytes(text.encode(encoding))
        return tmp_path / "dut.s2p"

    return save


@pytest.fixture
def deck(tmp_path):
    """Write a deck, or a file that goes with one, and return its path."""

    def save(text, name="my decks/deck.cir", encoding="utf-8"):
        (tmp_path / name).parent.mkdir(exist_ok=True, parents=True)
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return save


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """So that -m ngspice picks the tests to repeat on another version."""
    for item in items:
        if {"ngspice", "program"} & set(getattr(item, "fixturenames", ())):
            item.add_marker("ngspice")
