"""The sources whose meaning differs between versions of ngspice.

The installed ngspice is tested as it is. For other versions, the probe gets the waveform that their
source code gives.
"""

import logging

import numpy as np
import pytest
from numpy import pi, sin

import chebyspice as cs
from chebyspice.decks.opening import Overrides, open_netlist
from chebyspice.netlists.sources import probe as source_probe

pytestmark = pytest.mark.usefixtures("ngspice")
TIME = np.linspace(0, 5, 51)


def deck_of(source, tran="10n 8u"):
    letter, _, waveform = source.partition(" ")
    nodes = "out 0" if letter == "v" else "0 out"
    return f"t\n{letter}1 {nodes} {waveform}\nR1 out 0 1\n.tran {tran}\n"


def opened(text):
    return open_netlist(text, Overrides(), None).plans[0].tasks[0].deck


def pulse_after_46(letter, function, values):
    width = values[5] if len(values) > 5 else 0 if len(values) == 5 else 5
    return TIME, np.interp(TIME, [0, 1, 1 + width, 2 + width], [0, 1, 1, 0])


def sffm_of_44(letter, function, values):
    offset, amplitude, modulation, index, carrier, *rest = values
    delay, inner, outer = rest if letter == "v" else (0, *rest[:2])
    time, index = TIME - delay, min(index, carrier / modulation)
    angle = 2 * pi * carrier * time + index * sin(2 * pi * modulation * time + np.radians(inner))
    return TIME, (offset + amplitude * sin(angle + np.radians(outer))) * (time > 0)


@pytest.fixture
def pretend(monkeypatch):
    def use(formula):
        monkeypatch.setattr(
            source_probe, "_waveform", lambda *source: source_probe.Waveform(*formula(*source))
        )

    return use


@pytest.mark.parametrize("letter", "vi")
@pytest.mark.parametrize(
    "times", ["", "1u .5u", "1u .5u .7u", "1u .5u .7u 0", "1u .5u .7u 1u", "1u .5u .7u 0 9u"]
)
def test_the_exact_solver_has_the_pulse_defaults_of_the_installed_ngspice(letter, times):
    text = deck_of(f"{letter} pulse(0 1 {times})", "0.1u 7.9u")
    exact, spice = (cs.run(text, engine=each).tran["v(out)"] for each in ("builtin", "ngspice"))
    assert exact == pytest.approx(spice, abs=1e-3)


@pytest.mark.parametrize(
    ("times", "levels"),
    [("0 1u", [1, 1, 1]), ("0 1u 1u", [0.5, 0, 0]), ("0 1u 1u 0", [0.5, 0, 0]),
     ("0 1u 1u 1u", [1, 0, 0]), ("0 1u 1u 0 3u", [0.5, 0.5, 0.5])],
)  # fmt: skip
def test_the_pulse_defaults_of_the_sources_after_46(times, levels, pretend):
    pretend(pulse_after_46)
    found = cs.run(deck_of(f"v pulse(0 1 {times})", "0.5u 8u"), engine="builtin").tran["v(out)"]
    assert found[[3, 7, 9]] == pytest.approx(levels, abs=1e-9)


def test_unfamiliar_behaviour_is_not_guessed_at(pretend):
    pretend(lambda *source: (TIME, TIME / 7))
    with pytest.raises(cs.InputError, match="version of ngspice"):
        cs.run(deck_of("v pulse(0 1)"), engine="builtin")
    with pytest.warns(cs.ChebyspiceWarning, match="unfamiliar"):
        opened(deck_of("v sffm(0 1 1Meg 2 100k)"))


def test_a_deck_that_does_not_depend_on_the_version_runs_no_probe(pretend):
    pretend(lambda *source: pytest.fail("the probe ran"))
    cs.run(deck_of("v pulse(0 1 0 1u 1u 1u 4u)"), engine="builtin")


@pytest.mark.parametrize("letter", "vi")
@pytest.mark.filterwarnings("ignore:.*a TSTEP of")
def test_the_step_follows_the_carrier_of_sffm(letter):
    text = deck_of(f"{letter} sffm(0 1 {{fc}} 2 100k)", "1u 20u") + ".param fc=3.3Meg"
    assert opened(text).fastest_source == pytest.approx(3.5e6)
    found = cs.run(text).tran
    time = found["time_s"]
    true = sin(2 * pi * 3.3e6 * time + 2 * sin(2 * pi * 1e5 * time))
    assert found["v(out)"] == pytest.approx(true, abs=1e-3)


@pytest.mark.parametrize("letter", "vi")
def test_an_ngspice_that_takes_the_carrier_last_gets_it_there(letter, pretend, caplog):
    caplog.set_level(logging.INFO, "chebyspice")
    pretend(sffm_of_44)
    for values in ("{2*fc} 2 100k", "100k 2 {2*fc}"):
        deck = opened(deck_of(f"{letter} SFFM(0 1 {values}) ac 1") + ".param fc=1Meg")
        assert deck.cards[0].text.endswith("SFFM(0 1 100k 2 {2*fc}) ac 1")
        assert deck.fastest_source == pytest.approx(2.2e6)
    assert caplog.text.count("takes the carrier of SFFM last") == 1


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("v sffm(0 1 100k 30 1Meg)", "index limited"),
        ("i sffm(0 1 100k 2 1Meg 1u)", r"no delay.*SFFM\(VO VA FM MDI FC PHASEM PHASEC\)"),
        ("v sffm(0 1 100k)", "lacks a frequency"),
    ],
)
def test_what_ngspice_44_would_change_is_reported(source, message, pretend):
    pretend(sffm_of_44)
    with pytest.warns(cs.ChebyspiceWarning, match=message):
        opened(deck_of(source))


def test_a_carrier_below_its_modulation_is_reported():
    if source_probe.order_of_values("v", "sffm")[2] != "carrier":
        pytest.skip("this ngspice takes the carrier last")
    with pytest.warns(cs.ChebyspiceWarning, match="carrier of 100 kHz and a modulation of 1 MHz"):
        opened(deck_of("v sffm(0 1 100k 0.05 1Meg)"))


@pytest.mark.parametrize("letter", "vi")
def test_am_is_right_in_one_form_and_reported_in_the_other(letter, recwarn):
    outcomes = set()
    for values in ("0.5 2 100k 1Meg 0", "0 1 0.5 100k 1Meg"):
        recwarn.clear()
        found = cs.run(deck_of(f"{letter} am({values})"), budget=1).tran
        time = found["time_s"]
        true = (1 + 0.5 * sin(2 * pi * 1e5 * time)) * sin(2 * pi * 1e6 * time)
        is_reported = any("reads it as AM(" in str(each.message) for each in recwarn)
        outcomes.add((np.allclose(found["v(out)"], true, atol=1e-3), is_reported))
    assert outcomes == {(True, False), (False, True)}
