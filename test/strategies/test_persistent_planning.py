"""The criteria, regions and measures of `persistent`, and its synthetic field."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.gaussian_process.kernels import RBF

from fieldsampling_ros.cli.main import main
from fieldsampling_ros.estimation.belief import PRIOR, Mixture
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.geometry.workspace import Workspace
from fieldsampling_ros.scenario import load_scenario
from fieldsampling_ros.sim.fields import build_field
from fieldsampling_ros.strategies.persistent.criteria import Entropy, MapVariance
from fieldsampling_ros.strategies.persistent.divergence import TrueDistribution, divergence
from fieldsampling_ros.strategies.persistent.options import Options
from fieldsampling_ros.strategies.persistent.planners import (
    PLANNERS,
    PlanningContext,
    informative_region,
)
from fieldsampling_ros.strategies.persistent.reachable_area import ReachableArea
from fieldsampling_ros.strategies.persistent.sample_history import SampleHistory

CORNERS = [[0, 0], [1, 0], [1, 1], [0, 1]]
UNIT = Workspace(Area(CORNERS), max_step=0.1)
REACHABLE = ReachableArea(UNIT, np.zeros(2), obstacles=np.zeros((0, 2)))
PARTICLE = np.log([2.0, 0.4, 0.3, 0.2])
KERNEL, NOISE = RBF([0.3, 0.2]), 0.04


def dense_variance(known, places):
    """The textbook's conditional variance of the field at `places`, now."""
    ages = known[:, 2:]
    matrix = KERNEL(known[:, :2]) * np.exp(-abs(ages - ages.T)) + NOISE * np.eye(len(known))
    cross = KERNEL(known[:, :2], places) * np.exp(-ages)
    return 1 - np.diag(cross.T @ np.linalg.solve(matrix, cross))


def with_fresh(known, places):
    return np.vstack([known, np.column_stack([places, np.zeros(len(places))])])


@given(st.integers(0, 2**32 - 1), st.integers(0, 12))
def test_both_criteria_match_the_dense_formula(seed, count):
    rng = np.random.default_rng(seed)
    old, (fresh, places, targets) = rng.random((count, 3)), rng.random((3, 4, 2))
    known = with_fresh(old, fresh)
    entropy = 0.5 * np.log((dense_variance(known, places) + NOISE) / NOISE)
    assert Entropy(PARTICLE, old).given(fresh).gain(places) == pytest.approx(entropy)
    after = [dense_variance(with_fresh(known, [place]), targets).mean() for place in places]
    reduction = dense_variance(known, targets).mean() - np.array(after)
    found = MapVariance(PARTICLE, old, targets).given(fresh).gain(places)
    assert found == pytest.approx(reduction, abs=1e-10)


def test_a_region_lies_in_the_one_gap_among_the_samples():
    grid = UNIT.area.grid(150)
    known = with_fresh(np.zeros((0, 3)), grid[np.linalg.norm(grid - [0.3, 0.6], axis=1) > 0.25])
    criteria = [Entropy(np.log([1, 0.1, 0.12, 0.12]), known)]
    region = informative_region(criteria, REACHABLE, 150, np.random.default_rng(0))
    assert region.mean == pytest.approx([0.3, 0.6], abs=0.05)
    assert region.std.max() < 0.1


def test_places_for_the_field_spread_out_and_places_for_the_belief_cluster():
    belief = Mixture(np.ones(1), np.log([[1, 0.1, 0.2, 0.2]]), PRIOR.covariances / 10)

    def gap(planner):
        rng = np.random.default_rng(0)
        context = PlanningContext(REACHABLE, np.full(2, 0.5), belief, np.zeros((0, 3)), rng, rng)
        places = PLANNERS[planner](context, Options(regions=8, criterion="entropy")).places
        return np.sort(np.linalg.norm(places[:, None] - places, axis=-1))[:, 1].mean()

    assert gap("min_conditional_entropy") < gap("random") < min(gap("regions"), gap("sequential"))


def test_the_sample_history_stays_bounded_and_forgets():
    history = SampleHistory(UNIT, memory=1)
    for step in range(1, 1000):
        for robot in "abcdefgh":
            history.note_sample(robot, step, 0.5, 0.5)
            history.note_tour(robot, step, np.array(CORNERS, dtype=float))
    assert len(history.known(999)) == 140
    assert len(history.known(1100)) == 0


def test_divergence_matches_the_formula_for_two_gaussians():
    first, second = (Mixture(np.ones(1), np.full((1, 1), m), np.full((1, 1, 1), m)) for m in (1, 4))
    exact = np.log(2) + (1 + 3**2) / (2 * 4) - 0.5
    assert divergence(first, second, np.random.default_rng(0)) == pytest.approx(exact, abs=0.02)


def test_even_samples_diverge_less_from_the_truth_than_samples_of_one_corner():
    def field(points):
        return np.sin(5 * points[:, 0]) + points[:, 2]

    truth = TrueDistribution(field, UNIT.area, 0, 1)
    even = np.random.default_rng(0).random((2000, 3))
    low, high = (
        truth.divergence_of(np.column_stack([points, field(points)]))
        for points in (even, even * [0.5, 0.5, 1])
    )
    assert low < 0.1 < 1 < high


def test_moving_parts_swing_from_coarse_to_fine_and_follow_the_seed():
    keys = {"area": CORNERS, "robots": 1, "field": {"kind": "moving_parts", "period": 100}}
    field, again, other = (build_field(load_scenario(keys, seed=seed)) for seed in (0, 0, 1))
    places = UNIT.area.grid(900)

    def correlation(time):
        points = np.column_stack([places, np.full(len(places), time)])
        assert 0.3 < field(points).std() < 3
        return np.corrcoef(field(points), field(points + np.array([0.1, 0, 0])))[0, 1]

    assert correlation(0) > 0.7 and correlation(50) < 0.4
    assert np.array_equal(field(places), again(places))
    assert not np.allclose(field(places), other(places))


@pytest.mark.parametrize(("steps", "learnt"), [(3, False), (45, True)])
@pytest.mark.slow
def test_the_bundled_scenario_reports_its_belief(tmp_path, steps, learnt):
    assert (
        main(["simulate", "persistent", "--steps", str(steps), "--out", str(tmp_path / "r")]) == 0
    )
    summary = json.loads((tmp_path / "r" / "summary.json").read_text())
    assert "Belief about the field" in (tmp_path / "r" / "report.html").read_text()
    assert (summary["belief"]["adaptations"] > 0) == learnt
    if learnt:
        assert summary["kl_divergence"]["team"] < summary["kl_divergence"]["robot_1"]
