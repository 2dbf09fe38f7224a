"""The steady state of driven nonlinear decks, against closed forms and the golden spectra."""

import json
from itertools import pairwise

import numpy as np
import pytest
from reference import ROOT
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import jv, wrightomega

import chebyspice as cs
from chebyspice.decks.steady.driven.beats import Rate, SlowGrid

pytestmark = pytest.mark.usefixtures("ngspice")

GOLDEN = json.loads((ROOT / "golden" / "envelope.json").read_text())["steady"]
# This diode mixer takes minutes, so scripts/check_envelope.py covers its family.
del GOLDEN["two_tone_mixer"]
QUICK = {"rectifier", "class_c"}
# Its resonance is at 10 MHz.
TANK = "L1 out 0 1u\nC1 out 0 253.303p\n"


def steady(cards, **options):
    return cs.run(f"test\n{cards}\n.save v(out)\n.end", steady=True, budget=1e4, **options).steady


def line_at(state, frequency):
    lines = state.spectrum.lines["v(out)"]
    (k,) = np.flatnonzero(abs(lines.frequency - frequency) < 1e-3)
    return abs(lines.amplitude[k]), lines.floor[k]


def assert_lines(state, true):
    """Check that the spectrum has these lines, each within its floor, and no others."""
    assert state.spectrum.lines["v(out)"].frequency == pytest.approx(sorted(true), abs=1e-3)
    for frequency, volts in true.items():
        amplitude, floor = line_at(state, frequency)
        assert abs(amplitude - volts) <= floor


@pytest.mark.parametrize(
    "family",
    [pytest.param(name, marks=[] if name in QUICK else [pytest.mark.slow]) for name in GOLDEN],
)
def test_the_golden_spectra(family):
    golden, tol = GOLDEN[family], 3e-3
    state = cs.run(golden["deck"], steady=True, budget=1e4, tol=tol).steady
    lines, true = state.spectrum.lines["v(out)"], np.array(golden["lines"])
    assert state.is_stable
    for frequency, volts, error in true:
        k = abs(lines.frequency - frequency).argmin()
        if abs(lines.frequency[k] - frequency) <= 1e-9 * frequency:
            assert abs(abs(lines.amplitude[k]) - volts) <= 3 * lines.floor[k] + error
        else:
            floor = np.interp(frequency, lines.floor_frequency, lines.floor_curve)
            assert volts <= min(5 * floor + error, tol * true[:, 1].max())
    distance = abs(lines.frequency[:, None] - true[:, 0]).min(axis=1)
    is_other = (distance > 1e-9 * lines.frequency) & (lines.frequency < golden["highest_hz"])
    assert (abs(lines.amplitude) <= golden["unlisted_v"] + 3 * lines.floor)[is_other].all()


def test_third_order_products_at_minus_80_dbc_stand_far_above_their_floor():
    cubic = 4e-4 / 3
    state = steady(
        "V1 a 0 sin(0 1 10meg 1m)\nV2 b a sin(0 1 10.001meg)\n"
        f"B1 out 0 V=v(b)+{cubic!r}*v(b)*v(b)*v(b)"
    )
    tone, product, harmonic = 1 + 9 / 4 * cubic, 3 / 4 * cubic, cubic / 4
    true = {9.999e6: product, 10e6: tone, 10.001e6: tone, 10.002e6: product}
    true |= {30e6: harmonic, 30.001e6: product, 30.002e6: product, 30.003e6: harmonic}
    assert_lines(state, true)
    assert line_at(state, 9.999e6)[1] < 1e-7


@pytest.mark.slow
def test_two_tones_through_a_mixer_and_a_crystal():
    state = steady(
        "V1 a 0 sin(0 1 13.9998meg)\nV2 rf a sin(0 1 14.0002meg)\nV3 lo 0 sin(0 2 4meg)\n"
        "B1 if 0 V=v(lo)*(v(rf)+1e-3*v(rf)*v(rf)*v(rf))\n"
        "L1 if m 10m\nC1 m out 25.3303f\nR1 out 0 50"
    )
    tone, product = 1 + 9 / 4 * 1e-3, 3 / 4 * 1e-3
    for offset, volts in {-600: product, -200: tone, 200: tone, 600: product}.items():
        s = 2j * np.pi * (10e6 + offset)
        true = volts * abs(50 / (50 + s * 10e-3 + 1 / (s * 25.3303e-15)))
        amplitude, floor = line_at(state, 10e6 + offset)
        assert abs(amplitude - true) <= floor < 0.03 * true


def test_tones_that_are_nearly_in_a_simple_ratio_keep_their_close_products_apart():
    state = steady(
        "V1 a 0 sin(0 1 10meg)\nV2 b 0 sin(0 1 15.00001meg)\n"
        "B1 out 0 V=v(a)*v(a)*v(a)+v(b)*v(b)+v(a)*v(b)"
    )
    true = {0: 0.5, 5_000_010: 0.5, 10e6: 0.75, 25_000_010: 0.5, 30e6: 0.25, 30_000_020: 0.5}
    assert_lines(state, true)


def test_the_sidebands_of_fm():
    state = steady("V1 a 0 sffm(0 1 10meg 2 1k)\nB1 out 0 V=v(a)*v(a)")
    for k in range(-6, 7):
        amplitude, floor = line_at(state, 20e6 + 1e3 * k)
        assert abs(amplitude - abs(jv(k, 4)) / 2) <= floor < 1e-3


@pytest.mark.slow
def test_a_slow_lowpass_follows_the_square_of_a_modulated_carrier():
    state = steady(
        "B1 s 0 V=(1+0.5*sin(2*pi*1k*time))*sin(2*pi*10meg*time)\n"
        "B2 0 out I=1m*v(s)*v(s)\nR1 out 0 1k\nC1 out 0 1u"
    )
    for frequency, volts in {0: 0.5625, 1e3: 0.5, 2e3: 0.0625}.items():
        amplitude, floor = line_at(state, frequency)
        assert abs(amplitude - volts / abs(1 + 2e-3j * np.pi * frequency)) <= floor < 1e-4


def test_a_linear_deck_agrees_with_its_exact_solution_in_phase_too():
    cards = f"V1 s 0 sin(0 1 10.02meg 0 0 30)\nR1 s out 20k\n{TANK}"
    state = steady(cards, engine="ngspice")
    s = 2j * np.pi * 10.02e6
    gain = 1 / (1 + 20e3 * (1 / (s * 1e-6) + s * 253.303e-12))
    time, values = state.waveforms["v(out)"]
    true = (gain * np.exp(s * time + 1j * np.radians(30))).imag
    assert state.engine == "ngspice"
    assert abs(values - true).max() <= state.errors["v(out)"] * abs(gain) + 1e-9


def test_a_locked_oscillator_is_stable():
    state = steady(f"I1 0 out sin(0 100u 10meg)\n{TANK}B1 out 0 I=1e-4*v(out)*(v(out)*v(out)-1)")
    # The describing function balances the drive: 3/4 a^3 - a = 1.
    assert state.is_stable
    assert line_at(state, 10e6)[0] == pytest.approx(np.roots([0.75, 0, -1, -1]).real.max(), 2e-3)


@pytest.mark.parametrize("frequency", [pytest.param("10.01meg", marks=pytest.mark.slow), "13.7meg"])
def test_an_oscillator_that_does_not_lock_is_unstable(frequency):
    cards = f"I1 0 out sin(0 1u {frequency})\n{TANK}B1 out 0 I=1e-4*v(out)*(v(out)*v(out)-1)"
    with pytest.warns(cs.ChebyspiceWarning, match="unstable"):
        assert not steady(cards).is_stable


@pytest.mark.slow
def test_a_weakly_locked_oscillator_gets_its_stable_state():
    # The small state near 33 mV and the locked state of the opposite phase are both unstable.
    state = steady(
        "I1 0 out sin(0 10u 1.0002meg)\nL1 out 0 10u\nC1 out 0 2.5330296n\n"
        "B1 out 0 I=100u*v(out)*(4*v(out)*v(out)-3)"
    )
    # The third harmonic lowers the free frequency by the fraction (g sqrt(L / C))^2 / 16.
    offset = 200 + 1e6 * (3e-4 * 2 * np.pi * 10) ** 2 / 16
    susceptance = 4 * np.pi * offset * 2.5330296e-9
    squares = np.roots([9e-8, -18e-8, 9e-8 + susceptance**2, -1e-10])
    assert state.is_stable
    assert line_at(state, 1.0002e6)[0] == pytest.approx(np.sqrt(squares.real.max()), 1e-3)


def test_the_stable_state_that_the_start_meets_first_is_given():
    state = steady(
        "V1 s 0 sin(0 1 10meg)\nB1 0 c I=2u*v(s)*v(s)*(1-2/(1+((v(c)-0.3)/0.02)^4))\n"
        "C1 c 0 1u\nB2 out 0 V=v(s)*v(c)\nR1 c 0 1meg\n.ic v(c)=0"
    )
    # The mean current balances where (1 - v) (1 + x^4) = 2. Its other stable root is near 1 V.
    volts = np.poly1d([1, 0])
    roots = ((1 - volts) * (1 + ((volts - 0.3) / 0.02) ** 4) - 2).roots
    assert line_at(state, 10e6)[0] == pytest.approx(roots[roots.imag == 0].real.min(), 1e-3)


def test_a_line_that_fills_slowly_is_not_taken_as_settled(monkeypatch):
    # The open stub becomes a short circuit after many thousand cycles, which leaves 0.4 V of 0.5 V.
    cards = (
        "V1 s 0 sin(0 1 10meg)\nB1 a 0 V=v(s)+1u*v(s)*v(s)*v(s)\nR1 a out 50\nR2 out 0 50\n"
        "R3 out t 100\nT1 t 0 o 0 z0=10meg td=25n\nR4 o 0 1e15"
    )
    with pytest.raises(cs.InputError, match="transmission line"):
        steady(cards)
    # If the test for a memory misses the line, the drift of a longer run still shows it.
    monkeypatch.setattr("chebyspice.decks.steady.driven.search.needed_settling", lambda *_: 0.0)
    with pytest.warns(cs.ChebyspiceWarning, match=r"v\(out\) may be far from settled"):
        value, error = steady(cards).values["v(out) amplitude"]
    assert abs(value - 0.4) <= error


@pytest.mark.slow
def test_a_sharp_tank_at_half_of_the_pump_is_unstable_only_above_its_threshold():
    # The tank has a Q of 16000 and no signal. The threshold is twice its conductance, or 2 uS.
    cards = "Vp p 0 sin(0 1 20meg)\nL1 out 0 1u\nC1 out 0 253.30295910584p\nR1 out 0 1meg\n"
    assert steady(f"{cards}B1 out 0 I=1.5u*v(p)*v(out)").is_stable
    with pytest.warns(cs.ChebyspiceWarning, match="unstable"):
        assert not steady(f"{cards}B1 out 0 I=4u*v(p)*v(out)").is_stable


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the error in v.out. may reach")
def test_the_charge_that_flows_during_a_brief_edge_is_resolved():
    state = steady(
        "V1 s 0 pulse(0 1 3u 2n 2n 50n 10u)\nD1 s a d\n.model d d(is=1n)\n"
        "R1 a out 1k\nC1 out 0 1n\nR2 out 0 50k"
    )
    corners, thermal = [0, 2e-9, 52e-9, 54e-9, 10e-6], 0.025864926

    def slopes(time, y):
        # The current of a diode behind a resistor is Wright's omega function of the voltage.
        volts = np.interp(time, corners, [0, 1, 1, 0, 0]) - y[0] + 1e-6
        amperes = thermal / 1e3 * wrightomega(np.log(1e-6 / thermal) + volts / thermal) - 1e-9
        return [(amperes - y[0] / 50e3) / 1e-9, y[0] / 10e-6]

    def end_and_mean(start):
        y = [start, 0]
        for span in pairwise(corners):
            y = solve_ivp(slopes, span, y, rtol=1e-9, atol=1e-12).y[:, -1]
        return y

    true = end_and_mean(brentq(lambda start: end_and_mean(start)[0] - start, 0, 0.5))[1]
    value, error = state.values["v(out) mean"]
    assert abs(value - true) <= error < 1e-3 * true


def pumped(siemens):
    """A conductance that swings at 20 MHz sustains 10 MHz if it is above twice the tank's own."""
    return (
        f"Vp p 0 sin(0 1 20meg)\n{TANK}R1 out 0 10k\n"
        f"B1 out 0 I={siemens}*v(p)*v(out)+1e-4*v(out)*v(out)*v(out)+1e-4*v(p)"
    )


def test_a_parametric_divider_is_unstable_only_above_its_threshold():
    assert steady(pumped(1.7e-4)).is_stable
    with pytest.warns(cs.ChebyspiceWarning, match="unstable"):
        assert not steady(pumped(2.4e-4)).is_stable


@pytest.mark.parametrize(
    ("cards", "signal"),
    [
        ("B1 0 out I=1m*v(s)*v(s)\nC1 out 0 1u\n.ic v(out)=0", r"v\(out\)"),
        ("B1 out 0 V=v(s)*v(s)\nL1 out 0 1m\n.tran 1u 1m uic", r"i\(l1\)"),
    ],
)
def test_a_store_that_charges_for_ever_has_no_steady_state(cards, signal):
    with pytest.raises(cs.SimulationError, match=f"no steady state, as {signal} keeps changing"):
        steady(f"V1 s 0 sin(0 1 1meg)\n{cards}")


@pytest.mark.slow
def test_a_slow_charge_inside_a_device_is_not_taken_as_settled():
    with pytest.raises(cs.ChebyspiceError, match=r"v\(out\) (remembers|keeps changing)"):
        steady(
            "V1 s 0 sin(0 2 10meg)\nR1 s a 100k\nD1 a out d\nD2 0 out big\nR2 out 0 1meg\n"
            ".model d D\n.model big D(cjo=30p)"
        )


def test_a_keyed_carrier_is_refused():
    with pytest.raises(cs.InputError, match="v2 repeats at only 500 Hz"):
        steady("V1 a 0 sin(0 1 10meg)\nV2 k 0 pulse(0 1 0 1u 1u 1m 2m)\nB1 out 0 V=tanh(v(a))*v(k)")


@pytest.mark.parametrize("second", [19e3, 7.3891e3, 12.7])
def test_a_grid_of_two_rates_differentiates_their_products(second):
    grid = SlowGrid([Rate(1e3, 5), Rate(second, 2)], 1e-3, 1e-7, 0)
    omega = 2 * np.pi * (3e3 - second)
    slopes = grid.derivative @ np.sin(omega * grid.times)
    assert slopes == pytest.approx(omega * np.cos(omega * grid.times), abs=1e-6 * abs(omega))
