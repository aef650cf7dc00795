"""A run folder of format 2, which every later release must open. Never edit or regenerate it.

Two boats read under way over ROS 2, on a prior. The run was paused while its node hung, and
later got Ctrl-C.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml

from fieldsampling_ros.cli.main import main
from fieldsampling_ros.console.view import View
from fieldsampling_ros.results.store.folder import RunFolder
from fieldsampling_ros.scenario import load_scenario
from support.releases import assert_holds
from testbed.missions import Launcher, samples, summary

KEPT = Path(__file__).parents[1] / "fixtures" / "format2"
BATCHED = "readings.csv", "tracks.csv"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(KEPT / "run", tmp_path / "run")


def rows(path):
    return path.read_text().splitlines()[1:]


def table(path):
    return np.array(sorted([float(cell) for cell in row.split(",")] for row in rows(path)))


@pytest.mark.parametrize("name", ["scenario.yaml", "run/scenario.yaml"])
def test_the_scenario_means_what_it_did(name):
    scenario = load_scenario(KEPT / name)
    then = yaml.safe_load((KEPT / "run" / "scenario.yaml").read_text())
    del then["prior"]
    assert_holds(json.loads(json.dumps(scenario.to_dict())), then)
    assert len(scenario.plan.prior[1]) == len(rows(KEPT / "earlier.csv"))


def test_it_is_reported_with_the_same_figures_also_from_its_journals(folder, caplog):
    then = summary(folder)
    for name in BATCHED:
        (folder / name).unlink()
    assert main(["report", str(folder)]) == 0
    now = summary(folder)
    for key, value in then.items():  # A later release may lay its grid differently.
        expected = pytest.approx(value, rel=0.05) if isinstance(value, float) else value
        assert now[key] == expected, key
    for name in BATCHED:
        # Degrees are computed anew, so their last bit depends on the processor. 1e-11 is 1 µm.
        assert table(folder / name) == pytest.approx(table(KEPT / "run" / name), rel=0, abs=1e-11)
    assert "damaged" not in caplog.text


def test_it_is_replayed(folder):
    view, then = View(RunFolder.open(folder)), summary(folder)
    end = view.state(None, 0, 0)
    assert (end["phase"], end["running"]) == ("ended", False)
    assert (end["samples"], end["readings"]) == (then["samples"], then["readings"])
    past = [view.state(moment, 0, 0) for moment in range(end["moments"])]
    counts = [state["readings"] for state in past]
    assert counts == sorted(counts)
    assert counts[0] == 0 < counts[-1]
    hung = [state["agents"] for state in past if state["agents"][2]["state"] == "silent"]
    assert {(one["state"], two["state"]) for one, two, _ in hung} == {("paused", "paused")}
    assert not end["agents"][2]["lost"]


def test_it_resumes_to_its_end(ros_domain, folder):
    with Launcher.run(folder / "scenario.yaml", folder, "--resume") as run:
        run.finish()
    taken = sorted((int(row["step"]), int(row["robot"])) for row in samples(folder))
    assert taken == [(step, robot) for step in range(1, 9) for robot in (1, 2)]
    for name in ("samples.csv", *BATCHED):
        before, after = rows(KEPT / "run" / name), rows(folder / name)
        assert after[: len(before)] == before
        assert len(set(after)) == len(after) > len(before)
    assert summary(folder)["alarms"][0] == summary(KEPT / "run")["alarms"][0]
    assert "damaged" not in run.output
