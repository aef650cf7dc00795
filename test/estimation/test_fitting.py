"""Likelihood, fitting and cross-validation, against dense formulas and known fields."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

from fieldsampling_ros.estimation import Anisotropy, Model, Posterior, make_kernel
from fieldsampling_ros.estimation.diagnostics.variogram import variogram
from fieldsampling_ros.estimation.gp.drift import DriftModel
from fieldsampling_ros.estimation.gp.kernels import Nested
from fieldsampling_ros.estimation.gp.likelihood import By, Likelihood, deviance, exact_terms
from fieldsampling_ros.estimation.gp.neighbours import earlier_neighbours, metric_coordinates
from fieldsampling_ros.formats.logs import LogFormat, read_log
from testbed.fitting import fit_model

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


NESTED = Nested.of(RICH.space, make_kernel("exponential", 45), 0.2)
CHANGING = replace(RICH, space=NESTED)
DRIFTING = DriftModel(NESTED, noise=0.05, anisotropy=RICH.anisotropy, drift=0.3, drift_time=20)


def restricted_cost(model, points, values, change):
    """The textbook's restricted likelihood of either model, with `change` in the order of `By`."""
    (a, b), grown = change[By.METRIC_A :], np.exp(change)
    places = points[:, :2] @ RICH.anisotropy.matrix @ expm(np.array([[a, b], [b, -a]]) / 2)
    distance = np.linalg.norm(places[:, None] - places, axis=-1)
    lag = np.abs(points[:, None, 2] - points[:, 2])
    u, odds = 3**0.5 * distance / (30 * grown[By.SCALE]), 0.25 * grown[By.SHARE]
    rough = np.exp(-distance / (45 * grown[By.SECOND_SCALE]))
    matrix = ((1 + u) * np.exp(-u) + odds * rough) / (1 + odds)
    if model is CHANGING:
        matrix *= np.exp(-lag / (70 * grown[By.TIME_SCALE]))
    else:
        matrix += 0.3 * grown[By.DRIFT] * np.exp(-lag / (20 * grown[By.DRIFT_TIME]))
    matrix += 0.05 * grown[By.NOISE] * np.eye(len(values))
    inverse = np.linalg.inv(matrix)
    residual = values - (inverse @ values).sum() / inverse.sum()
    misfit = (len(values) - 1) * np.log(residual @ inverse @ residual)
    return (misfit + np.linalg.slogdet(matrix)[1] + np.log(inverse.sum())) / 2


def likelihood(model, points, values, neighbours=20):
    coordinates = metric_coordinates(model, points)
    return Likelihood(points, values, earlier_neighbours(coordinates, 600, count=neighbours))


@pytest.mark.parametrize("model", [CHANGING, DRIFTING])
def test_likelihood_and_its_gradient_are_exact_with_all_neighbours(model):
    points, values = draw(RICH, 25)
    cost, gradient = likelihood(model, points, values, neighbours=24).cost(model)
    assert cost == pytest.approx(restricted_cost(model, points, values, np.zeros(len(By))))
    assert cost == pytest.approx(deviance(*exact_terms(model, points, values)) / 2)
    ahead, behind = (
        np.array([restricted_cost(model, points, values, step) for step in steps])
        for steps in (1e-5 * np.eye(len(By)), -1e-5 * np.eye(len(By)))
    )
    assert gradient == pytest.approx((ahead - behind) / 2e-5, abs=1e-6)


def test_local_errors_are_those_of_ordinary_kriging():
    points, values = draw(CHANGING, 12)
    errors, variances = Likelihood(points, values, np.r_[-1, :12][None]).local_errors(CHANGING)
    exact = Posterior(replace(CHANGING, variance=1.0), points[:11], values[:11]).predict(points[11])
    assert errors == pytest.approx(values[11] - exact.mean)
    assert variances == pytest.approx(exact.std**2 + 0.05)


def test_twenty_neighbours_tell_the_variance():
    points, values = draw(RICH, 600)
    near = likelihood(RICH, points, values).statistics(RICH)
    exact = Posterior(RICH, points, values).statistics
    assert (near.quadratic_form, near.degrees_of_freedom) == pytest.approx(
        (exact.quadratic_form, exact.degrees_of_freedom), rel=0.03
    )


@pytest.mark.parametrize("kernel", ["exponential", "matern32", "matern52", "gaussian"])
def test_the_fitted_model_predicts_nearly_as_well_as_the_true_one(kernel):
    truth = Model(make_kernel(kernel, 10), noise=0.002)
    points, values = draw(truth, 900)
    fitted = fit_model(points[:400], values[:400])
    ours, best = (
        np.std(
            Posterior(model, points[:400], values[:400]).predict(points[400:]).mean - values[400:]
        )
        for model in (fitted, truth)
    )
    assert ours < 1.1 * best
    assert fitted.time is None and fitted.anisotropy.ratio < 1.3 and fitted.noise < 0.02


def test_fit_finds_anisotropy_and_time():
    fitted = fit_model(*draw(replace(RICH, anisotropy=Anisotropy(3, 120)), 500))
    assert fitted.anisotropy.angle == pytest.approx(120, abs=8)
    assert fitted.anisotropy.ratio == pytest.approx(3, rel=0.3)
    assert 0.4 < fitted.time.correlation_range / RICH.time.correlation_range < 2.5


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


def test_variogram_of_a_ramp():
    model = Model(make_kernel("exponential", 10), noise=0.5)
    points = np.column_stack([np.arange(9.0), np.zeros((9, 2))])
    found = variogram(model, 2.0, points, 3 * points[:, 0])
    assert (found.distance.tolist(), found.pairs.tolist()) == ([1, 2, 3], [8, 7, 6])
    assert found.semivariance == pytest.approx((3 * found.distance) ** 2 / 2)
    assert found.expected == pytest.approx(2 * (1.5 - np.exp(-found.distance / 10)))
