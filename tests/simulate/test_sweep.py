import numpy as np
import pytest
from hypothesis import given
from reference import MANUAL, cases, floats, label, quietly
from strategies import specs

import chebyspice as cs


@pytest.fixture(params=["builtin", "ngspice"])
def engine(request):
    if request.param == "ngspice":
        request.getfixturevalue("ngspice")
    return request.param


@pytest.mark.parametrize("case", cases("ac"), ids=label)
def test_matches_the_closed_form(case, engine):
    db = floats(case["s21_db"])
    kept = db > (-np.inf if engine == "builtin" else -3000)
    result = cs.ac(quietly(**case["spec"]), np.array(case["frequency"])[kept], engine=engine)
    s11 = floats(case["s11_real"]) + 1j * floats(case["s11_imag"])
    assert result.engine == engine
    assert abs(result.s21_db - db[kept]).max() < 1e-6
    assert abs((result.s21_deg - floats(case["s21_deg"])[kept] + 180) % 360 - 180).max() < 1e-4
    assert abs(result.s11 - s11[kept]).max() < 1e-6
    assert result.group_delay == pytest.approx(floats(case["group_delay"])[kept], rel=1e-6, abs=0)


@pytest.mark.parametrize("fraction", [1, 1e-2, 1e-5])
def test_engines_agree_across_a_dense_sweep_of_the_steepest_edge(ngspice, fraction):
    ladder = cs.design(n=99, f0=1e9, bw=1e9 * fraction, q="inf")
    frequency = np.linspace(*ladder.spec.frequency_at(np.array([0.995, 1.01])), 601)
    builtin, spice = (cs.ac(ladder, frequency, engine=name) for name in ("builtin", "ngspice"))
    assert abs(builtin.s21_db - spice.s21_db).max() < 1e-6
    assert abs(builtin.s22 - spice.s22).max() < 1e-6


@given(specs(lossless=True))
def test_a_lossless_ladder_conserves_power(spec):
    result = cs.ac(quietly(**spec))
    assert abs(result.s21) ** 2 + abs(result.s11) ** 2 == pytest.approx(1, abs=1e-7)
    assert abs(result.s22) == pytest.approx(abs(result.s11), abs=1e-7)
    assert np.isfinite(result.s21_db).all()
    assert (result.group_delay > 0).all()


def test_the_centre_of_a_lossless_notch_is_finite():
    notch = cs.design(kind="bandstop", n=5, f0=1e6, bw=1e5, q="inf")
    result = cs.ac(notch, 1e6 + np.array([0, 1e-10, -1e-10, 2e-10, 1]))
    assert (result.s21_db[:4] < -1000).all()
    assert result.group_delay[:4] == pytest.approx(result.group_delay[4], rel=1e-4)


def test_ngspice_says_when_s21_is_below_its_range(ngspice):
    with pytest.warns(cs.ChebyspiceWarning, match="below ngspice's range"):
        cs.ac(cs.design(n=99, f0=1e9, bw=1e4, q="inf"), [1e6], engine="ngspice")


@pytest.mark.parametrize("quality", [{"q": 1e8}, {"ql": 1e8}])
def test_a_high_q_does_not_cost_ngspice_its_digits(ngspice, quality):
    ladder = cs.design(n=11, f0=1e9, bw=1e4, **quality)
    builtin, spice = (cs.ac(ladder, engine=name) for name in ("builtin", "ngspice"))
    assert abs(builtin.s21_db - spice.s21_db)[builtin.s21_db > -300].max() < 1e-6


def test_an_absurd_q_does_and_is_warned_of(ngspice):
    ladder = cs.design(**MANUAL, q=1e15)
    with pytest.warns(cs.ChebyspiceWarning, match="off by up to"):
        cs.ac(ladder, engine="ngspice")
    with pytest.warns(cs.ChebyspiceWarning, match="use inf"):
        cs.emit(ladder)


def test_frequencies_keep_their_order(engine):
    result = cs.ac(cs.design(**MANUAL), ["2MHz", "1MHz", "2MHz"], engine=engine)
    assert result.frequency.tolist() == [2e6, 1e6, 2e6]
    assert result.s21_db[0] == result.s21_db[2] < -60 < -1 < result.s21_db[1]


def test_needs_no_ngspice(no_ngspice):
    assert cs.ac(cs.design(**MANUAL), [1e6]).engine == "builtin"
    with pytest.raises(cs.SimulationError, match="NGSPICE_LIBRARY_PATH"):
        cs.ac(cs.design(**MANUAL), [1e6], engine="ngspice")


@pytest.mark.parametrize("bad", [[], [0], [-1e6], [np.nan, 1], [[1e6, 2e6]], [[1], [1, 2]], [1j]])
def test_refuses_bad_frequencies(bad):
    with pytest.raises(cs.InputError):
        cs.ac(cs.design(**MANUAL), bad)


def test_ngspice_says_when_it_is_lost_in_the_depths_of_a_notch(ngspice):
    notch = cs.design(kind="bandstop", n=11, f0=1e6, bw=1e3, q="inf")
    with pytest.warns(
        cs.ChebyspiceWarning, match=r"off by up to \S+ dB where it is below -\d{3} dB"
    ):
        cs.ac(notch, [999995, 1000020], engine="ngspice")
