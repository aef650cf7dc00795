"""Making a mission's map. The report, the live displays and ``fieldsampling map`` all use this."""

import numpy as np

from fieldsampling_ros.agents.samples import Samples
from fieldsampling_ros.arrays import TIME, Floats, with_time
from fieldsampling_ros.estimation.diagnostics.screening import Flags, screen
from fieldsampling_ros.estimation.gp.posterior import Prediction
from fieldsampling_ros.formats.logs import Log
from fieldsampling_ros.mapping.field_map import FieldMap, Predictor
from fieldsampling_ros.results.store.readings import Readings
from fieldsampling_ros.scenario import Scenario


def flag_samples(samples: Samples) -> Flags:
    """Which samples are invalid, lone spikes, or from a stuck sensor."""
    return screen(samples.points, samples.values, samples.robots)


def map_mission(scenario: Scenario, samples: Samples, readings: Readings) -> FieldMap | None:
    """The map of all `samples` and `readings`, and of the prior. None if nothing is usable."""
    flags = flag_samples(samples)
    log = mission_log(scenario, samples, flags, readings)
    if not len(log.values):
        return None
    return FieldMap(
        log,
        scenario.area,
        scenario.model if scenario.model_given else None,
        keep_spikes=True,
        noise=scenario.plan.sensor_noise,
        predictor=strategy_map(scenario, samples[~flags.suspect], readings),
    )


class LiveMap:
    """The map of a mission under way. It is fitted again only when the data has changed."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._made_from: int | None = None
        self._field: FieldMap | None = None

    def field(self, samples: Samples, readings: Readings) -> FieldMap | None:
        """The same as `map_mission`: None while there is no usable data."""
        columns = samples.points, samples.values, readings.points, readings.values
        digest = hash(tuple(column.tobytes() for column in columns))
        if digest != self._made_from:
            self._field, self._made_from = map_mission(self._scenario, samples, readings), digest
        return self._field

    def predict(self, samples: Samples, readings: Readings, points: Floats) -> Prediction | None:
        """The field at `points` (m, 3), or at positions (m, 2) at the time of the last reading."""
        field = self.field(samples, readings)
        return None if field is None else field.predict(points)


def strategy_map(scenario: Scenario, samples: Samples, readings: Readings) -> Predictor | None:
    """The strategy's own estimate, if it has one and there are no readings and no prior."""
    own, plan = scenario.plan.strategy.estimator, scenario.plan
    if own is None or not len(samples) or len(readings) or plan.prior is not None:
        return None
    return own(plan, samples)


def mission_log(
    scenario: Scenario,
    samples: Samples,
    flags: Flags,
    readings: Readings,
    keep_spikes: bool = False,
) -> Log:
    """The unflagged samples, the valid readings and the prior, with robots as the sources."""
    kept = samples[~(flags.invalid | flags.stuck | (flags.spike & (not keep_spikes)))]
    valid = _valid_readings(readings, samples[flags.stuck], keep_spikes)
    parts = [(kept.points, kept.values, kept.robots), (valid.points, valid.values, valid.robots)]
    notes = []
    if dropped := len(readings) - len(valid):
        notes.append(f"left out {dropped:,} of {len(readings):,} readings under way as faulty")
    if scenario.plan.prior is not None:
        start = np.r_[samples.times, readings.times]
        earlier = _prior(scenario, float(start.min()) if len(start) else 0.0)
        parts.append((earlier.points, earlier.values, earlier.robots))
        notes.append(f"built on {len(earlier):,} readings of the prior")
    points, values, sources = map(np.concatenate, zip(*parts, strict=True))
    return Log(
        points, values, frame=scenario.frame, timed=True, notes=tuple(notes), sources=sources
    )


def _valid_readings(readings: Readings, stuck: Samples, keep_spikes: bool) -> Readings:
    """Drop NaNs, lone spikes, and any value at which that robot's sensor got stuck."""
    flags = screen(readings.points, readings.values)
    jammed = np.isin(readings.robots + 1j * readings.values, stuck.robots + 1j * stuck.values)
    return readings[~(flags.invalid | jammed | (flags.spike & (not keep_spikes)))]


def _prior(scenario: Scenario, start: float) -> Readings:
    """The prior, shifted in time to end at `start`. Where its time jumps back, a source begins."""
    assert scenario.plan.prior is not None
    points, values = scenario.plan.prior
    restarts = np.r_[0, np.cumsum(np.diff(points[:, TIME]) < 0)]
    sources = len(scenario.starts) + 1 + restarts * (restarts[-1] < len(values) / 20)
    times = points[:, TIME]
    return Readings(with_time(points, times + (start - times.max())), values, sources)
