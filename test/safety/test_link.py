"""What a robot does when the team falls silent. The time-out is 15 s, and a heartbeat 3 s."""

from functools import partial

import pytest

from fieldsampling_ros.network.messages import Probe
from support.safety import Rig

STARTS = [[30, 60], [100, 20], [180, 100]]
TEAM = ("robot_2", "robot_3")
LEGS = [(60, 60), (60, 90)]


def under_way(policy, silence, starts=STARTS, **keys):
    """Robot 1 has two legs to drive, and last heard anybody `silence` seconds ago."""
    rig = Rig(starts, robots={"out_of_contact": policy}, network={"timeout": 15}, **keys)
    rig.set_off(*LEGS)
    rig.hear(*rig.agent.radio.peers)
    rig.path.claims.witnesses, rig.time = {"robot_2"} if len(starts) > 1 else set(), silence
    rig.sent.clear()
    rig.silent.add("robot_1")
    return rig


def pinged(rig):
    probes = [packet for packet in rig.sent if isinstance(packet.message, Probe)]
    return tuple(name for probe in probes for name in probe.envelope.recipients)


@pytest.mark.parametrize(
    ("silence", "asked"), [(2, ()), (2.2, ("robot_2",)), (3.8, ("robot_2",)), (4, TEAM), (6, TEAM)]
)
def test_a_boat_that_holds_asks_its_witnesses_and_then_the_team_before_it_halts(silence, asked):
    rig = under_way("hold", silence)
    assert rig.run(rig.link.check_under_way())
    assert (pinged(rig), rig.body.goals) == (asked, LEGS)


@pytest.mark.parametrize("heard", [(), ("recorder",)])
def test_a_boat_that_holds_halts_after_two_heartbeats_without_the_team(heard):
    rig, goals = under_way("hold", 6.1), []
    rig.hear(*heard)
    rig.at(6.2, lambda: goals.append(list(rig.body.goals)))
    assert not rig.run(rig.link.check_under_way())
    assert goals == [[]] and rig.body.goals == [] and "lost the network" in rig.agent.problem
    assert rig.time == pytest.approx(6.1 + 15)


def test_any_one_robot_is_enough_to_keep_a_boat_that_holds_going():
    rig = under_way("hold", 60)
    rig.hear("robot_3")
    assert rig.run(rig.link.check_under_way()) and (rig.body.goals, rig.time) == (LEGS, 60)


@pytest.mark.parametrize("legs_done", [0, 1, 2])
@pytest.mark.parametrize(("after", "in_time"), [(0.2, True), (14.9, True), (15.1, False)])
def test_a_halted_boat_drives_the_rest_of_its_legs_if_the_team_answers_in_time(
    after, in_time, legs_done
):
    rig = under_way("hold", 10)
    rig.body.put((60, 60), legs_done=legs_done)
    rig.at(10 + after, partial(rig.hear, "robot_3"))
    assert rig.run(rig.link.check_under_way()) == in_time
    assert rig.body.goals == (LEGS[legs_done:] if in_time else [])


def test_a_halted_boat_asks_the_team_until_its_time_is_up():
    rig = under_way("hold", 10)
    rig.silent.clear()
    rig.run(rig.link.check_under_way())
    assert [rig.agents[name].radio.peers["robot_1"].heard_at for name in TEAM] == [24.5, 24.5]


@pytest.mark.parametrize(("nodes", "goals"), [({}, LEGS), ({"nodes": [[100, 60]]}, [])])
def test_a_lone_boat_that_holds_halts_only_if_it_has_a_node_to_lose(nodes, goals):
    rig = under_way("hold", 60, STARTS[:1], **nodes)
    assert rig.run(rig.link.check_under_way()) == bool(goals) and rig.body.goals == goals


def test_a_boat_that_carries_on_does_not_halt():
    rig = under_way("carry_on", 60)
    assert rig.run(rig.link.check_under_way()) and rig.body.goals == LEGS


@pytest.mark.parametrize(
    ("policy", "silence", "lost"),
    [("carry_on", 30, False), ("carry_on", 30.1, True), ("hold", 1000, False)],
)
def test_only_a_boat_that_carries_on_is_out_of_contact_after_two_time_outs(policy, silence, lost):
    rig = under_way(policy, silence)
    rig.link.heartbeat()
    assert rig.link.out_of_contact == lost == ("out_of_contact" in rig.reporter.alarms)
    rig.hear("recorder")
    rig.link.heartbeat()
    assert not rig.link.out_of_contact and not rig.reporter.alarms


@pytest.mark.parametrize(("silence", "asked"), [(2.9, ()), (3.1, ("recorder",))])
def test_a_boat_that_carries_on_asks_a_recorder_that_misses_a_heartbeat(silence, asked):
    rig = under_way("carry_on", silence)
    rig.link.heartbeat()
    assert pinged(rig) == asked


@pytest.mark.parametrize(("policy", "limit"), [("hold", 15), ("carry_on", 30)])
def test_the_recorder_is_silent_after_the_policys_limit_or_if_it_was_never_heard(policy, limit):
    assert not under_way(policy, limit).link.recorder_is_silent
    assert under_way(policy, limit + 0.1).link.recorder_is_silent
    assert Rig(STARTS, robots={"out_of_contact": policy}).link.recorder_is_silent


@pytest.mark.parametrize(
    ("policy", "silence", "heard", "in_reserve"),
    [
        ("carry_on", 15.1, (), True),
        ("carry_on", 14.9, (), False),
        ("carry_on", 15.1, ("robot_3",), False),
        ("hold", 60, (), False),
    ],
)
def test_robots_may_be_on_their_reserves_once_all_are_silent_for_a_time_out(
    policy, silence, heard, in_reserve
):
    rig = under_way(policy, silence)
    rig.hear(*heard)
    assert rig.link.may_be_in_reserve(rig.agent.radio.peers[name] for name in TEAM) == in_reserve
