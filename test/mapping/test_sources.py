"""Several files as one map, and the shore as a known value."""

import json

import numpy as np
import pytest

from fieldsampling_ros.cli.main import main
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.crs import from_degrees
from fieldsampling_ros.formats.frame import Frame
from fieldsampling_ros.formats.logs import LogFormat
from fieldsampling_ros.mapping import map_log

FRAME = Frame(45.0, 7.0)
PLACES = np.indices((6, 6)).reshape(2, -1).T * 20.0 - 50
DEPTHS = 5 - np.hypot(*PLACES.T) / 50
DEGREES = np.column_stack(FRAME.to_degrees(PLACES))


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, header, *columns):
    np.savetxt(name, np.column_stack(columns), delimiter=",", header=header, comments="")
    return name


def test_files_in_different_systems_units_and_days_make_one_log():
    times = 1_716_199_200 + np.arange(36)
    monday = write("monday.csv", "lat,lon,time,Depth (m)", DEGREES, times, DEPTHS)
    utm = from_degrees(*DEGREES.T, "EPSG:32632")
    tuesday = write("tuesday.csv", "E,N,time,depth_ft", utm, times + 86_400, DEPTHS / 0.3048)
    with pytest.raises(InputError, match="--epsg 32632"):
        map_log([monday, tuesday])
    log = map_log([monday, tuesday], form=LogFormat(epsg=32632)).samples
    assert log.points[:, :2] == pytest.approx(np.vstack([utm, utm]), abs=1e-6, rel=0)
    assert log.values == pytest.approx(np.tile(DEPTHS, 2))
    assert (log.unit, log.epoch, log.points[36, 2]) == ("m", 1_716_199_200, 86_400)
    assert log.sources.tolist() == [0] * 36 + [1] * 36
    assert "tuesday.csv: converted from ft to m" in log.notes


@pytest.mark.parametrize(
    ("header", "sign", "message"),
    [
        ("temperature", 1, "different quantities"),
        ("depth (dbar)", 1, "convert one"),
        ("depth (m)", -1, "negative in some files"),
    ],
)
def test_files_that_do_not_belong_together(header, sign, message):
    first = write("a.csv", "lat,lon,depth (m)", DEGREES, DEPTHS)
    with pytest.raises(InputError, match=message):
        map_log([first, write("b.csv", f"lat,lon,{header}", DEGREES, sign * DEPTHS)])
    with pytest.raises(InputError, match="named twice"):
        map_log([first, first])


def test_the_command_maps_several_files_and_says_how_it_read_each(tmp_path, capsys):
    write("west.csv", "lat,lon,depth", DEGREES[:18], DEPTHS[:18])
    write("east.csv", "Longitude,Latitude,depth", DEGREES[18:, ::-1], DEPTHS[18:])
    assert main(["map", "west.csv", "east.csv", "--cell=10", "--out=map"]) == 0
    assert json.loads((tmp_path / "map/summary.json").read_text())["samples"] == 36
    assert "east.csv: position from 'Longitude', 'Latitude' (degrees)" in capsys.readouterr().err


def test_the_shore_brings_the_map_up_to_zero():
    log = write("log.csv", "x,y,depth", PLACES, DEPTHS)
    shore = np.array([[-80, -80], [80, -80], [80, 80], [-80, 80]])
    lake = write("lake.csv", "x,y", shore)
    edge = [[80, 0], [-33, 80], [-80, -80]]
    assert map_log(log, area=lake).predict(edge).mean.min() > 2
    field = map_log(log, area=lake, shore=0)
    assert field.predict(edge).mean == pytest.approx(0, abs=0.2)
    assert field.predict(PLACES).mean == pytest.approx(DEPTHS, abs=0.2)
    with pytest.raises(InputError, match="--area"):
        map_log(log, shore=0)
