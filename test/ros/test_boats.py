"""Real robot agents on stand-in boats that take `cmd_vel`, in a current and with GPS error."""

import csv
import math
import signal
from itertools import count

import numpy as np
import pytest
import shapely

from testbed.missions import Launcher, journalled_steps, samples, summary

pytest.importorskip("fieldsampling_ros.msg")

from fieldsampling_ros.msg import AgentStatus, Alarm
from geometry_msgs.msg import TwistStamped

from support.robots import BEST_EFFORT, started
from support.water import GPS, LAKE, SOUNDER, Boat, Mavros, Water, depth, write_lake

ON_HARDWARE = "--sim", "none", "--use-sim-time"
HELD = 8
"""Metres that a boat which holds station may truly roam. Adrift, it goes 18 in a minute."""


@pytest.fixture
def water(watcher):
    return Water(watcher)


def rows(path):
    with open(path) as file:
        return np.array(
            [[float(row[key]) for key in ("time", *"xy", "value")] for row in csv.DictReader(file)]
        )


def finish(water, run, code):
    water.until(lambda: run.popen.poll() is not None, "the run to end")
    run.finish(code)


def test_boats_hold_station_until_released_and_a_near_miss_is_told_once(water, tmp_path):
    starts, out = [[60, 80], [160, 80]], tmp_path / "run"
    one, two = (Boat(water, f"robot_{n}", start) for n, start in enumerate(starts, start=1))
    path = write_lake(tmp_path / "a.yaml", starts, steps=4)
    with Launcher.run(path, out, *ON_HARDWARE, "--paused") as run:
        water.until(lambda: one.commands and two.commands, "the first commands")
        assert one.roaming(60) < HELD
        water.pace = 5  # Or one boat may be done while the other still awaits its clearance.
        water.order("/start")
        one.sail(12)
        water.order("/pause")
        water.pace = math.inf
        water.wait(10)
        assert one.roaming(150) < HELD
        assert "robot_" not in run.output, "a healthy run warns of nothing"

        run.member("robot_1").kill()
        water.until(lambda: "starting it again" in run.output, "a restart that nobody asked for")
        one.hand, given = np.zeros(2), len(one.commands)  # Or a slow start would cost metres.
        water.until(lambda: one.commands[given + 3 :], "the new agent's commands")
        one.hand = None
        assert one.roaming(60) < HELD, "it is still paused"

        water.pace = 5  # The recorder gets a robot's position once per real second.
        two.hand = np.zeros(2)
        one.tow(np.add(two.place, (0, 1)))
        one.hand = np.zeros(2)
        water.until(lambda: "within" in run.output, "a warning of the near miss")
        water.pace = math.inf
        one.tow(np.add(two.place, (-40, 0)))
        two.hand = None
        water.wait(30)
        assert one.roaming(40) < HELD
        water.order("/resume")
        water.until(lambda: run.output.count("holds station") == 2, "the end of the survey")
        assert one.roaming(60) < HELD
        assert math.dist(one.place, starts[0]) > 2 * HELD
        water.order("/robot_1/home")
        water.until(lambda: math.dist(one.place, starts[0]) < HELD, "the way home")
        one.steered = two.steered = False
        afloat = all(LAKE.contains(shapely.linestrings(boat.places())) for boat in (one, two))
        water.order("/release")
        finish(water, run, 0)
    assert afloat
    assert one.roaming(60) > 15
    assert run.output.count("ALARM robot_1: came within") == 1
    assert summary(out)["min_separation"] < 5
    when, *_, value = rows(out / "samples.csv").T
    boats = [(one, two)[int(row["robot"]) - 1] for row in samples(out)]
    truly = [depth(*boat.place_at(time)) for boat, time in zip(boats, when, strict=True)]
    assert value == pytest.approx(truly, abs=0.2)
    assert len(value) == 8


def test_a_rudder_boat_that_faces_away_sets_off_and_waits_out_a_lost_pose(water, tmp_path):
    path = write_lake(
        tmp_path / "a.yaml",
        [[30, 80]],
        {"turn_radius": 2, "max_step": 50},
        strategy="lawnmower",
        steps=20,
    )
    boat = Boat(water, "robot_1", [30, 80], turn_radius=2, yaw=math.pi)
    with started("robot_agent", "robot_1", path, use_sim_time=True):
        boat.sail(25)
        boat.located = False
        water.wait(3)
        given = len(boat.commands)
        water.wait(5)
        assert not any(twist.linear.x or twist.angular.z for twist in boat.commands[given:])
        boat.located = True
        water.until(lambda: 4 in journalled_steps(tmp_path / "run", 1), "the fourth sample")
    assert LAKE.contains(shapely.linestrings(boat.places()))
    assert min(twist.linear.x for twist in boat.commands) == 0


def test_a_boat_comes_back_into_the_lake_and_goes_home_on_a_low_battery(water, tmp_path):
    hardware = {"pose": GPS, "sensor": SOUNDER, "battery": "battery"}
    path = write_lake(tmp_path / "a.yaml", [[30, 30]], hardware=hardware)
    boat = Boat(water, "robot_1", [30, 30])
    alarms = water.watcher.listen(Alarm, "/radio/alarm", BEST_EFFORT)
    statuses = water.watcher.listen(AgentStatus, "/radio/agent_status", BEST_EFFORT)
    with started("robot_agent", "robot_1", path, use_sim_time=True):
        boat.sail(15)
        boat.tow(np.array([boat.place[0], -15]))
        water.until(lambda: boat.place[1] > 3, "the boat to come back")
        water.until(lambda: math.dist(boat.place, (30, 30)) > 50, "the survey to go on")
        boat.battery = 0.15
        water.until(lambda: statuses[-1].state in ("waiting", "finished"), "the way home")
        assert boat.roaming(40) < HELD
    assert math.dist(boat.place, (30, 30)) < HELD
    assert {"outside", "battery"} <= {alarm.kind for alarm in alarms}


def test_a_boat_out_of_contact_holds_station(water, tmp_path):
    keys = {"strategy": "min_variance", "nodes": 1}
    path = write_lake(tmp_path / "a.yaml", [[120, 80]], {"out_of_contact": "hold"}, **keys)
    boat = Boat(water, "robot_1", [120, 80])
    with (
        started("robot_agent", "robot_1", path, use_sim_time=True),
        started("fusion_node", "node_1", path) as node,
    ):
        boat.sail(10)
        node.send_signal(signal.SIGSTOP)
        try:
            water.wait(40)
            assert boat.roaming(100) < HELD
        finally:
            node.send_signal(signal.SIGCONT)
        boat.sail(2 * HELD)


def test_boats_that_cannot_do_the_job_say_why_and_the_run_fails(water, tmp_path):
    starts, out = [[30, 30], [90, 80], [150, 80], [200, 120]], tmp_path / "run"
    hardware = {"pose": GPS, "sensor": SOUNDER, "robots": {3: {"preset": "mavros"}}}
    hardware["robots"][4] = {"sensor": {"topic": "sonde"}}
    network = {"startup": 10, "timeout": 2.5}
    path = write_lake(tmp_path / "a.yaml", starts, hardware=hardware, network=network, steps=6)
    ashore = Boat(water, "robot_1", [30, -16])
    ashore.hand = np.zeros(2)
    Boat(water, "robot_2", starts[1], takes=TwistStamped).steered = False
    Mavros(water, "robot_3", starts[2], zero=(0, 0)).mode = "HOLD"
    Boat(water, "robot_4", starts[3])
    expected = (
        "m outside the area: bring it to its place",
        "/robot_2/cmd_vel carries geometry_msgs/msg/TwistStamped, not geometry_msgs/msg/Twist",
        "does not get where it is sent",
        "nothing publishes /robot_4/sonde: start its driver, or set hardware.sensor.topic",
    )
    with Launcher.run(path, out, *ON_HARDWARE) as run:

        def alarms():
            return (out / "alarms.jsonl").read_text() if (out / "alarms.jsonl").exists() else ""

        water.until(lambda: all(text in alarms() for text in expected), "four alarms")
        water.order("/stop")
        finish(water, run, 1)
    assert all(text in run.output for text in expected)
    assert sorted((row["robot"], row["step"]) for row in samples(out)) == [("2", "1"), ("3", "1")]


def test_a_boat_taken_for_a_ground_robot_names_the_key(water, tmp_path):
    robots = {"kind": "ground", "gps_error": 0, "tolerance": 1.5}
    path = write_lake(tmp_path / "a.yaml", [[30, 80]], robots)
    boat = Boat(water, "robot_1", [30, 80])
    alarms = water.watcher.listen(Alarm, "/radio/alarm", BEST_EFFORT)
    with started("robot_agent", "robot_1", path, use_sim_time=True):
        boat.sail(5)
        boat.steered = False
        water.order("/robot_1/pause")
        water.until(lambda: any("robots.kind" in alarm.text for alarm in alarms), "the alarm")


def test_readings_under_way_lie_where_they_were_taken_and_lost_pings_are_left_out(water, tmp_path):
    sensor = SOUNDER | {"valid": [0.5, 100], "average": 5, "median": True}
    keys = {"hardware": {"pose": GPS, "sensor": sensor}, "sensing": {"every": 2, "lag": 3}}
    robots, out = {"gps_error": 0}, tmp_path / "run"
    path = write_lake(
        tmp_path / "a.yaml", [[30, 80]], robots, strategy="lawnmower", steps=5, **keys
    )
    boat, pings = Boat(water, "robot_1", [30, 80], gps_error=0), count()
    boat.lag, boat.pings_per_tick = 3, 7  # 21 Hz
    boat.misread = lambda value: {0: 0.0, 5: 655.35}.get(next(pings) % 10, value)
    with Launcher.run(path, out, *ON_HARDWARE) as run:
        water.until(lambda: "holds station" in run.output, "the end of the survey")
        boat.steered = False
        water.order("/release")
        finish(water, run, 0)
    when, x, y, value = rows(out / "readings.csv").T
    assert np.column_stack([x, y]) == pytest.approx(boat.place_at(when), abs=0.02)
    assert value == pytest.approx(depth(x, y), abs=0.01)
    assert np.hypot(np.diff(x), np.diff(y)) == pytest.approx(2, abs=0.3)
    assert len(value) > 40
    _, x, y, value = rows(out / "samples.csv").T
    assert value == pytest.approx(depth(x, y), abs=0.02)
