"""Plugins written for the second release run unchanged, with every member that its docs list."""

import csv
import importlib
import inspect
import json
import os
import subprocess
import sys
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest

from fieldsampling_ros import plugins
from fieldsampling_ros.cli.main import main
from fieldsampling_ros.estimation import Prediction
from fieldsampling_ros.scenario import load_scenario
from fieldsampling_ros.sim.lockstep import Lockstep
from support.watching import running

KEPT = Path(__file__).parents[1] / "fixtures" / "release2"
STARTS = [[10, 10], [10, 40]]
KEYS = {
    "area": [[0, 0], [100, 0], [100, 50], [0, 50]],
    "robots": {"start": STARTS, "max_step": 12, "tolerance": 0.5},
    "steps": 4,
    "step_period": 10,
    "seed": 7,
    "model": {"space": {"kernel": "matern32", "length": 30}, "variance": 1, "noise": 1e-4},
    "field": "bumps",
}
AREA = (0, 0, 100, 50), 5000, 5000, [True, False]
PROBE = {"name": "probe", "goals": [[18, 10], None, [90, 10]]}


@pytest.fixture(autouse=True)
def installed(monkeypatch):
    """Put the kept plugins on the path, for this process and for those that it starts."""
    monkeypatch.syspath_prepend(KEPT / "site")
    monkeypatch.setenv("PYTHONPATH", str(KEPT / "site"), prepend=os.pathsep)


@pytest.fixture
def probe(installed):
    module = importlib.import_module("probe")
    module.SEEN.clear()
    return module


def fly(strategy, read=lambda robot, step, place, time: place[0] / 10, **keys):
    """The positions of robot 1's samples, step by step."""
    mission = Lockstep(load_scenario(KEYS | keys | {"strategy": strategy}).mission(), read)
    mission.run()
    own = sorted((s.step, s.x, s.y) for s in mission.samples if s.robot == 1)
    return np.array(own)[:, 1:]


def launch(scenario, folder, command="simulate"):
    """Run a scenario file, or `KEYS` with this strategy, and return the run folder."""
    if isinstance(scenario, dict):
        (folder / "scenario.yaml").write_text(json.dumps(KEYS | {"strategy": scenario}))
        scenario = folder / "scenario.yaml"
    assert main([command, str(scenario), "--out", str(folder / "run")]) == 0
    return folder / "run"


def samples(run):
    """Rows of step, robot, time, x, y and value, by step and robot."""
    columns = "step", "robot", "time", "x", "y", "value"
    with open(run / "samples.csv", newline="") as file:
        return np.array(sorted([float(row[c]) for c in columns] for row in csv.DictReader(file)))


def summary(run):
    return json.loads((run / "summary.json").read_text())


def overlay(run):
    """The shapes that the console shows at the end of the run."""
    command = [sys.executable, "-m", "fieldsampling_ros.cli.main", "console", run]
    with running(command, stdout=subprocess.PIPE, text=True) as console:
        address = urlsplit(console.stdout.readline().split()[-1])
        with closing(HTTPConnection(address.netloc, timeout=60)) as connection:
            connection.request("GET", "/api/state")
            return json.load(connection.getresponse())["shapes"]


def test_the_public_names_are_exported():
    names = "LiveView Measurement Options Robot RunView Section Sheet Strategy robot_colour"
    assert set(names.split()) <= set(plugins.__all__) & set(dir(plugins))


@pytest.mark.parametrize(
    ("function", "required", "optional"),
    [
        (plugins.Strategy, "robot", "options"),
        (plugins.Section, "title text", "figures table header"),
        (plugins.Robot.next_goal, "self sample", ""),
        (plugins.Robot.step_towards, "self goal", ""),
        (plugins.Robot.random, "self", ""),
        (plugins.Sheet.dots, "self group places colour", "size"),
        (plugins.Sheet.lines, "self group paths colour", "width"),
        (plugins.Sheet.circle, "self group centre radius colour", "width"),
        (plugins.Sheet.label, "self group place text", "colour"),
        (plugins.robot_colour, "number", "opacity"),
    ],
)
def test_arguments_keep_their_names_and_order(function, required, optional):
    signature, names = inspect.signature(function), f"{required} {optional}".split()
    assert list(signature.parameters)[: len(names)] == names
    signature.bind(*names)
    signature.bind(**dict.fromkeys(names))
    signature.bind(*required.split())


def test_a_robot_is_shown_its_settings_from_its_own_init_on(probe):
    fly(PROBE)
    later = [seen["settings"] for seen in probe.SEEN["next_goal"].values()]
    assert sorted(settings["number"] for settings in probe.SEEN["__init__"]) == [1, 2]
    for settings in probe.SEEN["__init__"] + later:
        assert settings["start"] == STARTS[settings["number"] - 1]
        assert (settings["steps"], settings["reach"], settings["area"]) == (4, 11.5, AREA)
        assert settings["options"] == probe.ProbeOptions(goals=PROBE["goals"])


def test_next_goal_is_called_after_each_sample_but_the_last(probe):
    places = fly(PROBE)
    calls = probe.SEEN["next_goal"]
    assert sorted(calls) == [(robot, step) for robot in (1, 2) for step in (1, 2, 3)]
    for step, (x, y) in enumerate(places[:-1], start=1):
        seen = calls[1, step]
        sample = seen["sample"]
        assert isinstance(sample, plugins.Measurement)
        assert (sample.robot, sample.step, sample.time) == (1, step, 10 * step)
        assert (sample.x, sample.y, sample.value) == (x, y, x / 10)
        assert (seen["position"], seen["others"]) == ([x, y], [STARTS[1]])


def test_a_missing_reading_is_nan(probe):
    fly(PROBE, read=lambda robot, step, place, time: np.nan if step == 2 else 1.0)
    values = [probe.SEEN["next_goal"][1, step]["sample"].value for step in (1, 2, 3)]
    np.testing.assert_equal(values, [1, np.nan, 1])


def test_random_gives_the_same_numbers_for_a_seed_robot_and_step(probe):
    fly(PROBE)
    for (robot, step), seen in probe.SEEN["next_goal"].items():
        assert seen["draws"] == [np.random.default_rng([7, robot, step]).random()] * 2


@pytest.mark.parametrize("kind", ["ground", "boat"])
def test_what_a_robot_keeps_on_self_is_its_own(probe, kind):
    places = fly(PROBE, robots=KEYS["robots"] | {"kind": kind, "tolerance": 1})
    np.testing.assert_allclose(places, [[10, 10], [18, 10], [18, 10], [29, 10]], atol=2)
    for (_, step), seen in probe.SEEN["next_goal"].items():
        assert seen["calls"] == step
        assert seen["own"] == ["kept", *(f"my {name}" for name in probe.OWN_NAMES)]


@pytest.mark.parametrize("careful", [True, False])
def test_a_goal_is_reached_or_cut_short_and_none_stays(careful):
    places = fly(PROBE | {"careful": careful})
    np.testing.assert_allclose(places, [[10, 10], [18, 10], [18, 10], [29.5, 10]], atol=0.1)


def test_step_towards_goes_round_an_obstacle_and_stays_in_the_area():
    area = {"outline": KEYS["area"], "holes": [[[15, 5], [20, 5], [20, 20], [15, 20]]]}
    goals = [[30, 10]] * 4 + [[30, -20]] * 2
    places = fly({"name": "probe", "goals": goals}, area=area, steps=7)
    np.testing.assert_allclose(places[[4, 6]], [[30, 10], [30, 0.5]], atol=0.1)


def test_a_section_is_shown_the_run(probe, tmp_path):
    run = launch(PROBE, tmp_path)
    seen = probe.SEEN["section"]
    assert seen["options"] == probe.ProbeOptions(goals=PROBE["goals"])
    assert (seen["area"], seen["starts"]) == (AREA, STARTS)
    np.testing.assert_allclose(seen["rows"], samples(run))
    assert seen["first"].robots.tolist() == [1] * 4
    assert isinstance(seen["prediction"], Prediction)
    assert seen["prediction"].mean == pytest.approx(seen["first"].values, abs=0.01)
    assert summary(run)["probed"] == 7
    report = (run / "report.html").read_text()
    assert all(words in report for words in ("Probe</h2>", "1 &lt; 2", "a heading", "a cell"))
    assert "probe 0.1.0" in str(json.loads((run / "run.json").read_text())["plugins"])


def test_an_overlay_is_shown_the_mission_and_draws_each_shape(tmp_path):
    dots, line, circle, label = overlay(launch(PROBE, tmp_path))
    assert dots["paths"] == line["paths"] == [STARTS]
    assert np.hypot(*(np.array(circle["paths"][0]) - STARTS[0]).T) == pytest.approx(3, abs=0.1)
    area = (0.0, 0.0, 100.0, 50.0), 5000.0, 5000.0, [True, False]
    assert label["text"] == repr((True, area, 4, 4, 8))


def test_robot_colour_is_red_green_blue_and_opacity():
    assert plugins.robot_colour(1) == (0.3, 1.0, 0.4, 1)
    assert plugins.robot_colour(2, 0.5) == (1.0, 0.7, 0.2, 0.5)


def test_the_plugin_of_the_docs_runs(tmp_path):
    run = launch({"name": "eastward", "stride": 4}, tmp_path)
    assert samples(run)[::2, 3] == pytest.approx([10, 20, 30, 40])
    assert summary(run)["farthest"] == pytest.approx(40)


@pytest.mark.parametrize("command", ["simulate", pytest.param("run", marks=pytest.mark.ros)])
def test_the_spiral_example_runs(tmp_path, command):
    run = launch(KEPT / "spiral.yaml", tmp_path, command)
    step, robot, _, x, y, _ = samples(run).T
    radii = 7 * np.sqrt((step - 1) / np.pi)
    offsets = x - np.where(robot == 1, 25, 75) + 1j * (y - 25)
    assert len(step) == 60
    np.testing.assert_allclose(offsets, radii * np.exp(2j * np.pi * radii / 7), atol=1e-5)
    assert summary(run)["spiral_radii"]["robot_2"] == pytest.approx(radii.max())
    if command == "run":
        assert len(overlay(run)) == 2


def test_the_kernel_example_runs(tmp_path):
    run = launch(KEPT / "cauchy.yaml", tmp_path)
    assert len(samples(run)) == 12
    kernel = load_scenario(run / "scenario.yaml").model.space
    assert type(kernel).__module__ == "fieldsampling_cauchy"
