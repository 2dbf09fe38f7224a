"""Small netlists whose values come from LTspice's help, or from its recorded runs."""

from pathlib import Path

import pytest

import chebyspice as cs

CASES = Path(__file__).parent / "cases"
VOLTAGES = {"sub_sibling": 2000, "sub_body": 2000, "value_iff": 2, "value_pwr": 8, "e_k7": 4700}
VOLTAGES |= {"param_logic": 0, "d_vrev3": 3, "d_ideal_m": 0.9, "lib_elements": 2, "l_sub_k": 1e-3}
VOLTAGES |= {"r_tol": 2, "l_m": 0.5e-3, "param_space": 5, "value_table": 15, "b_hypot": 5}
MEASUREMENTS = {
    "t_line": {"p": -90},
    "four_all": {"v(a) harmonic 1": 0.5},
    "pulse_param0": {"t": 25e-6},
    "pulse_long": {"t": 2.001e-3, "v": 1},
    "meas_noise": {"tot": 1.60414e-7},
}


def measurements(name):
    return {each.name: each.value for each in cs.run(CASES / f"{name}.net").measurements}


@pytest.mark.parametrize(("name", "volts"), VOLTAGES.items())
def test_operating_points(name, volts):
    assert cs.run(CASES / f"{name}.net").analyses["op"]["v(a)"] == pytest.approx([volts])


@pytest.mark.parametrize(("name", "expected"), MEASUREMENTS.items())
def test_measurements(name, expected):
    found = measurements(name)
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-4)


def test_a_caret_is_exclusive_or_and_gets_a_warning():
    with pytest.warns(cs.ChebyspiceWarning, match=r"line 2: \^ is exclusive or"):
        assert cs.run(CASES / "param_caret.net").analyses["op"]["v(a)"] == [0]


def test_the_forms_of_a_measurement():
    with pytest.warns(cs.ChebyspiceWarning, match=r"line 8: \^ is exclusive or"):
        found = measurements("meas_forms")
    expected = {"av": 3, "last": 10, "s": 1, "c": 0, "i": 2, "k": 4700, "t2": 2.5, "d": 8e-3}
    assert found == pytest.approx(expected | {"an": 0})


def test_complex_measurements():
    with pytest.warns(cs.ChebyspiceWarning, match="LTspice may compare") as caught:
        found = measurements("meas_complex")
    assert len(caught) == 3
    # These are from the logs in LTspice's reference for .meas.
    expected = {"g": 0.707451, "g phase": -44.9721, "p": -44.9721, "r": 0.500487, "i": -0.5}
    expected |= {"f2": 1000.996, "ic": 10 ** (-63.014532 / 20), "ic phase": 45.0279}
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=2e-5)


def test_a_list_of_temperatures():
    steps = cs.run(CASES / "temp_list.net").steps
    assert [step.analyses["op"]["v(a)"][0] for step in steps] == pytest.approx([1, 1.5, 2])


def test_pi_in_a_value():
    # At resonance only the default milliohm limits the current.
    assert cs.run(CASES / "pi_c.net").ac["i(v1)"][1] == pytest.approx(-1000, rel=1e-6)


def test_noise_needs_no_ac_value():
    table = cs.run(CASES / "noise_noac.net").analyses["noise"]
    assert table["inoise_spectrum"] == pytest.approx(4.07137e-9, rel=1e-5)
    assert (len(table["frequency_hz"]), table["frequency_hz"][-1]) == (334, 1e7)
