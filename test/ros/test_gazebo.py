"""Missions on wheels in Gazebo, under the real nodes, judged by Gazebo's own poses."""

import math
import os
from pathlib import Path

import numpy as np
import psutil
import pytest
from scipy.spatial.distance import pdist

from fieldsampling_ros.ros.launching.process import Process
from fieldsampling_ros.scenario import load_scenario
from support.gazebo import SMALL_AND_FAR, YARD, is_gazebo_window, sampled, screen, true_tracks
from support.watching import Watcher, running
from testbed.missions import Launcher, journalled_steps, summary, wait_for, write_scenario

FAST = "--sim", "gazebo", "--real-time-factor", "10"
PAIR = {**YARD, "nodes": 1, "robots": YARD["robots"] | {"start": [[1.5, 1.5], [6, 1.5]]}}


@pytest.fixture(autouse=True)
def prefer_sim(monkeypatch):
    monkeypatch.setenv("FIELDSAMPLING_GAZEBO", "sim")


def seconds(stamp):
    return stamp.sec + stamp.nanosec / 1e9


def survey(source, out):
    with Launcher.run(source, out, *FAST) as run:
        run.reach(1)
        run.finish()
    return assert_safe(load_scenario(source), out)


def assert_safe(scenario, out):
    """All samples were taken, where Gazebo had the robot, and Gazebo's poses broke no limit."""
    samples, (_, poses) = sampled(out), true_tracks(out)
    robots, steps = range(1, len(scenario.starts) + 1), range(1, scenario.steps + 1)
    assert set(samples) == {(robot, step) for robot in robots for step in steps}
    assert min(pdist(moment).min() for moment in poses) >= scenario.workspace.separation
    assert scenario.area.contains(poses).all()
    for (robot, _), sample in samples.items():
        gaps = np.linalg.norm(poses[:, robot - 1] - sample[:2], axis=1)
        assert gaps.min() < scenario.workspace.tolerance / 2
    return samples, poses


@pytest.mark.gazebo
def test_three_robots_survey_the_yard_on_their_wheels(tmp_path, ros_domain):
    from fieldsampling_ros.msg import StepCommand

    from fieldsampling_ros.ros.transport.bus import RADIO

    scenario, out = load_scenario("yard", steps=6), tmp_path / "a run"
    with Watcher(ros_domain) as watcher, Launcher.run("yard", out, *FAST, "--steps", "6") as run:
        commands = watcher.listen(StepCommand, "/radio/step_command", RADIO)
        watcher.until(lambda: not run.family() and run.popen.poll() is not None, "the end", 600)
        run.finish()
    samples, poses = assert_safe(scenario, out)
    assert len(poses) > 100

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
    closest = min(map(min, map(pdist, poses)))
    assert summary(out)["min_separation"] == pytest.approx(closest, abs=0.2)


@pytest.mark.gazebo
@pytest.mark.parametrize(
    ("strategy", "keys"),
    [
        pytest.param("source_seeking", YARD, id="source_seeking"),
        pytest.param("persistent", SMALL_AND_FAR, id="persistent"),
        pytest.param("lawnmower", PAIR, id="lawnmower"),
        pytest.param("random", PAIR, id="random"),
        pytest.param("static", PAIR, id="static"),
    ],
)
def test_each_other_strategy_flies(strategy, keys, tmp_path, ros_domain):
    source = write_scenario(tmp_path, keys, strategy=strategy, steps=3)
    _, poses = survey(source, tmp_path / "run")
    scenario = load_scenario(source)
    farthest = np.linalg.norm(poses - scenario.starts, axis=2).max() / scenario.workspace.max_step
    assert farthest < 0.01 if strategy == "static" else farthest > 0.5


@pytest.mark.gazebo
def test_horizon_brings_its_robots_home_on_their_wheels(tmp_path, ros_domain):
    strategy = {"name": "horizon", "return_home": True}
    source = write_scenario(tmp_path, PAIR, strategy=strategy, steps=6)
    _, poses = survey(source, tmp_path / "run")
    scenario = load_scenario(source)
    away = np.linalg.norm(poses - scenario.starts, axis=2)
    assert away.max(axis=0).min() > scenario.workspace.max_step
    assert away[-1].max() <= 2 * scenario.workspace.tolerance


@pytest.mark.classic
def test_a_short_mission_in_gazebo_classic(tmp_path, ros_domain, monkeypatch):
    monkeypatch.setenv("FIELDSAMPLING_GAZEBO", "classic")
    source, out = write_scenario(tmp_path, PAIR, steps=3), tmp_path / "a run"
    _, poses = survey(source, out)
    assert np.linalg.norm(poses[-1] - poses[0], axis=1).min() > 1
    assert "multi-robot simulator, version 11" in (out / "logs" / "gazebo.log").read_text()
    assert str(tmp_path) not in Path("/proc/mounts").read_text()


@pytest.mark.gazebo
def test_a_mission_resumes_whole_after_gazebo_is_killed_in_mid_step(tmp_path, ros_domain):
    """One robot has taken its third sample, and the other is kept from doing so."""
    source, out = write_scenario(tmp_path, PAIR, steps=5), tmp_path / "run"
    with Launcher.run(source, out, "--sim", "gazebo") as run:
        run.reach(2, robot=2)
        here = true_tracks(out)[1][-1, 1]
        wait_for(lambda: math.dist(true_tracks(out)[1][-1, 1], here) > 0.2, "robot_2 to set off")
        late = run.member("robot_2")
        late.suspend()
        run.reach(3)
        (server,) = (p for p in run.family() if "sim.sdf" in " ".join(p.cmdline()))
        server.kill()
        late.kill()
        run.finish(1)
    assert max(journalled_steps(out, 2)) == 2
    with Launcher.run(source, out, *FAST, "--resume") as run:
        run.finish()
    samples, _ = assert_safe(load_scenario(source), out)
    for robot, step in samples:
        assert step == 1 or math.dist(samples[robot, step - 1][:2], samples[robot, step][:2]) > 0.3


@pytest.mark.gazebo
@pytest.mark.window
def test_one_signal_to_the_window_alone_leaves_nothing_of_it(tmp_path):
    """If `ros2 launch` dies, that is all it gets. Only `fieldsampling run` signals groups."""
    from fieldsampling_ros.ros.launching.gazebo import gazebo_processes

    server, window, *_ = gazebo_processes(load_scenario("yard"), tmp_path)

    def drawing(launched):
        assert launched.popen.poll() is None, launched.output
        everybody = [psutil.Process(launched.popen.pid), *launched.family()]
        return any(map(is_gazebo_window, everybody))

    with (
        screen() as desktop,
        running(server.command, env=os.environ | server.environment),
        Launcher(
            window.command, tmp_path / "window", env=os.environ | desktop | window.environment
        ) as shown,
    ):
        wait_for(lambda: drawing(shown), "the window")
        shown.popen.terminate()
        shown.finish(seconds=15)


def test_the_bridge_converts_for_ros_gz_bridge_and_times_out(tmp_path, ros_domain):
    """Only our node's side of the topics that ros_gz_bridge would carry."""
    from geometry_msgs.msg import Twist
    from nav_msgs.msg import Odometry
    from rosgraph_msgs.msg import Clock

    parameters = {"scenario": str(write_scenario(tmp_path, SMALL_AND_FAR)), "gazebo": "sim"}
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
        # Gazebo's first odometry has the robot leap from the origin to its start.
        pose.header.stamp.nanosec, pose.twist.twist.linear.x = 10_000_000, 500.0
        command.linear.x, command.angular.z = 0.1, 5.0
        repeat(raw, pose, lambda: poses and wheels)
        place = poses[-1].pose.pose.position
        assert math.dist((place.x, place.y), (431000.75, 5072000.5)) < 1e-6
        assert poses[-1].twist.twist == Twist()

        repeat(steer, command, lambda: wheels[-1].linear.x)
        assert (wheels[-1].linear.x, wheels[-1].angular.z) == pytest.approx((1.0, 3.0))

        def stopped_as_time_passes():
            pose.header.stamp.sec += 1
            return wheels[-1] == Twist() and ticks and poses[-1].header.stamp.sec

        pose.twist.twist.linear.x = 1.0
        repeat(raw, pose, stopped_as_time_passes)
        assert 0 < seconds(ticks[-1].clock) <= pose.header.stamp.sec + 0.01
        assert poses[-1].twist.twist.linear.x == pytest.approx(0.1)
