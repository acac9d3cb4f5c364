"""Where a lattice of struts has its fields: on lines along each strut, and on the triangles around its solids."""

import numpy as np

from fgl_fenics.analysis.equilibrium import Equilibrium
from fgl_fenics.parts.struts.overhang import leans
from fgl_fenics.parts.struts.solid_points import solid_surfaces
from fgl_fenics.pictures.fields import Fields
from fgl_fenics.pictures.strut_fields import StrutFields
from meshing.arrays import Floats
from meshing.spatial.beam_mesh import LINES
from meshing.spatial.concatenate import concatenate_shells
from meshing.spatial.frame import Frame


class StrutPoints:
    """The `FieldPoints` of a spatial lattice. Each strut has its own points, as it has its own thickness at a joint.

    The points of the solids come last. Each follows its solid's hub as a rigid body.
    """

    def __init__(self, frame: Frame, solved: Equilibrium) -> None:
        self._frame = frame
        self._solved = solved
        mesh, joints = solved.model.mesh, len(frame.lattice.joints)

        # A point is a pair of a strut and one of its nodes, packed into one number.
        struts = mesh.owner[mesh.material, None].astype(np.int64) - joints
        pairs, cells = np.unique(struts * mesh.nodes + solved.elements, return_inverse=True)
        self._struts, self._nodes = np.divmod(pairs, mesh.nodes)
        self._lines = cells[:, LINES].reshape(-1, 2)

        self._skin = concatenate_shells(frame.graph.solids)
        self._on_solids = solid_surfaces(frame)

    def _zero_on_solids(self, values: Floats) -> Floats:
        return np.pad(values, (0, len(self._skin.points)))

    def design(self) -> dict[str, Floats]:
        """The design's fields at the points, and each strut's overhang in degrees. All are zero on the solids."""
        solved, model = self._solved, self._solved.model
        struts = self._frame.struts(solved.vertices)
        starts = struts[self._struts, 0, :3]
        chords = struts[self._struts, 1, :3] - starts
        along = (((solved.nodes[self._nodes] - starts) * chords).sum(axis=1) / (chords**2).sum(axis=1)).clip(0, 1)
        # The shape is (fields, vertices), and strut k has the vertices 2 k and 2 k + 1.
        at_ends = self._frame.at_vertices(solved.values)
        values = at_ends[:, 2 * self._struts] * (1 - along) + at_ends[:, 2 * self._struts + 1] * along
        fields = dict(zip(model.variables.field_names, values, strict=True))
        fields["overhang"] = leans(model.spec, self._frame.graph, struts)[self._struts]
        return {name: self._zero_on_solids(field) for name, field in fields.items()}

    def mode(self, unknowns: Floats) -> Floats:
        """The movement of the points. Each row of `unknowns` has a node's three displacements and three rotations."""
        return np.vstack([unknowns[self._nodes, :3], self._on_solids.mode(unknowns)])

    def state(self, solved: Equilibrium) -> dict[str, Floats]:
        """A solid has no stress."""
        of_solids = self._on_solids.displacements(solved.case.problem, solved.solution)
        displacement = np.vstack([solved.solution.displacement[self._nodes, :3], of_solids])
        return {"displacement": displacement, "von_mises": self._zero_on_solids(solved.von_mises[self._nodes])}

    def fields(self, data: dict[str, Floats]) -> Fields:
        points = np.vstack([self._solved.nodes[self._nodes], self._skin.points])
        return StrutFields(points, self._lines, data, self._skin.faces + len(self._nodes))
