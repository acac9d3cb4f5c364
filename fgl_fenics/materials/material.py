"""What the weak forms, the checks and the exports ask of a material.

Symbols: H is the displacement gradient, F = I + H the deformation gradient, C = F^T F the right Cauchy-Green tensor,
J = det F the ratio of volumes, and S the second Piola-Kirchhoff stress. Tensors are the 2 x 2 parts in the plane, and
their components through the depth are given apart.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, NamedTuple, Self

# A number, or a UFL expression. UFL's operators are attached at run time, out of a type checker's sight.
type Expr = Any

_LARGEST_EXPORTED_RATIO = 0.4999  # Poisson's ratio in a deck stays below a half, where there is no bulk modulus


class Conditions(NamedTuple):
    """What a law depends on besides its parameters and the deformation.

    The two switches are the numbers 0 and 1, and enter formulas as factors. So one compiled form serves all cases.
    """

    plane_strain: Expr = 0.0  # 1 in plane strain, 0 in plane stress
    thermal_strain: Expr = 0.0  # the expansion coefficient times the change of temperature
    nonlinear: Expr = 0.0  # 1 for finite deformations, 0 for small ones


class MaterialState(NamedTuple):
    """A stress and the stretch that goes with it."""

    S: Expr  # the second Piola-Kirchhoff stress in the plane
    S_zz: Expr  # and through the depth
    C: Expr  # the right Cauchy-Green tensor in the plane
    C_zz: Expr  # and through the depth

    def cauchy_stress(self, F: Expr) -> Expr:
        """The components xx, yy, zz and xy of F S F^T / J, with the rotation of F but the stretch of this state.

        In a hybrid element, the stretch of F itself holds a shear that the element does not resist. Where a bent
        element is also skewed, that can bring det F to zero under a modest stress.
        """
        import ufl

        S, S_zz, C, C_zz = self
        J = ufl.sqrt(ufl.det(C) * C_zz)
        rotation = F + ufl.cofac(F)  # a multiple of F's rotation; dividing by its determinant removes the factor
        sigma = rotation * (C * S) * rotation.T / (ufl.det(rotation) * J)  # C and S share their axes
        return ufl.as_vector([sigma[0, 0], sigma[1, 1], S_zz / J, sigma[0, 1]])


class AbaqusLaw(NamedTuple):
    """A material as Abaqus and CalculiX read it: a keyword line, and the numbers on the line after it."""

    keyword: str
    parameters: tuple[float, ...]


@dataclass(frozen=True)
class Material(ABC):
    """An isotropic elastic material. Its fields are its parameters, named as in the case's [material] table.

    They are numbers in a problem, and UFL symbols while a form is written. Every law has the two that describe it at
    small strains. Any further one should have no dimension, since `stiffened` scales only Young's modulus.
    """

    youngs_modulus: Expr
    poissons_ratio: Expr

    name: ClassVar[str]  # its `material.model` in a case
    valid_at_large_strain: ClassVar[bool]
    needs_nonlinear_analysis: ClassVar[bool]
    needs_dilatation: ClassVar[bool]  # whether the hybrid element must carry J^(2/3) as an unknown of its own
    has_polynomial_energy: ClassVar[bool]  # in S. The fast engine then integrates it in closed form

    @classmethod
    def parameter_names(cls) -> tuple[str, ...]:
        """The names of its parameters, in the order in which the constructor takes them."""
        return tuple(field.name for field in fields(cls))

    @property
    def shear_modulus(self) -> Expr:
        """The shear modulus at small strains."""
        return self.youngs_modulus / (2 + 2 * self.poissons_ratio)

    @property
    def bulk_modulus(self) -> Expr:
        """The bulk modulus at small strains."""
        return self.youngs_modulus / 3 / (1 - 2 * self.poissons_ratio)

    def stiffened(self, factor: Expr) -> Self:
        """The same material with all its moduli multiplied by a factor."""
        return replace(self, youngs_modulus=self.youngs_modulus * factor)

    def regularised(self) -> Self:
        """The material as it is solved. A law that is singular at some allowed parameters moves them slightly."""
        return self

    def _with_ratio_at_most(self, limit: float) -> Self:
        return replace(self, poissons_ratio=min(self.poissons_ratio, limit))

    def abaqus_law(self) -> AbaqusLaw:
        """The keyword and the parameters that give this law in Abaqus and CalculiX."""
        return self._with_ratio_at_most(_LARGEST_EXPORTED_RATIO)._abaqus_law()

    @abstractmethod
    def _abaqus_law(self) -> AbaqusLaw:
        """The same, for a Poisson's ratio that is below a half."""

    @abstractmethod
    def complementary_energy(self, S: Expr, dilatation: Expr, conditions: Conditions) -> Expr:
        """The complementary energy per unit volume, for the hybrid element.

        S may be any matrix that is similar to the stress. `dilatation` is J^(2/3), for a law that needs it.
        """

    @abstractmethod
    def at_stress(self, S: Expr, dilatation: Expr, conditions: Conditions) -> MaterialState:
        """The state under a given stress, for the hybrid element."""

    @abstractmethod
    def at_deformation(self, H: Expr, F: Expr, conditions: Conditions) -> MaterialState:
        """The state at a given deformation, for elements in displacements alone."""
