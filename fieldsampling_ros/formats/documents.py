"""JSON and XML files, parsed within limits. Each failure is a ValueError that says what to do."""

import io
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from fieldsampling_ros.errors import InputError

MAX_NODES = 5_000_000
_MAX_DEPTH = 100


@contextmanager
def parsing(path: Path) -> Iterator[None]:
    """Turn a reader's ValueError, or its failure on a wrong structure, into an InputError."""
    try:
        yield
    except KeyError as error:
        raise InputError(f"{path}: the key {error} is missing") from None
    except ValueError as error:
        names_it = isinstance(error, InputError) and str(path) in str(error)
        raise InputError(error if names_it else f"{path}: {error}") from None
    except (TypeError, AttributeError, IndexError, OverflowError, RecursionError) as error:
        raise InputError(f"{path} is not laid out as its format requires ({error})") from None


def parse_json(text: bytes) -> Any:
    if text.count(b"[") + text.count(b"{") > MAX_NODES:
        raise ValueError(f"it has more than the limit of {MAX_NODES:,} lists and objects")
    flat_lists = re.finditer(rb"\[[^][{}]{%d,}" % MAX_NODES, text)
    if any(text.count(b",", *found.span()) >= MAX_NODES for found in flat_lists):
        raise ValueError(f"it has more than the limit of {MAX_NODES:,} values in one list")
    try:
        return json.loads(text.decode())
    except json.JSONDecodeError as error:
        advice = (
            "save it as UTF-8" if "escape" in error.msg else "look for a comment or spare comma"
        )
        raise ValueError(f"line {error.lineno} is not valid JSON ({error.msg}); {advice}") from None


def count_positions(text: bytes, most: int) -> int:
    """About how many positions GeoJSON lists in rows, and no more, without parsing it.

    The count stops once it is over `most`.
    """
    return sum(1 for _ in islice(re.finditer(rb"\]\s*,\s*\[", text), most + 1))


def xml_elements(text: bytes) -> Iterator[ElementTree.Element]:
    """Yield each element once it is complete, so the root comes last."""
    if b"<!ENTITY" in text:  # They can expand without bound.
        raise ValueError("it declares XML entities, which its format has no use for; remove them")
    if text.count(b"<") - text.count(b"</") > MAX_NODES:
        raise ValueError(f"it has more than the limit of {MAX_NODES:,} XML elements")
    # The text is in UTF-8 by now, whatever it declares.
    source, parser, depth = io.BytesIO(text.lstrip()), ElementTree.XMLParser(encoding="utf-8"), 0
    try:
        for event, element in ElementTree.iterparse(source, ("start", "end"), parser):
            depth += 1 if event == "start" else -1
            if depth > _MAX_DEPTH:
                raise ValueError(f"it is nested deeper than the limit of {_MAX_DEPTH} levels")
            if event == "end":
                yield element
    except ElementTree.ParseError as error:
        raise ValueError(f"it is not well-formed XML: {error}") from None


def local_name(element: ElementTree.Element) -> str:
    """Return an element's tag without its namespace."""
    return element.tag.rpartition("}")[2]


def geojson_crs(document: dict[str, Any]) -> str | None:
    """Return the system that a GeoJSON document names, as was allowed before RFC 7946."""
    if not (crs := document.get("crs")):
        return None
    about = crs["properties"]
    return f"EPSG:{about['code']}" if "code" in about else str(about["name"])
