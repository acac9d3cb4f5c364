"""From a case's [material] table to a material."""

from fgl_fenics.case import schema
from fgl_fenics.materials.linear_elastic import LinearElastic
from fgl_fenics.materials.material import Material
from fgl_fenics.materials.neo_hookean import NeoHookean

LAWS: dict[str, type[Material]] = {law.name: law for law in (LinearElastic, NeoHookean)}


def make_material(table: schema.Material) -> Material:
    """The material that a table describes. Each parameter is read from the key of the same name."""
    law = LAWS[table.model or LinearElastic.name]
    return law(*(getattr(table, name) for name in law.parameter_names()))
