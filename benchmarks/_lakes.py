"""The bottoms of real lakes. docs/benchmarks.md and docs/shoals.md say what each is made from."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import contourpy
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


def _contoured(name: str, lake_id: str | None = None) -> Lake:
    """Each contour is a polygon. The largest at depth 0 is the lake, and the rest are islands."""
    where = lake_id and f"LakeID = '{lake_id}'"
    about, _, shapes, columns = reader("pyogrio.raw").read(lake_file(name), where=where)
    shapes, depths = shapely.from_wkb(shapes), columns[list(about["fields"]).index("Depth_m")]
    *islands, outline = sorted(shapes[depths == 0], key=lambda shape: shape.area)
    lines = shapely.segmentize(shapely.boundary(shapes[depths > 0]), math.sqrt(outline.area) / 200)
    places, line = shapely.get_coordinates(lines, return_index=True)
    return Lake(outline.difference(shapely.union_all(islands)), places, depths[depths > 0][line])


def _filled(heights: Floats, side: float, level: float) -> Lake:
    """A grid of the bed and banks, with cells of `side` metres, under water up to `level`."""
    depths = np.pad(level - heights, 1, constant_values=np.nan)
    depths[np.isnan(depths)] = np.nanmin(depths)
    rings = contourpy.contour_generator(z=depths).lines(0)
    water = shapely.build_area(shapely.MultiLineString([side * ring for ring in rings]))
    return Lake(water, side * np.argwhere(depths > 0)[:, ::-1], depths[depths > 0])


def _central_sands(name: str, level: float) -> Lake:
    with reader("rasterio").open(lake_file(name)) as bed:
        heights = bed.read(1, masked=True).astype(float).filled(np.nan)
        return _filled(heights[::-1], bed.res[0], level)


def _ohra() -> Lake:
    """It is drawn down to 515 m, as not all of its cross-sections reach higher up the banks."""
    rows = np.loadtxt(lake_file("ohra"), delimiter=",", skiprows=1)
    places = rows[:, :2] - rows[:, :2].min(axis=0)
    x, y = np.meshgrid(*(np.arange(0, end, _CELL) for end in places.max(axis=0)))
    surveyed = shapely.union_all(shapely.buffer(shapely.points(places), 50)).buffer(-45)
    heights = LinearNDInterpolator(places, rows[:, 2])(x, y)
    return _filled(np.where(shapely.contains_xy(surveyed, x, y), heights, np.nan), _CELL, 515)


LAKES: dict[str, Callable[[], Lake]] = {
    "Vassivière": _vassiviere,
    "Slivsø": partial(_gridded, "sliv"),
    "Caputh": _caputh,
    "Fuglsangsø": partial(_gridded, "fuglsang"),
    "Rotomā": _rotoma,
    "Lake 227": _lake_227,
    "Mendota": partial(_contoured, "mendota"),
    "Monona": partial(_contoured, "monona"),
    "Trout": partial(_contoured, "northern_highland", "TR"),
    "Big Muskellunge": partial(_contoured, "northern_highland", "BM"),
    "Sparkling": partial(_contoured, "northern_highland", "SP"),
    "Crystal": partial(_contoured, "northern_highland", "CR"),
    # Each level is the median of the lake's gauge, in the same repository.
    "Pleasant": partial(_central_sands, "pleasant", 299.48),
    "Long": partial(_central_sands, "long", 335.86),
    "Plainfield": partial(_central_sands, "plainfield", 335.76),
    "Ohra": _ohra,
}
#: The lakes that the shore's model was designed on.
DESIGN = ("Vassivière", "Slivsø", "Big Muskellunge", "Pleasant")
#: The lakes that it is measured on. Lake 227 is not among them, as its shoreline is not real.
HELD_OUT = tuple(name for name in LAKES if name not in (*DESIGN, "Lake 227"))
