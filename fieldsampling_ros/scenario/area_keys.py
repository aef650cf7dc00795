"""The scenario keys for positions, the area, and files of readings."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from fieldsampling_ros.formats.areas.outline import Nested
from fieldsampling_ros.formats.keys import BaseKeys, Keys
from fieldsampling_ros.formats.logs.dates import DateOrder
from fieldsampling_ros.formats.logs.log import BelowLimit, LogFormat, Units

MAX_METRES = 1e8

Metres = Annotated[float, Field(ge=-MAX_METRES, le=MAX_METRES)]


class Degrees(Keys):
    lat: Annotated[float, Field(ge=-90, le=90)]
    lon: Annotated[float, Field(ge=-180, le=360)]


Place = tuple[Metres, Metres] | Degrees
Ring = Annotated[list[Place], Field(min_length=3)]


class AreaFile(Keys):
    file: str
    units: Units | None = None
    columns: tuple[str, ...] | None = None
    layer: str | None = None
    nested: Nested | None = None


class AreaPart(Keys):
    outline: Ring
    holes: tuple[Ring, ...] = ()


class AreaParts(Keys):
    parts: Annotated[list[AreaPart], Field(min_length=1)]


def _spell_out_area(given: Any) -> Any:
    if isinstance(given, dict) and "outline" in given:
        return {"parts": [given]}
    return _spell_out_file(given)


def _spell_out_file(given: Any) -> Any:
    return {"file": given} if isinstance(given, str) else given


def _listed(given: Any) -> Any:
    return given if given is None or isinstance(given, list | tuple) else [given]


def _listed_areas(given: Any) -> Any:
    """One area stands for a list of one. A list that begins with a corner is one area."""
    if not isinstance(given, list | tuple):
        return [given]
    first = given[0] if given else None
    in_metres = isinstance(first, list | tuple) and first and isinstance(first[0], int | float)
    return [given] if in_metres or (isinstance(first, dict) and "lat" in first) else given


def _as_name(given: Any) -> Any:
    """Accept a number, which names a raster's band."""
    return str(given) if type(given) is int else given


class LogFile(BaseKeys):
    """A file of readings, and how to read it: the keys are the flags of `fieldsampling map`."""

    file: str
    value: Annotated[str | None, BeforeValidator(_as_name)] = None
    columns: tuple[str, ...] | None = None
    units: Units | None = None
    dates: DateOrder | None = None
    pose: str | None = None
    where: Annotated[tuple[str, ...] | None, BeforeValidator(_listed)] = None
    no_data: Annotated[tuple[float, ...] | None, BeforeValidator(_listed)] = None
    below_limit: BelowLimit | None = None
    layer: str | None = None

    def form(self) -> LogFormat:
        given = self.model_dump(include=set(LogFile.model_fields) - {"file"}, exclude_none=True)
        return LogFormat(**given)


AreaKey = Annotated[Ring | AreaFile | AreaParts, BeforeValidator(_spell_out_area)]
KeepOutKey = Annotated[list[AreaKey], BeforeValidator(_listed_areas)]
_LogFiles = Annotated[
    list[Annotated[LogFile, BeforeValidator(_spell_out_file)]], Field(min_length=1)
]
PriorKey = str | LogFile | _LogFiles
_Line = Annotated[list[Place], Field(min_length=2)]
_Drawn = Annotated[_Line | AreaFile | AreaPart, BeforeValidator(_spell_out_file)]


class ShoreKeys(Keys):
    value: Annotated[float, Field(ge=-1e30, le=1e30)] = 0.0
    open_edge: Annotated[list[_Drawn], BeforeValidator(_listed_areas)] | None = None
