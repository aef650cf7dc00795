"""Cells, allowed regions, routes and clearance, against Shapely and brute force."""

from itertools import combinations, pairwise

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.geometry.cells import Cells
from fieldsampling_ros.geometry.region import Region
from fieldsampling_ros.geometry.workspace import Workspace
from fieldsampling_ros.robot.clearance import farthest_clear

SQUARE = Area([[0, 0], [10, 0], [10, 10], [0, 10]])
FJORD = Area([[0, 0], [10, 0], [10, 10], [5.1, 10], [5.1, 1], [4.9, 1], [4.9, 10], [0, 10]])
NOBODY = np.zeros((0, 2))

randoms = st.integers(0, 100_000).map(np.random.default_rng)


def ragged_lake(random):
    """A star-shaped shore with many capes, and an island."""
    angles = np.linspace(0, 2 * np.pi, 25, endpoint=False)
    shore = random.uniform(3, 10, (25, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    return Area(shapely.Polygon(shore, [[(-1, -1), (1.5, -0.5), (0, 1.5)]]))


def scatter(area, random, count, apart):
    places = []
    for place in random.permutation(area.grid(400)):
        if all(np.linalg.norm(place - other) >= apart for other in places) and len(places) < count:
            places.append(place)
    return np.array(places)


@given(randoms, st.integers(0, 6))
def test_projection_finds_the_nearest_point_of_the_region(random, cuts):
    angles, offsets = random.uniform(0, 2 * np.pi, cuts), random.uniform(-0.1, 1.2, cuts)
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    shape = shapely.Point(0, 0).buffer(1, quad_segs=2000)
    for normal, offset in zip(normals, offsets, strict=True):
        along, foot = 9 * normal[::-1] * (-1, 1), offset * normal
        shape -= shapely.Polygon([foot - along, foot + along, foot + 9 * normal])
    points = random.normal(size=(20, 2))
    projected = Region(np.zeros(2), 1.0, normals, offsets).project(points)
    if shape.is_empty:
        assert not projected.any()
        return
    assert shapely.distance(shape, shapely.points(projected)).max() < 1e-6
    nearest = shapely.distance(shape, shapely.points(points))
    assert np.linalg.norm(projected - points, axis=1) == pytest.approx(nearest, abs=1e-6)


@given(randoms, st.booleans(), st.booleans())
def test_robots_keep_apart_afloat_and_within_their_step_all_the_way(random, convex, routed):
    area = SQUARE if convex else ragged_lake(random)
    workspace = Workspace(area, max_step=2.5, separation=0.8, tolerance=0.01, margin=0.1)
    places = scatter(workspace.navigable, random, 7, workspace.clearance)
    for _ in range(3):
        wishes = places.mean(axis=0) + random.normal(size=places.shape) * random.uniform(0, 6)
        ends = np.array(
            [
                workspace.step_towards(place, wish, places)
                if routed
                else workspace.allowed_region(place, places).project(wish)
                for place, wish in zip(places, wishes, strict=True)
            ]
        )
        ways = shapely.linestrings(np.stack([places, ends + 1e-13], axis=1))
        assert shapely.length(ways).max() <= 2.5
        assert shapely.covers(area.shape, ways).all()
        assert shapely.distance(area.shape.boundary, ways).min() >= 0.1
        assert min(a.distance(b) for a, b in combinations(ways, 2)) >= 0.8
        places = ends


@given(randoms)
def test_in_a_convex_area_the_allowed_region_is_exactly_the_papers(random):
    area = Area(shapely.multipoints(random.uniform(0, 10, (8, 2))).convex_hull)
    places = scatter(area, random, 4, 0.6)
    region = Workspace(area, max_step=3, separation=0.5).allowed_region(places[0], places)
    points = places[0] + random.uniform(-3, 3, (400, 2))
    expected = area.contains(points) & (np.linalg.norm(points - places[0], axis=1) <= 3)
    for other in places[1:]:
        towards = (other - places[0]) / np.linalg.norm(other - places[0])
        expected &= (points - (other + places[0]) / 2) @ towards <= -0.25
    assert (region.contains(points) == expected).all()


@given(randoms, st.integers(1, 8))
def test_cells_share_out_the_area_by_the_nearest_node(random, count):
    area, centres = ragged_lake(random), random.uniform(-8, 8, (count, 2))
    cells, points = Cells(area, centres), area.grid(200)
    assert shapely.area(cells.shapes).sum() == pytest.approx(area.size)
    nearest = np.linalg.norm(points[:, None] - centres, axis=2).argmin(axis=1)
    assert shapely.distance(cells.shapes[nearest], shapely.points(points)).max() < 1e-9
    reach = cells.farthest.diagonal()[nearest]
    assert (np.linalg.norm(points - centres[nearest], axis=1) <= reach).all()


def test_nodes_in_a_line_get_strips():
    cells = Cells(SQUARE, np.array([[9.0, 5], [1, 5], [5, 5]]))
    assert shapely.area(cells.shapes) == pytest.approx([30, 30, 40])


def test_a_route_rounds_the_spit_and_is_nearly_the_shortest():
    start, goal = np.array([4.0, 9]), np.array([6.0, 9])
    way = np.vstack([start, Workspace(FJORD, 0.5).router.route(start, goal)])
    assert FJORD.shape.covers(shapely.LineString(way))
    assert shapely.LineString(way).length == pytest.approx(2 * np.hypot(0.9, 8) + 0.2, rel=0.03)


@given(randoms)
def test_a_robot_gets_from_any_bay_to_any_other(random):
    workspace = Workspace(ragged_lake(random), max_step=1.5, tolerance=0.01)
    place, goal = scatter(workspace.navigable, random, 2, 5.0)
    track = [place]
    for _ in range(30):
        track.append(workspace.step_towards(track[-1], goal, NOBODY))
    assert track[-1] == pytest.approx(goal)
    assert all(workspace.area.covers_segment(a, b) for a, b in pairwise(track))


def test_there_is_no_route_to_another_pond():
    ponds = Area(shapely.MultiPolygon([shapely.box(0, 0, 1, 1), shapely.box(2, 0, 3, 1)]))
    assert Workspace(ponds, 5).router.route(np.array([0.5, 0.5]), np.array([2.5, 0.5])) is None


def test_spread_places_are_even():
    expected = [[2.5, 2.5], [7.5, 2.5], [2.5, 7.5], [7.5, 7.5]]
    assert SQUARE.spread(4) == pytest.approx(np.array(expected), abs=0.15)


@given(randoms)
def test_a_move_is_cut_just_short_of_other_claims(random):
    start, goal, others = np.zeros(2), random.normal(size=2) * 4, random.uniform(-5, 5, (3, 4))
    others[0, 2:] = others[0, :2]
    claims = shapely.multilinestrings(others.reshape(3, 2, 2) + np.array([[0, 0], [1e-13, 0]]))
    end = farthest_clear(start, goal, others, 1.0)
    if claims.distance(shapely.Point(start)) < 1:
        before, after = (claims.distance(shapely.Point(place)) for place in (start, end))
        assert not end.any() or before <= 1 - 1e-6 <= after
    elif (end == goal).all():
        assert claims.distance(shapely.LineString([start, goal])) >= 1 - 1e-6
    else:
        assert 1 - 1e-6 <= claims.distance(shapely.LineString([start, end + 1e-13])) < 1.01
