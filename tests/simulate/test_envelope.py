import dense
import numpy as np
import pytest
from reference import COAX
from scipy.signal import hilbert

import chebyspice as cs


@pytest.mark.parametrize(
    ("source", "carrier"),
    [(cs.Sine(1.704e9), 1.704e9), (cs.Chirp(1.69e9, 1.72e9, 5e-7), 1.705e9), (cs.Step(), 1.7e9)],
    ids=str,
)
def test_the_envelope_is_that_of_the_carrier(source, carrier):
    run = cs.transient(cs.design(**COAX), source, tstep=2e-12, engine="builtin", envelope=True)
    rebuilt = run.amplitude * np.sin(2 * np.pi * carrier * run.time + np.radians(run.phase_deg))
    peak = run.amplitude.max()
    assert abs(rebuilt - run.v_out).max() < 1e-9 * peak
    cycles = len(run.time) // 300 * 300
    crests = abs(run.v_out[:cycles]).reshape(-1, 300).max(axis=1)
    assert abs(run.amplitude[150:cycles:300] - crests).max() < 0.02 * peak


WIDE = {"n": 5, "f0": 1e6, "bw": 4e5}
NARROW = {"n": 3, "f0": 1e6, "bw": 2e4}


@pytest.mark.parametrize(
    ("spec", "source"),
    [
        (WIDE, cs.Burst(1e4, 2e-4)),
        (WIDE, cs.Sine(1e6)),
        (WIDE, cs.Sine(3e6)),
        (WIDE, cs.Step()),
        (WIDE, cs.Chirp(1e4, 2e6, 1e-4)),
        (NARROW, cs.Tones([0.3e6, 0.4e6])),
        (NARROW | {"topology": "top-c"}, cs.Burst(1e4, 5.3e-4)),
        (NARROW | {"topology": "shunt-c"}, cs.Step()),
    ],
    ids=str,
)
def test_an_envelope_without_a_warning_is_the_hilbert_transforms(spec, source):
    ladder = cs.design(**spec)
    run = cs.transient(ladder, source, engine="builtin", envelope=True)
    tstop = 3 * run.time[-1]
    fine = cs.transient(ladder, source, tstop=tstop, tstep=tstop / (2**18 - 1), engine="builtin")
    faded = fine.v_out * np.clip(3 * (1 - fine.time / tstop), 0, 1)
    truth = np.interp(run.time, fine.time, abs(hilbert(faded, 2**19))[: 2**18])
    assert abs(run.amplitude - truth).max() < 0.05 * truth.max()


@pytest.mark.parametrize("frequency", [1e4, 0.6e6, 3e6])
def test_the_settled_amplitude_of_a_tone_in_the_stopband(frequency):
    ladder = cs.design(n=3, f0=1e6, bw=4e5)
    run = cs.transient(ladder, cs.Sine(frequency), tstop=3e-4, engine="builtin", envelope=True)
    s21 = dense.s21_s11(ladder, frequency)[0][0]
    assert run.amplitude[-1] == pytest.approx(abs(s21) / 2, rel=1e-6)
    assert run.phase_deg[-1] == pytest.approx(np.angle(s21, deg=True), abs=1e-4)


@pytest.mark.parametrize(
    ("spec", "source"),
    [
        ({"kind": "highpass", "n": 5}, cs.Sine(1e4)),
        ({"kind": "highpass", "n": 5}, cs.Sine(2e6)),
        ({"kind": "lowpass", "n": 5}, cs.Sine(1e8)),
        ({"kind": "bandstop", "n": 3, "bw": 4e5}, cs.Sine(1e6)),
        ({"n": 1, "bw": 4e5}, cs.Step()),
    ],
    ids=str,
)
def test_a_waveform_that_has_no_envelope_is_warned_of(spec, source):
    with pytest.warns(cs.ChebyspiceWarning, match="has no envelope until"):
        cs.transient(cs.design(f0=1e6, **spec), source, engine="builtin", envelope=True)


def test_a_step_into_the_audio_band(cli):
    _, out, err = cli("tran --n 3 --band 20 20k --step --envelope --engine builtin")
    table = np.loadtxt(out.splitlines()[1:], delimiter=",")
    assert "has no envelope" in err
    assert table[:, 3].max() == pytest.approx(abs(table[:, 2]).max())


@pytest.mark.parametrize(
    ("spec", "source"),
    [(WIDE, cs.Burst(1e4, 2e-4)), (NARROW, cs.Sine(1e6)), ({"n": 3, "band": (20, 2e4)}, cs.Step())],
    ids=str,
)
def test_the_band_that_is_drawn_for_coarse_samples_is_the_waveforms_own(spec, source):
    ladder, tstop = cs.design(**spec), 1e-3
    coarse, fine = (
        cs.transient(ladder, source, tstop=tstop, tstep=tstop / count, engine="builtin")
        for count in (51, 1e6)
    )
    drawn = coarse.plot().axes[1].dataLim.intervaly
    wanted = fine.v_out.min(), fine.v_out.max()
    assert (drawn.min(), drawn.max()) == pytest.approx(wanted, abs=0.01 * abs(fine.v_out).max())


def test_samples_that_all_fall_in_the_nulls_of_a_beat_are_warned_of():
    ladder = cs.design(n=1, family="butterworth", f0=1e6, bw=1e4)
    with pytest.warns(cs.ChebyspiceWarning, match=r"reaches 43\.8 mV between"):
        cs.transient(ladder, cs.Sine(9e5), tstop=4e-5, tstep=1e-5, engine="builtin", envelope=True)
