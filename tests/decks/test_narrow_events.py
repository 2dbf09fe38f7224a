"""Events that lie wholly between two steps, and other errors that every method would share."""

import logging
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

import chebyspice as cs
from chebyspice.netlists.sources.probe import adds_relative_times

pytestmark = [
    pytest.mark.usefixtures("ngspice", "cli"),
    pytest.mark.filterwarnings("ignore:a TSTEP of"),
]
RC_STEP = "t\nV1 s 0 pulse(0 1 1m 1n 1n 1 2)\nR1 s out 50\nC1 out 0 20p\n"


def measured(deck, **options):
    return {each.name: each for each in cs.run(deck, **options).measurements}


@pytest.mark.parametrize(
    "line",
    [
        "T1 a 0 out 0 z0=50 td=500n",
        "T1 a 0 out 0 z0=50 f=500k",
        pytest.param(
            "O1 a 0 out 0 m\n.model m ltra r=0 l=250n c=100p len=100", marks=pytest.mark.slow
        ),
    ],
)
def test_a_pulse_reaches_the_end_of_a_matched_line(line):
    deck = f"t\nV1 s 0 pulse(0 1 3u 1n 1n 10n 1)\nR0 s a 50\n{line}\nR1 out 0 50\n.tran 100n 20u\n"
    deck += ".meas tran area integ v(out)\n"
    deck += ".meas tran rise trig v(out) val=0.05 rise=1 targ v(out) val=0.45 rise=1"
    found = measured(deck)
    assert found["area"].value == pytest.approx(5.5e-9, rel=1e-3)
    assert found["rise"].value == pytest.approx(0.8e-9, rel=1e-3)


def test_a_pulse_in_a_line_that_no_step_can_resolve_has_an_unknown_error():
    deck = "t\nV1 a 0 pulse(0 1 3u 1n 1n 1n 1)\nT1 a 0 out 0 z0=50 td=1m\nR1 out 0 50\n.tran 1m 1"
    with pytest.warns(cs.ChebyspiceWarning, match="unknown: .* may miss a brief pulse"):
        assert cs.run(deck, budget=0.5).error_estimate == math.inf


@pytest.mark.slow
@pytest.mark.parametrize(
    "source",
    [
        "B1 0 out i=pwl(time,0,0,0.373,0,0.3730001,1,0.3730002,0,2,0)",
        "B1 0 out i=max(0,1m-abs(v(in)-3.73))",
        "B1 0 out i=1m*(1-tanh((v(in)-3.73)*2000)^2)",
        "G1 0 out table {v(in)} = (0,0) (3.729,0) (3.7295,1m) (3.73,1m) (3.7305,0) (10,0)",
    ],
)
def test_a_narrow_window_of_a_behavioural_source_is_found(source, caplog):
    caplog.set_level(logging.INFO)
    # Each source delivers 100 nC.
    deck = f"t\nV1 in 0 pwl(0 0 1 10)\n{source}\nC1 out 0 100n\nR1 out 0 1T\n.tran 10m 1"
    result = cs.run(deck, save="out")
    assert result.tran["v(out)"][-1] == pytest.approx(1, rel=1e-3)
    assert "can fall between the steps" in caplog.text


def test_a_small_signal_on_a_large_bias_starts_from_the_true_operating_point():
    deck = "t\nV1 s 0 sin(400 1m 1k)\nR0 s a 1k\nD1 a out d\nC1 out 0 100n\nR1 out 0 400k\n"
    result = cs.run(deck + ".model d d\n.tran 10u 10m")
    thermal_volts = 1.380649e-23 * 300.15 / 1.602176634e-19
    amperes = brentq(lambda i: 401e3 * i + thermal_volts * math.log(i / 1e-14) - 400, 1e-4, 1e-2)
    v_out = result.tran["v(out)"]
    true = (400 - thermal_volts * math.log(amperes / 1e-14)) * 400 / 401
    assert abs(v_out[0] - true) < 1e-3 * np.ptp(v_out)


def test_relative_times_in_a_file_are_added_up_or_refused():
    Path("r.txt").write_text("0 0\n1 1\n1 0\n9 0\n")
    model = 'filesource(file="r.txt" amploffset=[0] amplscale=[1] timerelative=true)'
    Path("d.cir").write_text(f"t\nA1 %v([out]) f\n.model f {model}\n.tran 0.5 3")
    if adds_relative_times():
        assert cs.run("d.cir").tran["v(out)"] == pytest.approx([0, 0.5, 1, 0.5, 0, 0, 0], abs=1e-6)
    else:
        with pytest.raises(cs.InputError, match=r"line 3: .* ignores timerelative"):
            cs.run("d.cir")


@pytest.mark.parametrize("stop", ["2m", "1"])
def test_the_slope_of_a_fast_edge_in_a_long_run(stop):
    (slope,) = measured(
        f"{RC_STEP}.tran 1m {stop}\n.meas tran s deriv v(out) at=1.000002m"
    ).values()
    true = 1e9 * (1 - math.exp(-1)) * math.exp(-1)
    assert abs(slope.value - true) < min(3 * slope.error + 1e-8 * true, 1e-4 * true)


def test_the_slope_of_a_slow_signal_on_a_large_bias():
    deck = "t\nV1 out 0 sin(1000 1m 1)\nR1 out 0 1\n.tran 1m 1\n.meas tran s deriv v(out) at=0.5"
    assert measured(deck, engine="builtin")["s"].value == pytest.approx(-2e-3 * math.pi, rel=1e-3)


def test_two_points_of_a_sweep_cannot_show_the_error_between_them():
    deck = "t\nV1 s 0 ac 1\nR1 s out 1k\nC1 out 0 159n\n.probe p(R1)\n.ac lin 2 1k 2k\n"
    result = cs.run(deck + ".meas ac gain find vm(out) at=1.5k")
    assert result.measurements[0].error == math.inf
    assert "p(r1)" not in result.ac


def test_a_file_from_an_earlier_run_is_pointed_out(caplog):
    caplog.set_level(logging.INFO)
    Path("measurements.csv").write_text("old")
    cs.run("t\nV1 a 0 1\nR1 a 0 1\n.op").save(".")
    assert "measurements.csv is not from this run" in caplog.text
    assert Path("measurements.csv").read_text() == "old"


RAMP = "0 0.5\n0.5 1.5\n2 1.5\n"
FILE_DECK = 't\nA1 %v([out]) f\n.model f filesource(file="r.txt" amploffset=[0] amplscale=[1])\n'


@pytest.mark.parametrize(
    "content",
    [
        RAMP.encode("utf-8-sig"),
        RAMP.encode("utf-16"),
        RAMP.replace(".", ",").encode(),
        RAMP.replace(" ", ";").encode(),
        RAMP.replace("\n", "\r").encode(),
        b"0 1\nn/a 2\n3 1\n",
        b"0\n1\n",
        b"0 0\n2 1\n1 2\n",
        b"time volts\n",
        None,
    ],
)
def test_a_file_that_ngspice_would_misread_is_refused(content):
    if content:
        Path("r.txt").write_bytes(content)
    with pytest.raises(cs.InputError, match=r"line 3: .*'r\.txt'"):
        cs.run(FILE_DECK + ".tran 0.25 1")


@pytest.mark.parametrize("text", [RAMP.replace(" ", ","), "t, v\r\n" + RAMP.replace("\n", "\r\n")])
def test_a_file_with_commas_or_a_heading_is_read(text):
    Path("r.txt").write_bytes(text.encode())
    assert cs.run(FILE_DECK + ".tran 0.25 1").tran["v(out)"] == pytest.approx(
        [0.5, 1, 1.5, 1.5, 1.5]
    )
