"""The responses that need no solve: the thickness, and the amount of material."""

import numpy as np

from fgl_fenics.analysis.discretisation import ModelledPart
from fgl_fenics.analysis.responses.response import Geometric, p_norm
from fgl_fenics.case.schema import Spec
from fgl_fenics.design.variables import THICKNESS
from meshing.arrays import Floats


class MeanThickness(Geometric):
    """The mean of the thickness over the design nodes."""

    def values(self, part: ModelledPart, designs: Floats, vertices: Floats | None = None) -> Floats:
        return np.asarray(designs[:, THICKNESS].mean(axis=1))

    def smooth(self, part: ModelledPart, design: Floats, sharpness: float) -> tuple[float, Floats]:
        gradient = np.zeros_like(design)
        gradient[THICKNESS] = 1 / design.shape[1]
        return float(design[THICKNESS].mean()), gradient


class LargestStep(Geometric):
    """The largest difference in thickness between neighbouring design nodes. Its smooth approximation is a p-norm."""

    def values(self, part: ModelledPart, designs: Floats, vertices: Floats | None = None) -> Floats:
        first, second = part.lattice.neighbours.T
        steps = designs[:, THICKNESS, first] - designs[:, THICKNESS, second]
        return np.asarray(np.abs(steps).max(axis=1, initial=0))

    def smooth(self, part: ModelledPart, design: Floats, sharpness: float) -> tuple[float, Floats]:
        first, second = part.lattice.neighbours.T
        steps = design[THICKNESS, first] - design[THICKNESS, second]
        value, by_magnitudes = p_norm(np.abs(steps), sharpness)
        by_steps = by_magnitudes * np.sign(steps)
        gradient = np.zeros_like(design)
        np.add.at(gradient[THICKNESS], first, by_steps)
        np.add.at(gradient[THICKNESS], second, -by_steps)
        return value, gradient


class Volume(Geometric):
    """The volume of the material. Its subclasses are other multiples of it."""

    def per_measure(self, part: ModelledPart) -> float:
        """The response over the part's `measure`, which is its volume per unit depth."""
        return part.spec.lattice.depth

    def values(self, part: ModelledPart, designs: Floats, vertices: Floats | None = None) -> Floats:
        vertices = part.variables.vertices(designs) if vertices is None else vertices
        return part.measure(vertices) * self.per_measure(part)

    def smooth(self, part: ModelledPart, design: Floats, sharpness: float) -> tuple[float, Floats]:
        by_vertices = part.measure_gradient(part.variables.vertices(design)) * self.per_measure(part)
        return float(self.values(part, design[None])[0]), part.variables.chain_rule(design, by_vertices)


class RelativeDensity(Volume):
    """The volume as a share of that of the same part with no voids."""

    def per_measure(self, part: ModelledPart) -> float:
        return 1 / part.filled_measure


class Mass(Volume):
    """The mass of the material, without any point masses."""

    def lacks(self, spec: Spec) -> str:
        return "" if spec.material.density else "material.density"

    def per_measure(self, part: ModelledPart) -> float:
        spec = part.spec
        return spec.lattice.depth * spec.unit.density(spec.material.density or 0.0)


RESPONSES = (
    MeanThickness("mean_thickness", "{length}"),
    Volume("volume", "{length}³"),
    LargestStep("max_thickness_step", "{length}", "largest step in thickness"),
    RelativeDensity("relative_density"),
    Mass("mass", "{mass}"),
)
GEOMETRIC = {response.quantity: response for response in RESPONSES}
