"""From a table to samples in metres and seconds."""

from dataclasses import replace

import numpy as np

from fieldsampling_ros.arrays import Floats, Ints, with_time
from fieldsampling_ros.formats.crs import WGS84
from fieldsampling_ros.formats.frame import Frame, in_degree_range
from fieldsampling_ros.formats.logs import columns
from fieldsampling_ros.formats.logs.choice import choose_value, sole_entry
from fieldsampling_ros.formats.logs.dates import read_times
from fieldsampling_ros.formats.logs.filters import Condition
from fieldsampling_ros.formats.logs.layers import on_profiles
from fieldsampling_ros.formats.logs.log import LARGEST_NUMBER, Log, LogFormat, RowFilter
from fieldsampling_ros.formats.logs.numbers import read_unmapped
from fieldsampling_ros.formats.logs.plausibility import on_motion, rough_metres
from fieldsampling_ros.formats.logs.positions import has_no_fix, read_positions, strays
from fieldsampling_ros.formats.logs.readings import read_readings
from fieldsampling_ros.formats.logs.table import Table
from fieldsampling_ros.formats.logs.tracks import between_fixes, by_row
from fieldsampling_ros.formats.logs.units import standard_unit


def clean_log(table: Table, frame: Frame | None, form: LogFormat) -> Log:
    """Return the usable rows of a table, in `frame` or else in one that suits them."""
    notes = list(table.notes)
    for condition in form.where:
        table = Condition.parse(condition).apply(table)
    table, index = choose_value(table, form.value, notes)
    times = read_times(table, form.dates, skip=index)
    positions = read_positions(table, frame, form, notes, times and times.seconds, index)
    labels = _labels(table)

    rows = RowFilter(table.source, table.lines, table.item)
    for reason, numbers in table.skipped.items():
        rows.count(numbers, reason)
    between, how = np.zeros(len(rows.kept), dtype=bool), "by time"
    if times is not None and not table.position:  # Other formats place their own readings.
        placed = between_fixes(positions.xy, times.seconds, labels, positions.crs == WGS84)
        positions, between = replace(positions, xy=placed.xy), placed.between
        times = times._replace(seconds=placed.seconds)
        rows.drop(placed.stale, "with an old fix, repeated while the vehicle went on")
    if times is not None and np.isfinite(times.seconds).mean() < 0.5:
        notes.append("most times are missing or cannot be read as dates, so all were ignored")
        times = None
    if not table.position and not between.any():
        raw, clock = read_unmapped(table, index), times and times.seconds
        spread, between = by_row(positions.xy, clock, raw, labels, positions.crs == WGS84)
        positions, how = replace(positions, xy=spread), "evenly by row between the fixes"
    rows.drop(~(np.abs(positions.xy).max(axis=1) < 1e9), "with no position")
    values, unit = read_readings(table, index, form, rows, notes)
    if times is not None:
        rows.drop(~(np.abs(times.seconds) < LARGEST_NUMBER), "with no time")
    (_drop_bad_fixes if positions.crs == WGS84 else _drop_false_origins)(positions.xy, rows)
    if count := np.count_nonzero(between & rows.kept):
        notes.append(f"{count:,} readings have no fix of their own, and were placed {how}")
    notes += on_profiles(table, index, positions.xy, rows.kept)
    xy, frame = positions.in_frame(rows.kept, frame, table.source)

    name = table.names[index]
    if columns.role(name) == "value":
        name = sole_entry(table, "parameter") or name
    if unit is None and (unit := table.unit or sole_entry(table, "unit")):
        unit = standard_unit(unit) or unit
    seconds = np.zeros(len(xy)) if times is None else times.seconds[rows.kept]
    epoch = float(seconds.min()) if times is not None and times.dated else None
    log = Log(
        points=with_time(xy, seconds - (epoch or 0.0)),
        values=values[rows.kept],
        name=name,
        frame=frame,
        timed=times is not None,
        epoch=epoch,
        notes=(*notes, *rows.notes()),
        projected=bool(positions.crs or (positions.frame and form.units != "metres")),
        unit=unit,
        sources=_sources(labels, rows),
        account=f"position from {positions.account}; "
        + (f"time from {times.account}; " if times is not None else "no time; ")
        + f"value from {table.names[index]!r} ({unit or 'no unit stated'})",
        rescaled=positions.rescaled,
    )
    doubts = on_motion(log, np.asarray(table.lines)[rows.kept], table.item)
    return replace(log, notes=(*doubts, *log.notes))


def _drop_bad_fixes(lon_lat: Floats, rows: RowFilter) -> None:
    lon, lat = np.where(rows.kept, lon_lat.T, np.nan)
    rows.drop(has_no_fix(lon_lat), "with no GPS fix (0, 0)")
    on_earth = in_degree_range(lat, lon)
    if on_earth[rows.kept].mean() > 0.9:  # Otherwise the columns are wrong: `project` says how.
        rows.drop(~on_earth, "with degrees out of range")
        wild = np.zeros(len(lat), dtype=bool)
        wild[rows.kept] = strays(rough_metres(lon_lat[rows.kept]))
        rows.drop(wild, "with a fix far from all the others")


def _drop_false_origins(xy: Floats, rows: RowFilter) -> None:
    """In a local frame 0, 0 is a valid position. In UTM or a national grid it means no fix."""
    zero = np.abs(xy).max(axis=1) == 0
    others = xy[rows.kept & ~zero]
    if len(others) and np.hypot(*others.T).min() > 1e4 + 20 * np.ptp(others, axis=0).max():
        rows.drop(zero, "with no GPS fix (0, 0)")


def _labels(table: Table) -> Ints | None:
    """A number for the robot of each row, if a column names it."""
    if (index := columns.find(table.names, "source")) is None:
        return None
    column = table.cells[index]
    names = column if isinstance(column, np.ndarray) else [c[:64] for c in table.column(index)]
    return np.unique(np.asarray(names), return_inverse=True)[1].astype(np.int64)


def _sources(labels: Ints | None, rows: RowFilter) -> Ints | None:
    if labels is None:
        return None
    distinct, sources = np.unique(labels[rows.kept], return_inverse=True)
    return sources.astype(np.int64) if 1 < len(distinct) <= len(sources) / 2 else None
