"""Making a mission's map. The report, the displays and cooperative plugins all use this."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fieldsampling_ros.agents.mission import Mission
from fieldsampling_ros.agents.samples import Observations, Samples
from fieldsampling_ros.arrays import TIME, with_time
from fieldsampling_ros.estimation.diagnostics.screening import (
    Flags,
    find_spikes,
    find_stuck,
    is_valid,
)
from fieldsampling_ros.formats.frame import Frame
from fieldsampling_ros.formats.logs import Log
from fieldsampling_ros.mapping.field_map import FieldMap, Predictor
from fieldsampling_ros.mapping.outliers import Outliers


class Screened(NamedTuple):
    """The flags of the samples and of the readings, and the outliers among both."""

    samples: Flags
    readings: Flags
    outliers: Outliers


def screen_run(
    samples: Observations, readings: Observations, keep_spikes: bool = False
) -> Screened:
    """Screen the samples and the readings under way together, as each is a check on the other.

    A reading counts as stuck if that robot's samples got stuck at its value.
    """
    points, values, robots = (
        np.concatenate([getattr(samples, name), getattr(readings, name)])
        for name in ("points", "values", "robots")
    )
    count, valid, labelled = len(samples), is_valid(points, values), robots + 1j * values
    stuck, spike = np.zeros((2, len(values)), dtype=bool)
    rows = np.flatnonzero(valid[:count])
    stuck[rows] = find_stuck(points[rows], values[rows], robots[rows])
    stuck[count:] = valid[count:] & np.isin(labelled[count:], labelled[stuck])
    rest, doubt = valid & ~stuck, np.zeros(len(values))
    if not keep_spikes:
        spike[rest], doubt[rest] = find_spikes(points[rest], values[rest], robots[rest])
    first, second = (
        Flags(~valid[part], spike[part], stuck[part]) for part in (slice(count), slice(count, None))
    )
    return Screened(first, second, Outliers.among(points, values, spike, doubt))


def map_of(
    mission: Mission,
    samples: Samples,
    readings: Observations,
    frame: Frame | None = None,
    own_map: Callable[[Samples], Predictor | None] = lambda valid: None,
) -> FieldMap | None:
    """The map of all `samples` and `readings`, and of the prior. None if nothing is usable.

    `own_map` may make a strategy's own estimate from the valid samples.
    """
    screened = screen_run(samples, readings)
    log = mission_log(mission, frame, samples, readings, screened)
    if not len(log.values):
        return None
    return FieldMap(
        log,
        mission.workspace.area,
        None if mission.learn else mission.model,
        outliers=screened.outliers,
        noise=mission.sensor_noise,
        predictor=own_map(samples[~screened.samples.suspect]),
        shore=mission.shore,
    )


def mission_log(
    mission: Mission,
    frame: Frame | None,
    samples: Samples,
    readings: Observations,
    screened: Screened,
) -> Log:
    """The unflagged samples, the valid readings and the prior, with robots as the sources."""
    kept, valid = samples[~screened.samples.suspect], readings[~screened.readings.suspect]
    parts = [(kept.points, kept.values, kept.robots), (valid.points, valid.values, valid.robots)]
    notes = []
    if dropped := len(readings) - len(valid):
        notes.append(f"left out {dropped:,} of {len(readings):,} readings under way as faulty")
    if mission.prior is not None:
        start = np.r_[samples.times, readings.times]
        earlier = _prior(mission, float(start.min()) if len(start) else 0.0)
        parts.append((earlier.points, earlier.values, earlier.robots))
        notes.append(f"built on {len(earlier):,} readings of the prior")
    points, values, sources = map(np.concatenate, zip(*parts, strict=True))
    return Log(points, values, frame=frame, timed=True, notes=tuple(notes), sources=sources)


def _prior(mission: Mission, start: float) -> Observations:
    """The prior, shifted in time to end at `start`. Where its time jumps back, a source begins."""
    assert mission.prior is not None
    points, values = mission.prior
    restarts = np.r_[0, np.cumsum(np.diff(points[:, TIME]) < 0)]
    sources = len(mission.starts) + 1 + restarts * (restarts[-1] < len(values) / 20)
    times = points[:, TIME]
    return Observations(with_time(points, times + (start - times.max())), values, sources)
