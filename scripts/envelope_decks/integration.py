"""Prepare a circuit for stepper.c, which steps through every cycle, and run it."""

import ctypes
import subprocess
from pathlib import Path

import numpy as np
from switching_decks.equations import Equations
from switching_decks.radau import Collocation

from .cache import cached_file
from .circuit import RadioCircuit

STAGES = 5  # The order is 9. At 16 steps in a cycle, a resonance moves by less than 1e-12.
PROGRAM = Path(__file__).with_name("stepper.c")
MATRIX_MAKER = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_double)


def _compiled(**sizes: int) -> ctypes.CDLL:
    """Compile the program for these sizes. It is much faster when its loops have fixed lengths."""
    command = ["cc", "-O3", "-march=native", "-fno-math-errno", "-shared", "-fPIC"]
    command += [f"-D{name}={size}" for name, size in sizes.items()]

    def write(path: Path) -> None:
        subprocess.run([*command, PROGRAM, "-o", path, "-lm"], check=True)

    return ctypes.CDLL(str(cached_file((PROGRAM.read_text(), command), ".so", write)))


class Integration:
    """The transient of a circuit, from its operating point, at the nodes named in ``probes``."""

    def __init__(self, circuit: RadioCircuit, probes: list[str]) -> None:
        self.circuit, self.equations = circuit, Equations(circuit)
        self.method = Collocation(STAGES)
        self.probes = self.equations.sums([{node: 1} for node in probes])
        self.sources = self.equations.sums([{node: 1} for node in circuit.waves])
        # The ports are as few voltages as give every law's control, together with the sources.
        from_sources = self.equations.controls @ self.sources.T
        unknown = self.equations.controls - from_sources @ self.sources
        self.ports = np.empty((0, self.equations.size))
        for row in unknown:
            if np.linalg.matrix_rank(wider := np.vstack([self.ports, row])) == len(wider):
                self.ports = wider
        from_ports = (unknown @ np.linalg.pinv(self.ports)).round(12)
        self.laws = np.hstack([circuit.law_numbers, from_ports, from_sources])

    def matrix(self, step: float) -> np.ndarray:
        """Solve the linear parts for one step. stepper.c describes the rows and the columns."""
        equations, same = self.equations, np.eye(STAGES)
        size, slopes = equations.size, self.method.derivative / step
        system = np.kron(equations.capacitance, slopes) + np.kron(equations.conductance, same)
        held = np.kron(np.eye(size), np.ones((STAGES, 1)))
        laws = np.kron(equations.current_rows.T, same) + np.kron(equations.charge_rows.T, slopes)
        right = np.hstack([-held @ equations.conductance, np.kron(self.sources.T, same), -laws])
        scale = 1 / abs(system).max(axis=1, keepdims=True)
        stages = np.linalg.solve(system * scale, right * scale)
        stages[:, :size] += held
        ports, probes = (np.kron(rows, same) @ stages for rows in (self.ports, self.probes))
        return np.vstack([ports, stages[STAGES - 1 :: STAGES], probes]).T.copy()

    def output(self, times: np.ndarray, longest_step: float, tolerance: float) -> np.ndarray:
        """Return the voltages at these times, with one row for each probe.

        A step is halved while the highest term of a port or a probe is above ``tolerance`` volts.
        """
        waves, state = self.circuit.waves.values(), self.equations.initial_state()
        tones = [(source, tone) for source, wave in enumerate(waves) for tone in wave.tones]
        stop = times[-1] + 2 * longest_step
        corners = np.unique(np.concatenate([[0, stop], *(wave.corners(stop) for wave in waves)]))
        gates = np.column_stack(
            [np.ones_like(corners) * tone.gate.at(corners) for _, tone in tones]
        )
        volts = self.equations.controls @ state
        values = [part.law(each)[0] for part, each in zip(self.circuit.nonlinear, volts)]
        start = [[0], self.method.nodes, [longest_step, tolerance], state, self.ports @ state]
        start += [self.probes @ state, values, self.laws.ravel()]
        matrices = []  # The program holds only their addresses.

        def make(step: float) -> int:
            matrices.append(self.matrix(step))
            return matrices[-1].ctypes.data

        program = _compiled(
            STAGES=STAGES,
            SIZE=len(state),
            PORTS=len(self.ports),
            LAWS=len(self.laws),
            SOURCES=len(self.sources),
            PROBES=len(self.probes),
        )
        program.integrate.restype = ctypes.c_long
        output = np.zeros((len(times), len(self.probes)))
        steps = program.integrate(
            np.concatenate(start).ctypes,
            MATRIX_MAKER(make),
            np.array([[source, *tone.numbers] for source, tone in tones], float).ctypes,
            ctypes.c_long(len(tones)),
            corners.ctypes,
            gates.ctypes,
            np.ascontiguousarray(times).ctypes,
            ctypes.c_long(len(times)),
            output.ctypes,
        )
        if steps < 0:
            raise ArithmeticError("Newton's method failed at the shortest step.")
        return output.T
