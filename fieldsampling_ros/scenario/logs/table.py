"""Find the table in a text file: its separator, its header and its rows."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ...errors import InputError
from ..text import read_text
from .columns import names_a_position

MAX_ROWS = 1_000_000
MAX_COLUMNS = 1_000
_HEADER_WITHIN = 200  # lines
_SEPARATORS = ("\t", ";", ",", "|", " ")  # in order of trust: commas also mark decimals
_COMMENT_MARKS = "#%"
_STARTS_AS_NUMBER = re.compile(r"\s*[-+]?[.,]?\d")


@dataclass(frozen=True)
class Table:
    """Cells as text. Each row has at least a cell per name; `lines` are their line numbers."""

    source: str
    separator: str
    names: list[str]
    rows: list[list[str]]
    lines: list[int]
    misshapen: list[int]
    """Lines left out because they have another number of cells than the rest."""

    def column(self, index: int) -> list[str]:
        """Return one column's cells, trimmed."""
        return [row[index].strip() for row in self.rows]


def read_table(
    path: str | Path, names: Sequence[str] | None = None, bare: Sequence[str] = ()
) -> Table:
    """Read the table under the first line that names a position, or else under `names`.

    Titles, comments, blank rows, a row of units and repeats of the header are passed over.
    `bare` are the names to assume for a file that starts with numbers.
    """
    text = read_text(path).replace("\N{MINUS SIGN}", "-")
    if not names and re.match(r"\s*[-+.\d][-+.,;\deE \t]*(\n|$)", text):
        names = bare
    if text.count("\n") > MAX_ROWS + _HEADER_WITHIN:
        raise InputError(f"{path} has more than the limit of {MAX_ROWS:,} rows; thin or split it")
    lines = text.split("\n")
    if names:
        header = list(names)
        start, separator = _find_data(lines, len(header), path)
    else:
        start, separator, header = _find_header(lines, path)
    if len(header) > MAX_COLUMNS:
        raise InputError(f"{path} has more than the limit of {MAX_COLUMNS:,} columns")

    rows, numbers = [], []
    for number, line in enumerate(lines[start:], start + 1):
        cells = _split(line, separator)
        is_comment = line.lstrip()[:1] in _COMMENT_MARKS and not line.lstrip().startswith(
            ("#N/A", "#DIV", "#VALUE", "#REF", "#NUM", "#NAME")
        )
        if not is_comment and any(map(_STARTS_AS_NUMBER.match, cells)):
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
            "otherwise name every column with --columns"
        )
    unfit = set() if names else set(overflowing)
    unfit.update(i for i, row in enumerate(rows) if len(row) < min(width, len(header)))
    unfit.update(i for i, row in enumerate(rows) if names and any(map(str.strip, row[width:])))
    keep = [i for i in range(len(rows)) if i not in unfit]
    if not keep:
        raise InputError(f"{path}: no row has a cell for each of {', '.join(header)}")
    return Table(
        source=str(path),
        separator=separator,
        names=header[:width],
        rows=[rows[i] for i in keep],
        lines=[numbers[i] for i in keep],
        misshapen=[numbers[i] for i in sorted(unfit)],
    )


def _split(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split(None if separator == " " else separator)
    # Line by line, so that one stray quote cannot swallow the rest of a log.
    try:
        return next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def _find_header(lines: list[str], path: str | Path) -> tuple[int, str, list[str]]:
    """Return the index of the line after the header, the separator and the names."""
    for index, line in enumerate(lines[:_HEADER_WITHIN]):
        for separator in _SEPARATORS:
            cells = _split(line.lstrip(_COMMENT_MARKS + " "), separator)[: MAX_COLUMNS + 1]
            names = [cell.strip() for cell in cells]
            if not names_a_position(names) or any(map(_is_number, names)):
                continue
            # A title such as "lat and lon of the boat" is not followed by rows of its own shape.
            below = [_split(row, separator) for row in lines[index + 1 : index + 12] if row.strip()]
            if not below or any(sum(map(_is_number, row)) > 1 for row in below):
                if not any(names_a_position(row) for row in below[:2]):
                    return index + 1, separator, names
            elif separator != " " and any(len(row) == len(names) for row in below):
                return index + 1, separator, names
    first = next(line.strip() for line in lines if line.strip())
    raise InputError(
        f"{path}: no header names a position (x and y, or lat and lon); the file starts with "
        f"{first[:80]!r}. Add a header, or name the columns in order, with _ for those to skip: "
        "--columns date,time,depth,lat,lon,_"
    )


def _find_data(lines: list[str], count: int, path: str | Path) -> tuple[int, str]:
    """Return the index of the first row with `count` or more cells, and its separator."""
    for index, line in enumerate(lines[:_HEADER_WITHIN]):
        for separator in _SEPARATORS:
            cells = _split(line, separator)
            if len(cells) >= count and sum(map(_is_number, cells)) > 1:
                return index, separator
    raise InputError(f"{path}: --columns names {count} columns, but no row has that many")


def _is_number(cell: str) -> bool:
    return re.fullmatch(r"\s*[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?\s*", cell) is not None
