"""Linear decks in the exact solver: against closed forms, and against ngspice."""

import logging
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import chebyspice as cs

CASES = Path(__file__).parent / "cases"
RLC = "R1 s a 30\nL1 a out 10u\nC1 out 0 1n\nR2 out 0 1k\n"
SINE = "V1 s 0 sin(0 1 1Meg)\n"
PULSE = "V1 s 0 pulse(0.5 2 0.3u 0.1u 0.2u 0.6u 1.7u)\n"
AMPLIFIER = """.subckt opamp plus minus out gain=1e4
G1 0 pole plus minus 1m
R1 pole 0 {gain * 1k}
C1 pole 0 3p
E1 e 0 pole 0 1
Ro e out 20
.ends
"""
DECKS = {
    "sine with every parameter": "V1 s 0 DC 7 AC 1 SIN(0.5 1 1.3MegHz 0.4u 2e5 30)\n" + RLC,
    "sine that began earlier": "V1 s 0 sin(0 1 1Meg -0.2u)\n" + RLC,
    "sine with no frequency": "V1 s 0 sin(0 1)\n" + RLC,
    "pulse": PULSE + RLC,
    "pulse with default edges": "V1 s 0 pulse(0 1 1.01u)\n" + RLC,
    "pulses between the outputs": "V1 x 0 pulse(0 1 0 2n 3n 4n 17n)\nR0 x s 1\n.save out\n" + RLC,
    "pwl": "V1 s 0 pwl(0.2u 1, 1u -1, 1.05u 2 3u 0.5)\n" + RLC,
    "pwl that repeats": "V1 s 0 pwl(0 0 0.5u 1 1u -1 1.7u 1) r=0.5u td=0.13u\n" + RLC,
    "long pwl": ".param r=1\nR0 s 0 {r}\nV1 s 0 pwl("
    + " ".join(f"{k * 7}n {np.sin(k / 20):.6f}" for k in range(700))
    + ")\n"
    + RLC,
    "exp": "I1 0 s exp(1m 5m 0.2u 0.3u 2u 0.5u)\nR0 s 0 100\n" + RLC,
    "exp with defaults": "V1 s 0 exp(0 1)\n" + RLC,
    "several sources": PULSE + "I2 out 0 sin(0 10m 3Meg 1u)\nV3 b 0 3\nR3 b out 1k\n" + RLC,
    "uic": "V1 s 0 1\nR1 s a 30\nL1 a out 10u ic=5m\nC1 out 0 1n ic=-2\nR2 out b 1k\nC2 b 0 1n\n"
    ".ic v(b)=3 v(out)=9\n.tran 20n 5u uic\n",
    "ic": PULSE + RLC + ".ic v(out)=-1\n",
    "late start": SINE + RLC + ".tran 7n 5u 3.3u\n",
    "loop of capacitors": SINE + "C2 s out 1n\nC3 s 0 2n\n" + RLC + ".save out a\n",
    "cut of inductors": "I1 0 s sin(0 1m 1Meg 0 0 0)\nL2 s t 3u\nL3 t out 2u\nL4 t 0 20u\n"
    "R1 out 0 30\nK1 L2 L3 -0.4\n.save out i(l4)\n",
    "transformer": PULSE + "R1 s a 50\nL1 a 0 20u\nL2 out 0 80u\nK1 L1 L2 0.95\nR2 out 0 1k\n",
    "perfect transformer": SINE + "R1 s a 50\nL1 a 0 20u\nL2 out 0 80u\nL3 0 b 5u\nR2 out 0 1k\n"
    "C2 out 0 100p\nR3 b 0 75\nK1 L1 L2 1\nK2 L1 L3 1\nK3 L2 L3 1\n",
    "controlled sources": PULSE + RLC + "E1 e 0 out a -2\nR3 e f 100\nVs f g 0\nC3 g 0 2n\n"
    "F1 0 h Vs 0.5\nR4 h 0 70\nH1 i 0 Vs 40\nR5 i 0 1\nG1 out 0 h i 1m\n",
    "amplifier": AMPLIFIER + ".param r=1k c={1/(6.28*r*1Meg)}\n" + SINE + "R1 s n {r}\n"
    "R2 n out {3*r}\nC2 n out {c}\nX1 0 n out opamp gain=2e4\n.print tran v(out) v(x1.pole)\n",
    "capacitor on an ideal amplifier": SINE + "R1 s n 1k\nCi n 0 10p\nC2 n out 1n\nR2 n out 1Meg\n"
    "E1 out 0 0 n 1e3\nC3 out 0 1n\n",
    "multipliers and numbered nodes": "V1 1 gnd sin(0 1 1Meg)\nR1 1 10 r=100 m=2\nL1 10 2 20u m=2\n"
    "C1 2 0 0.5n m=2\nC0 2 0 0\n",
    "negative resistance": "L1 out 0 10u ic=1m\nC1 out 0 1n\nR1 out 0 -2k\n.tran 20n 5u uic\n",
    "resistors alone": PULSE + "R1 s out 1k\nR2 out 0 3k\n",
    "a one-line filter": SINE
    + "R1 s a 50\nX1 a 0 out chebyspice n=3 f0=1Meg bw=40%\nR2 out 0 50\n",
}


def complete(cards):
    return f"a linear deck\n{cards}" + ("" if ".tran" in cards else ".tran 20n 5u\n")


@pytest.mark.filterwarnings("ignore:other signals")
@pytest.mark.parametrize("name", DECKS)
def test_both_engines_agree_on_every_signal(name, ngspice):
    exact = cs.run(complete(DECKS[name]), engine="builtin")
    spice = cs.run(complete(DECKS[name]), engine="ngspice", tol=3e-4)
    assert (exact.engine, list(exact.tran)) == ("builtin", list(spice.tran))
    assert max(exact.errors.values()) < 1e-7
    for signal, error in spice.errors.items():
        true = exact.tran[signal]
        scale = min(abs(true).max(), np.ptp(true)) or abs(true).max()
        assert abs(spice.tran[signal] - true).max() <= min(3 * error + 1e-7, 2e-3) * scale, signal


def test_a_resonator_against_its_closed_form_without_ngspice(no_ngspice):
    result = cs.run(CASES / "rlc_understated.cir")
    time, s = result.tran["time_s"], 2j * np.pi * 200e3
    r, lc = 0.465 * 633.2574e-12, 1e-3 * 633.2574e-12
    steady, pole = 1 / (lc * s**2 + r * s + 1), np.roots([lc, r, 1])[0]
    ringing = 2 * s.imag / (pole**2 - s**2) / (2 * lc * pole + r)
    true = (steady * np.exp(s * time)).imag + (ringing * np.exp(pole * time)).real
    assert abs(true).max() == pytest.approx(2677, abs=1)
    assert abs(result.tran["v(out)"] - true).max() < 1e-9 * 2677


@pytest.mark.parametrize(("name", "peak"), [("xtal_notch", 0.138), ("crystal_ladder", 0.462)])
@pytest.mark.filterwarnings("ignore:.*a TSTEP of")
def test_crystals_that_plain_spice_gets_wrong(name, peak, caplog):
    caplog.set_level(logging.INFO, "chebyspice")
    result = cs.run(CASES / f"{name}.cir")
    assert abs(result.tran["v(out)"]).max() == pytest.approx(peak, abs=5e-4)
    assert result.error_estimate < 1e-7
    assert "builtin" in caplog.messages[0]
    assert "ngspice would need" in caplog.messages[0]


@pytest.mark.slow
@settings(max_examples=25)
@given(st.floats(-9, -3), st.floats(0.1, 0.8), st.floats(0, 3))
def test_any_number_of_pulses_against_the_closed_form(power, duty, delay):
    period, tau = 10**power, 1e-3
    edge, width = period * 1e-9, period * duty
    source = f"V1 s 0 pulse(0 1 {delay * period!r} {edge!r} {edge!r} {width - edge!r} {period!r})"
    result = cs.run(
        f"rc\n{source}\nR1 s out 1k\nC1 out 0 1u\n.save out\n.tran 37u 5m", engine="builtin"
    )
    since = np.maximum(result.tran["time_s"] - delay * period - edge / 2, 0)
    whole, within = np.divmod(since, period)
    one = -np.expm1(-width / tau) * np.exp((width - period) / tau)
    earlier = (
        one * np.expm1(-whole * period / tau) / np.expm1(-period / tau) * np.exp(-within / tau)
    )
    latest = -np.expm1(-np.minimum(within, width) / tau) * np.exp(
        -np.maximum(within - width, 0) / tau
    )
    assert result.tran["v(out)"] == pytest.approx(earlier + latest, abs=2e-9)


@pytest.mark.parametrize(
    ("cards", "reason"),
    [
        ("D1 out 0 d\n.model d d", "d1 is a diode"),
        ("B1 b 0 v=v(out)*2", "b1 is a behavioural source"),
        ("R3 out 0 1k tce=0.01\n.temp 80", "r3 has the parameter tce"),
        ("R3 out 0 1k tc1=0.01\n.temp {40*2}", "r3 depends on the temperature"),
        ("R3 out 0 4k7", "4k7"),
        ("R3 out b 0\nR4 b 0 1k", "r3 has a value of 0"),
        ("V2 b 0 sffm(0 1 1Meg 1 100k)\nR3 b out 1k", "sffm"),
        ("V2 b 0 pulse(0 1 0 1n 1n 1u 2u 1)\nR3 b out 1k", "version of ngspice"),
        ("I2 0 out 0.001A", "version of ngspice"),
        (".options rshunt=1k", "rshunt"),
        (".save out @r1[resistance]", "@r1"),
        ("V2 b 0 1\nC2 b c 1n\nC3 c 0 1n", "no one operating point"),
        ("C2 s 0 1n\nF1 0 out V1 1\n.save out", "slope of another source"),
    ],
)
@pytest.mark.filterwarnings("ignore::chebyspice.errors.ChebyspiceWarning")
def test_what_it_is_not_sure_of_goes_to_ngspice(cards, reason, ngspice, caplog):
    caplog.set_level(logging.INFO, "chebyspice")
    deck = complete(f"{SINE}{RLC}{cards}\n")
    assert cs.run(deck, budget=2).engine == "ngspice"
    assert reason in caplog.messages[0]
    with pytest.raises(cs.InputError, match=f"{reason}.*--engine ngspice"):
        cs.run(deck, engine="builtin")


def test_a_deck_past_the_limit_is_left_to_ngspice():
    line = "".join(f"R{k} n{k} n{k + 1} 1\nC{k} n{k + 1} 0 1n\n" for k in range(801))
    with pytest.raises(cs.InputError, match="limit of 800 states"):
        cs.run(complete(f"V1 n0 0 1\n{line}"), engine="builtin")


def test_an_unstable_circuit_that_overflows_says_so():
    with pytest.raises(cs.SimulationError, match="unstable"):
        cs.run(complete("C1 out 0 1n ic=1\nR1 out 0 -1\n.tran 1u 1m uic"), engine="builtin")
