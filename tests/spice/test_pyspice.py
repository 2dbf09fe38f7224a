import numpy as np
import pytest

import chebyspice as cs

pytestmark = pytest.mark.usefixtures("ngspice")


def test_a_users_own_pyspice_circuit(capfd, caplog):
    from PySpice.Spice.Netlist import Circuit

    ladder = cs.design(n=5, f0=1e9, bw=1e5, q="inf")
    circuit = Circuit("mine")
    circuit.subcircuit(cs.to_pyspice(ladder))
    circuit.subcircuit(cs.to_pyspice(ladder, name="block", buffered=True))
    circuit.SinusoidalVoltageSource("s", "s", 0, dc_offset=1, ac_magnitude=2, frequency=1e9)
    circuit.R("s", "s", "a", 50)
    circuit.X("1", "bpf", "a", 0, "b")
    circuit.X("2", "block", "s", 0, "c")
    circuit.R("l", "b", 0, 50)
    simulator = cs.simulator(circuit, temperature=25)
    sweep = simulator.ac("lin", 11, 0.9999e9, 1.0001e9)
    expected = cs.ac(ladder, np.array(sweep.frequency)).s21
    assert np.array(sweep["b"]) == pytest.approx(expected, abs=1e-7)
    assert np.array(sweep["c"]) == pytest.approx(2 * expected, abs=1e-7)
    assert np.array(simulator.operating_point().branches["vs"]) == pytest.approx([-0.02])
    assert float(simulator.transient(1e-11, 1e-8).time[-1]) == pytest.approx(1e-8)
    circuit.X("3", "absent", "a", "b")
    with pytest.raises(cs.SimulationError, match="absent"):
        simulator.operating_point()
    assert capfd.readouterr() == ("", "")
    assert not caplog.records
