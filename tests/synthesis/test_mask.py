"""Every limit of a yield mask, against a dense sweep of the test's own."""

import warnings

import dense
import numpy as np
import pytest

import chebyspice as cs

DESIGNS = {
    "bandpass": ({"n": 5, "bw": 2e6, "q": 300}, (7.5e6, 13e6)),
    "coupled": ({"n": 4, "bw": 1e6, "topology": "top-c", "loss": 1}, (12e6,)),
    "lowpass": ({"n": 7, "kind": "lowpass", "ql": 300, "loss": 2}, (18e6,)),
    "highpass": ({"n": 7, "kind": "highpass", "ripple": 0.5}, (5e6,)),
    "bandstop": ({"n": 5, "kind": "bandstop", "bw": 4e6, "q": "inf"}, (9.5e6, 10.5e6)),
    "padded notch": ({"n": 3, "kind": "bandstop", "bw": 5e6, "q": 200, "loss": 6}, (10e6,)),
}
SEEDS = range(12)
every_design = pytest.mark.parametrize("name", DESIGNS)


def nominal(name):
    return cs.design(f0=1e7, **DESIGNS[name][0])


def copies(name):
    ladder = nominal(name)
    return [dense.detuned(ladder, seed, 0.15 * min(ladder.spec.width / 1e7, 1)) for seed in SEEDS]


def passes(ladder, **limits):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "even with exact parts")
        return cs.estimate_yield(ladder, 0, trials=1, **limits).passed == 1


def stopband_of(ladder, frequencies):
    if ladder.spec.kind == "bandstop":
        return np.linspace(frequencies[0], frequencies[-1], dense.POINTS)
    return np.array(frequencies)


@every_design
def test_the_passband_limits_fall_where_a_dense_sweep_puts_them(name):
    for ladder in copies(name):
        band = dense.passband(ladder.spec, reach=10)
        loss, echo = dense.loss_db(ladder, band).max(), dense.return_loss_db(ladder, band).min()
        assert passes(ladder, max_loss=loss + 0.01, min_return_loss=echo - 0.03)
        assert not passes(ladder, max_loss=loss - 0.01)
        assert not passes(ladder, min_return_loss=echo + 0.03)


def test_those_copies_are_worst_in_every_part_of_the_passband():
    def worst(name):
        band = dense.passband(nominal(name).spec, reach=10)
        return np.array([band[dense.loss_db(ladder, band).argmax()] for ladder in copies(name)])

    assert worst("bandstop").min() < 1e7 < worst("bandstop").max()
    assert worst("highpass").min() < 1.1e7 < 3.4e7 < worst("highpass").max()


@every_design
def test_the_stopband_limit_does_too_and_flat_loss_does_not_count(name):
    stopband = DESIGNS[name][1]
    for ladder in copies(name):
        least = dense.loss_db(ladder, stopband_of(ladder, stopband)).min() - ladder.spec.loss
        assert passes(ladder, stopband=stopband, atten=least - 0.05)
        assert not passes(ladder, stopband=stopband, atten=least + 0.05)


@pytest.mark.parametrize("apart", [0.03, 0.04, 0.05, 0.06])
def test_a_lobe_inside_a_notch_is_found(apart):
    ladder = cs.design(kind="bandstop", n=3, f0=1e7, bw=5e6, q="inf")
    values = {part.name: part.value for part in ladder.parts}
    # The traps move to either end of the stopband, so that it is weakest between them.
    moved = {"C1": 1 + 2 * apart, "C2": 1 + 1.9 * apart, "C3": 1 - 1.6 * apart}
    ladder = ladder.with_values(**{name: values[name] * factor for name, factor in moved.items()})
    stopband = (1e7 * (1 - 0.95 * apart), 1e7 * (1 + 0.95 * apart))
    least = dense.loss_db(ladder, stopband_of(ladder, stopband)).min()
    assert least < dense.loss_db(ladder, stopband).min() - 3
    assert passes(ladder, stopband=stopband, atten=least - 0.05)
    assert not passes(ladder, stopband=stopband, atten=least + 0.05)


@every_design
def test_a_yield_and_its_failures_are_those_of_dense_sweeps(name):
    ladder, stopband = nominal(name), DESIGNS[name][1]
    options = {"tolerance": 0.1 * min(ladder.spec.width / 1e7, 1), "trials": 41}
    drawn = cs.estimate_yield(ladder, **options)
    band, stop = dense.passband(ladder.spec, reach=10)[::5], stopband_of(ladder, stopband)
    figures = np.array(
        [
            [
                -dense.loss_db(trial, band).max(),
                dense.return_loss_db(trial, band).min(),
                dense.loss_db(trial, stop).min() - ladder.spec.loss,
            ]
            for trial in map(drawn.trial, range(41))
        ]
    )
    # Each limit goes into the widest gap among the worse half, so that no trial is a close call.
    ranked = np.sort(figures, axis=0)[2:20]
    gaps = np.diff(ranked, axis=0).argmax(axis=0)
    limits = np.array([ranked[gap : gap + 2, k].mean() for k, gap in enumerate(gaps)])
    mask = {"max_loss": -limits[0], "min_return_loss": limits[1], "atten": limits[2]}
    result = cs.estimate_yield(ladder, stopband=stopband, **mask, **options)
    assert result.passed == (figures >= limits).all(axis=1).sum()
    assert list(result.failures.values()) == pytest.approx((figures < limits).mean(axis=0))
    assert f"{result.passed / 41:.2%} (95%" in str(result)
    for limit, share in result.failures.items():
        assert any(limit in line and f"{share:.2%}" in line for line in str(result).splitlines())


@every_design
def test_the_default_limit_is_1_db_above_the_designs_own_loss(name):
    ladder = nominal(name)
    (limit,) = cs.estimate_yield(ladder, "1%", trials=1).failures
    own = dense.loss_db(ladder, dense.passband(ladder.spec, reach=10)).max()
    assert float(limit.removeprefix("loss at most ")[:-3]) == pytest.approx(own + 1, abs=0.006)


def test_the_designs_own_stopband_is_the_default_and_one_that_is_given_replaces_it():
    ladder = cs.design(kind="lowpass", f0=1e7, stopband=2e7, atten=30, loss=3)
    least = dense.loss_db(ladder, 2e7)[0] - 3
    weakened = ladder.with_values(L2=ladder.parts[1].value / 3)
    assert dense.loss_db(weakened, 2e7)[0] - 3 < 30 < least
    assert passes(ladder)
    assert not passes(weakened)
    assert passes(weakened, stopband=5e7, atten=least)
