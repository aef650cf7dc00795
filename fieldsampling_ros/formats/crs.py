"""Coordinate reference systems: converting a file's x and y into a `Frame`.

Coordinates in a different system from the frame are converted through WGS 84. A system is any text
that PROJ accepts, such as "EPSG:32632" or WKT. East always comes first, whatever the system's own
axis order.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.estimation.checks import check_type
from fieldsampling_ros.formats.frame import Frame

if TYPE_CHECKING:
    from pyproj import CRS, Transformer

WGS84 = "EPSG:4326"
TRUE_TO_SCALE = 0.01
"""The largest relative scale error at which a projected system is still used for the map."""
_GEOTIFF_CODES = range(1024, 32767)


@dataclass(frozen=True)
class ProjectedFrame(Frame):
    """The x and y of a projected system, in metres. `lat` and `lon` are the middle of its zone."""

    epsg: int
    unit: float
    """The metres in one of the system's own units, in which files are written."""

    @classmethod
    def of(cls, epsg: int) -> ProjectedFrame:
        """Return the frame of an EPSG code. Raises InputError unless it is a projected system."""
        check_type("epsg", epsg, Integral, "a whole number, such as 32631")
        if projected_code(f"EPSG:{epsg}") is None:
            raise InputError(f"EPSG {epsg} is not a projected coordinate system, such as 32631")
        system = _system(f"EPSG:{epsg}")
        west, south, east, north = system.area_of_use.bounds if system.area_of_use else (0, 0, 0, 0)
        middle = math.remainder(west + (east - west) % 360.0 / 2, 360.0)
        return cls((south + north) / 2, middle, int(epsg), metres_per_unit(f"EPSG:{epsg}"))

    @property
    def crs(self) -> str:
        return f"EPSG:{self.epsg}"

    def to_metres(self, lat: ArrayLike, lon: ArrayLike) -> Floats:
        super().to_metres(lat, lon)  # Called for its check of the degrees.
        return from_degrees(lat, lon, self.crs) * self.unit

    def to_degrees(self, xy: ArrayLike) -> tuple[Floats, Floats]:
        return to_degrees(np.asarray(xy, float)[..., :2] / self.unit, self.crs)

    def stretch(self, xy: Floats) -> float:
        """Return the relative scale error at the position `xy` (2,)."""
        if not np.isfinite(steps := self.unit_steps(xy)).all():
            return math.inf
        return float(np.abs(1 / np.maximum(np.hypot(*steps.T), 1e-9) - 1).max())

    def unit_steps(self, xy: Floats) -> Floats:
        """Return the true metres east and north (2, 2) of a step of 1 along x, and along y."""
        lat, lon = self.to_degrees(xy + np.array([[0.0, 0], [1, 0], [0, 1]]))
        if not np.isfinite([lat, lon]).all():
            return np.full((2, 2), np.nan)
        return Frame(lat[0], lon[0]).to_metres(lat[1:], lon[1:])


def to_degrees(xy: Floats, crs: str) -> tuple[Floats, Floats]:
    """Return WGS 84 latitudes and longitudes (...) for points (..., 2) in the units of `crs`."""
    lon, lat = _transformer(crs, WGS84).transform(*_lists(xy[..., 0], xy[..., 1]))
    return np.reshape(lat, xy.shape[:-1]), np.reshape(lon, xy.shape[:-1])


def to_lon_lat(xy: Floats, crs: str) -> Floats:
    """As `to_degrees`, for points (n, 2), but return rows of longitude and latitude."""
    return xy if crs == WGS84 else np.column_stack(to_degrees(xy, crs)[::-1])


def from_degrees(lat: ArrayLike, lon: ArrayLike, crs: str) -> Floats:
    """Return points (..., 2) in the units of `crs` for WGS 84 latitudes and longitudes (...)."""
    lat, lon = np.broadcast_arrays(np.asarray(lat, float), np.asarray(lon, float))
    x, y = _transformer(WGS84, crs).transform(*_lists(lon, lat))
    return np.column_stack([x, y]).reshape(*lat.shape, 2)


def is_geographic(crs: str) -> bool:
    """Tell whether x and y are angles. Raises InputError for a system that PROJ does not know."""
    return bool(_system(crs).is_geographic)


def on_earth(crs: str | None) -> str | None:
    """Return `crs`, or None if it is a local system that is not georeferenced."""
    undefined = crs is None or _system(crs).name.lower().startswith("undefined")
    return None if undefined or _system(crs).geodetic_crs is None else crs


def metres_per_unit(crs: str) -> float:
    return float(_system(crs).axis_info[0].unit_conversion_factor)


def projected_code(crs: str | None) -> int | None:
    """Return the EPSG code of a projected system that a GeoTIFF can name, or else None."""
    try:
        code = _system(crs).to_epsg() if crs and _system(crs).is_projected else None
    except InputError:
        return None
    return code if code is not None and code in _GEOTIFF_CODES else None


def system_name(crs: str) -> str:
    """Return what to call `crs` in a sentence."""
    code = projected_code(crs)
    return _system(crs).name + (f" (EPSG {code})" if code else "")


def unit_name(crs: str) -> str:
    return str(_system(crs).axis_info[0].unit_name)


@cache
def _system(crs: str) -> CRS:
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        return CRS.from_user_input(crs).to_2d()
    except CRSError:
        raise InputError(f"the crs {crs!r:.80} is unknown; export the file in WGS 84") from None


@cache
def _transformer(source: str, target: str) -> Transformer:
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        return Transformer.from_crs(_system(source), _system(target), always_xy=True)
    except ProjError:
        other = _system(target if source == WGS84 else source).name
        raise InputError(f"{other} cannot be converted to WGS 84; export it in WGS 84") from None


def _lists(*arrays: Floats) -> list[Any]:
    """Flatten for PROJ. It treats a one-element array as a scalar, which makes NumPy warn."""
    return [array.ravel().tolist() if array.size == 1 else array.ravel() for array in arrays]
