"""A leg counts as driven only if the robot is at its end. Until then it stays claimed."""

from functools import partial

import numpy as np
import pytest

from fieldsampling_ros.agents.agent import AgentFailure
from support.safety import Rig

START, END, NEXT = (30, 60), (60, 60), (60, 90)


def on_a_leg(*further, **keys):
    rig = Rig([list(START)], **keys)
    rig.set_off(END, *further)
    return rig


@pytest.mark.parametrize(("short", "arrived"), [(0, True), (6, True), (6.1, False), (30, False)])
def test_a_boat_has_arrived_only_within_two_tolerances_of_the_end(short, arrived):
    rig = on_a_leg(robots={"tolerance": 3})
    rig.body.put((60 - short, 60), legs_done=1)
    assert rig.run(rig.legs.drive()) == arrived
    assert rig.path.legs == (0 if arrived else 1)


@pytest.mark.parametrize(
    ("place", "trouble", "legs_done"),
    [
        pytest.param(None, "", 1, id="no_pose"),
        pytest.param(END, "", 0, id="still_driving"),
        pytest.param(END, "stuck", 1, id="stuck"),
        pytest.param(END, "displaced", 1, id="displaced"),
        pytest.param(END, "outside", 1, id="outside"),
    ],
)
def test_a_boat_in_trouble_at_the_end_of_its_leg_has_not_arrived(place, trouble, legs_done):
    rig = on_a_leg()
    rig.body.put(place, trouble, legs_done)
    assert not rig.run(rig.legs.drive()) and rig.path.legs == 1


def test_a_boat_that_never_arrives_is_waited_for_no_longer_than_a_move_may_take():
    rig = on_a_leg()
    assert not rig.run(rig.legs.drive())
    assert rig.time == pytest.approx(140, abs=2), "three steps of 32 m at 1.2 m/s, and 60 s"


@pytest.mark.parametrize(("place", "legs_done"), [(END, 1), (NEXT, 2)])
def test_of_two_legs_only_the_first_is_given_up_on_arrival(place, legs_done):
    rig = on_a_leg(NEXT)
    rig.at(25, partial(rig.body.put, place, legs_done=legs_done))
    assert rig.run(rig.legs.drive()) and rig.time == 25
    assert list(map(tuple, rig.path.waypoints)) == [END, NEXT]


def test_an_arrival_ends_a_run_of_misses_and_its_alarm():
    rig = on_a_leg()
    assert not rig.run(rig.legs.recover())
    assert rig.agent.radio.holding, "the team must not wait for a boat that is stuck"
    assert (rig.legs.misses, list(rig.reporter.alarms)) == (1, ["stuck"])
    rig.set_off(END)
    rig.body.put(END, legs_done=1)
    assert rig.run(rig.legs.drive())
    assert (rig.legs.misses, rig.reporter.alarms) == (0, {})


@pytest.mark.parametrize(("off", "goals"), [(0, [END]), (1.9, [END]), (2.1, [])])
def test_a_boat_sets_off_only_from_within_the_tolerance_of_its_path(off, goals):
    rig = Rig([list(START)])
    rig.body.put((30, 60 + off))
    rig.set_off(END)
    assert rig.body.goals == goals


@pytest.mark.parametrize(
    ("place", "off"), [((45, 62), False), ((45, 62.01), True), ((62, 75), False), ((57, 75), True)]
)
def test_a_boat_is_off_its_path_beyond_the_tolerance_from_all_its_legs(place, off):
    assert on_a_leg(NEXT).path.is_off(np.array(place, dtype=float)) == off


@pytest.mark.parametrize("policy", ["hold", "carry_on"])
@pytest.mark.parametrize("first", [True, False])
def test_a_sample_under_way_leaves_the_leg_claimed(first, policy):
    rig = on_a_leg(robots={"out_of_contact": policy})
    rig.path.note_sample(np.array([33.0, 63]), first)
    assert rig.claimed() == [[*START, *END]]


@pytest.mark.parametrize(
    ("policy", "first", "y", "claimed_y"),
    [
        ("hold", False, 61, 61),
        ("carry_on", True, 61, 61),
        ("carry_on", False, 61, 60),
        ("carry_on", False, 63, 63),
    ],
)
def test_a_sample_at_rest_claims_its_position_unless_that_is_as_planned(
    policy, first, y, claimed_y
):
    rig = Rig([list(START)], robots={"out_of_contact": policy})
    rig.path.note_sample(np.array([30.0, y]), first)
    assert rig.claimed() == [[30, claimed_y] * 2]


@pytest.mark.parametrize(("ends", "place"), [([END], (45, 60)), ([], (30, 61))])
def test_a_boat_that_stops_claims_where_it_is(ends, place):
    rig = Rig([list(START)], robots={"out_of_contact": "hold"})
    rig.set_off(*ends)
    rig.body.put(place)
    rig.path.stop()
    assert (rig.body.goals, rig.claimed()) == ([], [[*place, *place]])


@pytest.mark.parametrize(("wreck", "goals"), [((180, 100), [END, NEXT]), ((60, 95), [END])])
def test_a_boat_under_way_is_given_its_next_leg_only_if_that_is_clear(wreck, goals):
    rig, given = Rig([list(START), list(wreck)]), []
    rig.at(5, partial(rig.body.put, (50, 60)))
    rig.at(20, lambda: given.extend(rig.body.goals))
    rig.at(21, partial(rig.body.put, END, legs_done=1))
    upcoming = partial(np.array, [NEXT], dtype=float)
    rig.run(rig.navigator.travel(np.array(END, dtype=float), upcoming=upcoming))
    assert given == goals and list(map(tuple, rig.path.waypoints)) == goals


def test_a_boat_that_has_never_got_anywhere_fails_its_survey():
    rig = on_a_leg()
    rig.run(rig.legs.recover())
    with pytest.raises(AgentFailure, match="all its samples in one place"):
        rig.legs.check_has_moved()


def test_a_boat_that_has_once_arrived_does_not_fail_its_survey_for_a_later_miss():
    rig = on_a_leg()
    rig.body.put(END, legs_done=1)
    assert rig.run(rig.legs.drive())
    rig.set_off(NEXT)
    rig.run(rig.legs.recover())
    rig.legs.check_has_moved()
    assert rig.legs.misses == 1


@pytest.mark.parametrize(
    ("driven", "samples", "alarms"), [(7, [True, False], ["stuck"]), (8, [True, True], [])]
)
def test_a_ground_robot_is_stuck_unless_it_gets_a_quarter_of_the_way(driven, samples, alarms):
    """Either way, it samples where it is after its first miss."""
    rig, sampled = Rig([list(START)], robots={"kind": "ground"}), []
    for x in (30, 30 + driven):
        rig.set_off((x + 30, 60))
        rig.body.put((x + driven, 60))
        sampled.append(rig.run(rig.legs.recover()))
    assert (sampled, list(rig.reporter.alarms)) == (samples, alarms)


@pytest.mark.parametrize(("kind", "goals"), [("ground", [END]), ("boat", [])])
def test_only_a_ground_robot_sets_off_from_beside_its_path(kind, goals):
    rig = Rig([list(START)], robots={"kind": kind})
    rig.body.put((30, 63))
    rig.set_off(END)
    assert rig.body.goals == goals
