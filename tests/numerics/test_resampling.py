import numpy as np
import pytest

from chebyspice.numerics.resampling import resample_uneven


def test_resampling_follows_a_sine_and_keeps_an_edge():
    time = np.cumsum(np.random.default_rng(0).uniform(0.5, 1.5, 400)) / 30
    wanted = np.linspace(time[0], time[-1], 5000)
    sine = resample_uneven(time, np.sin(2 * np.pi * time), wanted)
    assert sine == pytest.approx(np.sin(2 * np.pi * wanted), abs=2e-5)
    edge = np.sort([*time, *(5 + 1e-4 * np.array([0, 0.1, 0.3, 0.7, 1]))])
    pulse = resample_uneven(edge, np.clip((edge - 5) * 1e4, 0, 1), wanted)
    assert pulse == pytest.approx(np.clip((wanted - 5) * 1e4, 0, 1), abs=1e-6)
