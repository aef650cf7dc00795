"""Hot spots: false alarms on noise, and the list against planted plumes and real rasters

It reports on the held-out rasters. With --quick it takes a few of the design rasters.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.signal import lfilter

from benchmarks._real_data import rasters
from benchmarks.common import Bench
from fieldsampling_ros.answers.hills import hills, neighbours
from fieldsampling_ros.answers.peaks import Peak, Peaks, find_peaks
from fieldsampling_ros.arrays import XY, Floats
from fieldsampling_ros.mapping import FieldMap, map_points

SIDE = 100.0
NAMES = "value", "CH4 (ppm)", "depth (m)"
NOISE_DESIGNS = "30 stops", "100 stops", "300 stops", "5 lanes", "10 lanes"
FIELD_DESIGNS = "100 stops", "300 stops", "6 lanes", "12 lanes"
#: Draws on a coarse grid keep the run short.
CELLS, PAIRS = 4000, 64
_PER_LANE = 80

Random = np.random.Generator
NOISES: dict[str, Callable[[Random, int], Floats]] = {
    "normal": lambda random, n: random.normal(10, 1, n),
    "lognormal": lambda random, n: random.lognormal(0, 1, n),
    "counts": lambda random, n: random.poisson(3, n).astype(float),
    "correlated along the track": lambda random, n: (
        10 + lfilter([0.44], [1, -0.9], random.normal(size=n + 50))[50:]
    ),
}


class Verdict(NamedTuple):
    """A listed hot spot against the truth. All but the first two are of use only if it is real."""

    probability: float
    real: bool
    distance: float
    radius: float
    height_held: bool
    #: The width of the height's interval, over the rise.
    width: float


def run(bench: Bench) -> None:
    on_noise(bench)
    verdicts = on_plumes(bench) + on_rasters(bench)
    stated, real = np.array(verdicts)[:, :2].T
    bins = np.digitize(stated, [0.7, 0.9, 0.99])
    bench.table(
        ["stated probability", "hot spots", "mean stated (%)", "real (%)"],
        (
            [name, (bins == k).sum(), 100 * stated[bins == k].mean(), 100 * real[bins == k].mean()]
            for k, name in enumerate(["0.5 to 0.7", "0.7 to 0.9", "0.9 to 0.99", "over 0.99"])
            if (bins == k).any()
        ),
    )
    bench.target("real less stated share", real.mean() - stated.mean(), at_least=-0.1, at_most=0.1)


def on_noise(bench: Bench) -> None:
    """Surveys of a flat field, under each name."""
    rows, alarms = [], []
    for kind, (noise, make) in enumerate(NOISES.items()):
        listed = np.zeros((len(NOISE_DESIGNS), len(NAMES) * (1 if bench.quick else 3)))
        for design, seed in np.ndindex(listed.shape):
            random = np.random.default_rng([bench.quick, kind, design, seed])
            points = survey(NOISE_DESIGNS[design], random)
            peaks = listed_on(points, make(random, len(points)), NAMES[seed % len(NAMES)])
            listed[design, seed] = bool(peaks)
        rows.append([noise, *(f"{each.sum():.0f} of {each.size}" for each in listed)])
        alarms.append(listed.mean())
    bench.table(["surveys of noise that list a hot spot", *NOISE_DESIGNS], rows)
    bench.target("share of noise surveys with a hot spot", np.mean(alarms), at_most=0.1)


def on_plumes(bench: Bench) -> list[Verdict]:
    """Three round plumes, 3 to 9 m in standard deviation and 5 to 50 times the noise in height."""
    rows, everything = [], []
    for number, design in enumerate(FIELD_DESIGNS):
        verdicts, found = [], []
        for seed in range(6 if bench.quick else 15):
            random = np.random.default_rng([bench.quick, number, seed])
            centres, field = plumes(random)
            points = survey(design, random)
            values = random.normal(field(points[:, XY]), 1.0)
            left = list(centres)
            for peak in listed_on(points, values, NAMES[seed % 2]):
                apart = np.linalg.norm(np.reshape(left, (-1, 2)) - [peak.x, peak.y], axis=1)
                top = left.pop(apart.argmin()) if (apart < 15).any() else None
                verdicts.append(_verdict(peak, top, field))
            found.append(1 - len(left) / len(centres))
        rows.append([design, 100 * np.mean(found), *_scores(verdicts)])
        everything += verdicts
    bench.table(["plumes", "found (%)", *_SCORES], rows)
    return everything


def on_rasters(bench: Bench) -> list[Verdict]:
    """Each raster is surveyed in each way, with noise of 2% of its standard deviation."""
    grids = list(rasters("design" if bench.quick else "held_out").values())
    rows, everything = [], []
    for number, design in enumerate(FIELD_DESIGNS):
        verdicts, lists = [], []
        for seed, grid in enumerate(grids[:6] if bench.quick else grids):
            random, field = np.random.default_rng([number, seed]), _stretched(grid)
            points = survey(design, random)
            values = random.normal(field(points[:, XY]), 0.02 * grid.std())
            lists.append(list(_against_raster(listed_on(points, values, "value"), field)))
            verdicts += lists[-1]
        rows.append([design, 100 * np.mean(list(map(bool, lists))), *_scores(verdicts)])
        everything += verdicts
    bench.table(["rasters", "surveys that list any (%)", *_SCORES], rows)
    return everything


def survey(design: str, random: Random) -> Floats:
    """Points (n, 3) of a design such as "30 stops" or "5 lanes", a second apart."""
    count, kind = int(design.split()[0]), design.split()[1]
    if kind == "stops":
        places = random.uniform(0, SIDE, (count, 2))
    else:
        along = np.linspace(0, SIDE, _PER_LANE)
        lanes = (np.arange(count) + random.uniform(0.3, 0.7)) * SIDE / count
        places = np.array([(x, y) for k, y in enumerate(lanes) for x in along[:: (-1) ** k]])
    return np.column_stack([places, np.arange(len(places))])


def mapped(points: Floats, values: Floats, name: str) -> FieldMap:
    square = [[0, 0], [SIDE, 0], [SIDE, SIDE], [0, SIDE]]
    return map_points(points, values, area=square, quantity=name)


def listed_on(points: Floats, values: Floats, name: str) -> Peaks:
    field = mapped(points, values, name)
    return find_peaks(field.draws(CELLS, PAIRS))


def plumes(random: Random) -> tuple[Floats, Callable[[Floats], Floats]]:
    """The centres (3, 2) of plumes at least 35 m apart, and the field."""
    centres = np.zeros((3, 2))
    while min(np.linalg.norm(a - b) for a, b in itertools.combinations(centres, 2)) < 35:
        centres = random.uniform(0.05 * SIDE, 0.95 * SIDE, (3, 2))
    widths, heights = random.uniform(3, 9, 3), 5 * 10 ** random.uniform(0, 1, 3)

    def field(places: Floats) -> Floats:
        apart = np.linalg.norm(places[:, None] - centres, axis=2)
        return 10 + np.exp(-0.5 * (apart / widths) ** 2) @ heights

    return centres, field


def _stretched(grid: Floats) -> Callable[[Floats], Floats]:
    return lambda places: map_coordinates(
        grid, places.T / SIDE * (len(grid) - 1), order=1, mode="nearest"
    )


def _against_raster(peaks: Peaks, field: Callable[[Floats], Floats]) -> Iterator[Verdict]:
    """A hot spot is real if it lies on a true hill of half its rise that no higher one claims."""
    raster = peaks.draws.raster
    places = raster.points
    truth = field(places)
    true_hills = hills(truth, neighbours(raster.inside), len(truth))
    feet = [truth.min() if hill.saddle is None else truth[hill.saddle] for hill in true_hills]
    claimed = set()
    for peak in peaks:
        apart = np.linalg.norm(places - [peak.x, peak.y], axis=1)
        tops = [
            hill.top
            for hill, foot in zip(true_hills, feet, strict=True)
            if truth[hill.top] - foot >= peak.rise / 2 and apart.argmin() in hill.basin
        ]
        top = tops[-1] if tops else None  # The least prominent is the innermost.
        real = top is not None and top not in claimed and apart[top] < max(peak.radius, SIDE / 4)
        claimed |= {top} if real else set()
        yield _verdict(peak, places[top] if real else None, field)


def _verdict(peak: Peak, top: Floats | None, field: Callable[[Floats], Floats]) -> Verdict:
    if top is None:
        return Verdict(peak.probability, False, np.nan, peak.radius, False, np.nan)
    held = peak.height.low <= field(top[None])[0] <= peak.height.high
    width = (peak.height.high - peak.height.low) / peak.rise
    distance = float(np.linalg.norm(top - [peak.x, peak.y]))
    return Verdict(peak.probability, True, distance, peak.radius, bool(held), width)


_SCORES = (
    *("listed", "stated probability (%)", "real (%)", "median error (m)", "median radius (m)"),
    *("within the radius (%)", "height in its interval (%)", "its width over the rise"),
)


def _scores(verdicts: list[Verdict]) -> list[object]:
    if not any(verdict.real for verdict in verdicts):
        return [len(verdicts), *["-"] * (len(_SCORES) - 1)]
    stated, real, *rest = np.reshape(verdicts, (-1, len(Verdict._fields))).T
    distance, radius, held, width = (column[real > 0] for column in rest)
    shares = [100 * each.mean() for each in (stated, real, distance <= radius, held)]
    return [
        len(verdicts),
        *shares[:2],
        np.median(distance),
        np.median(radius),
        *shares[2:],
        np.median(width),
    ]
