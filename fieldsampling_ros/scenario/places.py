"""A scenario's area, robots and nodes in metres, checked against each other."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.geometry import MultiPolygon, Polygon

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.errors import InputError, naming
from fieldsampling_ros.formats.advice import AREA_KEYS, IMPORTANCE_KEYS, LOG_KEYS, advising
from fieldsampling_ros.formats.areas import AreaFormat, read_area_and_system
from fieldsampling_ros.formats.crs import ProjectedFrame
from fieldsampling_ros.formats.frame import Frame, project
from fieldsampling_ros.formats.logs import Log, LogFormat
from fieldsampling_ros.formats.logs.choice import UnclearValueError
from fieldsampling_ros.formats.logs.placing import read_beside
from fieldsampling_ros.formats.numerals import rounded
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.geometry.cells import distances
from fieldsampling_ros.geometry.workspace import Workspace
from fieldsampling_ros.scenario.area_keys import AreaFile, AreaPart, AreaParts, Degrees, Place, Ring
from fieldsampling_ros.scenario.schema import ScenarioKeys


def read_site(keys: ScenarioKeys, folder: Path) -> tuple[ScenarioKeys, Area, Frame | None]:
    """Return the keys, the area in metres, and the area's frame if it is georeferenced.

    If the keys have no `epsg`, the returned keys have that of the area file.
    """
    frame = Frame(keys.origin.lat, keys.origin.lon) if keys.origin else None
    if keys.epsg is not None:
        ProjectedFrame.of(keys.epsg)
    if isinstance(file := keys.area, AreaFile):
        form = AreaFormat(**file.model_dump(exclude={"file"}), epsg=keys.epsg)
        with advising(AREA_KEYS):
            shape, frame, epsg = read_area_and_system(folder / file.file, frame, form)
        keys, area = keys.model_copy(update={"epsg": keys.epsg or epsg}), Area(shape)
    else:
        area, frame = _listed_area(file, frame)
    if keys.epsg is not None and frame is None:
        raise InputError(
            "epsg: this is the system of x and y in files, but the area is not georeferenced; "
            "give the area as a file of corners, in degrees, or with an origin"
        )
    return keys, area, frame


def read_file_key(
    path: Path, area: Area, frame: Frame | None, epsg: int | None, form: LogFormat | None = None
) -> Log:
    """A simulated field or an importance map, in the scenario's metres.

    If several columns could hold the readings, the first is used, with a warning. Without a
    `form`, the scenario has no keys for how to read the file.
    """
    with advising(LOG_KEYS if form else IMPORTANCE_KEYS):
        form = form or LogFormat()
        try:
            log = read_beside(path, area, frame, epsg, form)
        except UnclearValueError as error:
            log = read_beside(path, area, frame, epsg, replace(form, value=error.first))
            note = f"took {error.first!r}, the first of several columns; --value picks another"
            log = replace(log, notes=(note, *log.notes))
        log.warn(path)
    return log


def _listed_area(given: Ring | AreaParts, frame: Frame | None) -> tuple[Area, Frame | None]:
    parts = given.parts if isinstance(given, AreaParts) else [AreaPart(outline=given)]
    degrees = [place for part in parts for place in part.outline if isinstance(place, Degrees)]
    if degrees:
        lat, lon = np.transpose([(place.lat, place.lon) for place in degrees])
        frame = project(lat, lon, frame, "area")[1]
    polygons = [listed_polygon(part, frame, "area") for part in parts]
    shape = polygons[0] if len(polygons) == 1 else MultiPolygon(polygons)
    with naming("area"):
        check_outline(shape)
    return Area(shape), frame


def listed_polygon(part: AreaPart, frame: Frame | None, key: str) -> Polygon:
    outline, *holes = (in_metres(ring, frame, key) for ring in (part.outline, *part.holes))
    return Polygon(outline, holes)


def check_outline(shape: Polygon | MultiPolygon) -> None:
    if not shape.is_valid or shape.area == 0:
        raise InputError(
            f"not a proper outline ({shapely.is_valid_reason(shape)}); "
            "list at least three corners, not on one line, in order round the edge"
        )


def area_to_key(area: Area) -> Any:
    """A value for the key `area` that lists this area's corners, and so needs no file."""
    parts = [polygon_to_key(part) for part in shapely.get_parts(area.shape)]
    return parts[0]["outline"] if len(area.rings) == 1 else {"parts": parts}


def polygon_to_key(polygon: Polygon) -> dict[str, Any]:
    outline, *holes = (shapely.get_coordinates(r)[:-1].tolist() for r in shapely.get_rings(polygon))
    return {"outline": outline, "holes": holes}


def in_metres(places: Sequence[Place], frame: Frame | None, key: str) -> Floats:
    rows: list[Any] = []
    for place in places:
        if not isinstance(place, Degrees):
            rows.append(place)
        elif frame is None:
            raise InputError(f"{key} is in degrees, but the area is not: add origin: {{lat, lon}}")
        else:
            rows.append(frame.to_metres(place.lat, place.lon))
    return np.array(rows, dtype=float)


def place_robots(given: int | list[Place], workspace: Workspace, frame: Frame | None) -> Floats:
    area, counted = workspace.area, isinstance(given, int)
    if isinstance(given, int):
        starts = _large_parts(workspace.navigable).spread(given)
    else:
        starts = in_metres(given, frame, "robots.start")
    for index in np.flatnonzero(~area.contains(starts)):
        x, y = workspace.navigable.nearest(starts[index])
        raise InputError(
            f"robots.start: robot {index + 1} at {place_text(starts[index])} is outside the area; "
            f"move it inside, such as to [{x:.8g}, {y:.8g}]"
        )
    first, second, gap = _closest_pair(starts)
    if gap == 0 or gap < workspace.separation * (1 - 1e-9):
        where = "start on one spot" if gap == 0 else f"start {rounded(gap, 4)} m apart"
        advice = "use fewer robots or less separation" if counted else "move one of them"
        raise InputError(
            f"robots.start: robots {first} and {second} {where}, and the separation is "
            f"{workspace.separation:g} m; {advice}"
        )
    return starts


def place_nodes(given: int | list[Place], area: Area, frame: Frame | None) -> Floats:
    """Fusion nodes may stand outside the area, but no farther from it than the area's width."""
    nodes = area.spread(given) if isinstance(given, int) else in_metres(given, frame, "nodes")
    for index in np.flatnonzero(area.distance(nodes) > area.extent):
        raise InputError(
            f"nodes: node {index + 1} at {place_text(nodes[index])} is far outside the area; "
            "give it in the area's coordinates"
        )
    first, second, gap = _closest_pair(nodes)
    if gap <= 1e-9 * area.extent:
        raise InputError(f"nodes: nodes {first} and {second} are on one spot; move one of them")
    return nodes


def _large_parts(area: Area) -> Area:
    """The area without its small parts, where an automatically placed robot would be trapped."""
    parts = shapely.get_parts(area.shape)
    large = parts[shapely.area(parts) >= 0.2 * shapely.area(parts).max()]
    return area if len(large) == len(parts) else Area(MultiPolygon(list(large)))


def _closest_pair(places: Floats) -> tuple[int, int, float]:
    gaps = distances(places, places)
    np.fill_diagonal(gaps, np.inf)
    first, second = np.unravel_index(gaps.argmin(), gaps.shape)
    return int(first) + 1, int(second) + 1, float(gaps.min())


def place_text(place: Floats) -> str:
    return f"[{place[0]:.10g}, {place[1]:.10g}]"
