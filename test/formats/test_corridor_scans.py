"""QGroundControl's corridor scans as an area."""

import json
import re
from pathlib import Path

import pytest
import shapely
from pyproj import Geod

from fieldsampling_ros.cli.main import main
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.areas import AreaFormat, read_area_and_system
from fieldsampling_ros.formats.frame import Frame


def degrees(*places):
    """Metres east and north of 45 N 7 E, as a plan lists them."""
    earth = Geod(ellps="WGS84")
    return [earth.fwd(*earth.fwd(7, 45, 0, y)[:2], 90, x)[1::-1] for x, y in places]


def corridor(*places, width=40):
    return {"complexItemType": "CorridorScan", "CorridorWidth": width, "polyline": degrees(*places)}


@pytest.fixture
def area(tmp_path):
    def read(*items, **fence):
        path = tmp_path / "a.plan"
        path.write_text(json.dumps({"mission": {"items": items}, "geoFence": fence}))
        return read_area_and_system(path, Frame(45, 7), AreaFormat())[0]

    return read


def test_check_takes_a_plan_with_only_a_corridor(capsys):
    [scenario] = Path(__file__).with_name("cases").rglob("s_corridor.yaml")
    assert main(["check", str(scenario)]) == 0
    size = re.search(r"area +([\d,]+) m2", capsys.readouterr().out)[1]
    assert int(size.replace(",", "")) == pytest.approx(20_000, rel=0.001)


def test_the_ends_are_flat_and_a_bend_is_mitred(area):
    drawn = shapely.Polygon([(0, -20), (320, -20), (320, 200), (280, 200), (280, 20), (0, 20)])
    assert area(corridor((0, 0), (300, 0), (300, 200))).hausdorff_distance(drawn) < 0.05


def test_corridors_and_surveys_are_united(area):
    square = degrees((0, 0), (100, 0), (100, 100), (0, 100))
    survey = {"complexItemType": "survey", "polygon": square}
    shape = area(survey, corridor((50, 50), (300, 50)), corridor((0, 500), (100, 500), width=10))
    assert shape.area == pytest.approx(10_000 + 200 * 40 + 1000, rel=0.001)


def test_a_corridor_that_crosses_itself_leaves_its_loop_out(area):
    shape = area(corridor((0, 0), (300, 0), (300, 200), (100, 200), (100, -100), width=10))
    assert shape.area == pytest.approx(1000 * 10 - 100, rel=0.001)


def test_a_geofence_comes_first(area, caplog):
    fence = {"inclusion": True, "polygon": degrees((0, 0), (100, 0), (0, 100))}
    assert area(corridor((0, 0), (300, 0)), polygons=[fence]).area == pytest.approx(5000, rel=0.001)
    assert "a geofence and a corridor scan" in caplog.text


@pytest.mark.parametrize(
    ("item", "problem"),
    [
        (corridor((0, 0), (9, 0), width=0), "CorridorWidth"),
        (corridor((0, 0), (0, 0)), "two different points"),
        (corridor(), "two different points"),
    ],
)
def test_a_corridor_with_no_area_is_refused(area, item, problem):
    with pytest.raises(InputError, match=problem):
        area(item)
