import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import approx_fprime
from scipy.spatial.distance import cdist

from fieldsampling_ros.errors import InputError
from fieldsampling_ros.estimation.fitting import fit_model
from fieldsampling_ros.estimation.kernels import Exponential, Gaussian, Matern32
from fieldsampling_ros.estimation.model import Anisotropy, Model, as_points
from fieldsampling_ros.estimation.nonstationary import (
    NonstationaryPosterior,
    _gaps,
    _stretched,
    fit_nonstationary,
)
from fieldsampling_ros.estimation.posterior import Posterior
from fieldsampling_ros.estimation.roughness import Roughness, surprises
from fieldsampling_ros.estimation.texture import TEXTURES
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


@pytest.mark.parametrize("texture", [TEXTURES[1], TEXTURES[-1]])
def test_the_fit_descends_the_true_gradient(texture):
    xy = places(30)
    posterior = NonstationaryPosterior(xy, half_rough(0)(xy), 0.18, texture, Anisotropy(1.5, 30))
    at = np.random.default_rng(2).normal(size=8 + posterior._modes.shape[1])
    numeric = approx_fprime(at, lambda x: posterior._cost(x)[0], 1e-6)
    assert posterior._cost(at)[1] == pytest.approx(numeric, abs=1e-4)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.floats(1, 8), st.floats(0, 180))
def test_a_stretch_is_an_anisotropy_that_keeps_areas(ratio, angle):
    xy, across = places(6), np.radians(2 * (angle + 90))
    stretch = np.sinh(np.log(ratio)) * np.array([np.cos(across), np.sin(across)])
    turned = Anisotropy(ratio, angle).apply(xy) / np.sqrt(ratio)
    assert _stretched(_gaps(xy, xy), stretch) == pytest.approx(cdist(turned, turned))


def test_the_information_on_the_heights_is_the_textbook_trace():
    xy = places(12)
    posterior = NonstationaryPosterior(xy, half_rough(0)(xy), 0.3, TEXTURES[1])
    scales, stretch, heights = posterior._fit

    def covariance(shift):
        apart = _stretched(posterior._gaps, stretch)
        lower = posterior._factor(scales, apart, heights * np.exp(shift))[0]
        return lower @ lower.T

    slopes = [(covariance(step) - covariance(-step)) / 2e-5 for step in 1e-5 * np.eye(12)]
    shares = [np.linalg.solve(covariance(0), slope) for slope in slopes]
    textbook = np.array([[np.trace(a @ b) / 2 for a in shares] for b in shares])
    assert posterior._information() == pytest.approx(textbook, abs=1e-5)


def read(field, xy):
    return field(xy) + np.random.default_rng(5).normal(0, 0.02, len(xy))


def even(kernel):
    waves = Waves.draw(np.random.default_rng(1), kernel, None)
    return lambda xy: waves(as_points(xy))


@pytest.mark.parametrize("count", [120, 260])
@pytest.mark.parametrize(
    ("field", "kernel", "uneven"),
    [
        (even(Gaussian(0.14)), Gaussian, False),
        (even(Exponential(0.3)), Matern32, False),
        (half_rough(0), Matern32, True),
    ],
)
def test_the_texture_is_recognised(count, field, kernel, uneven):
    xy = places(count)
    texture = fit_nonstationary(xy, read(field, xy), count**-0.5).texture
    assert (texture.kernel, texture.unevenness > 0.5) == (kernel, uneven)


def error(posterior, field):
    asked = places(800, seed=9)
    return np.sqrt(np.mean(np.square(posterior.predict(asked).mean - field(asked))))


def test_a_smooth_field_is_mapped_nearly_as_well_as_by_its_true_model():
    field, xy = even(Gaussian(0.14)), places(120)
    best = Posterior(Model(Gaussian(0.14), noise=0.02**2), xy, read(field, xy))
    own = fit_nonstationary(xy, read(field, xy), 120**-0.5)
    assert error(own, field) < 1.15 * error(best, field)


def test_ridges_are_followed_without_a_first_guess():
    ridges, xy = Anisotropy(3, 40), places(120)

    def field(at):
        return even(Matern32(0.4))(ridges.apply(at))

    blind = Posterior(fit_model(xy, field(xy), anisotropy=False), xy, field(xy))
    assert error(fit_nonstationary(xy, field(xy), 120**-0.5), field) < 0.85 * error(blind, field)


def test_one_odd_reading_among_many_equal_ones_is_mapped():
    xy, values = places(210), np.eye(210)[77]
    assert fit_nonstationary(xy, values, 0.07).predict(xy).mean.argmax() == 77


def log_score(prediction, truth):
    return stats.t.logpdf(truth, prediction.freedom, prediction.mean, prediction.scale).mean()


def test_it_finds_a_half_rough_field_more_likely_than_stationary_kriging_does():
    asked, gains, covered = places(800, seed=9), [], []
    for seed in range(4):
        field, xy = half_rough(seed), places(120, seed)
        posterior = fit_nonstationary(xy, field(xy), 120**-0.5)
        own = posterior.predict(asked)
        plain = Posterior(fit_model(xy, field(xy)), xy, field(xy)).predict(asked)
        gains.append(log_score(own, field(asked)) - log_score(plain, field(asked)))
        low, high = own.interval(0.95)
        covered.append(np.mean((low < field(asked)) & (field(asked) < high)))
        assert own.std[asked[:, 0] > 0.7].mean() > 4 * own.std[asked[:, 0] < 0.3].mean()
        west, east = posterior.roughness([[0.15, 0.5], [0.85, 0.5]])
        assert west < 0.2 and 0.5 < east < 4  # The truth is 0 and 1.
    assert min(gains) > 0.3
    assert 0.9 < np.mean(covered) < 0.995


def test_the_map_does_not_depend_on_units_or_origin():
    xy, asked = places(40), places(10, seed=1)
    values = half_rough(1)(xy)
    small = fit_nonstationary(xy, values, 0.16).predict(asked)
    large = fit_nonstationary(5e6 + 300 * xy, 101_325 + 10 * values, 48.0)
    prediction = large.predict(5e6 + 300 * asked)
    assert prediction.mean == pytest.approx(101_325 + 10 * small.mean, abs=0.01)
    assert prediction.std == pytest.approx(10 * small.std, rel=0.01)


@pytest.mark.parametrize("values", [[1.0, 1.0, 1.0], [1.0, np.nan, 2.0], [1.0, 2.0]])
def test_readings_that_cannot_be_used_are_refused(values):
    with pytest.raises(InputError):
        fit_nonstationary(places(3), values, 0.5)
