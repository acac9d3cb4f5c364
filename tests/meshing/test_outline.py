"""Exact rings of lines and arcs."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from meshing.outlines.outline import Ring


def wavy(seed):
    """A random ring of six pieces, of which most are arcs."""
    rng = np.random.default_rng(seed)
    angles = np.arange(6) * np.pi / 3 + rng.uniform(0, 0.4, 6)
    bulges = rng.uniform(-0.25, 0.5, 6) * (rng.random(6) < 0.7)
    return Ring.of(np.column_stack([10 * np.cos(angles), 10 * np.sin(angles), bulges]))


def test_a_circle_from_two_bulges():
    ring = Ring.of([[3, 0, 1], [-1, 0, 1]])
    assert (ring.area, ring.length) == pytest.approx((4 * np.pi, 4 * np.pi))
    assert ring.bounds == pytest.approx(np.array([[-1, -2], [3, 2]]))
    assert ring.kinks == pytest.approx(0)


@given(seed=st.integers(0, 10**6))
def test_a_ring_agrees_with_its_fine_polygon(seed):
    ring = wavy(seed)
    rng = np.random.default_rng(seed)
    fine = shapely.Polygon(ring.polygon(sag=1e-6))
    point = rng.uniform(-15, 15, 2)
    for same in (ring, ring.facing(-1), ring.split(rng.uniform(0, 99, 5)), Ring.of(ring.rows())):
        assert (abs(same.area), same.length) == pytest.approx((fine.area, fine.length), rel=1e-6)
        assert same.bounds.ravel() == pytest.approx(fine.bounds, abs=1e-5)
        distance = np.linalg.norm(same.at(np.array(same.nearest(point))) - point)
        assert distance == pytest.approx(fine.exterior.distance(shapely.Point(point)), abs=1e-5)
    stations = rng.uniform(0, ring.length, 5)
    assert (ring.at(stations + 1e-7) - ring.at(stations)) / 1e-7 == pytest.approx(ring.tangents(stations), abs=1e-5)
    assert (ring.kinks + ring.turns).sum() == pytest.approx(2 * np.pi)
