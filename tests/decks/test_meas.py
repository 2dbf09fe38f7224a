""".meas and .four, against closed forms."""

import math
from pathlib import Path

import pytest

import chebyspice as cs

pytestmark = pytest.mark.usefixtures("ngspice")
# Five output points, all on the mean: nothing can be read from those.
SINE = "t\n.param half=0.5\nV1 out 0 sin(1 2 1k)\nR1 out 0 2\n.tran 1m 4m\n"
LOWPASS = "t\nV1 in 0 ac 1\nR1 in out 1k\nC1 out 0 159.15494n\n.ac dec 200 10 100k\n"
TRUE = {
    "max v(out)": 3,
    "pp v(out) from=0.5m to=1m": 2,
    "min_at v(out) to=1m": 0.75e-3,
    "avg v(out) from = 0 to = 0.5m": 1 + 4 / math.pi,
    "rms v(out)": math.sqrt(3),
    "integ par('v(out)*v(out)/2')": 6e-3,
    "when v(out)=2 rise=2": 13e-3 / 12,
    "when v(out)='4*half' fall=last": 41e-3 / 12,
    "find i(v1) at=0.25m": -1.5,
    "FIND V(out)*time WHEN V(out)=2 TD=1m": 2 * 13e-3 / 12,
    "deriv v(out) AT 1m": 4e3 * math.pi,
    "trig v(out) val=2 rise=1 targ v(out) val=0 fall=1": 0.5e-3,
    "param='m0 > 2 ? m0*half : 0'": 1.5,
}


@pytest.mark.parametrize("engine", ["builtin", "ngspice"])
@pytest.mark.filterwarnings("ignore:.*a TSTEP of")
def test_every_kind_on_the_converged_waveform(engine):
    cards = "\n".join(f".meas tran m{k} {words}" for k, words in enumerate(TRUE))
    found = cs.run(SINE + cards, engine=engine).measurements
    assert [each.value for each in found] == pytest.approx(list(TRUE.values()), rel=1e-4)
    for each, true in zip(found, TRUE.values()):
        assert abs(each.value - true) < 5 * each.error + 1e-6 * abs(true)


def test_an_edge_far_briefer_than_the_run():
    deck = "t\nV1 a 0 pulse(0 1 0.3m 1p 1p 1 2)\nR1 a out 1k\nC1 out 0 1p\n.tran 1u 1m\n"
    deck += ".meas tran rise trig v(out) val=0.1 rise=1 targ v(out) val=0.9 rise=1"
    rise = cs.run(deck, engine="builtin", save="out").measurements[0].value
    assert rise == pytest.approx(1e-9 * math.log(9), rel=1e-3)


def test_fourier(cli):
    deck = "t\nV1 a 0 sin(0 1 1k 0 0 10)\nB1 out 0 v=2+v(a)^2*v(a)\n.tran 0.1m 3m\n.four 1k v(out)"
    result = cs.run(deck)
    found = {each.name.removeprefix("v(out) "): each.value for each in result.measurements}
    names = ["mean", "harmonic 1", "harmonic 1 phase", "harmonic 2", "harmonic 3", "thd percent"]
    assert [found[name] for name in names] == pytest.approx(
        [2, 0.75, 10, 0, 0.25, 100 / 3], abs=1e-4
    )
    result.save()
    assert (
        Path("measurements.csv").read_text().startswith("analysis,name,value,error\ntran,v(out) m")
    )


def test_sweeps_and_a_control_blocks_vectors():
    commands = "run\nlet gain=db(v(out)/v(in))\nmeas ac edge when gain=-3.0103\n"
    commands += "meas ac lag find vp(out) at=edge\ndc v1 2 0 -0.5\nmeas dc one when v(out)=1.2"
    found = cs.run(f"{LOWPASS}.control\n{commands}\n.endc").measurements
    assert [each.value for each in found] == pytest.approx([1e3, -math.pi / 4, 1.2], rel=1e-4)


def test_a_complex_signal_is_taken_as_each_simulator_does():
    card = ".meas ac gain find v(out) at=1k\n"
    with pytest.warns(cs.ChebyspiceWarning, match="real part"):
        assert cs.run(LOWPASS + card).measurements[0].value == pytest.approx(0.5)
    assert cs.run(LOWPASS + card + ".backanno").measurements[0].value == pytest.approx(0.5**0.5)


@pytest.mark.parametrize(
    "words", ["when v(out)=9", "max v(nowhere)", "find v(out) at=1", "rig v(a)"]
)
@pytest.mark.filterwarnings("ignore:.*a TSTEP of")
def test_what_cannot_be_measured_is_warned_of(words):
    with pytest.warns(cs.ChebyspiceWarning, match="line 6: .* is not measured"):
        assert not cs.run(f"{SINE}.meas tran x {words}").measurements


def test_a_let_replaces_a_nodes_own_vector():
    commands = "run\nlet out=2*out\nmeas ac a find vm(out) at=1k\nmeas ac b when vm(out)=$&a"
    found = cs.run(f"{LOWPASS}.control\n{commands}\n.endc").measurements
    assert [each.value for each in found] == pytest.approx([2**0.5, 1e3], rel=1e-4)


def test_ltspice_compares_magnitudes():
    with pytest.warns(cs.ChebyspiceWarning, match="may compare its real part"):
        found = cs.run(LOWPASS + ".meas ac edge when v(out)=sqrt(0.5)\n.backanno").measurements
    assert found[0].value == pytest.approx(1e3, rel=1e-4)
