"""Makes one solid of all that a file builds, with Manifold's Boolean operations.

Faces that touch in CAD are a rounding error apart in a file, and an exact union would leave a slit between them, as an
exact cut would leave a skin. So each operation is also done on shapes that are grown by that error. The exact result
is kept unless the grown one has less surface.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from meshing.errors import GeometryError
from meshing.outlines.bodies import enclosing_surfaces, nested
from meshing.outlines.mending import mended
from meshing.outlines.shell import Shell
from meshing.outlines.solid_files import REPAIR, Item, Triangles, no_volume
from meshing.outlines.topology import gathered, inside_out

_ROUNDING = 3e-6  # of the largest coordinate: a text file often has only six or seven digits
_SLIT = 1e-4  # of the area: losing more than this by growing shows a slit or a skin
_UNCHANGED = 1e-9  # of the area and of the volume
_DAMPING = 1e-3  # bounds how far a point moves where the faces around it are nearly parallel


def _manifold(shell: Shell) -> Any:
    """The shell as a `manifold3d.Manifold` that carries the numbers of its CAD faces through any operation."""
    import manifold3d

    numbers = None if shell.cad_faces is None else shell.cad_faces.astype(np.uint64)
    mesh = manifold3d.Mesh64(
        np.array(shell.points, order="C"), np.array(shell.faces, np.uint64, order="C"), face_id=numbers
    )
    manifold = manifold3d.Manifold(mesh)
    if manifold.status() != manifold3d.Error.NoError:
        raise GeometryError(f"its triangles do not form a closed surface. {REPAIR}")
    return manifold


def _boolean(material: list[Shell], negative: list[Shell]) -> Shell:
    from manifold3d import Manifold, OpType

    result = Manifold.batch_boolean([_manifold(shell) for shell in material], OpType.Add)
    if negative:
        result -= Manifold.batch_boolean([_manifold(shell) for shell in negative], OpType.Add)
    shell = Shell.of(result)
    if material[0].cad_faces is None:
        return shell
    return replace(shell, cad_faces=np.array(result.to_mesh64().face_id, dtype=np.int64))


def _grown(shell: Shell, distance: float) -> Shell:
    """The shell with its faces moved outward by a tiny distance. Each point follows its faces by least squares."""
    a, b, c = shell.points[shell.faces.T]
    normals = np.cross(b - a, c - a)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True).clip(min=np.finfo(float).tiny)
    matrices = np.tile(_DAMPING * np.eye(3), (len(shell.points), 1, 1))
    sums = np.zeros_like(shell.points)
    for corner in shell.faces.T:
        np.add.at(matrices, corner, normals[:, :, None] * normals[:, None, :])
        np.add.at(sums, corner, normals)
    return replace(shell, points=shell.points + distance * np.linalg.solve(matrices, sums[..., None])[..., 0])


def _combined(material: list[Shell], negative: list[Shell]) -> Shell:
    """The union of the material, less the negative shapes. If no surfaces meet, their triangles stay as they are."""
    untouched = gathered([*material, *map(inside_out, negative)])
    if len(material) == 1 and not negative:
        return untouched
    exact = _boolean(material, negative)
    if not len(exact.faces):
        return exact
    error = _ROUNDING * max(np.abs(shell.points).max() for shell in material)
    grown = _boolean([_grown(shell, error) for shell in material], [_grown(shell, 2 * error) for shell in negative])
    if grown.area < (1 - _SLIT) * exact.area - _growth_of_area(material + negative, error):
        return grown
    if np.allclose([exact.area, exact.volume], [untouched.area, untouched.volume], rtol=_UNCHANGED, atol=0):
        return untouched
    return exact


def _growth_of_area(shells: list[Shell], distance: float) -> float:
    """About how much area growing alone can take from these shapes, as it does from a hole."""
    return 8 * distance * sum(float(np.sqrt(shell.area)) for shell in shells)


def _solids(meshes: list[Triangles], notes: list[str], trusts_winding: bool) -> list[Shell]:
    """The bodies of these meshes, each with its own cavities cut out."""
    solids = []
    for triangles in meshes:
        shell = mended(triangles, notes)
        if shell is None:
            continue
        found = enclosing_surfaces(shell)
        if found and found[0].volume < 0:  # the mesh is mirrored, or inside out
            found = enclosing_surfaces(inside_out(shell))
        if found:
            solids += [_combined([body.outer], body.cavities) for body in nested(found, trusts_winding)]
    return [solid for solid in solids if len(solid.faces)]


def solid_of(items: list[Item], notes: list[str], trusts_winding: bool = True) -> Shell:
    """The union of a file's items, which may be several bodies. Raises a GeometryError if it has no volume.

    Adds to `notes` what was mended. `bodies.nested` explains `trusts_winding`.
    """
    solids = []
    for item in items:
        material = _solids(item.material, notes, trusts_winding)
        negative = _solids(item.negative, notes, trusts_winding) if material else []
        solids += [_combined(material, negative)] if negative else material
    if solids and not any(len(solid.faces) for solid in solids):
        raise GeometryError("its negative volumes cut all of it away. Remove them in the slicer.")
    if not solids:
        raise no_volume()
    return _combined([solid for solid in solids if len(solid.faces)], [])
