"""rosbag2 recordings, written here by the rosbags library."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest
from rosbags.rosbag2 import StoragePlugin

from fieldsampling_ros.cli.main import main
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.logs import LogFormat, read_log
from support.recordings import FRAME, fix, header, new, pose, record


@pytest.mark.parametrize("storage", list(StoragePlugin))
def test_readings_are_placed_by_their_stamps_along_each_boats_track(tmp_path, storage):
    messages = []
    for boat in (1, 2):
        for t in range(12):
            lost = -1 if boat == 2 and t > 8 else 0
            messages.append((t, f"/boat{boat}/gps/fix", fix(t, 2 * t, 50 * boat, lost)))
        for t in np.arange(0.25, 11):
            depth = 99.0 if (boat, t) == (1, 3.25) else t + boat
            echo = new("sensor_msgs/Range", header(t), 0, 0.1, 0.5, 50.0, depth)
            messages.append((t + 0.3, f"/boat{boat}/sonar", echo))
    log = read_log(record(tmp_path / "bag", messages, storage), FRAME)
    x, y, _ = log.points.T
    assert log.values == pytest.approx(x / 2 + y / 50, abs=1e-4)
    assert "dropped 4 of 22" in log.notes[-1]


@pytest.mark.parametrize("has_definitions", [True, False])
def test_a_missions_resent_measurements_count_once(tmp_path, has_definitions):
    envelope = new("fieldsampling_ros/Envelope", "run", "", "robot_1", [], 1, "", 0, np.zeros(0))
    samples = [
        new("fieldsampling_ros/Measurement", envelope, 1, step, step, 10.0 * step, 5.0, -step)
        for step in (1, 2, 2, 3, 1)
    ]
    bag = record(tmp_path / "bag", [(t, "/radio/measurement", m) for t, m in enumerate(samples)])
    if not has_definitions:
        with closing(sqlite3.connect(bag / "bag.db3")) as database, database:
            database.execute("DELETE FROM message_definitions")
    log = read_log(bag)
    assert log.points.tolist() == [[10, 5, 1], [20, 5, 2], [30, 5, 3]]
    assert log.values.tolist() == [-1, -2, -3]


def test_choices_are_left_to_the_user(tmp_path):
    messages = []
    for t in range(6):
        messages.append((t, "/pose", pose(t, t, t * t)))
        messages.append((t, "/goal_pose", pose(t, 99, 99)))
        messages.append((t, "/ph", new("std_msgs/Float64", 7.0 + t)))
        messages.append((t, "/water", new("sensor_msgs/Temperature", header(t), 20.0, 0.5 * t)))
    bag = record(tmp_path / "bag", messages)
    with pytest.raises(InputError, match=r"--value TOPIC.*/ph.*/water"):
        read_log(bag)
    with pytest.raises(InputError, match="temperature, variance"):
        read_log(bag, form=LogFormat(value="/water:heat"))
    log = read_log(bag, form=LogFormat(value="water:variance"))
    assert (log.values == log.points[:, 0] / 2).all()
    assert main(["map", str(bag), "--value", "/ph", "--cell=1", f"--out={tmp_path}/map"]) == 0


def test_a_damaged_recording_gets_a_message(tmp_path):
    (tmp_path / "cut.mcap").write_bytes(b"\x89MCAP0\r\n" + bytes(20))
    with pytest.raises(InputError, match="cannot be read as a rosbag2"):
        read_log(tmp_path / "cut.mcap")
