"""The readings that a map leaves out, and those that it keeps although they may be false."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import astuple, dataclass, field

import numpy as np
from scipy.ndimage import median_filter

from fieldsampling_ros.arrays import XY, Bools, Floats, Ints
from fieldsampling_ros.estimation.diagnostics.bursts import Kind
from fieldsampling_ros.estimation.diagnostics.screening import find_spikes
from fieldsampling_ros.estimation.gp.posterior import Prediction
from fieldsampling_ros.formats.logs import Log
from fieldsampling_ros.formats.logs.units import metres_in
from fieldsampling_ros.mapping.quantities import kind_of

#: A small shoal rises above so many readings around it, by this share of its depth or more.
_AROUND_A_SHOAL, _LEAST_SHOAL = 21, 0.1
_MOST_SHOALS = 100


@dataclass(frozen=True, eq=False)
class Outliers:
    """Readings as rows of x, y and value, (k, 3)."""

    left_out: Floats = field(default_factory=lambda: np.zeros((0, 3)))
    doubtful: Floats = field(default_factory=lambda: np.zeros((0, 3)))
    #: How far each doubtful reading is from the level around it, (k,).
    doubt: Floats = field(default_factory=lambda: np.zeros(0))
    #: Readings that tower over the rest, where the quantity may well have such peaks.
    peaks: Floats = field(default_factory=lambda: np.zeros((0, 3)))

    @classmethod
    def among(
        cls, points: Floats, values: Floats, spikes: Bools, doubt: Floats, kind: Kind = Kind.SMOOTH
    ) -> Outliers:
        """From all readings, and what `find_spikes` says of them."""
        rows = np.column_stack([points[:, XY], values])
        unsure, peaks = doubt > 0, np.zeros_like(spikes)
        if kind in (Kind.PEAKS, Kind.ANOMALIES, Kind.UNKNOWN):
            low, level, high = np.quantile(values, [0.2, 0.5, 0.8])
            height = np.abs(values - level) if kind is Kind.ANOMALIES else values - level
            peaks = ~spikes & (height > 8 * (high - low))
        return cls(rows[spikes], rows[unsure], doubt[unsure], rows[peaks])

    @classmethod
    def joined(cls, parts: Sequence[Outliers]) -> Outliers:
        return cls(*map(np.concatenate, zip(*map(astuple, parts), strict=True)))

    def on_doubtful(self) -> Iterator[str]:
        """The note on the doubtful readings, if there are any."""
        if count := len(self.doubtful):
            which = "1 reading that stands" if count == 1 else f"{count:,} readings that stand"
            yield (
                f"kept {which} out sharply and may be real or false "
                f"({_examples(self.doubtful[np.argsort(-self.doubt)])}); "
                "the stated error is wider there"
            )


def without_spikes(log: Log) -> tuple[Log, Outliers, list[str]]:
    """`log` without its false readings, the outliers, and a note on those left out."""
    kind = kind_of(log.name, log.unit)
    scale = (metres_in(log.unit) or 1.0) if kind is Kind.DEPTH else 1.0
    sources = np.zeros(len(log.values), dtype=np.int64) if log.sources is None else log.sources
    spikes, doubt = find_spikes(log.points, log.values * scale, sources, kind)
    found = Outliers.among(log.points, log.values, spikes, doubt / scale, kind)
    what = "false echoes" if kind is Kind.DEPTH else "spikes"
    note = (
        f"left out {spikes.sum():,} of {len(spikes):,} readings as {what} "
        f"({_examples(found.left_out)}); --keep-spikes keeps them"
    )
    return log.take(~spikes), found, [note] if spikes.any() else []


def lost_shoals(log: Log, known: Outliers, predict: Callable[[Floats], Prediction]) -> Outliers:
    """The soundings that are far shallower than their map allows, less the `known` ones.

    A low rock under a few pings is no false echo, but a fitted model takes it for noise.
    """
    if kind_of(log.name, log.unit) is not Kind.DEPTH:
        return Outliers()
    depths = np.abs(log.values)
    rise = median_filter(depths, _AROUND_A_SHOAL, mode="nearest") - depths
    rise[np.isin(log.points[:, XY] @ [1, 1j], known.doubtful[:, XY] @ [1, 1j])] = 0.0
    rows = np.flatnonzero(rise > np.maximum(_LEAST_SHOAL * depths, 10 * np.median(np.abs(rise))))
    if not len(rows):
        return Outliers()
    rows = rows[np.argsort(-rise[rows])[:_MOST_SHOALS]]
    mapped = predict(log.points[rows])
    missed = np.abs(mapped.mean) - depths[rows]
    rows = rows[missed > np.maximum(5 * mapped.std, rise[rows] / 4)]
    return Outliers(doubtful=rows_of(log, rows), doubt=rise[rows])


def rows_of(log: Log, rows: Bools | Ints) -> Floats:
    """Some readings of `log`, as `Outliers` holds them."""
    return np.column_stack([log.points[rows][:, XY], log.values[rows]])


def _examples(rows: Floats) -> str:
    return ", ".join(f"{value:g}" for value in rows[:5, -1]) + (", ..." if len(rows) > 5 else "")
