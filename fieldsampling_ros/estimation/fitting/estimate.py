"""From readings to a field and its uncertainty, when no model is given.

docs/methods/maps.md gives the reason for each step, and its effect on real data.
"""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from fieldsampling_ros.arrays import TIME, XY, Floats, Ints, with_time
from fieldsampling_ros.estimation.fitting import calibration
from fieldsampling_ros.estimation.fitting.banks import Banks, Edge, Shore
from fieldsampling_ros.estimation.fitting.crossovers import level
from fieldsampling_ros.estimation.fitting.extrapolation import Inshore
from fieldsampling_ros.estimation.fitting.learnt_field import (
    DEGREES_OF_FREEDOM,
    Estimate,
    usual_gap,
)
from fieldsampling_ros.estimation.fitting.local_variance import LocalVariance
from fieldsampling_ros.estimation.fitting.stationary import SMOOTHNESSES, Search
from fieldsampling_ros.estimation.fitting.tracks import Tracks
from fieldsampling_ros.estimation.fitting.warp import Warp, fit_warp
from fieldsampling_ros.estimation.gp.barrier import Barrier
from fieldsampling_ros.estimation.gp.drift import without_drift
from fieldsampling_ros.estimation.gp.local import krige
from fieldsampling_ros.estimation.gp.model import as_points, checked_samples

Transform = Literal["auto", "log", "none"]

#: However flat the bottom is where it was sounded, elsewhere its spread is this share of its depth.
_DEPTH_SPREAD = 0.25


def estimate_field(
    points: ArrayLike,
    values: ArrayLike,
    sites: ArrayLike,
    sources: Ints | None = None,
    noise: float | None = None,
    *,
    static: bool = False,
    transform: Transform = "auto",
    kernels: tuple[str, ...] = SMOOTHNESSES,
    shore: Shore | None = None,
    edge: Edge | None = None,
    barrier: Barrier | None = None,
    is_depth: bool = False,
) -> Estimate:
    """Learn the field from `values` (n,) read at `points` (n, 2), or (n, 3) with time.

    `sites` (m, 2) are a few hundred places spread over the area to map. `sources` (n,) tell the
    sensors apart; without times, each one's rows are in the order of reading. `noise` is one
    reading's standard deviation. `kernels` are those to try for the smooth structure. A field with
    a `shore` does not change with time. Without one, the error is wider along an `edge`
    where the readings show banks. Correlation goes round the `barrier`.
    """
    points, values = checked_samples(points, values)
    sources = np.zeros(len(values), dtype=np.int64) if sources is None else np.asarray(sources)
    sites = with_time(as_points(sites), points[:, TIME].max())
    span = float(values.min()), float(values.max())
    gap = usual_gap(points, sites)

    tracks = Tracks.of(points, values, sources)
    tracks = tracks.pooled(min(gap / 8, tracks.extent / 500) or 1e-9)
    levelling = level(tracks)
    read = tracks = levelling.apply(tracks)
    banks, zero = None, 0.0 if is_depth else None
    if shore is not None:
        banks, zero = Banks.along(shore, read.points, read.values, sites), shore.value
        tracks = replace(read, values=banks.at(read.points).flatten(read.values))
    spread, inshore = _spread(tracks.values, zero), None
    if zero is not None and (outline := shore or edge):
        inshore = Inshore.of(outline, read.points, read.values - zero, sites)
    times = tracks.points[:, TIME] if tracks.timed else np.zeros(len(tracks.values))
    extent = max(tracks.extent, float(np.ptp(sites[:, XY], axis=0).max())) or 1.0
    stretch = tracks.stretch_limit(gap)
    search = Search(tracks, extent, kernels, levelling, gap, stretch, barrier=barrier)
    if not search.can_learn:
        guess = search.model
        values = values if banks is None else banks.at(points).flatten(values)
        variance = krige(guess, points, values).squared_scale
        even = LocalVariance(points[:1, XY], np.sqrt([variance]), np.ones(1), extent)
        times = points[:, TIME]
        return Estimate(
            guess, variance, sites, guess, even, points, values, times, span, spread, banks, inshore
        )

    search.run(time=not static and shore is None)
    sensor = tracks.sensor_variance(gap, noise)
    if noise:
        search.raise_nugget(sensor)
    if crowded := tracks.are_crowded(gap):
        search.add_roughness(2 * gap)
    plain = search
    if banks is not None and np.ptp(read.values):
        plain = copy.copy(search)
        plain.refit(read.values)
    model, variance = without_drift(plain.model), plain.variance(plain.model)

    warp = _choose_warp(search, transform, sites, crowded)
    gain = 1.0  # From a small variance of the readings to that of the latent values.
    if warp is not None:
        gain = float(np.median(warp.slope(tracks.values))) ** 2
        search.refit(warp(tracks.values))
        if crowded:
            search.add_roughness(2 * gap)
    latent = search.model
    offsets = np.square(list(levelling.offsets.values()) or 0.0).mean()
    return Estimate(
        model,
        variance,
        sites,
        latent,
        calibration.calibrate(search, sites, gap),
        search.points,
        search.values,
        times,
        span,
        spread,
        banks,
        inshore,
        Banks.suspected(edge, read.points, read.values, sites) if edge and not banks else None,
        freedom=min(DEGREES_OF_FREEDOM, len(tracks.values) - 1),
        margin=calibration.interval_margin(search),
        noise_share=min(sensor * gain / (search.variance(latent) * latent.nugget), 1.0),
        scatter=float(tracks.scatter + offsets) * gain,
        warp=warp,
        levelling=levelling,
    )


def _spread(values: Floats, zero: float | None) -> float:
    least = 0.0 if zero is None else _DEPTH_SPREAD * abs(values.mean() - zero)
    return float(max(values.std(), least))


def _choose_warp(search: Search, transform: Transform, sites: Floats, crowded: bool) -> Warp | None:
    """Along tracks the likelihood sees only short distances, so a warp must also predict better."""
    if transform != "auto":
        can_log = transform == "log" and search.values.max() > 0
        return Warp.logarithm(search.values) if can_log else None
    warp = fit_warp(search.likelihood, search.model, search.values)
    if warp and crowded and not calibration.predicts_better(warp, search, sites):
        return None
    return warp
