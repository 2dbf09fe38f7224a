"""S-parameters of any linear two-port, by modified nodal analysis."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..circuit import GROUND, Circuit, Subcircuit, on_bench

_MOST_DENSE = 40
_CHUNK_VALUES = 2**21


class Scattered(NamedTuple):
    s21: NDArray
    s11: NDArray
    s22: NDArray
    s12: NDArray
    slope: NDArray
    """Of S21, with s."""


class Nodal:
    """(g + s c) x is the current into each node; x holds voltages, then branch currents."""

    def __init__(self, subcircuit: Subcircuit) -> None:
        circuit = on_bench(subcircuit).elements
        self.source, self.load = subcircuit.source_resistance, subcircuit.load_resistance
        nodes = dict.fromkeys(["in", "out", *(node for each in circuit for node in each.nodes)])
        del nodes[GROUND]
        self._node = {name: k for k, name in enumerate(nodes)} | {GROUND: -1}
        carriers = [each.name for each in circuit if each.kind in "LVEH"]
        self._branch = {name: len(nodes) + k for k, name in enumerate(carriers)}
        # The last row and column stand for ground, and are dropped.
        size = len(nodes) + len(carriers) + 1
        self.g, self.c = np.zeros((size, size)), np.zeros((size, size))
        self._stamp(circuit)
        self.g, self.c = self.g[:-1, :-1], self.c[:-1, :-1]

    def at(self, s: NDArray | complex) -> Scattered:
        points, size = np.asarray(s, complex).ravel(), len(self.g)
        solve = self._dense if size <= _MOST_DENSE else self._sparse
        pieces = np.array_split(points, math.ceil(len(points) * size**2 / _CHUNK_VALUES) or 1)
        # With 1 A into each port in turn: their voltages, and the slope of the first pair.
        z = np.concatenate(
            [solve(piece) for piece in (pieces if size <= _MOST_DENSE else [points])]
        )
        z = z.reshape(*np.shape(s), 2, 3)
        through = 2 / math.sqrt(self.source * self.load)
        s11, s22 = 2 * z[..., 0, 0] / self.source - 1, 2 * z[..., 1, 1] / self.load - 1
        return Scattered(
            through * z[..., 1, 0], s11, s22, through * z[..., 0, 1], through * z[..., 1, 2]
        )

    def _dense(self, s: NDArray) -> NDArray:
        matrices = self.g + s[:, None, None] * self.c
        solved = np.linalg.solve(matrices, np.eye(len(self.g), 2)[None])
        slope = np.linalg.solve(matrices, -self.c @ solved[:, :, :1])
        return np.concatenate([solved, slope], axis=2)[:, :2]

    def _sparse(self, s: NDArray) -> NDArray:
        from scipy.sparse import csc_matrix
        from scipy.sparse.linalg import splu

        matrix, c = csc_matrix(abs(self.g) + abs(self.c), dtype=complex), csc_matrix(self.c)
        rows, columns = matrix.indices, np.repeat(np.arange(len(self.g)), np.diff(matrix.indptr))
        constant, rising = self.g[rows, columns], self.c[rows, columns]
        ports, found = np.eye(len(self.g), 2, dtype=complex), np.empty((len(s), 2, 3), complex)
        for k, point in enumerate(s):
            matrix.data = constant + point * rising
            factors = splu(matrix)
            solved = factors.solve(ports)
            found[k, :, :2], found[k, :, 2] = solved[:2], factors.solve(-(c @ solved[:, 0]))[:2]
        return found

    def _stamp(self, circuit: Circuit) -> None:
        values = {each.name: each.value for each in circuit}

        def between(nodes: tuple[str, ...]) -> dict[int, int]:
            plus, minus = (self._node[node] for node in nodes)
            return {plus: 1, minus: -1} if plus != minus else {}

        def add(
            matrix: NDArray, rows: dict[int, int], columns: dict[int, int], value: float
        ) -> None:
            for row, row_sign in rows.items():
                for column, column_sign in columns.items():
                    matrix[row, column] += row_sign * column_sign * value

        for kind, name, nodes, value, refers, _ in circuit:
            sensed = [{self._branch[each]: 1} for each in refers]
            if kind == "K":
                mutual = value * math.sqrt(values[refers[0]] * values[refers[1]])
                add(self.c, sensed[0], sensed[1], -mutual)
                add(self.c, sensed[1], sensed[0], -mutual)
                continue
            ends = between(nodes[:2])
            control = sensed[0] if refers else between(nodes[2:]) if kind in "EG" else ends
            if kind in "RC":
                add(
                    self.g if kind == "R" else self.c,
                    ends,
                    ends,
                    1 / value if kind == "R" else value,
                )
            elif kind in "FG":
                add(self.g, ends, control, value)
            elif kind in "LVEH":
                own = {self._branch[name]: 1}
                add(self.g, ends, own, 1)
                add(self.g, own, ends, 1)
                if kind != "V":
                    add(
                        self.c if kind == "L" else self.g,
                        own,
                        own if kind == "L" else control,
                        -value,
                    )
