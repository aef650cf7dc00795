"""Missions that know the shore: the simulated Lake Vassivière, and what `horizon` gains by it.

The tours are flown on the small lakes that the shore's model was designed on, with other seeds.
"""

from __future__ import annotations

import math
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from scipy.stats import gmean

from benchmarks._lakes import DESIGN, LAKES, Lake
from benchmarks.common import Bench, cpu_seconds, shared_data
from fieldsampling_ros.agents.samples import Samples
from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.cli.simulate import fly, sensor_for
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.geometry.shore import Shore
from fieldsampling_ros.planning.mission_map import map_of
from fieldsampling_ros.results.report.plots import overview
from fieldsampling_ros.results.run import Run
from fieldsampling_ros.results.store.folder import RunFolder
from fieldsampling_ros.scenario import load_scenario
from fieldsampling_ros.scenario.places import area_to_key
from fieldsampling_ros.sim.lockstep import Lockstep

_NOISE = 0.02


def run(bench: Bench) -> None:
    _distances(bench)
    _tours(bench)
    _vassiviere(bench)


def _distances(bench: Bench) -> None:
    random = np.random.default_rng(0)
    corners = random.uniform(499, 501, 50_000) * np.exp(2j * np.pi * np.arange(50_000) / 50_000)
    area = Area(np.column_stack([corners.real, corners.imag]))
    points = random.uniform(-500, 500, (1_000_000, 2))
    seconds = cpu_seconds(lambda: Shore.around(area).distance(points), repeats=1)
    bench.target("seconds from a million points to a shore of 50,000 corners", seconds, at_most=5)


def _tours(bench: Bench) -> None:
    lakes = {name: LAKES[name]() for name in DESIGN if name != "Vassivière"}
    seeds, rows = range(10, 11 if bench.quick else 16), []
    for sensing in ("at stops", "under way"):
        errors = [
            [
                [_error(lake, seed, sensing == "under way", told) for told in (0, 1)]
                for seed in seeds
            ]
            for lake in lakes.values()
        ]
        blind, told = gmean(errors, axis=1).T
        rows.append([sensing, *(told / blind).tolist(), float(gmean(told / blind))])
    bench.note(f"RMSE of tours that know the shore over those that do not, {len(seeds)} seeds:")
    bench.table(["sensing", *lakes, "all"], rows)
    for sensing, *_, ratio in rows:
        bench.target(f"error {sensing}, knowing the shore over not", ratio, at_most=1)


def _error(lake: Lake, seed: int, under_way: bool, told: int) -> float:
    """The RMSE after a survey by two robots. The map knows the shore, whether or not they did."""
    width, random = math.sqrt(lake.area.size), np.random.default_rng(seed)
    starts = random.permutation(lake.area.inset(width / 30).grid(200))[:2].tolist()
    keys: dict[str, Any] = {
        "area": area_to_key(lake.area),
        "robots": {"start": starts, "max_step": width / 6, "margin": width / 60},
        "sensing": width / 60 if under_way else None,
    }
    keys |= {"strategy": "horizon", "nodes": 1, "steps": 20, "seed": seed}
    with_shore = load_scenario(keys | {"shore": 0}).mission()

    def read(robot: int, step: int, place: Floats, time: float) -> float:
        return random.normal(float(lake.depth(*place)), _NOISE)

    team = Lockstep(with_shore if told else load_scenario(keys).mission(), read)
    team.run()
    sites = lake.area.grid(2000)
    mean = map_of(with_shore, Samples.of(team.samples), team.readings).predict(sites).mean
    return math.sqrt(np.mean(np.square(mean - lake.depth(*sites.T))))


def _vassiviere(bench: Bench) -> None:
    """The scenario of docs/areas.md, with and without its key `shore`."""
    boats = {
        "kind": "boat",
        "start": 4,
        "speed": 2,
        "max_step": 250,
        "separation": 10,
        "margin": 15,
    }
    keys: dict[str, object] = {
        "area": str(shared_data("areas/vassiviere_lake.geojson")),
        "field": {"file": str(shared_data("logs/vassiviere_ofb2009.csv"))},
    }
    keys |= {"robots": boats, "strategy": "horizon", "sensing": 10, "steps": 45}
    for name, shore in (("without the shore", None), ("with the shore", 0)):
        scenario = load_scenario(keys | {"shore": shore}, steps=10 if bench.quick else None)
        with TemporaryDirectory() as scratch:
            folder = RunFolder.create(Path(scratch, "run"), scenario)
            fly(folder, sensor_for(scenario))
            survey = Run(folder)
            score = survey.score
            overview(survey).savefig(bench.out / f"{name.replace(' ', '-')}.png", dpi=100)
        rim = Shore.around(survey.area).distance(survey.raster.points) < 50
        bias = (survey.prediction.mean - survey.true_values)[rim].mean()
        bench.note(
            f"Vassivière {name}: RMSE {score.rmse:.3g} m, expected {score.std:.3g} m. "
            f"Mean error within 50 m of the shore: {bias:+.2f} m."
        )
        if not bench.quick:
            bench.target(f"coverage of Vassivière {name}", score.coverage_95, at_least=0.92)
