"""The state space of any Ladder, in coordinates whose squares are stored energy.

With states like sqrt(C) v and sqrt(L) i, the matrix is skew-symmetric less the losses. Its
exponential and its bilinear transform are then contractions, so rounding errors never grow,
whatever the order. Polynomials and eigenvectors have no such property.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..ladder import Branch, Ladder, NodeSets, Part, wire


class StateSpace(NamedTuple):
    """dx/dt = a x + b v_source, and v_out = c x + d v_source."""

    a: NDArray
    b: NDArray
    c: NDArray
    d: float

    @property
    def rate(self) -> float:
        """A bound on how fast any state can change, in rad/s."""
        magnitudes = abs(self.a)
        return math.sqrt(magnitudes.sum(0).max() * magnitudes.sum(1).max())


def state_space(ladder: Ladder) -> StateSpace:
    """Reduce the bench (source resistance, ladder and load) to its independent states.

    A normal tree (capacitors first, then resistors, then inductors) decides exactly, with no
    numerical rank test, which voltages and currents are independent.
    """
    branches, output = wire(ladder)
    source = Branch(Part("Rsource", ladder.source_resistance, kind="R"), "in", "ref")
    load = Branch(Part("Rload", ladder.load_resistance, kind="R"), output, "ref")
    branches = sorted([*branches, source, load], key=_tree_priority)
    in_tree, voltages = _tree_voltages(branches)

    kinds = np.array([branch.part.kind for branch in branches])
    values = np.array([branch.part.value for branch in branches])
    is_c, is_r, is_l = kinds == "C", kinds == "R", kinds == "L"
    tree_c, tree_r, tree_l = is_c[in_tree], is_r[in_tree], is_l[in_tree]
    links = voltages[is_l & ~in_tree]

    # Mass matrices: full where capacitors form a loop, or inductors a cut.
    across_c = voltages[is_c][:, tree_c]
    capacitance = across_c.T * values[is_c] @ across_c
    through_l = links[:, tree_l]
    inductance = np.diag(values[is_l & ~in_tree]) + through_l * values[is_l & in_tree] @ through_l.T

    # Every tree voltage in terms of z = (capacitor voltages, link currents, source voltage).
    count_c, count = int(tree_c.sum()), int(tree_c.sum()) + len(links)
    conductance = voltages[is_r].T / values[is_r] @ voltages[is_r]
    injected = np.zeros((len(tree_c), count + 1))
    injected[:, count_c:count] = -links.T
    injected[:, count] = voltages[branches.index(source)] / ladder.source_resistance
    tree = np.zeros_like(injected)
    tree[tree_c, :count_c] = np.eye(count_c)
    into_resistors = (injected - conductance @ tree)[tree_r]
    tree[tree_r] = np.linalg.solve(conductance[np.ix_(tree_r, tree_r)], into_resistors)

    # Kirchhoff: currents into the capacitor cuts, and voltages round the inductor loops.
    drive = np.vstack([(injected - conductance @ tree)[tree_c], links @ tree])
    observe = voltages[branches.index(load)] @ tree
    mass = np.zeros((count, count))
    mass[:count_c, :count_c], mass[count_c:, count_c:] = capacitance, inductance
    unscale = _inverse_root(mass)
    b, c = unscale @ drive[:, count], observe[:count] @ unscale.T
    # Choose the unit of energy that gives b and c the same size.
    balance = math.sqrt(np.linalg.norm(c) / np.linalg.norm(b))
    a = unscale @ drive[:, :count] @ unscale.T
    return StateSpace(a, b * balance, c / balance, float(observe[count]))


def _tree_priority(branch: Branch) -> tuple[int, float]:
    # The largest admittances go into the tree, which keeps the elimination free of cancellation.
    part = branch.part
    return "CRL".index(part.kind), -part.value if part.kind == "C" else part.value


def _tree_voltages(branches: list[Branch]) -> tuple[NDArray, NDArray]:
    """Which branches form the tree, and every branch's voltage as a sum of the tree's."""
    joined = NodeSets()
    in_tree = np.array([joined.connect(branch.start, branch.end) for branch in branches])
    tree = [branch for branch, chosen in zip(branches, in_tree) if chosen]
    neighbours: dict[str, list[tuple[str, int, int]]] = {}
    for column, branch in enumerate(tree):
        neighbours.setdefault(branch.end, []).append((branch.start, column, 1))
        neighbours.setdefault(branch.start, []).append((branch.end, column, -1))
    potential, pending = {"ref": np.zeros(len(tree))}, ["ref"]
    while pending:
        node = pending.pop()
        for other, column, sign in neighbours[node]:
            if other not in potential:
                potential[other] = potential[node].copy()
                potential[other][column] = sign
                pending.append(other)
    return in_tree, np.array([potential[b.start] - potential[b.end] for b in branches])


def _inverse_root(mass: NDArray) -> NDArray:
    """The inverse of the Cholesky factor."""
    scale = 1 / np.sqrt(np.diag(mass))
    if np.count_nonzero(mass) == len(mass):
        return np.diag(scale)
    return np.linalg.inv(np.linalg.cholesky(mass * np.outer(scale, scale))) * scale
