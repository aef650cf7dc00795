"""Maps as files that a spreadsheet or a GIS opens: CSV and GeoTIFF."""

from __future__ import annotations

import io
import math
from dataclasses import dataclass
from html import escape
from pathlib import Path

import numpy as np

from fieldsampling_ros.arrays import XY, Bools, Floats
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.estimation import Prediction
from fieldsampling_ros.estimation.checks import check_number
from fieldsampling_ros.formats.crs import ProjectedFrame
from fieldsampling_ros.formats.files import write_atomically
from fieldsampling_ros.formats.frame import Frame
from fieldsampling_ros.formats.numerals import round_step
from fieldsampling_ros.geometry.area import Area

MAX_CELLS = 4_000_000

# TIFF tags and GeoTIFF keys, by their numbers in OGC 19-008r4.
_PIXEL_SCALE, _TIE_POINT, _GEO_KEYS, _GEO_DOUBLES = 33550, 33922, 34735, 34736
_GDAL_METADATA, _GDAL_NO_DATA = 42112, 42113
_MODEL_TYPE, _RASTER_TYPE, _GEOGRAPHIC_CRS, _PROJECTED_CRS = 1024, 1025, 2048, 3072
_PROJECTION, _METHOD, _LINEAR_UNITS = 3074, 3075, 3076
_FALSE_EASTING, _FALSE_NORTHING, _CENTRE_LON, _CENTRE_LAT = 3082, 3083, 3088, 3089
_PROJECTED, _PIXEL_IS_AREA, _AZIMUTHAL_EQUIDISTANT = 1, 1, 12
_WGS84, _METRE, _USER_DEFINED = 4326, 9001, 32767


@dataclass(frozen=True, eq=False)
class Raster:
    """Squares of `cell` metres. `inside` (rows, columns; row 0 north) marks those on the map."""

    west: float
    north: float
    cell: float
    inside: Bools

    @classmethod
    def over(cls, area: Area, cell: float | None = None, cells: int = 40_000) -> Raster:
        """The cells whose centres are in `area`.

        `cell` is their size in metres. By default it is a round size that gives about `cells`.
        Raises InputError if no centre is inside, or if the bounding box needs over `MAX_CELLS`.
        """
        west, south, east, north = area.bounds
        if cell is None:
            box = (east - west) * (north - south)
            cell = round_step(math.sqrt(max(area.size / cells, 3 * box / MAX_CELLS)))
        check_number("the cell size", cell, "a positive number of metres", low=0.0)
        columns, rows = np.maximum(np.ceil(np.array([east - west, north - south]) / cell - 1e-9), 1)
        if columns * rows > MAX_CELLS:
            raise InputError(
                f"cells of {cell:g} m make a grid of {columns:,.0f} x {rows:,.0f}, over the limit "
                f"of {MAX_CELLS:,} cells; choose larger ones"
            )
        whole = cls(west, north, cell, np.ones((int(rows), int(columns)), dtype=bool))
        inside = area.contains(whole.points).reshape(whole.inside.shape)
        if not inside.any():
            raise InputError(
                f"no cell of {cell:g} m has its centre in the area; choose smaller ones"
            )
        return cls(west, north, cell, inside)

    @property
    def points(self) -> Floats:
        """The centres (m, 2) of the cells on the map, row by row from the north-west."""
        rows, columns = np.nonzero(self.inside)
        x, y = self.west + (columns + 0.5) * self.cell, self.north - (rows + 0.5) * self.cell
        return np.column_stack([x, y])

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """West, east, south and north, as Matplotlib's `imshow` takes them."""
        rows, columns = self.inside.shape
        return self.west, self.west + columns * self.cell, self.north - rows * self.cell, self.north

    def image(self, values: Floats) -> Floats:
        """`values` (m,) at `points` as (rows, columns), with NaN off the map."""
        image = np.full(self.inside.shape, np.nan)
        image[self.inside] = values
        return image


def write_map_csv(
    path: Path, points: Floats, prediction: Prediction, frame: Frame | None = None, **more: Floats
) -> None:
    """Write `x,y,mean,std` for `points` (m, 2+) at full precision, then `lat,lon` given a frame.

    Any `more` columns come last. In a projected system, x and y are in its own unit.
    """
    x, y = points[:, XY].T / _unit(frame)
    columns = {"x": x, "y": y, "mean": prediction.mean, "std": prediction.std}
    if frame is not None:
        columns["lat"], columns["lon"] = np.round(frame.to_degrees(points), 9)
    columns |= more
    table = np.column_stack(list(columns.values()))
    content = io.BytesIO()
    content.write(",".join(columns).encode() + b"\n")
    for first in range(0, len(table), 10_000):
        rows = table[first : first + 10_000].tolist()
        content.write("".join(",".join(map(repr, row)) + "\n" for row in rows).encode())
    write_atomically(path, content.getvalue())


def write_geotiff(
    path: Path,
    raster: Raster,
    prediction: Prediction,
    frame: Frame | None = None,
    unit: str | None = None,
    **more: Floats,
) -> None:
    """Write the mean and std at `raster.points` as two float32 bands, with NaN off the map.

    The file's coordinate system is `frame`; with none it has plain x and y. `unit` is that of
    the values. Any `more` bands follow, with no unit.
    """
    import tifffile

    bands = {"mean": prediction.mean, "std": prediction.std, **more}
    units = dict.fromkeys(bands, unit) | dict.fromkeys(more)
    keys, doubles = _coordinate_system(frame)
    cell, west, north = np.divide([raster.cell, raster.west, raster.north], _unit(frame))
    tags = [
        (_PIXEL_SCALE, "d", 3, (cell, cell, 0.0), True),
        (_TIE_POINT, "d", 6, (0.0, 0.0, 0.0, west, north, 0.0), True),
        (_GDAL_METADATA, "s", 0, _band_metadata(units), True),
        (_GDAL_NO_DATA, "s", 0, "nan", True),
        *([(_GEO_KEYS, "H", len(keys), keys, True)] if keys else []),
        *([(_GEO_DOUBLES, "d", len(doubles), doubles, True)] if doubles else []),
    ]
    content = io.BytesIO()
    tifffile.imwrite(
        content,
        np.array([raster.image(band) for band in bands.values()], dtype=np.float32),
        photometric="minisblack",
        planarconfig="separate",
        compression="zlib",
        metadata=None,
        extratags=tags,
    )
    write_atomically(path, content.getvalue())


def _unit(frame: Frame | None) -> float:
    return frame.unit if isinstance(frame, ProjectedFrame) else 1.0


def _band_metadata(units: dict[str, str | None]) -> bytes:
    """The bands' names and units, as GDAL stores them. It unescapes the text twice."""
    items = []
    for band, (name, unit) in enumerate(units.items()):
        items.append(f'<Item name="DESCRIPTION" sample="{band}" role="description">{name}</Item>')
        if unit:
            text = escape(escape(unit))
            items.append(f'<Item name="UNITTYPE" sample="{band}" role="unittype">{text}</Item>')
    return f"<GDALMetadata>{''.join(items)}</GDALMetadata>".encode()


def _coordinate_system(frame: Frame | None) -> tuple[list[int], list[float]]:
    """The GeoTIFF key directory, and the real numbers that it refers to."""
    codes = {_MODEL_TYPE: _PROJECTED, _RASTER_TYPE: _PIXEL_IS_AREA}
    reals: dict[int, float] = {}
    if isinstance(frame, ProjectedFrame):
        codes[_PROJECTED_CRS] = frame.epsg
    elif frame is not None:
        codes |= {_GEOGRAPHIC_CRS: _WGS84, _PROJECTED_CRS: _USER_DEFINED, _LINEAR_UNITS: _METRE}
        codes |= {_PROJECTION: _USER_DEFINED, _METHOD: _AZIMUTHAL_EQUIDISTANT}
        reals = {_FALSE_EASTING: 0.0, _FALSE_NORTHING: 0.0}
        reals |= {_CENTRE_LON: math.remainder(frame.lon, 360.0), _CENTRE_LAT: frame.lat}
    else:
        return [], []
    entries = [(key, 0, 1, code) for key, code in codes.items()]
    entries += [(key, _GEO_DOUBLES, 1, index) for index, key in enumerate(reals)]
    directory = [(1, 1, 0, len(entries)), *sorted(entries)]
    return [number for entry in directory for number in entry], list(reals.values())
