"""The map of a whole mission: the team's filter, run again over all the samples."""

import math

import numpy as np

from ...arrays import Floats
from ...estimation.kalman_field import KrigedField
from ..mission import Mission
from .tracker import Tracker


def final_map(mission: Mission, points: Floats, values: Floats) -> object:
    """Something that predicts the field after `values` (N,) read at `points` (N, 3).

    Most samples lie round the peaks, and a model fitted to them is far too sure of the rest of the
    area. So this is the filter's field, unless the scenario gives a model or there are too few
    samples to learn the variance from; then it is kriging.
    """
    from ...estimation.local import krige

    field = _replay(mission, points, values) if mission.learn else None
    if field is None or math.isinf(field.scale):
        return krige(mission.model, points, values)
    return field


def _replay(mission: Mission, points: Floats, values: Floats) -> KrigedField | None:
    order = points[:, 2].argsort(kind="stable")
    rows, periods = np.column_stack([points[:, :2], values])[order], points[order, 2]
    periods = periods / mission.step_period
    # In simulation the time tells the step. On a real clock, one reading per robot makes a step.
    simulated = np.abs(periods - periods.round()).max() < 1e-6 and periods[-1] <= 1e6
    steps = periods.round() if simulated else np.arange(len(rows)) // len(mission.starts) + 1
    numbers, firsts = np.unique(steps.astype(int), return_index=True)
    tracker, field = Tracker(mission), None
    for step, readings in zip(numbers.tolist(), np.split(rows, firsts[1:]), strict=True):
        tracker.forecast_for(step)
        field = tracker.update_alone(readings)
    return field
