"""Readings, tracks and alarms reach the folder once, whatever is killed and when."""

import shutil
from functools import partial

import numpy as np
import pytest

from fieldsampling_ros.agents.messages import Alarm, Delivered, Readings, Track
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.results.recorder import live as live_module
from fieldsampling_ros.results.recorder.recorder import Recorder
from fieldsampling_ros.results.store.alarms import read_alarms
from fieldsampling_ros.results.store.folder import RunFolder, open_journal
from fieldsampling_ros.results.store.readings import read_readings
from fieldsampling_ros.scenario import load_scenario
from fieldsampling_ros.sim.faults import Crash, Faults
from fieldsampling_ros.sim.fields import Sensor
from fieldsampling_ros.sim.lockstep import Lockstep
from testbed.missions import LONER, write_scenario
from testbed.shore import Shore

KEYS = LONER | {"robots": {"start": 2, "max_step": 15}, "sensing": {"every": 2}, "steps": 8}
BATCH = np.array([[1.5, 10, 20, 0.1], [2.5, 11, 20, 1 / 3], [3.5, 12, 20, 0.3]])


def table(folder):
    return np.genfromtxt(folder.readings_file, delimiter=",", names=True)


@pytest.mark.parametrize("seed", range(3))
def test_each_reading_is_written_once_and_before_it_is_acknowledged(tmp_path, seed):
    scenario, sent = load_scenario(KEYS), {}
    folder = RunFolder.create(tmp_path, scenario)

    def written():
        return sorted(table(folder)[["robot", "time", "value"]].tolist())

    def overhear(packet):
        if isinstance(batch := packet.message, Readings):
            rows = zip(batch.times.tolist(), batch.values.tolist(), strict=True)
            sent[packet.envelope.sender, batch.serial] = {(batch.robot, *row) for row in rows}
        elif isinstance(batch, Delivered) and packet.envelope.sender == "recorder":
            rows = sent.get((packet.envelope.recipients[0], batch.serial))
            assert not rows or rows <= set(written())

    crashes = Crash("recorder", 1.0, down_for=1.5), Crash("robot_2", 2.0, down_for=0.5)
    faults = Faults(loss=0.2, repeats=0.3, delay=0.5, move_delay=0.5, crashes=crashes, seed=seed)
    recorder = partial(Recorder, folder=folder)
    Lockstep(scenario.mission(), Sensor(scenario).read, recorder, faults, overhear).run()
    assert written() == sorted(set().union(*sent.values()))
    assert len(written()) > 40


def test_a_half_written_batch_is_completed(tmp_path):
    shore = Shore(tmp_path, KEYS | {"origin": {"lat": 45, "lon": 2}})
    shore.readings(1, 7, BATCH)
    file = shore.folder.readings_file
    whole = file.read_text()
    file.write_text(whole[: whole.index("2.5,") + 6])
    shore.restart()
    shore.readings(1, 7, BATCH)
    assert file.read_text() == whole
    assert whole.startswith("time,robot,x,y,value,lat,lon\n1.5,1,10.0,20.0,0.1,45.000")
    assert [message.serial for message in shore.sent] == [7, 7]


def test_what_only_a_journal_holds_is_gathered_once(tmp_path):
    shore = Shore(tmp_path, KEYS)
    shore.readings(1, 1, BATCH)
    shore.alarm(1, 3, "stuck", "is stuck")
    shore.recorder.close()
    folder, later = shore.folder, np.add(BATCH, [10, 0, 0, 0])
    for message in (
        Readings(1, 1, 1, *BATCH.T),
        Readings(1, 2, 1, *later.T),
        Alarm(1, 3, 1, 0.0, "stuck", "is stuck", np.zeros(0), False),
        Alarm(1, 4, 1, 0.0, "gave_up", "gave up", np.zeros(0), True),
        Track(1, 5, *later.T[:3]),
    ):
        open_journal(folder.path, "robot_1").put(str(message.serial), message)
    assert len(folder.gather_readings()) == 6
    folder.gather()
    folder.gather()
    assert table(folder)["time"].tolist() == [1.5, 2.5, 3.5, 11.5, 12.5, 13.5]
    assert len(folder.gather_readings()) == 6
    assert len(folder.tracks_file.read_text().splitlines()) == 4
    assert [alarm.kind for alarm in read_alarms(folder.alarms_file)] == ["stuck", "gave_up"]


def test_a_batch_in_another_robots_name_is_dropped(tmp_path):
    shore = Shore(tmp_path, KEYS)
    shore.hear("robot_2", Readings(1, 1, 1, *BATCH.T))
    assert (shore.sent, len(shore.folder.gather_readings())) == ([], 0)


def test_the_live_readings_are_bounded_and_even(tmp_path, monkeypatch):
    monkeypatch.setattr(live_module, "LIVE_READINGS", 10)
    shore = Shore(tmp_path, KEYS)
    shore.readings(1, 1, [[time, 1, 1, 1] for time in range(70)])
    assert [row[0] for row in shore.recorder.live.readings] == list(range(0, 70, 8))


@pytest.mark.parametrize(
    "line", ["1,1,2,3", "1,1,2,3,4,5", "1,one,2,3,4", "1,1,nan,3,4", "1,1.5,2,3,4"]
)
def test_a_damaged_row_is_named(tmp_path, line):
    (path := tmp_path / "readings.csv").write_text(f"time,robot,x,y,value\n0,1,2,3,\n{line}\n")
    with pytest.raises(InputError, match="line 3"):
        read_readings(path)


def test_rows_joined_by_cr_are_refused_and_not_taken_for_a_header(tmp_path):
    (path := tmp_path / "readings.csv").write_bytes(
        b"time,robot,x,y,value,lat,lon\r0,1,2,3,4,5,6\n"
    )
    with pytest.raises(InputError, match="line 1"):
        read_readings(path)


def test_a_run_keeps_its_prior_when_it_is_moved(tmp_path):
    (home := tmp_path / "home").mkdir()
    places = np.random.default_rng(0).uniform(0, 70, (40, 2))
    rows = [f"{x},{y},{x / 7}" for x, y in places]
    (home / "monday.csv").write_text("\n".join(["x,y,depth", *rows]))
    scenario = load_scenario(write_scenario(home, KEYS, prior="monday.csv"))
    RunFolder.create(home / "run", scenario)
    shutil.move(home / "run", tmp_path / "away")
    shutil.rmtree(home)
    kept = RunFolder.open(tmp_path / "away").scenario()
    assert kept.digest == scenario.digest
    np.testing.assert_array_equal(*(np.column_stack(s.plan.prior) for s in (kept, scenario)))
