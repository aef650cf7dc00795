"""Read two columns as a position, and choose among several such pairs."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fieldsampling_ros.arrays import Bools, Floats
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.advice import quoted
from fieldsampling_ros.formats.logs import columns, plausibility
from fieldsampling_ros.formats.logs.log import LogFormat, Units
from fieldsampling_ros.formats.logs.numbers import read_with_unit
from fieldsampling_ros.formats.logs.table import Table
from fieldsampling_ros.formats.logs.units import metres_in

#: The Mercator of the files that Lowrance writes: on a sphere of the Earth's polar radius.
_LOWRANCE_RADIUS = 6356752.3142
#: The degrees in one unit, by the word in a column's name that states the unit.
_DEGREES_IN = {"e7": 1e-7, "1e7": 1e-7, "e6": 1e-6, "1e6": 1e-6, "semicircles": 180 / 2**31}
_DEGREES_IN |= {"rad": 180 / np.pi, "radians": 180 / np.pi}
_MOST_PAIRS = 12
#: Loggers write these under both latitude and longitude when they have no fix.
_NO_FIX = (999, 999.9, 999.99, 999.999, 9999, 9999.9, 9999.99, 99999, 999999, 69696969)


@dataclass(frozen=True, eq=False)
class Pair:
    """East and north (n, 2) as a file has them, and their columns' names and units."""

    xy: Floats
    names: tuple[str, str]
    units: tuple[str | None, str | None]
    origin: str
    angles: bool = False


class _Flaws(NamedTuple):
    """What speaks against a pair as the position, the weightiest first."""

    too_fast: bool
    component: bool
    still: bool
    elsewhere: bool
    coarse: bool
    """It is noise, or has few places, beside a pair that is a fine track."""


def choose_pairs(
    table: Table, form: LogFormat, seconds: Floats | None, value: int | None, notes: list[str]
) -> tuple[Pair | None, Pair | None]:
    """Return the best x and y, and the best longitude and latitude unless those are worse.

    The column `value` is no part of either. A note says what was chosen, if there was a choice.
    """
    if form.pose and "," in form.pose:
        return _by_kind([_named_pair(table, form.pose)])
    found = columns.position_axes(table.names)
    found = [axes for axes in found if value not in axes[:2]] or found
    pairs = [read_pair(table, *axes) for axes in found[:_MOST_PAIRS]]
    pairs = [pair for pair in pairs if np.isfinite(pair.xy).all(axis=1).any()]
    if all(columns.is_component(pair.names[0]) for pair in pairs) and len(pairs) < len(found):
        pairs = []  # The receiver's columns are empty, and the wind does not stand in for them.
    if len(pairs) < 2:
        return _by_kind(pairs)
    flaws = dict(zip(pairs, _judge(pairs, form.units, seconds), strict=True))
    plane, globe = _by_kind(sorted(pairs, key=flaws.__getitem__))
    if plane and (grid := _grid_beside(plane, pairs)) and flaws[grid][:-1] <= flaws[plane][:-1]:
        plane = grid
    if plane and globe and flaws[plane][:-1] < flaws[globe][:-1]:
        globe = None
    taken = globe or plane
    # Degrees and a grid are usually one position, written twice.
    others = [pair for pair in pairs if pair is not taken and (pair.angles or not globe)]
    if taken and others and not (plane and globe and form.units in ("metres", "feet")):
        other, flaw = others[0], flaws[others[0]]
        cause = ", which would need an impossible speed" * flaw.too_fast
        cause += ", which stay at one place" * flaw.still
        notes.append(
            f"took the position from {taken.origin}, and not from {other.origin}{cause}; "
            f"--pose {quoted(','.join(other.names))} takes those"
        )
    return plane, globe


def _by_kind(pairs: list[Pair]) -> tuple[Pair | None, Pair | None]:
    """The first pair of lengths, and the first of angles."""
    lengths, angles = ([pair for pair in pairs if pair.angles == kind] for kind in (False, True))
    return next(iter(lengths), None), next(iter(angles), None)


def _named_pair(table: Table, names: str) -> Pair:
    """The pair "east,north". Names that show their axes may come in either order."""
    indices = [table.index(name.strip()) for name in names.split(",", 1)]
    found = columns.position_axes([table.names[index] for index in indices])
    east, north, angles = found[0] if found else (0, 1, False)
    return read_pair(table, indices[east], indices[north], angles)


def _judge(pairs: list[Pair], units: Units | None, seconds: Floats | None) -> list[_Flaws]:
    speeds, radii, places, fine = [], [], [], []
    for pair in pairs:
        xy = _roughly_in_metres(pair, units)
        rows = (np.abs(xy) < 1e15).all(axis=1) & (pair.xy.any(axis=1) | (not pair.angles))
        xy = xy[rows] if rows.any() else np.zeros((1, 2))
        speeds.append(0.0 if seconds is None else plausibility.impossible_speed(xy, seconds[rows]))
        radii.append(plausibility.radius(xy[plausibility.moves(xy)]))
        places.append(plausibility.count_places(xy))
        fine.append(not speeds[-1] and plausibility.is_track(xy))
    rivals = np.flatnonzero(fine)
    # A base station's own fixes wander a little.
    wander = min(plausibility.GPS_WANDER, max((radii[i] for i in rivals), default=0.0) / 10)
    most_places = max((places[i] for i in rivals), default=0)
    return [
        _Flaws(
            too_fast=speeds[i] > 0,
            component=columns.is_component(pair.names[0]),
            still=radii[i] <= (wander if pair.angles else 0.0),
            elsewhere=columns.is_elsewhere(pair.names[0]),
            coarse=most_places > (10 * places[i] if fine[i] else places[i] / 2),
        )
        for i, pair in enumerate(pairs)
    ]


def _roughly_in_metres(pair: Pair, units: Units | None) -> Floats:
    if not pair.angles:
        return pair.xy * (metres_in(pair.units[0]) or 1.0)
    try:
        return plausibility.rough_metres(to_degrees(pair, units, "")[0])
    except InputError:  # Degrees times 1e7 or 1e6. If the pair is chosen, the user is asked.
        return plausibility.rough_metres(pair.xy / 1e7)


def _grid_beside(plain: Pair, pairs: list[Pair]) -> Pair | None:
    """An easting and a northing that `plain` does not follow, as a sensor's own axes do not."""
    grids = (p for p in pairs if not p.angles and all("ing" in name.lower() for name in p.names))
    if (grid := next(grids, None)) is None:
        return None
    rows = np.isfinite(plain.xy + grid.xy).all(axis=1)
    if rows.sum() < 4:
        return None
    ours, theirs = (xy[rows] - xy[rows].mean(axis=0) for xy in (plain.xy, grid.xy))
    misfit = ours - theirs @ np.linalg.lstsq(theirs, ours, rcond=None)[0]
    return None if np.linalg.norm(misfit) <= 0.1 * np.linalg.norm(ours) else grid


def read_pair(table: Table, first: int, second: int, angles: bool = False) -> Pair:
    (x, x_unit), (y, y_unit) = (read_with_unit(table, i, angles=angles) for i in (first, second))
    xy, names = np.column_stack([x, y]), (table.names[first], table.names[second])
    if angles:
        xy[(x == y) & np.isin(np.abs(x), _NO_FIX)] = np.nan
        for axis, index, sides in ((0, first, ("east", "west")), (1, second, ("north", "south"))):
            negative = _on_second_side(table, index, sides)
            xy[negative, axis] = -np.abs(xy[negative, axis])
    origin = "the first two columns" if table.bare else "{!r}, {!r}".format(*names)
    return Pair(xy, names, (x_unit, y_unit), table.position or origin, angles)


def _on_second_side(table: Table, index: int, sides: tuple[str, str]) -> Bools:
    """Which rows are west or south, by the column's name or by a column of hemispheres.

    That column follows the angle, as in NMEA, or has a name such as "lat_dir" or "N/S".
    """
    name, (first, second) = table.names[index], ({side, side[0]} for side in sides)
    # "Longitude (°W)" and "Longitude (W)" give it, but the S of "Lat_S" may mean the start.
    in_brackets = re.search(rf"[(\[]({sides[1][0].upper()}|(?i:{sides[1]}))[)\]]", name)
    if in_brackets or columns.words(name)[-2:] == ["deg", sides[1][0]]:
        return np.ones(len(table.lines), dtype=bool)
    axis = {"lon", "long", "lng", "longitude"} if "e" in first else {"lat", "latitude"}
    marks = {*axis, "hemisphere", "hemi", "hem", sides[0][0] + sides[1][0]}
    for other in [*range(index + 1, len(table.names)), *range(index)]:
        parts = columns.words(table.names[other])
        if other == index + 1 or marks & {*parts, "".join(parts)}:
            cells = [cell.lower() for cell in table.column(other)]
            if any(cells) and set(cells) <= {*first, *second, ""}:
                return np.isin(cells, list(second))
    return np.zeros(len(table.lines), dtype=bool)


def to_degrees(pair: Pair, units: Units | None, source: str) -> tuple[Floats, str]:
    """Return decimal degrees from any of the ways in which receivers write them, and that way."""
    xy, parts = pair.xy, columns.words(pair.names[1])
    if pair.names == ("lon_enc", "lat_enc"):  # As sllib names them.
        return from_lowrance(xy)
    stated = next((part for part in parts if part in _DEGREES_IN), None)
    if units not in ("ddmm", "degE7") and stated:
        return xy * _DEGREES_IN[stated], stated
    style = units if units in ("ddmm", "degE7") else style_of(xy, source)
    if style == "ddmm":
        degrees, minutes = np.divmod(np.abs(xy), 100.0)
        xy = np.where(minutes < 60, np.sign(xy) * (degrees + minutes / 60), np.nan)
        return xy, "degrees and minutes, ddmm.mm"
    return (xy / 1e7, "degrees times 1e7") if style == "degE7" else (xy, "degrees")


def from_lowrance(xy: Floats) -> tuple[Floats, str]:
    east, north = xy.T / _LOWRANCE_RADIUS
    return np.degrees(np.column_stack([east, np.arcsin(np.tanh(north))])), "Lowrance's Mercator"


def style_of(lon_lat: Floats, source: str) -> Units:
    rows = np.abs(known_rows(lon_lat))
    if not len(rows) or np.median(rows.max(axis=1)) <= 360:
        return "degrees"

    def mostly(test: Bools) -> bool:
        return bool(test.all(axis=1).mean() > 0.9)

    if mostly((rows <= [18_000, 9_000]) & (rows % 100 < 60)):
        return "ddmm"
    if mostly((rows <= [36e8, 9e8]) & (rows == rows.round())):
        if not mostly(rows <= [18e7, 9e7]):
            return "degE7"
        raise InputError(
            f"{source}: latitude {rows[0, 1]:.0f}, longitude {rows[0, 0]:.0f} could be degrees "
            "times 1e7, times 1e6, or metres. Name the columns lat_e7 and lon_e7, lat_e6 and "
            "lon_e6, or y and x, or pass --units degE7 for the first"
        )
    return "degrees"


def known_rows(xy: Floats) -> Floats:
    return xy[np.isfinite(xy).all(axis=1) & xy.any(axis=1)]
