"""Distances through the water, against exact shortest paths."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components, shortest_path
from scipy.spatial.distance import cdist
from shapely import LineString, Point, box

from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.geometry.barrier import barrier_of
from fieldsampling_ros.geometry.cut_cells import CutCells

SQUARE = box(0, 0, 400, 400)
CAUSEWAY = SQUARE - box(195, -1, 205, 340)
MEANDER = [(0, 0), (0, 300), (80, 300), (80, 0), (160, 0), (160, 300), (240, 300), (240, 0)]
WATERS = {
    "causeway": CAUSEWAY,
    "thin slanting wall": SQUARE
    - LineString([(90, -5), (260, 310)]).buffer(0.01, cap_style="flat"),
    "piers": SQUARE - shapely.union_all([box(x, -1, x + 6, 130) for x in (70, 160, 250, 330)]),
    "long island": SQUARE - LineString([(80, 100), (320, 300)]).buffer(5, cap_style="flat"),
    "meander": LineString(MEANDER).buffer(25, cap_style="flat", join_style="mitre"),
    "two arms": SQUARE - box(150, -1, 250, 320),
    "at map coordinates": shapely.transform(CAUSEWAY, lambda xy: xy + np.array([5e5, 5e6])),
}


def shortest_paths(area, places):
    """By the visibility graph of `places` and the area's corners."""
    nodes = np.vstack([places, *(ring[1:] for ring in area.rings)])
    steps = cdist(nodes, nodes) * area.covers_segment(nodes[:, None], nodes[None])
    return shortest_path(steps)[: len(places), : len(places)]


def distances(barrier, places):
    coordinates = np.hstack([places, barrier.detours(np.asarray(places, dtype=float))])
    return cdist(coordinates, coordinates)


@pytest.mark.parametrize("name", WATERS)
def test_distances_are_about_those_of_the_shortest_paths(name):
    area = Area(WATERS[name])
    places = area.grid(150)
    pairs = np.triu_indices(len(places), 1)
    exact, straight = shortest_paths(area, places)[pairs], cdist(places, places)[pairs]
    barrier = barrier_of(area)
    ratios = distances(barrier.alternative or barrier, places)[pairs] / exact
    across = exact > 3 * straight
    assert across.sum() >= 10 and np.median(ratios[across]) > 0.7
    assert ratios.min() > 0.6 and np.median(ratios) < 1.15 and ratios.max() < 1.5


def test_detours_have_no_seams_in_open_water():
    line = np.linspace((5, 100), (190, 330), 3000)
    slopes = np.diff(barrier_of(Area(CAUSEWAY)).detours(line), axis=0) / np.hypot(
        *line[1] - line[0]
    )
    assert np.abs(slopes).max() < 2.5 and np.abs(np.diff(slopes, axis=0)).max() < 0.3


def test_a_place_on_land_goes_with_the_nearest_water():
    barrier = barrier_of(Area(CAUSEWAY))
    for y in np.linspace(5, 250, 9):
        west, just_west, just_east, east = distances(
            barrier, [(x, y) for x in (194, 199, 201, 206)]
        )
        assert west[1] < 10 and east[2] < 10 and just_west[2] > 100 and just_east[0] > 100
    assert distances(barrier, [(1, 100), (-30, 100)])[0, 1] < 33
    assert np.isfinite(barrier.detours(np.array([[-1e9, 1e30]]))).all()
    assert len(barrier.detours(np.zeros((0, 2)))) == 0


def jagged_circle(corners):
    angles = np.linspace(0, 2 * np.pi, corners, endpoint=False)
    radii = 500 + np.random.default_rng(0).uniform(-1, 1, corners)
    return shapely.Polygon(radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)]))


@pytest.mark.parametrize(
    "shape",
    [
        SQUARE,
        SQUARE - box(120, 120, 401, 401),
        SQUARE - Point(200, 200).buffer(90),
        SQUARE - box(200, -1, 202, 8),
        jagged_circle(50_000),
    ],
    ids=["convex", "bend", "round island", "stub", "jagged"],
)
def test_short_ways_round_make_no_barrier(shape):
    assert barrier_of(Area(shape)) is None


def test_an_area_has_its_barrier_built_once():
    assert barrier_of(Area(CAUSEWAY)) is barrier_of(Area(shapely.from_wkb(CAUSEWAY.wkb)))


def test_the_first_barrier_heeds_thin_land_and_its_alternative_all():
    barrier = barrier_of(Area(SQUARE - box(70, -1, 73, 200) - box(200, -1, 320, 300)))
    places = [(65, 20), (78, 20), (195, 20), (325, 20)]
    thin, full = distances(barrier, places), distances(barrier.alternative, places)
    assert full[0, 1] > 250 and full[2, 3] > 500
    assert thin[0, 1] > 250 and thin[2, 3] < 200


walls = st.lists(st.tuples(*[st.integers(-2, 22)] * 4, st.sampled_from([0.001, 0.5])), max_size=5)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(walls)
def test_cut_cells_join_just_what_the_water_joins(walls):
    land = [LineString([(a, b), (c, d)]).buffer(width) for a, b, c, d, width in walls]
    area = Area(box(0, 0, 20, 20).difference(shapely.union_all(land)))
    cells, parts = CutCells(area.shape, 1.7), shapely.get_parts(area.shape)
    count, waters = connected_components(cells.steps())
    places = area.grid(300)
    nodes, weights = cells.locate(places)
    part = shapely.distance(parts[:, None], shapely.points(places)).argmin(axis=0)
    assert count == len(parts)
    assert np.array_equal(part[:, None] == part, waters[nodes[:, :1]] == waters[nodes[:, 0]])
    on_grid = np.einsum("mc,mcd->md", weights, cells.nodes[nodes])
    assert 1.7 * (on_grid - on_grid[0]) == pytest.approx(places - places[0], abs=1e-5)
