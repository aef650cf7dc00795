"""Conditions on columns, such as "Confidence >= 90". They are parsed, and never evaluated."""

from __future__ import annotations

import math
import operator
import re
import unicodedata
from typing import NamedTuple

import numpy as np

from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.logs.numbers import is_number, read_numbers
from fieldsampling_ros.formats.logs.table import Table

_COMPARISONS = {"<=": operator.le, ">=": operator.ge, "!=": operator.ne, "==": operator.eq}
_COMPARISONS |= {"<": operator.lt, ">": operator.gt, "=": operator.eq}
_CONDITION = re.compile(rf"(.+?)({'|'.join(_COMPARISONS)})(.*)", re.DOTALL)


class Condition(NamedTuple):
    column: str
    sign: str
    wanted: str

    @classmethod
    def parse(cls, text: str) -> Condition:
        if (match := _CONDITION.fullmatch(text)) is None or match[3][:1] in ("<", ">", "="):
            raise InputError(
                f"--where {text!r}: give a column, one of = != < <= > >=, and a number or a word, "
                "such as 'Confidence>=90'"
            )
        return cls(*(part.strip().strip("'\"") for part in match.groups()))

    def apply(self, table: Table) -> Table:
        """Return the rows that meet the condition; all meet `=*`. Raises InputError if none."""
        index, compare = table.index(self.column), _COMPARISONS[self.sign]
        said = f"{table.names[index]} {self.sign} {self.wanted}"
        try:
            number = float(self.wanted)
        except ValueError:
            number = math.nan
        cells = table.column(index)
        if self.wanted == "*" and compare is operator.eq and "*" not in cells:
            return table
        if math.isfinite(number) and any(map(is_number, cells)):
            kept = compare(read_numbers(table, index), number)
        elif compare in (operator.eq, operator.ne) or re.match(r"\d{4}-\d\d|\d\d:", self.wanted):
            # ISO dates and times of day are in order as text.
            kept = np.array([compare(_plain(cell), _plain(self.wanted)) for cell in cells])
        else:
            raise InputError(
                f"{table.source}: cannot test {said!r}; {self.sign} compares numbers or ISO dates. "
                "For several conditions, give --where several times"
            )
        if not kept.any():
            examples = ", ".join(list(dict.fromkeys(cells))[:10])
            raise InputError(f"{table.source}: no row has {said}; the column holds {examples}")
        return table.only(kept, f"without {said}")


def _plain(text: str) -> str:
    return re.sub(r"(?<=\d)t(?=\d\d:)", " ", unicodedata.normalize("NFKC", text).casefold())
