"""Maps of the parts of a lake that the tracks do not reach: its banks, and its far end."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import shapely

from fieldsampling_ros.cli.main import main
from fieldsampling_ros.mapping import map_log, map_points

CASES = Path(__file__).parents[1] / "formats" / "cases"


@pytest.fixture(autouse=True)
def among_the_cases(monkeypatch):
    monkeypatch.chdir(CASES)


def make_map(out, *words):
    assert main(["map", *words, "--out", str(out)]) == 0
    table = np.genfromtxt(out / "map.csv", delimiter=",", names=True)
    return table, json.loads((out / "summary.json").read_text())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("log", "within", "coverage"),
    [("steep_shore.csv", 0.15, 0.85), ("steep_shore_banks.csv", 0.05, 0.9)],
)
def test_the_shore_does_not_pull_a_flat_basin_up(tmp_path, log, within, coverage):
    lake = "--area", "steep_shore_area.csv", "--shore", "--at", "steep_shore_truth.csv"
    table, summary = make_map(tmp_path, log, *lake)
    truth = np.genfromtxt("steep_shore_truth.csv", delimiter=",", names=True)["value"]
    assert table["mean"].mean() == pytest.approx(17.65, rel=within)
    assert np.mean(np.abs(table["mean"] - truth) <= 1.96 * table["std"]) >= coverage
    guessed = any("slope of the banks is a guess" in note for note in summary["notes"])
    assert guessed == (log == "steep_shore.csv")
    assert not guessed or summary["supported"] < 0.65


@pytest.mark.slow
@pytest.mark.parametrize(("log", "most"), [("flat", 0.55), ("sloping", 0.9)])
def test_the_far_end_of_a_lake_is_not_supported(tmp_path, capsys, log, most):
    _, summary = make_map(tmp_path, f"long_lake_{log}.csv", "--area", "long_lake_area.csv")
    assert most - 0.25 < summary["supported"] <= most
    printed = capsys.readouterr()
    assert f"No reading supports {1 - summary['supported']:.0%}" in printed.out
    assert "from any reading. There the map is a guess" in printed.err


def test_the_error_far_off_does_not_rest_on_a_flat_corner():
    field = map_log("long_lake_flat.csv", area="long_lake_area.csv")
    assert field.expected_rmse > 2.2 / 2  # A hole of 9 m at the far end makes the true one 2.2.
    assert field.predict([[150, 80]]).std < 0.1


def test_widening_far_off_does_not_move_a_skewed_map():
    random = np.random.default_rng(0)
    places, values = random.uniform(0, 30, (80, 2)), random.lognormal(0, 0.7, 80)
    field = map_points(places, values, area=shapely.box(0, 0, 200, 200), transform="log")
    plain, wide = (replace(field.estimate, spread=s).predict([[190, 190]]) for s in (0.0, 10.0))
    assert wide.std > 3 * plain.std and wide.interval()[0] == 0
    assert wide.mean == plain.mean


def test_the_advice_to_name_the_shore_works():
    lake = {"area": "steep_shore_area.csv"}
    assert any("--shore gives" in note for note in map_log("steep_shore_banks.csv", **lake).notes)
    truth = np.loadtxt("steep_shore_truth.csv", delimiter=",", skiprows=1)
    blind, told = (
        np.std(
            map_log("steep_shore_banks.csv", **lake, shore=shore).predict(truth[:, :2]).mean
            - truth[:, 2]
        )
        for shore in (None, 0)
    )
    assert told < blind / 4


def test_readings_behind_the_shore_are_left_out_and_counted():
    pond = shapely.box(0, 0, 100, 100)
    places = np.random.default_rng(0).uniform(5, 95, (60, 2))
    depths = shapely.distance(pond.boundary, shapely.points(places)) / 10
    other_pond = np.c_[np.full(8, 130.0), np.arange(8) * 10.0]
    alone = map_points(places, depths, area=pond, shore=0)
    both = map_points(np.vstack([places, other_pond]), [*depths, *[4] * 8], area=pond, shore=0)
    assert both.predict(both.sites).mean == pytest.approx(alone.predict(both.sites).mean)
    assert any("left out 8 of 68 readings on or behind the shore" in note for note in both.notes)


def test_a_quay_that_was_taken_for_a_shore_gets_a_note_whose_advice_works():
    x, y = np.meshgrid(np.arange(1.0, 200, 4), np.arange(20.0, 200, 32))
    places, basin = np.c_[x.ravel(), y.ravel()], shapely.box(0, 0, 200, 200)
    quay = [[0, 0], [0, 200]]
    depths = 6 * np.tanh(np.minimum.reduce([200 - x, y, 200 - y]).ravel() / 40)
    wrong = map_points(places, depths, area=basin, shore=0)
    assert any("is a quay" in note and "x = 1," in note for note in wrong.notes)
    right = map_points(places, depths, area=basin, shore=0, open_edge=quay)
    assert not any("is a quay" in note for note in right.notes)
    assert right.predict([[0.5, 100]]).mean == pytest.approx(5.92, abs=0.3)
