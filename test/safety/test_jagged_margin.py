"""A jagged outline is simplified for speed, but never into the margin."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.geometry.shapes import grown


def jittered(corners, radius, jitter, seed=0, centre=(0, 0)):
    angles = np.linspace(0, 2 * np.pi, corners, endpoint=False)
    radii = radius + np.random.default_rng(seed).uniform(-jitter, jitter, corners)
    return shapely.Polygon(centre + radii[:, None] * np.c_[np.cos(angles), np.sin(angles)])


def traced(seed):
    """The cells of a noisy raster: stairs, specks, and islands that touch at their corners."""
    x, y = np.mgrid[-40:40, -40:40]
    wet = np.hypot(x, y) + np.random.default_rng(seed).normal(0, 4, x.shape) < 32
    return shapely.union_all(shapely.box(x[wet], y[wet], x[wet] + 1, y[wet] + 1))


def assert_margins_hold(shape, margin):
    inner, outer = Area(shape).inset(margin).shape, grown(shape, margin)
    assert shape.covers(inner) and outer.covers(shape)
    for moved in (inner, outer):
        assert moved.boundary.distance(shape.boundary) >= margin * (1 - 1e-6)


@settings(max_examples=12, derandomize=True, deadline=None)
@given(st.integers(0, 1000), st.floats(0.05, 3), st.floats(1, 25))
def test_the_margin_holds_on_a_jittered_lake_with_an_island(seed, jitter, margin):
    island = jittered(600, 20, jitter, seed, centre=(75, 0))
    assert_margins_hold(jittered(1500, 100, jitter, seed) - island, margin)


@pytest.mark.parametrize("margin", [0.3, 2, 6])
def test_the_margin_holds_on_a_traced_raster(margin):
    shape = traced(seed=1)
    assert shapely.get_num_coordinates(shape) > 1000
    assert_margins_hold(shape, margin)


def test_little_water_is_given_up_and_few_corners_are_left():
    inset = Area(jittered(20_000, 500, 1)).inset(10)
    assert inset.size > np.pi * (500 - 1 - 11) ** 2
    assert shapely.get_num_coordinates(inset.shape) < 1000


def test_a_basin_behind_a_narrow_channel_is_kept():
    basins = [jittered(3000, 50, 0.3, centre=(x, 0)) for x in (0, 150)]
    lake = shapely.union_all([*basins, shapely.box(0, -1, 150, 1)])
    assert len(shapely.get_parts(Area(lake).inset(10).shape)) == 2


def test_a_small_outline_is_not_simplified():
    shape = jittered(900, 100, 1)
    exact = Area(shape.buffer(-5, join_style="mitre", mitre_limit=1.5))
    assert Area(shape).inset(5).shape.equals_exact(exact.shape, 0)


def test_the_edge_of_a_large_outline_belongs_to_it():
    area = Area(jittered(20_000, 500, 1))
    [ring] = area.rings
    assert area.contains(ring[:500] + 0.3 * np.diff(ring[:501], axis=0)).all()
    assert area.contains([[[0, 0], [502, 0], [np.nan, 0]]]).tolist() == [[True, False, False]]
    assert area.contains([0, 0]) and not area.contains([502, 0])
