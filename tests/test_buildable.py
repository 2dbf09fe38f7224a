"""Coupled resonators and standard values: ordinary Ladders, which everything else must handle."""

import csv
import json
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import COAX, quietly
from scipy.optimize import brentq
from strategies import log_uniform, specs

import chebyspice as cs
from chebyspice.numerics.fixedstep import Plan
from chebyspice.signals import signal_of
from chebyspice.simulate.bench import Bench
from chebyspice.synthesis import preferred

E12 = [1.0, 1.2, 1.5, 1.8, 2.2, 2.7, 3.3, 3.9, 4.7, 5.6, 6.8, 8.2]
SHAPES = [
    {"ripple": 0.01},
    {"ripple": 3},
    {"ripple": 0.5, "edge": "3db"},
    {"family": "butterworth"},
]
both_topologies = pytest.mark.parametrize("topology", ["top-c", "shunt-c"])


def loss_db(ladder, frequency):
    return -cs.ac(ladder, frequency).s21_db


def assert_holds_the_band(ladder):
    spec = ladder.spec
    assert loss_db(ladder, np.linspace(*spec.edges, 2001)).max() < spec.edge_loss + 1e-3
    for edge in spec.edges:
        around = edge - spec.bw / 200, edge + spec.bw / 200
        found = brentq(lambda f: loss_db(ladder, [f])[0] - spec.edge_loss, *around)
        assert abs(found - edge) < 1e-4 * spec.bw
    assert (ladder.source_resistance, ladder.load_resistance) == (spec.z0, spec.z0)
    assert {part.value for part in ladder.parts if part.kind == "L"} == {spec.inductance}
    assert min(part.value for part in ladder.parts) > 0


@both_topologies
@pytest.mark.parametrize("n", range(2, 12))
@pytest.mark.parametrize("bw", ["0.1%", "10%"])
def test_coupled_resonators_hold_the_band(topology, n, bw):
    assert_holds_the_band(cs.design(topology=topology, n=n, f0=1e8, bw=bw, q="inf"))


@both_topologies
@settings(max_examples=30)
@given(st.sampled_from(SHAPES), st.integers(2, 11), log_uniform(3, 10), log_uniform(-3, -1))
def test_at_any_frequency_and_shape(topology, shape, n, f0, fraction):
    assert_holds_the_band(
        cs.design(topology=topology, n=n, f0=f0, bw=f0 * fraction, q="inf", **shape)
    )


@both_topologies
def test_a_narrow_filter_has_the_prototypes_shape(topology):
    coupled, plain = (cs.design(**COAX | {"bw": 1.7e5}, topology=t) for t in (topology, "ladder"))
    frequency = np.linspace(1.6998e9, 1.7002e9, 101)
    assert loss_db(coupled, frequency) == pytest.approx(loss_db(plain, frequency), abs=0.02)


@both_topologies
@pytest.mark.parametrize("inductance", ["1pH", "1H"])
def test_an_inductance_that_cannot_work_names_those_that_do(topology, inductance):
    spec = {"topology": topology, "n": 4, "f0": 1e7, "bw": "5%", "q": "inf"}
    with pytest.raises(cs.InputError, match="negative") as caught:
        cs.design(**spec, inductance=inductance)
    for value in re.search("from (.*) to (.*)", str(caught.value)).groups():
        assert_holds_the_band(cs.design(**spec, inductance=value))


def test_the_least_order_follows_each_topologys_own_skirt():
    mask = {"f0": 1e8, "bw": "10%", "stopband": 1.2e8, "atten": 60, "q": "inf"}
    for topology, order in (("top-c", 6), ("shunt-c", 5)):
        assert cs.design(**mask, topology=topology).spec.n == order
        fewer = cs.design(f0=1e8, bw="10%", q="inf", n=order - 1, topology=topology)
        assert loss_db(fewer, [1.2e8])[0] < 60


def test_design_names_the_topologies_when_values_are_impractical(cli):
    assert "--topology top-c or shunt-c" in cli("design --n 5 --f0 1.7G --bw 15.6M").err
    assert cli("design --n 5 --f0 1.7G --bw 15.6M --topology shunt-c").err == ""
    assert cli("design --n 5 --f0 1M --bw 400k").err == ""


BUILT = [
    {
        "topology": "top-c",
        "n": 4,
        "f0": 10.7e6,
        "bw": 5e5,
        "ql": 200,
        "series": "E24",
        "pairs": True,
    },
    {"topology": "shunt-c", "n": 5, "f0": 1.7e9, "bw": 15.6e6, "family": "butterworth"},
    {"topology": "top-c", "n": 3, "f0": 1.7e9, "bw": 15.6e6, "loss": 1.2},
    {
        "topology": "shunt-c",
        "n": 2,
        "f0": 1e6,
        "bw": 1e5,
        "qc": 500,
        "series": "E24",
        "pairs": True,
    },
    {"kind": "lowpass", "n": 5, "f0": 3e7, "series": "E12", "loss": 3},
    {"n": 5, "f0": 1e6, "bw": 4e5, "series": "E96"},
]


@pytest.mark.parametrize("spec", BUILT, ids=str)
def test_every_engine_and_the_report_need_no_special_case(spec, cli, ngspice):
    ladder = cs.design(**spec)
    comparison = cs.compare(ladder, cs.Burst(ladder.spec.midband, 3 / ladder.spec.width))
    assert [check.status for check in comparison.checks if check.method != "cascade"] == [
        "pass"
    ] * 5
    comparison.save("report.html")
    assert ladder.parts[0].name in Path("report.html").read_text()
    text = cs.emit(ladder)
    assert cli(re.search("Reproduce: +chebyspice (.*)", text)[1]).out == text


@both_topologies
def test_prewarping_holds_at_20_steps_a_cycle(topology, ngspice):
    ladder = cs.design(**COAX, topology=topology)
    bench = Bench(ladder, signal_of(cs.Sine(1.7047e9)), 1.1e-10, 5000)
    assert bench.error_of(bench.in_ngspice(Plan(1 / 34e9, True), None)) < 1e-3


@both_topologies
def test_the_reference_stays_affordable_for_a_very_narrow_filter(topology):
    ladder = cs.design(topology=topology, n=3, f0=1e9, bw=1e4, q="inf")
    exact = cs.compare(ladder, budget=0.01).checks[2]
    assert (exact.status, exact.error < 1e-7) == ("pass", True)


def test_nodes_with_no_dc_path_have_an_operating_point(ngspice, tmp_path):
    line = "X1 a 0 b chebyspice topology=shunt-c n=4 f0=10Meg bw=5% inductance=1.5u"
    (tmp_path / "d.cir").write_text(
        f"t\nV1 s 0 dc 1 ac 2\nR1 s a 50\n{line}\nR2 b 0 50\n.ac lin 1 1e7 1e7"
    )
    assert abs(cs.run(tmp_path / "d.cir").ac["v(b)"][0]) > 0.95  # a singular matrix would warn


def test_the_series_are_the_published_ones():
    assert preferred.between(1, 9.9, "E12") == E12
    assert preferred.between(2.6, 5, "E24") == [2.7, 3.0, 3.3, 3.6, 3.9, 4.3, 4.7]
    assert preferred.between(400, 520, "E48") == [402, 422, 442, 464, 487, 511]
    assert preferred.between(9e-9, 1.03e-8, "E96") == [
        9.09e-9,
        9.31e-9,
        9.53e-9,
        9.76e-9,
        1e-8,
        1.02e-8,
    ]


@settings(max_examples=40)
@given(specs(orders=(1, 9), narrowest=-1.5), st.booleans())
def test_standard_values_are_never_worse_than_plain_rounding(spec, pairs):
    spec |= {"q": "inf", "ql": None, "qc": None, "loss": 0}
    ideal, chosen = quietly(**spec), quietly(**spec, series="E12", pairs=pairs)

    def nearest(value):
        values = np.array([*E12, 10]) * 10 ** np.floor(np.log10(value))
        return values[abs(np.log(values / value)).argmin()]

    assert all(part.value == pytest.approx(nearest(part.value), 1e-12, 0) for part in chosen.parts)
    plain = ideal.with_values(**{part.name: nearest(part.value) for part in ideal.parts})
    frequency = ideal.spec.frequency_at(np.linspace(-1, 1, 1000))
    frequency = frequency[abs(ideal.spec.prototype_frequency(frequency)) > 0.02]
    wanted, ours, theirs = (loss_db(ladder, frequency) for ladder in (ideal, chosen, plain))
    assert abs(ours - wanted).max() <= 1.01 * abs(theirs - wanted).max()
    assert ours.max() <= 1.01 * theirs.max()


def test_the_response_decides_and_pairs_help():
    spec = {"n": 5, "f0": 1e8, "bw": "10%", "q": 300}
    single = cs.design(**spec, series="E96").summary()["standard_values"]
    assert single["passband_error_db"] < single["nearest"]["passband_error_db"] / 3
    paired = cs.design(**spec, series="E24", pairs=True)
    assert paired.summary()["standard_values"]["passband_error_db"] < 0.2
    assert {"C1a", "C1b"} < {part.name for part in paired.parts}


def test_the_parts_that_are_named_for_trimming_do_restore_the_passband(cli):
    flags = "--topology top-c --n 3 --f0 145M --bw 2M --q inf --series E24"
    _, out, err = cli(f"design {flags} --json")
    summary = json.loads(out)
    trim = summary["standard_values"]["trim"]
    assert f"trim {', '.join(trim)}" in err
    assert {"C1", "C2", "C3"} & set(trim)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        ladder = cs.design(**summary["spec"])
    band = np.linspace(*ladder.spec.edges, 201)
    assert loss_db(ladder, band).max() > 1
    assert loss_db(ladder.with_values(**trim), band).max() < 0.1 + 0.5
    assert re.search(r"ideal +chosen +nearest values", cli(f"design {flags}").out)


def test_the_bill_of_materials(cli):
    assert cli("design --n 3 --series E24 --pairs --ql 80 --loss 3 -o parts.csv").status == 0
    rows = list(csv.DictReader(Path("parts.csv").read_text().splitlines()))
    ladder = cs.design(n=3, f0=1e6, bw=4e5, series="E24", pairs=True, ql=80, loss=3)
    bought = {part.name: part.value for part in ladder.parts if not part.name.startswith("RL")}
    assert {row["reference"]: float(row["value"]) for row in rows} == bought
    assert (rows[0]["q"], rows[-1]["label"]) == ("80", "300 ohm")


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
