"""The symbolic analysis for the multifrontal solver of frontal.c: an order of elimination, and the fronts that follow.

It is done once for a mesh, in three steps.

1. Runs of elements in single file are found, such as a strut with one element across. Each such chain is condensed
   link by link, until it is like one long element with four nodes.
2. The nodes of the long elements are put in minimum degree order, which keeps the factor sparse.
3. Each node begins as a front of its own. A child is merged into its parent where that saves time.

Throughout, a front's "pivots" are the nodes that it eliminates, and its "others" are their remaining neighbours.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, diags_array

from meshing.arrays import Ints

type Int32s = NDArray[np.int32]

_LINK = -1  # in the place of a front's number of children

# Found by timing: a child with more than _SMALL_UPDATE others is merged into its parent (supernode amalgamation) if
# that adds at most _ZEROS_PER_OTHER zeros for each of them.
_SMALL_UPDATE = 6
_ZEROS_PER_OTHER = 0.6


@dataclass(frozen=True, eq=False)
class Plan:
    """Index arrays as `System` in frontal.c describes them, and the sizes of its work space."""

    node_ids: Int32s  # the mesh's number for each node, in the order of elimination
    element_ids: Int32s  # and for each element
    fronts: Int32s  # a row for each: its first pivot, and its counts of pivots, others, elements and children
    others: Int32s  # the others of each front in turn
    extend: Int32s  # for each child of each front: a count, and then where the child's others sit in the front
    quads: Int32s  # (elements, 4): each element's nodes
    slots: Int32s  # (elements, 4): where those nodes sit in the front that assembles the element
    stack_size: int  # the most entries that the updates which wait for their parents ever take

    @property
    def _sizes(self) -> tuple[Ints, Ints]:
        """The unknowns that each front eliminates, and all that it has."""
        pivots, others = 2 * self.fronts[:, 1:3].astype(np.int64).T
        return pivots, pivots + others

    @property
    def factor_size(self) -> int:
        """The number of entries that the factor stores."""
        columns, rows = self._sizes
        return int(columns @ rows)

    @property
    def front_size(self) -> int:
        """The number of entries of the largest front."""
        _, rows = self._sizes
        return int(rows.max()) ** 2

    @property
    def flops(self) -> int:
        """The operations of one factorisation and one solve. A column of height m costs m^2 + 4 m."""
        columns, rows = self._sizes

        def of_heights_up_to(m: Ints) -> int:
            return int((m * (m + 1) * (2 * m + 1) // 6 + 2 * m * (m + 1)).sum())

        return of_heights_up_to(rows) - of_heights_up_to(rows - columns)


@dataclass
class _TreeNode:
    """A front of the elimination tree. Its nodes are numbered by their place in the minimum degree order."""

    pivots: list[int]
    others: set[int]
    children: list["_TreeNode"]


class _Front(NamedTuple):
    """A front or a link as the solver runs it, in the mesh's numbers."""

    pivots: list[int]
    others: list[int]
    elements: list[int]  # those that it assembles
    children: int  # the number of updates that it takes from the stack, or `_LINK`


def _minimum_degree(quads: Ints) -> Ints:
    """Each node's place in SuperLU's multiple minimum degree order.

    SciPy gives that order only with a factor. So this asks for an incomplete one that drops everything.
    """
    from scipy.sparse.linalg import spilu

    rows = np.repeat(quads, 4, axis=1).ravel().astype(np.int32)
    columns = np.tile(quads, 4).ravel().astype(np.int32)
    graph = csc_array((np.ones(len(rows)), (rows, columns)))
    dominant = csc_array(graph + diags_array(1e3 * graph.sum(axis=0)))
    factor = spilu(dominant, drop_tol=1, fill_factor=1, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True})
    return np.asarray(factor.perm_c, dtype=np.int64)


def _worth_merging(child: _TreeNode, parent: _TreeNode) -> bool:
    """Whether to merge two fronts. That stores zeros in the child's columns, and saves handing on its update."""
    update = len(child.others)
    zeros = len(child.pivots) * (len(parent.pivots) + len(parent.others) - update)
    return zeros == 0 or (update > _SMALL_UPDATE and zeros <= _ZEROS_PER_OTHER * update)


def _children_first(roots: list[_TreeNode]) -> list[_TreeNode]:
    """All fronts of some trees, in postorder."""
    stack = list(roots)
    parents_first = []
    while stack:
        front = stack.pop()
        parents_first.append(front)
        stack.extend(front.children)
    return parents_first[::-1]


def _elimination_tree(quads: Ints) -> list[_TreeNode]:
    """The fronts, children before parents, for nodes that are eliminated in rising order."""
    later_neighbours: list[set[int]] = [set() for _ in range(quads.max() + 1)]
    for first, *rest in np.sort(quads, axis=1).tolist():
        later_neighbours[first].update(rest)
    children_of: list[list[_TreeNode]] = [[] for _ in later_neighbours]
    roots: list[_TreeNode] = []
    for node, others in enumerate(later_neighbours):
        children = children_of[node]
        others.update(*(child.others for child in children))
        others.discard(node)
        front = _TreeNode([node], others, children)
        for child in sorted(children, key=lambda child: -len(child.others)):
            if _worth_merging(child, front):
                front.pivots = child.pivots + front.pivots
                front.children = [sibling for sibling in front.children if sibling is not child] + child.children
        if others:
            children_of[min(others)].append(front)
        else:
            roots.append(front)
        children_of[node] = []  # so that a merged front's memory is freed
        later_neighbours[node] = set()
    return _children_first(roots)


def _chains(quads: Ints) -> list[list[int]]:
    """The runs of elements in single file. Every element is in exactly one, which may hold only that element.

    Along a chain, an element's nodes 1 and 3 are the next one's 0 and 2, and belong to no third element.
    """
    corners = quads.tolist()
    in_two_elements = (np.bincount(quads.ravel()) == 2).tolist()
    by_near_side = {
        (a, c): element for element, (a, _, c, _) in enumerate(corners) if in_two_elements[a] and in_two_elements[c]
    }
    successors = [by_near_side.get((b, d)) for _, b, _, d in corners]
    has_predecessor = set(successors)
    unchained = set(range(len(corners)))
    chains = []
    for start in sorted(unchained, key=lambda element: element in has_predecessor):  # only a ring has no head
        if start not in unchained:
            continue
        chain = [start]
        near_side = set(corners[start][::2])
        successor = successors[start]
        while successor in unchained and near_side.isdisjoint(corners[successor][1::2]):  # never close a ring
            chain.append(successor)
            successor = successors[successor]
        unchained.difference_update(chain)
        chains.append(chain)
    return chains


def _links(chain: list[int], corners: list[list[int]]) -> Iterator[_Front]:
    """A chain's links. Each joins one more element to its start, so that the whole is like one long element."""
    a, _, c, _ = corners[chain[0]]
    for element in chain[1:]:
        first, b, second, d = corners[element]
        elements = chain[:2] if element == chain[1] else [element]
        yield _Front([first, second], [a, b, c, d], elements, _LINK)


def _fronts(quads: Ints) -> Iterator[_Front]:
    """The fronts of the mesh in which each chain is one element, each after the links of its chains."""
    corners = quads.tolist()
    chains = _chains(quads)
    heads = quads[[chain[0] for chain in chains]]
    tails = quads[[chain[-1] for chain in chains]]
    nodes, long_quads = np.unique(np.where([True, False, True, False], heads, tails), return_inverse=True)
    place = _minimum_degree(long_quads)
    tree = _elimination_tree(place[long_quads])
    mesh_number = nodes[np.argsort(place)].tolist()  # of the node at each place
    turn = np.argsort([node for front in tree for node in front.pivots])  # at which each is eliminated, after merging

    # A long element is assembled in the front that eliminates the first of its nodes.
    front_at_turn = np.repeat(np.arange(len(tree)), [len(front.pivots) for front in tree])
    front_of_chain = front_at_turn[turn[place[long_quads]].min(axis=1)]
    chains_by_front: list[list[list[int]]] = [[] for _ in tree]
    for chain, index in zip(chains, front_of_chain.tolist(), strict=True):
        chains_by_front[index].append(chain)

    for front, its_chains in zip(tree, chains_by_front, strict=True):
        for chain in its_chains:
            yield from _links(chain, corners)
        lone_elements = [chain[0] for chain in its_chains if len(chain) == 1]
        linked_chains = len(its_chains) - len(lone_elements)  # each has left an update on the stack
        pivots = [mesh_number[node] for node in front.pivots]
        others = [mesh_number[node] for node in sorted(front.others, key=turn.item)]
        yield _Front(pivots, others, lone_elements, len(front.children) + linked_chains)


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Pause Python's collector. It would spend half the time on millions of lists, none of them in a cycle."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _update_size(nodes: list[int]) -> int:
    """The entries of a packed symmetric matrix on some nodes."""
    return len(nodes) * (2 * len(nodes) + 1)


def _int32s(values: Any) -> Int32s:
    return np.array(values, dtype=np.int32, order="C")


@_without_garbage_collection()
def make_plan(quads: Ints) -> Plan:
    """The plan for elements whose nodes are in the kernel's order. It plays the solver's stack through once."""
    corners = quads.tolist()
    fronts = list(_fronts(quads))
    table, extend, slots = [], [], []
    stack: list[list[int]] = []  # the nodes of each update on it
    first_pivot = 0
    stack_size = largest_stack = 0
    for front in fronts:
        slot = {node: index for index, node in enumerate(front.pivots + front.others)}
        slots += [[slot[node] for node in corners[element]] for element in front.elements]
        if front.children != _LINK:
            for _ in range(front.children):
                update = stack.pop()
                extend += [len(update), *(slot[node] for node in update)]
                stack_size -= _update_size(update)
        elif len(front.elements) == 1:  # a later link takes the chain so far
            stack_size -= _update_size(stack.pop())
        stack.append(front.others)
        stack_size += _update_size(front.others)
        largest_stack = max(largest_stack, stack_size)
        table.append((first_pivot, len(front.pivots), len(front.others), len(front.elements), front.children))
        first_pivot += len(front.pivots)

    node_ids = [node for front in fronts for node in front.pivots]
    element_ids = [element for front in fronts for element in front.elements]
    renumbered = np.argsort(node_ids)
    return Plan(
        node_ids=_int32s(node_ids),
        element_ids=_int32s(element_ids),
        fronts=_int32s(table),
        others=_int32s(renumbered[[node for front in fronts for node in front.others]]),
        extend=_int32s(extend),
        quads=_int32s(renumbered[quads[element_ids]]),
        slots=_int32s(slots),
        stack_size=largest_stack,
    )
