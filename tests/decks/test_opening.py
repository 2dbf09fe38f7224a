from pathlib import Path

import numpy as np
import pytest

import chebyspice as cs

pytestmark = pytest.mark.usefixtures("ngspice")
RC = "rc\nV1 in 0 dc 1 ac 1\nR1 in out 1k\nC1 out 0 1u\n"


@pytest.mark.filterwarnings("ignore:.*a TSTEP of")
def test_a_pyspice_circuit_gets_the_checked_result(tmp_path):
    from PySpice.Spice.Netlist import Circuit
    from PySpice.Unit import u_kOhm, u_MHz, u_ms, u_us, u_V

    ladder = cs.design(n=3, f0=1e7, bw=2e3, q="inf")
    circuit = Circuit("narrow")
    circuit.subcircuit(cs.to_pyspice(ladder))
    circuit.SinusoidalVoltageSource("s", "s", circuit.gnd, amplitude=u_V(1), frequency=u_MHz(10))
    circuit.R("s", "s", "a", u_kOhm(0.05))
    circuit.X("1", "bpf", "a", circuit.gnd, "out")
    circuit.R("l", "out", circuit.gnd, 50)
    result = cs.run(circuit, tstop=u_ms(2), tstep=u_us(1.01), frequencies=[1e7, 1.001e7])
    true = cs.transient(ladder, tstop=2e-3, tstep=1.01e-6, engine="builtin")
    assert result.tran["v(out)"] == pytest.approx(true.v_out, abs=1e-7)
    assert result.ac["v(out)"] == pytest.approx(cs.ac(ladder, [1e7, 1.001e7]).s21 / 2)
    assert (result.title, result.error_estimate < 1e-7) == ("* narrow", True)
    assert len(result.save(tmp_path)) == 6


def test_keywords_replace_the_decks_own_analysis():
    result = cs.run(RC + ".tran 1u 9m", tstop="2ms", tstart=1e-3, uic=True, save="out")
    time = result.tran["time_s"]
    assert (list(result.tran), time[0], len(time)) == (["time_s", "v(out)"], 1e-3, 1001)
    assert result.tran["v(out)"] == pytest.approx(1 - np.exp(-time / 1e-3), abs=1e-4)


def test_text_and_a_file_are_read_alike(cli):
    Path("load.inc").write_text("R2 out 0 1k\n")
    Path("rc.cir").write_text(text := RC + ".include load.inc\n.tran 1u 1m\n")
    assert (
        cs.run(text).tran["v(out)"][-1] == cs.run("rc.cir").tran["v(out)"][-1] == pytest.approx(0.5)
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "give tstop="),
        ({"tstep": 1e-6}, "needs a tstop"),
        ({"tstop": 1, "tstart": 2}, "needs a tstop"),
        ({"tstop": 1e-3, "save": ["nowhere"]}, r"no v\(nowhere\)"),
        ({"frequencies": [1], "spectrum": True}, "needs a transient"),
        ({"tstop": 1, "engine": "exact"}, "builtin"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(cs.InputError, match=words):
        cs.run(RC, **options)


def test_pyspices_amperes_are_amperes():
    from PySpice.Spice.Netlist import Circuit

    circuit = Circuit("t")
    circuit.SinusoidalCurrentSource("1A", circuit.gnd, "n1A", offset=2, amplitude=1, frequency=1e3)
    circuit.R(1, "n1A", circuit.gnd, 3)
    result = cs.run(circuit, tstop=1e-3, tstep=2.5e-4, engine="builtin")
    assert result.tran["v(n1a)"] == pytest.approx([6, 9, 6, 3, 6])
