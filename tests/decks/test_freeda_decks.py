import logging
import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from reading import read_netlist
from reference import ROOT, cases, floats, waveform
from scipy import signal

import chebyspice as cs

pytestmark = pytest.mark.usefixtures("ngspice")
BENCH = "bench\nvsource:v s 0 vac=2\nr:s s a r=50\nr:l b 0 r=50\n"
SWEEP = '.ac start=0.2MHz stop=3MHz n_freqs=41 logsweep\n.out plot term b vf db in "db"\n'


@pytest.fixture
def netlist(deck):
    return lambda text, encoding="utf-8": deck(text, "circuit.net", encoding)


def test_the_manuals_ac_circuit(cli):
    assert cli(f"run '{ROOT}/examples/bandpass_ac.net' -o 'my results'").status == 0
    assert sorted(os.listdir("my results")) == ["gain", "gain.png", "phase", "phase.png"]
    case, gain, phase = (
        cases("ac")[0],
        np.loadtxt("my results/gain"),
        np.loadtxt("my results/phase"),
    )
    rows = [*range(100), *range(100, 4000, 100)]
    assert gain.shape == (4000, 2)
    assert gain[rows, 0] * 1e6 == pytest.approx(case["frequency"])
    assert gain[rows, 1] == pytest.approx(floats(case["s21_db"]) + 20 * np.log10(0.5), abs=1e-6)
    assert phase[rows, 1] == pytest.approx(floats(case["s21_deg"]), abs=1e-6)


def test_the_manuals_transients():
    result = cs.run(ROOT / "examples" / "bandpass_tran.net")
    for name, (x, y) in result.outputs.items():
        truth = floats(waveform(f"manual-cosine-{name}")["v_out"])
        assert x == pytest.approx(np.arange(40001) * 1e-3)
        assert abs(y[::160] - truth).max() / abs(y).max() < result.error_estimate < 1e-3
    assert len(result.outputs) == 2


def test_the_dialect_as_the_manual_writes_it(netlist, caplog):
    caplog.set_level(logging.INFO, "chebyspice")
    text = (
        "**** it's a title ****\n\n.OPTIONS fc = 1MHz verbose\n.AC START = 1e6 stop=1e6 n_freqs=1\n"
        'VSOURCE:in 1 0 vac=1.0\n  * a comment with a " in it\nR:a 1 "In+" r=50\n'
        'Chebyshevbpf:b1 "in+" time 0 n=5\n+ f0=fc bw=400e3\n\t+q=0\nR:b time gnd r=50\n'
        ".options gnuplot\n.options p=\"set logscale x; set title 'A; $b$';\n"
        "* not a comment; system 'touch owned';\nset ylabel 'GAIN (dB)\"\n"
        '.out plot term time vf term 1 vf div mag 1e-6 scalex p in\n"gain"\n.END\nignored'
    )
    result = cs.run(netlist(text.replace("\n", "\r\n"), "utf-16"))
    assert np.ravel(result.outputs["gain"]) == pytest.approx([1, 0.5])
    assert result._presentation.labels["gain"] == ("A; $b$", "", "GAIN (dB)", "x")
    assert [re.search("taken as input, output|'verbose'", line)[0] for line in caplog.messages] == [
        "taken as input, output",
        "'verbose'",
    ]


def analog(f, n, edges, kind, ripple=None):
    design = (
        signal.cheby1(n, ripple, edges, kind, True, "zpk")
        if ripple
        else signal.butter(n, edges, kind, True, "zpk")
    )
    return 20 * np.log10(abs(signal.freqs_zpk(*design, f / 1e6)[1]))


EDGES = np.sqrt(1.04) + np.array([-0.2, 0.2])
HALF = -10 * np.log10(2)


@pytest.mark.parametrize(
    ("element", "peer"),
    [
        ("chebyshevbpf:f a 0 b f0=1M bw=400k q=-1", (11, EDGES, "bandpass", 0.1)),
        ("chebyshevbsf:f a 0 b n=3 f0=1M bw=400k ripple=0.5 q=0", (3, EDGES, "bandstop", 0.5)),
        ("chebyshevlpf:f a 0 b f0=1M", (3, 1, "lowpass", 1)),
        ("chebyshevlpf:f a b 0 n=5 f0=1M type=1", (5, 1, "highpass", 1)),
        ("chebyshevhpf:f a 0 b f0=1M ql=0 qc=0 type=2", (3, 1, "highpass", 1)),
        ("butterworthbpf:f a b 0 order=4 fc=1M bw=400k z0=50", (4, EDGES, "bandpass")),
    ],
)
def test_ladder_elements(netlist, element, peer):
    f, db = cs.run(netlist(f"{BENCH}{element}\n{SWEEP}")).outputs["db"]
    assert f == pytest.approx(np.geomspace(2e5, 3e6, 41))
    assert db == pytest.approx(analog(f, *peer), abs=1e-6)


@pytest.mark.parametrize(
    ("element", "peer", "gain"),
    [
        (f"zbutter:f a 0 b 0 fo=1M pbw=40 pord=4 pbfdb={HALF} ildb=-1.2", (4, EDGES, "band"), -1.2),
        ("zchebyi:f a 0 b 0 fo=1M pbw=400k pord=6 pbfdb=-0.5", (6, EDGES, "band", 0.5), 0),
        ("zchebyi:f 0 a 0 b flp=0 fhp=1M fhs=2M sbadb=-40 pbfdb=-0.1", (6, 1, "low", 0.1), 0),
        ("zchebyi:f a 0 b 0 flp=1M fhp=2M fls=.5M fhs=9M sbadb=-40", (3, (1, 2), "band", 3), 0),
    ],
)
def test_one_way_elements(netlist, element, peer, gain):
    f, db = cs.run(netlist(f"{BENCH.replace('vac=2', 'vac=1')}{element}\n{SWEEP}")).outputs["db"]
    assert db == pytest.approx(analog(f, *peer) + gain, abs=1e-6)


def test_an_even_lowpass_runs_and_names_its_load(netlist):
    with pytest.warns(cs.ChebyspiceWarning, match=r"line 5: .*load of 18\.79"):
        assert cs.run(netlist(f"{BENCH}chebyshevlpf:f a 0 b n=4 f0=1M\n{SWEEP}")).outputs


def test_passives_and_arithmetic(netlist):
    text = "rlc\nvsource:v 1 0 vac=2 phase=30\nresistor:r 1 2 r=1k\ninductor:l 2 3 l=1mH\n"
    text += "capacitor:c 3 0 c=10nF\n.ac start=1k stop=9k n_freqs=2\n"
    text += '.out plot term 1 vf term 2 vf sub 2 mult 1 add term 0 vf add mag in "y"'
    f, y = cs.run(netlist(text)).outputs["y"]
    s = 2j * np.pi * f
    drop = 2 * np.exp(1j * np.pi / 6) * 1e3 / (1e3 + s * 1e-3 + 1 / (s * 1e-8))
    assert (*f, *y) == pytest.approx([1e3, 9e3, *abs(2 * drop + 1)])


def chirp(t, td, per, way):
    since = (t - td + 1e-15) % per
    phase = 2 * np.pi * ((2e6 - way * 5e5) * since + way * 1e6 / 6e-6 * since**2) + np.pi / 6
    return 0.5 + 2 * np.cos(phase) * (t > td - 1e-15) * (since < 3e-6)


CHIRP = "vlfmpulse:v 1 0 vo=0.5 va=2 fo=2M deltaf=1M phi=30 tau=3us"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "formula"),
    [
        (
            "vsource:v 1 0 vdc=1 vac=2 f=1MHz phase=30 delay=0.1us",
            lambda t: 1 + 2 * np.cos(2e6 * np.pi * (t - 1e-7) + np.pi / 6) * (t > 1.001e-7),
        ),
        (f"{CHIRP} td=1us per=4us chirpdir=1", lambda t: chirp(t, 1e-6, 4e-6, 1)),
        (f"{CHIRP} per=3us chirpdir=0", lambda t: chirp(t, 0, 3e-6, -1)),
        (CHIRP, lambda t: chirp(t, 0, 1, 1)),
    ],
)
@pytest.mark.filterwarnings("ignore:.*a TSTEP of")
def test_sources(netlist, source, formula):
    text = f's\n{source}\nr:r 1 0 r=50\n.tran2 tstop=9.5us tstep=10ns\n.out plot term 1 vt in "v"'
    t, v = cs.run(netlist(text)).outputs["v"]
    assert v == pytest.approx(formula(t), abs=2e-3)


@pytest.mark.filterwarnings("ignore:.*a TSTEP of")
def test_the_papers_chirp_through_its_filter(netlist):
    text = "paper\nvlfmpulse:v 1 0 va=0.5 fo=1.7GHz deltaf=200MHz tau=1us phi=-90\n"
    text += f"zbutter:f 1 0 2 0 fo=1.7GHz pbw=15.6MHz pord=5 ildb=-1.2 pbfdb={HALF}\n"
    text += f'.tran2 tstop={250 * 173 / 34e9} tstep={173 / 34e9}\n.out plot term 2 vt in "v"'
    truth = floats(waveform("coax-loss-chirp")["v_out"])
    assert abs(cs.run(netlist(text)).outputs["v"][1] - truth).max() < 1e-3 * abs(truth).max()


def test_the_expanded_deck_runs_in_ngspice(cli, program):
    Path("deck.cir").write_text(cli(f"run --expand '{ROOT}/examples/bandpass_ac.net'").out)
    printed = subprocess.check_output([program("ngspice"), "-b", "deck.cir"], text=True)
    assert re.search(r"^3998\t", printed, re.M)


PLOT = ".ac start=1 stop=2 n_freqs=2\n.out plot"


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("diode:d a b", "line 5: 'diode' is not supported; use r:NAME"),
        (".svhb n=3", r"line 5: '\.svhb' is not supported; use \.ac"),
        ("r:x a b r=1 tc=2", "line 5: 'tc' is not supported by r; use r"),
        ("r:x a b", "line 5: r needs r"),
        ("r:x a b c r=1", "line 5: r has 3 terminals"),
        ("r:x a b r=", "line 5: 'r' lacks"),
        ("r:x a b r=1m", "line 5: .*ambiguous"),
        ("c:x a b c=1F", "line 5: .*4.7nF"),
        ("r:l a b r=1", "line 5: .*used twice"),
        ("chebyshevbpf:f a 0 b n=4 f0=1M bw=1k", "line 5: .*n=3 or n=5"),
        ("zbutter:f a 0 b 0 fo=1M pbw=1 pord=3 ildb=1", "line 5: .*ildb=-1"),
        ("zbutter:f a 0 b 0 fo=1M pbw=1", "line 5: .*either pord"),
        ('.options a="never closed\n\n', "line 5: a string is never closed"),
        (".tran2 tstop=1 tstep=1ps", "limit of 10,000,001"),
        ("", "no analysis"),
        (f'{PLOT} term b vf mag in "../x"', "line 6: .*plain file name"),
        (f'{PLOT} term b vf mag in "/elsewhere/x"', "line 6: .*plain file name"),
        (f'{PLOT} term b vf sqrt in "x"', "line 6: 'sqrt' is not supported in a plot; use term"),
        (f'{PLOT} term b vf in "x"', "line 6: the curve is complex"),
        (f'{PLOT} term b vf div in "x"', "line 6: 'div' has too few"),
        (f'{PLOT} term z vf mag in "x"', "line 6: no element has the terminal 'z'"),
        (f'{PLOT} term b vt in "x"', r"line 6: vt needs \.tran2"),
        (f'{PLOT} term b vf db in "x"\n.out plot term a vf db in "X.png"', "line 7: .*twice"),
    ],
)
def test_anything_else_is_refused_with_its_place(refusal, netlist, lines, message):
    netlist(BENCH + lines)
    assert re.search(r"circuit\.net.*" + message, refusal("run circuit.net"))
    assert os.listdir() == ["circuit.net"]


def test_an_output_cannot_replace_the_netlist_or_follow_a_link_out(refusal, netlist):
    netlist(f'{BENCH}{PLOT} term a vf mag in "circuit.net"')
    assert "overwritten" in refusal("run circuit.net")
    os.mkdir("results")
    os.symlink("../elsewhere", "results/circuit.net")
    assert "leaves the folder" in refusal("run circuit.net -o results")


def test_a_title_is_not_mistaken_for_an_element(netlist):
    deck = (
        read_netlist(netlist(BENCH.replace("bench", "Test:filter one two") + SWEEP)).plans[0].deck
    )
    assert (deck.title, len(deck.cards)) == ("Test:filter one two", 3)


def test_a_logarithmic_sweep_is_in_powers_of_ten(netlist):
    result = cs.run(netlist(f"{BENCH}.ac start=-1 stop=8 n_freqs=4 logsweep=1"))
    assert result.ac["frequency_hz"] == pytest.approx([0.1, 1e2, 1e5, 1e8])


def test_a_source_with_f_drives_a_sweep_only_there(netlist):
    text = "t\nvsource:a s 0 vac=1\nvsource:b out s vac=2 f=2MHz phase=90\nr:l out 0 r=50\n"
    result = cs.run(netlist(text + ".ac start=1e6 stop=3e6 n_freqs=3"))
    assert result.ac["v(out)"] == pytest.approx([1, 1 + 2j, 1])
    with pytest.warns(cs.ChebyspiceWarning, match="line 3: .*the sweep misses"):
        result = cs.run(netlist(text + ".ac start=1e6 stop=3e6 n_freqs=2"))
    assert result.ac["v(out)"] == pytest.approx([1, 1])


def test_flp_is_zero_by_default_and_both_stopband_edges_count(netlist, caplog):
    caplog.set_level(logging.INFO)
    given, left_out = (
        cs.run(netlist(f"{BENCH}zbutter:f a 0 b 0 {flp} fhp=1M pord=3\n{SWEEP}")).outputs["db"][1]
        for flp in ("flp=0", "")
    )
    assert list(given) == list(left_out)
    mask = "zbutter:f a 0 b 0 flp=0.9e6 fhp=1.1e6 fls=0.8e6 fhs=2e6 sbadb=-40"
    assert (
        read_netlist(netlist(f"{BENCH}{mask}\n{SWEEP}")).plans[0].deck.filters[0].ladder.spec.n == 6
    )
    assert "only the looser one" in caplog.text
