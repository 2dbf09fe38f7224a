"""A linear sweep has as many points as it asks for."""

import numpy as np
import pytest

import chebyspice as cs

pytestmark = pytest.mark.usefixtures("ngspice")
LOWPASS = "t\nV1 a 0 dc 0 ac 1 distof1 1\nR1 a b 1k\nC1 b 0 1u\n"
PORTS = "t\nV1 a 0 dc 0 ac 1 portnum 1 z0 50\nV2 b 0 dc 0 portnum 2 z0 50\nR1 a b 9\nR2 b 0 99\n"


@pytest.mark.filterwarnings("ignore:.*Noise measurement at a single frequency")
@pytest.mark.parametrize("points", [1, 2, 3, 4])
@pytest.mark.parametrize(
    ("text", "table"),
    [
        (LOWPASS + ".ac {}", "ac"),
        (LOWPASS + ".control\nac {}\n.endc", "ac"),
        (LOWPASS + ".noise v(b) v1 {}", "noise"),
        (LOWPASS + "D1 b 0 d\n.model d d\n.disto {}", "disto-2nd"),
        (PORTS + ".sp {}", "sp"),
    ],
    ids=["ac", "control", "noise", "disto", "sp"],
)
def test_the_frequencies_of_a_short_sweep(text, table, points):
    found = cs.run(text.format(f"lin {points} 100 400")).analyses[table]
    frequency = np.linspace(100, 400, points)
    assert found["frequency_hz"] == pytest.approx(frequency)
    assert {len(values) for values in found.values()} == {points}
    if table == "ac":
        assert found["v(b)"] == pytest.approx(1 / (1 + 2e-3j * np.pi * frequency))


@pytest.mark.parametrize("frequencies", [[5, 7], [5, 6, 7]])
def test_the_keyword_replaces_a_sweep_of_two_points(frequencies):
    found = cs.run(LOWPASS + ".ac lin 2 1 3", frequencies=frequencies).ac
    assert list(found["frequency_hz"]) == frequencies


def test_an_expanded_deck_reaches_the_second_point():
    assert ".ac lin 3 1.0 3.0" in cs.expand(LOWPASS + ".ac lin 2 1 3")


def test_the_linear_sweep_of_sens_gets_a_warning():
    with pytest.warns(cs.ChebyspiceWarning, match="linear .sens"):
        cs.run(LOWPASS + ".sens v(b) ac lin 2 2 8")
