"""The cells of a walled part, as lattice.json holds them."""

from collections.abc import Mapping
from dataclasses import astuple, replace
from typing import Any

import numpy as np

from meshing.cells.cell import Motion
from meshing.lattice import Lattice
from meshing.outlines.outline import Outline, Ring
from meshing.plane.walled import Wall, Walled

_NO_CEILING = 1e30  # JSON has no infinity


def to_json(body: Walled) -> dict[str, Any]:
    """A walled body as lattice.json holds it.

    A ring is stored as rows of x, y and the angle through which the arc to the next point turns.
    """
    lattice = body.lattice
    return {
        "wall": astuple(body.wall),
        "min_void": body.min_void,
        "cell": body.cell,
        "rings": [np.column_stack([ring.points, ring.turns]).tolist() for ring in body.rings],
        "joints": lattice.joints.tolist(),
        "struts": lattice.struts.tolist(),
        "solid_on_left": body.outer[lattice.strut_arms].tolist(),
        "nodes": lattice.nodes.tolist(),
        "joint_node": lattice.joint_node.tolist(),
        "joint_motion": lattice.joint_motion.tolist(),
        "ceiling": np.minimum(body.ceiling, _NO_CEILING).tolist(),
    }


def from_json(stored: Mapping[str, Any], motion: Motion | None) -> Walled:
    """The body that `to_json` was given. `motion` is that of the case's cell."""

    def pairs(name: str, kind: type) -> Any:
        return np.array(stored[name], kind).reshape(-1, 2)

    nodes = pairs("nodes", float)
    lattice = Lattice.of(pairs("joints", float), pairs("struts", int))
    lattice = lattice.with_nodes(nodes, np.array(stored["joint_node"], int))
    lattice = replace(lattice, joint_motion=pairs("joint_motion", float), motion=motion)
    solid_on_left = np.zeros(len(lattice.arms.joint), dtype=bool)
    solid_on_left[lattice.strut_arms] = pairs("solid_on_left", bool)
    outline = Outline(tuple(Ring(rows[:, :2], rows[:, 2]) for rows in map(np.array, stored["rings"])))
    ceiling = np.array(stored["ceiling"], float).reshape(len(nodes))
    return Walled(lattice, solid_on_left, outline, Wall(*stored["wall"]), stored["min_void"], stored["cell"], ceiling)
