"""Programs written for the second release run unchanged, and print what they did then."""

import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

from fieldsampling_ros.estimation import Posterior
from fieldsampling_ros.geometry.pose import Velocity
from fieldsampling_ros.scenario import load_scenario
from fieldsampling_ros.sim.fields import Sensor
from fieldsampling_ros.sim.vehicle import Vehicle
from support.watching import Watcher, running

KEPT = Path(__file__).parents[1] / "fixtures" / "release2"
LAKE = KEPT / "lake" / "lake.yaml"


def printed_numbers(name, capsys):
    runpy.run_path(KEPT / "programs" / name, run_name="__main__")
    return [float(number) for number in re.findall(r"\d+\.?\d*", capsys.readouterr().out)]


def test_krige(capsys):
    assert printed_numbers("krige.py", capsys) == [25, 15, 4.95, 4.38, 5.52]


def test_survey(capsys):
    count, warmest, closest = printed_numbers("survey.py", capsys)
    assert count == 24
    assert 12 < warmest <= 15
    assert closest >= 9 / 20


def test_compare_paths(capsys):
    planned, lawnmower, static = printed_numbers("compare_paths.py", capsys)
    assert (lawnmower, static) == (0.386, 0.929)
    assert planned < static


def test_a_kernel_of_ones_own():
    model = runpy.run_path(KEPT / "programs" / "own_kernel.py")["model"]
    posterior = Posterior(model, [[0, 0], [30, 10], [10, 50]], [11.2, 12.9, 10.4])
    assert posterior.predict([[15, 20]]).mean == pytest.approx([11.778193])


def test_the_calls_that_the_stand_in_boats_make():
    """What can be checked of `lake/boats.py` without ROS 2."""
    scenario = load_scenario(str(LAKE))
    hull = Vehicle.of(scenario.plan, len(scenario.starts))
    assert hull.pose[:2] == pytest.approx((-5, -35))
    for _ in range(50):
        hull.advance(Velocity(1.0, 0.0, 0.0), 0.1)
    hull.advance(Velocity(), 0.1)
    assert 3 < np.hypot(hull.pose[0] + 5, hull.pose[1] + 35) < 6
    assert 0.99 < hull.battery < 1
    believed = hull.fix()
    assert believed.yaw == pytest.approx(hull.pose.yaw, abs=0.2)
    lat, lon = scenario.frame.to_degrees(believed[:2])
    assert np.ravel(scenario.frame.to_metres(lat, lon)) == pytest.approx(hull.pose[:2], abs=2)
    assert 2 < Sensor(scenario).read(2, 1, hull.pose[:2], 0.0) < 5


def test_the_stand_in_boats_publish_their_instruments(ros_domain):
    from sensor_msgs.msg import BatteryState, Imu, NavSatFix, Range

    topics = {"gps/fix": NavSatFix, "imu/data": Imu, "sounder": Range, "battery": BatteryState}
    command = [sys.executable, KEPT / "lake" / "boats.py", LAKE]
    with Watcher(ros_domain) as watcher, running(command):
        heard = {name: watcher.listen(kind, f"/robot_2/{name}") for name, kind in topics.items()}
        watcher.until(lambda: all(heard.values()), "a message from each instrument")
    fix = heard["gps/fix"][0]
    place = load_scenario(LAKE).frame.to_metres(fix.latitude, fix.longitude)
    assert np.ravel(place) == pytest.approx([-5, -35], abs=2)
    assert 2 < heard["sounder"][0].range < 5
    assert heard["battery"][0].percentage == 1
