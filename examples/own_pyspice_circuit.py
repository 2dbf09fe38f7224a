"""A filter in your own PySpice circuit: it picks the third harmonic out of a clipped sine."""

import numpy as np
from PySpice.Spice.Netlist import Circuit

import chebyspice as cs

circuit = Circuit("tripler")
circuit.subcircuit(cs.to_pyspice(cs.design(n=3, f0="3MHz", bw="20%", first="series")))
circuit.SinusoidalVoltageSource("drive", "source", circuit.gnd, amplitude=3, frequency=1e6)
circuit.R("source", "source", "clipped", 50)
circuit.model("clipper", "D", IS=1e-14)
circuit.D("up", "clipped", circuit.gnd, model="clipper")
circuit.D("down", circuit.gnd, "clipped", model="clipper")
circuit.X("filter", "bpf", "clipped", circuit.gnd, "tripled")
circuit.R("load", "tripled", circuit.gnd, 50)

# cs.simulator(circuit) stands in for circuit.simulator(); the rest is plain PySpice.
analysis = cs.simulator(circuit).transient(step_time=1e-9, end_time=20e-6)

last_cycle = 19e-6 + np.arange(1000) * 1e-9
output = np.interp(last_cycle, np.array(analysis.time), np.array(analysis["tripled"]))
harmonics = abs(np.fft.rfft(output)) / 500
for number in (1, 3, 5):
    print(f"{number} MHz: {1e3 * harmonics[number]:7.2f} mV")
