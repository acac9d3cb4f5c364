"""The tables and keys of a case file."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from fgl_fenics.case import limits
from fgl_fenics.case.curve_table import Curve
from fgl_fenics.case.lattice import Lattice, OwnCell
from fgl_fenics.case.places import Hole, Where
from fgl_fenics.case.units import SYSTEMS, Units
from fgl_fenics.case.values import (
    Flag,
    Name,
    Number,
    PerAxis,
    Positive,
    Several,
    Table,
    Two,
    Whole,
    one_of,
    within,
)

FORMAT = 2

ACTING = ("support", "load", "spring", "mass")  # the sections whose `where` takes hold of the part
PLACED = (*ACTING, "probe", "target")


def _is_short(text: str) -> str:
    if len(text) > limits.FORMULA_CHARACTERS:
        raise ValueError(f"is over {limits.FORMULA_CHARACTERS:,} characters long, the limit. Split it into several.")
    return text


class Material(Table):
    model: Annotated[str, one_of(["linear", "neo-hookean"])] | None = None
    youngs_modulus: Annotated[Number, within(1e-6)]
    poissons_ratio: Annotated[Number, within(-1, 0.5, above=True)]
    plane: Annotated[Literal["stress", "strain"], one_of(["stress", "strain"])] = "stress"
    thermal_expansion: Number | None = None
    density: Positive | None = None
    strength: Positive | None = None

    @property
    def neo_hookean(self) -> bool:
        return self.model == "neo-hookean"

    @model_validator(mode="after")
    def _is_compressible(self) -> Self:
        if self.plane == "strain" and self.poissons_ratio == 0.5:
            raise ValueError("poissons_ratio must be below 0.5 in plane strain. Try 0.499.")
        return self


class Fixed(Table):
    where: Where
    value: Number


class DesignField(Table):
    value: Number | None = None
    bounds: Two[Number] | None = None
    length_scale: Annotated[Number, within(0)] | None = None
    std: Positive = 1.0
    normalize: Flag = True
    projection_noise: Annotated[Number, within(1e-12, 1)] = 1e-2
    directional: Flag | None = None
    fixed: Several[Fixed] = ()

    @property
    def varies(self) -> bool:
        return self.value is None

    @property
    def range(self) -> tuple[float, float]:
        if self.value is not None:
            return self.value, self.value
        assert self.bounds is not None
        return self.bounds

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.varies and (self.bounds is None or self.length_scale is None):
            raise ValueError("needs bounds = [low, high] and a length_scale, or one constant value.")
        return self


class Support(Table):
    name: Name | None = None
    where: Where
    ux: Number | None = None
    uy: Number | None = None
    uz: Number | None = None
    rz: Annotated[Number, within(-60, 60)] | None = None  # degrees, anticlockwise
    load_case: Name | None = None

    def movement(self, dimension: int) -> tuple[float | None, ...]:
        return (self.ux, self.uy, self.uz)[:dimension]

    @model_validator(mode="after")
    def _holds_something(self) -> Self:
        if self.ux is None and self.uy is None and self.uz is None:
            what = "holds nothing" if self.rz is None else "cannot hold rz alone"
            raise ValueError(f"{what}. Give ux, uy or both (0.0 to fix).")
        if self.rz is not None and not isinstance(self.where, Hole):
            raise ValueError("rz holds a bolt in a hole. Give where = { hole = [x, y] }, or remove rz.")
        return self


class Load(Table):
    where: Where | None = None
    force: PerAxis[Number] | None = None
    force_per_length: PerAxis[Number] | None = None
    pressure: Number | None = None  # into the material
    moment: Number | None = None  # anticlockwise
    temperature_change: Number | None = None
    gravity: PerAxis[Number] | None = None  # m/s^2
    load_case: Name | None = None

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        kinds = ("force", "force_per_length", "pressure", "moment", "temperature_change", "gravity")
        given = [kind for kind in kinds if getattr(self, kind) is not None]
        if len(given) != 1:
            raise ValueError(f"needs exactly one of {', '.join(kinds)}. Write a [[load]] for each.")
        if given[0] in kinds[:4] and self.where is None:
            raise ValueError(f"needs a `where`, to say what carries the {given[0]}.")
        if given[0] in kinds[4:] and self.where is not None:
            raise ValueError(f"{given[0]} acts on the whole lattice. Remove `where`.")
        if self.moment is not None and not isinstance(self.where, Hole):
            raise ValueError("a moment acts on a hole. Give where = { hole = [x, y] }, or two opposite forces.")
        return self


class Spring(Table):
    name: Name | None = None
    where: Where
    stiffness: PerAxis[Annotated[Number, within(0)]]
    load_case: Name | None = None


class Mass(Table):
    where: Where
    mass: Positive


class Formula(Table):
    name: Name
    expression: Annotated[str, AfterValidator(_is_short)]


class Probe(Table):
    name: Name
    where: Where


class Target(Table):
    where: Where
    ux: Number | None = None
    uy: Number | None = None
    uz: Number | None = None

    @model_validator(mode="after")
    def _asks_something(self) -> Self:
        if self.ux is None and self.uy is None and self.uz is None:
            raise ValueError("asks for nothing. Give ux, uy or both.")
        return self


class Objective(Table):
    minimize: str | None = None
    maximize: str | None = None

    @property
    def response(self) -> str:
        return self.minimize or self.maximize or ""

    @model_validator(mode="after")
    def _has_one_sense(self) -> Self:
        if (self.minimize is None) == (self.maximize is None):
            raise ValueError("needs either minimize or maximize, and not both.")
        return self


class Constraint(Table):
    response: str
    min: Number | None = None
    max: Number | None = None
    equal: Number | None = None
    tolerance: Positive | None = None

    @property
    def range(self) -> tuple[float | None, float | None]:
        if self.equal is None:
            return self.min, self.max
        tolerance = self.tolerance or abs(self.equal) / 100
        return float(f"{self.equal - tolerance:.12g}"), float(f"{self.equal + tolerance:.12g}")

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if (self.equal is None) == (self.min is None and self.max is None):
            what = "has no limit" if self.equal is None else "has two kinds of limit"
            raise ValueError(f"{what}. Give min, max or both; or else equal.")
        if self.equal is None and self.tolerance:
            raise ValueError("has a tolerance, which is for equal. Remove it, or widen min and max.")
        if self.equal == 0 and not self.tolerance:
            raise ValueError("cannot equal zero exactly. Give a tolerance.")
        return self


_Share = Annotated[Number, within(0, 1)]
_Index = Annotated[Number, within(0, 1000)]


class Optimizer(Table):
    method: Annotated[str, one_of(["ga", "gradient", "hybrid", "cma-es"])] = "ga"
    seed: Annotated[Whole, within(0)] = 0
    initial: str | None = None
    population: Annotated[Whole, within(2, limits.POPULATION)] = 200
    generations: Annotated[Whole, within(1, limits.GENERATIONS)] = 100
    tournament: Annotated[Whole, within(1, 100)] = 4
    elites: Annotated[Whole, within(0)] = 1
    crossover_probability: _Share = 1.0
    crossover_eta: _Index = 3.0
    mutation_probability: _Share = 0.4
    mutation_eta: _Index = 10.0
    eta_growth: _Index = 0.5
    eta_generations: Positive = 100.0
    exact_ranking: Flag = False
    starts: Annotated[Whole, within(1, 256)] = 1
    max_solves: Annotated[Whole, within(1, 10_000)] = 300


class Analysis(Table):
    nonlinear: Flag = True
    engine: Annotated[Literal["fast", "dolfinx"], one_of(["fast", "dolfinx"])] = "fast"
    load_steps: Annotated[Whole, within(1, 1000)] = 1
    hourglass_control: Flag = True
    buckling: Flag = False


class MeshSize(Table):
    along: Annotated[Whole, within(1, 1000)] | None = None
    across: Annotated[Whole, within(1, 100)] | None = None


class Output(Table):
    series: Flag = False
    build_direction: PerAxis[Number] | None = None

    @model_validator(mode="after")
    def _points_somewhere(self) -> Self:
        if self.build_direction and not any(self.build_direction):
            raise ValueError("build_direction is zero. Give the way in which the print grows, such as [0, 0, 1].")
        return self


class Spec(Table):
    """A whole case file."""

    format: Annotated[Whole, within(1)] = FORMAT
    title: str = ""
    units: Annotated[str, one_of(SYSTEMS)] | None = None
    lattice: Lattice
    material: Material
    design: dict[str, DesignField]
    support: Several[Support] = ()
    load: Several[Load] = ()
    spring: Several[Spring] = ()
    mass: Several[Mass] = ()
    probe: Several[Probe] = ()
    target: Several[Target] = ()
    curve: Curve | None = None
    response: Annotated[Several[Formula], Field(max_length=limits.FORMULAS)] = ()
    objective: Objective | None = None
    constraint: Several[Constraint] = ()
    optimizer: Optimizer = Field(default_factory=Optimizer)
    analysis: Analysis = Field(default_factory=Analysis)
    mesh: MeshSize = Field(default_factory=MeshSize)
    stress_mesh: MeshSize = Field(default_factory=MeshSize)
    output: Output = Field(default_factory=Output)

    @property
    def places(self) -> list[Where]:
        """Those that are held or loaded."""
        return [each.where for section in ACTING for each in getattr(self, section) if each.where is not None]

    @property
    def dimension(self) -> int:
        return self.lattice.dimension

    @property
    def axes(self) -> str:
        return "xyz"[: self.dimension]

    @property
    def unit(self) -> Units:
        return SYSTEMS[self.units or "mm"]

    @property
    def directional(self) -> bool:
        return bool("thickness" in self.design and self.design["thickness"].directional)

    @property
    def warped(self) -> bool:
        """A cell's own field of that name keeps its meaning."""
        cell = self.lattice.cell
        return "warp" in self.design and not (isinstance(cell, OwnCell) and cell.motion and cell.motion.field == "warp")
