"""The mean and the uncertainty as occupancy grids, and their colour keys."""

import math
from array import array
from dataclasses import dataclass

import numpy as np
from nav_msgs.msg import OccupancyGrid

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.results.sheet import Colour, Sheet
from fieldsampling_ros.ros.display.markers import FRAME

_CELLS = 100
"""Along the area's longer side."""
LOWEST, HIGHEST = 1, 98
"""rviz's costmap palette gives 0, 99 and 100 colours of their own."""


@dataclass(frozen=True)
class Palette:
    """How rviz colours one grid. `colours` are those of `LOWEST` and `HIGHEST`."""

    topic: str
    title: str
    colours: tuple[Colour, Colour]
    outside: int
    """The value of a cell that is not in the area."""
    key_from: float
    """Where the key begins, as a share of the area's longer side."""
    from_zero: bool = False

    def limits(self, values: Floats) -> tuple[float, float]:
        """The values that `LOWEST` and `HIGHEST` stand for."""
        return 0.0 if self.from_zero else float(values.min()), float(values.max())

    def draw_key(self, sheet: Sheet, area: Area, values: Floats) -> None:
        """A colour bar south of the area, with its title and the values at its ends."""
        west, south, _, _ = area.bounds
        start = np.array([west + self.key_from * area.extent, south - 8 * sheet.unit])
        end = start + np.array([0.4 * area.extent, 0])
        sheet.bar(self.topic, start, end, self.colours)
        sheet.label(self.topic, (start + end) / 2, self.title)
        low, high = self.limits(values)
        # Enough digits to tell the ends apart, as with a pressure of 101320 to 101340.
        ratio = max(abs(low), abs(high)) / (high - low) if high > low else 10
        digits = 3 + math.ceil(math.log10(ratio))
        for position, value in ((start, low), (end, high)):
            sheet.label(self.topic, position, f"{value:.{digits}g}")


MEAN = Palette("mean", "mean", ((0.01, 0, 0.99, 1), (0.98, 0, 0.02, 1)), outside=0, key_from=0.02)
"""For the colour scheme ``costmap``, in which 0 is transparent."""
UNCERTAINTY = Palette(
    "uncertainty",
    "standard deviation",
    ((0.99, 0.99, 0.99, 1), (0.02, 0.02, 0.02, 1)),
    outside=-1,
    key_from=0.56,
    from_zero=True,
)
"""For the colour scheme ``map``."""


class Raster:
    """Square cells over the area. `points` (m, 2) are the centres of the cells inside it."""

    def __init__(self, area: Area) -> None:
        self._corner = area.bounds[:2]
        self._size = area.extent / _CELLS
        spans = np.subtract(area.bounds[2:], self._corner)
        axes = [np.arange(math.ceil(span / self._size * (1 - 1e-9))) + 0.5 for span in spans]
        centres = self._corner + self._size * np.stack(np.meshgrid(*axes), axis=-1)
        # Cells that the edge passes through count too, so that a narrow channel has some.
        self._inside = area.contains(centres)
        self._inside[~self._inside] = area.distance(centres[~self._inside]) <= 0.71 * self._size
        self.points: Floats = centres[self._inside]

    def grid(self, palette: Palette, values: Floats) -> OccupancyGrid:
        """`values` (m,) at the `points`, stretched over the palette."""
        low, high = palette.limits(values)
        shares = (values - low) / (high - low or 1.0)
        cells = np.full(self._inside.shape, palette.outside, dtype=np.int8)
        cells[self._inside] = np.rint(LOWEST + shares * (HIGHEST - LOWEST))
        message = OccupancyGrid(data=array("b", cells.tobytes()))
        message.header.frame_id = FRAME
        info = message.info
        info.resolution, info.height, info.width = self._size, len(cells), len(cells[0])
        info.origin.position.x, info.origin.position.y = self._corner
        info.origin.orientation.w = 1.0
        return message
