import csv
from pathlib import Path

import dense
import numpy as np
import pytest

import chebyspice as cs

CUBIC = 1.3334e-4


def level(lines, frequency, column="dbc"):
    (at,) = np.flatnonzero(abs(lines.frequency - frequency) < 1e-4 * frequency + 1e-9)
    return getattr(lines, column)[at]


@pytest.mark.parametrize(
    ("second", "tstop"), [(1.1e6, "60u"), (1.1234567891e6, "400u")], ids=["coherent", "windowed"]
)
@pytest.mark.filterwarnings("ignore:.*a TSTEP of")
def test_a_cubics_third_order_products_at_minus_80_dbc(second, tstop, ngspice):
    deck = f"cubic\nV1 a b sin(0 1 1Meg)\nV2 b 0 sin(0 1 {second!r})\nVdd d 0 5\n"
    deck += f"B1 y d V=v(a)+{CUBIC}*v(a)*v(a)*v(a)\nR1 y out 1k\nC1 out 0 20p\n.tran 10u {tstop}"
    spectrum = cs.run(deck, spectrum=True, save="out").spectrum
    lines = spectrum.lines["v(out)"]

    def true_dbv(frequency, volts):
        return 20 * np.log10(volts / abs(1 + 2j * np.pi * frequency * 2e-8) / np.sqrt(2))

    carrier = true_dbv(1e6, 1 + 9 / 4 * CUBIC)
    assert level(lines, 1e6, "dbv") == pytest.approx(carrier, abs=0.01)
    assert level(lines, 0, "amplitude") == pytest.approx(5)
    for frequency, share in [(2e6 - second, 0.75), (2 * second - 1e6, 0.75), (3e6, 0.25)]:
        wanted = true_dbv(frequency, share * CUBIC) - carrier
        assert level(lines, frequency) == pytest.approx(wanted, abs=0.1)
    assert level(lines, 2e6 - second) == pytest.approx(-80, abs=0.1)
    # The mean, two tones, and the six products of third order; nothing else is invented.
    assert (len(lines.frequency), spectrum.settled) == (9, True)


@pytest.mark.parametrize("engine", ["builtin", "ngspice"])
@pytest.mark.filterwarnings("ignore:.*a TSTEP of")
def test_the_harmonics_of_a_trapezoid_whatever_the_output_step(engine, ngspice):
    deck = "t\nV1 s 0 pulse(0 2 0 50n 50n 450n 1u)\nR1 s out 100\nC1 out 0 1n\n.tran 1u 30u"
    lines = cs.run(deck, spectrum=True, engine=engine).spectrum.lines["v(out)"]
    k = np.round(lines.frequency[1:] / 1e6)
    true = 4 / (np.pi * k) * abs(np.sinc(k / 20) / (1 + 0.2j * np.pi * k)) * (k % 2)
    assert list(k[:5]) == [1, 3, 5, 7, 9]
    assert (abs(lines.amplitude[1:] - true) < 3 * lines.floor[1:]).all()
    assert lines.amplitude[1:6] == pytest.approx(true[:5], rel=0.01)


def test_a_waveform_that_has_not_settled_is_warned_of(cli, ngspice):
    Path("d.cir").write_text(
        "t\nI1 0 out sin(0 1m 1Meg)\nL1 out 0 10u\nC1 out 0 2.533n\n.tran 1u 80u"
    )
    status, _, err = cli("run d.cir --spectrum --engine builtin")
    assert (status, "has not settled" in err) == (0, True)
    assert Path("spectrum.png").stat().st_size > 10_000
    assert "has not settled" in cli("tran --n 5 --bw 1% --tstop 0.3ms --spectrum").err


@pytest.mark.parametrize("bw", [4e5, 100])
def test_tran_gives_the_lines_that_s21_does(cli, bw):
    tones = 1e6 + bw * np.array([0.1, 0.75])
    line = f"tran --n 5 --f0 1M --bw {bw} --q inf --tones {tones[0]} {tones[1]} --engine builtin"
    _, out, err = cli(f"{line} --spectrum --plot lines.svg")
    rows = list(csv.DictReader(out.splitlines()))
    assert list(rows[0]) == ["signal", "frequency_hz", "amplitude_v", "dbv", "dbc", "floor_dbv"]
    loss = dense.loss_db(cs.design(n=5, f0=1e6, bw=bw, q="inf"), tones)
    assert [float(row["frequency_hz"]) for row in rows] == pytest.approx(tones)
    assert [float(row["dbv"]) for row in rows] == pytest.approx(-loss - 9.0309, abs=1e-3)
    assert [float(row["dbc"]) for row in rows] == pytest.approx(loss[0] - loss, abs=1e-3)
    assert "warning" not in err


def test_tones_too_close_for_the_run_are_warned_of():
    ladder = cs.design(kind="lowpass", n=1, f0=1e7)
    with pytest.warns(cs.ChebyspiceWarning) as caught:
        cs.transient(ladder, cs.Tones([1e6, 1.001e6]), tstop=1e-4, engine="builtin", spectrum=True)
    assert any("run together" in str(warning.message) for warning in caught)


def test_a_source_that_ends_has_no_settled_spectrum(refusal):
    assert "goes on" in refusal("tran --burst 1M 5us --spectrum")


def test_a_tone_that_no_source_card_names(ngspice):
    deck = "t\nB1 out 0 V=2*sin(2*pi*1.23456Meg*time)\nR1 out 0 1\n.tran 20n 100u"
    lines = cs.run(deck, spectrum=True).spectrum.lines["v(out)"]
    assert (*lines.frequency, *lines.amplitude) == pytest.approx([1.23456e6, 2], rel=1e-4)


def test_a_step_has_only_its_mean():
    ladder = cs.design(kind="lowpass", n=3, f0=1e6)
    spectrum = cs.transient(ladder, cs.Step(4), engine="builtin", spectrum=True).spectrum
    lines = spectrum.lines["v_out"]
    assert (*lines.frequency, *lines.amplitude, *lines.dbc) == pytest.approx([0, 2, 0])
    assert spectrum.plot().axes[0].collections


@pytest.mark.filterwarnings("ignore:.*a TSTEP of")
def test_the_lines_of_a_narrow_pulse_whatever_the_output_step(ngspice):
    deck = "t\nV1 a 0 pulse(0 10 0 10n 10n 90n 20u)\nR1 a out 50\nR2 out 0 50\n.tran 1u 200u"
    lines = cs.run(deck, spectrum=True).spectrum.lines["v(out)"]
    for f in (50e3, 5e6):
        true = 2 * 5 * 100e-9 / 20e-6 * np.sinc(f * 100e-9) * np.sinc(f * 10e-9)
        assert level(lines, f, "amplitude") == pytest.approx(true, rel=1e-3)


@pytest.mark.parametrize(
    "circuit",
    [
        "V1 s 0 sin(0 1 1Meg)\nR1 s out 1k\nC1 out 0 1u",
        "V1 s 0 sin(1 1 1Meg)\nC1 s out 10u\nR1 out 0 10k",
        "V1 s 0 sin(0 1 10Meg)\nRs s out 25\nLm out a 1\nCm a b 2.5330295910584e-16\nRm b 0 10",
    ],
    ids=["a drifting mean", "a blocking capacitor", "a slow trap"],
)
def test_a_mode_much_slower_than_the_run_has_not_settled(circuit, ngspice):
    with pytest.warns(cs.ChebyspiceWarning, match="has not settled"):
        assert not cs.run(f"t\n{circuit}\n.tran 10n 100u uic", spectrum=True).spectrum.settled


def test_a_faint_tone_that_no_source_names_keeps_its_own_frequency(ngspice):
    deck = "t\nV1 a 0 sin(0 1 1Meg)\nB1 out 0 v=v(a)+9e-4*sin(2*pi*1.37e6*time)\n.tran 10n 200u"
    lines = cs.run(deck, spectrum=True).spectrum.lines["v(out)"]
    assert lines.frequency == pytest.approx([1e6, 1.37e6], rel=1e-6)
    assert lines.amplitude == pytest.approx([1, 9e-4], rel=1e-3)


def test_tran_names_the_engine_that_made_the_spectrum(cli):
    assert "engine: builtin" in cli("tran --n 3 --spectrum").err
    assert "always comes from the exact solver" in cli("tran --n 3 --spectrum --engine ngspice").err
