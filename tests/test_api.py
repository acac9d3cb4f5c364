from pathlib import Path

import numpy as np
import pytest

import fgl_fenics
from tests.helpers import FGL, finish, small, start, write_small

TWO = [{"where": "right", "force": [0, force], "load_case": name} for name, force in (("up", 100), ("down", -300))]


def test_an_evaluator_gives_the_gradients_of_its_own_values_and_writes_nothing():
    case = fgl_fenics.load_case(small({"load": TWO, "material.density": 900, "material.strength": 9}).document())
    evaluate, rng = fgl_fenics.Evaluator(case), np.random.default_rng(0)
    names = ["Compliance", "mass", "max_displacement", "safety_factor", "up.frequency"]
    thickness = rng.uniform(*case.bounds["thickness"], len(case.design_nodes))
    step = 1e-5 * rng.standard_normal(len(thickness))
    behind, here, ahead = (evaluate({"thickness": thickness + k * step}, names, gradients=not k) for k in (-1, 0, 1))
    for name in names:
        change = (ahead.responses[name] - behind.responses[name]) / 2
        assert here.gradients[name]["thickness"] @ step == pytest.approx(change, rel=1e-3)
    assert evaluate({"thickness": thickness}, "down.compliance").responses["down.compliance"] == pytest.approx(
        here.responses["Compliance"]
    )
    with pytest.raises(fgl_fenics.SolveError, match="no valid shape"):
        evaluate({"thickness": 30})
    assert not list(Path().iterdir())


def test_a_function_may_keep_a_name_that_is_now_built_in():
    case = fgl_fenics.load_case(small({"material.density": 900}).document(), responses={"mass": lambda _: 7})
    assert fgl_fenics.Evaluator(case)(None, "mass").responses == {"mass": 7}


@pytest.mark.pictures
def test_a_result_verifies_exports_and_shows_itself(fgl, monkeypatch):
    result = fgl_fenics.analyze(small({"title": "<b>", "load": [TWO[0] | {"load_case": "Böe"}, TWO[1]]}).document())
    assert "Böe.von_mises" in result.to_pyvista().point_data
    assert "&lt;b&gt;" in result._repr_html_() and "data:image/png" in result._repr_html_()
    with pytest.warns(UserWarning, match="was verified without"):
        assert result.export("part.stl", fillet=0.5).stat().st_size
    assert result.verify(0.5)["degrees"] == [2, 3, 4]
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    status, output = fgl("view", result.path)
    assert status == 3 and "no display" in output
    (result.path / "fields.vtu").write_text("<VTKFile")
    with pytest.raises(fgl_fenics.InputError, match="damaged"):
        result.to_pyvista()


@pytest.mark.slow
def test_a_rank_that_only_solves_loads_no_pyvista():
    script = (
        "import sys; from fgl_fenics.cli.main import main; from mpi4py import MPI; "
        f"main(['run', '{write_small()}']); sys.stdout.write('%d %s' % (MPI.COMM_WORLD.rank, 'pyvista' in sys.modules))"
    )
    _, output = finish(start(Path(FGL[0]).with_name("mpirun"), "-n", 2, FGL[0], "-c", script))
    assert "0 True" in output and "1 False" in output
