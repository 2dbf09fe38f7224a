"""A deck that ngspice runs means the same here."""

import logging
import math
import os
import subprocess
from pathlib import Path

import compare_decks
import numpy as np
import pytest
from spicelib import RawRead

import chebyspice as cs

pytestmark = pytest.mark.usefixtures("ngspice")
CASES = Path(__file__).parent / "cases"
DIVIDER = "t\nV1 in 0 dc 1 ac 1\nR1 in out 1k\nR2 out 0 3k\n"


@pytest.mark.parametrize("engine", ["builtin", "ngspice"])
def test_default_edges_are_the_decks_tstep(engine):
    deck = "t\nV1 s 0 pulse(0 1 2u 0 0 2u 6u)\nR1 s 0 50\n.tran 100n 10u\n"
    deck += ".meas tran rise trig v(s) val=0.1 rise=1 targ v(s) val=0.9 rise=1"
    assert cs.run(deck, engine=engine).measurements[0].value == pytest.approx(80e-9)


def test_gear_is_honoured_and_has_an_error():
    result = cs.run(CASES / "gear_replaced.cir")
    assert result.tran["v(out)"].min() == pytest.approx(-10, abs=0.01)
    assert result.error_estimate < 1e-3


@pytest.mark.slow
def test_a_deck_that_stalls_with_tight_tolerances():
    result = cs.run(CASES / "xspice_core.cir", save="out")
    assert np.ptp(result.tran["v(out)"][-1000:]) == pytest.approx(1.91, abs=0.01)
    assert result.error_estimate < 1e-3


def test_the_mode_that_works_is_found_and_named(caplog):
    caplog.set_level(logging.INFO)
    v_out = cs.run(CASES / "ps_compat.cir").tran["v(out)"]
    assert (v_out.max(), v_out.min()) == pytest.approx((0.5, -1))
    assert "ngbehavior=psa" in caplog.text


def test_a_mode_that_is_stated_is_the_one_used_and_does_not_last(deck):
    text = "t\nV1 a 0 -2\nB1 out 0 v=v(a)^3\n.op"
    deck("* mine\nset ngbehavior=lt\n", "my decks/.spiceinit")
    assert cs.run(deck(text)).analyses["op"]["v(out)"] == pytest.approx([-8])
    assert cs.run(deck(text, "others/deck.cir")).analyses["op"]["v(out)"] == pytest.approx([8])


def test_the_other_analyses_from_an_included_file(cli, deck):
    deck(".op\n.dc V1 0 2 1 R2 1k 3k 2k\n.tf v(out) V1\n.noise v(out) V1 dec 1 1 100\n", "a.inc")
    result = cs.run(deck(DIVIDER + ".include a.inc", "deck.cir"))
    tables = result.analyses
    assert tables["op"]["v(out)"] == pytest.approx([0.75])
    assert tables["dc"]["v(out)"] == pytest.approx([0, 0.5, 1, 0, 0.75, 1.5])
    assert list(tables["dc"]["sweep_r2"]) == [1e3] * 3 + [3e3] * 3
    assert tables["tf"]["transfer_function"] == pytest.approx([0.75])
    density = math.sqrt(4 * 1.380649e-23 * 300.15 * 750)
    assert tables["noise"]["onoise_spectrum"] == pytest.approx([density] * 3, rel=1e-5, abs=0)
    assert tables["noise-total"]["onoise_total"] == pytest.approx(density * 99**0.5, 1e-5, 0)
    result.save("out")
    assert {"op.csv", "dc.png", "tf.csv", "noise.raw", "noise-total.csv"} < set(os.listdir("out"))
    assert "v(out),0.75" in Path("out/op.csv").read_text()


def test_s_parameters():
    ports = "t\nV1 a 0 ac 1 portnum 1 z0 50\nV2 b 0 ac 0 portnum 2 z0 50\n"
    table = cs.run(ports + "R1 a b 10\nR2 b 0 1T\n.sp lin 3 1k 3k").analyses["sp"]
    series = cs.run(ports + "R1 a b 25\n.sp lin 3 1k 3k").analyses["sp"]["y_1_1"]
    assert (np.isnan(series) | np.isclose(series, 0.04)).all()
    assert (table["s_2_1"][0], table["s_1_1"][2]) == pytest.approx((100 / 110, 10 / 110))


def test_an_analysis_that_fails_does_not_lose_the_others():
    with pytest.warns(cs.ChebyspiceWarning, match="dc is left out"):
        assert list(cs.run(DIVIDER + ".dc V9 0 1 1\n.op").analyses) == ["op"]


@pytest.mark.parametrize(
    ("lines", "name", "value"),
    [
        ("R3 out 0 3k $two in parallel", "v(out)", 0.6),
        ("R3 out 0 3k//two in parallel", "v(out)", 0.6),
        ("R3 out \\\\\n0 3k", "v(out)", 0.6),
        (".probe i(R2)", "i(r2)", 0.25e-3),
        (".probe alli", "i(r1)", 0.25e-3),
        (".probe", "i(r2)", 0.25e-3),
        (".probe vd(R1)", "v(vd_r1)", 0.25),
        (".probe p(R2)", "p(r2)", 0.1875e-3),
        (".save i(R2)", "i(r2)", 0.25e-3),
        (".save v1#branch", "i(v1)", -0.25e-3),
        (".save allv", "v(in)", 1),
        (".print tran v(out,gnd)", "v(out)", 0.75),
        ("E1 error 0 out 0 2", "v(error)", 1.5),
        ("E1 vdd3.3 0 out 0 2", "v(vdd3.3)", 1.5),
    ],
)
def test_syntax(lines, name, value):
    result = cs.run(f"{DIVIDER}{lines}\n.tran 1u 10u\n.op")
    assert result.tran[name][-1] == pytest.approx(value)
    assert result.analyses["op"][name] == pytest.approx([value])


@pytest.mark.parametrize(("fast", "kind"), [(0, "ac"), (1, "op")])
def test_an_analysis_in_either_branch(fast, kind):
    branches = f".param fast={fast}\n.if (fast == 1)\n.op\n.else\n.ac lin 1 1 1\n.endif"
    assert list(cs.run(DIVIDER + branches).analyses) == [kind]


def test_digits_after_a_suffix_are_read_as_ngspice_does_with_a_warning():
    with pytest.warns(cs.ChebyspiceWarning, match="write 1.5m"):
        assert cs.run(DIVIDER + ".tran 0.1m 1m5").tran["time_s"][-1] == pytest.approx(1e-3)


def test_a_quoted_section_and_an_include_relative_to_the_deck(deck):
    deck(".lib 'slow'\n.include parts/load.inc\n.endl\n", "my decks/parts/all.lib")
    deck("R3 out 0 3k\n", "my decks/parts/load.inc")
    result = cs.run(deck(DIVIDER + '.lib "parts/all.lib" "SLOW"\n.op'))
    assert result.analyses["op"]["v(out)"] == pytest.approx([0.6])


def test_odd_ranges():
    assert cs.run(CASES / "tstep_gt_tstop.cir").tran["v(in)"].max() == pytest.approx(1, abs=0.01)
    with pytest.warns(cs.ChebyspiceWarning, match="narrower than one step"):
        assert list(cs.run(CASES / "ac_span_under_one_step.cir").ac["frequency_hz"]) == [1.69e9]


def test_what_is_left_out_is_named():
    with pytest.warns(cs.ChebyspiceWarning, match=r"no v\(nowhere\)"):
        cs.run(DIVIDER + ".ac lin 1 1 1\n.print ac v(out) v(nowhere)")
    with pytest.warns(cs.ChebyspiceWarning, match=r"line 7: what follows \.end"):
        cs.run(DIVIDER + ".op\n.end\nR3 out 0 1")


def test_a_wholly_digital_deck(deck):
    deck("0 0s\n2n 1s\n6n Uu\n", "my decks/in.stim")
    text = 't\nA1 [a] source\n.model source d_source(input_file="in.stim")\nA2 a b not\n'
    result = cs.run(
        deck(text + ".model not d_inverter(rise_delay=1n fall_delay=1.5n)\n.tran 1n 8n")
    )
    np.testing.assert_array_equal(result.tran["d(b)"], [1, 1, 1, 1, 0, 0, 0, np.nan, np.nan])


def test_other_programs_open_the_raw_files(cli, program):
    cs.run(DIVIDER + ".tran 1u 4u\n.ac lin 3 1 3\n.dc V1 0 1 1").save()
    for name in ("tran", "ac", "dc"):
        assert RawRead(f"{name}.raw").get_trace("v(out)").get_wave()[-1] == pytest.approx(0.75)
    Path("load.cir").write_text("t\n.control\nload tran.raw\nprint v(out)[2]\nquit\n.endc\n")
    done = subprocess.run([program("ngspice"), "-b", "load.cir"], capture_output=True, text=True)
    assert ("7.5000" in done.stdout, "no such command" in done.stderr) == (True, False)


@pytest.mark.slow
def test_the_comparison_with_plain_ngspice_can_tell_a_difference(deck, program):
    program("ngspice")
    assert compare_decks.verdict(deck(DIVIDER + ".dc V1 0 1 1\n"), 10)[0] == "agrees"
    # Only plain ngspice obeys this file.
    deck("option temp=100\n", "my decks/.spiceinit")
    heated = deck(DIVIDER + "R3 out 0 1k tc1=0.1\n.dc V1 0 1 1\n")
    assert compare_decks.verdict(heated, 10)[0] == "DIFFERS SILENTLY"


@pytest.mark.parametrize("sweep", ["dec 40 1 100G", "dec 40 1 100G 1", "oct 12 1 100G 2"])
def test_the_total_noise_with_a_diode_is_that_of_kt_over_c(sweep):
    deck = "t\nV1 s 0 0 ac 1\nR1 s out 1k\nC1 out 0 10n\nD1 out 0 d\n.model d d\n"
    totals = cs.run(deck + f".noise v(out) V1 {sweep}").analyses["noise-total"]
    assert totals["onoise_total"][0] == pytest.approx((1.380649e-23 * 300.15 / 1e-8) ** 0.5, 1e-3)
