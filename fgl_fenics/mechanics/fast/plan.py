"""The order of elimination and the fronts that follow from it, found once for a mesh."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, diags_array

from meshing.arrays import Ints

type Int32s = NDArray[np.int32]


@dataclass(frozen=True, eq=False)
class Plan:
    """Index arrays as frontal.c describes them, and the sizes of its work space."""

    node_ids: Int32s  # the mesh's number for each node, in the order of elimination
    element_ids: Int32s
    fronts: Int32s  # rows of: first, pivots, others, elements, children
    others: Int32s
    extend: Int32s
    quads: Int32s
    slots: Int32s
    stack_size: int

    @property
    def _sizes(self) -> tuple[Ints, Ints]:
        pivots, others = 2 * self.fronts[:, 1:3].astype(np.int64).T
        return pivots, pivots + others

    @property
    def factor_size(self) -> int:
        p, n = self._sizes
        return int(p @ n)

    @property
    def front_size(self) -> int:
        return int(self._sizes[1].max()) ** 2

    @property
    def flops(self) -> int:
        """Of one factorisation and one solve: a column of height m costs m^2 + 4 m."""
        p, n = self._sizes

        def up_to(m: Ints) -> int:
            return int((m * (m + 1) * (2 * m + 1) // 6 + 2 * m * (m + 1)).sum())

        return up_to(n) - up_to(n - p)


@dataclass
class _Front:
    pivots: list[int]
    others: set[int]
    children: list["_Front"]


def _minimum_degree(quads: Ints) -> Ints:
    """Each node's place in SuperLU's multiple minimum degree order, which takes struts first."""
    from scipy.sparse.linalg import spilu

    rows, columns = np.repeat(quads, 4, axis=1).ravel(), np.tile(quads, 4).ravel()
    graph = csc_array((np.ones(len(rows)), (rows.astype(np.int32), columns.astype(np.int32))))
    dominant = csc_array(graph + diags_array(1e3 * graph.sum(axis=0)))
    options = {"SymmetricMode": True}
    order = spilu(dominant, drop_tol=1, fill_factor=1, permc_spec="MMD_AT_PLUS_A", options=options)
    return np.asarray(order.perm_c, dtype=np.int64)


def _worth_merging(child: _Front, parent: _Front) -> bool:
    """Merging stores zeros in the child's columns, and saves handing its update to the parent."""
    zeros = len(child.pivots) * (len(parent.pivots) + len(parent.others) - len(child.others))
    return zeros == 0 or (len(child.others) > 6 and zeros <= 0.6 * len(child.others))  # found by timing


def _tree(quads: Ints) -> list[_Front]:
    """Fronts, children before parents, for nodes that are eliminated in rising order."""
    neighbours: list[set[int]] = [set() for _ in range(quads.max() + 1)]
    for first, *rest in np.sort(quads, axis=1).tolist():
        neighbours[first].update(rest)
    waiting: list[list[_Front]] = [[] for _ in neighbours]
    stack: list[_Front] = []
    for node, others in enumerate(neighbours):
        children = waiting[node]
        others.update(*(child.others for child in children))
        others.discard(node)
        front = _Front([node], others, children)
        for child in sorted(children, key=lambda child: -len(child.others)):
            if _worth_merging(child, front):
                front.pivots = child.pivots + front.pivots
                front.children = [c for c in front.children if c is not child] + child.children
        (waiting[min(others)] if others else stack).append(front)
        waiting[node], neighbours[node] = [], set()
    ordered = []
    while stack:
        ordered.append(stack.pop())
        stack.extend(ordered[-1].children)
    return ordered[::-1]


def make_plan(quads: Ints) -> Plan:
    """For elements whose nodes are in the kernel's order."""
    place = _minimum_degree(quads)
    fronts = _tree(place[quads])
    sequence = np.array([node for front in fronts for node in front.pivots])
    renumber = np.argsort(sequence)
    quads = renumber[place[quads]]
    pivots = np.array([len(front.pivots) for front in fronts])
    home = np.repeat(np.arange(len(fronts)), pivots)[quads.min(axis=1)]
    element_ids = np.argsort(home, kind="stable")
    counts = np.bincount(home, minlength=len(fronts)).tolist()
    elements, new = iter(quads[element_ids].tolist()), renumber.tolist()

    rows, all_others, extend, slots = [], [], [], []
    stack: list[list[int]] = []
    first = depth = deepest = 0
    for front, count in zip(fronts, counts, strict=True):
        others = sorted(new[node] for node in front.others)
        members = [*range(first, first + len(front.pivots)), *others]
        slot = {node: index for index, node in enumerate(members)}
        slots += [[slot[node] for node in next(elements)] for _ in range(count)]
        for _ in front.children:
            child = stack.pop()
            extend += [len(child), *(slot[node] for node in child)]
            depth -= len(child) * (2 * len(child) + 1)
        stack.append(others)
        depth += len(others) * (2 * len(others) + 1)
        deepest = max(deepest, depth)
        rows.append((first, len(front.pivots), len(others), count, len(front.children)))
        all_others += others
        first += len(front.pivots)

    node_ids = np.argsort(place)[sequence]
    arrays = (node_ids, element_ids, rows, all_others, extend, quads[element_ids], slots)
    a, b, c, d, e, f, g = (np.array(array, dtype=np.int32, order="C") for array in arrays)
    return Plan(a, b, c, d, e, f, g, deepest)
