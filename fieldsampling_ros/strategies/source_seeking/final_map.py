"""The map of a `source_seeking` mission."""

import math

import numpy as np

from fieldsampling_ros.agents.mission import Mission
from fieldsampling_ros.agents.samples import Samples
from fieldsampling_ros.estimation.kalman.field import KrigedField
from fieldsampling_ros.strategies.source_seeking.detection import Evidence
from fieldsampling_ros.strategies.source_seeking.narrow_peak import narrow_peak, widest_narrow_peak
from fieldsampling_ros.strategies.source_seeking.trend_filter import TrendFilter


def final_map(mission: Mission, samples: Samples) -> KrigedField | None:
    """The filter's field after `samples`; None if a model is given or the variance is unknown.

    Most samples lie round the peaks, and a model fitted to them is overconfident elsewhere. But the
    filter smears a peak that is too narrow for its basis over much of the area, so with such a peak
    this is None too, and the usual map is made.
    """
    if not (mission.learn and len(samples)):
        return None
    rows = np.column_stack([samples.xy, samples.values])
    area = mission.workspace.area
    evidence = Evidence(np.c_[samples.robots, rows], area, mission.options, mission.sensor_noise)
    if narrow_peak(evidence, area, widest_narrow_peak(mission)):
        return None
    steps, firsts = np.unique(samples.steps, return_index=True)
    trend_filter, field = TrendFilter(mission), None
    for step, readings in zip(steps.tolist(), np.split(rows, firsts[1:]), strict=False):
        trend_filter.forecast_for(step)
        field = trend_filter.update_alone(readings)
    return None if field is None or math.isinf(field.scale) else field
