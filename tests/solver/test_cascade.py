from dataclasses import replace

import numpy as np
import pytest
from reference import COAX, MANUAL
from scipy import signal

import chebyspice as cs

NOISE = np.random.default_rng(1).standard_normal(300_000)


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
        replace(cs.design(**MANUAL), load_resistance=200),
        replace(cs.design(**MANUAL), source_resistance=75),
    ],
)
def test_the_cascade_refuses_what_its_poles_do_not_describe(ladder):
    with pytest.raises(cs.InputError, match="bilinear or exact"):
        cs.discretize(ladder, 2e7, method="cascade")
