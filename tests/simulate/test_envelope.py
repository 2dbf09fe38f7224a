import numpy as np
import pytest
from reference import COAX

import chebyspice as cs


@pytest.mark.parametrize(
    ("source", "carrier"),
    [(cs.Sine(1.704e9), 1.704e9), (cs.Chirp(1.69e9, 1.72e9, 5e-7), 1.705e9), (cs.Step(), 1.7e9)],
    ids=str,
)
def test_the_envelope_is_that_of_the_carrier(source, carrier):
    run = cs.transient(cs.design(**COAX), source, tstep=2e-12, engine="builtin", envelope=True)
    rebuilt = run.amplitude * np.sin(2 * np.pi * carrier * run.time + np.radians(run.phase_deg))
    peak = run.amplitude.max()
    assert abs(rebuilt - run.v_out).max() < 1e-9 * peak
    cycles = len(run.time) // 300 * 300
    crests = abs(run.v_out[:cycles]).reshape(-1, 300).max(axis=1)
    assert abs(run.amplitude[150:cycles:300] - crests).max() < 0.02 * peak
