import numpy as np
import pytest
from scipy import stats
from scipy.optimize import approx_fprime

from fieldsampling_ros.errors import InputError
from fieldsampling_ros.estimation.fitting import fit_model
from fieldsampling_ros.estimation.kernels import Exponential, Matern32
from fieldsampling_ros.estimation.model import Anisotropy, Model, as_points
from fieldsampling_ros.estimation.nonstationary import NonstationaryPosterior
from fieldsampling_ros.estimation.posterior import Posterior
from fieldsampling_ros.estimation.roughness import Roughness, surprises
from fieldsampling_ros.sim.fields.waves import Waves


def half_rough(seed):
    """A slope on the unit square, with rough ground where x is over a half."""
    waves = Waves.draw(np.random.default_rng(seed), Matern32(0.15), None)
    return lambda xy: xy[:, 1] + waves(as_points(xy)) / (1 + np.exp((0.5 - xy[:, 0]) / 0.03))


def places(count, seed=0):
    return np.random.default_rng(seed).random((count, 2))


def test_roughness_is_sure_of_a_rough_half():
    xy, model = places(150), Model(Exponential(0.5), noise=0.002)
    rough = Roughness(xy, surprises(model, as_points(xy), half_rough(0)(xy)), 0.08)
    west, east = rough(np.array([[0.15, 0.5], [0.85, 0.5]]))
    assert east > 5 * west
    assert rough.confidence > 0.8


def test_the_fit_descends_the_true_gradient():
    xy = places(30)
    posterior = NonstationaryPosterior(xy, half_rough(0)(xy), 0.18, Anisotropy(1.5, 30))
    at = np.random.default_rng(2).normal(size=6 + posterior._modes.shape[1])
    numeric = approx_fprime(at, lambda x: posterior._cost(x)[0], 1e-6)
    assert posterior._cost(at)[1] == pytest.approx(numeric, abs=1e-4)


def log_score(prediction, truth):
    return stats.t.logpdf(truth, prediction.freedom, prediction.mean, prediction.scale).mean()


def test_it_finds_a_half_rough_field_more_likely_than_stationary_kriging_does():
    asked, gains, covered = places(800, seed=9), [], []
    for seed in range(4):
        field, xy = half_rough(seed), places(120, seed)
        posterior = NonstationaryPosterior(xy, field(xy), 120**-0.5)
        own = posterior.predict(asked)
        plain = Posterior(fit_model(xy, field(xy)), xy, field(xy)).predict(asked)
        gains.append(log_score(own, field(asked)) - log_score(plain, field(asked)))
        low, high = own.interval(0.95)
        covered.append(np.mean((low < field(asked)) & (field(asked) < high)))
        assert own.std[asked[:, 0] > 0.7].mean() > 4 * own.std[asked[:, 0] < 0.3].mean()
    assert min(gains) > 0.3
    assert 0.9 < np.mean(covered) < 0.995


def test_the_map_does_not_depend_on_units_or_origin():
    xy, asked = places(40), places(10, seed=1)
    values = half_rough(1)(xy)
    small = NonstationaryPosterior(xy, values, 0.16).predict(asked)
    large = NonstationaryPosterior(5e6 + 300 * xy, 101_325 + 10 * values, 48.0)
    prediction = large.predict(5e6 + 300 * asked)
    assert prediction.mean == pytest.approx(101_325 + 10 * small.mean, abs=0.01)
    assert prediction.std == pytest.approx(10 * small.std, rel=0.01)


@pytest.mark.parametrize("values", [[1.0, 1.0, 1.0], [1.0, np.nan, 2.0], [1.0, 2.0]])
def test_readings_that_cannot_be_used_are_refused(values):
    with pytest.raises(InputError):
        NonstationaryPosterior(places(3), values, 0.5)
