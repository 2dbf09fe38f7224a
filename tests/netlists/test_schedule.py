"""The tones and corners of a deck's sources, and their cards at a later time."""

import math
import random

import mpmath
import numpy as np
import pytest

from chebyspice.circuit import NotSolvable
from chebyspice.netlists.sources.schedule import Schedule
from chebyspice.netlists.sources.shapes import shape_of
from chebyspice.netlists.syntax.analyses import Transient
from chebyspice.netlists.syntax.words import values_of
from chebyspice.spice import session
from chebyspice.spice.job import Job

INF = math.inf


def schedule_of(cards, tstop=1e-2):
    lines, shapes = cards.split("\n"), {}
    for line in lines:
        name, _, _, *words = values_of(line)
        if name[0] in "vi" and {"am", "sffm", "trnoise", "external"}.isdisjoint(words):
            words = words[: words.index("portnum")] if "portnum" in words else words
            shapes[name] = shape_of(name, words, Transient(tstop / 1000, tstop))
    return Schedule(lines, shapes, tstop)


def expression(text, tstop=1e-2):
    return schedule_of(f"b1 a 0 v={text}", tstop)


def simulated(cards, step, tstop, largest_step):
    deck = f"test\n{cards}\nr1 a 0 1\n.options reltol=1e-9\n"
    deck += f".tran {step!r} {tstop!r} 0 {largest_step!r}"
    vectors = session.run(Job(f"{deck}\n.end")).plots[-1].vectors
    return vectors["time"], vectors["a"]


def piece(schedule, start, duration, steps=200):
    cards = "\n".join(schedule.cards(start, duration).values())
    return simulated(cards, duration / steps, duration, duration / steps)


@pytest.mark.parametrize(
    ("card", "tones"),
    [
        ("v1 a 0 5", []),
        ("v1 a 0 sin(0 2 9001400)", [(9001400, 0, INF, 2)]),
        ("i1 a 0 pulse(0 3 0 8n 4n 90n 200n)", [(5e6, 0, 4e-9, 1.5)]),
        ("v1 a 0 pulse(0 3 0 8n 4n 90n 1)", []),
        ("v1 a 0 pwl(0 0 1u 0 3u 1 4u 0) r=1u", [(1 / 3e-6, 0, 1e-6, 0.5)]),
        ("v1 a 0 pwl(0 0 1u 1) r=0", [(1e6, 0, 0, 0.5)]),
        ("b1 a 0 v=2*v(key)*sin(2*pi*9001400*time)", [(9001400, 0, INF, 2)]),
        (
            "b1 a 0 i=sin(2*pi*2meg*time)/4 + 3*cos(time*1meg*2*pi) + sin(2e6*pi*time)",
            [(1e6, 0, INF, 3), (2e6, 0, INF, 0.25)],
        ),
        (
            "b1 a 0 v=(1+0.5*sin(2*pi*1k*time))*sin(2*pi*1meg*time)",
            [(1e3, 0, INF, 0.5), (1e6, 0, INF, 1.5)],
        ),
        (
            "b1 a 0 v=sin(2*pi*1meg*time+3*sin(2*pi*1k*time))",
            [(1e3, 0, INF, 3), (1e6, 3e3, INF, 1)],
        ),
        ("b1 a 0 v=sin(2*pi*1meg*time+v(m))", [(1e6, 0, INF, 1)]),
        ("b1 a 0 v=sin(2*pi*1meg*time+pi*(time>1m))", [(1e6, 0, INF, 1)]),
        ("b1 a 0 v=sin(2*pi*(1meg+1e5*time)*time)", [(1001000, 1000, INF, 1)]),
        ("b1 a 0 v=sin(2*pi*(time<1m ? 1meg : 1.002meg)*time)", [(1001000, 1000, INF, 1)]),
        ("b1 a 0 v=sin(2*pi*1meg*max(time-1m,0))", [(1e6, 0, INF, 1)]),
        (
            "b1 a 0 v=sin(2*pi*1meg*time+pi*u(sin(2*pi*200*time)))",
            [(200, 0, 0, math.pi), (1e6, 0, INF, 1)],
        ),
        (
            "b1 a 0 v=sin(2*pi*(1meg+1e6*(time-5m*floor(time/5m)))*(time-5m*floor(time/5m)))",
            [(200, 0, 0, None), (1005000, 5000, INF, 1)],
        ),
        ("b1 a 0 v=sin(3*sin(2*pi*1k*time))", [(1e3, 0, INF, 3)]),
        ("b1 a 0 v=sgn(sin(2*pi*1meg*time))", [(1e6, 0, 0, 1)]),
        ("b1 a 0 v=tanh(100*sin(2*pi*1meg*time))", [(1e6, 0, 1e-8 / math.tau, 100)]),
        ("b1 a 0 v=time-1u*floor(time/1u)", [(1e6, 0, 0, 1e-6)]),
        ("b1 a 0 v=v(time)*2", []),
        ("r2 time 0 1k", []),
    ],
)
def test_the_tones(card, tones):
    found = schedule_of(card).tones
    assert len(found) == len(tones)
    for tone, (frequency, spread, edge, amplitude) in zip(found, tones):
        assert tone[:2] == pytest.approx((frequency, spread), abs=1e-6 * frequency)
        assert tone.edge == pytest.approx(edge, rel=1e-4, abs=0)
        assert amplitude is None or tone.amplitude == pytest.approx(amplitude)


@pytest.mark.parametrize(
    ("card", "milliseconds"),
    [
        ("v1 a 0 pulse(0 1 1m 1m 2m 1m 7m)", [1, 2, 3, 5, 8, 9]),
        ("v1 a 0 pulse(0 1 1m 1n 1n 4n 10n)", [1]),
        ("v1 a 0 sin(0 1 1meg 3m)", [3]),
        ("v1 a 0 pwl(0 0 1m 1 4m 0) td=1m r=0", [1, 2, 5, 6, 9]),
        ("b1 a 0 v=(time>1m)*sin(1e7*time)", [1]),
        ("b1 a 0 v=time<2m ? v(b) : 0", [2]),
        ("b1 a 0 v=u(sin(2*pi*200*time))*sgn(sin(1e7*time))", [2.5, 5, 7.5]),
        ("b1 a 0 v=abs(time-3.3m)<1p", [3.3 - 1e-9, 3.3, 3.3 + 1e-9]),
        ("b1 a 0 v=(time-3.3m)^2<1e-18", [3.3 - 1e-6, 3.3 + 1e-6]),
        ("b1 a 0 v=pwl(time,0,0,1m,1,7m,-1,1,0)", [1, 7]),
        ("b1 a 0 v=min(max(time-1m,0)*500,1)", [1, 3]),
        ("b1 a 0 v=v(b)/(9+sin(2*pi*1k*time))+exp(0.1*sin(2*pi*1k*time))", []),
        ("b1 a 0 v=floor(time*300)", [10 / 3, 20 / 3]),
        ("b1 a 0 v=floor(4e4*time^2)", [5, 50**0.5, 75**0.5]),
        (
            "b1 a 0 v=cos(2*pi*150*time)>cos(1e-3)",
            np.array([1, 2e3 * np.pi - 1, 2e3 * np.pi + 1]) / (300 * np.pi),
        ),
    ],
)
def test_the_corners(card, milliseconds):
    assert schedule_of(card).corners(1e5) * 1e3 == pytest.approx(milliseconds, rel=1e-10)


@pytest.mark.parametrize(
    "pulse", ["exp(-((time-3.3m)/1n)^2)", "1/(1+((time-3.3m)/1n)^2)", "1/cosh((time-3.3m)/1n)"]
)
def test_a_brief_smooth_pulse_is_bracketed(pulse):
    widths = (expression(pulse).corners(1e5) - 3.3e-3) / 1e-9
    for low, high in [(-9, -2), (-2, -0.5), (-0.01, 0.01), (0.5, 2), (2, 9)]:
        assert ((widths > low) & (widths < high)).any()


@pytest.mark.parametrize(
    ("card", "earliest", "latest", "lasting"),
    [
        ("v1 a 0 sin(0 1 1meg 3m)", 3e-3, 3e-3, [1e6]),
        ("v1 a 0 sin(0 1 1meg 0 1k)", 27.6e-3, 27.7e-3, []),
        ("v1 a 0 exp(0 1 1m 1m 2m 2m)", 57.2e-3, 57.3e-3, []),
        ("v1 a 0 pulse(0 1 1m 1m 1m 1m 1)", 4e-3, 4e-3, []),
        ("v1 a 0 pulse(0 1 1m 1m 1m 1 2)", 2e-3, 2e-3, []),
        ("v1 a 0 pwl(0 0 30m 1 40m 1)", 30e-3, 30e-3, []),
        ("b1 a 0 v=(1-exp(-time/1m))*sin(2*pi*1meg*time)", 27e-3, 29e-3, [1e6]),
        ("b1 a 0 v=time<20m ? time*sin(9*time^2) : sin(2*pi*1k*time)", 20e-3, 20e-3, [1e3]),
        ("b1 a 0 v=(time<1m)*v(b)*sin(2*pi*1meg*time)", 1e-3, 1e-3, []),
        ("b1 a 0 v=time*1k-floor(time*1k)", 0, 0, [1e3]),
    ],
)
def test_the_last_change(card, earliest, latest, lasting):
    schedule = schedule_of(card)
    assert earliest * (1 - 1e-9) <= schedule.last_change() <= latest * (1 + 1e-9)
    assert [tone.frequency for tone in schedule.lasting_tones()] == lasting


@pytest.mark.parametrize(
    "text", ["time", "sin(1e6*time+1e6*time^2)", "floor(time*1k)", "time*v(b)"]
)
def test_a_source_that_never_settles(text):
    with pytest.raises(NotSolvable, match="b1 does not settle"):
        expression(text).last_change()


@pytest.mark.parametrize(
    ("card", "reason"),
    [
        ("v1 a 0 trnoise(1 1n 0 0)", "TRNOISE"),
        ("v1 a 0 dc 0 external", "EXTERNAL"),
        ("b1 a 0 v=sin(2*pi*v(f)*time)", "frequency of b1 depends on a signal"),
        ("b1 a 0 v=abs(time-v(b))<1n", "at a time that depends on a signal"),
        ("b1 a 0 v=ddt(sin(time))", "the function ddt of time"),
        ("e1 a 0 table {time} = (0,0) (1,1)", "not understood"),
        ("d1 a 0 dd area=time", "d1 depends on time"),
        (".model m filesource(file=x)", "keeps its own time"),
        ("b1 a 0 v=sgn(sin(2*pi*5meg*time))", "more than 20,000"),
        ("v1 a 0 pulse(0 1 0 1n 1n 100n 1u)", "more than 20,000"),
    ],
)
def test_what_is_not_understood_is_refused(card, reason):
    with pytest.raises(NotSolvable, match=reason):
        schedule_of(card).corners(1e7)


def random_cards(seed):
    """Return sources of every type for a run of one second, with about five cycles in it."""
    rng = random.Random(seed)

    def x(low, high):
        return f"{rng.uniform(low, high):.5g}"

    def w():
        return f"2*pi*{x(3, 8)}*time"

    pwl = f"pwl(0 {x(-1, 1)} 0.1 {x(-1, 1)} {x(0.12, 0.2)} 1 0.25 {x(-1, 1)})"
    both = [
        f"sin({x(-1, 1)} {x(-2, 2)} {x(3, 8)} {x(-0.2, 0.6)} {x(0, 3)} {x(0, 360)})",
        f"pulse({x(-1, 1)} 2 {x(0, 0.5)} {x(0.01, 0.1)} {x(0.01, 0.1)} 0.03 {x(0.1, 0.3)})",
        f"pulse(0 2 {x(0, 0.5)} {x(0.1, 0.3)} {x(0.1, 0.3)} {x(0.1, 0.5)} 3)",
        f"exp({x(-1, 1)} 2 {x(0.1, 0.4)} {x(0.1, 0.3)} {x(0.4, 0.8)} {x(0.1, 0.3)})",
        pwl,
        f"sffm(0.5 1 {x(5, 8)} {x(0.2, 0.5)} {x(3, 5)} {x(0, 0.5)} {x(0, 90)})",
        f"am(0.5 1 {x(1, 2)} {x(3, 8)} {x(0.1, 0.6)} {x(0, 0.5)} {x(0, 90)})",
    ]
    expressions = [
        f"(1+0.5*sin({w()}))*cos({w()}+{x(0, 6)})-sin({w()}+0.3*sin({w()}))",
        f"(time>{x(0.1, 0.9)})*sin(2*pi*({x(1, 3)}+{x(1, 3)}*time)*time)",
        f"time<{x(0.1, 0.9)} ? sgn(sin({w()})) : -abs(cos({w()}))",
        f"exp(-((time-{x(0.1, 0.9)})/0.1)^2)+pwl(time,0,0,{x(0.1, 0.9)},-1,1,2)",
        f"time*5-floor(time*5)+0.1*ceil(time*{x(2, 5)})-0.1*nint(time*{x(2, 5)})",
        f"u(sin({w()}))*sin(20*uramp(time-{x(0.1, 0.5)}))+0.3*v(a)",
        f"((time>0.3) && (sin({w()})<0.5))+pwr(time-0.5,3)+tan(time)-min(time,0.6)**2",
    ]
    return [
        *(f"{start} {each}" for start in ("v1 a 0", "i1 0 a") for each in both),
        f"v1 a 0 {pwl} r=0.1 td={x(0, 0.3)}",
        f"v1 a 0 {both[0]} portnum 1 z0 3",
        f"i1 0 a {both[1]} m=3",
        *(f"b1 {rng.choice(['a 0 v', '0 a i'])}={each}" for each in expressions),
        f"e1 a 0 vol={{sin({w()})}}",
        f"g1 0 a value={{time*sin({w()})}}",
    ]


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in range(1, 9))]
)
def test_a_piece_agrees_with_the_run_from_zero(ngspice, seed):
    rng = random.Random(seed)
    for card in random_cards(seed):
        schedule = schedule_of(card, 1.0)
        whole_time, whole = simulated(card, 1e-3, 1.0, 1e-4)
        for start in (0.0, rng.uniform(0, 0.35), rng.uniform(0.35, 0.7)):
            time, values = piece(schedule, start, 0.3)
            # The run from zero places a jump or a kink only to within its own step.
            near = np.interp(start + time + 2e-4 * np.arange(-2, 3)[:, None], whole_time, whole)
            allowed = 2e-5 + abs(np.diff(near, 2, axis=0)).sum(axis=0)
            assert (abs(values - near[2]) < allowed).all(), (card, start)


@pytest.mark.parametrize(
    "card", ["v1 a 0 sin(0 1 9001400.25)", "b1 a 0 v=sin(2*pi*9001400.25*time)"]
)
def test_the_phase_after_a_thousand_million_cycles(ngspice, card):
    start = 123.456789
    time, values = piece(schedule_of(card), start, 1e-6)
    with mpmath.workdps(40):
        true = [float(mpmath.sinpi(18002800.5 * (mpmath.mpf(start) + each))) for each in time]
    assert values == pytest.approx(true, abs=1e-9)


@pytest.mark.parametrize("start", ["v1 a 0", "i1 0 a"])
def test_edges_have_breakpoints_after_a_start_in_mid_edge(ngspice, start):
    schedule = schedule_of(f"{start} pulse(0 1 0 2n 3n 400n 1u)")
    time, values = piece(schedule, 5e-3 + 1e-9, 3e-6, steps=20)
    corners = np.add.outer([0, 1e3, 2e3], [1, 401, 404, 999]).ravel() * 1e-9
    assert abs(time[:, None] - corners).min(axis=0).max() < 1e-15
    assert values[0] == pytest.approx(0.5)


@pytest.mark.parametrize("nanoseconds", [0, 1, 100, 402])
def test_a_long_piece_keeps_its_edges(ngspice, nanoseconds):
    schedule = schedule_of("v1 a 0 pulse(0 1 0 2n 3n 400n 1u)")
    time, values = piece(schedule, 5e-3 + nanoseconds * 1e-9, 150e-6, steps=600)
    phase = (time * 1e9 + nanoseconds) % 1000
    assert values == pytest.approx(np.interp(phase, [0, 2, 402, 405], [0, 1, 1, 0]), abs=1e-6)
    assert np.diff(time) @ (values[1:] + values[:-1]) / 2 == pytest.approx(150 * 402.5e-9, rel=1e-8)


def test_the_jumps_of_an_expression_have_breakpoints(ngspice):
    time, values = piece(expression("sin(2*pi*1meg*time)>0.5"), 7.1e-3 + 2e-7, 3e-6, steps=20)
    assert np.sum(np.diff(time) * (values[1:] + values[:-1]) / 2) == pytest.approx(1e-6, rel=1e-6)


def test_a_single_pulse_does_not_return():
    schedule = schedule_of("v1 a 0 pulse(0 1 0 1m 1m 1m 1)\nv2 b 0 pulse(0 5 0 1m 1m 1 2)")
    assert schedule.cards(3.0015, 1e-3) == {"v1": "v1 a 0 dc 0.0", "v2": "v2 b 0 dc 5.0"}
