"""Times as people write them, turned into seconds."""

import math
import re
import warnings
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timezone
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.logs import columns
from fieldsampling_ros.formats.logs.numbers import read_numbers
from fieldsampling_ros.formats.logs.table import Table

DateOrder = Literal["day-first", "month-first"]

_DAY = 86_400.0
_SPREADSHEET_DAYS_TO_1970 = 25_569
_SECONDS_IN = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "min": 60.0, "minutes": 60.0}
_SECONDS_IN |= {"h": 3600.0, "hours": 3600.0, "d": _DAY, "day": _DAY, "days": _DAY}
_DATE_PARTS = {"year": 1, "month": 1, "day": 1, "hour": 0, "minute": 0, "second": 0}
_OF_A_CLOCK = {"time", "timestamp", "datetime", "stamp", "epoch", "utc", "unix"}
_MOST_CLOCKS = 6
_YEAR_LAST = re.compile(r"(\d{1,2})([-/.])(\d{1,2})\2(\d{4}|\d{2})(?!\d),?(.*)")
_CLOCK = re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?")
_STARTS_AS_CLOCK = re.compile(r"^\d{1,2}:")
_PAST_THE_HOUR = re.compile(r"^(\d\d):(\d\d\.\d)$")  # How Excel saves a time with decimals.
_LOOKS_DATED = re.compile(r"\d[-/:]\d|\d\.\d\d?\.\d|[A-Za-z]{3}.*\d\d|\dT\d")


class Times(NamedTuple):
    """Each row's time in seconds, NaN if it is unreadable."""

    seconds: Floats
    dated: bool
    """Whether they count from 1970."""
    account: str
    """Where they came from, for the user."""


def read_times(table: Table, order: DateOrder | None, skip: int | None = None) -> Times | None:
    """Return the times, if a column other than `skip` has any. A date with no zone is in UTC.

    The most plainly named columns are taken, unless they are broken and another is a sound clock.
    """
    names = ["" if index == skip else name for index, name in enumerate(table.names)]
    found = [columns.find(names, role) for role in ("date", "time")]
    plain = _from_columns(table, names, found, order)
    rises, falls = _ticks(plain)
    if rises >= len(table.lines) / 10 and not falls:
        return plain
    clocks = [i for i, name in enumerate(names) if i not in found and _is_clock(name)]
    for index in clocks[:_MOST_CLOCKS]:
        with suppress(InputError):
            other = _from_columns(table, names, [None, index], order)
            more, fewer = _ticks(other)
            if other is None or more < len(table.lines) / 2 or fewer > more / 100:
                continue
            # Seconds that count from no date are better only than no times at all.
            if other.dated and (more > 10 * rises or fewer < falls):
                return other
            if not rises and not (plain and plain.dated):
                return other
    return plain


def _is_clock(name: str) -> bool:
    parts = set(columns.words(name))
    is_time = columns.role(name) == "time" or parts <= _OF_A_CLOCK
    return is_time and bool(parts & _OF_A_CLOCK) and not columns.is_elsewhere(name)


def _ticks(times: Times | None) -> tuple[int, int]:
    """How often the time goes forward from one row to the next, and how often back."""
    steps = np.diff(times.seconds[np.isfinite(times.seconds)] if times else [])
    return int(np.count_nonzero(steps > 0)), int(np.count_nonzero(steps < 0))


def _from_columns(
    table: Table, names: list[str], found: list[int | None], order: DateOrder | None
) -> Times | None:
    """The times in the columns `found`: one of dates and one of times, if there are such."""
    indices = [index for index in found if index is not None and _has_cells(table, index)]
    if found[1] is None and (split := _from_parts(table)) is not None:
        return Times(split, True, "the columns of year, month and so on")
    if not indices:
        return None
    index, name = indices[-1], names[indices[-1]]
    cells = [] if isinstance(table.cells[index], np.ndarray) else table.column(index)
    if not _mostly(_LOOKS_DATED, cells):
        numbers = read_numbers(table, index)
        times = _from_numbers(numbers, name, suggest_dates=not table.position)
        if index == columns.px4_fields(names).get("timestamp") and _counts_microseconds(numbers):
            return Times(numbers / 1e6, False, f"{name!r} (PX4's µs)")
        # A clock such as 1430 starts again each day, so the dates say more.
        restarts = not times.dated and (np.diff(times.seconds) < 0).any()
        if restarts and len(indices) == 2 and len(set(table.column(indices[0]))) > 1:
            day = replace(table, names=[names[indices[0]]], cells=[table.cells[indices[0]]])
            return read_times(day, order)
        return times
    account = repr(name)
    if _mostly(_PAST_THE_HOUR, cells):
        found_times = map(_PAST_THE_HOUR.match, cells)
        seconds = np.array([60 * int(m[1]) + float(m[2]) if m else np.nan for m in found_times])
        return Times(past_midnight(seconds, 3600.0), False, f"{account} (minutes and seconds)")
    if len(indices) == 2 and _mostly(_STARTS_AS_CLOCK, cells):
        account = f"{names[indices[0]]!r} and {name!r}"
        cells = [" ".join(parts) for parts in zip(table.column(indices[0]), cells, strict=True)]
    if _mostly(_STARTS_AS_CLOCK, cells):
        return Times(_from_clock(cells), False, f"{account} (time of day)")
    day_first = (order or _date_order(table, cells)) == "day-first"
    return Times(np.array([parse_date(c, day_first) for c in cells]), True, f"{account} (dates)")


def past_midnight(seconds: Floats, period: float = _DAY) -> Floats:
    """Unwrap a clock's times. A jump back of over half a `period` means that it rolled over."""
    seconds, known = seconds.copy(), np.flatnonzero(np.isfinite(seconds))
    seconds[known[1:]] += period * np.cumsum(np.diff(seconds[known]) < -period / 2)
    return seconds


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


def _has_cells(table: Table, index: int) -> bool:
    cells = table.cells[index]
    if isinstance(cells, np.ndarray):
        return bool(np.isfinite(cells).any())
    return any(map(str.strip, cells))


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
    # Only differences of time shape a map, so the order does not matter in a one-day log.
    if not day_first and (len(dates) <= 1 or all(mark == "." for _, mark, _, _ in dates)):
        return "day-first"
    row = min(dates.values())
    raise InputError(
        f"{table.source}, {table.item} {table.lines[row]}: dates such as {cells[row]!r} could have "
        "the day or the month first; pass --dates day-first or --dates month-first, "
        "or write YYYY-MM-DD"
    )


def _from_parts(table: Table) -> Floats | None:
    """Read a date that is spread over columns named year, month, day and so on, if there is one."""
    names = [name.lower() for name in table.names]
    if "year" not in names or "month" not in names:
        return None
    ones = np.ones(len(table.lines))
    *date, hour, minute, second = (
        read_numbers(table, names.index(part)) if part in names else least * ones
        for part, least in _DATE_PARTS.items()
    )
    days = [parse_date(f"{y:04.0f}-{m:02.0f}-{d:02.0f}") for y, m, d in zip(*date, strict=True)]
    return np.array(days) + 3600 * hour + 60 * minute + second


def _from_clock(cells: list[str]) -> Floats:
    seconds = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if match := _CLOCK.fullmatch(cell):
            hour, minute, second = (float(part.replace(",", ".")) for part in match.groups("0"))
            seconds[row] = 3600 * hour + 60 * minute + second
        elif cell:
            seconds[row] = parse_date(f"1970-01-01 {cell}")
    return past_midnight(seconds)


def _counts_microseconds(numbers: Floats) -> bool:
    """Whether stamps are too far apart to be seconds, and too small to be µs since 1970."""
    known = np.unique(numbers[np.isfinite(numbers)])
    return bool(len(known) > 1 and known[-1] < 1e13 and np.median(np.diff(known)) >= 500)


def _skips_like_a_clock(numbers: Floats) -> bool:
    """Whether numbers are hhmmss: they run through the seconds and minutes, and skip 60 to 99."""
    seconds, minutes = numbers % 100, numbers // 100
    if len(np.unique(seconds // 5)) < 12 or np.ptp(minutes) < 2:
        return False
    in_range = numbers.min() >= 0 and numbers.max() < 240_000
    return bool(in_range and seconds.max() < 60 and (minutes % 100).max() < 60)


def _from_numbers(numbers: Floats, name: str, suggest_dates: bool) -> Times:
    known = numbers[np.isfinite(numbers)]
    typical = float(np.median(known)) if known.size else 0.0
    for unit, per_second in (("s", 1.0), ("ms", 1e3), ("µs", 1e6), ("ns", 1e9)):
        if 6e8 < typical / per_second < 4e9:  # from 1989 to 2096
            return Times(numbers / per_second, True, f"{name!r} (Unix time in {unit})")
    parts = columns.words(name)
    if "hhmmss" in "".join(parts) or _skips_like_a_clock(known):
        clock = numbers // 10_000 * 3600 + numbers // 100 % 100 * 60 + numbers % 100
        return Times(past_midnight(clock), False, f"{name!r} (time of day)")
    # Spreadsheets count days; these are the years from 1950 to 2060.
    serial = known.size and known.min() > 18_000 and known.max() < 59_000
    if {"date", "datetime", "timestamp"} & set(parts) and known.size:
        if known.min() >= 19_000_101 and known.max() <= 21_001_231:
            days = np.array([parse_date(f"{number:.0f}") for number in numbers])
            return Times(days, True, f"{name!r} (dates)")
        if "timestamp" not in parts and serial:
            days = (numbers - _SPREADSHEET_DAYS_TO_1970) * _DAY
            return Times(days, True, f"{name!r} (spreadsheet dates)")
    unit = next((part for part in parts if part in _SECONDS_IN), "s")
    if unit == "s" and serial and suggest_dates:
        unit += "; if they are spreadsheet dates, name the column date"
    return Times(numbers * _SECONDS_IN.get(unit, 1.0), False, f"{name!r} ({unit})")
