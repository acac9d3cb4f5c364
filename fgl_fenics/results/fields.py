"""A solved design's fields, as ParaView reads them."""

import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from fgl_fenics.analysis.equilibrium import Equilibrium
from fgl_fenics.case.load_cases import qualified
from fgl_fenics.errors import InputError
from fgl_fenics.parts.part import Part
from fgl_fenics.results.frame_fields import FramePoints
from meshing.arrays import Floats, Ints

_KINDS = {2: 3, 3: 5, 4: 9}  # VTK's types of cell, by their points


def _from_patches(part: Part, design: Floats, points: Floats) -> Floats:
    """Each field at any points, from the nearest of many in the patches. The solid has zeros."""
    if not len(part.lattice.struts):
        return np.zeros((len(design), len(points)))
    patches = part.plane.patches
    weights, quads = patches.subdivide(8, 2)
    placement, owner = weights @ patches.points, np.repeat(patches.part, patches.divisions(8, 2).prod(axis=1))
    values = (placement @ part.plane.at_vertices(design).T)[quads].mean(axis=1)
    if part.spec.directional:
        values[:, 0] = part.lattice.by_part(design[0])[owner]
    distances, nearest = KDTree((placement @ part.variables.vertices(design))[quads].mean(axis=1)).query(points)
    return np.asarray(values[nearest].T * (distances < max(design[0].max(), part.lattice.lengths.max() / 4) / 2))


def _padded(columns: Floats, width: int) -> Floats:
    return np.pad(columns, ((0, 0), (0, width - columns.shape[1])))


class _PlanePoints:
    """The nodes that have material. `FramePoints` does the same in space."""

    def __init__(self, at: Equilibrium) -> None:
        self._at, self.faces = at, np.empty((0, 3), dtype=np.int64)
        cells = at.model.mesh.linear_cells
        self._nodes, self.cells = np.unique(cells, return_inverse=True)
        self.points = at.nodes[self._nodes]

    @property
    def design(self) -> dict[str, Floats]:
        at, part, mesh = self._at, self._at.model.part, self._at.model.mesh
        if at.model.points is None and not part.variables.needs_shape_check:
            at_nodes = (mesh.placement @ part.plane.at_vertices(at.values).T).T
        else:
            at_nodes = _from_patches(part, at.values, at.nodes)
        return dict(zip(part.variables.field_names, at_nodes[:, self._nodes], strict=True))

    def mode(self, unknowns: Floats) -> Floats:
        return _padded(unknowns[self._nodes], 3)

    def state(self, at: Equilibrium) -> dict[str, Floats]:
        return _state(at, self._nodes)


def _state(at: Equilibrium, nodes: Ints) -> dict[str, Floats]:
    data = {"displacement": _padded(at.displacement, 3), "stress": _padded(at.stress, 6), "von_mises": at.von_mises}
    return {name: values[nodes] for name, values in data.items()}


def read_grid(path: Path) -> Any:
    """As PyVista's UnstructuredGrid."""
    import pyvista

    try:
        with pyvista.vtk_verbosity("off"), warnings.catch_warnings():
            warnings.filterwarnings("error", "The VTK reader")
            grid = pyvista.read(path)
        grid.point_data["von_mises"]
    except Exception:  # a damaged file can fail anywhere in the reader
        raise InputError(f"{path}: is missing or damaged. Restore it, or run the case again.") from None
    return grid


@dataclass(frozen=True, eq=False)
class Fields:
    """The first load case has the plain names. If there are several, each has `NAME.displacement` and so on."""

    points: Floats  # (nodes, 2), or 3 in space
    cells: Ints  # quadrilaterals or, as built, triangles; in space, lines
    data: dict[str, Floats]
    faces: Ints = field(default_factory=lambda: np.empty((0, 3), dtype=np.int64))  # around a spatial part's solids

    @classmethod
    def of(cls, cases: Sequence[Equilibrium], modes: Collection[str] = ()) -> "Fields":
        """With the modes of the responses that are named."""
        first = cases[0]
        where = FramePoints(first) if first.dimension == 3 else _PlanePoints(first)
        data = dict(where.design)
        for case in cases:
            own = where.state(case)
            own |= {"buckling_mode": where.mode(case.buckling.modes[0])} if "buckling_factor" in modes else {}
            for k, mode in enumerate(case.vibration(3).modes if "frequency" in modes else ()):
                own["vibration_mode" + f"_{k + 1}" * bool(k)] = where.mode(mode)
            data |= own if case is first else {}
            data |= {f"{case.load_case}.{name}": values for name, values in own.items()} if len(cases) > 1 else {}
        return cls(where.points, where.cells, data, where.faces)

    def in_state(self, at: Equilibrium | None) -> "Fields":
        """The same mesh at another point of a curve, or at rest, in single precision."""
        names = ("displacement", "stress", "von_mises")
        data = {name: 0 * self.data[name] for name in names}
        if at:
            data = _state(at, np.unique(at.elements))
        data["thickness"] = self.data["thickness"]
        return Fields(self.points, self.cells, {name: values.astype(np.float32) for name, values in data.items()})

    @classmethod
    def read(cls, path: Path) -> "Fields":
        grid = read_grid(path)
        data = {name: np.array(values) for name, values in grid.point_data.items()}
        if _KINDS[2] in (cells := grid.cells_dict):
            lines = cls(np.array(grid.points), np.array(cells[_KINDS[2]]), data)
            return replace(lines, faces=np.array(cells.get(_KINDS[3], lines.faces)))
        return cls(np.array(grid.points[:, :2]), np.array(grid.cell_connectivity).reshape(grid.n_cells, -1), data)

    def write(self, path: Path) -> None:
        import pyvista

        cells: Any = {_KINDS[each.shape[1]]: each for each in (self.cells, self.faces) if len(each)}
        grid = pyvista.UnstructuredGrid(cells, _padded(self.points, 3))
        for name, values in self.data.items():
            grid.point_data.set_array(values, name)
        grid.save(path)

    @property
    def dimension(self) -> int:
        return int(self.points.shape[1])

    @property
    def load_cases(self) -> list[str]:
        return [name.removesuffix(".von_mises") for name in self.data if name.endswith(".von_mises")] or [""]

    def displacement(self, load_case: str = "") -> Floats:
        return self.data[f"{load_case}.displacement".lstrip(".")][:, : self.dimension]

    def von_mises(self, load_case: str = "") -> Floats:
        return self.data[f"{load_case}.von_mises".lstrip(".")]

    def peaks(self, record: Mapping[str, Any]) -> list[float]:
        """By load case: the stress as built that a result's record gives, or else the largest."""
        built = (record.get("as_built") or {}).get("responses", {})
        return [
            built.get(qualified(name, "max_von_mises"), float(self.von_mises(name).max())) for name in self.load_cases
        ]

    def worst_von_mises(self) -> Floats:
        return np.asarray(np.max([self.von_mises(name) for name in self.load_cases], axis=0))

    def nodal_stress(self) -> Floats:
        """The worst, without the points of rigid solids."""
        return np.delete(self.worst_von_mises(), self.faces.ravel())

    def magnification(self, load_case: str = "") -> float:
        """A round factor that makes the displacement easy to see."""
        wanted = 0.07 * np.ptp(self.points, axis=0).max() / (np.abs(self.displacement(load_case)).max() or np.inf)
        if wanted < 2:
            return 1.0
        decade = 10.0 ** np.floor(np.log10(wanted))
        return float(max(step * decade for step in (1, 2, 5) if step * decade <= wanted * (1 + 1e-9)))


def write_series(path: Path, frames: Mapping[Any, str]) -> None:
    """A ParaView collection, from generations or travels to file names."""
    entries = "".join(f'    <DataSet timestep="{time}" file="{name}"/>\n' for time, name in frames.items())
    path.write_text(
        '<?xml version="1.0"?>\n<VTKFile type="Collection" version="0.1">\n'
        f"  <Collection>\n{entries}  </Collection>\n</VTKFile>\n"
    )
