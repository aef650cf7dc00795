"""`map --open-edge`, the scenario key `shore`, and flags of `map` that are given twice."""

import shutil
from pathlib import Path

import numpy as np
import pyogrio
import pytest
import shapely
import yaml

from fieldsampling_ros.cli.main import main
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.crs import from_degrees
from fieldsampling_ros.formats.frame import Frame
from fieldsampling_ros.formats.logs import LogFormat
from fieldsampling_ros.mapping import map_log, map_points
from fieldsampling_ros.results.run import Run
from fieldsampling_ros.results.store.folder import RunFolder
from fieldsampling_ros.scenario import load_scenario

CASES = Path(__file__).parents[1] / "formats" / "cases"
FRAME = Frame(45.0, 7.0)
CORNERS = [[-100, -100], [100, -100], [100, 100], [-100, 100]]
#: Drawn by hand along the west side, where the water is 5 m deep right up to the edge.
QUAY = np.array([[-103.0, -100], [-102, 100]])
OVER_THE_QUAY = np.array([[-130.0, -110], [-99.9, -110], [-99.9, 110], [-130, 110]])
PLACES = np.indices((7, 7)).reshape(2, -1).T * 30.0 - 90
MODEL = {"space": {"kernel": "matern32", "length": 40}, "variance": 4, "noise": 0.001}
ON_THE_QUAY, ON_THE_SHORE = [[-100, 0]], [[100, 0], [0, -100]]


def depth(xy):
    return 5 * np.tanh(np.minimum(100 - xy[:, 0], 100 - np.abs(xy[:, 1])) / 20)


def lon_lat(xy):
    return np.column_stack(FRAME.to_degrees(np.array(xy, dtype=float))[::-1])


def table(name, header, *columns):
    np.savetxt(name, np.column_stack(columns), delimiter=",", header=header, comments="")
    return name


def text(name, content):
    Path(name).write_text(content)
    return name


def layer(name, shape, title=None):
    utm = shapely.transform(shape, lambda xy: from_degrees(*FRAME.to_degrees(xy), "EPSG:32632"))
    options = {"layer": title, "crs": "EPSG:32632", "geometry_type": shape.geom_type}
    pyogrio.raw.write(name, shapely.to_wkb([utm]), [], [], **options)
    return name


def kml():
    corners = " ".join(f"{lon},{lat},0" for lon, lat in lon_lat(QUAY))
    line = f"<LineString><coordinates>{corners}</coordinates></LineString>"
    return text("quay.kml", f"<kml><Placemark>{line}</Placemark></kml>")


def gpx():
    points = "".join(f'<rtept lat="{lat}" lon="{lon}"/>' for lon, lat in lon_lat(QUAY))
    return text("quay.gpx", f"<gpx><rte>{points}</rte></gpx>")


def geojson(kind=shapely.LineString, corners=QUAY):
    return text("quay.geojson", shapely.to_geojson(kind(lon_lat(corners))))


FILES = {
    "CSV": lambda: table("quay.csv", "lon,lat", lon_lat(QUAY)),
    "GeoJSON": geojson,
    "GeoJSON polygon": lambda: geojson(shapely.Polygon, OVER_THE_QUAY),
    "KML": kml,
    "GPX": gpx,
    "Shapefile": lambda: layer("quay.shp", shapely.LineString(QUAY)),
    "GeoPackage polygon": lambda: layer("quay.gpkg", shapely.Polygon(OVER_THE_QUAY)),
    "Mission Planner": lambda: text(
        "quay.poly", "".join(f"{lat} {lon}\n" for lon, lat in lon_lat(OVER_THE_QUAY))
    ),
}


@pytest.fixture(autouse=True)
def harbour(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table("log.csv", "lon,lat,depth", lon_lat(PLACES), depth(PLACES))
    table("harbour.csv", "lon,lat", lon_lat(CORNERS))
    text("model.yaml", yaml.safe_dump(MODEL))


def scenario(**keys):
    bottom = np.indices((21, 21)).reshape(2, -1).T * 10.0 - 100
    table("bottom.csv", "x,y,depth", bottom, depth(bottom))
    site = {"area": CORNERS, "origin": {"lat": 45, "lon": 7}, "field": "bottom.csv"}
    team = {"robots": {"start": 1, "max_step": 40}, "strategy": "lawnmower", "steps": 30}
    return text("harbour.yaml", yaml.safe_dump(site | team | {"model": MODEL} | keys))


def assert_quay_is_open(field, value=0):
    assert field.predict(ON_THE_QUAY).mean > 3
    assert field.predict(ON_THE_SHORE).mean == pytest.approx(value, abs=0.3)


@pytest.mark.parametrize("kind", FILES)
def test_every_format_can_mark_a_quay(kind):
    options = {"area": "harbour.csv", "model": "model.yaml", "shore": 0}
    field = map_log("log.csv", open_edge=FILES[kind](), **options)
    assert field.shore.open_edge.length == pytest.approx(200, abs=1)
    assert_quay_is_open(field)


def test_a_fitted_map_keeps_its_depth_at_a_quay():
    assert map_log("log.csv", area="harbour.csv", shore=0).predict(ON_THE_QUAY).mean < 0.3
    assert_quay_is_open(map_log("log.csv", area="harbour.csv", shore=0, open_edge=geojson()))


def test_the_advice_on_an_open_edge_works(capsys):
    layer("edges.gpkg", shapely.LineString(QUAY), "quay")
    layer("edges.gpkg", shapely.LineString(QUAY - [500, 0]), "road")
    words = [
        "map",
        "log.csv",
        "--model=model.yaml",
        "--cell=20",
        "--out=map",
        "--open-edge=edges.gpkg",
    ]
    for advice, more in [
        ("add --shore", ["--shore"]),
        ("give it as --area", ["--area", "harbour.csv"]),
        ("name one with --open-edge-layer", ["--open-edge-layer", "quay"]),
    ]:
        assert main(words) == 2
        assert advice in capsys.readouterr().err
        words += more
    assert main([*words[:-1], "road"]) == 2
    assert "edges.gpkg: it is 502 m from the area's edge" in capsys.readouterr().err
    assert main(words) == 0


def test_an_open_edge_in_degrees_needs_an_area_on_earth():
    log = table("plain.csv", "x,y,depth", PLACES, depth(PLACES))
    options = {"area": table("box.csv", "x,y", CORNERS), "model": "model.yaml", "shore": 0}
    with pytest.raises(InputError, match="give the corners as x,y in a CSV file"):
        map_log(log, open_edge=geojson(), **options)
    assert_quay_is_open(map_log(log, open_edge=table("quay.csv", "x,y", QUAY), **options))


@pytest.mark.parametrize(
    "open_edge",
    [
        "quay.geojson",
        [{"file": "quay.geojson"}],
        QUAY.tolist(),
        [[{"lat": lat, "lon": lon} for lon, lat in lon_lat(QUAY).tolist()]],
        {"outline": OVER_THE_QUAY.tolist()},
    ],
)
def test_a_scenario_spells_out_its_open_edge(open_edge):
    geojson()
    given = load_scenario(scenario(shore={"value": 1, "open_edge": open_edge}))
    Path("quay.geojson").unlink()
    again = load_scenario(given.to_dict())
    assert str(again.plan.shore) == "1 along 75% of the edge; the other 200 m are open"
    assert again.digest == given.digest != load_scenario(scenario(shore=1)).digest


def test_the_shore_is_the_outline_whatever_the_robots_keep_clear_of(capsys):
    assert "shore" not in load_scenario(scenario()).to_dict()
    path = scenario(
        shore=0, keep_out=[[40, 40], [60, 40], [60, 60]], robots={"start": 1, "margin": 9}
    )
    assert load_scenario(path).plan.shore.line.equals(shapely.Polygon(CORNERS).boundary)
    assert main(["check", path]) == 0
    assert "shore    0 along the whole edge" in capsys.readouterr().out
    assert main(["check", scenario(shore={"open_edge": [[0, 0], [0, 50]]})]) == 2
    assert "shore.open_edge: it is 50 m from the area's edge" in capsys.readouterr().err


@pytest.mark.slow
def test_every_map_of_a_run_knows_its_shore():
    assert main(["simulate", scenario(shore={"open_edge": geojson()}), "--out", "first"]) == 0
    Path("quay.geojson").unlink()
    shutil.move("first", "run")
    assert_quay_is_open(Run(RunFolder.open(Path("run"))).map)
    assert_quay_is_open(map_log("run"))
    assert_quay_is_open(map_log("run", shore=0.5), value=0.5)

    utm = from_degrees(*FRAME.to_degrees(np.array(ON_THE_QUAY + ON_THE_SHORE)), "EPSG:32632")
    distances = map_log("run", form=LogFormat(epsg=32632)).shore.distance(utm)
    assert distances == pytest.approx([100, 0, 0], abs=0.2)
    east = map_log("run", open_edge=table("east.csv", "x,y", -QUAY))
    assert east.predict(ON_THE_QUAY).mean == pytest.approx(0, abs=0.3)
    # The edge of a part of the water is not its shore.
    part = map_log("run", area=table("part.csv", "x,y", np.array(CORNERS) / 2))
    assert part.predict([[50, 0]]).mean > 3


def test_a_map_is_of_one_value_and_says_so(capsys):
    words = ["map", str(CASES / "two_values.csv"), "--cell", "10"]
    assert main([*words, "--value", "depth_m", "--value", "temperature_c", "--out", "both"]) == 2
    error = capsys.readouterr().err
    assert "--value is given more than once" in error
    assert "run map once for each, with another --out" in error
    assert not Path("both").exists()
    for name in ("depth_m", "temperature_c"):
        assert main([*words, "--value", name, "--value", name, "--out", name]) == 0
        assert f"value from {name!r}" in capsys.readouterr().err


@pytest.mark.parametrize("flag", ["--area", "--at"])
def test_a_repeated_flag_does_not_lose_a_file(flag, capsys):
    assert main(["map", "log.csv", "--out=a", flag, "a.csv", flag, "b.csv"]) == 2
    assert f"{flag} is given more than once" in capsys.readouterr().err


def test_map_points_takes_a_shore_and_an_open_edge():
    options = {"area": CORNERS, "shore": 0}
    field = map_points(PLACES, depth(PLACES), open_edge=QUAY, **options)
    assert_quay_is_open(field)
    note = "took the value at the shore to be 0 along 75% of the edge; the other 200 m are open"
    assert note in field.notes
    for wrong in ([[0, 0]], "quay.csv", shapely.Point(-100, 0), [[np.nan, 0], [0, 1]]):
        with pytest.raises(InputError, match="open_edge"):
            map_points(PLACES, depth(PLACES), open_edge=wrong, **options)
    with pytest.raises(InputError, match="its outline, as area"):
        map_points(PLACES, depth(PLACES), shore=0)


def test_a_reading_beyond_an_open_edge_is_used_and_one_on_land_is_not():
    places = np.vstack([PLACES, [[-110, 0], [0, 110]]])
    log = table("wider.csv", "lon,lat,depth", lon_lat(places), depth(places).clip(0))
    field = map_log(log, area="harbour.csv", shore=0, open_edge=geojson())
    assert len(field.samples.values) == len(PLACES) + 1
    assert "1 samples lie outside the area, and were used" in field.notes
