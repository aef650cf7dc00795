"""Degrees to local metres and back."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fieldsampling_ros.arrays import Bools, Floats
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.estimation.checks import as_floats

if TYPE_CHECKING:
    from pyproj import Geod

MAX_RADIUS = 12_000_000.0
"""Metres from the origin beyond which a flat map means nothing."""


@cache
def _wgs84() -> Geod:
    from pyproj import Geod

    return Geod(ellps="WGS84")


@dataclass(frozen=True)
class Frame:
    """Metres east (x) and north (y) of an origin given in WGS 84 degrees.

    The projection is azimuthal equidistant: distances and bearings from the origin are exact, and
    others stretch by at most 4e-7 at 10 km from it, 0.4% at 1,000 km and 43% at 9,000 km. It has no
    zones and no seam at the date line. `Frame(**dataclasses.asdict(frame))` restores a frame.
    """

    lat: float
    lon: float

    def __post_init__(self) -> None:
        if not in_degree_range(self.lat, self.lon):
            raise InputError(
                f"the origin lat {self.lat:g}, lon {self.lon:g} is not on Earth: "
                "latitudes run from -90 to 90 and longitudes from -180 to 360"
            )

    @classmethod
    def around(cls, lat: ArrayLike, lon: ArrayLike) -> Frame:
        """Return the frame at the centre of these positions, the short way round the globe."""
        latitudes, longitudes = np.ravel(lat), np.ravel(lon)
        east = np.sort(longitudes % 360.0)
        gaps = np.diff(east, append=east[0] + 360.0)
        widest = np.argmax(gaps)
        middle = (east[widest] + gaps[widest] / 2 + 180.0) % 360.0
        if middle > 180.0 and longitudes.max() <= 180.0:
            middle -= 360.0
        return cls(round(float(latitudes.min() + latitudes.max()) / 2, 6), round(float(middle), 6))

    def to_metres(self, lat: ArrayLike, lon: ArrayLike) -> Floats:
        """Return x, y with shape (..., 2) for latitudes and longitudes of shape (...)."""
        lat, lon = as_floats("lat", lat), as_floats("lon", lon)
        try:
            lat, lon = np.broadcast_arrays(lat, lon)
        except ValueError:
            raise InputError(f"give one lon for each lat, not {lon.size} for {lat.size}") from None
        if not ((np.abs(lat) <= 90.0) & np.isfinite(lon)).all():
            raise InputError("a position is not on Earth: give lat from -90 to 90, and then lon")
        bearing, _, distance = _wgs84().inv(*self._origins(lat.size), lon.ravel(), lat.ravel())
        angle = np.radians(bearing)
        xy = np.column_stack([distance * np.sin(angle), distance * np.cos(angle)])
        return xy.reshape(*lat.shape, 2)

    def to_degrees(self, xy: ArrayLike) -> tuple[Floats, Floats]:
        """Return latitudes and longitudes of shape (...) for points of shape (..., 2 or 3).

        Longitudes run from -180 to 180, or from 0 to 360 if the origin's is above 180.
        """
        points = np.asarray(xy, float)
        x, y = points[..., 0].ravel(), points[..., 1].ravel()
        bearing = np.degrees(np.arctan2(x, y))
        lon, lat, _ = _wgs84().fwd(*self._origins(x.size), bearing, np.hypot(x, y))
        if self.lon > 180.0:
            lon = np.mod(lon, 360.0)
        return np.reshape(lat, points.shape[:-1]), np.reshape(lon, points.shape[:-1])

    def _origins(self, count: int) -> tuple[Floats, Floats]:
        return np.full(count, float(self.lon)), np.full(count, float(self.lat))


def in_degree_range(lat: ArrayLike, lon: ArrayLike) -> Bools:
    """Tell which pairs could be a latitude and a longitude."""
    return np.asarray((np.abs(lat) <= 90.0) & (np.abs(np.subtract(lon, 90.0)) <= 270.0))


def project(lat: Floats, lon: Floats, frame: Frame | None, source: object) -> tuple[Floats, Frame]:
    """Return a file's positions in metres (n, 2), and `frame` or else a new frame around them.

    Raises InputError, naming `source`, if they are not degrees, are too far apart, or lie near the
    frame's origin only if latitude and longitude are swapped.
    """
    swapped = f"{source}: latitude and longitude look swapped"
    valid = in_degree_range(lat, lon)
    swappable = in_degree_range(lon, lat).all()
    if not valid.all():
        first = np.argmin(valid)
        place = f"latitude {lat[first]:.10g}, longitude {lon[first]:.10g} is not on Earth"
        if swappable:
            raise InputError(f"{swapped}: {place}")
        raise InputError(
            f"{source}: {place}; give degrees, or name metres x and y, or their system with --epsg"
        )
    given, frame = frame is not None, frame or Frame.around(lat, lon)
    xy, middle = frame.to_metres(lat, lon), Frame(frame.lat, frame.lon)
    distance = np.hypot(*(xy if frame == middle else middle.to_metres(lat, lon)).T)
    if given and swappable and distance.min() > 50_000.0:
        the_other_way = np.hypot(*middle.to_metres(lon, lat).T)
        if np.median(the_other_way) < distance.min() / 10:
            raise InputError(
                f"{swapped}: as written, the positions are {distance.min() / 1000:,.0f} km from "
                f"lat {frame.lat:g}, lon {frame.lon:g}; the other way round they are next to it"
            )
    if distance.max() > MAX_RADIUS:
        raise InputError(
            f"{source}: a position is {distance.max() / 1000:,.0f} km from lat {frame.lat:g}, "
            f"lon {frame.lon:g}; the limit is {MAX_RADIUS / 1000:,.0f} km"
        )
    if not np.isfinite(xy).all():
        raise InputError(f"{source}: its positions are outside the zone of --epsg; give another")
    return xy, frame
