"""Surveys as people really make them, judged by a truth that the map never saw."""

import numpy as np
import pytest
import shapely

from fieldsampling_ros.estimation.fitting.crossovers import level
from fieldsampling_ros.estimation.fitting.tracks import Tracks
from fieldsampling_ros.mapping import map_points

LAKE = shapely.Point(0, 0).buffer(200)


def bowl(places):
    """10 m deep in the middle of `LAKE`."""
    return 10 * (1 - np.square(places).sum(axis=1) / 200**2)


def circle(radius, count=300):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


def lanes(half, count, step):
    along = np.arange(-half, half, step)
    offsets = (np.arange(count) + 0.5) * 2 * half / count - half
    return np.array([(x, y) for i, y in enumerate(offsets) for x in along[:: (-1) ** i]])


def noisy(values, std=0.03, seed=0):
    return values + np.random.default_rng(seed).normal(0, std, len(values))


@pytest.mark.parametrize("shore", [None, 0])
def test_one_lap_of_a_lake_does_not_vouch_for_its_middle(shore):
    lap = circle(180)
    field = map_points(lap, noisy(bowl(lap)), area=LAKE, quantity="depth", shore=shore)
    within = field.sites[np.hypot(*field.sites.T) < 180]
    (low, high), truth = field.predict(within).interval(), bowl(within)
    assert np.mean((low <= truth) & (truth <= high)) > 0.95
    assert field.supported(field.sites).mean() < 0.35
    assert any("Add a track across the middle" in note for note in field.notes)

    both = np.vstack([lap, lanes(180, 1, 4)])
    field = map_points(both, noisy(bowl(both)), area=LAKE, quantity="depth", shore=shore)
    assert not any("across the middle" in note for note in field.notes)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_low_rock_under_one_track_stays_on_the_map(sign):
    places = lanes(100, 5, 2)
    depths = noisy(11 + 2 * np.sin(places[:, 0] / 60) + np.cos(places[:, 1] / 50))
    assert not len(map_points(places, sign * depths, quantity="depth").outliers.doubtful)
    rock = [250]
    depths[rock] -= 1.6
    field = map_points(places, sign * depths, quantity="depth")
    assert field.predict(places[rock]).mean == pytest.approx(sign * depths[rock], abs=0.3)
    assert len(field.outliers.doubtful) == 1
    assert any("kept 1 reading" in note for note in field.notes)


def test_readings_on_land_are_among_those_left_out():
    places = np.vstack([lanes(130, 4, 8), circle(210, 5)])
    depths = noisy(bowl(places).clip(0.5))
    field = map_points(places, depths, area=LAKE, shore=0)
    assert field.outliers.left_out == pytest.approx(np.column_stack([places, depths])[-5:])


def test_a_survey_that_is_all_on_land_is_not_mapped_in_silence():
    field = map_points(circle(210, 40), noisy(np.full(40, 5.0)), area=LAKE, shore=0)
    assert any("every reading is on or behind the shore" in note for note in field.notes)


def test_three_readings_do_not_support_a_whole_lake():
    places = circle(100, 3)
    field = map_points(places, [5, 6, 8], area=LAKE)
    assert field.supported(places).all()
    assert field.supported(field.sites).mean() < 0.25


def test_leaks_on_a_flat_background_show_their_lag_and_no_other():
    across = lanes(200, 8, 5)
    places = np.vstack([across, across[:, ::-1]])
    points = np.column_stack([places, np.arange(len(places))])
    found = {0: [], 6: []}
    for seed in range(12):
        leaks = places[np.random.default_rng(seed).choice(len(places), 4)]
        squares = np.square(places[:, None] - leaks).sum(axis=2)
        gas = 2 + np.exp(-squares / [128, 50, 200, 800]) @ [30, 15, 8, 5]
        for lag, lags in found.items():
            read = noisy(np.roll(gas, lag), 0.02, seed)
            lags.append(round(level(Tracks.of(points, read, np.zeros(len(gas), int))).lag))
    assert set(found[0]) == {0}
    assert set(found[6]) <= {0, 6}
    assert found[6].count(6) >= 5
