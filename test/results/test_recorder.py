"""The recorder among real agents in lockstep, writing to a real folder."""

from functools import partial

import numpy as np
import pytest

from fieldsampling_ros.agents.messages import Measurement, Receipt
from fieldsampling_ros.network.messages import Packet
from fieldsampling_ros.results.estimate import LiveMap
from fieldsampling_ros.results.recorder import live as live_module
from fieldsampling_ros.results.recorder.recorder import Recorder
from fieldsampling_ros.results.report.summary import agent_totals, summarise
from fieldsampling_ros.results.run import Run
from fieldsampling_ros.results.store.folder import RunFolder
from fieldsampling_ros.results.store.samples import read_measurements
from fieldsampling_ros.scenario import load_scenario
from fieldsampling_ros.sim.faults import Crash, Faults, Partition
from fieldsampling_ros.sim.fields import Sensor
from fieldsampling_ros.sim.lockstep import Lockstep

KEYS = {
    "area": [[0, 0], [100, 0], [100, 80], [0, 80]],
    "nodes": [[50, 40]],
    "robots": {"start": [[20, 20], [80, 20], [50, 60]], "max_step": 15},
    "steps": 12,
    "strategy": "random",
    "model": {"space": {"kernel": "matern32", "length": 20}, "noise": 0.001},
    "field": "bumps",
}


def team_in(path, faults=None, on_packet=None, **keys):
    scenario = load_scenario(KEYS | keys)
    folder = RunFolder.create(path, scenario)
    recorder = partial(Recorder, folder=folder)
    return folder, Lockstep(scenario.mission(), Sensor(scenario).read, recorder, faults, on_packet)


def rows(folder):
    return sorted((m.robot, m.step, m.value) for m in read_measurements(folder.samples_file))


def listen_until_done(team, seconds):
    """Lockstep ends with its agents; a recorder over ROS has to find that out for itself."""
    recorder, end = team.agents["recorder"], team.now() + seconds
    while not recorder.done and team.now() < end:
        team.advance()
    return recorder


@pytest.mark.parametrize("seed", range(4))
def test_each_sample_is_written_once_and_before_its_receipt(tmp_path, seed):
    taken = set()

    def on_packet(packet):
        if isinstance(sample := packet.message, Measurement):
            taken.add((sample.robot, sample.step, sample.value))
        elif isinstance(packet.message, Receipt):
            robot = int(packet.envelope.recipients[0].removeprefix("robot_"))
            assert (robot, packet.message.step) in {row[:2] for row in rows(folder)}

    crashes = Crash("recorder", 0.5, down_for=1.5), Crash("recorder", 3.0, down_for=1.0)
    faults = Faults(loss=0.2, repeats=0.3, delay=0.5, move_delay=0.5, crashes=crashes, seed=seed)
    folder, team = team_in(tmp_path, faults, on_packet)
    team.run()
    assert rows(folder) == sorted(taken)
    assert team.agents["recorder"].live.count == len(taken) == 36


def test_it_ends_with_the_team_and_accounts_for_it(tmp_path):
    folder, team = team_in(tmp_path)
    team.run()
    assert listen_until_done(team, 1).state == "finished"
    robots = [team.agents[name] for name in team.mission.robot_names]
    summary = summarise(Run(folder))
    assert summary["bytes_per_step"] * 11 == pytest.approx(sum(r.radio.bytes for r in robots))
    assert summary["rounds_per_step"] * 11 == pytest.approx(max(r.radio.rounds for r in robots))


def test_it_does_not_wait_long_for_a_dead_robot(tmp_path):
    _, team = team_in(tmp_path, Faults(crashes=(Crash("robot_2", 0.3),)))
    team.run()
    recorder = listen_until_done(team, 3 * team.mission.timing.timeout)
    assert recorder.state == "finished"
    assert recorder.live.silent == {"robot_2"}


def test_it_waits_out_a_network_that_is_down(tmp_path):
    away = Partition(frozenset({"recorder"}), 1.0, 40.0)
    folder, team = team_in(tmp_path, Faults(move_delay=8.0, partitions=(away,)))
    team.run()
    assert len(rows(folder)) == 36


def test_it_gives_up_on_a_team_that_is_gone(tmp_path):
    crashes = tuple(Crash(f"robot_{number}", 0.3) for number in (1, 2, 3))
    _, team = team_in(tmp_path, Faults(crashes=crashes))
    recorder = listen_until_done(team, 1000)
    assert recorder.state == "failed"
    assert "heard no agent" in recorder.problem


def test_a_restart_is_counted(tmp_path):
    folder, team = team_in(tmp_path, Faults(crashes=(Crash("robot_2", 0.6, down_for=0.1),)))
    team.run()
    totals = agent_totals(Run(folder))
    assert [totals[name].restarts for name in team.mission.robot_names] == [0, 1, 0]


def test_late_and_repeated_messages_are_not_taken_for_restarts(tmp_path):
    folder, team = team_in(tmp_path, Faults(delay=2.0, repeats=0.3))
    team.run()
    totals = agent_totals(Run(folder))
    assert not any(account.restarts for account in totals.values())
    assert totals["recorder"].dropped["repeated"] > 0


def test_a_sample_in_another_robots_name_or_out_of_range_is_dropped(tmp_path):
    sent = []
    folder, team = team_in(tmp_path, on_packet=sent.append, steps=1)
    team.run()
    envelope = next(p.envelope for p in sent if isinstance(p.message, Measurement))
    recorder = Recorder(team.mission, team.agents["recorder"].host, folder)
    for robot, step in ((9, 1), (1, 0), (1, 2), (1, 1)):
        recorder.receive(Packet(envelope, Measurement(robot, step, 1.0, 0.0, 0.0, 0.0)))
    assert len(rows(folder)) == 3
    assert sorted(recorder.radio.dropped.values()) == [1, 1, 2]


def test_the_live_state_is_bounded_and_gives_a_map(tmp_path, monkeypatch):
    monkeypatch.setattr(live_module, "LIVE_SAMPLES", 24)
    folder, team = team_in(tmp_path, model=None)
    live, scenario = team.agents["recorder"].live, folder.scenario()
    assert LiveMap(scenario).predict(*live.map_data(), scenario.starts) is None
    team.run()
    assert (len(live.samples), live.count, live.step) == (24, 36, 12)
    places = np.array(list(live.positions.values()))
    truth = Sensor(scenario).field(places)
    assert LiveMap(scenario).predict(*live.map_data(), places).mean == pytest.approx(
        truth, abs=0.05
    )
