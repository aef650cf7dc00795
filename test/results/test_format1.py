"""Files of format 1, which every later release must open."""

import json
import shutil
from pathlib import Path

import pytest

from fieldsampling_ros.cli.main import main
from fieldsampling_ros.results.folder import RunFolder
from fieldsampling_ros.results.run import Run
from fieldsampling_ros.scenario import load_scenario

KEPT = Path(__file__).parents[1] / "fixtures" / "format1"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(KEPT / "run", tmp_path / "run")


@pytest.mark.parametrize("name", ["scenario.yaml", "run/scenario.yaml"])
def test_the_scenario_means_what_it_did(name):
    scenario = load_scenario(KEPT / name)
    assert scenario.starts.tolist() == [[100, 100], [300, 200]]
    assert (scenario.area.size, len(scenario.nodes), scenario.steps) == (120_000, 2, 5)
    assert (scenario.model.space.support, scenario.model.time.scale) == (120, 600)
    assert scenario.plan.silent_after == {2: 3}


def test_the_kept_scenario_runs_again(tmp_path):
    assert main(["simulate", str(KEPT / "run" / "scenario.yaml"), "--out", str(tmp_path)]) == 0
    assert RunFolder.open(tmp_path).progress() == (5, 8)


def test_the_run_is_reported_with_the_same_figures(folder, caplog):
    then = json.loads((folder / "summary.json").read_text())
    assert main(["report", str(folder)]) == 0
    now = json.loads((folder / "summary.json").read_text())
    for key, value in then.items():  # A later release may lay its grid differently.
        expected = pytest.approx(value, rel=0.02) if isinstance(value, float) else value
        assert now[key] == expected, key
    assert (folder / "samples.csv").read_bytes() == (KEPT / "run" / "samples.csv").read_bytes()
    assert "damaged" not in caplog.text


def test_the_journals_can_be_taken_up(folder, caplog):
    rows = (folder / "samples.csv").read_text().splitlines(keepends=True)
    (folder / "samples.csv").write_text(rows[0])
    run = RunFolder.open(folder)
    assert all(run.journal(name).items() for name in run.scenario().plan.agent_names)
    assert len(Run(run).all_samples) == 8
    assert "damaged" not in caplog.text
