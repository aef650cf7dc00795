"""Limits are checked by counting, before the slow parsing. So a broken end is never reached."""

import pytest

from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats import keys
from fieldsampling_ros.formats.areas import AreaFormat, read_area_and_system
from fieldsampling_ros.formats.logs import read_log
from fieldsampling_ros.results.store.folder import RunFolder
from fieldsampling_ros.scenario import load_scenario


@pytest.mark.parametrize(
    ("name", "start", "piece", "count", "end"),
    [
        ("a.geojson", '{"type": "Polygon", "coordinates": [[', "[1,2],", 200_002, "[broken"),
        (
            "a.kml",
            "<kml><Polygon><coordinates>",
            "1,2,0 ",
            200_001,
            "</coordinates></Polygon></kml>",
        ),
        ("a.plan", '{"geoFence": {"circles": [', "{},", 4000, "{}]}}"),
    ],
)
def test_corners_are_counted_first(tmp_path, name, start, piece, count, end):
    (tmp_path / name).write_text(start + piece * count + end)
    with pytest.raises(InputError, match="limit of 200,000 corners"):
        read_area_and_system(tmp_path / name, None, AreaFormat())


def test_points_are_counted_first(tmp_path):
    path = tmp_path / "log.geojson"
    path.write_text('{"type": "MultiPoint", "coordinates": [' + "[1,2]," * 1_000_002 + "[broken")
    with pytest.raises(InputError, match="limit of 1,000,000 points"):
        read_log(path)


def test_a_run_folder_opens_though_its_spelt_out_area_is_past_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(keys, "_MAX_VALUES", 200)
    area = [[x, x * (100 - x) / 25] for x in range(100)]
    made = RunFolder.create(tmp_path / "run", load_scenario({"area": area, "robots": 1}))
    assert RunFolder.open(made.path).scenario().digest == made.scenario().digest
    (tmp_path / "s.yaml").write_text(made.scenario_file.read_text() + "[broken")
    with pytest.raises(InputError, match="limit of 200 values"):
        load_scenario(tmp_path / "s.yaml")
