"""A field from a table of positions, values and perhaps times."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import shapely

from ...errors import InputError
from ...scenario.field import FileField
from ...scenario.logs import LogFormat, read_log
from .interpolation import Interpolated

if TYPE_CHECKING:
    from ...scenario import Scenario


def build(spec: FileField, scenario: Scenario) -> Interpolated:
    """Read the file. Dates count from the earliest, which is the mission's time 0."""
    path = scenario.folder / spec.file
    units = spec.units or (None if scenario.frame else "metres")  # As the area's are.
    form = LogFormat(spec.value, spec.columns, units, spec.dates)
    log = read_log(path, scenario.frame, form)
    log.warn(path)
    if log.frame is not None and scenario.frame is None:
        raise InputError(
            f"{path} is in degrees, but the area is in metres with no place on Earth: "
            "give the area in degrees too, or give the scenario an origin"
        )
    covered = np.r_[log.points[:, :2].min(axis=0), log.points[:, :2].max(axis=0)]
    if not scenario.area.shape.intersects(shapely.box(*covered)):
        raise InputError(
            f"{path} covers {_box(*covered)}, which is outside the area, "
            f"{_box(*scenario.area.bounds)}: give both in the same coordinates"
        )
    return Interpolated(log.points, log.values)


def _box(west: float, south: float, east: float, north: float) -> str:
    return f"x {west:g} to {east:g} and y {south:g} to {north:g}"
