"""Reads a solid from an STL, 3MF or STEP file, as CAD programs save them."""

import numpy as np

from meshing.errors import GeometryError
from meshing.outlines.mending import mended
from meshing.outlines.shell import Shell
from meshing.outlines.solid_files import MILLIMETRES, read_3mf, read_step, read_stl

_READERS = {".stl": read_stl, ".3mf": read_3mf, ".step": read_step, ".stp": read_step}
_USUAL_SIZES = (1.0, 5000.0)  # mm: a part that is shorter or longer may be in the wrong unit, and gets a note
_FARTHEST = 1e12  # a larger coordinate is taken for damage to the file


def read_solid(data: bytes, suffix: str, units: str | None, usual: str, notes: list[str]) -> Shell:
    """The one body in a file, in mm. `units` overrides the file's own, and `usual` is for a file that states none.

    Adds to `notes` a sentence on each thing that was mended or assumed. Raises a GeometryError.
    """
    if units and units.casefold() not in MILLIMETRES:
        raise GeometryError(f'units = "{units}" is not known. Choose from: {", ".join(MILLIMETRES)}.')
    if not data.strip():
        raise GeometryError("it is empty. Export the part again.")
    with np.errstate(all="ignore"):  # coordinates are checked below
        corners, stated_unit = _READERS[suffix.lower()](data)
    if not len(corners):
        raise GeometryError("it has no triangles. Export the part again, as a solid body.")
    if not (np.abs(corners) < _FARTHEST).all():
        raise GeometryError("it is damaged: some coordinates are huge, or are not numbers. Export the part again.")

    size = np.ptp(corners.reshape(-1, 3), axis=0)
    if units:
        scale = MILLIMETRES[units.casefold()]
    elif stated_unit:
        scale = stated_unit
    elif usual.casefold() in MILLIMETRES:
        scale = MILLIMETRES[usual.casefold()]
    else:
        raise GeometryError(
            f"an STL does not state its units, and this one measures {' x '.join(f'{x:.4g}' for x in size)}. "
            f'Write outline = {{ file = "...", units = "mm" }}, with one of: {", ".join(MILLIMETRES)}.'
        )
    shell = mended(corners * scale, notes)
    length = size.max() * scale
    if not units and not _USUAL_SIZES[0] <= length <= _USUAL_SIZES[1]:
        notes.append(f"As read, the part is {length:.4f} mm long. If not, give `units`.")
    return shell
