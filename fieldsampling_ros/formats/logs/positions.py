"""Which columns hold the position, and in what units and coordinate system."""

from dataclasses import dataclass, replace

import numpy as np

from fieldsampling_ros.arrays import Bools, Floats
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats import crs as systems
from fieldsampling_ros.formats.crs import WGS84, ProjectedFrame
from fieldsampling_ros.formats.frame import MAX_RADIUS, Frame, in_degree_range, project
from fieldsampling_ros.formats.logs import columns
from fieldsampling_ros.formats.logs.log import LogFormat, Units
from fieldsampling_ros.formats.logs.numbers import read_numbers
from fieldsampling_ros.formats.logs.pairs import (
    Pair,
    choose_pairs,
    from_lowrance,
    known_rows,
    read_pair,
    style_of,
    to_degrees,
)
from fieldsampling_ros.formats.logs.table import Table
from fieldsampling_ros.formats.logs.units import metres_in

_ANGLES = ("degrees", "ddmm", "degE7")
_PX4_RADIUS = 6_371_000.0  # of the sphere on which PX4 lays out its local frame


@dataclass(frozen=True)
class Positions:
    """East and north (n, 2), NaN where a row has none: in the units of `crs`, or else in metres."""

    xy: Floats
    account: str
    crs: str | None = None
    frame: Frame | None = None
    """The file's own frame, if it gives both metres and degrees, as PX4's and ours do."""
    rescaled: bool = False

    def in_frame(
        self, rows: Bools, frame: Frame | None, source: str
    ) -> tuple[Floats, Frame | None]:
        """Return these rows in metres, and the frame: the given one, or else one that suits them.

        That is the file's own projected system, if it is true to scale there.
        """
        xy, code = self.xy[rows], systems.projected_code(self.crs)
        if self.crs is None:
            return xy, frame or self.frame
        if code is not None:
            own = ProjectedFrame.of(code)
            stretch = own.stretch(np.median(xy, axis=0) * own.unit)
            if frame == own or (frame is None and stretch < systems.TRUE_TO_SCALE):
                return xy * own.unit, own
        lon, lat = systems.to_lon_lat(xy, self.crs).T
        if not np.isfinite([lat, lon]).all():
            raise InputError(f"{source}: x and y are not valid in {systems.system_name(self.crs)}")
        return project(lat, lon, frame or self.frame, source)


def read_positions(
    table: Table,
    frame: Frame | None,
    form: LogFormat,
    notes: list[str],
    seconds: Floats | None = None,
    value: int | None = None,
) -> Positions:
    """Find the position among the columns, and convert it to the units of its system.

    A table with both kinds of position is read in degrees, unless `form` gives a unit of length or
    its metres are those of a `Frame`, as in the files this package writes. The rows' `seconds` help
    to choose among several positions, and the column `value` is none.
    """
    plane: Pair | None
    if table.position:
        plane = read_pair(table, 0, 1)
        if table.crs is not None:
            return _in_system(plane, table.crs)
    else:
        px4 = columns.px4_fields(table.names)
        if {"x", "y"} <= px4.keys() and "," not in (form.pose or ""):
            return _from_px4(table, px4, form)
        plane, globe = choose_pairs(table, form, seconds, value, notes)
        if plane is not None and {"PositionX", "PositionY", "DepthValid"} <= set(table.names):
            lon_lat, style = from_lowrance(plane.xy)
            return Positions(lon_lat, f"{plane.origin} ({style})", WGS84)
        if plane is not None and {"ned", "x"} <= set(columns.words(plane.names[0])):
            x, y = map(table.names.index, plane.names)
            plane = read_pair(table, y, x)
        if plane is None and globe is not None and _holds_lengths(globe, form, table.source):
            plane, globe = globe, None
        if plane is not None and globe is not None:
            own = _frame_between(plane.xy, globe.xy)
            if own and (frame in (None, own) or form.units == "metres"):
                return Positions(plane.xy, f"{plane.origin} (m)", frame=own)
            globe = None if form.units in ("metres", "feet") else globe
        if globe is not None:
            return _in_degrees(globe, form.units, table.source)
    if plane is None:
        first = [table.column(index)[0] for index in range(len(table.names))]
        raise InputError(
            f"{table.source}: no row has numbers under x and y, or under lat and lon. The columns "
            f"are {table.names}, and {table.item} {table.lines[0]} has {first!r:.120}"
        )
    stated = form.units or columns.stated_units(plane.names[0])
    if not any(map(metres_in, plane.units)):
        if table.bare and (ordered := _bare_degrees(plane, table, frame, form.units, notes)):
            return _in_degrees(ordered, form.units, table.source)
        if stated in _ANGLES:
            plane = replace(plane, origin=f"{plane.origin} as longitude, latitude")
            return _in_degrees(plane, form.units, table.source)
        if stated is None and form.epsg is None:
            _question_degrees(plane.xy, table.source, notes)
    return _in_lengths(plane, form)


def _from_px4(table: Table, fields: dict[str, int], form: LogFormat) -> Positions:
    """A local position: x north and y east of `ref_lat` and `ref_lon`, once there is a fix."""
    pair = read_pair(table, fields["y"], fields["x"])
    lat, lon, valid = (
        read_numbers(table, fields[name]) if name in fields else np.zeros(len(pair.xy))
        for name in ("ref_lat", "ref_lon", "xy_valid")
    )
    pair.xy[(valid == 0) & valid.any()] = np.nan
    account = f"{pair.origin} (PX4's m east and north"
    placed = in_degree_range(lat, lon) & (lat != 0)
    if not placed.any() or form.units == "metres":
        return Positions(pair.xy, f"{account})")
    lon_lat = from_px4_reference(np.where(placed[:, None], pair.xy, np.nan), lon, lat)
    frame = Frame(float(lat[placed][0]), float(lon[placed][0]))
    return Positions(lon_lat, f"{account} of the reference)", WGS84, frame)


def from_px4_reference(xy: Floats, lon: Floats, lat: Floats) -> Floats:
    """Return longitude and latitude (n, 2), from metres east and north of PX4's reference."""
    from pyproj import Geod

    bearing = np.degrees(np.arctan2(*xy.T))
    return np.column_stack(Geod(a=_PX4_RADIUS, f=0).fwd(lon, lat, bearing, np.hypot(*xy.T))[:2])


def _holds_lengths(globe: Pair, form: LogFormat, source: str) -> bool:
    """Whether lat and lon hold a northing and an easting, as surveyors' exports may have it."""
    xy = known_rows(globe.xy)
    if not (form.epsg or form.units in ("metres", "feet")) or form.units in _ANGLES or not len(xy):
        return False
    return bool(np.abs(xy).max(axis=1).min() > 360) and style_of(xy, source) == "degrees"


def _in_system(pair: Pair, crs: str) -> Positions:
    if not systems.is_geographic(crs):
        about = f"{systems.unit_name(crs)}, {systems.system_name(crs)}"
        return Positions(pair.xy, f"{pair.origin} ({about})", crs)
    return Positions(systems.to_lon_lat(pair.xy, crs), f"{pair.origin} (degrees)", WGS84)


def _in_lengths(pair: Pair, form: LogFormat) -> Positions:
    """Plain x and y are in the unit that their names state, the user's, their system's, or m."""
    given = {"metres": "m", "feet": "ft"}.get(form.units or "")
    east, north = (unit if metres_in(unit) else None for unit in pair.units)
    units = east or north or given, north or east or given
    scale = np.array([metres_in(unit) or 1.0 for unit in units])
    if form.epsg is None:
        account = f"{pair.origin} ({units[0] or 'm'})"
        return Positions(pair.xy * scale, account, rescaled=bool((scale != 1).any()))
    system = ProjectedFrame.of(form.epsg)
    # Headers say "ft" for either foot, and two parts in a million are metres on a state's grid.
    if units[0] is None or np.allclose(scale, system.unit, rtol=1e-5):
        return _in_system(pair, system.crs)
    account = f"{pair.origin} ({units[0]}, {systems.system_name(system.crs)})"
    return Positions(pair.xy * scale / system.unit, account, system.crs)


def _in_degrees(pair: Pair, units: Units | None, source: str) -> Positions:
    lon_lat, style = to_degrees(pair, units, source)
    return Positions(lon_lat, f"{pair.origin} ({style})", WGS84)


def has_no_fix(lon_lat: Floats) -> Bools:
    """Flag the 0, 0 of a receiver without a fix, unless the other positions surround it."""
    zero = np.all(np.abs(lon_lat) < 1e-9, axis=1)
    others = lon_lat[~zero & np.isfinite(lon_lat).all(axis=1)]
    if len(others) and np.all((others.min(axis=0) <= 0) & (others.max(axis=0) >= 0)):
        nearest = np.hypot(*others.T).min()
        return np.asarray(zero & (nearest > np.ptp(others, axis=0).max() / 2))
    return np.asarray(zero)


def strays(xy: Floats) -> Bools:
    """Flag outlying fixes: over 1 km from the centre, and 50 times farther than 98% of fixes."""
    distance = np.hypot(*(xy - np.median(xy, axis=0)).T)
    usual = np.quantile(distance, 0.98, method="lower")
    return np.asarray((distance > max(50 * usual, 1000.0)) & (usual > 0) & (len(xy) >= 20))


def _frame_between(xy: Floats, lon_lat: Floats) -> Frame | None:
    """Return the frame that turns these degrees into these metres, if there is one."""
    usable = (np.hypot(*xy.T) < MAX_RADIUS) & in_degree_range(lon_lat[:, 1], lon_lat[:, 0])
    rows = np.flatnonzero(usable)[:: len(xy) // 100 + 1]
    if not len(rows):
        return None
    nearest = rows[np.argmin(np.hypot(*xy[rows].T))]
    lon, lat = lon_lat[nearest]
    frame = Frame(lat, lon)
    for _ in range(30):  # Move the origin by what is left of the difference.
        error = frame.to_metres(lat, lon) - xy[nearest]
        frame = Frame(*map(float, frame.to_degrees(error)))
    frame = Frame(round(frame.lat, 6), round(frame.lon, 6))
    residual = frame.to_metres(lon_lat[rows, 1], lon_lat[rows, 0]) - xy[rows]
    return frame if np.abs(residual).max() < 0.1 else None


def _bare_degrees(
    pair: Pair, table: Table, frame: Frame | None, units: Units | None, notes: list[str]
) -> Pair | None:
    """Unnamed columns of degrees, longitude first; None if they are lengths.

    Autopilots write the latitude first and GIS the longitude, so the order must show in the
    numbers. Only in a CSV file that is said to be in degrees are they taken for x and y.
    """
    xy = known_rows(pair.xy)
    if units in ("metres", "feet") or not len(xy):
        return None
    if units is None and not _look_like_degrees(xy, strictly=len(table.names) == 2):
        return None
    swapped = Pair(pair.xy[:, ::-1], pair.names, pair.units, f"{pair.origin}, latitude first")
    orders = [p for p in (pair, swapped) if in_degree_range(*known_rows(p.xy).T[::-1]).all()]
    if frame is not None and not isinstance(frame, ProjectedFrame):
        gaps = [np.hypot(*frame.to_metres(*known_rows(p.xy)[0, ::-1])) for p in orders]
        if near := [order for order, gap in zip(orders, gaps, strict=True) if gap < 100_000.0]:
            orders, units = near, units or "degrees"
    if units is not None and len(orders) == 1:
        return orders[0]
    x, y = xy[0]
    if units == "degrees" and table.separator in ",;":
        notes.append(
            f"read the first corner as longitude {x:.8g}, latitude {y:.8g}; if the latitude comes "
            "first, add the header lat,lon"
        )
        return pair
    rest = "".join(f",{name}" for name in table.names[2:])
    mark = " " if table.separator == "\t" else table.separator
    headers = f"lat,lon{rest} or lon,lat{rest}".replace(",", mark)
    raise InputError(
        f"{table.source}: the numbers look like degrees ({x:.8g}, {y:.8g}), but which comes first, "
        f"latitude or longitude? Add a header line, {headers}, or pass "
        f"--columns lat,lon{rest} or --columns lon,lat{rest}. If they are metres, the names are "
        "x_m and y_m"
    )


def _look_like_degrees(xy: Floats, strictly: bool = True) -> bool:
    """True if the numbers are valid degrees, have over two decimals, and are close together."""
    x, y = xy.T
    if not (in_degree_range(y, x).all() or in_degree_range(x, y).all()):
        return False
    extent, offset = np.ptp(xy, axis=0).max(), np.hypot(x, y).min()
    if strictly:
        return bool(np.abs(xy - xy.round(2)).max() > 1e-9 and 0 < extent < min(offset / 5, 5.0))
    return bool(np.abs(xy - xy.round(3)).max() > 1e-9 and 0 < extent < offset)


def _question_degrees(xy: Floats, source: str, notes: list[str]) -> None:
    """Refuse x and y that are almost surely degrees, and remark on those that might be."""
    xy = known_rows(xy)
    if not len(xy):
        return
    (x, y), extent = xy.T, np.ptp(xy, axis=0).max()
    advice = "name them lat and lon in the header"
    if in_degree_range(y, x).all():
        advice = (
            "name them lon and lat in the header (lat and lon if x is the latitude), or pass "
            "--units degrees if x is the longitude"
        )
    if _look_like_degrees(xy):
        raise InputError(
            f"{source}: x and y look like degrees ({x[0]:.8g}, {y[0]:.8g}, all within "
            f"{extent:.2g}). If they are, {advice}; if they are metres, name them x_m and y_m, "
            "or pass --units metres"
        )
    if np.hypot(x, y).min() > extent / 2 and in_degree_range(y, x).all():
        notes.append(f"x and y were read as metres, but could be degrees; if so, {advice}")
