"""Times as people write them, turned into seconds."""

from __future__ import annotations

import math
import re
import warnings
from datetime import datetime, timezone
from functools import lru_cache
from typing import Literal

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from . import columns
from .numbers import read_numbers
from .table import Table

DateOrder = Literal["day-first", "month-first"]

_DAY = 86_400.0
_SPREADSHEET_DAYS_TO_1970 = 25_569
_SECONDS_IN = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "min": 60.0, "minutes": 60.0}
_SECONDS_IN |= {"h": 3600.0, "hours": 3600.0, "d": _DAY, "day": _DAY, "days": _DAY}
_DATE_PARTS = {"year": 1, "month": 1, "day": 1, "hour": 0, "minute": 0, "second": 0}
_YEAR_LAST = re.compile(r"(\d{1,2})([-/.])(\d{1,2})\2(\d{4}|\d{2})(?!\d),?(.*)")
_CLOCK = re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?")
_LOOKS_DATED = re.compile(r"\d[-/:]\d|\d\.\d+\.\d|[A-Za-z]{3}.*\d\d|\dT\d")


def read_times(
    table: Table, order: DateOrder | None, skip: int | None = None
) -> tuple[Floats | None, bool]:
    """Return each row's time in seconds (NaN if unreadable), and whether they count from 1970.

    The times are None if no column but `skip` has any. A date with no zone is taken as UTC.
    """
    names = ["" if index == skip else name for index, name in enumerate(table.names)]
    found = [columns.find(names, role) for role in ("date", "time")]
    indices = [index for index in found if index is not None and any(table.column(index))]
    if found[1] is None and (split := _from_parts(table)) is not None:
        return split, True
    if not indices:
        return None, False
    cells = table.column(indices[-1])
    if not _mostly(_LOOKS_DATED, cells):
        return _from_numbers(read_numbers(table, indices[-1]), table.names[indices[-1]])
    if len(indices) == 2 and _mostly(re.compile(r"^\d{1,2}:"), cells):
        cells = [
            f"{day} {clock}" for day, clock in zip(table.column(indices[0]), cells, strict=True)
        ]
    if _mostly(re.compile(r"^\d{1,2}:"), cells):
        return _from_clock(cells), False
    day_first = (order or _date_order(table, cells)) == "day-first"
    return np.array([parse_date(cell, day_first) for cell in cells]), True


@lru_cache(maxsize=4096)
def parse_date(text: str, day_first: bool = False) -> float:
    """Return the seconds since 1970 at a date and time in any usual spelling, or NaN."""
    if match := _YEAR_LAST.fullmatch(text):
        first, _, second, year, rest = match.groups()
        day, month = (first, second) if day_first else (second, first)
        century = "" if len(year) == 4 else "19" if year > "68" else "20"
        text = f"{century}{year}-{month:0>2}-{day:0>2}{rest}"
    try:
        try:
            moment = datetime.fromisoformat(text.replace("/", "-"))
        except ValueError:
            moment = _parse_loosely(text)
        return (moment if moment.tzinfo else moment.replace(tzinfo=timezone.utc)).timestamp()
    except (ValueError, ArithmeticError):
        return math.nan


def could_be_serial_dates(numbers: Floats) -> bool:
    """Tell whether all numbers are days from 1950 to 2060, as spreadsheets count them."""
    return bool(np.nanmin(numbers) > 18_000 and np.nanmax(numbers) < 59_000)


def _parse_loosely(text: str) -> datetime:
    from dateutil import parser

    # Whatever is missing would be filled in from the default, so a missing year shows as year 1.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", parser.UnknownTimezoneWarning)
        moment = parser.parse(text[:64], default=datetime.min)
    if moment.year == 1:
        raise ValueError(text)
    return moment


def _mostly(pattern: re.Pattern[str], cells: list[str]) -> bool:
    sample = [cell[:64] for cell in cells[:: len(cells) // 200 + 1] if cell]
    return sum(bool(pattern.search(cell)) for cell in sample) > len(sample) / 2


def _date_order(table: Table, cells: list[str]) -> DateOrder:
    dates = {m.group(1, 2, 3, 4): row for row, c in enumerate(cells) if (m := _YEAR_LAST.match(c))}
    day_first = any(int(first) > 12 for first, _, _, _ in dates)
    month_first = any(int(second) > 12 for _, _, second, _ in dates)
    if day_first != month_first:
        return "day-first" if day_first else "month-first"
    if stated := re.search(r"\b(dd?|mm?)[-/.](mm?|dd?)[-/.]y", " ".join(table.names).lower()):
        return "day-first" if stated[1][0] == "d" else "month-first"
    # Only differences of time shape a map, so the order within a single day's log is of no matter.
    if not day_first and (len(dates) <= 1 or all(mark == "." for _, mark, _, _ in dates)):
        return "day-first"
    row = min(dates.values())
    raise InputError(
        f"{table.source}, line {table.lines[row]}: dates such as {cells[row]!r} could have the day "
        "or the month first; pass --dates day-first or --dates month-first, or write YYYY-MM-DD"
    )


def _from_parts(table: Table) -> Floats | None:
    """Read a date that is spread over columns named year, month, day and so on, if there is one."""
    names = [name.lower() for name in table.names]
    if "year" not in names or "month" not in names:
        return None
    *date, hour, minute, second = (
        read_numbers(table, names.index(part)) if part in names else np.full(len(table.rows), least)
        for part, least in _DATE_PARTS.items()
    )
    days = [parse_date(f"{y:04.0f}-{m:02.0f}-{d:02.0f}") for y, m, d in zip(*date, strict=True)]
    return np.array(days) + 3600 * hour + 60 * minute + second


def _from_clock(cells: list[str]) -> Floats:
    """Read times of day, taking a jump back of over twelve hours for midnight."""
    seconds = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if match := _CLOCK.fullmatch(cell):
            hour, minute, second = (float(part.replace(",", ".")) for part in match.groups("0"))
            seconds[row] = 3600 * hour + 60 * minute + second
        elif cell:
            seconds[row] = parse_date(f"1970-01-01 {cell}")
    known = np.flatnonzero(np.isfinite(seconds))
    seconds[known[1:]] += _DAY * np.cumsum(np.diff(seconds[known]) < -_DAY / 2)
    return seconds


def _from_numbers(numbers: Floats, name: str) -> tuple[Floats, bool]:
    known = numbers[np.isfinite(numbers)]
    typical = float(np.median(known)) if known.size else 0.0
    for per_second in (1.0, 1e3, 1e6, 1e9):
        if 6e8 < typical / per_second < 4e9:  # Unix time from 1989 to 2096
            return numbers / per_second, True
    parts = columns.words(name)
    if {"date", "datetime", "timestamp"} & set(parts) and known.size:
        if known.min() >= 19_000_101 and known.max() <= 21_001_231:
            return np.array([parse_date(f"{number:.0f}") for number in numbers]), True
        if "timestamp" not in parts and could_be_serial_dates(known):
            return (numbers - _SPREADSHEET_DAYS_TO_1970) * _DAY, True
    return numbers * next((_SECONDS_IN[p] for p in parts if p in _SECONDS_IN), 1.0), False
