"""Find the table in a text file: its separator, its header and its rows."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice

from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.logs.columns import names_a_position
from fieldsampling_ros.formats.logs.headerless import suggest_columns
from fieldsampling_ros.formats.logs.table import MAX_COLUMNS, Table, check_rows
from fieldsampling_ros.formats.logs.units import split_unit, standard_unit
from fieldsampling_ros.formats.text import check_limit

HEADER_WITHIN = 200  # lines
_LONGEST_LINE = 200_000  # bytes or characters that are searched for names or quotes
_SEPARATORS = ("\t", ";", ",", "|", " ")  # in order of trust: commas also mark decimals
_COMMENT_MARKS = "#%"
_ERRORS = ("#N/A", "#DIV", "#VALUE", "#REF", "#NUM", "#NAME")  # in a spreadsheet's cells
_STARTS_AS_NUMBER = re.compile(r"\s*[-+]?[.,]?\d")
_WKT_POINT = re.compile(r"\bPOINT ?Z? ?\(", re.IGNORECASE)


class NoHeaderError(InputError):
    """No line of a text names a position."""


def parse_table(
    text: bytes, path: object, names: Sequence[str] | None = None, bare: Sequence[str] = ()
) -> Table:
    """Read the table in UTF-8 under the first line that names a position, or else under `names`.

    Titles, comments, blank rows and repeats of the header are passed over, and a row of units
    joins the names. `bare` are the names to assume for a text that starts with numbers.
    """
    lines = _first_lines(text)
    is_bare = bool(bare) and not names and _is_bare(lines)
    names = bare if is_bare else names
    if names:
        header = list(names)
        start, separator = _find_data(lines, len(header), path)
    else:
        start, separator, header = _find_header(lines, path)
        header = _with_units(header, _split("".join(lines[start : start + 1]), separator))
    check_limit(path, len(header), MAX_COLUMNS, "columns")
    check_rows(text.count(b"\n") - HEADER_WITHIN, path)
    # A quick pass first, so that a wide row at the end is refused before the others are kept.
    for number, line in _lines(text, start):
        if len(line) > MAX_COLUMNS:
            _cells(line[:_LONGEST_LINE], separator, path, number)

    rows, numbers = [], []
    for number, line in _lines(text, start):
        cells = _cells(line, separator, path, number)
        if any(map(_STARTS_AS_NUMBER.match, cells)):
            rows.append(cells)
            numbers.append(number)
    if not rows:
        raise InputError(f"{path} has a header but no rows of numbers")

    # A row of another width was cut short or run into the next one, so its cells cannot be trusted.
    width = Counter(map(len, rows)).most_common(1)[0][0]
    overflowing = [i for i, row in enumerate(rows) if any(map(str.strip, row[len(header) :]))]
    if not names and len(overflowing) > len(rows) / 2:
        first = overflowing[0]
        raise InputError(
            f"{path}, line {numbers[first]}: {len(rows[first])} cells under {len(header)} names. "
            "If commas mark decimals as well as columns, save it with semicolons; "
            "otherwise name every column in the header, or with --columns"
        )
    unfit = set() if names else set(overflowing)
    unfit.update(i for i, row in enumerate(rows) if len(row) < min(width, len(header)))
    unfit.update(i for i, row in enumerate(rows) if names and any(map(str.strip, row[width:])))
    keep = [i for i in range(len(rows)) if i not in unfit]
    if not keep:
        raise InputError(f"{path}: no row has a cell for each of {', '.join(header)}")
    header = header[:width]
    return Table(
        source=str(path),
        names=header,
        cells=[[rows[i][index] for i in keep] for index in range(len(header))],
        lines=[numbers[i] for i in keep],
        separator=separator,
        bare=is_bare,
        skipped={"with too few or too many cells": [numbers[i] for i in sorted(unfit)]},
    )


def _lines(text: bytes, start: int) -> Iterator[tuple[int, bytes]]:
    """Each line after the first `start`, with its number."""
    return islice(enumerate(io.BytesIO(text), 1), start, None)


def _first_lines(text: bytes) -> list[str]:
    """The lines in which to look for a header, each cut short, without a copy of the rest."""
    lines: list[str] = []
    start = 0
    while start <= len(text) and len(lines) < 2 * HEADER_WITHIN:
        end = found if (found := text.find(b"\n", start)) >= 0 else len(text)
        lines.append(_decoded(text[start : min(end, start + _LONGEST_LINE)]))
        start = end + 1
    return lines


def _decoded(line: bytes) -> str:
    return line.decode(errors="ignore").rstrip("\n").replace("\N{MINUS SIGN}", "-")


def _cells(data: bytes, separator: str, path: object, number: int) -> list[str]:
    """The cells of a row, or none for a comment. Raises InputError if there are too many."""
    line = _decoded(data)
    if line.lstrip()[:1] in _COMMENT_MARKS and not line.lstrip().startswith(_ERRORS):
        return []
    cells = _split(line, separator)
    if len(cells) > MAX_COLUMNS + 1:  # A row may end in a separator.
        raise InputError(_too_wide(path, number))
    return cells


def _too_wide(path: object, line: int) -> str:
    return (
        f"{path}, line {line} has more than the limit of {MAX_COLUMNS:,} columns; "
        "delete that line if it is damaged, or else save fewer columns"
    )


def _is_bare(lines: list[str]) -> bool:
    """Whether numbers come first, after any comments that name no position."""
    for line in lines[:HEADER_WITHIN]:
        line = line.strip()[:1000]
        if line[:1] not in _COMMENT_MARKS:
            return re.fullmatch(r'"?[-+.\d][-+.,;\deE \t"]*', line) is not None
        if any(names_a_position(_split(line.lstrip("#% "), mark)) for mark in _SEPARATORS):
            break
    return False


def _with_units(names: list[str], below: list[str]) -> list[str]:
    """The names, each with its unit if the row `below` is one of units."""
    units = [cell.strip(" #%()[]") or cell.strip() for cell in below]
    if len(units) < len(names) or any(map(_STARTS_AS_NUMBER.match, units)):
        return names
    return [
        f"{name} ({unit})" if standard_unit(unit) and not split_unit(name)[1] else name
        for name, unit in zip(names, units, strict=False)
    ]


def _split(line: str, separator: str) -> list[str]:
    """The cells of a line. Of too many, only enough to tell that they are."""
    if '"' not in line:
        return line.split(None if separator == " " else separator, MAX_COLUMNS + 1)
    # Line by line, so that one stray quote cannot swallow the rest of a log.
    try:
        start = line[:_LONGEST_LINE].strip(" ")
        cells = next(csv.reader([start], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]
    is_whole = len(line) <= _LONGEST_LINE or len(cells) > MAX_COLUMNS + 1
    return cells[: MAX_COLUMNS + 2] if is_whole else [line]


def _find_header(lines: list[str], path: object) -> tuple[int, str, list[str]]:
    """Return the index of the line after the header, the separator and the names."""
    for index, line in enumerate(lines[:HEADER_WITHIN]):
        for separator in _SEPARATORS:
            cells = _split(line.lstrip(_COMMENT_MARKS + " "), separator)[: MAX_COLUMNS + 1]
            names = [cell.strip() for cell in cells]
            if not names_a_position(names) or any(map(_is_number, names)):
                continue
            # A title such as "lat and lon of the boat" is not followed by rows of its own shape.
            below = [_split(row, separator) for row in lines[index + 1 : index + 12] if row.strip()]
            if not below or any(sum(map(_is_number, row)) > 1 for row in below):
                # ERDDAP's row of units would pass for a header.
                if not any(names_a_position(r) and "degrees_east" not in r for r in below[:2]):
                    return index + 1, separator, names
            elif separator != " " and any(len(row) == len(names) for row in below):
                return index + 1, separator, names
    for index, line in enumerate(lines[:HEADER_WITHIN]):
        if any(len(_split(line, separator)) > MAX_COLUMNS + 1 for separator in _SEPARATORS):
            raise NoHeaderError(_too_wide(path, index + 1))
    first = next((line.strip() for line in lines if line.strip()), "")
    raise NoHeaderError(
        f"{path}: no header names a position (x and y, or lat and lon); the file starts with "
        f"{first[:80]!r}. {_advice(lines, path)}"
    )


def _advice(lines: list[str], path: object) -> str:
    """Advise the user how to read a table with no known header, judging by its cells."""
    if any(_WKT_POINT.search(line[:1000]) for line in lines[:5]):
        return (
            "Its positions are WKT; convert it with: ogr2ogr points.geojson FILE -oo "
            "GEOM_POSSIBLE_NAMES=COLUMN"
        )
    advice = (
        "Give the columns such names in a header, or name them all in order with --columns, and _ "
        "for those to skip"
    )
    try:
        start, separator = _find_data(lines, 3, path)
    except InputError:
        return advice
    rows = [_split(line, separator) for line in lines[start:-1] or lines[start:]]
    above = _split(lines[start - 1].lstrip(_COMMENT_MARKS + " "), separator) if start else []
    return advice + suggest_columns([row for row in rows if len(row) == len(rows[0])], above)


def _find_data(lines: list[str], count: int, path: object) -> tuple[int, str]:
    """Return the index of the first row with `count` or more cells, and its separator."""
    for index, line in enumerate(lines[:HEADER_WITHIN]):
        for separator in _SEPARATORS:
            cells = _split(line, separator)
            if len(cells) >= count and sum(map(_is_number, cells)) > 1:
                return index, separator
    raise InputError(f"{path}: --columns names {count} columns, but no row has that many")


def _is_number(cell: str) -> bool:
    return re.fullmatch(r"\s*[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?\s*", cell) is not None
