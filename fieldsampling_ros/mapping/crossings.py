"""How well the readings agree where tracks cross: a hydrographer's cross-line check."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from fieldsampling_ros.arrays import TIME, XY, Floats, Ints
from fieldsampling_ros.estimation.diagnostics.bursts import Kind
from fieldsampling_ros.estimation.diagnostics.intersections import find_crossings
from fieldsampling_ros.estimation.fitting.crossovers import Levelling
from fieldsampling_ros.estimation.fitting.tracks import Tracks
from fieldsampling_ros.formats.logs import Log
from fieldsampling_ros.formats.logs.units import metres_in
from fieldsampling_ros.formats.numerals import rounded
from fieldsampling_ros.mapping.quantities import kind_of

#: IHO S-44 allows a depth d a total vertical uncertainty of sqrt(a² + (b d)²) metres, at 95%.
#: These are a and b, from the strictest order down.
S44_ORDERS = {
    "Exclusive Order": (0.15, 0.0075),
    "Special Order": (0.25, 0.0075),
    "Order 1a/1b": (0.5, 0.013),
    "Order 2": (1.0, 0.023),
}
#: Fewer crossings cannot show what holds for 95% of them.
FEWEST_FOR_S44 = 20


@dataclass(frozen=True)
class Agreement:
    """Statistics of some differences. `p95` and `largest` are of their sizes."""

    count: int
    mean: float
    #: None for a single difference.
    std: float | None
    rms: float
    p95: float
    largest: float

    @classmethod
    def of(cls, differences: Floats) -> Agreement:
        sizes = np.abs(differences)
        return cls(
            count=len(sizes),
            mean=float(differences.mean()),
            std=float(differences.std(ddof=1)) if len(sizes) > 1 else None,
            rms=float(np.sqrt(np.mean(sizes**2))),
            p95=float(np.quantile(sizes, 0.95)),
            largest=float(sizes.max()),
        )


@dataclass(frozen=True, eq=False)
class Crossings:
    """The places where tracks cross, and what the later pass read there minus the earlier."""

    #: (k, 2), in metres.
    places: Floats
    #: (k,), in `unit`, before any correction by the fit.
    differences: Floats
    #: (k,), without the lag and the offsets that the fit took out. None if it took out neither.
    residuals: Floats | None
    #: The file or robot of the earlier pass and of the later, (k, 2).
    sources: Ints
    unit: str | None
    #: The depth (k,) at each crossing, in `unit`. None for any other quantity.
    depths: Floats | None

    @property
    def logged(self) -> Agreement:
        return Agreement.of(self.differences)

    @property
    def corrected(self) -> Agreement | None:
        return None if self.residuals is None else Agreement.of(self.residuals)

    @property
    def worst_place(self) -> tuple[float, float]:
        """Where the largest difference is."""
        x, y = self.places[np.abs(self.differences).argmax()].tolist()
        return x, y

    @property
    def by_pair(self) -> dict[tuple[int, int], Agreement]:
        """For each pair of sources (a, b) with a <= b, the differences of b minus a."""
        earlier, later = self.sources.T
        signed = np.where(earlier > later, -self.differences, self.differences)
        pairs, which = np.unique(np.sort(self.sources), axis=0, return_inverse=True)
        return {
            (a, b): Agreement.of(signed[which.ravel() == index])
            for index, (a, b) in enumerate(pairs.tolist())
        }

    def within_s44(self, differences: Floats) -> dict[str, float]:
        """The share of `differences` (k,) within each order's limit. Empty unless of depths.

        The difference of two soundings may be sqrt(2) times as uncertain as one.
        """
        if self.depths is None:
            return {}
        metres = metres_in(self.unit) or 1.0
        sizes, depths = np.abs(differences) * metres, self.depths * metres
        return {
            order: float(np.mean(sizes <= math.sqrt(2) * np.hypot(a, b * depths)))
            for order, (a, b) in S44_ORDERS.items()
        }

    def summary(self) -> dict[str, Any]:
        """The figures, for `summary.json`."""

        def figures(differences: Floats) -> dict[str, Any]:
            shares = self.within_s44(differences) or None
            return {**asdict(Agreement.of(differences)), "within_s44": shares}

        return {
            **figures(self.differences),
            "largest_at": list(self.worst_place),
            "corrected": None if self.residuals is None else figures(self.residuals),
            "pairs": [{"sources": list(pair), **asdict(of)} for pair, of in self.by_pair.items()],
        }

    def __str__(self) -> str:
        logged, corrected = self.logged, self.corrected

        def amount(value: float) -> str:
            return f"{written(value)} {self.unit or ''}".strip()

        if logged.count == 1:
            return f"The tracks cross once, and differ there by {amount(logged.largest)}."
        bulk = f"95% within {amount(logged.p95)}"
        if logged.count < FEWEST_FOR_S44:
            bulk = f"at most {amount(logged.largest)}"
        after = f"; RMS {amount(corrected.rms)} after the map's corrections" if corrected else ""
        return (
            f"At {logged.count:,} crossings the tracks differ by RMS {amount(logged.rms)} "
            f"(mean {amount(logged.mean)}, {bulk}){after}."
        )


def written(difference: float) -> str:
    """To two digits, and without the dust that rounding leaves where passes agree exactly."""
    return rounded(round(difference, 11) + 0.0, 2)


def crossings_of(samples: Log, levelling: Levelling | None = None) -> Crossings | None:
    """Compare `samples` where their tracks cross. None if they never do.

    `levelling` holds the lag and the offsets that a fit to the same samples took out.
    """
    sources = (
        np.zeros(len(samples.values), np.int64) if samples.sources is None else samples.sources
    )
    tracks = Tracks.of(samples.points, samples.values, sources)
    rows = find_crossings(tracks)
    if not len(rows):
        return None

    def at_crossings(column: Floats) -> Floats:
        return np.interp(rows, np.arange(len(column)), column)

    rows = np.take_along_axis(rows, at_crossings(tracks.points[:, TIME]).argsort(kind="stable"), 1)
    read, sources = at_crossings(tracks.values), tracks.sources[rows.round().astype(int)]
    residuals = None
    if levelling is not None and (levelling.lag or levelling.offsets):
        moments = at_crossings(tracks.clock) + levelling.lag
        residuals = np.diff(np.interp(moments, tracks.clock, levelling.apply(tracks).values))[:, 0]
    is_depth = kind_of(samples.name, samples.unit) is Kind.DEPTH
    is_length = not samples.unit or metres_in(samples.unit)
    return Crossings(
        places=np.column_stack([at_crossings(axis)[:, 0] for axis in tracks.points[:, XY].T]),
        differences=np.diff(read)[:, 0],
        residuals=residuals,
        sources=sources,
        unit=samples.unit,
        depths=np.abs(read.mean(axis=1)) if is_depth and is_length else None,
    )
