"""A line of a modulated waveform is right, or the user is told that the run is too short."""

import check_spectra
import numpy as np
import pytest
from scipy.special import jv

import chebyspice as cs
from chebyspice.numerics import drives
from chebyspice.numerics.spectra import Excitation, Sampled, spectrum_of


def lines_of(waveform, tstop, known_tones=()):
    def sample(grid):
        return {"v(out)": Sampled(waveform(grid.time), np.zeros(grid.points))}

    shapes = [drives.sine(0, 1, tone, 0, 0, 0) for tone in known_tones]
    known = Excitation(shapes, is_complete=False, poles=np.zeros(0, complex))
    return spectrum_of(sample, known, tstop, 4e-8, 1e-3, "").lines["v(out)"]


def sine(frequency, time):
    return np.sin(2 * np.pi * frequency * time)


def am(rate, depth=0.5):
    return lambda time: (1 + depth * sine(rate, time)) * sine(1e6, time)


def test_five_periods_of_am_from_a_b_source(ngspice):
    deck = "am\nB1 out 0 v=(1+.5*sin(2*pi*25k*time))*sin(2*pi*1Meg*time)\nR1 out 0 1k\n"
    lines = cs.run(deck + ".tran 50n 200u", spectrum=True).spectrum.lines["v(out)"]
    assert lines.frequency == pytest.approx([975e3, 1e6, 1025e3], rel=1e-8)
    assert lines.amplitude == pytest.approx([0.25, 1, 0.25], rel=1e-4)


def test_ten_periods_of_fm_at_the_null_of_the_carrier():
    lines = lines_of(lambda time: np.sin(2e6 * np.pi * time + 2.404826 * sine(1e4, time)), 1e-3)
    strong = lines.amplitude > 0.01
    orders = np.array([-5, -4, -3, -2, -1, 1, 2, 3, 4, 5])
    assert lines.frequency[strong] == pytest.approx(1e6 + 1e4 * orders, rel=1e-9)
    assert lines.amplitude[strong] == pytest.approx(abs(jv(orders, 2.404826)), rel=1e-6)


@pytest.mark.parametrize(
    ("rate", "periods", "depth"),
    [(1e4, 2, 0.5), (1e4, 3.3, 2e-4), (1e4, 8, 0.5), (1e4, 16, 0.5), (10_372.1, 10, 0.5)],
    ids=["two periods", "-80 dBc", "one period in an eighth", "two in an eighth", "no period"],
)
@pytest.mark.parametrize("known_tones", [(), (1e6,)], ids=["unknown carrier", "known carrier"])
def test_the_sidebands_of_am(rate, periods, depth, known_tones):
    lines = lines_of(am(rate, depth), periods / rate, known_tones)
    assert lines.frequency == pytest.approx([1e6 - rate, 1e6, 1e6 + rate], abs=0.1)
    assert lines.amplitude == pytest.approx([depth / 2, 1, depth / 2], rel=1e-4)


@pytest.mark.parametrize(("rate", "periods"), [(1e4, 0.3), (1e4, 1.5), (10_372.1, 4)])
@pytest.mark.parametrize("known_tones", [(), (1e6,)], ids=["unknown carrier", "known carrier"])
def test_a_run_that_cannot_separate_the_sidebands_is_warned_of(rate, periods, known_tones):
    with pytest.warns(cs.ChebyspiceWarning, match="lengthen the run"):
        lines_of(am(rate), periods / rate, known_tones)


def test_a_gap_in_a_carrier_is_noticed_outside_the_window():
    def keyed(time):
        return sine(1e6, time) * (abs(time - 60e-6) > 10e-6)

    with pytest.warns(cs.ChebyspiceWarning, match="too short for the spectrum of v.out"):
        lines_of(keyed, 200e-6)


@pytest.mark.parametrize("known_tones", [(), (1e6,)], ids=["unknown carrier", "known carrier"])
def test_the_ringing_of_a_start_up_is_not_taken_for_modulation(known_tones):
    def ringing(time):
        return sine(1e6, time) - np.exp(-time / 20e-6) * sine(1.02e6, time)

    lines = lines_of(ringing, 240e-6, known_tones)
    assert lines.amplitude == pytest.approx([1], rel=3e-4)


@pytest.mark.parametrize("seed", range(0, 60, 2))
def test_a_part_of_the_seeded_sweep(seed):
    case = check_spectra.random_case(seed)
    verdict, fault = check_spectra.outcome(case)
    assert verdict == "right" if case.periods >= 10 else verdict != "silently wrong", fault
