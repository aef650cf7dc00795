"""Boats with a `min_depth` on real lakes, and on ever steeper banks."""

from __future__ import annotations

import cmath
import itertools
import logging
import math
from dataclasses import dataclass

import numpy as np
import shapely
from matplotlib.figure import Figure

from benchmarks._lakes import LAKES, Lake
from benchmarks.common import Bench, Unavailable
from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.mapping import map_points
from fieldsampling_ros.scenario import load_scenario
from fieldsampling_ros.scenario.places import area_to_key
from fieldsampling_ros.sim.lockstep import Lockstep
from testbed.banks import Approach

MIN_DEPTH, LEAST_ALLOWED, MAPPED_FROM, MOST_ERROR = 1.0, 0.5, 1.2, 1.3
STRATEGIES, BOATS, STEPS, NOISE = ("lawnmower", "horizon"), 2, 50, 0.03
#: The first two took part in the design of `robots.min_depth`.
SURVEYED = ("Vassivière", "Slivsø", "Caputh", "Fuglsangsø", "Rotomā", "Lake 227")


@dataclass(frozen=True)
class Survey:
    """Judged by the true tracks (k, boats, 2), and by the true bottom."""

    tracks: Floats
    least_depth: float
    error: float
    #: Without the pools that lie behind water of less than `MIN_DEPTH`.
    reachable_error: float
    keep_outs: shapely.Geometry
    shoals: int
    gave_up: bool

    @property
    def kilometres(self) -> float:
        return float(np.linalg.norm(np.diff(self.tracks, axis=0), axis=2).sum() / 1000)


def survey(lake: Lake, strategy: str, min_depth: float | None, seed: int = 0) -> Survey:
    """Nothing holds a boat that touches the bottom, so the survey with no limit is complete."""
    area, random = lake.area, np.random.default_rng(seed)
    places = area.grid(6000)
    deep = places[lake.depth(places) > MAPPED_FROM]
    launches = deep[shapely.distance(area.shape.boundary, shapely.points(deep)) > 15]
    launches = launches[lake.depth(launches) > 1.5 * MIN_DEPTH]
    starts = [launches[np.linalg.norm(launches - p, axis=1).argmin()] for p in area.spread(BOATS)]
    max_step = max(round(math.sqrt(area.size) / 10), 30)
    boats = {"kind": "boat", "speed": 2, "gps_error": 1.5, "margin": 3, "separation": 5}
    keys = {
        "area": area_to_key(area),
        "robots": boats | {"start": np.array(starts).tolist(), "max_step": max_step},
        "nodes": 1,
        "strategy": strategy,
        "steps": STEPS,
        "sensing": {"every": max_step / 10},
        "network": {"retry": 2, "timeout": 40},
        "seed": seed,
    }
    if min_depth:
        keys["robots"]["min_depth"] = min_depth

    def read(robot: int, step: int, place: Floats, time: float) -> float:
        return random.normal(lake.depth(place)[0], NOISE)

    team = Lockstep(load_scenario(keys).mission(), read)
    team.run()
    readings, robot, tracks = team.readings, team.agents["robot_1"], team.tracks
    mapped = map_points(readings.xy, readings.values, area=area.shape, sources=readings.robots)
    squares = np.square(mapped.predict(deep).mean - lake.depth(deep))
    reachable = squares[lake.reachable(deep, tracks[0], MIN_DEPTH)]
    errors = math.sqrt(squares.mean()), math.sqrt(reachable.mean())
    gave_up = any(agent.state == "failed" for agent in team.agents.values())
    least, shoals = float(lake.depth(tracks).min()), len(robot.keep_outs.entries)
    return Survey(tracks, least, *errors, robot.workspace.keep_outs, shoals, gave_up)


def draw(lake: Lake, surveys: dict[str, Survey]) -> Figure:
    """The true tracks and the keep-outs, over the water that is too shallow."""
    figure = Figure(figsize=(8 * len(surveys), 8), layout="constrained")
    _, _, east, north = lake.area.bounds
    x, y = np.meshgrid(np.linspace(0, east, 400), np.linspace(0, north, 400))
    depth = np.where(lake.area.contains(np.stack([x, y], axis=-1)), lake.depth(x, y), np.nan)
    for index, (title, flown) in enumerate(surveys.items(), start=1):
        axes = figure.add_subplot(1, len(surveys), index, title=title, aspect=1)
        axes.contourf(x, y, depth, [0, MIN_DEPTH, 1e3], colors=["burlywood", "aliceblue"])
        for ring in shapely.get_rings(shapely.get_parts(flown.keep_outs)):
            axes.plot(*ring.xy, color="firebrick", linewidth=0.6)
        axes.plot(flown.tracks[..., 0], flown.tracks[..., 1], linewidth=0.8)
    return figure


def on_lakes(bench: Bench, names: list[str]) -> None:
    rows, limited, ratios = [], [], []
    for name in names:
        try:
            lake, pictured = LAKES[name](), {}
        except Unavailable as reason:
            bench.note(f"{name} is left out: {reason}")
            continue
        for strategy in STRATEGIES:
            free, kept = survey(lake, strategy, None), survey(lake, strategy, MIN_DEPTH)
            pictured[strategy] = kept
            limited.append(kept)
            ratios.append(kept.error / free.error)
            if ratios[-1] > MOST_ERROR:
                ratio = kept.reachable_error / free.reachable_error
                bench.note(f"{name}, {strategy}: the ratio is {ratio:.2f} without cut-off pools.")
            depths = f"{kept.least_depth:.2f} ({free.least_depth:.2f})"
            travel = f"{kept.kilometres:.1f} ({free.kilometres:.1f})"
            errors = f"{kept.error:.3f} ({free.error:.3f})"
            rows.append((name, strategy, depths, errors, f"{ratios[-1]:.2f}", travel, kept.shoals))
        draw(lake, pictured).savefig(bench.out / f"{name}.png")
    if not rows:
        return
    bench.note("In brackets: the same survey with no limit.")
    header = ["Lake", "Strategy", "Least depth, m", "Error, m", "Ratio", "Travel, km", "Keep-outs"]
    bench.table(header, rows)
    bench.target("the least depth", min(s.least_depth for s in limited), at_least=LEAST_ALLOWED)
    bench.target("the worst ratio of errors", max(ratios), at_most=MOST_ERROR)
    bench.target("surveys in which a boat gave up", sum(s.gave_up for s in limited), at_most=0)


def on_banks(bench: Bench) -> None:
    """A bank rises from a flat bottom. Each is met at four angles, with three seeds."""
    slopes, rows = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.75, 1.0), []
    angles, seeds = (0, 30, 60, 75), range(1 if bench.quick else 3)

    def steepest(**boat: float) -> str:
        for passed, slope in zip((0, *slopes), slopes, strict=False):
            for angle, seed in itertools.product(angles, seeds):
                heading = cmath.rect(1, math.radians(angle))
                if Approach(slope, heading, seed=seed, **boat).run().least_depth < LEAST_ALLOWED:
                    return f"{passed:g} / {slope:g}"
        return f"{slopes[-1]:g} / none"

    for turn_radius, speed in itertools.product((0.0, 1.5), (1.2, 2.0)):
        boat = {"speed": speed, "turn_radius": turn_radius, "gps_error": 1.5}
        cases = ({}, {"current": speed / 3}, {"flat": 10.0})
        steering = "rudder" if turn_radius else "two motors"
        rows.append((steering, speed, *(steepest(**boat, **case) for case in cases)))
    bench.note(f"The steepest slope that left {LEAST_ALLOWED} m, and the first that did not.")
    bench.table(["Steering", "m/s", "From 4 m", "From 4 m, in a current", "From 10 m"], rows)


def run(bench: Bench) -> None:
    logging.disable(logging.WARNING)
    try:
        on_banks(bench)
        on_lakes(bench, ["Lake 227"] if bench.quick else list(SURVEYED))
    finally:
        logging.disable(logging.NOTSET)
