"""Likelihood, fitting and cross-validation, against dense formulas and known fields."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

from fieldsampling_ros.estimation import Anisotropy, LinearTrend, Model, Posterior, make_kernel
from fieldsampling_ros.estimation.fitting import fit_model
from fieldsampling_ros.estimation.likelihood import Likelihood
from fieldsampling_ros.estimation.validation import cross_validate
from fieldsampling_ros.estimation.variogram import variogram
from fieldsampling_ros.scenario.logs import LogFormat, read_log

RICH = Model(
    make_kernel("matern32", 30),
    make_kernel("exponential", 70),
    noise=0.05,
    anisotropy=Anisotropy(1.8, 25),
)


def draw(model, count, seed=0):
    random = np.random.default_rng(seed)
    points = random.uniform(0, 100, (count, 3))
    matrix = model.correlation(points, points) + model.noise * np.eye(count)
    return points, 7 + 3 * np.linalg.cholesky(matrix) @ random.normal(size=count)


def restricted_cost(points, values, change):
    """The textbook's restricted likelihood of RICH, with `change` in the gradient's parameters."""
    a, b = change[3:]
    places = points[:, :2] @ RICH.anisotropy.matrix @ expm(np.array([[a, b], [b, -a]]) / 2)
    u = 3**0.5 * np.linalg.norm(places[:, None] - places, axis=-1) / (30 * np.exp(change[0]))
    lag = np.abs(points[:, None, 2] - points[:, 2]) / (70 * np.exp(change[2]))
    matrix = (1 + u) * np.exp(-u - lag) + 0.05 * np.exp(change[1]) * np.eye(len(values))
    inverse = np.linalg.inv(matrix)
    residual = values - (inverse @ values).sum() / inverse.sum()
    misfit = (len(values) - 1) * np.log(residual @ inverse @ residual)
    return (misfit + np.linalg.slogdet(matrix)[1] + np.log(inverse.sum())) / 2


def test_likelihood_and_its_gradient_are_exact_with_all_neighbours():
    points, values = draw(RICH, 25)
    cost, gradient = Likelihood(RICH, points, values, neighbours=24).cost(RICH)
    assert cost == pytest.approx(restricted_cost(points, values, np.zeros(5)))
    differences = [
        (restricted_cost(points, values, step) - restricted_cost(points, values, -step)) / 2e-5
        for step in 1e-5 * np.eye(5)
    ]
    assert gradient == pytest.approx(differences, abs=1e-6)


def test_twenty_neighbours_tell_the_variance():
    points, values = draw(RICH, 600)
    near = Likelihood(RICH, points, values).evidence(RICH)
    exact = Posterior(RICH, points, values).evidence
    assert (near.misfit, near.count) == pytest.approx((exact.misfit, exact.count), rel=0.03)


@pytest.mark.parametrize("kernel", ["exponential", "matern32", "gaussian"])
def test_fit_finds_the_model_and_adds_nothing(kernel):
    truth = Model(make_kernel(kernel, 10), noise=0.002)
    fitted = fit_model(*draw(truth, 400))
    assert (fitted.space.name, fitted.time, fitted.anisotropy.ratio) == (kernel, None, 1)
    assert fitted.space.scale == pytest.approx(10, rel=0.35)
    assert fitted.noise < 0.02


def test_fit_finds_anisotropy_and_time():
    fitted = fit_model(*draw(replace(RICH, anisotropy=Anisotropy(3, 120)), 500))
    assert fitted.anisotropy.angle == pytest.approx(120, abs=8)
    assert fitted.anisotropy.ratio == pytest.approx(3, rel=0.3)
    assert 0.4 < fitted.time.reach / RICH.time.reach < 2.5


def test_fit_does_not_depend_on_units_origin_or_order():
    points, values = draw(Model(make_kernel("matern32", 20), noise=0.05), 80)
    plain = fit_model(points, values)
    moved = fit_model(1000 * points[::-1] + [5e5, 6e6, 1.8e9], 1e-9 * values[::-1] + 1e-5)
    assert moved.space.scale == pytest.approx(1000 * plain.space.scale, rel=1e-3)
    assert moved.noise == pytest.approx(plain.noise, rel=1e-3)


def test_five_samples_give_honest_intervals():
    covered = []
    for seed in range(60):
        points, values = draw(Model(make_kernel("matern32", 25), noise=1e-4), 45, seed)
        known = points[:5], values[:5]
        low, high = Posterior(fit_model(*known), *known).predict(points[5:]).interval()
        covered.append((low < values[5:]) & (values[5:] < high))
    assert 0.88 < np.mean(covered) < 0.99


def test_one_boats_drifting_errors_are_not_a_changing_bottom(shared_data):
    form = LogFormat(columns=["date", "time", "depth", "lat", "lon"])
    log = read_log(shared_data / "logs/260939.LOG", form=form)
    assert fit_model(log.points, log.values, anisotropy=False).time is None


def test_leave_one_out_is_what_leaving_out_gives():
    model = replace(RICH, trend=LinearTrend(), variance=9.0)
    points, values = draw(RICH, 20)
    check = cross_validate(Posterior(model, points, values))
    for row in range(20):
        rest = np.arange(20) != row
        alone = Posterior(model, points[rest], values[rest]).predict(points[row])
        assert check.predicted.mean[row] == pytest.approx(alone.mean[0])
        assert check.predicted.std[row] ** 2 == pytest.approx(alone.std[0] ** 2 + 9 * 0.05)


def test_variogram_of_a_ramp():
    model = Model(make_kernel("exponential", 10), noise=0.5)
    points = np.column_stack([np.arange(9.0), np.zeros((9, 2))])
    found = variogram(model, 2.0, points, 3 * points[:, 0])
    assert (found.distance.tolist(), found.pairs.tolist()) == ([1, 2, 3], [8, 7, 6])
    assert found.semivariance == pytest.approx((3 * found.distance) ** 2 / 2)
    assert found.expected == pytest.approx(2 * (1.5 - np.exp(-found.distance / 10)))
