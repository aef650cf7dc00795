"""The shore, the stretches of an edge that are marked as open, and distances to the shore."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import LineString, box

from fieldsampling_ros.errors import InputError
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.geometry.shore import Shore

LAKE = Area(box(0, 0, 400, 300))
WEST = LineString([(0, 0), (0, 300)])


def jagged(corners):
    angles = np.linspace(0, 2 * np.pi, corners, endpoint=False)
    radii = 500 + np.random.default_rng(0).uniform(-1, 1, corners)
    return Area(radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)]))


def assert_open(shore, expected, within):
    assert shapely.hausdorff_distance(shore.open_edge, expected, 0.01) < within
    assert shore.line.length + shore.open_edge.length == pytest.approx(shore.area.shape.length)


@pytest.mark.parametrize(
    "drawn",
    [
        WEST,
        LineString([(-8, 305), (-3, 150), (-9, -4)]),
        box(-20, -20, 0.01, 320),
        box(-90, 0, -4, 300),
        LineString([(-50, -50), (0.01, -50), (0.01, 350), (-50, 350), (-50, -50)]),
    ],
    ids=["on it", "beside it", "polygon over it", "quay beside it", "loop round it"],
)
def test_a_side_is_marked_without_the_shore_round_its_corners(drawn):
    shore = Shore.around(LAKE, 0.0, drawn)
    assert_open(shore, WEST, within=0.3)
    assert str(shore) == "0 along 79% of the edge; the other 300 m are open"


@settings(max_examples=15)
@given(st.floats(10, 120), st.floats(180, 290), st.lists(st.floats(-5, 5), min_size=2, max_size=6))
def test_a_line_drawn_by_hand_marks_the_stretch_beside_it(south, north, slips):
    drawn = LineString(np.column_stack([slips, np.linspace(south, north, len(slips))]))
    assert_open(Shore.around(LAKE, 0.0, drawn), LineString([(0, south), (0, north)]), within=0.2)


def test_the_bank_across_a_channel_stays_shore():
    canal = Area(box(0, 0, 1000, 12))
    shore = Shore.around(canal, 0.0, LineString([(100, 2), (600, 1)]))
    assert_open(shore, LineString([(100, 0), (600, 0)]), within=0.5)


def test_a_line_round_a_sea_area_leaves_its_island_as_the_shore():
    island = box(100, 100, 150, 150)
    shore = Shore.around(Area(LAKE.shape - island), 0.0, LineString(LAKE.shape.exterior))
    assert shore.line.length == pytest.approx(island.length)


def test_no_sliver_of_shore_is_left_in_a_jagged_open_edge():
    angles = np.radians(np.linspace(-20, 20, 6))  # The outline's first corner lies in between.
    drawn = LineString(506 * np.column_stack([np.cos(angles), np.sin(angles)]))
    shore = Shore.around(jagged(5000), 0.0, drawn)
    assert len(shore.line.geoms) == 1
    assert shore.open_edge.length / shore.area.shape.length == pytest.approx(1 / 9, rel=0.05)


@pytest.mark.parametrize(
    ("drawn", "problem"),
    [
        (LineString([(-80, 0), (-80, 300)]), "is 80 m from the area's edge"),
        (LineString([(200, -10), (200, 310)]), "does not run along"),
        (box(100, 100, 120, 120), "is 100 m from"),
        (box(-10, -10, 500, 500), "leaves no shore"),
    ],
)
def test_shapes_must_mark_some_of_the_edge_but_not_all(drawn, problem):
    with pytest.raises(InputError, match=problem):
        Shore.around(LAKE, 0.0, drawn)


def test_a_line_that_strays_from_the_edge_gets_a_warning(caplog):
    Shore.around(LAKE, 0.0, WEST)
    assert not caplog.text
    Shore.around(LAKE, 0.0, LineString([(0, 0), (0, 100), (-60, 150), (0, 200), (0, 300)]))
    assert "1 of the 1 shapes drawn for the open edge miss the area's edge" in caplog.text


def test_the_distance_is_zero_on_land_but_not_beyond_an_open_edge():
    area = Area(LAKE.shape - box(300, 100, 350, 150))
    points = np.array([[1, 140], [290, 120], [320, 120], [200, -30], [-30, 40], [0, 100.0]])
    assert Shore.around(area).distance(points) == pytest.approx([1, 10, 0, 0, 0, 0])
    expected = [140, 10, 0, 0, 50, 100]
    assert Shore.around(area, 0.0, WEST).distance(points) == pytest.approx(expected, abs=0.2)
    assert Shore.around(area).distance(np.zeros((0, 3))).shape == (0,)


def test_distances_to_a_jagged_shore_agree_with_shapely():
    area, random = jagged(5000), np.random.default_rng(1)
    radii, angles = 498 - np.geomspace(0.01, 498, 300), random.uniform(0, 7, 300)
    points = radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    exact = shapely.distance(area.shape.boundary, shapely.points(points))
    assert Shore.around(area).distance(points) == pytest.approx(exact, rel=0.05, abs=0.1)
