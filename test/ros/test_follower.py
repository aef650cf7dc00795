"""Steering and kinematics, which need no ROS."""

import math
from collections import deque

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from fieldsampling_ros.ros.drivers.follower import Follower
from fieldsampling_ros.scenario.hardware import DriveOutput
from fieldsampling_ros.sim.kinematics import Pose, Velocity, closest_approach

angles = st.floats(-math.pi, math.pi)
poses = st.builds(Pose, st.floats(-50, 50), st.floats(-50, 50), angles)


@given(poses, poses)
def test_relative_undoes_compose(frame, local):
    back = frame.relative(frame.compose(local))
    assert back.distance(local) < 1e-12
    assert math.remainder(back.yaw - local.yaw, math.tau) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("velocity", [Velocity(1, 0, 0), Velocity(2, 0, -1.3), Velocity(1, -1, 2)])
def test_advance_agrees_with_numerical_integration(velocity):
    def rate(_, state):
        cos, sin = math.cos(state[2]), math.sin(state[2])
        forward, left, turn = velocity
        return cos * forward - sin * left, sin * forward + cos * left, turn

    start = Pose(3, -4, -0.7)
    expected = solve_ivp(rate, (0, 1.5), start, rtol=1e-11, atol=1e-11).y[:, -1]
    assert start.advance(velocity, 1.5) == pytest.approx(expected, abs=1e-8)


def test_closest_approach_agrees_with_dense_sampling():
    before, after = np.random.default_rng(0).uniform(0, 10, (2, 5, 2))
    moments = before + np.linspace(0, 1, 20001)[:, None, None] * (after - before)
    gaps = np.linalg.norm(moments[:, :, None] - moments[:, None], axis=-1) + 99 * np.eye(5)
    assert closest_approach(before, after) == pytest.approx(gaps.min(), abs=1e-5)
    assert closest_approach(before[:1], after[:1]) == math.inf


def follow(start, goal, drive, speed, tolerance, *, lag=0, current=0.0):
    """The poses of a robot that obeys `lag` periods late, in a current along y."""
    follower = Follower(start, goal, drive, speed, tolerance)
    track, commands = [start], deque([Velocity()] * lag)
    while not follower.arrived(track[-1]):
        assert len(track) < 5000
        command = follower.command(track[-1])
        assert math.hypot(command.forward, command.left) <= speed * (1 + 1e-12)
        assert abs(command.turn) <= drive.turn_rate * (1 + 1e-12)
        assert drive.holonomic or command.left == 0
        commands.append(command)
        pose = track[-1].advance(commands.popleft(), drive.period)
        track.append(pose._replace(y=pose.y + current * drive.period))
    return track, max(map(follower.off_track, track))


@given(poses, angles, st.floats(0, 20), st.floats(0.2, 3), st.floats(0.02, 1), st.booleans())
def test_a_sluggish_robot_stays_on_its_segment(start, bearing, length, speed, tolerance, holonomic):
    goal = start.compose(Pose(length * math.cos(bearing), length * math.sin(bearing)))
    track, worst = follow(start, goal, DriveOutput(holonomic=holonomic), speed, tolerance, lag=1)
    assert worst <= tolerance
    assert track[-1].distance(goal) <= tolerance


def test_a_boat_holds_its_line_across_a_current():
    track, worst = follow(Pose(0, 0), Pose(30, 0), DriveOutput(), 1.5, 1.0, lag=2, current=0.3)
    assert worst <= 1.0
    assert len(track) * 0.1 < 1.3 * 30 / 1.5


@given(poses, poses)
def test_a_robot_that_obeys_at_once_arrives_exactly(start, goal):
    drive = DriveOutput(period=10, response=10)
    track, worst = follow(start, goal, drive, speed=2, tolerance=1e-7)
    assert worst < 1e-7
    assert len(track) <= 3 + math.ceil(start.distance(goal) / 20)
