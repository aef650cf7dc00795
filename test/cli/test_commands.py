"""The commands as a user runs them, and the folder that they leave."""

import csv
import json
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from html import escape

import numpy as np
import pytest
import yaml

from fieldsampling_ros.cli import check
from fieldsampling_ros.cli.main import COMMANDS, main
from fieldsampling_ros.estimation.gp.posterior import Posterior
from fieldsampling_ros.estimation.gp.trends import ConstantTrend
from fieldsampling_ros.results.run import Run
from fieldsampling_ros.results.store.folder import RunFolder
from fieldsampling_ros.scenario import bundled_scenarios

NAME = "<b>pond & $x$"
KEYS = {
    "area": [[0, 0], [100, 0], [100, 80], [0, 80]],
    "nodes": 2,
    "robots": {"start": 3, "max_step": 20, "separation": 2},
    "steps": 6,
    "step_period": 2,
    "model": {
        "trend": "none",
        "space": {"kernel": "exponential", "length": 30},
        "time": {"kernel": "exponential", "length": 40},
        "variance": 4,
        "noise": 0.01,
    },
    "field": {"file": "depths.csv"},
}


def write_scenario(folder, name="pond", **keys):
    rows = [f"{x},{y},{x / 50 - y / 40}" for x in (0, 100) for y in (0, 80)]
    (folder / "depths.csv").write_text("\n".join(["x,y,value", *rows]))
    (folder / f"{name}.yaml").write_text(yaml.safe_dump(KEYS | keys))
    return str(folder / f"{name}.yaml")


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def covariance(a, b):
    distance = np.linalg.norm(a[:, None, :2] - b[:, :2], axis=2)
    return 4 * np.exp(-distance / 30 - np.abs(a[:, None, 2] - b[:, 2]) / 40)


def simple_kriging(samples, targets):
    points = np.column_stack([samples["x"], samples["y"], samples["time"]])
    cross = covariance(points, targets)
    weights = np.linalg.solve(covariance(points, points) + 0.04 * np.eye(len(points)), cross)
    return samples["value"] @ weights, 4 - (weights * cross).sum(axis=0)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A run that has been moved, and whose scenario and field file are gone."""
    home, moved = tmp_path_factory.mktemp("home"), tmp_path_factory.mktemp("away") / "run"
    assert main(["simulate", write_scenario(home, NAME), "--out", str(home / "run")]) == 0
    shutil.move(home / "run", moved)
    shutil.rmtree(home)
    return moved


def test_the_samples_are_as_documented(finished):
    samples = table(finished / "samples.csv")
    assert samples.dtype.names == ("step", "time", "robot", "x", "y", "value")
    assert len({(row["step"], row["robot"]) for row in samples}) == len(samples) == 18
    assert (samples["time"] == 2 * samples["step"]).all()


def test_the_map_and_its_score_match_the_textbook(finished):
    grid, summary = table(finished / "map.csv"), json.loads((finished / "summary.json").read_text())
    assert grid.dtype.names == ("x", "y", "mean", "std")
    last_step = np.column_stack([grid["x"], grid["y"], np.full(len(grid), 12.0)])
    mean, variance = simple_kriging(table(finished / "samples.csv"), last_step)
    np.testing.assert_allclose([grid["mean"], grid["std"] ** 2], [mean, variance], atol=1e-8)
    error = mean - (grid["x"] / 50 - grid["y"] / 40)
    assert summary["rmse"] == pytest.approx(np.sqrt(np.mean(error**2)))
    assert summary["coverage_95"] == pytest.approx(np.mean(error**2 < 1.96**2 * variance), abs=1e-3)
    assert (summary["format"], summary["samples"]) == (1, 18)
    assert summary["min_separation"] >= 2
    assert all(summary[f"{key}_per_step"] > 0 for key in ("rounds", "bytes", "planning_seconds"))


def test_the_average_variance_is_over_area_and_time(finished):
    axes = np.meshgrid(np.arange(1, 100, 2), np.arange(1, 80, 2), np.arange(2, 13, 2))
    targets = np.stack(axes, axis=-1).reshape(-1, 3)
    left = simple_kriging(table(finished / "samples.csv"), targets)[1].mean() / 4
    summary = json.loads((finished / "summary.json").read_text())
    assert summary["average_variance"] == pytest.approx(left, rel=3e-3)
    assert summary["variance_removed"] == pytest.approx(1 - left, rel=3e-3)


def test_the_report_stands_alone_and_keeps_names_as_text(finished):
    page = (finished / "report.html").read_text()
    assert {link[:15] for link in re.findall('(?:src|href)="([^"]*)', page)} == {"data:image/png;"}
    assert escape(NAME) in page
    assert NAME not in page
    assert (finished / "map.png").read_bytes().startswith(b"\x89PNG")


def test_the_kept_scenario_runs_again_and_gives_the_same(finished, tmp_path, capsys):
    assert main(["simulate", str(finished / "scenario.yaml"), "--out", str(tmp_path)]) == 0
    for name in ("samples.csv", "map.csv"):
        assert (tmp_path / name).read_bytes() == (finished / name).read_bytes()
    assert RunFolder.open(tmp_path).scenario().keys == RunFolder.open(finished).scenario().keys
    assert f"Report: {tmp_path / 'report.html'}" in capsys.readouterr().out


def test_a_folder_is_never_overwritten(finished, capsys):
    def contents():
        return {path: path.read_bytes() for path in finished.rglob("*") if path.is_file()}

    before = contents()
    for command in (["simulate"], ["compare", "--strategies", "static"]):
        assert main([*command, "demo", "--out", str(finished)]) == 2
        assert "never overwritten" in capsys.readouterr().err
    assert contents() == before


def test_an_interrupted_run_is_reported_as_far_as_it_got(finished, tmp_path, capsys):
    folder = shutil.copytree(finished, tmp_path / "run")
    lines = (folder / "samples.csv").read_text().splitlines(keepends=True)
    (folder / "samples.csv").write_text("".join(lines[:7]) + lines[7][:-9])
    assert main(["report", str(folder)]) == 0
    assert json.loads((folder / "summary.json").read_text())["samples"] == 6
    assert "stopped after step 2 of 6" in capsys.readouterr().err
    (folder / "samples.csv").write_text(lines[0])
    assert main(["report", str(folder)]) == 1


def test_bad_readings_stay_in_the_log_and_out_of_the_map(tmp_path):
    faults = [
        {"robot": 1, "kind": "spike", "step": 5},
        {"robot": 2, "kind": "nan", "step": 3},
        {"robot": 3, "kind": "stuck", "step": 14, "until": 20},
    ]
    field = {"file": "depths.csv", "sensor_faults": faults, "noise_std": 0.01}
    keys = {
        "steps": 20,
        "model": None,
        "origin": {"lat": 45.0, "lon": 2.0},
        "strategy": "lawnmower",
    }
    out = tmp_path / "run"
    assert main(["simulate", write_scenario(tmp_path, field=field, **keys), "--out", str(out)]) == 0
    samples = table(out / "samples.csv")
    assert (len(samples), np.isnan(samples["value"]).sum()) == (60, 1)
    assert samples["lat"] == pytest.approx(45 + samples["y"] / 111_132, abs=1e-7)
    flags = set((out / "flags.csv").read_text().splitlines())
    assert {"5,1,spike", "3,2,invalid", *(f"{step},3,stuck" for step in range(15, 21))} <= flags
    assert json.loads((out / "summary.json").read_text())["rmse"] < 0.1


def test_a_run_on_hardware_claims_no_truth(finished, tmp_path):
    folder = RunFolder.create(tmp_path, RunFolder.open(finished).scenario(), simulated=False)
    shutil.copy(finished / "samples.csv", folder.samples_file)
    assert main(["report", str(tmp_path)]) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert not {"rmse", "coverage_95"} & summary.keys()
    assert summary["min_separation"] >= 2


def test_a_strategy_may_bring_its_own_map(finished, tmp_path):
    def estimator(mission, samples):
        model = replace(mission.model, trend=ConstantTrend())
        return Posterior(model, samples.points, 0 * samples.values + 7)

    scenario = RunFolder.open(finished).scenario()
    plan = replace(scenario.plan, strategy=replace(scenario.plan.strategy, estimator=estimator))
    folder = RunFolder.create(tmp_path, replace(scenario, plan=plan))
    shutil.copy(finished / "samples.csv", folder.samples_file)
    assert Run(folder).prediction.mean == pytest.approx(7)


def test_compare_tabulates_its_runs(tmp_path, capsys):
    out, scenario = tmp_path / "out", write_scenario(tmp_path, field="draw")
    words = ["compare", scenario, "--strategies", "lawnmower,static", "--seeds", "2"]
    assert main([*words, "--out", str(out)]) == 0
    assert re.search(r"Error \(RMSE\) +[\d.]+ ± [\d.]+ +[\d.]+ ± ", capsys.readouterr().out)
    runs = list(csv.DictReader((out / "runs.csv").read_text().splitlines()))
    errors = [float(run["rmse"]) for run in runs if run["strategy"] == "static"]
    assert errors[1] == Run(RunFolder.open(out / "static-1")).score.rmse
    found = json.loads((out / "summary.json").read_text())["strategies"]
    assert found["static"]["rmse"]["std"] == pytest.approx(np.std(errors, ddof=1))
    assert (
        found["lawnmower"]["average_variance"]["max"] < found["static"]["average_variance"]["min"]
    )
    assert "data:image/png" in (out / "report.html").read_text()


@pytest.mark.parametrize(
    ("words", "keys", "message"),
    [
        (["simulate"], {"field": None}, "needs a field"),
        (["simulate"], {"field": {"file": "gone.csv"}}, "gone.csv"),
        (["simulate"], {"field": {"flie": "depths.csv"}}, "'flie'"),
        (["simulate"], {"field": {"kind": "bumps", "ofset": 1}}, "did you mean offset"),
        (["simulate"], {"field": {"kind": "draw", "mean": float("nan")}}, "field.mean"),
        (["simulate"], {"steps": None}, "--steps"),
        (["simulate", "--steps", "0"], {}, "steps"),
        (["compare", "--strategies", "static,mower"], {}, "unknown strategy 'mower'"),
        (["compare", "--strategies", "static", "--seeds", "0"], {}, "--seeds"),
    ],
)
def test_bad_input_exits_2_and_leaves_nothing(tmp_path, capsys, words, keys, message):
    assert main([*words, write_scenario(tmp_path, **keys), "--out", str(tmp_path / "run")]) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("mark", "message"),
    [(None, "not a run folder"), ("{", "damaged"), ('{"format": 3}', "upgrade")],
)
def test_report_refuses_what_it_cannot_read(tmp_path, capsys, mark, message):
    if mark:
        (tmp_path / "run.json").write_text(mark)
    assert main(["report", str(tmp_path)]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("name", bundled_scenarios())
def test_bundled_scenarios_pass_the_check(name, capsys):
    assert main(["check", name]) == 0
    assert "valid" in capsys.readouterr().out


def test_check_reads_the_field_file_and_can_print_all_keys(tmp_path, capsys):
    assert main(["check", write_scenario(tmp_path), "--full", "--seed", "7"]) == 0
    assert yaml.safe_load(capsys.readouterr().out)["seed"] == 7
    assert main(["check", write_scenario(tmp_path, field="gone.csv")]) == 2


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command, capsys):
    assert main([command, "--help"]) == 0
    assert f"fieldsampling {command}" in capsys.readouterr().out


@pytest.mark.parametrize(("error", "code"), [(ZeroDivisionError(), 1), (KeyboardInterrupt(), 130)])
def test_no_traceback_reaches_the_user(monkeypatch, capsys, error, code):
    def fail(arguments):
        raise error

    monkeypatch.setattr(check, "run", fail)
    assert main(["check", "demo"]) == code
    assert capsys.readouterr().err.startswith("fieldsampling: ")


def test_agents_start_without_the_heavy_libraries():
    heavy = "{'matplotlib', 'sklearn', 'pyproj', 'rclpy'}"
    code = (
        "import sys, fieldsampling_ros.results.store.folder, fieldsampling_ros.cli.simulate;"
        f"print({heavy} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
