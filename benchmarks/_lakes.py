"""The bottoms of six real lakes. docs/shoals.md says what each is made from."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pyproj
import shapely
from scipy.interpolate import LinearNDInterpolator
from scipy.ndimage import label

from benchmarks._real_data import lake_file, reader
from benchmarks.common import shared_data
from fieldsampling_ros.arrays import Bools, Floats
from fieldsampling_ros.formats.areas import AreaFormat, read_area_and_system
from fieldsampling_ros.formats.frame import Frame
from fieldsampling_ros.formats.logs import LogFormat, read_log
from fieldsampling_ros.geometry.area import Area

#: Metres. Soundings are averaged in cells of this side, and the shore gets a point as often.
_CELL = 5.0


class Lake:
    """The largest part of `water`. Its bottom is linear between soundings, and 0 at the shore."""

    def __init__(self, water: shapely.Geometry, places: Floats, depths: Floats) -> None:
        part = max(shapely.get_parts(water), key=lambda part: part.area)
        origin = np.array(part.bounds[:2])
        self.area, places = Area(shapely.transform(part, lambda xy: xy - origin)), places - origin
        wet = self.area.contains(places)
        cells = np.unique(places[wet] // _CELL, axis=0, return_inverse=True)[1].ravel()
        rows = np.column_stack([places, depths])[wet]
        means = np.column_stack([np.bincount(cells, row) / np.bincount(cells) for row in rows.T])
        shore = shapely.get_coordinates(self.area.shape.boundary.segmentize(_CELL))
        heights = np.append(means[:, 2], np.zeros(len(shore)))
        self.depth = LinearNDInterpolator(np.vstack([means[:, :2], shore]), heights, fill_value=0.0)

    def reachable(self, places: Floats, starts: Floats, depth: float) -> Bools:
        """Which `places` (n, 2) are joined to one of `starts` by water of that `depth`."""
        _, _, east, north = self.area.bounds
        cells = np.mgrid[: east + _CELL : _CELL, : north + _CELL : _CELL]
        basins = label(self.depth(*cells) >= depth)[0]
        own, wanted = (basins[tuple(np.round(p / _CELL).astype(int).T)] for p in (starts, places))
        return np.isin(wanted, own)


def _sounded(shore: Path, *logs: Path, value: str) -> Lake:
    water, frame, _ = read_area_and_system(shore, None, AreaFormat())
    read = [read_log(log, frame, LogFormat(value=value)) for log in logs]
    places = np.vstack([log.points[:, :2] for log in read])
    return Lake(water, places, np.concatenate([log.values for log in read]))


def _vassiviere() -> Lake:
    shore = shared_data("areas/vassiviere_lake.geojson")
    return _sounded(shore, shared_data("logs/vassiviere_ofb2009.csv"), value="depth_m")


def _caputh() -> Lake:
    logs = (shared_data(f"logs/caputh_{day}.sum") for day in ("20250123", "20250327"))
    return _sounded(lake_file("caputh_shore"), *logs, value="Depth (m)")


def _gridded(name: str) -> Lake:
    """The water stands as high as the highest cell of the lake's bed."""
    rasterio = reader("rasterio")
    with rasterio.open(lake_file(name)) as bed, rasterio.open(lake_file(f"{name}_mask")) as mask:
        wet, side = mask.read(1)[::-1] == 1, bed.res[0]
        heights = bed.read(1)[::-1][wet].astype(float)
    places = side * np.argwhere(wet)[:, ::-1]
    cells = shapely.box(*(places - side / 2).T, *(places + side / 2).T)
    return Lake(shapely.union_all(cells).simplify(0.75 * side), places, heights.max() - heights)


def _rotoma() -> Lake:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Missing constructor for R class")
        points, shore = map(reader("rdata").read_rds, map(lake_file, ("rotoma", "rotoma_shore")))
    ((outline, *islands),) = shore["geometry"].iloc[0]
    places = pyproj.Transformer.from_crs(4326, 2193, always_xy=True).transform(
        points.lon, points.lat
    )
    return Lake(
        shapely.Polygon(outline, islands), np.column_stack(places), -points.depth.to_numpy()
    )


def _lake_227() -> Lake:
    """It comes with no shoreline, so one is drawn 5 m outside its soundings."""
    rows = np.loadtxt(lake_file("lake_227"), delimiter=",", skiprows=1)
    lat, lon, height = rows[rows[:, 0] > 49.68].T  # The first few rows lie 4 km away.
    places = Frame.around(lat, lon).to_metres(lat, lon)
    return Lake(shapely.MultiPoint(places).convex_hull.buffer(5, 2), places, -height)


#: The first two took part in the design of `robots.min_depth`.
LAKES: dict[str, Callable[[], Lake]] = {
    "Vassivière": _vassiviere,
    "Slivsø": partial(_gridded, "sliv"),
    "Caputh": _caputh,
    "Fuglsangsø": partial(_gridded, "fuglsang"),
    "Rotomā": _rotoma,
    "Lake 227": _lake_227,
}
#: The lakes that the shore's model was designed on. The others are held out.
DESIGN = ("Vassivière", "Slivsø")
