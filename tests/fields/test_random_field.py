"""Random fields: their samples, conditioning and projection, and the spaces built on them."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fgl_fenics.analysis.responses.geometry import GEOMETRIC
from fgl_fenics.fields.conditioning import Conditioner, SparseConditioner
from fgl_fenics.fields.filtered_space import FilteredSpace
from fgl_fenics.fields.kernel import rbf_kernel
from fgl_fenics.fields.random_field import RandomField
from fgl_fenics.fields.space import DesignSpace
from fgl_fenics.fields.sparse_kernel import SparseKernel
from fgl_fenics.study.study import load_study
from tests.helpers import samples, small

POINTS = small().part.lattice.nodes
FREE = np.full(len(POINTS), np.nan)
LEFT_FIXED = np.where(POINTS[:, 0] < 6, 3.0, np.nan)


def field(length_scale, fixed=FREE, bounds=(-100, 100), normalize=False, noise=1e-2):
    return RandomField(POINTS, *bounds, length_scale, 2.0, normalize, noise, fixed)


def covariance(length_scale, fixed):
    """Of unit variance, by the textbook's dense formulas."""
    prior = np.exp(-((POINTS[:, None] - POINTS) ** 2).sum(axis=2) / (2 * length_scale**2))
    known = np.isfinite(fixed)
    return prior - prior[:, known] @ np.linalg.solve(prior[np.ix_(known, known)], prior[known])


@pytest.mark.parametrize("fixed", [FREE, LEFT_FIXED])
@settings(max_examples=6)
@given(length_scale=st.floats(3, 30), seed=st.integers(0, 1000))
def test_samples_have_the_kernels_covariance(fixed, length_scale, seed):
    drawn = field(length_scale, fixed).sample(np.random.default_rng(seed), 6000)
    assert np.cov(drawn.T) / 2.0**2 == pytest.approx(covariance(length_scale, fixed), abs=0.08)


def test_no_length_scale_is_the_conventional_method():
    conventional = field(0.0)
    drawn = conventional.sample(np.random.default_rng(0), 6000)
    assert np.corrcoef(drawn.T) == pytest.approx(np.eye(len(POINTS)), abs=0.06)
    assert np.array_equal(conventional.project(drawn), drawn)


@given(length_scale=st.sampled_from([0.0, 5.0, 40.0]), seed=st.integers(0, 1000))
def test_normalised_samples_meet_both_bounds(length_scale, seed):
    drawn = field(length_scale, bounds=(1, 4), normalize=True).sample(np.random.default_rng(seed), 5)
    assert drawn.min(axis=1) == pytest.approx(1) and drawn.max(axis=1) == pytest.approx(4)


@pytest.mark.parametrize("dense_nodes", [0, 1000])
@pytest.mark.parametrize("fixed", [FREE, LEFT_FIXED])
@pytest.mark.parametrize("noise", [1e-2, 1e-6])
def test_both_projections_are_the_papers_formula(monkeypatch, dense_nodes, fixed, noise):
    monkeypatch.setattr("fgl_fenics.thresholds.DENSE_FIELD_NODES", dense_nodes)
    subject, K = field(12.0, fixed, noise=noise), covariance(12.0, fixed)
    rough = subject.clip(np.random.default_rng(0).standard_normal((3, len(POINTS))))
    wanted = subject.mean + (rough - subject.mean) @ np.linalg.solve(K + noise * np.eye(len(K)), K)
    assert subject.project(rough) == pytest.approx(wanted, abs=1e-4)


def test_a_field_runs_smoothly_into_its_fixed_values():
    study = load_study("cantilever_fixed_root")
    part, designs = study.part, samples(study, 50)
    held, (first, second) = np.isfinite(part.variables.fixed[0]), part.lattice.neighbours.T
    assert held.any() and (designs[:, 0, held] == 4.0).all()
    assert np.abs(designs[:, 0, first] - designs[:, 0, second])[:, held[first] != held[second]].max() < 0.4


def test_a_large_lattice_needs_no_large_eigendecomposition(monkeypatch):
    sizes, eigh = [], np.linalg.eigh
    monkeypatch.setattr(np.linalg, "eigh", lambda matrix: sizes.append(len(matrix)) or eigh(matrix))
    study = load_study("cantilever", {"lattice.cells": [100, 100]})
    rough = np.random.default_rng(0).uniform(1, 4, (1, 1, 20201))
    designs = np.concatenate([samples(study, 1), study.variables.space.project(rough), rough])
    steps = GEOMETRIC["max_thickness_step"].values(study.part, designs)
    assert steps[0] < 1 and steps[1] < steps[2] / 2
    assert max(sizes) == 201


def jittered(*counts):
    grid = np.indices(counts).reshape(len(counts), -1).T
    return grid + np.random.default_rng(0).uniform(-0.4, 0.4, grid.shape)


SQUARE = jittered(24, 24)
RING = SQUARE[np.abs(np.hypot(*(SQUARE - 11.5).T) - 10) < 1.5]
ELL = SQUARE[SQUARE.min(axis=1) < 3.5]


def scattered(points, length_scale, held=0, noise=1e-2, bounds=(-100, 100), ceiling=None):
    fixed = np.where(np.arange(len(points)) < held, 3.0, np.nan)
    return RandomField(points, *bounds, length_scale, 1.0, False, noise, fixed, scattered=True, ceiling=ceiling)


def as_if_large(monkeypatch, route="factorised"):
    monkeypatch.setattr("fgl_fenics.thresholds.DENSE_FIELD_NODES", 0)
    if route == "iterated":
        monkeypatch.setattr("fgl_fenics.thresholds.BANDED_FACTOR_VALUES", -np.inf)


@pytest.mark.parametrize("points", [jittered(30), RING + 1e6, jittered(3, 3, 3)])
@pytest.mark.parametrize("length_scale", [1e-7, 0.5, 3.0, 1e6])
def test_features_multiply_to_the_kernel(points, length_scale):
    matrix = SparseKernel(points, length_scale).features
    assert np.abs(matrix @ matrix.T - rbf_kernel(points, points, length_scale)).max() < 1e-6


def test_both_conditioners_give_the_textbooks_posterior():
    known = np.flatnonzero(np.isfinite(LEFT_FIXED))
    prior, posterior = covariance(6.0, FREE), covariance(6.0, LEFT_FIXED)
    rough = np.random.default_rng(0).standard_normal(len(POINTS))
    conditioned = rough + prior[:, known] @ np.linalg.solve(prior[np.ix_(known, known)], 3 - rough[known])
    dense = Conditioner(prior[:, known], known)
    sparse = SparseConditioner(SparseKernel(POINTS, 6.0).features, known)
    for conditioner in (dense, sparse):
        assert conditioner.condition(rough, LEFT_FIXED[known]) == pytest.approx(conditioned, abs=1e-4)
    assert dense.posterior(prior) == pytest.approx(posterior, abs=1e-8)
    assert sparse.posterior_times(rough) == pytest.approx(posterior @ rough, abs=1e-4)


@pytest.mark.parametrize("large", [False, True])
def test_scattered_samples_have_the_posteriors_covariance(monkeypatch, large):
    if large:
        as_if_large(monkeypatch)
    subject = RandomField(POINTS, -100, 100, 12.0, 1.0, False, 1e-2, LEFT_FIXED, scattered=True)
    drawn = subject.sample(np.random.default_rng(0), 3000)
    assert np.cov(drawn.T) == pytest.approx(covariance(12.0, LEFT_FIXED), abs=0.1)
    assert drawn.mean(axis=0) == pytest.approx(field(12.0, LEFT_FIXED).mean, abs=0.1)


@pytest.mark.parametrize("route", ["factorised", "iterated"])
@pytest.mark.parametrize(
    ("points", "length_scale", "held", "noise"),
    [
        (RING[:4], 0.01, 1, 1e-2),
        (RING, 3.0, 5, 1e-6),
        (ELL, 1e4, 0, 1e-6),
        (jittered(30), 4.0, 2, 1e-2),
        (SQUARE, 6.0, 3, 1e-2),
        (SQUARE[:1], 1.0, 0, 1e-2),
    ],
)
def test_the_large_projection_is_the_dense_one(monkeypatch, route, points, length_scale, held, noise):
    rough = np.random.default_rng(0).standard_normal((2, len(points)))
    wanted = scattered(points, length_scale, held, noise).project(rough)
    as_if_large(monkeypatch, route)
    subject = scattered(points, length_scale, held, noise)
    assert subject.project(rough) == pytest.approx(wanted, abs=1e-4)
    assert route in type(subject._projection).__name__.lower()


def test_a_large_field_projects_in_three_dimensions(monkeypatch):
    points, rough = jittered(4, 4, 4), np.random.default_rng(0).standard_normal((1, 64))
    wanted = scattered(points, 1.0, 3).project(rough)
    as_if_large(monkeypatch)
    assert scattered(points, 1.0, 3).project(rough) == pytest.approx(wanted, abs=1e-4)


@pytest.mark.parametrize("length_scale", [0.0, 1.0, 8.0])
def test_a_large_field_gives_the_same_bits_anew_and_on_another_rank(monkeypatch, length_scale):
    def results(space, smooth):
        designs = space.sample(np.random.default_rng(0), 2)
        return np.array([*designs, *space.project(designs), smooth.design(smooth.nearest(designs[0]))])

    as_if_large(monkeypatch)
    first, second = (DesignSpace((scattered(SQUARE, length_scale, 3), scattered(SQUARE, 50.0))) for _ in range(2))
    sent = pickle.loads(pickle.dumps((second, FilteredSpace.of(second))))
    assert np.array_equal(results(first, FilteredSpace.of(first)), results(*sent))


CEILING = np.full(len(SQUARE), 4.0)
CEILING[[0, 100, 300]], CEILING[[200, 400]] = 1.0, 1.5


@pytest.mark.parametrize("length_scale", [0.0, 6.0])
def test_a_ceiling_cuts_its_own_nodes_and_no_others(length_scale):
    capped, plain = (scattered(SQUARE, length_scale, 2, bounds=(1, 4), ceiling=c) for c in (CEILING, None))
    drawn = plain.sample(np.random.default_rng(0), 4)
    assert np.array_equal(capped.sample(np.random.default_rng(0), 4), np.minimum(drawn, CEILING))
    assert np.array_equal(capped.project(drawn + 0.1), np.minimum(plain.project(drawn + 0.1), CEILING))
    space = DesignSpace((capped,))
    assert space.low[0, :3].tolist() == [1, 3, 1]
    assert np.array_equal(space.high[0], np.r_[1, 3, CEILING[2:]])


def test_projections_do_not_spread_a_ceilings_cut():
    capped, plain = (scattered(SQUARE, 50.0, bounds=(1, 4), ceiling=c) for c in (CEILING, None))
    cut = whole = np.full((1, len(SQUARE)), 3.5)
    for _ in range(50):
        cut, whole = capped.project(cut), plain.project(whole)
    assert cut == pytest.approx(np.minimum(whole, CEILING), abs=0.01)


@pytest.mark.parametrize("length_scale", [0.0, 3.0, 20.0, 1e4])
def test_the_filter_reaches_the_bounds_and_a_constant_exactly_and_never_passes_them(length_scale):
    space = FilteredSpace.of(DesignSpace((scattered(SQUARE, length_scale, bounds=(1, 4), ceiling=CEILING),)))
    ones = np.ones(space.matrix.shape[1])
    assert np.array_equal(space.design(ones)[0], CEILING) and (space.design(-ones) == 1).all()
    assert space.design(0.2 * ones)[0, CEILING == 4] == pytest.approx(2.8, abs=1e-12)
    held = FilteredSpace.of(DesignSpace((scattered(SQUARE, length_scale, 9, bounds=(1, 4)),)))
    point = np.random.default_rng(0).choice([-1.0, 1.0], held.matrix.shape[1])
    design = held.unclipped(point)
    assert design.min() > 1 - 1e-9 and design.max() < 4 + 1e-9 and (design[0, :9] == 3).all()
    assert held.design(held.nearest(design)) == pytest.approx(design, abs=0.02)


@pytest.mark.parametrize("ceiling", [CEILING[1:], CEILING - 0.1, CEILING + 0.1, CEILING * np.nan])
def test_a_ceiling_outside_the_bounds_is_refused(ceiling):
    with pytest.raises(ValueError, match="from 1 to 4"):
        scattered(SQUARE, 1.0, bounds=(1, 4), ceiling=ceiling)


def test_the_filter_gives_the_same_bits_before_and_after_a_fit():
    """A search that is resumed at its end makes its designs again, and fits no start first."""
    space = FilteredSpace.of(DesignSpace((scattered(SQUARE, 20.0, bounds=(1, 4)),)))
    point = np.random.default_rng(0).uniform(-1, 1, space.matrix.shape[1])
    before = space.design(point)
    space.nearest(before)
    assert np.array_equal(space.design(point), before)
