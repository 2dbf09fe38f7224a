import json

import numpy as np
import pytest

import chebyspice as cs


def test_design_names_the_topologies_when_values_are_impractical(cli):
    assert "--topology top-c or shunt-c" in cli("design --n 5 --f0 1.7G --bw 15.6M").err
    assert cli("design --n 5 --f0 1.7G --bw 15.6M --topology shunt-c").err == ""
    assert cli("design --n 5 --f0 1M --bw 400k").err == ""


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--topology top-c --kind lowpass", "makes a bandpass"),
        ("--topology top-c --first series", "drop --first"),
        ("--topology top-c --n 5 --bw 300%", "--topology ladder"),
        ("--inductance 1u", "add --topology"),
        ("--pairs", "add --series"),
        ("--series E6", "E12, E24"),
        ("-o parts.xlsx", ".csv"),
    ],
)
def test_refusals(refusal, flags, words):
    assert words in refusal(f"design {flags}")


def test_design(cli):
    text = cli("design --band 1GHz 2GHz --n 3 --family butterworth --q inf").out
    assert "1.41421 GHz" in text
    assert "C1 3.1831 pF" in text  # 1 / (2 pi 1e9 50)
    summary = json.loads(cli("design --band 1G 2G --n 3 --family butterworth --q inf --json").out)
    assert summary["edges_3db_hz"] == pytest.approx([1e9, 2e9])
    assert summary["group_delay_s"] == pytest.approx(2 / (np.pi * 1e9))
    assert cs.design(**summary["spec"]).parts[1].value == summary["parts"][1]["value"]


@pytest.mark.parametrize("kind", ["lowpass", "highpass", "bandstop"])
def test_design_finds_the_half_power_edges_of_every_kind(cli, kind):
    summary = json.loads(cli(f"design --kind {kind} --n 5 --edge 3db --q inf --json").out)
    assert summary["edges_3db_hz"] == pytest.approx(summary["band_edges_hz"], rel=1e-6)
