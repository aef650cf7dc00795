"""A drawing surface for rviz and the console, in the scenario's coordinates. It needs no ROS."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from fieldsampling_ros.arrays import Floats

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


def robot_colour(number: int, opacity: float = 1.0) -> Colour:
    """The colour of everything that belongs to the robot of this `number`, from 1."""
    return (*_ROBOT_COLOURS[(number - 1) % len(_ROBOT_COLOURS)], opacity)


@dataclass(frozen=True, eq=False)
class Shape:
    """One thing drawn. For segments, each pair of `points` (n, 2) is one segment."""

    group: str
    kind: Literal["dots", "segments", "label", "bar"]
    points: Floats
    #: One for the whole shape or, for a bar, one for each point.
    colours: Sequence[Colour]
    #: In metres.
    size: float
    text: str = ""


class Sheet:
    """The shapes of one topic. Each call adds to a `group`, which a viewer can switch off.

    Positions are in metres. Sizes are in `unit`s, a hundredth of the area's longer
    side, so that a pond and an ocean look alike. What is drawn later lies on top. A shape with
    a position that is not finite is left out, since rviz would refuse its whole marker.
    """

    def __init__(self, unit: float) -> None:
        self.unit = unit
        self.shapes: list[Shape] = []

    def dots(self, group: str, places: ArrayLike, colour: Colour, size: float = 1.0) -> None:
        """A dot at each of the (n, 2) `places`."""
        points = np.reshape(np.asarray(places, dtype=float), (-1, 2))
        points = points[np.isfinite(points).all(axis=1)]
        self._add(Shape(group, "dots", points, [colour], size))

    def lines(
        self, group: str, paths: Iterable[ArrayLike], colour: Colour, width: float = 0.2
    ) -> None:
        """An open line through each of the (n, 2) `paths`."""
        corners = [np.reshape(np.asarray(path, dtype=float), (-1, 2)) for path in paths]
        segments = np.vstack([np.empty((0, 4)), *(np.hstack([c[:-1], c[1:]]) for c in corners)])
        ends = segments[np.isfinite(segments).all(axis=1)].reshape(-1, 2)
        self._add(Shape(group, "segments", ends, [colour], width))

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
            above = np.array([[x, y + 2.6 * self.unit]])
            self._add(Shape(group, "label", above, [colour], 2.2, text))

    def bar(self, group: str, start: ArrayLike, end: ArrayLike, colours: Sequence[Colour]) -> None:
        """A thick line from `start` to `end` that passes through `colours`."""
        points = np.linspace(np.asarray(start), np.asarray(end), len(colours))
        self._add(Shape(group, "bar", points, colours, 2.0))

    def _add(self, shape: Shape) -> None:
        """Add a `shape` whose size is still in `unit`s, unless it is empty."""
        if len(shape.points):
            self.shapes.append(replace(shape, size=float(shape.size * self.unit)))
