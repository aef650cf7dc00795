"""The error and the stated uncertainty of maps, on real rasters and boat logs

It reports on the held-out data. With --quick it takes a little of the design data.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.spatial.distance import cdist
from scipy.stats import gmean, qmc

from benchmarks._map_methods import Outcome, Task, attempt
from benchmarks._real_data import rasters, track_logs
from benchmarks._textbook import OrdinaryKriging
from benchmarks.common import Bench
from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.formats.logs import Log
from fieldsampling_ros.mapping import map_points

DESIGNS = ("64 samples", "100 samples", "200 samples", "lanes", "tour")
#: The sensor's noise over the field's standard deviation. No method is told it.
NOISE = 0.01
STRETCHES = 24
_SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]


def run(bench: Bench) -> None:
    on_rasters(bench)
    on_logs(bench)


def on_rasters(bench: Bench) -> None:
    """Sample each raster in five ways, and hold the map against 2,000 other places."""
    grids = rasters("design" if bench.quick else "held_out")
    names, seeds = (list(grids)[:2], 1) if bench.quick else (list(grids), 2)
    shape = len(names), len(DESIGNS), seeds
    tasks = [
        _survey(
            grids[names[field]], DESIGNS[design], seed, np.random.default_rng([field, design, seed])
        )
        for field, design, seed in np.ndindex(shape)
    ]
    ours = np.reshape([_ours(task) for task in tasks], (*shape, -1))
    error, covered, stated = np.moveaxis(ours, -1, 0)
    plain = np.reshape([_ordinary_kriging(task)[:2] for task in tasks], (*shape, 2))
    pykrige = np.reshape([outcome[:2] for outcome in attempt("pykrige", tasks)], (*shape, 2))

    def row(name: str, *where: int | slice) -> list[object]:
        return [
            name,
            *(gmean((error / rival[..., 0])[where], axis=None) for rival in (plain, pykrige)),
            gmean((stated / error)[where], axis=None),
            *(100 * each[where].mean() for each in (covered, plain[..., 1], pykrige[..., 1])),
        ]

    header = ["error over kriging's", "over PyKrige's", "stated over true error"]
    header += ["covered (%)", "by kriging", "by PyKrige"]
    bench.table(["field", *header], [row(name, field) for field, name in enumerate(names)])
    by_design = [
        [*row(name, slice(None), design), 100 * covered[:, design].mean(axis=1).min()]
        for design, name in enumerate(DESIGNS)
    ]
    overall = [*row("all", slice(None)), 100 * covered.mean(axis=(1, 2)).min()]
    bench.table(["from", *header, "least of a field"], [*by_design, overall])
    if not bench.quick:
        bench.target("mean coverage (%)", overall[4], at_least=92, at_most=98)
        bench.target("least coverage of a field (%)", overall[-1], at_least=87)
        bench.target("error over ordinary kriging's", overall[1], at_most=1)


def on_logs(bench: Bench) -> None:
    """Withhold every fourth stretch of each log, in all four ways, and predict it from the rest."""
    logs = track_logs("design" if bench.quick else "held_out")
    if bench.quick:
        logs = {"grohn": logs["grohn"]}
    rows = []
    for name, log in logs.items():
        tasks, found = list(_stretches(log)), []
        for task in tasks:
            field = map_points(task.points, task.values)
            reading = field.predict_reading(task.asked)
            outcome = Outcome.of(task.truth, reading.mean, *reading.interval(0.95))
            found.append((*outcome[:2], field.validation.rmse, field.expected_rmse))
        error, covered, *stated = np.transpose(found)
        then = np.transpose(attempt("release", tasks))
        ratios = [gmean(error / then[0]), *(gmean(each / error) for each in stated)]
        shares = 100 * np.array([covered.mean(), covered.min(), then[1].mean()])
        rows.append([name, gmean(error), *ratios, *shares])
    table = np.array([row[2:] for row in rows])
    overall = [*gmean(table[:, :3]), *table[:, 3:].mean(axis=0)]
    header = ["log", "RMSE", "over the first release's", "validation over true"]
    header += ["expected over true", "covered (%)", "least of the four", "by the first release"]
    bench.table(header, [*rows, ["all", "", *overall]])
    if not bench.quick:
        bench.target("error over the first release's", overall[0], at_most=1)
        bench.target("validation over true error", overall[1], at_least=0.5, at_most=2)
        bench.target("expected over true error", overall[2], at_least=0.5, at_most=2)
        bench.target("mean coverage (%)", overall[3], at_least=91)
        bench.target("least coverage of a log (%)", table[:, 3].min(), at_least=80)


def _stretches(log: Log) -> Iterator[Task]:
    stretch = np.arange(len(log.values)) * STRETCHES // len(log.values)
    for first in range(4):
        kept = stretch % 4 != first
        yield Task(log.points[kept], log.values[kept], log.points[~kept, :2], log.values[~kept])


def _survey(grid: Floats, design: str, seed: int, random: np.random.Generator) -> Task:
    """Readings of `grid`, laid over the unit square."""

    def field(places: Floats) -> Floats:
        return map_coordinates(grid, (places * (len(grid) - 1)).T, order=1, mode="nearest")

    if design == "lanes":
        count, offset, x = random.integers(5, 10), random.uniform(0.3, 0.7), np.linspace(0, 1, 70)
        lanes = [np.c_[x[:: (-1) ** k], np.full(70, (k + offset) / count)] for k in range(count)]
        places = np.vstack(lanes)[:, :: (-1) ** seed]
    elif design == "tour":
        places = _tour(qmc.Halton(2, seed=random).random(40))
    elif seed % 2:
        places = qmc.Halton(2, seed=random).random(int(design.split()[0]))
    else:
        places = _farthest_first(random.random((1600, 2)), int(design.split()[0]))
    asked = random.random((2000, 2))
    values = field(places) + random.normal(0, NOISE * grid.std(), len(places))
    return Task(places, values, asked, field(asked))


def _tour(stops: Floats) -> Floats:
    """A reading every 0.014 on the way through `stops`, always on to the nearest."""
    apart, order = cdist(stops, stops), [0]
    while len(order) < len(stops):
        apart[:, order[-1]] = np.inf
        order.append(int(apart[order[-1]].argmin()))
    along = np.r_[0, np.hypot(*np.diff(stops[order], axis=0).T).cumsum()]
    return np.transpose(
        [np.interp(np.arange(0, along[-1], 0.014), along, c) for c in stops[order].T]
    )


def _farthest_first(places: Floats, count: int) -> Floats:
    chosen, gap = [0], np.full(len(places), np.inf)
    while len(chosen) < count:
        gap = np.minimum(gap, np.hypot(*(places - places[chosen[-1]]).T))
        chosen.append(int(gap.argmax()))
    return places[chosen]


def _ours(task: Task) -> tuple[float, float, float]:
    field = map_points(task.points, task.values, area=_SQUARE)
    grid = field.predict(task.asked)
    return *Outcome.of(task.truth, grid.mean, *grid.interval(0.95))[:2], field.expected_rmse


def _ordinary_kriging(task: Task) -> Outcome:
    mean, variance = OrdinaryKriging(task.points, task.values).predict(task.asked)
    half = 1.96 * np.sqrt(variance)
    return Outcome.of(task.truth, mean, mean - half, mean + half)
