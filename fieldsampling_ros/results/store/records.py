"""Messages as lines of JSON, for the journals and the message log."""

import json
import logging
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from fieldsampling_ros.formats.files import whole_lines
from fieldsampling_ros.network.messages import MESSAGE_TYPES, Message

_log = logging.getLogger(__name__)


def encode(message: Message | None, **labels: str | int) -> str:
    """One line with the ``labels`` and, if there is a message, its type and fields."""
    record: dict[str, Any] = dict(labels)
    if message is not None:
        values = {field.name: getattr(message, field.name) for field in fields(message)}
        record.update(type=type(message).__name__, fields=values)
    return json.dumps(record, separators=(",", ":"), default=_plain)


def _plain(value: np.ndarray[Any, Any] | np.generic) -> Any:
    if isinstance(value, np.ndarray):
        return {"ints" if value.dtype.kind in "iu" else "floats": value.tolist()}
    return value.item()


def _typed(value: Any) -> Any:
    if isinstance(value, dict):
        [(kind, entries)] = value.items()
        return np.array(entries, dtype=np.int64 if kind == "ints" else np.float64)
    return tuple(value) if isinstance(value, list) else value


def decode(line: str) -> tuple[dict[str, Any], Message | None]:
    """A line's labels by name, and its message. Raises ValueError if it is damaged."""
    try:
        record = {**json.loads(line)}
        if "type" not in record:
            return record, None
        values = {name: _typed(value) for name, value in record["fields"].items()}
        return record, MESSAGE_TYPES[record["type"]](**values)
    except (TypeError, KeyError, AttributeError) as error:
        raise ValueError(line) from error


def read_records(
    path: Path, labels: tuple[str, ...], only: type[Message] | None = None
) -> Iterator[tuple[list[Any], Message | None]]:
    """The ``labels`` and message of each line. A damaged line is skipped with a warning."""
    for number, line in enumerate(whole_lines(path), start=1):
        if only is not None and f'"{only.__name__}"' not in line:
            continue
        try:
            record, message = decode(line)
            found = [record[label] for label in labels]
        except (ValueError, KeyError):
            _log.warning("%s, line %d is damaged, and was skipped", path, number)
            continue
        if only is None or isinstance(message, only):
            yield found, message
