"""Hooke's law, which at finite deformations is St Venant and Kirchhoff's.

With the Green strain E, Young's modulus Y, Poisson's ratio nu and the thermal strain e:

    E = ((1 + nu) S - nu tr(S) I) / Y + e I

It is meant for small strains and large rotations. Each element needs it solved for something else: the hybrid
quadrilateral for the energy and the strain, triangles and hexahedra for the stress, and beams for the two moduli.
All those forms stand here. In the plane they share a factor, the restraint, which is 1 in plane stress and 1 + nu in
plane strain.
"""

from dataclasses import dataclass

import numpy as np

from fgl_fenics.materials.material import AbaqusLaw, Conditions, Expr, Material, MaterialState
from meshing.arrays import Floats


@dataclass(frozen=True)
class LinearElastic(Material):
    """An isotropic material whose stress is linear in its strain."""

    name = "linear"
    valid_at_large_strain = False
    needs_nonlinear_analysis = False
    needs_dilatation = False
    has_polynomial_energy = True

    @classmethod
    def tangent_to(cls, material: Material) -> "LinearElastic":
        """The linear material that behaves as another one does at small strains."""
        return cls(material.youngs_modulus, material.poissons_ratio)

    def _restraint(self, conditions: Conditions) -> Expr:
        return 1 + conditions.plane_strain * self.poissons_ratio

    def complementary_energy(self, S: Expr, dilatation: Expr, conditions: Conditions) -> Expr:
        import ufl

        young, nu = self.youngs_modulus, self.poissons_ratio
        restraint = self._restraint(conditions)
        trace: Expr = ufl.tr(S)
        elastic = ufl.tr(S * S) * ((1 + nu) / 2 / young) - trace * trace * (nu * restraint / 2 / young)
        return elastic + restraint * conditions.thermal_strain * trace

    def at_stress(self, S: Expr, dilatation: Expr, conditions: Conditions) -> MaterialState:
        import ufl

        young, nu = self.youngs_modulus, self.poissons_ratio
        plane_strain, thermal_strain, nonlinear = conditions
        S_zz = plane_strain * (nu * ufl.tr(S) - young * thermal_strain)
        isotropic_strain = thermal_strain - nu * (ufl.tr(S) + S_zz) / young
        strain = S * ((1 + nu) / young) + isotropic_strain * ufl.Identity(2)
        C = ufl.Identity(2) + 2 * nonlinear * strain
        C_zz = 1 + 2 * nonlinear * (1 - plane_strain) * isotropic_strain
        return MaterialState(S, S_zz, C, C_zz)

    def at_deformation(self, H: Expr, F: Expr, conditions: Conditions) -> MaterialState:
        import ufl

        strain = ufl.sym(H) + conditions.nonlinear * (H.T * H) / 2
        thermal_strain = self._restraint(conditions) * conditions.thermal_strain * ufl.Identity(2)
        S = self.stress_in_plane(strain - thermal_strain, conditions)
        return self.at_stress(S, None, conditions)

    def stress_in_plane(self, strain: Expr, conditions: Conditions) -> Expr:
        """The 2 x 2 stress for an elastic strain, in UFL."""
        import ufl

        young, nu = self.youngs_modulus, self.poissons_ratio
        restraint = self._restraint(conditions)
        lame_ratio = nu * restraint / (1 + nu - 2 * nu * restraint)  # lambda / (2 mu)
        return young / (1 + nu) * (strain + lame_ratio * ufl.tr(strain) * ufl.Identity(2))

    @property
    def lame_modulus(self) -> Expr:
        """Lamé's first constant."""
        return 2 * self.shear_modulus * self.poissons_ratio / (1 - 2 * self.poissons_ratio)

    def stress_of_gradient(self, H: Expr) -> Expr:
        """The stress for a small displacement gradient in three dimensions, in UFL."""
        import ufl

        return 2 * self.shear_modulus * ufl.sym(H) + self.lame_modulus * ufl.tr(H) * ufl.Identity(3)

    def stress_in_space(self, H: Floats) -> Floats:
        """The stresses for an array (..., 3, 3) of small displacement gradients."""
        young, nu = self.youngs_modulus, self.poissons_ratio
        strain = (H + np.swapaxes(H, -1, -2)) / 2
        trace = np.trace(H, axis1=-2, axis2=-1)[..., None, None] * np.eye(3)
        lame_ratio = nu / (1 - 2 * nu)
        return np.asarray((strain + lame_ratio * trace) / ((1 + nu) / young))

    def _abaqus_law(self) -> AbaqusLaw:
        return AbaqusLaw("*ELASTIC", (self.youngs_modulus, self.poissons_ratio))
