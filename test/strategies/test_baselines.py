"""The baselines keep to the limits, and the lawnmower is worth comparing against."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree

from fieldsampling_ros.estimation.gp.design import AverageVariance
from fieldsampling_ros.estimation.gp.model import as_points
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.geometry.lanes import equal_blocks
from fieldsampling_ros.scenario import load_scenario
from fieldsampling_ros.sim.lockstep import Lockstep

BOX = [[0, 0], [400, 0], [400, 300], [0, 300]]
BAY = {
    "outline": [*BOX[:3], [260, 300], [260, 120], [200, 120], [200, 300], BOX[3]],
    "holes": [[[60, 100], [130, 100], [130, 200], [60, 200]]],
}
PONDS = {"parts": [{"outline": BOX}, {"outline": [[500, 0], [700, 0], [600, 200]]}]}
DOCK = [[10 + 6 * index, 5] for index in range(4)]


def fly(strategy, area=BOX, start=4, steps=20, max_step=40, **keys):
    """The scenario, the tracks (steps, robots, 2) and the closest approach."""
    robots = {"start": start, "max_step": max_step, "separation": 4}
    keys |= {"area": area, "nodes": [[9, 9]], "robots": robots, "steps": steps}
    scenario = load_scenario(keys, strategy=strategy)
    team = Lockstep(scenario.mission(), lambda *_: 0.0)
    team.run()
    places = [[sample.x, sample.y] for sample in team.samples]
    return scenario, np.reshape(places, (steps, -1, 2)), team.min_separation


def rms_distance(area, places):
    """The root mean square distance from the area to the nearest place."""
    return np.sqrt(np.mean(KDTree(places.reshape(-1, 2)).query(area.grid(4000))[0] ** 2))


@settings(max_examples=14)
@given(
    strategy=st.sampled_from(["lawnmower", "random"]),
    area=st.sampled_from([BOX, BAY, PONDS]),
    start=st.sampled_from([DOCK, 1, 3, 5]),
    steps=st.integers(1, 14),
    max_step=st.floats(10, 300),
    seed=st.integers(0, 99),
)
def test_limits_hold(strategy, area, start, steps, max_step, seed):
    scenario, tracks, closest = fly(strategy, area, start, steps, max_step, seed=seed)
    assert closest >= 4
    assert (np.linalg.norm(np.diff(tracks, axis=0), axis=2) <= max_step).all()
    assert all(
        scenario.area.covers_segment(tracks[k], tracks[k + 1]).all() for k in range(steps - 1)
    )
    assert tracks[0] == pytest.approx(scenario.starts)


def test_static_robots_stay():
    scenario, tracks, _ = fly("static", steps=4)
    assert (tracks == scenario.starts).all()


def test_a_random_walk_takes_full_steps_by_its_seed():
    first, again, other = (fly("random", start=2, seed=seed)[1] for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)
    assert np.median(np.linalg.norm(np.diff(first, axis=0), axis=2)) > 39


@given(st.integers(1, 9), st.integers(1, 3), st.floats(0, 3))
def test_blocks_share_the_area_equally(count, rows, heading):
    shape = shapely.Polygon(BAY["outline"], BAY["holes"])
    blocks = equal_blocks(shape, count, heading, min(rows, count))
    assert shapely.area(blocks) == pytest.approx([shape.area / count] * count, rel=0.05)
    assert shapely.union_all(blocks, grid_size=1e-6).area == pytest.approx(shape.area, rel=1e-6)


@pytest.mark.parametrize(
    ("area", "start", "steps", "within"),
    [(BOX, 4, 30, 1.15), (BAY, 3, 40, 1.25), (BOX, DOCK, 40, 1.3)],
)
def test_the_lawnmower_is_nearly_as_even_as_a_square_lattice(area, start, steps, within):
    scenario, tracks, _ = fly("lawnmower", area, start, steps)
    lattice = np.sqrt(scenario.area.size / (tracks.size / 2) / 6)
    assert rms_distance(scenario.area, tracks) < within * lattice


def test_lanes_follow_a_slanting_field():
    turn = np.array([[0.8, 0.6], [-0.6, 0.8]])
    strip = np.array([[0, 0], [600, 0], [600, 100], [0, 100]]) @ turn
    _, tracks, _ = fly("lawnmower", strip.tolist(), [[9, 9]], steps=60)
    along, across = np.abs(np.diff(tracks[:, 0], axis=0) @ turn.T).T
    assert np.mean(np.minimum(along, across) < 1e-6) > 0.7


def test_each_separate_part_is_covered_by_the_robots_in_it():
    _, tracks, _ = fly("lawnmower", PONDS, [[10, 10], [600, 50], [300, 200]], max_step=80)
    for part, robots in zip(PONDS["parts"], ([0, 2], [1]), strict=True):
        pond = Area(part["outline"])
        assert rms_distance(pond, tracks[:, robots]) < 1.35 * np.sqrt(
            pond.size / (20 * len(robots)) / 6
        )


def test_the_lawnmower_patrols_a_field_that_changes():
    still = {"space": {"kernel": "spherical", "range": 150}, "noise": 0.02}
    changing = {**still, "time": {"kernel": "exponential", "length": 6}}
    scenario, patrol, _ = fly("lawnmower", start=2, steps=30, max_step=120, model=changing)
    _, single_pass, _ = fly("lawnmower", start=2, steps=30, max_step=120, model=still)

    def variance(tracks):
        times, sites = np.arange(30.0), scenario.area.grid(200)
        points = as_points(tracks.reshape(-1, 2), times.repeat(2))
        return AverageVariance(scenario.model, points, sites, times=times).before

    assert variance(patrol) < 0.97 * variance(single_pass)


def test_an_open_mission_keeps_mowing():
    keys = {"area": BOX, "robots": 1, "nodes": 1, "steps": None, "strategy": "lawnmower"}
    team = Lockstep(load_scenario(keys).mission(), lambda *_: 0.0)
    team.run(until_step=230)
    assert len({(sample.x, sample.y) for sample in team.samples[-20:]}) == 20
