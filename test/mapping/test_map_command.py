"""`fieldsampling map` from end to end, and a fleet on a real lake."""

import json

import numpy as np
import pytest
import shapely
import tifffile

from fieldsampling_ros.cli.main import main
from fieldsampling_ros.formats.frame import Frame
from fieldsampling_ros.formats.logs import read_log
from fieldsampling_ros.mapping import map_points
from support.areas import read_area

pytestmark = pytest.mark.slow


def columns(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def write(path, header, *data):
    np.savetxt(path, np.column_stack(data), delimiter=",", header=header, comments="")
    return path


def make_map(out, *words):
    assert main(["map", *map(str, words), "--out", str(out)]) == 0
    return columns(out / "map.csv")


def test_meuse_matches_gstat(shared_data, tmp_path):
    meuse, reference = columns(shared_data / "logs/meuse.csv"), shared_data / "reference"
    log = write(tmp_path / "zinc.csv", "x,y,value", meuse["x"], meuse["y"], np.log(meuse["zinc"]))
    sill, nugget = 0.59060780, 0.05066243
    model = tmp_path / "model.yaml"
    model.write_text(
        f"space: {{kernel: spherical, range: 897.0209}}\nvariance: {sill}\nnoise: {nugget / sill}"
    )
    options = "--at", reference / "meuse_grid.csv", "--cell", 40, "--epsg", 28992
    found = make_map(tmp_path / "map", log, "--model", model, *options)
    expected = np.genfromtxt(reference / "gstat_meuse_ok_grid_summary.csv", delimiter=",")[1:, 1:]
    for ours, theirs in zip((found["mean"], found["std"] ** 2 + nugget), expected, strict=True):
        summary = np.insert(np.quantile(ours, [0, 0.25, 0.5, 0.75, 1]), 3, ours.mean())
        assert summary == pytest.approx(theirs, abs=1e-5, rel=0)
    with tifffile.TiffFile(tmp_path / "map/map.tif") as tiff:
        assert tiff.geotiff_metadata["ProjectedCSTypeGeoKey"] == 28992


def test_grid_matches_kt3d(shared_data, tmp_path):
    log, answer = (shared_data / f"reference/kt3d_{name}.csv" for name in ("input", "ok_answer"))
    model = tmp_path / "model.yaml"
    model.write_text("space: {kernel: exponential, length: 1000}\nvariance: 500")
    found = make_map(tmp_path / "map", log, "--model", model, "--at", answer, "--cell", 100)
    expected = columns(answer)
    assert (found["x"] == expected["x"]).all() and (found["y"] == expected["y"]).all()
    assert found["mean"] == pytest.approx(expected["value"], abs=1e-5, rel=0)


def test_soundings_are_predicted_with_honest_intervals(shared_data):
    log = read_log(shared_data / "logs/vassiviere_ofb2009.csv")
    known, hidden = np.split(np.random.default_rng(0).permutation(len(log.values)), [2000])
    reading = map_points(log.points[known], log.values[known]).predict_reading(log.points[hidden])
    truth, (low, high) = log.values[hidden], reading.interval()
    assert np.sqrt(np.mean((reading.mean - truth) ** 2)) < 1.22  # scikit-learn's, on this split
    assert 0.93 < np.mean((low <= truth) & (truth <= high)) < 0.97


def test_degrees_in_and_degrees_out(tmp_path, capsys):
    lat, lon = np.random.default_rng(0).uniform([-16.01, 179.99], [-16, 180.01], (60, 2)).T
    name = "<b>$salt$</b>"
    log = write(tmp_path / "log.csv", f"lat,lon,{name}", [*lat, 0], [*lon, 0], [*lat * 100, 5])
    found = make_map(tmp_path / "map", log, "--cell", 50)
    assert "no GPS fix" in capsys.readouterr().err
    assert found["mean"] == pytest.approx(found["lat"] * 100, abs=0.05)
    assert name not in (tmp_path / "map/report.html").read_text()

    with tifffile.TiffFile(tmp_path / "map/map.tif") as tiff:
        (mean, std), keys = tiff.asarray(), tiff.geotiff_metadata
    west, north = keys["ModelTiepoint"][3:5]
    cells = ((north - found["y"]) // 50).astype(int), ((found["x"] - west) // 50).astype(int)
    assert np.isfinite(mean).sum() == len(found)
    assert [mean[cells], std[cells]] == pytest.approx(np.array([found["mean"], found["std"]]))
    frame = Frame(keys["ProjCenterLatGeoKey"], keys["ProjCenterLongGeoKey"])
    assert frame.to_metres(found["lat"], found["lon"])[:, 0] == pytest.approx(found["x"], abs=1e-3)

    at = write(tmp_path / "at.csv", "lon,lat", found["lon"][::-9], found["lat"][::-9])
    options = "--model", tmp_path / "map/model.yaml", "--at", at, "--cell", 200
    again = make_map(tmp_path / "again", log, *options)
    assert again["mean"] == pytest.approx(found["mean"][::-9], abs=1e-6)


@pytest.mark.parametrize(
    "points",
    [[[3, 4]], [[3, 4]] * 9, [[x, 0] for x in range(30)], np.indices((60, 60)).reshape(2, -1).T],
    ids=["one sample", "one place", "a line", "many"],
)
def test_constant_readings_give_a_flat_map(points):
    field = map_points(points, np.full(len(points), 0.1))
    prediction = field.predict([[0, 0], [3, 4], [70, 20]])
    assert prediction.mean == pytest.approx(0.1, abs=1e-12)
    assert np.isfinite(prediction.std).all() and "flat" in field.notes[0]


@pytest.mark.parametrize("rows", ["5,500,2", "5,500,1\n5,500,3\n5,500,2"])
def test_one_place_is_enough_for_a_report(tmp_path, rows):
    (tmp_path / "log.csv").write_text("x,y,v\n" + rows)
    assert (make_map(tmp_path / "map", tmp_path / "log.csv", "--cell", 0.2)["mean"] == 2).all()


def test_a_changing_field_is_mapped_at_the_time_asked(tmp_path):
    time, x, y = np.indices((12, 4, 4)).reshape(3, -1) * [[3600], [100], [100]]
    value = np.sin(time / 9000 + x / 300) + y / 400
    log = write(tmp_path / "log.csv", "time,x,y,value", time + 1_704_067_200, x, y, value)
    found = make_map(tmp_path / "map", log, "--time", "2024-01-01T02:30", "--cell", 30)
    assert found["mean"] == pytest.approx(np.sin(1 + found["x"] / 300) + found["y"] / 400, abs=0.05)


@pytest.mark.parametrize(
    "words, message",
    [
        (["--value", "salt"], "no column 'salt'"),
        (["--cell", "0.001"], "limit of 4,000,000 cells"),
        (["--cell", "nan"], "positive"),
        (["--epsg", "4326"], "not a projected"),
        (["--time", "noon"], "give seconds"),
        (["--area", "far.csv"], "m from far.csv"),
        (["--at", "degrees.csv"], "in degrees"),
        (["--model", "gone.yaml"], "no such file"),
        (["--out", "."], "never overwritten"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(tmp_path, monkeypatch, capsys, words, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "log.csv").write_text("x,y,v\n0,0,1\n200,0,2\n0,200,3\n")
    (tmp_path / "far.csv").write_text("x,y\n9000,0\n9100,0\n9000,100\n")
    (tmp_path / "degrees.csv").write_text("lat,lon\n47,8\n")
    assert main(["map", "log.csv", "--out", "map", *words]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "map").exists()


def test_a_fleet_surveys_the_lake_without_touching_land(shared_data, tmp_path):
    outline, run = shared_data / "areas/vassiviere_lake.geojson", tmp_path / "run"
    scenario = {
        "area": str(outline),
        "robots": {"start": 6, "max_step": 250, "margin": 15},
        "steps": 25,
        "field": {"file": str(shared_data / "logs/vassiviere_ofb2009.csv")},
    }
    (tmp_path / "lake.yaml").write_text(json.dumps(scenario))
    assert main(["simulate", str(tmp_path / "lake.yaml"), "--out", str(run)]) == 0

    lake, frame = read_area(outline)
    samples = np.sort(columns(run / "samples.csv"), order=["robot", "step"])
    for places in frame.to_metres(samples["lat"], samples["lon"]).reshape(6, 25, 2):
        track = shapely.LineString(places)
        assert lake.contains(track) and lake.boundary.distance(track) > 14.99
        assert np.ptp(places[-10:], axis=0).max() > 250, "a robot is trapped"
    assert json.loads((run / "summary.json").read_text())["rmse"] < samples["value"].std()

    again = make_map(tmp_path / "map", run, "--at", run / "map.csv", "--cell", 50)
    assert again["mean"] == pytest.approx(columns(run / "map.csv")["mean"], abs=1e-9)
