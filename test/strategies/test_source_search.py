"""`source_seeking` tells a source from the background, searches, and says if it has found none."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from fieldsampling_ros.agents.messages import Measurement
from fieldsampling_ros.cli.main import main
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.mapping import map_log
from fieldsampling_ros.results.sheet import Sheet
from fieldsampling_ros.results.views import LiveView
from fieldsampling_ros.scenario import load_scenario
from fieldsampling_ros.sim.faults import Crash, Faults
from fieldsampling_ros.sim.fields import Sensor
from fieldsampling_ros.sim.lockstep import Lockstep
from fieldsampling_ros.strategies.source_seeking import detection, overlay
from fieldsampling_ros.strategies.source_seeking.detection import Evidence
from fieldsampling_ros.strategies.source_seeking.heard import HeardReadings
from fieldsampling_ros.strategies.source_seeking.messages import Peak
from fieldsampling_ros.strategies.source_seeking.options import SeekingOptions

FAR_PLUME = Path(__file__).parents[1] / "formats" / "cases" / "s_far_plume.yaml"
BOX = [[0, 0], [200, 0], [200, 150], [0, 150]]
AREA = Area(BOX)
LEVEL = {"bumps": [{"at": [0, 0], "width": 1, "height": 0}], "offset": 7, "noise_std": 1}
MISSION = {
    "area": BOX,
    "robots": {"start": [[10, 10], [25, 10], [10, 25]], "max_step": 20},
    "strategy": "source_seeking",
    "steps": 22,
    "field": LEVEL,
}
#: Three robots, each on a lane of its own: robot, x, y.
LANES = np.array([(r, x, 40 * r - 5) for x in range(5, 200, 5) for r in (1, 2, 3)], dtype=float)


def noise(seed):
    return np.random.default_rng(seed).normal(size=len(LANES))


def bump(at, width):
    return np.exp(-cdist(LANES[:, 1:], [at], "sqeuclidean")[:, 0] / (2 * width**2))


def judge(values, stated_noise=None, **options):
    return Evidence(np.column_stack([LANES, values]), AREA, SeekingOptions(**options), stated_noise)


def test_the_odds_of_one_bump_equal_the_ratio_of_marginal_likelihoods():
    shape, values = bump((90, 70), 30), noise(0) + bump((90, 70), 30)
    ones, dof = np.ones(len(values)), len(values) - 1

    def log_likelihood(covariance):
        """With the level and the scale integrated out: the restricted likelihood."""
        inverse = np.linalg.inv(covariance)
        weight = ones @ inverse @ ones
        misfit = values @ inverse @ values - (ones @ inverse @ values) ** 2 / weight
        return -(np.linalg.slogdet(covariance)[1] + math.log(weight) + dof * math.log(misfit)) / 2

    white = np.diag(ones)
    with_bump = [log_likelihood(white + g * np.outer(shape, shape)) for g in (4, 1e2, 1e4)]
    expected = math.log(np.mean(np.exp(np.subtract(with_bump, log_likelihood(white)))))
    f, y = shape - shape.mean(), values - values.mean()
    found = detection._log_odds(np.array([[f @ y]]), np.array([[f @ f]]), y @ y, dof, 0.0)
    assert found == pytest.approx([expected])


def test_noise_is_seldom_a_source_and_a_faint_bump_nearly_always():
    assert sum(judge(noise(seed)).uneven for seed in range(100)) <= 1
    assert sum(judge(noise(seed) + 4 * bump((120, 70), 15)).source for seed in range(20)) >= 19


@settings(max_examples=15)
@given(st.integers(0, 2**32 - 1), st.floats(-9, 9), st.floats(-1e6, 1e6))
def test_the_odds_do_not_depend_on_the_unit_the_offset_or_the_direction(seed, power, offset):
    values = noise(seed) + 2 * bump((60, 80), 20)
    plain, other = judge(values), judge(10**power * (offset - values), direction="down")
    assert other.over_level.log_odds == pytest.approx(plain.over_level.log_odds, abs=1e-4)
    assert other.over_slope.log_odds == pytest.approx(plain.over_slope.log_odds, abs=1e-4)


@pytest.mark.parametrize("index", [0, 50, -1])
@pytest.mark.parametrize("size", [8, 1e50, math.nan])
def test_a_lone_spike_is_no_source_and_hides_none(index, size):
    spike = np.zeros(len(LANES))
    spike[index] = size
    assert not judge(noise(1) + spike).uneven
    assert judge(noise(1) + spike + 5 * bump((120, 70), 15)).source
    assert judge(noise(1) + spike).unconfirmed == ({3} if index == -1 and size > 0 else set())


def test_a_stuck_sensor_is_no_source():
    assert not judge(np.where((LANES[:, 0] == 2) & (LANES[:, 1] > 60), 2.5, noise(2))).uneven


@pytest.mark.parametrize("noise_std", [0, 1])
def test_a_slope_is_no_source_but_a_bump_on_it_is(noise_std):
    slope = 0.05 * LANES[:, 1] - 0.02 * LANES[:, 2] + noise_std * noise(3)
    assert judge(slope).uneven and not judge(slope).source
    assert judge(slope + 6 * bump((60, 75), 12)).source


def test_ripples_on_a_slope_are_more_than_a_slope_though_no_one_bump_explains_them():
    x, y = LANES[:, 1:].T
    ripples = judge(0.1 * x + np.sin(x / 10 + y) + 0.1 * noise(4))
    assert ripples.source and not ripples.one_bump


def test_a_bump_far_below_the_stated_noise_is_no_source():
    values = 0.1 * bump((100, 75), 20)
    assert judge(values).source and not judge(values, stated_noise=1).uneven


def simulate(tmp_path, source):
    if isinstance(source, dict):
        (tmp_path / "mission.yaml").write_text(yaml.safe_dump(source))
        source = tmp_path / "mission.yaml"
    assert main(["simulate", str(source), "--out", str(tmp_path / "run")]) == 0
    return json.loads((tmp_path / "run" / "summary.json").read_text())


@pytest.mark.slow
def test_the_far_plume_is_found(tmp_path, capsys):
    summary = simulate(tmp_path, FAR_PLUME)
    [peak] = summary["peaks"]
    assert math.dist((peak["x"], peak["y"]), (340, 240)) < 3 * peak["place_std"] < 5
    assert abs(peak["value"] - 52) < 2 * peak["value_std"] < 5
    assert summary["source_found"] and "No source" not in capsys.readouterr().err
    # The filter's own map would spread the plume over a sixth of the area.
    field = map_log(tmp_path / "run")
    assert field.predict([[340, 240]]).mean == pytest.approx(52, rel=0.2)
    assert field.predict([[240, 230], [330, 150]]).mean.max() < 8


@pytest.mark.slow
def test_a_mission_in_noise_searches_and_says_that_it_found_no_source(tmp_path, capsys):
    spike = {"robot": 2, "kind": "spike", "step": 12}
    summary = simulate(tmp_path, MISSION | {"field": LEVEL | {"sensor_faults": [spike]}})
    assert (summary["peaks"], summary["source_found"]) == ([], False)
    assert summary["search"]["searched"] > 0.7 and summary["search"]["largest_gap"] < 55
    assert summary["no_source"].startswith("No source was found: the readings show only a level")
    assert summary["no_source"] in capsys.readouterr().err
    assert summary["no_source"] in (tmp_path / "run" / "report.html").read_text()


@pytest.mark.slow
def test_the_top_of_a_slope_is_reached_but_not_called_a_source(tmp_path, capsys):
    slope = {"bumps": [{"at": [700, 75], "width": 500, "height": 60}]}
    summary = simulate(tmp_path, MISSION | {"field": LEVEL | slope})
    assert not summary["source_found"] and "beyond" in summary["no_source"]
    assert summary["no_source"] in capsys.readouterr().err
    assert float(summary["no_source"].split("x = ")[1].split()[0]) > 180


def fly(keys, faults=None):
    scenario = load_scenario(MISSION | keys)
    team = Lockstep(scenario.mission(), Sensor(scenario).read, faults=faults)
    team.run()
    return team, np.array([(each.step, each.x, each.y) for each in team.samples])


def test_the_search_goes_round_land_and_a_restart_forgets_none_of_it():
    outline = [[0, 0], [95, 0], [95, 110], [105, 110], [105, 0], [200, 0], [200, 150], [0, 150]]
    team, samples = fly({"area": outline}, Faults(crashes=(Crash("robot_2", 0.6, down_for=1.0),)))
    assert Area(outline).contains(samples[:, 1:]).all()
    assert cdist([(150, 40)], samples[:, 1:]).min() < 30
    restarted = team.agents["robot_2"].planner.view.agent
    first = samples[samples[:, 0] == 1, 1:]
    assert cdist(first, HeardReadings(restarted).rows[:, 1:3]).min(axis=1).max() == 0


def test_a_team_that_keeps_connected_still_searches():
    strategy = {"name": "source_seeking", "keep_connected": True, "solver": "flooding"}
    _, samples = fly({"strategy": strategy, "network": {"radio_range": 50}})
    for step in np.unique(samples[:, 0]):
        places = samples[samples[:, 0] == step, 1:]
        assert connected_components(cdist(places, places) <= 50)[0] == 1
    assert np.mean(cdist(AREA.grid(300), samples[:, 1:]).min(axis=1) < 30) > 0.5


@pytest.mark.parametrize(("x", "said"), [(None, True), (197.0, True), (100.0, False)])
def test_the_overlay_says_so_until_a_source_is_found_inside_the_area(x, said):
    peak = x and Peak(1, x, 75.0, 5.0, 3.0, 0.1, False, 3, 7.0)
    latest = {(Peak, "robot_1"): peak} if peak else {}
    samples, sheet = [Measurement(1, 1, 1.0, 10.0, 10.0, 7.0)], Sheet(2.0)
    overlay.draw(sheet, LiveView.of(load_scenario(MISSION).mission(), 1, samples, latest))
    assert any(shape.text.startswith("No source found") for shape in sheet.shapes) == said
