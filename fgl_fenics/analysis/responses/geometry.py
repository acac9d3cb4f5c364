"""Thickness, and the amount of material."""

import numpy as np

from fgl_fenics.analysis.discretisation import ModelledPart
from fgl_fenics.analysis.responses.response import Geometric, p_norm
from fgl_fenics.case.schema import Spec
from meshing.arrays import Floats


class MeanThickness(Geometric):
    def values(self, part: ModelledPart, designs: Floats, vertices: Floats | None = None) -> Floats:
        return np.asarray(designs[:, 0].mean(axis=1))

    def smooth(self, part: ModelledPart, design: Floats, sharpness: float) -> tuple[float, Floats]:
        gradient = np.zeros_like(design)
        gradient[0] = 1 / design.shape[1]
        return float(design[0].mean()), gradient


class LargestStep(Geometric):
    def values(self, part: ModelledPart, designs: Floats, vertices: Floats | None = None) -> Floats:
        first, second = part.lattice.neighbours.T
        return np.asarray(np.abs(designs[:, 0, first] - designs[:, 0, second]).max(axis=1, initial=0))

    def smooth(self, part: ModelledPart, design: Floats, sharpness: float) -> tuple[float, Floats]:
        (first, second), gradient = part.lattice.neighbours.T, np.zeros_like(design)
        steps = design[0, first] - design[0, second]
        value, weights = p_norm(np.abs(steps), sharpness)
        np.add.at(gradient[0], first, weights * np.sign(steps))
        np.add.at(gradient[0], second, -weights * np.sign(steps))
        return value, gradient


class Volume(Geometric):
    """And any other multiple of the material's area or, in space, its volume."""

    def per_measure(self, part: ModelledPart) -> float:
        return part.spec.lattice.depth

    def values(self, part: ModelledPart, designs: Floats, vertices: Floats | None = None) -> Floats:
        vertices = part.variables.vertices(designs) if vertices is None else vertices
        return part.measure(vertices) * self.per_measure(part)

    def smooth(self, part: ModelledPart, design: Floats, sharpness: float) -> tuple[float, Floats]:
        by_vertices = part.measure_gradient(part.variables.vertices(design)) * self.per_measure(part)
        return float(self.values(part, design[None])[0]), part.variables.chain_rule(design, by_vertices)


class RelativeDensity(Volume):
    def per_measure(self, part: ModelledPart) -> float:
        return 1 / part.filled_measure


class Mass(Volume):
    def lacks(self, spec: Spec) -> str:
        return "" if spec.material.density else "material.density"

    def per_measure(self, part: ModelledPart) -> float:
        return part.spec.lattice.depth * part.spec.unit.density(part.spec.material.density or 0.0)


RESPONSES = (
    MeanThickness("mean_thickness", "{length}"),
    Volume("volume", "{length}³"),
    LargestStep("max_thickness_step", "{length}", "largest step in thickness"),
    RelativeDensity("relative_density"),
    Mass("mass", "{mass}"),
)
GEOMETRIC = {each.quantity: each for each in RESPONSES}
