"""A mesh in Gmsh's format 2.2, which most programs read. The sets of a deck are its physical groups."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from fgl_fenics.analysis.model import Model
from fgl_fenics.export.deck import element_sets, node_sets
from meshing.arrays import Floats, Ints

_POINT = 15  # Gmsh's type of element


class MshElements(NamedTuple):
    """The elements that are written for a model's own. Each of ours gives the same number of consecutive ones."""

    points: Floats  # (nodes, 2 or 3)
    cells: Ints  # (elements, nodes of each), counted from 0, in Gmsh's order
    gmsh_type: int
    dimension: int  # of the elements: 1 for lines, and 2 for areas
    thickness: Floats | None = None  # of each, if its shape does not show that


def _section(name: str, lines: list[str]) -> str:
    return "\n".join([f"${name}", str(len(lines)), *lines, f"$End{name}\n"])


def _thickness_data(thickness: Floats) -> str:
    header = f'1\n"thickness"\n1\n0\n3\n0\n1\n{len(thickness)}\n'  # its name, the time 0, the step 0, and one component
    rows = "".join(f"{number} {value!r}\n" for number, value in enumerate(thickness.tolist(), 1))
    return f"$ElementData\n{header}{rows}$EndElementData\n"


def write_msh(path: Path, model: Model, elements: MshElements) -> None:
    """Write these elements, with the model's sets."""
    areas, node_groups = element_sets(model), node_sets(model)
    dimensions = dict.fromkeys(areas, elements.dimension) | dict.fromkeys(node_groups, 0)
    names = [f'{dimension} {tag} "{name}"' for tag, (name, dimension) in enumerate(dimensions.items(), 1)]

    # An element's line has its type, the count of its tags, its physical and its geometrical tag, and its nodes.
    tags = np.repeat(1 + np.argmax(list(areas.values()), axis=0), len(elements.cells) // len(model.mesh.cells))
    lines = [
        " ".join(map(str, [elements.gmsh_type, 2, tag, tag, *cell]))
        for tag, cell in zip(tags, (elements.cells + 1).tolist(), strict=True)
    ]
    for tag, nodes in enumerate(node_groups.values(), 1 + len(areas)):
        lines += [f"{_POINT} 2 {tag} {tag} {node + 1}" for node in nodes]

    # Z is 0 in the plane.
    nodes_in_space = ([number, *point, 0][:4] for number, point in enumerate(elements.points.tolist(), 1))
    text = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n"
    text += _section("PhysicalNames", names)
    text += _section("Nodes", [" ".join(map(repr, node)) for node in nodes_in_space])
    text += _section("Elements", [f"{number} {line}" for number, line in enumerate(lines, 1)])
    if elements.thickness is not None:
        text += _thickness_data(elements.thickness)
    path.write_text(text, encoding="ascii")
