"""A boat that is not travelling holds its place against the current, until it is released."""

import math
from functools import partial

import pytest

from fieldsampling_ros.sim.faults import Crash
from support.boats import kinds, spread
from support.safety import TOLERANCE, Trial, cut_off

#: It carries a boat that does not steer 18 m in a minute.
CURRENT = (0.0, 0.3)
EAST = {1: [(60, 60), (90, 60)]}


@pytest.mark.parametrize("kind", ["boat", "drone"])
def test_a_pause_holds_a_boat_in_mid_leg_and_it_then_goes_on(kind):
    team = Trial([[30, 60], [170, 60]], EAST, current=CURRENT, robots={"kind": kind})
    team.at(12, partial(team.order, "pause"))
    team.at(72, partial(team.order, "resume"))
    team.finish()
    assert spread(team.track(1, 12, 72)) <= TOLERANCE and team.off_claim(1) <= TOLERANCE
    assert math.dist(team.places(1)[-1], (90, 60)) <= TOLERANCE and kinds(team) == []


def test_a_boat_holds_station_while_it_waits_for_a_quorum():
    team = Trial([[30, 60], [170, 60]], EAST, [cut_off("robot_1", start=5)], current=CURRENT)
    team.sail(90)
    assert math.dist(team.track(1, 28)[0], (60, 60)) <= TOLERANCE
    assert team.off_claim(1) <= TOLERANCE


def test_a_boat_holds_station_while_a_check_fails():
    team, problems = Trial([[30, 60]], EAST, current=CURRENT), {"sensor": "it gives no readings"}
    team.bodies["robot_1"].checks = lambda: problems
    team.sail(60)
    assert spread(team.track(1)) <= TOLERANCE and kinds(team) == ["check"]
    problems.clear()
    assert len(team.finish().samples) == 3


def test_a_boat_that_has_finished_holds_station_while_the_others_work():
    goals = {1: [None] * 3, 2: [(140, 60), (110, 60), (80, 60)]}
    team = Trial([[30, 60], [170, 60]], goals, current=CURRENT).finish()
    assert team.now() > 70 and spread(team.track(1)) <= TOLERANCE


@pytest.mark.parametrize(
    "faults", [[], [Crash("robot_2", 0), Crash("robot_3", 0)]], ids=["finished", "failed"]
)
def test_a_real_boat_holds_station_after_the_survey_until_it_is_released(faults):
    """With the others dead it has no quorum, and its survey ends by giving up."""
    starts = [[30, 60], [170, 30], [170, 90]][: 1 + len(faults)]
    team = Trial(starts, EAST, faults, simulated=False, network={"patience": 10})
    team.boat(1).current = CURRENT
    team.sail(300)
    assert team.agents["robot_1"].status().state == ("failed" if faults else "finished")
    assert not team.agents["robot_1"].done and spread(team.track(1, 60)) <= TOLERANCE
    team.order("release")
    team.finish()
    assert team.now() < 305


def test_a_boat_that_is_released_drifts_with_the_current():
    team = Trial([[30, 60]], EAST, current=CURRENT)
    team.at(12, partial(team.order, "release"))
    team.sail(72)
    assert team.track(1)[-1] - team.track(1, 22)[0] == pytest.approx([0, 15], abs=0.5)
    assert len(team.samples) == 1 and team.agents["robot_1"].status().state == "released"


def test_a_boat_without_a_pose_stops_its_motor():
    team = Trial([[30, 60]], EAST)
    team.at(10, partial(setattr, team.bodies["robot_1"], "has_pose", False))
    team.sail(60)
    assert spread(team.track(1, 10)) <= TOLERANCE and kinds(team) == ["no_pose"]
