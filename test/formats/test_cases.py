"""A small file of each kind that surveyors have, and what it must be read as.

Unless a test says otherwise, each log in cases/ holds the 36 readings of good.csv, on a square of
100 m north-east of 45 N 7 E, and each outline is that square.
"""

import json
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.warp

from fieldsampling_ros.cli.main import main
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.estimation import Model, make_kernel
from fieldsampling_ros.formats.logs import LogFormat, read_log
from fieldsampling_ros.mapping import map_log
from fieldsampling_ros.scenario import load_scenario
from fieldsampling_ros.sim.fields import build_field

pytestmark = pytest.mark.slow

CASES = Path(__file__).with_name("cases")
GOOD = np.loadtxt(CASES / "good.csv", delimiter=",", skiprows=1)
MODEL = Model(make_kernel("exponential", 50.0), noise=0.1)  # Given, to save fitting one.


@pytest.fixture(autouse=True)
def among_the_cases(monkeypatch):
    monkeypatch.chdir(CASES)


def assert_good(log, lon=7.0, scale=1.0):
    lat_lon = np.column_stack(log.frame.to_degrees(log.points))
    assert lat_lon == pytest.approx(GOOD[:, :2] + [0, lon - 7.0], abs=2e-7)
    assert log.values == pytest.approx(GOOD[:, 2] * scale, rel=1e-6)


def assert_square(area, frame):
    assert area.size == pytest.approx(10_016, abs=2)
    middle = frame.to_degrees(area.shape.centroid.coords[0])
    assert middle == pytest.approx((45.000450, 7.000635), abs=1e-6)


def make_map(out, *words):
    assert main(["map", *words, "--cell", "10", "--out", str(out)]) == 0
    return np.genfromtxt(out / "map.csv", delimiter=",", names=True)


def middle_by_gdal(path):
    with rasterio.open(path) as file:
        west, south, east, north = rasterio.warp.transform_bounds(file.crs, 4326, *file.bounds)
    return (south + north) / 2, (west + east) / 2


@pytest.mark.parametrize(
    ("name", "account"),
    [
        ("good.csv", "position from 'lon', 'lat' (degrees); no time; value from 'depth'"),
        ("col_sats.csv", "value from 'Total Water Column (m)' (m)"),
        ("col_frequency.csv", "value from 'Depth (m)' (m)"),
        ("col_constant.csv", "time from '_time' (dates); value from 'depthMeters' (m)"),
        ("col_ardupilot_dpth.csv", "time from 'timestamp' (Unix time in s); value from 'Depth'"),
        ("nmea.log", "value from 'depth' (m)"),
        ("depth_track.gpx", "position from the track points"),
        ("points.geojson", "value from 'depth'"),
        ("ros1.bag", "(degrees)"),
        ("log.xlsx", "value from"),
        ("ddmm.tsv", "ddmm.mm); no time; value from 'Cond [mS/m]' (mS/m)"),
        ("degE7.csv", "degrees times 1e7"),
    ],
)
def test_a_log_needs_no_flags(name, account):
    log = read_log(name)
    assert_good(log)
    assert account in log.account
    assert not log.timed or np.diff(log.points[:, 2]) == pytest.approx(1 if "bag" in name else 20)


def test_whole_degrees_times_1e7_in_the_west():
    assert_good(read_log("degE7_west.csv"), lon=-120.0)


def test_centimetres_stay_centimetres():
    log = read_log("ok_ping.csv")
    assert_good(log, scale=100)
    assert log.label == "Depth (cm)"


def test_a_wardriving_log_is_of_signal_strength():
    log = read_log("col_wigle.csv")
    assert (log.name, len(log.values), log.values[0]) == ("RSSI", 36, -56)


def test_xyz():
    log = read_log("soundings.xyz")
    assert log.values.tolist() == (-GOOD[:, 2]).tolist()
    assert log.points[0, :2].tolist() == [342370, 4984896]


def test_a_no_data_code_is_counted():
    log = read_log("nodata_9999.csv")
    assert (len(log.values), log.values.max()) == (32, 5)
    assert "4 with a no-data code, 9999.99" in log.notes[-1]


def test_zeros_are_counted_and_dropped_on_request(tmp_path, capsys):
    assert "4 readings are exactly 0" in read_log("nodata_zero.csv").notes[0]
    assert make_map(tmp_path, "nodata_zero.csv", "--no-data", "0")["mean"].min() > 1.5
    assert "4 with the no-data code 0" in capsys.readouterr().err


def test_rows_are_filtered_by_another_column(tmp_path):
    assert "4 readings have 'Confidence (%)' under 50" in read_log("ping_confidence.csv").notes[0]
    mean = make_map(tmp_path, "ping_confidence.csv", "--where", "Confidence >= 90")["mean"]
    assert 170 < mean.min() < 290 and 420 < mean.max() < 530


@pytest.mark.parametrize("form", [{"value": "Temperature"}, {"where": ["parameter=temperature"]}])
def test_a_long_table_asks_for_the_parameter(form):
    with pytest.raises(InputError, match=r"temperature, conductivity.*--where"):
        read_log("long_format.csv")
    log = read_log("long_format.csv", form=LogFormat(**form))
    assert log.values == pytest.approx(GOOD[:, 2] + 15)
    assert log.label == "temperature (°C)"


def test_a_magnetometers_axes_are_no_position(tmp_path, capsys):
    with pytest.raises(InputError, match=r"--value: 'X \(nT\)'.*'Total \(nT\)'"):
        read_log("mag_xyz_nT.csv")
    found = make_map(tmp_path, "mag_xyz_nT.csv", "--value", "Total")
    assert [found["x"].min(), found["x"].max()] == pytest.approx([342_370, 342_470], abs=10)
    assert [found["y"].min(), found["y"].max()] == pytest.approx([4_984_896, 4_984_996], abs=10)
    assert "'UTM Easting (m)', 'UTM Northing (m)'" in capsys.readouterr().err


def test_feet_stay_feet(tmp_path):
    found = make_map(tmp_path, "feet_epsg.csv", "--epsg", "2263")
    assert middle_by_gdal(tmp_path / "map.tif") == pytest.approx((40.689, -74.015), abs=1e-3)
    assert [found["x"].mean(), found["y"].mean()] == pytest.approx([980_150, 190_150], abs=30)
    assert np.diff(found["x"][:2]) == pytest.approx(10 * 3937 / 1200)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["epsg"], summary["origin"]) == (2263, None)


def test_positions_in_centimetres():
    assert np.ptp(read_log("xy_cm.csv").points[:, :2], axis=0).tolist() == [10, 10]


@pytest.mark.parametrize(("rule", "value"), [("half", 1.5), ("limit", 3), ("zero", 0)])
def test_readings_below_a_limit_are_kept_by_a_rule(rule, value):
    log = read_log("below_limit.csv", form=LogFormat(below_limit=rule))
    assert (len(log.values), log.unit) == (36, "mg/kg")
    assert (log.values[:3] == value).all()
    assert "9 readings are below a detection limit" in log.notes[0]
    assert len(read_log("below_limit.csv", form=LogFormat(below_limit="drop")).values) == 27


@pytest.mark.parametrize(
    ("log", "area", "epsg"),
    [
        ("utm.csv", "area_utm.geojson", 32632),
        ("utm.csv", "area_utm.geojson", None),
        ("utm.csv", "area.geojson", 32632),
        ("good.csv", "area_utm.geojson", None),
        ("good.csv", "area.shp", None),
        ("good.csv", "area.gpx", 25832),
    ],
)
def test_a_log_and_an_area_in_any_systems_meet(log, area, epsg):
    found = map_log(log, area=area, form=LogFormat(epsg=epsg), model=MODEL)
    assert_good(found.samples)
    assert_square(found.area, found.frame)


def test_utm_without_its_code_is_told_the_code():
    with pytest.raises(InputError, match="--epsg 32632"):
        map_log("utm.csv", area="area.geojson")


def test_a_map_in_utm_lies_on_the_square(tmp_path):
    found = make_map(tmp_path, "utm.csv", "--area", "area_utm.geojson", "--epsg", "32632")
    assert len(found) == pytest.approx(100, abs=10)
    assert found["mean"].mean() == pytest.approx(3.5, abs=0.2)
    assert (found["lat"].mean(), found["lon"].mean()) == pytest.approx(
        (45.00045, 7.000635), abs=5e-5
    )
    assert middle_by_gdal(tmp_path / "map.tif") == pytest.approx((45.00045, 7.000635), abs=7e-5)


@pytest.mark.parametrize("name", ["poly", "waypoints", "gpx", "shpzip", "utm_field", "tif"])
def test_a_scenarios_area(name):
    scenario = load_scenario(f"s_{name}.yaml")
    assert_square(scenario.area, scenario.frame)
    assert main(["check", f"s_{name}.yaml"]) == 0


@pytest.mark.parametrize("name", ["s_fence.yaml", "s_fence_deg.yaml"])
def test_bare_degrees_ask_which_comes_first(name, capsys):
    assert main(["check", name]) == 2
    assert "which comes first" in capsys.readouterr().err


@pytest.mark.parametrize(
    "keys",
    [
        {"area": {"file": "fence.txt", "columns": ["lat", "lon"]}},
        {"area": "fence.txt", "origin": {"lat": 45, "lon": 7}},
    ],
)
def test_bare_degrees_are_read_once_their_order_is_known(keys):
    scenario = load_scenario({**keys, "robots": 2})
    assert_square(scenario.area, scenario.frame)


def test_a_polygon_in_another_can_be_an_island(caplog):
    assert load_scenario("s_island.yaml").area.size == pytest.approx(10_016, abs=2)
    assert "inside another" in caplog.text and "nested: islands" in caplog.text
    keys = {"area": {"file": "lake_and_island.kml", "nested": "islands"}, "robots": 2}
    assert load_scenario(keys).area.size == pytest.approx(8_413, abs=2)


def test_a_field_in_the_areas_system_is_found_again_from_the_run_folder(tmp_path):
    assert main(["simulate", "s_utm_field.yaml", "--steps=2", f"--out={tmp_path}"]) == 0
    for scenario in map(load_scenario, ("s_utm_field.yaml", tmp_path / "scenario.yaml")):
        places = scenario.frame.to_metres(GOOD[:, 0], GOOD[:, 1])
        assert build_field(scenario)(places) == pytest.approx(GOOD[:, 2], abs=0.01)


def test_a_geotiff_is_a_field_and_an_importance_map():
    with rasterio.open("field.tif") as file:
        values = file.read(1).ravel()
        x, y = file.xy(*np.indices(file.shape).reshape(2, -1))
        lon, lat = rasterio.warp.transform(file.crs, 4326, x, y)
    scenario = load_scenario("s_tif.yaml")
    centres = scenario.frame.to_metres(lat, lon)
    assert build_field(scenario)(centres) == pytest.approx(values, abs=1e-5)
    places, weights = load_scenario("s_tif_importance.yaml").plan.tables["importance"]
    assert places == pytest.approx(centres, abs=1e-4)
    assert (weights == values).all() and (weights.min(), weights.max()) == (2, 5)
    assert main(["check", "s_tif_importance.yaml"]) == 0


def test_the_date_line_is_no_seam(tmp_path):
    make_map(tmp_path, "ok_antimeridian.csv", "--area", "ok_antimeridian.geojson")
    features = json.loads((tmp_path / "contours.geojson").read_text())["features"]
    cut = [f["geometry"] for f in features if f["geometry"]["type"] == "MultiLineString"]
    assert cut and all(np.ptp(part, axis=0)[0] < 0.01 for g in cut for part in g["coordinates"])


def test_a_yachts_nmea_log(shared_data):
    log = read_log(shared_data / "logs/plaka_nmea.log")
    lat, lon = log.frame.to_degrees(log.points)
    assert (len(log.values), log.values.min(), log.values.max()) == (750, 6.96, 22.01)
    assert (lat[0], lon[0]) == pytest.approx((60 + 5.071 / 60, 23 + 32.346 / 60), abs=1e-9)
    assert [lat.min(), lon.min()] == pytest.approx([60.049, 23.500], abs=1e-3)


@pytest.mark.parametrize(("day", "depth"), [("20250123", 8.99), ("20250327", 1.70)])
def test_a_sontek_summary(shared_data, day, depth):
    log = read_log(shared_data / f"logs/caputh_{day}.sum")
    assert (log.name, log.unit, log.values[0], log.timed) == ("Depth (m)", "m", depth, True)
    assert (log.frame.lat, log.frame.lon) == pytest.approx((52.34, 13.0), abs=0.01)
