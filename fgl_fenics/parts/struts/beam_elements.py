"""A lattice's beams as other solvers have them: with three nodes and one radius each, in a deck or a Gmsh mesh."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fgl_fenics.analysis.model import Model
from fgl_fenics.export import deck
from fgl_fenics.export.msh import MshElements
from fgl_fenics.fem.problem import PLUG_STIFFNESS
from meshing.arrays import Floats, Ints, Mask
from meshing.spatial.beam_mesh import TO_ENDS, BeamMesh

# One of our elements has five nodes: its ends 0 and 1, and 2, 3 and 4 between them. Each half lists an end, its middle
# and its other end.
_HALVES = [[0, 2, 3], [3, 4, 1]]
_TO_QUARTERS = np.array([[0.75, 0.25], [0.25, 0.75]])  # weights on an element's ends, for its quarter points
_MSH_QUADRATIC_LINE = 8  # Gmsh's type of element
_SAME_RADIUS = 1e-3  # the width of a class of radii, in their logarithm

# The square has the circle's radius of gyration, so its sides are √3 / 2 radii from the axis, and its corners √(3 / 2).
STRESS_WARNING = (
    "Warning: the stress that CalculiX shows is not the struts'. It draws each as a square, whose bending stress is "
    "0.87 to 1.22 times the round strut's. Compare displacements and reactions."
)


@dataclass(frozen=True, eq=False)
class BeamElements:
    """Three-node beams. Each of our elements gives two, on the same nodes, which are moved to be evenly spaced."""

    points: Floats  # (nodes, 3)
    cells: Ints  # (elements, 3): an end, the middle and the other end
    radii: Floats  # of each element
    material: Mask  # the elements of struts; the rest are the links that stand for solids
    carried: Floats  # at each node: its share of a solid's volume

    @classmethod
    def of(cls, mesh: BeamMesh, vertices: Floats) -> "BeamElements":
        nodes = mesh.place(vertices)  # rows of x, y, z and the radius
        quarters = _TO_QUARTERS @ (TO_ENDS @ nodes[mesh.cells])
        nodes[mesh.cells[:, [2, 4]]] = quarters
        cells = mesh.cells[:, _HALVES].reshape(-1, 3)
        carried = np.bincount(mesh.cells.ravel(), mesh.carried.ravel())
        return cls(nodes[:, :3], cells, quarters[..., 3].ravel(), np.repeat(mesh.material, 2), carried)

    @property
    def chords(self) -> Floats:
        return np.asarray(self.points[self.cells[:, 2]] - self.points[self.cells[:, 0]])

    @property
    def volume(self) -> float:
        """The struts' volume, in which what they share at a joint counts for each of them."""
        return float((np.pi * self.radii**2 * np.linalg.norm(self.chords, axis=1))[self.material].sum())

    def for_gmsh(self) -> MshElements:
        """The same elements in Gmsh's order of nodes, which has the middle one last."""
        return MshElements(self.points, self.cells[:, [0, 2, 1]], _MSH_QUADRATIC_LINE, 1, thickness=2 * self.radii)

    def _sections(self) -> Iterator[str]:
        """Elements share a section if their radii are within 0.1 %, and the same axis lies most nearly across them.

        Each section is written as a pipe with no bore, which CalculiX integrates better than its circular section.
        """
        across = np.abs(self.chords).argmin(axis=1)
        keys = np.column_stack([np.log(self.radii) // _SAME_RADIUS, across, self.material])
        sections, section_of = np.unique(keys, axis=0, return_inverse=True)
        for index, (_, axis, is_strut) in enumerate(sections.astype(int).tolist()):
            elements = np.flatnonzero(section_of == index)
            radius = self.radii[elements].mean()
            yield from deck.listed(f"*ELSET, ELSET=B{index}", elements)
            yield f"*BEAM SECTION, ELSET=B{index}, MATERIAL={'LATTICE' if is_strut else 'SOLID'}, SECTION=PIPE"
            yield deck.row(radius, radius)
            yield deck.row(*np.eye(3)[axis])

    def deck_body(self, model: Model, vertices: Floats) -> Iterator[str]:
        """The nodes, elements, materials and sections of a deck."""
        has_links = not self.material.all()
        sets = {"STRUTS": self.material}
        if has_links:
            sets["LINKS"] = ~self.material
        yield "** Its joints are plain, and so softer than the part's. The density gives the united struts' mass."
        yield from deck.comment(STRESS_WARNING)
        yield from deck.mesh_lines(model, self.points, "B32R", self.cells, sets)
        united_volume = float(model.part.measure(vertices) - self.carried.sum())
        yield from deck.material_lines(model.spec, "LATTICE", 1, density_share=united_volume / self.volume)
        if has_links:
            yield from deck.material_lines(model.spec, "SOLID", PLUG_STIFFNESS)
        yield from self._sections()
        solid_masses = deck.density(model.spec) * self.carried
        yield from deck.springs_and_masses(model, vertices, 1.0, len(self.cells), solid_masses)
