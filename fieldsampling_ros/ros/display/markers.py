"""A `Sheet` as one MarkerArray."""

from collections import Counter

from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from fieldsampling_ros.results.sheet import WHITE, Colour, Shape, Sheet

FRAME = "map"

_TYPES = {
    "dots": Marker.SPHERE_LIST,
    "segments": Marker.LINE_LIST,
    "label": Marker.TEXT_VIEW_FACING,
    "bar": Marker.LINE_STRIP,
}


def to_markers(sheet: Sheet) -> MarkerArray:
    """A DELETEALL marker and then every shape, so that one message holds the whole state."""
    markers = [Marker(action=Marker.DELETEALL)]
    counts: Counter[str] = Counter()
    for index, shape in enumerate(sheet.shapes):
        marker = _marker(shape, sheet.unit)
        marker.id = counts[shape.group]
        counts[shape.group] += 1
        # rviz's top-down camera hangs at 500 m, so heights stay small however large the area is.
        marker.pose.position.z = min(sheet.unit, 10.0) * (0.1 + 0.001 * index)
        markers.append(marker)
    for marker in markers:
        marker.header.frame_id = FRAME
    return MarkerArray(markers=markers)


def _marker(shape: Shape, unit: float) -> Marker:
    marker = Marker(ns=str(shape.group), type=_TYPES[shape.kind], color=_rgba(shape.colours[0]))
    marker.pose.orientation.w = 1.0
    marker.scale.x = marker.scale.z = shape.size
    points = [Point(x=x, y=y) for x, y in shape.points.tolist()]
    if shape.kind == "label":
        marker.pose.position, marker.text = points[0], str(shape.text)
        marker.scale.x = 0.6 * unit  # rviz takes this as the width of a space.
        return marker
    marker.points = points
    if shape.kind == "dots":
        marker.scale.y = shape.size
    elif shape.kind == "bar":
        marker.color, marker.colors = _rgba(WHITE), [_rgba(colour) for colour in shape.colours]
    return marker


def _rgba(colour: Colour) -> ColorRGBA:
    red, green, blue, opacity = map(float, colour)
    return ColorRGBA(r=red, g=green, b=blue, a=opacity)
