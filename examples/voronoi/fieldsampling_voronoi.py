"""`voronoi`: each robot goes to the uncertainty-weighted centroid of its Voronoi cell.

This is Lloyd's algorithm for coverage control, with the map's uncertainty as the density:

    goal = sum(w(x) x) / sum(w(x)),  w(x) = std(x) ** power,

over the points x that are nearer to this robot than to any other that answers. So the others take
over the cell of a robot that has failed.
"""

import numpy as np
from pydantic import PositiveFloat

from fieldsampling_ros.plugins import CooperativeRobot, Measurement, Options, Strategy

#: Grid points along each side of the area's bounding box.
GRID = 40


class VoronoiOptions(Options):
    #: A high power draws a robot to the least known part of its cell. At 2, which weights by the
    #: variance, the pulls from all sides cancel, and it settles in the middle as Lloyd's does.
    power: PositiveFloat = 20.0


class VoronoiRobot(CooperativeRobot):
    async def next_goal(self, sample: Measurement) -> np.ndarray | None:
        positions = await self.team.exchange(self.position)
        cell = self.cell(positions)
        if len(cell) == 0:
            return None
        return self.step_towards(np.average(cell, axis=0, weights=self.weights(cell)))

    def cell(self, positions: dict[int, list[float]]) -> np.ndarray:
        """The grid points (k, 2) of the area that are nearest to this robot."""
        west, south, east, north = self.area.bounds
        x, y = np.meshgrid(np.linspace(west, east, GRID), np.linspace(south, north, GRID))
        grid = np.column_stack([x.ravel(), y.ravel()])
        grid = grid[self.area.contains(grid)]
        distances = np.linalg.norm(grid[:, None] - list(positions.values()), axis=2)
        return grid[np.array(list(positions))[distances.argmin(axis=1)] == self.number]

    def weights(self, points: np.ndarray) -> np.ndarray | None:
        """The weight of each of `points`, or None for equal weights while the map says nothing."""
        field = self.team.map()
        if field is None:
            return None
        std = field.predict(points).std
        if not 0 < std.max() < np.inf:
            return None
        return (std / std.max()) ** self.options.power


STRATEGY = Strategy(VoronoiRobot, VoronoiOptions)
