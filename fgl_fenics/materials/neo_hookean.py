"""The compressible neo-Hookean material, for rubbers.

With the shear and bulk moduli mu and kappa, and the dilatation theta = J^(2/3), its energy per unit volume is

    W = mu / 2 (tr C / theta - 3) + kappa / 4 (J^2 - 1 - 2 ln J)

where the trace is over all three dimensions. Heat multiplies C by 1 + 2 thermal strains, so that a free part grows as
the linear material does. In plane stress the stretch through the depth is free.

The law has no closed complementary energy. But at a given volume, the stretch under a stress has a closed form. So
the hybrid element carries theta as an unknown, and its functional is made stationary in that too.
"""

from dataclasses import dataclass
from typing import Self

from fgl_fenics.materials.material import AbaqusLaw, Conditions, Expr, Material, MaterialState

_LARGEST_RATIO = 0.499999  # Poisson's ratio as solved: at a half, the bulk modulus is infinite
_DEPTH_ITERATIONS = 4  # of Newton's method for the free depth. They are unrolled, so each makes the form larger
_ENDLESS_STRETCH = 1e4  # a locking stretch of Arruda and Boyce's chains that is never approached


def _thermal_growth(conditions: Conditions) -> Expr:
    """The factor by which heat multiplies C."""
    return 1 + 2 * conditions.thermal_strain


@dataclass(frozen=True)
class NeoHookean(Material):
    """A hyperelastic material that holds at large strains."""

    name = "neo-hookean"
    valid_at_large_strain = True
    needs_nonlinear_analysis = True
    needs_dilatation = True
    has_polynomial_energy = False

    def regularised(self) -> Self:
        return self._with_ratio_at_most(_LARGEST_RATIO)

    def _energy(self, trace: Expr, theta: Expr) -> Expr:
        """The energy W, from the trace of C in all three dimensions and the dilatation."""
        import ufl

        mu, kappa = self.shear_modulus, self.bulk_modulus
        return mu / 2 * (trace / theta - 3) + kappa / 4 * (theta**3 - 1 - 3 * ufl.ln(theta))

    def _free_dilatation(self, C: Expr) -> Expr:
        """The dilatation of least energy where the depth is free to change, by Newton's method."""
        import ufl

        theta: Expr = 1 + 1e-30 * ufl.tr(C)  # UFL cannot differentiate by a number
        for _ in range(_DEPTH_ITERATIONS):
            guess = ufl.variable(theta)
            C_zz = guess**3 / ufl.det(C)
            gradient = ufl.diff(self._energy(ufl.tr(C) + C_zz, guess), guess)
            theta = guess - gradient / ufl.diff(gradient, guess)
        return theta

    def at_deformation(self, H: Expr, F: Expr, conditions: Conditions) -> MaterialState:
        import ufl

        plane_strain = conditions.plane_strain
        growth = _thermal_growth(conditions)
        C = F.T * F
        free_C_zz = self._free_dilatation(C / growth) ** 3 / ufl.det(C / growth)
        elastic_C = ufl.variable(C / growth)
        elastic_C_zz = ufl.variable(plane_strain / growth + (1 - plane_strain) * free_C_zz)
        theta = (ufl.det(elastic_C) * elastic_C_zz) ** (1 / 3)
        energy = self._energy(ufl.tr(elastic_C) + elastic_C_zz, theta)
        S = 2 / growth * ufl.diff(energy, elastic_C)
        S_zz = 2 / growth * ufl.diff(energy, elastic_C_zz)
        return MaterialState(S, S_zz, C, growth * elastic_C_zz)

    def at_stress(self, S: Expr, dilatation: Expr, conditions: Conditions) -> MaterialState:
        """The stretch of least energy less work, among those with this dilatation.

        In that state S = a I - q C^-1, with a = mu / theta, and the volume settles q.
        """
        import ufl

        plane_strain = conditions.plane_strain
        growth = _thermal_growth(conditions)
        a = self.shear_modulus / dilatation
        A = a * ufl.Identity(2) - growth * S
        det: Expr = ufl.det(A)
        in_plane_strain = ufl.sqrt(dilatation * growth * det)
        in_plane_stress = (a * det) ** (1 / 3)
        q = dilatation * (plane_strain * in_plane_strain + (1 - plane_strain) * in_plane_stress)
        C = ufl.cofac(A).T * (growth * q / det)
        S_zz = plane_strain * (a / growth - q)
        C_zz = plane_strain + (1 - plane_strain) * growth * q / a
        return MaterialState(S, S_zz, C, C_zz)

    def complementary_energy(self, S: Expr, dilatation: Expr, conditions: Conditions) -> Expr:
        """The work S : E less the energy. It is the complementary energy where it is stationary in the dilatation."""
        import ufl

        _, _, C, C_zz = self.at_stress(S, dilatation, conditions)
        work = (ufl.tr(S * C) - ufl.tr(S)) / 2
        elastic_trace = (ufl.tr(C) + C_zz) / _thermal_growth(conditions)
        return work - self._energy(elastic_trace, dilatation)

    def _abaqus_law(self) -> AbaqusLaw:
        """With no end to its chains' stretch, Arruda and Boyce's energy is this one, in its volumetric part too."""
        compressibility = 6 * (1 - 2 * self.poissons_ratio) / self.youngs_modulus  # 2 / kappa
        return AbaqusLaw("*HYPERELASTIC, ARRUDA-BOYCE", (self.shear_modulus, _ENDLESS_STRETCH, compressibility))
