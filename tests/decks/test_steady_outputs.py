"""What --steady writes and says, and the making of a steady state from spectral lines."""

import csv
import math
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import chebyspice as cs
from chebyspice.decks.steady.lines import SignalLines, state_of_lines
from chebyspice.decks.steady_state import DriveCurve, SteadyValue

DIVIDER = "divider\nV1 in 0 sin(1 2 1k)\nR1 in out 1k\nR2 out 0 3k\n"


def rows_of(path):
    with open(path) as file:
        return list(csv.DictReader(file))


def state_of(frequency, phasor, error=0.0, **more):
    errors = np.broadcast_to(error, len(frequency))
    lines = SignalLines(np.array(frequency, float), np.array(phasor, complex), errors, **more)
    return state_of_lines("lines", {"v(a)": lines})


def test_the_files_and_the_table(cli, deck):
    path = deck(DIVIDER + ".tran 1u 1m\n.meas tran top max v(out)")
    done = cli(f"run '{path}' --steady -o out")
    assert done.status == 0
    assert {each.name for each in Path("out").iterdir()} == {
        *("steady.csv", "steady.png", "spectrum.csv", "spectrum.png")
    }
    rows = rows_of("out/steady.csv")
    assert list(rows[0]) == ["name", "value", "error"]
    assert {row["name"]: float(row["value"]) for row in rows} == pytest.approx(
        {
            "v(out) mean": 0.75,
            "v(out) peak_to_peak": 3,
            "v(out) rms": 0.75 * 3**0.5,
            "v(out) frequency_hz": 1000,
            "v(out) amplitude": 1.5,
        }
    )
    assert "v(out) rms           1.29904" in done.out
    assert "line 6: each measurement or plot of the transient is left out" in done.err
    assert "steady state: builtin (exact; error" in done.err


def test_other_analyses_still_run(ngspice):
    result = cs.run(DIVIDER + ".op\n.tran 1u 1m\n.tran 10u 2m", steady=True, engine="builtin")
    assert list(result.analyses) == ["op", "tran-2"]
    assert result.spectrum is result.steady.spectrum
    assert result.errors == result.steady.errors
    assert pickle.loads(pickle.dumps(result)).steady.values == result.steady.values


def test_a_deck_with_only_a_sweep_gives_the_signals_of_a_transient(ngspice):
    result = cs.run(DIVIDER + ".ac lin 3 1 3\n.print tran p(r2)", steady=True)
    assert list(result.analyses) == ["ac"]
    assert result.steady.values["p(r2) mean"].value == pytest.approx(9 / 16e3)


def test_a_result_from_before_the_steady_state_has_none():
    result = cs.run(DIVIDER + ".tran 10u 1m", engine="builtin")
    del result.__dict__["steady"]
    assert pickle.loads(pickle.dumps(result)).steady is None


@pytest.mark.slow
def test_steps(ngspice, tmp_path):
    text = DIVIDER.replace("3k", "{r}") + ".param r=1\n.step param r list 1k 3k\n.print tran p(r2)"
    cs.run(text, steady=True).save(tmp_path)
    powers = [float(row["steady p(r2) mean"]) for row in rows_of(tmp_path / "steps.csv")]
    assert powers == pytest.approx([3 / 4e3, 9 / 16e3])
    assert (tmp_path / "steady.png").exists()
    assert (tmp_path / "step-2" / "steady.csv").exists()


@pytest.mark.parametrize(
    ("cards", "flags", "message"),
    [
        ("", "--expand", "no --steady; drop one"),
        ("D1 out 0 d\n.model d d", "--engine builtin", "as d1 is a diode"),
        ("I1 0 out pulse(0 1 0 0 0 5n 10n)", "", "i1 takes a missing time or frequency"),
        ("I1 0 out sin(0 1)", "", "i1 takes a missing time or frequency"),
        ("I1 0 out sin(0 1 1k 0 -5)", "", "the sine of i1 grows"),
        ("B1 0 out i=sin(time^2)", "", "b1 does not settle"),
        ("I1 0 out trnoise(1 1n 0 0)", "", "TRNOISE"),
    ],
)
def test_refusals(refusal, deck, cards, flags, message):
    assert message in refusal(f"run '{deck(DIVIDER + cards)}' --steady {flags}")


def test_a_pulse_that_is_slower_than_the_run_is_held(caplog):
    caplog.set_level("INFO")
    result = cs.run(DIVIDER + "I1 0 out pulse(0 1m 0 1u 1u 5m 10m)\n.tran 1u 2m", steady=True)
    assert result.steady.values["v(out) mean"].value == pytest.approx(1.5)
    assert "the PULSE of i1 does not repeat within 2 ms" in caplog.text


def test_a_missing_signal_and_a_large_error_are_warned_of():
    with pytest.warns(cs.ChebyspiceWarning, match=r"no v\(nowhere\)"):
        cs.run(DIVIDER, steady=True, save=["out", "nowhere"])
    # The two sources cancel, so that only their rounding is left.
    cancelling = "t\nV1 out a sin(0 1 1k)\nV2 a 0 sin(0 0.9999999999999 1k 0 0 180)\nR1 out 0 1"
    with pytest.warns(cs.ChebyspiceWarning, match="above --tol"):
        cs.run(cancelling, steady=True)


@pytest.mark.slow
def test_the_plot_of_a_drive_curve(tmp_path):
    result = cs.run(DIVIDER, steady=True)
    current = np.geomspace(1e-6, 1e-2, 9)
    curve = DriveCurve(current, -200 / (1 + 1e3 * current), np.full(9, math.inf), 20.0)
    values = {"current_a": SteadyValue(9e-3, 1e-6)}
    state = replace(result.steady, values=values, waveforms={}, drive_curve=curve)
    written = replace(result, steady=state, spectrum=None).save(tmp_path)
    assert [Path(each).name for each in written] == ["steady.csv", "negative_resistance.png"]


def test_lines_of_one_frequency_add_up_and_weak_ones_are_not_listed():
    state = state_of([1e3, -1e3, 0, 2e3, 3e3], [1 + 2j, 2 - 2j, -1, 0.029, 0.031], floor=0.01)
    lines = state.spectrum.lines["v(a)"]
    assert lines.frequency.tolist() == [0, 1e3, 3e3]
    assert lines.amplitude == pytest.approx([1, 5, 0.031])
    assert state.values["v(a) mean"] == pytest.approx((-1, 0.01))


def test_the_envelope_of_two_close_tones():
    state = state_of([9e6, 9e6 + 1], [1, 0.5])
    time, values = state.waveforms["v(a)"]
    assert time[-1] == 3
    envelope = abs(1 + 0.5 * np.exp(2j * np.pi * time))
    assert abs(values[1:-1]) == pytest.approx(envelope[1:-1], abs=0.01)
    assert state.values["v(a) peak_to_peak"].value == pytest.approx(3, rel=1e-9)


@pytest.mark.parametrize("count", [2, 3, 5, 8])
def test_the_swing_of_unrelated_tones_is_within_its_error(count):
    frequency = 1e6 * np.sqrt([2, 3, 5, 7, 11, 13, 17, 19][:count])
    value, error = state_of(frequency, np.ones(count)).values["v(a) peak_to_peak"]
    assert abs(value - 2 * count) <= error + 1e-12 < 0.1 * count


def test_a_stated_error_of_the_waveform_limits_that_of_the_rms_value():
    state = state_of([1e3, 2e3], [1, 0], 0.1, relative_error=1e-3)
    assert state.errors == {"v(a)": pytest.approx(1e-3)}
    assert state.values["v(a) rms"] == pytest.approx((0.5**0.5, 1e-3))


def test_an_unknown_error_hides_no_line():
    state = state_of([0, 1e3], [1, 2], math.inf)
    assert state.spectrum.lines["v(a)"].amplitude.tolist() == [1, 2]
    assert state.errors == {"v(a)": math.inf}
    assert {each.error for name, each in state.values.items() if "hz" not in name} == {math.inf}
