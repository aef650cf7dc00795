"""A map from arrays of points and values."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import shapely
from numpy.typing import ArrayLike

from fieldsampling_ros.errors import InputError
from fieldsampling_ros.estimation import checks
from fieldsampling_ros.estimation.fitting.estimate import Transform
from fieldsampling_ros.estimation.gp.model import Model, checked_samples, has_times
from fieldsampling_ros.formats.logs.log import Log
from fieldsampling_ros.formats.logs.placing import gap_to_area
from fieldsampling_ros.formats.logs.units import split_unit
from fieldsampling_ros.mapping.field_map import FieldMap
from fieldsampling_ros.mapping.outline import checked_area, checked_shore


def map_points(
    points: ArrayLike,
    values: ArrayLike,
    *,
    model: Model | None = None,
    area: shapely.Polygon | shapely.MultiPolygon | ArrayLike | None = None,
    sources: ArrayLike | None = None,
    static: bool = False,
    keep_spikes: bool = False,
    noise: float | None = None,
    transform: Transform = "auto",
    quantity: str = "value",
    shore: float | None = None,
    open_edge: shapely.Geometry | ArrayLike | None = None,
) -> FieldMap:
    """Map `values` (n,) read at `points`: (n, 2) in metres, or (n, 3) with time in seconds.

    `sources` (n,) number the robots or days from 0. Without times, give each one's readings in
    the order in which they were taken. `quantity` names the values and their unit, as in
    "depth (m)", which also tell a leak from a false reading. `shore` is the field's value along
    the edge of `area`, except where the lines or polygons `open_edge` mark it. The other options
    are those of `FieldMap`. Raises `InputError` for numbers that are not finite.
    """
    timed = has_times(points)
    points, values = checked_samples(points, values)
    if not len(values):
        raise InputError("a map needs at least one sample")
    checks.check_type("quantity", quantity, str, 'a name and perhaps a unit, such as "depth (m)"')
    log = Log(points, values, quantity, timed=timed, unit=split_unit(quantity)[1])
    outline = None
    if sources is not None:
        numbers = checks.as_floats("sources", sources)
        if numbers.shape != values.shape or (numbers != np.round(numbers.clip(0, 2**53))).any():
            raise InputError("sources must be whole numbers from 0, one for each value")
        log = replace(log, sources=numbers.astype(np.int64))
    if area is not None:
        outline = checked_area(area)
        if gap := gap_to_area(log, outline):
            raise InputError(f"the points are {gap:,.0f} m from the area; give both in one frame")
    return FieldMap(
        log,
        outline,
        model,
        static=static,
        keep_spikes=keep_spikes,
        noise=noise,
        transform=transform,
        shore=checked_shore(outline, shore, open_edge),
    )
