"""The steady state of linear decks, against closed forms and references in mpmath."""

import cmath
import math
import random

import mpmath
import numpy as np
import pytest

import chebyspice as cs

SLOW = pytest.mark.slow


def steady(cards, save="out", **options):
    return cs.run(f"test\n{cards}\n.end", steady=True, save=save, **options).steady


def assert_figures(state, name, limit=1e-7, **true):
    """Each figure is within its stated error of the truth, and that error is small."""
    size = max(map(abs, (value for key, value in true.items() if key != "frequency_hz")))
    for key, wanted in true.items():
        value, error = state.values[f"{name} {key}"]
        assert abs(value - wanted) <= error + 2e-15 * abs(wanted), key
        assert error <= limit * size, key


def line_at(state, name, frequency):
    lines = state.spectrum.lines[name]
    (k,) = np.flatnonzero(np.isclose(lines.frequency, frequency, rtol=1e-12, atol=0))
    return lines.amplitude[k], lines.floor[k]


def test_a_sine_through_a_lowpass_with_its_current_and_power():
    state = steady(
        "v1 in 0 sin(2 3 1k 0.3m 0 40)\nr1 in out 1k\nc1 out 0 1u", ["out", "@r1[i]", "@r1[p]"]
    )
    gain = 1 / (1 + 2j * math.pi)
    volts, amperes = 3 * abs(gain), 3e-3 * abs(1 - gain)
    rms = math.sqrt(4 + volts**2 / 2)
    assert_figures(state, "v(out)", mean=2, peak_to_peak=2 * volts, rms=rms, amplitude=volts)
    assert_figures(state, "@r1[i]", mean=0, rms=amperes / 2**0.5, frequency_hz=1e3)
    peak = 1e3 * amperes**2
    assert_figures(
        state, "@r1[p]", mean=peak / 2, peak_to_peak=peak, rms=peak * 0.375**0.5, frequency_hz=2e3
    )
    time, values = state.waveforms["v(out)"]
    angle = 2e3 * np.pi * (time - 0.3e-3) + math.radians(40) + cmath.phase(gain)
    assert values == pytest.approx(2 + volts * np.sin(angle), abs=1e-12)
    assert time[-1] == pytest.approx(3e-3)


@pytest.mark.parametrize(
    ("second", "swing"), [("2k", 3 * 3**0.5), ("1000.001", 6), ("1414.2135623731", 6)]
)
def test_the_swing_of_two_tones(second, swing):
    state = steady(f"v1 out a sin(0 2 1k)\nv2 a 0 sin(0 1 {second})\nr1 out 0 1")
    assert_figures(state, "v(out)", 1e-4, peak_to_peak=swing, rms=2.5**0.5)


def rlc_in_mpmath(ohms, henries, farads, times, levels):
    """Return the periodic voltage on the capacitor of a series circuit, from its two poles."""
    ohms, henries, farads = map(mpmath.mpf, (ohms, henries, farads))
    root = mpmath.sqrt(ohms**2 - 4 * henries / farads)
    poles = [(side - ohms) / (2 * henries) for side in (root, -root)]
    period = mpmath.mpf(times[-1])
    slopes = np.diff(np.array(levels, object) * mpmath.mpf(1)) / np.diff(
        np.array(times, object) * mpmath.mpf(1)
    )

    def at(time):
        time = mpmath.mpf(time) % period
        k = int(np.searchsorted(times, float(time), "right")) - 1
        total = levels[k] + slopes[k] * (time - times[k] - ohms * farads)
        # Each bend of the source starts both modes. The earlier periods form a geometric series.
        for start, bend in zip(times, slopes - np.roll(slopes, 1)):
            for own, other in (poles, poles[::-1]):
                residue = bend / (henries * farads * own**2 * (own - other))
                since = (time - start) % period
                total += residue * mpmath.exp(own * since) / (1 - mpmath.exp(own * period))
        return float(mpmath.re(total))

    return at


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(k, marks=SLOW) for k in range(2, 40))])
def test_a_pulse_through_a_resonator_of_any_damping(seed):
    rng = random.Random(seed)
    rise, fall = (10 ** rng.uniform(-6, -1) * 1e-6 for _ in "rf")
    width, delay = rng.uniform(0.01, 0.7) * 1e-6, rng.uniform(0, 3e-6)
    omega, quality = 10 ** rng.uniform(5, 9), 10 ** rng.uniform(-2, 5)
    henries, farads, ohms = 50 / omega, 1 / (50 * omega), 50 / quality
    state = steady(
        f"v1 in 0 pulse(-1 2 {delay} {rise} {fall} {width} 1u)\nr1 in a {ohms}\n"
        f"l1 a out {henries}\nc1 out 0 {farads}"
    )
    times = [0, rise, rise + width, rise + width + fall, 1e-6]
    time, values = state.waveforms["v(out)"]
    with mpmath.workdps(50):
        true_at = rlc_in_mpmath(ohms, henries, farads, times, [-1, 2, 2, -1, -1])
        true = np.array([true_at(mpmath.mpf(each) - delay) for each in time[::97]])
    scale = min(np.ptp(values), abs(values).max())
    assert abs(values[::97] - true).max() <= state.errors["v(out)"] * scale < 1e-6 * scale
    assert_figures(state, "v(out)", 1e-6, mean=-1 + 3e6 * (width + (rise + fall) / 2))
    swing = state.values["v(out) peak_to_peak"]
    assert np.ptp(values) - swing.error <= swing.value <= 1.01 * np.ptp(values)


def test_a_square_wave_has_no_gibbs_ringing_and_only_odd_harmonics():
    state = steady("v1 in 0 pulse(-1 1 0 1n 1n 0.499999m 1m)\nr1 in out 1\nr2 out 0 1")
    rms = 0.5 * math.sqrt(1 - 2e-6 * 2 / 3)
    assert_figures(state, "v(out)", mean=0, peak_to_peak=1, rms=rms)
    assert abs(state.waveforms["v(out)"].values).max() == pytest.approx(0.5, rel=1e-8)
    lines = state.spectrum.lines["v(out)"]
    orders = np.arange(1, 1000, 2)
    assert lines.frequency.tolist() == (1e3 * orders).tolist()
    assert lines.amplitude == pytest.approx(2 / np.pi / orders * np.sinc(orders * 1e-6), rel=1e-10)


def test_brief_spikes_count_in_the_swing_the_rms_value_and_the_power(caplog):
    caplog.set_level("INFO")
    state = steady(
        "v1 in 0 pulse(0 1 0 1n 1n 0.4m 1m)\nc1 in out 1n\nr1 out 0 1", ["out", "@r1[p]"]
    )
    # Each edge lasts one time constant, and leaves C V^2 / e in the resistor.
    peak, power = 1 - 1 / math.e, 2e-6 / math.e
    assert_figures(state, "v(out)", peak_to_peak=2 * peak, rms=power**0.5)
    assert_figures(state, "@r1[p]", peak_to_peak=peak**2, mean=power)
    assert state.values["@r1[p] mean"].value == pytest.approx(power, rel=1e-7)
    assert "leaves out high harmonics" in caplog.text


def test_a_sawtooth_with_a_jump():
    state = steady("v1 in 0 pwl(0 5 1m 0 2m 1) r=1m\nr1 in out 1k\nc1 out 0 1u")
    # The output is t - 1 + k exp(-t), with t in milliseconds, and it is lowest at t = ln k.
    k = 1 / (1 - 1 / math.e)
    amplitude = 1 / math.pi / abs(1 + 2j * math.pi)
    assert_figures(state, "v(out)", mean=0.5, peak_to_peak=k - 1 - math.log(k), amplitude=amplitude)


@pytest.mark.parametrize(
    ("second", "mean_square", "swing", "limit"),
    [
        ("sin(0 1 1k 0 0 -90)", 1 / 3 + 1 / 2 + 8 / math.pi**2, 4, 1e-7),
        ("sin(0 1 1732.0508076)", 1 / 3 + 1 / 2, 4, 1e-2),
        ("pwl(0 -1 0.5m 1 1m -1) r=0", 4 / 3, 4, 1e-7),
        ("pwl(0 -1 0.25m 1 0.5m -1) r=0", 2 / 3, 3, 1e-7),
        pytest.param(
            "pwl(0 -1 0.14142135623m 1 0.28284271246m -1) r=0", 2 / 3, 4, 3e-2, marks=SLOW
        ),
    ],
)
def test_a_triangle_with_another_source(second, mean_square, swing, limit):
    cards = f"v1 out a pwl(0 -1 0.5m 1 1m -1) r=0\nv2 a 0 {second}\nr1 out 0 1"
    state = steady(cards, ["out", "@r1[p]"])
    assert_figures(state, "v(out)", limit, peak_to_peak=swing, rms=mean_square**0.5)
    assert_figures(state, "@r1[p]", max(limit, 1e-3), mean=mean_square)


def test_a_crystal_picks_a_high_harmonic_of_a_slow_pulse():
    farads = 1 / (0.02 * (2 * math.pi * 9001e3) ** 2)
    state = steady(
        f"v1 in 0 pulse(0 1 0 10n 10n 40n 0.1m)\nl1 in a 0.02\nc1 a out {farads!r}\nr1 out 0 200"
    )
    omega = 2 * math.pi * 9e6
    gain = 200 / abs(200 + 1j * (0.02 * omega - 1 / (omega * farads)))
    amplitude = 2 * 50e-9 / 1e-4 * np.sinc(9e6 * 50e-9) * np.sinc(9e6 * 10e-9) * gain
    assert_figures(state, "v(out)", frequency_hz=9e6, amplitude=amplitude)
    assert state.errors["v(out)"] < 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_two_tones_through_a_crystal_ladder(seed):
    rng = random.Random(seed)
    tones = [round(9e6 + rng.uniform(0, 3e3), 1), round(rng.uniform(5e6, 8e6))]
    cards = [f"v1 s t sin(0 1 {tones[0]})", f"v2 t 0 sin(0 1 {tones[1]})", "rs s n0 180"]
    for k in range(6):
        cards += [f"r{k} n{k} a{k} 10", f"l{k} a{k} b{k} 0.02", f"c{k} b{k} n{k + 1} 15.635985f"]
        cards += [f"cp{k} n{k} n{k + 1} 4p", f"ck{k} n{k + 1} 0 100p"]
    state = steady("\n".join([*cards, "rl n6 0 180"]), "n6")
    for tone in tones:
        with mpmath.workdps(40):
            s = 2j * mpmath.pi * tone
            crystal = 1 / (s * 4e-12 + 1 / (10 + s * 0.02 + 1 / (s * 15.635985e-15)))
            volts, amperes = 1, mpmath.mpf(1) / 180
            for _ in range(6):
                amperes += volts * s * 100e-12
                volts += amperes * crystal
            true = float(1 / abs(volts + 180 * amperes))
        amplitude, floor = line_at(state, "v(n6)", tone)
        assert abs(amplitude - true) <= floor < 1e-6 * true


def test_transients_of_the_sources_are_over():
    state = steady(
        "v1 out a sin(1 2 1k)\nv2 a b sin(10 5 3k 0 100)\nv3 b c exp(100 7 1m 1m 2m 1m)\n"
        "v4 c d pwl(0 0 1 1000)\nv5 d 0 pulse(0 1e4 1m 1m 1m)\nr1 out 0 1\n.tran 1u 10m"
    )
    assert_figures(state, "v(out)", mean=11111, peak_to_peak=4)


def test_an_ideal_transformer():
    state = steady(
        "v1 in 0 pulse(0 1 0 10n 10n 490n 1u)\nr1 in a 50\nl1 a 0 1m\nl2 out 0 4m\nk1 l1 l2 1\n"
        "r2 out 0 200"
    )
    gain = abs(1 / (1 + 25 / (2j * math.pi * 1e3)))
    assert_figures(state, "v(out)", 1e-4, mean=0, amplitude=2 / math.pi * np.sinc(0.01) * gain)
    assert state.is_stable


@pytest.mark.parametrize(
    ("cards", "reason"),
    [
        ("v1 out 0 sin(1 1 1k)\nl1 out 0 1m", "steady voltage raises the current in l1"),
        ("i1 0 out pulse(0 1m 0 1u 1u 1m 2m)\nc1 out 0 1u", "steady current charges c1"),
        (
            f"i1 0 out sin(0 1 {1e6 / math.tau!r})\nl1 out 0 1u\nc1 out 0 1u",
            "without loss is driven at its own 159.155 kHz",
        ),
        (
            f"v1 a 0 pulse(0 1 0 1n 1n 2u {3e-6 * math.tau!r})\nl1 a out 1u\nc1 out 0 1u",
            "without loss is driven",
        ),
        ("v1 a 0 pulse(0 1 0 1u 1u 1m 2m)\nr1 a out -1\nc1 out 0 1u", "unstable.*693 ns"),
        ("i1 0 out pwl(0 0 1m 1)\nv1 a 0 pwl(0 0 1m 1) r=0\nc1 a 0 1u\nr1 out 0 1", "jump of v1"),
    ],
)
def test_a_circuit_without_a_steady_state(cards, reason):
    with pytest.raises(cs.SimulationError, match=f"no steady state, as .*{reason}"):
        steady(cards, ["out", "i(v1)"] if "jump" in reason else "out")


def test_an_unstable_circuit_is_told_so():
    with pytest.warns(cs.ChebyspiceWarning, match="unstable"):
        state = steady("v1 a 0 sin(0 1 1k)\nr1 a out -1k\nc1 out 0 1u")
    assert not state.is_stable


def test_a_resonator_without_loss_keeps_ringing():
    with pytest.warns(cs.ChebyspiceWarning, match="resonance at 159.155 kHz has no loss"):
        state = steady("v1 a 0 sin(0 1 100k)\nl1 a out 1u\nc1 out 0 1u")
    assert_figures(state, "v(out)", amplitude=1 / (1 - (0.1 * math.tau) ** 2))


def test_a_floating_node_matters_only_where_it_is_seen():
    cards = "v1 a 0 pulse(0 4 0 1u 1u 4u 10u)\nc1 a mid 1n\nc2 mid out 3n\nr1 out 0 1k"
    amplitude = 8 / math.pi * np.sinc(0.1) / abs(1 + 1 / (2j * math.pi * 1e5 * 0.75e-6))
    assert_figures(steady(cards), "v(out)", mean=0, frequency_hz=1e5, amplitude=amplitude)
    with pytest.warns(cs.ChebyspiceWarning, match=r"mean of v\(mid\) depends on how"):
        assert_figures(steady(cards, "mid"), "v(mid)", mean=0.5)


@pytest.mark.slow
def test_the_end_of_a_long_run_in_ngspice(ngspice):
    cards = (
        "v1 a 0 pulse(0 1 0.3u 50n 20n 400n 1u)\ni1 0 out sin(1m 5m 3meg 0 0 30)\nr1 a b 50\n"
        "l1 b out 5u\nc1 out 0 1n\ng1 out 0 b 0 2m\nr2 out 0 100\n.tran 1n 20u 0 0.2n"
    )
    time, values = steady(cards).waveforms["v(out)"]
    run = cs.run(f"test\n{cards}\n.end", engine="ngspice").tran
    assert values == pytest.approx(np.interp(15e-6 + time, run["time_s"], run["v(out)"]), abs=2e-4)
