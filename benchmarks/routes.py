"""Time per design on one core, by each route, on designs from a real search."""

import shutil
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np

from benchmarks.peak import peak_gflops
from benchmarks.tables import show
from fgl_fenics.analysis.model import Model
from fgl_fenics.analysis.solver import Solver
from fgl_fenics.fem.hybrid.fast.build import widths
from fgl_fenics.fem.hybrid.reference import HybridSystem
from fgl_fenics.optimizers.scores import Stage
from fgl_fenics.parts.plane.exports import write_inp
from fgl_fenics.study.study import load_study
from harness import calculix
from harness.searching import search

GENERATIONS, DESIGNS, ROUNDS = 10, 96, 7


class Routes:
    """Each method goes from a design to its displacements."""

    def __init__(self, study):
        self.model = Model.on(study.part, study.spec.mesh)
        self.case = self.model.load_cases[0]
        self.solver = Solver(self.model, {}, "fast", widths()[0])
        self.reused = HybridSystem(self.case.problem, self.model.mesh.place(study.part.body.hairline))

    def _inputs(self, design):
        vertices = self.model.vertices(design[None])
        return vertices[0], self.case.loads.forces(vertices)[0]

    def straightforward(self, design):
        """DOLFINx, with a new mesh and a new system for each design."""
        vertices, forces = self._inputs(design)
        with closing(HybridSystem(self.case.problem, self.model.discretisation.remesh(vertices))) as system:
            system.solve(forces)
            return system.displacement()

    def moved(self, design):
        """DOLFINx, with one system whose nodes are moved."""
        vertices, forces = self._inputs(design)
        self.reused.move(self.model.mesh.place(vertices))
        self.reused.solve(forces)
        return self.reused.displacement()

    def felupe(self, design):
        """FElupe's own bilinear displacement element, with the same material law in plane stress."""
        import felupe as fem

        problem = self.case.problem
        vertices, forces = self._inputs(design)
        young, nu = problem.material.youngs_modulus, problem.material.poissons_ratio
        mu, lame, eye = young / (2 + 2 * nu), young * nu / (1 - nu**2), np.eye(2)

        def second_piola(F):
            E = (np.einsum("ki...,kj...->ij...", F, F) - eye[..., None, None]) / 2
            return 2 * mu * E + lame * np.trace(E) * eye[..., None, None]

        def stress(x):
            return [np.einsum("ik...,kj...->ij...", x[0], second_piola(x[0])), x[-1]]

        def elasticity(x):
            F, b = x[0], np.einsum("ik...,jk...->ij...", x[0], x[0])
            A = np.einsum("ik,jl...->ijkl...", eye, second_piola(F)) + lame * np.einsum("ij...,kl...->ijkl...", F, F)
            return [A + mu * (np.einsum("ik...,jl->ijkl...", b, eye) + np.einsum("il...,kj...->ijkl...", F, F))]

        mesh = fem.Mesh(self.model.mesh.place(vertices), self.model.mesh.cells, "quad")
        field = fem.FieldContainer([fem.Field(fem.RegionQuad(mesh), dim=2)])
        items = [fem.SolidBody(fem.Material(stress, elasticity), field), fem.PointLoad(field, problem.loaded, forces)]
        held, free = np.flatnonzero(problem.held), np.flatnonzero(~problem.held)
        fem.newtonraphson(items=items, dof0=held, dof1=free, ext0=np.zeros(len(held)), tol=1e-5, verbose=0)
        return field[0].values

    def calculix(self, design):
        """CalculiX's own CPS4 element, in one increment, with displacements as its only output."""
        with tempfile.TemporaryDirectory() as folder:
            deck = Path(folder) / "job.inp"
            write_inp(deck, self.model, design, "")
            text = deck.read_text().replace("0.25, 1., 1e-5", "1., 1., 1e-5")
            deck.write_text(text[: text.index("*NODE FILE")] + text[text.index("*NODE PRINT") :])
            return calculix.displacements(deck)[0]


def _timed(function, argument):
    start = time.perf_counter()
    return function(argument), time.perf_counter() - start


def measure(name, others):
    """Print the times of the fast engine and of `others`, which maps labels to methods of `Routes`."""
    study = load_study(name, {"optimizer.generations": GENERATIONS})
    population = search(study).state.population
    routes = Routes(study)
    solved = population.designs[population.scores[:, 0] == Stage.SOLVED]
    designs = solved[np.random.default_rng(0).permutation(len(solved))[:DESIGNS]]
    axis = int(study.goal.name.endswith("y"))
    times = {label: [] for label in ("Fast engine", "Fast engine, to rank", *others)}
    answers = {}
    near = routes.solver.starts(solved[0])
    for k in range(ROUNDS, -1, -1):  # the routes take turns, and their first turn is not counted
        outcomes, seconds = _timed(lambda batch: list(routes.solver.solve(batch)), designs)
        times["Fast engine"].append(seconds / len(designs))
        answers["Fast engine"] = outcomes[k].cases[0].displacement
        rough, seconds = _timed(lambda batch: list(routes.solver.solve(batch, near=near)), designs)
        times["Fast engine, to rank"].append(seconds / len(designs))
        answers["Fast engine, to rank"] = rough[k].cases[0].displacement
        for label, route in others.items():
            answers[label], seconds = _timed(getattr(routes, route), designs[k])
            times[label].append(seconds)
    routes.reused.close()
    mean = {label: np.mean(seconds[1:]) for label, seconds in times.items()}
    rows = [
        (
            label,
            f"{1e3 * seconds:,.2f}",
            f"{seconds / mean['Fast engine']:,.1f}",
            f"{np.abs(answers[label][:, axis]).max():.6f}",
        )
        for label, seconds in mean.items()
    ]
    show(name, ("Route", "ms per design", "Ratio", f"Largest u{'xy'[axis]} (mm)"), rows)
    iterations = np.mean([each.cases[0].solution.iterations for each in outcomes])
    rate = iterations * routes.solver.engine(routes.case).flops_per_iteration / mean["Fast engine"] / 1e9
    print(f"\n{widths()[0]} lanes, {iterations:.1f} iterations per design, {rate:.1f} Gflop/s.")


def main():
    ours = {"Straightforward DOLFINx": "straightforward", "DOLFINx, mesh moved": "moved"}
    others = ours | {"FElupe": "felupe"} | ({"CalculiX": "calculix"} if shutil.which("ccx") else {})
    for name, routes in (("cantilever", others), ("mbb", others), ("reentrant_angle", ours)):
        measure(name, routes)
    print(f"The core's peak: {peak_gflops():.0f} Gflop/s.")


if __name__ == "__main__":
    main()
