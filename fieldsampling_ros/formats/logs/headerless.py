"""Suggest column names for a table with no header. They are used only if the user passes them."""

import re
from itertools import pairwise

_MOST_COLUMNS = 20
_LOOKS = {
    "time": re.compile(r"(\S+[ T])?\d\d?:\d\d:\d\d\S*|\S+[ T]\d\d?:\d\d|1\d{9}(\d{3}|\.\d+)?"),
    "date": re.compile(r"\d{1,4}([-/.])\d\d?\1\d{2,4}"),
    "degrees": re.compile(r"[-+]?[12]?\d?\d[.,]\d{5,}"),
}


def suggest_columns(rows: list[list[str]]) -> str:
    """Return a clause that offers `--columns` for these rows, or "" if no position shows in them.

    The readings get names that mean nothing, so that `map` asks which of them is wanted.
    """
    columns = [[cell.strip() for cell in column] for column in zip(*rows, strict=True)]
    looks = list(map(_look, columns[:_MOST_COLUMNS]))
    pairs = [i for i, pair in enumerate(pairwise(looks)) if pair == ("degrees", "degrees")]
    if not pairs:
        return ", such as x,y,depth,_"
    names = [
        look if look in ("date", "time") and look not in looks[:index] else f"column{index + 1}"
        for index, look in enumerate(looks)
    ]
    first, second = (_size(column) for column in columns[pairs[0] : pairs[0] + 2])
    names[pairs[0] : pairs[0] + 2] = ("lon", "lat") if first > 90 else ("lat", "lon")
    caveat = "" if max(first, second) > 90 else ", if the latitude comes first"
    return f". It looks like --columns {','.join(names)}{caveat}"


def _look(column: list[str]) -> str | None:
    cells = [cell[:40] for cell in column if cell.strip("0.,")]  # Zeros stand for no fix.
    for look, pattern in _LOOKS.items():
        if sum(bool(pattern.fullmatch(cell)) for cell in cells) > len(cells) / 2:
            return look
    return None


def _size(column: list[str]) -> float:
    angles = filter(_LOOKS["degrees"].fullmatch, column)
    return abs(float(next(angles, "0").replace(",", ".")))
