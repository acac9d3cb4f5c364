"""The beams' fields on the surface of a lattice of struts.

A point of a strut lies on a cross-section between two of the beams' nodes, and moves with that section as a rigid body.
It shows the section's largest stress, on whichever side of the strut that is. A point of a solid moves with the solid's
hub, and has no stress.
"""

import numpy as np

from fgl_fenics.analysis.equilibrium import Equilibrium
from fgl_fenics.analysis.rigid_points import RigidPoints
from fgl_fenics.parts.struts.overhang import leans
from fgl_fenics.parts.struts.shown_surface import shown_surface
from fgl_fenics.pictures.fields import Fields
from fgl_fenics.pictures.surface_fields import SurfaceFields
from meshing.arrays import Floats, Ints
from meshing.spatial.beam_mesh import LINES, STATIONS
from meshing.spatial.frame import Frame
from meshing.spatial.union import Union

_SECTION_DECIMALS = 4  # points whose places along a strut agree to so many decimals lie on one section


def _nodes_along_struts(elements: Ints, struts: int) -> tuple[Ints, Floats]:
    """Each strut's nodes in their order (struts, stations), and their shares of the way along it (stations)."""
    by_strut = elements.reshape(struts, -1, len(STATIONS))
    count = by_strut.shape[1]
    starts_of_lines = [start for start, _ in LINES]
    nodes = np.column_stack([by_strut[..., starts_of_lines].reshape(struts, -1), by_strut[:, -1, 1]])
    shares = (np.arange(count)[:, None] + STATIONS[starts_of_lines]) / count
    return nodes, np.append(shares, 1.0)


def _nearest(ascending: Floats, sought: Floats) -> Ints:
    """The index of the nearest of some ascending numbers to each that is sought."""
    return np.asarray(np.searchsorted((ascending[:-1] + ascending[1:]) / 2, sought))


class StrutPoints:
    """The `FieldPoints` of a spatial lattice. A `rough` surface is small and quick to make."""

    def __init__(self, frame: Frame, solved: Equilibrium, rough: bool) -> None:
        self._frame = frame
        self._solved = solved
        self._struts = frame.struts(solved.vertices)
        surface = shown_surface(Union(self._struts, frame.graph.solids), solved.model.spec.lattice.surface, rough)
        self._surface = surface
        self._on_strut = surface.strut >= 0
        self._strut_nodes, self._stations = _nodes_along_struts(solved.elements, len(self._struts))

        # Each point lies between two nodes, of which the second has this weight. A solid's has its hub for both.
        line = (np.searchsorted(self._stations, surface.along) - 1).clip(0)
        self._weight = (surface.along - self._stations[line]) / np.diff(self._stations)[line]
        hub = len(frame.graph.joints) + surface.solid
        self._before = np.where(self._on_strut, self._strut_nodes[surface.strut, line], hub)
        self._after = np.where(self._on_strut, self._strut_nodes[surface.strut, line + 1], hub)

        arms = surface.shell.points - self._blend(solved.nodes[self._before], solved.nodes[self._after])
        self._tied_before = RigidPoints(self._before, arms)
        self._tied_after = RigidPoints(self._after, arms)

    def _blend(self, before: Floats, after: Floats) -> Floats:
        """The vectors at the points, from those that the node before each and the node after it give."""
        return np.asarray(before + self._weight[:, None] * (after - before))

    def design(self) -> dict[str, Floats]:
        """The design's fields at the points, and each strut's overhang in degrees. All are zero on the solids."""
        model, strut, along = self._solved.model, self._surface.strut, self._surface.along
        # The shape is (fields, vertices), and strut k has the vertices 2 k and 2 k + 1.
        at_ends = self._frame.at_vertices(self._solved.values)
        values = at_ends[:, 2 * strut] * (1 - along) + at_ends[:, 2 * strut + 1] * along
        fields = dict(zip(model.variables.field_names, values, strict=True))
        fields["overhang"] = leans(model.spec, self._frame.graph, self._struts)[strut]
        return {name: np.where(self._on_strut, field, 0.0) for name, field in fields.items()}

    def mode(self, unknowns: Floats) -> Floats:
        """The movement of the points. Each row of `unknowns` has a node's three displacements and three rotations."""
        return self._blend(self._tied_before.mode(unknowns), self._tied_after.mode(unknowns))

    def _von_mises(self, at_nodes: Floats) -> Floats:
        """The stress at the points. Each node's also goes to the nearest section, so none is lost between sections."""
        on_strut = self._on_strut
        interpolated = self._blend(at_nodes[self._before, None], at_nodes[self._after, None])[on_strut, 0]
        # One number gives a place on any strut. The struts lie far apart on its scale.
        places = 3 * self._surface.strut[on_strut] + self._surface.along[on_strut].round(_SECTION_DECIMALS)
        sections, first_point, section_of_point = np.unique(places, return_index=True, return_inverse=True)
        by_section = interpolated[first_point]

        shown_struts = np.unique(self._surface.strut[on_strut])  # a solid may bury a short strut
        node_places = 3 * shown_struts[:, None] + self._stations
        np.maximum.at(by_section, _nearest(sections, node_places), at_nodes[self._strut_nodes[shown_struts]])
        stress = np.zeros(len(on_strut))
        stress[on_strut] = by_section[section_of_point]
        return stress

    def state(self, solved: Equilibrium) -> dict[str, Floats]:
        before = self._tied_before.displacements(solved.case.problem, solved.solution)
        after = self._tied_after.displacements(solved.case.problem, solved.solution)
        return {"displacement": self._blend(before, after), "von_mises": self._von_mises(solved.von_mises)}

    def fields(self, data: dict[str, Floats]) -> Fields:
        shell = self._surface.shell
        return SurfaceFields(shell.points, shell.faces, data, source="beams", is_united=self._surface.is_united)
