from dataclasses import replace

import numpy as np
import pytest
from reference import cases, floats, label, quietly, source_of

import chebyspice as cs
from chebyspice.signals import signal_of
from chebyspice.simulate.bench import Bench
from chebyspice.verify.reference import ac_reference, transient_reference


@pytest.mark.parametrize("case", cases("waveforms") + cases("sweep"), ids=label)
def test_the_transient_reference_matches_the_residues(case):
    signal = signal_of(source_of(case))
    bench = Bench(quietly(**case["spec"]), signal, case["tstep"] * case["every"], case["points"])
    assert transient_reference(bench).difference(floats(case["v_out"])).max() < 2e-7


@pytest.mark.parametrize("case", cases("ac"), ids=label)
def test_the_ac_reference_matches_the_pole_product(case):
    s21 = 10 ** (floats(case["s21_db"]) / 20) * np.exp(1j * np.radians(floats(case["s21_deg"])))
    reference = ac_reference(quietly(**case["spec"]), np.array(case["frequency"]))
    assert "closed form" in reference.name
    assert reference.difference(s21).max() < 1e-7


def test_the_closed_form_is_not_used_between_other_ends():
    ladder = replace(cs.design(n=3, f0=1e6, bw=4e5, q="inf"), load_resistance=200)
    # At the centre the filter is a wire, so S21 is 2 sqrt(50 * 200) / 250.
    assert ac_reference(ladder, np.array([1e6])).values == pytest.approx([0.8])
