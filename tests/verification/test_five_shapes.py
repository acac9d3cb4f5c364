"""The whole solid against quadratic tetrahedra, on five shapes that no constant of its values was chosen on."""

import numpy as np
import pytest

from harness.spatial_cases import CASES


@pytest.mark.slow
@pytest.mark.fine_solids
@pytest.mark.parametrize("name", CASES)
def test_a_shape_agrees_with_tetrahedra_and_its_errors_cover_them(name, tmp_path):
    built, reference = CASES[name].as_built(tmp_path), CASES[name].reference
    tolerances = {"max_displacement": 0.03, "compliance": 0.03, "lid.fz": 0.03, "frequency": 0.03, "max_von_mises": 0.1}
    for response in tolerances.keys() & reference.values.keys():
        value, (truth, own_error) = built["responses"][response], reference.values[response]
        assert abs(value - truth) < tolerances[response] * abs(truth) + own_error, response
        assert abs(value - truth) < built["errors"][response] + own_error, response
    gaps = np.linalg.norm(reference.hot_spots[:, :3] - built["peak_place"], axis=1)
    assert gaps.min() < 2.5  # a strut's diameter
