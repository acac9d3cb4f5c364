"""A spatial design for a printer."""

from pathlib import Path

import numpy as np

from fgl_fenics.export.three_mf import write_3mf
from fgl_fenics.export.united import united
from fgl_fenics.parts.part import Part
from meshing.arrays import Floats
from meshing.outlines.shell import Shell
from meshing.spatial.concatenate import concatenate_shells
from meshing.spatial.union import Union


def write_solid(path: Path, kind: str, part: Part, design: Floats) -> list[str]:
    """As stl, 3mf or beams. Gives what its user should know."""
    unit, shape = part.spec.unit, Union(part.frame.struts(part.variables.vertices(design)), part.frame.graph.solids)
    scale, notes = unit.millimetres, ["It is written in mm, as slicers and CAD expect."] * (unit.length != "mm")
    if kind == "beams":
        solids = concatenate_shells(shape.solids)
        write_3mf(path, Shell(solids.points * scale, solids.faces), shape.struts * scale)
        return [f"It has {len(shape.struts):,} beams. For a slicer that reads no beam lattice, export 3mf.", *notes]
    shell = united(shape, part.spec.lattice.surface, scale)
    if kind == "stl":
        path.write_bytes(shell.stl())
    else:
        write_3mf(path, shell)
    sides = " x ".join(f"{side:.4g}" for side in np.ptp(shell.bounds, axis=0) / scale)
    volume = f"{shell.volume / scale**3:,.5g} {unit.length}³"
    return [f"The solid measures {sides} {unit.length}. It has {volume}, in {len(shell.faces):,} triangles.", *notes]
