"""Schematics, and the libraries that come with LTspice."""

import pytest

import chebyspice as cs

STANDARD = ".model 1N4148 D(Ron=2 mfg=Maker)\n.model broken D(Is={\nsome stray text\n"
NETLIST = "* a.asc\nI1 0 a 1\nD1 a 0 1N4148\n.model D D\n{}\n.op\n.backanno\n.end\n"
LIBRARY_LINE = r".lib C:\Users\A B\AppData\Local\LTspice\lib\cmp\standard.dio"


def volts(path):
    return cs.run(path).analyses["op"]["v(a)"][0]


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16-le"])
def test_a_schematic_is_told_how_to_become_a_netlist(cli, deck, encoding):
    path = deck("Version 4\r\nSHEET 1 880 680\r\nTEXT 0 0 Left 2 !.tran 1m\r\n", "a.asc", encoding)
    for command in (f"run '{path}'", f"ac --from '{path}'"):
        done = cli(command)
        assert done.status == 2 and "View > SPICE Netlist" in done.err


def test_a_missing_standard_model_is_named_and_its_remedy_works(deck):
    path = deck(NETLIST.format(LIBRARY_LINE))
    message = "line 3: the model 1n4148 .* copy standard.dio beside the netlist, or set LTSPICE_LIB"
    with pytest.raises(cs.InputError, match=message):
        cs.run(path)
    deck(STANDARD, path.parent / "standard.dio", "utf-16-le")
    assert volts(path) == pytest.approx(2)


@pytest.mark.parametrize(
    "folder",
    [
        "AppData/Local/LTspice/lib",
        "Library/Application Support/LTspice/lib",
        ".wine/drive_c/users/someone/Documents/LTspiceXVII/lib",
        ".wine/drive_c/Program Files (x86)/LTC/LTspiceIV/lib",
    ],
)
def test_an_installed_ltspice_is_found(deck, tmp_path, monkeypatch, folder):
    deck(STANDARD, f"home/{folder}/cmp/standard.dio")
    path = deck(NETLIST.format(LIBRARY_LINE))
    monkeypatch.setenv("LTSPICE_LIB", str(tmp_path / "home" / folder))
    assert volts(path) == pytest.approx(2)
    monkeypatch.delenv("LTSPICE_LIB")
    monkeypatch.delenv("WINEPREFIX", raising=False)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    assert volts(path) == pytest.approx(2)


def test_the_users_model_comes_before_the_standard_one(deck):
    path = deck(NETLIST.format(f".model 1N4148 D(Ron=5)\n{LIBRARY_LINE}"))
    deck(STANDARD, path.parent / "standard.dio")
    assert volts(path) == pytest.approx(5)


def test_an_included_file_ends_at_its_end(deck):
    path = deck("* a.asc\nI1 0 a 1\n.inc load.txt\nR3 a 0 4\n.op")
    deck("R1 a 0 4\n.end\nR2 a 0 1", path.parent / "load.txt")
    assert volts(path) == pytest.approx(2)


def test_an_encrypted_library_is_refused(deck):
    path = deck(NETLIST.format(".lib secret.sub"))
    deck("\r\n<Binary File>\r\n\x1a\x00\x01", path.parent / "secret.sub")
    with pytest.raises(cs.InputError, match=r"line 5: .*secret\.sub is encrypted"):
        cs.run(path)
