"""Source seeking: the paper's example, the default basis, and what each solver costs."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from benchmarks.common import Bench, shared_data
from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.estimation.gp.model import as_points
from fieldsampling_ros.robot.robot import Robot
from fieldsampling_ros.scenario import load_scenario
from fieldsampling_ros.sim.fields import Sensor
from fieldsampling_ros.sim.lockstep import Lockstep
from fieldsampling_ros.strategies.source_seeking.robot import SourceSeekingPlanner

Keys = dict[str, Any]

NEAR = 3
"""Steps' lengths within which a robot counts as near a peak."""


@dataclass(frozen=True)
class Outcome:
    """How a mission ended."""

    ends: Floats
    max_step: float
    final_values: Floats
    """The true field where the robots ended."""
    coverage: float
    """The share of the area where the truth lay in the first robot's 95% interval."""
    rounds: float
    kilobytes: float
    """Per step and robot."""

    def steps_from(self, *peaks: Any) -> Floats:
        return np.asarray(cdist(self.ends, peaks).min(axis=1) / self.max_step)


def fly(keys: Keys, seed: int) -> Outcome:
    scenario = load_scenario(keys, seed=seed)
    sensor = Sensor(scenario)
    driver = Lockstep(scenario.mission(), sensor.read)
    driver.run()
    planners = [agent.planner for agent in driver.agents.values() if isinstance(agent, Robot)]
    robots = [planner for planner in planners if isinstance(planner, SourceSeekingPlanner)]
    field, steps = robots[0].field, keys["steps"]
    assert field is not None
    ends, grid = np.array([robot.view.position for robot in robots]), scenario.area.grid(400)
    end_time = driver.samples[-1].time
    low, high = field.predict(grid).interval(0.95)
    truth = sensor.field(as_points(grid, end_time))
    return Outcome(
        ends,
        scenario.workspace.max_step,
        sensor.field(as_points(ends, end_time)),
        float(np.mean((low <= truth) & (truth <= high))),
        max(robot.view.agent.radio.rounds for robot in robots) / steps,
        float(np.mean([robot.view.agent.radio.bytes for robot in robots])) / steps / 1e3,
    )


def paper_keys(strategy: Keys, field: Keys | None = None) -> Keys:
    keys = load_scenario("source_seeking_paper").to_dict()
    keys["strategy"] |= strategy
    keys["field"] |= field or {}
    return keys


def paper_example(bench: Bench, seeds: range) -> None:
    """Flooding gives the same estimates as the other solvers, in a fraction of the time."""
    cases: dict[str, tuple[Keys, Keys]] = {
        "as printed": ({}, {}),
        "no sensor noise": ({"noise": 0}, {"noise_std": 0}),
        "sensor noise, but a field without roughness": ({}, {"small_scale": None}),
        "as printed, but `climb: trend`": ({"climb": "trend"}, {}),
    }
    rows = []
    for name, (strategy, field) in cases.items():
        keys, near = paper_keys(strategy | {"solver": "flooding"}, field), []
        for seed in seeds:
            keys["robots"]["start"] = scattered(seed, (-2.5, -2.5), (2.5, 2.5), 14)
            near.append(int((fly(keys, seed).steps_from((0.5, 1), (-1.5, -1.5)) <= NEAR).sum()))
        rows.append([name, float(np.mean(near)), min(near), max(near)])
    bench.table(["Paper's example", "Agents near a peak, of 14", "Least", "Most"], rows)


def scattered(seed: int, low: Any, high: Any, count: int) -> list[list[float]]:
    """Random starts, no two of them closer than a fiftieth of the box."""
    random = np.random.default_rng([seed, count])
    while True:
        places = random.uniform(low, high, (count, 2))
        if np.sort(cdist(places, places))[:, 1].min() > math.dist(low, high) / 50:
            return list(places.tolist())


def box_keys(seed: int, bump: Keys, noise: float = 0.02) -> Keys:
    """Six robots from random starts, with nothing but the strategy's name."""
    return {
        "area": [[0, 0], [400, 0], [400, 300], [0, 300]],
        "robots": {"start": scattered(seed, (5, 5), (395, 295), 6), "max_step": 12},
        "steps": 40,
        "strategy": "source_seeking",
        "field": {"bumps": [bump], "noise_std": noise},
    }


def default_basis(bench: Bench, seeds: range) -> None:
    cases = {
        "one peak, 40 to 100 m wide": ((40, 100), 0.0, 0.02),
        "the same under noise of 15% of its height": ((40, 100), 0.0, 0.15),
        "drifting at a quarter of the robots' speed": ((40, 100), 3.0, 0.02),
        "a narrow peak, 20 to 30 m wide": ((20, 30), 0.0, 0.02),
    }
    rows: list[list[object]] = []
    for name, (widths, drift, noise) in cases.items():
        medians, coverage = [], []
        for seed in seeds[: len(seeds) // 2] if rows else seeds:
            random = np.random.default_rng(seed)
            end, heading = random.uniform((40, 30), (360, 270)), random.uniform(0, 2 * math.pi)
            velocity = drift * np.array([math.cos(heading), math.sin(heading)])
            velocity *= np.sign(velocity * (end - (200, 150)))  # It comes from within the area.
            bump = {"at": end - 40 * velocity, "velocity": velocity}
            bump = {key: value.tolist() for key, value in bump.items()}
            keys = box_keys(seed, bump | {"width": random.uniform(*widths)}, noise)
            outcome = fly(keys, seed)
            medians.append(np.median(outcome.steps_from(end)))
            coverage.append(outcome.coverage)
        found = int(np.less_equal(medians, NEAR).sum())
        if not rows:
            bench.target("seeds that end near a single peak", found, at_least=0.9 * len(seeds))
        rows.append([name, f"{found} of {len(medians)}", np.median(medians), np.mean(coverage)])
    bench.table(["Default basis", "Seeds that end near", "Median steps off", "Coverage"], rows)


def warm_pool(bench: Bench, seeds: range) -> None:
    raster = shared_data("rasters/pacific_sst_anomaly_1997_12.csv")
    keys: Keys = {
        "area": [[130, -28], [278, -28], [278, 28], [130, 28]],
        "steps": 40,
        "strategy": "source_seeking",
        "field": {"file": str(raster)},
    }
    outcomes = []
    for seed in seeds:
        keys["robots"] = {"start": scattered(seed, (131, -27), (277, 27), 6), "max_step": 4}
        outcomes.append(fly(keys, seed))
    warmth = np.array([np.median(outcome.final_values) for outcome in outcomes])
    bench.note(
        f"Pacific, December 1997 (warmest cell 5.2 degrees above normal): the median robot ends at "
        f"{np.median(warmth):.1f}, and above 4 in {(warmth > 4).sum()} of {len(seeds)} seeds. "
        f"Coverage is {np.mean([outcome.coverage for outcome in outcomes]):.2f}."
    )


def solvers(bench: Bench) -> None:
    rows = []
    for solver in ("flooding", "conjugate_gradients", "printed"):
        paper = paper_keys({"solver": solver}) | {"steps": 1 if bench.quick else 2}
        default = box_keys(0, {"at": [250, 120], "width": 70})
        default |= {"strategy": {"name": "source_seeking", "solver": solver}, "steps": 20}
        costs = [(each.rounds, each.kilobytes) for each in (fly(paper, 0), fly(default, 0))]
        rows.append([f"`{solver}`", *(f"{number:,.0f}" for cost in costs for number in cost)])
    header = ["Solver", "Paper's example: rounds", "kB", "Six robots, defaults: rounds", "kB"]
    bench.table(header, rows)


def run(bench: Bench) -> None:
    seeds = range(2 if bench.quick else 20)
    default_basis(bench, seeds)
    paper_example(bench, seeds)
    solvers(bench)
    warm_pool(bench, seeds[: len(seeds) // 2])
