"""What `check` says of a mission's duration and coverage."""

import pytest
import yaml

from fieldsampling_ros.cli.main import main

CANAL = [[0, 0], [2000, 0], [2000, 50], [0, 50]]


@pytest.fixture
def check(tmp_path, capsys):
    def check(robots=None, **keys):
        robots = {"start": [[10, 25]], "max_step": 50, "speed": 2} | (robots or {})
        scenario = {"area": CANAL, "robots": robots, "strategy": "lawnmower"} | keys
        (tmp_path / "canal.yaml").write_text(yaml.safe_dump(scenario))
        assert main(["check", str(tmp_path / "canal.yaml")]) == 0
        return capsys.readouterr().out

    return check


def test_half_the_travel_reaches_half_the_area_and_gets_a_warning(check):
    said = check(steps=21)
    assert "about 8 min and 995 m for each robot" in said
    assert 40 <= int(said.split("cover only about ")[1].split("%")[0]) <= 55


def test_enough_time_gets_no_warning(check):
    said = check(until={"minutes": 25}, sensing={"every": 2})
    assert "about 25 min" in said and "about 100% of the area" in said and "warning" not in said


def test_an_area_with_no_way_to_it_gets_a_warning(check):
    dam = [[[1000, 1], [1010, 1], [1010, 49], [1000, 49]]]
    said = check({"margin": 2}, area={"outline": CANAL, "holes": dam}, steps=100)
    assert "no robot can reach 50% of the area" in said


def test_a_boat_is_told_of_too_small_a_tolerance(check):
    said = check({"kind": "boat", "gps_error": 3, "tolerance": 1}, steps=100)
    assert "warning  robots.tolerance" in said
