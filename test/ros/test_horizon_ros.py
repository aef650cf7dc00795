"""`horizon` over DDS, with a process for each robot and fusion node."""

import csv
import math

import pytest
import yaml
from watching import Watcher, mission

pytestmark = pytest.mark.ros

STARTS = [[1, 1], [5, 3]]
SCENARIO = {
    "area": [[0, 0], [6, 0], [6, 4], [0, 4]],
    "nodes": 2,
    "robots": {"start": STARTS, "max_step": 1.5, "separation": 0.2, "speed": 2},
    "steps": 6,
    "strategy": {"name": "horizon", "travel_budget": 6, "return_home": True},
    "field": {"bumps": [{"at": [3, 2], "width": 1.5}]},
}


def test_robots_fly_the_tours_that_they_show_and_come_home(tmp_path, ros_domain):
    from fieldsampling_ros.msg import Bulletin
    from rclpy.qos import qos_profile_sensor_data
    from visualization_msgs.msg import MarkerArray

    source = tmp_path / "pond.yaml"
    source.write_text(yaml.safe_dump(SCENARIO))
    with Watcher(ros_domain) as watcher, mission(source, tmp_path / "run") as run:
        bulletins = watcher.listen(Bulletin, "/radio/bulletin", qos_profile_sensor_data)
        drawn = watcher.listen(MarkerArray, "/display/strategy")
        watcher.until(lambda: run.poll() is not None, "the end of the mission")
    assert run.returncode == 0
    assert {robot for bulletin in bulletins for robot in bulletin.robots} == {1, 2}
    assert "tours" in {marker.ns for sheet in drawn for marker in sheet.markers}

    rows = list(csv.DictReader((tmp_path / "run" / "samples.csv").read_text().splitlines()))
    rows.sort(key=lambda row: int(row["step"]))
    for robot, home in enumerate(STARTS, start=1):
        track = [(float(row["x"]), float(row["y"])) for row in rows if row["robot"] == str(robot)]
        assert len(track) == 6
        assert 4 < sum(map(math.dist, track, track[1:])) < 6.02
        assert math.dist(track[-1], home) < 0.05
