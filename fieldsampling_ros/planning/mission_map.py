"""Making a mission's map. The report, the displays and cooperative plugins all use this."""

from collections.abc import Callable

import numpy as np

from fieldsampling_ros.agents.mission import Mission
from fieldsampling_ros.agents.samples import Observations, Samples
from fieldsampling_ros.arrays import TIME, with_time
from fieldsampling_ros.estimation.diagnostics.screening import Flags, screen
from fieldsampling_ros.formats.frame import Frame
from fieldsampling_ros.formats.logs import Log
from fieldsampling_ros.mapping.field_map import FieldMap, Predictor


def flag_samples(samples: Samples) -> Flags:
    """Which samples are invalid, lone spikes, or from a stuck sensor."""
    return screen(samples.points, samples.values, samples.robots)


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
    flags = flag_samples(samples)
    log = mission_log(mission, frame, samples, flags, readings)
    if not len(log.values):
        return None
    return FieldMap(
        log,
        mission.workspace.area,
        None if mission.learn else mission.model,
        keep_spikes=True,
        noise=mission.sensor_noise,
        predictor=own_map(samples[~flags.suspect]),
        shore=mission.shore,
    )


def mission_log(
    mission: Mission,
    frame: Frame | None,
    samples: Samples,
    flags: Flags,
    readings: Observations,
    keep_spikes: bool = False,
) -> Log:
    """The unflagged samples, the valid readings and the prior, with robots as the sources."""
    kept = samples[~(flags.invalid | flags.stuck | (flags.spike & (not keep_spikes)))]
    valid = _valid_readings(readings, samples[flags.stuck], keep_spikes)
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


def _valid_readings(readings: Observations, stuck: Samples, keep_spikes: bool) -> Observations:
    """Drop NaNs, lone spikes, and any value at which that robot's sensor got stuck."""
    flags = screen(readings.points, readings.values)
    jammed = np.isin(readings.robots + 1j * readings.values, stuck.robots + 1j * stuck.values)
    return readings[~(flags.invalid | jammed | (flags.spike & (not keep_spikes)))]


def _prior(mission: Mission, start: float) -> Observations:
    """The prior, shifted in time to end at `start`. Where its time jumps back, a source begins."""
    assert mission.prior is not None
    points, values = mission.prior
    restarts = np.r_[0, np.cumsum(np.diff(points[:, TIME]) < 0)]
    sources = len(mission.starts) + 1 + restarts * (restarts[-1] < len(values) / 20)
    times = points[:, TIME]
    return Observations(with_time(points, times + (start - times.max())), values, sources)
