"""What the robots of a cooperative plugin know of each other."""

import math
from dataclasses import replace

import numpy as np
import pytest

from fieldsampling_ros.agents import reading_store
from fieldsampling_ros.agents.messages import Payload
from fieldsampling_ros.errors import RunError
from fieldsampling_ros.estimation import Posterior
from fieldsampling_ros.plugins import CooperativeRobot, Robot, Strategy
from fieldsampling_ros.scenario import load_scenario
from fieldsampling_ros.sim.faults import Crash, Faults, Partition
from fieldsampling_ros.sim.lockstep import Lockstep

KEYS = {
    "area": [[0, 0], [200, 0], [200, 100], [0, 100]],
    "robots": {"start": [[10, 20], [10, 50], [10, 80]], "max_step": 12},
    "steps": 8,
    "strategy": "random",
    "model": {"space": {"kernel": "exponential", "length": 30}, "variance": 1, "noise": 0.01},
}


def read(robot, step, place, time):
    return math.sin(place[0] / 30) + place[1] / 100


def fly(look, faults=None, read=read, on_packet=None, **keys):
    """Robots head east. Returns the mission, and by robot and step what `look` gave."""
    seen = {}

    class Looking(CooperativeRobot):
        async def next_goal(self, sample):
            seen[self.number, self.step] = await look(self)
            return self.position + np.array([10, 0])

    mission = replace(load_scenario(KEYS | keys).mission(), strategy=Strategy(Looking))
    team = Lockstep(mission, read, faults=faults, on_packet=on_packet)
    team.run(time_limit=2000)
    return team, seen


async def readings(robot):
    return robot.team.readings


async def numbers(robot):
    return list(await robot.team.exchange(None))


def rows(samples):
    return sorted(zip(*samples.xy.T.tolist(), samples.values.tolist(), strict=True))


def recorded(team, up_to):
    return sorted((s.x, s.y, s.value) for s in team.samples if s.step <= up_to)


def test_each_robot_has_all_samples_up_to_its_step():
    team, seen = fly(readings)
    assert len(seen) == 3 * 7
    for (_, step), known in seen.items():
        assert rows(known) == recorded(team, step)


def test_a_failed_reading_is_left_out():
    _, seen = fly(readings, read=lambda robot, *_: math.nan if robot == 2 else 1.0)
    assert set(seen[2, 4].robots) == {1, 3}


def test_the_map_is_the_textbook_posterior_of_the_teams_samples():
    points = np.array([[35.0, 35.0], [150.0, 90.0]])

    async def predict(robot):
        return robot.team.map().predict(points)

    team, seen = fly(predict)
    known = np.array(recorded(team, 5))
    expected = Posterior(team.mission.model, known[:, :2], known[:, 2]).predict(points)
    for robot in (1, 2, 3):
        assert seen[robot, 5].mean == pytest.approx(expected.mean)
        assert seen[robot, 5].std == pytest.approx(expected.std)


def test_there_is_no_map_without_a_reading():
    async def field(robot):
        return robot.team.map()

    assert set(fly(field, read=lambda *_: math.nan)[1].values()) == {None}


@pytest.mark.parametrize("loss", [0.0, 0.3])
def test_several_exchanges_in_a_step_meet_in_order(loss):
    async def auction(robot):
        bids = await robot.team.exchange({"at": np.arange(2) + robot.number, "name": "<é>"})
        return bids, await robot.team.exchange(np.float32(robot.step))

    _, seen = fly(auction, Faults(loss=loss, repeats=loss, seed=1))
    bids = {robot: {"at": [robot, robot + 1], "name": "<é>"} for robot in (1, 2, 3)}
    assert len(seen) == 3 * 7
    for (_, step), got in seen.items():
        assert got == (bids, dict.fromkeys((1, 2, 3), step))


def test_the_others_go_on_without_a_dead_robot():
    team, seen = fly(numbers, Faults(crashes=(Crash("robot_2", 0.2),)))
    assert seen[1, 1] == [1, 2, 3] and seen[1, 7] == seen[3, 7] == [1, 3]
    assert {sample.robot for sample in team.samples if sample.step == 8} == {1, 3}


def test_nothing_is_learnt_from_beyond_the_radio_range():
    async def both(robot):
        return await numbers(robot), set(robot.team.readings.robots)

    _, seen = fly(both, network={"radio_range": 40})
    assert seen[1, 7] == ([1, 2], {1, 2}) and seen[2, 7] == ([1, 2, 3], {1, 2, 3})


@pytest.mark.parametrize(
    "faults",
    [
        Faults(move_delay=2, crashes=(Crash("robot_2", 5, 8),)),
        Faults(move_delay=2, partitions=(Partition(frozenset({"robot_2"}), 5, 14),)),
    ],
    ids=["restart", "partition"],
)
def test_a_robot_that_was_away_catches_up_on_the_samples(faults):
    team, seen = fly(readings, faults, steps=18)
    assert len(team.samples) < 3 * 18
    assert rows(seen[2, 17]) == rows(seen[1, 17]) == recorded(team, 17)


def test_readings_under_way_are_shared_and_all_still_reach_the_recorder(monkeypatch):
    """Robot 2 restarts, with its own undelivered batches and the team's merged ones on disk."""
    monkeypatch.setattr(reading_store, "_MERGE_EVERY", 2)
    away = Partition(frozenset({"recorder"}), 0, 14)
    faults = Faults(move_delay=2, crashes=(Crash("robot_2", 5, 1),), partitions=(away,))
    sent = set()

    def note(packet):
        if type(batch := packet.message).__name__ == "Readings":
            assert packet.envelope.sender == f"robot_{batch.robot}" and batch.serial > 0
            sent.update(zip(batch.x.tolist(), batch.y.tolist(), batch.values.tolist(), strict=True))

    team, seen = fly(readings, faults, on_packet=note, steps=14, sensing={"every": 2})
    assert set(rows(team.readings)) == sent and len(sent) > 150
    early = {row for row in sent if row[0] < 100}
    assert all(early <= set(rows(seen[robot, 13])) for robot in (1, 2, 3))


def test_every_message_has_a_topic():
    packets = []

    team, _ = fly(numbers, on_packet=packets.append, sensing={"every": 2})
    robots = {name: team.agents[name] for name in team.mission.robot_names}
    for envelope, message in packets:
        assert envelope.sender not in robots or type(message) in robots[envelope.sender].says
        assert all(type(message) in robots[n].hears for n in envelope.recipients if n in robots)
    assert Payload in {type(packet.message) for packet in packets}


@pytest.mark.parametrize(
    ("payload", "advice"), [({1, 2}, "it holds a set"), ("x" * 60_000, "send at most 60,000")]
)
def test_a_payload_that_cannot_be_sent_is_refused(payload, advice):
    with pytest.raises(RunError, match=advice):
        fly(lambda robot: robot.team.exchange(payload))


@pytest.mark.parametrize("text", ["", "{", "[" * 50_000])
def test_a_damaged_payload_never_reaches_a_plugin(text):
    assert not Payload(text).well_formed


def test_a_plugin_may_use_any_name_that_the_manual_does_not():
    class Own(Robot):
        view = team = listeners = itinerary = hears = state = on_heartbeat = "the plugin's own"

        async def next_goal(self, sample):
            return self.position + np.array([10, 0])

    team = Lockstep(replace(load_scenario(KEYS).mission(), strategy=Strategy(Own)), read)
    team.run()
    assert [sample.x for sample in team.samples[-3:]] == [80, 80, 80]
