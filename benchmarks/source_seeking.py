"""Source seeking: the default basis, the search, the paper's example and the solvers' costs."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from benchmarks.common import Bench, shared_data
from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.estimation.gp.model import as_points
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.network.messages import Packet
from fieldsampling_ros.robot.robot import Robot
from fieldsampling_ros.scenario import load_scenario
from fieldsampling_ros.sim.fields import Sensor
from fieldsampling_ros.sim.lockstep import Lockstep
from fieldsampling_ros.strategies.source_seeking.detection import Evidence
from fieldsampling_ros.strategies.source_seeking.messages import Peak, distinct_peaks
from fieldsampling_ros.strategies.source_seeking.options import SeekingOptions
from fieldsampling_ros.strategies.source_seeking.robot import SourceSeekingPlanner

Keys = dict[str, Any]

NEAR = 3
"""Steps' lengths within which a robot counts as near a peak."""

BAY = [[0, 0], [480, 0], [520, 160], [430, 260], [280, 260], [250, 150], [210, 260], [0, 240]]
"""Where the search is measured. Neither it nor the seeds used with it took part in the design."""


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
    sources: list[Peak]
    """The peaks inside the area that robots were circling at the end."""
    ever_reported: bool
    """Whether any robot reported any peak at any step."""
    samples: Floats
    """Rows of robot, x, y, value."""

    def steps_from(self, *peaks: Any) -> Floats:
        return np.asarray(cdist(self.ends, peaks).min(axis=1) / self.max_step)


def fly(keys: Keys, seed: int) -> Outcome:
    scenario = load_scenario(keys, seed=seed)
    sensor = Sensor(scenario)
    peaks: list[Peak] = []

    def note_peak(packet: Packet) -> None:
        if isinstance(packet.message, Peak):
            peaks.append(packet.message)

    driver = Lockstep(scenario.mission(), sensor.read, on_packet=note_peak)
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
        [peak for peak in distinct_peaks(peaks, steps) if peak.is_inside(scenario.area)],
        bool(peaks),
        np.array([(each.robot, each.x, each.y, each.value) for each in driver.samples]),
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


def bay_keys(bump: Keys, **field: Any) -> Keys:
    """Three robots from a jetty, over a background of 400 with noise of 1."""
    return {
        "area": BAY,
        "robots": {"start": [[300, 10], [315, 10], [330, 10]], "max_step": 20},
        "steps": 60,
        "strategy": {"name": "source_seeking", "solver": "flooding"},
        "field": {"bumps": [bump], "offset": 400, "noise_std": 1, **field},
    }


def no_source(bench: Bench, seeds: range) -> None:
    level = bay_keys({"at": [0, 0], "width": 1, "height": 0})
    cases: dict[str, list[Outcome]] = {"noise": [], "noise and 3 spikes": [], "a slope": []}
    for seed in seeds:
        random = np.random.default_rng(seed)
        spikes = [
            {"robot": robot, "kind": "spike", "step": int(random.integers(1, 61)), "size": size}
            for robot, size in ((1, 7), (2, 20), (3, 1000))
        ]
        heading, width = random.uniform(0, 2 * math.pi), random.uniform(400, 2000)
        beyond = (260, 130) + width * np.array([math.cos(heading), math.sin(heading)])
        slope = {"at": beyond.tolist(), "width": width, "height": width / 50}
        spiked = level | {"field": level["field"] | {"sensor_faults": spikes}}
        for outcomes, keys in zip(cases.values(), (level, spiked, bay_keys(slope)), strict=True):
            outcomes.append(fly(keys, seed))
    rows = [
        [name, len(all_), sum(bool(o.sources) for o in all_), sum(o.ever_reported for o in all_)]
        for name, all_ in cases.items()
    ]
    bench.table(["No source", "Missions", "End with a source", "Report a peak at any step"], rows)
    ended_wrong = sum(bool(each.sources) for each in cases["noise"] + cases["noise and 3 spikes"])
    bench.target("missions in noise that end with a source", ended_wrong, at_most=0)

    samples, area, random = cases["noise"][0].samples, Area(BAY), np.random.default_rng(seeds[0])
    shape = (100 * len(seeds), len(samples))
    for name, draws in (("normal", random.normal(size=shape)), ("t3", random.standard_t(3, shape))):
        tables = (np.column_stack([samples[:, :3], values]) for values in draws)
        passed = sum(Evidence(table, area, SeekingOptions()).source for table in tables)
        bench.note(
            f"The test alone sees a source in {passed} of {len(draws)} sets of {name} noise."
        )


def narrow_plumes(bench: Bench, seeds: range) -> None:
    rows: list[list[object]] = []
    places = Area(BAY).shape.buffer(-15)
    for width, height in ((10, 1000), (15, 10), (5, 100)):
        errors, covered, wrong = [], 0, 0
        for seed in seeds:
            at = np.random.default_rng([seed, width]).choice(Area(places).grid(5000))
            bump = {"at": at.tolist(), "width": width, "height": height}
            sources = fly(bay_keys(bump), seed).sources
            misses = [math.dist(at, (peak.x, peak.y)) for peak in sources]
            wrong += any(miss > 20 for miss in misses)
            if misses and max(misses) <= 20:
                errors.append(misses[0])
                covered += abs(sources[0].value - 400 - height) <= 2 * sources[0].value_std
        found = f"{len(errors)} of {len(seeds)}"
        rows.append([width, height, found, wrong, max(errors, default=math.nan), covered])
    header = ["Plume's width", "Height", "Found", "Wrong", "Largest miss (m)", "Value within 2 std"]
    bench.table(header, rows)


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
    held_out = range(7000, 7000 + len(seeds) // 2)
    no_source(bench, held_out)
    narrow_plumes(bench, held_out)
    paper_example(bench, seeds)
    solvers(bench)
    warm_pool(bench, seeds[: len(seeds) // 2])
