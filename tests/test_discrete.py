import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import COAX, MANUAL, quietly, simulate, waveform
from scipy import signal
from strategies import specs

import chebyspice as cs

NOISE = np.random.default_rng(1).standard_normal(300_000)
both_methods = pytest.mark.parametrize("method", ["bilinear", "cascade"])


@pytest.mark.parametrize("kind", ["bandpass", "lowpass", "highpass", "bandstop"])
@pytest.mark.parametrize("n", [1, 4, 7])
def test_bilinear_is_scipys_digital_filter(kind, n):
    band = {"band": (3e3, 5e3)} if "band" in kind else {"f0": 4e3}
    ladder = cs.design(kind=kind, n=n, ripple=0.5, q="inf", unequal=True, **band)
    sections = signal.cheby1(n, 0.5, *band.values(), kind, fs=48e3, output="sos")
    difference = cs.discretize(ladder, 48e3).process(NOISE) - signal.sosfilt(sections, NOISE)
    assert abs(difference).max() < 1e-11


@settings(max_examples=40)
@given(specs(narrowest=-3), st.lists(st.integers(0, 20_000), max_size=12))
def test_cutting_the_input_changes_nothing(spec, cuts):
    ladder = quietly(**spec)
    digital = cs.discretize(ladder, 7 * ladder.spec.edges[-1])
    whole = digital.process(NOISE[:20_000])
    digital.reset()
    pieces = [digital.process(piece) for piece in np.split(NOISE[:20_000], sorted(cuts))]
    assert abs(np.concatenate(pieces) - whole).max() < 1e-11


@both_methods
def test_trial_and_commit_step_the_same_filter(method):
    ladder = cs.design(n=3, f0=1e6, bw=4e5)
    expected = cs.discretize(ladder, 8e6).process(NOISE[:300])
    digital = cs.discretize(ladder, 8e6, method=method)
    digital.process(NOISE[:100])
    for sample, output in zip(NOISE[100:200], expected[100:200]):
        assert digital.trial(9.0) - digital.trial(8.0) == pytest.approx(digital.slope)
        assert digital.trial(sample) == pytest.approx(output, abs=1e-12)
        assert digital.commit(sample) == pytest.approx(output, abs=1e-12)
    assert digital.process(NOISE[200:300]) == pytest.approx(expected[200:], abs=1e-12)


@both_methods
@pytest.mark.parametrize("bad", [[1, np.nan], [np.inf] * 999, [1j], [[1, 2]], ["a"], 3.0])
def test_bad_samples_leave_the_state_alone(method, bad):
    digital = cs.discretize(cs.design(**MANUAL), 2e7, method=method)
    digital.process(NOISE[:50])
    before = digital.trial(0)
    with pytest.raises(cs.InputError):
        digital.process(bad)
    assert digital.trial(0) == before


@both_methods
def test_silence_leaves_no_denormals(method):
    digital = cs.discretize(cs.design(**MANUAL), 2e7, method=method)
    digital.process(NOISE[:1000])
    assert not digital.process(np.zeros(400_000))[-1000:].any()


def test_streaming_holds_no_history():
    digital = cs.discretize(cs.design(n=31, f0=1e6, bw=1e4, q="inf"), 2e7)
    digital.process(NOISE)
    tracemalloc.start()
    for _ in range(30):
        digital.process(NOISE)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * NOISE.nbytes


@pytest.mark.parametrize("family", ["chebyshev", "butterworth"])
@pytest.mark.parametrize("n", [1, 2, 5, 6])
def test_cascade_is_the_bilinear_filter(family, n):
    ladder = cs.design(family=family, n=n, f0=1e6, bw=1e5, q=500, loss=1.2, unequal=True)
    cascade, bilinear = (cs.discretize(ladder, 1e7, method=m) for m in ("cascade", "bilinear"))
    assert abs(cascade.process(NOISE) - bilinear.process(NOISE)).max() < 1e-11


def test_the_cascades_coefficients_are_the_papers_polynomials():
    cascade = cs.discretize(cs.design(n=3, band=(3e3, 5e3), q="inf"), 48e3, method="cascade")
    assert sorted(block.alpha for block in cascade.blocks) == [(1, -2, 1), (1, -1, 0)]
    top, bottom = signal.cheby1(3, 0.1, (3e3, 5e3), "bandpass", fs=48e3)
    product = np.convolve(*[(1, *block.beta) for block in cascade.blocks])
    assert product == pytest.approx([*bottom, 0, 0], abs=1e-12)
    assert 10**cascade.log10_multiplier == pytest.approx(top[0])
    assert np.prod([block.gain for block in cascade.blocks]) == pytest.approx(top[0])


@pytest.mark.parametrize("family", ["butterworth", "chebyshev"])
def test_order_83_at_a_tenth_of_a_percent(family):
    (bilinear, error), (cascade, _) = (
        simulate(waveform(f"{family}-83"), fine=True, method=m) for m in ("bilinear", "cascade")
    )
    assert error < 1e-3
    assert abs(cascade.v_out - bilinear.v_out).max() < 1e-4 * abs(bilinear.v_out).max()


def test_the_cascade_owns_up_to_rounding():
    coax = cs.design(**COAX)
    with pytest.warns(cs.ChebyspiceWarning, match="rounding.*--method bilinear"):
        cs.discretize(coax, 1.7e9 * 2000, method="cascade")
    with pytest.warns(cs.ChebyspiceWarning, match="rounding.*--method bilinear"):
        cs.transient(coax, tstop=2e-7, tstep=5e-13, method="cascade", tol=1e-6)
    with pytest.raises(cs.SimulationError, match="--method bilinear"):
        cs.discretize(coax, 1.7e9 * 1e5, method="cascade")


@pytest.mark.parametrize(
    "ladder",
    [
        cs.design(kind="lowpass", f0=1e6),
        cs.design(**MANUAL, ql=100),
        cs.design(**MANUAL).with_values(C1=1e-8),
    ],
)
def test_the_cascade_refuses_what_its_poles_do_not_describe(ladder):
    with pytest.raises(cs.InputError, match="bilinear or exact"):
        cs.discretize(ladder, 2e7, method="cascade")
