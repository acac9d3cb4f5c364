"""A lattice of struts in other programs' formats. Each function gives what its user should know."""

from pathlib import Path

import numpy as np

from fgl_fenics.analysis.discretisation import ModelledPart
from fgl_fenics.analysis.model import Model
from fgl_fenics.case.schema import Spec
from fgl_fenics.export.deck import write_deck
from fgl_fenics.export.msh import write_msh
from fgl_fenics.export.three_mf import write_3mf
from fgl_fenics.parts.struts.beam_elements import STRESS_WARNING, BeamElements
from fgl_fenics.parts.struts.beams import Beams
from fgl_fenics.parts.struts.triangles import united_surface
from meshing.arrays import Floats
from meshing.outlines.shell import Shell
from meshing.spatial.concatenate import concatenate_shells
from meshing.spatial.union import Union


def _unit_notes(spec: Spec) -> list[str]:
    return [] if spec.unit.length == "mm" else ["It is written in mm, as slicers and CAD expect."]


def write_beam_lattice(path: Path, spec: Spec, shape: Union) -> list[str]:
    """A 3MF file with the struts as a beam lattice, and any solids as triangles."""
    scale = spec.unit.mm_per_unit
    solids = concatenate_shells(shape.solids)
    write_3mf(path, Shell(solids.points * scale, solids.faces), shape.struts * scale)
    note = f"It has {len(shape.struts):,} beams. For a slicer that reads no beam lattice, export 3mf."
    return [note, *_unit_notes(spec)]


def write_surface(path: Path, format: str, spec: Spec, shape: Union) -> list[str]:
    """An STL or a 3MF file with the united shape as one closed surface."""
    scale, unit = spec.unit.mm_per_unit, spec.unit.length
    shell = united_surface(shape, spec.lattice.surface, scale)
    if format == "stl":
        path.write_bytes(shell.stl())
    else:
        write_3mf(path, shell)
    sides = " x ".join(f"{side:.4g}" for side in np.ptp(shell.bounds, axis=0) / scale)
    volume = f"{shell.volume / scale**3:,.5g} {unit}³"
    note = f"The solid measures {sides} {unit}. It has {volume}, in {len(shell.faces):,} triangles."
    return [note, *_unit_notes(spec)]


def write_gmsh_beams(path: Path, part: ModelledPart, beams: Beams, design: Floats) -> list[str]:
    """A Gmsh mesh of lines, with their diameters as data."""
    elements = BeamElements.of(beams.mesh, part.variables.vertices(design))
    write_msh(path, Model(part, beams), elements.for_gmsh())
    return []


def write_inp(path: Path, part: ModelledPart, beams: Beams, design: Floats, title: str) -> list[str]:
    """A deck of beams for Abaqus and CalculiX."""
    model = Model(part, beams)
    vertices = model.vertices(design[None])[0]
    elements = BeamElements.of(beams.mesh, vertices)
    write_deck(path, model, vertices, title, 1.0, elements.deck_body(model, vertices))
    links = "" if elements.material.all() else " Each solid is a star of stiff links."
    return [
        f"The deck's joints are plain, and so softer than the part's. "
        f"It agrees with ours where struts are thin.{links}",
        "Where struts carry the load by bending, CalculiX's elements are some 6% too stiff, and under 2% with "
        "--set stress_mesh.along=8.",
        STRESS_WARNING,
    ]
