"""Frames, and areas from the tools that people draw them in."""

import json
import math
import zipfile

import numpy as np
import pyproj
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.areas import AreaFormat
from fieldsampling_ros.formats.frame import Frame
from support.areas import read_area

FRAME = Frame(47.0, 8.0)


def lon_lat(half, east=0.0):
    """A closed square of side 2 * half metres."""
    corners = half * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]]) + [east, 0]
    return np.column_stack(FRAME.to_degrees(corners)[::-1]).tolist()


def fence(half, inclusion=True, east=0.0):
    return {"inclusion": inclusion, "polygon": [v[::-1] for v in lon_lat(half, east)[:-1]]}


def read(folder, name, content):
    (folder / name).write_text(content if isinstance(content, str) else json.dumps(content))
    return read_area(folder / name)


@given(st.floats(-89, 89), st.floats(-180, 360), st.floats(-5e6, 5e6), st.floats(-5e6, 5e6))
def test_frame_is_projs_azimuthal_equidistant(lat, lon, x, y):
    frame = Frame(lat, lon)
    there = frame.to_degrees([x, y])
    assert frame.to_metres(*there) == pytest.approx([x, y], abs=1e-5)
    reference = pyproj.Proj(proj="aeqd", lat_0=lat, lon_0=lon, ellps="WGS84")
    assert reference(there[1], there[0]) == pytest.approx((x, y), abs=0.01)


def test_frame_takes_the_short_way_round():
    assert abs(Frame.around([0, 0], [179.0, -179.0]).lon) == 180
    pacific = Frame.around([-29, 29, 0], [124, 290, 200])
    assert pacific == Frame(0, 207)
    assert pacific.to_degrees(pacific.to_metres(29, 290)) == pytest.approx((29, 290))


def test_plan_cuts_out_exclusions_on_the_safe_side(tmp_path):
    circle = {"inclusion": False, "circle": {"center": [47.0, 8.0], "radius": 20}}
    zones = {"polygons": [fence(100), fence(10, False, east=60)], "circles": [circle]}
    shape, frame = read(tmp_path, "a.plan", {"geoFence": zones})
    assert frame == FRAME
    assert shape.area == pytest.approx(200**2 - 20**2 - math.pi * 20**2, rel=1e-4)
    assert shape.distance(shapely.Point(0, 0)) >= 20 - 1e-6


def test_plan_falls_back_on_its_survey(tmp_path):
    mission = {"items": [{"complexItemType": "survey", "polygon": fence(30)["polygon"]}]}
    for fences, side in (([], 60), ([fence(100)], 200)):
        plan = {"mission": mission, "geoFence": {"polygons": fences}}
        assert read(tmp_path, "a.plan", plan)[0].area == pytest.approx(side**2)


def test_overlapping_fences_all_hold(tmp_path):
    plan = {"geoFence": {"polygons": [fence(100), fence(100, east=150)]}}
    assert read(tmp_path, "a.plan", plan)[0].area == pytest.approx(50 * 200, rel=1e-5)


def test_geojson_kml_and_kmz_agree_on_islands(tmp_path):
    rings = [lon_lat(100), lon_lat(10)]
    geojson = {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": rings}}
    outer, inner = (
        "<LinearRing><coordinates>"
        + "\n".join(f"{lon}, {lat},0" for lon, lat in ring)
        + "</coordinates></LinearRing>"
        for ring in rings
    )
    kml = (
        f'<kml xmlns="http://www.opengis.net/kml/2.2"><Polygon><outerBoundaryIs>{outer}'
        f"</outerBoundaryIs><innerBoundaryIs>{inner}</innerBoundaryIs></Polygon></kml>"
    )
    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
        archive.writestr("doc.kml", kml)
    expected = shapely.box(-100, -100, 100, 100) - shapely.box(-10, -10, 10, 10)
    for shape, _ in (
        read(tmp_path, "a.geojson", geojson),
        read(tmp_path, "a.KML", kml),
        read_area(tmp_path / "a.kmz"),
    ):
        assert (shape ^ expected).area < 1e-3


def test_geojson_in_a_projected_system(tmp_path):
    ring = [[500000, 5e6], [500100, 5e6], [500100, 5000100], [500000, 5000100]]
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32632"}}
    shape, frame = read(tmp_path, "a.json", {"type": "Polygon", "coordinates": [ring], "crs": crs})
    assert shape.area == pytest.approx((100 / 0.9996) ** 2, rel=1e-5)
    assert frame.lon == pytest.approx(9, abs=1e-3)


def test_long_edges_follow_the_parallels_across_the_date_line(tmp_path):
    ring = [[170, 50], [-170, 50], [-170, 60], [170, 60]]
    shape, frame = read(tmp_path, "a.json", {"type": "Polygon", "coordinates": [ring]})
    inside = shapely.contains_xy(shape, *frame.to_metres([50.05, 60.05], [180, 180]).T)
    assert inside.tolist() == [True, False]


def test_nav2_map_keeps_free_cells_the_right_way_up(tmp_path):
    pixels = np.full((4, 6), 254, dtype=np.uint8)
    pixels[0, 0], pixels[3, 5] = 0, 205  # A wall at the top left, and unknown at the bottom right.
    (tmp_path / "m.pgm").write_bytes(b"P5\n6 4\n255\n" + pixels.tobytes())
    keys = "image: m.pgm\nresolution: 0.5\norigin: [10, 20, {}]\nnegate: 0\nfree_thresh: 0.25\n"
    shape, frame = read(tmp_path, "m.yaml", keys.format(0))
    free = shapely.box(10, 20, 13, 22) - shapely.box(10, 21.5, 10.5, 22)
    assert frame is None and shape.equals(free - shapely.box(12.5, 20, 13, 20.5))
    turned, _ = read(tmp_path, "m.yaml", keys.format(math.pi / 2))
    assert turned.bounds == pytest.approx((8, 20, 10, 23))


@pytest.mark.parametrize(
    "name, content, message",
    [
        ("a.csv", "x,y\n0,0\n100,100\n100,0\n0,100\n", "crosses itself near x 50, y 50"),
        ("a.csv", "0,0\n100,100\n200,200\n", "in a line"),
        ("a.csv", "x,y\n0,0\n100,100\n", "three corners"),
        ("a.plan", {"geoFence": {"polygons": []}}, "no inclusion fence"),
        ("a.plan", {"geoFence": {"polygons": [fence(5), fence(9, False)]}}, "no area is left"),
        ("a.plan", {"geoFence": {"polygons": [{"polygon": []}]}}, "'inclusion' is missing"),
        ("a.json", {"type": "Point", "coordinates": [1, 2]}, "no Polygon"),
        ("a.json", {"type": "Polygon", "coordinates": 3}, "not laid out"),
        ("a.json", {"type": "Polygon", "coordinates": [[[4, 122], [5, 122], [5, 123]]]}, "swapped"),
        ("a.json", '{"type": ', "not valid JSON"),
        ("a.kml", '<!DOCTYPE a [<!ENTITY b "c">]><kml/>', "entities"),
        ("a.yaml", "image: gone.pgm\nresolution: 1\norigin: [0,0,0]\nfree_thresh: 0.2", "gone.pgm"),
    ],
)
def test_what_is_no_area_is_named(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, name, content)


def test_a_huge_image_is_refused_from_its_header(tmp_path):
    (tmp_path / "m.pgm").write_bytes(b"P5\n9000 9000\n255\n")
    with pytest.raises(InputError, match="limit of 25,000,000 pixels"):
        read(tmp_path, "m.yaml", "image: m.pgm\nresolution: 1\norigin: [0,0,0]\nfree_thresh: 0.2")


def test_the_lake_has_its_geodesic_area(shared_data):
    path = shared_data / "areas/vassiviere_lake.geojson"
    shape, _ = read_area(path)
    in_degrees = shapely.orient_polygons(shapely.union_all(shapely.from_geojson(path.read_bytes())))
    expected, _ = pyproj.Geod(ellps="WGS84").geometry_area_perimeter(in_degrees)
    assert shape.area == pytest.approx(expected, rel=1e-6)
    assert [len(part.interiors) for part in shape.geoms] == [8, 0]


@pytest.mark.parametrize(
    "name, holes",
    [
        ("mavsdk_survey_only.plan", 0),
        ("sgptools_fence_and_survey.plan", 0),
        ("sgptools_lake_fence.plan", 0),
        ("qgc_polygon.kml", 0),
        ("meuse_area.csv", 0),
        ("tb3_sandbox.yaml", 9),
    ],
)
def test_other_peoples_files(shared_data, name, holes):
    shape, _ = read_area(shared_data / "areas" / name)
    assert shape.is_valid and len(shape.interiors) == holes


def corners(half, separator=" ", east=0.0):
    return [f"{lat:.9f}{separator}{lon:.9f}" for lon, lat in lon_lat(half, east)]


@pytest.mark.parametrize(
    "name, lines",
    [
        ("a.poly", ["#saved by Mission Planner 1.3.80", *corners(50)]),
        ("a.poly", [corner.replace(".", ",") for corner in corners(50)[:-1]]),
        ("a.poly", corners(50, ",")),
        ("a.fen", ["#saved by APM Planner 1.3.80", "47.0 8.0", *corners(50)]),
        ("fence.txt", ["47.000000\t8.000000", *corners(50, "\t")]),
    ],
)
def test_mission_planners_polygons_and_fences(tmp_path, name, lines):
    shape, frame = read(tmp_path, name, "\n".join(lines))
    assert frame == FRAME and shape.area == pytest.approx(100**2, rel=1e-5)


def test_a_waypoint_files_fences(tmp_path):
    items = [(16, 0, "47 8"), *((5001, 4, corner) for corner in corners(100)[:4])]
    items += [(5002, 4, corner) for east in (40, 70) for corner in corners(10, east=east)[:4]]
    items += [(5004, 20, "47 8")]
    lines = [f"{i} 0 3 {kind} {size} 0 0 0 {at} 0 1" for i, (kind, size, at) in enumerate(items)]
    shape, _ = read(tmp_path, "a.waypoints", "\n".join(["QGC WPL 110", *lines]))
    assert shape.area == pytest.approx(200**2 - 2 * 20**2 - math.pi * 20**2, rel=1e-4)
    for count, message in ((1, "no inclusion fence"), (4, "lacks some of its corners")):
        with pytest.raises(InputError, match=message):
            read(tmp_path, "a.waypoints", "\n".join(["QGC WPL 110", *lines[:count]]))


def test_a_pond_on_an_island_is_water_again(tmp_path):
    rings = {"type": "MultiPolygon", "coordinates": [[lon_lat(half)] for half in (10, 100, 50)]}
    read(tmp_path, "a.json", rings)
    shape, _ = read_area(tmp_path / "a.json", form=AreaFormat(nested="islands"))
    assert shape.area == pytest.approx(200**2 - 100**2 + 20**2)


def test_bare_degrees_in_a_csv_file_are_x_and_y(tmp_path, caplog):
    (tmp_path / "a.csv").write_text("\n".join(f"{lon},{lat}" for lon, lat in lon_lat(50)))
    assert read_area(tmp_path / "a.csv", form=AreaFormat(units="degrees"))[1] == FRAME
    assert "add the header lat,lon" in caplog.text
