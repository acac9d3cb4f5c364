from pathlib import Path

import ezdxf
import numpy as np
import pytest
import trimesh

import fgl_fenics
from fgl_fenics.case.units import SYSTEMS
from tests.helpers import ROOT


def plate(units):
    """The same part in any units."""
    length, force, mass = (getattr(SYSTEMS[units], name) for name in ("mm_per_unit", "newtons", "kilograms"))

    def mm(*values):
        return (np.squeeze(values) / length).tolist()

    outline = {"points": mm([0, 0], [44, 3], [44, 20], [0, 26]), "holes": [{"center": mm(36, 11), "radius": mm(2)}]}
    return {
        "units": units,
        "lattice": {"cell": "triangular", "cell_size": mm(11), "depth": mm(30), "wall": mm(1.2), "outline": outline},
        "material": {"youngs_modulus": 2000 * length**2 / force, "poissons_ratio": 0.3, "density": 1240},
        "design": {"thickness": {"bounds": mm(0.8, 3), "length_scale": mm(15)}},
        "support": [{"name": "root", "where": "left", "ux": 0, "uy": 0}],
        "load": [{"where": {"hole": mm(36, 11)}, "force": [0, -200 / force]}, {"gravity": [0, -981]}],
        "mass": [{"where": {"hole": mm(36, 11)}, "mass": 0.05 / mass}],
        "objective": {"minimize": "max_displacement"},
        "constraint": [{"response": "mass", "max": 0.019 / mass}],
        "optimizer": {"method": "gradient", "max_solves": 12},
    }


@pytest.mark.slow
def test_one_part_in_three_units_is_one_design_and_one_solid(fgl):
    results = {units: fgl_fenics.optimize(plate(units), out=units) for units in SYSTEMS}
    solids = {units: trimesh.load(result.export(f"{units}.stl")) for units, result in results.items()}
    first = results["mm"]
    for units in ("m", "in"):
        system, result = SYSTEMS[units], results[units]
        assert result.design["thickness"] * system.mm_per_unit == pytest.approx(first.design["thickness"], rel=1e-4)
        assert solids[units].bounds == pytest.approx(solids["mm"].bounds, abs=1e-4)
        assert solids[units].volume == pytest.approx(solids["mm"].volume, rel=1e-4)
        factors = {"frequency": 1, "mass": system.kilograms, "root.fy": system.newtons}
        factors["max_von_mises"] = system.newtons / system.mm_per_unit**2
        for name, factor in factors.items():
            assert result.as_built["responses"][name] * factor == pytest.approx(
                first.as_built["responses"][name], rel=0.01
            )
        assert not any(f" {word}" in result._repr_html_() + "".join(result.warnings) for word in ("mm", "MPa"))
        assert len(result.warnings) == len(first.warnings)
    assert ezdxf.readfile(results["in"].export("in.dxf")).units == ezdxf.units.IN
    assert 'width="44mm"' in results["in"].export("in.svg").read_text()
    assert "psi" in Path("in/view.py").read_text()


def test_a_density_in_pounds_is_the_same_as_in_kilograms():
    assert SYSTEMS["in"].density(0.1) == pytest.approx(SYSTEMS["in"].density(2767.99))


def test_a_drawing_in_mm_serves_a_case_in_inches(fgl):
    lattice = {"outline": str(ROOT / "cases/bracket.dxf"), "cell": "triangular", "cell_size": 1, "depth": 1}
    case = plate("in") | {"lattice": lattice | {"wall": 0.1}, "constraint": []}
    assert np.ptp(fgl_fenics.load_case(case).design_nodes, axis=0) == pytest.approx([125 / 25.4, 90 / 25.4], abs=0.4)
