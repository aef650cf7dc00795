"""Joint draws, against the dense formulas of the textbooks."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.distance import cdist

from fieldsampling_ros.arrays import with_time
from fieldsampling_ros.estimation import (
    Anisotropy,
    LinearTrend,
    Model,
    NoTrend,
    Prediction,
    TrendPrior,
    make_kernel,
)
from fieldsampling_ros.estimation.fitting.adjusted import adjust
from fieldsampling_ros.estimation.fitting.warp import Warp
from fieldsampling_ros.estimation.gp import simulation
from fieldsampling_ros.estimation.gp.drift import with_drift
from fieldsampling_ros.estimation.gp.local import krige
from fieldsampling_ros.estimation.gp.marginals import joint_errors, normal_scores
from fieldsampling_ros.mapping import map_points

SQUARE = [[0, 0], [100, 0], [100, 100], [0, 100]]
GRID = with_time(np.mgrid[5:100:10, 5:100:10].reshape(2, -1).T, 60.0)
MODEL = Model(make_kernel("matern32", 30.0), variance=1.0, noise=0.05)


def scattered(count):
    random = np.random.default_rng(1)
    return np.column_stack([100 * random.random((count, 2)), np.linspace(0, 60, count)])


def error_covariance(among, between, of_targets, basis, target_basis):
    """Universal kriging by its bordered system: the weights, and the errors' covariance."""
    size = basis.shape[1]
    system = np.block([[among, basis], [basis.T, np.zeros((size, size))]])
    weights = np.linalg.solve(system, np.vstack([between, target_basis.T]))[: len(among)]
    shared = weights.T @ between
    return weights, of_targets - shared - shared.T + weights.T @ among @ weights


def assert_covariance(errors, expected):
    """Each entry is within five standard errors, and so is the variance of the total."""
    found, count = errors @ errors.T / errors.shape[1], errors.shape[1]
    sizes = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    assert np.abs((found - expected) / sizes).max() < 5 * np.sqrt(2 / count)
    assert found.sum() == pytest.approx(expected.sum(), rel=5 * np.sqrt(2 / count))


def test_a_maps_draws_have_the_mean_and_covariance_of_ordinary_kriging():
    places = scattered(25)[:, :2]
    values = 8 + np.sin(places[:, 0] / 20) + places[:, 1] / 50
    model = Model(make_kernel("exponential", 40.0), variance=4.0, noise=0.05)
    draws = map_points(places, values, model=model, area=SQUARE).draws(cells=100, pairs=10_000)
    cells, fields = draws.raster.points, np.array(list(draws))

    def covariance(a, b):
        return 4 * np.exp(-cdist(a, b) / 40)

    weights, expected = error_covariance(
        covariance(places, places) + 0.2 * np.eye(25),
        covariance(places, cells),
        covariance(cells, cells),
        np.ones((25, 1)),
        np.ones((100, 1)),
    )
    assert fields.mean(axis=0) == pytest.approx(values @ weights, abs=1e-5)
    assert_covariance((fields[::2] - values @ weights).T, expected)


@pytest.mark.parametrize(
    "model",
    [
        replace(MODEL, space=make_kernel("gaussian", 20.0)),
        replace(MODEL, trend=NoTrend(), anisotropy=Anisotropy(3.0, 30.0)),
        replace(MODEL, trend=LinearTrend(), noise=0.0),
        replace(MODEL, time=make_kernel("exponential", 50.0)),
        replace(MODEL, trend_prior=TrendPrior([5.0], [[0.3]]), noise=3.0),
        with_drift(MODEL, 0.5, 20.0),
    ],
    ids=["smooth", "stretched", "sloping", "changing", "known mean", "drifting"],
)
def test_errors_have_the_covariance_of_their_model(model):
    points = scattered(20)
    errors = simulation.error_draws(
        krige(model, points, np.zeros(20)), GRID, 4000, np.random.default_rng(0)
    )
    field = Model(model.space, model.time, anisotropy=model.anisotropy)
    prior = model.trend_prior.cov[0][0] if model.trend_prior else 0.0
    flat = slice(0 if model.trend_prior else None)
    _, expected = error_covariance(
        model.correlation(points, points) + model.noise * np.eye(20) + prior,
        field.correlation(points, GRID) + prior,
        field.correlation(GRID, GRID) + prior,
        model.trend(points)[:, flat],
        model.trend(GRID)[:, flat],
    )
    assert_covariance(errors.astype(float), expected)


@pytest.mark.slow
@pytest.mark.parametrize("most", [1500, 1200])
def test_many_readings_are_kriged_in_patches_and_thinned_with_little_loss(monkeypatch, most):
    monkeypatch.setattr(simulation, "_MOST_READINGS", most)
    points = scattered(1600)[:1500]
    points = points * [1, 0.5, 1]  # Half of the grid is beyond them.
    model = replace(MODEL, space=make_kernel("exponential", 10.0), noise=1.0)
    errors = simulation.error_draws(
        krige(model, points, np.zeros(1500)), GRID, 2000, np.random.default_rng(0)
    )
    _, expected = error_covariance(
        model.correlation(points, points) + np.eye(1500),
        model.correlation(points, GRID),
        model.correlation(GRID, GRID),
        np.ones((1500, 1)),
        np.ones((100, 1)),
    )
    assert errors.std(axis=1) == pytest.approx(np.sqrt(expected.diagonal()), rel=0.15)
    assert errors.sum(axis=0).std() == pytest.approx(np.sqrt(expected.sum()), rel=0.2)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.floats(-4, 4), st.sampled_from([3.0, 8.0, np.inf]), st.sampled_from([1, -1]))
def test_probabilities_are_those_of_students_t(limit, freedom, sign):
    prediction = Prediction(np.array([0.5, -1.0]), np.array([1.0, 2.0]), freedom)
    found = stats.norm.cdf(normal_scores(prediction, sign, np.array([limit]))[0])
    expected = stats.t.sf(limit, freedom, sign * prediction.mean, prediction.scale)
    assert found == pytest.approx(expected, abs=0.002)


def test_draws_and_probabilities_follow_a_transform():
    latent = Prediction(np.array([1.0]), np.array([0.5]))
    skewed = Warp.logarithm(np.array([0.01, 1000.0])).back(latent, 0.0)
    truth, random = stats.lognorm(0.5, scale=np.e), np.random.default_rng(0)
    assert stats.norm.cdf(normal_scores(skewed, 1, np.array([5.0]))) == pytest.approx(
        truth.sf(5), abs=0.002
    )
    scores = random.standard_normal((1, 2000), dtype=np.float32)
    drawn = skewed.mean + joint_errors(skewed, scores, 8.0, random)
    assert stats.kstest(drawn.ravel(), truth.cdf).statistic < 0.025


def test_quantiles_rise_when_a_skewed_error_is_widened():
    latent = Prediction(np.array([1.0]), np.array([1.0]))
    widened = adjust(Warp.logarithm(np.array([0.01, 1000.0])).back(latent, 0.0), np.array([0.3]))
    assert (np.diff([widened.quantile(p)[0] for p in np.linspace(0.01, 0.99, 50)]) > 0).all()
