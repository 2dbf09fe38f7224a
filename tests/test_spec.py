import shlex

import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import quietly
from strategies import specs

from chebyspice.spec import as_flags


@pytest.mark.parametrize(
    ("kind", "frequency", "x"),
    [
        ("lowpass", 6e6, 3),
        ("highpass", 8e6, -0.25),
        # (f / f0 - f0 / f) f0 / bw is 3 at twice the centre.
        ("bandpass", 4e6, 3),
        ("bandpass", 1e6, -3),
        ("bandpass", 2e6, 0),
        ("bandstop", 4e6, -1 / 3),
        ("bandstop", 1e6, 1 / 3),
    ],
)
def test_the_frequency_transforms_are_the_textbooks(kind, frequency, x):
    spec = quietly(kind=kind, f0=2e6, bw=1e6 if kind.startswith("band") else None).spec
    assert spec.prototype_frequency(frequency) == pytest.approx(x)
    assert spec.frequency_at(x) == pytest.approx(frequency)


@given(specs(orders=(1, 9)), st.floats(0.01, 100))
def test_the_transforms_are_each_others_inverse(keywords, x):
    spec = quietly(**keywords).spec
    assert abs(spec.prototype_frequency(spec.frequency_at(x))) == pytest.approx(x, rel=1e-6)


@given(specs(orders=(1, 9)))
def test_keywords_give_the_specification_back(keywords):
    spec = quietly(**keywords).spec
    assert quietly(**spec.keywords()).spec == spec
    assert None not in spec.keywords().values()


def test_flags_read_back_in_a_shell():
    keywords = {"a": None, "b": False, "max_loss": 0.1 + 0.2, "log": True, "band": (1e6, 2.5e6)}
    words = ["--max-loss", "0.30000000000000004", "--log", "--band", "1e6", "2.5e6"]
    assert shlex.split(as_flags(keywords | {"input": "it's $x"})) == [*words, "--input", "it's $x"]
