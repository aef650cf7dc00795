"""The part of the area that robots can still survey, if keep-outs or narrows close some of it."""

from functools import lru_cache

import numpy as np
import shapely

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.geometry.workspace import Workspace

#: The share of the water that the margin may cut off, as in coves, before that counts.
_POCKETS = 0.005


def open_area(workspace: Workspace, positions: Floats) -> Area:
    """The area less its keep-outs, and less what robots at `positions` (n, 2) have no way to.

    Like the whole area, it includes the margin along its edge. A robot inside a keep-out counts
    from the nearest place outside. If nothing is left, it is the whole area. The same question gets
    the same object, so `is` tells a change.
    """
    navigable, plain = workspace.navigable, workspace.keep_outs.is_empty
    parts = shapely.get_parts(navigable.shape)
    if navigable.empty or (plain and (len(parts) == 1 or not len(positions))):
        return workspace.area
    occupied = np.unique(shapely.distance(parts[:, None], shapely.points(positions)).argmin(axis=0))
    if plain and shapely.area(parts[occupied]).sum() >= (1 - _POCKETS) * navigable.size:
        return workspace.area
    return _around(workspace, tuple(occupied.tolist()))


@lru_cache(maxsize=32)
def _around(workspace: Workspace, parts: tuple[int, ...]) -> Area:
    """The water in and beside these `parts` of the navigable area."""
    reached = shapely.multipolygons(shapely.get_parts(workspace.navigable.shape)[list(parts)])
    rim = workspace.margin + 1.2 * workspace.tolerance
    beside = reached.buffer(rim, join_style="mitre", mitre_limit=1.5) & workspace.area.shape
    pieces = shapely.get_parts((beside - workspace.keep_outs).buffer(0))
    pieces = pieces[shapely.area(shapely.intersection(pieces, reached)) > 0]
    return Area(shapely.multipolygons(pieces) if len(pieces) else reached)
