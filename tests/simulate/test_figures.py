"""Every figure that `design` prints, against a dense sweep of the test's own."""

import json
import re

import dense
import numpy as np
import pytest
from reference import quietly

import chebyspice as cs
from chebyspice.units import parse

DESIGNS = [
    "--n 5 --f0 10M --bw 20% --ripple 0.5 --q 150",
    "--n 4 --f0 10M --bw 70% --ripple 1 --q inf --unequal --first series --loss 2",
    "--n 3 --f0 10M --bw 8% --topology top-c --ql 200 --qc 900",
    "--n 4 --f0 10M --bw 8% --topology shunt-c --family butterworth --q 400",
    "--band 8M 12M --stopband 5M 17M --atten 40 --edge 3db",
    "--kind lowpass --n 7 --f0 10M --ql 60 --qc 500",
    "--kind lowpass --family butterworth --stopband 25M --atten 30 --f0 10M --loss 1",
    "--kind lowpass --n 1 --f0 10M --ripple 0.01",
    "--kind highpass --n 5 --f0 10M --ripple 0.3 --ql 80",
    "--kind highpass --n 3 --f0 10M --ripple 5",
    "--kind bandstop --n 3 --f0 10M --bw 30% --ripple 0.5 --q 100",
    "--kind bandstop --f0 10M --bw 50% --stopband 9M 11M --atten 30 --ql 90 --first series",
]


def half_power_edges(ladder):
    """Going from the stopband towards the passband, the first frequency within 3 dB of the peak."""
    spec = ladder.spec
    if spec.bw is None:
        rising = np.geomspace(spec.f0 / 1e3, spec.f0 * 1e3, 400_001)
        sides = [rising[::-1] if spec.kind == "lowpass" else rising]
    else:
        widths = spec.bw * np.geomspace(1e-3, 1e3, 200_001)
        sides = dense.band_edges(spec.f0, widths if spec.kind == "bandstop" else widths[::-1])
    losses = [dense.loss_db(ladder, side) for side in sides]
    level = min(loss.min() for loss in losses) + 10 * np.log10(2)
    return [side[np.argmax(loss <= level)] for side, loss in zip(sides, losses)]


def true_figures(ladder):
    spec = ladder.spec
    edges = [spec.f0] if spec.bw is None else dense.band_edges(spec.f0, spec.bw)
    midband = {"bandpass": spec.f0, "highpass": 2 * spec.f0}.get(spec.kind, edges[0] / 2)
    below, above = dense.s21_s11(ladder, midband * np.array([1 - 1e-6, 1 + 1e-6]))[0]
    passband = dense.passband(spec)
    return {
        "band_edges_hz": list(edges),
        "midband_hz": midband,
        "midband_loss_db": dense.loss_db(ladder, midband)[0],
        "group_delay_s": np.angle(below / above) / (2 * np.pi * 2e-6 * midband),
        "worst_passband_loss_db": dense.loss_db(ladder, passband).max(),
        "least_return_loss_db": dense.return_loss_db(ladder, passband).min(),
        "edge_loss_db": list(dense.loss_db(ladder, edges)),
        "stopband_loss_db": list(dense.loss_db(ladder, spec.stopband or [])),
        "edges_3db_hz": half_power_edges(ladder),
    }


def assert_figures(figures, ladder):
    truth = true_figures(ladder)
    close = {"worst_passband_loss_db": 2e-3, "least_return_loss_db": 2e-3, "edges_3db_hz": 1e-4}
    for name in truth.keys() & figures.keys():
        wanted = pytest.approx(truth[name], rel=close.get(name, 1e-6), abs=1e-14)
        assert figures[name] == wanted, name
    assert len(truth.keys() & figures.keys()) >= 7


def designed(cli, flags):
    summary = json.loads(cli(f"design {flags} --json").out)
    return summary, quietly(**summary["spec"])


@pytest.mark.parametrize("flags", DESIGNS)
def test_the_figures_of_a_design_and_of_its_detuned_copies(cli, flags):
    summary, ladder = designed(cli, flags)
    assert_figures(summary, ladder)
    # With parts that are off, the worst point is no longer at an edge.
    for seed in range(2):
        changed = dense.detuned(ladder, seed, 0.08 * min(ladder.spec.width / ladder.spec.f0, 1))
        assert_figures(changed.summary(), changed)


def printed_rows(text, section):
    lines = text.partition(section + "\n")[2].partition("\n\n")[0].splitlines()
    return [re.split(r" {2,}", line.strip()) for line in lines]


def assert_printed(rows, column, ladder):
    truth, spec = true_figures(ladder), ladder.spec
    at = [*truth["band_edges_hz"], *(spec.stopband or ())]
    sides = ["3 dB edge"] if spec.bw is None else ["lower 3 dB edge", "upper 3 dB edge"]
    # Each row's label, the frequency that it names, its value, its unit and its last digit.
    expected = [
        ("midband loss, at", truth["midband_hz"], truth["midband_loss_db"], "dB", 1e-3),
        ("midband group delay", None, truth["group_delay_s"], "s", 0),
        ("worst passband loss", None, truth["worst_passband_loss_db"], "dB", 3e-3),
        ("least return loss", None, truth["least_return_loss_db"], "dB", 0.07),
        *(("loss at", f, dense.loss_db(ladder, f)[0], "dB", 1e-3) for f in at),
        *((side, None, f, "Hz", 0) for side, f in zip(sides, truth["edges_3db_hz"])),
    ]
    for row, (label, frequency, value, unit, digit) in zip(rows, expected, strict=True):
        assert row[0].startswith(label)
        if frequency:
            assert parse(row[0].removeprefix(label), "Hz", "") == pytest.approx(frequency, rel=1e-5)
        close = {"abs": digit} if digit else {"rel": 5e-4, "abs": 0}
        assert parse(row[column], unit, "") == pytest.approx(value, **close), label


@pytest.mark.parametrize("flags", [DESIGNS[k] for k in (0, 4, 6, 8, 11)])
def test_the_table_prints_each_figure_beside_its_own_label(cli, flags):
    rows = printed_rows(cli(f"design {flags}").out, "Predicted")
    assert_printed(rows, 1, designed(cli, flags)[1])


@pytest.mark.parametrize("flags", [DESIGNS[k] for k in (0, 5, 8, 10)])
def test_the_figures_of_standard_values(cli, flags):
    summary, chosen = designed(cli, f"{flags} --series E12")
    standard, ideal = summary["standard_values"], designed(cli, flags)[1]
    e12 = np.outer(
        10.0 ** np.arange(-14, 0), [1, 1.2, 1.5, 1.8, 2.2, 2.7, 3.3, 3.9, 4.7, 5.6, 6.8, 8.2]
    ).ravel()
    wanted = {part.name: part.value for part in ideal.parts if not part.parasitic}
    rounded = {name: e12[abs(np.log(e12 / value)).argmin()] for name, value in wanted.items()}
    for part in ideal.parts:
        if part.parasitic:  # Q stays as it was, so each resistor follows its part
            owner = part.name[1:] if part.name[1] in "LC" else f"L{part.name[1:]}"
            ratio = rounded[owner] / wanted[owner]
            rounded[part.name] = part.value * (ratio if owner[0] == "L" else 1 / ratio)
    nearest = ideal.with_values(**rounded)

    assert standard["ideal_values"] == wanted
    assert_figures(summary, chosen)
    assert_figures(standard["ideal"], ideal)
    assert_figures(standard["nearest"], nearest)
    band = dense.passband(ideal.spec)
    errors = [
        abs(dense.loss_db(ladder, band) - dense.loss_db(ideal, band)).max()
        for ladder in (chosen, nearest)
    ]
    stated = [standard["passband_error_db"], standard["nearest"]["passband_error_db"]]
    assert stated == pytest.approx(errors, rel=0.01)

    text = cli(f"design {flags} --series E12").out
    _, *rows, last = printed_rows(text, "Predicted")
    for column, ladder in enumerate((ideal, chosen, nearest), 1):
        assert_printed(rows, column, ladder)
    assert [parse(cell, "dB", "") for cell in last[1:]] == pytest.approx(stated, abs=1e-3)
    bought = [part for part in chosen.parts if not part.parasitic]
    for row, part in zip(printed_rows(text, "Standard values")[1:], bought, strict=True):
        values = [parse(cell, part.unit, "") for cell in row[1:3]]
        assert values == pytest.approx([wanted[part.name], part.value], rel=1e-5, abs=0)
        assert float(row[3][:-1]) == pytest.approx(100 * (values[1] / values[0] - 1), abs=0.01)


@pytest.mark.parametrize(
    ("values", "named"),
    [
        ({}, None),
        ({"C1": 0.09e-12}, "C1 90 fF"),
        ({"C1": 0.11e-12, "C5": 0.9e-3}, None),
        ({"C5": 1.1e-3}, "C5 1.1 mF"),
        ({"L2": 0.4e-9, "L4": 0.6e-9}, "L2 400 pH"),
        ({"L2": 9, "L4": 11}, "L4 11 H"),
        ({"L2": 1e-8, "L4": 0.9e-5}, None),
        ({"L2": 1e-8, "L4": 1.1e-5}, "L2 10 nH, L4 11 uH"),
    ],
)
def test_which_values_are_called_impractical(values, named):
    advice = cs.design(kind="lowpass", n=5, f0=1e7).with_values(**values).summary()["impractical"]
    assert advice == (named and f"some values are impractical to build ({named}); try another --z0")


def test_an_edge_that_the_response_never_reaches_is_none(cli):
    # A Q of 1 leaves a dip of 0.1 dB where the notch would be.
    flags = "--kind bandstop --n 1 --f0 1M --bw 10% --q 1"
    summary, ladder = designed(cli, flags)
    assert np.ptp(dense.loss_db(ladder, np.geomspace(1e4, 1e8, 9999))) < 3
    assert summary["edges_3db_hz"] == [None, None]
    assert printed_rows(cli(f"design {flags}").out, "Predicted")[-1] == ["upper 3 dB edge", "none"]


def test_an_edge_just_outside_a_steep_band_is_found_past_the_last_ripple():
    ladder = cs.design(kind="lowpass", n=31, f0=1e6, ripple=6)
    wanted = 1e6 * np.cos(np.arccos(1 / np.sqrt(10**0.6 - 1)) / 31)
    assert ladder.summary()["edges_3db_hz"] == pytest.approx([wanted], rel=1e-8)
