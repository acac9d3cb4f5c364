"""Proposes struts between a draft's joints, and adds those that fit. Lengths are in cells.

The *inset surface* bounds where centre lines may go (see `signed_distance`). The *net* is the layer of struts along
that surface, and the *pitch* is their usual length.

The candidates are the edges of the Delaunay tetrahedra of the joints, which join near neighbours and do not cross each
other. A candidate *fits* if it stays inside the inset surface and is no stub. Two struts *clash* if they meet at a
narrow angle, or pass close by each other with no common joint: their material would merge where the beam model has no
joint. Candidates are taken greedily in their order, so a caller states its preference by that order.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from meshing.arrays import Floats, Ints, Mask
from meshing.errors import GeometryError
from meshing.gmsh_model import gmsh_model
from meshing.lattice import pieces
from meshing.spatial.draft_graph import DraftGraph, distinct_struts
from meshing.spatial.point_sampling import coarse_order
from meshing.spatial.segments import lengths, segment_gaps
from meshing.spatial.signed_distance import SignedDistance

_SHORTEST = 0.27  # of the cell's struts: a strut that is shorter is a stub, which is more joint than beam
_LONGEST = 1.83  # in pitches: a longer candidate would pass its neighbours instead of joining them
_CLEARANCE = 0.123  # in pitches: the least distance between two centre lines that have no common joint
_NARROWEST = np.cos(np.radians(21))  # the cosine of the least angle between two struts at a joint
_FIRM_DEGREE = 3  # a joint with fewer struts is held in some direction by bending alone

_FEWEST_FOR_GMSH = 8  # between fewer joints, every pair is a candidate
_JITTER = 4e-3  # many joints share a plane or a sphere, where the choice of tetrahedra would be left to rounding
_CHUNK = 4000  # struts whose neighbours are sought at once, which bounds the memory


class Scales(NamedTuple):
    """The two lengths against which a filling measures its struts, and the limits that follow from them."""

    cell_strut: float  # the median length of the unit cell's struts
    pitch: float  # the usual length of a strut in the net along the surface

    @property
    def shortest(self) -> float:
        """The length that a strut must exceed."""
        return _SHORTEST * self.cell_strut

    @property
    def longest(self) -> float:
        """The length that an added strut must stay below."""
        return _LONGEST * self.pitch

    @property
    def clearance(self) -> float:
        """The least distance between two centre lines that have no common joint."""
        return _CLEARANCE * self.pitch


def delaunay_edges(draft: DraftGraph, longest: float) -> Ints:
    """The edges of the Delaunay tetrahedra between the joints that are shorter than `longest`, from the shortest."""
    count = len(draft.joints)
    if count < _FEWEST_FOR_GMSH:
        edges = np.array(list(combinations(range(count), 2)), dtype=np.int64).reshape(-1, 2)
    else:
        corners = _tetrahedra(draft.joints)
        repeated = np.sort(corners[:, list(combinations(range(4), 2))].reshape(-1, 2), axis=1)
        keys = np.unique(repeated[:, 0] << 32 | repeated[:, 1])  # both joints of an edge, packed into one integer
        edges = np.column_stack(np.divmod(keys, 1 << 32))
    edges = edges[draft.lengths_of(edges) < longest]
    return edges[coarse_order(draft.lengths_of(edges))]


def _tetrahedra(points: Floats) -> Ints:
    """The corners (n, 4) of Gmsh's Delaunay tetrahedra between the points."""
    jittered = points + np.random.default_rng(0).uniform(-_JITTER, _JITTER, points.shape)
    with gmsh_model() as gmsh:
        try:
            tags = gmsh.algorithm.tetrahedralize(jittered.ravel())[0]
            return np.asarray(tags.astype(np.int64).reshape(-1, 4) - 1)
        except Exception as error:  # Gmsh raises no narrower kind
            raise GeometryError(f"Gmsh cannot mesh the part ({error}). Change cell_size a little.") from None


def bracing_edges(draft: DraftGraph, edges: Ints) -> Ints:
    """The edges that reach a joint with too few struts, or join two pieces of the graph."""
    weak = (draft.degrees < _FIRM_DEGREE) & (draft.solid_of < 0)
    piece = pieces(draft.struts, len(draft.joints))
    joins_pieces = piece[edges[:, 0]] != piece[edges[:, 1]]
    return np.asarray(edges[weak[edges].any(axis=1) | joins_pieces])


def struts_that_fit(draft: DraftGraph, struts: Ints, depth: SignedDistance, shortest: float) -> Ints:
    """The struts that are longer than `shortest`, and stay inside the inset surface."""
    struts = struts[draft.lengths_of(struts) > shortest]
    least_depths, _ = depth.minimum_along(draft.joints[struts])
    return struts[least_depths > -depth.tolerance]


def add_without_clashes(draft: DraftGraph, candidates: Ints, clearance: float) -> DraftGraph:
    """The draft with each candidate, in turn, that clashes with no strut that is there by then."""
    existing = len(draft.struts)
    struts = distinct_struts(np.vstack([draft.struts, candidates]))
    if len(struts) == existing:
        return draft
    earlier, later = _clashing_pairs(draft, struts, existing, clearance).T
    rivals = csr_array((np.ones(len(later)), (later, earlier)), shape=(len(struts), len(struts)))
    accepted = np.ones(len(struts), dtype=bool)
    for strut in np.unique(later).tolist():
        earlier_rivals = rivals.indices[rivals.indptr[strut] : rivals.indptr[strut + 1]]
        accepted[strut] = not accepted[earlier_rivals].any()
    return draft.with_struts(struts[accepted])


def _clashing_pairs(draft: DraftGraph, struts: Ints, existing: int, clearance: float) -> Ints:
    """The pairs of struts that clash, with the earlier first. Pairs among the first `existing` are not tested.

    Two struts can clash only if their middles are closer than their mean length plus the clearance. Each pair is sought
    from its longer strut, so that a few long struts do not widen the search for all.
    """
    middles = draft.joints[struts].mean(axis=1)
    strut_lengths = draft.lengths_of(struts)
    reach = strut_lengths.max() + clearance
    to_candidate, _ = KDTree(middles[existing:]).query(middles, distance_upper_bound=reach)
    involved = np.flatnonzero(np.isfinite(to_candidate))
    involved = involved[np.argsort(strut_lengths[involved], kind="stable")]
    tree = KDTree(middles[involved])
    clashes = []
    for start in range(0, len(involved), _CHUNK):
        chunk = involved[start : start + _CHUNK]
        chunk_reach = strut_lengths[chunk].max() + clearance
        near = KDTree(middles[chunk]).sparse_distance_matrix(tree, chunk_reach, output_type="ndarray")
        # A row has an index "i" into the chunk, an index "j" into `involved`, and their distance "v".
        near = near[near["j"] < start + near["i"]]
        longer, shorter = chunk[near["i"]], involved[near["j"]]
        may_touch = near["v"] < (strut_lengths[longer] + strut_lengths[shorter]) / 2 + clearance
        pairs = np.sort(np.column_stack([longer, shorter])[may_touch], axis=1)
        pairs = pairs[pairs[:, 1] >= existing]
        clashes.append(pairs[_clash(draft.joints, struts[pairs[:, 0]], struts[pairs[:, 1]], clearance)])
    return np.vstack(clashes)


def _clash(joints: Floats, a: Ints, b: Ints, clearance: float) -> Mask:
    """Whether the struts a and b, row by row, meet at a narrow angle or pass within the clearance."""
    same_joint = a[:, :, None] == b[:, None]
    u = joints[a[:, 1]] - joints[a[:, 0]]
    v = joints[b[:, 1]] - joints[b[:, 0]]
    sign = np.where(same_joint[:, 0, 0] | same_joint[:, 1, 1], 1, -1)  # turns both away from their common joint
    clash = sign * (u * v).sum(axis=1) > _NARROWEST * lengths(u) * lengths(v)
    apart = ~same_joint.any(axis=(1, 2))
    clash[apart] = segment_gaps(joints[a[apart, 0]], u[apart], joints[b[apart, 0]], v[apart]) < clearance
    return np.asarray(clash)
