""".meas on spans with too many cycles to sample each one, against closed forms."""

import math

import numpy as np
import pytest

import chebyspice as cs
from chebyspice.decks import analyses
from chebyspice.numerics.spectra import Sampled

pytestmark = [pytest.mark.usefixtures("ngspice"), pytest.mark.filterwarnings("ignore:.*a TSTEP of")]
# 50 million cycles of exp(-20 t) sin(2 pi 1e9 t).
FADING = "t\nV1 out 0 sin(0 1 1g 0 20)\nR1 out 0 1\n.tran 1m 50m\n"
# A beat whose envelope is 2 |sin(pi 20 t)|, with its only crest at 25 ms.
BEAT = "t\nV1 a 0 sin(0 1 1000000010)\nV2 a out sin(0 1 999999990)\nR1 out 0 1\n.tran 1m 50m\n"
HALF_WAY = math.asin(0.25) / (20 * math.pi)
SPIKES = "t\nV1 out 0 pulse(0 1 0.3m 1n 1n 1p 1m)\nR1 out 0 1\n.tran 1m 10\n"


def measured(deck, forms, engine="builtin"):
    cards = "\n".join(f".meas tran m{k} {words}" for k, words in enumerate(forms))
    return cs.run(deck + cards, engine=engine).measurements


def assert_right(deck, truths, largest_error, slack=0.0):
    found = measured(deck, truths)
    assert len(found) == len(truths)
    for each, (words, true) in zip(found, truths.items()):
        assert abs(each.value - true) <= each.error + slack, words
        assert each.error < largest_error, words


@pytest.mark.slow
def test_levels_of_a_beat():
    truths = {"max v(out)": 2, "pp v(out)": 4, "rms v(out)": 1, "avg v(out)": 0}
    truths |= {"min v(out) to=10m": -2 * math.sin(0.2 * math.pi), "integ v(out)*v(out)": 0.05}
    assert_right(BEAT, truths, 3e-4, slack=1e-7)


@pytest.mark.slow
def test_times_of_a_beat():
    truths = {
        "when v(out)=0.5 rise=1": HALF_WAY,
        "when v(out)=-0.5 rise=last": 0.05 - HALF_WAY,
        "trig v(out) val=0.5 rise=1 targ v(out) val=1 fall=1": 1 / 120 - HALF_WAY,
        "when v(out)=1.9999 cross=1": math.asin(1 - 5e-5) / (20 * math.pi),
    }
    # The envelope passes the level up to one cycle before a crest does.
    assert_right(BEAT, truths, 1e-5, slack=1e-9)


@pytest.mark.slow
def test_cycles_are_counted_exactly_or_not_at_all():
    truths = {"when v(out)=0 fall=300": 299.5e-9, "when v(out)=0 fall=2 td=10m": 0.01 + 1.5e-9}
    assert_right(FADING, truths, 1e-11, slack=1e-13)
    with pytest.warns(cs.ChebyspiceWarning, match="too many crossings to count"):
        assert not measured(FADING, ["when v(out)=0 rise=1e6"])
    with pytest.warns(cs.ChebyspiceWarning, match="does not rise there often enough"):
        assert not measured(FADING, ["when v(out)=1.001 rise=1"])


@pytest.mark.slow
def test_brief_pulses_are_found_but_not_integrated():
    assert_right(SPIKES, {"max v(out)": 1}, 1e-3, slack=1e-9)
    assert_right(SPIKES, {"when v(out)=0.5 rise=2": 1.3e-3 + 0.5e-9}, 1e-9, slack=1e-12)
    with pytest.warns(cs.ChebyspiceWarning, match="pulses are too brief"):
        assert not measured(SPIKES, ["avg v(out)"])


def test_a_slow_fourier_series_under_a_carrier():
    deck = "t\nV1 a 0 sin(0 1 1g)\nV2 out a sin(0.2 0.5 100)\nR1 out 0 1\n.tran 1m 50m\n"
    found = cs.run(deck + ".four 100 v(out)", engine="builtin").measurements
    assert [found[k].value for k in (0, 1, 3)] == pytest.approx([0.2, 0.5, 0], abs=1e-4)


@pytest.mark.slow
def test_the_envelope_engine_tells_of_the_carrier_of_a_behavioural_source():
    # The amplitude is 1 - exp(-t / 2 ms), which passes 0.5 at 2 ms times ln 2.
    deck = "t\nB1 s 0 v=sin(1e8*time)\nL1 s p 0.1\nC1 p out 1f\nR1 out 0 100\n"
    deck += ".save v(out)\n.tran 1m 1\n"
    top, crossing = measured(deck, ["max v(out)", "when v(out)=0.5 rise=200"], "envelope")
    assert top.value == pytest.approx(1, abs=1e-3)
    true = 2e-3 * math.log(2) + 199.5 * 2e-8 * math.pi
    assert abs(crossing.value - true) < crossing.error + 7e-8 < 5e-6


def claiming(monkeypatch, error):
    """Make the engine state this error, with an error waveform of zero."""
    transient_of = analyses.transient_of

    def claimed(*arguments):
        found = transient_of(*arguments)

        def sample(grid, names):
            true = found.sample(grid, names)
            return {name: Sampled(true[name].values, np.zeros(grid.points)) for name in names}

        return found._replace(errors=dict.fromkeys(found.errors, error), sample=sample)

    monkeypatch.setattr(analyses, "transient_of", claimed)


SINE = "t\nV1 out 0 sin(0 2 1k)\nR1 out 0 1\n.tran 10u 20m\n"


def test_no_error_is_below_that_of_the_waveform(monkeypatch):
    claiming(monkeypatch, 1e-4)
    volts = {"max v(out)": 2e-4, "pp v(out)": 4e-4, "avg v(out)": 2e-4, "rms v(out)": 1.41e-4}
    least = volts | {"find v(out) at=1m": 2e-4, "when v(out)=0 fall=1": 2e-4 / (4e3 * math.pi)}
    errors = [each.error for each in measured(SINE, least)]
    assert errors == pytest.approx(list(least.values()), rel=0.02)


def test_an_unknown_error_raises_the_floor_of_a_spectrum(monkeypatch):
    claiming(monkeypatch, math.inf)
    lines = cs.run(SINE, engine="builtin", spectrum=True).spectrum.lines["v(out)"]
    assert lines.amplitude == pytest.approx([2])
    assert lines.floor == pytest.approx([0.4])
    assert lines.floor_curve.max() == pytest.approx(0.4)
