"""A spatial model's beams as other solvers have them: with three nodes, and one radius each."""

from dataclasses import dataclass

import numpy as np

from fgl_fenics.analysis.model import Model
from meshing.arrays import Floats, Ints, Mask
from meshing.spatial.beam_mesh import TO_ENDS, BeamMesh


@dataclass(frozen=True, eq=False)
class BeamElements:
    """Each of ours gives two, on the same nodes, which are spaced evenly."""

    points: Floats
    cells: Ints  # an end, the middle, and the other end
    radii: Floats
    material: Mask  # the rest are the links that stand for solids
    carried: Floats  # at each node: a solid's volume

    @classmethod
    def of(cls, model: Model, vertices: Floats) -> "BeamElements":
        mesh = model.mesh
        assert isinstance(mesh, BeamMesh)
        nodes = mesh.place(vertices)
        ends = TO_ENDS @ nodes[mesh.cells]
        nodes[mesh.cells[:, [2, 4]]] = quarters = np.array([[0.75, 0.25], [0.25, 0.75]]) @ ends
        cells = mesh.cells[:, [[0, 2, 3], [3, 4, 1]]].reshape(-1, 3)
        carried = np.bincount(mesh.cells.ravel(), mesh.carried.ravel())
        return cls(nodes[:, :3], cells, quarters[..., 3].ravel(), np.repeat(mesh.material, 2), carried)

    @property
    def chords(self) -> Floats:
        return np.asarray(self.points[self.cells[:, 2]] - self.points[self.cells[:, 0]])

    @property
    def volume(self) -> float:
        """Of the struts, with what they share at their joints counted for each."""
        return float((np.pi * self.radii**2 * np.linalg.norm(self.chords, axis=1))[self.material].sum())
