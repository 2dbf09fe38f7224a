import numpy as np
import pytest
from analyser import ideal, realistic, touchstone
from reference import COAX

import chebyspice as cs

NEAR = np.linspace(1.6e9, 1.8e9, 10_001)


def test_the_measurement_is_tabulated_beside_the_model(saved):
    s21 = ideal(NEAR, f0=1.702e9, bw=15e6, loss=1.2) + ideal(NEAR, f0=1.79e9, bw=4e6)
    path = saved(touchstone(NEAR, realistic(NEAR, s21, -70)))
    rows = cs.compare(cs.design(**COAX), measured=path, budget=0.01).to_dict()["measured"]
    figures = np.array([(row["model"], row["measured"]) for row in rows])
    assert figures[:2] == pytest.approx(np.array([[1.7e9, 1.702e9], [15.6e6, 15e6]]), abs=2e4)
    assert figures[2] == pytest.approx([0, 1.2], abs=0.02)
    assert figures[4:6, 0] == pytest.approx(10 * np.log10(1 + 2**10), abs=0.01)
    assert figures[4, 1] > figures[4, 0] > figures[5, 1]
