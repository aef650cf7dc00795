"""Real robot agents against drivers that the test plays over DDS."""

import csv
import math
import re
import resource
import signal
import time

import numpy as np
import pytest
import shapely

from fieldsampling_ros.results.store.folder import open_journal
from fieldsampling_ros.scenario import load_scenario
from support.watching import mission

pytest.importorskip("fieldsampling_ros.msg")

from diagnostic_msgs.msg import DiagnosticArray
from fieldsampling_ros.msg import AgentStatus, Alarm, Measurement
from geometry_msgs.msg import PoseStamped, TwistStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from rosgraph_msgs.msg import Clock

from support.robots import (
    BEST_EFFORT,
    Base,
    call,
    diagnosed,
    field,
    idle,
    started,
    trouble,
    write_scenario,
)

FLEET = {
    1: {
        "pose": {"origin": [8, 8, 120]},
        "sensor": {"type": "sensor_msgs/Temperature", "average": 3},
    },
    2: {
        "pose": {"type": "PoseStamped", "topic": "/mavros{robot}/pose", "origin": [30, 5, -40]},
        "sensor": {"type": "sensor_msgs/msg/Range"},
        "drive": {"type": "PoseStamped", "topic": "goal_pose"},
    },
    3: {
        "pose": {"type": "PoseWithCovarianceStamped", "origin": "start"},
        "sensor": {"type": "geometry_msgs/Vector3Stamped", "field": "vector.z"},
        "drive": {"type": "TwistStamped", "holonomic": True},
    },
    4: {
        "pose": {"type": "NavSatFix", "heading": {}},
        "sensor": {"average": 9, "median": True},
        "drive": {"type": "TwistStamped"},
    },
    5: {"pose": {"type": "NavSatFix", "heading": {"type": "Float64", "offset": 50}}},
}
BY_FIXES_AND_GOALS = {
    "pose": {"type": "NavSatFix"},
    "drive": {"type": "PoseStamped", "topic": "go"},
}
STARTS = [[8, 8], [32, 8], [20, 20], [8, 32], [32, 32]]


def bases(watcher, path):
    scenario = load_scenario(path)
    return [
        Base(watcher.node, f"robot_{n}", scenario.hardware.for_robot(n), start, math.radians(120))
        for n, start in enumerate(scenario.starts.tolist(), start=1)
    ]


def exit_of(watcher, process):
    watcher.until(lambda: process.poll() is not None, "the process to end")
    idle(watcher, 0.3)
    return process.returncode, process.stderr.read()


def test_every_kind_of_pose_sensor_and_drive_flies_a_mission(watcher, tmp_path):
    hardware = {"sensor": {"settle": 1}, "drive": {"turn_rate": 1.5}, "robots": FLEET}
    path = write_scenario(tmp_path / "fleet.yaml", STARTS, steps=3, hardware=hardware)
    fleet, began = bases(watcher, path), time.time()
    fleet[3].spike = 50
    with mission(path, tmp_path / "run", "--sim", "none") as run:
        watcher.until(lambda: run.poll() is not None, "the mission to end")
    assert run.returncode == 0

    with open(tmp_path / "run" / "samples.csv") as file:
        rows = sorted(csv.DictReader(file), key=lambda row: int(row["step"]))
    for number, base in enumerate(fleet, start=1):
        own = [row for row in rows if int(row["robot"]) == number]
        when, x, y, value = (np.array([float(r[k]) for r in own]) for k in ("time", *"xy", "value"))
        assert began < when[0] < when[1] < when[2] < time.time()
        assert value == pytest.approx(field(x, y), abs=1e-3)
        assert (x[0], y[0]) == pytest.approx(STARTS[number - 1], abs=1e-3)
        assert (x[2], y[2]) == pytest.approx((base.x, base.y), abs=1e-3)
        assert np.hypot(np.diff(x), np.diff(y)).min() > 1
        assert shapely.distance(shapely.linestrings(x, y), shapely.points(base.track)).max() < 0.6
        if isinstance(base.commands[-1], PoseStamped):
            assert {(c.header.frame_id, c.pose.position.z) for c in base.commands} == {("map", 7)}
            continue
        twists = [getattr(command, "twist", command) for command in base.commands]
        assert max(math.hypot(twist.linear.x, twist.linear.y) for twist in twists) <= 1 + 1e-9
        assert max(abs(twist.angular.z) for twist in twists) <= 1.5 + 1e-9
        assert any(twist.linear.y for twist in twists) == (number == 3)
        assert not base.driven


@pytest.fixture
def lone(watcher, tmp_path):
    """The base and process of one robot that is trying to drive, and would for long."""
    path = write_scenario(tmp_path / "one.yaml", STARTS[:1], hardware={"drive": {"patience": 900}})
    [base] = bases(watcher, path)
    base.free = False
    with started("robot_agent", "robot_1", path) as process:
        watcher.until(lambda: base.driven, "the robot to drive")
        yield base, process


def stands(watcher, base, why):
    """The robot gets a zero, and nothing else after it."""
    watcher.until(lambda: not base.driven, f"a stop {why}", seconds=20)
    commands = len(base.commands)
    idle(watcher, 1)
    return all(command == base.commands[commands - 1] for command in base.commands[commands:])


def test_a_stale_pose_a_pause_and_a_stop_each_halt_the_robot(watcher, lone):
    base, process = lone
    diagnostics = watcher.listen(DiagnosticArray, "/diagnostics")
    base.located = False
    assert stands(watcher, base, "on a stale pose")
    only_the_pose = {"robot_1: pose": "/robot_1/odom is silent"}
    watcher.until(lambda: trouble(diagnostics) == only_the_pose, "a diagnosis")
    base.located = True
    watcher.until(lambda: base.driven, "the robot to go on")

    assert call(watcher, "/robot_1/pause").success
    assert stands(watcher, base, "on pause")
    assert call(watcher, "/robot_1/resume").success
    watcher.until(lambda: base.driven, "the robot to go on")

    # Carried off during a pause, it samples where it was put rather than cross uncleared water.
    samples = watcher.listen(Measurement, "/radio/measurement", BEST_EFFORT)
    call(watcher, "/robot_1/pause")
    base.x, base.y = 20.0, 30.0
    idle(watcher, 1)
    call(watcher, "/robot_1/resume")
    watcher.until(lambda: any((s.step, s.x, s.y) == (2, 20, 30) for s in samples), "a sample", 60)
    watcher.until(lambda: base.driven, "the robot to go on")

    assert call(watcher, "/robot_1/stop").success
    code, log = exit_of(watcher, process)
    assert (code, base.driven) == (0, False)
    assert "/robot_1/odom is silent" in log


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_halts_the_robot(watcher, lone, number):
    base, process = lone
    process.send_signal(number)
    code, log = exit_of(watcher, process)
    assert code == 0
    # It may have warned of topics that DDS was slow to find, but of nothing else.
    assert all(re.match(r"\[WARN].*: (pose|sensor|drive): ", line) for line in log.splitlines())
    assert not base.driven


def test_a_lost_network_and_a_full_disk_each_halt_the_robot(watcher, tmp_path):
    path = write_scenario(tmp_path / "two.yaml", STARTS[:2], hardware={"drive": {"patience": 900}})
    other, base = bases(watcher, path)
    base.free = False
    with (
        started("robot_agent", "robot_1", path) as witness,
        started("robot_agent", "robot_2", path) as process,
    ):
        watcher.until(lambda: base.driven and other.driven, "both robots to drive")
        witness.send_signal(signal.SIGSTOP)
        other.free = False
        try:
            idle(watcher, 2.5)  # Until it notices, a late pose would stop it only for a moment.
            assert stands(watcher, base, "on a lost network")
        finally:
            witness.send_signal(signal.SIGCONT)
        watcher.until(lambda: base.driven, "the robot to go on")

        # It must note the other's next claim, and its journal can grow no more.
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (1, 1))
        other.free = True
        code, log = exit_of(watcher, process)
    assert (code, base.driven) == (1, False)
    assert "robot_2.jsonl" in log.splitlines()[-1]
    assert "Traceback" not in log
    assert "sample 1" in open_journal(tmp_path / "run", "robot_2").items()


def test_a_robot_with_a_dead_sensor_goes_on_and_one_that_is_stuck_says_so(watcher, tmp_path):
    hardware = {"drive": {"patience": 1, "turn_rate": 3}, "sensor": {"timeout": 1}}
    path = write_scenario(tmp_path / "one.yaml", STARTS[:1], hardware=hardware)
    [base] = bases(watcher, path)
    statuses = watcher.listen(AgentStatus, "/radio/agent_status", BEST_EFFORT)
    alarms = watcher.listen(Alarm, "/radio/alarm", BEST_EFFORT)
    diagnostics = watcher.listen(DiagnosticArray, "/diagnostics")
    with started("robot_agent", "robot_1", path):
        watcher.until(lambda: base.driven and statuses, "the robot to drive")
        base.sensing, step = False, statuses[-1].step
        watcher.until(lambda: statuses[-1].step > step + 2 and trouble(diagnostics), "more steps")
        base.free = False
        watcher.until(lambda: any("does not get where" in a.text for a in alarms), "an alarm")
    assert trouble(diagnostics) == {"robot_1: sensor": "/robot_1/reading is silent"}
    kept = open_journal(tmp_path / "run", "robot_1").items()
    first, last = kept["sample 1"], kept[f"sample {step + 2}"]
    assert (first.x, first.y, first.value) == (8, 8, field(8, 8))
    assert math.isnan(last.value)


def test_missing_mistyped_and_mismatched_topics_are_named(watcher, tmp_path):
    hardware = {"drive": {"type": "TwistStamped"}}
    path = write_scenario(tmp_path / "one.yaml", STARTS[:1], hardware=hardware)
    watcher.node.create_publisher(PoseStamped, "/lake/robot_1/odom", 1)
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    watcher.listen(TwistStamped, "/lake/robot_1/cmd_vel", latched)
    diagnostics = watcher.listen(DiagnosticArray, "/diagnostics")
    expected = {
        "pose": "/lake/robot_1/odom carries geometry_msgs/msg/PoseStamped, not nav_msgs/msg/Odom",
        "sensor": "nothing publishes /lake/robot_1/reading",
        "drive": "watcher uses /lake/robot_1/cmd_vel with a QoS that cannot match",
    }

    def all_named():
        said = trouble(diagnostics)
        return all(text in said.get(f"lake/robot_1: {part}", "") for part, text in expected.items())

    with started("robot_agent", "lake/robot_1", path) as process:
        watcher.until(all_named, "three diagnoses", seconds=90)
        process.terminate()
        _, log = exit_of(watcher, process)
    assert all(text in log for text in expected.values())


def test_a_driver_on_another_clock_keeps_the_robot_still_until_it_is_set(watcher, tmp_path):
    hardware = {"drive": {"type": "TwistStamped"}, "battery": "pack"}
    path = write_scenario(tmp_path / "one.yaml", STARTS[:1], hardware=hardware)
    [base] = bases(watcher, path)
    base.skew = -3600
    diagnostics = watcher.listen(DiagnosticArray, "/diagnostics")
    with started("robot_agent", "robot_1", path):
        for part, text in (
            ("clock", "/robot_1/odom are behind this host's clock"),
            ("battery", "nothing publishes /robot_1/pack"),
        ):
            watcher.until(diagnosed(diagnostics, f"robot_1: {part}", text), text)
        assert (base.x, base.y) == tuple(STARTS[0])
        base.skew = 0
        watcher.until(lambda: base.driven, "the robot to drive")


def test_agents_whose_scenarios_differ_refuse_each_other(watcher, tmp_path):
    ours = write_scenario(tmp_path / "ours.yaml", STARTS[:2])
    theirs = write_scenario(tmp_path / "theirs.yaml", STARTS[:2], steps=499)
    _, base = bases(watcher, ours)
    statuses = watcher.listen(AgentStatus, "/radio/agent_status", BEST_EFFORT)
    with (
        started("robot_agent", "robot_1", theirs),
        started("robot_agent", "robot_2", ours) as process,
    ):
        watcher.until(
            lambda: any(s.envelope.sender == "robot_2" and s.drop_reasons for s in statuses),
            "a refusal",
        )
        process.terminate()
        _, log = exit_of(watcher, process)
    assert "refuses messages of 'robot_1': its scenario differs" in log
    assert (base.x, base.y) == tuple(STARTS[1])


def test_a_robot_follows_simulated_time_and_stands_without_it(watcher, tmp_path):
    hardware = {"drive": {"type": "TwistStamped"}}
    path = write_scenario(tmp_path / "one.yaml", STARTS[:1], hardware=hardware)
    [base] = bases(watcher, path)
    base.free = False
    publisher, clock = watcher.node.create_publisher(Clock, "/clock", 1), Clock()
    began = time.time()

    def tick():
        clock.clock.sec, clock.clock.nanosec = divmod(int((time.time() - began + 50) * 5e8), 10**9)
        publisher.publish(clock)

    statuses = watcher.listen(AgentStatus, "/radio/agent_status", BEST_EFFORT)
    with started("robot_agent", "robot_1", path, use_sim_time=True):
        watcher.until(lambda: len(statuses) > 1, "the robot to start")
        assert (statuses[-1].state, base.driven) == ("paused", False)
        timer = watcher.node.create_timer(0.05, tick)
        watcher.until(lambda: base.driven, "the robot to drive")
        timer.cancel()
        assert stands(watcher, base, "when the clock stops")
    assert 25 <= base.commands[-1].header.stamp.sec <= clock.clock.sec
    sample = open_journal(tmp_path / "run", "robot_1").items()["sample 1"]
    assert 25 <= sample.time <= clock.clock.sec + 1


@pytest.mark.parametrize(
    ("name", "hardware", "complaint"),
    [
        ("robot_2", {}, "use one from robot_1 to robot_1"),
        ("robot_1", {"sensor": {"type": "sonar_msgs/Ping"}}, "sonar_msgs/Ping is not installed"),
        ("robot_1", {"sensor": {"field": "depth"}}, "Its fields are data"),
        ("robot_1", BY_FIXES_AND_GOALS, "does not tell where the zero of the goals' frame is"),
        ("robot_1", {}, "say where that is with hardware.pose.origin"),
    ],
)
def test_a_wrong_set_up_exits_2_before_anything_moves(watcher, tmp_path, name, hardware, complaint):
    wheel_odometry = {"pose": {"origin": "start"}}
    [base] = bases(
        watcher, write_scenario(tmp_path / "a.yaml", STARTS[:1], hardware=wheel_odometry)
    )
    path = write_scenario(tmp_path / "b.yaml", STARTS[:1], hardware=hardware)
    with started("robot_agent", name, path) as process:
        code, log = exit_of(watcher, process)
    assert code == 2, log
    assert complaint in log
    assert "Traceback" not in log
    assert (base.x, base.y) == tuple(STARTS[0])
