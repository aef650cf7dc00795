"""The profile of the banks, and the error that is stated where no reading shows them."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from fieldsampling_ros.estimation import Prediction
from fieldsampling_ros.estimation.fitting import banks as fitting
from fieldsampling_ros.estimation.fitting.adjusted import adjust
from fieldsampling_ros.estimation.fitting.banks import Banks
from fieldsampling_ros.estimation.fitting.estimate import estimate_field
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.geometry.shore import Shore

POND = Area(shapely.Point(0, 0).buffer(200, 64))
SHORE, SITES = Shore.around(POND), POND.grid(280)


def offshore(places):
    return np.maximum(200 - np.hypot(*places[:, :2].T), 0)


def lanes(count, clear=15):
    x, y = np.meshgrid(np.arange(-200, 200, 8.0), (np.arange(count) + 0.5) * 400 / count - 200)
    places = np.c_[x.ravel(), y.ravel()]
    return places[offshore(places) > clear]


def bottom(places, width=40):
    return 8 * np.tanh(offshore(places) / width) * (1 + 0.15 * np.sin(places[:, 0] / 70))


def covered(prediction, truth):
    low, high = prediction.interval()
    return np.mean((low <= truth) & (truth <= high))


@pytest.mark.parametrize(("width", "shape"), [(20, 1.0), (60, 1.6), (45, 0.8)])
def test_the_profile_that_made_the_readings_is_found(width, shape):
    def depth(places):
        return 1.5 - 6 * np.expm1(-((offshore(places) / width) ** shape))

    places = lanes(5, clear=3)
    banks = Banks.along(Shore.around(POND, 1.5), places, depth(places), SITES)
    errors = 1.5 + banks.height * banks.at(SITES).profile - depth(SITES)
    assert np.sqrt(np.mean(errors**2)) < 0.25


def test_the_height_and_the_value_are_those_of_textbook_generalised_least_squares():
    places = lanes(5)
    values = 3 + bottom(places)
    length = fitting._LENGTH * np.ptp(SITES, axis=0).max()
    covariance = np.exp(-cdist(places, places) / length) + fitting._NUGGET * np.eye(len(places))
    banks = Banks.suspected(SHORE, places, values, SITES)
    design = np.c_[np.ones(len(places)), banks.at(places).profile]
    weighted = np.linalg.solve(covariance, design)
    expected = np.linalg.solve(design.T @ weighted, weighted.T @ values)
    assert (banks.value, banks.height) == pytest.approx(expected, rel=1e-4)


def test_no_banks_are_suspected_of_a_field_that_ignores_the_edge():
    places = lanes(6)
    apart = cdist(places, places)
    lower = np.linalg.cholesky(np.exp(-apart / 100))
    fields = np.random.default_rng(0).normal(size=(20, len(places))) @ lower.T
    assert not any(Banks.suspected(SHORE, places, values, SITES) for values in fields)


@pytest.mark.parametrize("sign", [1, -1], ids=["depths", "heights"])
def test_a_map_with_banks_honours_the_readings_and_the_shore(sign):
    places = lanes(4)
    estimate = estimate_field(places, sign * bottom(places), SITES, shore=SHORE)
    assert sign * estimate.predict(places).mean == pytest.approx(bottom(places), abs=0.05)
    edge = estimate.predict(POND.rings[0])
    assert np.abs([edge.mean, edge.std]).max() < 1e-6
    grid = estimate.predict(SITES)
    assert sign * grid.mean.mean() == pytest.approx(bottom(SITES).mean(), rel=0.02)
    assert covered(grid, sign * bottom(SITES)) > 0.92
    assert (sign * np.array(grid.interval())).min() >= 0


@pytest.mark.parametrize("width", [10, 25, 45])
def test_a_bank_that_no_reading_shows_is_in_the_interval_however_steep(width):
    def depth(places):
        return 10 * np.minimum(offshore(places) / (2 * width), 1)

    places = lanes(8, clear=90)
    values = depth(places) + np.random.default_rng(0).normal(0, 0.03, len(places))
    estimate = estimate_field(places, values, SITES, shore=SHORE)
    assert covered(estimate.predict(SITES), depth(SITES)) > 0.85


def test_banks_along_an_edge_of_unknown_value_widen_the_error_and_leave_the_mean():
    places = lanes(8, clear=35)
    blind = estimate_field(places, bottom(places), SITES).predict(SITES)
    wary = estimate_field(places, bottom(places), SITES, edge=SHORE).predict(SITES)
    assert wary.mean == pytest.approx(blind.mean)
    assert covered(blind, bottom(SITES)) < 0.92 < covered(wary, bottom(SITES))


def test_an_adjusted_prediction_has_the_quantiles_of_the_sum_that_it_stands_for():
    random = np.random.default_rng(0)
    inner = Prediction(np.array([5.0]), np.array([2.0]), freedom=8)
    adjusted = adjust(inner, np.array([1.5]), mean=np.array([1.0]), factor=0.5)
    draws = 1 + 0.5 * 2 * random.standard_t(8, 400_000) + random.normal(0, 1.5, 400_000)
    assert adjusted.std == pytest.approx(draws.std(), rel=0.01)
    assert np.ravel(adjusted.interval()) == pytest.approx(np.quantile(draws, [0.025, 0.975]), 0.02)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(*[st.integers(-3, 3)] * 2, st.integers(0, 3)), min_size=1, max_size=15),
    st.sampled_from([0.0, 2.0, 9.0]),
    st.sampled_from(["auto", "log"]),
)
def test_any_few_readings_and_any_shore_give_a_finite_map_near_their_range(rows, value, transform):
    table = np.array(rows, dtype=float)
    places, values, shore = 66 * table[:, :2], table[:, 2], Shore.around(POND, value)
    grid = estimate_field(places, values, SITES, shore=shore, transform=transform).predict(SITES)
    low, high = grid.interval()
    known = np.append(values, value)
    assert np.isfinite([grid.std, low, high]).all()
    assert (low <= grid.mean).all() and (grid.mean <= high).all()
    assert np.abs(grid.mean - (known.min() + known.max()) / 2).max() <= 0.651 * np.ptp(known)
