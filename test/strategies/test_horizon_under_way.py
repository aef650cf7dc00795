"""`horizon` and the lawnmower for robots that read as they go."""

import math

import numpy as np
import pytest
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist
from scipy.stats import spearmanr

from fieldsampling_ros.agents.samples import Samples
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.estimation.fitting.roughness import TrackRoughness
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.geometry.coverage import Gaps
from fieldsampling_ros.geometry.polyline import arc_lengths, marks, turning
from fieldsampling_ros.mapping import map_points
from fieldsampling_ros.planning.strategy import resolve
from fieldsampling_ros.scenario import load_scenario
from fieldsampling_ros.sim.lockstep import Lockstep
from fieldsampling_ros.strategies.horizon.under_way.error import POWER, Sites, TrackError
from fieldsampling_ros.strategies.horizon.under_way.refinement import turning_gradient
from fieldsampling_ros.strategies.horizon.under_way.stretches import stretches

pytestmark = pytest.mark.slow

SQUARE = [[0, 0], [100, 0], [100, 100], [0, 100]]
ISLAND = {"outline": SQUARE, "holes": [[[35, 30], [65, 30], [65, 60], [35, 60]]]}
GRID = Area(SQUARE).grid(900)
WAVES = np.random.default_rng(0).normal(0, 1, (60, 3)) * [0.15, 0.15, 9]


def mission(strategy="horizon", robots=None, **keys):
    robots = {"start": [[20, 10], [80, 10]], "max_step": 15} | (robots or {})
    base = {"area": SQUARE, "robots": robots, "nodes": 2, "sensing": {"every": 1.5}}
    return load_scenario(base | {"strategy": strategy} | keys).mission()


def rugged(places):
    return np.cos(places[..., :2] @ WAVES[:, :2].T + WAVES[:, 2]).sum(axis=-1) / math.sqrt(30)


def fly(plan, field=rugged):
    team = Lockstep(plan, lambda robot, step, place, time: float(field(place)))
    team.run()
    assert not [agent.problem for agent in team.agents.values() if agent.state == "failed"]
    return team


def paths_of(team):
    samples = Samples.of(team.samples)
    return [samples.xy[samples.robots == robot] for robot in np.unique(samples.robots)]


def tours(plan):
    return resolve(plan.strategy.tours)(plan)


def gaps(paths, places=GRID):
    return cKDTree(np.vstack([marks(path, 0.5) for path in paths])).query(places)[0]


def walk(seed, legs):
    angles = np.random.default_rng(seed).normal(0, 0.9, legs).cumsum()
    path = 50 + 10 * np.column_stack([np.cos(angles), np.sin(angles)]).cumsum(axis=0)
    return 100 - abs(path % 200 - 100)


def by_differences(function, path, step):
    moves = step * np.eye(path.size).reshape(-1, *path.shape)
    return (
        np.reshape([function(path + m) - function(path - m) for m in moves], path.shape) / step / 2
    )


@pytest.fixture
def western_prior(tmp_path):
    places = np.array([(x, y) for y in np.arange(2, 100, 4) for x in np.arange(0, 50, 1.5)])
    rows = np.column_stack([places, rugged(places)])
    np.savetxt(tmp_path / "west.csv", rows, delimiter=",", header="x,y,value", comments="")
    return str(tmp_path / "west.csv")


def test_the_error_is_its_formula_and_has_its_gradient():
    random, path, fixed = np.random.default_rng(1), walk(0, 8), marks(walk(1, 5), 10 / 3)
    sites = Sites(GRID, random.random(900), random.normal(0, 0.3, (900, 2)), 1.0)
    objective = TrackError(sites, 10.0, fixed).about(path, 10.0)
    value, gradient, _ = objective(path)

    own = np.vstack([path[:-1] + share * np.diff(path, axis=0) for share in (1 / 6, 0.5, 5 / 6)])
    offsets = (np.vstack([own, fixed])[:, None] - GRID) / 10
    eigenvalues, vectors = np.linalg.eigh([[[a, b], [b, -a]] for a, b in sites.anisotropy])
    squares = (np.einsum("msi,sij->msj", offsets, vectors) ** 2 * np.exp(eigenvalues)).sum(axis=2)
    expected = sites.weights @ ((squares + 0.25**2) ** -2).sum(axis=0) ** (-POWER / 3)
    assert value == pytest.approx(expected, rel=1e-4)
    numeric = by_differences(lambda moved: objective(moved)[0], path, 0.05)
    assert gradient == pytest.approx(numeric, abs=0.01 * abs(numeric).max())


def test_the_error_ranks_long_tracks_as_the_kriging_variance_does():
    error = TrackError(Sites(GRID, np.ones(900), np.zeros((900, 2)), 1.0), 10.0, np.zeros((0, 2)))
    ours, kriged = [], []
    for path in (walk(seed, 60) for seed in range(8)):
        ours.append(error.about(path, 10.0)(path)[0])
        read = marks(path, 3.0)
        system = np.pad(-(cdist(read, read) ** 1.5), (0, 1), constant_values=1.0)
        system[np.diag_indices(len(system))] = [0.01] * len(read) + [0]
        right = np.vstack([-(cdist(read, GRID) ** 1.5), np.ones(900)])
        kriged.append(-(np.linalg.solve(system, right) * right).sum())
    assert spearmanr(ours, kriged).statistic > 0.9


def test_turning_and_its_gradient():
    assert turning(np.array([[0, 0], [2, 0], [2, 0], [2, 1], [2, 0]])) == pytest.approx(3)
    path = walk(2, 6)
    assert turning_gradient(path) == pytest.approx(by_differences(turning, path, 1e-5), abs=1e-6)


def test_stretches_end_at_gaps_and_measure_a_slope():
    x = np.concatenate([np.arange(31.0), np.arange(60.0, 91.0)])
    rows = stretches(np.column_stack([x, 0 * x]), 2 * x, np.ones(62, int), 5.0)
    assert rows[:, 2] - rows[:, 0] == pytest.approx(np.full(12, 5.0))
    assert rows[:, 4] == pytest.approx(np.full(12, 10.0**2), rel=0.2)


def test_tracks_show_where_and_in_which_direction_a_field_is_rough():
    random = np.random.default_rng(0)
    middles, angles = random.uniform(0, 100, (400, 2)), random.uniform(0, np.pi, 400)
    half = np.column_stack([np.cos(angles), np.sin(angles)])
    expected = np.exp(middles[:, 0] / 30 + 0.8 * np.sin(2 * angles))
    ends = np.stack([middles - half, middles + half], axis=1)
    roughness = TrackRoughness(ends, expected * random.chisquare(1, 400), 10.0, 50.0)
    level, grain = roughness(np.array([[20.0, 50.0], [80.0, 50.0]]))
    assert math.log(level[1] / level[0]) == pytest.approx(2.0, abs=0.7)
    assert grain.mean(axis=0) == pytest.approx([0.0, 0.8], abs=0.4)


def test_the_spacing_that_a_travel_gives_beside_an_earlier_survey():
    lanes = np.vstack([marks(np.array([[0, y], [100, y]]), 0.5) for y in range(10, 100, 20)])
    assert Gaps(Area(SQUARE), lanes[:0]).spacing(500) == pytest.approx(20)
    assert Gaps(Area(SQUARE), lanes).spacing(500) == pytest.approx(10, rel=0.05)


def test_tracks_crowd_where_the_field_is_rough_and_stay_off_an_island():
    plan = mission(area=ISLAND, steps=25)
    team = fly(plan, lambda place: rugged(place) * (1.0 if place[0] > 50 else 0.02))
    paths = paths_of(team)
    assert np.mean(team.readings.xy[:, 0] > 50) > 0.58
    assert all(plan.workspace.area.covers_segment(path[:-1], path[1:]).all() for path in paths)
    assert team.min_separation >= plan.workspace.separation
    assert sum(arc_lengths(path)[-1] for path in paths) > 0.95 * 2 * 24 * 15


def test_constant_readings_give_an_even_survey_within_the_budget_that_ends_at_home():
    plan = mission({"name": "horizon", "travel_budget": 200, "return_home": True}, steps=20)
    paths = paths_of(fly(plan, lambda place: 7.0))
    assert gaps(paths).mean() < 1.4 * (100**2 / 400) / 4
    for path, start in zip(paths, plan.starts, strict=True):
        assert arc_lengths(path)[-1] <= 200 + 1e-6 and math.dist(path[-1], start) < 1


def surveyed_until(error):
    """The expected and the true error, and the travel, on ground with detail at every scale."""

    def ground(places):
        return sum(rugged(places * scale) / scale**0.7 for scale in (0.5, 1, 2, 4))

    team = fly(mission(until={"error": error}, nodes=1), ground)
    field = map_points(team.readings.xy, team.readings.values, area=SQUARE)
    travel = sum(arc_lengths(path)[-1] for path in paths_of(team))
    true = np.sqrt(np.mean((field.predict(GRID).mean - ground(GRID)) ** 2))
    return field.expected_rmse, true, travel


def test_a_survey_goes_on_until_the_map_is_as_good_as_asked():
    expected, true, _ = surveyed_until(0.5)
    assert 0.8 < expected / 0.5 < 1.1
    assert 0.7 < true / 0.5 < 1.35  # It scatters by 15%: the benchmark `until` takes ten surveys.


def test_a_survey_looks_all_over_the_area_however_easy_its_target():
    assert 350 < surveyed_until(5)[2] < 650


@pytest.mark.parametrize("strategy", ["horizon", "lawnmower"])
def test_a_survey_covers_the_area_in_the_time_that_it_is_given(strategy):
    paths = paths_of(fly(mission(strategy, {"speed": 1}, until={"minutes": 4})))
    assert all(190 < arc_lengths(path)[-1] < 240 + 20 for path in paths)
    assert gaps(paths).mean() < 1.35 * (100**2 / 480) / 4


@pytest.mark.parametrize("sensing", [{"every": 1.5}, None], ids=["under way", "at stops"])
@pytest.mark.parametrize("strategy", ["horizon", "lawnmower"])
def test_plans_fill_in_only_what_a_prior_lacks(strategy, sensing, western_prior):
    starts = {"start": [[60, 10], [80, 10]]}
    paths = tours(mission(strategy, starts, steps=15, prior=western_prior, sensing=sensing))
    assert np.mean(np.vstack(paths)[:, 0] > 50) > 0.9
    assert gaps(paths, GRID[GRID[:, 0] > 50]).mean() < 6


@pytest.mark.parametrize("strategy", ["horizon", "min_variance"])
def test_robots_leave_the_ground_of_a_prior_alone(strategy, western_prior):
    plan = mission(strategy, {"start": [[55, 30], [55, 70]]}, steps=8, prior=western_prior)
    assert np.mean(np.vstack(paths_of(fly(plan)))[:, 0] > 50) > 0.9


def test_a_plan_needs_an_end_unless_a_prior_shows_the_roughness(western_prior):
    with pytest.raises(InputError, match=r"until\.minutes"):
        tours(mission(until={"error": 0.3}))
    coarse, fine = (
        sum(
            arc_lengths(path)[-1]
            for path in tours(mission(until={"error": e}, prior=western_prior))
        )
        for e in (0.6, 0.3)
    )
    assert fine > 1.3 * coarse


def test_a_wide_turning_circle_makes_for_fewer_turns():
    def turns(**robots):
        plan = mission(robots={"tolerance": 0.1, "speed": 1, **robots}, steps=25)
        return sum(map(turning, tours(plan)))

    assert turns(turn_radius=8) < 0.8 * turns()


@pytest.mark.parametrize("strategy", ["lawnmower", "horizon"])
def test_a_dense_survey_is_whole_lanes_with_little_transit(strategy):
    plan = mission(strategy, {"start": [[5, 5], [95, 95]], "max_step": 25}, steps=45)
    paths = tours(plan)
    spacing = 100**2 / sum(arc_lengths(path)[-1] for path in paths)
    assert [len(path) for path in paths] == [45, 45]
    assert spacing < 1.3 * 100**2 / (2 * 44 * 25)
    assert gaps(paths, np.random.default_rng(0).uniform(0, 100, (3000, 2))).mean() < 0.3 * spacing


def test_flat_ground_is_not_abandoned_for_one_smooth_hill():
    def hill(place):
        return math.exp(-(math.dist(place[:2], (50, 25)) ** 2) / 200)

    paths = paths_of(fly(mission(steps=25), hill))
    spacing = 100**2 / sum(arc_lengths(path)[-1] for path in paths)
    assert gaps(paths).max() < 1.5 * spacing
