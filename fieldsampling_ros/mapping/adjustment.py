"""What the outliers that were kept do to a map: they keep their height, and widen its error."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.spatial import cKDTree

from fieldsampling_ros.arrays import XY, Floats
from fieldsampling_ros.estimation.fitting.adjusted import adjust
from fieldsampling_ros.estimation.gp.posterior import Prediction
from fieldsampling_ros.formats.logs import Log
from fieldsampling_ros.mapping.outliers import Outliers

#: A doubtful reading adds this share of its jump to the standard deviation. The 95% interval then
#: holds both the reading and the level around it.
_SHARE = 0.6
_MOST_PEAKS = 2000


class Adjustment:
    """Adjusts predictions near the `outliers` among `samples`. `sites` (m, 2) stand for the area.

    A fitted model takes a peak of one or two readings for noise, and smooths it away. If `predict`
    is given, what it misses of such a peak is put back.
    """

    def __init__(
        self,
        outliers: Outliers,
        samples: Log,
        sites: Floats,
        predict: Callable[[Floats], Prediction] | None,
    ) -> None:
        places = samples.points[:, XY]
        self._doubt = self._peaks = None
        self._bounds = 0.0 if samples.values.min() >= 0 else -np.inf, np.inf
        if len(outliers.doubt):
            gap = float(np.median(cKDTree(places).query(sites)[0]))
            self._doubt = _Patches(outliers.doubtful[:, XY], outliers.doubt, places, 4 * gap)
        peaks = np.vstack([outliers.doubtful, outliers.peaks])
        if predict is not None and len(peaks):
            tops, missed = _missed(peaks, samples, predict)
            self._peaks = _Patches(tops, missed, places, 0.0) if len(tops) else None

    def __call__(self, prediction: Prediction, points: Floats) -> Prediction:
        if self._doubt is None and self._peaks is None:
            return prediction
        doubt, lift = (
            np.zeros(len(points)) if each is None else each.at(points[:, XY])
            for each in (self._doubt, self._peaks)
        )
        extra = _SHARE * np.maximum(doubt, np.abs(lift))
        return adjust(prediction, extra, mean=prediction.mean + lift, bounds=self._bounds)


def _missed(
    peaks: Floats, samples: Log, predict: Callable[[Floats], Prediction]
) -> tuple[Floats, Floats]:
    """The places (k, 2) of the `peaks` of which a map misses over a fifth, and what it misses."""
    level, keys = np.median(samples.values), samples.points[:, XY] @ [1, 1j]
    highest = np.argsort(-np.abs(peaks[:, -1] - level))[:_MOST_PEAKS]
    there = np.isin(keys, peaks[highest, XY] @ [1, 1j])
    tops, which = np.unique(keys[there], return_inverse=True)
    read = np.bincount(which, samples.values[there]) / np.bincount(which)
    places = np.column_stack([tops.real, tops.imag])
    missed = read - predict(places).mean if len(read) else read
    much = missed * np.sign(read - level) > 0.2 * np.abs(read - level)
    return places[much], missed[much]


class _Patches:
    """A surface that is `heights` (k,) at `centres` (k, 2), and 0 at the other `places` (n, 2).

    A patch fades over the distance to the nearest of those, or over `radius` if that is more.
    """

    def __init__(self, centres: Floats, heights: Floats, places: Floats, radius: float) -> None:
        others = np.setdiff1d(places @ [1, 1j], centres @ [1, 1j])
        self._others = cKDTree(np.column_stack([others.real, others.imag]))
        self._centres, self._heights = cKDTree(centres), heights
        beside = np.nan_to_num(self._others.query(centres)[0], posinf=0.0)
        self._radii = np.maximum(beside, radius) + 1e-9

    def at(self, places: Floats) -> Floats:
        apart, near = self._centres.query(places, list(range(1, min(len(self._heights), 4) + 1)))
        apart += 1e-12
        # Weights by inverse distance, in which the nearest other place counts for 0.
        weights = apart**-2.0
        total = weights.sum(axis=1) + (self._others.query(places)[0] + 1e-12) ** -2.0
        faded = self._heights[near] * np.exp(-np.square(apart / self._radii[near]))
        return np.asarray((weights * faded).sum(axis=1) / total)
