"""Numbers as people write them: decimal commas, grouped digits, units, degrees and minutes."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.logs.table import Table
from fieldsampling_ros.formats.logs.units import split_unit, standard_unit

_NUMBER_AND_UNIT = re.compile(
    r"([-+]?[.,]?\d[\d.,' ]*(?:[eE][-+]?\d+)?)\s*([^\d\s.,:/+-]\S{0,11})?"
)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_SPACED = re.compile(r"[-+]?\d{1,3}([ ']\d{3})+")
_PRIMES = {0x2019: "'", 0x2032: "'", 0x201D: '"'}
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([NSEW+-]?) *{_PART}(?:[°od: ] *(?:{_PART}(?:['m: ] *(?:{_PART}[\"']*)?)?)?)? *([NSEW]?)"
)


def read_numbers(table: Table, index: int, *, angles: bool = False) -> Floats:
    """Return one column as numbers, with NaN for each cell that is not one.

    With `angles`, 53.16N and 53°09'42"N are understood too. Raises InputError if nothing in the
    file tells whether 1,234 has three decimals or four digits, or if cells differ in their unit.
    """
    return read_with_unit(table, index, angles=angles)[0]


def read_unmapped(table: Table, index: int) -> Floats:
    """As `read_numbers`, for a column that is not mapped: all NaN in place of an error."""
    try:
        return read_numbers(table, index)
    except InputError:
        return np.full(len(table.lines), np.nan)


def read_with_unit(table: Table, index: int, *, angles: bool = False) -> tuple[Floats, str | None]:
    """As `read_numbers`, with the unit that the column's name or else its cells state."""
    column, named = table.cells[index], split_unit(table.names[index])[1]
    if isinstance(column, np.ndarray):
        return column, named
    cells = table.column(index)
    mark = _decimal_mark(table, cells)
    if mark == ".":
        with suppress(ValueError):
            return np.array(cells, dtype=float), named
    numbers = np.full(len(cells), np.nan)
    units: Counter[str] = Counter()
    for row, cell in enumerate(cells):
        text = unicodedata.normalize("NFKC", cell[:64]).translate(_PRIMES)
        if text.endswith((")", "-")):  # Spreadsheets can show -5 as (5) or 5-.
            text = re.sub(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2", text)
        if angles and (angle := _angle(text)) is not None:
            numbers[row] = angle
        elif match := _NUMBER_AND_UNIT.fullmatch(text):
            if mark is None and not {".", ","}.isdisjoint(match[1]):
                raise InputError(
                    f"{table.source}, {table.item} {table.lines[row]}: {cell!r} could have "
                    "decimals or grouped thousands; save the file with commas between columns, "
                    "decimal points and no grouping"
                )
            numbers[row] = _number(match[1].strip(), mark or ".")
            units[match[2] or ""] += 1
    del units[""]
    if len(units) > 1:
        raise InputError(
            f"{table.source}: column {table.names[index]!r} mixes the units "
            f"{', '.join(sorted(units)[:5])}; convert them to one"
        )
    return numbers, named or next((standard_unit(unit) or unit for unit in units), None)


def is_number(cell: str) -> bool:
    """Tell whether a cell looks like a number, perhaps with a unit or a limit's sign."""
    text = unicodedata.normalize("NFKC", cell[:64]).lstrip("<>=≤≥( ").rstrip(")-")
    return _NUMBER_AND_UNIT.fullmatch(text) is not None


def _decimal_mark(table: Table, cells: list[str]) -> str | None:
    """Return the decimal mark that the column shows, or else the file; None if neither does."""
    has_commas = any("," in cell for cell in cells)
    texts = [column for column in table.cells if not isinstance(column, np.ndarray)]
    others = (cell.strip() for column in texts for cell in column[:: len(column) // 500 + 1])
    own = _evident_mark(cell for cell in cells if "," in cell) if has_commas else None
    if mark := own or _evident_mark(cells[:2000]) or _evident_mark(others):
        return mark
    # Every mark in the file has three digits after it. Semicolons go with decimal commas.
    if has_commas:
        return None if table.separator in ",\t" else ","
    return None if table.separator == ";" else "."


def _evident_mark(cells: Iterable[str]) -> str | None:
    """Return the mark most often found where it cannot be grouping digits."""
    votes: Counter[str] = Counter()
    for cell in cells:
        match = _NUMBER_AND_UNIT.fullmatch(cell[:64])
        digits = match[1].strip() if match else ""
        last = digits[max(digits.rfind("."), digits.rfind(",")) :][:1]
        if last in _GROUPED and digits.count(last) == 1 and not _GROUPED[last].fullmatch(digits):
            votes[last] += 1
    return votes.most_common(1)[0][0] if votes else None


def _number(text: str, mark: str) -> float:
    whole, found, decimals = text.partition(mark)
    if re.fullmatch(r"[-+]?[1-9]\d{0,2}([.,' ]\d{3})+", whole):
        whole = re.sub(r"[.,' ]", "", whole)
    try:
        return float(f"{whole}.{decimals}" if found else whole.replace(",", "."))
    except ValueError:
        return math.nan


def _angle(text: str) -> float | None:
    match = _ANGLE.fullmatch(text)
    if match is None or _SPACED.fullmatch(text):
        return None
    degrees, minutes, seconds = (float((p or "0").replace(",", ".")) for p in match.group(2, 3, 4))
    if max(minutes, seconds) >= 60:
        return math.nan
    sign = -1 if {match[1], match[5]} & {"S", "W", "-"} else 1
    return sign * (degrees + minutes / 60 + seconds / 3600)
