"""A damaged netlist gives a circuit or one clear line, and never a traceback."""

import random
import re
import warnings

import pytest

import chebyspice as cs
from chebyspice.filters.from_deck import filter_of_line
from chebyspice.netlists.detect import netlist_from
from chebyspice.netlists.ltspice.expressions.scope import Evaluation, Scope

NETLIST = """* mutated.asc
.param f0=10Meg z 50 name="d1n" k2={if(z>1,2**3,table(z,0,1,2,3))}
.func half(x) {x/2}
V1 in 0 SINE(0 1 {f0} 0 0 0 3) AC 1 Rser={z} Cpar=1p
V2 a 0 PULSE(0 1 0 0 0 1u 2u 5)
I1 0 b PWL(0 0 +1u 1m) REPEAT FOR 2 (1u 0 2u 1m) ENDREPEAT
R1 b 0 4k7 tc=0.01,0 tol=1
R2 a c R=1k+V(b)
C1 c 0 1n Rser=1 Lser=1n m=2 ic=1
L1 in d 1u Rpar=1k
L2 e 0 {half(2u)}
K1 L1 L2 0.9
B1 g 0 V=limit(V(in,a),-1,1)*I(R1)+ddt(V(b)) tripdt=1n
E1 h 0 g 0 table=(0,0,1,2)
G1 0 h POLY(2) (a,0) (b,0) 0 1 2
F1 0 h V2 2
E2 j 0 value={V(h)*k2}
D1 d 0 {name}
D2 d 0 ideal m=2
Q1 a b 0 qn 2
J1 a b 0 jn
M1 a b 0 0 mn W=1u
M2 a b 0 power
S1 a 0 b 0 sw1 off
T1 a 0 e 0 Td=1n Z0=50
X1 a e stage gain={z}
.subckt stage p q params: gain=1
R1 p q {gain}
.ends
.model d1n D(Is=1n N=2 BV=5)
.model ideal D(Ron=1 Vfwd=.4 Vrev=5 epsilon=.1)
.model qn NPN(BF=100)
.model q2 ako:qn (BF=50)
.model jn NJF(Beta=1m Cgs=1p Rd=1)
.model mn NMOS(level=1 Kp=1m)
.model power VDMOS(Vto=2 ksubthres=.1)
.model sw1 SW(Vt=.5 Vh=-.1)
.ic V(c)=1 I(L2)=1m
.options reltol=1e-4 maxstep=1n
.temp 27
.step NPN qn(BF) list 50 60
.tran 0 10u 1u startup
.ac dec 10 1k 15Meg
.noise V(h) V1 list 1k 2k
.dc V2 0 1 0.5 I1 list 0 1m
.tf V(h,a) V1
.save V(x1:p) Ic(Q1) Ix(X1:q)
.meas tran top MAX I(D1)*half(V(a)) FROM 1u TO {2u}
.four 1Meg 3 -1 V(a)
.end"""
PIECES = [*"(){}'\"=,+-*/^&|!<>%:?.§µ$@ \n", "**", "0", "-1", "1e308", "1e-320", "1e999", "4k7"]
PIECES += ["time", "pi", "V(a)", "I(L1)", "if", "table", "list", "ako:", "params:", "file=", "m="]
# A word, or any other character.
TOKEN = re.compile(r"[\w.]+|.", re.S)


def mutated(text, draws):
    tokens = TOKEN.findall(text)
    for _ in range(draws.choice([1, 1, 2, 4])):
        start = draws.randrange(len(tokens))
        inserted = draws.choice([[], [draws.choice(PIECES)], [draws.choice(tokens)]])
        tokens[start : start + draws.choice([0, 1, 1, 1, 3])] = inserted
    return "".join(tokens)


def outcome(read, text):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cs.ChebyspiceWarning)
        try:
            return read(text)
        except cs.InputError as error:
            assert "\n" not in str(error) and len(str(error)) < 400, text
            return None


def plans_of(text):
    return netlist_from(text, "the deck", filter_of_line).plans


def test_the_netlist_itself_is_read_into_plain_numbers():
    plans = outcome(plans_of, NETLIST)
    cards = [card.text for plan in plans for task in plan.tasks for card in task.deck.cards]
    assert len(plans) == 2 and len(cards) > 500
    assert not [text for text in cards if "{" in text or text.startswith(("x", ".param", ".sub"))]


@pytest.mark.parametrize("seed", range(4))
def test_mutated_netlists(seed):
    draws = random.Random(seed)
    title, _, body = NETLIST.partition("\n")
    found = [outcome(plans_of, f"{title}\n{mutated(body, draws)}") for _ in range(60)]
    assert 5 < found.count(None) < 55


def test_mutated_expressions():
    draws = random.Random(0)
    text = "if(2**-1>.3&!0, table(1.5,1,4k7,2,20), sqrt(hypot(3,4)%2))/{limit(pi,1,2)}^'mod(7,4)'"
    scope = Scope({}, {}, Evaluation(draws))
    found = [outcome(scope.number, mutated(text, draws)) for _ in range(3000)]
    values = [each for each in found if each is not None]
    assert len(values) > 100 and all(isinstance(each, float) for each in values)
