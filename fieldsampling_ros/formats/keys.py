"""Reading a YAML file of keys, and saying in one line what is wrong with it."""

import difflib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args

import yaml
from pydantic import BaseModel, ConfigDict, ValidationError, field_validator

from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.text import MEGABYTE, check_limit, read_text

MAX_BYTES = 5 * MEGABYTE
_MAX_VALUES = 500_000
_MAX_DEPTH = 20

K = TypeVar("K", bound=BaseModel)


class BaseKeys(BaseModel):
    """A section of a scenario: no unknown keys, and finite numbers."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Keys(BaseKeys):
    """A section that also refuses true and false as values."""

    @field_validator("*", mode="before")
    @classmethod
    def _no_truth_value(cls, given: Any) -> Any:
        """YAML reads yes, no, on and off as truth values, which would pass for 1 and 0."""
        if isinstance(given, bool):
            raise ValueError(f"should be a number or a name, not {str(given).lower()}")
        return given


def read_keys(path: Path, room: int = 1) -> dict[str, Any]:
    """The mapping in a YAML file. Refuses repeated keys, and aliases that multiply without end.

    `room` multiplies the limits on its size.
    """
    text, most = read_text(path, room * MAX_BYTES), room * _MAX_VALUES
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    try:
        _check_events(yaml.parse(text, loader), path, most)
        root = yaml.compose(text, loader)
        _check_tree(root, path, most)
        keys = root and yaml.constructor.SafeConstructor().construct_document(root)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        tabs = "\t" in "".join(text.splitlines()[line - 1 : line])
        advice = "indent with spaces, not tabs" if tabs else "check its indentation and brackets"
        raise InputError(f"{path}, line {line}: not YAML ({error.problem}); {advice}") from None
    except InputError:
        raise
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{path} is not YAML: {str(error).splitlines()[0]}") from None
    if not isinstance(keys, dict):
        raise InputError(f"{path} must hold keys and their values, such as 'steps: 25'")
    return keys


def _check_events(events: Iterator[yaml.Event], path: Path, most: int) -> None:
    """Check the depth and the number of values before a tree of them is built."""
    values, shares = 0.0, [1.0]  # In a mapping, a key and its value count as one.
    for event in events:
        values += shares[-1] * isinstance(event, yaml.NodeEvent)
        if isinstance(event, yaml.CollectionStartEvent):
            shares.append(0.5 if isinstance(event, yaml.MappingStartEvent) else 1.0)
        elif isinstance(event, yaml.CollectionEndEvent):
            shares.pop()
        if len(shares) - 1 > _MAX_DEPTH:
            raise InputError(f"{path}: nested deeper than the limit of {_MAX_DEPTH} levels")
        check_limit(path, int(values), most, "values")


def _check_tree(root: yaml.Node | None, path: Path, most: int) -> None:
    queue = [root]
    for node in queue:
        if isinstance(node, yaml.SequenceNode):
            queue += node.value
        elif isinstance(node, yaml.MappingNode):
            seen = set()
            for key, value in node.value:
                if str(key.value) in seen:
                    line = key.start_mark.line + 1
                    raise InputError(f"{path}, line {line}: {key.value} is given twice; keep one")
                seen.add(str(key.value) if isinstance(key, yaml.ScalarNode) else "")
                queue.append(value)
        check_limit(path, len(queue), most, "values")


def validate(kind: type[K], given: Any, under: str = "") -> K:
    """Parse `given` as a `kind`. Raises `InputError` naming a wrong key and how to fix it."""
    try:
        return kind.model_validate(given)
    except ValidationError as failure:
        errors = failure.errors()
    # A misspelt key also shows as a missing one, and a union fails once for each alternative.
    error = max(errors, key=lambda e: (e["type"] == "extra_forbidden", len(_path(given, e["loc"]))))
    parts = _path(given, error["loc"])
    if error["type"] == "missing":
        parts, problem = [*parts, error["loc"][-1]], "is missing; add it"
    elif error["type"] == "extra_forbidden":
        problem = _unknown_key(kind, error["loc"], under)
    else:
        problem = error["msg"].removeprefix("Value error, ").replace("Input should", "should")
        if isinstance(error["input"], str | int | float) and error["type"] != "value_error":
            problem += f", not {error['input']!r:.60}"
    key = under + "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in parts)
    raise InputError(f"{key.lstrip('.')}: {problem}" if key else problem)


def _path(given: Any, location: Sequence[str | int]) -> list[str | int]:
    """The parts of pydantic's `location` that the user wrote, not its names for alternatives."""
    parts = []
    for part in location:
        in_list = isinstance(given, list) and isinstance(part, int) and part < len(given)
        if in_list or (isinstance(given, dict) and part in given):
            parts.append(part)
            given = given[part]
    return parts


def _unknown_key(kind: type[BaseModel], location: Sequence[str | int], under: str) -> str:
    """Advice on the unknown key at `location`: a similar key, or the section it belongs in."""
    sections, path, key = [kind], under, str(location[-1])
    for part in location[:-1]:
        tagged = [section for section in sections if len(sections) > 1 and _has_tag(section, part)]
        fields = [s.model_fields[str(part)] for s in sections if part in s.model_fields]
        if tagged:
            sections = tagged
        elif fields:  # Any other part is an index, or pydantic's name for an alternative.
            sections = [inner for field in fields for inner in _sections(field.annotation)]
            path = f"{path}.{part}".lstrip(".")
    names = {name for section in sections for name in section.model_fields}
    homes = set(_homes(kind, key, under)) - {path}
    likeness = 0.8 if len(homes) == 1 else 0.6  # A misplaced key is likelier than a gross typo.
    if close := difflib.get_close_matches(key.lower(), sorted(names - {key}), 1, likeness):
        return f"unknown key; did you mean {close[0]}?"
    if len(homes) == 1:
        home = homes.pop()
        where = f"under {home}" if home else "to the top"
        return f"unknown key here; remove it, or move it {where}"
    return "unknown key here; remove it"


def _sections(annotation: Any) -> Iterator[type[BaseModel]]:
    """The sections that a value of this type may be or list."""
    if arguments := get_args(annotation):
        for argument in arguments:
            yield from _sections(argument)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation


def _has_tag(section: type[BaseModel], tag: str | int) -> bool:
    """Whether `tag` picks `section` from a discriminated union, as `kind: bumps` does."""
    return any(get_args(field.annotation) == (tag,) for field in section.model_fields.values())


def _homes(section: type[BaseModel], key: str, path: str) -> Iterator[str]:
    """The dotted paths of the sections, from `section` at `path` down, that have `key`."""
    for name, field in section.model_fields.items():
        if name == key:
            yield path
        for inner in _sections(field.annotation):
            yield from _homes(inner, key, f"{path}.{name}".lstrip("."))
