"""A robot's travel budget and way home, as the limits on its next tour."""

import math
from functools import cached_property

import numpy as np
import shapely
from scipy.spatial.distance import cdist

from ...arrays import Floats
from ..mission import Mission
from .roadmap import Roadmap
from .trip import Trip

#: The last steps, in which robots that share a jetty crowd each other.
_HOMEWARD = 8
_BEARINGS = np.exp(2j * np.pi * np.arange(36) / 36).view(float).reshape(-1, 2)


class Limits:
    """Makes the trips of `mission`. Robots are numbered from 1.

    Robots that come back to one jetty would block each other. So each ends its tour two steps early
    at a *gate* of its own, with one step in hand, and goes in along a lane that crosses no other.
    """

    def __init__(self, mission: Mission) -> None:
        self._mission, self._workspace = mission, mission.workspace
        self._budget = mission.options.travel_budget or math.inf

    def trip(self, robot: int, position: Floats, step: int, steps: int, used: float) -> Trip:
        """At most `steps` after `step`, with their share of what `used` leaves of the budget."""
        mission, reach = self._mission, self._workspace.reach
        start = self._workspace.navigable.nearest(position)
        if mission.steps is None:
            return Trip(self._roadmap, start, steps, reach)
        steps_left, left, end = mission.steps - step, self._budget - used, None
        if mission.options.return_home:
            end, gate = self._homes[robot - 1], self._gates[robot - 1]
            if self.docks(robot, position, step):
                steps_left = 1
            elif lane := math.dist(gate, end):
                # Half a lane more is kept for giving way to the others.
                end, left = gate, left - lane * (1.5 if steps_left > 2 else 1.0)
                steps_left = max(steps_left - 2, 1)
        steps, left = min(steps, steps_left), max(left, 0.0)
        travel = left * steps / steps_left
        later = left - travel if left < math.inf else math.inf
        return Trip(self._roadmap, start, steps, reach, travel, end, steps_left - steps, later)

    def queues(self, robot: int, step: int) -> bool:
        """Whether the robot is on its way back to a jetty that it shares."""
        steps = self._mission.steps
        if steps is None or not self._mission.options.return_home or steps - step > _HOMEWARD:
            return False
        return bool((self._gates[robot - 1] != self._homes[robot - 1]).any())

    def docks(self, robot: int, position: Floats, step: int) -> bool:
        """Whether it is time for the robot to go in along its lane."""
        if not self.queues(robot, step):
            return False
        at_gate = math.dist(position, self._gates[robot - 1]) <= 2 * self._workspace.tolerance
        return self._mission.is_last(step + 1 + at_gate)

    @cached_property
    def _roadmap(self) -> Roadmap:
        return Roadmap(self._workspace)

    @cached_property
    def _homes(self) -> Floats:
        return np.array([self._workspace.navigable.nearest(xy) for xy in self._mission.starts])

    @cached_property
    def _gates(self) -> Floats:
        """(n, 2), fanned out as far as clear lanes allow. A home with room is its own gate."""
        workspace, homes = self._workspace, self._homes
        length = min(0.9 * workspace.reach, self._budget / 8)
        gates, apart = homes.copy(), cdist(homes, homes)
        np.fill_diagonal(apart, np.inf)
        crowded = np.flatnonzero(apart.min(axis=1) < workspace.reach / 2 + workspace.clearance)
        for robot in np.tile(crowded, 4):
            home, near = homes[robot], apart[robot] < 2 * length + workspace.reach
            ends = home + length * _BEARINGS
            lanes = shapely.linestrings(np.stack(np.broadcast_arrays(home, ends), axis=1))
            taken = shapely.multipoints(np.stack([homes[near], gates[near]], axis=1))
            room = shapely.distance(lanes[:, None], shapely.convex_hull(taken)).min(axis=1)
            clear = (room >= workspace.clearance) & workspace.navigable.covers_segment(home, ends)
            if clear.any():
                gates[robot] = ends[clear][cdist(ends[clear], gates[near]).min(axis=1).argmax()]
        return gates
