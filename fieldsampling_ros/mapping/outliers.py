"""The readings that a map leaves out, and those that it keeps although they may be false."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass, field
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import ndtri

from fieldsampling_ros.arrays import XY, Bools, Floats
from fieldsampling_ros.estimation.diagnostics.bursts import Kind
from fieldsampling_ros.estimation.diagnostics.screening import find_spikes
from fieldsampling_ros.estimation.gp.posterior import Prediction
from fieldsampling_ros.formats.logs import Log
from fieldsampling_ros.formats.logs.units import metres_in
from fieldsampling_ros.mapping.quantities import kind_of

#: A doubtful reading adds this share of its jump to the standard deviation. The 95% interval then
#: holds both the reading and the level around it.
_SHARE = 0.6


@dataclass(frozen=True, eq=False)
class Outliers:
    """Rows of x, y and value, (k, 3). `doubt` is each doubtful one's distance from its level."""

    left_out: Floats = field(default_factory=lambda: np.zeros((0, 3)))
    doubtful: Floats = field(default_factory=lambda: np.zeros((0, 3)))
    doubt: Floats = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def among(cls, points: Floats, values: Floats, spikes: Bools, doubt: Floats) -> Outliers:
        """From all readings, and what `find_spikes` says of them."""
        rows = np.column_stack([points[:, XY], values])
        return cls(rows[spikes], rows[doubt > 0], doubt[doubt > 0])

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
    found = Outliers.among(log.points, log.values, spikes, doubt / scale)
    what = "false echoes" if kind is Kind.DEPTH else "spikes"
    note = (
        f"left out {spikes.sum():,} of {len(spikes):,} readings as {what} "
        f"({_examples(found.left_out)}); --keep-spikes keeps them"
    )
    return log.take(~spikes), found, [note] if spikes.any() else []


def _examples(rows: Floats) -> str:
    return ", ".join(f"{value:g}" for value in rows[:5, -1]) + (", ..." if len(rows) > 5 else "")


class Widening:
    """Widens a map's error where it rests on a doubtful reading.

    `places` (n, 2) are those of all its readings, and `sites` (m, 2) stand for its area.
    """

    def __init__(self, outliers: Outliers, places: Floats, sites: Floats) -> None:
        self._doubt, self._doubtful = outliers.doubt, outliers.doubtful[:, XY]
        self._places, self._sites = places, sites

    def __call__(self, prediction: Prediction, points: Floats) -> Prediction:
        if not len(self._doubt):
            return prediction
        (doubtful, sound, radius), places = self._search, points[:, XY]
        apart, near = doubtful.query(places, list(range(1, min(len(self._doubt), 4) + 1)))
        # The weight is 1 at a doubtful reading, 0 at a sound one, and fades away from the tracks.
        clear = np.square(np.minimum(sound.query(places)[0], radius.max()))[:, None] + 1e-18
        weight = clear / (clear + apart**2) * np.exp(-np.square(apart / radius[near]))
        extra = _SHARE * (weight * self._doubt[near]).max(axis=1)
        std = np.hypot(prediction.std, extra)
        return _Widened(
            prediction.mean, std, margin=prediction.margin, inner=prediction, extra=extra
        )

    @cached_property
    def _search(self) -> tuple[cKDTree, cKDTree, Floats]:
        """Trees of the doubtful and the other places, and how far each doubtful one matters."""
        places = np.setdiff1d(self._places @ [1, 1j], self._doubtful @ [1, 1j])
        sound = cKDTree(np.column_stack([places.real, places.imag]))
        gap = np.median(cKDTree(self._places).query(self._sites)[0])
        beside = np.nan_to_num(sound.query(self._doubtful)[0], posinf=0.0)
        return cKDTree(self._doubtful), sound, np.maximum(beside, 4 * gap) + 1e-9


@dataclass(frozen=True, kw_only=True)
class _Widened(Prediction):
    """`inner` and an independent normal error of `extra`. `scale` is the standard deviation."""

    inner: Prediction
    extra: Floats

    def interval(self, level: float = 0.95) -> tuple[Floats, Floats]:
        low, high = self.inner.interval(level)
        half = (high - low) / 2
        more = np.hypot(half, ndtri((1 + level) / 2) * self.extra) - half
        return np.maximum(low - more, np.where(low >= 0, 0.0, -np.inf)), high + more
