"""QGroundControl plans: the geofence, or else the survey polygons."""

import logging
from typing import Any

import numpy as np

from fieldsampling_ros.formats.areas.outline import Outline, Ring, as_ring
from fieldsampling_ros.formats.frame import Frame

_CIRCLE_CORNERS = 64

logger = logging.getLogger(__name__)


def plan_outline(plan: dict[str, Any]) -> Outline:
    """Return the inclusion fences, or with none the survey polygons, less every exclusion."""
    fence = plan.get("geoFence") or {}
    outline = Outline(are_fences=True)
    if fence.get("polygon"):  # Version 1 of the format has a single polygon.
        outline.polygons.append([_ring(fence["polygon"])])
    for zone in [*fence.get("polygons", []), *fence.get("circles", [])]:
        inside = zone["inclusion"]
        if not isinstance(inside, bool):
            raise ValueError(f"a fence's inclusion must be true or false, not {inside!r}")
        if circle := zone.get("circle"):
            ring = circle_ring(
                *map(float, [*circle["center"][:2], circle["radius"]]), inside=inside
            )
        else:
            ring = _ring(zone["polygon"])
        if inside:
            outline.polygons.append([ring])
        else:
            outline.exclusions.append(ring)

    items = (plan.get("mission") or {}).get("items", [])
    surveys = [item["polygon"] for item in items if item.get("complexItemType") == "survey"]
    if not outline.polygons:
        outline.polygons, outline.are_fences = [[_ring(survey)] for survey in surveys], False
    elif surveys:
        logger.warning("the plan has a geofence and a survey polygon; the area is the geofence")
    if not outline.polygons:
        raise ValueError("the plan has no inclusion fence and no survey polygon; draw one")
    return outline


def _ring(lat_lon: Any) -> Ring:
    return as_ring(lat_lon)[:, ::-1]


def circle_ring(lat: float, lon: float, radius: float, *, inside: bool) -> Ring:
    """Return a polygon that errs on the safe side: within an inclusion, around an exclusion."""
    if not 0 < radius < 1e7:
        raise ValueError(f"a circle's radius must be a positive number of metres, not {radius:g}")
    if not inside:
        radius /= np.cos(np.pi / _CIRCLE_CORNERS)
    angles = np.linspace(0, 2 * np.pi, _CIRCLE_CORNERS, endpoint=False)
    corners = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    return np.column_stack(Frame(lat, lon).to_degrees(corners)[::-1])
