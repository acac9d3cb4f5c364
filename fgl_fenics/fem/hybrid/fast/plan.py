"""The order of elimination and the fronts that follow from it, found once for a mesh."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, diags_array

from meshing.arrays import Ints

type Int32s = NDArray[np.int32]

_LINK = -1  # in the place of a front's number of children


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
    """Each node's place in SuperLU's multiple minimum degree order."""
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


def _chains(quads: Ints) -> list[list[int]]:
    """Runs of elements in single file, such as a strut with one across. Each element is in one, if only alone.

    An element's nodes 1 and 3 are the next one's 0 and 2, and belong to no third.
    """
    private, rows = (np.bincount(quads.ravel()) == 2).tolist(), quads.tolist()
    by_near = {(a, c): element for element, (a, _, c, _) in enumerate(rows) if private[a] and private[c]}
    following = [by_near.get((b, d)) for _, b, _, d in rows]
    inner, left, chains = set(following), set(range(len(rows))), []
    for start in sorted(left, key=inner.__contains__):
        if start in left:
            chain, near = [start], set(rows[start][::2])
            while (then := following[chain[-1]]) in left and near.isdisjoint(rows[then][1::2]):  # never a closed ring
                chain.append(then)
            left.difference_update(chain)
            chains.append(chain)
    return chains


class _Step(NamedTuple):
    """A front, in the mesh's numbers."""

    pivots: list[int]
    others: list[int]
    elements: list[int]
    children: int


def _links(chain: list[int], rows: list[list[int]]) -> Iterator[_Step]:
    """Each joins one more element to the chain's start, so that the whole is like one long element."""
    a, _, c, _ = rows[chain[0]]
    for element in chain[1:]:
        first, b, second, d = rows[element]
        yield _Step([first, second], [a, b, c, d], chain[:2] if element == chain[1] else [element], _LINK)


def _steps(quads: Ints) -> Iterator[_Step]:
    """The fronts of the mesh in which each chain is one element, each after the links of its chains."""
    chains, rows = _chains(quads), quads.tolist()
    long = np.where([True, False, True, False], *(quads[[chain[end] for chain in chains]] for end in (0, -1)))
    nodes, long = np.unique(long, return_inverse=True)
    place = _minimum_degree(long)
    fronts = _tree(place[long])
    sequence = [node for front in fronts for node in front.pivots]
    turn, name = np.argsort(sequence), nodes[np.argsort(place)].tolist()
    home = np.repeat(np.arange(len(fronts)), [len(front.pivots) for front in fronts])[turn[place[long]].min(axis=1)]
    housed: list[list[list[int]]] = [[] for _ in fronts]
    for chain, index in zip(chains, home.tolist(), strict=True):
        housed[index].append(chain)
    for front, own in zip(fronts, housed, strict=True):
        for chain in own:
            yield from _links(chain, rows)
        singles = [chain[0] for chain in own if len(chain) == 1]
        pivots, others = ([name[n] for n in each] for each in (front.pivots, sorted(front.others, key=turn.item)))
        yield _Step(pivots, others, singles, len(front.children) + len(own) - len(singles))


@contextmanager
def _uncollected() -> Iterator[None]:
    """Python's collector would spend half the time looking through millions of lists, none of them in a cycle."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_uncollected()
def make_plan(quads: Ints) -> Plan:
    """For elements whose nodes are in the kernel's order."""
    rows, steps = quads.tolist(), list(_steps(quads))
    fronts, extend, slots = [], [], []
    stack: list[list[int]] = []
    first = depth = deepest = 0
    for step in steps:
        slot = {node: index for index, node in enumerate(step.pivots + step.others)}
        slots += [[slot[node] for node in rows[element]] for element in step.elements]
        link = step.children == _LINK
        for _ in range(2 - len(step.elements) if link else step.children):  # a later link takes the chain so far
            child = stack.pop()
            extend += [] if link else [len(child), *(slot[node] for node in child)]
            depth -= len(child) * (2 * len(child) + 1)
        stack.append(step.others)
        depth += len(step.others) * (2 * len(step.others) + 1)
        deepest = max(deepest, depth)
        fronts.append((first, len(step.pivots), len(step.others), len(step.elements), step.children))
        first += len(step.pivots)

    node_ids = [node for step in steps for node in step.pivots]
    element_ids = [element for step in steps for element in step.elements]
    new = np.argsort(node_ids)
    others = new[[node for step in steps for node in step.others]]
    arrays = (node_ids, element_ids, fronts, others, extend, new[quads[element_ids]], slots)
    a, b, c, d, e, f, g = (np.array(array, dtype=np.int32, order="C") for array in arrays)
    return Plan(a, b, c, d, e, f, g, deepest)
