import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import cases, label, simulate

import chebyspice as cs

SWEEP = cases("sweep")


@pytest.mark.parametrize("case", cases("waveforms") + SWEEP, ids=label)
def test_exact_matches_the_residues(case, no_ngspice):
    run, error = simulate(case, engine="builtin")
    assert error < 1e-7
    assert error <= run.error_estimate < 1e-6


@pytest.mark.parametrize("case", cases("waveforms")[:7], ids=label)
def test_exact_at_a_step_that_traces_the_carrier(case):
    assert simulate(case, fine=True, engine="builtin")[1] < 1e-10


@pytest.mark.parametrize("case", cases("faint"), ids=label)
def test_a_faint_output_that_keeps_its_digits_raises_no_alarm(case):
    run, error = simulate(case, engine="builtin")
    assert abs(run.v_out).max() < 1e-5
    assert error <= run.error_estimate < 1e-6


@given(st.sampled_from([cs.Burst, cs.Chirp]), st.floats(0.02, 12), st.integers(1, 40))
def test_the_output_step_does_not_change_the_answer(shape, length, every):
    ladder = cs.design(kind="bandstop", n=3, f0=1e6, bw=4e5)
    source = shape(*[0.5e6, 1.6e6][: 1 + (shape is cs.Chirp)], length * 1e-6)
    fine, coarse = (
        cs.transient(ladder, source, tstop=1e-5, tstep=2**-23 * k, engine="builtin").v_out
        for k in (1, every)
    )
    assert coarse == pytest.approx(fine[::every], abs=1e-12)
