import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from reference import COAX, ROOT, floats, waveform
from scipy.interpolate import CubicSpline

import chebyspice as cs
from chebyspice.spice import session
from chebyspice.spice.job import Job

pytestmark = pytest.mark.usefixtures("ngspice")
FILTER = "Xif in 0 out chebyspice n=5 f0=1.7G bw=15.6Meg family=butterworth q=inf\n"
BENCH = "coax\nV1 s 0 dc 0 ac 2 sin(0 1 1.70468G)\nRs s in 50\nRl out 0 50\n"
TRAN, AC = ".tran 4n 0.4u\n", ".ac lin 5 1.69G 1.71G\n"
TRUTH = floats(waveform("coax-sine")["v_out"])[:101]


def error_of(v_out):
    return abs(v_out - TRUTH).max() / abs(TRUTH).max()


def test_a_transient_and_an_ac_sweep_of_one_deck(cli, deck):
    assert cli(f"run '{deck(BENCH + FILTER + TRAN + AC)}' -o out").status == 0
    assert len(os.listdir("out")) == 6
    tran, ac = (np.genfromtxt(f"out/{k}.csv", delimiter=",", names=True) for k in ("tran", "ac"))
    assert Path("out/tran.csv").read_text().startswith("time_s,v(in),v(out),v(s),i(v1)\n")
    assert tran["time_s"] == pytest.approx(np.arange(101) * 4e-9, abs=1e-20)
    assert error_of(tran["vout"]) < 1e-3
    assert ac["vout_db"] == pytest.approx(cs.ac(cs.design(**COAX), ac["frequency_hz"]).s21_db)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*a TSTEP of")
def test_breakpoints_tighten_the_step_and_the_estimate_holds(deck):
    clock = "Vck k 0 pulse(0 1 0 1n 1n 9n 20n)\nRck k 0 1k\n"
    quiet, clocked = (
        cs.run(deck(f"{BENCH}{FILTER}{x}.save out\n{TRAN}"), engine="ngspice") for x in ("", clock)
    )
    assert clocked.step < quiet.step / 2
    for result in (quiet, clocked):
        assert error_of(result.tran["v(out)"]) < min(2 * result.error_estimate, 1e-3)


@pytest.mark.filterwarnings("ignore:.*a TSTEP of")
def test_a_tolerance_that_the_budget_cannot_reach_is_warned_of(deck):
    with pytest.warns(cs.ChebyspiceWarning, match="above --tol"):
        cs.run(deck(f"{BENCH}{FILTER}.save out\n{TRAN}"), tol=1e-9, budget=1, engine="ngspice")


def test_a_signal_that_was_not_judged_gets_its_own_warning(deck):
    text = (ROOT / "examples" / "limiter.cir").read_text().replace(".save v(out)", "")
    with pytest.warns(cs.ChebyspiceWarning, match=r"other signals.*v\(clipped\)"):
        assert cs.run(deck(text)).error_estimate < 1e-3


@pytest.mark.slow
def test_the_limiter_example_agrees_with_plain_ngspice_at_a_very_fine_step(deck):
    text = (ROOT / "examples" / "limiter.cir").read_text().replace("0.5u", "0.2u")
    result = cs.run(deck(text))
    plain = re.sub("chebyspice family.*", "bpf", text).partition(".tran")[0]
    plain += cs.emit(cs.design(**COAX, loss=1.2)) + ".tran 0.25p 0.2u 0 0.25p\n.end\n"
    vectors = session.run(Job(plain)).plots[0].vectors
    truth = CubicSpline(vectors["time"], vectors["out"])(result.tran["time_s"])
    assert abs(result.tran["v(out)"] - truth).max() < 2e-3 * abs(truth).max()


def test_the_mixer_example_converts_the_signal_and_not_the_image():
    result = cs.run(ROOT / "examples" / "mixer.cir")
    time, v_out = result.tran["time_s"][-2000:], result.tran["v(out)"][-2000:]
    rf = cs.ac(cs.design(n=3, f0=100e6, bw=4e6), [100e6, 78.6e6]).s21 / 2
    gain = cs.ac(cs.design(n=5, f0=10.7e6, bw=1e6, family="butterworth"), [10.7e6]).s21[0] / 2
    phasor = 2 * (0.01 * rf[0] + 0.1 * rf[1].conjugate()) * gain
    expected = (phasor * np.exp(2j * np.pi * 10.7e6 * time)).real
    assert abs(v_out - expected).max() < 3e-3 * abs(phasor)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "latin-1"])
def test_a_deck_and_its_files_as_they_are_really_saved(deck, encoding, tmp_path, monkeypatch):
    def save(text, name):
        return deck(text.replace("\n", "\r\n"), f"my decks/{name}", encoding)

    save(".param centre=1.7G\n.include more.inc\n", "my parts/values.inc")
    save(".param half=25\nCtiny s 0 1µ\n", "my parts/more.inc")
    save(".lib slow\nRl out 0 1\n.endl\n.lib fast\nRl out 0 {2*half}\n.endl\n", "loads.lib")
    text = (
        "\nA filter, 50 Ohm\n\n.INCLUDE 'my parts\\values.inc'\n.lib loads.lib FAST\n"
        "V1\ts 0 ac 2 ; the source\nRs s in 50\n.subckt stage a b\n"
        "XIF a 0 b CHEBYSPICE N = 5\n* between\n+ band=(1.69G, 1.71GHz) q=inf\n.ends\n"
        "X1 in mid stage\nX2 mid 0 out chebyspice kind=lowpass n=1 f0={centre*10} ripple=1dB\n"
        ".backanno\n.control\nshell touch owned\n.endc\n*# shell touch owned\n.ac lin 3 1.7G 1.8G\n"
    )
    monkeypatch.chdir(tmp_path)
    result = cs.run(save(text, "deck.cir")).ac
    first = cs.ac(cs.design(n=5, band=(1.69e9, 1.71e9), q="inf"), result["frequency_hz"])
    second = cs.ac(cs.design(kind="lowpass", n=1, f0=17e9, ripple=1), result["frequency_hz"])
    s21 = first.s21 * second.s21 / (1 - first.s22 * second.s11)
    assert result["v(out)"] == pytest.approx(s21, rel=1e-6, abs=0)
    assert not list(tmp_path.rglob("owned"))


def test_the_expanded_deck_is_right_in_ngspice_from_another_folder(cli, deck, program):
    deck("Rl out 0 100\n", "my decks/load.inc")
    deck(".lib half\nRm out 0 100\n.endl\n", "my decks/load.lib")
    text = BENCH.replace("Rl out 0 50", ".include load.inc\n.lib load.lib half") + FILTER + TRAN
    expanded = cli(f"run --expand '{deck(text)}'").out
    assert "PRE-WARPED" in expanded
    Path("plain.cir").write_text(expanded)
    printed = subprocess.check_output([program("ngspice"), "-b", "plain.cir"], text=True)
    _, time, v_out = np.loadtxt(re.findall(r"^\d+\t.*", printed, re.M)).T
    assert error_of(CubicSpline(time, v_out)(np.arange(101) * 4e-9)) < 2e-3


def test_expand_works_without_ngspice_and_never_warps_an_ac_sweep(deck, no_ngspice):
    with pytest.warns(cs.ChebyspiceWarning, match="unchecked"):
        assert "PRE-WARPED" in cs.expand(deck(BENCH + FILTER + TRAN))
    with pytest.warns(cs.ChebyspiceWarning, match="true values"):
        assert "PRE-WARPED" not in cs.expand(deck(BENCH + FILTER + TRAN + AC))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*a TSTEP of")
def test_the_users_gear_method_is_warned_of_at_a_narrow_filter(deck):
    text = f"{BENCH}{FILTER}.options method = gear abstol=1p\n.save out\n{TRAN}"
    assert error_of(cs.run(deck(text)).tran["v(out)"]) < 1e-3
    with pytest.warns(cs.ChebyspiceWarning) as caught:
        result = cs.run(deck(text), engine="ngspice", budget=4)
    assert "method=gear damps" in str(caught[0].message)
    assert error_of(result.tran["v(out)"]) < 3 * result.error_estimate


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("X1 a 0 b chebyspice f0=10M bw=1k", "10Meg"),
        ("X1 a 0 b chebyspice f0=1G bw=15MHz", "15Meg"),
        ("X1 a 0 b chebyspice f0=1,7G bw=1k", "not one value"),
        ("X1 a 0 b chebyspice order=5", "'order' is no keyword.*did you mean n"),
        ("X1 a b chebyspice f0=1G bw=1k", "2 nodes"),
        ("X1 a 0 b chebyspice n=4 f0=1G bw=1Meg", "n 3 or n 5.*unequal=1"),
        ("X1 a 0 b chebyspice f0={nothing} bw=1k", "no value"),
        (".include nothing.lib", "cannot read"),
        (".include deck.cir", "includes itself"),
        ("Xamp in out opamp", "Xamp in out opamp.*unknown subckt"),
        ("D1 in out missing", "D1 in out missing.*model"),
        ("R9 in out {nothing}", "R9 in out.*nothing"),
        ("B1 a 0 V=wobble(3)", "B1 a 0.*wobble"),
        (".step param x 1 2", r"write \.step"),
        (".dc V1 0 1 0", "never takes"),
    ],
)
def test_an_error_comes_with_the_users_own_line(refusal, deck, line, message):
    complaint = refusal(f"run '{deck(BENCH + FILTER + line + chr(10) + TRAN)}'")
    assert re.search(rf"deck\.cir, line 6: .*{message}", complaint)


def test_ngspices_warnings_come_with_the_line_too(deck):
    with pytest.warns(cs.ChebyspiceWarning, match=r"line 6: ngspice says.*r9"):
        cs.run(deck(BENCH + FILTER + "R9 in\n" + AC))


@pytest.mark.slow
def test_a_failure_to_converge_is_status_1(cli, deck):
    flip = "B1 c 0 V = time > 1e-7 ? (v(c) > 0.5 ? 0 : 1) : 0\n"
    status, _, err = cli(f"run '{deck(BENCH + FILTER + flip + TRAN)}'")
    assert (status, "too small" in err, err.count("\n")) == (1, True, 1)


def test_nodes_with_no_dc_path_have_an_operating_point(ngspice, tmp_path):
    line = "X1 a 0 b chebyspice topology=shunt-c n=4 f0=10Meg bw=5% inductance=1.5u"
    (tmp_path / "d.cir").write_text(
        f"t\nV1 s 0 dc 1 ac 2\nR1 s a 50\n{line}\nR2 b 0 50\n.ac lin 1 1e7 1e7"
    )
    assert abs(cs.run(tmp_path / "d.cir").ac["v(b)"][0]) > 0.95  # a singular matrix would warn


@pytest.mark.filterwarnings("ignore:.*a TSTEP of")
def test_an_estimate_does_not_depend_on_the_size_of_the_signal(deck):
    small, large = (
        cs.run(
            deck(f"{BENCH.replace('sin(0 1', f'sin(0 {volts}')}{FILTER}.save out\n{TRAN}"),
            engine="ngspice",
        )
        for volts in ("1u", "1k")
    )
    assert small.error_estimate == pytest.approx(large.error_estimate, rel=0.05)


def test_the_expanded_deck_starts_its_output_where_the_deck_does(cli, deck):
    text = "t\nV1 a 0 sin(0 1 1Meg)\nR1 a out 1k\nC1 out 0 1n\n.tran 10n 20u 15u\n"
    (card,) = re.findall(r"^\.tran .*", cli(f"run --expand '{deck(text)}'").out, re.M)
    assert float(card.split()[3]) == pytest.approx(15e-6)


def test_ngspice_lists_a_nonlinear_deck_only_once(monkeypatch):
    jobs, listing = [], session.listing
    monkeypatch.setattr(session, "listing", lambda job, *rest: jobs.append(job) or listing(job))
    deck = "t\n.param r=1k\nV1 a 0 1\nR1 a out {r}\nD1 out 0 d\n.model d d\n.tran 1u 9u"
    assert cs.run(deck).tran["v(out)"][-1] == pytest.approx(0.63, abs=0.01)
    assert len(jobs) == 1


def test_double_quotes_are_no_part_of_a_node_or_a_value():
    deck = 't\nV1 a 0 1\nR1 a "out" 50\nR2 out 0 "150"\n.tran 1u 5u'
    assert cs.run(deck, engine="builtin").tran["v(out)"][-1] == pytest.approx(0.75)
    # ngspice first looks for a model of that name, and then reads the value.
    with pytest.warns(cs.ChebyspiceWarning, match="can't find model"):
        assert cs.run(deck, engine="ngspice").tran["v(out)"][-1] == pytest.approx(0.75)
