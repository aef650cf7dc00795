"""Which columns hold the position, and whether in metres or degrees."""

from __future__ import annotations

from typing import Literal

import numpy as np

from ...arrays import Bools, Floats
from ...errors import InputError
from ..frame import MAX_RADIUS, Frame, in_degree_range
from . import columns
from .numbers import read_numbers
from .table import Table

Units = Literal["metres", "degrees"]

_METRES_IN = {"km": 1000.0, "ft": 0.3048, "feet": 0.3048}


def read_positions(
    table: Table, frame: Frame | None, units: Units | None, notes: list[str]
) -> tuple[Floats, Units, Frame | None]:
    """Return east and north (n, 2) as written, their units, and the frame if one is known.

    A table with both kinds of position is read in degrees, unless `units` says metres or its
    metres are those of a `Frame`, as in the files this package writes.
    """
    plane, globe = _pair(table, "x", "y"), _pair(table, "lon", "lat")
    if plane is not None and globe is not None:
        own = _frame_between(plane, globe)
        if units == "metres" or (own and frame in (None, own)):
            return plane, "metres", frame or own
    if globe is not None:
        return globe, "degrees", frame
    if plane is None:
        raise InputError(
            f"{table.source}: no row has numbers under x and y, or under lat and lon. The columns "
            f"are {table.names}, and line {table.lines[0]} has {table.rows[0]!r:.120}"
        )
    name = table.names[columns.find(table.names, "x") or 0]
    scale = next((_METRES_IN[word] for word in columns.words(name) if word in _METRES_IN), None)
    if scale:
        return plane * scale, "metres", frame
    if (units or columns.stated_units(name)) == "degrees":
        return plane, "degrees", frame
    if (units or columns.stated_units(name)) is None:
        _question_degrees(plane, table.source, notes)
    return plane, "metres", frame


def has_no_fix(lon_lat: Floats) -> Bools:
    """Flag the 0, 0 of a receiver without a fix, unless the other places surround it."""
    zero = np.all(np.abs(lon_lat) < 1e-9, axis=1)
    others = lon_lat[~zero & np.isfinite(lon_lat).all(axis=1)]
    if len(others) and np.all((others.min(axis=0) <= 0) & (others.max(axis=0) >= 0)):
        nearest = np.hypot(*others.T).min()
        return np.asarray(zero & (nearest > np.ptp(others, axis=0).max() / 2))
    return np.asarray(zero)


def strays(xy: Floats) -> Bools:
    """Flag the odd wild fix: 50 times farther from the middle than 98% of the places, and 1 km."""
    distance = np.hypot(*(xy - np.median(xy, axis=0)).T)
    usual = np.quantile(distance, 0.98, method="lower")
    return np.asarray((distance > max(50 * usual, 1000.0)) & (usual > 0) & (len(xy) >= 20))


def _pair(table: Table, east: str, north: str) -> Floats | None:
    first, second = columns.find(table.names, east), columns.find(table.names, north)
    if first is None or second is None:
        return None
    pair = np.column_stack([read_numbers(table, i, angles=east == "lon") for i in (first, second)])
    if east == "lon":  # As in NMEA, the hemisphere may have a column of its own, after the number.
        for axis, index, letters in ((0, first, "EW"), (1, second, "NS")):
            beside = [cell.upper() for cell in table.column(min(index + 1, len(table.names) - 1))]
            if set(beside) <= {*letters, ""}:
                negative = np.array(beside) == letters[1]
                pair[negative, axis] = -np.abs(pair[negative, axis])
    return pair if np.isfinite(pair).all(axis=1).any() else None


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
    misfit = frame.to_metres(lon_lat[rows, 1], lon_lat[rows, 0]) - xy[rows]
    return frame if np.abs(misfit).max() < 0.1 else None


def _question_degrees(xy: Floats, source: str, notes: list[str]) -> None:
    """Refuse x and y that are almost surely degrees, and remark on those that might be."""
    xy = xy[np.isfinite(xy).all(axis=1) & xy.any(axis=1)]
    x, y = xy.T
    if not len(xy) or not (in_degree_range(y, x).all() or in_degree_range(x, y).all()):
        return
    extent, offset = np.ptp(xy, axis=0).max(), np.hypot(x, y).min()
    mend = "name the columns lon and lat, or pass --units degrees"
    fine = np.abs(xy - xy.round(2)).max() > 1e-9
    if fine and 0 < extent < min(offset / 5, 5.0):
        raise InputError(
            f"{source}: x and y look like degrees ({x[0]:.8g}, {y[0]:.8g}, all within "
            f"{extent:.2g}). If they are, {mend}; if they are metres, name them x_m and y_m, "
            "or pass --units metres"
        )
    if offset > extent / 2 and in_degree_range(y, x).all():
        notes.append(f"x and y were read as metres, but could be degrees; if so, {mend}")
