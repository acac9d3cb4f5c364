"""Where a spatial result has its fields: on lines along each strut, and on the triangles around its solids."""

import numpy as np
from scipy.spatial.transform import Rotation

from fgl_fenics.analysis.equilibrium import Equilibrium
from fgl_fenics.results.overhang import leans
from meshing.arrays import Floats
from meshing.spatial.concatenate import concatenate_shells

_LINES = [[0, 2], [2, 3], [3, 4], [4, 1]]  # through an element's nodes


class FramePoints:
    """Each strut has points of its own, as it has its own thickness at a joint. The solids' points come last."""

    def __init__(self, at: Equilibrium) -> None:
        part, mesh = at.model.part, at.model.mesh
        frame, joints = part.frame, len(part.lattice.joints)
        keys = (mesh.owner[mesh.material, None].astype(np.int64) - joints) * mesh.nodes + at.elements
        keys, cells = np.unique(keys, return_inverse=True)
        strut, self._nodes = np.divmod(keys, mesh.nodes)
        solids, skin = frame.graph.solids, concatenate_shells(frame.graph.solids)
        self._hubs = joints + np.repeat(np.arange(len(solids)), [len(solid.points) for solid in solids]).astype(int)
        self._arms = skin.points - frame.points[self._hubs]
        self.points = np.vstack([at.nodes[self._nodes], skin.points])
        self.cells, self.faces = cells[:, _LINES].reshape(-1, 2), skin.faces + len(keys)

        struts = frame.struts(at.vertices)
        start, chord = struts[strut, 0, :3], struts[strut, 1, :3] - struts[strut, 0, :3]
        share = (((at.nodes[self._nodes] - start) * chord).sum(axis=1) / (chord**2).sum(axis=1)).clip(0, 1)
        ends = frame.at_vertices(at.values)
        along = [*(ends[:, 2 * strut] * (1 - share) + ends[:, 2 * strut + 1] * share), leans(part, struts)[strut]]
        self.design = dict(zip([*part.variables.field_names, "overhang"], map(self._on_struts, along), strict=True))

    def _on_struts(self, values: Floats) -> Floats:
        return np.pad(values, (0, len(self._hubs)))

    def mode(self, unknowns: Floats) -> Floats:
        """The movement, from six small unknowns at each node."""
        hubs = unknowns[self._hubs]
        return np.vstack([unknowns[self._nodes, :3], hubs[:, :3] + np.cross(hubs[:, 3:], self._arms)])

    def state(self, at: Equilibrium) -> dict[str, Floats]:
        """A solid is rigid, and has no stress."""
        unknowns, problem = at.solution.displacement, at.case.problem
        moved, hubs, arms = self.mode(unknowns), unknowns[self._hubs], self._arms
        if problem.nonlinear and len(hubs):
            moved[len(self._nodes) :] = hubs[:, :3] + Rotation.from_mrp(hubs[:, 3:] / 4).apply(arms) - arms
        moved[len(self._nodes) :] += problem.thermal_strain * at.solution.load * arms
        return {"displacement": moved, "von_mises": self._on_struts(at.von_mises[self._nodes])}
