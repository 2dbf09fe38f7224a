"""What schematic editors add to a deck: meters, temperature coefficients, ports and options."""

from pathlib import Path

import numpy as np
import pytest

import chebyspice as cs

pytestmark = [pytest.mark.usefixtures("ngspice"), pytest.mark.slow]
CASES = Path(__file__).parent / "cases"
SINE = "V1 s 0 sin(0.5 1 1Meg)\n"
RLC = "R1 s a 30\nL1 a out 10u\nC1 out 0 1n\nR2 out GND 1k\n"
SOURCES = (
    "I1 0 out sin(1m 2m 700k)\nE1 e 0 out a 2\nR3 e f 100\nVs f 0 0\nF1 0 h Vs 0.5\n"
    "R4 h 0 70\nG1 h 0 out 0 1m\nH1 i 0 Vs 40\nR5 i 0 10\n"
)
TEE = ".subckt tee p q r\nR1 p m 50\nC1 m r 1n\nR2 m q 20\nR3 p q 300\nR4 m 0 1k\n.ends\n"
TEE += "X1 out b c tee\nRb b 0 75\nRc c 0 10\n"
WARM = "R3 out 0 1k tc1=2m tc2=10u\nC2 out 0 1n tc1=-3m dtemp=20\nL2 a b 5u tc2=1e-4 temp=70\n"
WARM += "R4 b 0 100 tc=0.01 scale=2 noisy=0\n"
# The cards that are added to SINE and RLC, and some of the columns that they must give.
DECKS = {
    "all currents": (SOURCES + ".probe alli", "i(r1) i(c1) i(l1) i(i1) i(f1) i(g1) i(e1)"),
    "one current": (".probe i(c1) i(r2,1) i(v1)", "i(c1) i(r2:n1)"),
    "voltages": (".probe vd(r1) vd(s,out) v(a)", "v(vd_r1) v(vd_s:out)"),
    "powers": (SOURCES + ".probe p(r1) p(c1) p(l1) p(v1) p(i1) p(g1)", "p(c1) p(v1) p(i1)"),
    "meters in series": (".save all\n.probe alli\n.probe p(R1)\n.probe p(C1) vd(c1)", "p(c1)"),
    "a subcircuit": (TEE + ".probe alli p(x1) vd(x1:1:3)", "i(x1:p) i(x1:r) p(x1)"),
    "savecurrents": (SOURCES + TEE + "C0 a 0 0\n.options savecurrents", "@c0[i] @i1[current]"),
    "device currents": (TEE + ".save @r1[i] @c1[i] @l1[i] @v1[i] @c.x1.c1[i]", "@c.x1.c1[i]"),
    "device powers": (
        SOURCES + "I2 0 a 1m\n.save @r1[p] @c1[p] @l1[p] @v1[p] @i2[p] @e1[p] @f1[p] @g1[p] @h1[p]",
        "@l1[p] @i2[p]",
    ),
    "printed": (".print tran i(r1) p(r2) p(v1) @c1[i]", "v(out) i(r1) p(r2) p(v1) @c1[i]"),
    "from .ic": (".ic v(out)=2\n.probe i(r2) p(l1) i(c1)", "i(c1)"),
    "multiplied": (
        "R3 a 0 1k m=3\nC3 a 0 1n m=2\nI1 0 a sin(1m 2m 1Meg) m=4\n.options savecurrents",
        "",
    ),
    "multiplied with ic": ("L3 out b 9u m=3 ic=9m\nC3 b 0 1n m=2 ic=1\n.tran 20n 3u 0.1u uic", ""),
    "nominal temperature": (WARM, ""),
    "warm": (WARM + ".temp 85\n.options temp=0", ""),
    "another tnom": (WARM + ".options tnom=-10 temp=50", ""),
    "set in a control block": (WARM + ".control\nset temp=100\n.endc", ""),
    "PSpice's coefficients": ("R3 out 0 1k TC=0,0\nR4 out 0 300 TC=1m,20u\n.temp 85", ""),
    "LTspice's ratings": (
        'R3 out 0 1k tol=1 pwr=0.1\nC3 out 0 1n V=50 Irms=1.2 Rser=2 mfg="A B" pn="1k5" type="X"\n'
        "L3 a out 1u Ipk=2 Rser=3\n.options measdgt=7 numdgt=7\n.backanno",
        "",
    ),
    "a port": ("VP1 out 0 dc 0 ac 1 SIN(0 1 2MEG) portnum 1 z0 75\n.save all @vp1[p]", "i(vp1)"),
}


def complete(cards):
    return f"an export\n{cards}\n" + ("" if ".tran" in cards else ".tran 20n 3u\n")


@pytest.mark.filterwarnings("ignore:other signals", "ignore:the error in .* may reach")
@pytest.mark.parametrize("name", DECKS)
def test_both_engines_give_the_same_columns_and_values(name):
    cards, columns = DECKS[name]
    exact, spice = (
        cs.run(complete(SINE + RLC + cards), engine=each, budget=2)
        for each in ("builtin", "ngspice")
    )
    assert list(exact.tran) == list(spice.tran)
    assert set(columns.split()) <= set(exact.tran)
    assert max(exact.errors.values()) < 1e-9
    for signal, true in exact.tran.items():
        assert spice.tran[signal] == pytest.approx(true, abs=3e-3 * abs(true).max() + 1e-15), signal


@pytest.mark.filterwarnings("ignore:times in .meas")
@pytest.mark.parametrize("editor", ["qucs", "kicad", "ltspice"])
def test_an_exported_crystal_is_exact(editor):
    result = cs.run(CASES / f"crystal_{editor}.cir")
    time = result.tran["time_s"]
    true = -np.expm1(-time / 2e-3) * np.sin(2e7 * np.pi * time)
    assert result.engine == "builtin"
    assert result.tran["v(out)"] == pytest.approx(true, abs=2e-6)
    assert max(result.errors.values()) < 1e-6
    if editor == "kicad":
        assert result.tran["i(c1)"] == pytest.approx(true / 10, abs=2e-7)
        assert result.tran["p(r1)"] == pytest.approx(true**2 / 10, abs=4e-7)
    if editor == "ltspice":
        assert result.measurements[0].value == pytest.approx(0.05, rel=2e-4)


@pytest.mark.parametrize("bias", [0, 1e6])
def test_the_errors_of_currents_and_powers_cover_the_truth(bias):
    cards = f"V1 s 0 {bias + 1}\nR1 s out 1k\nC1 out 0 1u\n.ic v(out)={bias}\n.tran 10u 5m 10u"
    result = cs.run(complete(cards), engine="builtin", save="i(c1) p(r1) p(c1) @v1[p]")
    decay = np.exp(-result.tran["time_s"] / 1e-3)
    volts = {"i(c1)": 1, "p(r1)": decay, "p(c1)": bias + 1 - decay, "@v1[p]": -bias - 1}
    for name, factor in volts.items():
        true = factor * decay / 1e3
        error = abs(result.tran[name] - true).max() / np.ptp(true)
        assert error <= result.errors[name] < 1e-5, name


def test_currents_and_powers_can_be_measured_in_both_engines():
    cards = "V1 s 0 sin(0 2 1Meg)\nR1 s 0 4\n.meas tran a avg p(r1)\n.meas tran b max @r1[i]"
    for engine in ("builtin", "ngspice"):
        found = cs.run(complete(cards), engine=engine).measurements
        assert [each.value for each in found] == pytest.approx([0.5, 0.5], rel=2e-3)


def test_ngspices_wrong_power_of_a_current_source_is_reported():
    with pytest.warns(cs.ChebyspiceWarning, match=r"from the DC value.*p\(i1\)"):
        found = cs.run(complete("I1 0 a sin(0 1 1Meg)\nR1 a 0 2\n.save a @i1[p]"), engine="builtin")
    assert found.tran["@i1[p]"] == pytest.approx(-(found.tran["v(a)"] ** 2) / 2)


@pytest.mark.parametrize("probe", ["v(r1)", "i(r9)", "p(r9)", "vd(r9)"])
def test_a_name_that_no_engine_has_is_reported_by_the_exact_solver(probe):
    with pytest.warns(cs.ChebyspiceWarning, match=r"has no (v\(r1\)|r9);"):
        cs.run(complete(f"{SINE}{RLC}.probe {probe}"), engine="builtin")


@pytest.mark.filterwarnings("ignore:other signals")
@pytest.mark.parametrize(
    "inductor",
    [
        "10m tc1=0 tc2=0\n.probe alli p(l1) p(c1) p(d1) vd(d1) vd(l1)",
        "{5m} scale=2\n.probe alli",
        "l=10m\n.probe alli",
        "10m\n.options savecurrents",
        "8m tc1=0.01\n.temp 52",
    ],
)
def test_a_crystal_in_a_nonlinear_export_is_retuned(inductor):
    cards = (
        f"V1 s 0 sin(0 1 1Meg)\nL1 s a {inductor}\nC1 a out 2.533029591058p\nR1 out 0 10 tc1=0\n"
        "D1 out b d\nV2 b 0 5\n.model d d\n.print tran v(out)\n.tran 50n 200u 198u"
    )
    result = cs.run(complete(cards), budget=5)
    time = result.tran["time_s"]
    true = -np.expm1(-time / 2e-3) * np.sin(2e6 * np.pi * time)
    assert result.tran["v(out)"] == pytest.approx(true, abs=1e-3 * true.max())
    assert result.error_estimate < 1e-3
    # Without retuning, the phase would drift by 0.4 radians even at this step.
    assert result.step > 1e-8


def test_alter_changes_the_part_and_not_its_meter():
    # Whether ngspice 39 confuses the two depends on their names.
    for k in range(5):
        cards = f"V1 s 0 1\nR{k} s n{k} {{1}}\nRx n{k} 0 1\n.probe alli\n"
        result = cs.run(f"t\n{cards}.control\nalter r{k}=3\nop\n.endc")
        assert result.analyses["op"][f"v(n{k})"] == pytest.approx(0.25)
    with pytest.warns(cs.ChebyspiceWarning, match="may alter the meter of i1"):
        cs.run("t\nI1 0 a 1\nR1 a 0 1\n.probe alli\n.control\nalter i1=2\nop\n.endc")
