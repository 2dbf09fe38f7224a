import contextlib
import json
import pickle
import re

import numpy as np
import pytest
import skrf
from analyser import ideal, touchstone
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import COAX

import chebyspice as cs
from chebyspice.formats.touchstone import read_measurement

SHORT = np.linspace(1.68e9, 1.72e9, 21)
CLEAN = touchstone(SHORT, ideal(SHORT))
ROWS = CLEAN.splitlines()[3:]


@pytest.mark.parametrize("flags", ["--n 5 --z0 75", "--n 4 --unequal --loss 1 --ql 80"])
def test_touchstone_has_all_four_parameters_of_the_same_circuit_in_scikit_rf(cli, flags):
    assert cli(f"ac {flags} --points 21 -o out.s2p").status == 0
    written = skrf.Network("out.s2p")
    ladder = cs.design(**json.loads(cli(f"design {flags} --json").out)["spec"])
    ends = [ladder.source_resistance, ladder.load_resistance]
    assert written.z0 == pytest.approx(np.tile(ends, (21, 1)))
    assert written.s == pytest.approx(cs.ac(ladder, written.f).to_network().s)

    def impedance(network):
        if hasattr(network, "members"):
            each = np.array([impedance(member) for member in network.members])
            return each.sum(0) if network.joined == "series" else 1 / (1 / each).sum(0)
        x = 2j * np.pi * written.f * network.value
        return {"R": network.value + 0 * x, "L": x, "C": 1 / x}[network.kind]

    media = skrf.media.DefinedGammaZ0(written.frequency, z0=50)
    place = {"series": media.resistor, "shunt": media.shunt_resistor}
    peer = skrf.network.cascade_list([place[a.position](impedance(a.network)) for a in ladder.arms])
    peer.renormalize(np.tile(ends, (21, 1)))
    assert written.s == pytest.approx(peer.s, abs=1e-7)


FORMS = {
    "dB and GHz": touchstone(SHORT, ideal(SHORT), "GHZ", "DB", one_path=True),
    "MA and kHz": touchstone(SHORT, ideal(SHORT), "kHz", "MA"),
    "options in any order": CLEAN.replace("# Hz S RI R 50", "# r 50 ri hz"),
    "a title": "Filter 7, after tuning\n" + CLEAN,
    "decimal commas": CLEAN.replace(".", ","),
    "commas between": "# Hz S RI\n" + "\n".join(row.replace(" ", ",") for row in ROWS),
    "falling, with a repeat": "# Hz S RI\n" + "\n".join(ROWS[::-1] + ROWS[:1]),
    "wrapped rows": "# Hz S RI\n" + "\n".join(re.sub(r"^((\S+ ){5})", "\\1\n", r) for r in ROWS),
    "noise data": CLEAN + "1.7e9 1.5 0.3 40 0.2\n",
    "a DC point": CLEAN.replace(ROWS[0], "0 1 0 0 0 0 0 1 0\n" + ROWS[0]),
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
@pytest.mark.parametrize("name", FORMS)
def test_forms_of_touchstone_read_alike(saved, name, encoding):
    measurement = read_measurement(saved(FORMS[name].replace("\n", "\r\n"), encoding))
    assert measurement.frequency == pytest.approx(SHORT)
    assert measurement.s21 == pytest.approx(ideal(SHORT), rel=1e-8)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no option line"),
        (CLEAN[:-40], "cut short"),
        (CLEAN.replace(ROWS[2], ROWS[2] + " x"), "line 6: 'x'"),
        ("# Hz S RI\n1 0 0\n2 0 0\n3 0 0\n", "9 numbers"),
        ("# THz S RI\n", "'thz'"),
        ("# Hz S RI\n" + "\n".join(ROWS[:3]), "3 usable"),
    ],
    ids=lambda value: value[-12:],
)
def test_a_bad_file_gets_a_message(saved, text, message):
    with pytest.raises(cs.InputError, match=message):
        read_measurement(saved(text))


def test_a_pickle_is_never_loaded(tmp_path):
    (tmp_path / "dut.s2p").write_bytes(pickle.dumps(cs.ac(cs.design(**COAX)).to_network()))
    with pytest.raises(cs.InputError):
        read_measurement(tmp_path / "dut.s2p")


@settings(max_examples=200)
@given(st.integers(0, len(CLEAN)), st.integers(0, 30), st.text("#![]R 0,.e-\n", max_size=8))
def test_a_damaged_file_gives_data_or_a_message(tmp_path_factory, at, cut, inserted):
    path = tmp_path_factory.getbasetemp() / "fuzz.s2p"
    path.write_text(CLEAN[:at] + inserted + CLEAN[at + cut :])
    with contextlib.suppress(cs.InputError, cs.ChebyspiceWarning):
        assert (np.diff(read_measurement(path).frequency) > 0).all()
