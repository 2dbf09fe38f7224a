import contextlib
import json
import pickle
import re
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pytest
import skrf
from analyser import ideal, noise, realistic, touchstone
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import COAX
from scipy import signal

import chebyspice as cs
from chebyspice.formats.touchstone import read_measurement

NEAR, WIDE = np.linspace(1.6e9, 1.8e9, 10_001), np.linspace(1e7, 6e9, 10_001)
SHORT = np.linspace(1.68e9, 1.72e9, 21)
CLEAN = touchstone(SHORT, ideal(SHORT))
ROWS = CLEAN.splitlines()[3:]


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "dut.s2p").write_bytes(text.encode(encoding))
        return tmp_path / "dut.s2p"

    return save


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


@pytest.mark.parametrize(
    ("line", "vector", "value"),
    [
        ("ac --n 3 --q inf --loss 20", "mag(s21)", 0.1),
        ("tran --n 3 --engine builtin", "v(source)", 1),
    ],
)
def test_ngspice_opens_the_raw_file(cli, program, line, vector, value):
    assert cli(f"{line} -o out.raw").status == 0
    Path("load.cir").write_text(
        f"load\n.control\nload out.raw\nprint vecmax({vector})\n.endc\n.end\n"
    )
    done = subprocess.run([program("ngspice"), "-b", "load.cir"], capture_output=True, text=True)
    assert float(re.search(r"vecmax.* = (\S+)", done.stdout)[1]) == pytest.approx(value, rel=1e-4)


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


def test_the_measurement_is_tabulated_beside_the_model(saved):
    s21 = ideal(NEAR, f0=1.702e9, bw=15e6, loss=1.2) + ideal(NEAR, f0=1.79e9, bw=4e6)
    path = saved(touchstone(NEAR, realistic(NEAR, s21, -70)))
    rows = cs.compare(cs.design(**COAX), measured=path, budget=0.01).to_dict()["measured"]
    figures = np.array([(row["model"], row["measured"]) for row in rows])
    assert figures[:2] == pytest.approx(np.array([[1.7e9, 1.702e9], [15.6e6, 15e6]]), abs=2e4)
    assert figures[2] == pytest.approx([0, 1.2], abs=0.02)
    assert figures[4:6, 0] == pytest.approx(10 * np.log10(1 + 2**10), abs=0.01)
    assert figures[4, 1] > figures[4, 0] > figures[5, 1]


@pytest.mark.parametrize(
    "spec",
    [
        COAX | {"loss": 1.2},
        {"n": 5, "f0": 1e6, "bw": 4e5, "ripple": 1},
        {"n": 4, "f0": 70e6, "bw": 2e6, "ripple": 0.05, "q": 400, "unequal": True},
        {"n": 21, "f0": 2e9, "bw": 2e7, "ripple": 0.5, "q": "inf"},
        {"n": 7, "f0": 3e4, "kind": "lowpass", "ql": 60, "qc": 60},
        {"n": 6, "f0": 3e8, "kind": "highpass", "family": "butterworth"},
        {"n": 3, "f0": 1e8, "bw": 2e7, "kind": "bandstop", "ripple": 3, "q": 200},
    ],
    ids=str,
)
def test_fit_recovers_a_clean_simulation(spec, tmp_path):
    truth = cs.design(**spec)
    cs.ac(truth).save(tmp_path / "clean.s2p")
    result = cs.fit(tmp_path / "clean.s2p")
    found, wanted = result.ladder.spec, truth.spec
    assert (found.kind, found.family, found.n) == (wanted.kind, wanted.family, wanted.n)
    assert (found.f0, found.width) == pytest.approx((wanted.f0, wanted.width), rel=1e-3)
    assert (found.edge_loss, found.loss) == pytest.approx((wanted.edge_loss, wanted.loss), rel=0.01)
    assert result.residual_db < 0.01


@pytest.mark.parametrize(
    ("frequency", "s21", "expected"),
    [
        (NEAR, ideal(NEAR, loss=1.2), {"family": "butterworth", "n": 5, "bw": 15.6e6, "loss": 1.2}),
        (WIDE, ideal(WIDE, q=2500) + ideal(WIDE, 3, 5.1e9, 6e7), {"n": 5, "f0": 1.7e9, "q": 2500}),
        # 10% wider on one skirt, and as much narrower on the other.
        (NEAR, ideal(NEAR + (NEAR - 1.7e9) ** 2 / 2e8, 6, ripple=0.1), {"n": 6, "bw": 15.6e6}),
        (NEAR, ideal(NEAR, 4, ripple=0.2, loss=2) * (NEAR / 1.7e9) ** 9, {"n": 4, "bw": 15.6e6}),
        (
            WIDE,
            ideal(WIDE, 7, 1e9, None, 0.1, "lowpass", 100) + ideal(WIDE, 2, 4.5e9, 5e8, loss=2),
            {"kind": "lowpass", "n": 7, "f0": 1e9},
        ),
    ],
    ids=["coax", "spurious", "lopsided", "tilted", "lowpass"],
)
def test_fit_stays_sensible_on_an_analysers_file(cli, frequency, s21, expected):
    text = touchstone(frequency, realistic(frequency, s21), "MHz", "DB", 75, one_path=True)
    Path("vna.s2p").write_text(text)
    result = json.loads(cli("fit vna.s2p --json").out)
    assert result["describes_data"]
    assert result["spec"]["z0"] == 75
    for name, value in expected.items():
        wanted = value if isinstance(value, str) else pytest.approx(value, rel=0.02)
        assert result["spec"][name] == wanted


@pytest.mark.parametrize(("topology", "n", "bw"), [("shunt-c", 3, 1e7), ("top-c", 6, 1.2e7)])
def test_the_lopsided_skirts_of_coupled_resonators_do_not_bias_the_order(saved, topology, n, bw):
    frequency = np.linspace(3e7, 3e8, 10_001)
    s21 = cs.ac(cs.design(topology=topology, n=n, f0=1e8, bw=bw, ripple=0.5, q=250), frequency).s21
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cs.ChebyspiceWarning)
        found = cs.fit(saved(touchstone(frequency, realistic(frequency, s21)))).spec
    assert (found["family"], found["n"]) == ("chebyshev", n)
    assert (found["f0"], found["bw"]) == pytest.approx((1e8, bw), rel=0.01)


def test_fixed_flags_stay_and_the_output_feeds_emit(cli):
    Path("vna.s2p").write_text(touchstone(NEAR, realistic(NEAR, ideal(NEAR, loss=1.2))))
    _, flags, err = cli("fit vna.s2p --n 7 --f0 1.7001GHz --family chebyshev --q 5000")
    assert all(word in flags for word in ("--n 7 ", "--f0 1.7001e9 ", "chebyshev", "--q 5000"))
    assert "residual" in err
    assert ".subckt bpf" in cli(f"emit {flags}").out


ELLIPTIC = signal.ellip(5, 0.5, 30, [1.6, 1.8], "band", analog=True, output="zpk")


@pytest.mark.parametrize(
    "s21",
    [
        noise(len(WIDE), -50, 1),
        signal.freqs_zpk(*ELLIPTIC, WIDE / 1e9)[1],
        ideal(WIDE, bw=3e8) * (1 - 0.6 * ideal(WIDE, 1, 1.75e9, 4e7)),
    ],
    ids=["noise", "elliptic", "mistuned"],
)
def test_fit_says_when_the_model_does_not_describe_the_data(saved, s21):
    with pytest.warns(cs.ChebyspiceWarning, match="does not describe"):
        assert not cs.fit(saved(touchstone(WIDE, realistic(WIDE, s21)))).describes_data
