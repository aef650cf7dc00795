"""A write that really fails, under a limit on the size of files, does not block the retry."""

import re
import resource
import shlex
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from fieldsampling_ros.cli.main import _parser, main
from fieldsampling_ros.cli.prepare import prepare
from fieldsampling_ros.errors import InputError, RunError
from fieldsampling_ros.formats.files import all_or_nothing, write_files
from fieldsampling_ros.results.store.folder import RunFolder, open_journal
from fieldsampling_ros.scenario import load_scenario

SCENARIO = """
area: [[0, 0], [100, 0], [100, 100], [0, 100]]
origin: {lat: 45, lon: 7}
robots: {start: 1}
strategy: lawnmower
steps: 4
field: bumps
"""


@contextmanager
def files_of_at_most(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # The limit would cut .pyc files short.
    Path("s.yaml").write_text(SCENARIO)
    rows = [f"{x},{y},{2 + x / 50 + y / 90}" for x in range(0, 99, 20) for y in range(0, 99, 20)]
    Path("log.csv").write_text("\n".join(["x,y,depth", *rows]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "size"),
    [
        ("map log.csv --cell 10", 20_000),
        ("plan s.yaml", 10_000),
        ("world s.yaml", 2_000),
        ("compare s.yaml --strategies static --seeds 1", 10_000),
        ("simulate s.yaml", 100),
    ],
)
def test_the_same_command_works_once_there_is_room(command, size, capsys):
    words = [*command.split(), "--out", "out"]
    with files_of_at_most(size):
        assert main(words) == 1
    assert "the disk is full. Nothing was kept" in capsys.readouterr().err
    assert not list(Path("out").iterdir())
    assert main(words) == 0


@pytest.mark.slow
def test_a_simulation_keeps_its_samples_and_says_how_to_map_them(capsys):
    words = ["simulate", "s.yaml", "--out", "my run"]
    with files_of_at_most(20_000):
        assert main(words) == 1
        assert main(["report", "my run"]) == 1
    assert "fieldsampling report 'my run'" in capsys.readouterr().err
    assert not list(Path("my run").glob(".*draft"))
    assert main(words) == 2
    [advice] = re.findall(r"fieldsampling (report .*)\. For a new run", capsys.readouterr().err)
    assert main(shlex.split(advice)) == 0
    assert Path("my run", "report.html").is_file()


def test_what_others_wrote_is_never_removed(tmp_path):
    (tmp_path / "before").write_text("kept")
    with pytest.raises(RunError), all_or_nothing(tmp_path, ["before", "ours"]):
        (tmp_path / "ours").mkdir()
        (tmp_path / "meanwhile").write_text("kept")
        with files_of_at_most(10):
            write_files(tmp_path, {"small": "1", "large": "1" * 100})
    left = {path.name for path in tmp_path.iterdir()}
    assert left == {"before", "meanwhile", "s.yaml", "log.csv"}


def test_an_interrupted_run_names_resume_and_the_advice_is_accepted():
    def prepared(*words):
        return prepare(_parser(words).parse_args(words))

    first = RunFolder.create(Path("my run"), load_scenario("s.yaml"))
    open_journal(first.path, "robot_1")
    words = ["run", "s.yaml", "--out", "my run"]
    with pytest.raises(InputError, match="resume:=true out:='my run'") as refusal:
        prepared(*words)
    [advice] = re.findall(r"with (--resume .*), or", str(refusal.value))
    assert prepared(*words, *shlex.split(advice)).folder.run_id == first.run_id
