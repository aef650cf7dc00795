"""The key `shore`: the field's value along the area's edge, and the stretches that are open."""

from pathlib import Path
from typing import Any

import shapely

from fieldsampling_ros.errors import naming
from fieldsampling_ros.formats.advice import AREA_KEYS, advising
from fieldsampling_ros.formats.areas import AreaFormat, read_shapes
from fieldsampling_ros.formats.frame import Frame
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.geometry.shore import Shore
from fieldsampling_ros.scenario.area_keys import AreaFile, AreaPart, ShoreKeys
from fieldsampling_ros.scenario.places import (
    check_outline,
    in_metres,
    listed_polygon,
    polygon_to_key,
)


def read_shore(
    keys: ShoreKeys, folder: Path, area: Area, frame: Frame | None, epsg: int | None
) -> tuple[ShoreKeys, Shore]:
    """Return the keys with the open edge spelt out in metres, which need no file, and the shore."""
    if not keys.open_edge:
        return ShoreKeys(value=keys.value), Shore.around(area, keys.value)
    shapes: list[shapely.Geometry] = []
    with naming("shore.open_edge"), advising(AREA_KEYS):
        for entry in keys.open_edge:
            if isinstance(entry, AreaFile):
                form = AreaFormat(**entry.model_dump(exclude={"file"}), epsg=epsg)
                shapes += read_shapes(folder / entry.file, frame, form)
            elif isinstance(entry, AreaPart):
                shapes.append(listed_polygon(entry, frame, "a corner"))
                check_outline(shapes[-1])
            else:
                shapes.append(shapely.LineString(in_metres(entry, frame, "a corner")))
        shore = Shore.around(area, keys.value, shapely.GeometryCollection(shapes))
    return ShoreKeys(value=keys.value, open_edge=list(map(_as_key, shapes))), shore


def _as_key(shape: shapely.Geometry) -> Any:
    if isinstance(shape, shapely.Polygon):
        return polygon_to_key(shape)
    return shapely.get_coordinates(shape).tolist()
