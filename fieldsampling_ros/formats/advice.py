"""Fit a reader's advice to the place where its file was named.

Readers advise the flags of `fieldsampling map`. A scenario has keys in their place, and some
files can be given no option at all. So a reader's message should put each flag in a clause of its
own, after any advice on changing the file.
"""

import json
import re
import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

from fieldsampling_ros.errors import InputError

Options = Mapping[str, str]
"""How each flag is given in one place: as a flag, as a key, or "file.key" beside the file."""

_FILE_KEYS = ("value", "columns", "units", "dates", "pose", "where", "no-data", "below-limit")
_TOP_KEYS = {"epsg": "epsg", "area": "area"}
LOG_KEYS: Options = {
    **{flag: f"file.{flag.replace('-', '_')}" for flag in (*_FILE_KEYS, "layer")},
    **_TOP_KEYS,
}
AREA_KEYS: Options = {
    **{flag: f"file.{flag}" for flag in ("columns", "units", "layer")},
    "area-layer": "file.layer",
    **_TOP_KEYS,
}
IMPORTANCE_KEYS: Options = _TOP_KEYS
# `--units` is not offered for these files, because it would apply to the samples too.
AREA_FLAGS: Options = {"layer": "--area-layer", "area-layer": "--area-layer", "epsg": "--epsg"}
POINTS_FLAGS: Options = {"dates": "--dates", "epsg": "--epsg"}
GAUGE_FLAGS: Options = {"dates": "--dates"}
NO_OPTIONS: Options = {}

_QUOTED = r"""'[^']*'(?:"'"'[^']*')*"""
_WORD = r"[^\s;)]*[^\s;),.]"
_CHOICES = "metres|feet|degrees|ddmm|day-first|month-first"
_FLAG = re.compile(
    rf"(?<![^\s(])--({'|'.join(_FILE_KEYS)}|layer|area-layer|area|epsg)(?![\w-])"
    rf"(?: or the key \w+| ({_QUOTED}|(?:{_CHOICES})\b|(?=\S*?(?:[A-Z\d/_]|[,:]\S)){_WORD}))?"
)
_CLAUSE = re.compile(r"(?=; |\. |, or )")
_options: ContextVar[Options | None] = ContextVar("options", default=None)


def quoted(argument: str) -> str:
    """Return a flag's argument as one word of a shell. A condition is always in quotes."""
    word = shlex.quote(argument)
    return f"'{word}'" if word == argument and "=" in word else word


@contextmanager
def advising(options: Options) -> Iterator[None]:
    """Reword any `InputError` for a place with these options. Of nested uses, the outer counts."""
    if _options.get() is not None:
        yield
        return
    token = _options.set(options)
    try:
        yield
    except InputError as error:
        raise InputError(reworded(str(error))) from None
    finally:
        _options.reset(token)


def reworded(text: str) -> str:
    """Spell each flag as the place in force does, and leave out the advice that it cannot take."""
    if (options := _options.get()) is None:
        return text
    kept: list[str] = []
    for clause in _CLAUSE.split(text):
        if not kept or all(flag[1] in options for flag in _FLAG.finditer(clause)):
            kept.append(_FLAG.sub(lambda flag: _spelled(flag, options), clause))
        elif not clause.startswith(", or ") and "--columns" not in clause:
            kept.append("; no option can be given for this file, so change the file itself")
    return "".join(dict.fromkeys(kept))


def _spelled(flag: re.Match[str], options: Options) -> str:
    name, argument = options.get(flag[1], f"--{flag[1]}"), flag[2]
    if name.startswith("--"):
        return f"{name} {argument}" if argument else name
    key = name.removeprefix("file.")
    if not argument:
        return f"the key {key}"
    text = shlex.split(argument)[0] if argument.startswith("'") else argument
    value = json.dumps(text.split(",") if key == "columns" else text, ensure_ascii=False)
    if key in ("epsg", "no_data", "units", "dates"):
        value = text
    return f"{key}: {value}" if key == name else f"{{file: ..., {key}: {value}}}"
