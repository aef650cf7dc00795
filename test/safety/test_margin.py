"""A boat keeps `robots.margin` from the shore, wherever its strategy sends it."""

import math

import numpy as np
import pytest

from fieldsampling_ros.errors import InputError
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.geometry.workspace import Workspace
from support.boats import kinds
from support.safety import LAKE, LONGEST_MOVE, MARGIN, TOLERANCE, Trial, cut_off
from testbed.boat_missions import shore_distance

ISLAND = {"outline": LAKE, "holes": [[[60, 45], [66, 45], [66, 75], [60, 75]]]}


def test_goals_keep_the_margin_and_the_tolerance_from_the_shore():
    workspace = Workspace(Area(LAKE), max_step=30, tolerance=2, margin=5)
    assert workspace.navigable.bounds == pytest.approx((7, 7, 193, 113), abs=0.05)


def test_a_margin_that_leaves_no_water_is_refused():
    with pytest.raises(InputError, match=r"robots\.margin"):
        _ = Workspace(Area(LAKE), max_step=30, tolerance=2, margin=59).navigable


@pytest.mark.parametrize("goal", [(30, -10), (30, 3)], ids=["ashore", "in_the_margin"])
def test_a_boat_that_is_sent_too_near_the_shore_stops_at_the_margin(goal):
    team = Trial([[30, 25]], {1: [goal]}, current=[0, -0.3]).finish()
    assert MARGIN <= shore_distance(team) <= MARGIN + 2 * TOLERANCE


def test_a_boat_that_is_sent_across_an_island_stops_short_of_it():
    team = Trial([[48, 60]], {1: [(76, 60)]}, area=ISLAND).finish()
    assert MARGIN <= shore_distance(team) <= MARGIN + 2 * TOLERANCE


def test_a_move_is_cut_to_the_longest_that_the_witnesses_allow_for():
    team = Trial([[30, 60]], {1: [(150, 60)]}).finish()
    assert math.dist(*team.places(1)) == pytest.approx(LONGEST_MOVE, abs=0.5)


def test_a_boat_goes_home_round_an_island():
    goals = {1: [(50, 85), (78, 85), (80, 60)]}
    team = Trial([[45, 60]], goals, simulated=False, area=ISLAND).sail(90)
    assert math.dist(team.track(1)[-1], (80, 60)) <= TOLERANCE
    team.order("home")
    team.sail(200)
    assert math.dist(team.track(1)[-1], (45, 60)) <= TOLERANCE and shore_distance(team) >= MARGIN


@pytest.mark.parametrize("faults", [[], [cut_off("robot_1", start=10)]], ids=["heard", "cut_off"])
def test_boats_that_mow_lanes_keep_the_margin(faults):
    keys = {"area": ISLAND, "current": [0.2, -0.2], "steps": 8, "sensing": {"every": 10}}
    team = Trial([[45, 60], [150, 60]], faults=faults, **keys).sail(220)
    assert len(team.sampled_at) == 16 and shore_distance(team) >= MARGIN


def test_a_boat_that_is_pushed_ashore_comes_back_before_it_goes_on():
    team = Trial([[30, 15]], {1: [(60, 15), (90, 15)]})
    team.set(5, 1, current=(0.0, -3.0))
    team.set(15, 1, current=(0.0, 0.0))
    team.finish()
    assert shore_distance(team) < -5 and "outside" in kinds(team)
    assert len(team.places(1)) == 3 and np.all(team.places(1)[:, 1] >= MARGIN)
