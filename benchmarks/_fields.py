"""Real rasters as fields to survey with lanes."""

from __future__ import annotations

import numpy as np
import shapely
from scipy.ndimage import map_coordinates

from fieldsampling_ros.arrays import XY, Floats
from fieldsampling_ros.formats.logs import Log
from fieldsampling_ros.geometry.area import Area

#: Metres: the side of the square that a raster is laid over, and the step between readings.
SIDE, SPACING = 1000.0, 10.0
SQUARE = Area(shapely.box(0, 0, SIDE, SIDE))
#: The sensor's noise over the field's standard deviation. No method is told it.
NOISE = 0.01


class RasterField:
    """A square `grid` over `SQUARE`, linear between its cells."""

    def __init__(self, grid: Floats) -> None:
        self.grid = grid

    def __call__(self, places: Floats) -> Floats:
        cells = places[:, XY].T * (len(self.grid) - 1) / SIDE
        return map_coordinates(self.grid, cells, order=1, mode="nearest")

    def survey(self, places: Floats, random: np.random.Generator) -> Log:
        """Noisy readings at `places` (n, 2), in their order."""
        values = random.normal(self(places), NOISE * self.grid.std())
        return Log(np.column_stack([places, np.zeros(len(places))]), values)


def lanes(count: int, offset: float, *, north_south: bool = False) -> Floats:
    """Places (n, 2) on evenly spaced lanes. The first is `offset` spacings from the edge."""
    along = np.arange(0, SIDE + 1, SPACING)
    rows = [
        np.column_stack([along[:: (-1) ** k], np.full(len(along), (k + offset) * SIDE / count)])
        for k in range(count)
    ]
    return np.vstack(rows)[:, :: -1 if north_south else 1]
