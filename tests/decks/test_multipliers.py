"""A multiplier ``m=`` against the same circuit with its copies written out."""

from pathlib import Path

import numpy as np
import pytest

import chebyspice as cs

pytestmark = pytest.mark.usefixtures("ngspice")
CASES = Path(__file__).parent / "cases"
BENCH = "t\nV1 s 0 dc 1 ac 1 sin(0 1 5k)\nR1 s a 10\nR2 out 0 20\n.param n=3\n.save a out\n"
COILS = "Rp p i 1\nL1 i 0 1m\nL2 j 0 2m\nRs j q 1\nK1 L1 L2 0.8"
INNER = f".subckt inner p q\n{COILS}\n.ends\n"
BODIES = {
    "coupled coils": COILS,
    "coils with multipliers": COILS.replace("1m", "1m M = 2").replace("2m", "2m m={n} scale=2"),
    "own multipliers": "R1 p q 100 m=2\nC1 q 0 1u m='n+1'\nG1 q 0 p 0 1m m=5\nI1 q 0 1m",
    "nested": "X1 p q inner",
    "nested with a multiplier": "X1 p q inner m=2",
    "an ordinary parameter m": "X1 p q ohms m=7\n.subckt ohms p q m=1\nR1 p q {10*m}\n.ends",
    "a nested definition": f"X1 p q own\n.subckt own p q\n{COILS}\n.ends\nR9 p q 50",
    "sensed currents": "R1 p i 100\nVs i 0 0\nF1 0 q Vs 0.5\nH1 h 0 Vs 40\nR2 h q 70",
    "behavioural": "B1 p q i=v(p,q)/90\nB2 b 0 v=v(p)/2\nR1 b q r={70+v(p)}\n"
    "G1 q 0 value={v(p)/99}",
    "a diode": "D1 p q d m=2\nR1 p q 1k\n.model d d(m=0.4 cjo=1n)",
}


def multiplied_and_copied(body, analyses):
    circuit = f"{BENCH}{INNER}.subckt part p q\n{body}\n.ends\n{analyses}\n"
    copies = "".join(f"X{k} a out part\n" for k in range(3))
    return circuit + "X1 a out part m={n}", circuit + copies


@pytest.mark.filterwarnings("ignore:.*Nesting of subcircuits")
@pytest.mark.parametrize("name", BODIES)
def test_a_multiplier_equals_that_many_copies(name):
    analyses = ".options reltol=1e-7\n.op\n.ac dec 2 1k 100k\n.noise v(out) v1 lin 3 1k 9k"
    found, true = (cs.run(each).analyses for each in multiplied_and_copied(BODIES[name], analyses))
    for table in ("op", "ac", "noise"):
        for column, values in true[table].items():
            assert found[table][column] == pytest.approx(values, rel=1e-5, abs=1e-20), column


@pytest.mark.parametrize("engine", ["builtin", "ngspice"])
def test_the_transient_of_coupled_coils(engine):
    assert cs.run(CASES / "m_with_k.cir", engine=engine).measurements[0].value == pytest.approx(
        0.1997, abs=1e-4
    )
    body = BODIES["sensed currents"] + "\nX1 p q inner m=2\nL3 q k 1m ic=5m\nR3 k 0 9"
    multiplied, copied = multiplied_and_copied(body, ".tran 2u 200u 2u uic")
    true = cs.run(copied, engine="builtin").tran["v(out)"]
    assert cs.run(multiplied, engine=engine).tran["v(out)"] == pytest.approx(true, abs=5e-4)


@pytest.mark.parametrize("multiplier", ["4", "{2*2}"])
def test_a_multiplier_on_a_coupled_inductor_divides_its_inductance(multiplier, deck):
    coils = COILS.replace("1m", f"4m m={multiplier}")
    found, true = (
        cs.run(f"{BENCH}.subckt t p q\n{each}\n.ends\nX1 a out t\n.ac lin 1 5k 5k").ac["v(out)"]
        for each in (coils, COILS)
    )
    assert found == pytest.approx(true)
    loaded, plain = (
        cs.load(deck(f".subckt t p q\n{each}\nC1 q 0 1u\n.ends\n")) for each in (coils, COILS)
    )
    assert [e.value for e in loaded.elements] == pytest.approx([e.value for e in plain.elements])


@pytest.mark.parametrize(
    ("body", "what"),
    [
        ("T1 p 0 q 0 z0=50 td=1n", "T1 is a line"),
        ("S1 p q p 0 sw\n.model sw sw", "S1 is a switch"),
        ("Vs p i 0\nR1 i 0 9\nB1 q 0 v=i(Vs)", "B1 is an expression of a current"),
        ("X1 p 0 q chebyspice n=3 f0=1Meg bw=10%", "X1 is a filter line"),
    ],
)
def test_what_cannot_be_multiplied_is_refused(body, what):
    multiplied, _ = multiplied_and_copied(body, ".op")
    with pytest.raises(cs.InputError, match=rf"line \d+: {what}.*one X line for each copy"):
        cs.run(multiplied)
    assert np.isfinite(cs.run(multiplied.replace("m={n}", "m=1")).analyses["op"]["v(out)"])


@pytest.mark.parametrize(("outer", "inner"), [("1", "4"), ("4", "{m}"), ("2", "{2*m}")])
def test_each_multiplier_counts_once(outer, inner):
    text = f"t\nI1 0 a 1\nX1 a part m={outer}\n.subckt part p\nR1 p 0 8 m={inner}\n.ends\n.op"
    assert cs.run(text).analyses["op"]["v(a)"] == pytest.approx(2)
