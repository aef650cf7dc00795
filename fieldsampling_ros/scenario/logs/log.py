"""From a table to samples in metres and seconds, with an account of every row left out."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...errors import InputError
from ..frame import Frame, in_degree_range, project
from . import columns
from .dates import DateOrder, could_be_serial_dates, read_times
from .numbers import read_numbers
from .positions import Units, has_no_fix, read_positions, strays
from .table import Table, read_table

NO_DATA_CODES = (-999.0, -999.9, -999.25, -9999.0, -9999.9, -99999.0, -32768.0)
LARGEST_NUMBER = 1e30
"""Anything larger is a fill value, as in NetCDF and GDAL."""


@dataclass(frozen=True)
class LogFormat:
    """What a file may not say about itself. Whatever is None is worked out from the file."""

    value: str | None = None
    """The column to map."""
    columns: Sequence[str] | None = None
    """Names for the columns, in order, of a file with no header or an unusual one."""
    units: Units | None = None
    """What x and y are in."""
    dates: DateOrder | None = None
    """How to read 01/02/2024."""
    pose: str | None = None
    """The topic that holds a recording's positions."""


@dataclass(frozen=True)
class Log:
    """Samples in the order of their file. Every number is finite."""

    points: Floats
    """(n, 3): x and y in metres, and time in seconds (0 where the file has none)."""
    values: Floats
    """(n,)"""
    name: str = "value"
    """What was measured."""
    frame: Frame | None = None
    """How x and y relate to degrees, where that is known."""
    timed: bool = False
    """Whether the file has times."""
    epoch: float | None = None
    """If the times were dates, they count from the earliest, and this is its Unix time."""
    notes: tuple[str, ...] = ()
    """What the user should hear: rows dropped and choices made."""
    projected: bool = False
    """Whether x and y were worked out from degrees."""

    def warn(self, source: object) -> None:
        """Log the notes, where there is no report to put them in."""
        for note in self.notes:
            _warn_once(f"{source}: {note}")


@cache
def _warn_once(text: str) -> None:
    logging.getLogger(__name__).warning("%s", text)


class Sieve:
    """Drops rows and counts each under the first reason that applies to it."""

    def __init__(self, source: str, numbers: Sequence[int], unit: str = "line") -> None:
        self.source = source
        self.kept = np.ones(len(numbers), dtype=bool)
        self.reasons: list[str] = []
        self._numbers, self._unit = np.asarray(numbers), unit
        self._dropped_before = 0

    def drop(self, unwanted: Bools, reason: str) -> None:
        """Drop rows by a mask over all of them. Raises InputError if none is left."""
        self._record(self._numbers[unwanted & self.kept], reason)
        self.kept &= ~unwanted
        if not self.kept.any():
            raise InputError(f"{self.source} has no usable row: {'; '.join(self.reasons)}")

    def count(self, numbers: Sequence[int], reason: str) -> None:
        """Account for rows that never came as far as this sieve."""
        self._dropped_before += len(numbers)
        self._record(np.asarray(numbers), reason)

    def notes(self) -> list[str]:
        """Return a sentence on what was dropped, if anything was."""
        total = len(self.kept) + self._dropped_before
        summary = f"dropped {total - self.kept.sum():,} of {total:,} rows: "
        return [summary + "; ".join(self.reasons)] if self.reasons else []

    def _record(self, numbers: Ints, reason: str) -> None:
        if len(numbers):
            where = f"{'first at ' if len(numbers) > 1 else ''}{self._unit} {numbers[0]}"
            self.reasons.append(f"{len(numbers):,} {reason} ({where})")


def read_log(path: str | Path, frame: Frame | None = None, form: LogFormat | None = None) -> Log:
    """Read positions, readings and perhaps times from a text table.

    Degrees are projected into `frame`, or into a new frame around them. Unusable rows are dropped
    and counted in `Log.notes`. Raises InputError for a file that is ambiguous or has no sample.
    """
    form = form or LogFormat()
    table = read_table(path, form.columns)
    notes: list[str] = []
    positions, units, frame = read_positions(table, frame, form.units, notes)
    index = _value_column(table, form.value, notes)
    times, dated = read_times(table, form.dates, skip=index)
    if times is not None and np.isfinite(times).mean() < 0.5:
        notes.append("most times could not be read, so all were ignored; write them as ISO 8601")
        times = None
    if times is not None and not dated and could_be_serial_dates(times):
        notes.append(
            "read the times as seconds; if they are spreadsheet dates, name the column date"
        )
    sieve = Sieve(table.source, table.lines)
    sieve.count(table.misshapen, "with too few or too many cells")
    return clean_log(
        sieve,
        positions,
        read_numbers(table, index),
        times,
        name=table.names[index],
        units=units,
        frame=frame,
        dated=dated,
        notes=notes,
    )


def clean_log(
    sieve: Sieve,
    positions: Floats,
    values: Floats,
    times: Floats | None,
    *,
    name: str,
    units: Units,
    frame: Frame | None,
    dated: bool,
    notes: Sequence[str] = (),
) -> Log:
    """Return the usable rows of raw columns; `positions` (n, 2) are east and north in `units`."""
    sieve.drop(~(np.abs(positions).max(axis=1) < 1e9), "with no position")
    sieve.drop(~(np.abs(values) < LARGEST_NUMBER), f"with no number under {name!r}")
    coded = np.isin(values, NO_DATA_CODES)
    genuine = values[sieve.kept & ~coded]
    if genuine.size:  # -999 is a fair reading among depths of -990 and -1010.
        coded &= values < genuine.min() - np.ptp(genuine) / 10
    sieve.drop(coded, "with a no-data code such as -9999")
    if times is not None:
        sieve.drop(~(np.abs(times) < LARGEST_NUMBER), "with no time")
    if units == "degrees":
        lon, lat = np.where(sieve.kept, positions.T, np.nan)
        sieve.drop(has_no_fix(positions), "with no GPS fix (0, 0)")
        on_earth = in_degree_range(lat, lon)
        if (
            on_earth[sieve.kept].mean() > 0.9
        ):  # Otherwise the columns are wrong: `project` says how.
            sieve.drop(~on_earth, "with degrees out of range")
            turned = (lon - np.median(lon[sieve.kept]) + 180.0) % 360.0
            wild = np.zeros(len(lat), dtype=bool)
            wild[sieve.kept] = strays(111_000.0 * np.column_stack([turned, lat])[sieve.kept])
            sieve.drop(wild, "with a fix far from all the others")
        xy, frame = project(lat[sieve.kept], lon[sieve.kept], frame, sieve.source)
    else:
        # In a local frame 0, 0 is a place like any other, but not in UTM or a national grid.
        zero = np.abs(positions).max(axis=1) == 0
        others = positions[sieve.kept & ~zero]
        if len(others) and np.hypot(*others.T).min() > 1e4 + 20 * np.ptp(others, axis=0).max():
            sieve.drop(zero, "with no GPS fix (0, 0)")
        xy = positions[sieve.kept]
    seconds = np.zeros(len(xy)) if times is None else times[sieve.kept]
    epoch = float(seconds.min()) if dated and times is not None else None
    return Log(
        points=np.column_stack([xy, seconds - (epoch or 0.0)]),
        values=values[sieve.kept],
        name=name,
        frame=frame,
        timed=times is not None,
        epoch=epoch,
        notes=(*notes, *sieve.notes()),
        projected=units == "degrees",
    )


def read_places(path: str | Path, frame: Frame | None = None, form: LogFormat | None = None) -> Log:
    """Read a list of places, such as an outline or the points to predict at; the values are 0.

    The order and number of such rows matter, so a bad one raises InputError and none is dropped.
    A file of nothing but numbers is read as x and y.
    """
    form = form or LogFormat()
    table = read_table(path, form.columns, bare=("x", "y"))
    notes: list[str] = []
    positions, units, frame = read_positions(table, frame, form.units, notes)
    times, dated = read_times(table, form.dates)
    points = np.column_stack([positions, np.zeros(len(positions)) if times is None else times])
    unreadable = np.compress(~(np.abs(points) < LARGEST_NUMBER).all(axis=1), table.lines)
    if bad := [*table.misshapen, *unreadable]:
        what = "position" if times is None else "position and time"
        raise InputError(f"{path}, line {min(bad)}: cannot read the {what}; mend or delete the row")
    if units == "degrees":
        points[:, :2], frame = project(positions[:, 1], positions[:, 0], frame, path)
    epoch = float(points[:, 2].min()) if dated else None
    points[:, 2] -= epoch or 0.0
    return Log(points, np.zeros(len(points)), "", frame, times is not None, epoch, tuple(notes))


def _value_column(table: Table, wanted: str | None, notes: list[str]) -> int:
    names = table.names
    listing = f"the columns are {', '.join(name for name in names if name)}"
    if wanted is not None:
        key = columns.words(wanted)
        for matches in (
            [i for i, name in enumerate(names) if name == wanted],
            [i for i, name in enumerate(names) if columns.words(name) == key],
            [i for i, name in enumerate(names) if columns.words(name)[: len(key)] == key],
        ):
            if len(matches) == 1:
                return matches[0]
            if matches:
                raise InputError(f"{table.source}: several columns match {wanted!r}; {listing}")
        raise InputError(f"{table.source} has no column {wanted!r}; {listing}")
    if (named := columns.find(names, "value")) is not None:
        return named
    unknown = [index for index, name in enumerate(names) if columns.role(name) is None]
    numeric = [index for index in unknown if _holds_numbers(table, index)]
    # With nothing else to map, T is a temperature.
    numeric = numeric or [index for index, name in enumerate(names) if name.lower() == "t"]
    if not numeric:
        raise InputError(f"{table.source} has no column of readings; {listing}. Pass --value")
    # A position's height is worth mapping only where nothing else was measured.
    numeric.sort(key=lambda index: columns.words(names[index])[0] in ("z", "alt", "altitude"))
    if len(numeric) > 1:
        others = ", ".join(names[index] for index in numeric[1:])
        notes.append(f"took the column {names[numeric[0]]!r}; --value picks another of: {others}")
    return numeric[0]


def _holds_numbers(table: Table, index: int) -> bool:
    cells = [cell for cell in table.column(index) if cell]
    numbers = sum(cell.lstrip("-+.,")[:1].isdigit() and ":" not in cell for cell in cells)
    return numbers > len(cells) / 10
