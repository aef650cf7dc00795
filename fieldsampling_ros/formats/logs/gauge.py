"""A gauge's record of the water level, and the level at the time of each sounding."""

from __future__ import annotations

import csv
import re
from collections import Counter
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from fieldsampling_ros.arrays import TIME, Floats
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.advice import GAUGE_FLAGS, advising
from fieldsampling_ros.formats.logs import columns
from fieldsampling_ros.formats.logs.choice import sole_entry
from fieldsampling_ros.formats.logs.dates import DateOrder, Times, read_times
from fieldsampling_ros.formats.logs.delimited import HEADER_WITHIN
from fieldsampling_ros.formats.logs.log import LARGEST_NUMBER, Log, LogFormat, RowFilter
from fieldsampling_ros.formats.logs.numbers import is_number
from fieldsampling_ros.formats.logs.readings import read_readings
from fieldsampling_ros.formats.logs.table import MAX_COLUMNS, Table, check_rows
from fieldsampling_ros.formats.logs.units import metres_in, split_unit, standard_unit
from fieldsampling_ros.formats.numerals import duration
from fieldsampling_ros.formats.text import read_text

_LEVEL = re.compile(
    r"(water|sea|lake|tide)?(level|height)|stage|tide|wl|gauge|gage|elevation|verified|observed|"
    r"pegel(stand)?|wasserstand|waterstand|niveau|hauteur|cote|nivel|livello"
)
_ZONE = re.compile(r"UTC|GMT|:\d\d[.\d]* ?(Z|[-+]\d\d(:?\d\d)?)$")
#: The first or last level holds for this share of the record's length, up to so many seconds.
_SLACK_SHARE, _MOST_SLACK = 0.02, 600.0
#: A gap is this many usual intervals long, and at least so many seconds.
_GAP, _SHORTEST_GAP = 3.0, 1800.0
#: A gap of over so many seconds is not bridged if the level around it varies by so many metres.
_LONG_GAP, _LIVELY = 3 * 3600.0, 0.5
#: Metres by which two rows for one moment may differ.
_SAME_LEVEL = 0.05


@dataclass(frozen=True, eq=False)
class Gauge:
    """Water `levels` (n,) in metres, at rising `times` (n,) in seconds."""

    source: str
    times: Floats
    levels: Floats
    #: Whether the times count from 1970.
    dated: bool
    notes: tuple[str, ...] = ()

    def under(self, log: Log, name: str) -> tuple[Floats, list[str]]:
        """The level (n,) at each reading of the log `name`, linear in time, and any note on a gap.

        Raises InputError if the record does not tell those levels.
        """
        instead = "give --level a number"
        if not log.timed:
            raise InputError(
                f"{name} has no times, so the gauge {self.source} cannot be used; {instead}"
            )
        if self.dated != (log.epoch is not None):
            dated, other = (self.source, name) if self.dated else (name, self.source)
            raise InputError(
                f"{dated} has dates, but {other} has only seconds or times of day; give both the "
                f"same clock, or {instead}"
            )
        times = log.points[:, TIME] + (log.epoch or 0.0)
        first, last = self.times[[0, -1]]
        slack = min(_SLACK_SHARE * (last - first), _MOST_SLACK)
        if times.min() < first - slack or times.max() > last + slack:
            zones = " (a time with no zone is taken as UTC)" if self.dated else ""
            raise InputError(
                f"the gauge {self.source} runs from {self._span(first, last)}, but {name} from "
                f"{self._span(times.min(), times.max())}{zones}; give a record that covers the "
                f"log to within {duration(slack)}, or {instead}"
            )
        return np.interp(times, self.times, self.levels), self._on_gaps(times, name)

    def _on_gaps(self, times: Floats, name: str) -> list[str]:
        intervals = np.diff(self.times)
        between = times[~np.isin(times, self.times)]
        used = np.unique(np.searchsorted(self.times, between).clip(1, len(intervals)) - 1)
        usual = np.quantile(intervals, 0.5, method="lower")
        gaps = used[intervals[used] > max(_GAP * usual, _SHORTEST_GAP)]
        if not len(gaps):
            return []
        longest = gaps[intervals[gaps].argmax()]
        start, end = self.times[longest : longest + 2]
        gap = f"the gauge {self.source} has no level from {self._span(start, end)}, during {name}"
        around = np.abs(self.times - (start + end) / 2) <= 1.5 * (end - start)
        if end - start > _LONG_GAP and (varies := np.ptp(self.levels[around])) > _LIVELY:
            raise InputError(
                f"{gap}, and around then the level varies by {varies:.2f} m; fill the gap, or "
                "leave those readings out"
            )
        return [f"{gap}. The level was taken to change steadily over those {duration(end - start)}"]

    def _span(self, start: float, end: float) -> str:
        if not self.dated:
            return f"{start:,.0f} to {end:,.0f} s"
        first, last = (datetime(1970, 1, 1) + timedelta(seconds=time) for time in (start, end))
        return f"{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} UTC"


def read_gauge(path: str | Path, dates: DateOrder | None = None) -> Gauge:
    """Read a text table of times and water levels. Raises InputError, naming the file and the fix.

    Levels are in metres unless the file states another unit.
    """
    table = _table(path)
    index = _level_column(table)
    rows = RowFilter(table.source, table.lines)
    for reason, lines in table.skipped.items():
        rows.count(lines, reason)
    with advising(GAUGE_FLAGS):
        times = read_times(table, dates, skip=index)
        levels, unit = read_readings(table, index, LogFormat(), rows, notes=[])
    if times is None:
        raise InputError(f"{path} has no times; give each level its date and time, or its seconds")
    rows.drop(~(np.abs(times.seconds) < (2e11 if times.dated else LARGEST_NUMBER)), "with no time")
    unit = _length_unit(table, index, unit)
    levels = levels[rows.kept] * (metres_in(unit) or 1.0)
    moments, which = np.unique(times.seconds[rows.kept], return_inverse=True)
    means = np.bincount(which, levels) / np.bincount(which)
    if (clash := np.abs(levels - means[which]) > _SAME_LEVEL / 2).any():
        lines = np.asarray(table.lines)[rows.kept][which == which[clash.argmax()]].tolist()
        raise InputError(
            f"{path}, lines {lines[0]} and {lines[1]}: one time has different levels; keep the "
            "rows of one gauge, with the time of day and its zone"
        )
    if len(moments) < 2:
        raise InputError(f"{path} has a level for only one time; give it to --level as a number")
    account = (
        f"time from {times.account}; water level from {table.names[index]!r} "
        f"({unit or 'no unit stated, so metres'})"
    )
    about = tuple(f"{path}: {note}" for note in (account, *_on_zone(table, times), *rows.notes()))
    return Gauge(str(path), moments, means, times.dated, about)


def _on_zone(table: Table, times: Times) -> list[str]:
    """A note on dates that may be local time, which would put a tide hours out."""
    texts = [*table.names, *(table.column(index)[0] for index in range(len(table.names)))]
    if not times.dated or "Unix" in times.account or any(map(_ZONE.search, texts)):
        return []
    return [
        "the times were taken as UTC. If they are local and the log's are not, as with a GPS, "
        "write their zone, as in 2024-06-30T14:00+02:00"
    ]


def _table(path: str | Path) -> Table:
    """The table under the last line of names that has a time among them. It needs no position."""
    lines = read_text(path).replace("\N{MINUS SIGN}", "-").split("\n")
    check_rows(len(lines), path)
    start, separator, names = _header(lines, path)
    rows = {
        number: _cells(line, separator)
        for number, line in enumerate(lines[start:], start + 1)
        if not line.lstrip().startswith(("#", "%"))
    }
    if len(units := rows.get(start + 1, [])) == len(names) and not _has_figures(units):
        units = [standard_unit(cell.strip("()[]")) or "" for cell in units]
        names = [f"{n} ({unit})" if unit else n for n, unit in zip(names, units, strict=True)]
    rows = {number: cells for number, cells in rows.items() if _has_figures(cells)}
    width = min(len(names), Counter(map(len, rows.values())).most_common(1)[0][0])
    whole = {n: row for n, row in rows.items() if len(row) >= width and not any(row[len(names) :])}
    unfit = [number for number in rows if number not in whole]
    if len(unfit) > len(whole):
        raise InputError(
            f"{path}, line {unfit[0]}: {len(rows[unfit[0]])} cells under {len(names)} names; if "
            "commas mark decimals as well as columns, save it with semicolons"
        )
    return Table(
        source=str(path),
        names=names[:width],
        cells=[[row[index] for row in whole.values()] for index in range(width)],
        lines=list(whole),
        separator=separator,
        skipped={"with too few or too many cells": unfit},
    )


def _header(lines: list[str], path: str | Path) -> tuple[int, str, list[str]]:
    """The index of the line after the header, the separator and the names."""
    found = None
    for index, line in enumerate(lines[:HEADER_WITHIN]):
        if found and _is_row(_cells(line, found[1]), len(found[2])):
            return found
        for separator in "\t;,| ":
            names = _cells(line.lstrip("#% "), separator)
            timed = {"time", "date"} & set(map(columns.role, names))
            if timed and len(list(filter(None, names))) > 1 and not _has_figures(names):
                found = index + 1, separator, names
                break
    raise InputError(
        f"{path}: found no water levels; a gauge's file has the header time,level and then rows "
        "such as 2024-06-30T14:00Z,1.25"
    )


def _cells(line: str, separator: str) -> list[str]:
    row = next(csv.reader([line[:20_000].strip(" ")], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in row[:MAX_COLUMNS]]


def _is_row(cells: list[str], width: int) -> bool:
    """Whether `cells` are data, and not a remark between the header and the data."""
    is_shaped = any(cells[1:]) and (cells[0][:1].isdigit() or len(cells) == width)
    return is_shaped and _has_figures(cells)


def _has_figures(cells: list[str]) -> bool:
    return any(cell[:1].isdigit() or is_number(cell) for cell in cells)


def _level_column(table: Table) -> int:
    """The one column that is named as a level, or else the only one that could hold it."""
    possible = [
        index
        for index, name in enumerate(table.names)
        if columns.role(name) in (None, "value")
        and columns.quantity(name) in (None, "depth", "elevation")
        and _has_figures(table.column(index))
    ]
    words = {index: columns.words(split_unit(table.names[index])[0]) for index in possible}
    exact = [index for index in possible if words[index] == ["level"]]
    named = [index for index in possible if any(map(_LEVEL.fullmatch, words[index]))]
    if len(found := exact or named or possible) != 1:
        raise InputError(
            f"{table.source}: cannot tell which column holds the water level; name that one "
            f"level ({table.listing()})"
        )
    return found[0]


def _length_unit(table: Table, index: int, stated: str | None) -> str | None:
    """The levels' unit, which may stand beside a datum's name, as in "ft NAVD88" and "mAOD"."""
    stated = stated or sole_entry(table, "unit")
    words = columns.words(stated or table.names[index])
    lengths = [unit for word in words if word != "in" and metres_in(unit := standard_unit(word))]
    if stated and not (metres_in(stated) or lengths):
        raise InputError(
            f"{table.source}: the unit {stated!r} of {table.names[index]!r} is no known length; "
            "name the column level (m), level (cm) or level (ft)"
        )
    return stated if metres_in(stated) else next(iter(lengths), None)
