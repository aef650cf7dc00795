"""The intervals of areas and volumes on real fields, against textbook conditional simulation

It reports on the held-out rasters and lakes. With --quick it takes a few of the design ones.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import ndtri

from benchmarks._fields import SQUARE, RasterField, lanes
from benchmarks._lakes import DESIGN, HELD_OUT, LAKES
from benchmarks._real_data import rasters
from benchmarks._surveys import survey
from benchmarks._textbook import OrdinaryKriging
from benchmarks.common import Bench
from fieldsampling_ros.answers.amounts import Amount
from fieldsampling_ros.answers.region import Region, Side
from fieldsampling_ros.answers.volume import Volume
from fieldsampling_ros.arrays import XY, Floats
from fieldsampling_ros.formats import figures
from fieldsampling_ros.formats.page import png
from fieldsampling_ros.geometry.shore import Shore
from fieldsampling_ros.mapping import FieldMap

LANES = range(4, 13)
#: Each region's side, and the quantile of the true field that is its limit.
REGIONS: tuple[tuple[Side, float], ...] = (
    ("below", 0.1),
    ("below", 0.3),
    ("above", 0.5),
    ("above", 0.7),
    ("above", 0.9),
)
METHODS = ("Ours", "Textbook", "Normal scores")
#: Our draws have about so many cells. The textbook's dense factor has fewer, and fewer readings.
CELLS, TEXTBOOK_CELLS, TEXTBOOK_READINGS = 10_000, 2500, 600
BINS = np.array([0, 0.025, *np.arange(1, 10) / 10, 0.975, 1])


class Survey(NamedTuple):
    kind: str
    name: str
    field: FieldMap
    truth: Callable[[Floats], Floats]


class Score(NamedTuple):
    #: The error over the interval's reach on that side. The interval holds if this is at most 1.
    reach: float
    #: The error's size: of an area in percent of the whole, and of a volume in percent of itself.
    error: float

    @classmethod
    def of(cls, amount: Amount, truth: float, whole: float) -> Score:
        error = truth - amount.value
        reach = (amount.high if error > 0 else amount.low) - amount.value
        return cls(error / reach if reach else np.inf, 100 * abs(error) / whole)


class Results:
    def __init__(self) -> None:
        #: By the kind of field, the question and the method: each field's name with a score.
        self.scores: dict[tuple[str, str, str], list[tuple[str, Score]]] = defaultdict(list)
        #: By method and bin of probability: the count of cells, and of those expected and found.
        self.counts = {method: np.zeros((3, len(BINS) - 1)) for method in METHODS}

    def add(self, of: Survey, question: str, method: str, score: Score) -> None:
        for kind in {of.kind, of.kind if question == "dredging" else "All"}:
            self.scores[kind, question, method].append((of.name, score))

    def count(self, method: str, probability: Floats, found: Floats) -> None:
        bins = np.digitize(probability, BINS[1:-1])
        for row, weights in zip(self.counts[method], (None, probability, found), strict=True):
            row += np.bincount(bins, weights, len(row)) / len(bins)


def run(bench: Bench) -> None:
    results = Results()
    for each in _surveys(bench.quick):
        _score(each, results)
    bench.note(
        "Width is the intervals' over that which would just hold 95% of the errors. Errors are "
        "in percent: of the whole area, of a lake's volume, or of a raster's standard deviation "
        "times its area."
    )
    rows, targets = [], []
    for (kind, question, method), named in sorted(results.scores.items()):
        names, (reach, error) = np.array([n for n, _ in named]), np.array([s for _, s in named]).T
        held, width = 100 * np.mean(reach <= 1), 1 / np.quantile(reach, 0.95, method="higher")
        worst = min(100 * np.mean(reach[names == name] <= 1) for name in set(names))
        cells = f"{held:.1f}", f"{worst:.0f}", f"{width:.2f}", f"{error.mean():.2f}"
        rows.append([kind, question, method, len(reach), *cells])
        if method == "Ours" and kind == "All":
            targets.append((question, held, width))
    header = ["Fields", "Answer", "By", "Count", "Held (%)", "On the worst field", "Width", "Error"]
    bench.table(header, rows)
    _report_reliability(bench, results)
    if not bench.quick:
        for name, held, width in targets:
            bench.target(f"{name}: intervals that hold (%)", held, at_least=88, at_most=99)
            bench.target(f"{name}: width", width, at_most=2)


def _surveys(quick: bool) -> Iterator[Survey]:
    counts = LANES[::3] if quick else LANES
    grids = rasters("design" if quick else "held_out")
    for number, name in enumerate(list(grids)[: 2 if quick else None]):
        truth = RasterField(grids[name])
        for count in counts[number % 2 :: 2]:
            random = np.random.default_rng([number, count])
            places = lanes(count, random.uniform(0.3, 0.7), north_south=bool(count % 2))
            yield Survey("Rasters", name, FieldMap(truth.survey(places, random), SQUARE), truth)
    for name in DESIGN[1:2] if quick else HELD_OUT:
        lake = LAKES[name]()
        for count in counts:
            field = FieldMap(survey(lake, count), lake.area, shore=Shore.around(lake.area))
            yield Survey("Lakes", name, field, lake.depth)


def _score(of: Survey, results: Results) -> None:
    area, draws = of.field.area, of.field.draws(CELLS)
    true = of.truth(area.grid(100_000))
    volume = area.size * true.mean()
    scale = volume if of.field.shore else area.size * true.std()
    places, rivals = _textbook_draws(of.field)
    results.add(of, "volume", "Ours", Score.of(Volume.over(draws), volume, scale))
    for method, fields in rivals.items():
        amount = Amount.of(area.size * fields.mean(axis=1))
        results.add(of, "volume", method, Score.of(amount, volume, scale))
    for side, share in REGIONS:
        sign, limit = 1 if side == "above" else -1, float(np.quantile(true, share))
        region, excess = Region(draws, side, limit), np.maximum(sign * (true - limit), 0)
        found = {"Ours": (region.area, region.dredge, draws.raster.points, region.cell_probability)}
        for method, fields in rivals.items():
            past = np.maximum(sign * (fields - limit), 0)
            size, dredge = (Amount.of(area.size * each.mean(axis=1)) for each in (past > 0, past))
            found[method] = size, dredge, places, np.mean(past > 0, axis=0)
        for method, (size, dug, points, probability) in found.items():
            results.add(
                of, "area", method, Score.of(size, area.size * np.mean(excess > 0), area.size)
            )
            results.count(method, probability, 1.0 * (sign * (of.truth(points) - limit) > 0))
            if region.dredge and dug:
                results.add(of, "dredging", method, Score.of(dug, area.size * excess.mean(), scale))


def _textbook_draws(field: FieldMap) -> tuple[Floats, dict[str, Floats]]:
    """Places (m, 2) on a grid, and 400 fields there by each rival. A shore is 200 known zeros.

    The second simulates the readings' declustered normal scores, as GSLIB advises.
    """
    log, area = field.samples, field.area
    rows = slice(None, None, len(log.values) // TEXTBOOK_READINGS + 1)
    places, values = log.points[rows, XY], log.values[rows]
    if field.shore is not None:
        edge = [area.shape.boundary.interpolate(k / 200, normalized=True) for k in range(200)]
        places = np.vstack([places, [point.coords[0] for point in edge]])
        values = np.append(values, np.zeros(len(edge)))
    asked = area.grid(TEXTBOOK_CELLS)

    def draws(known: Floats) -> Floats:
        kriging = OrdinaryKriging(places, known, area.extent)
        return kriging.draws(asked, 400, np.random.default_rng(0))

    weights = np.bincount(cKDTree(places).query(area.grid(40_000))[1], minlength=len(values)) + 0.1
    distinct, rank = np.unique(values, return_inverse=True)
    shares = np.bincount(rank, weights) / weights.sum()
    scores = ndtri(shares.cumsum() - shares / 2)
    transformed = np.interp(draws(scores[rank]), scores, distinct)
    return asked, dict(zip(METHODS[1:], (draws(values), transformed), strict=True))


def _report_reliability(bench: Bench, results: Results) -> None:
    curves = {method: sums[1:] / sums[0] for method, sums in results.counts.items()}
    bench.note("Of the cells with each stated probability, the share that are truly in the region.")
    header = [f"{method}, {name}" for method in METHODS for name in ("stated", "true")]
    bench.table(header, np.vstack(list(curves.values())).T.round(3).tolist())
    figure, (axes,) = figures.panels(1, 1)
    figure.set_size_inches(4.6, 4.6)
    axes.plot([0, 1], [0, 1], color=figures.GREY, linewidth=0.8, label="perfect")
    for (method, curve), colour in zip(curves.items(), figures.COLOURS, strict=False):
        axes.plot(*curve, "o-", color=colour, markersize=4, label=method.lower())
    axes.legend(frameon=False, fontsize=9)
    figures.style_axes(
        axes, "Reliability", "stated probability", "share of cells truly in the region"
    )
    (bench.out / "reliability.png").write_bytes(png(figure))
    if not bench.quick:
        gap = np.abs(np.diff(curves["Ours"], axis=0)).max()
        bench.target("the largest gap between a stated and a true probability", gap, at_most=0.1)
