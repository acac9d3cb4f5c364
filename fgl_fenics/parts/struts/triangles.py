"""A spatial lattice as one closed surface of triangles."""

import numpy as np
from scipy.spatial import KDTree

from fgl_fenics import thresholds
from fgl_fenics.errors import InputError
from meshing.arrays import Floats
from meshing.lattice import pieces
from meshing.outlines.shell import Shell
from meshing.spatial.union import Union, across

MOST_STRUTS = 30_000
_WELD = 2e-3  # mm; readers of STL take points within a micrometre for one


def _balls(struts: Floats) -> Floats:
    """The place of each joint, and its thickest strut's radius."""
    places, joint = np.unique(struts[..., :3].reshape(-1, 3), axis=0, return_inverse=True)
    radii = np.zeros(len(places))
    np.maximum.at(radii, joint, struts[..., 3].ravel())
    return np.column_stack([places, radii])


def _raw(shape: Union, part: Shell | None) -> Shell:
    """A polygon has its circle's area, and a ball its sphere's volume."""
    from manifold3d import Manifold, OpType

    struts, sides = shape.struts, 12 if len(shape.struts) <= thresholds.TWELVE_SIDED_STRUTS else 8
    chords, ball = struts[:, 1, :3] - struts[:, 0, :3], Manifold.sphere(1, sides)
    radii, swell = struts[..., 3] / np.sinc(2 / sides) ** 0.5, (4 / 3 * np.pi / ball.volume()) ** (1 / 3)
    frames = np.dstack([across(chords).transpose(0, 2, 1), chords, struts[:, 0, :3]])
    cones = [Manifold.cylinder(1, a, b, sides).transform(frame) for (a, b), frame in zip(radii, frames, strict=True)]
    balls = [ball.scale([swell * radius] * 3).translate(place) for *place, radius in _balls(struts).tolist()]
    body = Manifold.batch_boolean(cones + balls, OpType.Add)
    body = body ^ part.manifold() if part else body
    body = Manifold.batch_boolean([body, *(solid.manifold() for solid in shape.solids)], OpType.Add)
    return Shell.of(body.as_original().simplify(float(radii.min()) / 500))


def _without_crumbs(shell: Shell, least: float) -> Shell:
    """Facets trap specks of air where struts meet, and a cut leaves chips."""
    piece = pieces(shell.faces[:, [0, 1, 1, 2]].reshape(-1, 2), len(shell.points))[shell.faces[:, 0]]
    volumes = np.bincount(piece, np.linalg.det(shell.points[shell.faces] - shell.points[:1]) / 6)
    if (count := int((volumes > least).sum())) != 1:
        raise InputError(
            f"Cut by the part's surface, the struts make {count} bodies, and not one. Use smaller cells, or give "
            "--format beams."
        )
    used, faces = np.unique(shell.faces[np.abs(volumes[piece]) > least], return_inverse=True)
    return Shell(shell.points[used], faces)


def _apart(points: Floats, gap: float) -> Floats:
    """In single precision. Those that a reader would weld, and so pinch the surface, are moved a few gaps."""
    points, random = points.astype(np.float32), np.random.default_rng(0)
    gap = max(gap, 4 * float(np.spacing(np.abs(points).max())))
    while len(close := KDTree(points, balanced_tree=False).query_pairs(gap, np.inf, output_type="ndarray")):
        moved = np.unique(close[:, 1])
        points[moved] += random.uniform(-gap, gap, (len(moved), 3))
    return points.astype(float)


def united_surface(shape: Union, part: Shell | None, millimetres: float) -> Shell:
    """In mm, and inside the `part`."""
    if len(shape.struts) > MOST_STRUTS:
        raise InputError(
            f"This lattice has {len(shape.struts):,} struts, and at most {MOST_STRUTS:,} are united as triangles. "
            "Give --format beams for a 3MF beam lattice, or use larger cells."
        )
    thinnest, thickest = float(shape.struts[..., 3].min()), float(shape.struts[..., 3].max())
    shell = _without_crumbs(_raw(shape, part), thickest**3)
    return Shell(_apart(shell.points * millimetres, min(_WELD, thinnest * millimetres / 100)), shell.faces)
