"""The mathematics of the envelope engine, on waveforms that are known in closed form."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from chebyspice.decks.envelope.burst.carriers import Resolution, separation_of
from chebyspice.decks.envelope.burst.demodulation import Waves, Window
from chebyspice.decks.envelope.burst.limits import NotSeparable
from chebyspice.decks.envelope.burst.tables import Layout, Line, Stencil
from chebyspice.decks.envelope.solver.series import forced
from chebyspice.netlists.sources.schedule import Tone
from chebyspice.numerics.timing import Grid


def sine(frequency, amplitude=1.0):
    return Tone(frequency, 0.0, math.inf, amplitude, "v1")


def test_close_tones_share_a_carrier_and_a_pulse_is_the_pump():
    tones = [sine(1e3), Tone(5e6, 0.0, 8e-9, 1.0, "vlo"), sine(14e6, 3), sine(14.002e6, 3)]
    separation = separation_of(tones, 0.01)
    assert separation.bases == (5e6, 14.001e6)
    assert separation.fastest_slow == 2e3


def test_tones_at_every_scale_cannot_be_separated():
    with pytest.raises(NotSeparable, match="do not divide"):
        separation_of([sine(1e3 * 3.1**k) for k in range(9)], 0.1)


@given(st.floats(0.13, 7.9), st.integers(0, 2**32), st.integers(0, 10**6))
def test_a_window_finds_each_mixing_product(ratio, seed, ticks):
    pump = 1e6
    tones = sorted([sine(pump, 9), sine(ratio * pump)])
    try:
        separation = separation_of(tones, 1.0)
    except NotSeparable:
        return
    if len(separation.bases) == 1:
        return
    resolution = next(separation.resolutions())
    if resolution.periods > 40:
        return
    families, tick = separation.families(resolution), 1 / pump
    window = Window(families, tick, resolution.periods, 2, [0.0])
    layout = Layout(families, tick, np.arange(400) * tick / 400, 1, 0)
    lines = {
        Line.nearest(families, pump, f) for f in (0, pump, ratio * pump, abs(ratio - 1) * pump)
    }
    random = np.random.default_rng(seed)
    phasors = {line: complex(*random.normal(size=2)) for line in lines if line.frequency}
    since = np.linspace(-1.01, 1.01, 1700 * window.half) * window.half * tick
    centre = ticks * tick
    values = sum(
        (a * np.exp(1j * line.omega * (centre + since))).real for line, a in phasors.items()
    )
    waves = Waves(centre, since, values[:, None])
    tables = window.tables([waves], centre, layout.phases)
    for line, phasor in phasors.items():
        assert layout.phasors(line, tables)[0] == pytest.approx(phasor, abs=2e-3)
        direct = window.kernel(line, 0, centre, since) @ values * (since[1] - since[0])
        assert direct == pytest.approx(phasor, abs=2e-3)
    later = centre + random.uniform(0, 1e-3, 20)
    true = sum((a * np.exp(1j * line.omega * later)).real for line, a in phasors.items())
    assert layout.values(tables, later)[:, 0] == pytest.approx(true, abs=5e-3)


def test_views_tell_apart_the_products_of_tones_in_a_simple_ratio():
    pump, other = 5.0003e6, 14.0019e6
    separation = separation_of([sine(pump, 9), sine(other)], 5e-3)
    separation = separation._replace(delayable=frozenset({"v1"}))
    assert list(separation.resolutions())[:2] == [Resolution(5, 1), Resolution(5, 2)]
    families, tick, turns = separation.families(Resolution(5, 3)), 1 / pump, [0, 1 / 15, 2 / 15]
    since = np.linspace(-6, 6, 20_000) * tick
    views = []
    for turn in turns:
        angle = 2 * math.pi * (other * since + turn)
        # In one view, the fourth harmonic looks like the first.
        views.append(Waves(0.0, since, (np.cos(angle) + 0.3 * np.cos(4 * angle))[:, None], turn))
    tables = Window(families, tick, 5, 2, turns).tables(views, 0.0, np.zeros(1))
    assert abs(tables[0, :, 0]) == pytest.approx([0, 1, 0, 0, 0.3, 0, 0, 0], abs=1e-4)


def test_interpolation_does_not_reach_across_a_corner():
    known = np.r_[np.arange(-5.0, 1), 0.1, 0.3, 0.7, 1.5, 2.5, 3.5]
    wanted = np.linspace(-4, 3, 71)
    assert Stencil.between(known, wanted).of(abs(known)) == pytest.approx(abs(wanted), abs=1e-12)


@given(st.integers(0, 2**32), st.floats(0.1, 300))
def test_a_series_solves_its_differential_equation(seed, stiffness):
    random = np.random.default_rng(seed)
    skew = random.normal(size=(3, 3))
    jacobian = skew - skew.T - np.diag([stiffness, 1, 0.1])
    forcing, start = random.normal(size=(3, 5)), random.normal(size=3)

    def slope(time, state):
        return jacobian @ state + np.polynomial.chebyshev.chebval(time - 2, forcing.T)

    grid = Grid(1.0, 0.25, 9)
    true = solve_ivp(slope, (1, 3), start, "LSODA", grid.time, rtol=1e-9, atol=1e-11).y.T
    states = forced(1.0, 3.0, jacobian, start, forcing).even_states(grid)
    assert states[:, :3] == pytest.approx(true, abs=1e-6)
