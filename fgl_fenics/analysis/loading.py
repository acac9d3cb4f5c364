"""Supports, loads, springs and masses, on the nodes of a mesh."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fgl_fenics.analysis.discretisation import Discretisation
from fgl_fenics.case.load_cases import applies
from fgl_fenics.case.places import Where
from fgl_fenics.case.schema import Load, Spec
from fgl_fenics.design.means import Corners
from fgl_fenics.design.sites import Held, padded
from meshing.arrays import Floats


def held_nodes(spec: Spec, discretisation: Discretisation[Any], load_case: str) -> dict[int, Held]:
    """Those of each support in a load case, by its number in the case file."""
    supports = {k: s for k, s in enumerate(spec.support) if applies(s.load_case, load_case)}
    return dict(zip(supports, discretisation.held_nodes(list(supports.values())), strict=True))


def force_shares(held: Mapping[int, Held], shape: tuple[int, ...], support: int) -> Floats:
    """What one support takes of each reaction. Those that hold the same node share its force equally."""
    own, holders = np.zeros((2, *shape))
    for index, (where, values) in held.items():
        holders[where] += np.isfinite(values)
        own[where] += np.isfinite(values) * (index == support)
    return np.asarray(own / holders.clip(1))


class Attached:
    """A spring's stiffness or a point mass, along each axis and per unit depth. It is shared as a force is."""

    def __init__(self, spec: Spec, discretisation: Discretisation[Any], where: Where, total: tuple[float, ...]) -> None:
        self._means, shares = discretisation.spread([Load(where=where, force=(1,) * len(total))])
        self._amounts = shares * padded(total, discretisation.sites.components) / spec.lattice.depth
        self._shape, self.nodes = (discretisation.mesh.nodes, discretisation.sites.components), self._means.nodes

    def shares(self, vertices: Floats) -> Floats:
        """On `nodes`, for one design or several."""
        return self._means.spread(vertices, self._amounts)

    def at_nodes(self, vertices: Floats) -> Floats:
        """On all (nodes, 2) of one design."""
        values = np.zeros(self._shape)
        values[self.nodes] = self.shares(vertices)
        return values

    def gradient(self, vertices: Floats, field: Floats) -> Floats | float:
        """The derivative of sum(at_nodes * field) by the nodes' positions."""
        return self._means.gradient(vertices, field, self._amounts)


class Inertia:
    """The masses at the nodes, per unit depth, in the unit that turns an acceleration into a force."""

    def __init__(self, spec: Spec, discretisation: Discretisation[Any]) -> None:
        mesh = discretisation.mesh
        self._count = mesh.nodes
        self._density = spec.unit.density(spec.material.density or 0.0) * spec.unit.inertia
        self._body, self._moving = (
            Corners(mesh, mesh.massive),
            np.array(padded([1.0] * spec.dimension, discretisation.sites.components)),
        )
        masses = [(each.where, each.mass * spec.unit.inertia) for each in spec.mass]
        self._points = [Attached(spec, discretisation, where, (mass,) * spec.dimension) for where, mass in masses]

    def own(self, vertices: Floats) -> Floats:
        """(nodes, 1): the part's."""
        areas = np.bincount(self._body.cells.ravel(), self._body.areas(vertices).ravel(), self._count)
        return self._density * areas[:, None]

    def masses(self, vertices: Floats) -> Floats:
        """(nodes, 2), with the point masses."""
        return sum((each.at_nodes(vertices) for each in self._points), self.own(vertices) * self._moving)

    def gradient(self, vertices: Floats, field: Floats) -> Floats:
        """The derivative of sum(masses * field) by the nodes' positions."""
        own = self._body.area_gradient(vertices, self._density * (field * self._moving).sum(axis=1)[self._body.cells])
        return own + sum(each.gradient(vertices, field) for each in self._points)


class Loads:
    """Forces and springs per unit depth. They depend on the design, as they are spread over its areas."""

    def __init__(self, spec: Spec, discretisation: Discretisation[Any], load_case: str) -> None:
        mesh = discretisation.mesh
        loads = [load for load in spec.load if applies(load.load_case, load_case)]
        self.temperature_change = sum(load.temperature_change or 0.0 for load in loads)
        gravity = np.sum([(0.0,) * spec.dimension, *(load.gravity for load in loads if load.gravity)], axis=0)
        weights = [(each.where, tuple(spec.unit.weight(each.mass, g) for g in gravity)) for each in spec.mass]
        loads += [Load.model_construct(where=where, force=force) for where, force in weights if any(force)]
        self.means, forces = discretisation.spread(loads)
        self._forces = forces / spec.lattice.depth
        self.weight = spec.unit.weight(spec.unit.density(spec.material.density or 0.0), 1.0) * np.array(
            padded(gravity, discretisation.sites.components)
        )
        self._body = Corners(mesh, mesh.massive) if self.weight.any() else None
        self.springs = {
            index: Attached(spec, discretisation, spring.where, spring.stiffness)
            for index, spring in enumerate(spec.spring)
            if applies(spring.load_case, load_case)
        }
        self.nodes = np.union1d(self.means.nodes, self._body.nodes) if self._body else self.means.nodes
        self.act = bool(len(self.nodes))
        self.nodes = np.unique(np.concatenate([self.nodes, *(each.nodes for each in self.springs.values())]))

    def stiffness(self, vertices: Floats) -> Floats:
        """Of the springs: (designs, nodes, 2), on `nodes`."""
        stiffness = np.zeros((len(vertices), len(self.nodes), len(self.weight)))
        for spring in self.springs.values():
            stiffness[:, np.searchsorted(self.nodes, spring.nodes)] += spring.shares(vertices)
        return stiffness

    def stiffness_gradient(self, vertices: Floats, field: Floats) -> Floats | float:
        """The derivative of sum(stiffness * field) by the nodes' positions."""
        return sum((spring.gradient(vertices, field) for spring in self.springs.values()), 0.0)

    def forces(self, vertices: Floats) -> Floats:
        """(designs, nodes, 2), on `nodes`."""
        forces = np.zeros((len(vertices), len(self.nodes), len(self.weight)))
        if len(self._forces):
            forces[:, np.searchsorted(self.nodes, self.means.nodes)] = self.means.spread(vertices, self._forces)
        if self._body:
            weights = self._body.assemble(self._body.areas(vertices)[..., None] * self.weight)
            forces[:, np.searchsorted(self.nodes, self._body.nodes)] += weights
        return forces

    def placed(self, vertices: Floats, count: int) -> Floats:
        """On the first so many nodes of one design, without the part's own weight."""
        forces = np.zeros((count, len(self.weight)))
        forces[self.means.nodes] = self.means.spread(vertices, self._forces)
        return forces

    def gradient(self, vertices: Floats, field: Floats) -> Floats:
        """The derivative of the forces' work on a field (nodes, 2), by the nodes' positions."""
        gradient = np.zeros((len(field), vertices.shape[1]))
        if len(self._forces):
            gradient += self.means.gradient(vertices, field, self._forces)
        if self._body:
            gradient += self._body.area_gradient(vertices, field[self._body.cells] @ self.weight)
        return gradient
