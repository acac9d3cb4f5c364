"""Five small spatial cases with fixed designs, and their values on curved tetrahedra.

    case = CASES["lug"]
    found = case.as_built(folder)["responses"]["max_von_mises"]
    expected, error = case.reference.values["max_von_mises"]

`python -m harness.spatial_references` makes the stored values again, and says how they are defined.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tomli_w
import trimesh
from manifold3d import Manifold

import fgl_fenics as fgl
from harness.tetrahedra.shape import Bore, Box, Solid

TABLE = Path(__file__).with_name("spatial_references.json")
_BORE_SIDES = 128  # in an outline's STL file


class Value(NamedTuple):
    value: float  # on the finer of two meshes
    error: float  # the size of its change from the coarser one, in the same unit


class Reference(NamedTuple):
    values: dict[str, Value]  # by the name of the response
    hot_spots: np.ndarray  # (n, 5): x, y, z, rho and the stress at the peak, and then at other places that come near it
    struts: np.ndarray  # (n, 2, 4): those that were solved, to six decimals


@dataclass(frozen=True)
class SpatialCase:
    name: str
    tables: dict  # those of the case file that are the case's own
    thickness: Callable  # the design: a strut's diameter from x, y and z
    solids: tuple[Solid, ...] = ()  # exactly what `lattice.solid` takes of the part
    outline: Solid | None = None

    @property
    def document(self):
        """The case as a dict. It names its outline, if any, by a path from the case file."""
        return {
            "material": {"youngs_modulus": 2000.0, "poissons_ratio": 0.3, "density": 1200.0},
            "design": {"thickness": {"bounds": [0.8, 3.0], "length_scale": 10.0}},
            "analysis": {"nonlinear": False},
        } | self.tables

    def write(self, folder):
        """Write the case file and its outline into a folder, and return the case file's path."""
        if self.outline:
            _write_stl(self.outline, Path(folder, self.tables["lattice"]["outline"]["file"]))
        path = Path(folder, f"{self.name}.toml")
        path.write_text(tomli_w.dumps(self.document), encoding="utf-8")
        return path

    def design(self, design_nodes):
        """The values by field, as `analyze` takes them."""
        return {"thickness": self.thickness(*design_nodes.T)}

    def as_built(self, folder):
        """Analyse the design with the product, in a folder, and return the `as_built` of its result."""
        loaded = fgl.load_case(self.write(folder))
        fgl.analyze(loaded, self.design(loaded.design_nodes), out=Path(folder, "out"))
        return json.loads(Path(folder, "out/result.json").read_text(encoding="utf-8"))["as_built"]

    @property
    def reference(self):
        stored = json.loads(TABLE.read_text(encoding="utf-8"))[self.name]
        values = {name: Value(*pair) for name, pair in stored["values"].items()}
        return Reference(values, np.array(stored["hot_spots"]), np.reshape(stored["struts"], (-1, 2, 4)))


def _write_stl(solid, path):
    body = Manifold()
    for box in solid.boxes:
        body += Manifold.cube(np.subtract(box.high, box.low)).translate(box.low)
    bottom, top = solid.bounds[:, 2]
    for bore in solid.bores:
        drill = Manifold.cylinder(top - bottom + 2, bore.radius, bore.radius, _BORE_SIDES)
        body -= drill.translate([bore.x, bore.y, bottom - 1])
    surface = body.to_mesh()
    trimesh.Trimesh(surface.vert_properties, surface.tri_verts).export(path)


_HELD = {"ux": 0.0, "uy": 0.0, "uz": 0.0}

# Tapered struts that bend, clamped at the joints of one side.
_CANTILEVER = SpatialCase(
    "cantilever",
    {
        "lattice": {"cell": "bcc", "cells": [3, 1, 1], "cell_size": 10.0},
        "support": [{"name": "root", "where": "left", **_HELD}],
        "load": [{"where": "right", "force": [0.0, 2.0, -5.0]}],
        "probe": [{"name": "tip", "where": "right"}],
    },
    lambda x, y, z: 2.4 - 0.035 * x + 0.02 * z,
)

# Struts that stretch, on three ball joints and a spring. They carry their own weight and a mass through a shock.
_TRUSS = SpatialCase(
    "truss",
    {
        "lattice": {"cell": "octet", "cells": [1, 1, 1], "cell_size": 16.0},
        "support": [
            {"name": "pin", "where": [0.0, 0.0, 0.0], **_HELD},
            {"name": "slide", "where": [16.0, 0.0, 0.0], "uy": 0.0, "uz": 0.0},
            {"name": "roller", "where": [0.0, 16.0, 0.0], "uz": 0.0},
        ],
        "spring": [{"name": "mount", "where": [16.0, 16.0, 0.0], "stiffness": [20.0, 40.0, 100.0]}],
        "mass": [{"where": [16.0, 16.0, 16.0], "mass": 0.002}],
        "load": [{"gravity": [2000.0, 0.0, -10000.0]}],
        "probe": [{"name": "payload", "where": [16.0, 16.0, 16.0]}],
    },
    lambda x, y, z: 1.9 + 0.01 * x - 0.006 * y - 0.015 * z,
)

# Two thin sheets, clamped at one end, with a core that shears. The upper one carries an even traction.
_SANDWICH = SpatialCase(
    "sandwich",
    {
        "lattice": {
            "cell": "bcc",
            "cells": [2, 1, 1],
            "cell_size": 10.0,
            "solid": [{"z": [0.0, 1.2]}, {"z": [8.8, 10.0]}],
        },
        "support": [{"name": "root", "where": "left", **_HELD}],
        "load": [{"where": "top", "force": [0.0, 4.0, -30.0]}],
        "probe": [{"name": "tip", "where": "right"}],
    },
    lambda x, y, z: 1.24 - 0.004 * x,
    solids=(Solid((Box((0, 0, 0), (20, 10, 1.2)),)), Solid((Box((0, 0, 8.8), (20, 10, 10)),))),
)

# A tab with a hole, on a flange that stout struts hold. It is pulled at its end, and the peak is in the hole.
_TAB = Box((18, 1, 5), (40, 11, 7))
_HOLE = Bore(30, 6, 2.5)
_LUG = SpatialCase(
    "lug",
    {
        "lattice": {
            "cell": "cubic",
            "cell_size": 12.0,
            "outline": {"file": "lug.stl", "units": "mm"},
            "solid": [{"x": [16.0, 41.0]}],
        },
        "support": [{"name": "root", "where": "left", **_HELD}],
        "load": [{"where": "right", "force": [100.0, 3.0, 0.0]}],
        "probe": [{"name": "tip", "where": "right"}],
    },
    lambda x, y, z: 2.7 - 0.01 * x - 0.008 * y - 0.005 * z,
    solids=(Solid((Box((16, 0, 0), (20, 12, 12)), _TAB), (_HOLE,)),),
    outline=Solid((Box((0, 0, 0), (20, 12, 12)), _TAB), (_HOLE,)),
)

# A heated Kelvin cell between a clamp and a lid, which is moved along x and z and is free along y. It has no forces.
_PRESSED = SpatialCase(
    "pressed",
    {
        "lattice": {"cell": "kelvin", "cells": [1, 1, 1], "cell_size": 16.0},
        "material": {"youngs_modulus": 2000.0, "poissons_ratio": 0.35, "density": 1200.0, "thermal_expansion": 1e-4},
        "support": [
            {"name": "floor", "where": "bottom", **_HELD},
            {"name": "lid", "where": "top", "ux": 0.08, "uz": -0.05},
        ],
        "load": [{"temperature_change": 40.0}],
        "probe": [{"name": "side", "where": "right"}],
    },
    lambda x, y, z: 1.7 + 0.012 * y + 0.02 * z,
)

CASES = {case.name: case for case in (_CANTILEVER, _TRUSS, _SANDWICH, _LUG, _PRESSED)}
