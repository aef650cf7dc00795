"""The keep-outs that are known before a mission: the key `keep_out`, and the prior's shoals."""

from pathlib import Path

import numpy as np
import shapely
from shapely.geometry import Polygon
from shapely.geometry.base import BaseGeometry

from fieldsampling_ros.agents.mission import VehicleSpec
from fieldsampling_ros.arrays import XY, Floats
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.advice import AREA_KEYS, advising
from fieldsampling_ros.formats.areas import AreaFormat, read_area_and_system
from fieldsampling_ros.formats.frame import Frame
from fieldsampling_ros.geometry.shallows import shallows
from fieldsampling_ros.geometry.shapes import grown, polygons_of
from fieldsampling_ros.geometry.workspace import Workspace
from fieldsampling_ros.scenario.area_keys import AreaFile, AreaPart, AreaParts, KeepOutKey, Ring
from fieldsampling_ros.scenario.places import check_outline, listed_polygon, place_text

#: Water behind a shoal is a pocket if it is less than this share of the largest stretch.
_POCKET = 0.2


def keep_out_polygons(
    given: KeepOutKey, folder: Path, workspace: Workspace, frame: Frame | None, epsg: int | None
) -> tuple[Polygon, ...]:
    """The polygons of the key, in metres. Those that are far from the area are left out.

    Raises `InputError` if an entry has none near the area, or if they leave no room for a robot.
    """
    polygons: list[Polygon] = []
    for number, entry in enumerate(given, start=1):
        name = entry.file if isinstance(entry, AreaFile) else f"polygon {number}"
        found = _polygons(entry, folder, frame, epsg)
        room = workspace.margin + workspace.tolerance
        near = [polygon for polygon in found if workspace.area.shape.dwithin(polygon, room)]
        if not near:
            gap = min(map(workspace.area.shape.distance, found))
            raise InputError(f"{name} lies {gap:,.0f} m outside the area; check its coordinates")
        polygons += shapely.orient_polygons(near).tolist()
    if polygons and workspace.forbidding(shapely.union_all(polygons)).navigable.empty:
        raise InputError(
            f"{name} leaves no room for the robots, with their margin and tolerance; "
            "outline what they must avoid, not where they may go"
        )
    return tuple(polygons)


def check_starts(starts: Floats, polygons: tuple[Polygon, ...], workspace: Workspace) -> None:
    for number, start in enumerate(starts, start=1):
        if any(shapely.intersects_xy(polygon, *start) for polygon in polygons):
            raise InputError(
                f"robots.start: robot {number} at {place_text(start)} is inside a keep_out; "
                f"move it out, such as to {place_text(workspace.navigable.nearest(start).round(2))}"
            )


def shoals_of_prior(
    prior: tuple[Floats, Floats] | None, vehicle: VehicleSpec, workspace: Workspace
) -> BaseGeometry:
    """Where the prior shows less than `min_depth`, grown by the GPS error of its soundings.

    That includes pockets behind a shoal with no deep sounding, such as a strip along the shore.
    A boat that starts in one would otherwise be trapped.
    """
    if prior is None or not vehicle.min_depth:
        return Polygon()
    places, depths = prior[0][:, XY], prior[1]
    shoals = shallows(places, depths, vehicle.min_depth, workspace)
    if shoals.is_empty:
        return shoals
    shoals = grown(shoals, vehicle.gps_error, slack=workspace.tolerance / 20)
    parts = np.array(polygons_of(workspace.without(shoals).navigable.shape))
    if not len(parts):
        raise InputError(
            f"robots.min_depth: the prior shows no room with {vehicle.min_depth:g} m of water. Its "
            f"values, from {depths.min():.3g} to {depths.max():.3g}, must be metres, positive down"
        )
    deep = shapely.multipoints(places[depths >= vehicle.min_depth])
    small = parts[shapely.area(parts) < _POCKET * shapely.area(parts).max()]
    behind = small[shapely.dwithin(small, shoals, 1.5 * workspace.tolerance)]
    pockets = [grown(part, workspace.tolerance) for part in behind if not part.intersects(deep)]
    in_the_area = shapely.union_all([shoals, *pockets]).intersection(workspace.area.shape)
    return shapely.MultiPolygon(polygons_of(in_the_area))


def _polygons(
    entry: Ring | AreaFile | AreaParts, folder: Path, frame: Frame | None, epsg: int | None
) -> list[Polygon]:
    if not isinstance(entry, AreaFile):
        parts = entry.parts if isinstance(entry, AreaParts) else [AreaPart(outline=entry)]
        polygons = [listed_polygon(part, frame, "a corner") for part in parts]
        for polygon in polygons:
            check_outline(polygon)
        return polygons
    options = entry.model_dump(exclude={"file", "nested"})
    form = AreaFormat(**options, nested=entry.nested or "merge", epsg=epsg, keep_out=True)
    with advising(AREA_KEYS):
        shape, own_frame, _ = read_area_and_system(folder / entry.file, frame, form)
    if frame is None and own_frame is not None:
        raise InputError(
            f"{entry.file} is read as degrees, but the area is in plain metres; "
            "give the corners as x,y in a CSV file, or give the scenario an origin"
        )
    return polygons_of(shape)
