"""The posterior and the design objective, against dense textbook formulas."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fieldsampling_ros.errors import InputError
from fieldsampling_ros.estimation import (
    Anisotropy,
    Basis,
    ConstantTrend,
    LinearTrend,
    Model,
    NoTrend,
    Posterior,
    ScalePrior,
    TrendPrior,
    make_kernel,
)
from fieldsampling_ros.estimation.fitting.learning import ModelFamily
from fieldsampling_ros.estimation.gp.design import AverageVariance
from fieldsampling_ros.estimation.gp.kernels import KERNELS
from fieldsampling_ros.estimation.gp.model import as_points
from testbed import textbook

WAVES = Basis(lambda p: np.column_stack([np.sin(3 * p[:, 0]), p[:, 1] * p[:, 2], p[:, 0] ** 2]))


@st.composite
def problems(draw):
    """A model of any kind, with samples in the unit cube and a source of more."""
    random = np.random.default_rng(draw(st.integers(0, 10_000)))
    kernels = st.builds(make_kernel, st.sampled_from(sorted(KERNELS)), st.floats(0.2, 1.0))
    trend = draw(st.sampled_from([NoTrend(), ConstantTrend(), LinearTrend(), WAVES]))
    root = random.normal(size=(trend.size, trend.size))
    proper = TrendPrior(random.normal(size=trend.size), root @ root.T + np.eye(trend.size))
    model = Model(
        space=draw(kernels),
        time=draw(st.none() | kernels),
        trend=trend,
        trend_prior=draw(st.sampled_from([None, proper])),
        variance=ScalePrior(nu=6, q=2),
        noise=draw(st.floats(1e-3, 0.3)),
        anisotropy=draw(st.sampled_from([Anisotropy(), Anisotropy(2.5, 30)])),
    )
    count = draw(st.integers(8, 30))
    return model, random.random((count, 3)), 5 + random.normal(size=count), random


@pytest.mark.parametrize("name", KERNELS)
def test_kernels_have_their_published_form_and_slope(name):
    kernel, distance = make_kernel(name, 2.0), np.linspace(0.01, 7, 53)
    assert kernel(distance) == pytest.approx(textbook.PROFILES[name](distance / 2), abs=1e-14)
    differences = (kernel(distance + 1e-6) - kernel(distance - 1e-6)) / 2e-6
    assert kernel.slope(distance) == pytest.approx(differences, abs=1e-8)
    assert kernel(0.0) == 1
    assert kernel(kernel.correlation_range * 1.001) < 0.05


@given(problems())
def test_mean_variance_and_scale_agree_with_the_textbook(problem):
    model, points, values, random = problem
    targets = random.random((9, 3))
    mean, variance, misfit, count = textbook.kriging(model, points, values, targets)
    squared_scale = (2 * 6 + misfit) / (6 + count)

    posterior = Posterior(model, points, values)
    prediction = posterior.predict(targets)
    assert prediction.mean == pytest.approx(mean, abs=1e-8)
    assert posterior.conditional_variance(targets) == pytest.approx(variance, abs=1e-8)
    assert posterior.squared_scale == pytest.approx(squared_scale, rel=1e-8)
    assert prediction.freedom == 6 + count
    t_variance = squared_scale * variance * (6 + count) / (4 + count)
    assert prediction.std**2 == pytest.approx(t_variance, rel=1e-8, abs=1e-8)


@given(problems())
def test_the_gradient_of_the_mean_agrees_with_finite_differences(problem):
    model, points, values, random = problem
    posterior, places = Posterior(model, points, values), random.random((3, 2))
    differences = textbook.finite_differences(
        lambda moved: posterior.predict(as_points(moved, 0.5)).mean.sum(), places
    )
    assert posterior.mean_gradient(as_points(places, 0.5)) == pytest.approx(differences, abs=1e-5)


@given(problems())
def test_the_objective_and_its_gradient_agree_with_dense_recomputation(problem):
    model, points, _, random = problem
    sites, times, places = random.random((20, 2)), np.array([0.4, 0.9]), random.random((3, 2))

    def dense(moved):
        everything = np.vstack([points, as_points(moved, 0.7)])
        return textbook.average_variance(model, everything, textbook.at_times(sites, times))

    objective = AverageVariance(model, points, sites, times=times)
    value, gradient = objective.value_and_gradient(as_points(places, 0.7))
    assert value == pytest.approx(dense(places), abs=1e-8)
    assert gradient == pytest.approx(textbook.finite_differences(dense, places), abs=1e-5)

    trials = np.stack([places, places[::-1] / 2])
    reductions = objective.reductions(as_points(trials, 0.7))
    assert objective.before - reductions == pytest.approx([*map(dense, trials)], abs=1e-8)
    gains = objective.candidate_set(as_points(places, 0.7)).gains(np.array([2]), np.array([0, 1]))
    assert gains[0] == pytest.approx(dense(places[:2]) - dense(places), abs=1e-8)


def test_the_gradient_agrees_with_the_papers_lemma():
    random = np.random.default_rng(0)
    model = Model(make_kernel("wendland", 0.5), trend=LinearTrend(), noise=0.01)
    old, new, sites = random.random((30, 3)), random.random((4, 3)), random.random((50, 2))
    dense = textbook.average_variance_and_gradient(model, old, new, as_points(sites))
    value, gradient = AverageVariance(model, old, sites).value_and_gradient(new)
    assert value == pytest.approx(dense[0], abs=1e-10)
    assert gradient == pytest.approx(dense[1], abs=1e-10)


def test_the_95_percent_interval_covers_95_percent_of_draws_from_the_prior():
    random, nu, q, draws = np.random.default_rng(1), 6, 2, 6000
    prior = TrendPrior(np.array([1.0, -2.0, 0.5]), np.eye(3))
    model = Model(
        make_kernel("spherical", 0.6), None, LinearTrend(), prior, ScalePrior(nu, q), 0.02
    )
    points = random.random((16, 3))
    basis = model.trend(points)
    covariance = textbook.correlation(model, points, points) + basis @ basis.T
    covariance += np.diag([model.noise] * 15 + [0.0])
    deviations = np.sqrt(q * nu / random.chisquare(nu, size=(draws, 1)))
    fields = basis @ prior.mean + deviations * random.multivariate_normal(
        np.zeros(16), covariance, draws
    )
    covered = 0
    for field in fields:
        low, high = Posterior(model, points[:15], field[:15]).predict(points[15:]).interval()
        covered += low[0] <= field[15] <= high[0]
    assert 0.94 <= covered / draws <= 0.96


@pytest.mark.parametrize("count", [0, 1, 2])
def test_fewer_samples_than_basis_functions_leave_the_rest_vague(count):
    model = Model(make_kernel("exponential", 0.3), trend=LinearTrend(), variance=1.0, noise=1e-4)
    points, values = np.array([[0.2, 0.2], [0.8, 0.2]])[:count], np.array([20.0, 21.0])[:count]
    posterior = Posterior(model, points, values)
    assert posterior.predict(points).mean == pytest.approx(values, abs=1e-2)
    assert (posterior.predict(points).std < 0.02).all()
    assert 100 < posterior.predict([[0.5, 0.9]]).std[0] < np.inf
    objective = AverageVariance(model, as_points(points), np.array([[0.5, 0.5], [0.1, 0.9]]))
    places = np.array([[0.3, 0.7], [0.9, 0.8], [0.5, 0.1]])
    differences = textbook.finite_differences(
        lambda moved: objective.value_and_gradient(as_points(moved))[0], places, 1e-4
    )
    assert objective.value_and_gradient(as_points(places))[1] == pytest.approx(
        differences, abs=1e-4
    )


def test_two_degrees_of_freedom_or_fewer_still_give_an_interval():
    model = Model(make_kernel("gaussian", 1.0), trend=NoTrend(), variance=ScalePrior(nu=0.1, q=2))
    prediction = Posterior(model, [[0, 0]], [1.0]).predict([[1, 0]])
    low, high = prediction.interval()
    assert prediction.freedom == 1.1
    assert (high - low) / 2 == pytest.approx(1.959964 * prediction.std)


def test_repeated_places_and_map_coordinates_do_no_harm():
    model = Model(make_kernel("gaussian", 50.0), trend=LinearTrend(), variance=1.0)
    places = np.array([[0, 0], [0, 0], [60, 0], [0, 70], [80, 90.0]])
    values = np.array([1, 1, 2, 0, 3.0])
    near = Posterior(model, places, values).predict([[30, 30]])
    far = Posterior(model, places + 5e6, values + 1e5).predict([[5e6 + 30, 5e6 + 30]])
    assert far.mean - 1e5 == pytest.approx(near.mean, abs=1e-6)
    assert far.std == pytest.approx(near.std, abs=1e-6)


def test_readings_that_are_not_finite_are_refused():
    with pytest.raises(InputError, match="finite"):
        Posterior(Model(make_kernel("spherical", 1.0)), [[0, 0]], [np.nan])


def test_summed_local_likelihoods_find_the_length_noise_and_anisotropy():
    random = np.random.default_rng(3)
    truth = Model(make_kernel("matern32", 0.3), noise=0.05, anisotropy=Anisotropy(3, 30))
    cells = [random.random((120, 3)) for _ in range(4)]
    roots = [np.linalg.cholesky(textbook.readings_matrix(truth, points)) for points in cells]
    readings = [10 * random.normal() + 2 * root @ random.normal(size=120) for root in roots]
    family, parameters = ModelFamily(Model(make_kernel("matern32", 0.1), noise=0.01)), np.zeros(4)
    for _ in range(8):
        terms = sum(
            family.local_terms(parameters, *cell) for cell in zip(cells, readings, strict=True)
        )
        parameters = family.improve(parameters, terms)
    learned = family.model(parameters)
    assert learned.space.scale == pytest.approx(0.3, rel=0.25)
    assert learned.noise == pytest.approx(0.05, rel=0.5)
    assert learned.anisotropy.ratio == pytest.approx(3, rel=0.25)
    assert learned.anisotropy.angle == pytest.approx(30, abs=6)
    assert family.statistics(terms).posterior(ScalePrior())[0] == pytest.approx(4, rel=0.3)
