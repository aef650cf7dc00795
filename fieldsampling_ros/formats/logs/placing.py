"""Read a log into the frame of an area, whatever coordinate system each is in."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from fieldsampling_ros.arrays import TIME, XY, with_time
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.crs import ProjectedFrame, from_degrees
from fieldsampling_ros.formats.frame import Frame
from fieldsampling_ros.formats.identify import identify
from fieldsampling_ros.formats.logs.cleaning import clean_log
from fieldsampling_ros.formats.logs.features import MAX_SAMPLED_CELLS, grid_table
from fieldsampling_ros.formats.logs.log import Log, LogFormat
from fieldsampling_ros.formats.logs.read import read_log
from fieldsampling_ros.formats.rasters import read_grid
from fieldsampling_ros.geometry.area import Area


def read_beside(
    path: Path, area: Area, frame: Frame | None, epsg: int | None, form: LogFormat
) -> Log:
    """Read a log, or the part of a GeoTIFF over `area`, in the area's metres.

    Plain x and y are those metres already, unless they then miss the area and `epsg` names the
    system to try instead. An area with no frame is taken to be in the log's projected system.
    """
    if identify(path) == "geotiff":
        grid = read_grid(path, form.value, MAX_SAMPLED_CELLS, area, frame, epsg)
        log = clean_log(grid_table(grid, path), frame, replace(form, units="metres"))
    else:
        log = read_log(path, frame, form if frame else replace(form, units=form.units or "metres"))
        if frame and epsg and not log.projected and gap_to_area(log, area):
            log = read_log(path, frame, replace(form, epsg=epsg))
    if frame is None and log.projected and not isinstance(log.frame, ProjectedFrame):
        raise InputError(
            f"{path} is in degrees, but the area is in metres and not georeferenced: give the "
            "area in degrees too, or name its system with --epsg; a scenario may give an origin"
        )
    return log


def moved_to(log: Log, frame: Frame | None) -> Log:
    """The log in another frame. If either is not georeferenced, x and y are unchanged."""
    if frame is None or log.frame in (None, frame):
        return replace(log, frame=frame or log.frame)
    assert log.frame is not None
    xy = frame.to_metres(*log.frame.to_degrees(log.points))
    return replace(log, points=with_time(xy, log.points[:, TIME]), frame=frame)


def gap_to_area(samples: Log, area: Area) -> float:
    """The metres from `samples` to `area` if that is more than the size of either, or else 0."""
    xy = samples.points[:, XY]
    if area.contains(xy).any():
        return 0.0
    gap = float(area.distance(xy[:: len(xy) // 500 + 1]).min())
    return gap if gap > max(area.extent, np.ptp(xy, axis=0).max()) else 0.0


def utm_hint(samples: Log, frame: Frame | None) -> str:
    """A clause that names the frame's UTM zone, if plain x and y in it lie near the frame."""
    if frame is None or samples.projected:
        return ""
    code = (32601 if frame.lat >= 0 else 32701) + int((frame.lon + 180.0) % 360.0 // 6)
    origin = from_degrees(frame.lat, frame.lon, f"EPSG:{code}")
    near = np.hypot(*(samples.points[0, XY] - origin)) < 50_000.0
    return f"; they look like UTM, which is --epsg {code} there" if near else ""
