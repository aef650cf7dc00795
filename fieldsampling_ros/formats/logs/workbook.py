"""Excel workbooks, read with openpyxl."""

import io
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.archives import check_size, member_names, unpack
from fieldsampling_ros.formats.libraries import library, reading_as
from fieldsampling_ros.formats.logs.columns import names_a_position
from fieldsampling_ros.formats.logs.delimited import HEADER_WITHIN, parse_table
from fieldsampling_ros.formats.logs.log import LogFormat
from fieldsampling_ros.formats.logs.table import MAX_COLUMNS, Table, check_rows
from fieldsampling_ros.formats.text import check_limit, read_bytes

MAX_CELLS = 10_000_000
_EXCEL_COLUMNS = 16_384


def sheet_table(path: Path, form: LogFormat) -> Table:
    """Read the sheet `form.layer`, or else the only one that names a position, as a text log."""
    openpyxl = library("openpyxl", path)
    names = member_names(path)
    check_size(path, names)
    for content in unpack(path, [name for name in names if name.startswith("xl/worksheets/")]):
        _check_markup(content, path)
    with reading_as(path, "a workbook", "save the sheet as CSV"):
        book = openpyxl.load_workbook(
            io.BytesIO(read_bytes(path)), read_only=True, data_only=True, keep_links=False
        )
        sheet = _choose(book.worksheets, form.layer, path)
        rows = list(_rows(sheet, path))
    source, width = f"{path}, sheet {sheet.title!r}", max(map(len, rows), default=0)
    check_limit(path, width * len(rows), MAX_CELLS, "cells", "save it as CSV")
    if not width:
        raise InputError(f"{source} is empty")
    text = "\n".join("\t".join(row + [""] * (width - len(row))) for row in rows)
    return replace(parse_table(text.encode(errors="replace"), source, form.columns), item="row")


def _check_markup(sheet: bytes, path: Path) -> None:
    """Check the limits by counting tags, which is far quicker than parsing them."""
    check_rows(sheet.count(b"</row>") - HEADER_WITHIN, path)
    cells = sum(map(sheet.count, (b"<c ", b"<c>", b"<c/")))
    check_limit(path, cells, MAX_CELLS, "cells", "save it as CSV")
    start = 0
    while (end := sheet.find(b"</row>", start)) >= 0:
        # Empty cells do not count as columns, but no spreadsheet has more than these.
        if (cells := sheet.count(b"<c", start, end)) > 2 * _EXCEL_COLUMNS:
            check_limit(path, cells, MAX_COLUMNS, "columns")
        start = end + 1


def _choose(sheets: list[Any], wanted: str | None, path: Path) -> Any:
    if wanted is not None:
        fitting = [sheet for sheet in sheets if sheet.title.lower() == wanted.lower()]
    else:
        tops = [list(islice(_rows(sheet, path), HEADER_WITHIN)) for sheet in sheets]
        filled = [(sheet, top) for sheet, top in zip(sheets, tops, strict=True) if any(top)]
        fitting = [sheet for sheet, top in filled if any(map(names_a_position, top))]
        fitting = fitting or [sheet for sheet, _ in filled] or sheets[:1]
    if len(fitting) != 1:
        titles = ", ".join(repr(sheet.title) for sheet in fitting or sheets)
        raise InputError(f"{path} has the sheets {titles}; name one with --layer or the key layer")
    return fitting[0]


def _rows(sheet: Any, path: Path) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # Many programs state them wrongly.
    cells = 0
    for count, row in enumerate(sheet.iter_rows(values_only=True)):
        texts = list(map(_text, row))
        cells += len(row) + sum(map(len, texts)) // 20  # One shared text can fill every cell.
        check_limit(path, cells, MAX_CELLS, "cells", "save it as CSV")
        while texts and not texts[-1]:
            texts.pop()
        if texts or count > 2**20:  # Formatting can reach down to a sheet's last row.
            check_rows(count - HEADER_WITHIN, path)
        check_limit(path, len(texts), MAX_COLUMNS, "columns")
        yield texts


def _text(cell: object) -> str:
    if isinstance(cell, datetime):
        return cell.date().isoformat() if cell.time() == time() else cell.isoformat()
    if isinstance(cell, timedelta):
        return repr(cell.total_seconds())
    return "" if cell is None else " ".join(str(cell)[:100].split())
