"""Kriging round land, against dense formulas and finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.spatial.distance import cdist
from shapely import box

from fieldsampling_ros.arrays import with_time
from fieldsampling_ros.estimation import Anisotropy, Model, Posterior, make_kernel
from fieldsampling_ros.estimation.diagnostics.variogram import variogram
from fieldsampling_ros.estimation.gp.likelihood import By, Likelihood
from fieldsampling_ros.estimation.gp.local import krige
from fieldsampling_ros.estimation.gp.neighbours import earlier_neighbours, metric_coordinates
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.geometry.barrier import barrier_of

#: A lake with a pier and a long island, and a pond east of x = 300.
AREA = Area(
    box(0, 0, 400, 400) - box(100, -1, 104, 300) - box(160, 200, 270, 203) - box(298, -1, 302, 401)
)
UNCHANGED = np.zeros(len(By))


@pytest.fixture(scope="module")
def model():
    space, barrier = make_kernel("matern32", 90), barrier_of(AREA)
    return Model(space, noise=0.01, anisotropy=Anisotropy(1.8, 25), barrier=barrier)


def scattered(count, seed=0):
    places = np.random.default_rng(seed).uniform(0, 400, (2 * count, 2))
    return with_time(places[AREA.contains(places)][:count], 0.0)


def dense(model, points, change=UNCHANGED):
    """The correlations of `model`, written out, with `change` in the order of `By`."""
    a, b = change[By.METRIC_A :]
    places = points[:, :2] @ model.anisotropy.matrix @ expm(np.array([[a, b], [b, -a]]) / 2)
    coordinates = np.hstack([places, 1.8**0.5 * model.barrier.detours(points[:, :2])])
    u = 3**0.5 * cdist(coordinates, coordinates) / (90 * np.exp(change[By.SCALE]))
    in_pond = points[:, 0] > 300
    return (1 + u) * np.exp(-u) * (in_pond[:, None] == in_pond)


def draw(model, points):
    matrix = dense(model, points) + model.noise * np.eye(len(points))
    return 7 + np.linalg.cholesky(matrix) @ np.random.default_rng(1).normal(size=len(points))


@pytest.mark.parametrize("kernel", ["exponential", "matern32", "gaussian"])
@pytest.mark.parametrize("length", [20, 200, 2000])
def test_correlations_are_positive_semidefinite(model, kernel, length):
    points = with_time(np.random.default_rng(0).uniform(-20, 420, (300, 2)), 0.0)
    matrix = replace(model, space=make_kernel(kernel, length)).correlation(points, points)
    assert np.linalg.eigvalsh(matrix).min() > -1e-11


def test_correlations_are_those_written_out_and_none_joins_separate_waters(model):
    points = scattered(60)
    assert model.correlation(points, points) == pytest.approx(dense(model, points), abs=1e-12)
    stacked = points.reshape(2, 30, 3)
    assert model.correlation(stacked, stacked)[1] == pytest.approx(dense(model, stacked[1]))


def test_the_likelihood_and_its_gradient_are_exact_with_all_neighbours(model):
    points = scattered(25)
    values = draw(model, points)

    def restricted(change):
        matrix = dense(model, points, change) + 0.01 * np.exp(change[By.NOISE]) * np.eye(25)
        inverse = np.linalg.inv(matrix)
        residual = values - (inverse @ values).sum() / inverse.sum()
        misfit = 24 * np.log(residual @ inverse @ residual)
        return (misfit + np.linalg.slogdet(matrix)[1] + np.log(inverse.sum())) / 2

    groups = earlier_neighbours(metric_coordinates(model, points), 600, count=24)
    cost, gradient = Likelihood(points, values, groups).cost(model)
    assert cost == pytest.approx(restricted(np.zeros(len(By))))
    slopes = [(restricted(step) - restricted(-step)) / 2e-5 for step in 1e-5 * np.eye(len(By))]
    assert gradient == pytest.approx(slopes, abs=1e-6)


def test_the_gradient_of_the_mean_matches_finite_differences(model):
    points, asked = scattered(40), scattered(20, seed=2)[:, :2]
    posterior = Posterior(model, points, draw(model, points))
    ahead, behind = (
        np.array([posterior.predict(asked + step).mean for step in steps])
        for steps in (1e-3 * np.eye(2), -1e-3 * np.eye(2))
    )
    assert posterior.mean_gradient(asked) == pytest.approx((ahead - behind).T / 2e-3, abs=1e-5)


@pytest.mark.parametrize(("exact_limit", "tolerance"), [(3000, 1e-6), (100, 0.25)])
def test_a_large_map_agrees_with_dense_kriging(model, exact_limit, tolerance):
    points, asked = scattered(900), with_time(AREA.grid(9000), 0.0)
    values, known = draw(model, points), replace(model, variance=1.0)
    found = krige(known, points, values, exact_limit).predict(asked)
    matrix = dense(model, np.vstack([points, asked[::9]]))
    system = np.pad(matrix[:900, :900] + 0.01 * np.eye(900), (0, 1), constant_values=1.0)
    system[-1, -1] = 0.0
    sides = np.pad(matrix[:900, 900:], ((0, 1), (0, 0)), constant_values=1.0)
    weights = np.linalg.solve(system, sides)
    std = np.sqrt(1 - (weights * sides).sum(axis=0))
    assert np.abs((found.mean[::9] - values @ weights[:-1]) / std).max() < tolerance
    assert found.std[::9] == pytest.approx(std, rel=tolerance / 5)


def test_the_variogram_pairs_no_readings_across_land(model):
    points = scattered(200)
    found = variogram(model, 1.0, points, 10.0 * (points[:, 0] > 300))
    assert len(found.pairs) > 10 and not found.semivariance.any()
