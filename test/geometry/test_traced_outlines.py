"""The shortcuts for outlines with very many corners or islands change nothing that matters."""

import json

import numpy as np
import pytest
import shapely

from fieldsampling_ros.formats.areas import AreaFormat, read_area_and_system
from fieldsampling_ros.geometry import routes
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.geometry.barrier import barrier_of

X, Y = 400 + 10 * np.indices((11, 11)).reshape(2, -1)


@pytest.mark.parametrize(("side", "covered"), [(4, 121 * 16), (12, 112**2)])
def test_many_pieces_are_united_whether_or_not_they_overlap(tmp_path, side, covered):
    def area_of(shape):
        (tmp_path / "a.geojson").write_text(json.dumps(shape.__geo_interface__))
        found = read_area_and_system(tmp_path / "a.geojson", None, AreaFormat())[0]
        assert found.is_valid
        return found.area

    boxes = shapely.box(X, Y, X + side, Y + side)
    assert area_of(shapely.multipolygons(boxes)) == pytest.approx(covered)
    lake = shapely.Polygon(shapely.box(0, 0, 1000, 1000).exterior, shapely.get_exterior_ring(boxes))
    assert area_of(lake) == pytest.approx(1000**2 - covered)


def test_only_the_pools_that_a_margin_leaves_nothing_of_are_dropped():
    radii = np.where(np.arange(len(X)) % 2, 1.9, 2.4)
    pools = Area(shapely.multipolygons(shapely.buffer(shapely.points(X, Y), radii, quad_segs=30)))
    assert shapely.get_num_geometries(pools.inset(1.0).shape) == 121
    assert shapely.get_num_geometries(pools.inset(1.95).shape) == 61
    assert pools.inset(3.0) is None


def test_a_route_is_the_same_if_it_is_first_looked_for_nearby(monkeypatch):
    islands = shapely.multipolygons(shapely.box(X, Y, X + 4, Y + 4))
    area = Area(shapely.box(390, 390, 520, 520) - islands - shapely.box(456, 0, 457, 510))
    ends = np.random.default_rng(0).uniform(440, 470, (30, 2, 2))

    def found():
        router = routes.Router(area, 0.5)
        return [router.route(*pair).tolist() for pair in ends]

    everywhere = found()
    monkeypatch.setattr(routes, "_MANY_PORTALS", 0)
    assert found() == everywhere


def test_a_thin_wall_still_parts_a_jagged_lake():
    angles = np.linspace(0, 2 * np.pi, 12_000, endpoint=False)
    radii = 500 + np.random.default_rng(0).uniform(-2, 2, len(angles))
    lake = shapely.Polygon(radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)]))
    barrier = barrier_of(Area(lake - shapely.box(-0.1, -600, 0.1, 200)))
    west, east, beside = barrier.detours(np.array([(-10, -300), (10, -300), (30, -300)]))
    assert np.linalg.norm(west - east) > 500 > 10 * np.linalg.norm(east - beside)
