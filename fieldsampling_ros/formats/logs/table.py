"""The table that a log of any format is read into."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from fieldsampling_ros.arrays import Bools, Floats
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.logs.columns import matching
from fieldsampling_ros.formats.text import check_limit

MAX_ROWS = 1_000_000
MAX_COLUMNS = 1_000

Column = Sequence[str] | Floats


@dataclass(frozen=True)
class Table:
    """What every format of log is read into: named columns of text, or of numbers."""

    source: str
    names: list[str]
    cells: list[Column]
    """A column for each name."""
    lines: Sequence[int]
    """The number by which the user finds each row."""
    item: str = "line"
    """What those numbers count."""
    separator: str = ","
    bare: bool = False
    """Whether the names were assumed, for a file of nothing but numbers."""
    skipped: Mapping[str, Sequence[int]] = field(default_factory=dict)
    """The numbers of the rows that were left out, by the reason."""
    position: str = ""
    """Where the first two columns came from, in a format that says they are east and north."""
    crs: str | None = None
    """Their coordinate system, if the file names one."""
    value: int | None = None
    """The column to map, where the reader has settled that."""
    unit: str | None = None
    """Its unit, if its name has none."""
    is_range: bool = False
    """Whether it is a range finder's, which sends 0 when it hears no echo."""
    channels: tuple[str, ...] = ()
    """Columns that tell different sensors apart, whose readings must not be mixed."""
    notes: tuple[str, ...] = ()

    def column(self, index: int) -> list[str]:
        """Return one column's cells as text, trimmed."""
        cells = self.cells[index]
        if isinstance(cells, np.ndarray):
            return ["" if math.isnan(number) else f"{number:.15g}" for number in cells.tolist()]
        return [cell.strip() for cell in cells]

    def only(self, kept: Bools, reason: str) -> Table:
        """Return the table of the rows that are `kept`, with the rest skipped for `reason`."""
        lines = np.asarray(self.lines)
        cells: list[Column] = [
            column[kept] if isinstance(column, np.ndarray) else list(compress(column, kept))
            for column in self.cells
        ]
        skipped = {**self.skipped, reason: lines[~kept].tolist()}
        return replace(self, cells=cells, lines=lines[kept].tolist(), skipped=skipped)

    def rows(self, part: slice) -> Table:
        """Return a run of the rows."""
        return replace(self, cells=[cells[part] for cells in self.cells], lines=self.lines[part])

    def index(self, wanted: str) -> int:
        """Return the column that the user means. Raises InputError if there is none, or several."""
        matches = matching(self.names, wanted)
        if len(matches) == 1:
            return matches[0]
        problem = ": several columns match" if matches else " has no column"
        raise InputError(f"{self.source}{problem} {wanted!r}; {self.listing()}")

    def listing(self) -> str:
        return f"the columns are {', '.join(name for name in self.names if name)}"


def check_rows(count: int, source: object, what: str = "rows") -> None:
    """Raise InputError if `count` is over the limit."""
    check_limit(source, count, MAX_ROWS, what, "thin or split it")
