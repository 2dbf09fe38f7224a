"""What happens between the output points: the warning about TSTEP, the plot, and .meas."""

import math
import pickle
import warnings

import numpy as np
import pytest

import chebyspice as cs

coarse = pytest.mark.filterwarnings("ignore:.*a TSTEP of")
LOWPASS = "R1 s out 10\nC1 out 0 1n\n"
SPIKE = "t\nV1 s 0 pulse(0 1 37.1234m 1n 1n {width} 1)\n" + LOWPASS + ".tran 100u 100m\n"


def tank(frequency, henries, tran):
    """A series resonator, whose output is (1 - exp(-5 t / L)) sin(2 pi f t)."""
    farads = 1 / ((2 * math.pi * frequency) ** 2 * henries)
    parts = f"L1 s a {henries}\nC1 a out {farads!r}\nR1 out 0 10"
    return f"t\nV1 s 0 sin(0 1 {frequency})\n{parts}\n.tran {tran}\n"


def upper_edge(result):
    """Return the top of the band that the plot shows, with x as a fraction of the run."""
    (axes,) = result.plot().axes
    x, y = axes.collections[0].get_paths()[0].vertices.T
    return x[y > 0] / axes.get_xlim()[1], y[y > 0]


def test_points_on_the_zero_crossings_are_warned_of():
    message = r"1 us hides v\(out\) .* is 146 uV, .* reaches 993 mV .* TSTEP to 50 ns"
    with pytest.warns(cs.ChebyspiceWarning, match=message):
        cs.run(tank(1e6, 1e-3, "1u 1m 0 2n"), engine="builtin")


@pytest.mark.parametrize("engine", ["builtin", "ngspice"])
def test_a_false_slow_beat_is_warned_of_and_the_advice_ends_it(engine, ngspice):
    deck = "t\nV1 s 0 sin(0 1 1.02Meg)\n" + LOWPASS + ".save v(out)\n.tran 1u 100u"
    with pytest.warns(cs.ChebyspiceWarning, match="reaches 998 mV .* false slow beat.* to 100 ns"):
        cs.run(deck, engine=engine)
    cs.run(deck, engine=engine, tstep="100ns")


@pytest.mark.parametrize(
    "circuit",
    [
        "V1 s 0 sin(0 1 250k)\n" + LOWPASS,
        "V1 s 0 pulse(0 1 0.5u 1n 1n 3u 7u)\n" + LOWPASS,
        "V1 s b pwl(0 0 20u 1)\nV2 b 0 sin(0 10m 1Meg)\n" + LOWPASS,
        "V1 s 0 sin(0 1 1Meg)\nV2 t 0 sin(0 -3 1Meg)\nR1 s out 1k\nR2 t out 3k\n",
    ],
    ids=["four points per cycle", "sharp edges", "a small ripple", "a balanced bridge"],
)
@pytest.mark.parametrize("engine", ["builtin", "ngspice"])
def test_points_that_show_the_waveform_get_no_warning(circuit, engine, ngspice):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        cs.run(f"t\n{circuit}.tran 1u 30u", engine=engine)
    assert not [each for each in caught if "TSTEP" in str(each.message)]


@coarse
@pytest.mark.parametrize(
    ("engine", "frequency", "henries", "tran"),
    [("builtin", 1e7, 0.5, "1m 0.5"), ("ngspice", 1e6, 4e-4, "1u 400u")],
    ids=["five million cycles", "ngspice"],
)
def test_the_plot_shows_the_true_envelope(engine, frequency, henries, tran, ngspice):
    stored = pickle.dumps(cs.run(tank(frequency, henries, tran), engine=engine))
    x, y = upper_edge(pickle.loads(stored))
    assert y == pytest.approx(-np.expm1(-5 * x), abs=0.02)
    assert len(stored) < 150_000


@coarse
def test_each_step_is_drawn_from_its_own_waveform(ngspice):
    deck = "t\nV1 s 0 sin(0 {a} 1Meg)\nR1 s out 1\nR2 out 0 1\n.step param a list 2 4\n.tran 1u 5u"
    lines = cs.run(deck).plot().axes[0].lines
    assert [line.get_ydata().max() for line in lines] == pytest.approx([1, 2], rel=1e-3)


def test_a_spike_between_two_points_is_warned_of_and_drawn():
    with pytest.warns(cs.ChebyspiceWarning, match="point is 0 V, .* reaches 1 V .* near 37.12 ms"):
        result = cs.run(SPIKE.format(width="100n"), engine="builtin")
    x, y = result.plot().axes[0].lines[0].get_data()
    assert (x[y.argmax()], y.max()) == pytest.approx((37.1235, 1), rel=1e-4)


@coarse
def test_every_pulse_of_a_long_train_is_drawn():
    deck = "t\nV1 s 0 pulse(0 1 0.3u 1n 1n 100n 1m)\n" + LOWPASS + ".tran 100u 100m"
    y = cs.run(deck, engine="builtin").plot().axes[0].lines[0].get_ydata()
    assert np.count_nonzero(np.diff(y > 0.99)) == 2 * 100


@coarse
@pytest.mark.parametrize("width", [100e-9, 10e-9])
def test_meas_finds_a_brief_pulse_in_a_long_run(width):
    deck = SPIKE.format(width=width) + ".meas tran top max v(out)\n.meas tran area integ v(out)"
    top, area = cs.run(deck, engine="builtin").measurements
    assert top.value == pytest.approx(-math.expm1(-(width + 0.5e-9) / 10e-9), abs=0.01)
    assert area.value == pytest.approx(width + 1e-9, rel=1e-3)


@coarse
@pytest.mark.filterwarnings("ignore:other signals")
def test_meas_finds_the_brief_response_to_a_long_pulse():
    deck = "t\nV1 s 0 pulse(0 1 3.1234m 1n 1n 50m 1)\nC1 s out 1n\nR1 out 0 10\n.tran 100u 100m\n"
    (swing,) = cs.run(deck + ".meas tran swing pp v(out)", engine="builtin").measurements
    assert swing.value == pytest.approx(-20 * math.expm1(-0.1), rel=1e-4)


@coarse
@pytest.mark.slow
def test_meas_finds_a_spike_among_the_points_of_ngspice(ngspice):
    deck = SPIKE.format(width="100n") + "D1 0 out d\n.model d d\n.meas tran top max v(out)"
    assert cs.run(deck).measurements[0].value == pytest.approx(1, abs=0.01)
