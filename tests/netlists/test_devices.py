"""How the devices that are not linear connect to the rest of a deck."""

import pytest

from chebyspice.netlists.devices import device_of

MODELS = {"poly": ["spice2poly"], "table": ["pwl"], "file": ["filesource"], "sw": ["aswitch"]}
MODELS["coax"] = ["ltra", "r", "0", "l", "250n", "c", "100p", "len", "2"]


@pytest.mark.parametrize(
    ("card", "outputs"),
    [
        ("a$poly$e1 %vd [ c 0 d 0 ] %vd ( s t ) poly", [("s", "t")]),
        ("a$poly$g1 %vd [ c 0 ] %id ( s 0 ) poly", []),
        ("a$poly$h1 %vnam [ v1 ] %vd ( s gnd ) poly", [("s", "0")]),
        ("a.x1.ae2 %v x1.a %v x1.b table", [("x1.b", "0")]),
        ("a1 %vd(a b) c table", [("c", "0")]),
        ("a1 %v([i q]) file", [("i", "0"), ("q", "0")]),
        ("a1 %vd([a b c d]) file", [("a", "b"), ("c", "d")]),
        ("a1 a b unknown", []),
        ("b1 a b v=2*v(c)", [("a", "b")]),
        ("b1 a b i=2*v(c)", []),
    ],
)
def test_the_voltages_that_a_device_imposes(card, outputs):
    assert list(device_of(card, MODELS).outputs) == outputs


@pytest.mark.parametrize(
    "card",
    ["d1 a b d", "q1 a base b npn", "m1 a gate b bulk nmos", "s1 a b c 0 s", "a1 c %gd(a b) sw"],
)
def test_the_path_in_which_a_device_conducts(card):
    assert device_of(card, MODELS).path == ("a", "b")


def test_a_polynomial_cannot_jump_but_a_switch_or_a_file_can():
    cards = ["a1 %vd [c 0] %vd (s 0) poly", "a1 %v([s]) file", "s1 a b c 0 s"]
    assert [device_of(card, MODELS).is_continuous for card in cards] == [True, False, False]


@pytest.mark.parametrize(
    "card",
    [
        "t1 a 0 b 0 z0=50 td=10n",
        "t1 a 0 b 0 z0=50 f=25meg",
        "t1 a 0 b 0 f=50meg nl=.5",
        "o1 a 0 b 0 coax",
    ],
)
def test_the_delay_of_a_line(card):
    assert device_of(card, MODELS).delay == pytest.approx(1e-8)


def test_the_corners_of_an_expression_of_time():
    device = device_of("b1 a 0 i=2*pwl( time, 0,0, (1m),5, 2m,v(c)) + pwl(v(c),7,1,8,2)", MODELS)
    assert (device.corners, device.has_window) == ((1e-3, 2e-3), True)
    assert not device_of("b1 a 0 i=v(tablet)*sin(time)", MODELS).has_window
