"""A sheet to draw on, in the scenario's coordinates, that becomes one MarkerArray."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
from geometry_msgs.msg import Point
from numpy.typing import ArrayLike
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

FRAME = "map"

Colour = tuple[float, float, float, float]
"""Red, green, blue and opacity, each from 0 to 1."""

WHITE: Colour = (1.0, 1.0, 1.0, 1.0)
GREY: Colour = (0.6, 0.6, 0.6, 1.0)
YELLOW: Colour = (1.0, 0.9, 0.1, 1.0)

# Light colours with green in them, which the blue-to-red map under them lacks.
_ROBOT_COLOURS = (
    (0.3, 1.0, 0.4),
    (1.0, 0.7, 0.2),
    (0.3, 0.9, 1.0),
    (1.0, 0.75, 0.9),
    (0.8, 1.0, 0.3),
    (0.7, 0.75, 1.0),
    (0.2, 0.8, 0.65),
    (1.0, 0.9, 0.65),
)


def robot_colour(name: str, opacity: float = 1.0) -> Colour:
    """The colour of everything that belongs to the robot `name`, such as ``robot_3``."""
    number = int(name.rpartition("_")[2])
    return (*_ROBOT_COLOURS[(number - 1) % len(_ROBOT_COLOURS)], opacity)


class Sheet:
    """Markers of one topic. Each call adds to a `group`, which a viewer can switch off.

    Places are in the scenario's frame. Sizes are in `unit`s, a hundredth of the area's longer
    side, so that a pond and an ocean look alike. What is drawn later lies on top. A shape with
    a place that is not finite is left out, since rviz would refuse its whole marker.
    """

    def __init__(self, unit: float) -> None:
        self.unit = unit
        self._markers: list[Marker] = []
        self._counts: Counter[str] = Counter()

    def dots(self, group: str, places: ArrayLike, colour: Colour, size: float = 1.0) -> None:
        """A dot at each of the (n, 2) `places`."""
        points = np.reshape(np.asarray(places, dtype=float), (-1, 2))
        points = points[np.isfinite(points).all(axis=1)]
        self._add_points(group, Marker.SPHERE_LIST, points, colour, size)

    def lines(
        self, group: str, paths: Iterable[ArrayLike], colour: Colour, width: float = 0.2
    ) -> None:
        """An open line through each of the (n, 2) `paths`."""
        corners = [np.reshape(np.asarray(path, dtype=float), (-1, 2)) for path in paths]
        segments = np.vstack([np.empty((0, 4)), *(np.hstack([c[:-1], c[1:]]) for c in corners)])
        ends = segments[np.isfinite(segments).all(axis=1)].reshape(-1, 2)
        self._add_points(group, Marker.LINE_LIST, ends, colour, width)

    def circle(
        self, group: str, centre: ArrayLike, radius: float, colour: Colour, width: float = 0.2
    ) -> None:
        """A circle whose `radius` is in the scenario's metres."""
        angles = np.linspace(0, 2 * np.pi, 49)
        rim = np.asarray(centre) + radius * np.column_stack([np.cos(angles), np.sin(angles)])
        self.lines(group, [rim], colour, width)

    def label(self, group: str, place: ArrayLike, text: str, colour: Colour = WHITE) -> None:
        """`text`, centred a little above `place`."""
        x, y = np.asarray(place, dtype=float)
        if np.isfinite([x, y]).all():
            marker = self._add(group, Marker.TEXT_VIEW_FACING, colour, 2.2)
            marker.scale.x = 0.6 * self.unit  # rviz takes this as the width of a space.
            marker.pose.position.x, marker.pose.position.y = float(x), float(y + 2.6 * self.unit)
            marker.text = text

    def bar(self, group: str, start: ArrayLike, end: ArrayLike, colours: Sequence[Colour]) -> None:
        """A thick line from `start` to `end` that passes through `colours`."""
        marker = self._add(group, Marker.LINE_STRIP, WHITE, 2.0)
        marker.points = _points(np.linspace(np.asarray(start), np.asarray(end), len(colours)))
        marker.colors = [_rgba(colour) for colour in colours]

    def message(self) -> MarkerArray:
        """All that was drawn, after an order to wipe the rest: one message is the whole state."""
        wipe = Marker(action=Marker.DELETEALL)
        wipe.header.frame_id = FRAME
        return MarkerArray(markers=[wipe, *self._markers])

    def _add_points(
        self, group: str, kind: int, points: np.ndarray, colour: Colour, size: float
    ) -> None:
        if len(points):
            marker = self._add(group, kind, colour, size)
            marker.points = _points(points)
            if kind == Marker.SPHERE_LIST:
                marker.scale.y = marker.scale.x

    def _add(self, group: str, kind: int, colour: Colour, size: float) -> Marker:
        marker = Marker(ns=group, id=self._counts[group], type=kind, color=_rgba(colour))
        marker.header.frame_id = FRAME
        marker.pose.orientation.w = 1.0
        # rviz's top-down camera hangs at 500 m, so heights stay small however large the area is.
        marker.pose.position.z = min(self.unit, 10.0) * (0.1 + 0.001 * len(self._markers))
        marker.scale.x = marker.scale.z = float(size * self.unit)
        self._counts[group] += 1
        self._markers.append(marker)
        return marker


def _points(places: np.ndarray) -> list[Point]:
    return [Point(x=x, y=y) for x, y in places.tolist()]


def _rgba(colour: Colour) -> ColorRGBA:
    red, green, blue, opacity = map(float, colour)
    return ColorRGBA(r=red, g=green, b=blue, a=opacity)
