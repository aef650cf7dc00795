"""A boat that is cut off drives only its granted reserve, and the others keep clear of that.

A claim's first two segments are firm, and the rest are its reserve.
"""

import math
from functools import cache, partial

import numpy as np
import pytest

from fieldsampling_ros.geometry.segments import segments_of
from fieldsampling_ros.robot.reserve import ReservedPath, direct_waypoints
from fieldsampling_ros.sim.faults import Crash
from support.boats import spread
from support.safety import CLEARANCE, TOLERANCE, Bench, Rig, Trial, claim, cut_off, distances

THREE = [[20, 60], [100, 20], [180, 100]]
#: Robot 1 is to go east, and robot 2 north. Only their last segments cross.
EAST = [(20, 60), (20, 60), (50, 60), (80, 60), (110, 60)]
NORTH = [(100, 20), (100, 20), (100, 40), (100, 70)]
CORNERS = [[20, 20], [180, 100]]
stopping_or_not = pytest.mark.parametrize(
    "sensing", [{}, {"sensing": {"every": 10}}], ids=["stopping", "under_way"]
)


def reserve_of(path):
    return segments_of(np.array(path[2:], dtype=float))


def mow(*faults, **keys):
    """Boat 1 mows its lanes, and boat 2 is dead from the start."""
    return Trial(CORNERS, faults=[Crash("robot_2", 0), *faults], **{"steps": 7} | keys)


@cache
def waypoints(steps=7):
    """Where boat 1 samples if nothing is in its way."""
    return mow(steps=steps).finish().places(1)


@stopping_or_not
def test_a_boat_that_is_cut_off_drives_its_reserve_and_never_leaves_its_claim(sensing):
    team = mow(cut_off("robot_1", start=10), **sensing).sail(170)
    assert (1, 7) in team.sampled_at
    assert max(team.off_claim(1), team.off_claim(1, heard_until=10)) <= TOLERANCE


def test_a_boat_that_is_told_to_hold_has_no_reserve():
    keys = {"robots": {"out_of_contact": "hold"}, "sensing": {"every": 10}, "steps": 7}
    team = Trial(THREE, faults=[cut_off("robot_1", start=5)], **keys).sail(80)
    assert spread(team.track(1, 30)) <= TOLERANCE < spread(team.track(1))


@stopping_or_not
@pytest.mark.parametrize("told_at", [0.1, 12], ids=["never_granted", "given_way"])
def test_a_boat_that_is_cut_off_stops_where_its_reserve_meets_a_firm_claim(told_at, sensing):
    wreck = waypoints()[4:6].mean(axis=0)
    team = mow(cut_off("robot_1", start=10), **sensing)
    team.tell(told_at, claim(2, 9, wreck, wreck), "robot_1")
    team.sail(170)
    assert (1, 4) in team.sampled_at
    assert distances(team.track(1), wreck).min() >= CLEARANCE - TOLERANCE


def test_a_boat_does_not_drive_a_reserve_that_was_refused_though_it_has_the_right_of_way():
    """Boat 1 is silent, and so cannot learn that its own reserve should give way."""
    starts = CORNERS[::-1]
    mow = partial(Trial, starts, steps=7)
    spot = mow(faults=[Crash("robot_1", 0)]).finish().places(2)[4:6].mean(axis=0)
    team = mow(faults=[Crash("robot_1", 0), cut_off("robot_2", start=40)])
    team.tell(0.1, claim(1, 9, starts[0], starts[0], starts[0], spot, spot))
    team.sail(170)
    assert (2, 3) in team.sampled_at
    assert distances(team.track(2), spot).min() >= CLEARANCE - TOLERANCE


def test_a_boat_stops_short_of_the_reserve_of_a_silent_one():
    team = Trial(THREE[:2], {1: [(50, 60), (80, 60), (110, 60)]}, [Crash("robot_2", 0)])
    team.tell(1, claim(2, 9, *NORTH), "recorder")
    assert team.finish().track(1)[:, 0].max() == pytest.approx(100 - CLEARANCE, abs=1)


def test_a_boat_that_goes_back_for_the_link_stops_short_of_a_claim_on_its_track():
    team = mow(cut_off("robot_1", start=10), steps=5)
    wreck = waypoints(5)[1:3].mean(axis=0)
    team.tell(90, claim(2, 9, wreck, wreck), "robot_1")
    team.sail(250)
    assert distances(team.track(1, 90), wreck).min() >= CLEARANCE - TOLERANCE
    assert math.dist(team.track(1)[-1], waypoints(5)[2]) <= TOLERANCE


@pytest.mark.parametrize(("silent", "in_the_way"), [([], 2), (["robot_2"], 3)])
def test_a_reserve_is_in_the_way_only_while_its_robot_is_silent(silent, in_the_way):
    bench = Bench(THREE)
    assert bench.ask(2, *NORTH)
    bench.silent.update(silent)
    assert bench.ask(1, (80, 60), (110, 60))
    obstacles = bench["robot_1"].obstacles(np.array([80.0, 60]))
    assert obstacles[2].tolist() == segments_of(NORTH)[:in_the_way].tolist()


@pytest.mark.parametrize(("x", "in_the_way"), [(95, 2), (90, 3)])
def test_a_robot_is_not_trapped_by_the_part_of_a_reserve_that_it_stands_on(x, in_the_way):
    bench = Bench(THREE)
    assert bench.ask(2, *NORTH)
    bench.silent.add("robot_2")
    assert bench.ask(1, (x, 60), (70, 60))
    assert len(bench["robot_1"].obstacles(np.array([x, 60.0]))[2]) == in_the_way


@pytest.mark.parametrize("restarted", [False, True])
@pytest.mark.parametrize("bearing", [1, -1, 1j, -1j])
def test_a_witness_reports_a_reserve_that_comes_near_from_far_away(bearing, restarted):
    def place(metres):
        return (bearing * metres).real, (bearing * metres).imag

    far, near = [place(m) for m in (150, 120, 90, 39.5)], [place(0), place(30)]
    for first, second in ((far, near), (near, far)):
        bench = Bench(THREE)
        bench.tell("recorder", claim(2, 1, *first))
        if restarted:
            bench.restart("recorder")
        (answer,) = bench.tell("recorder", claim(1, 1, *second))
        assert answer.segments.reshape(-1, 4)[answer.robots == 2].tolist() == (
            segments_of(first).tolist()
        )


@pytest.mark.parametrize(("gap", "usable"), [(9.9, False), (10.1, True)])
def test_a_reserve_gives_way_to_a_firm_leg_of_any_robot(gap, usable):
    bench = Bench(THREE)
    assert bench.ask(2, *NORTH) and bench["robot_2"].granted(reserve_of(NORTH)).all()
    assert bench.ask(1, (40, 60), (70, 60), (100 - gap, 60))
    assert bench["robot_2"].usable(reserve_of(NORTH)).tolist() == [usable]


@pytest.mark.parametrize("order", [(1, 2), (2, 1)])
def test_of_two_reserves_that_cross_the_higher_numbered_robot_keeps_its_own(order):
    bench = Bench(THREE)
    for robot in order:
        assert bench.ask(robot, *{1: EAST, 2: NORTH}[robot])
    assert bench["robot_1"].usable(reserve_of(EAST)).tolist() == [True, False]
    assert bench["robot_2"].usable(reserve_of(NORTH)).tolist() == [True]


@pytest.mark.parametrize(("silent", "granted"), [([], True), (["robot_1"], False)])
def test_a_reserve_is_granted_across_another_only_if_its_robot_has_answered(silent, granted):
    bench = Bench(THREE)
    assert bench.ask(1, *EAST)
    bench.silent.update(silent)
    assert bench.ask(2, *NORTH)
    assert bench["robot_2"].granted(reserve_of(NORTH)).tolist() == [granted]


def test_a_reserve_is_granted_only_as_far_as_it_has_a_quorum():
    """Cell 3 begins at x = 200, and two of its three witnesses are silent."""
    bench = Bench(
        [[100, 20], [490, 20]],
        silent=["robot_2", "node_3", "node_4"],
        area=[[0, 0], [500, 0], [500, 40], [0, 40]],
        nodes=[[x, 20] for x in range(50, 500, 100)],
    )
    path = [(x, 20) for x in (100, 100, 130, 160, 190, 220)]
    assert bench.ask(1, *path)
    assert bench["robot_1"].granted(reserve_of(path)).tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("waypoints", "reserved"),
    [
        pytest.param([(40, 20), (41, 20), (70, 20)], [(40, 20), (70, 20)], id="no_move"),
        pytest.param([(40, 20), (40, 6), (60, 20)], [(40, 20)], id="in_the_margin"),
        pytest.param([(6, 20)], [], id="in_the_other_margin"),
        pytest.param([(20, 51), (20, 84), (20, 90)], [(20, 51)], id="longer_than_a_step"),
    ],
)
def test_only_legs_that_can_be_driven_straight_are_reserved(waypoints, reserved):
    agent, waypoints = Bench(THREE).agents["robot_1"], np.array(waypoints, dtype=float)
    found = direct_waypoints(agent, np.array([20.0, 20]), waypoints)
    assert list(map(tuple, found)) == reserved


def test_with_fusion_nodes_the_owner_of_a_reserve_is_still_asked_to_give_way():
    bench = Bench(THREE, nodes=[[100, 60]])
    assert bench.ask(2, *NORTH) and bench.ask(1, (80, 60), (110, 60))
    assert not bench["robot_2"].usable(reserve_of(NORTH)).any()
    assert len(bench["robot_1"].obstacles(np.array([80.0, 60]))[2]) == 2


def test_a_boat_that_has_finished_claims_only_its_place():
    team = mow(steps=3).finish()
    _, segments = team.claims[1][-1]
    assert distances(segments, team.track(1)[-1]).max() <= TOLERANCE


def test_the_leg_behind_a_boat_is_claimed_before_it_is_needed_for_the_way_back():
    faults = [Crash("robot_2", 0), cut_off("robot_1", start=35)]
    team = Trial(CORNERS, {1: [(50, 20), (50, 50), (50, 80)]}, faults).sail(130)
    assert math.dist(team.track(1)[-1], CORNERS[0]) <= TOLERANCE
    assert team.off_claim(1, heard_until=35) <= TOLERANCE


@pytest.mark.parametrize(("wreck", "free"), [((35, 90), False), ((45, 55), True)])
def test_the_way_back_is_checked_one_leg_at_a_time(wreck, free):
    path = ReservedPath(Bench(THREE).agents["robot_1"], body=None)
    path.trail = [np.array([50.0, 60]), np.array([50.0, 90]), np.array([30.0, 85])]
    path.claims.note(2, 1, np.array([*wreck, *wreck], dtype=float))
    assert (path.last_in_trail() is not None) == free


@pytest.mark.parametrize("nodes", [{}, {"nodes": [[100, 60]]}], ids=["robots", "node"])
@pytest.mark.parametrize(("back_at", "waited"), [(0.2, 0.5), (1.2, 1.5), (math.inf, 2)])
def test_the_owner_of_a_reserve_is_asked_four_times_to_give_way(back_at, waited, nodes):
    bench = Bench(THREE, **nodes)
    assert bench.ask(2, *NORTH)
    bench.silent.add("robot_2")
    bench.at(back_at, bench.silent.clear)
    assert bench.ask(1, (80, 60), (110, 60)) and bench.time == waited
    in_the_way = bench["robot_1"].obstacles(np.array([80.0, 60]))[2]
    assert len(in_the_way) == (3 if back_at == math.inf else 2)


@pytest.mark.parametrize(("back_at", "waited"), [(2.2, 0.5), (math.inf, 1)])
def test_a_robot_that_did_not_answer_the_last_claim_is_asked_twice(back_at, waited):
    bench = Bench(THREE, silent=["robot_2"])
    assert bench.ask(1, (80, 60), (110, 60)) and bench.time == 2
    bench.at(back_at, bench.silent.clear)
    assert bench.ask(1, (80, 60), (110, 60)) and bench.time == 2 + waited
    assert ("robot_2" in bench["robot_1"].witnesses) == (back_at < math.inf)


def test_a_boat_does_not_wait_for_a_silent_robot_that_is_far_from_its_claim():
    bench = Bench(THREE, silent=["robot_3"], nodes=[[100, 60]])
    assert bench.ask(1, (20, 60), (50, 60)) and bench.time == 0


def canal_with_reserve(*reserve):
    """Boat 1 is at x = 100 with a `reserve` to the east, and cell 3 begins at x = 200."""
    rig = Rig(
        [[100, 20], [490, 20]],
        silent=["robot_2"],
        area=[[0, 0], [500, 0], [500, 40], [0, 40]],
        nodes=[[x, 20] for x in range(50, 500, 100)],
    )
    rig.path.reserve = np.array([(x, 20.0) for x in reserve]).reshape(-1, 2)
    return rig


def reserve_granted(rig):
    """The x of each waypoint that boat 1 gets beyond a leg to x = 130, or None for no leg."""
    ahead = np.array([(x, 20.0) for x in (160, 190, 220, 250)])
    leg = rig.run(rig.path.request(np.array([130.0, 20]), ahead))
    return leg and leg.reserve[:, 0].tolist()


@pytest.mark.parametrize(
    ("earlier", "granted"),
    [([], [160]), ([130, 160], [160]), ([130, 160, 190], None), ([130, 160, 190, 220], None)],
)
def test_with_part_of_a_quorum_a_boat_keeps_an_earlier_reserve_that_leads_farther(earlier, granted):
    rig = canal_with_reserve(*earlier)
    rig.silent.update(["node_3", "node_4"])
    assert reserve_granted(rig) == granted and rig.path.cut_off == (granted is None)
    assert rig.path.reserve[:, 0].tolist() == earlier


def test_an_earlier_reserve_counts_only_as_far_as_it_is_still_free():
    rig = canal_with_reserve(130, 160, 190, 220)
    rig.silent.update(["node_3", "node_4"])
    rig.tell("robot_1", claim(2, 9, (190, 20), (190, 20)))
    assert reserve_granted(rig) == [160]


def test_with_a_whole_quorum_a_boat_takes_the_new_reserve_though_it_is_shorter():
    rig = canal_with_reserve(130, 160, 190, 220, 250, 280, 310)
    assert reserve_granted(rig) == [160, 190, 220, 250]


@pytest.mark.parametrize(("gap", "near"), [(CLEARANCE, [2]), (CLEARANCE + 1, [])])
def test_two_reserves_from_far_apart_are_near_if_their_ends_are(gap, near):
    bench = Bench(THREE)
    bench.tell("recorder", claim(2, 1, *[(x + gap, 60) for x in (190, 160, 130, 100)]))
    own = claim(1, 1, *[(x, 60) for x in (10, 40, 70, 100)])
    assert [robot for robot in bench["recorder"].near(own) if robot != 3] == near


def test_the_owner_of_a_reserve_is_asked_again_in_a_team_of_two():
    bench = Bench(THREE[:2], nodes=[[100, 60]])
    assert bench.ask(2, *NORTH)
    bench.silent.add("robot_2")
    bench.at(1.2, bench.silent.clear)
    assert bench.ask(1, (80, 60), (110, 60)) and "robot_2" in bench["robot_1"].witnesses
