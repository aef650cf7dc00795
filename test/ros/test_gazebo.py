"""Real gzserver physics, alone and under the real nodes."""

import csv
import json
import math
import os
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
import yaml
from missions import wait_for
from scipy.spatial.distance import pdist
from watching import Watcher, mission, running

from fieldsampling_ros.resources import resource
from fieldsampling_ros.ros.process import Process
from fieldsampling_ros.scenario import load_scenario
from fieldsampling_ros.sim.gazebo import classic
from fieldsampling_ros.sim.gazebo.stage import COMMAND_TIMEOUT, Stage
from fieldsampling_ros.sim.gazebo.world import write_world

YARD = yaml.safe_load(resource("config", "scenarios", "yard.yaml").read_text())
SMALL_AND_FAR = {
    "area": [[431000, 5072000], [431001, 5072000], [431001, 5072001], [431000, 5072001]],
    "robots": {
        "start": [[431000.25, 5072000.5], [431000.75, 5072000.5]],
        "max_step": 0.15,
        "separation": 0.06,
        "speed": 0.15,
        "tolerance": 0.01,
    },
    "strategy": "static",
    "field": {"kind": "bumps"},
    "hardware": {"drive": {"turn_rate": 3}},
}
"""A table top in UTM coordinates, which Gazebo shows ten times as large and at its origin."""


@pytest.fixture(autouse=True)
def prefer_classic(monkeypatch):
    monkeypatch.setenv("FIELDSAMPLING_GAZEBO", "classic")


def saved(keys, folder):
    (folder / "mission.yaml").write_text(yaml.safe_dump(keys))
    return folder / "mission.yaml"


def seconds(stamp):
    return stamp.sec + stamp.nanosec / 1e9


def survey(source, out, domain, *flags):
    """Run a mission in Gazebo. Gives its samples, Gazebo's poses and the steps commanded."""
    from fieldsampling_ros.msg import StepCommand
    from nav_msgs.msg import Odometry

    from fieldsampling_ros.ros.bus import RADIO

    names = load_scenario(source).plan.robot_names
    with Watcher(domain) as watcher, mission(source, out, "--sim", "gazebo", *flags) as run:
        heard = [watcher.listen(Odometry, f"/{name}/odom") for name in names]
        commands = watcher.listen(StepCommand, "/radio/step_command", RADIO)
        watcher.until(lambda: run.poll() is not None, "the end of the mission", seconds=600)
    assert run.returncode == 0
    moments = defaultdict(list)
    for messages in heard:
        for message in messages:
            place = message.pose.pose.position
            moments[seconds(message.header.stamp)].append((place.x, place.y))
    poses = np.array([moments[t] for t in sorted(moments) if len(moments[t]) == len(names)])
    with (out / "samples.csv").open() as file:
        samples = {
            (int(row["robot"]), int(row["step"])): np.float64([row["x"], row["y"], row["value"]])
            for row in csv.DictReader(file)
        }
    return samples, poses, commands


def assert_safe(scenario, samples, poses, steps):
    """All samples were taken, where Gazebo had the robot, and Gazebo's poses broke no limit."""
    robots = range(1, len(scenario.starts) + 1)
    assert set(samples) == {(robot, step) for robot in robots for step in range(1, steps + 1)}
    assert min(pdist(moment).min() for moment in poses) >= scenario.workspace.separation
    assert scenario.area.contains(poses).all()
    # DDS may introduce the watcher to Gazebo's bridge only after the robots have set off.
    close = scenario.workspace.tolerance / 4
    seen_from = 1 if np.abs(poses[0] - scenario.starts).max() < close else steps
    for (robot, step), sample in samples.items():
        if step >= seen_from:
            assert np.linalg.norm(poses[:, robot - 1] - sample[:2], axis=1).min() < close


@pytest.mark.gazebo
def test_three_robots_survey_the_yard_on_their_wheels(tmp_path, ros_domain):
    scenario, out = load_scenario("yard"), tmp_path / "a run"
    samples, poses, commands = survey("yard", out, ros_domain, "--steps", 6)
    assert_safe(scenario, samples, poses, steps=6)
    assert len(poses) > 200

    goals = {(order.robot, order.envelope.step + 1): (order.x, order.y) for order in commands}
    assert len(goals) >= 3 * 4  # Of 3 * 5: the watcher may miss the first.
    misses = [math.dist(samples[key][:2], goal) for key, goal in goals.items()]
    assert max(misses) <= scenario.workspace.tolerance
    moves = [
        math.dist(samples[robot, step - 1][:2], samples[robot, step][:2]) for robot, step in goals
    ]
    assert np.median(moves) > 1.5
    assert max(moves) <= scenario.workspace.max_step

    def warmth(place):
        return 18 + sum(
            bump["height"] * math.exp(-(math.dist(place, bump["at"]) ** 2) / 2 / bump["width"] ** 2)
            for bump in YARD["field"]["bumps"]
        )

    errors = [value - warmth(place) for *place, value in samples.values()]
    assert np.ptp([sample[2] for sample in samples.values()]) > 3
    assert 0.5 < np.sqrt(np.mean(np.square(errors))) / YARD["field"]["noise_std"] < 1.5
    summary = json.loads((out / "summary.json").read_text())
    assert summary["min_separation"] == pytest.approx(min(map(min, map(pdist, poses))), abs=0.2)
    assert str(tmp_path) not in Path("/proc/mounts").read_text()


@pytest.mark.gazebo
@pytest.mark.parametrize(
    ("strategy", "keys"),
    [("source_seeking", YARD), ("persistent", SMALL_AND_FAR)],
    ids=["source_seeking", "persistent"],
)
def test_strategies_without_fusion_nodes_drive_in_gazebo(strategy, keys, tmp_path, ros_domain):
    source = saved({**keys, "strategy": strategy, "steps": 3}, tmp_path)
    scenario = load_scenario(source)
    samples, poses, _ = survey(source, tmp_path / "run", ros_domain)
    assert_safe(scenario, samples, poses, steps=3)
    assert np.linalg.norm(poses - scenario.starts, axis=2).max() > scenario.workspace.max_step / 2


@pytest.mark.gazebo
def test_horizon_brings_its_robots_home_on_their_wheels(tmp_path, ros_domain):
    strategy = {"name": "horizon", "return_home": True}
    robots = YARD["robots"] | {"start": [[1.5, 1.5], [6, 1.5], [1.5, 7]]}
    source = saved({**YARD, "robots": robots, "strategy": strategy, "steps": 6}, tmp_path)
    scenario = load_scenario(source)
    samples, poses, _ = survey(source, tmp_path / "run", ros_domain)
    assert_safe(scenario, samples, poses, steps=6)
    for robot, home in enumerate(scenario.starts, start=1):
        away = [math.dist(samples[robot, step][:2], home) for step in range(1, 7)]
        assert max(away) > scenario.workspace.max_step
        assert away[-1] <= 2 * scenario.workspace.tolerance


@pytest.mark.gazebo
def test_wheels_follow_commands_and_stop_when_they_cease(tmp_path):
    speed, turn = 6.0, 1.0
    scenario = load_scenario(
        {**YARD, "robots": {**YARD["robots"], "separation": 0.6, "speed": speed}}
    )
    assert Stage.of(scenario).scale == 1
    write_world(scenario, tmp_path, np.array([[0, 0], [0, 10], [0, 30]]))
    link, history = classic.PluginSocket(tmp_path, robots=3), []

    def hold(commands, duration):
        first = len(history)

        def held():
            if commands:
                link.send(commands)
            history.extend(filter(None, [link.receive()]))
            return len(history) > first and history[-1][0] - history[first][0] >= duration

        wait_for(held, "Gazebo")
        return history[-1]

    server = classic.Classic.find().server(tmp_path)
    with running(server, env=os.environ | classic.environment()):
        commands = [(speed, 0.0), (speed / 2, turn), (0.0, -turn)]
        _, moving = hold(commands, 1.0)
        hold([(math.nan, 0.0)] * 3, COMMAND_TIMEOUT + 0.5)  # Which must count for nothing.
        _, stopped = hold(None, 0.2)
    link.close()
    np.testing.assert_allclose(moving[:, 3:], commands, atol=0.05)
    np.testing.assert_allclose(stopped[:, 3:], 0, atol=0.01)
    assert stopped[0, 0] > speed / 2
    assert math.dist(moving[1, :2], (0, 13)) == pytest.approx(3, abs=0.15)  # Round its circle.
    assert math.dist(stopped[2, :2], (0, 30)) < 0.01


def test_the_bridge_converts_for_ros_gz_bridge_and_times_out(tmp_path, ros_domain):
    """Only our node's side of the topics that ros_gz_bridge would carry."""
    from geometry_msgs.msg import Twist
    from nav_msgs.msg import Odometry
    from rosgraph_msgs.msg import Clock

    parameters = {"scenario": str(saved(SMALL_AND_FAR, tmp_path)), "gazebo": "sim"}
    bridge = Process.node("gazebo_bridge", "simulator", "team", parameters)
    with Watcher(ros_domain) as watcher, running(bridge.command):
        ticks = watcher.listen(Clock, "/clock")
        poses = watcher.listen(Odometry, "/team/robot_2/odom")
        wheels = watcher.listen(Twist, "/team/gazebo/robot_2/cmd_vel")
        raw = watcher.node.create_publisher(Odometry, "/team/gazebo/robot_2/odom", 1)
        steer = watcher.node.create_publisher(Twist, "/team/robot_2/cmd_vel", 1)

        def repeat(publisher, message, answered):
            timer = watcher.node.create_timer(0.1, lambda: publisher.publish(message))
            watcher.until(answered, f"an answer to {publisher.topic}", seconds=120)
            timer.cancel()

        pose, command = Odometry(), Twist()
        pose.pose.pose.position.x, pose.pose.pose.orientation.w = 2.5, 1.0
        command.linear.x, command.angular.z = 0.1, 5.0
        repeat(raw, pose, lambda: poses and wheels)
        place = poses[-1].pose.pose.position
        assert math.dist((place.x, place.y), (431000.75, 5072000.5)) < 1e-6

        repeat(steer, command, lambda: wheels[-1].linear.x)
        assert (wheels[-1].linear.x, wheels[-1].angular.z) == pytest.approx((1.0, 3.0))

        def stopped_as_time_passes():
            pose.header.stamp.sec += 1
            return wheels[-1] == Twist() and ticks

        repeat(raw, pose, stopped_as_time_passes)
        assert 0 < seconds(ticks[-1].clock) <= pose.header.stamp.sec
