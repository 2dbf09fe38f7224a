"""A filter inside a nonlinear feedback loop, stepped as a host simulator would step it.

The loop is x = u - GAIN tanh(y), y = filter(x). The filter's output depends on its present input,
so each sample is an equation. Newton's method solves it with `trial` and the exact `slope`, and
`commit` then accepts the answer. ngspice solves the same loop as a check.
"""

import numpy as np
from PySpice.Spice.Netlist import Circuit
from scipy.interpolate import CubicSpline

import chebyspice as cs

GAIN, AMPLITUDE, FREQUENCY, FS = 1.5, 3.0, 1.02e6, 200e6
bpf = cs.design(n=1, f0=1e6, bw=100e3, edge="3db", q="inf")
time = np.arange(6000) / FS

digital = cs.discretize(bpf, FS)
stepped, most_iterations, x = [], 0, 0.0
for u in AMPLITUDE * np.sin(2 * np.pi * FREQUENCY * time):
    iterations = 0
    while abs(residual := x - u + GAIN * np.tanh(y := digital.trial(x))) > 1e-12:
        x -= residual / (1 + GAIN * digital.slope / np.cosh(y) ** 2)
        iterations += 1
    most_iterations = max(most_iterations, iterations)
    stepped.append(digital.commit(x))

circuit = Circuit("loop")
circuit.subcircuit(cs.to_pyspice(bpf, buffered=True))
circuit.SinusoidalVoltageSource("u", "u", circuit.gnd, amplitude=AMPLITUDE, frequency=FREQUENCY)
circuit.B("sum", "x", circuit.gnd, v=f"v(u) - {GAIN} * tanh(v(y))")
circuit.X("filter", "bpf", "x", circuit.gnd, "y")
analysis = cs.simulator(circuit).transient(step_time=0.5e-9, end_time=time[-1])
reference = CubicSpline(np.array(analysis.time), np.array(analysis["y"]))(time)

error = abs(stepped - reference).max() / abs(reference).max()
print(f"at most {most_iterations} Newton iterations a sample; {error:.1e} from ngspice")
