"""The estimator for readings with no model, on fields and sensors whose faults are known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from fieldsampling_ros.estimation import Model, Prediction, make_kernel
from fieldsampling_ros.estimation.diagnostics.validation import cross_validate
from fieldsampling_ros.estimation.fitting.estimate import estimate_field
from fieldsampling_ros.estimation.fitting.tracks import Tracks
from fieldsampling_ros.estimation.fitting.warp import Warp
from fieldsampling_ros.estimation.gp.drift import drift_of
from fieldsampling_ros.estimation.gp.likelihood import Likelihood
from fieldsampling_ros.estimation.gp.model import as_points
from fieldsampling_ros.estimation.gp.neighbours import buffered_neighbours, earlier_neighbours
from fieldsampling_ros.sim.fields.waves import Waves

SITES = 100 * np.random.default_rng(9).random((600, 2))


def ground(seed=0, kernel="matern32", length=25):
    waves = Waves.draw(np.random.default_rng(seed), make_kernel(kernel, length))
    return lambda places: waves(as_points(places[:, :2]))


def spread(count, seed=0):
    return 100 * qmc.Halton(2, seed=seed).random(count)


def lanes(count, along=100):
    """Back and forth along x, one reading a second."""
    x = np.linspace(0, 100, along)
    rows = [np.c_[x[:: (-1) ** k], np.full(along, (k + 0.5) * 100 / count)] for k in range(count)]
    return as_points(np.vstack(rows), np.arange(count * along))


def crossing_lanes():
    first = lanes(5)
    return np.vstack([first, first[:, [1, 0, 2]] + [0, 0, len(first)]])


def noise(std, count):
    return np.random.default_rng(1).normal(0, std, count)


def score(estimate, field):
    grid, truth = estimate.predict(SITES), field(SITES)
    low, high = grid.interval()
    return np.sqrt(np.mean((grid.mean - truth) ** 2)), np.mean((low <= truth) & (truth <= high))


@pytest.mark.parametrize("points", [spread(80), lanes(6, 60)], ids=["spread", "lanes"])
def test_detail_that_a_smooth_field_hides_is_in_the_interval(points):
    found = []
    for seed in range(6):
        broad, fine = ground(seed, "gaussian", 20), ground(seed + 9, "exponential", 2)

        def field(at, broad=broad, fine=fine):
            return broad(at) + 0.25 * fine(at)

        estimate = estimate_field(points, field(points), SITES)
        error, covered = score(estimate, field)
        found.append((estimate.margin * estimate.expected_rmse / error, covered))
    stated, covered = np.mean(found, axis=0)
    assert 0.85 < stated < 1.35 and 0.9 < covered < 0.99


@pytest.mark.parametrize("told_by", ["the sensor", "repeats"])
def test_noise_leaves_the_std_only_when_something_tells_it_from_detail(told_by):
    field, points = ground(kernel="gaussian"), spread(150)
    blind = estimate_field(points, field(points) + noise(0.3, 150), SITES)
    if told_by == "repeats":
        points = np.vstack([points, points[:30]])
    values = field(points) + noise(0.3, len(points))
    told = estimate_field(points, values, SITES, noise=0.3 if told_by == "the sensor" else None)
    error, covered = score(told, field)
    assert blind.margin * blind.expected_rmse > 0.3 > 0.25 > told.expected_rmse > 0.7 * error
    assert covered > 0.9
    assert told.predict_reading(SITES).std.mean() == pytest.approx(np.hypot(0.3, error), rel=0.25)


@pytest.mark.parametrize("count", [120, 4000])
def test_the_std_follows_the_roughness_at_any_size(count):
    rough, points = ground(length=12 if count < 1000 else 3), spread(count)

    def field(at):
        return at[:, 1] / 100 + rough(at) * (0.05 + 1 / (1 + np.exp((50 - at[:, 0]) / 3)))

    grid = estimate_field(points, field(points), SITES).predict(SITES)
    (low, high), truth = grid.interval(), field(SITES)
    west, east = SITES[:, 0] < 25, SITES[:, 0] > 65
    assert grid.std[east].mean() > 3 * grid.std[west].mean()
    assert np.mean(((low < truth) & (truth < high))[east]) > 0.88


def test_a_skewed_quantity_is_mapped_through_a_transform():
    latent, points = ground(3, length=20), spread(150)

    def field(at):
        return np.exp(1.3 * latent(at))

    found = {
        transform: estimate_field(points, field(points), SITES, transform=transform)
        for transform in ("auto", "log", "none")
    }
    errors = {transform: score(estimate, field)[0] for transform, estimate in found.items()}
    assert errors["auto"] < errors["none"] and errors["log"] < errors["none"]
    assert score(found["auto"], field)[1] > 0.9
    assert np.mean(found["auto"].predict(SITES).interval()[0] > 0) > 0.9
    assert estimate_field(points, latent(points), SITES).warp is None


def test_the_way_back_from_a_logarithm_gives_the_lognormal_moments():
    back = Warp.logarithm(np.array([1e-3, 1e3])).back(Prediction(np.ones(1), np.full(1, 0.5)), 0)
    assert back.mean == pytest.approx(np.exp(1.125), rel=2e-3)
    assert back.std == pytest.approx(np.exp(1.125) * np.sqrt(np.expm1(0.25)), rel=5e-3)
    assert np.ravel(back.interval()) == pytest.approx(np.exp([0.02, 1.98]), rel=2e-3)


def test_a_lag_and_an_offset_are_found_where_tracks_cross():
    field, points = ground(), crossing_lanes()
    sources = np.arange(len(points)) // 500
    values = field(points[np.maximum(np.arange(len(points)) - 3, 500 * sources)])
    values += 0.4 * (sources - 0.5) + noise(0.01, len(points))
    estimate = estimate_field(points, values, SITES, sources)
    sound = estimate_field(points, field(points) + noise(0.01, len(points)), SITES, sources)
    assert estimate.levelling.lag == pytest.approx(3, abs=0.3)
    assert estimate.levelling.offsets == pytest.approx({0: -0.2, 1: 0.2}, abs=0.02)
    assert (sound.levelling.lag, sound.levelling.offsets) == (0, {})
    assert score(estimate, field)[0] < 1.15 * score(sound, field)[0]
    assert estimate.predict_reading(points[:, :2]).std.min() > 0.18  # Either boat may read it.


def test_an_error_that_wanders_is_neither_ground_nor_a_change_with_time():
    field, points = ground(), crossing_lanes()
    wander = 0.3 * ground(5, "exponential", 40)(points[:, [2, 2]] / 2**0.5)
    estimate = estimate_field(points, field(points) + wander, SITES)
    assert estimate.model.time is None and drift_of(estimate.latent_model) > 0
    on_track = estimate.predict(points[:, :2])
    assert np.std(on_track.mean - field(points)) < 0.85 * np.std(wander)
    assert score(estimate, field)[1] > 0.88


def test_a_few_wild_crossings_are_no_wandering_error():
    """The boat lies at the dock with its sounder out of the water, and is then launched."""
    field, points = ground(), crossing_lanes()
    dock = as_points(points[10, :2] + noise(0.7, 120).reshape(60, 2), np.arange(-60, 0))
    values = np.r_[np.full(60, -6.0), field(points)] + noise(0.01, 60 + len(points))
    estimate = estimate_field(np.vstack([dock, points]), values, SITES)
    far = points[np.hypot(*(points[:, :2] - points[10, :2]).T) > 20, :2]
    assert np.sqrt(np.mean((estimate.predict(far).mean - field(far)) ** 2)) < 0.1


def test_a_filtered_sounder_does_not_make_rough_ground_smooth():
    hills, points = ground(2, "exponential", 30), lanes(4, 200)

    def field(at):
        return np.abs(hills(at)) * at[:, 0] / 50

    values = gaussian_filter1d(field(points), 3) + noise(0.01, len(points))
    estimate = estimate_field(points, values, SITES)
    error, covered = score(estimate, field)
    assert covered > 0.85 and 0.6 < estimate.expected_rmse / error < 1.6


def test_readings_at_one_place_leave_the_gradient_finite():
    points = as_points(np.repeat(spread(10), 2, axis=0))
    groups = earlier_neighbours(points[:, :2], 20)
    model = Model(make_kernel("exponential", 1e-3))
    with np.errstate(over="raise", invalid="raise"):
        assert np.isfinite(Likelihood(points, noise(1, 20), groups).cost(model)[1]).all()


def test_the_map_does_not_depend_on_units_or_origin():
    points = lanes(5, 40)
    values = np.exp(ground()(points))
    small = estimate_field(points, values, SITES).predict(SITES)
    moved = 5e6 + 30 * SITES
    large = estimate_field(5e6 + 30 * points, 1e5 + 10 * values, moved).predict(moved)
    assert (large.mean - 1e5) / 10 == pytest.approx(small.mean, abs=0.1 * small.std.mean())
    assert np.mean(np.abs(np.log(large.std / 10 / small.std))) < 0.05


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(*[st.integers(0, 3)] * 4, st.integers(0, 1)), min_size=1, max_size=25),
    st.sampled_from(["auto", "log"]),
)
def test_any_few_readings_give_a_finite_map_near_their_range(rows, transform):
    table = np.array(rows)
    points, values = 30.0 * table[:, :3], table[:, 3]
    estimate = estimate_field(points, values, SITES[:50], table[:, 4], transform=transform)
    grid = estimate.predict_reading(SITES[:50])
    assert np.isfinite([grid.mean, grid.std, *grid.interval()]).all()
    assert transform == "log" or np.abs(grid.mean - 1.5).max() < 2


def test_pooling_keeps_sources_apart_and_the_total():
    points = as_points(np.c_[np.arange(12) % 6, np.zeros(12)])
    pooled = Tracks.of(points, np.arange(12.0), np.arange(12) // 6).pooled(3.0)
    assert pooled.values.tolist() == [1, 4, 7, 10]
    assert (pooled.sources.tolist(), pooled.scatter) == ([0, 0, 1, 1], pytest.approx(2 / 3))


def test_buffered_neighbours_lie_just_beyond_the_radius_and_on_several_lanes():
    places = lanes(6, 400)[:, :2]
    targets, radii = places[50::200], np.linspace(4, 12, 12)
    near = buffered_neighbours(places, targets, radii)
    distance = np.take_along_axis(cdist(targets, places), near, axis=1)
    assert (near >= 0).all() and all(len(set(row)) == len(row) for row in near)
    assert (distance.min(axis=1) > radii).all() and (distance.min(axis=1) < 2 * radii).all()
    assert all(len(set(row // 400)) > 1 for row in near)


def test_validation_withholds_readings_as_far_off_as_the_sites_are():
    points, shown = lanes(4, 200), []

    def refit(kept, asked):
        shown.append(kept)
        nearest = cdist(asked[:, :2], points[kept, :2]).min(axis=1)
        return Prediction(nearest, np.ones(len(asked)))

    check = cross_validate(refit, points, np.zeros(800), SITES)
    assert (~np.array(shown)).sum(axis=0).tolist() == [1] * 800
    gaps = cdist(SITES, points[:, :2]).min(axis=1)
    assert check.predicted.mean() == pytest.approx(gaps.mean(), rel=0.2)
