"""The volume of real lakes from a few lanes, against a surveyor's triangles

It reports on the held-out lakes. With --quick it takes a few surveys of the design lakes.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely
from scipy.interpolate import LinearNDInterpolator

from benchmarks._lakes import DESIGN, HELD_OUT, LAKES, Lake
from benchmarks._real_data import reader
from benchmarks._surveys import survey
from benchmarks.common import Bench
from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.formats.logs import Log
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.geometry.shore import Shore
from fieldsampling_ros.mapping import FieldMap

LANES = range(4, 10)
#: The depth at some places, and the ends of its 95% interval if the method has one.
Depths = tuple[Floats, Floats | None, Floats | None]
Method = Callable[[Log, Area, Floats], Depths]


class Score(NamedTuple):
    #: Percent of the true volume. It is negative if the map holds too little water.
    volume_error: float
    rmse: float
    #: Percent of the lake in which the 95% interval holds the true depth.
    covered: float


def ours(log: Log, area: Area, places: Floats) -> Depths:
    depth = FieldMap(log, area, shore=Shore.around(area)).predict(places)
    return depth.mean, *depth.interval(0.95)


def triangles(log: Log, area: Area, places: Floats) -> Depths:
    """Linear in the Delaunay triangles of the soundings and of zeros along the shore."""
    return LinearNDInterpolator(*_with_zeros(log, area, 2000), fill_value=0.0)(places), None, None


def kriging(log: Log, area: Area, places: Floats) -> Depths:
    """PyKrige's ordinary kriging of the soundings and of zeros along the shore."""
    xy, depths = _with_zeros(log, area, 300)
    model = reader("pykrige").OrdinaryKriging(*xy.T, depths, "exponential", nlags=20, weight=True)
    mean, variance = map(np.asarray, model.execute("points", *places.T))
    half = 1.96 * np.sqrt(variance.clip(0))
    return mean, mean - half, mean + half


def score(lake: Lake, log: Log, method: Method = ours) -> Score:
    """Hold the map of `log` against the true bottom, on a grid over the whole lake."""
    places = lake.area.grid(2500)
    truth = lake.depth(places)
    mean, low, high = method(log, lake.area, places)
    covered = np.nan if low is None else np.mean((low <= truth) & (truth <= high))
    rmse = np.sqrt(np.mean(np.square(mean - truth)))
    return Score(100 * (mean.sum() / truth.sum() - 1), rmse, 100 * covered)


def run(bench: Bench) -> None:
    lakes = {name: LAKES[name]() for name in (DESIGN if bench.quick else HELD_OUT)}
    scores = np.array([_scores(lake, bench.quick) for lake in lakes.values()])
    volume, rmse, covered = np.moveaxis(scores, -1, 0)  # Each by lake, survey and method.
    rows = [*((name, slice(k, k + 1)) for k, name in enumerate(lakes)), ("all", slice(None))]

    def means(figures: Floats) -> list[str]:
        return [f"{mean:.1f}" for mean in figures.mean(axis=(0, 1))]

    bench.note("The volume's error in percent: the mean of its size, and then with its sign.")
    bench.table(
        ["Lake", "Ours", "Triangles", "Kriging", "Ours, signed", "Triangles", "Kriging"],
        [[name, *means(abs(volume[k])), *means(volume[k])] for name, k in rows],
    )
    bench.note(
        "The depth's RMSE in metres, and the 95% interval's mean (least) coverage in percent."
    )
    bench.table(
        ["Lake", "Ours", "Triangles", "Kriging", "Ours, covered", "Kriging"],
        [
            [name, *(f"{mean:.2f}" for mean in rmse[k].mean(axis=(0, 1)))]
            + [f"{each.mean():.1f} ({each.min():.1f})" for each in covered[k].T[::2]]
            for name, k in rows
        ],
    )
    if not bench.quick:
        error, of_triangles, _ = abs(volume).mean(axis=(0, 1))
        bench.target("the volume's error over the triangles'", error / of_triangles, at_most=0.4)
        bench.target("mean coverage (%)", covered[..., 0].mean(), at_least=92)
        bench.target("least coverage of a survey (%)", covered[..., 0].min(), at_least=80)


def _scores(lake: Lake, quick: bool) -> list[list[Score]]:
    logs = (survey(lake, lanes) for lanes in (LANES[::5] if quick else LANES))
    return [[score(lake, log, method) for method in (ours, triangles, kriging)] for log in logs]


def _with_zeros(log: Log, area: Area, count: int) -> tuple[Floats, Floats]:
    """The places and depths of the soundings, and of `count` zeros spread along the shore."""
    shares = (np.arange(count) + 0.5) / count
    shore = shapely.line_interpolate_point(area.shape.boundary, shares, normalized=True)
    places = np.vstack([log.points[:, :2], shapely.get_coordinates(shore)])
    return places, np.append(log.values, np.zeros(count))
