"""Suggest column names for a table with no known header. They are used only if passed."""

import re
from itertools import pairwise

from fieldsampling_ros.formats.advice import quoted
from fieldsampling_ros.formats.logs.columns import role, words

_MOST_COLUMNS = 60
_LOOKS = {
    "time": re.compile(r"(\S+[ T])?\d\d?:\d\d:\d\d\S*|\S+[ T]\d\d?:\d\d|1\d{9}(\d{3}|\.\d+)?"),
    "date": re.compile(r"\d{1,4}([-/.])\d\d?\1\d{2,4}"),
    "degrees": re.compile(r"[-+]?[12]?\d?\d[.,]\d{5,}"),
    "number": re.compile(r"[-+]?[\d.,]+([eE][-+]?\d+)?"),
}


def suggest_columns(rows: list[list[str]], above: list[str]) -> str:
    """Return a sentence that offers `--columns` for these rows, or "" if no position shows.

    The readings keep their names in the line `above`, if that is a header. Otherwise they get
    names that mean nothing, so that `map` asks which of them is wanted.
    """
    columns = [[cell.strip() for cell in column] for column in zip(*rows, strict=True)]
    looks = list(map(_look, columns[:_MOST_COLUMNS]))
    names = [
        look if look in ("date", "time") and look not in looks[:index] else f"column{index + 1}"
        for index, look in enumerate(looks)
    ]
    if len(above) == len(columns):
        own = [cell.replace(",", " ").strip(" -\r")[:60] for cell in above]
        names = [given or name for given, name in zip(own, names, strict=False)]
    numeric = [
        look in ("degrees", "number") and role(name) not in ("time", "housekeeping", "source")
        for look, name in zip(looks, names, strict=True)
    ]
    pairs = [index for index, both in enumerate(pairwise(numeric)) if all(both)]
    if not pairs:
        return ""
    named = [i for i in pairs if "x" in words(names[i]) and "y" in words(names[i + 1])]
    angles = [i for i in pairs if looks[i] == looks[i + 1] == "degrees"]
    at = (named or angles or [i for i in pairs if not _counts(columns[i])] or pairs)[0]
    no_fix_yet = not any(cell.strip("0.,") for cell in columns[at] + columns[at + 1])
    if named or not (angles or no_fix_yet):
        position, caveat = ("x", "y"), f", if columns {at + 1} and {at + 2} are m east and north"
    else:
        first, second = map(_size, columns[at : at + 2])
        east_first = first > 90 or role(names[at]) == "lon" or role(names[at + 1]) == "lat"
        position = ("lon", "lat") if east_first else ("lat", "lon")
        caveat = "" if east_first or second > 90 else ", if the latitude comes first"
    names[at : at + 2] = position
    return f". It looks like --columns {quoted(','.join(names))}{caveat}"


def _counts(column: list[str]) -> bool:
    return all(cell.isdecimal() for cell in column) and all(
        float(second) - float(first) == 1 for first, second in pairwise(column)
    )


def _look(column: list[str]) -> str | None:
    cells = [cell[:40] for cell in column if cell.strip("0.,")]  # Zeros stand for no fix.
    cells = cells or column
    for look, pattern in _LOOKS.items():
        if sum(bool(pattern.fullmatch(cell)) for cell in cells) > len(cells) / 2:
            return look
    return None


def _size(column: list[str]) -> float:
    angles = filter(_LOOKS["degrees"].fullmatch, column)
    return abs(float(next(angles, "0").replace(",", ".")))
