from fieldsampling_ros.cli.prepare import opening_messages
from fieldsampling_ros.results.store.folder import RunFolder
from fieldsampling_ros.ros.launching.deployment import Deployment
from fieldsampling_ros.scenario import load_scenario


def test_a_slow_gazebo_mission_says_how_to_speed_it_up(tmp_path):
    robots = {"start": 1, "max_step": 300, "speed": 1}
    area = [[0, 0], [3000, 0], [3000, 3000], [0, 3000]]
    scenario = load_scenario({"area": area, "robots": robots, "field": "bumps"})
    folder = RunFolder.create(tmp_path / "run", scenario)

    [hint] = opening_messages(folder, Deployment(sim="gazebo"), None)
    assert "about 5 min" in hint
    assert "--real-time-factor" in hint
    assert not opening_messages(folder, Deployment(sim="gazebo", real_time_factor=10), None)
    assert not opening_messages(folder, Deployment(sim="builtin"), None)
