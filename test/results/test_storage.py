"""What is on disk survives kills, half-written lines and a full disk."""

import math
import resource
import signal
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fieldsampling_ros.agents.messages import Claim, Measurement, Receipt
from fieldsampling_ros.errors import InputError, RunError
from fieldsampling_ros.formats.files import LineLog, whole_lines, write_atomically
from fieldsampling_ros.results.store.folder import InUse, RunFolder, open_journal
from fieldsampling_ros.results.store.journal import FileJournal
from fieldsampling_ros.results.store.samples import SampleLog, read_measurements
from fieldsampling_ros.scenario import load_scenario

KEYS = {
    "area": [[0, 0], [9, 0], [0, 9]],
    "robots": [[1, 1]],
    "nodes": [[2, 2]],
    "strategy": "static",
}
FINITE = st.floats(allow_nan=False, allow_infinity=False)


def sample(step, value=1.0):
    return Measurement(1, step, float(step), 2.0, 3.0, value)


@contextmanager
def room_for(size):
    """The kernel lets no file grow past `size` bytes, after writing what fits."""
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.getsignal(signal.SIGXFSZ)
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@given(x=FINITE, y=FINITE, value=st.floats())
def test_samples_keep_every_digit(tmp_path_factory, x, y, value):
    path = tmp_path_factory.mktemp("run") / "samples.csv"
    SampleLog(path, None).add(Measurement(3, 7, 0.1 + 0.2, x, y, value))
    [back] = read_measurements(path)
    assert (back.robot, back.step, back.time, back.x, back.y) == (3, 7, 0.1 + 0.2, x, y)
    assert back.value == value or (math.isnan(value) and math.isnan(back.value))


def test_a_file_cut_at_any_byte_keeps_its_whole_rows(tmp_path):
    path = tmp_path / "samples.csv"
    log = SampleLog(path, None)
    assert [log.add(sample(step, 0.125)) for step in (1, 2, 1)] == [True, True, False]
    whole = path.read_bytes()
    for size in range(len(whole)):
        path.write_bytes(whole[:size])
        log = SampleLog(path, None)
        assert log.last_step == max(whole[:size].count(b"\n") - 1, 0)
        log.add(sample(1, 0.125))
        log.add(sample(2, 0.125))
        assert path.read_bytes() == whole


def test_a_cut_off_line_is_put_aside(tmp_path):
    (tmp_path / "log").write_bytes(b"one\ntw" + bytes(100_000))
    LineLog(tmp_path / "log").append("three")
    assert list(whole_lines(tmp_path / "log")) == ["one", "three"]
    assert (tmp_path / "log.torn").read_bytes().startswith(b"tw")


def test_a_wrong_row_is_named(tmp_path):
    (tmp_path / "s.csv").write_text("step,time,robot,x,y,value\n1,1,1,0,0,1\n2,2,1,0,east,1\n")
    with pytest.raises(InputError, match=r"s\.csv, line 3"):
        list(read_measurements(tmp_path / "s.csv"))


def test_rows_are_never_left_out_silently(tmp_path, caplog):
    text = b"step,time,robot,x,y,value\n1,1,1,0,0,1\n2,2,1,0,0,1"
    (tmp_path / "s.csv").write_bytes(text)
    assert len(list(read_measurements(tmp_path / "s.csv"))) == 1
    assert "half-written" in caplog.text
    (tmp_path / "s.csv").write_bytes(text.replace(b"\n", b"\r"))
    with pytest.raises(InputError, match="CR line endings"):
        SampleLog(tmp_path / "s.csv", None)


def test_a_full_disk_is_a_clear_error_and_spoils_nothing(tmp_path):
    path = tmp_path / "samples.csv"
    log = SampleLog(path, None)
    log.add(sample(1))
    before = path.read_bytes()
    for write in (lambda: log.add(sample(2)), lambda: write_atomically(path, bytes(999))):
        with (
            pytest.raises(RunError, match=r"samples\.csv: the disk is full"),
            room_for(len(before) + 5),
        ):
            write()
        assert path.read_bytes() == before
        assert list(tmp_path.iterdir()) == [path]
    assert log.add(sample(2))


@given(changes=st.lists(st.tuples(st.sampled_from("abc"), st.none() | st.integers()), max_size=8))
def test_a_journal_reopens_as_a_dictionary_would(tmp_path_factory, changes):
    path, expected = tmp_path_factory.mktemp("run") / "journal", {}
    for key, step in changes:
        if step is None:
            FileJournal(path).drop(key)
            expected.pop(key, None)
        else:
            FileJournal(path).put(key, Receipt(step))
            expected[key] = step
    assert {key: kept.step for key, kept in FileJournal(path).items().items()} == expected


def test_a_journal_stays_small_and_keeps_types(tmp_path):
    journal = FileJournal(tmp_path / "journal")
    journal.put("sample", sample(1, math.nan))
    for serial in range(450):
        journal.put("claim", Claim(1, serial, np.arange(4.0), True, np.zeros(0, dtype=np.int64)))
    assert len(list(whole_lines(tmp_path / "journal"))) < 210
    kept = FileJournal(tmp_path / "journal").items()
    assert math.isnan(kept["sample"].value)
    assert (kept["claim"].serial, kept["claim"].asking) == (449, True)
    assert (kept["claim"].segment.dtype, kept["claim"].suspects.dtype) == (np.float64, np.int64)


def test_a_damaged_journal_line_is_skipped(tmp_path, caplog):
    path = tmp_path / "journal"
    FileJournal(path).put("first", sample(1))
    LineLog(path).append("\0\0\0")
    FileJournal(path).put("second", sample(2))
    assert list(FileJournal(path).items()) == ["first", "second"]
    assert "line 2 is damaged" in caplog.text


def test_journalled_samples_are_gathered_once(tmp_path):
    folder = RunFolder.create(tmp_path, load_scenario(KEYS))
    SampleLog(folder.samples_file, None).add(sample(2))
    for step in (1, 2, 3):
        open_journal(folder.path, "robot_1").put(f"sample {step}", sample(step))
    assert folder.progress() == (2, 1)
    for _ in range(2):
        assert [kept.step for kept in folder.gather()] == [2, 1, 3]
        assert folder.progress() == (3, 3)


def test_a_running_recorder_keeps_the_file_to_itself(tmp_path):
    folder = RunFolder.create(tmp_path, load_scenario(KEYS))
    open_journal(folder.path, "robot_1").put("sample 1", sample(1))
    hold = (
        "import fcntl, sys; f = open(sys.argv[1], 'w'); fcntl.lockf(f, fcntl.LOCK_EX); input('>')"
    )
    command = [sys.executable, "-c", hold, tmp_path / ".lock"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as recorder:
        recorder.stdout.read(1)
        with pytest.raises(InUse):
            folder.lock()
        assert len(folder.gather()) == 1
        assert folder.progress() == (0, 0)
        recorder.communicate(b"\n")


def test_a_recorder_resumes_only_its_own_run(tmp_path):
    scenario = load_scenario(KEYS)
    open_journal(tmp_path, "robot_1")
    made = RunFolder.for_recorder(tmp_path, scenario, "monday")
    assert RunFolder.for_recorder(tmp_path, scenario, "monday").started == made.started
    for other, run in ((scenario, "tuesday"), (load_scenario(KEYS, steps=3), "monday")):
        with pytest.raises(InputError, match="another run"):
            RunFolder.for_recorder(tmp_path, other, run)


def test_folders_without_a_name_never_clash(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scenario = load_scenario(KEYS)
    assert len({RunFolder.create(None, scenario).path for _ in range(3)}) == 3
