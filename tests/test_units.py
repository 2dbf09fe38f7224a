import contextlib
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chebyspice import InputError, units


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        *[(t, "Hz", 1e6) for t in ("1e6", "1MHz", "1 mhz", "1M", "1Meg", "1MEGHZ", "1,000,000")],
        ("1,7GHz", "Hz", 1.7e9),
        ("1\N{NO-BREAK SPACE}GHz", "Hz", 1e9),
        ("0,125k", "Hz", 125),
        ("400k", "Hz", 400e3),
        ("400KHZ", "Hz", 400e3),
        *[(t, "s", 40e-6) for t in ("40us", "40\N{MICRO SIGN}s", "40\u03bcs", "40U", "4e-5s")],
        *[(t, "s", 1e-3) for t in ("1m", "1ms", "1MS", "1 msec")],
        *[(t, "ohm", 50) for t in ("50ohm", "50 Ohms", "50\N{OHM SIGN}", "50R")],
        ("0.1dB", "dB", 0.1),
        ("220nH", "H", 220e-9),
        ("100mV", "V", 0.1),
    ],
)
def test_reads_what_people_type(text, unit, value):
    assert units.parse(text, unit, "x") == value


@pytest.mark.parametrize(
    ("text", "unit", "readings"),
    [
        ("1m", "Hz", ["1 MHz", "1 mHz"]),
        ("1mHz", "Hz", ["1 MHz", "1 mHz"]),
        ("2M", "s", ["2e6", "2e-3"]),
        ("1,000", "Hz", ["1000", "1.000"]),
        ("1,700GHz", "Hz", ["1700GHz", "1.700GHz"]),
    ],
)
def test_ambiguous_text_gets_both_readings(text, unit, readings):
    with pytest.raises(InputError, match="ambiguous") as caught:
        units.parse(text, unit, "x")
    assert all(reading in str(caught.value) for reading in readings)


@pytest.mark.parametrize(
    "value", ["", "nan", "inf", "1e999", "40us", "1.2.3", "10\u2076", "1kk", None, True, 1j, [1, 2]]
)
def test_refuses_what_is_not_a_frequency(value):
    with pytest.raises(InputError, match="not a usable number"):
        units.parse(value, "Hz", "x")


@settings(max_examples=400)
@given(st.text() | st.text("0123456789.,eE+-mMkGHzs %"), st.sampled_from(["Hz", "s", "dB", ""]))
def test_any_text_gives_a_finite_number_or_a_message(text, unit):
    with contextlib.suppress(InputError):
        assert math.isfinite(units.parse(text, unit, "x"))


@given(st.floats(1e-14, 1e14))
def test_written_numbers_read_back(value):
    assert units.parse(units.exact(value), "s", "x") == value
    assert units.parse(units.engineering(value, "V"), "V", "x") == pytest.approx(value, rel=1e-5)
