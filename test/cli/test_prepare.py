from fieldsampling_ros.cli.prepare import PreparedRun
from fieldsampling_ros.results.store.folder import RunFolder
from fieldsampling_ros.ros.launching.deployment import Deployment
from fieldsampling_ros.scenario import load_scenario


def test_a_slow_gazebo_mission_says_how_to_speed_it_up(tmp_path):
    robots = {"start": 1, "max_step": 300, "speed": 1}
    area = [[0, 0], [3000, 0], [3000, 3000], [0, 3000]]
    scenario = load_scenario({"area": area, "robots": robots, "field": "bumps"})
    folder = RunFolder.create(tmp_path / "run", scenario)

    [hint] = PreparedRun(folder, Deployment(sim="gazebo")).opening_messages()
    assert "about 5 min" in hint
    assert "--real-time-factor" in hint
    assert not PreparedRun(folder, Deployment(sim="gazebo", real_time_factor=10)).opening_messages()
    assert not PreparedRun(folder, Deployment(sim="builtin")).opening_messages()
