"""No robot moves until a quorum has noted its claim, and any two quorums share a witness."""

import math
from functools import partial

import numpy as np
import pytest

from fieldsampling_ros.agents.agent import AgentFailure
from fieldsampling_ros.robot.clearance import committees
from fieldsampling_ros.sim.faults import Crash
from support.boats import kinds, spread
from support.safety import SEPARATION, TOLERANCE, Bench, Rig, Trial, cut_off

STARTS = [[20, 20], [20, 50], [20, 80], [20, 110], [60, 110]]
HOLD = {"out_of_contact": "hold"}
#: Five cells in a row, each 100 m long, and two robots so that one of them can be silent.
CANAL = {
    "starts": [[60, 20], [490, 20]],
    "area": [[0, 0], [500, 0], [500, 40], [0, 40]],
    "nodes": [[50, 20], [150, 20], [250, 20], [350, 20], [450, 20]],
    "robots": HOLD,
}


def robots(*numbers):
    return [f"robot_{number}" for number in numbers]


def nodes(*numbers):
    return [f"node_{number}" for number in numbers]


@pytest.mark.parametrize("policy", ["hold", "carry_on"])
@pytest.mark.parametrize(
    "goals", [{1: [(50, 20)], 2: [(50, 50)]}, None], ids=["single_moves", "lanes"]
)
def test_a_boat_without_a_quorum_stays_until_it_has_one(goals, policy):
    faults, keys = [cut_off("robot_1", end=15)], {"robots": {"out_of_contact": policy}}
    team = Trial(STARTS[:3], goals, faults, steps=2, **keys).sail(40)
    assert spread(team.track(1, 0, 15)) <= TOLERANCE and spread(team.track(1)) > 10


def test_a_boat_that_never_gets_a_quorum_says_so_and_gives_up_where_it_is():
    faults = [Crash(name, 0) for name in robots(2, 3)]
    team = Trial(STARTS[:3], {1: [(50, 20)]}, faults).finish()
    assert spread(team.track(1)) <= TOLERANCE and kinds(team) == ["blocked", "gave_up"]
    assert team.alarms[1].time == pytest.approx(260, abs=3), "60 s of patience, and a slow step"


@pytest.mark.parametrize("policy", ["hold", "carry_on"])
def test_of_two_boats_that_cannot_hear_each_other_only_one_takes_the_water_between(policy):
    goals, keys = {1: [(50, 60)], 2: [(50, 60)]}, {"robots": {"out_of_contact": policy}}
    team = Trial([[20, 60], [80, 60]], goals, [cut_off("robot_2")], **keys).sail(60)
    assert math.dist(team.track(1)[-1], (50, 60)) <= TOLERANCE
    assert spread(team.track(2)) <= TOLERANCE and team.min_separation >= SEPARATION


def test_a_boat_that_is_told_to_hold_stops_in_mid_leg_when_it_loses_the_network():
    faults = [cut_off("robot_2", start=5, end=60)]
    team = Trial(STARTS[:3], {2: [(50, 50)]}, faults, robots=HOLD).sail(60)
    assert 25 < team.track(2)[-1, 0] < 35


@pytest.mark.parametrize(
    ("size", "asker", "silent", "granted"),
    [
        (1, 1, [], True),
        (3, 3, [1], True),
        (3, 1, [2, 3], False),
        (5, 5, [1, 2], True),
        (5, 1, [3, 4, 5], False),
    ],
)
def test_a_team_without_nodes_needs_a_majority_of_its_robots(size, asker, silent, granted):
    bench, start = Bench(STARTS[:size], silent=robots(*silent)), STARTS[asker - 1]
    assert bench.ask(asker, start, start) == granted


@pytest.mark.parametrize(
    ("size", "asker", "silent", "granted"),
    [(2, 1, [2], True), (2, 2, [1], False), (4, 4, [2, 3], True), (4, 2, [1, 4], False)],
)
def test_a_tie_goes_to_the_side_of_the_first_robot(size, asker, silent, granted):
    bench, start = Bench(STARTS[:size], silent=robots(*silent), robots=HOLD), STARTS[asker - 1]
    assert bench.ask(asker, start, start) == granted


@pytest.mark.parametrize(("asker", "other"), [(1, 2), (2, 1)])
def test_the_recorder_is_the_third_witness_of_two_boats_that_carry_on(asker, other):
    start = STARTS[asker - 1]
    assert Bench(STARTS[:2], silent=robots(other)).ask(asker, start, start)
    assert not Bench(STARTS[:2], silent=[*robots(other), "recorder"]).ask(asker, start, start)


def test_votes_for_one_claim_do_not_count_for_the_next():
    bench = Bench(STARTS[:3])
    assert bench.ask(1, (20, 20), (50, 20))
    bench.silent.add("robot_1")
    assert not bench.ask(1, (50, 20), (80, 20))


def test_robots_without_nodes_hear_claims_from_beyond_the_radio_range():
    bench = Bench([[20, 60], [180, 60]], network={"radio_range": 80}, robots=HOLD)
    assert bench.ask(2, (180, 60), (150, 60))
    assert bench["robot_1"].positions[1].tolist() == [150, 60]


def test_a_cell_is_witnessed_by_its_own_node_and_the_two_nearest():
    found = committees(Bench(**CANAL).mission)
    assert [each[0] for each in found] == nodes(1, 2, 3, 4, 5)
    expected = [(1, 2, 3), (1, 2, 3), (2, 3, 4), (3, 4, 5), (3, 4, 5)]
    assert [sorted(each) for each in found] == [nodes(*each) for each in expected]


@pytest.mark.parametrize(
    ("radio_range", "witnesses"), [(192, [1]), (194, [1, 2]), (293, [1, 2, 3])]
)
def test_a_node_witnesses_only_a_cell_whose_robots_it_can_all_hear(radio_range, witnesses):
    """Node 2 is 151.3 m from the far corner of cell 1. A step and the clearance add 42 m."""
    mission = Bench(**CANAL, network={"radio_range": radio_range}).mission
    assert list(committees(mission)[0]) == nodes(*witnesses)


@pytest.mark.parametrize(
    ("silent", "granted"), [([1], True), ([3, 4, 5], True), ([1, 2], False), ([2, 3], False)]
)
def test_a_move_within_one_cell_needs_a_majority_of_its_committee(silent, granted):
    bench = Bench(**CANAL, silent=["robot_2", *nodes(*silent)])
    assert bench.ask(1, (60, 20), (80, 20)) == granted


@pytest.mark.parametrize(("silent", "granted"), [([2], True), ([1], False)])
def test_a_tie_between_two_nodes_goes_to_the_cells_own(silent, granted):
    bench = Bench(**CANAL, silent=["robot_2", *nodes(*silent)], network={"radio_range": 200})
    assert bench.ask(1, (60, 20), (80, 20)) == granted


@pytest.mark.parametrize(
    ("path", "granted"),
    [
        pytest.param([160, 187], True, id="13_m_short"),
        pytest.param([160, 189], False, id="11_m_short"),
        pytest.param([210, 180], False, id="leaving"),
        pytest.param([150, 170, 195], False, id="second_firm_leg"),
        pytest.param([130, 150, 170, 195], True, id="reserve_only"),
    ],
)
def test_a_leg_needs_each_cell_within_the_clearance_and_the_tolerance(path, granted):
    """Cell 3 begins at x = 200, and two of its three witnesses are silent."""
    bench = Bench(**CANAL, silent=["robot_2", *nodes(3, 4)])
    assert bench.ask(1, *[(x, 20) for x in path]) == granted


def test_a_robot_far_outside_the_area_needs_the_nearest_cell():
    bench = Bench(**CANAL, silent=["robot_2", *nodes(1, 2)])
    assert not bench.ask(1, (60, -40), (60, -20))


def test_the_answers_of_all_other_robots_are_a_quorum_without_any_node():
    bench = Bench(**CANAL | {"starts": [[60, 20], [90, 20]]}, silent=nodes(1, 2, 3, 4, 5))
    assert bench.ask(1, (60, 20), (70, 20))


def test_a_boat_that_holds_drives_on_after_a_short_loss_of_the_network():
    faults, goals = [cut_off("robot_2", start=5, end=15)], {1: [(50, 20)], 2: [(50, 50)]}
    team = Trial(STARTS[:3], goals, faults, robots=HOLD).finish()
    assert spread(team.track(2, 11, 15)) < 1 and kinds(team) == []
    assert math.dist(team.places(2)[1], (50, 50)) <= TOLERANCE


def test_a_boat_that_holds_gives_up_a_route_for_which_it_never_gets_a_quorum():
    rig = Rig(STARTS[:3], silent=robots(2, 3), robots=HOLD)
    rig.at(1000, partial(pytest.fail, "it waits for ever"))
    with pytest.raises(AgentFailure, match="too few of the team answer"):
        rig.run(rig.navigator.travel(np.array([110.0, 20])))
    assert rig.body.goals == [] and rig.time == pytest.approx(260, abs=5)
