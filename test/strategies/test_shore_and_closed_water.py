"""Missions that know the shore, and missions with a basin that no boat can reach."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import shapely
import yaml

from fieldsampling_ros.agents.samples import Samples
from fieldsampling_ros.cli.main import main
from fieldsampling_ros.geometry.reach import open_area
from fieldsampling_ros.planning.mission_map import map_of
from fieldsampling_ros.planning.objective import objective_of
from fieldsampling_ros.scenario import load_scenario
from fieldsampling_ros.sim.lockstep import Lockstep

CLOSED_CHANNEL = Path(__file__).parents[1] / "formats" / "cases" / "s_closed_channel.yaml"
MODEL = {"space": {"kernel": "matern32", "length": 60}, "variance": 1, "noise": 0.001}
POND = {
    "area": [[0, 0], [200, 0], [200, 200], [0, 200]],
    "robots": {"start": [[100, 100]], "max_step": 40},
    "strategy": "horizon",
}


def fly(**keys):
    def depth(robot, step, place, time):
        return float(3 * np.sin(np.pi * place / 200).prod())

    team = Lockstep(mission := load_scenario(POND | keys).mission(), depth)
    team.run()
    return mission, Samples.of(team.samples), team.readings


def test_a_place_is_worth_nothing_at_the_shore_but_as_much_as_ever_at_an_open_edge():
    shore = {"open_edge": [[0, 0], [0, 200]]}
    objective = objective_of(load_scenario(POND | {"shore": shore}).mission())
    weights = objective.weights(np.array([[200.0, 100], [195, 100], [180, 100], [0, 100]]))
    assert weights[0] == 0 < weights[1] < weights[2] == weights[3] == 1


@pytest.mark.slow
@pytest.mark.parametrize("sensing", [None, 5])
def test_horizon_keeps_farther_from_a_known_shore_but_still_reads_its_banks(sensing):
    edge, gaps = shapely.box(0, 0, 200, 200).boundary, []
    for shore in (None, 0):
        samples = fly(shore=shore, sensing=sensing, steps=30)[1]
        gaps.append(np.quantile(edge.distance(shapely.points(samples.xy)), 0.25))
    assert gaps[0] < gaps[1] < 30


@pytest.mark.slow
def test_a_known_shore_meets_the_target_error_sooner():
    keys, lengths = {"model": MODEL, "until": {"error": 0.25}}, []
    for shore in (None, 0):
        mission, samples, readings = fly(shore=shore, **keys)
        assert map_of(mission, samples, readings).expected_rmse < 1.1 * 0.25
        lengths.append(len(samples))
    assert lengths[1] < lengths[0]


def test_water_behind_a_channel_that_the_margin_closes_is_not_open():
    workspace = load_scenario(CLOSED_CHANNEL).workspace
    west, east = [30.0, 30], [600.0, 30]
    assert open_area(workspace, np.array([west])).size == pytest.approx(300 * 300, rel=0.01)
    assert open_area(workspace, np.array([west, east])) is workspace.area


def simulate(folder, **keys):
    path = folder / "basins.yaml"
    path.write_text(yaml.safe_dump(yaml.safe_load(CLOSED_CHANNEL.read_text()) | keys))
    assert main(["simulate", str(path), "--out", str(folder / "run")]) == 0
    return json.loads((folder / "run" / "summary.json").read_text())


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys", [{"field": "bumps"}, {"field": "jacksboro"}, {"field": "draw", "model": MODEL}]
)
def test_the_map_of_a_basin_out_of_reach_is_not_said_to_be_good(keys, tmp_path, capsys):
    summary = simulate(tmp_path, **keys)
    assert summary["expected_rmse"] >= summary["rmse"] / 2
    assert summary["supported"] < 0.55
    said = re.search(r"No reading supports (\d+)% of the map", capsys.readouterr().out)
    assert int(said[1]) == round(100 * (1 - summary["supported"]))


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{"field": "bumps"}, {"field": "draw", "model": MODEL}])
def test_a_target_that_such_a_basin_rules_out_ends_with_a_warning(keys, tmp_path, capsys):
    robots = {"start": [[30, 30]], "max_step": 100, "margin": 15}
    keys = keys | {"robots": robots, "strategy": "horizon", "steps": 200}
    summary = simulate(tmp_path, until={"error": 0.2}, **keys)
    assert summary["steps"] < 100
    warnings = capsys.readouterr().err
    assert "The target of until.error, 0.2, was not reached" in warnings
    assert "No robot has a way to 51% of the area" in warnings
